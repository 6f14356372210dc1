//! Groups and roles in Muster's own database.

use async_trait::async_trait;
use serde::{Serialize, de::DeserializeOwned};

use crate::{
    backend::{
        db::{Db, Statement, WriteError, sql, statement},
        store::Directory,
    },
    model::{
        Error, Result,
        caller::Origin,
        group::{Group, Role},
    },
};

const SHIPPED_GROUPS: [(&str, &str, &str); 2] = [
    ("user", "Users", include_str!("../../../../schemas/user.json")),
    ("staff", "Staff", include_str!("../../../../schemas/staff.json")),
];

pub struct EmbeddedDirectory(Db);

fn save_statement(kind: &str, name: &str, definition: &impl Serialize) -> Result<Statement> {
    let text = "INSERT INTO definitions (kind, name, document) VALUES (?1, ?2, ?3)
                ON CONFLICT (kind, name) DO UPDATE SET document = ?3";
    Ok(statement!(text, kind, name, serde_json::to_string(definition)?))
}

/// Whether the write happened, when a rejection only means that there was nothing to do.
fn happened(outcome: Result<(), WriteError>) -> Result<bool> {
    match outcome {
        Err(WriteError::Failed(error)) => Err(error),
        other => Ok(other.is_ok()),
    }
}

impl EmbeddedDirectory {
    /// Adds the shipped groups the first time only, so that one that was removed stays removed.
    pub async fn open(db: Db) -> Result<Self> {
        let mut statements = vec![statement!("INSERT INTO definitions VALUES ('marker', 'shipped groups', '{}')")];
        for (name, label, schema) in SHIPPED_GROUPS {
            let crud_schema = serde_json::from_str(schema)?;
            let group =
                Group { user_group: name.into(), label: label.into(), crud_schema, auth_user_creation_disabled: false };
            statements.push(save_statement("group", name, &group)?);
        }
        happened(db.write(statements).await)?;
        Ok(Self(db))
    }

    async fn all<T: DeserializeOwned>(&self, kind: &str) -> Result<Vec<T>> {
        let rows: Vec<String> =
            self.0.query(sql!("SELECT document FROM definitions WHERE kind = ?1 ORDER BY name", kind)).await?;
        rows.iter().map(|document| Ok(serde_json::from_str(document)?)).collect()
    }

    async fn remove(&self, kind: &str, name: &str) -> Result<bool> {
        happened(
            self.0
                .write(vec![
                    statement!("DELETE FROM definitions WHERE kind = ?1 AND name = ?2", kind, name).guard(Error::stale),
                ])
                .await,
        )
    }
}

#[async_trait]
impl Directory for EmbeddedDirectory {
    async fn groups(&self) -> Result<Vec<Group>> {
        self.all("group").await
    }

    async fn save_group(&self, group: &Group, _: &Origin) -> Result<()> {
        Ok(self.0.write(vec![save_statement("group", &group.user_group, group)?]).await?)
    }

    async fn remove_group(&self, name: &str, _: &Origin) -> Result<bool> {
        self.remove("group", name).await
    }

    async fn roles(&self) -> Result<Vec<Role>> {
        self.all("role").await
    }

    async fn save_role(&self, role: &Role, _: &Origin) -> Result<()> {
        Ok(self.0.write(vec![save_statement("role", &role.role_id, role)?]).await?)
    }

    async fn remove_role(&self, id: &str, _: &Origin) -> Result<bool> {
        self.remove("role", id).await
    }

    fn has_roles(&self) -> bool {
        true
    }

    fn has_own_fields(&self) -> bool {
        false
    }
}
