//! Chooses the backends and settings of a test, and starts them.

use std::{collections::BTreeMap, sync::Arc};

use muster::internals::Clock;
use muster_mocks::{
    Auth0, Auth0Client, Auth0ClientOptions, Auth0Options, Collection, Crud, CrudOptions, Keycloak, KeycloakOptions,
    Mock, Rond, Timer, Wire,
};
use tempfile::TempDir;

use super::{App, ManualClock, Realm, database};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Provider {
    Builtin,
    Auth0Client,
    Auth0,
    Keycloak,
}

pub struct Setup {
    pub provider: Provider,
    pub crud: Option<CrudOptions>,
    pub auth0_client: Auth0ClientOptions,
    pub auth0: Auth0Options,
    pub keycloak: KeycloakOptions,
    realm: Option<KeycloakOptions>,
    rond: bool,
    bindings_in_crud: bool,
    timer: bool,
    mongodb: bool,
    settings: Vec<(String, String)>,
}

/// All that is outside the Muster process, and so outlives it.
pub struct World {
    pub wire: Wire,
    pub clock: Arc<ManualClock>,
    pub dir: TempDir,
    pub settings: BTreeMap<String, String>,
    pub crud: Option<Crud>,
    pub auth0_client: Option<Auth0Client>,
    pub auth0: Option<Auth0>,
    pub keycloak: Option<Keycloak>,
    realm: Option<Realm>,
    pub rond: Option<Rond>,
    pub timer: Option<Timer>,
}

impl Setup {
    /// The embedded store and the built-in provider, in token mode.
    pub fn new() -> Self {
        Self {
            provider: Provider::Builtin,
            crud: None,
            auth0_client: Auth0ClientOptions::default(),
            auth0: Auth0Options::default(),
            keycloak: KeycloakOptions { edit_username_allowed: true, ..KeycloakOptions::default() },
            realm: None,
            rond: false,
            bindings_in_crud: false,
            timer: false,
            mongodb: false,
            settings: Vec::new(),
        }
    }

    /// The User Manager's usual surroundings.
    pub fn platform() -> Self {
        Self::new().crud().provider(Provider::Auth0Client).set("USERID_HEADER_KEY", "miauserid")
    }

    pub fn provider(self, provider: Provider) -> Self {
        Self { provider, ..self }
    }

    /// Keycloak as the provider, on the real server if there is one. The clock then runs, as the server's does.
    pub fn realm(self, options: KeycloakOptions) -> Self {
        Self { realm: Some(options), ..self }
    }

    pub fn crud(self) -> Self {
        self.crud_with(CrudOptions::default())
    }

    pub fn crud_with(self, options: CrudOptions) -> Self {
        Self { crud: Some(options), ..self }
    }

    pub fn rond(self) -> Self {
        Self { rond: true, ..self }
    }

    /// Rönd with its bindings in the CRUD Service, where Muster reaches them by `MUSTER_BINDINGS_URL`.
    pub fn rond_with_collection(mut self) -> Self {
        let others = &mut self.crud.get_or_insert_default().others;
        if others.iter().all(|collection| collection.path != "/bindings") {
            others.push(Collection::bindings());
        }
        Self { bindings_in_crud: true, ..self }
    }

    pub fn timer(self) -> Self {
        Self { timer: true, ..self }
    }

    /// Keeps Muster's own state in MongoDB, which takes platform mode.
    pub fn mongodb(self) -> Self {
        Self { mongodb: true, ..self }
    }

    /// An empty value unsets most settings.
    pub fn set(mut self, name: &str, value: &str) -> Self {
        self.settings.push((name.into(), value.into()));
        self
    }

    pub fn adjust(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        self
    }

    pub async fn start(self) -> App {
        let clock = if self.realm.is_some() { ManualClock::real() } else { ManualClock::frozen() };
        App::start(Arc::new(self.world(clock).await)).await
    }

