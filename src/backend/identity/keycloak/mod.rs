//! Keycloak 24 and later.

mod admin;

use std::{sync::Arc, time::Duration};

use async_trait::async_trait;
use http::Method;
use serde_json::{Value, json};

use self::admin::{Admin, MARKER, account, explain, login_name, presence};
use super::{
    AccountPage, Conventions, Credential, Grant, Identity, IdentityProvider, Login, Lookup, NewProviderAccount, Next,
    Presence, ProfileUpdate, Refresh, RemoteProvider, Tokens, dead_refresh_token,
    oidc::{self, Expiry, Management, TokenEndpoint, Verifier},
    wrong_credentials,
};
use crate::{
    backend::upstream::{Network, Upstream},
    config::provider::OidcClient,
    model::{Code, Error, Result, caller::Origin, record::Profile, secret::Secret, time::Clock},
};

const PAGE_SIZE: usize = 100;

pub struct Keycloak {
    endpoint: TokenEndpoint,
    logout_path: String,
    admin: Admin,
    verifier: Verifier,
    conventions: Conventions,
}

fn credential(password: &Secret) -> Value {
    json!({ "type": "password", "value": password.expose(), "temporary": false })
}

impl Keycloak {
    pub fn new(
        client: &OidcClient,
        conventions: Conventions,
        network: &Network,
        clock: Arc<dyn Clock>,
    ) -> Result<Self> {
        let upstream = Upstream::new("Keycloak", &client.url, network)?.logging_reasons();
        let realm = &client.realm;
        let protocol = format!("/realms/{realm}/protocol/openid-connect");
        let endpoint = TokenEndpoint { upstream, path: format!("{protocol}/token"), client: client.clone(), clock };
        let management = Management::new(endpoint.clone(), None);
        Ok(Self {
            admin: Admin { management, users: format!("/admin/realms/{realm}/users"), marker_is_kept: false.into() },
            verifier: Verifier::new(endpoint.clone(), format!("{protocol}/certs"), None),
            logout_path: format!("{protocol}/logout"),
            endpoint,
            conventions,
        })
    }

    /// Only changed root fields are sent: a body with `attributes` would erase whatever it left out.
    async fn put(&self, route: &str, id: &str, body: Value) -> Result<Presence> {
        presence(&self.admin.send(Method::PUT, route, id, Some(&body)).await?)
    }

    async fn exchange(&self, fields: &[(&str, &str)], origin: &Origin, usual: Error) -> Result<Tokens> {
        let address = origin.client_address.map(|address| address.to_string());
        let forwarded = address.as_deref().map(|address| ("x-forwarded-for", address));
        let answer = self.endpoint.grant(fields).headers(forwarded).send().await?;
        // "Account disabled" comes even with a wrong password, so passing it on would tell strangers who is blocked.
        let refusal = match (answer.status.as_u16(), answer.said(&["error"]).as_str()) {
            (200..300, _) => return self.endpoint.tokens(&answer),
            (429, _) => {
                return Err(Error::throttled(
                    Code::TooManyAttempts,
                    "The identity provider asks to wait",
                    Duration::from_secs(60),
                ));
            }
            (_, "invalid_grant") if answer.said(&["error_description"]).contains("not fully set up") => {
                Error::new(Code::AccountNotSetUp, "The account has a required action pending at the identity provider")
            }
            (_, "invalid_grant") => usual,
            _ => return Err(answer.failure()),
        };
        Err(self.conventions.refusal(refusal, answer.status))
    }

    /// An ID token is signed with the same key, and `aud` does not name our client unless a mapper adds it.
    async fn verify(&self, token: &Secret, expiry: Expiry) -> Result<Identity> {
        let claims = Value::Object(self.verifier.verify(token, expiry).await?);
        let client = &self.endpoint.client.id;
        let audiences = claims["aud"].as_array().map_or(std::slice::from_ref(&claims["aud"]), Vec::as_slice);
        let is_ours = claims["azp"] == *client || audiences.iter().any(|audience| audience == client);
        match claims {
            _ if !is_ours || claims["typ"].as_str().unwrap_or("Bearer") != "Bearer" => Err(Error::invalid_token()),
            Value::Object(claims) if claims.contains_key("sub") => Ok(oidc::identity(claims)),
            _ => Err(Error::upstream("Keycloak's access tokens have no sub: give the client the scope basic")),
        }
    }
}

#[async_trait]
impl IdentityProvider for Keycloak {
    /// Keycloak ignores a supplied id.
    fn planned_id(&self, _: &str) -> Option<String> {
        None
    }

    async fn create(&self, account: &NewProviderAccount<'_>, _: &Origin) -> Result<String> {
        let profile = account.profile;
        let username = login_name(account.profile)?;
        self.admin.make_room_for_marker().await.map_err(|error| Error { uncertain: false, ..error })?;
        // The stock user profile lets nobody log in without both names.
        let fallback: String =
            username.split('@').next().unwrap_or_default().replace(|c: char| !c.is_alphanumeric(), "-");
        let mut user = json!({
            "username": username,
            "firstName": profile.given_name.as_ref().unwrap_or(&fallback),
            "lastName": profile.family_name.as_ref().unwrap_or(&fallback),
            "enabled": !account.blocked,
            "attributes": { MARKER: [account.marker] },
            "credentials": account.password.map(credential).as_slice(),
        });
        if let Some(email) = &profile.email {
            user["email"] = email.as_str().into();
        }
        let answer = self.admin.send(Method::POST, "", "", Some(&user)).await?;
        if !answer.status.is_success() {
            // Some versions keep the user when only the password is refused.
            let error = explain(&answer);
            return Err(if error.code == Code::WeakPassword { error.uncertain() } else { error });
        }
        let id = answer.header("location").and_then(|location| location.rsplit('/').next());
        id.map(|id| percent_encoding::percent_decode_str(id).decode_utf8_lossy().into())
            .ok_or_else(|| answer.unexpected())
    }

