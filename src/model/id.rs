//! Identifiers.

use std::{
    fmt,
    sync::{
        LazyLock,
        atomic::{AtomicU64, Ordering},
    },
};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{secret::random_bytes, time::Time};

const MAX_ID_BYTES: usize = 256;
/// What is percent-encoded in one segment of a URL's path.
pub const PATH_SEGMENT: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

/// A new identifier in the shape of a MongoDB ObjectId: the time, then a counter with a random start.
/// Those of one process ascend, which keeps index inserts cheap.
pub fn mint(now: Time) -> String {
    static COUNTER: LazyLock<AtomicU64> = LazyLock::new(|| AtomicU64::new(u64::from_ne_bytes(random_bytes()) >> 1));
    format!("{:08x}{:016x}", now.seconds() as u32, COUNTER.fetch_add(1, Ordering::Relaxed))
}

/// Whether text has the shape of a MongoDB ObjectId.
pub fn is_object_id(text: &str) -> bool {
    text.len() == 24 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// The type that a store declares for `_id`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum IdKind {
    #[default]
    ObjectId,
    Text,
}

impl IdKind {
    /// Whether a filter on such a store can hold this id.
    pub fn admits(self, id: &UserId) -> bool {
        self == Self::Text || is_object_id(id.as_str())
    }
}

/// The `_id` of a user record. In a CRUD collection it can be any text, so encode it for a URL.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct UserId(String);

impl UserId {
    /// Makes the id of a new user. It must be `shaped_for` the store.
    pub fn mint(now: Time) -> Self {
        Self(mint(now))
    }

    /// The same seed and row always give the same id, so a row that is imported again is recognised.
    pub fn of_row(seed: u64, row: u64) -> Self {
        Self(format!("{seed:016x}{:08x}", row as u32))
    }

    /// Turns a new id into one for a store of this kind. Where ids are text it becomes a UUID of version 8, because
    /// the CRUD Service's routes would take bare hex digits for an ObjectId, and miss the record.
    pub fn shaped_for(self, kind: IdKind) -> Self {
        if kind == IdKind::ObjectId || !is_object_id(&self.0) {
            return self;
        }
        let hex = self.0;
        Self(format!("{}-{}-8{}-8{}-{}000000", &hex[..8], &hex[8..12], &hex[12..15], &hex[15..18], &hex[18..]))
    }

    /// A seed for `of_row`: the time, then random bits.
    pub fn seed(now: Time) -> u64 {
        u64::from(now.seconds() as u32) << 32 | u64::from(u32::from_ne_bytes(random_bytes()))
    }

    /// Reads an id: up to 256 bytes of text without control characters. The case of an ObjectId does not count.
    pub fn parse(text: &str) -> Option<Self> {
        if text.trim().is_empty() || text.len() > MAX_ID_BYTES || text.contains(char::is_control) {
            return None;
        }
        Some(Self(if is_object_id(text) { text.to_ascii_lowercase() } else { text.to_owned() }))
    }

    /// Names a stored record, whatever its `_id`. One that `parse` would refuse, such as a number, leads back to no
    /// record, but a pass over all users must not stop at it.
    pub fn from_stored(id: &Value) -> Option<Self> {
        match id {
            Value::Null => None,
            _ => id
                .as_str()
                .and_then(Self::parse)
                .or_else(|| Some(Self(id.to_string().chars().take(MAX_ID_BYTES).collect()))),
        }
    }

    /// Whether it has one of the two forms that stores make by themselves: an ObjectId or a UUID.
    pub fn is_generated(&self) -> bool {
        is_object_id(&self.0) || (self.0.len() == 36 && uuid::Uuid::try_parse(&self.0).is_ok())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The id as one segment of a URL's path.
    pub fn in_path(&self) -> impl fmt::Display {
        utf8_percent_encode(&self.0, PATH_SEGMENT)
    }
}

impl fmt::Display for UserId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
