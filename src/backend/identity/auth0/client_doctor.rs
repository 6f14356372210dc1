//! What `muster doctor` asks of auth0-client. It cannot show its configuration, so it is tried with a user who does
//! not exist. Nothing is changed and nobody gets a mail.

use http::Method;
use serde_json::Value;

use super::{account_id, client::Auth0Client, says_user_is_missing};
use crate::{
    backend::upstream::Answer,
    model::{Result, caller::Origin, finding::Finding, secret::Secret},
};

const PATH_SETTING: &str = "MUSTER_CHANGE_PASSWORD_PATH";

/// An account id and an email that nobody has.
struct Nobody {
    id: String,
    email: String,
}

impl Nobody {
    fn new() -> Self {
        let name = format!("muster-doctor-{}", uuid::Uuid::new_v4().simple());
        Self { id: account_id(&name), email: format!("{name}@example.com") }
    }
}

impl Auth0Client {
    pub(super) async fn diagnose_settings(&self) -> Result<Vec<Finding>> {
        let query = [("connection", self.settings.connection.name.as_str()), ("_l", "1")];
        let listed = self.call(Method::GET, "/users", "", &Origin::system()).query(&query).send().await?;
        if listed.status == 401 {
            let message = "auth0-client refuses Muster's own calls, such as the one that blocks an expired user. \
                           Give Muster the name of one of its clients";
            return Ok(vec![Finding::failure("MUSTER_CLIENT_TYPE", message)]);
        }
        let nobody = Nobody::new();
        let mut findings = Vec::new();
        if !self.shows_the_connection(&listed) {
            findings.extend(self.diagnose_connection(&nobody).await?);
        }
        findings.extend(self.diagnose_password_mail(&nobody).await?);
        Ok(findings)
    }

    /// A user of the connection proves that it exists.
    fn shows_the_connection(&self, listed: &Answer) -> bool {
        let users = listed.json_or_null();
        let mut identities = users[0]["identities"].as_array().into_iter().flatten();
        identities.any(|identity| identity["connection"] == self.settings.connection.name)
    }

    /// In a connection that exists, the login of an unknown user is a wrong password: a 403.
    async fn diagnose_connection(&self, nobody: &Nobody) -> Result<Option<Finding>> {
        let password = Secret::random("");
        let form = [
            ("grant_type", "password"),
            ("username", &nobody.email),
            ("password", password.expose()),
            ("connection", &self.settings.connection.name),
        ];
        let answer = self.call(Method::POST, "/oauth/token", "", &Origin::system()).form(&form).send().await?;
        let said = describe(&answer);
        Ok(match answer.status.as_u16() {
            403 if !blames_the_connection(&answer) => None,
            status if status == 400 || blames_the_connection(&answer) => Some(Finding::failure(
                "AUTH_CONNECTION",
                format!("auth0-client refuses a login in this connection ({said})"),
            )),
            _ => Some(Finding::warning(
                "AUTH_CONNECTION",
                format!("The connection has no user, and a trial login does not show that it exists ({said})"),
            )),
        })
    }

    async fn diagnose_password_mail(&self, nobody: &Nobody) -> Result<Option<Finding>> {
        let answer = self.ask_for_password_mail(&nobody.id, &nobody.email, None, &Origin::system()).await?;
        if answer.status.is_success() || says_user_is_missing(&answer) {
            return Ok(None);
        }
        let said = describe(&answer);
        let failed = format!("auth0-client refuses the request for a password mail ({said}), so nobody would get one");
        if blames_the_connection(&answer) {
            return Ok(Some(Finding::failure("AUTH_CONNECTION", failed)));
        }
        let routes = self.password_routes().await?;
        Ok(Some(if routes.contains(&self.settings.change_password_path) {
            Finding::warning(
                PATH_SETTING,
                format!("The route exists, and refuses a trial with an unknown user ({said})"),
            )
        } else if routes.is_empty() {
            Finding::failure(PATH_SETTING, failed)
        } else {
            Finding::failure(PATH_SETTING, format!("{failed}. Its OpenAPI document lists {}", routes.join(", ")))
        }))
    }

    /// The POST routes about passwords in the service's OpenAPI document, spelled as the setting is.
    async fn password_routes(&self) -> Result<Vec<String>> {
        let document =
            self.call(Method::GET, "/documentation/json", "", &Origin::system()).send().await?.json_or_null();
        let is_about_passwords = |(path, methods): &(&String, &Value)| {
            methods.get("post").is_some() && path.to_lowercase().contains("password")
        };
        let respell = |path: &str| {
            path.split('/')
                .map(|segment| if segment.starts_with('{') { ":id" } else { segment })
                .collect::<Vec<_>>()
                .join("/")
        };
        let paths = document["paths"].as_object().into_iter().flatten();
        Ok(paths.filter(is_about_passwords).map(|(path, _)| respell(path)).collect())
    }
}

fn blames_the_connection(answer: &Answer) -> bool {
    let reason = answer.reason().unwrap_or_default().to_lowercase();
    // Go reports a network failure as "connection refused" or "connection reset".
    let is_network_failure = ["connection refused", "connection reset"].iter().any(|words| reason.contains(words));
    !is_network_failure && ["connection", "realm"].iter().any(|word| reason.contains(word))
}

fn describe(answer: &Answer) -> String {
    let status = answer.status.as_u16();
    answer.reason().map_or_else(|| format!("status {status}"), |reason| format!("status {status}: {reason}"))
}
