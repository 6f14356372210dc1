//! Where Muster listens and whom it trusts.

use std::{
    net::{IpAddr, Ipv4Addr, SocketAddr},
    time::Duration,
};

use http::HeaderName;
use ipnet::IpNet;
use tracing::level_filters::LevelFilter;
use url::Url;

use super::source::{Source, base_url, fault};
use crate::model::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Callers prove who they are; the gateway's headers are ignored.
    Token,
    /// A gateway in front has authorised the request, and its headers are trusted.
    Platform,
}

#[derive(Clone, Debug)]
pub struct ServerSettings {
    pub listen: SocketAddr,
    pub access: Access,
    pub chosen_public_url: Option<String>,
    pub log_level: LevelFilter,
    pub shutdown_delay: Duration,
    pub trusted_proxies: Vec<IpNet>,
    pub cors_origins: Vec<String>,
    pub headers: GatewayHeaders,
}

#[derive(Clone, Debug)]
pub struct GatewayHeaders {
    pub user_id: HeaderName,
    pub groups: HeaderName,
    pub client_type: HeaderName,
    pub backoffice: HeaderName,
    pub user_properties: HeaderName,
    pub additional: Vec<HeaderName>,
}

impl ServerSettings {
    pub(super) fn read(source: &Source) -> Result<Self> {
        let chosen = source.parsed("MUSTER_ACCESS", "token or platform", |text| match text {
            "token" => Some(Access::Token),
            "platform" => Some(Access::Platform),
            _ => None,
        })?;
        let access = chosen.or(source.text("USERID_HEADER_KEY").map(|_| Access::Platform)).unwrap_or(Access::Token);
        let (default_host, default_delay) = match access {
            Access::Platform => (Ipv4Addr::UNSPECIFIED, 10),
            Access::Token => (Ipv4Addr::LOCALHOST, 0),
        };
        let host = source.parsed("MUSTER_HOST", "an IP address", |text| match text {
            "localhost" => Some(Ipv4Addr::LOCALHOST.into()),
            _ => text.parse::<IpAddr>().ok(),
        })?;
        let full_url = |text: &str| if text.contains("://") { base_url(text, "") } else { None };
        let log_level = source.parsed("LOG_LEVEL", "trace, debug, info, warn, error or silent", |text| match text {
            "silent" => Some(LevelFilter::OFF),
            "trace" | "debug" | "info" | "warn" | "error" => text.parse().ok(),
            _ => None,
        })?;
        let network = |text: &str| text.parse().ok().or_else(|| text.parse::<IpAddr>().ok().map(IpNet::from));
        Ok(Self {
            listen: SocketAddr::new(host.unwrap_or(default_host.into()), source.number("HTTP_PORT", 0..=65_535, 3000)?),
            access,
            chosen_public_url: source.parsed("MUSTER_PUBLIC_URL", "a URL such as https://id.example.com", full_url)?,
            log_level: log_level.unwrap_or(LevelFilter::INFO),
            shutdown_delay: Duration::from_secs(source.number(
                "WAIT_BEFORE_SERVER_CLOSE_SEC",
                0..=3600,
                default_delay,
            )?),
            trusted_proxies: each(source, "TRUSTED_PROXIES", "addresses or ranges such as 10.0.0.0/8", network)?,
            cors_origins: each(source, "MUSTER_CORS_ORIGINS", "origins such as https://app.example.com", origin_of)?,
            headers: GatewayHeaders::read(source)?,
        })
    }

    pub fn trusts(&self, proxy: IpAddr) -> bool {
        self.trusted_proxies.iter().any(|network| network.contains(&proxy.to_canonical()))
    }

    /// The base of links and the issuer of tokens. It never comes from a request.
    pub fn public_url(&self) -> Result<String> {
        let on_loopback = || self.listen.ip().is_loopback().then(|| format!("http://{}", self.listen));
        self.chosen_public_url.clone().or_else(on_loopback).ok_or_else(|| {
            fault("MUSTER_PUBLIC_URL", "must be set: Muster listens beyond loopback, and its links and tokens need it")
        })
    }
}

impl GatewayHeaders {
    fn read(source: &Source) -> Result<Self> {
        let name = |setting, default| {
            Ok(source
                .parsed(setting, "a header name", |text| text.parse().ok())?
                .unwrap_or(HeaderName::from_static(default)))
        };
        let [user_id, groups, client_type, backoffice, user_properties]: [Result<HeaderName>; 5] = [
            name("USERID_HEADER_KEY", "miauserid"),
            name("GROUPS_HEADER_KEY", "miausergroups"),
            name("CLIENTTYPE_HEADER_KEY", "client-type"),
            name("BACKOFFICE_HEADER_KEY", "isbackoffice"),
            name("USER_PROPERTIES_HEADER_KEY", "miauserproperties"),
        ];
        Ok(Self {
            user_id: user_id?,
            groups: groups?,
            client_type: client_type?,
            backoffice: backoffice?,
            user_properties: user_properties?,
            additional: header_names(source, "ADDITIONAL_HEADERS_TO_PROXY")?,
        })
    }
}

pub(super) fn header_names(source: &Source, setting: &str) -> Result<Vec<HeaderName>> {
    each(source, setting, "header names", |text| text.parse().ok())
}

pub(super) fn each<T>(
    source: &Source,
    name: &str,
    expected: &str,
    parse: impl Fn(&str) -> Option<T>,
) -> Result<Vec<T>> {
    let item =
        |text: &String| parse(text).ok_or_else(|| fault(name, format!("must list {expected}, and has {text:?}")));
    source.list(name).iter().map(item).collect()
}

/// The origin of a URL as a browser writes it.
pub fn origin_of(url: &str) -> Option<String> {
    Some(Url::parse(url).ok()?.origin()).filter(url::Origin::is_tuple).map(|origin| origin.ascii_serialization())
}
