//! Identifiers.

use std::{
    fmt,
    sync::{
        LazyLock,
        atomic::{AtomicU64, Ordering},
    },
};

use serde::{Deserialize, Serialize};

use super::{secret::random_bytes, time::Time};

/// A new identifier in the shape of a MongoDB ObjectId: the time, then a counter with a random start.
/// Those of one process ascend, which keeps index inserts cheap.
pub fn mint(now: Time) -> String {
    static COUNTER: LazyLock<AtomicU64> = LazyLock::new(|| AtomicU64::new(u64::from_ne_bytes(random_bytes()) >> 1));
    format!("{:08x}{:016x}", now.seconds() as u32, COUNTER.fetch_add(1, Ordering::Relaxed))
}

/// The `_id` of a user record.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct UserId(String);

impl UserId {
    pub fn mint(now: Time) -> Self {
        Self(mint(now))
    }

    /// The same seed and row always give the same id, so a row that is imported again is recognised.
    pub fn of_row(seed: u64, row: u64) -> Self {
        Self(format!("{seed:016x}{:08x}", row as u32))
    }

    /// A seed for `of_row`: the time, then random bits.
    pub fn seed(now: Time) -> u64 {
        u64::from(now.seconds() as u32) << 32 | u64::from(u32::from_ne_bytes(random_bytes()))
    }

    /// Takes the two forms that a CRUD collection makes: an ObjectId, or a UUID where it declares string ids.
    pub fn parse(text: &str) -> Option<Self> {
        match text.len() {
            24 if text.bytes().all(|byte| byte.is_ascii_hexdigit()) => Some(Self(text.to_ascii_lowercase())),
            36 if uuid::Uuid::try_parse(text).is_ok() => Some(Self(text.to_owned())),
            _ => None,
        }
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for UserId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
