//! Checks of each configured backend, for the health routes and `muster doctor`.

use std::{sync::Arc, time::Duration};

use futures_util::{
    FutureExt,
    future::{BoxFuture, join_all},
};

use crate::{
    backend::{db, queue},
    config::provider::Module,
    model::{Code, Error, Result, finding::Finding},
    service::{Service, account::root},
};

/// Inside the one second that the platform's probes wait.
const READY_WITHIN: Duration = Duration::from_millis(900);
/// Anyone can ask for a check-up, and must not use up a provider's rate limit that way.
const CHECK_UP_EVERY: Duration = Duration::from_secs(5);
const GROUPS_SHOWN: usize = 20;

const DATABASE: &str = "database";
const ROND: &str = "Rönd";
const USER_STORE: &str = "user store";
const IDENTITY_PROVIDER: &str = "identity provider";

pub struct CheckResult {
    pub subject: &'static str,
    /// The settings to look at if the check fails.
    pub settings: &'static str,
    pub outcome: Result<()>,
}

type Check<'a> = (&'static str, &'static str, BoxFuture<'a, Result<()>>);

/// Without these no request can be served.
fn vital(service: &Service) -> Vec<Check<'_>> {
    let mut checks = vec![(DATABASE, service.db.setting(), service.db.ping().boxed())];
    if service.settings.crud.is_some() {
        checks.push((USER_STORE, "CRUD_SERVICE, USERS_CRUD_ENDPOINT", service.store.check()));
    }
    checks
}

fn others(service: &Service) -> Vec<Check<'_>> {
    let provider = match service.settings.provider.module {
        Module::Builtin(_) => "AUTH_MODULE",
        Module::Auth0Client(_) => "AUTH_SERVICE",
        Module::Auth0(_) => "MUSTER_AUTH0_URL, MUSTER_AUTH0_CLIENT_ID, MUSTER_AUTH0_CLIENT_SECRET",
        Module::Keycloak(_) => {
            "MUSTER_KEYCLOAK_URL, MUSTER_KEYCLOAK_REALM, MUSTER_KEYCLOAK_CLIENT_ID, MUSTER_KEYCLOAK_CLIENT_SECRET"
        }
    };
    let groups = if service.settings.crud.is_some() { "UMS_CONFIG_CRUD_ENDPOINT" } else { "PUT /groups/:userGroup" };
    let mut checks = vec![
        (IDENTITY_PROVIDER, provider, service.identity.check()),
        ("groups", groups, groups_are_usable(service).boxed()),
    ];
    if service.settings.crud.as_ref().is_some_and(|crud| crud.roles.is_some()) {
        checks.push((
            "roles",
            "ROLES_CRUD_ENDPOINT",
            service.catalog.permissions().map(|found| found.map(drop)).boxed(),
        ));
    }
    checks.extend(service.rond.as_ref().map(|rond| (ROND, "ROND_SERVICE", rond.check().boxed())));
    checks.extend(service.timer.as_ref().map(|timer| ("Timer Service", "TIMER_SERVICE", timer.check().boxed())));
    match service.settings.mail.smtp {
        Some(_) => checks.push(("mail", "MUSTER_SMTP_URL", service.mailer.check().boxed())),
        None if service.identity.is_local() => checks.push(("mail", "MUSTER_DATA_DIR", service.mailer.check().boxed())),
        None => {}
    }
    checks
}

async fn groups_are_usable(service: &Service) -> Result<()> {
    let groups = service.catalog.groups().await?;
    if groups.by_name.is_empty() {
        return Err(Error::internal("There is no PUBLIC group, so no user can be created"));
    }
    groups.by_name.iter().try_for_each(|(name, rules)| match &rules.schema {
        Ok(_) => Ok(()),
        Err(error) => Err(Error::internal(format!("The schema of group {name} is invalid: {error}"))),
    })
}

async fn nothing_is_stuck(service: &Service) -> Result<()> {
    match queue::failing(&service.db, 1, 0).await?.first() {
        None => Ok(()),
        Some(task) => {
            let cause = task.last_error.as_deref().unwrap_or_default();
            Err(Error::internal(format!("A task of kind {} has failed {} times: {cause}", task.kind, task.attempts)))
        }
    }
}

async fn run(checks: Vec<Check<'_>>) -> Vec<CheckResult> {
    let (names, outcomes): (Vec<_>, Vec<_>) =
        checks.into_iter().map(|(subject, settings, check)| ((subject, settings), check)).unzip();
    let finding = |((subject, settings), outcome)| CheckResult { subject, settings, outcome };
    names.into_iter().zip(join_all(outcomes).await).map(finding).collect()
}

fn first_failure(findings: Vec<CheckResult>) -> Result<()> {
    findings
        .into_iter()
        .try_for_each(|found| found.outcome.map_err(|error| Error::internal(format!("{}: {error}", found.subject))))
}

/// Checks the database and the user store. A provider or Rönd that is down leaves Muster ready: it still lists users
/// and journals blocks.
pub async fn ready(service: &Service) -> Result<()> {
    let findings = tokio::time::timeout(READY_WITHIN, run(vital(service))).await;
    first_failure(findings.map_err(|_| Error::internal("The database or the user store is slow to answer"))?)
}

