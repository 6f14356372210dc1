//! Mia-Platform's auth0-client. It documents no statuses for its user routes, so any 2xx is success.

use std::{collections::HashMap, time::Duration};

use async_trait::async_trait;
use http::Method;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    MARKER, PAGE_SIZE, account, account_id, by_id, client_type::ClientType, created_id, creation_body, denial, id_of,
    import::AccountImporter, update_bodies, walk::Walk,
};
use crate::{
    backend::{
        identity::{
            AccountPage, Conventions, Credential, Grant, Identity, IdentityProvider, Login, Lookup, NewProviderAccount,
            Presence, ProfileUpdate, Refresh, RemoteProvider, Tokens, dead_refresh_token, oidc, wrong_credentials,
        },
        upstream::{Answer, Call, Network, Upstream},
    },
    config::provider::Auth0ClientSettings,
    model::{
        Code, Error, Result, caller::Origin, finding::Finding, json::Object, record::Profile, secret::Secret,
        time::Time,
    },
};

pub struct Auth0Client {
    upstream: Upstream,
    pub(super) settings: Auth0ClientSettings,
    conventions: Conventions,
    client_type: ClientType,
}

fn tokens(answer: &Answer) -> Result<Tokens> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Body {
        access_token: Secret,
        refresh_token: Option<Secret>,
        id_token: Option<Secret>,
        expire_at: Time,
    }
    let body: Body = answer.json()?;
    Ok(Tokens { access: body.access_token, refresh: body.refresh_token, id: body.id_token, expires_at: body.expire_at })
}

fn cookie_grant(answer: &Answer) -> Option<Grant> {
    let headers: Vec<&str> =
        answer.headers.get_all("set-cookie").iter().filter_map(|value| value.to_str().ok()).collect();
    let sid = headers
        .iter()
        .filter_map(|header| cookie::Cookie::parse(*header).ok())
        .find(|cookie| cookie.name() == "sid")?;
    Some(Grant::ProviderCookie {
        sid: Secret::new(sid.value()),
        headers: headers.into_iter().map(Secret::new).collect(),
    })
}

/// What a token says of itself. The service is the one that verifies it.
fn unverified(token: &Secret) -> Identity {
    oidc::identity(jsonwebtoken::dangerous::insecure_decode_claims(token.expose()).unwrap_or_default())
}

/// The service's error bodies are undocumented, so a 404 has to be taken at its word.
fn presence(answer: Answer) -> Result<Presence> {
    if answer.status == 404 { Ok(Presence::Missing) } else { super::presence(answer) }
}

impl Auth0Client {
    pub fn new(settings: &Auth0ClientSettings, conventions: Conventions, network: &Network) -> Result<Self> {
        Ok(Self {
            upstream: Upstream::new("Auth", &settings.url, network)?.logging_reasons(),
            settings: settings.clone(),
            conventions,
            client_type: ClientType::new(network.client_type_header.clone(), settings.client_type.clone()),
        })
    }