    async fn made_with(&self, marker: &str, profile: &Profile, _: &Origin) -> Result<Vec<String>> {
        // Some versions ignore an attribute filter, and a realm may put the email in place of the username.
        let by_marker = format!("{MARKER}:{marker}");
        let username = login_name(profile).unwrap_or_default();
        for filter in [("q", by_marker.as_str()), ("username", username.as_str())] {
            let users = self.admin.list(&[filter, ("exact", "true")]).await?;
            if let Some(user) = users.iter().find(|user| user["attributes"][MARKER][0] == marker) {
                return Ok(account(user).map(|account| account.id).into_iter().collect());
            }
        }
        Ok(Vec::new())
    }

    async fn find(&self, id: &str, _: &Origin) -> Result<Lookup> {
        let answer = self.admin.send(Method::GET, "/:id", id, None).await?;
        match presence(&answer)? {
            Presence::Present => account(&answer.json()?).map(Lookup::Found).ok_or_else(|| answer.unexpected()),
            Presence::Missing => Ok(Lookup::Missing),
        }
    }

    async fn update_profile(&self, id: &str, update: ProfileUpdate<'_>, origin: &Origin) -> Result<Presence> {
        let Lookup::Found(current) = self.find(id, origin).await? else { return Ok(Presence::Missing) };
        let mut body = json!({});
        let email = update.profile.email.as_ref().map(|email| email.to_lowercase());
        if update.email && email != current.email {
            body = json!({ "email": email.unwrap_or_default(), "emailVerified": false });
        }
        // A user who is named by the email must not go on logging in with the old one.
        let username = login_name(update.profile)?;
        let follows = update.username || update.profile.username.is_none();
        if follows && Some(&username) != current.username.as_ref().or(current.email.as_ref()) {
            body["username"] = username.into();
        }
        if body == json!({}) {
            return Ok(Presence::Present);
        }
        match self.put("/:id", id, body.clone()).await {
            // By default a realm lets nobody be renamed, which must not stop a change of email.
            Err(error) if !update.username && error.message.contains("read-only") => {
                body.as_object_mut().map(|fields| fields.remove("username"));
                self.put("/:id", id, body).await
            }
            outcome => outcome,
        }
    }

    async fn set_blocked(&self, id: &str, blocked: bool, _: &Origin) -> Result<Presence> {
        self.put("/:id", id, json!({ "enabled": !blocked })).await
    }

    /// Muster never asks for offline tokens, which would outlive this.
    async fn end_sessions(&self, id: &str, _: &Origin) -> Result<()> {
        presence(&self.admin.send(Method::POST, "/:id/logout", id, None).await?).map(drop)
    }

    async fn delete(&self, id: &str, _: &Origin) -> Result<()> {
        presence(&self.admin.send(Method::DELETE, "/:id", id, None).await?).map(drop)
    }

    async fn accounts(&self, cursor: Option<&str>, _: &Origin) -> Result<AccountPage> {
        let first: usize = cursor.and_then(|cursor| cursor.parse().ok()).unwrap_or(0);
        let users = self.admin.list(&[("first", &first.to_string()), ("max", &PAGE_SIZE.to_string())]).await?;
        let next = if users.len() < PAGE_SIZE { Next::End } else { Next::Cursor((first + PAGE_SIZE).to_string()) };
        Ok(AccountPage { accounts: users.iter().filter_map(account).collect(), next })
    }

    async fn refresh(&self, refresh: &Refresh<'_>, origin: &Origin) -> Result<Tokens> {
        let fields = [("grant_type", "refresh_token"), ("refresh_token", refresh.token.expose())];
        self.exchange(&fields, origin, dead_refresh_token()).await
    }

    async fn authenticate(&self, credential: &Credential, _: &Origin) -> Result<Identity> {
        self.verify(credential.secret(), Expiry::Enforced).await
    }

    async fn read_expired(&self, token: &Secret) -> Result<Identity> {
        self.verify(token, Expiry::Ignored).await
    }

    async fn logout(&self, _: &Credential, refresh: Option<&Secret>, _: &Origin) -> Result<()> {
        let Some(token) = refresh else { return Ok(()) };
        let answer = self.endpoint.form(&self.logout_path, &[("refresh_token", token.expose())]).send().await?;
        if answer.said(&["error"]) == "invalid_grant" { Ok(()) } else { answer.success().map(drop) }
    }

    async fn check(&self) -> Result<()> {
        self.verifier.fetch().await?;
        self.admin.make_room_for_marker().await
    }
}

#[async_trait]
impl RemoteProvider for Keycloak {
    async fn login(&self, login: &Login, origin: &Origin) -> Result<Grant> {
        let fields = [
            ("grant_type", "password"),
            ("username", &login.username),
            ("password", login.password.expose()),
            ("scope", "openid"),
        ];
        Ok(oidc::grant(self.exchange(&fields, origin, wrong_credentials()).await?, login.wants_cookie))
    }

    async fn set_password(&self, id: &str, password: &Secret, _: &Origin) -> Result<Presence> {
        self.put("/:id/reset-password", id, credential(password)).await
    }

    async fn send_reset_mail(&self, id: &str, _: &str, _: Option<&str>, _: &Origin) -> Result<()> {
        match self.put("/:id/execute-actions-email", id, json!(["UPDATE_PASSWORD"])).await? {
            Presence::Present => Ok(()),
            Presence::Missing => Err(Error::new(Code::AccountNotFound, "The identity provider has no such account")),
        }
    }
}
