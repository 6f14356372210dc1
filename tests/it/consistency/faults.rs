//! Runs some of Muster's work with faults armed, in a runtime of its own that can be killed.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use muster::internals::{Error, FaultInjector, Moment};
use muster_mocks::{Fault, Service};
use tokio::sync::Notify;

use crate::support::App;

/// Longer than any real delay, and shorter than the time between two renewals of a lease.
pub const UPSTREAM_TIMEOUT: Duration = Duration::from_millis(3500);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Refused,
    ServerError,
    TooManyRequests,
    AnswerLost,
    Late,
    DeathBefore,
    DeathAfter,
}

/// A call that Muster makes: to a mock, or a write to its own database.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Call {
    /// `None` is the database.
    pub service: Option<Service>,
    /// Counted among the calls to all mocks, or among the writes.
    pub position: usize,
    /// What the call is, without its ids.
    pub name: String,
}

impl Call {
    pub fn kinds(&self) -> &'static [Kind] {
        use Kind::*;
        match self.service {
            Some(_) => &[Refused, ServerError, TooManyRequests, AnswerLost, Late, DeathBefore, DeathAfter],
            None => &[ServerError, AnswerLost, DeathBefore, DeathAfter],
        }
    }
}

/// Counts the writes to the database, and fails or hangs the chosen ones.
#[derive(Default)]
pub struct Saboteur {
    state: Mutex<Sabotage>,
    death: Notify,
}

#[derive(Default)]
struct Sabotage {
    armed: Vec<(usize, Kind)>,
    /// Of each write so far, how many calls the mocks had seen before it.
    writes: Vec<usize>,
    wire: Option<muster_mocks::Wire>,
}

#[async_trait::async_trait]
impl FaultInjector for Saboteur {
    async fn inject(&self, moment: Moment) -> Result<(), Error> {
        let committed = moment == Moment::AfterCommit;
        let fault = {
            let state = &mut *self.state.lock().unwrap();
            if !committed {
                state.writes.push(state.wire.as_ref().map_or(0, |wire| wire.count(muster_mocks::Matcher::any())));
            }
            state.armed.iter().find(|(position, _)| position + 1 == state.writes.len()).map(|(_, kind)| *kind)
        };
        match (fault, committed) {
            (Some(Kind::ServerError), false) | (Some(Kind::AnswerLost), true) => {
                Err(Error::internal("injected").uncertain())
            }
            (Some(Kind::DeathBefore), false) | (Some(Kind::DeathAfter), true) => {
                self.death.notify_one();
                std::future::pending().await
            }
            _ => Ok(()),
        }
    }
}

impl Saboteur {
    pub fn install(app: &App) -> Arc<Self> {
        let saboteur = Arc::new(Self::default());
        assert!(app.backends.db.fault_injector.set(saboteur.clone()).is_ok());
        saboteur
    }

    /// Starts counting calls from zero.
    pub fn arm(&self, app: &App, faults: &[(Call, Kind)]) {
        app.wire.clear();
        let in_database =
            faults.iter().filter(|(call, _)| call.service.is_none()).map(|(call, kind)| (call.position, *kind));
        *self.state.lock().unwrap() =
            Sabotage { armed: in_database.collect(), writes: Vec::new(), wire: Some(app.wire.clone()) };
        for (call, kind) in faults {
            let Some(service) = call.service else { continue };
            let fault = match kind {
                Kind::Refused => {
                    app.wire.refuse_from(call.position, service);
                    continue;
                }
                Kind::ServerError => Fault::Status(500),
                Kind::TooManyRequests => Fault::Status(429),
                Kind::AnswerLost => Fault::AnswerLost,
                Kind::Late => Fault::Late,
                Kind::DeathBefore => Fault::HangBefore,
                Kind::DeathAfter => Fault::HangAfter,
            };
            app.wire.inject_at(call.position, fault);
        }
    }

    /// Every call since `arm`, in order. Afterwards nothing is armed.
    pub fn disarm(&self, app: &App) -> Vec<Call> {
        app.wire.heal();
        let writes = std::mem::take(&mut *self.state.lock().unwrap()).writes;
        let is_id = |segment: &&str| segment.len() > 18 && segment.contains(|c: char| c.is_ascii_digit());
        let to_mocks = app.wire.requests().into_iter().map(|call| {
            let route: Vec<&str> = call.path.split('/').filter(|segment| !is_id(segment)).collect();
            let name = format!("{:?} {} {}", call.service, call.method, route.join("/"));
            ((call.position, 1), Call { service: Some(call.service), position: call.position, name })
        });
        let to_database = writes
            .into_iter()
            .enumerate()
            .map(|(position, after)| ((after, 0), Call { service: None, position, name: "database".into() }));
        let mut calls: Vec<_> = to_mocks.chain(to_database).collect();
        calls.sort_by_key(|(order, _)| *order);
        calls.into_iter().map(|(_, call)| call).collect()
    }

    /// `None` if the process died: its runtime is dropped, and with it every task, connection and lease renewal.
    pub async fn run<T: Send + 'static>(
        self: &Arc<Self>,
        app: &App,
        work: impl Future<Output = T> + Send + 'static,
    ) -> Option<T> {
        let (saboteur, wire) = (self.clone(), app.wire.clone());
        let deadly_call = async move {
            let mut timed_out = Vec::new();
            loop {
                wire.hung().await;
                for call in wire.requests() {
                    match call.fault {
                        Some(Fault::HangBefore | Fault::HangAfter) => return,
                        Some(Fault::Late) if !timed_out.contains(&call.position) => {
                            timed_out.push(call.position);
                            tokio::time::pause();
                            tokio::time::advance(UPSTREAM_TIMEOUT).await;
                            tokio::time::resume();
                        }
                        _ => {}
                    }
                }
                tokio::time::sleep(Duration::from_millis(1)).await;
            }
        };
        let process = move || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
            runtime.block_on(async {
                tokio::select! {
                    outcome = work => Some(outcome),
                    () = deadly_call => None,
                    () = saboteur.death.notified() => None,
                }
            })
        };
        tokio::task::spawn_blocking(process).await.unwrap()
    }
}
