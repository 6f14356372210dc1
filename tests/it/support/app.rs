//! One Muster process. No worker runs in it: a test runs the queue itself, with `run_tasks` or `pass`.

use std::{
    ops::Deref,
    sync::{
        Arc,
        atomic::{AtomicI64, Ordering},
    },
    time::Duration,
};

use axum::Router;
use muster::internals::{self, Assembled, Backends, Caller, Clock, OperatorRole, Service, Settings, Source, Time};
use serde_json::{Value, json};
use tokio_util::task::AbortOnDropHandle;

use super::{ALL_STATES, PASSWORD, Reply, Request, World};

pub struct ManualClock {
    millis: AtomicI64,
    ticks: bool,
}

impl ManualClock {
    /// Stands still at the start of 2027 until it is moved.
    pub fn frozen() -> Arc<Self> {
        Arc::new(Self { millis: Time::parse("2027-01-01").unwrap().0.into(), ticks: false })
    }

    /// For mocks that serve a real Muster process.
    pub fn real() -> Arc<Self> {
        Arc::new(Self { millis: 0.into(), ticks: true })
    }

    pub fn set(&self, time: Time) {
        self.millis.store(time.0, Ordering::SeqCst);
    }

    pub fn advance(&self, by: Duration) {
        self.millis.fetch_add(by.as_millis() as i64, Ordering::SeqCst);
    }
}

impl Clock for ManualClock {
    fn now(&self) -> Time {
        Time(self.millis.load(Ordering::SeqCst) + if self.ticks { jiff::Timestamp::now().as_millisecond() } else { 0 })
    }
}

pub struct App {
    pub world: Arc<World>,
    pub service: Arc<Service>,
    pub backends: Backends,
    pub router: Router,
    /// Where the same router listens, for whatever needs a socket.
    pub url: String,
    /// A root's API key, which requests carry unless told otherwise. Empty in platform mode.
    pub root_key: String,
    /// The test's own connection to the MongoDB in which Muster keeps its state.
    pub mongodb: Option<mongodb::Database>,
    _server: AbortOnDropHandle<()>,
}

impl Deref for App {
    type Target = World;

    fn deref(&self) -> &World {
        &self.world
    }
}

#[derive(Clone)]
pub struct Session {
    pub access: String,
    pub refresh: String,
}

impl From<Value> for Session {
    fn from(tokens: Value) -> Self {
        let token = |name: &str| tokens[name].as_str().unwrap().to_owned();
        Self { access: token("accessToken"), refresh: token("refreshToken") }
    }
}

