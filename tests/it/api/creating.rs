//! Creating, adopting and registering users.

use muster_mocks::{Fault, Matcher, Service};
use serde_json::json;

use crate::support::{App, PASSWORD, Provider, Setup};

crate::for_each_pair!(a_refused_account_leaves_no_record, a_postponed_account_is_registered_later);
crate::for_each_store!(a_group_can_do_without_accounts, fields_of_musters_own_are_refused, a_user_can_start_blocked);

fn auth0_client() -> Setup {
    Setup::new().crud().provider(Provider::Auth0Client)
}

fn account_creations() -> Matcher {
    Matcher::to(Service::Auth0Client).method("POST").path("/users")
}

async fn a_refused_account_leaves_no_record(setup: Setup) {
    let strict = |setup: &mut Setup| setup.keycloak.password_policy = setup.auth0.tenant.password_policy;
    let app = setup.adjust(strict).start().await;
    let message =
        app.post("/users/", App::new_user("ada", json!({ "password": "tiny" }))).await.error(400, "weak_password");
    assert!(!message.contains("tiny"));
    assert_eq!(app.count().await, 0);
    app.create("ada", json!({})).await;
}

async fn a_postponed_account_is_registered_later(setup: Setup) {
    let app = setup.start().await;
    let id =
        app.post("/users?postponeAuthUserCreation=true", App::new_user("ada", json!({}))).await.ok()["_id"].clone();
    assert_eq!(app.user(id.as_str().unwrap()).await.get("authUserId"), None);
    app.try_login("ada@example.com", PASSWORD).await.expect(401);

    let registration = json!({ "_id": id, "password": PASSWORD });
    app.post("/users/register", registration.clone()).await.no_content();
    assert_eq!(app.userinfo(&app.login("ada").await).await.ok()["_id"], id);
    app.post("/users/register", registration).await.error(409, "already_registered");
    app.post("/users/register", json!({ "_id": "0123456789abcdef01234567" })).await.error(404, "user_not_found");
    app.post("/users/register", json!({})).await.error(400, "invalid_body");
    app.run_tasks().await;
    assert_eq!(app.outside_provider().map_or(app.mails().len(), |provider| provider.password_mails().len()), 1);
}

async fn a_group_can_do_without_accounts(setup: Setup) {
    let app = setup.provider(Provider::Auth0Client).rond().start().await;
    app.put("/groups/contact", json!({ "crudSchema": {}, "authUserCreationDisabled": true })).await.ok();
    let id = app.create("ada", json!({ "userGroup": "contact", "roles": ["editor"] })).await;
    app.post("/users/register", json!({ "_id": id })).await.error(400, "auth_user_creation_disabled");
    app.set(&id, json!({ "blocked": true, "email": "other@example.com", "roles": [] })).await.ok();
    app.delete(&format!("/users/{id}")).await.no_content();
    app.wire.verify(Matcher::to(Service::Auth0Client), 0);
    app.wire.verify(Matcher::to(Service::Rond), 0);
}

async fn fields_of_musters_own_are_refused(setup: Setup) {
    let app = setup.start().await;
    for field in ["expirationId", "authUserId", "_id", "createdAt", "updaterId"] {
        app.post("/users/", App::new_user("ada", json!({ field: "x" }))).await.error(400, "field_not_editable");
    }
    app.post("/users/", json!({ "email": "ada@example.com" })).await.error(400, "invalid_user");
    app.post("/users/", App::new_user("ada", json!({ "userGroup": "nobody" }))).await.error(400, "unknown_group");
    app.post("/users/", App::new_user("ada", json!({ "__STATE__": "ARCHIVED" }))).await.error(400, "invalid_user");
    app.post("/users/?sendResetPwdEmail=maybe", App::new_user("ada", json!({}))).await.error(400, "invalid_query");
    assert_eq!(app.count().await, 0);
}

async fn a_user_can_start_blocked(setup: Setup) {
    let app = setup.start().await;
    app.create("ada", json!({ "blocked": true })).await;
    app.try_login("ada@example.com", PASSWORD).await.error(403, "account_blocked");
    let expired = app.create("bruno", json!({ "expirationDate": "2020-01-01" })).await;
    assert_eq!(app.user(&expired).await["blocked"], true);
}

#[tokio::test]
async fn the_embedded_store_keeps_logins_unique_whatever_their_case() {
    let app = Setup::new().start().await;
    let post = |user| app.post("/users/?postponeAuthUserCreation=true", user);
    let ada = post(json!({ "userGroup": "user", "email": "Ada@Example.com", "username": "Ädä" })).await.ok();
    let ada = ada["_id"].as_str().unwrap();
    assert_eq!(app.user(ada).await["email"], "Ada@Example.com");
    for (field, value) in [("email", "ada@example.COM"), ("username", "äDÄ"), ("username", "ada@example.com")] {
        post(json!({ "userGroup": "user", field: value })).await.error(409, "duplicate_user");
    }
    for name in ["one", "two"] {
        post(json!({ "userGroup": "user", "username": name })).await.ok();
    }
    app.post(&format!("/users/{ada}/soft-delete"), json!({})).await.no_content();
    post(json!({ "userGroup": "user", "email": "ada@example.com" })).await.ok();
    app.move_to(ada, "TRASH").await.error(409, "duplicate_user");
    assert!(app.journal().await.is_empty());
}

