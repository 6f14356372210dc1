//! What lies between a client and the mocks: one clock, one request log, and the faults and stubs.

mod carry;
mod fault;
mod log;
mod matcher;
mod reply;
mod request;
mod server;
mod service;
mod stub;

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::{Arc, Weak};

use jiff::Timestamp;
use parking_lot::Mutex;
use tokio::sync::watch;

use self::carry::Unapplied;
pub use self::fault::Fault;
use self::fault::{Faults, Trigger};
use self::log::Log;
pub use self::log::Recorded;
pub use self::matcher::Matcher;
pub(crate) use self::reply::{Handler, Reply, health, reason};
pub(crate) use self::request::Part;
pub use self::request::{Params, Request};
use self::server::Endpoint;
pub(crate) use self::server::{Port, Server};
pub use self::service::Service;
use self::stub::Stubs;
pub use self::stub::{Mapping, RequestPattern};

pub type Clock = Arc<dyn Fn() -> Timestamp + Send + Sync>;

#[derive(Clone)]
pub struct WireOptions {
    /// Read by tokens, timers, jobs and rate limits.
    pub clock: Clock,
    /// The IP address that the mocks listen on.
    pub host: IpAddr,
    /// The host in the mocks' URLs, where clients do not reach them at `host` itself.
    pub advertised_host: Option<String>,
    /// Mocks take this port and the following ones as they start. With `None` the system picks.
    pub first_port: Option<u16>,
    /// Only this many of the latest requests are kept.
    pub log_limit: usize,
}

impl Default for WireOptions {
    fn default() -> Self {
        Self {
            clock: Arc::new(Timestamp::now),
            host: Ipv4Addr::LOCALHOST.into(),
            advertised_host: None,
            first_port: None,
            log_limit: usize::MAX,
        }
    }
}

impl WireOptions {
    /// The URL at which clients reach a port.
    pub fn url(&self, port: u16) -> String {
        match &self.advertised_host {
            Some(name) => format!("http://{name}:{port}"),
            None if self.host.is_unspecified() => format!("http://{}:{port}", Ipv4Addr::LOCALHOST),
            None => format!("http://{}", SocketAddr::new(self.host, port)),
        }
    }
}

#[derive(Clone, Default)]
pub struct Wire(Arc<Shared>);

#[derive(Default)]
struct Shared {
    options: WireOptions,
    state: Mutex<State>,
    hanging: watch::Sender<bool>,
}

#[derive(Default)]
struct State {
    log: Log,
    faults: Faults,
    stubs: Stubs,
    late: Vec<Unapplied>,
    endpoints: Vec<Weak<Endpoint>>,
    ports_taken: u16,
}

impl Wire {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn with_clock(clock: Clock) -> Self {
        Self::with_options(WireOptions { clock, ..WireOptions::default() })
    }

    pub fn with_options(options: WireOptions) -> Self {
        Self(Arc::new(Shared { options, ..Shared::default() }))
    }

    pub fn now(&self) -> Timestamp {
        (self.0.options.clock)()
    }

    /// Every request since the last [`clear`](Self::clear), in the order of arrival.
    pub fn requests(&self) -> Vec<Recorded> {
        self.find(Matcher::any())
    }

    pub fn find(&self, matcher: Matcher) -> Vec<Recorded> {
        self.0.state.lock().log.iter().filter(|entry| matcher.matches(entry.service, entry)).cloned().collect()
    }

    pub fn count(&self, matcher: Matcher) -> usize {
        self.0.state.lock().log.iter().filter(|entry| matcher.matches(entry.service, entry)).count()
    }

    /// Panics, listing the log, unless exactly `times` requests match.
    #[track_caller]
    pub fn verify(&self, matcher: Matcher, times: usize) {
        let found = self.count(matcher.clone());
        assert!(found == times, "expected {times} of [{matcher}] but found {found} among:\n{}", self.listing());
    }

    /// The log as text, one request a line.
    pub fn listing(&self) -> String {
        self.0.state.lock().log.iter().map(|entry| format!("  {entry}\n")).collect()
    }

