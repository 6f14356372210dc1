//! Usernames, addresses, names and attributes.

use muster::internals::{Origin, Profile, Settings, Source};
use muster_mocks::{KeycloakOptions, PasswordPolicy};
use serde_json::{Value, json};

use super::{adopt, at_keycloak, from_first_release, marker_of, start, with_marker};
use crate::support::{App, PASSWORD, Setup};

async fn names_at_keycloak(app: &App, id: &str) -> Value {
    let user = at_keycloak(app, id).await;
    json!([user["firstName"], user["lastName"]])
}

/// `name`, `given_name` and `family_name` of `/userinfo`.
async fn names_shown(app: &App, name: &str) -> Value {
    let info = app.userinfo(&app.login(name).await).await.ok();
    json!([info["name"], info["given_name"], info["family_name"]])
}

async fn drift(app: &App) -> Vec<&'static str> {
    let survey = muster::internals::reconcile::survey(&app.service).await.unwrap();
    survey.drift.iter().map(|drift| drift.kind.describe()).collect()
}

#[tokio::test]
async fn what_keycloak_cannot_spell_is_created_and_the_record_keeps_the_spelling() {
    let app = start(KeycloakOptions::default()).await;
    let id = app.create("o'neil", json!({ "givenName": "Robert (Bob)", "familyName": "Smith & Sons" })).await;
    assert_eq!(app.user(&id).await["givenName"], "Robert (Bob)");
    assert_eq!(names_at_keycloak(&app, &id).await, json!(["Robert Bob", "Smith + Sons"]));
    assert_eq!(names_shown(&app, "o'neil").await, json!(["Robert (Bob) Smith & Sons", "Robert (Bob)", "Smith & Sons"]));

    let id = app.create("odd", json!({ "name": format!("(?) {}", "𝒳".repeat(150)) })).await;
    assert_eq!(names_at_keycloak(&app, &id).await, json!(["-", "𝒳".repeat(127)]));

    for (number, username) in ["Bo", "o'neil", "van dyke", "Иван", "CORP\\ada", "zoë"].into_iter().enumerate() {
        app.create(&format!("user{number}"), json!({ "username": username })).await;
        let session = app.try_login(username, PASSWORD).await.ok().into();
        assert_eq!(app.userinfo(&session).await.ok()["preferred_username"], username.to_lowercase());
        app.try_login(username, "wrong").await.error(401, "invalid_credentials");
    }
    assert_eq!(drift(&app).await, [""; 0]);
}

#[tokio::test]
async fn an_old_address_no_longer_logs_in_and_is_free() {
    let usual = KeycloakOptions::default;
    for options in [
        usual(),
        KeycloakOptions { email_as_username: true, ..usual() },
        KeycloakOptions { login_with_email: false, edit_username_allowed: true, ..usual() },
        // Here Muster cannot see that addresses do not log in.
        KeycloakOptions { login_with_email: false, manages_realm: false, ..with_marker() },
    ] {
        let app = start(options).await;
        let id = app.create("ada", json!({})).await;
        app.set(&id, json!({ "email": "new@example.com" })).await.ok();
        app.try_login("ada@example.com", PASSWORD).await.error(401, "invalid_credentials");
        assert_eq!(app.realm().login("ada@example.com", PASSWORD).await.0, 400);
        assert_eq!(app.userinfo(&app.login("new").await).await.ok()["preferred_username"], "new@example.com");

        let other = app.create("ada", json!({})).await;
        assert_eq!(app.userinfo(&app.login("ada").await).await.ok()["_id"], other);
        app.create("o'neil", json!({})).await;
        app.login("o'neil").await;
    }
}

#[tokio::test]
async fn an_account_of_the_first_release_keeps_working() {
    for edit_username_allowed in [false, true] {
        let app = start(KeycloakOptions { edit_username_allowed, ..with_marker() }).await;
        let id = from_first_release(&app, "bo").await;
        assert_eq!(names_shown(&app, "bo").await, json!([null, null, null]));
        let found = app.backends.identity.made_with("marker-of-bo", &Profile::default(), &Origin::default()).await;
        assert_eq!(found.unwrap(), [app.account_of(&id).await]);
        assert_eq!(drift(&app).await, [""; 0]);

        for (old, new) in [("bo", "second"), ("second", "third")] {
            app.set(&id, json!({ "email": format!("{new}@example.com") })).await.ok();
            app.login(new).await;
            app.try_login(&format!("{old}@example.com"), PASSWORD).await.error(401, "invalid_credentials");
        }
        assert_eq!(names_shown(&app, "third").await, json!([null, null, null]));
        // The first address is the username, and stays taken unless that can change.
        let reused = app.post("/users/", App::new_user("bo", json!({}))).await;
        reused.expect(if edit_username_allowed { 200 } else { 409 });
    }
}

