//! The overview, health, jobs, the audit trail and written mail.

use axum::response::Response;
use serde::Serialize;
use serde_json::{Value, json};

use super::context::{Console, PAGE_SIZE};
use crate::{
    backend::{jobs::JobStatus, tables::audit::AuditQuery},
    http::extract::Segment,
    model::{
        Code, Error, Result,
        action::Action,
        time::{DAY, Time},
    },
    service::{
        bulk::jobs::view::{self, Results},
        console::{self, overview, people},
        core::tasks,
        operations::{self, health},
        users::directory,
    },
};

const ROWS_IN_A_CARD: u32 = 6;
const GROUPS_COUNTED: usize = 50;
const FAILURES_SHOWN: usize = 100;

/// The overview matters most when a backend is down, so each of its parts fails alone.
fn part(outcome: Result<impl Serialize>) -> Value {
    outcome.map_or_else(|error| json!({ "error": error.message }), |rows| json!({ "rows": rows }))
}

pub async fn overview(console: Console) -> Result<Response> {
    let service = &console.service;
    let caller = &console.caller;
    let groups = async {
        let groups: Vec<_> = directory::groups(service).await?.into_iter().take(GROUPS_COUNTED).collect();
        overview::by_group(service, caller, &groups).await
    };
    let (states, groups, expiring) =
        tokio::join!(overview::by_state(service, caller), groups, overview::expiring(service, caller, ROWS_IN_A_CARD));
    let mut values = json!({
        "isNew": states.as_ref().is_ok_and(|states| states.iter().map(|count| count.users).sum::<u64>() <= 1),
        "states": part(states),
        "groups": part(groups),
        "expiring": part(expiring),
        "jobs": part(view::list(service, Some(JobStatus::Pending), ROWS_IN_A_CARD, 0).await),
    });
    if console.is_admin() {
        values["signups"] = part(overview::daily(service, Action::UserCreated).await);
        values["logins"] = part(overview::daily(service, Action::UserLoggedIn).await);
        values["repairs"] = part(tasks::failing(service, PAGE_SIZE, 0).await);
    }
    console.render("overview", values).await
}

pub async fn health(console: Console) -> Result<Response> {
    let finding = |found: health::CheckResult| json!({ "subject": found.subject, "settings": found.settings, "error": found.outcome.err().map(|error| error.message) });
    let findings: Vec<Value> = health::diagnose(&console.service).await.into_iter().map(finding).collect();
    console.render("health", json!({ "findings": findings })).await
}

pub async fn jobs(console: Console) -> Result<Response> {
    let jobs = view::list(&console.service, None, PAGE_SIZE + 1, console.skip()?).await?;
    console.render("jobs", json!({ "list": console.paged(jobs)? })).await
}

pub async fn job(console: Console, Segment(id): Segment) -> Result<Response> {
    let mut job = view::get(&console.service, &id, None).await?;
    let (summary, failures): (Value, Vec<Value>) = match job.results.take() {
        None => (Value::Null, Vec::new()),
        Some(Results::Import { summary, report }) => {
            let rows = report.invalid.iter().take(FAILURES_SHOWN);
            (summary, rows.map(|row| json!({ "row": row.row, "errors": [{ "message": row.error }] })).collect())
        }
        Some(Results::Activation { summary, failures } | Results::Passwords { summary, failures, .. }) => {
            (summary, failures.into_iter().take(FAILURES_SHOWN).collect())
        }
    };
    let named: Vec<&str> = failures.iter().filter_map(|failure| failure["userId"].as_str()).collect();
    let labels = people::labels(&console.service, &console.caller, &named).await;
    console.render("job", json!({ "job": job, "summary": summary, "failures": failures, "labels": labels })).await
}

pub async fn audit(console: Console) -> Result<Response> {
    let text = |name| console.page.parameter(name).map(|text| text.trim().to_owned());
    let date = |name| {
        let refusal = || Error::field(Code::InvalidQuery, name, "must be a date");
        text(name).map(|text| Time::parse_assuming_utc(&text).ok_or_else(refusal)).transpose()
    };
    let query = AuditQuery {
        action: text("action"),
        actor: text("actor"),
        subject: text("subject"),
        from: date("from")?,
        to: date("to")?.map(|last_day| last_day + DAY),
        before: None,
        limit: PAGE_SIZE + 1,
        skip: console.skip()?,
    };
    let entries = operations::audit_trail(&console.service, &query).await?;
    let named: Vec<&str> = entries.iter().flat_map(|entry| [entry.actor.as_str(), entry.subject.as_str()]).collect();
    let labels = people::labels(&console.service, &console.caller, &named).await;
    let filter: Value =
        ["action", "actor", "subject", "from", "to"].map(|name| (name, text(name))).into_iter().collect();
    console.render("audit", json!({ "list": console.paged(entries)?, "labels": labels, "filter": filter })).await
}

pub async fn mail(console: Console) -> Result<Response> {
    let mails = console::written_mail(&console.service, PAGE_SIZE + 1, console.skip()?).await?;
    let own_url = console.service.settings.server.public_url().ok().map(|url| format!("{url}/"));
    console.render("mail", json!({ "list": console.paged(mails)?, "ownUrl": own_url })).await
}
