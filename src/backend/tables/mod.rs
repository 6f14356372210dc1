//! Muster's own tables, one file each. A function that returns a `Statement` is meant to join a larger write.

pub mod accounts;
pub mod addresses;
pub mod api_keys;
pub mod audit;
pub mod links;
pub mod notes;
pub mod refreshes;
pub mod restricted;
pub mod scim_notes;
pub mod second_factors;
pub mod shares;
pub mod sso_links;
pub mod throttles;

use super::db::Db;
use crate::model::{Result, time::Time};

/// The tables outside `db/state/` whose rows carry an `expires_at`, with its key.
const EXPIRING: [(&str, &str); 8] = [
    ("addresses", "seq"),
    ("restricted_sessions", "digest"),
    ("shares", "id"),
    ("sessions", "id"),
    ("refresh_tokens", "digest"),
    ("signing_keys", "generation"),
    ("links", "digest"),
    ("throttles", "key"),
];

pub async fn purge_expired(db: &Db, now: Time) -> Result<()> {
    for (table, key) in EXPIRING {
        db.purge(table, key, "expires_at", now).await?;
    }
    Ok(())
}
