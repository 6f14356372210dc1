//! Muster as a client of an OpenID provider: discovery, the code flow with PKCE, and the ID token's checks.

use std::{sync::Arc, time::Duration};

use futures_util::FutureExt;
use http::Method;
use jsonwebtoken::{AlgorithmFamily, DecodingKey, Validation, jwk::Jwk};
use serde::Deserialize;
use serde_json::Value;
use url::Url;

use crate::{
    backend::upstream::{Call, Network, Upstream},
    config::{sso::SsoProvider, values::web_url},
    model::{Code, Error, Result, json::Object, secret::Secret, time::Time},
};

const REDISCOVER_AFTER: Duration = Duration::from_secs(600);
const CLOCK_SKEW: Duration = Duration::from_secs(60);

/// What ties the two halves of one sign-in together.
pub struct Attempt {
    pub redirect_uri: String,
    pub state: String,
    pub nonce: String,
    pub verifier: Secret,
}

pub struct SsoClient {
    pub settings: SsoProvider,
    network: Network,
    discovered: moka::future::Cache<(), Arc<Endpoints>>,
}

struct Endpoints {
    authorization: Url,
    token: Endpoint,
    keys: Endpoint,
    userinfo: Option<Endpoint>,
    takes_basic_auth: bool,
}

struct Endpoint(Upstream, String);

impl Endpoint {
    fn new(url: &str, network: &Network) -> Result<Self> {
        let url = parse_endpoint(url)?;
        let upstream =
            Upstream::new("OpenID provider", &url.origin().ascii_serialization(), network)?.logging_reasons();
        Ok(Self(upstream, url[url::Position::BeforePath..url::Position::AfterQuery].to_owned()))
    }

    fn call(&self, method: Method) -> Call<'_> {
        self.0.call(method, &self.1)
    }
}

fn parse_endpoint(url: &str) -> Result<Url> {
    web_url(url).ok_or_else(|| Error::upstream("The OpenID provider names an endpoint that is not an http(s) URL"))
}

pub fn sso_failed(why: &str) -> Error {
    Error::new(Code::SsoFailed, format!("Single sign-on failed: {why}"))
}

impl SsoClient {
    pub fn new(settings: &SsoProvider, network: &Network) -> Self {
        let discovered = moka::future::Cache::builder().time_to_live(REDISCOVER_AFTER).build();
        Self { settings: settings.clone(), network: network.clone(), discovered }
    }

    async fn endpoints(&self) -> Result<Arc<Endpoints>> {
        self.discovered.try_get_with((), self.discover()).boxed().await.map_err(Arc::unwrap_or_clone)
    }

    async fn discover(&self) -> Result<Arc<Endpoints>> {
        #[derive(Deserialize)]
        struct Metadata {
            issuer: String,
            authorization_endpoint: String,
            token_endpoint: String,
            jwks_uri: String,
            userinfo_endpoint: Option<String>,
            token_endpoint_auth_methods_supported: Option<Vec<String>>,
        }
        let endpoint = |url: &str| Endpoint::new(url, &self.network);
        let place = format!("{}/.well-known/openid-configuration", self.settings.issuer.trim_end_matches('/'));
        let found: Metadata = endpoint(&place)?.call(Method::GET).send().await?.success()?.json()?;
        if found.issuer != self.settings.issuer {
            return Err(Error::upstream(format!("The OpenID provider calls itself {:?}", found.issuer)));
        }
        let methods = found.token_endpoint_auth_methods_supported;
        Ok(Arc::new(Endpoints {
            authorization: parse_endpoint(&found.authorization_endpoint)?,
            token: endpoint(&found.token_endpoint)?,
            keys: endpoint(&found.jwks_uri)?,
            userinfo: found.userinfo_endpoint.as_deref().map(endpoint).transpose()?,
            takes_basic_auth: methods.is_none_or(|methods| methods.iter().any(|name| name == "client_secret_basic")),
        }))
    }

    pub async fn check(&self) -> Result<()> {
        self.discover().await.map(drop)
    }

    pub async fn authorization_url(&self, attempt: &Attempt) -> Result<Url> {
        let mut url = self.endpoints().await?.authorization.clone();
        url.query_pairs_mut().extend_pairs([
            ("response_type", "code"),
            ("client_id", &self.settings.client_id),
            ("redirect_uri", &attempt.redirect_uri),
            ("scope", &self.settings.scope),
            ("state", &attempt.state),
            ("nonce", &attempt.nonce),
            ("code_challenge", &attempt.verifier.digest()),
            ("code_challenge_method", "S256"),
        ]);
        Ok(url)
    }

