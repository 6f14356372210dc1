//! Runs the mocks as a process of their own, for a CI job or a local trial.

mod control;
mod stack;

use std::io::{self, Write};
use std::net::Ipv4Addr;
use std::process::ExitCode;
use std::sync::Arc;

use clap::{Parser, ValueEnum};
use tokio::net::TcpListener;

use crate::stack::Stack;

/// The CRUD Service, a provider, the timer and Rönd.
const MOST_MOCKS: u16 = 4;

/// Starts stand-ins for Muster's outside services on loopback, and prints the settings that point Muster at them.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    /// The identity provider to stand in for
    #[arg(long, default_value = "auth0-client")]
    provider: ProviderKind,
    /// Also start the Timer Service
    #[arg(long)]
    timer: bool,
    /// Also start Rönd
    #[arg(long)]
    rond: bool,
    /// The major version of the CRUD Service
    #[arg(long, default_value_t = 7, value_parser = clap::value_parser!(u8).range(6..=7))]
    crud_version: u8,
    /// The port of the control API; the mocks take up to four after it [default: any free ports]
    #[arg(long, value_parser = clap::value_parser!(u16).range(1..=i64::from(u16::MAX - MOST_MOCKS)))]
    port: Option<u16>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum ProviderKind {
    Auth0Client,
    Auth0,
    Keycloak,
    None,
}

#[tokio::main]
async fn main() -> ExitCode {
    match run(Arguments::parse()).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("muster-mocks: {error}");
            ExitCode::FAILURE
        }
    }
}

async fn listen(port: u16) -> io::Result<TcpListener> {
    let explain = |error: io::Error| io::Error::new(error.kind(), format!("cannot listen on port {port}: {error}"));
    TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await.map_err(explain)
}

async fn run(arguments: Arguments) -> io::Result<()> {
    let control = listen(arguments.port.unwrap_or(0)).await?;
    if let Some(base) = arguments.port {
        // A mock panics on a taken port, which suits a test but not a person.
        let optional = [arguments.provider != ProviderKind::None, arguments.timer, arguments.rond];
        for offset in 1..=1 + optional.into_iter().map(u16::from).sum::<u16>() {
            listen(base + offset).await?;
        }
    }
    let stack = Arc::new(Stack::start(&arguments).await);
    let mut exports: String = stack.settings().iter().map(|(name, value)| format!("export {name}={value}\n")).collect();
    exports.push_str(&format!("export MOCKS_CONTROL_URL=http://{}\n", control.local_addr()?));
    io::stdout().write_all(exports.as_bytes())?;
    tokio::select! {
        outcome = axum::serve(control, control::router(stack)).into_future() => outcome,
        outcome = tokio::signal::ctrl_c() => outcome,
    }
}
