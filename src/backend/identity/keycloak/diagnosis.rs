//! What `muster doctor` finds wrong with the client and the realm. No check changes anything.

use http::Method;
use serde_json::json;

use super::{
    Keycloak,
    mapping::is_name,
    realm::Realm,
    sessions::client_fault,
    user::{EMAIL, USERNAME},
};
use crate::model::{Result, finding::Finding};

const CLIENT: &str = "MUSTER_KEYCLOAK_CLIENT_ID";
const REALM: &str = "MUSTER_KEYCLOAK_REALM";
const ATTRIBUTES: &str = "MUSTER_KEYCLOAK_ATTRIBUTES";

impl Keycloak {
    pub(super) async fn findings(&self) -> Result<Vec<Finding>> {
        let realm = self.realm.get(&self.admin).await?;
        let mut findings = Vec::new();
        findings.extend(self.check_tokens().await?);
        findings.extend(self.check_password_grant().await?);
        findings.extend(self.check_write_access().await?);
        findings.extend(self.check_attributes(&realm));
        findings.extend(check_settings(&realm));
        findings.extend(self.check_addresses_as_usernames(&realm).await?);
        Ok(findings)
    }

    /// The service token is signed and issued like a user's.
    async fn check_tokens(&self) -> Result<Option<Finding>> {
        let checked = self.verifier.check_just_issued(&self.admin.management.service_token().await?).await;
        Ok(checked.err().map(|error| Finding::failure("MUSTER_KEYCLOAK_REALM, MUSTER_PROVIDER_ISSUER", error.message)))
    }

    /// Keycloak looks at the client before it misses the username.
    async fn check_password_grant(&self) -> Result<Option<Finding>> {
        let answer = self.endpoint.grant(&[("grant_type", "password")]).send().await?;
        Ok(client_fault(&answer).map(|fault| Finding::failure(CLIENT, format!("Nobody can log in: {fault}"))))
    }

    /// Keycloak looks at the roles before it refuses an empty user.
    async fn check_write_access(&self) -> Result<Option<Finding>> {
        let answer = self.admin.send(Method::POST, "/users", "", Some(&json!({}))).await?;
        let message =
            "No user can be written: the client's service account needs the realm-management role manage-users";
        Ok((answer.status == 403).then(|| Finding::failure(CLIENT, message)))
    }

    fn check_attributes(&self, realm: &Realm) -> Vec<Finding> {
        let mut findings = Vec::new();
        for attribute in self.mapping.0.iter().map(|mapped| &mapped.attribute) {
            if !realm.profile.keeps(attribute) {
                let advice = "declare it in the realm's user profile, for admins to view and edit";
                findings
                    .push(Finding::failure(ATTRIBUTES, format!("Keycloak drops the attribute {attribute}: {advice}")));
            }
        }
        let is_unfilled =
            |name: &&str| !is_name(name) && ![USERNAME, EMAIL].contains(name) && !self.mapping.fills(name);
        let of_admins: Vec<&str> = realm.profile.required_of("admin").filter(is_unfilled).collect();
        for attribute in &of_admins {
            let message =
                format!("No user can be created: the realm requires {attribute}, and no field is mapped to it");
            findings.push(Finding::failure(ATTRIBUTES, message));
        }
        for attribute in realm.profile.required_of("user").filter(is_unfilled).filter(|name| !of_admins.contains(name))
        {
            let message = format!(
                "A new user cannot log in until they fill in {attribute} at Keycloak: no field is mapped to it"
            );
            findings.push(Finding::warning(ATTRIBUTES, message));
        }
        findings
    }

    /// Looks among the first page of usernames that hold an `@`.
    async fn check_addresses_as_usernames(&self, realm: &Realm) -> Result<Option<Finding>> {
        if realm.settings.edit_username_allowed != Some(false) || realm.settings.registration_email_as_username {
            return Ok(None);
        }
        let users = self.admin.list(&[(USERNAME, "@")]).await?;
        let message = "Some accounts have an address as their username, which stays taken when the email changes: turn \
                       on the realm's \"Edit username\"";
        Ok(users.iter().any(|user| user.marker().is_some()).then(|| Finding::warning(REALM, message)))
    }
}

fn check_settings(realm: &Realm) -> Option<Finding> {
    let settings = &realm.settings;
    if settings.are_hidden() {
        let message = "Muster cannot see whether the realm verifies addresses or takes them at login: give the client's \
                       service account the realm-management role view-realm";
        return Some(Finding::warning(CLIENT, message));
    }
    match (settings.smtp_server.as_ref().is_some_and(|server| server["host"].is_string()), settings.verify_email) {
        (true, _) => None,
        (false, Some(true)) => Some(Finding::failure(
            REALM,
            "New users cannot log in: the realm verifies addresses and has no mail server",
        )),
        (false, _) => Some(Finding::warning(REALM, "The realm has no mail server, so it sends no password mail")),
    }
}