    /// Starts a call that manages users. The caller's client type, if there is one, replaces Muster's.
    pub(super) fn call(&self, method: Method, route: &str, id: &str, origin: &Origin) -> Call<'_> {
        self.client_type.add_any(self.upstream.call_on(method, route, id)).on_behalf_of(origin)
    }

    /// Starts a call about a login. Behind a gateway, a caller without a client type is one without an API key,
    /// and Muster lends it none.
    fn login_call(&self, method: Method, path: &str, origin: &Origin) -> Call<'_> {
        let call = self.upstream.call(method, path);
        let call = if self.conventions.platform_mode { call } else { self.client_type.add_configured(call) };
        call.on_behalf_of(origin)
    }

    async fn send(&self, call: Call<'_>, origin: &Origin) -> Result<Answer> {
        let answer = call.send().await?;
        if answer.status.is_success() {
            self.client_type.note_accepted(origin);
        }
        Ok(answer)
    }

    /// Sends a call that manages users. It needs no credentials, so a 401 is about its client type.
    async fn manage(&self, call: Call<'_>, origin: &Origin) -> Result<Answer> {
        let answer = self.send(call, origin).await?;
        if answer.status == 401 {
            return Err(Error::upstream(format!("{}; check the client type and MUSTER_CLIENT_TYPE", answer.failure())));
        }
        Ok(answer)
    }

    pub(super) async fn ask_for_password_mail(
        &self,
        id: &str,
        email: &str,
        connection: Option<&str>,
        origin: &Origin,
    ) -> Result<Answer> {
        let body = json!({ "email": email, "connection": connection.unwrap_or(&self.settings.connection.name) });
        self.manage(self.call(Method::POST, &self.settings.change_password_path, id, origin).json(&body), origin).await
    }

    /// A call that names exactly one user: any other credential that was forwarded is dropped.
    fn call_as(&self, method: Method, path: &str, credential: &Credential, origin: &Origin) -> Call<'_> {
        let mut origin = origin.clone();
        let forwarded = origin.private_headers.iter().filter(|(name, _)| name == "cookie");
        let mut cookies: Vec<String> =
            forwarded.flat_map(|(_, all)| all.split(';')).map(|c| c.trim().to_owned()).collect();
        cookies.retain(|cookie| !cookie.starts_with("sid="));
        origin.private_headers.retain(|(name, _)| name != "cookie" && name != "authorization");
        match credential {
            Credential::Cookie(sid) => cookies.insert(0, format!("sid={}", sid.expose())),
            Credential::Bearer(token) => {
                origin.private_headers.push(("authorization".into(), format!("Bearer {}", token.expose())))
            }
        }
        origin.private_headers.extend((!cookies.is_empty()).then(|| ("cookie".into(), cookies.join("; "))));
        self.login_call(method, path, &origin)
    }

    async fn patch(&self, id: &str, body: &Value, origin: &Origin) -> Result<Presence> {
        presence(self.manage(self.call(Method::PATCH, "/users/:id", id, origin).json(body), origin).await?)
    }

    async fn list(&self, parameters: &[(&str, String)], origin: &Origin) -> Result<Vec<Value>> {
        let call = self.call(Method::GET, "/users", "", origin).query(parameters).query(&[("_l", PAGE_SIZE)]);
        self.manage(call, origin).await?.success()?.json()
    }

    fn refusal(&self, answer: &Answer, usual: Error) -> Error {
        if let Some(denial) = denial::passed_on_in(&answer.json_or_null()) {
            return self.conventions.refusal(denial, answer.status);
        }
        match answer.status.as_u16() {
            429 => {
                Error::throttled(Code::TooManyAttempts, "The identity provider asks to wait", Duration::from_secs(60))
            }
            400 | 401 | 403 => self.conventions.refusal(usual, answer.status),
            _ => answer.failure(),
        }
    }
}

#[async_trait]
impl IdentityProvider for Auth0Client {
    fn planned_id(&self, marker: &str) -> Option<String> {
        Some(account_id(marker))
    }

    async fn create(&self, account: &NewProviderAccount<'_>, origin: &Origin) -> Result<String> {
        let body = creation_body(account, &self.settings.connection, &self.conventions)?;
        created_id(self.manage(self.call(Method::POST, "/users", "", origin).json(&body), origin).await?, account)
    }

    /// The service may not pass our id on, so the marker is looked for as well.
    async fn made_with(&self, marker: &str, profile: &Profile, origin: &Origin) -> Result<Vec<String>> {
        let Some(email) = &profile.email else { return Ok(Vec::new()) };
        let users = self.list(&[("email", email.to_lowercase())], origin).await?;
        let marked = users.iter().find(|user| user["app_metadata"][MARKER] == marker).and_then(id_of);
        Ok(vec![marked.map_or_else(|| account_id(marker), str::to_owned)])
    }

    async fn find(&self, _: &str, _: &Origin) -> Result<Lookup> {
        Ok(Lookup::Unknown)
    }

    async fn update_profile(&self, id: &str, update: ProfileUpdate<'_>, origin: &Origin) -> Result<Presence> {
        for body in update_bodies(update, &self.settings.connection)? {
            if self.patch(id, &body, origin).await? == Presence::Missing {
                return Ok(Presence::Missing);
            }
        }
        Ok(Presence::Present)
    }

    async fn set_blocked(&self, id: &str, blocked: bool, origin: &Origin) -> Result<Presence> {
        self.patch(id, &json!({ "blocked": blocked }), origin).await
    }

    /// There is no route for it. Muster's own not-before time refuses the old tokens instead.
    async fn end_sessions(&self, _: &str, _: &Origin) -> Result<()> {
        Ok(())
    }

