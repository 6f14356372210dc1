//! Stateful stand-ins for the services that Muster talks to. `docs/reference/mocks.md` describes them.

mod auth0;
mod auth0_client;
mod crud;
mod jwt;
mod keycloak;
mod mock;
mod provider;
mod rond;
pub mod standalone;
mod tenant;
mod text;
mod timer;
mod wire;

pub use auth0::{Auth0, Auth0Options, Auth0Plan};
pub use auth0_client::{Auth0Client, Auth0ClientOptions};
pub use crud::{Collection, Crud, CrudOptions, CrudVersion, Encryption, Field, FieldType, UniqueIndex};
pub use jwt::SigningAlgorithm;
pub use keycloak::{Keycloak, KeycloakOptions};
pub use mock::Mock;
pub use provider::{Account, PasswordMail, PasswordPolicy, Provider};
pub use rond::{Binding, Rond, RondOptions};
pub use tenant::{Auth0Tenant, Connection, DeniedBy, TenantOptions};
pub use timer::{Delivery, StoredTimer, Timer, TimerOptions, TimerStatus};
pub use wire::{Clock, Fault, Mapping, Matcher, Params, Recorded, Request, RequestPattern, Service, Wire, WireOptions};
