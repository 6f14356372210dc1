//! The pages that one-time links lead to. They need no script.

use axum::response::Response;
use serde_json::json;

use super::page::Page;
use crate::{
    model::{Error, Result, caller::Origin, record::EMAIL, secret::Secret},
    service::{
        account::{confirmation, password, profile, root},
        signin::visitors,
    },
};

fn token_of(page: &Page) -> Secret {
    Secret::new(page.parameter("token").filter(|token| !token.contains('\0')).unwrap_or_default())
}

fn dead_link(page: &Page, advice: &str, onward: Option<&str>, error: Error) -> Response {
    let values = json!({ "title": "This link does not work", "message": advice, "onward": onward });
    page.render_with("pages/message", values, Some(error))
}

fn done(page: &Page, title: &str, message: &str) -> Response {
    page.render("pages/message", json!({ "title": title, "message": message, "onward": "account/sign-in" }))
}

pub async fn set_password_page(page: Page) -> Response {
    let token = token_of(&page);
    password_form(page, &token, None).await
}

async fn password_form(page: Page, token: &Secret, error: Option<Error>) -> Response {
    match password::link_owner(&page.service, token, &Origin::default()).await {
        Ok(user) => {
            let locale = profile::read(&page.service, &user).await.ok().and_then(|account| account.locale);
            let values = json!({ "token": token.expose(), "email": user.text(EMAIL) });
            page.for_locale(locale.as_ref()).render_with("pages/set_password", values, error)
        }
        Err(dead) => {
            let onward = page.service.settings.accounts.forgot_password.then_some("account/forgot-password");
            dead_link(&page, "Ask for a new one to set your password.", onward, dead)
        }
    }
}

pub async fn after_setting_password(page: Page, token: &Secret, outcome: Result<()>) -> Response {
    match outcome {
        Ok(()) => done(&page, "Your password is set", "You can sign in with it now."),
        Err(error) => password_form(page, token, Some(error)).await,
    }
}

pub async fn confirm_page(page: Page) -> Response {
    confirm_form(&page, &token_of(&page), None).await
}

async fn confirm_form(page: &Page, token: &Secret, error: Option<Error>) -> Response {
    match confirmation::inspect(&page.service, token, &Origin::default()).await {
        Ok(found) => {
            let values =
                json!({ "token": token.expose(), "email": found.address, "needsPassword": found.needs_password });
            page.render_with("pages/confirm", values, error)
        }
        Err(dead) => {
            let advice = "If the address is not confirmed yet, ask for a new one.";
            dead_link(page, advice, Some("account/resend-verification"), dead)
        }
    }
}

pub async fn after_confirming(page: Page, token: &Secret, outcome: Result<()>) -> Response {
    match outcome {
        Ok(()) => done(&page, "Your address is confirmed", "You can sign in with it now."),
        Err(error) => confirm_form(&page, token, Some(error)).await,
    }
}

pub async fn share_page(page: Page) -> Response {
    let token = token_of(&page);
    share_form(page, &token, None).await
}

pub async fn share_form(page: Page, token: &Secret, error: Option<Error>) -> Response {
    match visitors::inspect_share(&page.service, token).await {
        Ok(share) => {
            let values = json!({ "token": token.expose(), "needsEmail": share.terms.email.is_some() });
            page.render_with("pages/share", values, error)
        }
        Err(dead) => dead_link(&page, "Ask whoever shared it with you.", None, dead),
    }
}

pub async fn setup_page(page: Page) -> Response {
    let token = token_of(&page);
    setup_form(page, &token, "", None).await
}

pub async fn setup_form(page: Page, token: &Secret, email: &str, error: Option<Error>) -> Response {
    match root::check_setup_link(&page.service, token).await {
        Ok(()) => page.render_with("pages/setup", json!({ "token": token.expose(), "email": email }), error),
        Err(dead) => dead_link(
            &page,
            "Until it has a root, Muster prints a new one at each start.",
            Some("account/sign-in"),
            dead,
        ),
    }
}
