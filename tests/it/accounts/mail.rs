//! Notices, languages, templates and the queue.

use muster::internals::{Settings, Source, assemble};

use super::*;
use crate::support::{ManualClock, PASSWORD, Setup};

#[tokio::test]
async fn changes_of_a_record_mail_nothing_by_default() {
    let app = Setup::new().start().await;
    let id = app.create("ada", json!({ "expirationDate": app.date_in(DAY) })).await;
    app.set(&id, json!({ "name": "Ada" })).await.ok();
    app.set(&id, json!({ "blocked": true })).await.ok();
    assert!(sent(&app).await.is_empty());
}

#[tokio::test]
async fn notices_go_to_the_addresses_that_want_them() {
    let app = Setup::new().set("MUSTER_MAIL_NOTICES", "all").start().await;
    let id = app.create("ada", json!({})).await;
    assert_eq!(sent(&app).await, ["ada@example.com: Welcome to Muster"]);
    for (address, wants) in [("home@example.com", true), ("quiet@example.com", false)] {
        let body = json!({ "address": address, "confirmed": true, "useForNotices": wants });
        app.post(&format!("/users/{id}/addresses"), body).await.ok();
    }
    let both = |subject: &str| ["ada", "home"].map(|name| format!("{name}@example.com: {subject}"));
    app.set(&id, json!({ "name": "Ada" })).await.ok();
    assert_eq!(sent(&app).await, both("Your profile has changed"));
    set_account(&app, &id, json!({ "requirePasswordChange": true })).await.ok();
    let mails = deliver(&app).await;
    assert_eq!(mails.iter().map(|mail| mail.contains("?token=")).collect::<Vec<_>>(), [true, false]);
    app.set(&id, json!({ "blocked": true })).await.ok();
    assert_eq!(sent(&app).await, both("Your account is disabled"));
}

#[tokio::test]
async fn expiry_is_announced_once_for_the_present_date() {
    let app = Setup::new().set("MUSTER_MAIL_NOTICES", "expiry_approaching").start().await;
    let id = app.create("ada", json!({ "expirationDate": app.date_in(10 * DAY) })).await;
    app.run_tasks().await;
    app.set(&id, json!({ "expirationDate": app.date_in(20 * DAY) })).await.ok();
    app.pass(12 * DAY).await;
    assert!(app.mails().is_empty());
    app.pass(DAY).await;
    app.pass(DAY).await;
    assert!(matches!(&app.mails()[..], [mail] if mail.contains("expires on 2027-01-21 at 00:00 UTC")));
}

#[tokio::test]
async fn mail_is_in_the_users_language_or_in_english() {
    let app = Setup::new().start().await;
    for (name, locale, subject) in [("ada", "it-CH", "Imposta la tua password"), ("bruno", "de", "Set your password")] {
        app.create(name, json!({ "account": { "locale": locale } })).await;
        forgot(&app, &format!("{name}@example.com")).await.expect(202);
        let mail = deliver(&app).await.remove(0);
        assert_eq!(header(&mail, "Subject"), subject);
        assert!(mail.contains("text/plain") && mail.contains("<a href=\"http") && mail.contains(" 24 "), "{mail}");
    }
}

#[tokio::test]
async fn templates_can_be_overridden_and_names_stay_text() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("mail/de/set_password.txt");
    std::fs::create_dir_all(file.parent().unwrap()).unwrap();
    std::fs::write(&file, "Passwort {{ name }}\r\n\r\nHallo {{ name }}\r\n\r\n{{ link }}").unwrap();
    let setup = || Setup::new().set("MUSTER_TEMPLATES_DIR", folder.path().to_str().unwrap());
    let app = setup().start().await;
    app.create("ada", json!({ "name": "<b>\nBcc: eve", "account": { "locale": "de" } })).await;
    forgot(&app, "ada@example.com").await.expect(202);
    let mail = deliver(&app).await.remove(0);
    assert!(mail.contains("<p>Hallo &lt;b&gt; Bcc: eve</p>") && !mail.contains("\nBcc"), "{mail}");

    std::fs::write(&file, "{{ link | no_such_filter }}").unwrap();
    let world = setup().world(ManualClock::frozen()).await;
    let started = assemble(Settings::read(&Source::new(world.settings.clone())).unwrap(), world.clock.clone()).await;
    assert!(started.err().unwrap().message.contains("MUSTER_TEMPLATES_DIR"));
}

#[tokio::test]
async fn an_outage_loses_no_mail_and_is_visible() {
    let app = Setup::new().set("MUSTER_SIGNUP_GROUP", "user").start().await;
    let obstacle = app.dir.path().join("data/mail");
    std::fs::create_dir_all(obstacle.parent().unwrap()).unwrap();
    std::fs::write(&obstacle, "").unwrap();
    public(&app, "/account/signup", json!({ "email": "ada@example.com", "password": PASSWORD })).await.expect(202);
    // For longer than a sign-up waits.
    for _ in 0..3 {
        app.pass(DAY / 2).await;
    }
    assert_eq!(app.get("/tasks/").await.ok()[0]["kind"], "mail");
    assert!(!app.column("SELECT payload FROM tasks").await.concat().contains(PASSWORD));
    std::fs::remove_file(&obstacle).unwrap();
    app.clock.advance(5 * MINUTE);
    confirm(&app, &token(&app).await).await.no_content();
}

#[test]
fn a_bad_setting_is_named() {
    let sso = |rule| {
        json!([{ "name": "corp", "issuer": "https://example.com", "clientId": "id", "rules": [rule] }]).to_string()
    };
    for (name, value) in [
        ("MUSTER_MAIL_NOTICES", "birthday".into()),
        ("MUSTER_TERMS", r#"[{"key": "terms"}]"#.into()),
        ("MUSTER_REDIRECT_ALLOW", "app.example.com".into()),
        ("MUSTER_EMAIL_DOMAINS_ALLOW", "@example.com".into()),
        ("MUSTER_SSO_PROVIDERS", sso(json!({ "claim": "groups" }))),
        ("MUSTER_SSO_PROVIDERS", sso(json!({ "claim": "groups", "regexp": "a)|(b" }))),
    ] {
        assert!(Settings::read(&Source::new([(name.into(), value)])).unwrap_err().message.starts_with(name));
    }
}
