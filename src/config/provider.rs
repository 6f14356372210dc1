//! Which identity provider is used, and its settings.

use std::{num::NonZeroUsize, time::Duration};

use super::source::{Source, base_url, fault};
use crate::model::{Result, path::Path, secret::Secret, time::DAY};

#[derive(Clone, Debug)]
pub struct ProviderSettings {
    pub module: Module,
    pub generated_password_length: usize,
    /// For how long a spent refresh token still works, so that parallel refreshes all succeed.
    pub refresh_grace: Duration,
}

#[derive(Clone, Debug)]
pub enum Module {
    Builtin(BuiltinSettings),
    Auth0Client(Auth0ClientSettings),
    Auth0(Auth0Settings),
    Keycloak(KeycloakSettings),
}

#[derive(Clone, Debug)]
pub struct BuiltinSettings {
    pub access_token_ttl: Duration,
    pub session_ttl: Duration,
    /// For a session that is not to be remembered.
    pub short_session_ttl: Duration,
    pub hash_threads: usize,
}

#[derive(Clone, Debug)]
pub struct Auth0Connection {
    pub name: String,
    /// Auth0 refuses a username unless the connection requires one.
    pub has_usernames: bool,
}

#[derive(Clone, Debug)]
pub struct Auth0ClientSettings {
    pub url: String,
    pub connection: Auth0Connection,
    /// May hold `:id`.
    pub change_password_path: String,
    /// Sent where no caller gives a client type.
    pub client_type: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Auth0Settings {
    pub client: OidcClient,
    pub connection: Auth0Connection,
    pub audience: String,
    pub management_audience: String,
}

#[derive(Clone, Debug)]
pub struct KeycloakSettings {
    pub client: OidcClient,
    pub attributes: Vec<MappedField>,
}

/// A field of the record that Keycloak keeps as an attribute.
#[derive(Clone, Debug)]
pub struct MappedField {
    pub field: Path,
    pub attribute: String,
}

/// Muster as a confidential client of an OpenID provider.
#[derive(Clone, Debug)]
pub struct OidcClient {
    pub url: String,
    /// Keycloak's only.
    pub realm: String,
    /// Without it, the provider's discovery document says.
    pub issuer: Option<String>,
    pub id: String,
    pub secret: Secret,
    /// Management calls a second, for each replica.
    pub rate_limit: u32,
}

impl ProviderSettings {
    pub(super) fn read(source: &Source) -> Result<Self> {
        let default = if source.text("AUTH_SERVICE").is_some() { "auth0Client" } else { "builtin" };
        let module = match source.text_or("AUTH_MODULE", default).as_str() {
            "builtin" => Module::Builtin(builtin(source)?),
            "auth0Client" => Module::Auth0Client(auth0_client(source)?),
            "auth0" => Module::Auth0(auth0(source)?),
            "keycloak" => Module::Keycloak(keycloak(source)?),
            _ => return Err(fault("AUTH_MODULE", "must be builtin, auth0Client, auth0 or keycloak")),
        };
        Ok(Self {
            module,
            generated_password_length: source.number("RANDOM_PWD_LENGTH", 4..=128, 32)?,
            refresh_grace: source.duration("MUSTER_REFRESH_GRACE", Duration::from_secs(10))?,
        })
    }

    pub fn is_builtin(&self) -> bool {
        matches!(self.module, Module::Builtin(_))
    }

    /// The value of `AUTH_MODULE`.
    pub fn name(&self) -> &'static str {
        match self.module {
            Module::Builtin(_) => "builtin",
            Module::Auth0Client(_) => "auth0Client",
            Module::Auth0(_) => "auth0",
            Module::Keycloak(_) => "keycloak",
        }
    }
}

fn builtin(source: &Source) -> Result<BuiltinSettings> {
    let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
    Ok(BuiltinSettings {
        access_token_ttl: source.duration("MUSTER_ACCESS_TOKEN_TTL", Duration::from_secs(15 * 60))?,
        session_ttl: source.duration("MUSTER_SESSION_TTL", 30 * DAY)?,
        short_session_ttl: source.duration("MUSTER_SHORT_SESSION_TTL", DAY / 2)?,
        hash_threads: source.number("MUSTER_HASH_THREADS", 1..=256, cores.min(2))?,
    })
}

