//! The mocks that the command line asked for.

use std::time::Duration;

use super::arguments::{Access, Arguments, ProviderKind};
use super::files;
use crate::mock::settings;
use crate::{
    Auth0, Auth0Client, Collection, Crud, CrudOptions, CrudVersion, Keycloak, Mapping, Mock, Provider, Rond, Timer,
    TimerOptions, Wire,
};

const POLL_INTERVAL: Duration = Duration::from_secs(1);

pub struct Stack {
    pub wire: Wire,
    crud: Crud,
    pub provider: Option<Box<dyn Provider>>,
    pub timer: Option<Timer>,
    pub rond: Option<Rond>,
    /// A groups collection of the user's own starts empty.
    seeds_groups: bool,
    initial_mappings: Vec<Mapping>,
    access_settings: Vec<(String, String)>,
}

impl Stack {
    pub async fn start(arguments: &Arguments) -> Result<Self, String> {
        let defined = arguments.collections.as_deref().map_or(Ok(Vec::new()), files::collections)?;
        let initial_mappings = arguments.mappings.as_deref().map_or(Ok(Vec::new()), files::mappings)?;
        let seeds_groups = defined.iter().all(|collection| collection.path != arguments.groups_endpoint);

        let wire = Wire::with_options(arguments.wire_options());
        let crud = Crud::start(&wire, crud_options(arguments, defined)?).await;
        let provider: Option<Box<dyn Provider>> = match arguments.provider {
            ProviderKind::Auth0Client => Some(Box::new(Auth0Client::start(&wire, Default::default()).await)),
            ProviderKind::Auth0 => Some(Box::new(Auth0::start(&wire, Default::default()).await)),
            ProviderKind::Keycloak => Some(Box::new(Keycloak::start(&wire, Default::default()).await)),
            ProviderKind::None => None,
        };
        let access_settings = access_settings(arguments);
        let mut stack =
            Self { wire, crud, provider, timer: None, rond: None, seeds_groups, initial_mappings, access_settings };
        if arguments.timer {
            let options = TimerOptions { poll_interval: Some(POLL_INTERVAL), ..TimerOptions::default() };
            stack.timer = Some(Timer::start(&stack.wire, options).await);
        }
        if arguments.rond {
            let bindings = &arguments.bindings_endpoint;
            stack.rond = Some(Rond::start_on(&stack.wire, Default::default(), &stack.crud, bindings).await);
        }
        stack.reset();
        Ok(stack)
    }

    fn mocks(&self) -> impl Iterator<Item = &dyn Mock> {
        let all: [Option<&dyn Mock>; 4] = [
            Some(&self.crud),
            self.provider.as_deref().map(|mock| mock as _),
            self.timer.as_ref().map(|mock| mock as _),
            self.rond.as_ref().map(|mock| mock as _),
        ];
        all.into_iter().flatten()
    }

    pub fn settings(&self) -> Vec<(String, String)> {
        self.mocks().flat_map(Mock::settings).chain(self.access_settings.clone()).collect()
    }

    /// Back to how it was at the start, on the same ports.
    pub fn reset(&self) {
        self.wire.reset();
        self.mocks().for_each(Mock::reset);
        if self.seeds_groups {
            self.crud.seed_groups();
        }
        self.reset_mappings();
    }

    /// Back to the stubs of `--mappings`.
    pub fn reset_mappings(&self) {
        self.wire.clear_stubs();
        self.initial_mappings.iter().for_each(|mapping| self.wire.stub(mapping.clone()));
    }
}

/// A definition replaces the built-in collection at its path. The others are served beside those.
fn crud_options(arguments: &Arguments, mut defined: Vec<Collection>) -> Result<CrudOptions, String> {
    let mut take = |flag: &str, path: &str, built_in: Collection| match defined
        .iter()
        .position(|collection| collection.path == path)
    {
        Some(index) => Ok(defined.remove(index)),
        None if path == built_in.path => Ok(built_in),
        None => Err(format!("{flag} is {path}, and --collections has no other definition with that endpointBasePath")),
    };
    let users = take("--users-endpoint", &arguments.users_endpoint, Collection::users())?;
    let groups = take("--groups-endpoint", &arguments.groups_endpoint, Collection::groups())?;
    let roles = take("--roles-endpoint", &arguments.roles_endpoint, Collection::roles())?;
    if arguments.rond {
        let bindings = take("--bindings-endpoint", &arguments.bindings_endpoint, Collection::bindings())?;
        defined.push(bindings);
    }
    let version = if arguments.crud_version == 6 { CrudVersion::V6 } else { CrudVersion::V7 };
    Ok(CrudOptions { version, users, groups, roles, others: defined, ..CrudOptions::default() })
}

fn access_settings(arguments: &Arguments) -> Vec<(String, String)> {
    if arguments.access == Access::Token {
        return Vec::new();
    }
    let mut pairs = vec![("USERID_HEADER_KEY", "miauserid"), ("WAIT_BEFORE_SERVER_CLOSE_SEC", "0")];
    if arguments.host.is_loopback() {
        // In platform mode Muster would otherwise offer its open routes on every address.
        pairs.push(("MUSTER_HOST", "127.0.0.1"));
    }
    if arguments.provider == ProviderKind::None {
        // In platform mode the built-in provider refuses to keep passwords in a temporary folder.
        pairs.push(("MUSTER_DATA_DIR", "data"));
    }
    settings(&pairs)
}
