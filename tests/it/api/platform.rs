//! Muster in the place of a User Manager, with that service's own settings.

use muster_mocks::{Auth0Tenant, Matcher, Service};
use serde_json::{Value, json};

use crate::support::{App, PASSWORD, Provider, Request, Session, Setup, each, encoded};

const PROXIED: &str = "acl_rows,x-request-id,request-id,cookie,authorization,client-type,host,x-forwarded-host";

fn module() -> Setup {
    Setup::platform().set("ADDITIONAL_HEADERS_TO_PROXY", PROXIED)
}

/// A user that the User Manager made.
fn inherited(app: &App, name: &str, group: &str) -> (String, String) {
    let email = format!("{name}@example.com");
    let account = app.provider().add_account(&email, PASSWORD);
    (
        app.crud().seed("/users", json!({ "userGroup": group, "email": email, "name": name, "authUserId": account })),
        account,
    )
}

fn from_gateway(request: Request) -> Request {
    let headers = [
        ("miauserid", "auth0|boss"),
        ("miausergroups", "a,,b"),
        ("miauserproperties", r#"{ "x": 1 }"#),
        ("isbackoffice", "false"),
        ("client-type", "default"),
        ("x-request-id", "r-1"),
        ("x-forwarded-for", "203.0.113.7"),
        ("x-forwarded-host", "app.example.com"),
        ("cookie", "client-key=k"),
        ("x-unlisted", "1"),
        ("acl_rows", r#"[{"userGroup":"user"}]"#),
    ];
    headers.into_iter().fold(request, |request, (name, value)| request.header(name, value))
}

#[tokio::test]
async fn headers_are_forwarded_as_the_platform_does() {
    let app = module().start().await;
    let (id, _) = inherited(&app, "ada", "user");
    assert_eq!(from_gateway(app.set(&id, json!({ "blocked": true }))).await.ok()["updaterId"], "auth0|boss");
    let expected = [
        ("miauserid", "auth0|boss"),
        ("miausergroups", "a,b"),
        ("miauserproperties", r#"{"x":1}"#),
        ("isbackoffice", "1"),
        ("client-type", "default"),
        ("x-request-id", "r-1"),
        ("x-forwarded-for", "203.0.113.7"),
        ("cookie", "client-key=k"),
    ];
    for service in [Service::Crud, Service::Auth0Client] {
        let patches = Matcher::to(service).method("PATCH").without_header("x-unlisted");
        app.wire.verify(expected.iter().fold(patches, |matcher, (name, value)| matcher.header(name, value)), 1);
    }
    app.wire.verify(Matcher::to(Service::Auth0Client).header("acl_rows", "*"), 0);
}

#[tokio::test]
async fn token_mode_strips_what_a_gateway_would_send() {
    let listed = format!("{PROXIED},miauserid,miausergroups");
    let app =
        Setup::new().crud().provider(Provider::Auth0Client).set("ADDITIONAL_HEADERS_TO_PROXY", &listed).start().await;
    let (id, _) = inherited(&app, "ada", "staff");
    let updated = from_gateway(app.set(&id, json!({ "blocked": true }))).await.ok();
    assert!(updated["updaterId"].as_str().unwrap().starts_with("api-key:"));
    for name in ["acl_rows", "miausergroups", "isbackoffice", "miauserproperties", "authorization", "x-forwarded-host"]
    {
        app.wire.verify(Matcher::any().header(name, "*"), 0);
    }
}

#[tokio::test]
async fn recovery_keeps_the_client_type_and_no_credential() {
    let app = module().start().await;
    let (id, _) = inherited(&app, "ada", "user");
    app.wire.take_offline(Service::Auth0Client);
    from_gateway(app.set(&id, json!({ "blocked": true }))).bearer("gateway-secret").await.error(500, "change_pending");
    let journal = app.journal().await.concat();
    assert!(!journal.contains("gateway-secret") && !journal.contains("client-key"), "{journal}");
    app.wire.heal();
    app.recover().await;
    app.wire.verify(Matcher::to(Service::Auth0Client).method("PATCH").header("client-type", "default"), 1);
}

crate::for_setups!(acl_headers_limit_writes_too: crud = super::module(), embedded = super::module().adjust(|setup| setup.crud = None));

async fn acl_headers_limit_writes_too(setup: Setup) {
    let app = setup.start().await;
    let (mine, theirs) =
        (app.create("ada", json!({ "name": "Zoë" })).await, app.create("bruno", json!({ "userGroup": "staff" })).await);
    let rows = |request: Request| request.header("acl_rows", r#"{"name":"Zoë"}"#);
    let account = app.account_of(&theirs).await;
    app.wire.clear();
    let hidden = [
        app.get(&format!("/users/{theirs}")),
        app.set(&theirs, json!({ "blocked": true })),
        app.delete(&format!("/users/{theirs}")),
        app.move_to(&theirs, "TRASH"),
        app.post(&format!("/users/{theirs}/soft-delete"), json!({})),
        app.post("/users/register", json!({ "_id": theirs })),
        app.post("/users/change-password", json!({ "authUserId": account })),
    ];
    for request in hidden {
        rows(request).await.expect(404);
    }
    assert_eq!(rows(app.delete("/users/?userGroup=staff")).await.ok(), 0);
    assert_eq!(
        rows(app.post("/users/state", json!([{ "filter": { "_id": theirs }, "stateTo": "TRASH" }]))).await.ok(),
        0
    );
    assert_eq!(rows(app.get("/users/count?_useEstimate=true")).await.ok(), 1);
    app.get("/users/").header("acl_rows", "{broken").await.expect(400);

    let columns = |patch: Value| {
        app.patch(&format!("/users/{mine}"), patch)
            .header("acl_write_columns", "name")
            .header("acl_read_columns", "name")
    };
    for patch in [
        json!({ "$set": { "blocked": true } }),
        json!({ "$unset": { "email": true } }),
        json!({ "$push": { "roles": "x" } }),
    ] {
        columns(patch).await.error(403, "column_not_writable");
    }
    app.wire.verify(Matcher::to(Service::Auth0Client), 0);
    assert_eq!(rows(columns(json!({ "$set": { "name": "Ada" } }))).await.ok(), json!({ "_id": mine, "name": "Ada" }));
}

#[tokio::test]
async fn a_list_is_enriched_without_a_call_for_each_row() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("enrichment.json");
    std::fs::write(&file, r#"{"additionalProperties": ["created_at", "nickname"], "user_id": "authUserId"}"#).unwrap();
    for provider in [Provider::Auth0Client, Provider::Auth0] {
        let app = module().provider(provider).set("CONFIGURATION_PATH", file.to_str().unwrap()).start().await;
        let names: Vec<String> = (0..30).map(|number| format!("u{number}")).collect();
        names.iter().for_each(|name| drop(inherited(&app, name, "user")));
        app.auth0.iter().for_each(Auth0Tenant::catch_up_search);
        for query in ["", "&_p=name"] {
            app.wire.clear();
            let rows = from_gateway(app.get(&format!("/users/?_l=50{query}"))).await.ok();
            assert_eq!(
                (each(&rows, "nickname"), rows[0].get("authUserId").is_some()),
                (names.clone(), query.is_empty())
            );
            assert!(app.wire.requests().len() <= 4, "{}", app.wire.listing());
            assert_eq!(app.wire.count(Matcher::any().header("acl_rows", "*")), 1);
        }
        assert_eq!(app.get("/users/").header("acl_read_columns", "name").await.ok()[0].get("nickname"), None);
    }
}

#[tokio::test]
async fn userinfo_shows_the_listed_properties() {
    for (listed, expected) in [(None, [true, true]), (Some(""), [false, false]), (Some("userGroup"), [true, false])] {
        let app = listed
            .into_iter()
            .fold(module(), |setup, listed| setup.set("USERINFO_ADDITIONAL_PROPERTIES", listed))
            .start()
            .await;
        let (_, account) = inherited(&app, "ada", "user");
        let info = app.userinfo(&app.login("ada").await).await.ok();
        assert_eq!(
            (["userGroup", "_id"].map(|field| info.get(field).is_some()), &info["sub"]),
            (expected, &json!(account))
        );
        assert_eq!(info.get("permissions"), None);
    }
}

#[tokio::test]
async fn another_claim_can_name_the_user() {
    let app = module().set("CUSTOM_USER_ID_KEY", "email").start().await;
    app.provider().add_account("ada@example.com", PASSWORD);
    let session = app.login("ada").await;
    assert_eq!(app.userinfo(&session).await.error(401, "no_user_record"), "Missing authUserId, user not logged");
    let id = app.crud().seed("/users", json!({ "userGroup": "user", "authUserId": "ada@example.com" }));
    assert_eq!(app.userinfo(&Session::from(app.refresh(&session).await.ok())).await.ok()["_id"], id);
}

#[tokio::test]
async fn a_website_client_gets_the_providers_cookie() {
    let app = module().start().await;
    let (id, _) = inherited(&app, "ada", "user");
    app.try_login("ada@example.com", "wrong").await.error(403, "invalid_credentials");
    let reply = app.try_login("ada@example.com", PASSWORD).header("client-type", "website").await.expect(200);
    assert!(reply.bytes.is_empty() && reply.header("set-cookie").contains("HttpOnly"));
    let cookies = format!("client-key=k; {}", reply.header("set-cookie").split(';').next().unwrap());
    let userinfo = || app.get("/userinfo").header("client-type", "website").header("cookie", &cookies);
    assert_eq!(userinfo().await.ok()["_id"], id);
    app.wire.verify(Matcher::to(Service::Auth0Client).path("/userinfo").header("cookie", "sid=*client-key=k"), 1);
    app.set(&id, json!({ "blocked": true })).await.ok();
    userinfo().await.expect(401);
}

#[tokio::test]
async fn the_change_password_path_is_a_setting() {
    let elsewhere = |setup: &mut Setup| setup.auth0_client.change_password_path = "/change-password".into();
    for (path, status) in [("", 500), ("/change-password", 204)] {
        let app = module().adjust(elsewhere).set("MUSTER_CHANGE_PASSWORD_PATH", path).start().await;
        let (id, _) = inherited(&app, "ada", "user");
        let reply = app.post("/users/change-password", app.user(&id).await).await.expect(status);
        assert_eq!(reply.text().contains("MUSTER_CHANGE_PASSWORD_PATH"), status == 500);
        assert_eq!(app.provider().password_mails().len(), usize::from(status == 204));
    }
}

#[tokio::test]
async fn a_back_office_can_encode_its_filter_and_the_gateway_cannot_touch_an_operator() {
    let app = module().start().await;
    let ((id, _), _) = (inherited(&app, "ada", "user"), inherited(&app, "bruno", "user"));
    let filter = encoded("eyJuYW1lIjoiYWRhIn0=");
    assert_eq!(
        each(
            &app.get(&format!("/users/?_q={filter}")).header("json-query-params-encoding", "base64").await.ok(),
            "_id"
        ),
        [id.as_str()]
    );

    let key = app.api_key(muster::internals::OperatorRole::Root).await;
    app.patch(&format!("/users/{id}/account"), json!({ "operatorRole": "admin" })).bearer(&key).await.ok();
    app.set(&id, json!({ "name": "x" })).await.error(403, "operator_protected");
    app.set(&id, json!({ "name": "x" })).bearer(&key).await.ok();
}

#[tokio::test]
async fn a_missing_configuration_file_only_warns() {
    let app = Setup::platform().set("CONFIGURATION_PATH", "/no/such/file.json").start().await;
    app.create("ada", json!({})).await;
    assert_eq!(app.get("/users/").await.ok()[0]["email"], "ada@example.com");
    assert!(app.service.settings.warnings.iter().any(|warning| warning.contains("/no/such/file.json")));
}

#[tokio::test]
async fn a_record_without_an_email_gets_its_reset_mail_at_the_providers_address() {
    for provider in [Provider::Auth0Client, Provider::Auth0, Provider::Keycloak] {
        let app = Setup::platform().provider(provider).start().await;
        let auth_user_id = app.provider().add_account("ada@example.com", crate::support::PASSWORD);
        // Lets the provider's search catch up.
        app.clock.advance(std::time::Duration::from_secs(5));
        app.post("/users/with-id", json!({ "authUserId": auth_user_id, "userGroup": "user" })).await.ok();
        app.post("/users/change-password", json!({ "authUserId": auth_user_id })).await.no_content();
        let job = app.post("/jobs/change-password/bulk", json!({ "authUsersIds": [auth_user_id] })).await.expect(202);
        app.run_tasks().await;
        let job = app.get(&format!("/jobs/change-password/bulk/{}", job.json["jobId"].as_str().unwrap())).await.ok();
        assert_eq!(job["summary"]["completed"], 1, "{job}");
        let recipients: Vec<String> = app.provider().password_mails().into_iter().map(|mail| mail.email).collect();
        assert_eq!(recipients, ["ada@example.com"; 2], "{provider:?}");
    }
}
