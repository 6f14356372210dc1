//! Finds the bearer token or the session cookie in a request.

use http::{HeaderMap, header};

use super::cookies;
use crate::{backend::identity::Credential, model::secret::Secret};

pub fn bearer(headers: &HeaderMap) -> Option<Secret> {
    let (scheme, token) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| Secret::new(token.trim()))
}

pub fn credential(headers: &HeaderMap) -> Option<Credential> {
    bearer(headers).map(Credential::Bearer).or_else(|| cookies::sid(headers))
}
