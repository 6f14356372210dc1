//! Stateful stand-ins for the services that Muster talks to. `docs/mocks.md` is the guide.

mod crud;
mod mock;
mod rond;
mod text;
mod wire;

pub use crud::{Collection, Crud, CrudOptions, CrudVersion, Field, FieldType, UniqueIndex};
pub use mock::Mock;
pub use rond::{Binding, Rond, RondOptions};
pub use wire::{Clock, Fault, Matcher, Params, Recorded, Request, Service, Wire, WireOptions};
