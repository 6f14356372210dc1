//! A Muster with its own database, clock and mocks, driven through the real router.

mod app;
pub mod database;
mod request;
mod setup;

pub use self::{
    app::{App, ManualClock, Session},
    request::{Reply, Request},
    setup::{Provider, Setup, World},
};

pub const PASSWORD: &str = "Correct-horse-42";
pub const ALL_STATES: &str = "_st=PUBLIC,DRAFT,TRASH,DELETED";

/// A query string value.
pub fn encoded(value: impl ToString) -> String {
    form_urlencoded::byte_serialize(value.to_string().as_bytes()).collect()
}

/// Makes one test for each setup from an `async fn(Setup)`.
#[macro_export]
macro_rules! for_setups {
    ($test:ident: $($name:ident = $setup:expr),+ $(,)?) => {
        mod $test {
            #[allow(unused_imports)]
            use $crate::support::{Provider, Setup};
            $(#[tokio::test]
            async fn $name() {
                super::$test($setup).await;
            })+
        }
    };
}

#[macro_export]
macro_rules! for_each_store {
    ($($test:ident),+ $(,)?) => {
        $($crate::for_setups!($test: embedded = Setup::new(), crud = Setup::new().crud());)+
    };
}

#[macro_export]
macro_rules! for_each_provider {
    ($($test:ident),+ $(,)?) => {
        $($crate::for_setups!($test:
            builtin = Setup::new(),
            auth0_client = Setup::new().provider(Provider::Auth0Client),
            auth0 = Setup::new().provider(Provider::Auth0),
            keycloak = Setup::new().provider(Provider::Keycloak),
        );)+
    };
}

#[macro_export]
macro_rules! for_each_pair {
    ($($test:ident),+ $(,)?) => {
        $($crate::for_setups!($test:
            embedded_builtin = Setup::new(),
            embedded_auth0_client = Setup::new().provider(Provider::Auth0Client),
            embedded_auth0 = Setup::new().provider(Provider::Auth0),
            embedded_keycloak = Setup::new().provider(Provider::Keycloak),
            crud_builtin = Setup::new().crud(),
            crud_auth0_client = Setup::new().crud().provider(Provider::Auth0Client),
            crud_auth0 = Setup::new().crud().provider(Provider::Auth0),
            crud_keycloak = Setup::new().crud().provider(Provider::Keycloak),
        );)+
    };
}
