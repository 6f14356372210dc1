//! A small HTTP client and a manual clock for the tests of the mocks.

use std::sync::Arc;
use std::time::Duration;

use aws_lc_rs::signature::{RSA_PKCS1_2048_8192_SHA256, RsaPublicKeyComponents};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use jiff::Timestamp;
use muster_mocks::{Mock, Wire};
use parking_lot::Mutex;
use reqwest::{Method, RequestBuilder};
use serde_json::Value;

pub struct Client {
    http: reqwest::Client,
    base: String,
}

impl Client {
    pub fn of(mock: &dyn Mock) -> Self {
        Self::at(&mock.url())
    }

    pub fn at(url: &str) -> Self {
        let builder = reqwest::Client::builder().no_proxy().redirect(reqwest::redirect::Policy::none());
        // Loading the system's certificates is slow, and nothing here speaks TLS.
        let http = builder.tls_certs_only([]).timeout(Duration::from_secs(60)).build().unwrap();
        Self { http, base: url.to_owned() }
    }

    pub fn request(&self, method: &str, path: &str) -> RequestBuilder {
        self.http.request(Method::from_bytes(method.as_bytes()).unwrap(), format!("{}{path}", self.base))
    }

    pub fn get(&self, path: &str) -> RequestBuilder {
        self.request("GET", path)
    }

    pub fn post(&self, path: &str) -> RequestBuilder {
        self.request("POST", path)
    }
}

pub trait Answer {
    /// The status and the body, which is null if empty and a string if it is not JSON.
    async fn answer(self) -> (u16, Value);
}

impl Answer for RequestBuilder {
    async fn answer(self) -> (u16, Value) {
        let response = self.send().await.unwrap();
        let (status, text) = (response.status().as_u16(), response.text().await.unwrap());
        (status, if text.is_empty() { Value::Null } else { serde_json::from_str(&text).unwrap_or(text.into()) })
    }
}

pub fn json_file(name: &'static str, content: String) -> reqwest::multipart::Form {
    let part = reqwest::multipart::Part::text(content).file_name("data.json").mime_str("application/json").unwrap();
    reqwest::multipart::Form::new().part(name, part)
}

/// A wire whose clock moves only when the returned function is given a number of seconds.
pub fn wire_with_manual_clock() -> (Wire, impl Fn(u64)) {
    let now = Arc::new(Mutex::new(Timestamp::from_second(1_900_000_000).unwrap()));
    let read = now.clone();
    (Wire::with_clock(Arc::new(move || *read.lock())), move |seconds| *now.lock() += Duration::from_secs(seconds))
}

/// The claims of an RS256 token, if a key in the set signed it.
pub fn verified_claims(token: &Value, key_set: &Value) -> Option<Value> {
    let decode = |text: &str| BASE64_URL_SAFE_NO_PAD.decode(text).unwrap();
    let json = |text: &str| serde_json::from_slice::<Value>(&decode(text)).unwrap();
    let (message, signature) = token.as_str()?.rsplit_once('.')?;
    let (header, claims) = message.split_once('.')?;
    let key = key_set["keys"].as_array()?.iter().find(|key| key["kid"] == json(header)["kid"])?;
    let public = RsaPublicKeyComponents { n: decode(key["n"].as_str()?), e: decode(key["e"].as_str()?) };
    public.verify(&RSA_PKCS1_2048_8192_SHA256, message.as_bytes(), &decode(signature)).ok().map(|()| json(claims))
}