    async fn delete(&self, id: &str, origin: &Origin) -> Result<()> {
        presence(self.manage(self.call(Method::DELETE, "/users/:id", id, origin), origin).await?).map(drop)
    }

    async fn accounts(&self, cursor: Option<&str>, origin: &Origin) -> Result<AccountPage> {
        let mut walk: Walk = cursor.map_or_else(|| Ok(Walk::default()), serde_json::from_str)?;
        let mut users = self.list(&walk.parameters(), origin).await?;
        if walk.learns_to_count_rows(&users) {
            users = self.list(&walk.parameters(), origin).await?;
        }
        let accounts = users.iter().filter_map(|user| account(user, &self.settings.connection)).collect();
        Ok(AccountPage { accounts, next: walk.after(&users)? })
    }

    async fn details(&self, ids: &[&str], origin: &Origin) -> Result<HashMap<String, Object>> {
        let mut details = HashMap::new();
        for ids in ids.chunks(PAGE_SIZE) {
            details
                .extend(by_id(self.list(&[("_q", json!({ "user_id": { "$in": ids } }).to_string())], origin).await?));
        }
        Ok(details)
    }

    async fn refresh(&self, refresh: &Refresh<'_>, origin: &Origin) -> Result<Tokens> {
        let missing = || Error::new(Code::MissingToken, "auth0-client needs the old access token as a bearer token");
        let credential = Credential::Bearer(refresh.previous.ok_or_else(missing)?.0.clone());
        let call = self.call_as(Method::POST, "/refreshtoken", &credential, origin);
        let answer = call.json(&json!({ "refresh_token": refresh.token.expose() })).send().await?;
        if answer.status.is_success() { tokens(&answer) } else { Err(self.refusal(&answer, dead_refresh_token())) }
    }

    async fn authenticate(&self, credential: &Credential, origin: &Origin) -> Result<Identity> {
        let answer = self.send(self.call_as(Method::GET, "/userinfo", credential, origin), origin).await?;
        if matches!(answer.status.as_u16(), 400 | 401 | 403) {
            return Err(Error::invalid_token());
        }
        // The service renews a token behind a login, so its own expiry says nothing here.
        let issued_at = unverified(credential.secret()).issued_at;
        Ok(Identity { claims: answer.success()?.json()?, issued_at, expires_at: None })
    }

    async fn read_expired(&self, token: &Secret) -> Result<Identity> {
        Ok(unverified(token))
    }

    async fn logout(&self, credential: &Credential, _: Option<&Secret>, origin: &Origin) -> Result<()> {
        let answer = self.call_as(Method::GET, "/logout", credential, origin).send().await?;
        if answer.status.is_redirection() || answer.status == 401 { Ok(()) } else { answer.success().map(drop) }
    }

    async fn diagnose(&self) -> Result<Vec<Finding>> {
        self.diagnose_settings().await
    }

    async fn check(&self) -> Result<()> {
        self.upstream.check_health("/-/healthz").await
    }
}

#[async_trait]
impl RemoteProvider for Auth0Client {
    async fn login(&self, login: &Login, origin: &Origin) -> Result<Grant> {
        let form = [
            ("grant_type", "password"),
            ("username", &login.username),
            ("password", login.password.expose()),
            ("connection", login.connection.as_ref().unwrap_or(&self.settings.connection.name)),
        ];
        let answer = self.send(self.login_call(Method::POST, "/oauth/token", origin).form(&form), origin).await?;
        if !answer.status.is_success() {
            return Err(self.refusal(&answer, wrong_credentials()));
        }
        tokens(&answer).map(Grant::Tokens).or_else(|error| cookie_grant(&answer).ok_or(error))
    }

    async fn set_password(&self, id: &str, password: &Secret, origin: &Origin) -> Result<Presence> {
        self.patch(id, &json!({ "password": password.expose() }), origin).await
    }

    async fn send_reset_mail(&self, id: &str, email: &str, connection: Option<&str>, origin: &Origin) -> Result<()> {
        let answer = self.ask_for_password_mail(id, email, connection, origin).await?;
        if matches!(answer.status.as_u16(), 404 | 405) {
            return Err(Error::upstream(format!("{}; check MUSTER_CHANGE_PASSWORD_PATH", answer.failure())));
        }
        answer.success().map(drop)
    }

    fn importer(&self) -> Option<&(dyn AccountImporter + 'static)> {
        Some(self)
    }
}
