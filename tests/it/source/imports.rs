//! Works out which files of `src/` name each other, from their `use` declarations and their inline paths.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::{Path, PathBuf},
    sync::LazyLock,
};

use regex::Regex;

/// A path from the crate's root, such as `["service", "core", "tasks"]`.
pub type ModulePath = Vec<String>;

/// The text of each Rust file under a folder of the repository.
pub fn rust_files(folder: &str) -> BTreeMap<PathBuf, String> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder);
    let mut folders = vec![root.clone()];
    let mut files = BTreeMap::new();
    while let Some(folder) = folders.pop() {
        for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() {
                folders.push(path);
            } else if path.extension().is_some_and(|extension| extension == "rs") {
                files.insert(path.strip_prefix(&root).unwrap().to_owned(), std::fs::read_to_string(path).unwrap());
            }
        }
    }
    files
}

/// Turns `a::{b, c::{self, d}}` into `a::b`, `a::c::self` and `a::c::d`.
fn flatten(tree: &str) -> Vec<String> {
    let mut prefixes = vec![String::new()];
    let mut paths = Vec::new();
    let mut word = String::new();
    for letter in tree.chars().chain([',']) {
        match letter {
            '{' => prefixes.push(format!("{}{}", prefixes.last().unwrap(), std::mem::take(&mut word).trim())),
            ',' | '}' => {
                if let Some(name) = std::mem::take(&mut word).split_whitespace().next() {
                    paths.push(format!("{}{name}", prefixes.last().unwrap()));
                }
                if letter == '}' {
                    prefixes.pop();
                }
            }
            _ => word.push(letter),
        }
    }
    paths
}

/// `None` for a path into another crate.
fn absolute(module: &ModulePath, path: &str) -> Option<ModulePath> {
    if !["crate", "self", "super"].contains(&path.split("::").next()?) {
        return None;
    }
    let mut absolute = module.clone();
    for segment in path.split("::") {
        match segment {
            "crate" => absolute.clear(),
            "super" => drop(absolute.pop()),
            "self" => {}
            name => absolute.push(name.into()),
        }
    }
    Some(absolute)
}

#[derive(Default)]
struct Module {
    names: Vec<ModulePath>,
    reexports: Vec<ModulePath>,
}

fn read(module: &ModulePath, text: &str) -> Module {
    static COMMENT: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"(?m)^\s*//.*$").unwrap());
    static USE: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"(?m)^\s*(pub\S* |pub\(in \S+ )?use ([^;]+);").unwrap());
    static INLINE: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"(\(in )?\b((?:crate|super)(?:::\w+)+)").unwrap());
    let code = COMMENT.replace_all(text, "");
    let mut found = Module::default();
    for declaration in USE.captures_iter(&code) {
        let list = if declaration.get(1).is_some() { &mut found.reexports } else { &mut found.names };
        list.extend(flatten(&declaration[2]).iter().filter_map(|path| absolute(module, path)));
    }
    let rest = USE.replace_all(&code, "");
    let inline = INLINE.captures_iter(&rest).filter(|path| path.get(1).is_none());
    found.names.extend(inline.filter_map(|path| absolute(module, &path[2])));
    found
}

/// The file that defines what a path names, following re-exports.
fn defining_module(modules: &BTreeMap<ModulePath, Module>, path: &[String]) -> ModulePath {
    let depth = (0..=path.len()).rev().find(|depth| modules.contains_key(&path[..*depth])).unwrap();
    let reexports = &modules[&path[..depth]].reexports;
    match reexports.iter().find(|target| target.last() == path.get(depth)) {
        Some(target) if target != path => defining_module(modules, target),
        _ => path[..depth].to_vec(),
    }
}

/// For each file of `src/`, by its module's path, the other files that it imports from.
pub fn import_graph() -> BTreeMap<ModulePath, BTreeSet<ModulePath>> {
    let mut modules = BTreeMap::new();
    for (file, text) in rust_files("src").into_iter().filter(|(file, _)| file != Path::new("main.rs")) {
        let mut path: ModulePath = file.with_extension("").iter().map(|name| name.to_str().unwrap().into()).collect();
        path.pop_if(|name| name == "mod" || name == "lib");
        modules.insert(path.clone(), read(&path, &text));
    }
    let imports = |(path, module): (&ModulePath, &Module)| {
        let targets = module.names.iter().map(|name| defining_module(&modules, name));
        (path.clone(), targets.filter(|target| target != path).collect())
    };
    modules.iter().map(imports).collect()
}
