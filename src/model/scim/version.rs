//! Versions of resources, which are their ETags.

use super::fault::changed;
use crate::model::{Result, secret::digest};

/// A weak tag that changes whenever `content` does.
pub fn of(content: &str) -> String {
    format!("W/\"{}\"", &digest(content)[..22])
}

/// Whether an `If-Match` or `If-None-Match` header lists this version. SCIM compares weakly in both.
pub fn is_listed(version: &str, header: &str) -> bool {
    let bare = |tag: &'_ str| tag.trim().trim_start_matches("W/").trim_matches('"').to_owned();
    header.split(',').any(|tag| tag.trim() == "*" || bare(tag) == bare(version))
}

pub fn check(version: &str, if_match: Option<&str>) -> Result<()> {
    if if_match.is_none_or(|header| is_listed(version, header)) { Ok(()) } else { Err(changed()) }
}