#[tokio::test]
async fn the_record_comes_first_and_the_username_names_the_account() {
    let app = auth0_client().set("AUTH_CONNECTION", "Username-Password-Authentication").start().await;
    app.create("ada", json!({ "username": "ada" })).await;
    let position = |matcher: Matcher| app.wire.find(matcher)[0].position;
    assert!(position(Matcher::to(Service::Crud).path("/users/upsert-one")) < position(account_creations()));
    let named = json!({ "name": "ada", "nickname": "ada", "connection": "Username-Password-Authentication" });
    app.wire.verify(account_creations().json(named), 1);
}

#[tokio::test]
async fn a_connection_reaches_the_provider_and_not_the_record() {
    let partners = muster_mocks::Connection {
        name: "partners".into(),
        id: "con_0000000000000002".into(),
        requires_username: false,
    };
    let app = auth0_client().adjust(|setup| setup.auth0_client.tenant.connections.push(partners)).start().await;
    let id = app.post("/users/", App::new_user("ada", json!({ "connection": "partners" }))).await.ok()["_id"].clone();
    app.run_tasks().await;
    app.wire.verify(Matcher::to(Service::Auth0Client).json(json!({ "connection": "partners" })), 2);
    assert_eq!(app.user(id.as_str().unwrap()).await.get("connection"), None);
}

#[tokio::test]
async fn a_generated_password_can_override_the_given_one() {
    let app = auth0_client().set("RANDOM_PWD_GEN", "true").set("RANDOM_PWD_LENGTH", "12").start().await;
    app.create("ada", json!({})).await;
    let password = app.provider().accounts()[0].password.clone().unwrap();
    let classes: [fn(&u8) -> bool; 4] =
        [u8::is_ascii_lowercase, u8::is_ascii_uppercase, u8::is_ascii_digit, u8::is_ascii_punctuation];
    assert!(password.len() == 12 && classes.iter().all(|class| password.as_bytes().iter().any(class)), "{password}");
    app.run_tasks().await;
    assert!(app.provider().password_mails().is_empty());
}

#[tokio::test]
async fn a_strangers_account_with_the_same_email_is_left_alone() {
    let app = auth0_client().start().await;
    let stranger = app.provider().add_account("ada@example.com", PASSWORD);
    app.post("/users/", App::new_user("ada", json!({}))).await.error(409, "duplicate_user");
    app.wire.inject(account_creations(), Fault::AnswerLost, 1);
    app.post("/users/", App::new_user("ada", json!({}))).await.error(500, "upstream_error");
    app.recover().await;
    assert_eq!((app.count().await, app.provider().accounts().len()), (0, 1));
    assert!(app.provider().account(&stranger).is_some());
}

#[tokio::test]
async fn an_account_under_an_id_of_the_providers_own_is_found_and_undone() {
    let unusual = |setup: &mut Setup| {
        (setup.auth0_client.ignores_user_id, setup.auth0_client.answers_underscore_id) = (true, true)
    };
    let app = auth0_client().adjust(unusual).start().await;
    app.wire.inject(account_creations(), Fault::AnswerLost, 1);
    app.post("/users/", App::new_user("ada", json!({}))).await.error(500, "upstream_error");
    assert!(app.provider().accounts().is_empty());
    let id = app.create("ada", json!({})).await;
    app.recover().await;
    assert_eq!(app.account_of(&id).await, app.provider().accounts()[0].id);
}

#[tokio::test]
async fn an_existing_account_is_adopted_once() {
    for provider in [Provider::Auth0Client, Provider::Auth0, Provider::Keycloak] {
        let app = Setup::new().crud().provider(provider).rond().start().await;
        let account = app.provider().add_account("ada@example.com", PASSWORD);
        let user = json!({ "userGroup": "user", "authUserId": account, "roles": ["editor"], "blocked": true });
        let replies =
            futures_util::future::join_all((0..5).map(|_| app.post("/users/with-id", user.clone()).into_future()))
                .await;
        let mut statuses: Vec<u16> = replies.iter().map(|reply| reply.status).collect();
        statuses.sort_unstable();
        assert_eq!(statuses, [200, 409, 409, 409, 409]);
        assert!(app.provider().account(&account).unwrap().blocked);
        assert_eq!(app.rond().roles_of(&account), ["editor"]);
        app.post("/users/with-id", json!({ "userGroup": "user" })).await.error(400, "invalid_user");
        if provider != Provider::Auth0Client {
            app.post("/users/with-id", json!({ "userGroup": "user", "authUserId": "auth0|nobody" }))
                .await
                .error(400, "unknown_account");
        }
    }
}

/// An undo could not tell whether to lift the block.
#[tokio::test]
async fn with_id_blocks_no_account_whose_state_it_failed_to_read() {
    let app = Setup::new().provider(Provider::Auth0Client).start().await;
    let account = app.provider().add_account("ada@example.com", PASSWORD);
    app.wire.inject(Matcher::to(Service::Auth0Client).method("GET").path("/users"), Fault::Status(500), 1);
    let user = json!({ "userGroup": "user", "email": "ada@example.com", "authUserId": account, "blocked": true });
    app.post("/users/with-id", user).await.error(500, "upstream_error");
    assert!(!app.provider().account(&account).unwrap().blocked);
    assert_eq!(app.get("/users/count").await.ok(), 0);
}
