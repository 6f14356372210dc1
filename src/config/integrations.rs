//! Settings of SCIM and webhooks.

use std::net::IpAddr;

use ipnet::IpNet;
use url::Host;

use super::source::{Source, fault};
use crate::model::Result;

const ALLOW: &str = "MUSTER_WEBHOOK_ALLOW";

#[derive(Clone, Debug)]
pub struct IntegrationSettings {
    /// The group whose users SCIM sees and makes.
    pub scim_group: String,
    /// Where webhooks may go. Never empty.
    pub webhook_targets: Vec<Target>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    /// Any address of the public internet.
    Public,
    Range(IpNet),
    /// In lower case.
    Name(String),
}

impl Target {
    fn parse(text: &str) -> Option<Self> {
        if let Some(range) = text.parse().ok().or_else(|| text.parse::<IpAddr>().ok().map(IpNet::from)) {
            return Some(Self::Range(range));
        }
        match Host::parse(text) {
            Ok(Host::Domain(name)) if name == "public" => Some(Self::Public),
            Ok(Host::Domain(name)) if !name.contains('*') => Some(Self::Name(name)),
            _ => None,
        }
    }
}

impl IntegrationSettings {
    pub(super) fn read(source: &Source) -> Result<Self> {
        let expected = "must list host names, addresses, ranges such as 10.0.0.0/8, or the word public";
        let targets: Option<Vec<_>> = source.list(ALLOW).iter().map(|text| Target::parse(text)).collect();
        let targets = targets.ok_or_else(|| fault(ALLOW, expected))?;
        Ok(Self {
            scim_group: source.text_or("MUSTER_SCIM_GROUP", "user"),
            webhook_targets: if targets.is_empty() { vec![Target::Public] } else { targets },
        })
    }
}
