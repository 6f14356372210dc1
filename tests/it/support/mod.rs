//! A Muster with its own database, clock and mocks, driven through the real router.

mod app;
pub mod database;
mod mailbox;
mod realm;
mod request;
mod setup;
mod state;

pub use self::{
    app::{App, ManualClock, Session},
    realm::Realm,
    request::{Reply, Request},
    setup::{Provider, Setup, World},
    state::Queued,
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
    ($test:ident: $($(#[$attribute:meta])* $name:ident = $setup:expr),+ $(,)?) => {
        mod $test {
            #[allow(unused_imports)]
            use $crate::support::{Provider, Setup};
            $(#[tokio::test]
            $(#[$attribute])*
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

/// In a User Manager's place, with Muster's own state in SQL and in MongoDB.
#[macro_export]
macro_rules! for_each_database {
    ($($test:ident),+ $(,)?) => {
        $($crate::for_setups!($test:
            sql = Setup::platform(),
            #[ignore = "needs MUSTER_TEST_MONGODB_URL"]
            mongodb = Setup::platform().mongodb(),
        );)+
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

/// A seeded source of choices, so that a failure repeats.
pub struct Dice(u64);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    /// SplitMix64.
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ (mixed >> 31)) % bound as u64) as usize
    }

    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
    }
}

/// The text under `field` in each object of an array.
pub fn each(rows: &serde_json::Value, field: &str) -> Vec<String> {
    rows.as_array().unwrap().iter().map(|row| row[field].as_str().unwrap_or_default().to_owned()).collect()
}

/// Waits for something that another task or process does.
pub async fn eventually(mut holds: impl AsyncFnMut() -> bool) {
    let deadline = std::time::Instant::now() + std::time::Duration::from_secs(120);
    while !holds().await {
        assert!(std::time::Instant::now() < deadline, "it did not happen within two minutes");
        tokio::time::sleep(std::time::Duration::from_millis(20)).await;
    }
}