impl App {
    /// Called again with the same world, it gives a replica or a restart.
    pub async fn start(world: Arc<World>) -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let mut settings = Settings::read(&Source::new(world.settings.clone())).unwrap();
        settings.server.listen = listener.local_addr().unwrap();
        let url = format!("http://{}", settings.server.listen);
        let mut mongodb = None;
        if let Some(state) = &settings.storage.mongodb {
            mongodb = mongodb::Client::with_uri_str(state.url.expose()).await.unwrap().default_database();
            // The default folder is relative to where the tests run, and may have somebody's muster.db.
            settings.storage.data_dir = world.dir.path().join("data");
        }
        if let Some(timer) = settings.timer.as_mut().filter(|_| !world.settings.contains_key("MUSTER_CALLBACK_URL")) {
            timer.callback = url.parse().unwrap();
        }
        let Assembled { service, backends } = internals::assemble(settings, world.clock.clone()).await.unwrap();
        let router = internals::router(&service);
        let server = tokio::spawn(internals::serve(listener, router.clone(), Default::default()));
        let mut app = Self {
            world,
            service,
            backends,
            router,
            url,
            root_key: String::new(),
            mongodb,
            _server: AbortOnDropHandle::new(server),
        };
        if !app.settings.contains_key("USERID_HEADER_KEY") {
            app.root_key = app.api_key(OperatorRole::Root).await;
        }
        app
    }

    pub async fn replica(&self) -> Self {
        Self::start(self.world.clone()).await
    }

    pub async fn api_key(&self, role: OperatorRole) -> String {
        let (_, key) = internals::create_api_key(&self.service, &Caller::system(), "tests".into(), role).await.unwrap();
        key.expose().to_owned()
    }

    pub fn request(&self, method: &str, target: &str) -> Request {
        let request = Request::new(&self.router, method, target);
        if self.root_key.is_empty() { request } else { request.bearer(&self.root_key) }
    }

    pub fn get(&self, target: &str) -> Request {
        self.request("GET", target)
    }

    pub fn delete(&self, target: &str) -> Request {
        self.request("DELETE", target)
    }

    pub fn post(&self, target: &str, body: Value) -> Request {
        self.request("POST", target).json(body)
    }

    pub fn put(&self, target: &str, body: Value) -> Request {
        self.request("PUT", target).json(body)
    }

    pub fn patch(&self, target: &str, body: Value) -> Request {
        self.request("PATCH", target).json(body)
    }

    /// `name@example.com` in the group `user`, with the usual password and `more` fields.
    pub fn new_user(name: &str, more: Value) -> Value {
        let mut user = json!({ "userGroup": "user", "email": format!("{name}@example.com"), "password": PASSWORD });
        user.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        user
    }

    /// Gives the `_id`. No mail is sent.
    pub async fn create(&self, name: &str, more: Value) -> String {
        let created = self.post("/users/?sendResetPwdEmail=false", Self::new_user(name, more)).await.ok();
        created["_id"].as_str().unwrap().to_owned()
    }

    /// The record, in any state.
    pub async fn user(&self, id: &str) -> Value {
        self.get(&format!("/users/{id}?{ALL_STATES}")).await.ok()
    }

    pub async fn account_of(&self, id: &str) -> String {
        self.user(id).await["authUserId"].as_str().unwrap().to_owned()
    }

    pub async fn count(&self) -> u64 {
        self.get(&format!("/users/count?{ALL_STATES}")).await.ok().as_u64().unwrap()
    }

    pub fn set(&self, id: &str, fields: Value) -> Request {
        self.patch(&format!("/users/{id}?{ALL_STATES}"), json!({ "$set": fields }))
    }

    pub fn move_to(&self, id: &str, state: &str) -> Request {
        self.post(&format!("/users/{id}/state"), json!({ "stateTo": state }))
    }

    pub fn try_login(&self, login: &str, password: &str) -> Request {
        self.post("/oauth/token", json!({ "username": login, "password": password })).anonymous()
    }

    pub async fn login(&self, name: &str) -> Session {
        self.try_login(&format!("{name}@example.com"), PASSWORD).await.ok().into()
    }

    pub fn refresh(&self, session: &Session) -> Request {
        self.post("/refreshtoken", json!({ "refreshToken": session.refresh })).bearer(&session.access)
    }

    pub async fn userinfo(&self, session: &Session) -> Reply {
        self.get("/userinfo").bearer(&session.access).await
    }

    /// Runs the tasks that are due.
    pub async fn run_tasks(&self) -> usize {
        internals::run_due(&self.service, &internals::task_handlers()).await.unwrap()
    }

    /// Moves the clock, then runs what has become due.
    pub async fn pass(&self, time: Duration) {
        self.clock.advance(time);
        self.run_tasks().await;
    }

    /// A date this far from now, as records hold it.
    pub fn date_in(&self, time: Duration) -> String {
        (self.clock.now() + time).to_string()
    }

    pub fn import(&self, query: &str, file: impl AsRef<[u8]>) -> Request {
        self.request("PATCH", &format!("/users/import?{query}")).upload(file, &[])
    }

    /// Lets time pass until the job that a request started has ended, and gives its id.
    pub async fn await_job(&self, started: Reply) -> String {
        let id = started.expect(202).json["jobId"].as_str().unwrap().to_owned();
        for _ in 0..200 {
            self.run_tasks().await;
            if !self.tasks().await.iter().any(|task| task.kind == "job" && task.subject == id) {
                return id;
            }
            self.clock.advance(Duration::from_secs(5));
        }
        panic!("the job does not end: {:?}", self.tasks().await);
    }

    /// Like `await_job`, but gives the job with its results, as an operator sees it.
    pub async fn finish_job(&self, started: Reply) -> Value {
        let id = self.await_job(started).await;
        let key =
            if self.root_key.is_empty() { self.api_key(OperatorRole::Support).await } else { self.root_key.clone() };
        self.get(&format!("/jobs/{id}")).bearer(&key).await.ok()
    }

    /// The token in the link of the newest mail.
    pub fn mailed_token(&self) -> String {
        let mail = self.mails().pop().expect("a mail was written");
        mail.split_once("?token=").unwrap().1.split_whitespace().next().unwrap().to_owned()
    }
}
