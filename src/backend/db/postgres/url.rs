//! Reads a connection URL as libpq does. The driver knows only some of its options.

use percent_encoding::percent_decode_str;
use tokio_postgres::Config;

use crate::model::{Error, Result, secret::Secret};

/// Options of libpq and of other clients that change nothing here.
const IGNORED: [&str; 5] = ["client_encoding", "fallback_application_name", "sslcompression", "sslsni", "pgbouncer"];

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum SslMode {
    Disable,
    Allow,
    #[default]
    Prefer,
    /// What libpq calls `require`.
    NoVerify,
    /// Unlike libpq's, it checks the server against the system's authorities if no other is given.
    Require,
    VerifyCa,
    VerifyFull,
}

#[derive(Default)]
pub struct SslOptions {
    pub mode: SslMode,
    /// A file of authorities. Without one, the system's are used.
    pub root_certificate: Option<String>,
    pub certificate: Option<String>,
    pub key: Option<String>,
}

fn ssl_mode(name: &str) -> Result<SslMode> {
    Ok(match name {
        "disable" => SslMode::Disable,
        "allow" => SslMode::Allow,
        "prefer" => SslMode::Prefer,
        "no-verify" => SslMode::NoVerify,
        "require" => SslMode::Require,
        "verify-ca" => SslMode::VerifyCa,
        "verify-full" => SslMode::VerifyFull,
        _ => {
            let modes = "disable, allow, prefer, no-verify, require, verify-ca or verify-full";
            return Err(Error::internal(format!("sslmode must be {modes}")));
        }
    })
}

pub fn parse(url: &Secret) -> Result<(Config, SslOptions)> {
    let url = url.expose();
    // The driver takes a `?` in a password as it stands.
    let after_password = url.find('@').filter(|at| !url[..*at].contains("?ssl")).unwrap_or(0);
    let (base, query) = url[after_password..].find('?').map_or((url, ""), |at| url.split_at(after_password + at));
    let mut ssl = SslOptions::default();
    let mut mode = None;
    let mut trusts_the_system = false;
    let mut kept = Vec::new();
    for option in query.trim_start_matches('?').split('&').filter(|option| !option.is_empty()) {
        let (name, value) = option.split_once('=').unwrap_or((option, ""));
        let value = Some(percent_decode_str(value).decode_utf8_lossy().into_owned()).filter(|value| !value.is_empty());
        match (name, value.as_deref()) {
            ("sslmode", name) => mode = Some(ssl_mode(name.unwrap_or_default())?),
            ("ssl", Some("true")) => mode = Some(SslMode::Require),
            ("sslrootcert", Some("system")) => trusts_the_system = true,
            ("sslrootcert", _) => ssl.root_certificate = value,
            ("sslcert", _) => ssl.certificate = value,
            ("sslkey", _) => ssl.key = value,
            ("gssencmode", Some("disable" | "prefer")) | ("ssl_min_protocol_version", Some("TLSv1.2")) => {}
            _ if IGNORED.contains(&name) => {}
            _ => kept.push(option),
        }
    }
    ssl.mode = mode.unwrap_or(if trusts_the_system { SslMode::VerifyFull } else { SslMode::Prefer });
    if trusts_the_system && !matches!(ssl.mode, SslMode::Require | SslMode::VerifyFull) {
        return Err(Error::internal("sslrootcert=system needs sslmode=verify-full"));
    }
    let separator = if kept.is_empty() { "" } else { "?" };
    let config = format!("{base}{separator}{}", kept.join("&")).parse().map_err(|error: tokio_postgres::Error| {
        let cause = std::error::Error::source(&error).map(ToString::to_string).unwrap_or_default();
        Error::internal(format!("the URL cannot be read: {cause}"))
    })?;
    Ok((config, ssl))
}