/// Checks every backend, at most once in five seconds.
pub async fn check_up(service: &Arc<Service>) -> Result<()> {
    let mut last = service.last_check_up.clone().lock_owned().await;
    if let Some((_, outcome)) = last.as_ref().filter(|(at, _)| service.now().since(*at) < CHECK_UP_EVERY) {
        return outcome.clone();
    }
    // A task of its own fills the cache even if the caller hangs up.
    let service = service.clone();
    tokio::spawn(async move {
        let outcome = first_failure(run(every_backend(&service)).await);
        *last = Some((service.now(), outcome.clone()));
        outcome
    })
    .await?
}

fn every_backend(service: &Service) -> Vec<Check<'_>> {
    vital(service).into_iter().chain(others(service)).collect()
}

/// Checks that each group that a setting names exists. A rule for a misspelt group applies to nobody.
fn named_groups(service: &Service) -> Vec<Check<'_>> {
    let accounts = &service.settings.accounts;
    let of_sso = accounts.sso.iter().flat_map(|provider| {
        provider.default_group.iter().chain(provider.rules.iter().filter_map(|rule| rule.group.as_ref()))
    });
    let named: [(_, _, Vec<&String>); 5] = [
        ("sign-up", "MUSTER_SIGNUP_GROUP", accounts.signup_group.iter().collect()),
        ("second factor", "MUSTER_SECOND_FACTOR_GROUPS", accounts.second_factor_groups.iter().collect()),
        ("fixed passwords", "MUSTER_PASSWORD_FIXED_GROUPS", accounts.passwords.fixed_groups.iter().collect()),
        ("terms", "MUSTER_TERMS", accounts.messages.iter().flat_map(|message| &message.groups).collect()),
        ("groups of single sign-on", "MUSTER_SSO_PROVIDERS", of_sso.collect()),
    ];
    let in_use = named.into_iter().filter(|(_, _, names)| !names.is_empty());
    in_use.map(|(subject, setting, names)| (subject, setting, groups_exist(service, names).boxed())).collect()
}

async fn groups_exist(service: &Service, mut names: Vec<&String>) -> Result<()> {
    let groups = service.catalog.groups().await?;
    names.retain(|name| !groups.by_name.contains_key(*name));
    if names.is_empty() {
        return Ok(());
    }
    let known: Vec<_> = groups.by_name.keys().take(GROUPS_SHOWN).collect();
    Err(Error::new(
        Code::UnknownGroup,
        format!("These groups do not exist: {names:?}. Those that do include {known:?}"),
    ))
}

/// Returns a warning for each setting that names a group that does not exist. That does not stop Muster, because
/// groups are created through its API.
pub async fn unknown_groups(service: &Service) -> Vec<String> {
    let warning = |check: CheckResult| {
        let error = check.outcome.err().filter(|error| error.code == Code::UnknownGroup)?;
        Some(format!("{} does not take full effect. {error}", check.settings))
    };
    run(named_groups(service)).await.into_iter().filter_map(warning).collect()
}

/// `muster doctor` goes on without the SQLite file, to check the other backends before the first start.
fn missing_database(service: &Service) -> Option<Error> {
    let storage = &service.settings.storage;
    if storage.database_url.is_some() || storage.temporary {
        return None;
    }
    db::require_sqlite_file(&storage.data_dir).err()
}

/// Runs every check, for `muster doctor` and the console.
pub async fn diagnose(service: &Service) -> Vec<CheckResult> {
    // Only here: a provider that is down leaves every other way of logging in open.
    let sso = service.sso.iter().map(|client| ("single sign-on", "MUSTER_SSO_PROVIDERS", client.check().boxed()));
    let queue: Check<'_> = ("task queue", "`muster tasks`", nothing_is_stuck(service).boxed());
    let checks = every_backend(service).into_iter().chain(sso).chain(named_groups(service)).chain([queue]);
    let mut results = run(checks.collect()).await;
    if let Some(error) = missing_database(service)
        && let Some(database) = results.iter_mut().find(|result| result.subject == DATABASE)
    {
        database.outcome = Err(error);
    }
    results
}

/// Lists what is wrong with a backend: its failed check, or else what it says of its own setup.
/// That may take trial calls, so only `muster doctor` asks.
pub async fn findings(service: &Service, check: &CheckResult) -> Vec<Finding> {
    let found = match (check.subject, &check.outcome) {
        (_, Err(error)) => Err(error.clone()),
        (USER_STORE, _) => service.store.diagnose().await,
        (IDENTITY_PROVIDER, _) => service.identity.diagnose().await,
        (ROND, _) if let Some(rond) = &service.rond => rond.diagnose().await,
        _ => Ok(Vec::new()),
    };
    found.unwrap_or_else(|error| vec![Finding::failure(check.settings, error.message)])
}

/// Lists what an operator should know of this installation, though it does not stop Muster.
pub async fn warnings(service: &Service) -> Result<Vec<String>> {
    let mut warnings = service.settings.warnings.clone();
    warnings.extend_from_slice(service.db.warnings());
    warnings.extend(root::warning(service).await?);
    if let Some(group) = &service.settings.accounts.signup_group
        && service.catalog.rules(group).await.is_err_and(|error| error.is_refusal())
    {
        warnings.push(format!("Sign-up fails until the group {group:?}, which MUSTER_SIGNUP_GROUP names, is created"));
    }
    Ok(warnings)
}

/// Names the database that has the journal, and the setting that chose it.
pub fn database(service: &Service) -> String {
    format!("{} ({})", service.db.name(), service.db.setting())
}
