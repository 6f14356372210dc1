//! Auth0's import jobs, which make thousands of accounts in one call.

use std::collections::HashMap;

use async_trait::async_trait;
use http::Method;
use reqwest::multipart::{Form, Part};
use serde_json::{Value, json};

use super::{MARKER, client::Auth0Client, direct::Auth0, name_after};
use crate::{
    backend::{
        identity::{NewProviderAccount, provider_account_exists, refused},
        upstream::Answer,
    },
    config::provider::Auth0Connection,
    model::{Error, Result, caller::Origin},
};

/// Auth0 takes 512,000 bytes for the whole request.
const MAX_FILE_BYTES: usize = 490_000;

pub enum Start {
    /// With the job's id.
    Running(String),
    /// The tenant already runs the two jobs that it may.
    Busy,
    /// The provider is not set up for imports, so accounts must be made one by one.
    Unavailable,
}

pub enum Progress {
    Running,
    /// Every account was made, but for those whose markers are here.
    Completed(HashMap<String, Error>),
    /// There is no telling which accounts were made.
    Failed,
}

/// An import never updates an existing account: a matching email does not make it Muster's.
#[async_trait]
pub trait AccountImporter: Send + Sync {
    fn connection(&self) -> &Auth0Connection;
    async fn submit(&self, file: Vec<u8>, origin: &Origin) -> Result<Answer>;
    async fn job(&self, id: &str, origin: &Origin) -> Result<Answer>;
    async fn job_errors(&self, id: &str, origin: &Origin) -> Result<Answer>;
}

impl dyn AccountImporter {
    fn row(&self, account: &NewProviderAccount<'_>) -> Value {
        let mut row = json!({
            "user_id": account.marker,
            "email": account.profile.email,
            "blocked": account.blocked,
            "app_metadata": { MARKER: account.marker },
        });
        account.profile.username.iter().for_each(|username| name_after(&mut row, username, self.connection()));
        row
    }

    /// How many of these accounts, from the first, fit in one file.
    pub fn capacity(&self, accounts: &[NewProviderAccount<'_>]) -> usize {
        let mut bytes = 0;
        let fits = |account: &&NewProviderAccount<'_>| {
            bytes += self.row(account).to_string().len() + 1;
            bytes < MAX_FILE_BYTES
        };
        accounts.iter().take_while(fits).count()
    }

    pub async fn start(&self, accounts: &[NewProviderAccount<'_>], origin: &Origin) -> Result<Start> {
        let file = accounts.iter().map(|account| self.row(account)).collect::<Value>().to_string();
        let answer = self.submit(file.into(), origin).await?;
        match answer.status.as_u16() {
            200..300 => answer.json::<Value>()?["id"]
                .as_str()
                .map(|id| Start::Running(id.into()))
                .ok_or_else(|| answer.unexpected()),
            429 => Ok(Start::Busy),
            400 | 403 | 404 => {
                tracing::warn!(error = %answer.failure(), "the provider takes no import job; accounts are made one by one");
                Ok(Start::Unavailable)
            }
            _ => Err(answer.failure()),
        }
    }

    pub async fn progress(&self, id: &str, origin: &Origin) -> Result<Progress> {
        let answer = self.job(id, origin).await?;
        if answer.status == 404 {
            return Ok(Progress::Failed);
        }
        let job: Value = answer.success()?.json()?;
        match job["status"].as_str() {
            Some("completed") => {}
            Some("failed") => return Ok(Progress::Failed),
            _ => return Ok(Progress::Running),
        }
        // The errors come as an array, as one object, or as no body at all.
        let errors = self.job_errors(id, origin).await?.success()?.json_or_null();
        let errors: HashMap<_, _> =
            errors.as_array().map_or(std::slice::from_ref(&errors), Vec::as_slice).iter().filter_map(refusal).collect();
        let all_named = job["summary"]["failed"].as_u64().is_some_and(|failed| failed <= errors.len() as u64);
        Ok(if all_named { Progress::Completed(errors) } else { Progress::Failed })
    }
}

fn refusal(entry: &Value) -> Option<(String, Error)> {
    let marker = entry["user"]["user_id"].as_str()?.trim_start_matches("auth0|");
    let error = match entry["errors"][0]["code"].as_str().unwrap_or_default() {
        code if code.starts_with("CONFLICT") || ["DUPLICATED_USER", "NON_UNIQUE_PROPERTY_VALUE"].contains(&code) => {
            provider_account_exists()
        }
        code => refused(entry["errors"][0]["message"].as_str().unwrap_or(code)),
    };
    Some((marker.to_owned(), error))
}

fn form(file: Vec<u8>, connection_field: &'static str, connection: &str) -> Form {
    let json =
        http::HeaderMap::from_iter([(http::header::CONTENT_TYPE, http::HeaderValue::from_static("application/json"))]);
    let form = Form::new()
        .text(connection_field, connection.to_owned())
        .text("upsert", "false")
        .text("send_completion_email", "false");
    form.part("users", Part::bytes(file).file_name("users.json").headers(json))
}

#[async_trait]
impl AccountImporter for Auth0 {
    fn connection(&self) -> &Auth0Connection {
        &self.settings.connection
    }

    /// This route alone wants the connection's id, and not its name.
    async fn submit(&self, file: Vec<u8>, _: &Origin) -> Result<Answer> {
        let name = [("name", &self.connection().name)];
        let found = self.management.send(|auth0| auth0.call(Method::GET, "/api/v2/connections").query(&name)).await?;
        if !found.status.is_success() {
            return Ok(found);
        }
        let connections: Value = found.json()?;
        let id = connections[0]["id"]
            .as_str()
            .ok_or_else(|| Error::upstream("Auth0 has no connection named as AUTH_CONNECTION"))?;
        let attach = |request: reqwest::RequestBuilder| request.multipart(form(file.clone(), "connection_id", id));
        self.management.send(|auth0| auth0.call(Method::POST, "/api/v2/jobs/users-imports").with(attach)).await
    }

    async fn job(&self, id: &str, _: &Origin) -> Result<Answer> {
        self.management.send(|auth0| auth0.call_on(Method::GET, "/api/v2/jobs/:id", id)).await
    }

    async fn job_errors(&self, id: &str, _: &Origin) -> Result<Answer> {
        self.management.send(|auth0| auth0.call_on(Method::GET, "/api/v2/jobs/:id/errors", id)).await
    }
}

#[async_trait]
impl AccountImporter for Auth0Client {
    fn connection(&self) -> &Auth0Connection {
        &self.settings.connection
    }

    async fn submit(&self, file: Vec<u8>, origin: &Origin) -> Result<Answer> {
        let form = form(file, "connection", &self.connection().name);
        self.call(Method::POST, "/users/import", "", origin).with(|request| request.multipart(form)).send().await
    }

    async fn job(&self, id: &str, origin: &Origin) -> Result<Answer> {
        self.call(Method::GET, "/users/import/status/:id", id, origin).send().await
    }

    async fn job_errors(&self, id: &str, origin: &Origin) -> Result<Answer> {
        self.call(Method::GET, "/users/import/status/:id/errors", id, origin).send().await
    }
}
