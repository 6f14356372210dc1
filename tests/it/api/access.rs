//! Operator roles, API keys and the first root.

use futures_util::future::join;
use muster::internals::{self, OperatorRole};
use serde_json::{Value, json};

use crate::support::{App, PASSWORD, Session, Setup, each, encoded};

crate::for_each_provider!(an_operator_acts_with_their_own_token);

/// Method, path with its parameters filled in, and description of every documented route.
pub fn documented_routes() -> Vec<(String, String, Value)> {
    let (document, parameter) = (json!(internals::openapi()), regex::Regex::new(r"\{\w+\}").unwrap());
    let mut routes = Vec::new();
    for (path, item) in document["paths"].as_object().unwrap() {
        let path = parameter.replace_all(path, "0123456789abcdef01234567");
        routes.extend(
            item.as_object()
                .unwrap()
                .iter()
                .map(|(method, route)| (method.to_uppercase(), path.to_string(), route.clone())),
        );
    }
    routes
}

async fn operator(app: &App, name: &str, role: &str) -> (String, Session) {
    let id = app.create(name, json!({})).await;
    app.patch(&format!("/users/{id}/account"), json!({ "operatorRole": role })).await.ok();
    (id, app.login(name).await)
}

#[tokio::test]
async fn every_route_refuses_the_anonymous_and_the_too_low() {
    let app = Setup::new().start().await;
    app.create("ada", json!({ "roles": ["root", "admin"] })).await;
    let ladder = [
        ("user", app.login("ada").await.access),
        ("support", app.api_key(OperatorRole::Support).await),
        ("admin", app.api_key(OperatorRole::Admin).await),
        ("root", app.root_key.clone()),
    ];
    let mut guarded = 0;
    for (method, path, route) in documented_routes() {
        let access =
            route["x-muster-access"].as_str().unwrap_or_else(|| panic!("{method} {path} declares no access rule"));
        let Some(least) = ladder.iter().position(|(role, _)| *role == access) else {
            assert_eq!(access, "public");
            continue;
        };
        let request = || app.request(&method, &path).header("miauserid", "boss").header("miausergroups", "root");
        request().anonymous().await.expect(401);
        for made_up in ["made-up", "muster_key_made-up"] {
            let reply = request().bearer(made_up).await;
            assert!(
                reply.status == 401 || (access == "user" && reply.status == 400),
                "{method} {path}: {}",
                reply.status
            );
        }
        for (_, token) in &ladder[..least] {
            request().bearer(token).await.expect(403);
        }
        if least > 0 {
            assert!(![401, 403].contains(&request().bearer(&ladder[least].1).await.status), "{method} {path}");
        }
        guarded += 1;
    }
    assert!(guarded >= 30);
}

#[tokio::test]
async fn platform_mode_opens_only_the_user_managers_routes() {
    let app = Setup::platform().start().await;
    for (method, path, route) in
        documented_routes().into_iter().filter(|(.., route)| route["x-muster-access"] != "public")
    {
        let is_open = app.request(&method, &path).header("miauserid", "boss").await.status != 401;
        assert_eq!(is_open, route["x-muster-open-in-platform-mode"] == true, "{method} {path}");
        let is_theirs = ["/users/", "/jobs/bulk-activation", "/jobs/change-password", "/-/metrics"]
            .iter()
            .any(|start| path.starts_with(start));
        assert!(
            !is_open || (is_theirs && !path.contains("/account") && !path.ends_with("impersonate")),
            "{method} {path}"
        );
    }
}

async fn an_operator_acts_with_their_own_token(setup: Setup) {
    let app = setup.start().await;
    let (id, session) = operator(&app, "ada", "admin").await;
    let created = app.post("/users/", App::new_user("bruno", json!({}))).bearer(&session.access).await.ok();
    assert_eq!(app.user(created["_id"].as_str().unwrap()).await["creatorId"], id);
    app.patch(&format!("/users/{id}/account"), json!({ "operatorRole": "root" }))
        .bearer(&session.access)
        .await
        .expect(403);
    app.patch(&format!("/users/{id}/account"), json!({ "operatorRole": null })).await.ok();
    app.get("/users/").bearer(&session.access).await.error(403, "forbidden");
}

#[tokio::test]
async fn only_a_root_changes_another_operator_through_any_route() {
    let app = Setup::new().start().await;
    let ((admin, session), (id, _)) = (operator(&app, "ada", "admin").await, operator(&app, "bruno", "support").await);
    let (bystander, before) = (app.create("carla", json!({})).await, app.user(&id).await);
    let attempts = [
        app.set(&id, json!({ "email": "mine@example.com" })),
        app.delete(&format!("/users/{id}")),
        app.move_to(&id, "TRASH"),
        app.post(&format!("/users/{id}/soft-delete"), json!({})),
        app.post("/users/register", json!({ "_id": id })),
        app.post("/users/change-password", json!({ "authUserId": before["authUserId"] })),
        app.post("/users/state", json!([{ "filter": { "userGroup": "user" }, "stateTo": "TRASH" }])),
        app.patch("/users/bulk", json!([{ "filter": { "_id": id }, "update": {} }])),
        app.delete(&format!("/users/?_q={}", encoded(json!({ "userGroup": "user" })))),
    ];
    for attempt in attempts {
        attempt.bearer(&session.access).await.error(403, "operator_protected");
    }
    assert_eq!((app.user(&id).await, &app.user(&bystander).await["__STATE__"]), (before, &json!("PUBLIC")));
    app.set(&admin, json!({ "name": "Ada" })).bearer(&session.access).await.ok();
    app.set(&bystander, json!({ "operatorRole": "root" })).await.expect(400);
}

