//! Answers nginx's `auth_request` and Traefik's forward auth.

use http::{HeaderMap, HeaderName};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use crate::{
    backend::identity::Credential,
    http::extract::{Query, Shared, refuse_rest},
    model::{
        Error, Result,
        caller::Origin,
        record::{EMAIL, USERNAME},
    },
    service::oauth::forward,
};

/// With all that is not ASCII. A comma in a name must not make two names of it.
const ESCAPED: &AsciiSet = &CONTROLS.add(b'%').add(b',').add(b' ');

/// Check a request on behalf of a proxy
#[utoipa::path(get, path = "/auth/verify", tag = "tokens",
    params(("permission" = Option<Vec<String>>, Query, description = "A permission that the user must have")),
    responses((status = 200, description = "Let it through. The values of the headers are percent-encoded", headers(
        ("x-muster-user-id" = String, description = "The record's `_id`"),
        ("x-muster-subject" = String, description = "The account's id at the identity provider"),
        ("x-muster-email" = String),
        ("x-muster-username" = String),
        ("x-muster-actor" = String, description = "The operator who is acting as the user, if any"),
        ("x-muster-group" = String),
        ("x-muster-roles" = String, description = "Separated by commas"),
        ("x-muster-permissions" = String, description = "Separated by commas")))))]
pub async fn verify_request(
    service: Shared,
    origin: Origin,
    credential: Credential,
    Query(mut query): Query,
) -> Result<HeaderMap> {
    let required: Vec<_> = query.extract_if(.., |(name, _)| name == "permission").map(|(_, value)| value).collect();
    // A misspelt parameter must not let everybody through.
    refuse_rest(&query)?;
    let (session, permissions) = forward::verify(&service, &credential, &required, &origin).await?;
    let user = &session.record;
    let identity = [
        ("x-muster-user-id", vec![user.id().as_str()]),
        ("x-muster-subject", Vec::from_iter(user.auth_user_id())),
        ("x-muster-email", Vec::from_iter(user.text(EMAIL))),
        ("x-muster-username", Vec::from_iter(user.text(USERNAME))),
        ("x-muster-actor", Vec::from_iter(session.impersonator(&service))),
        ("x-muster-group", vec![user.group()]),
        ("x-muster-roles", user.roles()),
        ("x-muster-permissions", permissions.iter().map(String::as_str).collect()),
    ];
    // An empty header is sent too, so that it replaces any that the client made up.
    let header = |(name, values): (&'static str, Vec<&str>)| {
        let values: Vec<_> = values.iter().map(|value| utf8_percent_encode(value, ESCAPED).to_string()).collect();
        Ok((HeaderName::from_static(name), values.join(",").try_into().map_err(Error::internal)?))
    };
    identity.into_iter().map(header).collect()
}
