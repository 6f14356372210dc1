//! What a front end can offer, and where a login may lead.

use serde::Serialize;
use url::Url;
use utoipa::ToSchema;

use super::visitors;
use crate::{
    config::accounts::web_url,
    model::{Code, Error, Result, caller::Origin},
    service::{Service, access::password_policy::MAX_PASSWORD_BYTES},
};

const MAX_TARGET_BYTES: usize = 1000;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct LoginMethods {
    pub password: bool,
    pub signup: bool,
    pub forgot_password: bool,
    pub second_factor: bool,
    /// For the address that asks.
    pub guest: bool,
    pub shares: bool,
    pub sso: Vec<SsoMethod>,
    /// Those that mail is written in.
    pub languages: Vec<String>,
    pub password_min_length: usize,
    pub password_max_bytes: usize,
}

#[derive(Serialize, ToSchema)]
pub struct SsoMethod {
    pub name: String,
    pub label: String,
    /// Where to send the browser.
    pub url: String,
}

pub fn on_offer(service: &Service, origin: &Origin) -> LoginMethods {
    let (settings, builtin) = (&service.settings.accounts, service.identity.is_local());
    let base = service.settings.server.public_url().unwrap_or_default();
    let sso = settings.sso.iter().filter(|_| builtin).map(|provider| SsoMethod {
        name: provider.name.clone(),
        label: provider.label.as_ref().unwrap_or(&provider.name).clone(),
        url: format!("{base}/sso/{}/start", provider.name),
    });
    LoginMethods {
        password: true,
        signup: settings.signup_group.is_some(),
        forgot_password: settings.forgot_password,
        second_factor: builtin,
        guest: builtin && visitors::may_be_guest(service, origin),
        shares: builtin,
        sso: sso.collect(),
        languages: service.templates.languages(),
        password_min_length: settings.passwords.min_chars,
        password_max_bytes: MAX_PASSWORD_BYTES,
    }
}

/// Where a browser goes after a login. Both are on the allow list.
#[derive(Default)]
pub struct Redirects {
    pub success: Option<Url>,
    pub error: Option<Url>,
}

impl Redirects {
    pub fn check(service: &Service, success: Option<&str>, error: Option<&str>) -> Result<Self> {
        let checked = |field, target: Option<&str>| target.map(|target| allowed(service, field, target)).transpose();
        Ok(Self { success: checked("success", success)?, error: checked("error", error)? })
    }
}

/// A target is compared as the browser will read it, and what is sent on is that reading.
fn allowed(service: &Service, field: &str, target: &str) -> Result<Url> {
    let own = service.settings.server.public_url().ok().and_then(|url| web_url(&format!("{url}/")));
    let resolved = Url::options().base_url(own.as_ref()).parse(target).ok().and_then(|url| web_url(url.as_str()));
    let is_listed = |url: &Url| {
        own.iter().chain(&service.settings.accounts.redirects).any(|entry| {
            let rest = url.path().strip_prefix(entry.path().trim_end_matches('/'));
            entry.origin() == url.origin() && rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        })
    };
    let message =
        format!("must be under Muster's own URL or one in MUSTER_REDIRECT_ALLOW, in {MAX_TARGET_BYTES} bytes");
    let fits = resolved.filter(|url| url.as_str().len() <= MAX_TARGET_BYTES && is_listed(url));
    fits.ok_or_else(|| Error::field(Code::RedirectNotAllowed, field, message))
}
