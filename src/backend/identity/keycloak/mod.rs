//! Keycloak 24 and later.

mod accounts;
mod admin;
mod blocking;
mod diagnosis;
mod mapping;
mod names;
mod realm;
mod sessions;
mod user;
mod verification;
mod violation;

use std::sync::Arc;

use async_trait::async_trait;
use http::Method;
use serde_json::json;

use self::{
    accounts::credential,
    admin::{Admin, presence},
    mapping::Mapping,
    realm::RealmCache,
    user::User,
    verification::SentMails,
};
use super::{
    AccountPage, Conventions, Credential, Grant, Identity, IdentityProvider, Login, Lookup, NewProviderAccount, Next,
    Presence, ProfileUpdate, ProviderAccount, Refresh, RemoteProvider, Tokens, dead_refresh_token,
    oidc::{self, Expiry, Management, TokenEndpoint, Verifier},
};
use crate::{
    backend::upstream::{Network, Upstream},
    config::provider::KeycloakSettings,
    model::{
        Code, Error, Result,
        caller::Origin,
        finding::Finding,
        json::Object,
        record::{Attributes, EMAIL, Profile, Record, USERNAME},
        secret::Secret,
        time::Clock,
    },
};

const PAGE_SIZE: usize = 100;

pub struct Keycloak {
    endpoint: TokenEndpoint,
    logout_path: String,
    admin: Admin,
    realm: RealmCache,
    mapping: Mapping,
    sent_mails: SentMails,
    verifier: Verifier,
    conventions: Conventions,
}

impl Keycloak {
    /// Sets the adapter up. It makes no call yet.
    pub fn new(
        settings: &KeycloakSettings,
        conventions: Conventions,
        network: &Network,
        clock: Arc<dyn Clock>,
    ) -> Result<Self> {
        let client = &settings.client;
        let upstream = Upstream::new("Keycloak", &client.url, network)?.logging_reasons();
        let realm_path = format!("/realms/{}", client.realm);
        // The discovery document gives these under the realm's public name, which Muster may be unable to reach.
        let protocol = format!("{realm_path}/protocol/openid-connect");
        let endpoint = TokenEndpoint { upstream, path: format!("{protocol}/token"), client: client.clone(), clock };
        let management = Management::new(endpoint.clone(), None);
        Ok(Self {
            admin: Admin { management, realm_path: format!("/admin{realm_path}") },
            realm: RealmCache::new(endpoint.clock.clone()),
            mapping: Mapping(settings.attributes.clone()),
            sent_mails: SentMails::default(),
            verifier: Verifier::new(endpoint.clone(), format!("{protocol}/certs"), None).discovering_under(&realm_path),
            logout_path: format!("{protocol}/logout"),
            endpoint,
            conventions,
        })
    }
}

#[async_trait]
impl IdentityProvider for Keycloak {
    /// Keycloak ignores a supplied id.
    fn planned_id(&self, _: &str) -> Option<String> {
        None
    }

    fn attributes(&self, record: &Record) -> Attributes {
        self.mapping.attributes(record)
    }

    fn has_attributes(&self, account: &ProviderAccount, record: &Record) -> bool {
        self.mapping.is_followed(&account.attributes, record)
    }

    fn correct_claims(&self, claims: &mut Object, record: &Record) {
        self.mapping.names(record).correct(claims);
        names::correct_username(claims, record.text(USERNAME).or(record.text(EMAIL)));
    }

    async fn create(&self, account: &NewProviderAccount<'_>, _: &Origin) -> Result<String> {
        self.create_user(account).await
    }

    async fn made_with(&self, marker: &str, profile: &Profile, _: &Origin) -> Result<Vec<String>> {
        Ok(self.user_with_marker(marker, profile).await?.into_iter().map(|user| user.id).collect())
    }

    async fn find(&self, id: &str, _: &Origin) -> Result<Lookup> {
        Ok(self.admin.user(id).await?.map_or(Lookup::Missing, |user| Lookup::Found(user.account())))
    }