#[tokio::test]
async fn a_username_changes_only_where_the_realm_allows_it() {
    let app = start(KeycloakOptions::default()).await;
    let id = app.create("ada", json!({ "username": "ada@work.example" })).await;
    app.try_login("ada@work.example", PASSWORD).await.ok();
    let refusal = app.set(&id, json!({ "username": "lovelace" })).await.error(400, "refused_by_provider");
    assert!(refusal.contains("Edit username"), "{refusal}");

    let app = start(KeycloakOptions { edit_username_allowed: true, ..KeycloakOptions::default() }).await;
    let id = app.create("ada", json!({ "username": "ada" })).await;
    for (old, new) in [("ada", "al"), ("al", "lovelace")] {
        app.set(&id, json!({ "username": new })).await.ok();
        app.try_login(new, PASSWORD).await.ok();
        app.try_login(old, PASSWORD).await.error(401, "invalid_credentials");
    }
    app.patch(&format!("/users/{id}"), json!({ "$unset": { "username": true } })).await.ok();
    app.try_login("lovelace", PASSWORD).await.error(401, "invalid_credentials");
    app.login("ada").await;
}

#[tokio::test]
async fn names_follow_the_record_and_a_made_up_one_is_never_shown() {
    let app = start(KeycloakOptions::default()).await;
    let id = app.create("bo", json!({})).await;
    let marker = marker_of(&app, &id).await;
    assert_eq!(names_shown(&app, "bo").await, json!([null, null, null]));
    for (changes, at_keycloak, shown) in [
        (json!({ "name": "Bo" }), json!(["Bo", "-"]), json!(["Bo", "Bo", null])),
        (json!({ "name": "Bo van Dyke" }), json!(["Bo van", "Dyke"]), json!(["Bo van Dyke", "Bo van", "Dyke"])),
        (
            json!({ "givenName": "Bo", "familyName": "van Dyke" }),
            json!(["Bo", "van Dyke"]),
            json!(["Bo van Dyke", "Bo", "van Dyke"]),
        ),
    ] {
        app.set(&id, changes).await.ok();
        assert_eq!((names_at_keycloak(&app, &id).await, names_shown(&app, "bo").await), (at_keycloak, shown));
    }
    let unset = json!({ "$unset": { "name": true, "givenName": true, "familyName": true } });
    app.patch(&format!("/users/{id}"), unset).await.ok();
    assert_eq!(names_shown(&app, "bo").await, json!([null, null, null]));
    let user = at_keycloak(&app, &id).await;
    assert_eq!((&user["email"], &user["attributes"]["musterMarker"]), (&json!("bo@example.com"), &json!([marker])));

    // An adopted account keeps what the record does not say, and reconcile brings it the rest.
    let account = app.realm().import("ada", json!({})).await;
    let id = adopt(&app, "ada", &account).await;
    assert_eq!(names_shown(&app, "ada").await, json!(["Given Family", "Given", "Family"]));
    app.set(&id, json!({ "givenName": "Ada" })).await.ok();
    app.realm().edit(&account, json!({ "firstName": "Other" })).await;
    assert_eq!(drift(&app).await, ["provider account with other names or attributes"]);
    let survey = muster::internals::reconcile::survey(&app.service).await.unwrap();
    survey.drift[0].repair(&app.service).await.unwrap().unwrap();
    assert_eq!(names_at_keycloak(&app, &id).await, json!(["Ada", "Family"]));
}

#[tokio::test]
async fn an_activation_gives_keycloak_the_names() {
    let app = start(KeycloakOptions::default()).await;
    let user = App::new_user("o'neil", json!({ "name": "Bob (Robert) O'Neil", "password": null }));
    let id = app.post("/users/?postponeAuthUserCreation=true", user).await.ok()["_id"].as_str().unwrap().to_owned();
    app.finish_job(app.post("/jobs/bulk-activation", json!([{ "filter": { "userId": id } }])).await).await;
    assert_eq!(names_at_keycloak(&app, &id).await, json!(["Bob Robert", "O'Neil"]));
}

#[tokio::test]
async fn no_name_is_made_up_where_the_realm_needs_none() {
    let app = start(KeycloakOptions { requires_names: false, ..KeycloakOptions::default() }).await;
    let id = app.create("bo", json!({})).await;
    assert_eq!(names_at_keycloak(&app, &id).await, json!([null, null]));
    app.login("bo").await;
}