#[tokio::test]
async fn the_last_root_stays() {
    let app = Setup::new().start().await;
    let (id, _) = operator(&app, "ada", "root").await;
    let expiring = app.create("bruno", json!({ "expirationDate": "2040-01-01" })).await;
    app.patch(&format!("/users/{expiring}/account"), json!({ "operatorRole": "root" })).await.ok();
    let attempts = [
        app.delete(&format!("/users/{id}")),
        app.set(&id, json!({ "blocked": true })),
        app.set(&id, json!({ "expirationDate": "2040-01-01" })),
        app.move_to(&id, "DRAFT"),
        app.post(&format!("/users/{id}/soft-delete"), json!({})),
        app.patch(&format!("/users/{id}/account"), json!({ "operatorRole": "admin" })),
    ];
    for attempt in attempts {
        attempt.await.error(409, "last_root");
    }
    app.delete(&format!("/users/{expiring}")).await.no_content();
}

#[tokio::test]
async fn two_roots_cannot_remove_each_other_at_once() {
    let app = Setup::new().start().await;
    let replica = app.replica().await;
    let mut survivor = operator(&app, "first", "root").await.0;
    for round in 0..6 {
        let newcomer = operator(&app, &format!("root{round}"), "root").await.0;
        let against_newcomer = match round % 3 {
            0 => replica.delete(&format!("/users/{newcomer}")),
            1 => replica.set(&newcomer, json!({ "blocked": true })),
            _ => replica.patch(&format!("/users/{newcomer}/account"), json!({ "operatorRole": null })),
        };
        let (first, second) =
            join(app.delete(&format!("/users/{survivor}")).into_future(), against_newcomer.into_future()).await;
        assert!((first.status == 409) != (second.status == 409), "{} {}", first.text(), second.text());
        if second.status == 409 {
            survivor = newcomer;
        }
    }
}

#[tokio::test]
async fn an_api_key_is_shown_once_and_can_be_deleted() {
    let app = Setup::new().start().await;
    let created = app.post("/api-keys", json!({ "name": "reports", "operatorRole": "support" })).await.ok();
    let (key, id) = (created["key"].as_str().unwrap(), created["id"].as_str().unwrap());
    app.get("/users/").bearer(key).await.ok();
    let listed = app.get("/api-keys/").await;
    assert!(each(&listed.json, "name").contains(&"reports".into()) && !listed.text().contains(key));
    assert!(!app.column("SELECT digest FROM api_keys").await.concat().contains(key));
    app.delete(&format!("/api-keys/{id}")).await.no_content();
    app.get("/users/").bearer(key).await.expect(401);
}

#[tokio::test]
async fn the_setup_link_makes_the_first_root_once() {
    let app = Setup::new().start().await;
    let mut tokens = Vec::new();
    for _ in 0..2 {
        let link = internals::ensure_root(&app.service).await.unwrap().unwrap();
        tokens.push(link.expose().split_once("token=").unwrap().1.to_owned());
    }
    let set_up = |token: &str, email: &str| {
        app.post("/setup", json!({ "token": token, "email": email, "password": PASSWORD })).anonymous()
    };
    assert!(app.get(&format!("/setup?token={}", tokens[0])).anonymous().await.expect(200).text().contains("<form"));
    set_up("made-up", "root@example.com").await.error(400, "link_invalid");
    set_up(&tokens[0], "not an address").await.error(400, "invalid_user");
    let id = set_up(&tokens[0], "root@example.com").await.ok()["_id"].as_str().unwrap().to_owned();
    set_up(&tokens[1], "other@example.com").await.error(400, "link_used");

    let session = app.login("root").await;
    assert_eq!(app.get(&format!("/users/{id}/account")).bearer(&session.access).await.ok()["operatorRole"], "root");
    assert!(internals::ensure_root(&app.service).await.unwrap().is_none());
}

#[tokio::test]
async fn the_settings_make_the_first_root_once() {
    let app = Setup::new()
        .crud()
        .set("MUSTER_ROOT_EMAIL", "root@example.com")
        .set("MUSTER_ROOT_PASSWORD", PASSWORD)
        .start()
        .await;
    let replica = app.replica().await;
    let (first, second) = join(internals::ensure_root(&app.service), internals::ensure_root(&replica.service)).await;
    assert!(first.unwrap().is_none() && second.unwrap().is_none());
    let users = app.get("/users/").bearer(&app.login("root").await.access).await.ok();
    assert_eq!(each(&users, "userGroup"), ["staff"]);
}
