//! The mocks that the command line asked for.

use std::time::Duration;

use muster_mocks::{
    Auth0, Auth0Client, Crud, CrudOptions, CrudVersion, Keycloak, Mock, Rond, Timer, TimerOptions, Wire, WireOptions,
};

use crate::{Arguments, ProviderKind};

/// Bounds the memory of a process that may run for days.
const LOG_LIMIT: usize = 10_000;
const POLL_INTERVAL: Duration = Duration::from_secs(1);

pub struct Stack {
    pub wire: Wire,
    crud: Crud,
    others: Vec<Box<dyn Mock>>,
}

impl Stack {
    pub async fn start(arguments: &Arguments) -> Self {
        let first_port = arguments.port.map(|control| control + 1);
        let wire = Wire::with_options(WireOptions { first_port, log_limit: LOG_LIMIT, ..WireOptions::default() });
        let version = if arguments.crud_version == 6 { CrudVersion::V6 } else { CrudVersion::V7 };
        let crud = Crud::start(&wire, CrudOptions { version, ..CrudOptions::default() }).await;
        crud.seed_groups();

        let mut others: Vec<Box<dyn Mock>> = match arguments.provider {
            ProviderKind::Auth0Client => vec![Box::new(Auth0Client::start(&wire, Default::default()).await)],
            ProviderKind::Auth0 => vec![Box::new(Auth0::start(&wire, Default::default()).await)],
            ProviderKind::Keycloak => vec![Box::new(Keycloak::start(&wire, Default::default()).await)],
            ProviderKind::None => Vec::new(),
        };
        if arguments.timer {
            let options = TimerOptions { poll_interval: Some(POLL_INTERVAL), ..TimerOptions::default() };
            others.push(Box::new(Timer::start(&wire, options).await));
        }
        if arguments.rond {
            others.push(Box::new(Rond::start(&wire, Default::default()).await));
        }
        Self { wire, crud, others }
    }

    pub fn settings(&self) -> Vec<(String, String)> {
        self.crud.settings().into_iter().chain(self.others.iter().flat_map(|mock| mock.settings())).collect()
    }

    /// Back to how it was at the start, on the same ports.
    pub fn reset(&self) {
        self.wire.reset();
        self.others.iter().for_each(|mock| mock.reset());
        self.crud.reset();
        self.crud.seed_groups();
    }
}
