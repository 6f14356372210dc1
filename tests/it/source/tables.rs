//! The manual's tables of error codes and audit actions are generated from the enums.

use muster::internals::{Action, error_code::DEFINITIONS};

use super::imports::rust_files;

const MARKER: &str = "<!-- Generated below this line: MUSTER_TEST_UPDATE_DOCS=1 cargo test source::tables -->\n";

fn assert_current(page: &str, table: &str) {
    let path = format!("{}/docs/reference/{page}", env!("CARGO_MANIFEST_DIR"));
    let text = std::fs::read_to_string(&path).unwrap();
    let expected = format!("{}{MARKER}{table}", text.split_once(MARKER).unwrap().0);
    if std::env::var_os("MUSTER_TEST_UPDATE_DOCS").is_some() {
        std::fs::write(&path, &expected).unwrap();
    }
    assert!(std::fs::read_to_string(&path).unwrap() == expected, "{page} is out of date. {MARKER}");
}

#[test]
fn every_error_code_is_documented() {
    let mut table = String::new();
    for topic in DEFINITIONS.chunk_by(|a, b| a.topic == b.topic) {
        table +=
            &format!("\n## {}\n\n| Code | Status | Retry | Meaning |\n| --- | --- | --- | --- |\n", topic[0].topic);
        for definition in topic {
            let code = definition.code;
            let retry = if code.is_retryable() { "yes" } else { "no" };
            table += &format!("| `{code}` | {} | {retry} | {} |\n", code.status().as_u16(), definition.meaning);
        }
    }
    assert_current("errors.md", &table);
}

#[test]
fn every_audit_action_is_documented() {
    let rows = Action::ALL.iter().map(|(action, meaning)| format!("| `{}` | {meaning} |\n", action.as_str()));
    assert_current("audit-actions.md", &format!("\n| Action | Meaning |\n| --- | --- |\n{}", rows.collect::<String>()));
}

/// The enums are public to the tests, so the compiler does not notice a variant that nothing uses.
#[test]
fn every_error_code_and_audit_action_is_in_use() {
    let source: String = rust_files("src").into_values().collect();
    let codes = DEFINITIONS.iter().map(|definition| format!("Code::{:?}", definition.code));
    let actions = Action::ALL.iter().map(|(action, _)| format!("Action::{action:?}"));
    assert_eq!(codes.chain(actions).filter(|name| !source.contains(name)).collect::<Vec<_>>(), [""; 0]);
}
