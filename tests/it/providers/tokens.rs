//! What Auth0 and Keycloak share: local verification, the service token and the rate limit.

use std::time::Duration;

use futures_util::future::join_all;
use muster_mocks::{Fault, Matcher};
use serde_json::{Value, json};

use crate::support::{App, PASSWORD, Provider, Session, Setup};

macro_rules! for_both {
    ($($test:ident),+) => {$(
        crate::for_setups!($test: auth0 = Setup::new().provider(Provider::Auth0), keycloak = Setup::new().provider(Provider::Keycloak));
    )+};
}

for_both!(
    tokens_are_checked_locally,
    keys_rotate,
    one_service_token_serves_all,
    a_429_is_waited_out,
    a_block_revokes_sessions,
    our_own_fault_is_not_the_users
);

macro_rules! on_mock {
    ($app:expr, $method:ident($($argument:expr)?)) => {
        match (&$app.auth0, &$app.keycloak) {
            (Some(mock), _) => mock.$method($($argument)?),
            (_, mock) => mock.as_ref().unwrap().$method($($argument)?),
        }
    };
}

async fn logged_in(setup: Setup) -> (App, String, Session) {
    let app = setup.start().await;
    let id = app.create("ada", json!({})).await;
    let session = app.login("ada").await;
    (app, id, session)
}

async fn tokens_are_checked_locally(setup: Setup) {
    let (app, _, session) = logged_in(setup).await;
    app.wire.clear();
    let claims: Value = jsonwebtoken::dangerous::insecure_decode_claims(&session.access).unwrap();
    let with = |changes: Value| {
        let mut claims = claims.clone();
        claims.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        app.get("/userinfo").bearer(&on_mock!(app, sign(&claims)))
    };
    assert_eq!(with(json!({ "groups": ["a"] })).await.ok()["groups"], json!(["a"]));
    let now = app.service.now().seconds();
    for changes in [
        json!({ "iss": "https://other.example.com/" }),
        json!({ "aud": "other", "azp": "other" }),
        json!({ "exp": now }),
        json!({ "nbf": now + 600 }),
    ] {
        with(changes).await.error(401, "invalid_token");
    }
    let header = jsonwebtoken::Header {
        alg: jsonwebtoken::Algorithm::HS256,
        ..jsonwebtoken::decode_header(&session.access).unwrap()
    };
    let symmetric =
        jsonwebtoken::encode(&header, &claims, &jsonwebtoken::EncodingKey::from_secret(b"public").unwrap()).unwrap();
    app.get("/userinfo").bearer(&symmetric).await.error(401, "invalid_token");
    app.wire.verify(Matcher::any(), 0);

    let id_token = app.try_login("ada@example.com", PASSWORD).await.ok()["idToken"].as_str().unwrap().to_owned();
    app.get("/userinfo").bearer(&id_token).await.error(401, "invalid_token");
}

async fn keys_rotate(mut setup: Setup) {
    setup.keycloak.token_lifetime = Duration::from_secs(1500);
    let (app, _, old) = logged_in(setup).await;
    for _ in 0..2 {
        on_mock!(app, rotate_key());
    }
    let new = app.login("ada").await;
    app.userinfo(&old).await.ok();
    on_mock!(app, revoke_previous_keys());
    app.clock.advance(Duration::from_secs(600));
    app.wire.clear();
    app.userinfo(&new).await.ok();
    for _ in 0..20 {
        app.userinfo(&old).await.expect(401);
    }
    // Two fetches, and with Keycloak each reads the discovery document too.
    app.wire.verify(Matcher::any(), if app.keycloak.is_some() { 4 } else { 2 });
}

async fn one_service_token_serves_all(setup: Setup) {
    let app = setup.start().await;
    let fetched = || app.wire.count(Matcher::any().form("grant_type", "client_credentials"));
    let names: Vec<String> = (0..8).map(|number| format!("u{number}")).collect();
    join_all(names.iter().map(|name| app.create(name, json!({})))).await;
    assert_eq!(fetched(), 1);
    on_mock!(app, expire_service_tokens());
    app.create("ada", json!({})).await;
    app.clock.advance(Duration::from_secs(2 * 86_400));
    app.create("bruno", json!({})).await;
    let rejected = app.wire.requests().iter().filter(|call| call.status == Some(401)).count();
    assert_eq!((fetched(), rejected), (3, 1));
}

async fn a_429_is_waited_out(setup: Setup) {
    let app = setup.start().await;
    let creations = || Matcher::any().method("POST").path("*/users");
    app.wire.inject(creations(), Fault::Status(429), 2);
    app.create("ada", json!({})).await;
    app.wire.verify(creations(), 3);
}

async fn a_block_revokes_sessions(setup: Setup) {
    let (app, id, session) = logged_in(setup).await;
    let account = app.account_of(&id).await;
    assert_eq!(app.provider().sessions(&account), 1);
    app.set(&id, json!({ "blocked": true })).await.ok();
    assert_eq!(app.provider().sessions(&account), 0);
    app.set(&id, json!({ "blocked": false })).await.ok();
    let bare_refresh = app
        .request("POST", "/oauth/token")
        .anonymous()
        .form(&[("grant_type", "refresh_token"), ("refresh_token", &session.refresh)]);
    assert_eq!(bare_refresh.await.expect(400).json["error"], "invalid_grant");

    let session = app.login("ada").await;
    app.post("/logout", json!({ "refreshToken": session.refresh })).bearer(&session.access).await.no_content();
    assert_eq!(app.provider().sessions(&account), 0);
}

async fn our_own_fault_is_not_the_users(setup: Setup) {
    let app = setup
        .set("MUSTER_AUTH0_CLIENT_SECRET", "wrong-secret")
        .set("MUSTER_KEYCLOAK_CLIENT_SECRET", "wrong-secret")
        .start()
        .await;
    app.provider().add_account("ada@example.com", PASSWORD);
    let message = app.try_login("ada@example.com", PASSWORD).from("203.0.113.7").await.error(500, "upstream_error");
    assert!(message.contains("token responded with a 401") && !message.contains("wrong-secret"), "{message}");
    let header = if app.auth0.is_some() { "auth0-forwarded-for" } else { "x-forwarded-for" };
    app.wire.verify(Matcher::any().header(header, "203.0.113.7"), 1);
}

#[tokio::test]
async fn calls_past_the_client_side_limit_never_reach_the_provider() {
    let app = Setup::new().provider(Provider::Auth0).set("MUSTER_PROVIDER_RATE_LIMIT", "1").start().await;
    let origin = Default::default();
    let calls = (0..30).map(|_| app.backends.identity.find("auth0|nobody", &origin));
    // Those that must wait longer than ten seconds are refused at once, so a refusal is the second outcome.
    let first_two: Vec<_> = futures_util::StreamExt::collect(futures_util::StreamExt::take(
        calls.collect::<futures_util::stream::FuturesUnordered<_>>(),
        2,
    ))
    .await;
    assert!(
        first_two
            .iter()
            .any(|outcome| outcome.as_ref().is_err_and(|error| error.code.as_str() == "provider_rate_limit"))
    );
    assert!(app.wire.count(Matcher::any().path("/api/v2/*")) <= 2);
}