    /// Empties the log, and starts positions and [`fired`](Self::fired) again from 0. Armed faults stay.
    pub fn clear(&self) {
        let mut state = self.0.state.lock();
        state.log.clear();
        state.faults.fired = 0;
        self.0.hanging.send_replace(false);
    }

    /// The next `times` matching requests suffer `fault`; `usize::MAX` means all of them.
    pub fn inject(&self, matcher: Matcher, fault: Fault, times: usize) {
        self.0.state.lock().faults.arm(Trigger::Matching(Box::new(matcher)), fault, times);
    }

    /// The request at `position`, counted from 0, suffers `fault`, whichever service gets it.
    pub fn inject_at(&self, position: usize, fault: Fault) {
        self.0.state.lock().faults.arm(Trigger::Position(position), fault, 1);
    }

    /// Closes the service's connections and refuses new ones, while keeping its port.
    pub fn take_offline(&self, service: Service) {
        self.endpoints().iter().filter(|it| it.service == service).for_each(|it| it.go_offline(None));
    }

    /// Takes the service offline just before the answer to request `position - 1`, or now if that one has come.
    pub fn refuse_from(&self, position: usize, service: Service) {
        let mut state = self.0.state.lock();
        if position > state.log.next_position() {
            return state.faults.arm_refusal(position, service);
        }
        state.faults.fired += 1;
        drop(state);
        self.take_offline(service);
    }

    /// How many requests suffered a fault since the last [`clear`](Self::clear). A refusal counts once, when it
    /// begins, because a refused connection leaves no trace.
    pub fn fired(&self) -> usize {
        self.0.state.lock().faults.fired
    }

    /// Resolves once a request has been left hanging since the last [`clear`](Self::clear) or [`heal`](Self::heal).
    pub async fn hung(&self) {
        self.0.hanging.subscribe().wait_for(|hanging| *hanging).await.expect("the wire holds the sender");
    }

    /// Applies the requests held back by [`Fault::Late`], oldest first, and tells how many there were.
    pub async fn land_late_requests(&self) -> usize {
        let late = std::mem::take(&mut self.0.state.lock().late);
        let count = late.len();
        for call in late {
            self.apply(call);
        }
        count
    }

    /// Disarms every fault and brings every service back on its port. Hanging and late requests stay as they are.
    pub fn heal(&self) {
        self.0.state.lock().faults.disarm();
        self.0.hanging.send_replace(false);
        self.endpoints().iter().for_each(Endpoint::go_online);
    }

    /// Answers the requests that fit the mapping in its service's place. Replaces a mapping with the same id.
    pub fn stub(&self, mapping: Mapping) {
        self.0.state.lock().stubs.add(mapping);
    }

    /// The stubs, newest first.
    pub fn stubs(&self) -> Vec<Mapping> {
        self.0.state.lock().stubs.list()
    }

    /// Removes a stub, and tells whether it was there.
    pub fn remove_stub(&self, id: &str) -> bool {
        self.0.state.lock().stubs.remove(id)
    }

    /// Removes every stub, and returns their scenarios to the start.
    pub fn clear_stubs(&self) {
        self.0.state.lock().stubs = Stubs::default();
    }

    /// Heals, clears, and forgets stubs and late requests.
    pub fn reset(&self) {
        self.heal();
        self.clear_stubs();
        self.clear();
        self.0.state.lock().late.clear();
    }

    pub(crate) fn clock(&self) -> Clock {
        self.0.options.clock.clone()
    }

    fn next_port(&self) -> u16 {
        let Some(first) = self.0.options.first_port else { return 0 };
        let mut state = self.0.state.lock();
        state.ports_taken += 1;
        first.checked_add(state.ports_taken - 1).expect("the ports end at 65535")
    }

    fn register(&self, endpoint: &Arc<Endpoint>) {
        self.0.state.lock().endpoints.push(Arc::downgrade(endpoint));
    }

    fn endpoints(&self) -> Vec<Arc<Endpoint>> {
        self.0.state.lock().endpoints.iter().filter_map(Weak::upgrade).collect()
    }
}
