//! The routes that write users, which pass Auth0's own bodies on.

use serde_json::Value;

use super::Routes;
use crate::tenant::{ApiError, Outcome, Tenant, Upload};
use crate::wire::{Reply, Request};

fn body(request: &Request) -> Outcome<Value> {
    request.json().filter(Value::is_object).ok_or_else(|| ApiError::uncoded(400, "body must be object"))
}

impl Routes {
    pub(super) fn shown(&self, mut profile: Value) -> Value {
        if self.options.answers_underscore_id
            && let Some(id) = profile.as_object_mut().and_then(|members| members.shift_remove("user_id"))
        {
            profile["_id"] = id;
        }
        profile
    }

    pub(super) fn create(&self, tenant: &mut Tenant, request: &Request) -> Outcome<Reply> {
        let mut body = body(request)?;
        if let Some(members) = body.as_object_mut() {
            members.entry("connection").or_insert_with(|| tenant.options.default_connection().name.as_str().into());
            members.retain(|field, _| field != "user_id" || !self.options.ignores_user_id);
        }
        Ok(Reply::json(self.options.created_status, &self.shown(tenant.create(&body)?)))
    }

    pub(super) fn update(&self, tenant: &mut Tenant, id: &str, request: &Request) -> Outcome<Reply> {
        Ok(Reply::ok(self.shown(tenant.update(id, &body(request)?)?)))
    }
}

pub fn mail_by_email(tenant: &mut Tenant, request: &Request) -> Outcome<Reply> {
    let body = body(request)?;
    let email =
        body["email"].as_str().ok_or_else(|| ApiError::uncoded(400, "body must have required property 'email'"))?;
    let name = body["connection"].as_str().unwrap_or(&tenant.options.default_connection().name);
    let connection = tenant.options.connection(name).ok_or_else(ApiError::no_connection)?.name.clone();
    tenant.mail_password_link(&connection, email);
    Ok(Reply::empty(204))
}

pub fn mail_by_id(tenant: &mut Tenant, id: &str) -> Outcome<Reply> {
    let user = tenant.user(id)?.clone();
    tenant.mail_password_link(&user.connection, user.text("email").unwrap_or_default());
    Ok(Reply::empty(204))
}

pub fn import(tenant: &mut Tenant, request: &Request) -> Outcome<Reply> {
    let upload = Upload::read(request)?;
    if upload.text("connection_id").is_some() {
        return Err(ApiError::uncoded(400, "connection_id is not allowed; name the connection instead"));
    }
    let name = upload.text("connection").unwrap_or(&tenant.options.default_connection().name);
    let connection = tenant.options.connection(name).ok_or_else(ApiError::no_connection)?.clone();
    Ok(Reply::json(202, &tenant.start_import(&connection, &upload)?))
}
