//! Logins, tokens and logouts at Keycloak.

use std::time::Duration;

use serde_json::Value;

use super::{
    Keycloak, names,
    user::{EMAIL, USERNAME},
    verification::must_verify,
};
use crate::{
    backend::{
        identity::{Login, Tokens, oidc::Expiry, wrong_credentials},
        upstream::Answer,
    },
    model::{Code, Error, Result, caller::Origin, json::Object, secret::Secret},
};

/// What is wrong with Muster's client, if that is why the token endpoint refused.
pub fn client_fault(answer: &Answer) -> Option<&'static str> {
    let description = answer.said(&["error_description"]);
    if description.contains("direct access grants") {
        Some("the client needs \"Direct access grants\" turned on")
    } else if description.contains("requires user consent") {
        Some("the client needs \"Consent required\" turned off")
    } else {
        None
    }
}

impl Keycloak {
    /// Asks the token endpoint. `usual` is the error for a password or token that it does not accept.
    pub(super) async fn exchange(&self, fields: &[(&str, &str)], origin: &Origin, usual: Error) -> Result<Tokens> {
        let address = origin.client_address.map(|address| address.to_string());
        let forwarded = address.as_deref().map(|address| ("x-forwarded-for", address));
        let answer = self.endpoint.grant(fields).headers(forwarded).send().await?;
        if let Some(fault) = client_fault(&answer) {
            return Err(Error::upstream(format!("{}: {fault}", answer.failure())));
        }
        // Older versions say "Account disabled" even to a wrong password, which would tell strangers who is blocked.
        let refusal = match (answer.status.as_u16(), answer.said(&["error"]).as_str()) {
            (200..300, _) => return self.endpoint.tokens(&answer),
            (429, _) => {
                let wait = Duration::from_secs(60);
                return Err(Error::throttled(Code::TooManyAttempts, "The identity provider asks to wait", wait));
            }
            (_, "invalid_grant") if answer.said(&["error_description"]).contains("not fully set up") => Error::new(
                Code::AccountNotSetUp,
                "The account has a required action pending at the identity provider, or lacks an attribute that it requires",
            ),
            (_, "invalid_grant") => usual,
            _ => return Err(answer.failure()),
        };
        Err(self.conventions.refusal(refusal, answer.status))
    }

    pub(super) async fn log_in(&self, login: &Login, origin: &Origin) -> Result<Tokens> {
        let typed = login.username.to_lowercase();
        // The lookup only helps in an unusual realm, so its failure must not stop a login.
        let name = self.hidden_username(&typed).await.ok().flatten().unwrap_or(typed);
        let tokens = match self.log_in_as(&name, login, origin).await {
            Err(error) if error.code == Code::InvalidCredentials && names::may_need_alias(&name) => {
                self.log_in_as(&names::alias(&name), login, origin).await?
            }
            outcome => outcome?,
        };
        self.verifier.check_just_issued(&tokens.access).await?;
        Ok(tokens)
    }

    /// The username that Muster generated for an address, in a realm that may not take addresses at login.
    async fn hidden_username(&self, typed: &str) -> Result<Option<String>> {
        if !typed.contains('@') || self.realm.get(&self.admin).await?.settings.login_with_email_allowed == Some(true) {
            return Ok(None);
        }
        let Some(user) = self.admin.user_by(EMAIL, typed).await? else { return Ok(None) };
        let is_generated = user.marker().is_some_and(|marker| user.username == names::generated_username(marker));
        Ok(is_generated.then_some(user.username))
    }

    async fn log_in_as(&self, name: &str, login: &Login, origin: &Origin) -> Result<Tokens> {
        let mut fields = vec![
            ("grant_type", "password"),
            ("username", name),
            ("password", login.password.expose()),
            ("scope", "openid"),
        ];
        fields.extend(login.otp.as_ref().map(|code| ("otp", code.expose())));
        match self.exchange(&fields, origin, wrong_credentials()).await {
            // Keycloak says this only to the right password.
            Err(error) if error.code == Code::AccountNotSetUp => match self.what_is_pending(name).await {
                Ok(Some(pending)) => Err(Error { message: format!("{error}: {pending}"), ..error }),
                _ => Err(error),
            },
            outcome => outcome,
        }
    }

    /// Says what keeps a user from logging in. If that is the email, Keycloak sends its mail.
    async fn what_is_pending(&self, name: &str) -> Result<Option<String>> {
        let by_email = if name.contains('@') { self.admin.user_by(EMAIL, name).await? } else { None };
        let user = match by_email {
            Some(user) => Some(user),
            None => self.admin.user_by(USERNAME, name).await?,
        };
        let Some(user) = user else { return Ok(None) };
        if let (Some(email), true) = (user.email(), must_verify(&user)) {
            return Ok(Some(match self.ask_to_verify(&user.id, email).await {
                Ok(()) => "verify the email address with the link that was mailed to it".into(),
                Err(error) => {
                    tracing::warn!(account = user.id, %error, "Keycloak did not send its mail to verify the address");
                    "the email address is not verified, and the mail to verify it could not be sent".into()
                }
            }));
        }
        let realm = self.realm.get(&self.admin).await?;
        let missing = realm.profile.required_of("user").filter(|attribute| user.values(attribute).is_empty());
        let missing = missing.map(|attribute| format!("{attribute} is missing"));
        let pending: Vec<String> = user.required_actions.iter().cloned().chain(missing).collect();
        Ok((!pending.is_empty()).then(|| pending.join(", ")))
    }

    /// Gives an access token's claims. An ID token has the same key, and `aud` names our client only through a mapper.
    pub(super) async fn verify(&self, token: &Secret, expiry: Expiry) -> Result<Object> {
        let claims = Value::Object(self.verifier.verify(token, expiry).await?);
        let client = &self.endpoint.client.id;
        let audiences = claims["aud"].as_array().map_or(std::slice::from_ref(&claims["aud"]), Vec::as_slice);
        let is_ours = claims["azp"] == *client || audiences.iter().any(|audience| audience == client);
        match claims {
            _ if !is_ours || claims["typ"].as_str().unwrap_or("Bearer") != "Bearer" => Err(Error::invalid_token()),
            Value::Object(claims) if claims.contains_key("sub") => Ok(claims),
            _ => Err(Error::upstream(
                "Keycloak's access tokens have no sub: give the client the scope basic, and turn lightweight access \
                 tokens off",
            )),
        }
    }

    /// Ends the session by its refresh token, or else by the id that the access token carries.
    pub(super) async fn log_out(&self, access: &Secret, refresh: Option<&Secret>) -> Result<()> {
        if let Some(token) = refresh {
            let answer = self.endpoint.form(&self.logout_path, &[("refresh_token", token.expose())]).send().await?;
            if answer.said(&["error"]) != "invalid_grant" {
                return answer.success().map(drop);
            }
        }
        let claims = self.verify(access, Expiry::Ignored).await?;
        match claims.get("sid").and_then(Value::as_str) {
            Some(session) => self.admin.end_session(session).await,
            None => Ok(()),
        }
    }
}
