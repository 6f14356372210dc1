//! Which addresses and usernames are allowed, and what an address is used for.

use serde::Serialize;
use utoipa::ToSchema;

use super::{
    Code, Error, Result,
    record::{EMAIL, Record, USERNAME},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Uses {
    pub use_for_login: bool,
    /// Muster's own mail about the account.
    pub use_for_notices: bool,
    /// The application's mail. Muster only keeps this flag.
    pub use_for_mail: bool,
}

impl Uses {
    pub const ALL: Self = Self { use_for_login: true, use_for_notices: true, use_for_mail: true };

    pub fn bits(self) -> i64 {
        i64::from(self.use_for_login) | i64::from(self.use_for_notices) << 1 | i64::from(self.use_for_mail) << 2
    }

    pub fn from_bits(bits: i64) -> Self {
        Self { use_for_login: bits & 1 != 0, use_for_notices: bits & 2 != 0, use_for_mail: bits & 4 != 0 }
    }
}

#[derive(Clone, Debug, Default)]
pub struct AddressRules {
    /// If there are any, `denied` is not looked at.
    pub allowed: Vec<String>,
    pub denied: Vec<String>,
    pub ascii_only: bool,
}

/// One spelling for each domain, so that neither case, a final dot nor Unicode gets past a list.
pub fn domain_key(domain: &str) -> String {
    let domain = url::Host::parse(domain).map_or_else(|_| domain.to_lowercase(), |host| host.to_string());
    domain.trim_end_matches('.').to_owned()
}

impl AddressRules {
    /// `field` names the address in errors.
    pub fn check_address(&self, field: &str, address: &str) -> Result<()> {
        self.check_ascii(field, address)?;
        let domain = domain_key(address.rsplit_once('@').map_or("", |(_, domain)| domain));
        let covers = |entry: &String| entry.strip_prefix('*').map_or(*entry == domain, |end| domain.ends_with(end));
        let admitted =
            if self.allowed.is_empty() { !self.denied.iter().any(covers) } else { self.allowed.iter().any(covers) };
        if admitted {
            Ok(())
        } else {
            Err(Error::field(Code::DomainNotAllowed, field, "is in a domain that is not allowed"))
        }
    }

    fn check_ascii(&self, field: &str, login: &str) -> Result<()> {
        if self.ascii_only && !login.is_ascii() {
            return Err(Error::field(Code::LoginNotAscii, field, "may have ASCII characters only"));
        }
        Ok(())
    }

    /// Validates only what is new, so that a user older than a rule can still be edited.
    pub fn check_record(&self, before: Option<&Record>, after: &Record) -> Result<()> {
        let new = |field| after.text(field).filter(|text| before.and_then(|before| before.text(field)) != Some(text));
        new(EMAIL).map_or(Ok(()), |email| self.check_address(EMAIL, email))?;
        new(USERNAME).map_or(Ok(()), |username| self.check_ascii(USERNAME, username))
    }
}
