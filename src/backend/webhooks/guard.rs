//! Keeps webhooks away from Muster's own network. It is the client's resolver, so the addresses that
//! are checked are the very ones that are connected to.

use std::{
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr},
    sync::Arc,
};

use ipnet::{Ipv4Net, Ipv6Net};
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use url::{Host, Url};

use crate::config::{Settings, integrations::Target};

const fn v4(a: u8, b: u8, c: u8, bits: u8) -> Ipv4Net {
    Ipv4Net::new_assert(Ipv4Addr::new(a, b, c, 0), bits)
}

const fn v6(a: u16, b: u16, bits: u8) -> Ipv6Net {
    Ipv6Net::new_assert(Ipv6Addr::new(a, b, 0, 0, 0, 0, 0, 0), bits)
}

/// Private, shared, loopback, link-local, reserved, documentation, benchmarking and multicast ranges.
const SPECIAL_V4: [Ipv4Net; 14] = [
    v4(0, 0, 0, 8),
    v4(10, 0, 0, 8),
    v4(100, 64, 0, 10),
    v4(127, 0, 0, 8),
    v4(169, 254, 0, 16),
    v4(172, 16, 0, 12),
    v4(192, 0, 0, 24),
    v4(192, 0, 2, 24),
    v4(192, 88, 99, 24),
    v4(192, 168, 0, 16),
    v4(198, 18, 0, 15),
    v4(198, 51, 100, 24),
    v4(203, 0, 113, 24),
    v4(224, 0, 0, 3),
];
/// Azure's host agent, which has a public-looking address.
const AZURE_HOST: Ipv4Addr = Ipv4Addr::new(168, 63, 129, 16);
const GLOBAL_V6: Ipv6Net = v6(0x2000, 0, 3);
/// Protocol assignments such as Teredo, documentation, and 6to4.
const SPECIAL_V6: [Ipv6Net; 4] = [v6(0x2001, 0, 23), v6(0x2001, 0xdb8, 32), v6(0x2002, 0, 16), v6(0x3fff, 0, 20)];
const NAT64: Ipv6Net = v6(0x64, 0xff9b, 96);

fn is_public(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => address != AZURE_HOST && !SPECIAL_V4.iter().any(|range| range.contains(&address)),
        IpAddr::V6(address) if NAT64.contains(&address) => {
            is_public(Ipv4Addr::from_bits(address.to_bits() as u32).into())
        }
        IpAddr::V6(address) => GLOBAL_V6.contains(&address) && !SPECIAL_V6.iter().any(|range| range.contains(&address)),
    }
}

/// Where clouds keep their metadata services.
fn is_link_local(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => address.is_link_local(),
        IpAddr::V6(address) => address.is_unicast_link_local(),
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("leads to an address that webhooks may not go to; see MUSTER_WEBHOOK_ALLOW")]
    NotAllowed,
    #[error("has a host name that does not resolve")]
    Unresolved,
}

#[derive(Clone)]
pub struct Guard(Arc<[Target]>);

impl Guard {
    pub fn new(settings: &Settings) -> Self {
        Self(settings.integrations.webhook_targets.clone().into())
    }

    /// `name` is the host name that resolved to the address, if there was one.
    pub fn allows(&self, name: Option<&str>, address: IpAddr) -> bool {
        let address = address.to_canonical();
        self.0.iter().any(|target| match target {
            Target::Public => is_public(address),
            Target::Range(range) => range.contains(&address),
            Target::Name(listed) => name == Some(listed) && !is_link_local(address),
        })
    }

    /// A URL that spells out its address never reaches a resolver.
    pub(super) fn check_literal(&self, url: &Url) -> Result<(), Refusal> {
        let allowed = match url.host() {
            Some(Host::Ipv4(address)) => self.allows(None, address.into()),
            Some(Host::Ipv6(address)) => self.allows(None, address.into()),
            Some(Host::Domain(_)) => true,
            None => false,
        };
        allowed.then_some(()).ok_or(Refusal::NotAllowed)
    }

    /// The addresses of a name that are allowed.
    pub(super) async fn addresses(&self, name: &str) -> Result<Vec<SocketAddr>, Refusal> {
        let found = tokio::net::lookup_host((name, 0)).await.map_err(|_| Refusal::Unresolved)?;
        let allowed: Vec<_> = found.filter(|address| self.allows(Some(name), address.ip())).collect();
        if allowed.is_empty() { Err(Refusal::NotAllowed) } else { Ok(allowed) }
    }
}

impl Resolve for Guard {
    fn resolve(&self, name: Name) -> Resolving {
        let guard = self.clone();
        Box::pin(async move { Ok(Box::new(guard.addresses(name.as_str()).await?.into_iter()) as Addrs) })
    }
}
