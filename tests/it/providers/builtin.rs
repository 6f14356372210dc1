//! The built-in provider: sessions, cookies, keys, throttling and the mailed link.

use std::time::Duration;

use futures_util::future::join_all;
use jsonwebtoken::{Algorithm, DecodingKey, Validation, jwk::JwkSet};
use serde_json::{Value, json};

use crate::support::{App, PASSWORD, Session, Setup};

const MINUTE: Duration = Duration::from_secs(60);

async fn with_ada(setup: Setup) -> (App, String) {
    let app = setup.start().await;
    let id = app.create("ada", json!({ "username": "ada" })).await;
    (app, id)
}

#[tokio::test]
async fn passwords_are_hashed_with_the_stated_parameters() {
    let (app, _) = with_ada(Setup::new()).await;
    assert!(app.column("SELECT password_hash FROM identities").await[0].starts_with("$argon2id$v=19$m=19456,t=2,p=1$"));
}

#[tokio::test]
async fn a_refresh_token_reused_after_the_grace_window_ends_its_session() {
    let (app, _) = with_ada(Setup::new()).await;
    let (first, other_session) = (app.login("ada").await, app.login("ada").await);
    let second = Session::from(app.refresh(&first).await.ok());
    assert_ne!(first.refresh, second.refresh);
    app.clock.advance(Duration::from_secs(11));
    app.refresh(&first).await.error(401, "invalid_refresh_token");
    app.userinfo(&second).await.expect(401);
    app.refresh(&second).await.expect(401);
    app.userinfo(&other_session).await.ok();
}

#[tokio::test]
async fn tokens_and_sessions_expire() {
    let (app, _) = with_ada(Setup::new().set("MUSTER_ACCESS_TOKEN_TTL", "5m").set("MUSTER_SESSION_TTL", "1h")).await;
    let tokens = app.try_login("ADA", PASSWORD).await.ok();
    assert_eq!(tokens["expireAt"], app.date_in(5 * MINUTE));
    let mut session = Session::from(tokens);
    for _ in 0..2 {
        app.clock.advance(59 * MINUTE);
        app.userinfo(&session).await.expect(401);
        session = app.refresh(&session).await.ok().into();
    }
    app.clock.advance(61 * MINUTE);
    app.refresh(&session).await.expect(401);
    muster::internals::clean_up(&app.service).await.unwrap();
    assert!(app.column("SELECT id FROM sessions UNION SELECT digest FROM refresh_tokens").await.is_empty());
}

#[tokio::test]
async fn a_grant_type_makes_the_route_speak_oauth() {
    let (app, _) = with_ada(Setup::new()).await;
    let grant = |fields: &[(&str, &str)]| app.request("POST", "/oauth/token").anonymous().form(fields);
    let reply = grant(&[("grant_type", "password"), ("username", "ada"), ("password", PASSWORD)]).await;
    assert_eq!(reply.header("cache-control"), "no-store");
    let tokens = reply.ok();
    assert_eq!(
        (&tokens["token_type"], &tokens["expires_in"], &tokens["access_token"]),
        (&json!("Bearer"), &json!(900), &tokens["accessToken"])
    );
    grant(&[("grant_type", "refresh_token"), ("refresh_token", tokens["refresh_token"].as_str().unwrap())]).await.ok();
    let refusals: [(&[(&str, &str)], &str); 4] = [
        (&[("grant_type", "password"), ("username", "ada"), ("password", "wrong")], "invalid_grant"),
        (&[("grant_type", "refresh_token"), ("refresh_token", "made-up")], "invalid_grant"),
        (&[("grant_type", "password")], "invalid_request"),
        (&[("grant_type", "implicit")], "unsupported_grant_type"),
    ];
    for (fields, error) in refusals {
        assert_eq!(grant(fields).await.expect(400).json["error"], error);
    }
}

async fn verified_by_the_published_keys(app: &App, token: &str) -> Option<Value> {
    let keys: JwkSet = serde_json::from_value(app.get("/.well-known/jwks.json").anonymous().await.ok()).unwrap();
    let key = DecodingKey::from_jwk(keys.find(&jsonwebtoken::decode_header(token).unwrap().kid?)?).unwrap();
    let mut validation = Validation::new(Algorithm::ES256);
    (validation.validate_exp, validation.validate_aud) = (false, false);
    Some(jsonwebtoken::decode(token, &key, &validation).unwrap().claims)
}

#[tokio::test]
async fn the_signing_key_is_shared_and_can_be_rotated() {
    let (app, _) = with_ada(Setup::new().set("MUSTER_PUBLIC_URL", "https://id.example.com/")).await;
    let (replica, old) = (app.replica().await, app.login("ada").await);
    app.post("/signing-keys/rotate", json!({})).await.no_content();
    let new = app.login("ada").await;
    for session in [&new, &old] {
        replica.userinfo(session).await.ok();
        assert_eq!(
            verified_by_the_published_keys(&replica, &session.access).await.unwrap()["iss"],
            "https://id.example.com"
        );
    }
    app.clock.advance(16 * MINUTE);
    assert!(verified_by_the_published_keys(&replica, &old.access).await.is_none());
    replica.refresh(&old).await.ok();
}

#[tokio::test]
async fn a_tampered_or_unsigned_token_is_refused() {
    let (app, _) = with_ada(Setup::new()).await;
    let (one, other) = (app.login("ada").await.access, app.login("ada").await.access);
    let [one, other]: [Vec<&str>; 2] = [&one, &other].map(|token| token.split('.').collect());
    for forged in [[one[0], other[1], one[2]], [one[0], one[1], ""], ["eyJhbGciOiJub25lIn0", one[1], ""]] {
        app.get("/userinfo").bearer(&forged.join(".")).await.error(401, "invalid_token");
    }
}

