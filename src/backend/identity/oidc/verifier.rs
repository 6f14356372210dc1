//! Verifies a provider's access tokens against its published keys, with no call for each token.

use std::{collections::HashMap, sync::Arc, time::Duration};

use http::Method;
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use parking_lot::RwLock;
use serde::Deserialize;
use serde_json::Value;

use super::TokenEndpoint;
use crate::model::{Error, Result, json::Object, secret::Secret, time::Time};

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

#[derive(Default)]
struct KeySet {
    keys: HashMap<String, Arc<DecodingKey>>,
    stale_at: Option<Time>,
}

pub struct Verifier {
    endpoint: TokenEndpoint,
    keys_path: String,
    /// Keycloak names the client in `azp` instead.
    audience: Option<String>,
    set: RwLock<KeySet>,
    /// Held while fetching: the last fetch that was of no use, with what it came to.
    fruitless: tokio::sync::Mutex<Option<(Time, Error)>>,
}

impl Verifier {
    pub fn new(endpoint: TokenEndpoint, keys_path: String, audience: Option<String>) -> Self {
        Self { endpoint, keys_path, audience, set: RwLock::default(), fruitless: tokio::sync::Mutex::default() }
    }

    pub async fn fetch(&self) -> Result<()> {
        #[derive(Deserialize)]
        struct Published {
            keys: Vec<Value>,
        }
        let published: Published =
            self.endpoint.upstream.call(Method::GET, &self.keys_path).send().await?.success()?.json()?;
        // A set may also hold keys for encryption, or of kinds unknown here.
        let signs = |key: &&Value| {
            key["use"].as_str().unwrap_or("sig") == "sig" && key["alg"].as_str().unwrap_or("RS256") == "RS256"
        };
        let keys = published.keys.iter().filter(signs).filter_map(|key| {
            let decoding = DecodingKey::from_rsa_components(key["n"].as_str()?, key["e"].as_str()?).ok()?;
            Some((key["kid"].as_str()?.to_owned(), Arc::new(decoding)))
        });
        *self.set.write() = KeySet { keys: keys.collect(), stale_at: Some(self.endpoint.clock.now() + REFETCH_AFTER) };
        Ok(())
    }

    fn known(&self, id: &str, fresh_at: Option<Time>) -> Option<Arc<DecodingKey>> {
        let set = self.set.read();
        if fresh_at < set.stale_at { set.keys.get(id).cloned() } else { None }
    }

    async fn key(&self, id: &str, now: Time) -> Result<Arc<DecodingKey>> {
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
        let header = jsonwebtoken::decode_header(token.expose()).ok().filter(|header| header.alg == Algorithm::RS256);
        let key = self.key(&header.and_then(|header| header.kid).ok_or_else(Error::invalid_token)?, now).await?;
        let mut validation = Validation::new(Algorithm::RS256);
        validation.set_issuer(&[&self.endpoint.client.issuer]);
        validation.set_required_spec_claims(if self.audience.is_some() {
            &["exp", "iss", "aud"]
        } else {
            &["exp", "iss"]
        });
        validation.set_audience(self.audience.as_slice());
        // Times are checked below, on Muster's clock.
        validation.validate_exp = false;
        validation.validate_aud = self.audience.is_some();
        let decoded = jsonwebtoken::decode::<Object>(token.expose(), &key, &validation);
        let claims = decoded.map_err(|_| Error::invalid_token())?.claims;
        let seconds = |name: &str| claims.get(name).and_then(Value::as_f64).unwrap_or_default() as i64;
        let expired = expiry == Expiry::Enforced && seconds("exp") <= now.seconds();
        if expired || seconds("nbf") > (now + CLOCK_SKEW).seconds() {
            return Err(Error::invalid_token());
        }
        Ok(claims)
    }
}
