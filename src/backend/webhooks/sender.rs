//! Signs and sends one delivery, as the Standard Webhooks specification has it.

use std::{error::Error as _, sync::OnceLock, time::Duration};

use aws_lc_rs::hmac;
use base64::{Engine, engine::general_purpose::STANDARD};
use http::{StatusCode, header::CONTENT_TYPE};
use reqwest::{Client, ClientBuilder, redirect::Policy};
use url::Url;

use super::guard::{Guard, Refusal};
use crate::{
    backend::upstream::USER_AGENT,
    config::Settings,
    model::{
        Code, Error, Result,
        secret::{Secret, random_bytes},
        time::Time,
    },
};

const SECRET_PREFIX: &str = "whsec_";
const ANSWER_TIME_LIMIT: Duration = Duration::from_secs(15);
const LOOKUP_TIME_LIMIT: Duration = Duration::from_secs(3);
const MAX_URL_BYTES: usize = 2000;

pub fn new_secret() -> Secret {
    Secret::new(format!("{SECRET_PREFIX}{}", STANDARD.encode(random_bytes::<32>())))
}

/// The value of the `webhook-signature` header.
pub fn sign(secret: &Secret, id: &str, at: Time, payload: &str) -> Result<String> {
    let key = secret.expose().strip_prefix(SECRET_PREFIX).and_then(|key| STANDARD.decode(key).ok());
    let key = key.ok_or_else(|| Error::internal("The endpoint's secret cannot be read"))?;
    let signed = format!("{id}.{}.{payload}", at.seconds());
    Ok(format!("v1,{}", STANDARD.encode(hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &key), signed.as_bytes()))))
}

/// How one attempt ended. The body of an answer is never read.
pub struct Outcome {
    pub status: Option<StatusCode>,
    /// Absent if the endpoint took the delivery.
    pub error: Option<String>,
}

pub struct Sender {
    guard: Guard,
    plain: Client,
    /// Made on first use, since it loads the system's certificates.
    secure: OnceLock<Client>,
}

/// A proxy or a redirect would take the request past the guard.
fn guarded(guard: &Guard) -> ClientBuilder {
    Client::builder()
        .dns_resolver(guard.clone())
        .no_proxy()
        .redirect(Policy::none())
        .timeout(ANSWER_TIME_LIMIT)
        .pool_idle_timeout(Duration::from_secs(4))
        .user_agent(USER_AGENT)
}

fn build(builder: ClientBuilder) -> Result<Client> {
    builder.build().map_err(|error| Error::internal(format!("No HTTP client for webhooks: {error}")))
}

fn refused(why: impl ToString) -> Error {
    Error::field(Code::InvalidWebhookUrl, "url", why.to_string())
}

/// The client's own message is not used, because it holds the URL, which may hold a token.
fn unanswered(error: reqwest::Error) -> Error {
    let causes = || std::iter::successors(error.source(), |cause| (*cause).source());
    match causes().find_map(|cause| cause.downcast_ref::<Refusal>()) {
        Some(refusal) => refused(refusal),
        None if error.is_timeout() => Error::upstream(format!("No answer in {} seconds", ANSWER_TIME_LIMIT.as_secs())),
        None if error.is_connect() => {
            Error::upstream(format!("No connection: {}", causes().last().map(ToString::to_string).unwrap_or_default()))
        }
        None => Error::upstream("The connection closed without an answer"),
    }
}

impl Sender {
    pub fn new(settings: &Settings) -> Result<Self> {
        let guard = Guard::new(settings);
        Ok(Self { plain: build(guarded(&guard).tls_certs_only([]))?, secure: OnceLock::new(), guard })
    }

    fn parse(&self, url: &str) -> Result<Url> {
        let url = Url::parse(url).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.ok_or_else(|| refused("must be an http or https URL"))?;
        if url.as_str().len() > MAX_URL_BYTES {
            return Err(refused(format!("may take {MAX_URL_BYTES} bytes")));
        }
        if !url.username().is_empty() || url.password().is_some() {
            return Err(refused("cannot hold a user name or a password"));
        }
        self.guard.check_literal(&url).map_err(refused)?;
        Ok(url)
    }

    /// Returns a new endpoint's URL in its normal form. A name that does not resolve yet is let through,
    /// as every delivery is checked again.
    pub async fn check(&self, url: &str) -> Result<String> {
        let url = self.parse(url)?;
        if let Some(name) = url.domain()
            && let Ok(Err(Refusal::NotAllowed)) =
                tokio::time::timeout(LOOKUP_TIME_LIMIT, self.guard.addresses(name)).await
        {
            return Err(refused(Refusal::NotAllowed));
        }
        Ok(url.into())
    }

    pub async fn send(&self, url: &str, secret: &Secret, id: &str, payload: &str, now: Time) -> Outcome {
        let sent = async {
            let url = self.parse(url)?;
            let request = self.client_for(&url)?.post(url).header(CONTENT_TYPE, "application/json");
            let request = request
                .header("webhook-id", id)
                .header("webhook-timestamp", now.seconds())
                .header("webhook-signature", sign(secret, id, now, payload)?);
            request.body(payload.to_owned()).send().await.map(|answer| answer.status()).map_err(unanswered)
        };
        match sent.await {
            Ok(status) => {
                let note = if status.is_redirection() { "; redirects are not followed" } else { "" };
                let error = (!status.is_success()).then(|| format!("The endpoint answered {}{note}", status.as_u16()));
                Outcome { status: Some(status), error }
            }
            Err(error) => Outcome { status: None, error: Some(error.message) },
        }
    }

    fn client_for(&self, url: &Url) -> Result<&Client> {
        match (url.scheme(), self.secure.get()) {
            ("http", _) => Ok(&self.plain),
            (_, Some(secure)) => Ok(secure),
            (_, None) => build(guarded(&self.guard)).map(|made| self.secure.get_or_init(|| made)),
        }
    }
}