#[tokio::test]
async fn the_cookie_works_only_from_our_own_and_the_listed_origins() {
    let setup = Setup::new()
        .set("MUSTER_PUBLIC_URL", "https://id.example.com")
        .set("MUSTER_CORS_ORIGINS", "https://app.example.com");
    let (app, _) = with_ada(setup).await;
    let login =
        || app.post("/oauth/token", json!({ "username": "ada", "password": PASSWORD, "scope": "website" })).anonymous();
    login().header("origin", "https://evil.example.com").await.error(403, "cross_site_request");
    let reply =
        login().header("origin", "https://app.example.com").header("sec-fetch-site", "same-site").await.expect(200);
    assert_eq!((reply.header("access-control-allow-origin"), reply.bytes.len()), ("https://app.example.com", 0));
    let cookie = reply.header("set-cookie");
    assert!(["HttpOnly", "SameSite=Lax", "Secure"].iter().all(|flag| cookie.contains(flag)), "{cookie}");

    let with_cookie =
        |method, path| app.request(method, path).anonymous().header("cookie", cookie.split(';').next().unwrap());
    let foreign = with_cookie("GET", "/userinfo").header("origin", "https://evil.example.com").await.expect(200);
    assert_eq!(foreign.header("access-control-allow-origin"), "");
    for (name, value) in [("sec-fetch-site", "same-site"), ("origin", "null"), ("origin", "https://evil.example.com")] {
        with_cookie("POST", "/logout").header(name, value).await.error(403, "cross_site_request");
    }
    let logout = with_cookie("POST", "/logout").header("sec-fetch-site", "same-origin").await.expect(204);
    assert!(logout.header("set-cookie").contains("Max-Age=0"));
    with_cookie("GET", "/userinfo").await.expect(401);
}

#[tokio::test]
async fn an_unknown_user_and_a_wrong_password_look_the_same_up_to_the_throttle() {
    let (app, _) = with_ada(Setup::new()).await;
    for attempt in 0..11 {
        let (known, unknown) = (app.try_login("ada", "wrong").await, app.try_login("nobody", "wrong").await);
        assert_eq!((known.status, &known.json), (if attempt < 10 { 401 } else { 429 }, &unknown.json));
    }
    assert_eq!(app.replica().await.try_login("Ada", PASSWORD).await.expect(429).header("retry-after"), "900");
    app.try_login("ada", PASSWORD).header("x-forwarded-for", "198.51.100.9").await.expect(429);
    app.try_login("ada", PASSWORD).from("198.51.100.9").await.ok();
    app.clock.advance(15 * MINUTE);
    app.try_login("ada", PASSWORD).await.ok();
}

#[tokio::test]
async fn guesses_sent_at_once_or_from_many_addresses_meet_a_ceiling() {
    let (app, _) = with_ada(Setup::new().set("TRUSTED_PROXIES", "127.0.0.0/8")).await;
    let guess = |address: usize| {
        app.try_login("ada", "wrong").header("x-forwarded-for", format!("10.9.9.9, 203.0.113.{address}")).into_future()
    };
    let replies = join_all((0..20).map(|_| guess(0))).await;
    assert_eq!(replies.iter().filter(|reply| reply.status == 401).count(), 10);
    assert!(join_all((10..100).map(|turn| guess(turn / 10))).await.iter().all(|reply| reply.status == 401));
    app.try_login("ada", PASSWORD).header("x-forwarded-for", "203.0.113.200").await.error(429, "too_many_attempts");
}

#[tokio::test]
async fn the_mailed_link_sets_the_password_once() {
    let (app, id) = with_ada(Setup::new()).await;
    let session = app.login("ada").await;
    app.post("/users/change-password", json!({ "authUserId": app.account_of(&id).await }))
        .header("host", "evil.example.com")
        .await
        .no_content();
    app.run_tasks().await;
    let (token, mail) = (app.mailed_token(), app.mails().remove(0));
    assert!(mail.contains("To: ada@example.com") && mail.contains(&format!("{}/account/set-password?token=", app.url)));
    for _ in 0..2 {
        let page = app.get(&format!("/account/set-password?token={token}")).anonymous().await.expect(200);
        assert!(page.text().contains("newPassword") && page.header("referrer-policy") == "no-referrer");
    }
    let set = |password: &str| {
        app.post("/account/set-password", json!({ "token": token, "newPassword": password })).anonymous()
    };
    set("short").await.error(400, "weak_password");
    set("Another-horse-43").await.no_content();
    set("Third-horse-44").await.error(400, "link_used");
    app.userinfo(&session).await.expect(401);
    app.try_login("ada", PASSWORD).await.expect(401);
    app.try_login("ada", "Another-horse-43").await.ok();
}

#[tokio::test]
async fn a_link_dies_with_time_or_with_the_address() {
    let app = Setup::new().start().await;
    let id = app.post("/users/", json!({ "userGroup": "user", "email": "ada@example.com" })).await.ok()["_id"].clone();
    app.run_tasks().await;
    let set = || app.post("/account/set-password", json!({ "token": app.mailed_token(), "newPassword": PASSWORD }));
    app.set(id.as_str().unwrap(), json!({ "email": "other@example.com" })).await.ok();
    set().await.error(400, "link_invalid");
    app.clock.advance(Duration::from_secs(5 * 86_400));
    set().await.error(400, "link_expired");
}
