//! Verifies a provider's access tokens against its published keys, with no call for each token.

use std::{collections::HashMap, sync::Arc, time::Duration};

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use http::Method;
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey, Validation};
use parking_lot::RwLock;
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::Value;

use super::TokenEndpoint;
use crate::model::{Error, Result, json::Object, secret::Secret, time::Time};

const DISCOVERY_PATH: &str = "/.well-known/openid-configuration";
const ALGORITHMS: &str = "RS256, RS384, RS512, PS256, PS384, PS512, ES256, ES384 and EdDSA with Ed25519";
/// A revoked key stops working within this time.
const REFETCH_AFTER: Duration = Duration::from_secs(600);
/// Made-up key ids, or an outage, cause no more than one fetch in this time.
const RETRY_AFTER: Duration = Duration::from_secs(5);
/// How far the provider's clock may run ahead of ours.
const CLOCK_SKEW: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Expiry {
    Enforced,
    Ignored,
}

/// A published key. It verifies tokens of its own algorithm only, whatever a token's header says.
struct Key {
    decoding: DecodingKey,
    algorithm: Algorithm,
    issuer: String,
}

impl Key {
    /// `None` for a key that encrypts, or is of a kind unknown here. A shared secret is never taken.
    fn read(published: &Value, issuer: &str) -> Option<Self> {
        let text = |name: &str| published[name].as_str();
        let (decoding, usual_algorithm) = match (text("use").unwrap_or("sig"), text("kty")?, text("crv")) {
            ("sig", "RSA", _) => (DecodingKey::from_rsa_components(text("n")?, text("e")?), "RS256"),
            ("sig", "EC", Some("P-256")) => (DecodingKey::from_ec_components(text("x")?, text("y")?), "ES256"),
            ("sig", "EC", Some("P-384")) => (DecodingKey::from_ec_components(text("x")?, text("y")?), "ES384"),
            ("sig", "OKP", Some("Ed25519")) => (DecodingKey::from_ed_components(text("x")?), "EdDSA"),
            _ => return None,
        };
        let algorithm = text("alg").unwrap_or(usual_algorithm).parse().ok()?;
        Some(Self { decoding: decoding.ok()?, algorithm, issuer: issuer.to_owned() })
    }
}

#[derive(Default)]
struct KeySet {
    keys: HashMap<String, Arc<Key>>,
    stale_at: Option<Time>,
}

pub struct Verifier {
    endpoint: TokenEndpoint,
    keys_path: String,
    discovery_path: String,
    /// Keycloak names the client in `azp` instead.
    audience: Option<String>,
    set: RwLock<KeySet>,
    /// Held while fetching: the last fetch that was of no use, with what it came to.
    fruitless: tokio::sync::Mutex<Option<(Time, Error)>>,
}

impl Verifier {
    pub fn new(endpoint: TokenEndpoint, keys_path: String, audience: Option<String>) -> Self {
        Self {
            endpoint,
            keys_path,
            discovery_path: DISCOVERY_PATH.into(),
            audience,
            set: RwLock::default(),
            fruitless: tokio::sync::Mutex::default(),
        }
    }

    /// For a provider whose discovery document is not at the root of its URL.
    pub fn discovering_under(self, path: &str) -> Self {
        Self { discovery_path: format!("{path}{DISCOVERY_PATH}"), ..self }
    }

