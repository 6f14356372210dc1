//! The few pages that a browser is sent to. They need no script, and their forms post to the API's own routes.

use axum::{
    response::{Html, IntoResponse, Redirect, Response},
    routing::get,
};
use http::{HeaderMap, header};
use serde_json::{Value, json};

use super::{
    Shared,
    access::Rule::Public,
    error::respond,
    extract::Query,
    origin::text,
    routes::{ACCESS_EXTENSION, Routes},
};
use crate::{
    model::{Error, Result, caller::Origin, query::take, record::EMAIL, secret::Secret},
    service::{
        Service,
        account::{confirmation, password, root},
        auth::visitors,
    },
};

const POLICY: &str =
    "default-src 'none'; style-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'";

pub fn routes(table: Routes) -> Routes {
    let stylesheet =
        || async { ([(header::CONTENT_TYPE, "text/css")], include_str!("../../../templates/pages/pages.css")) };
    let home = |service: Shared| async move { Redirect::temporary(&format!("{}documentation/", root_path(&service))) };
    table
        .add_page(Public, "/", get(home))
        .add_page(Public, "/assets/pages.css", get(stylesheet))
        .add_page(Public, "/documentation/", get(documentation))
        .add_page(Public, "/account/set-password", get(set_password_page))
        .add_page(Public, "/account/confirm", get(confirm_page))
        .add_page(Public, "/shares/open", get(share_page))
        .add_page(Public, "/setup", get(setup_page))
}

/// Whether a form in a browser sent the request.
pub fn is_wanted(headers: &HeaderMap) -> bool {
    text(headers, "accept").is_some_and(|accepted| accepted.starts_with("text/html"))
}

/// The path under which a proxy shows Muster, with its final slash.
fn root_path(service: &Service) -> String {
    let url = service.settings.server.public_url().ok().and_then(|url| url::Url::parse(&url).ok());
    format!("{}/", url.as_ref().map_or("", |url| url.path().trim_end_matches('/')))
}

/// The address of a link holds its token, so no page sends a referrer.
fn page(service: &Service, template: &str, mut values: Value, error: Option<Error>) -> Response {
    values["root"] = root_path(service).into();
    values["minLength"] = service.settings.accounts.passwords.min_chars.into();
    values["error"] = error.as_ref().map(|error| error.message.clone()).into();
    let headers = [(header::CONTENT_SECURITY_POLICY, POLICY), (header::REFERRER_POLICY, "no-referrer")];
    match (service.templates.render(&format!("pages/{template}.html"), &values), error) {
        (Ok(html), None) => (headers, Html(html)).into_response(),
        (Ok(html), Some(error)) => respond(error, (headers, Html(html))),
        (Err(broken), _) => broken.into_response(),
    }
}

pub fn message(service: &Service, title: &str, message: &str, error: Option<Error>) -> Response {
    page(service, "message", json!({ "title": title, "message": message }), error)
}

fn token_in(mut query: Query) -> Secret {
    Secret::new(take(&mut query.0, "token").ok().flatten().unwrap_or_default())
}

async fn set_password_page(service: Shared, query: Query) -> Response {
    password_form(&service, &token_in(query), None).await
}

async fn password_form(service: &Service, token: &Secret, error: Option<Error>) -> Response {
    match password::link_owner(service, token, &Origin::default()).await {
        Ok(user) => page(service, "set_password", json!({ "token": token.expose(), "email": user.text(EMAIL) }), error),
        Err(dead) => message(service, "This link does not work", "Ask for a new one to set your password.", Some(dead)),
    }
}

pub async fn after_setting_password(service: &Service, token: &Secret, outcome: Result<()>) -> Response {
    match outcome {
        Ok(()) => message(service, "Your password is set", "You can close this page and log in with it.", None),
        Err(error) => password_form(service, token, Some(error)).await,
    }
}

async fn confirm_page(service: Shared, query: Query) -> Response {
    confirm_form(&service, &token_in(query), None).await
}

async fn confirm_form(service: &Service, token: &Secret, error: Option<Error>) -> Response {
    match confirmation::inspect(service, token, &Origin::default()).await {
        Ok(found) => {
            let values =
                json!({ "token": token.expose(), "email": found.address, "needsPassword": found.needs_password });
            page(service, "confirm", values, error)
        }
        Err(dead) => message(
            service,
            "This link does not work",
            "If the address is not confirmed yet, ask for a new one.",
            Some(dead),
        ),
    }
}

pub async fn after_confirming(service: &Service, token: &Secret, outcome: Result<()>) -> Response {
    match outcome {
        Ok(()) => message(service, "Your address is confirmed", "You can close this page and log in.", None),
        Err(error) => confirm_form(service, token, Some(error)).await,
    }
}

async fn share_page(service: Shared, query: Query) -> Response {
    share_form(&service, &token_in(query), None).await
}

pub async fn share_form(service: &Service, token: &Secret, error: Option<Error>) -> Response {
    match visitors::inspect_share(service, token).await {
        Ok(share) => {
            page(service, "share", json!({ "token": token.expose(), "needsEmail": share.terms.email.is_some() }), error)
        }
        Err(dead) => message(service, "This link does not work", "Ask whoever shared it with you.", Some(dead)),
    }
}

async fn setup_page(service: Shared, query: Query) -> Response {
    setup_form(&service, &token_in(query), "", None).await
}

async fn setup_form(service: &Service, token: &Secret, email: &str, error: Option<Error>) -> Response {
    match root::check_setup_link(service, token).await {
        Ok(()) => page(service, "setup", json!({ "token": token.expose(), "email": email }), error),
        Err(dead) => message(
            service,
            "This link does not work",
            "Until it has a root, Muster prints a new one at each start.",
            Some(dead),
        ),
    }
}

pub async fn after_setting_up(service: &Service, token: &Secret, email: &str, outcome: Result<()>) -> Response {
    match outcome {
        Ok(()) => message(service, "Muster is set up", "Log in with POST /oauth/token, as the README shows.", None),
        Err(error) => setup_form(service, token, email, Some(error)).await,
    }
}

async fn documentation(service: Shared) -> Response {
    let document = json!(super::openapi());
    let mut routes = Vec::new();
    for (path, item) in document["paths"].as_object().into_iter().flatten() {
        routes.extend(item.as_object().into_iter().flatten().map(|(method, route)| {
            json!({ "method": method.to_uppercase(), "path": path, "summary": route["summary"], "access": route[ACCESS_EXTENSION] })
        }));
    }
    page(&service, "documentation", json!({ "routes": routes }), None)
}
