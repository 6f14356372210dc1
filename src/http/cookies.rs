//! Muster's cookies, and the check that keeps other sites from using `sid`.

use std::time::Duration;

use cookie::{Cookie, SameSite};
use http::{HeaderMap, HeaderValue};

use super::headers::text;
use crate::{
    backend::identity::Credential,
    config::server::{ServerSettings, origin_of},
    model::{Code, Error, Result, secret::Secret, time::DAY},
};

const SID: &str = "sid";
/// Begins a `sid` that is an access token, from a provider that gave no cookie.
const HOLDS_TOKEN: &str = "bearer:";
const SSO_TICKET: &str = "muster_sso";
const LANGUAGE: &str = "muster_language";

fn value(headers: &HeaderMap, name: &str) -> Option<Secret> {
    let cookies = Cookie::split_parse(text(headers, "cookie")?);
    cookies.flatten().find(|cookie| cookie.name() == name).map(|cookie| Secret::new(cookie.value()))
}

pub fn sid(headers: &HeaderMap) -> Option<Credential> {
    let sid = value(headers, SID)?;
    let token = sid.expose().strip_prefix(HOLDS_TOKEN).map(Secret::new);
    Some(token.map_or(Credential::Cookie(sid), Credential::Bearer))
}

pub fn sid_for_token(token: &Secret) -> Secret {
    Secret::new(format!("{HOLDS_TOKEN}{}", token.expose()))
}

pub fn sso_ticket(headers: &HeaderMap) -> Option<Secret> {
    value(headers, SSO_TICKET)
}

pub fn language(headers: &HeaderMap) -> Option<String> {
    value(headers, LANGUAGE).map(|language| language.expose().to_owned())
}

pub fn set_language(language: &str, settings: &ServerSettings) -> Result<HeaderValue> {
    header(LANGUAGE, language, Some(365 * DAY), settings)
}

/// A `Set-Cookie` value. With a lifetime of zero it removes the cookie.
pub fn set_sid(sid: &str, lifetime: Duration, settings: &ServerSettings) -> Result<HeaderValue> {
    header(SID, sid, Some(lifetime), settings)
}

pub fn set_sid_for_browser_session(sid: &str, settings: &ServerSettings) -> Result<HeaderValue> {
    header(SID, sid, None, settings)
}

pub fn set_sso_ticket(ticket: &str, lifetime: Duration, settings: &ServerSettings) -> Result<HeaderValue> {
    header(SSO_TICKET, ticket, Some(lifetime), settings)
}

fn header(name: &str, value: &str, lifetime: Option<Duration>, settings: &ServerSettings) -> Result<HeaderValue> {
    let is_plain_http = settings.public_url().is_ok_and(|url| url.starts_with("http://"));
    let mut cookie =
        Cookie::build((name, value)).path("/").http_only(true).secure(!is_plain_http).same_site(SameSite::Lax);
    if let Some(lifetime) = lifetime {
        cookie = cookie.max_age(lifetime.try_into().map_err(Error::internal)?);
    }
    cookie.to_string().parse().map_err(Error::internal)
}

/// A browser says where a request comes from, and a page cannot make it lie. A request that says nothing
/// is not a browser's, so it carries no cookie that its sender does not know.
pub fn refuse_cross_site(headers: &HeaderMap, settings: &ServerSettings) -> Result<()> {
    let site = text(headers, "sec-fetch-site");
    let origin = text(headers, "origin");
    let is_listed = |origin: &String| {
        settings.cors_origins.contains(origin)
            || settings.public_url().ok().and_then(|url| origin_of(&url)).as_ref() == Some(origin)
    };
    let allowed = match (site.as_deref(), &origin) {
        (_, Some(origin)) if is_listed(origin) => true,
        (Some(site), _) => site == "same-origin" || site == "none",
        (None, Some(origin)) => {
            origin.split_once("://").is_some_and(|(_, host)| text(headers, "host").as_deref() == Some(host))
        }
        (None, None) => true,
    };
    if allowed {
        return Ok(());
    }
    Err(Error::new(
        Code::CrossSiteRequest,
        "The sid cookie works only from Muster's own origin and MUSTER_CORS_ORIGINS",
    ))
}
