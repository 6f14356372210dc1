//! Runs the mocks as a process of their own, for a CI job or a local trial.

use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;
use muster_mocks::standalone::{Arguments, Standalone};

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

async fn run(arguments: Arguments) -> io::Result<()> {
    let mocks = Standalone::start(&arguments).await?;
    io::stdout().write_all(mocks.exports().as_bytes())?;
    tokio::select! {
        outcome = mocks.serve() => outcome,
        outcome = tokio::signal::ctrl_c() => outcome,
    }
}
