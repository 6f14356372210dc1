//! Reads request headers.

use http::HeaderMap;

pub const REQUEST_ID: &str = "x-request-id";

/// All the lines of a header as one, unless it is empty.
pub fn text(headers: &HeaderMap, name: &str) -> Option<String> {
    let lines: Vec<_> = headers.get_all(name).iter().map(|line| String::from_utf8_lossy(line.as_bytes())).collect();
    Some(lines.join(if name == "cookie" { "; " } else { ", " })).filter(|text| !text.is_empty())
}
