//! `muster jobs`. It needs no operator, so it also works where Muster can keep none.

use clap::{Args, Subcommand};

use super::say;
use crate::{
    model::{Result, caller::Caller},
    service::{
        Service,
        bulk::jobs::{self, view},
    },
};

const LISTED: u32 = 100;

#[derive(Args)]
pub struct JobsArguments {
    #[command(subcommand)]
    command: Option<JobsCommand>,
}

#[derive(Subcommand)]
enum JobsCommand {
    /// List the newest 100 jobs (the default)
    List,
    /// Print a job, with its results once it has ended
    Show { id: String },
    /// Stop a job after its current batch
    Cancel { id: String },
}

/// Prints one JSON object a line.
pub async fn jobs(service: &Service, arguments: JobsArguments) -> Result<()> {
    let found = match arguments.command.unwrap_or(JobsCommand::List) {
        JobsCommand::List => view::list(service, None, LISTED, 0).await?,
        JobsCommand::Show { id } => vec![view::get(service, &id, None).await?],
        JobsCommand::Cancel { id } => vec![jobs::cancel(service, &Caller::system(), &id).await?],
    };
    for job in found {
        say!("{}", serde_json::to_string(&job)?);
    }
    Ok(())
}
