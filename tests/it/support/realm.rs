//! A Keycloak realm for one test: on the server at `MUSTER_TEST_KEYCLOAK_URL` if that is set, and else on the mock.

use std::{sync::LazyLock, time::Duration};

use aws_lc_rs::{
    encoding::AsDer,
    rsa::{KeyPair, KeySize},
};
use base64::prelude::{BASE64_STANDARD, Engine};
use muster_mocks::{Keycloak, KeycloakOptions, Mock, Provider, Wire};
use reqwest::{Client, Method, RequestBuilder};
use serde_json::{Value, json};
use totp_rs::Totp;

use super::{PASSWORD, mailbox::Mailbox};

enum Server {
    Mock(Keycloak),
    Real(Mailbox),
}

pub struct Realm {
    server: Server,
    url: String,
    options: KeycloakOptions,
    http: Client,
}

async fn read(request: RequestBuilder) -> (u16, Value) {
    let response = request.send().await.unwrap();
    let status = response.status().as_u16();
    let location = response.headers().get("location").map(|location| location.to_str().unwrap().to_owned());
    let body = serde_json::from_slice(&response.bytes().await.unwrap()).ok();
    (status, body.unwrap_or_else(|| location.as_deref().and_then(|location| location.rsplit('/').next()).into()))
}

impl Realm {
    pub async fn start(wire: &Wire, mut options: KeycloakOptions) -> Self {
        // Loading the system's certificates is slow, and nothing here speaks TLS.
        let http = Client::builder().no_proxy().tls_certs_only([]).timeout(Duration::from_secs(120)).build().unwrap();
        options.realm = uuid::Uuid::new_v4().simple().to_string();
        let Ok(url) = std::env::var("MUSTER_TEST_KEYCLOAK_URL") else {
            let mock = Keycloak::start(wire, options.clone()).await;
            return Self { url: mock.url(), server: Server::Mock(mock), options, http };
        };
        let mailbox = Mailbox::start().await;
        let description = description(&options, mailbox.port);
        let realm = Self { server: Server::Real(mailbox), url, options, http };
        realm.create(&description).await;
        realm
    }

    /// Acts as the administrator that `e2e/servers/keycloak` sets up.
    async fn create(&self, description: &Value) {
        let login =
            [("grant_type", "password"), ("client_id", "admin-cli"), ("username", "admin"), ("password", "admin")];
        let token_url = format!("{}/realms/master/protocol/openid-connect/token", self.url);
        let (_, tokens) = read(self.http.post(token_url).form(&login)).await;
        let as_root = |request: RequestBuilder| read(request.bearer_auth(tokens["access_token"].as_str().unwrap()));
        let created = as_root(self.http.post(format!("{}/admin/realms", self.url)).json(description)).await;
        assert_eq!(created.0, 201, "{}", created.1);

        let profile_url = format!("{}/admin/realms/{}/users/profile", self.url, self.options.realm);
        let (_, mut profile) = as_root(self.http.get(&profile_url)).await;
        let attributes = profile["attributes"].as_array_mut().unwrap();
        for attribute in attributes.iter_mut().filter(|attribute| attribute["name"] != "email") {
            if !self.options.requires_names {
                attribute.as_object_mut().unwrap().remove("required");
            }
        }
        attributes.extend(self.options.declared_attributes.iter().map(|name| for_admins(json!({ "name": name }))));
        if self.options.unmanaged_attributes {
            profile["unmanagedAttributePolicy"] = "ENABLED".into();
        }
        assert_eq!(as_root(self.http.put(profile_url).json(&profile)).await.0, 200);
    }

    /// The settings that point Muster at this realm.
    pub fn settings(&self) -> Vec<(String, String)> {
        let settings = [
            ("AUTH_MODULE", "keycloak"),
            ("MUSTER_KEYCLOAK_URL", &self.url),
            ("MUSTER_KEYCLOAK_REALM", &self.options.realm),
            ("MUSTER_KEYCLOAK_CLIENT_ID", &self.options.client_id),
            ("MUSTER_KEYCLOAK_CLIENT_SECRET", &self.options.client_secret),
            // The real server makes a key when it first signs with another algorithm, which is slow on a busy machine.
            ("MUSTER_UPSTREAM_TIMEOUT", "2m"),
        ];
        settings.map(|(name, value)| (name.to_owned(), value.to_owned())).into()
    }

