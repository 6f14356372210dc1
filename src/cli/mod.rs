//! The command line.

mod checks;
mod database;
mod files;
mod jobs;
mod log_queue;
mod logging;
mod serve;
mod state;

use std::{path::PathBuf, process::ExitCode, sync::Arc};

use clap::{Parser, Subcommand};

use crate::{
    app,
    backend::db,
    config::{Settings, source::Source, storage::IfMissing},
    model::{Error, Result, time::SystemClock},
    service::{Service, account::root},
};

/// As `println!`, but a reader that has gone, such as `head`, is no reason to panic.
macro_rules! say {
    ($($words:tt)*) => {{
        use std::io::Write;
        let _ = writeln!(std::io::stdout(), $($words)*);
    }};
}
use say;

/// A user-management gateway. Settings come from the environment: see docs/reference/settings.md.
#[derive(Parser)]
#[command(name = "muster", version)]
struct Arguments {
    /// A TOML file of settings. The environment wins over it.
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    /// Serve the API (the default)
    Serve,
    /// Check each configured backend, and name the setting at fault
    Doctor,
    /// Report where the store, the provider, the bindings and the timers disagree; exits 1 if they do
    Reconcile {
        /// Repair what is safe to repair
        #[arg(long)]
        apply: bool,
    },
    /// List the background tasks that have failed, retry them or dismiss them
    Tasks(state::TasksArguments),
    /// List jobs, or show or cancel one
    Jobs(jobs::JobsArguments),
    /// Print the audit trail, newest first, one JSON object a line
    Audit(state::AuditArguments),
    /// Import users from a file; exits 1 if any row is rejected
    Import(files::ImportArguments),
    /// Export users
    Export(files::ExportArguments),
    /// Write a consistent copy of the SQLite database, which may be in use
    Backup { file: PathBuf },
    /// Bring the database's tables up to date, and do nothing else
    Migrate,
    /// Copy the SQLite database, whole, into an empty PostgreSQL database. Stop Muster first
    Copy {
        /// A postgres:// URL. The default is MUSTER_DATABASE_URL
        #[arg(long, value_name = "URL")]
        to: Option<String>,
    },
    /// Make the user with this email a root, creating them if need be, and print a link to set their password
    GrantRoot { email: String },
    /// Print the OpenAPI document
    Openapi,
}

/// Runs the `muster` command with the arguments and environment of the process.
pub fn run() -> ExitCode {
    let arguments = Arguments::parse();
    let runtime = tokio::runtime::Runtime::new().map_err(Error::internal);
    let outcome = runtime.and_then(|runtime| {
        let outcome = runtime.block_on(execute(arguments));
        // Whatever still runs is in the journal or the queue.
        runtime.shutdown_timeout(std::time::Duration::from_secs(1));
        outcome
    });
    log_queue::flush();
    outcome.unwrap_or_else(|error| {
        eprintln!("muster: {error}");
        ExitCode::FAILURE
    })
}

async fn execute(arguments: Arguments) -> Result<ExitCode> {
    let settings = || Settings::read(&Source::load(arguments.config.as_deref())?);
    match arguments.command.unwrap_or(Command::Serve) {
        Command::Serve => serve::serve(settings()?).await?,
        Command::Doctor => return Ok(checks::doctor(&*open_with(settings()?, IfMissing::UseMemory).await?).await),
        Command::Reconcile { apply } => return checks::reconcile(&*open_for_users(settings()?).await?, apply).await,
        Command::Tasks(arguments) => return state::tasks(&*open(settings()?).await?, arguments).await,
        Command::Jobs(arguments) => jobs::jobs(&*open(settings()?).await?, arguments).await?,
        Command::Audit(arguments) => state::audit(&*open(settings()?).await?, arguments).await?,
        Command::Import(arguments) => {
            let service = open_with(settings()?, arguments.if_missing()).await?;
            return files::import(&service, arguments).await;
        }
        Command::Export(arguments) => files::export(&*open_for_users(settings()?).await?, arguments).await?,
        Command::Backup { file } => {
            db::back_up(&settings()?.storage, &file).await?;
            say!("Wrote {}", file.display());
        }
        Command::Migrate => say!("{}", db::migrate(&settings()?.storage).await?),
        Command::Copy { to } => database::copy(&settings()?.storage, to.as_deref()).await?,
        Command::GrantRoot { email } => {
            let link = root::grant(&*open(settings()?).await?, &email).await?;
            say!("{email} is a root. This link sets their password, once:\n{}", link.expose());
        }
        Command::Openapi => {
            // Sorted, so that it is the same each time.
            let mut document = serde_json::to_value(crate::http::openapi())?;
            document.sort_all_objects();
            say!("{document:#}");
        }
    }
    Ok(ExitCode::SUCCESS)
}

/// Opens an installation that exists.
async fn open(settings: Settings) -> Result<Arc<Service>> {
    open_with(settings, IfMissing::Refuse).await
}

/// Where the disk is temporary the users are all elsewhere, so a command about them needs no database file.
async fn open_for_users(settings: Settings) -> Result<Arc<Service>> {
    let if_missing = if settings.storage.temporary { IfMissing::UseMemory } else { IfMissing::Refuse };
    open_with(settings, if_missing).await
}

async fn open_with(mut settings: Settings, if_missing: IfMissing) -> Result<Arc<Service>> {
    settings.storage.if_missing = if_missing;
    logging::start_for_command(settings.server.log_level);
    Ok(app::assemble(settings, Arc::new(SystemClock)).await?.service)
}
