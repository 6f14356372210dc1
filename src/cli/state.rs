//! `muster tasks` and `muster audit`. They need no operator, so they also work where Muster can keep none.

use std::process::ExitCode;

use clap::{Args, Subcommand};

use super::say;
use crate::{
    backend::{queue::Task, tables::audit::AuditQuery},
    model::{Result, caller::Caller, time::Time},
    service::{Service, core::tasks, operations},
};

const PAGE_SIZE: u32 = 200;

#[derive(Args)]
pub struct TasksArguments {
    #[command(subcommand)]
    command: Option<TasksCommand>,
}

#[derive(Subcommand)]
enum TasksCommand {
    /// List the tasks that have failed, oldest first (the default); exits 1 if there are any
    List,
    /// Have a running Muster try failed tasks again now
    Retry {
        /// The ids that `muster tasks` lists
        #[arg(required_unless_present = "all")]
        ids: Vec<String>,
        /// Every task that has failed
        #[arg(long, conflicts_with = "ids")]
        all: bool,
    },
}

#[derive(Args)]
pub struct AuditArguments {
    /// Such as user.blocked
    #[arg(long)]
    action: Option<String>,
    /// Who did it
    #[arg(long)]
    actor: Option<String>,
    /// The id of what it was done to
    #[arg(long)]
    subject: Option<String>,
    /// A date or date-time, inclusive
    #[arg(long, value_parser = parse_time)]
    from: Option<Time>,
    /// A date or date-time, exclusive
    #[arg(long, value_parser = parse_time)]
    to: Option<Time>,
    /// How many entries to print at most
    #[arg(long, default_value_t = 100)]
    limit: u32,
}

fn parse_time(text: &str) -> Result<Time, &'static str> {
    Time::parse_assuming_utc(text).ok_or("must be a date such as 2031-01-15, or a date-time")
}

async fn all_failing(service: &Service) -> Result<Vec<Task>> {
    let mut all = Vec::new();
    loop {
        let page = tasks::failing(service, PAGE_SIZE, all.len() as u32).await?;
        let is_last = page.len() < PAGE_SIZE as usize;
        // A payload can be large, and is not shown.
        all.extend(page.into_iter().map(|task| Task { payload: String::new(), ..task }));
        if is_last {
            return Ok(all);
        }
    }
}

pub async fn tasks(service: &Service, arguments: TasksArguments) -> Result<ExitCode> {
    match arguments.command.unwrap_or(TasksCommand::List) {
        TasksCommand::List => Ok(list(&all_failing(service).await?)),
        TasksCommand::Retry { all: true, .. } => {
            Ok(retry(service, all_failing(service).await?.into_iter().map(|task| task.id).collect()).await)
        }
        TasksCommand::Retry { ids, .. } => Ok(retry(service, ids).await),
    }
}

fn list(failing: &[Task]) -> ExitCode {
    for task in failing {
        let next = task.run_at.map_or("given up".into(), |at| format!("next attempt at {at}"));
        say!("{}  {} of {}, failed {} times, {next}", task.id, task.kind, task.subject.escape_debug(), task.attempts);
        say!("    {}", task.last_error.as_deref().unwrap_or_default().replace(char::is_control, " "));
    }
    say!("Failed tasks: {}", failing.len());
    if failing.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

async fn retry(service: &Service, ids: Vec<String>) -> ExitCode {
    let mut due = 0;
    for id in &ids {
        match tasks::retry(service, &Caller::system(), id).await {
            Ok(()) => due += 1,
            Err(error) => eprintln!("muster: {}: {error}", id.escape_debug()),
        }
    }
    say!("Tasks that are now due: {due}");
    if due == ids.len() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

/// Prints one JSON object a line, newest first.
pub async fn audit(service: &Service, arguments: AuditArguments) -> Result<()> {
    let AuditArguments { action, actor, subject, from, to, limit } = arguments;
    let mut query = AuditQuery { action, actor, subject, from, to, ..AuditQuery::default() };
    let mut left = limit;
    while left > 0 {
        query.limit = left.min(PAGE_SIZE);
        let page = operations::audit_trail(service, &query).await?;
        let Some(last) = page.last() else { break };
        query.before = Some(last.id);
        left -= page.len() as u32;
        for entry in &page {
            say!("{}", serde_json::to_string(entry)?);
        }
    }
    Ok(())
}
