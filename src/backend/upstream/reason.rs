//! Why a call failed, in words that are safe to show and to log.

use std::{error::Error as StdError, io};

use http::header::{AUTHORIZATION, COOKIE};
use reqwest::Request;
use rustls::CertificateError;
use serde_json::Value;

const REDACTED: &str = "[REDACTED]";
const MAX_REASON_CHARS: usize = 300;
/// A word this long is more likely a token than prose.
const TOKEN_CHARS: usize = 40;
/// A request's values under these names say how Muster is set up, and nothing about a user.
const PUBLIC_FIELDS: [&str; 6] = ["audience", "client_id", "connection", "grant_type", "realm", "scope"];

/// Why no connection was made, if the error's causes tell.
pub fn connection_failure(error: &(dyn StdError + 'static)) -> Option<String> {
    if let Some(error) = error.downcast_ref::<rustls::Error>() {
        return Some(tls_failure(error));
    }
    let Some(error) = error.downcast_ref::<io::Error>() else {
        let is_lookup = error.to_string() == "dns error";
        return if is_lookup { Some("the host name is not known".into()) } else { connection_failure(error.source()?) };
    };
    // An I/O error's `source` skips the error that it wraps.
    error.get_ref().map_or_else(|| Some(error.kind().to_string()), |inner| connection_failure(inner))
}

fn tls_failure(error: &rustls::Error) -> String {
    let rustls::Error::InvalidCertificate(problem) = error else {
        return format!("the TLS handshake failed ({error})");
    };
    let problem = match problem {
        CertificateError::UnknownIssuer => "is not signed by a trusted authority",
        CertificateError::Expired | CertificateError::ExpiredContext { .. } => "has expired",
        CertificateError::NotValidYet | CertificateError::NotValidYetContext { .. } => "is not valid yet",
        CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. } => {
            "is for another host name"
        }
        other => return format!("its TLS certificate is not valid ({other})"),
    };
    format!("its TLS certificate {problem}")
}

/// The reason in a JSON error body, without anything that `request` sent about a user, an address or a token.
pub fn redacted(body: &Value, request: &Request) -> Option<String> {
    let keys = ["error", "errorCode", "error_description", "errorMessage", "message"];
    let mut reason = keys.iter().filter_map(|key| body[key].as_str()).collect::<Vec<_>>().join(": ");
    let mut sent = sent_values(request);
    // Shorter ones would match inside ordinary words, and longer ones go first because they may hold shorter ones.
    sent.retain(|value| value.len() >= 3);
    sent.sort_by_key(|value| std::cmp::Reverse(value.len()));
    for value in sent {
        let quoted = Value::from(value.as_str()).to_string();
        reason = reason.replace(&value, REDACTED).replace(&quoted[1..quoted.len() - 1], REDACTED);
    }
    let is_private = |word: &str| word.contains('@') || word.contains("eyJ") || word.len() >= TOKEN_CHARS;
    let words: Vec<&str> =
        reason.split_whitespace().map(|word| if is_private(word) { REDACTED } else { word }).collect();
    (!words.is_empty()).then(|| words.join(" ").chars().take(MAX_REASON_CHARS).collect())
}

fn sent_values(request: &Request) -> Vec<String> {
    let mut values = Vec::new();
    let body = request.body().and_then(|body| body.as_bytes()).unwrap_or_default();
    let mut fields: Vec<_> = request.url().query_pairs().collect();
    match serde_json::from_slice(body) {
        Ok(json) => collect_strings(&json, &mut values),
        Err(_) => fields.extend(form_urlencoded::parse(body)),
    }
    let private = fields.into_iter().filter(|(name, _)| !PUBLIC_FIELDS.contains(&name.as_ref()));
    values.extend(private.map(|(_, value)| value.into_owned()));
    let credentials = [AUTHORIZATION, COOKIE].into_iter().filter_map(|name| request.headers().get(name)?.to_str().ok());
    let credentials =
        credentials.flat_map(|header| header.split(';')).filter_map(|it| it.trim().split_once([' ', '=']));
    values.extend(credentials.map(|(_, secret)| secret.to_owned()));
    values
}

fn collect_strings(json: &Value, values: &mut Vec<String>) {
    match json {
        Value::String(text) => values.push(text.clone()),
        Value::Array(items) => items.iter().for_each(|item| collect_strings(item, values)),
        Value::Object(members) => {
            let private = members.iter().filter(|(name, _)| !PUBLIC_FIELDS.contains(&name.as_str()));
            private.for_each(|(_, value)| collect_strings(value, values));
        }
        _ => {}
    }
}
