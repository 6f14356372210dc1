//! Auth0's Authentication and Management APIs.

use std::{collections::HashMap, sync::Arc, time::Duration};

use async_trait::async_trait;
use http::Method;
use serde_json::{Value, json};

use super::{
    MAX_RESULTS, PAGE_SIZE, account, account_id, by_id, created_id, creation_body, denial, import::AccountImporter,
    presence, update_bodies,
};
use crate::{
    backend::{
        identity::{
            AccountPage, Conventions, Credential, Grant, Identity, IdentityProvider, Login, Lookup, NewProviderAccount,
            Next, Presence, ProfileUpdate, Refresh, RemoteProvider, Tokens, dead_refresh_token,
            oidc::{self, Expiry, Management, TokenEndpoint, Verifier},
            wrong_credentials,
        },
        upstream::{Answer, Network, Upstream},
    },
    config::provider::Auth0Settings,
    model::{
        Code, Error, Result, caller::Origin, finding::Finding, json::Object, record::Denial, secret::Secret,
        time::Clock,
    },
};

const SCOPE: &str = "openid profile email";
const SCOPE_WITH_REFRESH_TOKEN: &str = "openid profile email offline_access";
const USERS: &str = "/api/v2/users";
const USER: &str = "/api/v2/users/:id";

pub struct Auth0 {
    endpoint: TokenEndpoint,
    pub(super) management: Management,
    verifier: Verifier,
    pub(super) settings: Auth0Settings,
    pub(super) conventions: Conventions,
}

/// A value in a search, which is in Lucene's syntax.
fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

impl Auth0 {
    pub fn new(
        settings: &Auth0Settings,
        conventions: Conventions,
        network: &Network,
        clock: Arc<dyn Clock>,
    ) -> Result<Self> {
        let upstream = Upstream::new("Auth0", &settings.client.url, network)?.logging_reasons();
        let endpoint = TokenEndpoint { upstream, path: "/oauth/token".into(), client: settings.client.clone(), clock };
        Ok(Self {
            management: Management::new(endpoint.clone(), Some(settings.management_audience.clone())),
            verifier: Verifier::new(endpoint.clone(), "/.well-known/jwks.json".into(), Some(settings.audience.clone())),
            endpoint,
            settings: settings.clone(),
            conventions,
        })
    }

    async fn patch(&self, id: &str, body: &Value) -> Result<Presence> {
        presence(self.management.send(|auth0| auth0.call_on(Method::PATCH, USER, id).json(body)).await?)
    }

    /// Searches lag behind writes, so they never settle whether an account exists.
    async fn search(&self, query: &str, page: usize) -> Result<Vec<Value>> {
        let fixed = [("q", query), ("search_engine", "v3"), ("sort", "created_at:1")];
        let paging = [("page", page), ("per_page", PAGE_SIZE)];
        self.management
            .send(|auth0| auth0.call(Method::GET, USERS).query(&fixed).query(&paging))
            .await?
            .success()?
            .json()
    }

    async fn password_grant(&self, login: &Login, scope: &str, origin: &Origin) -> Result<Tokens> {
        let fields = [
            ("grant_type", "http://auth0.com/oauth/grant-type/password-realm"),
            ("realm", login.connection.as_ref().unwrap_or(&self.settings.connection.name)),
            ("username", &login.username),
            ("password", login.password.expose()),
            ("audience", &self.settings.audience),
            ("scope", scope),
        ];
        self.exchange(&fields, origin, wrong_credentials()).await
    }

    async fn exchange(&self, fields: &[(&str, &str)], origin: &Origin, usual: Error) -> Result<Tokens> {
        let address = origin.client_address.map(|address| address.to_string());
        let forwarded = address.as_deref().map(|address| ("auth0-forwarded-for", address));
        let answer = self.endpoint.grant(fields).headers(forwarded).send().await?;
        if answer.status.is_success() { self.endpoint.tokens(&answer) } else { Err(self.refusal(&answer, usual)) }
    }