    async fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        self.endpoint.upstream.call(Method::GET, path).send().await?.success()?.json()
    }

    /// Reads the keys, and the issuer too unless the settings give it.
    pub async fn fetch(&self) -> Result<()> {
        #[derive(Deserialize)]
        struct Discovery {
            issuer: String,
        }
        #[derive(Deserialize)]
        struct Published {
            keys: Vec<Value>,
        }
        let issuer = match &self.endpoint.client.issuer {
            Some(issuer) => issuer.clone(),
            None => self.get::<Discovery>(&self.discovery_path).await?.issuer,
        };
        let published: Published = self.get(&self.keys_path).await?;
        let read = |key: &Value| Some((key["kid"].as_str()?.to_owned(), Arc::new(Key::read(key, &issuer)?)));
        let keys = published.keys.iter().filter_map(read).collect();
        *self.set.write() = KeySet { keys, stale_at: Some(self.endpoint.clock.now() + REFETCH_AFTER) };
        Ok(())
    }

    fn known(&self, id: &str, fresh_at: Option<Time>) -> Option<Arc<Key>> {
        let set = self.set.read();
        if fresh_at < set.stale_at { set.keys.get(id).cloned() } else { None }
    }

    async fn key(&self, id: &str, now: Time) -> Result<Arc<Key>> {
        if let Some(key) = self.known(id, Some(now)) {
            return Ok(key);
        }
        let mut fruitless = self.fruitless.lock().await;
        if self.known(id, Some(now)).is_none() && fruitless.as_ref().is_none_or(|(at, _)| now.since(*at) >= RETRY_AFTER)
        {
            let outcome = self.fetch().await.and_then(|()| self.known(id, None).ok_or_else(Error::invalid_token));
            *fruitless = outcome.err().map(|error| (self.endpoint.clock.now(), error));
        }
        // While the provider is down, the keys last seen go on working.
        self.known(id, None)
            .ok_or_else(|| fruitless.as_ref().map_or_else(Error::invalid_token, |(_, error)| error.clone()))
    }

    pub async fn verify(&self, token: &Secret, expiry: Expiry) -> Result<Object> {
        let now = self.endpoint.clock.now();
        let header = jsonwebtoken::decode_header(token.expose())
            .ok()
            .filter(|header| header.alg.family() != AlgorithmFamily::Hmac);
        let key = self.key(&header.and_then(|header| header.kid).ok_or_else(Error::invalid_token)?, now).await?;
        let mut validation = Validation::new(key.algorithm);
        validation.set_issuer(&[&key.issuer]);
        validation.set_required_spec_claims(if self.audience.is_some() {
            &["exp", "iss", "aud"]
        } else {
            &["exp", "iss"]
        });
        validation.set_audience(self.audience.as_slice());
        // Times are checked below, on Muster's clock.
        validation.validate_exp = false;
        validation.validate_aud = self.audience.is_some();
        let decoded = jsonwebtoken::decode::<Object>(token.expose(), &key.decoding, &validation);
        let claims = decoded.map_err(|_| Error::invalid_token())?.claims;
        let seconds = |name: &str| claims.get(name).and_then(Value::as_f64).unwrap_or_default() as i64;
        let expired = expiry == Expiry::Enforced && seconds("exp") <= now.seconds();
        if expired || seconds("nbf") > (now + CLOCK_SKEW).seconds() {
            return Err(Error::invalid_token());
        }
        Ok(claims)
    }

    /// Verifies a token that came straight from the provider. If that fails, the setup is at fault, and the error says how.
    pub async fn check_just_issued(&self, token: &Secret) -> Result<()> {
        if self.verify(token, Expiry::Ignored).await.is_ok() {
            return Ok(());
        }
        // The provider may have got another name since the last fetch.
        self.fetch().await?;
        if self.verify(token, Expiry::Ignored).await.is_ok() {
            return Ok(());
        }
        let part = |index: usize| -> Option<Value> {
            serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(token.expose().split('.').nth(index)?).ok()?).ok()
        };
        let header = part(0).unwrap_or_default();
        let issuer = part(1).unwrap_or_default()["iss"].take();
        let cause = match header["kid"].as_str().and_then(|id| self.known(id, None)) {
            None => format!("they are signed with {}, and Muster takes {ALGORITHMS}", header["alg"]),
            Some(key) if issuer != key.issuer => {
                format!("their issuer is {issuer}, and Muster expects {:?}", key.issuer)
            }
            Some(_) => "their signature or their claims do not hold; check both clocks".into(),
        };
        Err(Error::upstream(format!("The identity provider's own tokens cannot be verified: {cause}")))
    }
}
