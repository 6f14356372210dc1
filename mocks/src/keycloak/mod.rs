//! Keycloak: the OpenID Connect endpoints and the Admin REST API of one realm.

mod admin;
mod listing;
mod oidc;
mod options;
mod otp;
mod profile;
mod realm;
mod user;
mod validators;
mod writes;

use std::sync::Arc;

use jiff::Timestamp;
use parking_lot::Mutex;
use serde_json::{Value, json};

pub use self::options::KeycloakOptions;
use self::realm::Realm;
use self::user::User;
use crate::mock::{Mock, settings};
use crate::wire::{Clock, Handler, Port, Reply, Request, Server, Service, Wire, reason};
use crate::{Account, PasswordMail, Provider};

/// Either side is an answer; the error side leaves early.
type Outcome<T = Reply> = Result<T, Reply>;

pub struct Keycloak {
    routes: Arc<Routes>,
    server: Server,
}

struct Routes {
    options: KeycloakOptions,
    clock: Clock,
    realm: Mutex<Realm>,
}

/// One request, with everything it may touch.
struct Call<'a> {
    options: &'a KeycloakOptions,
    realm: &'a mut Realm,
    request: &'a Request,
    now: Timestamp,
}

impl Keycloak {
    pub async fn start(wire: &Wire, options: KeycloakOptions) -> Self {
        let realm = Mutex::new(Realm::new(&options, wire.now()));
        let routes = Arc::new(Routes { options, clock: wire.clock(), realm });
        Self { server: Port::reserve(wire).serve(wire, Service::Keycloak, routes.clone()), routes }
    }

    /// The `iss` of tokens asked for at [`url`](Mock::url).
    pub fn issuer(&self) -> String {
        let options = &self.routes.options;
        format!("{}/realms/{}", options.public_url.clone().unwrap_or_else(|| self.url()), options.realm)
    }

    /// Makes the Admin API refuse every service token issued so far.
    pub fn expire_service_tokens(&self) {
        self.routes.realm.lock().service_tokens.clear();
    }

    /// Signs from now on with a key that was not published before. The old one stays in the key set.
    pub fn rotate_key(&self) {
        self.routes.realm.lock().keys.rotate();
    }

    pub fn revoke_previous_keys(&self) {
        self.routes.realm.lock().keys.revoke_previous();
    }

    /// Signs any claims with the current key, to test how a client checks them.
    pub fn sign(&self, claims: &Value) -> String {
        self.routes.realm.lock().keys.sign(claims)
    }

    /// The document of `/users/profile`.
    pub fn user_profile(&self) -> Value {
        self.routes.realm.lock().profile.0.clone()
    }

    fn store(&self, user: User) {
        let mut realm = self.routes.realm.lock();
        assert!(
            realm.clash(&user, &self.routes.options).is_none(),
            "the username or email of {} is taken",
            user.shown()
        );
        realm.put(user);
    }

    fn edit(&self, id: &str, change: impl FnOnce(&mut User)) {
        let mut user = self.routes.realm.lock().user(id).expect("the account must exist").clone();
        change(&mut user);
        self.store(user);
    }
}

impl Mock for Keycloak {
    fn service(&self) -> Service {
        Service::Keycloak
    }

    fn url(&self) -> String {
        format!("{}{}", self.server.url(), self.routes.options.path_prefix)
    }

    fn settings(&self) -> Vec<(String, String)> {
        let options = &self.routes.options;
        settings(&[
            ("AUTH_MODULE", "keycloak"),
            ("MUSTER_KEYCLOAK_URL", &self.url()),
            ("MUSTER_KEYCLOAK_REALM", &options.realm),
            ("MUSTER_KEYCLOAK_CLIENT_ID", &options.client_id),
            ("MUSTER_KEYCLOAK_CLIENT_SECRET", &options.client_secret),
        ])
    }

