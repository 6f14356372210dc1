//! The Management API.

use serde_json::{Value, json};

use super::limits::Bucket;
use super::{Call, lucene};
use crate::tenant::{ApiError, Outcome, Page, Query, Upload};
use crate::text::{is_email, random_hex};
use crate::wire::Reply;

const DEFAULT_PAGE_SIZE: usize = 50;

/// The bucket that a route draws on, and the scope it needs.
fn requirements(method: &str, path: &[&str]) -> (Bucket, &'static str) {
    match (method, path) {
        ("GET", ["users" | "users-by-email", ..]) => (Bucket::ReadUsers, "read:users"),
        ("POST", ["users"]) => (Bucket::WriteUsers, "create:users"),
        ("PATCH", ["users", _]) => (Bucket::WriteUsers, "update:users"),
        ("DELETE", ["users", _]) => (Bucket::DeleteUsers, "delete:users"),
        (_, ["users", _, "refresh-tokens"]) => (Bucket::OtherManagement, "delete:refresh_tokens"),
        (_, ["users", _, "sessions"]) => (Bucket::OtherManagement, "delete:sessions"),
        ("DELETE", ["user-blocks", _]) => (Bucket::OtherManagement, "update:users"),
        (_, ["connections", ..]) => (Bucket::OtherManagement, "read:connections"),
        (_, ["tickets", ..]) => (Bucket::OtherManagement, "create:user_tickets"),
        (_, ["jobs", ..]) => (Bucket::OtherManagement, "create:users"),
        _ => (Bucket::OtherManagement, "read:users"),
    }
}

