//! Role bindings in Rönd. The subject is the user's id at the identity provider.
//!
//! Rönd's own revoke cannot name a role, and also strips a subject from bindings on resources. So where Muster can
//! reach the collection that holds the bindings, it takes roles away there.

mod collection;
mod plan;

use std::collections::{BTreeMap, BTreeSet};

use http::Method;
use serde::Deserialize;
use serde_json::json;

pub use self::plan::{GlobalRoles, RoleChange};
use self::{collection::BindingsCollection, plan::Plan};
use super::upstream::{Answer, Network, Upstream};
use crate::{
    config::backends::RondSettings,
    model::{Error, Result, caller::Origin, finding::Finding},
};

/// Rönd changes at most this many bindings in one call.
const REVOKE_PAGE: u64 = 200;
const MAX_REVOKE_CALLS: usize = 100;

pub struct Rond {
    upstream: Upstream,
    collection: Option<BindingsCollection>,
}

impl Rond {
    pub fn new(settings: &RondSettings, network: &Network) -> Result<Self> {
        Ok(Self {
            upstream: Upstream::new("Rönd", &settings.url, network)?.logging_reasons(),
            collection: settings.bindings_url.as_ref().map(|url| BindingsCollection::new(url, network)).transpose()?,
        })
    }

    /// Adds a binding with these roles. A repeat adds a second one.
    pub async fn grant(&self, subject: &str, roles: &[&str], origin: &Origin) -> Result<()> {
        self.add_binding(subject, roles, &[], origin).await
    }

    async fn add_binding(&self, subject: &str, roles: &[&str], permissions: &[&str], origin: &Origin) -> Result<()> {
        if roles.is_empty() && permissions.is_empty() {
            return Ok(());
        }
        let mut binding = json!({ "subjects": [subject], "roles": roles });
        if !permissions.is_empty() {
            binding["permissions"] = json!(permissions);
        }
        let call = self.upstream.call(Method::POST, "/grant/bindings").on_behalf_of(origin);
        call.json(&binding).send().await?.success().map(drop)
    }

    /// Makes the subject's global roles the wanted ones. It can be repeated safely.
    pub async fn set_roles(&self, subject: &str, change: &RoleChange<'_>, origin: &Origin) -> Result<()> {
        let Some(collection) = &self.collection else { return self.revoke_and_grant(subject, change, origin).await };
        let bindings = collection.of_subject(subject, origin).await?;
        let plan = Plan::new(&bindings, change);
        // This comes first, so that what the user keeps is bound at every moment.
        self.add_binding(subject, &plan.roles_to_grant, &plan.permissions_to_grant, origin).await?;
        collection.edit(subject, &plan.edits, origin).await
    }

    async fn revoke_and_grant(&self, subject: &str, change: &RoleChange<'_>, origin: &Origin) -> Result<()> {
        let bindings = self.revoke(subject, origin).await?;
        if bindings > 0 {
            tracing::warn!(
                subject,
                bindings,
                "to change a user's roles, Rönd took them out of all their bindings, including any on resources; \
                 set MUSTER_BINDINGS_URL to keep those"
            );
        }
        // The revoke has landed, so even a clear failure leaves the roles changed.
        self.grant(subject, &change.wanted, origin).await.map_err(Error::uncertain)
    }

    /// Takes a deleted account out of every binding, including those that other services made on resources.
    pub async fn remove_subject(&self, subject: &str, origin: &Origin) -> Result<()> {
        match &self.collection {
            Some(collection) => collection.remove_subject(subject, origin).await,
            None => self.revoke(subject, origin).await.map(drop),
        }
    }

    /// Calls Rönd's revoke until the subject has no binding left. Gives how many it had.
    async fn revoke(&self, subject: &str, origin: &Origin) -> Result<u64> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Revoked {
            deleted_bindings: u32,
            modified_bindings: u32,
        }
        let mut total = 0;
        for _ in 0..MAX_REVOKE_CALLS {
            let answer = self.call_revoke(&[subject], origin).await.and_then(Answer::success);
            let revoked: Revoked = answer.map_err(|error| if total > 0 { error.uncertain() } else { error })?.json()?;
            let count = u64::from(revoked.deleted_bindings) + u64::from(revoked.modified_bindings);
            total += count;
            if count < REVOKE_PAGE {
                return Ok(total);
            }
        }
        Err(Error::upstream(format!("Rönd has revoked {total} bindings of one user, and there are more")).uncertain())
    }

    async fn call_revoke(&self, subjects: &[&str], origin: &Origin) -> Result<Answer> {
        let call = self.upstream.call(Method::POST, "/revoke/bindings").on_behalf_of(origin);
        call.json(&json!({ "subjects": subjects })).send().await
    }

    /// The roles in the subject's own global bindings. Without the collection, none are known.
    pub async fn own_roles(&self, subject: &str, origin: &Origin) -> Result<Vec<String>> {
        let Some(collection) = &self.collection else { return Ok(Vec::new()) };
        let own =
            collection.of_subject(subject, origin).await?.into_iter().filter(|it| it.is_global() && !it.is_shared());
        Ok(own.flat_map(|binding| binding.roles).collect::<BTreeSet<_>>().into_iter().collect())
    }

    /// Every subject that has a global role. `None` without the collection, since Rönd lists nothing.
    pub async fn global_roles(&self) -> Result<Option<BTreeMap<String, GlobalRoles>>> {
        match &self.collection {
            Some(collection) => collection.global_roles().await.map(Some),
            None => Ok(None),
        }
    }

    /// Checks that Rönd answers. An empty revoke changes nothing, and only a stand-alone Rönd answers it with 400.
    pub async fn check(&self) -> Result<()> {
        let answer = self.call_revoke(&[], &Origin::default()).await?;
        if answer.status == 400 { Ok(()) } else { Err(answer.failure()) }
    }

    /// Looks for what would make a grant or a removal fail. It changes no binding.
    pub async fn diagnose(&self) -> Result<Vec<Finding>> {
        let nobody = format!("muster-doctor-{}", uuid::Uuid::new_v4());
        let mut findings = Vec::new();
        if !self.call_revoke(&[&nobody], &Origin::system()).await?.status.is_success() {
            let message = "Rönd cannot read its bindings. It needs to reach them, and to list 200 at a time";
            let finding = if self.collection.is_some() { Finding::warning } else { Finding::failure };
            findings.push(finding("Rönd's BINDINGS_CRUD_SERVICE_URL, the CRUD Service's CRUD_MAX_LIMIT", message));
        }
        if let Some(collection) = &self.collection {
            findings.extend(collection.diagnose(&nobody).await);
        }
        Ok(findings)
    }
}