    pub async fn world(self, clock: Arc<ManualClock>) -> World {
        let for_wire = clock.clone();
        let wire = Wire::with_clock(Arc::new(move || jiff::Timestamp::from_millisecond(for_wire.now().0).unwrap()));
        macro_rules! start_if {
            ($mock:ident, $options:expr) => {
                match $options {
                    Some(options) => Some($mock::start(&wire, options).await),
                    None => None,
                }
            };
        }
        let is = |provider| self.provider == provider;
        let mut world = World {
            crud: start_if!(Crud, self.crud),
            auth0_client: start_if!(Auth0Client, is(Provider::Auth0Client).then_some(self.auth0_client)),
            auth0: start_if!(Auth0, is(Provider::Auth0).then_some(self.auth0)),
            keycloak: start_if!(Keycloak, is(Provider::Keycloak).then_some(self.keycloak)),
            rond: None,
            realm: start_if!(Realm, self.realm),
            timer: start_if!(Timer, self.timer.then(Default::default)),
            dir: database::scratch_dir(),
            settings: BTreeMap::new(),
            wire,
            clock,
        };
        if self.bindings_in_crud {
            world.rond = Some(Rond::start_on(&world.wire, Default::default(), world.crud(), "/bindings").await);
        } else if self.rond {
            world.rond = Some(Rond::start(&world.wire, Default::default()).await);
        }
        world.crud.iter().for_each(Crud::seed_groups);
        let mut settings: BTreeMap<_, _> = world.mocks().into_iter().flat_map(Mock::settings).collect();
        if self.mongodb {
            settings.insert("MONGODB_URL".into(), database::fresh_mongodb());
        } else {
            settings.insert("MUSTER_DATA_DIR".into(), world.dir.path().join("data").display().to_string());
            settings.extend(database::fresh_postgres().await.map(|url| ("MUSTER_DATABASE_URL".into(), url)));
        }
        settings.extend(world.realm.iter().flat_map(Realm::settings));
        settings.insert("MUSTER_HOST".into(), "127.0.0.1".into());
        settings.insert("MUSTER_PROVIDER_RATE_LIMIT".into(), "1000000".into());
        settings.extend(self.settings);
        world.settings = settings;
        world
    }
}

impl World {
    fn mocks(&self) -> Vec<&dyn Mock> {
        let all: [Option<&dyn Mock>; 4] = [
            self.crud.as_ref().map(|mock| mock as _),
            self.outside_provider().map(|mock| mock as _),
            self.rond.as_ref().map(|mock| mock as _),
            self.timer.as_ref().map(|mock| mock as _),
        ];
        all.into_iter().flatten().collect()
    }

    pub fn outside_provider(&self) -> Option<&dyn muster_mocks::Provider> {
        let all: [Option<&dyn muster_mocks::Provider>; 3] = [
            self.auth0_client.as_ref().map(|mock| mock as _),
            self.auth0.as_ref().map(|mock| mock as _),
            self.keycloak.as_ref().map(|mock| mock as _),
        ];
        all.into_iter().flatten().next()
    }

    pub fn provider(&self) -> &dyn muster_mocks::Provider {
        self.outside_provider().expect("the test has an outside provider")
    }

    pub fn crud(&self) -> &Crud {
        self.crud.as_ref().expect("the test has a CRUD Service")
    }

    pub fn realm(&self) -> &Realm {
        self.realm.as_ref().expect("the test has a Keycloak realm")
    }

    pub fn rond(&self) -> &Rond {
        self.rond.as_ref().expect("the test has Rönd")
    }

    pub fn timer(&self) -> &Timer {
        self.timer.as_ref().expect("the test has a Timer Service")
    }

    /// The mails written to files, oldest first.
    pub fn mails(&self) -> Vec<String> {
        let files = std::fs::read_dir(self.dir.path().join("data/mail")).into_iter().flatten();
        let mut paths: Vec<_> = files.map(|file| file.unwrap().path()).collect();
        paths.sort();
        paths.into_iter().map(|path| std::fs::read_to_string(path).unwrap()).collect()
    }
}