fn connection(source: &Source) -> Result<Auth0Connection> {
    Ok(Auth0Connection {
        name: source.required("AUTH_CONNECTION", "it names the Auth0 database that holds the users")?,
        has_usernames: source.flag("MUSTER_AUTH0_SEND_USERNAME", false)?,
    })
}

fn auth0_client(source: &Source) -> Result<Auth0ClientSettings> {
    let path = |text: &str| text.starts_with('/').then(|| text.to_owned());
    let header_value = |text: &str| text.parse::<http::HeaderValue>().ok().map(|_| text.to_owned());
    let change_password_path = source.parsed("MUSTER_CHANGE_PASSWORD_PATH", "a path that starts with /", path)?;
    Ok(Auth0ClientSettings {
        url: source.address("AUTH_SERVICE")?.map_or_else(|| source.missing("AUTH_SERVICE", "for auth0Client"), Ok)?,
        connection: connection(source)?,
        change_password_path: change_password_path.unwrap_or_else(|| "/users/change-password".into()),
        client_type: source.parsed("MUSTER_CLIENT_TYPE", "the name of one of auth0-client's clients", header_value)?,
    })
}

/// `prefix` is that of the provider's own settings.
fn oidc_client(source: &Source, prefix: &str, scheme: &str, rate_limit: u32) -> Result<OidcClient> {
    let required = |suffix: &str| source.required(&format!("{prefix}_{suffix}"), "AUTH_MODULE selects that provider");
    let expected = "a host name, host:port or an http(s) URL";
    let url = source.parsed(&format!("{prefix}_URL"), expected, |text| base_url(text, scheme))?;
    Ok(OidcClient {
        url: url.map_or_else(|| required("URL"), Ok)?,
        realm: String::new(),
        issuer: source.text("MUSTER_PROVIDER_ISSUER"),
        id: required("CLIENT_ID")?,
        secret: Secret::new(required("CLIENT_SECRET")?),
        rate_limit: source.number("MUSTER_PROVIDER_RATE_LIMIT", 1..=1_000_000, rate_limit)?,
    })
}

fn auth0(source: &Source) -> Result<Auth0Settings> {
    let mut client = oidc_client(source, "MUSTER_AUTH0", "https", 10)?;
    client.issuer.get_or_insert(format!("{}/", client.url));
    Ok(Auth0Settings {
        connection: connection(source)?,
        audience: source.required("MUSTER_AUTH0_AUDIENCE", "without it Auth0 issues tokens that cannot be verified")?,
        management_audience: source.text_or("MUSTER_AUTH0_MANAGEMENT_AUDIENCE", &format!("{}/api/v2/", client.url)),
        client,
    })
}

fn keycloak(source: &Source) -> Result<KeycloakSettings> {
    let client = oidc_client(source, "MUSTER_KEYCLOAK", "http", 100)?;
    let realm = source.required("MUSTER_KEYCLOAK_REALM", "AUTH_MODULE selects that provider")?;
    Ok(KeycloakSettings { client: OidcClient { realm, ..client }, attributes: mapped_fields(source)? })
}

/// Reads a list of `field=attribute`. A field alone keeps its name.
fn mapped_fields(source: &Source) -> Result<Vec<MappedField>> {
    const NAME: &str = "MUSTER_KEYCLOAK_ATTRIBUTES";
    let mut mapped: Vec<MappedField> = Vec::new();
    for entry in source.list(NAME) {
        let (field, attribute) = entry.split_once('=').unwrap_or((&entry, &entry));
        let attribute = attribute.trim();
        let is_plain =
            !attribute.is_empty() && attribute.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c));
        let (Ok(field), true) = (Path::parse(field.trim()), is_plain) else {
            return Err(fault(NAME, format!("has {entry:?}, which is not a field or field=attribute")));
        };
        if ["username", "email", "musterMarker"].contains(&attribute) {
            return Err(fault(NAME, format!("cannot fill {attribute}, which Muster sets itself")));
        }
        if mapped.iter().any(|earlier| earlier.attribute == attribute) {
            return Err(fault(NAME, format!("fills {attribute} twice")));
        }
        mapped.push(MappedField { field, attribute: attribute.into() });
    }
    Ok(mapped)
}
