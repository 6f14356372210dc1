//! The account lifecycle.

mod addresses;
mod failures;
mod impersonation;
mod login_rules;
mod mail;
mod openid;
mod own;
mod passwords;
mod regaining;
mod second_factor;
mod signup;
mod smtp;
mod sso;
mod visitors;

use std::time::Duration;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use serde_json::{Value, json};

use crate::support::{App, Reply, Request, Session};

const MINUTE: Duration = Duration::from_secs(60);
const HOUR: Duration = Duration::from_secs(3600);
const DAY: Duration = Duration::from_secs(86_400);
const NEW_PASSWORD: &str = "Staple-battery-17";

fn public(app: &App, path: &str, body: Value) -> Request {
    app.post(path, body).anonymous()
}

fn set_account(app: &App, id: &str, patch: Value) -> Request {
    app.patch(&format!("/users/{id}/account"), patch)
}

async fn account(app: &App, id: &str) -> Value {
    app.get(&format!("/users/{id}/account")).await.ok()
}

/// Runs the queue, and gives the mails that this sent.
async fn deliver(app: &App) -> Vec<String> {
    let before = app.mails().len();
    app.run_tasks().await;
    app.mails().split_off(before)
}

fn header<'a>(mail: &'a str, name: &str) -> &'a str {
    mail.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": ")).unwrap()
}

/// Runs the queue, and gives the recipient and subject of each mail that this sent.
async fn sent(app: &App) -> Vec<String> {
    deliver(app).await.iter().map(|mail| format!("{}: {}", header(mail, "To"), header(mail, "Subject"))).collect()
}

/// Runs the queue, which must send one mail, and gives the token of its link.
async fn token(app: &App) -> String {
    assert_eq!(deliver(app).await.len(), 1);
    app.mailed_token()
}

fn confirm(app: &App, token: &str) -> Request {
    public(app, "/account/confirm", json!({ "token": token }))
}

fn set_password(app: &App, token: &str, password: &str) -> Request {
    public(app, "/account/set-password", json!({ "token": token, "newPassword": password }))
}

fn change_password(app: &App, token: &str, from: &str, to: &str) -> Request {
    app.post("/account/change-password", json!({ "password": from, "newPassword": to })).bearer(token)
}

fn forgot(app: &App, login: &str) -> Request {
    public(app, "/account/forgot-password", json!({ "login": login }))
}

/// For an answer that has no refresh token.
fn access(answer: &Value) -> String {
    assert!(answer.get("refreshToken").is_none(), "{answer}");
    answer["accessToken"].as_str().unwrap().to_owned()
}

fn task_types(answer: &Value) -> Vec<&str> {
    answer["tasks"].as_array().unwrap().iter().map(|task| task["type"].as_str().unwrap()).collect()
}

fn claims(token: &str) -> Value {
    serde_json::from_slice(&URL_SAFE_NO_PAD.decode(token.split('.').nth(1).unwrap()).unwrap()).unwrap()
}

/// The whole `Set-Cookie` line.
fn cookie_line<'a>(reply: &'a Reply, name: &str) -> Option<&'a str> {
    reply.headers.get_all("set-cookie").iter().map(|line| line.to_str().unwrap()).find(|line| line.starts_with(name))
}

/// As a browser sends it back.
fn cookie(reply: &Reply, name: &str) -> String {
    cookie_line(reply, name).unwrap().split(';').next().unwrap().to_owned()
}

async fn ada(app: &App) -> (String, Session) {
    (app.create("ada", json!({})).await, app.login("ada").await)
}

async fn audited(app: &App, action: &str) -> Vec<Value> {
    serde_json::from_value(app.get(&format!("/audit/?action={action}")).await.ok()).unwrap()
}
