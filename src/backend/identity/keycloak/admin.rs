//! Calls to Keycloak's Admin REST API, and what its errors mean.

use http::Method;
use serde_json::Value;

use super::{
    user::{Edit, User},
    violation::{self, Remedies, Violation},
};
use crate::{
    backend::{
        identity::{Presence, oidc::Management, provider_account_exists, refused, weak_password},
        upstream::Answer,
    },
    model::{Error, Result},
};

/// Keycloak lists all that it has against a user at once, so one round of remedies is nearly always enough.
const MAX_REMEDY_ROUNDS: usize = 3;

pub struct Admin {
    pub management: Management,
    /// `/admin/realms/` and the realm's name.
    pub realm_path: String,
}

pub fn explain(answer: &Answer) -> Error {
    let violations = Violation::all_in(answer);
    let reason = answer.said(&["error_description", "errorMessage", "error"]);
    match answer.status.as_u16() {
        409 => provider_account_exists(),
        400 if answer.said(&["error"]).starts_with("invalidPassword") || reason.contains("Password policy") => {
            weak_password(&reason)
        }
        400 if violations.is_empty() => refused(&reason),
        400 => refused(&violation::listed(&violations)),
        403 => Error::upstream(format!(
            "{}: the client's service account needs the realm-management role manage-users",
            answer.failure()
        )),
        _ => answer.failure(),
    }
}

pub fn success(answer: Answer) -> Result<Answer> {
    if answer.status.is_success() { Ok(answer) } else { Err(explain(&answer)) }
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
    /// `route` follows the realm's path.
    pub async fn send(&self, method: Method, route: &str, id: &str, body: Option<&Value>) -> Result<Answer> {
        let route = format!("{}{route}", self.realm_path);
        let with_body =
            |request: reqwest::RequestBuilder| body.into_iter().fold(request, reqwest::RequestBuilder::json);
        self.management.send(|keycloak| keycloak.call_on(method.clone(), &route, id).with(with_body)).await
    }

    pub async fn user(&self, id: &str) -> Result<Option<User>> {
        let answer = self.send(Method::GET, "/users/:id", id, None).await?;
        if presence(&answer)? == Presence::Missing {
            return Ok(None);
        }
        let user: User = answer.json()?;
        if user.id.is_empty() { Err(answer.unexpected()) } else { Ok(Some(user)) }
    }

    pub async fn list(&self, parameters: &[(&str, &str)]) -> Result<Vec<User>> {
        let route = format!("{}/users", self.realm_path);
        success(self.management.send(|keycloak| keycloak.call(Method::GET, &route).query(parameters)).await?)?.json()
    }

    /// Looks a user up for a login. Anyone can try to log in, so this takes no turn from the calls that change users.
    pub async fn user_by(&self, attribute: &str, login: &str) -> Result<Option<User>> {
        let route = format!("{}/users", self.realm_path);
        let parameters = [(attribute, login), ("exact", "true")];
        let answer = self.management.send_unpaced(|keycloak| keycloak.call(Method::GET, &route).query(&parameters));
        let users: Vec<User> = success(answer.await?)?.json()?;
        Ok(users.into_iter().find(|user| user.values(attribute) == [login]))
    }

    /// Creates or changes a user, and tries again while there is a remedy for what the user profile refuses.
    /// Keycloak validates the whole user on every write, so that may be a stored value that the edit does not touch.
    pub async fn save(&self, edit: &mut Edit, remedies: Remedies) -> Result<Answer> {
        let mut answer = self.save_once(edit).await?;
        for _ in 0..MAX_REMEDY_ROUNDS {
            let violations = Violation::all_in(&answer);
            if violations.is_empty() || !violations.iter().all(|violation| violation.remedy(edit, remedies)) {
                break;
            }
            answer = self.save_once(edit).await?;
        }
        Ok(answer)
    }

    async fn save_once(&self, edit: &Edit) -> Result<Answer> {
        match edit.stored.id.as_str() {
            "" => self.send(Method::POST, "/users", "", Some(&edit.body())).await,
            id => self.send(Method::PUT, "/users/:id", id, Some(&edit.body())).await,
        }
    }

    /// Ends all of the user's sessions. Muster never asks for offline tokens, which would outlive this.
    pub async fn end_sessions(&self, id: &str) -> Result<()> {
        presence(&self.send(Method::POST, "/users/:id/logout", id, None).await?).map(drop)
    }

    /// A session that is already over counts as ended.
    pub async fn end_session(&self, session: &str) -> Result<()> {
        let answer = self.send(Method::DELETE, "/sessions/:id", session, None).await?;
        // Keycloak spells the word with two or three s.
        if answer.status == 404 && answer.said(&["error"]).ends_with("ssion not found") {
            return Ok(());
        }
        success(answer).map(drop)
    }
}
