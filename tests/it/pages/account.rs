//! The account pages: languages, the brand and pending tasks.

use std::path::Path;

use muster::internals::{Settings, Source};
use regex::Regex;
use serde_json::{Value, json};

use super::{page, sign_in, visit};
use crate::support::Setup;

#[tokio::test]
async fn the_language_is_the_chosen_one_or_the_users_or_the_browsers() {
    let app = Setup::new().start().await;
    let ada = app.create("ada", json!({})).await;
    let cookie = sign_in(&app, "ada").await;
    let is_italian = async |cookie: &str, accepted: &str| {
        let reply = visit(&app, cookie, "/account/profile").header("accept-language", accepted).await;
        reply.expect(200).text().contains("<h1>Il tuo account")
    };
    assert!(!is_italian(&cookie, "de, en;q=0.8, it;q=0.5").await && is_italian(&cookie, "de, it-CH;q=0.8").await);
    app.patch(&format!("/users/{ada}/account"), json!({ "locale": "it" })).await.ok();
    assert!(is_italian(&cookie, "en").await);
    let switched = app.get("/account/sign-in?lang=en").await.expect(200);
    assert!(
        !is_italian(&format!("{cookie}; {}", switched.header("set-cookie").split(';').next().unwrap()), "it").await
    );
}

#[test]
fn every_text_has_its_italian() {
    let repository = Path::new(env!("CARGO_MANIFEST_DIR"));
    let read = |path: &Path| std::fs::read_to_string(path).unwrap();
    let words =
        |name: &str| serde_json::from_str::<Value>(&read(&repository.join("templates/words").join(name))).unwrap();
    let (italian, text) = (words("it.json"), Regex::new(r#"\bt\("([^"]+)""#).unwrap());
    for (folder, section) in [("templates", "pages"), ("templates/pages", "pages"), ("assets", "scripts")] {
        let files = std::fs::read_dir(repository.join(folder)).unwrap().map(|entry| entry.unwrap().path());
        let sources: String = files.filter(|path| path.is_file()).map(|path| read(&path)).collect();
        let texts: Vec<String> = text.captures_iter(&sources).map(|found| found[1].to_owned()).collect();
        let missing: Vec<_> = texts.iter().filter(|text| !italian[section][text].is_string()).collect();
        assert!(!texts.is_empty() && missing.is_empty(), "{folder}: {missing:?}");
    }
    for code in words("en.json")["errors"].as_object().unwrap().keys() {
        assert!(italian["errors"][code].is_string(), "{code}");
    }
}

#[tokio::test]
async fn name_logo_and_colour_are_settings() {
    let folder = tempfile::tempdir().unwrap();
    let logo = folder.path().join("logo.svg");
    std::fs::write(&logo, "<svg>ours</svg>").unwrap();
    let setup = Setup::new().set("MUSTER_PRODUCT_NAME", "Girasole").set("MUSTER_BRAND_COLOR", "#F5C518");
    let app = setup.set("MUSTER_LOGO", logo.to_str().unwrap()).start().await;
    assert!(page(&app, "/account/sign-in").await.contains("<title>Sign in · Girasole"));
    assert!(page(&app, "/assets/brand.css").await.contains("--brand: #f5c518; --on-brand: #000"));
    let served = app.get("/assets/logo").await.expect(200);
    assert!(
        served.text().contains("ours") && served.header("content-security-policy").starts_with("default-src 'none'")
    );
    for (name, value) in
        [("MUSTER_BRAND_COLOR", "red;}"), ("MUSTER_LOGO", "missing.png"), ("MUSTER_LOGO", "Cargo.toml")]
    {
        let refusal = Settings::read(&Source::new([(name.into(), value.into())])).unwrap_err();
        assert!(refusal.message.starts_with(name), "{refusal}");
    }
}

#[tokio::test]
async fn pending_tasks_come_before_any_page() {
    let app = Setup::new().start().await;
    let ada = app.create("ada", json!({})).await;
    app.patch(&format!("/users/{ada}/account"), json!({ "operatorRole": "admin", "requirePasswordChange": true }))
        .await
        .ok();
    let cookie = sign_in(&app, "ada").await;
    let detour = visit(&app, &cookie, "/console/users").await.expect(303);
    assert_eq!(detour.header("location"), "/account/continue?next=console%2Fusers");
    assert!(visit(&app, &cookie, detour.header("location")).await.expect(200).text().contains("choose a new password"));
}

#[tokio::test]
async fn what_is_turned_off_is_not_offered() {
    let app = Setup::new().set("MUSTER_FORGOT_PASSWORD", "false").start().await;
    let form = page(&app, "/account/sign-in").await;
    for path in ["account/signup", "account/forgot-password"] {
        assert!(!form.contains(path));
        assert!(app.get(&format!("/{path}")).await.expect(403).text().contains("<h1>You cannot open this page"));
    }
}
