//! What a front end can offer.

use serde::Serialize;
use utoipa::ToSchema;

use super::visitors;
use crate::{
    backend::identity::Provider,
    model::caller::Origin,
    service::{Service, access::password_policy::MAX_PASSWORD_BYTES},
};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct LoginMethods {
    pub password: bool,
    pub signup: bool,
    pub forgot_password: bool,
    pub second_factor: bool,
    /// Offer a field for `otp` from the start: the provider answers a missing code like a wrong password.
    pub otp_with_password: bool,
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

/// Lists the ways to log in that this caller can be offered.
pub fn available(service: &Service, origin: &Origin) -> LoginMethods {
    let settings = &service.settings.accounts;
    let builtin = service.identity.is_local();
    let base = service.settings.server.public_url().unwrap_or_default();
    let providers = if builtin { settings.sso.as_slice() } else { &[] };
    let sso = providers.iter().map(|provider| SsoMethod {
        name: provider.name.clone(),
        label: provider.label.as_ref().unwrap_or(&provider.name).clone(),
        url: format!("{base}/sso/{}/start", provider.name),
    });
    LoginMethods {
        password: true,
        signup: settings.signup_group.is_some(),
        forgot_password: settings.forgot_password,
        second_factor: builtin,
        otp_with_password: matches!(&service.identity, Provider::Remote(remote) if remote.may_need_otp()),
        guest: builtin && visitors::may_be_guest(service, origin),
        shares: builtin,
        sso: sso.collect(),
        languages: service.templates.languages(),
        password_min_length: settings.passwords.min_chars,
        password_max_bytes: MAX_PASSWORD_BYTES,
    }
}