    pub fn issuer(&self) -> String {
        format!("{}/realms/{}", self.options.public_url.as_ref().unwrap_or(&self.url), self.options.realm)
    }

    /// A request to one of the OpenID Connect endpoints.
    pub fn oidc(&self, method: Method, endpoint: &str) -> RequestBuilder {
        let url = format!("{}/realms/{}/protocol/openid-connect/{endpoint}", self.url, self.options.realm);
        self.http.request(method, url)
    }

    /// Asks the token endpoint as Muster's client, past Muster.
    pub async fn token(&self, fields: &[(&str, &str)]) -> (u16, Value) {
        let client = [("client_id", self.options.client_id.as_str()), ("client_secret", &self.options.client_secret)];
        read(self.oidc(Method::POST, "token").form(&[fields, &client].concat())).await
    }

    pub async fn login(&self, name: &str, password: &str) -> (u16, Value) {
        self.token(&[("grant_type", "password"), ("username", name), ("password", password)]).await
    }

    pub async fn refresh(&self, token: &str) -> (u16, Value) {
        self.token(&[("grant_type", "refresh_token"), ("refresh_token", token)]).await
    }

    /// Calls the Admin API as Muster's client. A null body is not sent. A 201 gives the new id.
    pub async fn admin(&self, method: &str, path: &str, body: Value) -> (u16, Value) {
        let (_, tokens) = self.token(&[("grant_type", "client_credentials")]).await;
        let url = format!("{}/admin/realms/{}{path}", self.url, self.options.realm);
        let request = self.http.request(method.parse().unwrap(), url);
        let request = request.bearer_auth(tokens["access_token"].as_str().unwrap());
        read(if body.is_null() { request } else { request.json(&body) }).await
    }

    pub async fn user(&self, id: &str) -> Value {
        let (status, user) = self.admin("GET", &format!("/users/{id}"), Value::Null).await;
        assert_eq!(status, 200, "{user}");
        user
    }

    pub async fn edit(&self, id: &str, changes: Value) {
        assert_eq!(self.admin("PUT", &format!("/users/{id}"), changes).await, (204, Value::Null));
    }

    /// Stores `name@example.com`, with the usual password and `more` fields, whatever the user profile says.
    /// Gives the id.
    pub async fn import(&self, name: &str, more: Value) -> String {
        let mut user = json!({
            "username": name,
            "email": format!("{name}@example.com"),
            "firstName": "Given",
            "lastName": "Family",
            "enabled": true,
            "credentials": [{ "type": "password", "value": PASSWORD }],
        });
        user.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        let body = json!({ "ifResourceExists": "FAIL", "users": [user] });
        let (status, imported) = self.admin("POST", "/partialImport", body).await;
        assert_eq!(status, 200, "{imported}");
        imported["results"][0]["id"].as_str().unwrap().to_owned()
    }

    /// Adds an attribute to the user profile. Unless it says otherwise, only admins view and edit it.
    pub async fn declare(&self, attribute: Value) {
        let (_, mut profile) = self.admin("GET", "/users/profile", Value::Null).await;
        profile["attributes"].as_array_mut().unwrap().push(for_admins(attribute));
        assert_eq!(self.admin("PUT", "/users/profile", profile).await.0, 200);
    }

    /// Gives the user an authenticator app, and returns the code that it shows.
    pub async fn add_authenticator(&self, id: &str) -> String {
        const SECRET: &str = "12345678901234567890";
        const SECRET_IN_BASE32: &str = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ";
        let policy = json!({ "subType": "totp", "digits": 6, "period": 30, "algorithm": "HmacSHA1", "counter": 0 });
        let secret = json!({ "value": SECRET });
        let credential =
            json!({ "type": "otp", "secretData": secret.to_string(), "credentialData": policy.to_string() });
        self.edit(id, json!({ "credentials": [credential] })).await;
        let totp = Totp::from_url(format!("otpauth://totp/ada?secret={SECRET_IN_BASE32}")).unwrap();
        totp.generate(jiff::Timestamp::now().as_second() as u64).to_string()
    }