    fn reset(&self) {
        *self.routes.realm.lock() = Realm::new(&self.routes.options, (self.routes.clock)());
    }
}

impl Provider for Keycloak {
    fn accounts(&self) -> Vec<Account> {
        self.routes.realm.lock().users.iter().map(User::account).collect()
    }

    /// The email is the username too, and the names are made up so that the profile is complete.
    fn add_account(&self, email: &str, password: &str) -> String {
        let user = User {
            username: email.to_lowercase(),
            email: Some(email.to_lowercase()),
            first_name: Some("Given".into()),
            last_name: Some("Family".into()),
            enabled: true,
            email_verified: true,
            password: Some(password.to_owned()),
            ..User::new((self.routes.clock)())
        };
        let id = user.id.clone();
        self.store(user);
        id
    }

    fn set_blocked(&self, id: &str, blocked: bool) {
        self.edit(id, |user| user.enabled = !blocked);
    }

    fn set_email(&self, id: &str, email: &str) {
        self.edit(id, |user| user.email = Some(email.to_lowercase()));
    }

    fn set_password(&self, id: &str, password: &str) {
        self.edit(id, |user| user.password = Some(password.to_owned()));
    }

    fn remove_account(&self, id: &str) {
        let mut realm = self.routes.realm.lock();
        assert!(realm.user(id).is_some(), "the account must exist");
        realm.remove(id);
    }

    fn sessions(&self, id: &str) -> usize {
        self.routes.realm.lock().sessions.values().filter(|session| session.user_id == id).count()
    }

    fn verification_mails(&self) -> Vec<String> {
        self.routes.realm.lock().verification_mails.clone()
    }

    fn password_mails(&self) -> Vec<PasswordMail> {
        self.routes.realm.lock().password_mails.clone()
    }
}

fn refusal(status: u16, message: &str) -> Reply {
    Reply::json(status, &json!({ "errorMessage": message }))
}

fn plain_error(status: u16) -> Reply {
    Reply::json(status, &json!({ "error": format!("HTTP {status} {}", reason(status)) }))
}

fn no_route() -> Reply {
    Reply::json(404, &json!({ "error": "Unable to find matching target resource method" }))
}

impl Handler for Routes {
    fn handle(&self, request: &Request) -> Option<Reply> {
        let segments = request.segments();
        let segments: Vec<_> = segments.iter().map(String::as_str).collect();
        let prefix: Vec<_> = self.options.path_prefix.split('/').skip(1).collect();
        let mut call = Call { options: &self.options, realm: &mut self.realm.lock(), request, now: (self.clock)() };
        let outcome = match segments.strip_prefix(&prefix[..]).unwrap_or_default() {
            ["realms", realm, ..] if *realm != self.options.realm => {
                Err(Reply::json(404, &json!({ "error": "Realm does not exist" })))
            }
            ["admin", "realms", realm, ..] if *realm != self.options.realm => {
                Err(Reply::json(404, &json!({ "error": "Realm not found." })))
            }
            ["realms", _, "protocol", "openid-connect", endpoint] => call.oidc(endpoint),
            ["realms", _, ".well-known", "openid-configuration"] => Ok(call.discovery()),
            ["admin", "realms", _, path @ ..] => call.admin(path.strip_suffix(&[""]).unwrap_or(path)),
            _ => Err(no_route()),
        };
        Some(outcome.unwrap_or_else(|early| early))
    }

    /// Keycloak limits nothing itself, so a 429 is a proxy's.
    fn injected(&self, _: &Request, status: u16) -> Reply {
        match status {
            429 => Reply::text(429, "text/plain", reason(429)).header("retry-after", 0),
            _ => plain_error(status),
        }
    }
}

impl Call<'_> {
    fn public_url(&self) -> String {
        let by_host =
            || format!("http://{}{}", self.request.header("host").unwrap_or_default(), self.options.path_prefix);
        self.options.public_url.clone().unwrap_or_else(by_host)
    }
}