impl Call<'_> {
    pub(super) fn management(&mut self) -> Reply {
        let expiry = self.request.bearer().and_then(|token| self.issuer.service_tokens.get(token));
        if expiry.is_none_or(|expiry| self.tenant.now >= *expiry) {
            return Reply::problem(401, "Invalid token");
        }
        let segments = self.request.segments();
        let path: Vec<_> = segments.iter().skip(2).map(String::as_str).collect();
        let (bucket, scope) = requirements(&self.request.method, &path);
        if !self.options.scopes.iter().any(|granted| granted == scope) {
            return ApiError::new(403, "insufficient_scope", format!("Insufficient scope, expected any of: {scope}"))
                .into_reply();
        }
        self.limited(bucket, |call| call.route(&path).unwrap_or_else(ApiError::into_reply))
    }

    fn route(&mut self, path: &[&str]) -> Outcome<Reply> {
        let request = self.request;
        let body = || request.json().ok_or_else(|| ApiError::invalid_body("Invalid request payload JSON format"));
        Ok(match (request.method.as_str(), path) {
            ("POST", ["users"]) => Reply::json(201, &self.tenant.create(&body()?)?),
            ("GET", ["users"]) => self.search()?,
            ("GET", ["users-by-email"]) => self.by_email()?,
            ("GET", ["users", id]) => Reply::ok(self.selected(self.tenant.user(id)?.profile.clone())),
            ("PATCH", ["users", id]) => Reply::ok(self.tenant.update(id, &body()?)?),
            ("DELETE", ["users", id]) => self.tenant.delete(id).map(|()| Reply::empty(204))?,
            ("DELETE", ["users", id, what @ ("refresh-tokens" | "sessions")]) => {
                self.tenant.user(id)?;
                // Password logins have no browser session, so deleting sessions ends none of them.
                if *what == "refresh-tokens" {
                    self.tenant.logins.revoke_all(id);
                }
                Reply::json(202, &json!({}))
            }
            ("GET", ["user-blocks", id]) => {
                Reply::ok(json!({ "blocked_for": self.tenant.lockouts(self.tenant.user(id)?) }))
            }
            ("DELETE", ["user-blocks", id]) => {
                let user = self.tenant.user(id)?.clone();
                self.tenant.logins.unlock(&user);
                Reply::empty(204)
            }
            ("POST", ["tickets", "password-change"]) => {
                self.tenant.user(body()?["user_id"].as_str().unwrap_or_default())?;
                Reply::json(201, &json!({ "ticket": format!("{}/lo/reset?ticket={}#", self.url, random_hex(32)) }))
            }
            ("GET", ["connections"]) => self.connections(),
            ("POST", ["jobs", "users-imports"]) => self.import()?,
            ("GET", ["jobs", id]) => self.tenant.poll_job(id)?,
            ("GET", ["jobs", id, "errors"]) => self.tenant.job_errors(id)?,
            _ => Reply::problem(404, "Not Found"),
        })
    }

    /// Applies `fields` and `include_fields`.
    fn selected(&self, mut object: Value) -> Value {
        let includes = self.request.query.get("include_fields") != Some("false");
        if let (Some(fields), Some(members)) = (self.request.query.get("fields"), object.as_object_mut()) {
            members.retain(|name, _| fields.split(',').any(|field| field == name) == includes);
        }
        object
    }

    fn search(&self) -> Outcome<Reply> {
        let parameters = &self.request.query;
        let number = |name: &str, default| {
            let complaint = |_| ApiError::invalid_query(&format!("Expected type integer on property {name}"));
            parameters.get(name).map_or(Ok(default), |text| text.parse().map_err(complaint))
        };
        if parameters.get("search_engine").is_some_and(|engine| engine != "v2" && engine != "v3") {
            return Err(ApiError::invalid_query("No enum match on property search_engine"));
        }
        let query = match parameters.get("q").filter(|text| !text.is_empty()) {
            Some(text) => lucene::parse(text).ok_or_else(|| ApiError::uncoded(400, "invalid query: syntax error"))?,
            None => Query::And(Vec::new()),
        };
        let page = Page {
            number: number("page", 0)?,
            size: number("per_page", DEFAULT_PAGE_SIZE)?,
            sort: parameters.get("sort"),
        };
        let (users, total) = self.tenant.search.find(&query, &page)?;
        let users: Vec<_> = users.into_iter().map(|user| self.selected(user)).collect();
        if parameters.get("include_totals") != Some("true") {
            return Ok(Reply::ok(users));
        }
        let start = page.number * page.size;
        Ok(Reply::ok(
            json!({ "start": start, "limit": page.size, "length": users.len(), "total": total, "users": users }),
        ))
    }

    /// Case-sensitive, though every stored address is lower case, and blind to connections.
    fn by_email(&self) -> Outcome<Reply> {
        let email = self.request.query.get("email").filter(|email| is_email(email));
        let email = email.ok_or_else(|| ApiError::invalid_query("Object didn't pass validation for format email"))?;
        let users = self
            .tenant
            .options
            .connections
            .iter()
            .filter_map(|it| self.tenant.directory.find(&it.name, "email", email));
        Ok(Reply::ok(users.map(|user| self.selected(user.profile.clone())).collect::<Value>()))
    }

    fn connections(&self) -> Reply {
        let wanted = self.request.query.get("name");
        let connections = self.tenant.options.connections.iter().filter(|it| wanted.is_none_or(|name| name == it.name));
        let shown = connections.map(|connection| {
            self.selected(json!({
                "id": connection.id,
                "name": connection.name,
                "strategy": "auth0",
                "options": {
                    "requires_username": connection.requires_username,
                    "password_complexity_options": { "min_length": self.tenant.options.password_policy.min_length },
                },
                "enabled_clients": [self.options.client_id],
            }))
        });
        Reply::ok(shown.collect::<Value>())
    }

    fn import(&mut self) -> Outcome<Reply> {
        let upload = Upload::read(self.request)?;
        let id = upload.text("connection_id").filter(|id| id.starts_with("con_") && id.len() == 20);
        let id = id.ok_or_else(|| ApiError::invalid_body("Missing or malformed property: connection_id"))?;
        let connection = self.options.tenant.connections.iter().find(|connection| connection.id == id);
        Ok(Reply::json(202, &self.tenant.start_import(connection.ok_or_else(ApiError::no_connection)?, &upload)?))
    }
}
