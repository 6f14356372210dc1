//! What must hold once recovery has run. The mocks are read directly, and not through Muster.

use std::collections::BTreeSet;

use muster::internals::{ListQuery, Origin, Selection, Time};
use serde_json::Value;

use crate::support::App;

/// Accounts that tests make at the provider, for Muster to leave alone, have addresses that start with this.
pub const STRANGER: &str = "stranger";

#[derive(Debug, PartialEq)]
pub struct Account {
    pub id: String,
    pub email: Option<String>,
    pub blocked: bool,
}

pub async fn records(app: &App) -> Vec<Value> {
    if let Some(crud) = &app.crud {
        return crud.documents("/users");
    }
    let documents = app.backends.store.scan(&ListQuery::all(Selection::everyone()), &Origin::default()).await.unwrap();
    futures_util::StreamExt::collect(futures_util::StreamExt::map(documents, |document| {
        Value::Object(document.unwrap())
    }))
    .await
}

pub async fn accounts(app: &App) -> Vec<Account> {
    if let Some(provider) = app.outside_provider() {
        return provider
            .accounts()
            .into_iter()
            .map(|found| Account { id: found.id, email: found.email, blocked: found.blocked })
            .collect();
    }
    let rows = app.column("SELECT id || ' ' || blocked || ' ' || COALESCE(email, '') FROM identities").await;
    let account = |row: &String| {
        let parts: Vec<&str> = row.splitn(3, ' ').collect();
        Account {
            id: parts[0].into(),
            blocked: parts[1] == "1",
            email: Some(parts[2].to_lowercase()).filter(|email| !email.is_empty()),
        }
    };
    rows.iter().map(account).collect()
}

pub async fn violations(app: &App) -> Vec<String> {
    let (records, accounts, now) = (records(app).await, accounts(app).await, app.service.now());
    let expiries = app.tasks().await.into_iter().filter(|task| task.kind == "expire");
    let expiries: Vec<_> = expiries.map(|task| (task.subject, task.run_at)).collect();
    let mut found = Vec::new();
    let mut require = |holds: bool, what: &str, subject: &dyn std::fmt::Debug| {
        found.extend((!holds).then(|| format!("{what}: {subject:?}")));
    };
    if app.crud.is_none() {
        let counted = app.backends.store.count(&Selection::everyone(), &Origin::default()).await.unwrap();
        require(counted == records.len() as u64, "count differs", &counted);
    }
    let is_named = |id: &str| records.iter().any(|record| record["authUserId"] == id);
    for account in accounts.iter().filter(|account| !is_named(&account.id)) {
        require(account.email.as_ref().is_some_and(|email| email.starts_with(STRANGER)), "orphan account", account);
        require(
            !account.blocked || account.email.as_ref().is_some_and(|email| !email.starts_with(STRANGER)),
            "stranger blocked",
            account,
        );
    }
    for binding in app.rond.iter().flat_map(|rond| rond.bindings()) {
        require(binding.subjects.iter().all(|subject| is_named(subject)), "orphan binding", &binding);
    }
    for record in &records {
        let (text, expiration) = (&record.to_string(), record["expirationDate"].as_str().and_then(Time::parse));
        let coming = expiration.filter(|at| *at > now);
        require(expiration == coming || record["blocked"] == true, "expired and not blocked", text);
        let task = coming.map(|at| (record["_id"].as_str().unwrap().to_owned(), Some(at)));
        require(task.is_none_or(|task| expiries.contains(&task)), "no expiry task", text);
        if let Some(timers) = app.timer.as_ref().filter(|_| expiration == coming) {
            let named = timers.pending().into_iter().find(|timer| record["expirationId"] == timer.id);
            let matches = named.map(|timer| Time(timer.expires_at.as_millisecond())) == coming;
            require(matches && coming.is_some() == record["expirationId"].is_string(), "timer differs", text);
        }
        let Some(id) = record["authUserId"].as_str() else { continue };
        let erased = record["__STATE__"] == "DELETED" && app.service.settings.users.hard_delete;
        let account = accounts.iter().find(|account| account.id == id);
        require(account.is_some() != erased, "orphan record, or an account that outlived its user", text);
        if let Some(account) = account {
            require(
                account.blocked == (record["blocked"] == true || record["__STATE__"] != "PUBLIC"),
                "blocked differs",
                text,
            );
            require(account.email == record["email"].as_str().map(str::to_lowercase), "email differs", text);
        }
        if let Some(rond) = &app.rond {
            let roles = record["roles"]
                .as_array()
                .into_iter()
                .flatten()
                .filter(|_| !erased)
                .map(|role| role.as_str().unwrap().to_owned());
            require(BTreeSet::from_iter(rond.roles_of(id)) == roles.collect(), "roles differ", text);
        }
    }
    found
}
