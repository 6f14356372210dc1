//! What `muster doctor` asks of an Auth0 tenant.

use http::Method;
use serde_json::Value;

use super::direct::Auth0;
use crate::model::{Result, finding::Finding};

impl Auth0 {
    /// Compares the connection with Muster's settings.
    pub(super) async fn diagnose_connection(&self) -> Result<Vec<Finding>> {
        let name = [("name", &self.settings.connection.name)];
        let answer = self.management.send(|auth0| auth0.call(Method::GET, "/api/v2/connections").query(&name)).await?;
        if answer.status == 403 {
            let message = "The connection cannot be checked, because the application lacks the scope read:connections";
            return Ok(vec![Finding::warning("AUTH_CONNECTION", message)]);
        }
        let connections: Vec<Value> = answer.success()?.json()?;
        Ok(match connections.first() {
            Some(connection) if connection["strategy"] == "auth0" => self.mismatches(connection),
            _ => vec![Finding::failure("AUTH_CONNECTION", "Auth0 has no database connection of this name")],
        })
    }

    /// Auth0 leaves out what the application's scopes do not cover, and that is not held against the settings.
    fn mismatches(&self, connection: &Value) -> Vec<Finding> {
        let mut findings = Vec::new();
        let client = self.settings.client.id.as_str();
        if connection["enabled_clients"].as_array().is_some_and(|clients| clients.iter().all(|it| it != client)) {
            let message = "The connection is not enabled for Muster's application";
            findings.push(Finding::failure("AUTH_CONNECTION, MUSTER_AUTH0_CLIENT_ID", message));
        }
        let options = &connection["options"];
        let sends_usernames = self.settings.connection.has_usernames;
        if options["requires_username"].as_bool().is_some_and(|required| required != sends_usernames) {
            let message = if sends_usernames {
                "The connection takes no usernames, and Muster sends them"
            } else {
                "The connection requires usernames, and Muster sends none"
            };
            findings.push(Finding::failure("MUSTER_AUTH0_SEND_USERNAME", message));
        }
        let legacy_minimum = options["password_complexity_options"]["min_length"].as_u64();
        let minimum = options["password_options"]["complexity"]["min_length"].as_u64().or(legacy_minimum).unwrap_or(0);
        let length = self.conventions.generated_password_length;
        if minimum > length as u64 {
            let message =
                format!("The connection wants passwords of {minimum} characters, and Muster generates {length}");
            findings.push(Finding::failure("RANDOM_PWD_LENGTH", message));
        }
        findings
    }
}
