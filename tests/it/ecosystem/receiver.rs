//! A webhook endpoint on loopback that keeps what it is sent.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use axum::{Router, extract::State};
use http::{HeaderMap, StatusCode};
use serde_json::{Value, json};
use tokio::sync::watch;
use tokio_util::task::AbortOnDropHandle;

use crate::support::App;

/// Long enough for queued deliveries to be noticed.
pub const TICK: Duration = Duration::from_secs(1);

struct Shared {
    requests: watch::Sender<Vec<(HeaderMap, String)>>,
    /// `None` never answers.
    answer: Mutex<Option<(u16, String)>>,
}

pub struct Receiver {
    pub url: String,
    shared: Arc<Shared>,
    _server: AbortOnDropHandle<()>,
}

async fn receive(
    shared: State<Arc<Shared>>,
    headers: HeaderMap,
    body: String,
) -> (StatusCode, [(&'static str, String); 1]) {
    shared.requests.send_modify(|requests| requests.push((headers, body)));
    let answer = shared.answer.lock().unwrap().clone();
    let Some((status, location)) = answer else { return std::future::pending().await };
    (StatusCode::from_u16(status).unwrap(), [("location", location)])
}

impl Receiver {
    pub async fn start() -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/hook", listener.local_addr().unwrap());
        let shared = Arc::new(Shared { requests: Default::default(), answer: Mutex::new(Some((204, String::new()))) });
        let router = Router::new().fallback(receive).with_state(shared.clone());
        let server = tokio::spawn(async { axum::serve(listener, router).await.unwrap() });
        Self { url, shared, _server: AbortOnDropHandle::new(server) }
    }

    /// Gives the webhook's path and its secret.
    pub async fn register(&self, app: &App, events: Value) -> (String, String) {
        let made = app.post("/webhooks/", json!({ "url": self.url, "events": events })).await.ok();
        (format!("/webhooks/{}", made["id"].as_str().unwrap()), made["secret"].as_str().unwrap().to_owned())
    }

    pub fn answer(&self, status: u16) {
        *self.shared.answer.lock().unwrap() = Some((status, String::new()));
    }

    pub fn redirect_to(&self, other: &Self) {
        *self.shared.answer.lock().unwrap() = Some((307, other.url.clone()));
    }

    pub fn hang(&self) {
        *self.shared.answer.lock().unwrap() = None;
    }

    pub fn requests(&self) -> Vec<(HeaderMap, String)> {
        self.shared.requests.borrow().clone()
    }

    pub fn payloads(&self) -> Vec<Value> {
        self.requests().iter().map(|(_, body)| serde_json::from_str(body).unwrap()).collect()
    }

    pub async fn wait_for(&self, count: usize) {
        let mut requests = self.shared.requests.subscribe();
        let arrived = requests.wait_for(|requests| requests.len() >= count);
        tokio::time::timeout(Duration::from_secs(10), arrived).await.expect("the requests arrive").unwrap();
    }
}

/// Newest first.
pub async fn deliveries(app: &App, webhook: &str) -> Vec<Value> {
    app.get(&format!("{webhook}/deliveries?_l=200")).await.ok().as_array().unwrap().clone()
}
