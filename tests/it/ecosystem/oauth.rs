//! Discovery, revocation and introspection.

use std::time::Duration;

use base64::{Engine, engine::general_purpose::STANDARD};
use muster::internals::OperatorRole;
use serde_json::{Value, json};

use crate::support::{App, Provider, Request, Session, Setup};

async fn logged_in() -> (App, String, Session) {
    let app = Setup::new().start().await;
    let id = app.create("ada", json!({})).await;
    let session = app.login("ada").await;
    (app, id, session)
}

fn introspect(app: &App, token: &str) -> Request {
    app.request("POST", "/oauth/introspect").form(&[("token", token)])
}

fn revoke(app: &App, token: &str) -> Request {
    app.request("POST", "/oauth/revoke").anonymous().form(&[("token", token), ("token_type_hint", "wrong")])
}

async fn are_active(app: &App, session: &Session) -> [bool; 2] {
    let active = |answer: Value| answer != json!({ "active": false });
    [active(introspect(app, &session.access).await.ok()), active(introspect(app, &session.refresh).await.ok())]
}

#[tokio::test]
async fn discovery_names_the_public_url_and_needs_the_built_in_provider() {
    let path = "/.well-known/oauth-authorization-server";
    let app = Setup::new().set("MUSTER_PUBLIC_URL", "https://id.example.com/").start().await;
    let metadata = app.get(path).anonymous().header("host", "elsewhere.example").await.ok();
    assert_eq!(metadata["issuer"], "https://id.example.com");
    assert_eq!(metadata["revocation_endpoint"], "https://id.example.com/oauth/revoke");

    let app = Setup::new().provider(Provider::Keycloak).start().await;
    for request in [app.get(path), revoke(&app, "x"), introspect(&app, "x")] {
        request.await.error(404, "builtin_provider_only");
    }
}

#[tokio::test]
async fn revoking_either_token_ends_its_session_alone() {
    let (app, _, elsewhere) = logged_in().await;
    for by_refresh_token in [true, false] {
        let session = app.login("ada").await;
        for _ in 0..2 {
            revoke(&app, if by_refresh_token { &session.refresh } else { &session.access }).await.ok();
        }
        app.userinfo(&session).await.expect(401);
        app.refresh(&session).await.expect(401);
        assert_eq!(are_active(&app, &session).await, [false, false]);
    }
    assert_eq!(are_active(&app, &elsewhere).await, [true, true]);
    assert_eq!(app.get("/audit/?action=user.logged_out").await.ok().as_array().unwrap().len(), 2);

    revoke(&app, "made.up.token").await.ok();
    assert_eq!(revoke(&app, &app.root_key).await.expect(400).json["error"], "unsupported_token_type");
    assert_eq!(app.request("POST", "/oauth/revoke").await.expect(400).json["error"], "invalid_request");
}

#[tokio::test]
async fn introspection_follows_the_token_and_the_record() {
    let (app, id, first) = logged_in().await;
    let claims = introspect(&app, &first.access).await.ok();
    assert_eq!((&claims["iss"], &claims["user_id"]), (&json!(app.url), &json!(id)));
    assert_eq!((&claims["sub"], &claims["token_type"]), (&json!(app.account_of(&id).await), &json!("Bearer")));

    app.clock.advance(Duration::from_secs(20 * 60));
    assert_eq!(are_active(&app, &first).await, [false, true]);
    let second = Session::from(app.refresh(&first).await.ok());
    assert_eq!((are_active(&app, &first).await, are_active(&app, &second).await), ([false; 2], [true; 2]));

    // No task runs, so only the record knows.
    app.set(&id, json!({ "expirationDate": app.date_in(Duration::from_secs(5)) })).await.ok();
    app.clock.advance(Duration::from_secs(5));
    assert_eq!(are_active(&app, &second).await, [false, false]);
    assert_eq!(introspect(&app, &app.root_key).await.ok(), json!({ "active": false }));
}

#[tokio::test]
async fn introspection_takes_an_api_key_as_the_client_secret() {
    let (app, _, session) = logged_in().await;
    let basic = |secret: &str| format!("Basic {}", STANDARD.encode(format!("any:{}", secret.replace('_', "%5F"))));
    let asking = || introspect(&app, &session.access);
    let key = app.api_key(OperatorRole::Support).await;
    assert_eq!(asking().header("authorization", basic(&key)).await.ok()["active"], true);
    for refused in [asking().header("authorization", basic("muster_key_wrong")), asking().anonymous()] {
        assert_eq!(refused.await.expect(401).json["error"], "invalid_client");
    }
    asking().bearer(&session.access).await.expect(403);
    app.get("/users/").header("authorization", basic(&key)).await.expect(401);
}
