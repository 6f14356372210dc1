//! What Auth0 and Keycloak have in common: OAuth token endpoints, published keys and a management API.

mod management;
mod verifier;

use std::{sync::Arc, time::Duration};

use http::Method;
use serde::Deserialize;

pub use self::{
    management::Management,
    verifier::{Expiry, Verifier},
};
use super::{Grant, Identity, Tokens};
use crate::{
    backend::upstream::{Answer, Call, Upstream},
    config::provider::OidcClient,
    model::{Result, json::Object, secret::Secret, time::Clock, time::Time},
};

/// The provider's OAuth endpoints, called with Muster's client credentials.
#[derive(Clone)]
pub struct TokenEndpoint {
    pub upstream: Upstream,
    pub path: String,
    pub client: OidcClient,
    pub clock: Arc<dyn Clock>,
}

impl TokenEndpoint {
    pub fn form(&self, path: &str, fields: &[(&str, &str)]) -> Call<'_> {
        let client = [("client_id", self.client.id.as_str()), ("client_secret", self.client.secret.expose())];
        self.upstream.call(Method::POST, path).form(&[fields, &client].concat())
    }

    pub fn grant(&self, fields: &[(&str, &str)]) -> Call<'_> {
        self.form(&self.path, fields)
    }

    pub fn tokens(&self, answer: &Answer) -> Result<Tokens> {
        #[derive(Deserialize)]
        struct Body {
            access_token: Secret,
            refresh_token: Option<Secret>,
            id_token: Option<Secret>,
            expires_in: u64,
        }
        let body: Body = answer.json()?;
        let expires_at = self.clock.now() + Duration::from_secs(body.expires_in);
        Ok(Tokens { access: body.access_token, refresh: body.refresh_token, id: body.id_token, expires_at })
    }
}

/// These providers know no cookie, so the access token serves as one.
pub fn grant(tokens: Tokens, wants_cookie: bool) -> Grant {
    if wants_cookie {
        Grant::Cookie { sid: tokens.access, expires_at: tokens.expires_at }
    } else {
        Grant::Tokens(tokens)
    }
}

/// Keeps the claims that describe the user, and drops those that describe the token.
pub fn identity(mut claims: Object) -> Identity {
    const ABOUT_THE_TOKEN: [&str; 16] = [
        "iss",
        "aud",
        "exp",
        "iat",
        "nbf",
        "jti",
        "azp",
        "typ",
        "gty",
        "sid",
        "acr",
        "scope",
        "nonce",
        "auth_time",
        "session_state",
        "allowed-origins",
    ];
    let time = |name: &str| claims.get(name)?.as_f64().map(|seconds| Time::from_seconds(seconds as i64));
    let issued_at = time("iat");
    let expires_at = time("exp");
    claims.retain(|name, _| !ABOUT_THE_TOKEN.contains(&name.as_str()));
    Identity { claims, issued_at, expires_at }
}
