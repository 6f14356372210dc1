//! Text encodings, and files that are not text.

use encoding_rs::{GBK, MACINTOSH, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252};
use serde_json::json;

use super::{assert_file_refused, read, read_with, refusal_with};

#[test]
fn common_encodings_need_no_option() {
    let name = "Niccolò D’Amicì “Conceição” Šimek 5 €";
    let text = format!("name,phone\n{name},1\n");
    let marked = format!("\u{feff}{text}");
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
    let files = [
        ("UTF-8", text.clone().into_bytes()),
        ("UTF-8", marked.clone().into_bytes()),
        ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16LE", utf16(&text, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&text, u16::to_be_bytes)),
        ("windows-1252", WINDOWS_1252.encode(&text).0.into_owned()),
    ];
    for (encoding, file) in files {
        let import = read(file);
        assert_eq!(import.outcomes(), json!([{"name": name, "phone": "1"}]));
        assert_eq!(import.summary.encoding.as_deref(), Some(encoding));
    }
}

#[test]
fn the_whole_file_decides_the_encoding() {
    let file = [format!("name\n{}\n", "x".repeat(200_000)).as_bytes(), b"Forl\xec\n"].concat();
    assert_eq!(read(file).outcomes()[1], json!({"name": "Forlì"}));
}

#[test]
fn other_code_pages_are_refused_until_named() {
    let cases =
        [(WINDOWS_1251, "Ирина"), (WINDOWS_1250, "Wałęsa"), (GBK, "李小龙"), (GBK, "Forlì"), (MACINTOSH, "René")];
    for (encoding, name) in cases {
        let file = encoding.encode(&format!("name\n{name}\n")).0.into_owned();
        assert_file_refused(&file, "ambiguous_encoding", "set encoding");
        assert_eq!(read_with(file, json!({"encoding": encoding.name()})).outcomes(), json!([{"name": name}]));
    }
}

#[test]
fn a_bad_byte_in_utf8_is_found_before_any_row() {
    assert_file_refused(b"name\nZo\xc3\xab\nAda\nForl\xec\n", "ambiguous_encoding", "line 4");
    assert_file_refused(b"\xef\xbb\xbfname\r\nAda\r\nForl\xec\r\n", "invalid_encoding", "line 3");
    assert_eq!(refusal_with(b"name\nForl\xec\n", json!({"encoding": "utf8"})).code.as_str(), "invalid_encoding");
}

#[test]
fn a_byte_order_mark_outranks_the_option() {
    assert_eq!(read_with("\u{feff}name\nZoë\n", json!({"encoding": "latin1"})).outcomes(), json!([{"name": "Zoë"}]));
}

#[test]
fn other_kinds_of_file_are_named() {
    assert_file_refused(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0", "unsupported_format", ".xls");
    assert_file_refused(b"%PDF-1.7\n", "unsupported_format", "PDF");
    assert_file_refused(b"<html><table>", "unsupported_format", "HTML");
    assert_file_refused(b"\xff\xfe\0\0e\0\0\0", "unsupported_format", "UTF-32");
    assert_file_refused((0..=255).collect::<Vec<u8>>(), "unsupported_format", "not text");
}
