//! Jobs that import users.

use std::collections::HashSet;
use std::time::Duration;

use bytes::Bytes;
use jiff::Timestamp;
use serde_json::{Value, json};

use super::fields::{self, METADATA, NAMES, Purpose, Violation};
use super::{ApiError, Connection, Outcome, Tenant, User};
use crate::text::{iso, random_hex};
use crate::wire::{Part, Reply, Request};

const MAX_REQUEST_BYTES: usize = 512_000;
const MAX_ACTIVE_JOBS: usize = 2;
const RETENTION: Duration = Duration::from_hours(24);

pub struct Job {
    /// As the API shows it.
    view: Value,
    created_at: Timestamp,
    polls: u32,
    /// The file, until it has been worked through.
    file: Option<Bytes>,
    upserts: bool,
    errors: Vec<Value>,
}

/// The form of an import request.
pub struct Upload(Vec<Part>);

impl Upload {
    pub fn read(request: &Request) -> Outcome<Self> {
        if request.body.len() > MAX_REQUEST_BYTES {
            return Err(ApiError::uncoded(413, "Payload content length greater than maximum allowed: 512000"));
        }
        request.parts().map(Self).ok_or_else(|| ApiError::invalid_body("Expected a multipart body"))
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        std::str::from_utf8(&self.0.iter().find(|part| part.name == name)?.content).ok()
    }
}

impl Tenant {
    pub fn start_import(&mut self, connection: &Connection, upload: &Upload) -> Outcome<Value> {
        let file = upload.0.iter().find(|part| part.name == "users" && part.is_file);
        let file = file.ok_or_else(|| ApiError::invalid_body("Missing required property: users"))?.content.clone();
        if file.is_empty() {
            return Err(ApiError::unsupported("Users file must not be empty"));
        }
        if self.jobs.iter().filter(|job| job.file.is_some()).count() >= MAX_ACTIVE_JOBS {
            return Err(ApiError::uncoded(429, "There are 2 active import users jobs, please wait until some finish"));
        }
        let mut view = json!({
            "id": format!("job_{}", random_hex(16)),
            "type": "users_import",
            "status": "pending",
            "connection_id": connection.id,
            "connection": connection.name,
            "created_at": iso(self.now),
        });
        if let Some(external_id) = upload.text("external_id") {
            view["external_id"] = external_id.into();
        }
        self.completion_mails += usize::from(upload.text("send_completion_email") != Some("false"));
        let upserts = upload.text("upsert") == Some("true");
        self.jobs.push(Job {
            view: view.clone(),
            created_at: self.now,
            polls: 0,
            file: Some(file),
            upserts,
            errors: Vec::new(),
        });
        Ok(view)
    }

    fn job(&mut self, id: &str) -> Outcome<&mut Job> {
        if !id
            .strip_prefix("job_")
            .is_some_and(|rest| rest.len() == 16 && rest.chars().all(|it| it.is_ascii_alphanumeric()))
        {
            return Err(ApiError::invalid_uri("job-id"));
        }
        let job = self.jobs.iter_mut().find(|job| job.view["id"] == id);
        job.ok_or_else(|| ApiError::new(404, "inexistent_job", "The job does not exist"))
    }

    pub fn poll_job(&mut self, id: &str) -> Outcome<Reply> {
        let job = self.job(id)?;
        job.polls += 1;
        Ok(Reply::ok(job.view.clone()))
    }

    pub fn job_errors(&mut self, id: &str) -> Outcome<Reply> {
        let empty_is_204 = self.options.empty_job_errors_are_204;
        Ok(match self.job(id)? {
            job if job.errors.is_empty() && empty_is_204 => Reply::empty(204),
            job if job.view["status"] == "failed" => Reply::ok(job.view.clone()),
            job => Reply::ok(job.errors.clone()),
        })
    }

    /// Runs the jobs that are due, or all that wait, and forgets old ones.
    pub(super) fn run_jobs(&mut self, all: bool) {
        let mut jobs = std::mem::take(&mut self.jobs);
        for job in &mut jobs {
            let is_due =
                all || job.polls >= self.options.import_polls || self.now >= job.created_at + self.options.import_time;
            if let Some(file) = job.file.take_if(|_| is_due) {
                self.run(job, &file);
            }
        }
        jobs.retain(|job| self.now < job.created_at + RETENTION);
        self.jobs = jobs;
    }

    /// Ends every waiting job as failed, with nothing imported.
    pub(super) fn fail_jobs(&mut self) {
        for job in &mut self.jobs {
            if job.file.take().is_some() {
                job.view["status"] = "failed".into();
            }
        }
    }

    fn run(&mut self, job: &mut Job, file: &[u8]) {
        let Ok(rows) = serde_json::from_slice::<Vec<Value>>(file) else {
            job.view["status"] = "failed".into();
            job.view["status_details"] = "Failed to parse users file JSON when importing users.".into();
            return;
        };
        let connection = job.view["connection"].as_str().unwrap_or_default().to_owned();
        let (mut seen, mut inserted) = (HashSet::new(), 0);
        for row in &rows {
            match self.import_row(&connection, row, job.upserts, &mut seen) {
                Ok(is_new) => inserted += usize::from(is_new),
                Err(Violation { code, message, field }) => {
                    job.errors
                        .push(json!({ "user": row, "errors": [{ "code": code, "message": message, "path": field }] }));
                }
            }
        }
        let (total, failed) = (rows.len(), job.errors.len());
        job.view["status"] = "completed".into();
        job.view["summary"] =
            json!({ "failed": failed, "updated": total - failed - inserted, "inserted": inserted, "total": total });
    }

    /// Tells whether the row made a new user. `seen` holds the ids and emails of the file's earlier rows.
    fn import_row(
        &mut self,
        connection: &str,
        row: &Value,
        upserts: bool,
        seen: &mut HashSet<String>,
    ) -> Result<bool, Violation> {
        fields::check(row, Purpose::Import)?;
        let user = self.draft(connection, row);
        let email = user.text("email").unwrap_or_default();
        let taken = |code, field: &str| {
            Err(Violation { code, message: format!("The {field} is already taken"), field: field.into() })
        };
        if !seen.insert(email.to_owned()) {
            return taken("NON_UNIQUE_PROPERTY_VALUE", "email");
        }
        if !seen.insert(user.id().to_owned()) {
            return taken("DUPLICATED_USER", "user_id");
        }
        match self.directory.find(connection, "email", email).cloned() {
            Some(existing) if upserts => {
                self.save(upserted(existing, row));
                Ok(false)
            }
            Some(_) => taken("DUPLICATED_USER", "email"),
            None if self.directory.get(user.id()).is_some() => {
                taken(if upserts { "CONFLICT" } else { "DUPLICATED_USER" }, "user_id")
            }
            None if self.directory.clash(&user).is_some() => taken("CONFLICT_USERNAME", "username"),
            None => {
                self.save(user);
                Ok(true)
            }
        }
    }
}

/// The user keeps its id, its username and its block, whatever the row says.
fn upserted(mut user: User, row: &Value) -> User {
    for field in NAMES.into_iter().chain(METADATA).filter(|field| row.get(field).is_some()) {
        user.profile[field] = row[field].clone();
    }
    user.profile["email_verified"] = (row["email_verified"] == true).into();
    user
}
