//! Loads the user's collection definitions and stub mappings.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::{Collection, Mapping};

pub fn collections(path: &Path) -> Result<Vec<Collection>, String> {
    let collections = read_each(path, |definition| Collection::from_definition(&definition))?;
    for (index, collection) in collections.iter().enumerate() {
        if collections[..index].iter().any(|earlier| earlier.path == collection.path) {
            return Err(format!("{}: two collections have the path {}", path.display(), collection.path));
        }
    }
    Ok(collections)
}

/// As in WireMock, a file holds one mapping, or several under `mappings`.
pub fn mappings(path: &Path) -> Result<Vec<Mapping>, String> {
    let files = read_each(path, |json| match json["mappings"].as_array() {
        Some(several) => several.iter().cloned().map(Mapping::parse).collect(),
        None => Mapping::parse(json).map(|one| vec![one]),
    })?;
    Ok(files.concat())
}

/// Reads a file, or each JSON file of a folder in the order of their names. An error names the file.
fn read_each<T>(path: &Path, parse: impl Fn(Value) -> Result<T, String>) -> Result<Vec<T>, String> {
    let read = |file: &Path| {
        let bytes = std::fs::read(file).map_err(|error| error.to_string())?;
        parse(serde_json::from_slice(&bytes).map_err(|error| format!("it is not JSON: {error}"))?)
    };
    let files = list(path).map_err(|problem| format!("{}: {problem}", path.display()))?;
    files.iter().map(|file| read(file).map_err(|problem| format!("{}: {problem}", file.display()))).collect()
}

fn list(path: &Path) -> Result<Vec<PathBuf>, String> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let entries = path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut files: Vec<PathBuf> = entries.map_err(|error| error.to_string())?;
    let has_extension = |file: &PathBuf, wanted: &str| file.extension().is_some_and(|extension| extension == wanted);
    if let Some(script) = files.iter().find(|file| has_extension(file, "js")) {
        return Err(format!("{} is JavaScript, and only JSON can be read", script.display()));
    }
    files.retain(|file| has_extension(file, "json"));
    files.sort();
    if files.is_empty() { Err("there is no .json file in it".into()) } else { Ok(files) }
}
