//! A login or a refresh that the tenant's own code, an Action or a Rule, has denied.

use serde_json::Value;

use crate::model::{Code, Error, record::Denial};

const MAX_REASON_CHARS: usize = 500;
/// Auth0 also says `access_denied` of a wrong client secret or audience, which is no fault of the user's.
const MUSTER_AT_FAULT: [&str; 3] = ["Service not found", "Service not enabled", "Client is not authorized"];

/// The error for a body of Auth0's token endpoint, if it reports a denial. The status tells nothing: it may be 500.
pub fn in_body(body: &Value) -> Option<Error> {
    let reason = body["error_description"].as_str().unwrap_or_default();
    let is_musters_fault = reason == "Unauthorized" || MUSTER_AT_FAULT.iter().any(|start| reason.starts_with(start));
    match body["error"].as_str()? {
        "unauthorized" if reason.eq_ignore_ascii_case("user is blocked") => return Some(Denial::Blocked.into()),
        "access_denied" if !is_musters_fault => {}
        "unauthorized" => {}
        _ => return None,
    }
    let reason: String = reason.chars().take(MAX_REASON_CHARS).collect();
    let separator = if reason.is_empty() { "" } else { ": " };
    Some(Error::new(Code::LoginDenied, format!("The identity provider denied the login{separator}{reason}")))
}

/// The same for auth0-client, whose error bodies are undocumented: Auth0's may be passed on, or quoted in a text.
pub fn passed_on_in(body: &Value) -> Option<Error> {
    let quoted = |key: &str| {
        let text = body[key].as_str()?;
        in_body(&serde_json::Deserializer::from_str(&text[text.find('{')?..]).into_iter().next()?.ok()?)
    };
    in_body(body).or_else(|| quoted("message")).or_else(|| quoted("error"))
}