    async fn update_profile(&self, id: &str, update: ProfileUpdate<'_>, _: &Origin) -> Result<Presence> {
        self.update_user(id, update).await
    }

    async fn mark_email_verified(&self, id: &str, email: &str) -> Result<()> {
        self.mark_verified(id, email).await
    }

    async fn set_blocked(&self, id: &str, blocked: bool, _: &Origin) -> Result<Presence> {
        if blocked { self.disable(id).await } else { self.enable(id).await }
    }

    async fn end_sessions(&self, id: &str, _: &Origin) -> Result<()> {
        self.admin.end_sessions(id).await
    }

    async fn delete(&self, id: &str, _: &Origin) -> Result<()> {
        presence(&self.admin.send(Method::DELETE, "/users/:id", id, None).await?).map(drop)
    }

    async fn accounts(&self, cursor: Option<&str>, _: &Origin) -> Result<AccountPage> {
        let first: usize = cursor.and_then(|cursor| cursor.parse().ok()).unwrap_or(0);
        let users = self.admin.list(&[("first", &first.to_string()), ("max", &PAGE_SIZE.to_string())]).await?;
        let next = if users.len() < PAGE_SIZE { Next::End } else { Next::Cursor((first + PAGE_SIZE).to_string()) };
        Ok(AccountPage { accounts: users.iter().map(User::account).collect(), next })
    }

    async fn refresh(&self, refresh: &Refresh<'_>, origin: &Origin) -> Result<Tokens> {
        let fields = [("grant_type", "refresh_token"), ("refresh_token", refresh.token.expose())];
        self.exchange(&fields, origin, dead_refresh_token()).await
    }

    async fn authenticate(&self, credential: &Credential, _: &Origin) -> Result<Identity> {
        self.verify(credential.secret(), Expiry::Enforced).await.map(oidc::identity)
    }

    async fn read_expired(&self, token: &Secret) -> Result<Identity> {
        self.verify(token, Expiry::Ignored).await.map(oidc::identity)
    }

    async fn logout(&self, credential: &Credential, refresh: Option<&Secret>, _: &Origin) -> Result<()> {
        self.log_out(credential.secret(), refresh).await
    }

    async fn check(&self) -> Result<()> {
        self.verifier.fetch().await?;
        self.realm.keeping_marker(&self.admin).await.map(drop)
    }

    async fn diagnose(&self) -> Result<Vec<Finding>> {
        self.findings().await
    }
}

#[async_trait]
impl RemoteProvider for Keycloak {
    async fn login(&self, login: &Login, origin: &Origin) -> Result<Grant> {
        Ok(oidc::grant(self.log_in(login, origin).await?, login.wants_cookie))
    }

    fn may_need_otp(&self) -> bool {
        true
    }

    async fn is_former_address(&self, id: &str, login: &str) -> Result<bool> {
        let login = login.trim().to_lowercase();
        if !login.contains('@') {
            return Ok(false);
        }
        let is_former = |user: User| user.marker().is_some() && user.username == login && user.email() != Some(&login);
        Ok(self.admin.user(id).await?.is_some_and(is_former))
    }

    async fn set_password(&self, id: &str, password: &Secret, _: &Origin) -> Result<Presence> {
        presence(&self.admin.send(Method::PUT, "/users/:id/reset-password", id, Some(&credential(password))).await?)
    }

    async fn send_reset_mail(&self, id: &str, _: &str, _: Option<&str>, _: &Origin) -> Result<()> {
        let actions = json!(["UPDATE_PASSWORD"]);
        match presence(&self.admin.send(Method::PUT, "/users/:id/execute-actions-email", id, Some(&actions)).await?)? {
            Presence::Present => Ok(()),
            Presence::Missing => Err(Error::new(Code::AccountNotFound, "The identity provider has no such account")),
        }
    }
}