    /// One status covers several cases and one case has several statuses, so the body decides.
    fn refusal(&self, answer: &Answer, usual: Error) -> Error {
        let description = answer.said(&["error_description"]).to_lowercase();
        let wait = |message| Error::throttled(Code::TooManyAttempts, message, Duration::from_secs(60));
        let must_reset = || Error::new(Code::PasswordChangeRequired, "The identity provider requires a new password");
        let refusal = match answer.said(&["error"]).as_str() {
            "too_many_attempts" => return wait("The identity provider has locked this account after failed logins"),
            _ if answer.status == 429 => return wait("The identity provider's rate limit is reached"),
            "invalid_grant" | "unauthorized" if description.contains("user is blocked") => Denial::Blocked.into(),
            "invalid_grant" if description.contains("password change required") => must_reset(),
            "password_leaked" => must_reset(),
            "mfa_required" => Error::new(Code::MfaRequired, "The identity provider requires a second factor"),
            "invalid_grant" => usual,
            _ => match denial::in_body(&answer.json_or_null()) {
                Some(denial) => denial,
                // Anything else, such as a wrong client secret, is not the user's fault.
                None => return answer.failure(),
            },
        };
        self.conventions.refusal(refusal, answer.status)
    }
}

#[async_trait]
impl IdentityProvider for Auth0 {
    fn planned_id(&self, marker: &str) -> Option<String> {
        Some(account_id(marker))
    }

    async fn create(&self, account: &NewProviderAccount<'_>, _: &Origin) -> Result<String> {
        let body = creation_body(account, &self.settings.connection, &self.conventions)?;
        created_id(self.management.send(|auth0| auth0.call(Method::POST, USERS).json(&body)).await?, account)
    }

    async fn find(&self, id: &str, _: &Origin) -> Result<Lookup> {
        let answer = self.management.send(|auth0| auth0.call_on(Method::GET, USER, id)).await?;
        if !answer.status.is_success() {
            return presence(answer).map(|_| Lookup::Missing);
        }
        account(&answer.json()?, &self.settings.connection).map(Lookup::Found).ok_or_else(|| answer.unexpected())
    }

    async fn update_profile(&self, id: &str, mut update: ProfileUpdate<'_>, origin: &Origin) -> Result<Presence> {
        // Sending the email that it already has could make it unverified.
        if update.email {
            let Lookup::Found(account) = self.find(id, origin).await? else { return Ok(Presence::Missing) };
            update.email = account.email != update.profile.email.as_ref().map(|email| email.to_lowercase());
        }
        for body in update_bodies(update, &self.settings.connection)? {
            if self.patch(id, &body).await? == Presence::Missing {
                return Ok(Presence::Missing);
            }
        }
        Ok(Presence::Present)
    }

    async fn set_blocked(&self, id: &str, blocked: bool, _: &Origin) -> Result<Presence> {
        self.patch(id, &json!({ "blocked": blocked })).await
    }

    async fn end_sessions(&self, id: &str, _: &Origin) -> Result<()> {
        for route in ["/api/v2/users/:id/refresh-tokens", "/api/v2/users/:id/sessions"] {
            let answer = self.management.send(|auth0| auth0.call_on(Method::DELETE, route, id)).await?;
            // Not every plan has these routes, and a block must go through without them.
            if answer.status == 403 {
                tracing::warn!(error = %answer.failure(), "sessions at Auth0 cannot be revoked; check the plan and scopes");
            } else {
                presence(answer)?;
            }
        }
        Ok(())
    }

    async fn delete(&self, id: &str, _: &Origin) -> Result<()> {
        presence(self.management.send(|auth0| auth0.call_on(Method::DELETE, USER, id)).await?).map(drop)
    }

