//! What `doctor` says about the users collection.

use super::definition::Definition;
use crate::model::{
    Result,
    finding::Finding,
    matching::Matching,
    record::{AUTH_USER_ID, EMAIL, GROUP, USERNAME},
    state::State,
};

const COLLECTION: &str = "USERS_CRUD_ENDPOINT";

/// Compares the collection with what Muster needs of it. `default_state` is the one that Muster gives new users.
pub async fn examine(definition: &Definition, default_state: State) -> Result<Vec<Finding>> {
    let mut findings = Vec::new();
    if let Some(theirs) = definition.default_state().await.filter(|theirs| *theirs != default_state) {
        let message =
            format!("The collection's default state is {theirs}, but Muster creates users as {default_state}");
        findings.push(Finding::warning("MUSTER_DEFAULT_STATE", message));
    }
    let declared = definition.fields().await?;
    let missing: Vec<&str> = [AUTH_USER_ID, GROUP].into_iter().filter(|field| !declared.contains_key(*field)).collect();
    // An older service does not tell its fields.
    if !declared.is_empty() && !missing.is_empty() {
        let message = format!("The collection has no field {}, so it cannot hold users", missing.join(" or "));
        return Ok(vec![Finding::failure(COLLECTION, message)]);
    }
    for field in [AUTH_USER_ID, GROUP] {
        if definition.matching(field).await? == Matching::Nothing {
            let message = format!("{field} is encrypted and not searchable, but Muster finds users by it");
            findings.push(if field == AUTH_USER_ID {
                Finding::failure(COLLECTION, message)
            } else {
                Finding::warning(COLLECTION, message)
            });
        }
    }
    for field in [EMAIL, USERNAME] {
        let limit = match definition.matching(field).await? {
            Matching::Patterns => continue,
            Matching::Equality => "find it only by its whole value, as typed or in lower case",
            Matching::Nothing => "cannot find anyone by it",
        };
        let message = format!("{field} is encrypted, so search, SCIM and forgot-password {limit}");
        findings.push(Finding::warning(COLLECTION, message));
    }
    Ok(findings)
}
