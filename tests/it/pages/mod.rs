//! The console and the account pages, without a browser. `e2e/run console` drives them in one.

mod access;
mod account;
mod console;
mod safety;

use serde_json::json;

use crate::support::{App, PASSWORD, Request, Setup};

/// The CRUD mock's groups declare no fields.
async fn start(setup: Setup) -> App {
    let (app, text) = (setup.start().await, json!({ "type": "string" }));
    let fields = json!({ "email": { "type": "string", "format": "email" }, "username": text, "name": text });
    app.put("/groups/user", json!({ "crudSchema": { "properties": fields } })).await.ok();
    app
}

/// The cookie of a browser in which this user has signed in.
async fn sign_in(app: &App, name: &str) -> String {
    let login = json!({ "username": format!("{name}@example.com"), "password": PASSWORD, "scope": "pages" });
    let reply = app.post("/oauth/token", login).anonymous().await.expect(200);
    reply.header("set-cookie").split(';').next().unwrap().to_owned()
}

/// A signed-in operator who is named after the role.
async fn operator(app: &App, role: &str) -> String {
    let id = app.create(role, json!({})).await;
    app.patch(&format!("/users/{id}/account"), json!({ "operatorRole": role })).await.ok();
    sign_in(app, role).await
}

fn visit(app: &App, cookie: &str, path: &str) -> Request {
    app.get(path).anonymous().header("accept", "text/html").header("cookie", cookie)
}

/// As a root sees it.
async fn page(app: &App, path: &str) -> String {
    app.get(path).await.expect(200).text()
}

/// Every page of the console, filled with this text wherever it takes any, and the least role that opens it.
async fn console_pages(app: &App, text: &str) -> Vec<(String, &'static str)> {
    let schema = json!({ "title": text, "properties": { "email": {}, "name": { "title": text, "type": "string" } } });
    app.put("/groups/odd", json!({ "label": text, "crudSchema": schema })).await.ok();
    app.put("/roles/odd", json!({ "name": text, "permissions": [text] })).await.ok();
    app.post("/api-keys/", json!({ "name": text, "operatorRole": "support" })).await.ok();
    let hook =
        app.post("/webhooks/", json!({ "url": format!("{}/-/healthz", app.url), "description": text })).await.ok();
    let expires = app.date_in(std::time::Duration::from_secs(86_400));
    let user = app.create("odd", json!({ "userGroup": "odd", "name": text, "expirationDate": expires })).await;
    app.patch(&format!("/users/{user}/account"), json!({ "note": text })).await.ok();
    app.post("/account/forgot-password", json!({ "login": "odd@example.com" })).await.expect(202);
    let job = app.finish_job(app.post("/jobs/bulk-activation", json!([{ "filter": { "userId": text } }])).await).await;
    let pages = [
        ("", "support"),
        ("users", "support"),
        ("users/count", "support"),
        (&format!("users/{user}"), "support"),
        ("groups", "support"),
        ("groups/odd", "support"),
        ("roles", "support"),
        ("jobs", "support"),
        (&format!("jobs/{}", job["jobId"].as_str().unwrap()), "support"),
        ("users/new", "admin"),
        ("users/export", "admin"),
        ("import", "admin"),
        ("health", "admin"),
        ("audit", "admin"),
        ("new-group", "root"),
        ("api-keys", "root"),
        ("webhooks", "root"),
        (&format!("webhooks/{}", hook["id"].as_str().unwrap()), "root"),
        ("mail", "root"),
    ];
    pages.map(|(path, role)| (format!("/console/{path}"), role)).into()
}

const CONSOLE_POSTS: [(&str, &str); 5] = [
    ("/console/users/many", "admin"),
    ("/console/import/trial", "admin"),
    ("/console/import/rejects", "admin"),
    ("/console/import/rejects/any", "admin"),
    ("/console/schema-trial", "root"),
];
