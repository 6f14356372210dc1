//! `muster tasks` and `muster audit`. They need no operator, so they also work where Muster can keep none.

use std::process::ExitCode;

use clap::{Args, Subcommand};

use super::say;
use crate::{
    backend::{queue::Task, tables::audit::AuditQuery},
    model::{Result, action::Action, caller::Caller, time::Time},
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
    Retry(Choice),
    /// Remove tasks that have been given up
    Dismiss(Choice),
}

#[derive(Args)]
struct Choice {
    /// The ids that `muster tasks` lists
    #[arg(required_unless_present = "all")]
    ids: Vec<String>,
    /// Every such task
    #[arg(long, conflicts_with = "ids")]
    all: bool,
}

impl Choice {
    async fn ids(self, service: &Service, is_meant: fn(&Task) -> bool) -> Result<Vec<String>> {
        if !self.all {
            return Ok(self.ids);
        }
        Ok(all_failing(service).await?.into_iter().filter(is_meant).map(|task| task.id).collect())
    }
}

#[derive(Args)]
pub struct AuditArguments {
    /// Such as user.blocked
    #[arg(long, value_parser = parse_action)]
    action: Option<String>,
    /// Who did it: an authUserId, api-key:ID, or muster for Muster itself and its commands
    #[arg(long)]
    actor: Option<String>,
    /// The id of what it was done to, such as a user's _id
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

fn parse_action(text: &str) -> Result<String, &'static str> {
    let is_known = Action::ALL.iter().any(|(action, _)| action.as_str() == text);
    if is_known { Ok(text.into()) } else { Err("is no audit action: see docs/reference/audit-actions.md") }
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
    let caller = &Caller::system();
    Ok(match arguments.command.unwrap_or(TasksCommand::List) {
        TasksCommand::List => list(&all_failing(service).await?),
        TasksCommand::Retry(choice) => {
            let ids = choice.ids(service, |_| true).await?;
            apply(&ids, "Tasks that are now due", async |id| tasks::retry(service, caller, id).await).await
        }
        TasksCommand::Dismiss(choice) => {
            let ids = choice.ids(service, |task| task.run_at.is_none()).await?;
            apply(&ids, "Tasks removed", async |id| tasks::dismiss(service, caller, id).await).await
        }
    })
}

fn list(failing: &[Task]) -> ExitCode {
    for task in failing {
        let next = task.run_at.map_or("given up: retry or dismiss it".into(), |at| format!("next attempt at {at}"));
        say!(
            "{}  kind={} subject={} failures={}, {next}",
            task.id,
            task.kind,
            task.subject.escape_debug(),
            task.attempts
        );
        say!("    {}", task.last_error.as_deref().unwrap_or_default().replace(char::is_control, " "));
    }
    say!("Failed tasks: {}", failing.len());
    if failing.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

async fn apply(ids: &[String], label: &str, action: impl AsyncFn(&str) -> Result<()>) -> ExitCode {
    let mut done = 0;
    for id in ids {
        match action(id).await {
            Ok(()) => done += 1,
            Err(error) => eprintln!("muster: {}: {error}", id.escape_debug()),
        }
    }
    say!("{label}: {done}");
    if done == ids.len() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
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
