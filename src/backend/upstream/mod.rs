//! Calls to other services: bounded in time and size, never redirected, and failing with the call's name.

mod reason;

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use bytes::{Bytes, BytesMut};
use futures_util::{FutureExt, StreamExt, TryStreamExt, stream::BoxStream};
use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode};
use percent_encoding::utf8_percent_encode;
use reqwest::{Client, Request, RequestBuilder, Response, redirect::Policy};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;

use super::metrics::{Metrics, UpstreamLabels};
use crate::model::{Error, Result, caller::Origin, id::PATH_SEGMENT};

pub const USER_AGENT: &str = concat!("muster/", env!("CARGO_PKG_VERSION"));
const MAX_ANSWER_BYTES: usize = 32 << 20;

pub type ByteStream = BoxStream<'static, Result<Bytes>>;

/// What all upstreams share.
#[derive(Clone)]
pub struct Network {
    pub timeout: Duration,
    pub metrics: Arc<Metrics>,
    /// The header that names the caller to the platform's services.
    pub actor_header: HeaderName,
    /// The header that names the caller's application to them.
    pub client_type_header: HeaderName,
}

#[derive(Clone)]
pub struct Upstream {
    name: &'static str,
    base: String,
    client: Client,
    network: Network,
    logs_reasons: bool,
}

impl Upstream {
    pub fn new(name: &'static str, base: &str, network: &Network) -> Result<Self> {
        let mut builder = Client::builder().redirect(Policy::none()).timeout(network.timeout).user_agent(USER_AGENT);
        // Shorter than the five seconds after which Node.js closes an idle connection.
        builder = builder.pool_idle_timeout(Duration::from_secs(4));
        if base.starts_with("http://") {
            // A service in the cluster: no proxy should see its traffic, and no certificates need loading.
            builder = builder.no_proxy().tls_certs_only([]);
        }
        let client = builder.build().map_err(|error| Error::internal(format!("No HTTP client for {name}: {error}")))?;
        Ok(Self { name, base: base.to_owned(), client, network: network.clone(), logs_reasons: false })
    }

    /// Has a failed call log the service's own reason. The error that callers see never holds it.
    pub fn logging_reasons(self) -> Self {
        Self { logs_reasons: true, ..self }
    }

    pub fn call(&self, method: Method, path: &str) -> Call<'_> {
        self.call_on(method, path, "")
    }

    /// `:id` in `route` becomes `id`, encoded as one path segment. Errors and metrics keep the route.
    pub fn call_on(&self, method: Method, route: &str, id: &str) -> Call<'_> {
        // A URL parser takes these for moves along the path, even when encoded once.
        let id = if matches!(id, "" | "." | "..") { format!("({id})") } else { id.to_owned() };
        let url = format!("{}{}", self.base, route.replace(":id", &utf8_percent_encode(&id, PATH_SEGMENT).to_string()));
        Call { upstream: self, request: self.client.request(method.clone(), url), method, route: route.to_owned() }
    }

    /// The health route of a service of the platform.
    pub async fn check_health(&self, path: &str) -> Result<()> {
        self.call(Method::GET, path).send().await?.success().map(drop)
    }
}

pub struct Call<'a> {
    upstream: &'a Upstream,
    method: Method,
    route: String,
    request: RequestBuilder,
}

