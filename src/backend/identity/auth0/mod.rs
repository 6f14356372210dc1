//! Auth0, reached directly or through Mia-Platform's auth0-client. The user bodies are the same on both ways.

pub mod client;
mod client_doctor;
mod client_type;
mod denial;
pub mod direct;
mod direct_doctor;
pub mod import;
mod walk;

use serde_json::{Value, json};

use super::{
    Conventions, NewProviderAccount, Presence, ProfileUpdate, ProviderAccount, provider_account_exists, refused,
    weak_password,
};
use crate::{
    backend::upstream::Answer,
    config::provider::Auth0Connection,
    model::{Code, Error, Result},
};

/// The key in `app_metadata` that holds an account's marker.
const MARKER: &str = "muster_marker";
const PAGE_SIZE: usize = 100;
/// Auth0 pages no further through one query.
const MAX_RESULTS: usize = 1000;

fn account_id(marker: &str) -> String {
    format!("auth0|{marker}")
}

fn needs_email() -> Error {
    refused("an account needs an email")
}

fn creation_body(
    account: &NewProviderAccount<'_>,
    connection: &Auth0Connection,
    conventions: &Conventions,
) -> Result<Value> {
    let mut body = json!({
        "connection": account.connection.unwrap_or(&connection.name),
        "user_id": account.marker,
        "email": account.profile.email.as_ref().ok_or_else(needs_email)?,
        "password": conventions.password(account).expose(),
        "blocked": account.blocked,
        // A mail sent now could not be taken back if the creation is undone.
        "verify_email": false,
        "app_metadata": { MARKER: account.marker },
    });
    if let Some(username) = &account.profile.username {
        name_after(&mut body, username, connection);
    }
    Ok(body)
}

fn name_after(body: &mut Value, username: &str, connection: &Auth0Connection) {
    for field in ["name", "nickname"].into_iter().chain(connection.has_usernames.then_some("username")) {
        body[field] = username.into();
    }
}

/// One body for each call, because Auth0 refuses an email and a username in the same one.
fn update_bodies(update: ProfileUpdate<'_>, connection: &Auth0Connection) -> Result<Vec<Value>> {
    let mut bodies = Vec::new();
    if update.email {
        bodies.push(json!({ "email": update.profile.email.as_ref().ok_or_else(needs_email)? }));
    }
    match (&update.profile.username, &update.profile.email) {
        _ if !update.username => {}
        (Some(username), _) => {
            let mut body = json!({});
            name_after(&mut body, username, connection);
            bodies.push(body);
        }
        (None, Some(email)) if !connection.has_usernames => {
            bodies.push(json!({ "name": email, "nickname": email.split('@').next() }));
        }
        (None, _) => return Err(refused("an account needs a username")),
    }
    Ok(bodies)
}

/// auth0-client may name the id `_id`.
fn id_of(user: &Value) -> Option<&str> {
    user["user_id"].as_str().or(user["_id"].as_str())
}

fn account(user: &Value, connection: &Auth0Connection) -> Option<ProviderAccount> {
    Some(ProviderAccount {
        id: id_of(user)?.to_owned(),
        email: user["email"].as_str().map(str::to_owned),
        username: if connection.has_usernames { user["username"].as_str().map(str::to_owned) } else { None },
        blocked: user["blocked"] == true,
        attributes: Default::default(),
    })
}

/// A taken email is a 409 on create and a 400 on update, so the body decides.
fn explain(answer: &Answer) -> Error {
    let message = answer.said(&["message"]);
    match answer.status.as_u16() {
        409 => provider_account_exists(),
        400..=500 if message.contains("already exists") => provider_account_exists(),
        400 if message.starts_with("Password") => weak_password(&message),
        // Auth0 quotes a value that it finds malformed.
        400 if message.contains("on property password") => weak_password("is not one that the identity provider takes"),
        400 => refused(&message),
        _ => answer.failure(),
    }
}

/// Reads the new account's id. If Auth0 refuses a password that Muster made, the caller is not at fault.
fn created_id(answer: Answer, account: &NewProviderAccount<'_>) -> Result<String> {
    match accepted(answer) {
        Ok(answer) => id_of(&answer.json()?).map(str::to_owned).ok_or_else(|| answer.unexpected()),
        Err(error) if error.code == Code::WeakPassword && account.password.is_none() => {
            Err(Error::upstream("Auth0 refuses the password that Muster generated; raise RANDOM_PWD_LENGTH"))
        }
        Err(error) => Err(error),
    }
}

fn says_user_is_missing(answer: &Answer) -> bool {
    answer.said(&["errorCode"]) == "inexistent_user" || answer.said(&["message"]).contains("user does not exist")
}

fn accepted(answer: Answer) -> Result<Answer> {
    if answer.status.is_success() { Ok(answer) } else { Err(explain(&answer)) }
}

/// A 404 from a wrong address must not pass for a user who is gone. An id of the wrong form names nobody.
fn presence(answer: Answer) -> Result<Presence> {
    if answer.said(&["errorCode"]) == "invalid_uri" || (answer.status.as_u16() >= 400 && says_user_is_missing(&answer))
    {
        return Ok(Presence::Missing);
    }
    accepted(answer).map(|_| Presence::Present)
}

fn by_id(users: Vec<Value>) -> impl Iterator<Item = (String, crate::model::json::Object)> {
    users.into_iter().filter_map(|user| Some((id_of(&user)?.to_owned(), user.as_object()?.clone())))
}
