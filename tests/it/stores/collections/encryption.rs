//! Fields that the service encrypts, on which MongoDB takes equality at most.

use muster_mocks::{Collection, Encryption};
use serde_json::json;

use super::{declare, diagnosis, scim_search, with_users};
use crate::support::{App, Provider, encoded};

async fn start() -> App {
    let users = ["email", "username", "userGroup", "authUserId"]
        .into_iter()
        .fold(Collection::users(), |users, field| users.encrypt(field, Encryption::Searchable))
        .encrypt("name", Encryption::NotSearchable);
    let app = with_users(users).provider(Provider::Auth0Client).start().await;
    declare(&app, json!({ "name": { "type": "string" }, "phone": { "type": "string" } })).await;
    app.create("ada", json!({ "username": "ada", "name": "Ada", "phone": "+39055" })).await;
    app.create("bruno", json!({})).await;
    app
}

#[tokio::test]
async fn the_console_finds_whole_values() {
    let app = start().await;
    for (query, matches) in [("q=ADA", 1), ("q=Bruno@example.com", 1), ("q=ad", 0), ("q=ada&prefix=true", 1)] {
        assert_eq!(app.get(&format!("/console/users/count?{query}")).await.ok(), matches, "{query}");
        app.get(&format!("/console/users?{query}")).await.expect(200);
    }
}

#[tokio::test]
async fn scim_compares_whole_values_and_names_what_it_cannot() {
    let app = start().await;
    let filters: [(&str, &[&str]); 7] = [
        (r#"userName eq "Ada""#, &["ada"]),
        (r#"userName eq "bruno@example.com""#, &["bruno@example.com"]),
        (r#"userName ne "ada""#, &["bruno@example.com"]),
        (r#"emails co "ada@example.com""#, &["ada"]),
        (r#"emails co "ada""#, &[]),
        (r#"phoneNumbers sw "+39""#, &["ada"]),
        ("name.formatted pr", &["ada"]),
    ];
    for (filter, expected) in filters {
        assert_eq!(scim_search(&app, filter).await, expected, "{filter}");
    }
    for filter in [r#"name.formatted eq "Ada""#, r#"userName gt "a""#] {
        let refusal = app.get(&format!("/scim/v2/Users?filter={}", encoded(filter))).await.expect(400).json;
        assert!(refusal["detail"].as_str().unwrap().contains("encrypted"), "{refusal}");
    }
    app.post("/scim/v2/Users", json!({ "userName": "ada", "emails": [{ "value": "other@example.com" }] }))
        .await
        .expect(409);
}

#[tokio::test]
async fn a_forgotten_password_is_mailed() {
    let app = start().await;
    app.post("/account/forgot-password", json!({ "login": "Ada@example.com" })).anonymous().await.expect(202);
    app.run_tasks().await;
    assert!(matches!(&app.mails()[..], [mail] if mail.contains("ada@example.com")), "{:?}", app.mails());
}

#[tokio::test]
async fn doctor_and_errors_say_what_encryption_rules_out() {
    let app = start().await;
    let messages = diagnosis(&app).await;
    assert!(messages.len() == 2 && messages[0].starts_with("email is encrypted"), "{messages:?}");
    let count = app.get(&format!("/users/count?_q={}", encoded(json!({ "email": { "$regex": "a" } })))).await;
    assert!(count.error(400, "refused_by_store").contains("encrypted field 'email'"));
}
