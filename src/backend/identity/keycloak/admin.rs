//! Keycloak's Admin REST API: its user bodies, its errors, and the attribute that marks our accounts.

use std::sync::atomic::{AtomicBool, Ordering};

use http::Method;
use serde_json::{Value, json};

use crate::{
    backend::{
        identity::{Presence, ProviderAccount, oidc::Management, provider_account_exists, refused, weak_password},
        upstream::Answer,
    },
    model::{Error, Result, record::Profile},
};

pub const MARKER: &str = "musterMarker";

pub struct Admin {
    pub management: Management,
    /// The realm's `/users`.
    pub users: String,
    pub marker_is_kept: AtomicBool,
}

/// Keycloak requires a username, so a user without one is named by the email.
pub fn login_name(profile: &Profile) -> Result<String> {
    let name = profile.username.as_ref().or(profile.email.as_ref());
    Ok(name.ok_or_else(|| refused("an account needs an email or a username"))?.to_lowercase())
}

pub fn account(user: &Value) -> Option<ProviderAccount> {
    let email = user["email"].as_str().filter(|email| !email.is_empty());
    Some(ProviderAccount {
        id: user["id"].as_str()?.to_owned(),
        email: email.map(str::to_owned),
        username: user["username"].as_str().filter(|name| Some(*name) != email).map(str::to_owned),
        blocked: user["enabled"] == false,
    })
}

pub fn explain(answer: &Answer) -> Error {
    let body = answer.json_or_null();
    let violation = |item: &Value| Some(format!("{}: {}", item["field"].as_str()?, item["errorMessage"].as_str()?));
    let listed = body["errors"].as_array().into_iter().flatten();
    let violations: Vec<String> = listed.chain([&body]).filter_map(violation).collect();
    let reason = answer.said(&["error_description", "errorMessage", "error"]);
    match answer.status.as_u16() {
        409 => provider_account_exists(),
        400 if answer.said(&["error"]).starts_with("invalidPassword") || reason.contains("Password policy") => {
            weak_password(&reason)
        }
        400 if violations.is_empty() => refused(&reason),
        400 => refused(&violations.join(", ")),
        _ => answer.failure(),
    }
}

/// A 404 for a wrong realm or prefix must not pass for a user who is gone.
pub fn presence(answer: &Answer) -> Result<Presence> {
    match answer.status.as_u16() {
        200..300 => Ok(Presence::Present),
        404 if answer.said(&["error", "errorMessage"]).starts_with("User not found") => Ok(Presence::Missing),
        _ => Err(explain(answer)),
    }
}

impl Admin {
    /// `route` follows the realm's `/users`.
    pub async fn send(&self, method: Method, route: &str, id: &str, body: Option<&Value>) -> Result<Answer> {
        let route = format!("{}{route}", self.users);
        let with_body =
            |request: reqwest::RequestBuilder| body.into_iter().fold(request, reqwest::RequestBuilder::json);
        self.management.send(|keycloak| keycloak.call_on(method.clone(), &route, id).with(with_body)).await
    }

    pub async fn list(&self, parameters: &[(&str, &str)]) -> Result<Vec<Value>> {
        self.management
            .send(|keycloak| keycloak.call(Method::GET, &self.users).query(parameters))
            .await?
            .success()?
            .json()
    }

    /// Keycloak drops an attribute that the realm's user profile does not declare, and says nothing. Without the
    /// marker a lost answer would leave an account that nobody can claim, so no account is made until it is kept.
    pub async fn make_room_for_marker(&self) -> Result<()> {
        if self.marker_is_kept.load(Ordering::Relaxed) {
            return Ok(());
        }
        let mut profile: Value = self.send(Method::GET, "/profile", "", None).await?.success()?.json()?;
        let keeps_any = matches!(profile["unmanagedAttributePolicy"].as_str(), Some("ENABLED" | "ADMIN_EDIT"));
        if let Some(declared) = profile.get_mut("attributes").and_then(Value::as_array_mut)
            && !keeps_any
            && declared.iter().all(|attribute| attribute["name"] != MARKER)
        {
            declared.push(json!({ "name": MARKER, "permissions": { "view": ["admin"], "edit": ["admin"] } }));
            let answer = self.send(Method::PUT, "/profile", "", Some(&profile)).await?;
            if answer.status == 403 {
                return Err(Error::upstream(format!(
                    "{}: declare the attribute {MARKER} in the realm's user profile, for admins to view and edit",
                    answer.failure()
                )));
            }
            answer.success()?;
        }
        self.marker_is_kept.store(true, Ordering::Relaxed);
        Ok(())
    }
}
