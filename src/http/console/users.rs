//! The list of users, and one user.

use axum::{Json, body::Body, response::Response};
use percent_encoding::percent_decode_str;
use serde::Deserialize;
use serde_json::{Value, json};

use super::context::{Console, PAGE_SIZE};
use crate::{
    backend::{sheet::Format, tables::audit::AuditQuery},
    http::{bulk::files::download, extract::Input},
    model::{
        Code, Error, Result,
        id::UserId,
        json,
        query::{ListQuery, Selection, Shape},
        record::Record,
        state::State,
    },
    service::{
        account::operator_view,
        bulk,
        console::{
            many::{self, Action, Done},
            people::{self, Person, Search},
        },
        operations,
        signin::sessions,
        users::{directory, read},
    },
};

const HISTORY_SHOWN: u32 = 15;
/// Ids begin with their time, and have an index.
const NEWEST_FIRST: &str = "-_id";

fn search(console: &Console) -> Result<Search> {
    let given =
        ["q", "group", "state", "status"].into_iter().filter_map(|name| Some((name, console.page.parameter(name)?)));
    Ok(Search { by_prefix: console.page.parameter("prefix").is_some(), ..json::typed(given.collect())? })
}

/// The users that `ids` lists, or else all that the search finds.
async fn chosen(console: &Console) -> Result<Selection> {
    let Some(ids) = console.page.parameter("ids") else { return search(console)?.selection(&console.service).await };
    // Each is percent-encoded, since the id of a record in a CRUD collection may hold a comma.
    let takes_any_text = console.service.settings.crud.is_some();
    let read = |id: &str| {
        UserId::parse(&percent_decode_str(id).decode_utf8().ok()?).filter(|id| takes_any_text || id.is_generated())
    };
    let ids: Option<Vec<UserId>> = ids.split(',').map(read).collect();
    let refusal = || Error::field(Code::InvalidQuery, "ids", format!("must list at most {} ids", ListQuery::MAX_LIMIT));
    Ok(Selection::with_ids(&ids.filter(|ids| ids.len() <= ListQuery::MAX_LIMIT as usize).ok_or_else(refusal)?))
}

pub async fn list(console: Console) -> Result<Response> {
    let service = &console.service;
    let sort = console.page.parameter("sort").unwrap_or(NEWEST_FIRST);
    let query = ListQuery {
        sort: people::sort_keys(service, sort).await?,
        skip: console.skip()?,
        ..ListQuery::first(PAGE_SIZE + 1, chosen(&console).await?)
    };
    let values = json!({
        "list": console.paged(people::list(service, &console.caller, query).await?)?,
        "search": search(&console)?,
        "sort": sort,
        "hasNames": people::has_names(service).await?,
        "groups": console.group_choices().await?,
    });
    console.render("users", values).await
}

/// Asked for apart from the list, which can stop at its first page of matches and so never waits for this.
pub async fn count(console: Console) -> Result<Json<u64>> {
    read::count(&console.service, &console.caller, chosen(&console).await?).await.map(Json)
}

pub async fn export(console: Console) -> Result<Response> {
    let format = match console.page.parameter("format") {
        None | Some("csv") => Format::Csv,
        Some("xlsx") => Format::Xlsx,
        Some(_) => return Err(Error::field(Code::InvalidQuery, "format", "must be csv or xlsx")),
    };
    let query = ListQuery::all(chosen(&console).await?);
    let file = bulk::export::export(&console.service, &console.caller, query, format, None).await?;
    Ok(download(format, "users", Body::from_stream(file)))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Order {
    action: Action,
    /// Says that the whole of a search is meant, so that a lost `ids` cannot reach everyone.
    #[serde(default)]
    all: bool,
    /// An import job, whose new users are meant.
    job: Option<String>,
}

pub async fn act_on_many(console: Console, Input(order): Input<Order>) -> Result<Json<Done>> {
    let users = match &order.job {
        Some(job) => many::added_by(&console.service, job).await?,
        None if order.all || console.page.parameter("ids").is_some() => vec![chosen(&console).await?],
        None => return Err(Error::new(Code::FilterRequired, "Choose some users first")),
    };
    many::apply(&console.service, &console.caller, order.action, users).await.map(Json)
}

/// What the form of a user in this group needs. Templates sort a map's keys, so the schema goes as text.
async fn form(console: &Console, group: &str) -> Result<Value> {
    let groups = directory::compiled_groups(&console.service).await?;
    let roles = directory::roles(&console.service).await;
    Ok(json!({
        "group": group,
        "groups": console.group_choices().await?,
        "schema": groups.by_name.get(group).map_or("{}".into(), |rules| rules.group.crud_schema.to_string()),
        "roles": roles.unwrap_or_default(),
    }))
}

pub async fn new(console: Console) -> Result<Response> {
    let groups = directory::compiled_groups(&console.service).await?;
    let usual = [console.page.parameter("group"), Some("user")].into_iter().flatten();
    let group = usual.chain(groups.by_name.keys().map(String::as_str)).find(|name| groups.by_name.contains_key(*name));
    console.render("user_new", json!({ "form": form(&console, group.unwrap_or_default()).await? })).await
}

pub async fn one(console: Console, id: UserId) -> Result<Response> {
    let service = &console.service;
    let caller = &console.caller;
    let user = Record::parse(&read::get(service, caller, &id, Selection::everyone(), &Shape::Whole).await?)?;
    let account = operator_view::read(service, caller, &id).await?;
    let sessions = if service.has_builtin_provider() && user.auth_user_id().is_some() {
        Some(sessions::list(service, caller, &id, None).await?)
    } else {
        None
    };
    let about = AuditQuery { subject: Some(id.to_string()), limit: HISTORY_SHOWN, ..AuditQuery::default() };
    let history = if console.is_admin() { operations::audit_trail(service, &about).await? } else { Vec::new() };
    let authors = account.notes.iter().map(|note| note.author.as_str());
    let named: Vec<&str> = history.iter().map(|entry| entry.actor.as_str()).chain(authors).collect();
    let values = json!({
        "person": Person::of(&user, service.now()),
        "user": user.fields(),
        "record": json!(user.fields()).to_string(),
        "form": form(&console, user.group()).await?,
        "moves": State::ALL.into_iter().filter(|state| user.state().leads_to(*state)).collect::<Vec<_>>(),
        "mayChange": console.is_admin() && caller.check_may_change(&id, account.operator_role).is_ok(),
        "account": account,
        "sessions": sessions,
        "history": history,
        "labels": people::labels(service, caller, &named).await,
    });
    console.render("user", values).await
}
