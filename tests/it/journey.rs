//! A user's whole life, the same with every store and every provider.

use std::time::Duration;

use futures_util::future::join_all;
use serde_json::json;

use crate::support::{App, PASSWORD, Session, Setup};

const HOUR: Duration = Duration::from_secs(3600);

crate::for_each_pair!(from_creation_to_deletion, fifty_creates_of_one_email_make_one_user, expiry_blocks);
crate::for_each_provider!(parallel_refreshes_all_succeed, a_refresh_needs_the_same_users_token, logout_ends_the_token);

async fn from_creation_to_deletion(setup: Setup) {
    let app = setup.start().await;
    let id = app.create("ada", json!({ "name": "Ada", "roles": ["editor"] })).await;
    let user = app.user(&id).await;
    assert_eq!((&user["__STATE__"], user.get("password")), (&json!("PUBLIC"), None));

    app.try_login("ada@example.com", "Wrong-horse-42").await.error(401, "invalid_credentials");
    let first = app.login("ada").await;
    let info = app.userinfo(&first).await.ok();
    assert_eq!((&info["sub"], &info["_id"], &info["roles"]), (&user["authUserId"], &user["_id"], &user["roles"]));
    let second = Session::from(app.refresh(&first).await.ok());
    app.userinfo(&second).await.ok();

    assert_eq!(app.set(&id, json!({ "email": "lovelace@example.com" })).await.ok()["email"], "lovelace@example.com");
    app.try_login("ada@example.com", PASSWORD).await.expect(401);
    let before_block = app.login("lovelace").await;

    app.set(&id, json!({ "blocked": true })).await.ok();
    app.userinfo(&before_block).await.expect(401);
    assert!([401, 403].contains(&app.try_login("lovelace@example.com", PASSWORD).await.status));
    app.set(&id, json!({ "blocked": false })).await.ok();
    app.userinfo(&before_block).await.expect(401);
    app.refresh(&before_block).await.expect(401);
    let after_block = app.login("lovelace").await;
    app.userinfo(&after_block).await.ok();

    app.post(&format!("/users/{id}/soft-delete"), json!({})).await.no_content();
    app.userinfo(&after_block).await.expect(401);
    for state in ["TRASH", "DRAFT", "PUBLIC"] {
        app.move_to(&id, state).await.no_content();
    }
    let restored = app.login("lovelace").await;

    app.delete(&format!("/users/{id}")).await.no_content();
    app.userinfo(&restored).await.expect(401);
    app.try_login("lovelace@example.com", PASSWORD).await.expect(401);
    assert_eq!((app.count().await, app.journal().await.len()), (0, 0));
    app.create("lovelace", json!({})).await;
}

async fn fifty_creates_of_one_email_make_one_user(setup: Setup) {
    let app = setup.start().await;
    let user = json!({ "userGroup": "user", "email": "same@example.com" });
    let replies = join_all((0..50).map(|_| app.post("/users/", user.clone()).into_future())).await;
    let count = |status| replies.iter().filter(|reply| reply.status == status).count();
    assert_eq!((count(200), count(409), app.count().await), (1, 49, 1));
    assert!(app.outside_provider().is_none_or(|provider| provider.accounts().len() == 1));
}

async fn expiry_blocks(setup: Setup) {
    let app = setup.start().await;
    let id = app.create("ada", json!({ "expirationDate": app.date_in(Duration::from_secs(60)) })).await;
    let session = app.login("ada").await;
    app.clock.advance(Duration::from_secs(60));
    // No task has run yet.
    app.userinfo(&session).await.expect(401);
    app.try_login("ada@example.com", PASSWORD).await.error(403, "account_expired");

    app.run_tasks().await;
    assert_eq!(app.user(&id).await["blocked"], true);
    assert!(app.outside_provider().is_none_or(|provider| provider.accounts()[0].blocked));
    assert_eq!(app.set(&id, json!({ "expirationDate": app.date_in(HOUR) })).await.ok()["blocked"], true);
    app.set(&id, json!({ "blocked": false })).await.ok();
    app.login("ada").await;
}

async fn logged_in(setup: Setup) -> (App, Session) {
    let app = setup.start().await;
    app.create("ada", json!({})).await;
    let session = app.login("ada").await;
    (app, session)
}

async fn parallel_refreshes_all_succeed(setup: Setup) {
    let (app, session) = logged_in(setup).await;
    let replicas = [&app, &app.replica().await];
    app.wire.clear();
    let replies = join_all((0..8).map(|turn| replicas[turn % 2].refresh(&session).into_future())).await;
    let exchanges = app.wire.requests().into_iter().filter(|call| call.path.ends_with("token")).count();
    assert_eq!(exchanges, usize::from(app.outside_provider().is_some()));
    for reply in replies {
        let renewed = Session::from(reply.ok());
        app.userinfo(&renewed).await.ok();
        app.refresh(&renewed).await.ok();
    }
}

async fn a_refresh_needs_the_same_users_token(setup: Setup) {
    let (app, ada) = logged_in(setup).await;
    app.create("bruno", json!({})).await;
    let bruno = app.login("bruno").await;
    app.refresh(&ada).anonymous().await.error(401, "missing_token");
    app.refresh(&Session { access: bruno.access.clone(), ..ada }).await.expect(401);
    app.refresh(&Session { refresh: "made-up".into(), ..bruno.clone() }).await.expect(401);
    // Past the life of an access token, and within that of a session.
    app.clock.advance(Duration::from_secs(20 * 60));
    app.refresh(&bruno).await.ok();
}

async fn logout_ends_the_token(setup: Setup) {
    let (app, session) = logged_in(setup).await;
    let elsewhere = app.login("ada").await;
    app.request("POST", "/logout").bearer(&session.access).await.no_content();
    app.userinfo(&session).await.expect(401);
    app.refresh(&session).await.expect(401);
    app.userinfo(&elsewhere).await.ok();
}
