//! A small OpenID provider. A test plays the browser, and has it vouch for whatever claims it likes.

use std::{collections::HashMap, sync::Arc};

use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair};
use axum::{
    Form, Json, Router,
    extract::State,
    routing::{get, post},
};
use base64::{
    Engine,
    engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD},
};
use http::{HeaderMap, StatusCode};
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use muster::internals::Secret;
use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio_util::task::AbortOnDropHandle;

type Fields = HashMap<String, String>;
/// By code: the request for it, and the ID token.
type Codes = Arc<Mutex<HashMap<String, (Fields, String)>>>;

pub struct OpenId {
    pub issuer: String,
    pub key: EncodingKey,
    codes: Codes,
    _server: AbortOnDropHandle<()>,
}

/// A private key, and its public half as a JWK.
pub fn new_key() -> (EncodingKey, Value) {
    let pair = EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).unwrap();
    let (x, y) = pair.public_key().as_ref()[1..].split_at(32);
    let public = json!({ "kty": "EC", "crv": "P-256", "x": URL_SAFE_NO_PAD.encode(x), "y": URL_SAFE_NO_PAD.encode(y) });
    (EncodingKey::from_ec_der(pair.to_pkcs8v1().unwrap().as_ref()), public)
}

async fn token(State(codes): State<Codes>, headers: HeaderMap, Form(form): Form<Fields>) -> (StatusCode, Json<Value>) {
    let is_client = headers["authorization"] == format!("Basic {}", STANDARD.encode("muster:s3cret%2B"));
    let granted = codes.lock().remove(&form["code"]).filter(|(asked, _)| {
        asked["code_challenge"] == Secret::new(&form["code_verifier"]).digest()
            && asked["redirect_uri"] == form["redirect_uri"]
    });
    match granted.filter(|_| is_client) {
        Some((_, id_token)) => (StatusCode::OK, Json(json!({ "id_token": id_token, "access_token": "unused" }))),
        None => (StatusCode::BAD_REQUEST, Json(json!({ "error": "invalid_grant" }))),
    }
}

impl OpenId {
    pub async fn start() -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (issuer, (key, public), codes) =
            (format!("http://{}", listener.local_addr().unwrap()), new_key(), Codes::default());
        let metadata = json!({ "issuer": issuer, "authorization_endpoint": format!("{issuer}/auth"),
            "token_endpoint": format!("{issuer}/token"), "jwks_uri": format!("{issuer}/keys") });
        let router = Router::new()
            .route("/.well-known/openid-configuration", get(Json(metadata)))
            .route("/keys", get(Json(json!({ "keys": [public] }))))
            .route("/token", post(token))
            .with_state(codes.clone());
        let server = tokio::spawn(async { axum::serve(listener, router).await.unwrap() });
        Self { issuer, key, codes, _server: AbortOnDropHandle::new(server) }
    }

    /// Takes the URL that the browser was sent to, and gives the query that it is sent back with.
    pub fn authorise(&self, url: &str, about_the_user: &Value) -> String {
        let asked: Fields = url::Url::parse(url).unwrap().query_pairs().into_owned().collect();
        assert_eq!([&asked["response_type"], &asked["code_challenge_method"]], ["code", "S256"]);
        let mut claims =
            json!({ "iss": self.issuer, "aud": asked["client_id"], "nonce": asked["nonce"], "exp": 4_000_000_000_u64 });
        claims.as_object_mut().unwrap().extend(about_the_user.as_object().unwrap().clone());
        let id_token = jsonwebtoken::encode(&Header::new(Algorithm::ES256), &claims, &self.key).unwrap();
        let code = Secret::random("").expose().to_owned();
        let query = format!("code={code}&state={}", asked["state"]);
        self.codes.lock().insert(code, (asked, id_token));
        query
    }
}