#[tokio::test]
async fn a_setting_maps_fields_to_attributes() {
    let mapping = "nickname=firstName, work.unit=department, roles, level";
    let app = Setup::new().realm(KeycloakOptions::default()).set("MUSTER_KEYCLOAK_ATTRIBUTES", mapping).start().await;
    let schema = json!({ "type": "object", "properties": {
        "nickname": { "type": "string" }, "work": { "type": "object" }, "level": { "type": "number" } } });
    app.put("/groups/staff", json!({ "crudSchema": schema })).await.ok();
    let options = json!({ "options": { "options": ["sales", "legal"] } });
    app.realm().declare(json!({ "name": "department", "required": {}, "validations": options })).await;
    app.realm().declare(json!({ "name": "roles", "multivalued": true })).await;
    app.realm().declare(json!({ "name": "level" })).await;
    app.realm().declare(json!({ "name": "theirs" })).await;

    let without_unit = App::new_user("ada", json!({ "userGroup": "staff" }));
    assert!(
        app.post("/users/", without_unit).await.error(400, "refused_by_provider").contains("department is required")
    );
    let fields = json!({ "userGroup": "staff", "nickname": "Addy", "work": { "unit": "sales" }, "level": 3 });
    let id = app.create("ada", fields).await;
    let marker = marker_of(&app, &id).await;
    let mut user = at_keycloak(&app, &id).await;
    assert_eq!(user["attributes"], json!({ "department": ["sales"], "level": ["3"], "musterMarker": [marker] }));
    user["attributes"]["theirs"] = json!(["kept"]);
    app.realm().edit(&app.account_of(&id).await, user).await;

    let patch = json!({ "$set": { "work.unit": "legal", "roles": ["editor"] }, "$unset": { "level": true } });
    app.patch(&format!("/users/{id}"), patch).await.ok();
    app.set(&id, json!({ "work.unit": "other" })).await.error(400, "refused_by_provider");
    assert_eq!(app.user(&id).await["work"]["unit"], "legal");
    let user = at_keycloak(&app, &id).await;
    let attributes =
        json!({ "department": ["legal"], "roles": ["editor"], "theirs": ["kept"], "musterMarker": [marker] });
    assert_eq!(user["attributes"], attributes);
    assert_eq!((&user["firstName"], &user["email"]), (&json!("Addy"), &json!("ada@example.com")));
    assert_eq!(drift(&app).await, [""; 0]);
}

#[tokio::test]
async fn no_account_is_made_while_the_marker_would_be_dropped() {
    let app = start(KeycloakOptions { manages_realm: false, ..KeycloakOptions::default() }).await;
    let refusal = app.post("/users/", App::new_user("ada", json!({}))).await.error(500, "upstream_error");
    assert!(refusal.contains("musterMarker"), "{refusal}");
    assert_eq!(app.realm().admin("GET", "/users", Value::Null).await.1, json!([]));
}

#[tokio::test]
async fn a_refused_password_leaves_no_account_and_a_new_user_gets_keycloaks_mail() {
    let password_policy = PasswordPolicy { min_length: 20, min_classes: 0 };
    let app = start(KeycloakOptions { password_policy, ..KeycloakOptions::default() }).await;
    app.post("/users/", App::new_user("ada", json!({}))).await.error(400, "weak_password");
    assert_eq!(app.realm().admin("GET", "/users", Value::Null).await.1, json!([]));
    app.post("/users/", App::new_user("ada", json!({ "password": null }))).await.ok();
    app.run_tasks().await;
    assert_eq!(app.realm().password_mails(), ["ada@example.com"]);
}

#[test]
fn a_mapping_that_cannot_work_is_refused_at_start() {
    for (mapping, cause) in [
        ("phone=", "not a field or field=attribute"),
        ("a..b=c", "not a field or field=attribute"),
        ("work=email", "cannot fill email"),
        ("id=musterMarker", "cannot fill musterMarker"),
        ("phone,mobile=phone", "fills phone twice"),
    ] {
        let client =
            ["URL", "REALM", "CLIENT_ID", "CLIENT_SECRET"].map(|name| (format!("MUSTER_KEYCLOAK_{name}"), "x"));
        let others = [("AUTH_MODULE".into(), "keycloak"), ("MUSTER_KEYCLOAK_ATTRIBUTES".into(), mapping)];
        let source = Source::new(client.into_iter().chain(others).map(|(name, value)| (name, value.to_owned())));
        let message = Settings::read(&source).err().unwrap().message;
        assert!(message.starts_with("MUSTER_KEYCLOAK_ATTRIBUTES") && message.contains(cause), "{message}");
    }
}