impl Call<'_> {
    pub fn with(self, edit: impl FnOnce(RequestBuilder) -> RequestBuilder) -> Self {
        Self { request: edit(self.request), ..self }
    }

    pub fn json(self, body: &impl Serialize) -> Self {
        self.with(|request| request.json(body))
    }

    pub fn form(self, body: &(impl Serialize + ?Sized)) -> Self {
        self.with(|request| request.form(body))
    }

    pub fn query(self, parameters: &(impl Serialize + ?Sized)) -> Self {
        self.with(|request| request.query(parameters))
    }

    /// Sets headers, replacing any of the same name. One that HTTP cannot carry is left out.
    pub fn headers<'h>(self, headers: impl IntoIterator<Item = (&'h str, &'h str)>) -> Self {
        let mut map = HeaderMap::new();
        for (name, value) in headers {
            if let (Ok(name), Ok(value)) = (name.parse::<HeaderName>(), HeaderValue::from_bytes(value.as_bytes())) {
                map.insert(name, value);
            }
        }
        self.with(|request| request.headers(map))
    }

    /// Adds the headers that the platform's services pass on to each other.
    pub fn on_behalf_of(self, origin: &Origin) -> Self {
        let upstream = self.upstream;
        let own = [(upstream.network.actor_header.as_str(), &origin.actor), ("x-request-id", &origin.request_id)];
        let own = own.into_iter().filter_map(|(name, value)| Some((name, value.as_deref()?)));
        let forwarded = origin.headers.iter().chain(&origin.private_headers);
        self.headers(forwarded.map(|(name, value)| (name.as_str(), value.as_str())).chain(own))
    }

    /// Any answer is `Ok`, whatever its status.
    pub async fn send(self) -> Result<Answer> {
        let (response, label) = self.start().boxed().await?;
        Answer::read(response, label).boxed().await
    }

    /// The body of a successful answer as it arrives, or else the whole answer.
    pub async fn stream(self) -> Result<Result<ByteStream, Answer>> {
        let (response, label) = self.start().boxed().await?;
        if !response.status().is_success() {
            return Answer::read(response, label).boxed().await.map(Err);
        }
        Ok(Ok(response.bytes_stream().map_err(move |error| label.unanswered(&error)).boxed()))
    }

    /// An upload cannot be copied, and so its failure logs no reason.
    fn copy_of_request(&self) -> Option<Box<Request>> {
        if self.upstream.logs_reasons { self.request.try_clone()?.build().ok().map(Box::new) } else { None }
    }

    async fn start(self) -> Result<(Response, Label)> {
        let service = self.upstream.name;
        let started = Instant::now();
        let label = Label {
            call: format!("{service} {} {}", self.method, self.route),
            writes: self.method != Method::GET,
            request: self.copy_of_request(),
        };
        let sent = self.request.send().await;
        let status = sent.as_ref().map_or(0, |response| response.status().as_u16());
        let labels = UpstreamLabels { service, method: self.method.to_string(), route: self.route, status };
        self.upstream.network.metrics.upstream(&labels, started.elapsed());
        Ok((sent.map_err(|error| label.unanswered(&error))?, label))
    }
}

struct Label {
    call: String,
    writes: bool,
    /// What was sent, so that it can be kept out of a logged reason.
    request: Option<Box<Request>>,
}

impl Label {
    /// The error of a call that has certainly changed nothing.
    fn failed(&self, how: &str) -> Error {
        Error::upstream(format!("{} {how}", self.call))
    }

    /// The error of a call that may have taken effect.
    fn in_doubt(&self, how: &str) -> Error {
        Error { uncertain: self.writes, ..self.failed(how) }
    }

    /// The client's own message is not used, because it holds the URL with its query.
    fn unanswered(&self, error: &reqwest::Error) -> Error {
        if error.is_builder() {
            self.failed("could not be sent: the request is malformed or too long")
        } else if error.is_connect() {
            let cause = reason::connection_failure(error).map(|cause| format!(": {cause}")).unwrap_or_default();
            self.failed(&format!("could not connect{cause}"))
        } else {
            self.in_doubt(if error.is_timeout() { "timed out" } else { "got no answer: the connection closed" })
        }
    }
}

pub struct Answer {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Bytes,
    label: Label,
}

impl Answer {
    async fn read(mut response: Response, label: Label) -> Result<Self> {
        let status = response.status();
        let headers = std::mem::take(response.headers_mut());
        let mut body = BytesMut::new();
        while let Some(chunk) = response.chunk().await.map_err(|error| label.unanswered(&error))? {
            if body.len() + chunk.len() > MAX_ANSWER_BYTES {
                return Err(label.in_doubt(&format!("answered with more than {} MiB", MAX_ANSWER_BYTES >> 20)));
            }
            body.extend_from_slice(&chunk);
        }
        Ok(Self { status, headers, body: body.freeze(), label })
    }

    pub fn success(self) -> Result<Self> {
        if self.status.is_success() { Ok(self) } else { Err(self.failure()) }
    }

    /// Makes the error for an answer that nothing else explains, and logs the service's reason.
    pub fn failure(&self) -> Error {
        let how = format!("responded with a {} status code", self.status.as_u16());
        let error = if self.status.is_server_error() { self.label.in_doubt(&how) } else { self.label.failed(&how) };
        if let Some(reason) = self.reason() {
            tracing::warn!(%error, reason, "a service gave a reason for a failed call");
        }
        error
    }

    /// The service's own reason for a failure, redacted. Only an upstream that is `logging_reasons` gives one.
    pub fn reason(&self) -> Option<String> {
        reason::redacted(&self.json_or_null(), self.label.request.as_ref()?)
    }

    /// The call may well have worked, but its answer lacks what it should hold.
    pub fn unexpected(&self) -> Error {
        self.label.in_doubt("answered with a body that is not as expected")
    }

    pub fn json<T: DeserializeOwned>(&self) -> Result<T> {
        serde_json::from_slice(&self.body).map_err(|_| self.unexpected())
    }

    /// For error bodies, which may be anything.
    pub fn json_or_null(&self) -> Value {
        self.json().unwrap_or_default()
    }

    /// The first of `keys` under which the body has text.
    pub fn said(&self, keys: &[&str]) -> String {
        let body = self.json_or_null();
        keys.iter().find_map(|key| body[key].as_str()).unwrap_or_default().chars().take(500).collect()
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }
}
