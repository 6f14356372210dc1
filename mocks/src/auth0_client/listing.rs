//! `GET /users`, which turns CRUD-style parameters into an Auth0 search.

use serde_json::Value;

use super::Routes;
use crate::tenant::{ApiError, Outcome, Page, Query, Tenant};
use crate::wire::{Reply, Request};

const DEFAULT_LIMIT: usize = 25;

fn unsupported(what: impl std::fmt::Display) -> ApiError {
    ApiError::uncoded(400, format!("Unsupported filter: {what}"))
}

fn term(field: &str, text: &str) -> Query {
    let field = if field == "connection" { "identities.connection" } else { field };
    Query::Term { field: field.to_owned(), text: text.to_owned(), has_wildcards: true }
}

impl Routes {
    pub(super) fn list(&self, tenant: &Tenant, request: &Request) -> Outcome<Reply> {
        let parameters = &request.query;
        let number =
            |name| parameters.get(name).map(|text| text.parse::<usize>().map_err(|_| unsupported(name))).transpose();
        let (size, skip) = (number("_l")?.unwrap_or(DEFAULT_LIMIT), number("_sk")?.unwrap_or(0));
        let page = Page { number: if self.options.skip_is_page { skip } else { skip / size.max(1) }, size, sort: None };

        let mut conditions = Vec::new();
        for (name, _) in parameters.iter().filter(|(name, _)| self.is_plain_filter(name)) {
            conditions.push(Query::Or(parameters.all(name).into_iter().map(|text| term(name, text)).collect()));
        }
        // A row filter meant for a CRUD collection lands in the search too, where its fields match nobody.
        for text in [parameters.get("_q"), request.header("acl_rows")].into_iter().flatten() {
            conditions.push(self.translate(&serde_json::from_str(text).map_err(unsupported)?)?);
        }
        let (profiles, _) = tenant.search.find(&Query::And(conditions), &page)?;
        let with_both_ids = |mut profile: Value| {
            profile["_id"] = profile["user_id"].clone();
            self.shown(profile)
        };
        Ok(Reply::ok(profiles.into_iter().map(with_both_ids).collect::<Value>()))
    }

    /// Any other parameter is ignored.
    fn is_plain_filter(&self, name: &str) -> bool {
        matches!(name, "email" | "nickname" | "username" | "connection")
            || name.starts_with("app_metadata.")
            || name == "user_id" && self.options.filters_by_user_id
    }

    fn translate(&self, filter: &Value) -> Outcome<Query> {
        match filter {
            Value::Array(filters) => filters.iter().map(|filter| self.translate(filter)).collect(),
            Value::Object(clauses) => clauses.iter().map(|(key, value)| self.clause(key, value)).collect(),
            other => Err(unsupported(other)),
        }
        .map(Query::And)
    }

    fn clause(&self, key: &str, value: &Value) -> Outcome<Query> {
        match (key, value) {
            ("$and", _) => self.translate(value),
            ("$or", Value::Array(filters)) => {
                filters.iter().map(|it| self.translate(it)).collect::<Outcome<_>>().map(Query::Or)
            }
            ("user_id", _) if !self.options.filters_by_user_id => Ok(Query::And(Vec::new())),
            (_, Value::Object(operators)) => match operators.get("$in").and_then(Value::as_array) {
                Some(values) if operators.len() == 1 => {
                    values.iter().map(|value| self.clause(key, value)).collect::<Outcome<_>>().map(Query::Or)
                }
                _ => Err(unsupported(value)),
            },
            (_, Value::String(text)) => Ok(term(key, text)),
            _ => Ok(term(key, &value.to_string())),
        }
    }
}
