//! Groups, roles and API keys.

use axum::response::Response;
use serde_json::json;

use super::context::{Console, PAGE_SIZE};
use crate::{
    http::extract::{Input, Segment},
    model::{Result, group::Group},
    service::{
        access::api_keys,
        console::{overview, previews},
        users::directory,
    },
};

fn page_of<T>(console: &Console, all: Vec<T>) -> Result<Vec<T>> {
    Ok(all.into_iter().skip(console.skip()? as usize).take(PAGE_SIZE as usize + 1).collect())
}

pub async fn groups(console: Console) -> Result<Response> {
    let groups = page_of(&console, directory::groups(&console.service).await?)?;
    let counts = overview::by_group(&console.service, &console.caller, &groups).await?;
    console.render("groups", json!({ "list": console.paged(groups)?, "counts": counts })).await
}

pub async fn group(console: Console, Segment(name): Segment) -> Result<Response> {
    let group = directory::group(&console.service, &name).await?;
    console.render("group", json!({ "group": group, "schema": format!("{:#}", group.crud_schema) })).await
}

pub async fn new_group(console: Console) -> Result<Response> {
    let schema = json!({
        "type": "object",
        "properties": {
            "email": { "title": "Email", "type": "string", "format": "email" },
            "name": { "title": "Full name", "type": "string", "x-muster-self-service": true },
        },
        "required": ["email"],
    });
    let taken: Vec<String> =
        directory::groups(&console.service).await?.into_iter().map(|group| group.user_group).collect();
    console.render("group", json!({ "schema": format!("{schema:#}"), "taken": json!(taken).to_string() })).await
}

pub async fn try_schema(console: Console, Input(group): Input<Group>) -> Result<Response> {
    console.render("group_trial", json!(previews::try_schema(&console.service, &console.caller, &group).await?)).await
}

pub async fn roles(console: Console) -> Result<Response> {
    let has_roles = directory::has_roles(&console.service);
    let roles = if has_roles { directory::roles(&console.service).await? } else { Vec::new() };
    let taken = json!(roles.iter().map(|role| &role.role_id).collect::<Vec<_>>()).to_string();
    let list = console.paged(page_of(&console, roles)?)?;
    console.render("roles", json!({ "list": list, "hasRoles": has_roles, "taken": taken })).await
}

pub async fn api_keys(console: Console) -> Result<Response> {
    console.render("api_keys", json!({ "keys": api_keys::list(&console.service).await? })).await
}