    /// The claims of the ID token, and those that only the userinfo endpoint gives.
    pub async fn redeem(&self, code: &Secret, attempt: &Attempt, now: Time) -> Result<Object> {
        let endpoints = self.endpoints().await?;
        let (id_token, access_token) = self.exchange(&endpoints, code, attempt).await?;
        let mut claims = self.verify(&endpoints, &id_token, attempt, now).await?;
        if let Some(userinfo) = &endpoints.userinfo {
            let call = userinfo.call(Method::GET).with(|request| request.bearer_auth(access_token.expose()));
            let mut more: Object = call.send().await?.success()?.json()?;
            if more.get("sub") != claims.get("sub") {
                return Err(sso_failed("the provider's userinfo is about somebody else"));
            }
            // One source's `email_verified` must not vouch for the other's address.
            if more.contains_key("email") && more.get("email") != claims.get("email") {
                claims.shift_remove("email_verified");
            }
            claims.append(&mut more);
        }
        Ok(claims)
    }

    async fn exchange(&self, endpoints: &Endpoints, code: &Secret, attempt: &Attempt) -> Result<(Secret, Secret)> {
        #[derive(Deserialize)]
        struct Granted {
            id_token: Secret,
            access_token: Secret,
        }
        let id = self.settings.client_id.as_str();
        let mut call = endpoints.token.call(Method::POST);
        let mut form = vec![
            ("grant_type", "authorization_code"),
            ("code", code.expose()),
            ("redirect_uri", &attempt.redirect_uri),
            ("code_verifier", attempt.verifier.expose()),
        ];
        let encoded = |text: &str| form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>();
        match self.settings.client_secret.as_ref().map(Secret::expose) {
            Some(secret) if endpoints.takes_basic_auth => {
                call = call.with(|request| request.basic_auth(encoded(id), Some(encoded(secret))));
            }
            secret => {
                form.extend([("client_id", id)].into_iter().chain(secret.map(|secret| ("client_secret", secret))))
            }
        }
        let answer = call.form(&form).send().await?;
        if answer.said(&["error"]) == "invalid_grant" {
            return Err(sso_failed("the provider did not accept the code"));
        }
        let granted: Granted = answer.success()?.json()?;
        Ok((granted.id_token, granted.access_token))
    }

    /// The keys are read for each sign-in, so a rotation or a revocation counts at once.
    async fn verify(&self, endpoints: &Endpoints, token: &Secret, attempt: &Attempt, now: Time) -> Result<Object> {
        let invalid = || sso_failed("the ID token is not valid");
        let header = jsonwebtoken::decode_header(token.expose()).ok();
        let header = header.filter(|header| header.alg.family() != AlgorithmFamily::Hmac).ok_or_else(invalid)?;
        let mut validation = Validation::new(header.alg);
        validation.set_issuer(&[&self.settings.issuer]);
        validation.set_audience(&[&self.settings.client_id]);
        validation.set_required_spec_claims(&["exp", "iss", "aud", "sub"]);
        // Checked below, on Muster's clock.
        validation.validate_exp = false;

        let published: Value = endpoints.keys.call(Method::GET).send().await?.success()?.json()?;
        let keys = published["keys"].as_array().into_iter().flatten();
        let verified = keys
            .filter(|key| key["use"] != "enc" && header.kid.as_deref().is_none_or(|id| key["kid"] == id))
            .filter_map(|key| DecodingKey::from_jwk(&Jwk::deserialize(key).ok()?).ok())
            .find_map(|key| jsonwebtoken::decode::<Object>(token.expose(), &key, &validation).ok());
        let claims = verified.ok_or_else(invalid)?.claims;
        let expires = claims.get("exp").and_then(Value::as_f64).unwrap_or_default();
        let holds = now < Time::from_seconds(expires as i64) + CLOCK_SKEW
            && claims.get("nonce").is_some_and(|nonce| *nonce == attempt.nonce)
            && claims.get("azp").is_none_or(|party| *party == self.settings.client_id);
        if holds { Ok(claims) } else { Err(invalid()) }
    }
}
