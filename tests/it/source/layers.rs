//! Imports point one way, as `docs/architecture.md` describes.

use std::collections::BTreeSet;

use super::imports::{ModulePath, import_graph, rust_files};

/// Each may import only itself and those in an earlier row.
const LAYERS: &[&[&str]] = &[&["model"], &["config"], &["backend"], &["service"], &["app", "http"], &["cli"]];
const SERVICE_FOLDERS: &[&[&str]] = &[
    &["core"],
    &["journal"],
    &["access"],
    &["users"],
    &["signin"],
    &["account"],
    &["oauth"],
    &["bulk", "scim", "webhooks", "operations"],
    &["console"],
];

/// The imports between the folders directly under `parent` that go against `order`.
fn wrong_way(parent: &[&str], order: &[&[&str]]) -> Vec<String> {
    let folder = |path: &ModulePath| {
        let name = path.get(parent.len())?.clone();
        (path[..parent.len()] == *parent).then_some(name)
    };
    let rank =
        |name: &str| order.iter().position(|row| row.contains(&name)).unwrap_or_else(|| panic!("{name} has no place"));
    let (mut checked, mut wrong) = (0, Vec::new());
    for (file, imports) in import_graph() {
        for import in imports {
            let (Some(from), Some(to)) = (folder(&file), folder(&import)) else { continue };
            checked += 1;
            if from != to && rank(&to) >= rank(&from) {
                wrong.push(format!("{} imports {}", file.join("::"), import.join("::")));
            }
        }
    }
    assert!(checked > 200, "only {checked} imports were found");
    wrong
}

#[test]
fn the_layers_import_one_way() {
    assert_eq!(wrong_way(&[], LAYERS), [""; 0]);
}

#[test]
fn the_folders_of_the_service_import_one_way() {
    assert_eq!(wrong_way(&["service"], SERVICE_FOLDERS), [""; 0]);
}

#[test]
fn no_files_of_the_service_http_or_config_import_each_other_in_a_circle() {
    let mut graph = import_graph();
    graph.retain(|file, _| file.first().is_some_and(|layer| ["service", "http", "config"].contains(&layer.as_str())));
    // A file that imports none of those left, or that none of them imports, is in no circle.
    loop {
        let files: BTreeSet<ModulePath> = graph.keys().cloned().collect();
        let imported: BTreeSet<ModulePath> = graph.values().flatten().cloned().collect();
        graph.retain(|file, imports| imported.contains(file) && !imports.is_disjoint(&files));
        if graph.len() == files.len() {
            break;
        }
    }
    assert_eq!(graph.keys().map(|file| file.join("::")).collect::<Vec<_>>(), [""; 0]);
}

/// The compiler keeps them from the fields of `Service`. This keeps them from opening a database of their own.
#[test]
fn handlers_cannot_reach_the_database_or_the_store() {
    let is_storage = |import: &&ModulePath| {
        // These are plain data, which a handler answers with.
        let is_record = **import == ["backend", "db", "state", "records"];
        import.len() > 1 && import[0] == "backend" && ["db", "store"].contains(&import[1].as_str()) && !is_record
    };
    for (file, imports) in import_graph().iter().filter(|(file, _)| file.first().is_some_and(|layer| layer == "http")) {
        assert_eq!(imports.iter().find(is_storage), None, "{file:?}");
    }
}

/// Their targets are built with `test = false` and `doctest = false`, so such a test would never run.
#[test]
fn no_test_hides_in_the_source() {
    let test = regex::Regex::new(r"#\[(\w+::)?test\b|cfg\(.*\btest\b|(?m)^\s*//[/!] ```(rust)?$").unwrap();
    for (file, text) in rust_files("src").into_iter().chain(rust_files("mocks/src")) {
        assert!(!test.is_match(&text), "{} has a test: move it to tests/it", file.display());
    }
}