    /// The addresses that were asked to verify themselves, oldest first.
    pub fn verification_mails(&self) -> Vec<String> {
        match &self.server {
            Server::Mock(mock) => mock.verification_mails(),
            Server::Real(mailbox) => mailbox.recipients_of("Verify email"),
        }
    }

    /// The addresses that were asked to set a password, oldest first.
    pub fn password_mails(&self) -> Vec<String> {
        match &self.server {
            Server::Mock(mock) => mock.password_mails().into_iter().map(|mail| mail.email).collect(),
            Server::Real(mailbox) => mailbox.recipients_of("Update Your Account"),
        }
    }
}

fn for_admins(mut attribute: Value) -> Value {
    if attribute["permissions"].is_null() {
        attribute["permissions"] = json!({ "view": ["admin"], "edit": ["admin"] });
    }
    attribute
}

/// A key that signs and one that encrypts, as a new realm has. Making them would be most of the server's work.
static KEYS: LazyLock<[Value; 2]> = LazyLock::new(|| {
    ["rsa", "rsa-enc"].map(|provider| {
        let key = BASE64_STANDARD.encode(KeyPair::generate(KeySize::Rsa2048).unwrap().as_der().unwrap().as_ref());
        json!({ "name": provider, "providerId": provider, "config": { "privateKey": [key] } })
    })
});

/// The options as the real server imports them.
fn description(options: &KeycloakOptions, smtp_port: u16) -> Value {
    let usual = KeycloakOptions::default();
    assert!(options.version == usual.version && options.path_prefix.is_empty(), "only the mock can be another server");
    assert_eq!(options.password_policy.min_classes, 0, "Keycloak has no policy that counts classes");
    let mut roles = vec!["view-users", "query-users"];
    roles.extend(options.manages_users.then_some("manage-users"));
    roles.extend(options.manages_realm.then_some("manage-realm"));
    let mut scopes = vec!["profile", "email", "roles"];
    scopes.extend(options.has_basic_scope.then_some("basic"));
    let smtp = json!({ "host": "127.0.0.1", "port": smtp_port.to_string(), "from": "keycloak@example.com" });
    json!({
        "realm": options.realm,
        "enabled": true,
        "attributes": { "frontendUrl": options.public_url.as_deref().unwrap_or_default() },
        "defaultSignatureAlgorithm": format!("{:?}", options.signing_algorithm),
        "components": { "org.keycloak.keys.KeyProvider": *KEYS },
        "verifyEmail": options.requires_verified_email,
        "registrationEmailAsUsername": options.email_as_username,
        "loginWithEmailAllowed": options.login_with_email,
        "editUsernameAllowed": options.edit_username_allowed,
        "revokeRefreshToken": options.rotates_refresh_tokens,
        "bruteForceProtected": options.brute_force_protection,
        "passwordPolicy": format!("length({})", options.password_policy.min_length),
        "smtpServer": if options.has_smtp { smtp } else { json!({}) },
        "accessTokenLifespan": options.token_lifetime.as_secs(),
        "ssoSessionIdleTimeout": options.session_idle.as_secs(),
        "ssoSessionMaxLifespan": options.session_max.as_secs(),
        "clients": [{
            "clientId": options.client_id,
            "secret": options.client_secret,
            "serviceAccountsEnabled": true,
            "directAccessGrantsEnabled": options.has_direct_grants,
            "defaultClientScopes": scopes,
        }],
        "users": [{
            "username": format!("service-account-{}", options.client_id),
            "enabled": true,
            "serviceAccountClientId": options.client_id,
            "clientRoles": { "realm-management": roles },
        }],
    })
}
