//! Muster, a user-management gateway. It is used as a program: its interfaces are its routes, commands and settings.

mod app;
mod backend;
mod cli;
mod config;
mod http;
mod model;
mod service;

pub use cli::run;

/// For Muster's own tests. Anything here may change in any release.
#[doc(hidden)]
pub mod internals {
    pub use crate::{
        app::{Assembled, assemble, task_handlers},
        backend::{
            db::{Cell, Db, FaultInjector, Moment, Row, Sql, Statement},
            identity::{
                Credential, Grant, Login, Lookup, NewProviderAccount, Next, Presence, ProfileUpdate, Provider, Refresh,
            },
            sheet, webhooks,
        },
        config::{Settings, names::NAMES, source::Source},
        http::{openapi, router, server::serve},
        model::{
            Code, Error,
            action::Action,
            authentication::{Authentication, Method},
            caller::{Caller, OperatorRole, Origin},
            common_passwords, error_code,
            filter::FilterParser,
            id::UserId,
            query::{ListQuery, Selection},
            record::{Change, Profile, Record},
            scim,
            secret::Secret,
            state::State,
            time::{Clock, Time},
        },
        service::{
            Backends, Service,
            access::api_keys::create as create_api_key,
            account::root::{ensure as ensure_root, grant as grant_root},
            core::{
                cleanup::clean_up,
                worker::{run as run_workers, run_due},
            },
            operations::{health, reconcile},
        },
    };
}
