//! Which field a header means, and which row is the header.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::{
    catalog::{Catalog, Kind, is_below},
    error::{FileError, quoted},
    limits::{HEADER_SEARCH_ROWS, MAX_JSON_DEPTH},
    row::Cells,
};
use crate::model::Code;

/// Longer text is a title or data, and is not worth comparing.
const MAX_HEADER_BYTES: usize = 512;

/// The paths of all groups, by the spellings that people use for them.
pub(super) struct FieldNames {
    by_loose_spelling: HashMap<String, BTreeSet<String>>,
    /// Objects that declare no members, so that a dotted header may name any.
    open_objects: BTreeSet<String>,
}

impl FieldNames {
    pub fn new(catalog: &Catalog) -> Self {
        let mut paths = BTreeMap::<&str, bool>::new();
        for (path, field) in catalog.all_fields() {
            *paths.entry(path).or_default() |= matches!(field.kind, Kind::Object | Kind::Any);
            for (dot, _) in path.match_indices('.') {
                paths.entry(&path[..dot]).or_default();
            }
        }
        let mut by_loose_spelling = HashMap::<_, BTreeSet<_>>::new();
        for &path in paths.keys() {
            by_loose_spelling.entry(loose_spelling(path)).or_default().insert(path.to_owned());
        }
        let open_objects = paths
            .iter()
            .filter(|&(path, &is_object)| is_object && !paths.keys().any(|other| is_below(other, path)))
            .map(|(&path, _)| path.to_owned())
            .collect();
        Self { by_loose_spelling, open_objects }
    }

    /// The one field that `header` names, if any.
    pub fn resolve(&self, header: &str) -> Result<Option<String>, FileError> {
        let mut candidates = self.candidates(header);
        if candidates.len() > 1 {
            let message = format!(
                "the header {} could mean {}; spell it as one of them",
                quoted(header),
                candidates.join(" or ")
            );
            return Err(FileError::new(Code::AmbiguousHeader, message));
        }
        Ok(candidates.pop())
    }

    fn candidates(&self, header: &str) -> Vec<String> {
        if header.len() > MAX_HEADER_BYTES {
            return Vec::new();
        }
        // A scrap of JSON such as `"roles":[]` has the letters of a field, too.
        let alike = if header.contains("\":") { None } else { self.by_loose_spelling.get(&loose_spelling(header)) };
        let Some(alike) = alike else {
            return self.member_of_open_object(header).into_iter().collect();
        };
        if alike.contains(header) {
            return vec![header.to_owned()];
        }
        let same_but_for_case: Vec<_> =
            alike.iter().filter(|path| path.eq_ignore_ascii_case(header)).cloned().collect();
        if same_but_for_case.is_empty() { alike.iter().cloned().collect() } else { same_but_for_case }
    }

    fn member_of_open_object(&self, header: &str) -> Option<String> {
        if header.split('.').any(str::is_empty) || header.split('.').count() > MAX_JSON_DEPTH {
            return None;
        }
        self.open_objects.iter().find_map(|object| {
            let (start, member) = header.split_at_checked(object.len())?;
            (start.eq_ignore_ascii_case(object) && member.starts_with('.')).then(|| format!("{object}{member}"))
        })
    }

    fn count_in(&self, cells: &Cells) -> usize {
        let named: BTreeSet<_> = cells.filled().filter_map(|(_, cell)| self.candidates(cell.text).pop()).collect();
        named.len()
    }
}

/// Letters and digits in lower case. A leading underscore stays, or somebody else's `ID` and an address's `State`
/// would be taken for `_id` and `__STATE__`.
fn loose_spelling(name: &str) -> String {
    let letters = name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase);
    name.starts_with('_').then_some('_').into_iter().chain(letters).collect()
}

pub(super) struct Header {
    pub row: u64,
    pub cells: Cells,
    pub fields_named: usize,
}

/// Looks for the header among the first rows: the one that names the most fields.
pub(super) struct HeaderSearch<'a> {
    names: &'a FieldNames,
    best: Option<Header>,
    first_text: Option<String>,
    rows_seen: usize,
}

impl<'a> HeaderSearch<'a> {
    pub fn new(names: &'a FieldNames) -> Self {
        Self { names, best: None, first_text: None, rows_seen: 0 }
    }

    /// Takes the next filled row, and says whether to go on.
    pub fn consider(&mut self, row: u64, cells: &Cells) -> bool {
        self.first_text.get_or_insert_with(|| cells.filled().map(|(_, cell)| cell.text).collect::<Vec<_>>().join(", "));
        self.rows_seen += 1;
        let fields_named = self.names.count_in(cells);
        let best_so_far = self.best.as_ref().map_or(0, |header| header.fields_named);
        if fields_named > best_so_far {
            self.best = Some(Header { row, cells: cells.clone(), fields_named });
        }
        // One field's name can turn up in a title. Two, with something else below them, are the header.
        let data_has_begun = best_so_far >= 2 && fields_named <= best_so_far;
        !data_has_begun && self.rows_seen < HEADER_SEARCH_ROWS
    }

    pub fn finish(self) -> Result<Header, FileError> {
        let first_text = self.first_text.ok_or_else(empty_file)?;
        self.best.ok_or_else(|| {
            let message = format!(
                "no header found: none of the first rows names a field such as email or username (the file starts \
                 with {}); add a header, or set delimiter if the columns are not split as they should be",
                quoted(&first_text)
            );
            FileError::new(Code::NoHeader, message)
        })
    }
}

pub(super) fn empty_file() -> FileError {
    FileError::new(Code::EmptyFile, "the file is empty")
}
