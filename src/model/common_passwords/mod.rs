//! The passwords that people choose most often. `NOTICE` says where the list comes from.

use std::cmp::Ordering;

/// One password a line, sorted by bytes. Shorter passwords are left out, since no policy allows them.
const LIST: &[u8] = include_bytes!("list.txt");

/// Whether the password, as typed or in lower case, is on the list.
pub fn is_common(password: &str) -> bool {
    contains(password.as_bytes()) || contains(password.to_lowercase().as_bytes())
}

/// A binary search in the text itself, so that the list needs no index and no memory of its own.
fn contains(password: &[u8]) -> bool {
    let mut lines = LIST;
    while !lines.is_empty() {
        let middle = lines.len() / 2;
        let start = memchr::memrchr(b'\n', &lines[..middle]).map_or(0, |newline| newline + 1);
        let end = memchr::memchr(b'\n', &lines[start..]).map_or(lines.len(), |length| start + length);
        lines = match password.cmp(&lines[start..end]) {
            Ordering::Equal => return true,
            Ordering::Less => &lines[..start],
            Ordering::Greater => lines.get(end + 1..).unwrap_or_default(),
        };
    }
    false
}
