//! Recognises UTF-16 that has no byte-order mark.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

/// Returns the UTF-16 that a file begins in, if any. Headers and keys are mostly ASCII, so every other byte is zero.
pub fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let (units, _) = head[..head.len().min(512)].as_chunks::<2>();
    let is_zero_side = |side: usize| {
        let ascii = units.iter().filter(|unit| unit[side] == 0 && matches!(unit[1 - side], b'\t'..=b'~')).count();
        ascii * 3 > units.len()
    };
    [UTF_16BE, UTF_16LE].into_iter().zip(0..).find(|&(_, side)| is_zero_side(side)).map(|(encoding, _)| encoding)
}
