//! Role bindings in Rönd. The subject is the user's id at the identity provider.

use http::Method;
use serde::Deserialize;
use serde_json::json;

use super::upstream::{Network, Upstream};
use crate::model::{Result, caller::Origin};

/// Rönd changes at most this many bindings in one call.
const REVOKE_PAGE: u64 = 200;
const MAX_REVOKE_CALLS: usize = 100;

pub struct Rond(Upstream);

impl Rond {
    pub fn new(url: &str, network: &Network) -> Result<Self> {
        Upstream::new("Rönd", url, network).map(Self)
    }

    /// Always adds a binding, so a repeat needs a `revoke` first.
    pub async fn grant(&self, subject: &str, roles: &[&str], origin: &Origin) -> Result<()> {
        if roles.is_empty() {
            return Ok(());
        }
        let call = self.0.call(Method::POST, "/grant/bindings").on_behalf_of(origin);
        call.json(&json!({ "subjects": [subject], "roles": roles })).send().await?.success().map(drop)
    }

    /// Takes the subject out of every binding, including those that other services made on resources.
    pub async fn revoke(&self, subject: &str, origin: &Origin) -> Result<()> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Revoked {
            deleted_bindings: u64,
            modified_bindings: u64,
        }
        for _ in 0..MAX_REVOKE_CALLS {
            let call = self.0.call(Method::POST, "/revoke/bindings").on_behalf_of(origin);
            let revoked: Revoked = call.json(&json!({ "subjects": [subject] })).send().await?.success()?.json()?;
            if revoked.deleted_bindings.saturating_add(revoked.modified_bindings) < REVOKE_PAGE {
                break;
            }
        }
        Ok(())
    }

    /// An empty revoke changes nothing, and only a stand-alone Rönd answers it with 400.
    pub async fn check(&self) -> Result<()> {
        let answer = self.0.call(Method::POST, "/revoke/bindings").json(&json!({})).send().await?;
        if answer.status == 400 { Ok(()) } else { Err(answer.failure()) }
    }
}
