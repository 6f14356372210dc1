//! Sign-up, passwords, links, notices and the other rules of the account lifecycle.

use std::{path::PathBuf, time::Duration};

use ipnet::IpNet;
use serde::{Deserialize, Serialize};
use url::Url;
use utoipa::ToSchema;

use super::{
    server::each,
    source::Source,
    sso::SsoProvider,
    values::{json_list, refuse_repeats, web_url},
};
use crate::model::{
    Result,
    address::{AddressRules, domain_key},
    time::DAY,
};

#[derive(Clone, Debug)]
pub struct AccountSettings {
    pub signup_group: Option<String>,
    /// Sign-up, resend and forgot say whether an account exists.
    pub explicit_answers: bool,
    pub forgot_password: bool,
    pub mails_per_hour: i64,
    pub passwords: PasswordSettings,
    pub links: LinkSettings,
    pub addresses: AddressRules,
    pub messages: Vec<Message>,
    pub notices: Vec<Notice>,
    pub expiry_notice_lead: Duration,
    pub product_name: String,
    pub templates_dir: Option<PathBuf>,
    pub redirects: Vec<Url>,
    pub second_factor_groups: Vec<String>,
    pub guest_networks: Vec<IpNet>,
    pub guest_roles: Vec<String>,
    pub sso: Vec<SsoProvider>,
}

#[derive(Clone, Debug)]
pub struct PasswordSettings {
    pub min_chars: usize,
    pub refuse_common: bool,
    /// How many passwords, the current one included, a new one must differ from.
    pub history: u32,
    /// Their users change a password only when that is required of them.
    pub fixed_groups: Vec<String>,
}

/// Each URL is that of the customer's own page, in place of Muster's.
#[derive(Clone, Debug)]
pub struct LinkSettings {
    pub confirm_url: Option<Url>,
    pub set_password_url: Option<Url>,
    pub invitation_url: Option<Url>,
    pub share_url: Option<Url>,
    pub ttl: Duration,
    pub invitation_ttl: Duration,
}

/// Terms, or any other text that users must confirm.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Message {
    pub key: String,
    pub version: String,
    pub title: String,
    #[serde(default)]
    pub text: String,
    pub url: Option<String>,
    /// Empty for every group.
    #[serde(default, skip_serializing)]
    #[schema(ignore)]
    pub groups: Vec<String>,
}

/// The mails that can be switched on and off.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Notice {
    Welcome,
    PasswordChanged,
    PasswordChangeRequired,
    AccountDisabled,
    ProfileChanged,
    ExpiryApproaching,
}

impl Notice {
    const ALL: [Self; 6] = [
        Self::Welcome,
        Self::PasswordChanged,
        Self::PasswordChangeRequired,
        Self::AccountDisabled,
        Self::ProfileChanged,
        Self::ExpiryApproaching,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Welcome => "welcome",
            Self::PasswordChanged => "password_changed",
            Self::PasswordChangeRequired => "password_change_required",
            Self::AccountDisabled => "account_disabled",
            Self::ProfileChanged => "profile_changed",
            Self::ExpiryApproaching => "expiry_approaching",
        }
    }
}

const MAX_PASSWORD_HISTORY: u32 = 12;

impl AccountSettings {
    pub(super) fn read(source: &Source) -> Result<Self> {
        let network = |text: &str| text.parse().ok().or_else(|| text.parse::<std::net::IpAddr>().ok().map(IpNet::from));
        let messages: Vec<Message> = json_list(source, "MUSTER_TERMS")?;
        refuse_repeats("MUSTER_TERMS", messages.iter().map(|message| message.key.as_str()))?;
        Ok(Self {
            signup_group: source.text("MUSTER_SIGNUP_GROUP"),
            explicit_answers: source.flag("MUSTER_EXPLICIT_ANSWERS", false)?,
            forgot_password: source.flag("MUSTER_FORGOT_PASSWORD", true)?,
            mails_per_hour: source.number("MUSTER_MAILS_PER_HOUR", 1..=100_000, 5)?,
            passwords: PasswordSettings {
                min_chars: source.number("MUSTER_PASSWORD_MIN_LENGTH", 8..=128, 8)?,
                refuse_common: source.flag("MUSTER_PASSWORD_REFUSE_COMMON", true)?,
                history: source.number("MUSTER_PASSWORD_HISTORY", 0..=MAX_PASSWORD_HISTORY, 3)?,
                fixed_groups: source.list("MUSTER_PASSWORD_FIXED_GROUPS"),
            },
            links: LinkSettings::read(source)?,
            addresses: AddressRules {
                allowed: each(source, "MUSTER_EMAIL_DOMAINS_ALLOW", "domains such as example.com", domain)?,
                denied: each(source, "MUSTER_EMAIL_DOMAINS_DENY", "domains such as example.com", domain)?,
                ascii_only: source.flag("MUSTER_ASCII_LOGINS", false)?,
            },
            messages,
            notices: notices(source)?,
            expiry_notice_lead: source.duration("MUSTER_EXPIRY_NOTICE", 7 * DAY)?,
            product_name: source.text_or("MUSTER_PRODUCT_NAME", "Muster"),
            templates_dir: source.text("MUSTER_TEMPLATES_DIR").map(PathBuf::from),
            redirects: each(source, "MUSTER_REDIRECT_ALLOW", "URLs such as https://app.example.com/", web_url)?,
            second_factor_groups: source.list("MUSTER_SECOND_FACTOR_GROUPS"),
            guest_networks: each(source, "MUSTER_GUEST_NETWORKS", "ranges such as 10.0.0.0/8", network)?,
            guest_roles: source.list("MUSTER_GUEST_ROLES"),
            sso: SsoProvider::read_all(source)?,
        })
    }
}

impl LinkSettings {
    fn read(source: &Source) -> Result<Self> {
        let url = |name| source.parsed(name, "a URL such as https://app.example.com/confirm", web_url);
        Ok(Self {
            confirm_url: url("MUSTER_LINK_CONFIRM")?,
            set_password_url: url("MUSTER_LINK_SET_PASSWORD")?,
            invitation_url: url("MUSTER_LINK_INVITATION")?,
            share_url: url("MUSTER_LINK_SHARE")?,
            ttl: source.duration("MUSTER_LINK_TTL", DAY)?,
            invitation_ttl: source.duration("MUSTER_INVITATION_TTL", 7 * DAY)?,
        })
    }
}

fn domain(text: &str) -> Option<String> {
    let (wildcard, name) = text.strip_prefix("*.").map_or(("", text), |name| ("*.", name));
    (url::Host::parse(name).is_ok() && !name.contains('*')).then(|| format!("{wildcard}{}", domain_key(name)))
}

fn notices(source: &Source) -> Result<Vec<Notice>> {
    const NAME: &str = "MUSTER_MAIL_NOTICES";
    match source.text(NAME).as_deref() {
        None => Ok(vec![Notice::PasswordChanged, Notice::PasswordChangeRequired]),
        Some("all") => Ok(Notice::ALL.into()),
        Some("none") => Ok(Vec::new()),
        Some(_) => {
            let expected = format!("any of {}, or be all or none", Notice::ALL.map(Notice::name).join(", "));
            each(source, NAME, &expected, |text| Notice::ALL.into_iter().find(|notice| notice.name() == text))
        }
    }
}