    /// The cursor is a creation time and a page. At the last page that Auth0 allows, the time moves on.
    async fn accounts(&self, cursor: Option<&str>, _: &Origin) -> Result<AccountPage> {
        let (since, page): (String, usize) = cursor.map_or(Ok(("*".into(), 0)), serde_json::from_str)?;
        let connection = &self.settings.connection;
        let query = format!("identities.connection:{} AND created_at:[{since} TO *]", quoted(&connection.name));
        let users = self.search(&query, page).await?;
        let next = match users.get(PAGE_SIZE - 1).map(|last| last["created_at"].as_str().unwrap_or(&since)) {
            None => Next::End,
            Some(_) if (page + 1) * PAGE_SIZE < MAX_RESULTS => Next::Cursor(json!([since, page + 1]).to_string()),
            Some(latest) if latest == since => Next::OutOfReach,
            Some(latest) => Next::Cursor(json!([latest, 0]).to_string()),
        };
        Ok(AccountPage { accounts: users.iter().filter_map(|user| account(user, connection)).collect(), next })
    }

    async fn details(&self, ids: &[&str], _: &Origin) -> Result<HashMap<String, Object>> {
        let mut details = HashMap::new();
        for ids in ids.chunks(PAGE_SIZE / 2) {
            let terms: Vec<String> = ids.iter().map(|id| format!("user_id:{}", quoted(id))).collect();
            details.extend(by_id(self.search(&terms.join(" OR "), 0).await?));
        }
        Ok(details)
    }

    async fn refresh(&self, refresh: &Refresh<'_>, origin: &Origin) -> Result<Tokens> {
        let fields = [("grant_type", "refresh_token"), ("refresh_token", refresh.token.expose())];
        self.exchange(&fields, origin, dead_refresh_token()).await
    }

    async fn authenticate(&self, credential: &Credential, _: &Origin) -> Result<Identity> {
        self.verifier.verify(credential.secret(), Expiry::Enforced).await.map(oidc::identity)
    }

    async fn read_expired(&self, token: &Secret) -> Result<Identity> {
        self.verifier.verify(token, Expiry::Ignored).await.map(oidc::identity)
    }

    async fn logout(&self, _: &Credential, refresh: Option<&Secret>, _: &Origin) -> Result<()> {
        let (Some(token), client) = (refresh, &self.settings.client) else { return Ok(()) };
        let body = json!({ "client_id": client.id, "client_secret": client.secret.expose(), "token": token.expose() });
        self.endpoint.upstream.call(Method::POST, "/oauth/revoke").json(&body).send().await?.success().map(drop)
    }

    async fn diagnose(&self) -> Result<Vec<Finding>> {
        self.diagnose_connection().await
    }

    async fn check(&self) -> Result<()> {
        self.verifier.fetch().await?;
        self.management
            .send(|auth0| auth0.call(Method::GET, USERS).query(&[("per_page", 1)]))
            .await?
            .success()
            .map(drop)
    }
}

#[async_trait]
impl RemoteProvider for Auth0 {
    async fn login(&self, login: &Login, origin: &Origin) -> Result<Grant> {
        let scope = if login.wants_cookie { SCOPE } else { SCOPE_WITH_REFRESH_TOKEN };
        Ok(oidc::grant(self.password_grant(login, scope, origin).await?, login.wants_cookie))
    }

    /// Revokes nothing: on a tenant from before 2021, revoking one refresh token ends all of the user's logins.
    async fn discard(&self, _: &Grant, _: &Origin) {}

    async fn verify_password(&self, login: &Login, origin: &Origin) -> Result<Identity> {
        let tokens = self.password_grant(login, SCOPE, origin).await?;
        self.authenticate(&Credential::Bearer(tokens.access), origin).await
    }

    async fn set_password(&self, id: &str, password: &Secret, _: &Origin) -> Result<Presence> {
        self.patch(id, &json!({ "password": password.expose() })).await
    }

    async fn send_reset_mail(&self, _: &str, email: &str, connection: Option<&str>, _: &Origin) -> Result<()> {
        let connection = connection.unwrap_or(&self.settings.connection.name);
        let body =
            json!({ "client_id": self.settings.client.id, "email": email.to_lowercase(), "connection": connection });
        let call = self.endpoint.upstream.call(Method::POST, "/dbconnections/change_password").json(&body);
        call.send().await?.success().map(drop)
    }

    fn importer(&self) -> Option<&(dyn AccountImporter + 'static)> {
        Some(self)
    }
}
