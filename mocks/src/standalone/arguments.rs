//! The command line of `muster-mocks`.

use std::net::IpAddr;
use std::path::PathBuf;

use clap::{Parser, ValueEnum};

use crate::WireOptions;

/// The CRUD Service, a provider, the timer and Rönd.
const MOST_MOCKS: u16 = 4;
/// Bounds the memory of a process that may run for days.
const LOG_LIMIT: usize = 10_000;

/// Starts stand-ins for Muster's outside services, and prints the settings that point Muster at them.
#[derive(Parser)]
#[command(name = "muster-mocks", version)]
pub struct Arguments {
    /// The identity provider to stand in for
    #[arg(long, default_value = "auth0-client")]
    pub(super) provider: ProviderKind,
    /// Also start the Timer Service
    #[arg(long)]
    pub(super) timer: bool,
    /// Also start Rönd
    #[arg(long)]
    pub(super) rond: bool,
    /// The access mode in the printed settings
    #[arg(long, default_value = "platform")]
    pub(super) access: Access,
    /// The major version of the CRUD Service
    #[arg(long, default_value_t = 7, value_parser = clap::value_parser!(u8).range(6..=7))]
    pub(super) crud_version: u8,
    /// The CRUD Service's collection definitions: a JSON file, or a folder of them
    #[arg(long, value_name = "PATH")]
    pub(super) collections: Option<PathBuf>,
    /// The path of the users collection
    #[arg(long, value_name = "PATH", default_value = "/users")]
    pub(super) users_endpoint: String,
    /// The path of the groups collection
    #[arg(long, value_name = "PATH", default_value = "/ums-config")]
    pub(super) groups_endpoint: String,
    /// The path of the roles collection
    #[arg(long, value_name = "PATH", default_value = "/roles")]
    pub(super) roles_endpoint: String,
    /// The path of Rönd's bindings collection
    #[arg(long, value_name = "PATH", default_value = "/bindings")]
    pub(super) bindings_endpoint: String,
    /// WireMock stub mappings to start with: a JSON file, or a folder of them
    #[arg(long, value_name = "PATH")]
    pub(super) mappings: Option<PathBuf>,
    /// The IP address to listen on. Nothing asks for credentials, so keep it on a private network
    #[arg(long, value_name = "IP", default_value = "127.0.0.1")]
    pub(super) host: IpAddr,
    /// The host in the printed URLs, such as a container's name [default: the address of --host]
    #[arg(long, value_name = "NAME", value_parser = host_name)]
    advertised_host: Option<String>,
    /// The port of the control API; the mocks take up to four after it [default: any free ports]
    #[arg(long, value_parser = clap::value_parser!(u16).range(1..=i64::from(u16::MAX - MOST_MOCKS)))]
    pub(super) port: Option<u16>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum ProviderKind {
    Auth0Client,
    Auth0,
    Keycloak,
    None,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Access {
    /// The User Manager's routes are open, as they are behind a gateway
    Platform,
    /// Every management route needs an operator's token or an API key
    Token,
}

fn host_name(text: &str) -> Result<String, &'static str> {
    let is_plain = !text.is_empty() && text.chars().all(|it| it.is_ascii_alphanumeric() || "-_.".contains(it));
    if is_plain { Ok(text.to_owned()) } else { Err("must be a host name or an IPv4 address, without a port") }
}

impl Arguments {
    /// Reads a command line without its first word. The error is what the command would print.
    pub fn from_words<'a>(words: impl IntoIterator<Item = &'a str>) -> Result<Self, String> {
        Self::try_parse_from(["muster-mocks"].into_iter().chain(words)).map_err(|error| error.to_string())
    }

    pub(super) fn mock_count(&self) -> u16 {
        1 + [self.provider != ProviderKind::None, self.timer, self.rond].into_iter().map(u16::from).sum::<u16>()
    }

    pub(super) fn wire_options(&self) -> WireOptions {
        WireOptions {
            host: self.host,
            advertised_host: self.advertised_host.clone(),
            first_port: self.port.map(|control| control + 1),
            log_limit: LOG_LIMIT,
            ..WireOptions::default()
        }
    }
}
