//! Files that are too large, and files that are merely garbled.

use muster::internals::sheet::limits::*;
use muster::internals::sheet::{ReadOptions, Reader};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::json;

use super::{Import, catalog, open_with, read, refusal_with};

#[track_caller]
fn assert_too_large(file: String, code: &str) {
    let error = refusal_with(file, json!({}));
    assert_eq!((error.code.as_str(), error.is_too_large()), (code, true), "{error}");
}

#[test]
fn an_oversized_file_is_refused_unread() {
    let file = tempfile::tempfile().unwrap();
    file.set_len(MAX_FILE_BYTES + 1).unwrap();
    let error = Reader::open(file, &ReadOptions::default(), &catalog()).err().unwrap();
    assert_eq!((error.code.as_str(), error.is_too_large(), error.is_io()), ("file_too_large", true, false));
}

#[test]
fn rows_are_counted_before_any_is_handed_out() {
    assert_too_large(format!("name\n{}", "a\n".repeat(MAX_ROWS as usize + 1)), "too_many_rows");
}

#[test]
fn cells_rows_columns_and_nesting_are_capped() {
    let largest = "x".repeat(MAX_CELL_BYTES);
    assert_eq!(read(format!("name\n{largest}\n")).outcomes(), json!([{"name": largest}]));
    assert_too_large(format!("name\n{largest}x\n"), "cell_too_large");
    assert_too_large(format!("name\n\"{}", largest.repeat(9)), "row_too_large");
    assert_too_large(format!("{{\"name\":\"{}\"}}", largest.repeat(5)), "row_too_large");
    assert_too_large(format!("name{}\n", ",x".repeat(MAX_COLUMNS)), "too_many_columns");
    assert_too_large((0..=MAX_COLUMNS).map(|key| format!("{{\"{key}\":1}}\n")).collect(), "too_many_columns");
    assert_too_large(format!("{{\"extra\":{}", "[".repeat(MAX_JSON_DEPTH)), "nested_too_deep");
    assert_too_large("[".repeat(100_000), "nested_too_deep");
}

#[test]
fn empty_columns_do_not_count() {
    let spare = ",".repeat(16_000);
    assert_eq!(read(format!("name{spare}\nAda{spare}\n")).outcomes(), json!([{"name": "Ada"}]));
}

const STARTS: &[&str] = &["born,score\n", "expirationDate;roles\n", "extra\n", "[{\"age\":", "{\"age\":1}\n", "sep="];
const SCRAPS: &[&str] = &[
    "\"", ",", ";", "\n", "\r", "[", "]", "{", "}", "'", "\\", ":", ".", "-", "/", "+", " ", "1", "31", "2031", "E",
    "é", "−", "mar", "\0",
];

proptest! {
    #![proptest_config(Config { cases: 500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_garbled_file_is_refused_at_once_or_read_to_its_end(
        start in prop::sample::select(STARTS),
        scraps in prop::collection::vec(prop::sample::select(SCRAPS), 0..30),
    ) {
        match open_with(format!("{start}{}", scraps.concat()), &ReadOptions::default(), &catalog()) {
            Ok(reader) => prop_assert!(Import::of(reader).numbers().is_sorted()),
            Err(error) => prop_assert!(!error.is_io()),
        }
    }
}
