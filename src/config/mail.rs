//! The mail server and the sender.

use lettre::message::Mailbox;
use url::{Host, Url};

use super::{
    server::ServerSettings,
    source::{Source, fault},
};
use crate::model::{Result, secret::Secret};

#[derive(Clone, Debug)]
pub struct MailSettings {
    /// Without it, mail is written to files.
    pub smtp: Option<SmtpSettings>,
    pub from: Mailbox,
}

#[derive(Clone, Debug)]
pub struct SmtpSettings {
    /// As the SMTP client takes it, which is without `tls=off`.
    pub url: Secret,
    pub host: String,
    pub encryption: Encryption,
    /// The name in `EHLO`, unless the URL's path gives one.
    pub greeting: Option<Host>,
    has_password: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encryption {
    /// TLS with a verified certificate, or no mail.
    Required,
    /// STARTTLS if it is offered, with a verified certificate.
    Opportunistic,
    /// STARTTLS if it is offered, with any certificate. A local relay's is usually self-signed.
    Unverified,
    Off,
}

impl MailSettings {
    pub(super) fn read(source: &Source, server: &ServerSettings) -> Result<Self> {
        let from = source.text_or("MUSTER_MAIL_FROM", "Muster <muster@localhost>").parse();
        let from: Mailbox =
            from.map_err(|_| fault("MUSTER_MAIL_FROM", "must be an address such as Acme <id@example.com>"))?;
        let greeting = public_host(server).or_else(|| Host::parse(from.email.domain()).ok());
        let expected = "a URL such as smtps://user:password@mail.example.com, whose tls parameter, if any, is \
                        required, opportunistic or off";
        let smtp = source.parsed("MUSTER_SMTP_URL", expected, |text| SmtpSettings::parse(text, greeting.clone()))?;
        Ok(Self { smtp, from })
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        let Some(smtp) = &self.smtp else { return Vec::new() };
        let mut warnings = Vec::new();
        if smtp.has_password && smtp.encryption != Encryption::Required {
            let when = if smtp.encryption == Encryption::Off { "" } else { " whenever STARTTLS is not offered" };
            warnings.push(format!(
                "The password in MUSTER_SMTP_URL is sent unencrypted{when}. Use smtps:// or ?tls=required, which \
                 also verify the server's certificate"
            ));
        }
        if self.from.email.domain() == "localhost" {
            warnings.push(format!(
                "Mail is sent from {}, which most servers refuse or take for spam. Set MUSTER_MAIL_FROM",
                self.from.email
            ));
        }
        warnings
    }
}

impl SmtpSettings {
    fn parse(text: &str, greeting: Option<Host>) -> Option<Self> {
        let mut url = Url::parse(text).ok()?;
        let tls = url.query_pairs().find(|(name, _)| name == "tls").map(|(_, value)| value.into_owned());
        let encryption = match (url.scheme(), tls.as_deref()) {
            ("smtps", _) | ("smtp", Some("required")) => Encryption::Required,
            ("smtp", Some("opportunistic")) => Encryption::Opportunistic,
            ("smtp", Some("off")) => Encryption::Off,
            ("smtp", None) => Encryption::Unverified,
            _ => return None,
        };
        if encryption == Encryption::Off {
            url.set_query(None);
        }
        let path_has_greeting = url.path().len() > 1;
        Some(Self {
            url: Secret::new(url.as_str()),
            host: url.host_str()?.to_owned(),
            encryption,
            greeting: if path_has_greeting { None } else { greeting },
            has_password: url.password().is_some(),
        })
    }
}

/// Returns the public URL's host, unless it is loopback, which some relays refuse as a greeting.
fn public_host(server: &ServerSettings) -> Option<Host> {
    let url = Url::parse(server.chosen_public_url.as_ref()?).ok()?;
    let host = url.host()?;
    let is_loopback = match host {
        Host::Domain(name) => name == "localhost",
        Host::Ipv4(address) => address.is_loopback(),
        Host::Ipv6(address) => address.is_loopback(),
    };
    (!is_loopback).then(|| host.to_owned())
}
