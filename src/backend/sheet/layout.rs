//! What the first pass learnt about a file, and the typing of rows by it.

use std::collections::HashMap;

use serde::{Deserialize, Serialize, Serializer};
use serde_json::map::Entry;
use serde_json::{Map, Value};

use super::catalog::{Catalog, Field, Kind, declared};
use super::error::RowError;
use super::options::Settings;
use super::row::{Cells, Content, RawRow, column_name};
use super::value::{self, Conventions, DateOrder, DecimalMark};

const GROUP_FIELD: &str = "userGroup";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    Ndjson,
    Json,
    Csv,
    Xlsx,
}

impl Format {
    pub fn extension(self) -> &'static str {
        match self {
            Self::Ndjson => "ndjson",
            Self::Json => "json",
            Self::Csv => "csv",
            Self::Xlsx => "xlsx",
        }
    }

    pub fn media_type(self) -> &'static str {
        match self {
            Self::Ndjson => "application/x-ndjson",
            Self::Json => "application/json",
            Self::Csv => "text/csv",
            Self::Xlsx => "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
        }
    }
}

/// How a file was read, for the user to check.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Summary {
    pub format: Format,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub encoding: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delimiter: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sheet: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ignored_sheets: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub header_row: Option<u64>,
    pub columns: Vec<ColumnSummary>,
    pub ignored_columns: Vec<String>,
    /// How many rows the reader hands out, the malformed ones included.
    pub total_rows: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ColumnSummary {
    pub header: String,
    pub field: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub date_order: Option<DateOrder>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub decimal_mark: Option<DecimalMark>,
}

impl Summary {
    pub(super) fn new(format: Format) -> Self {
        Self {
            format,
            encoding: None,
            delimiter: None,
            sheet: None,
            ignored_sheets: Vec::new(),
            header_row: None,
            columns: Vec::new(),
            ignored_columns: Vec::new(),
            total_rows: 0,
        }
    }
}

/// A column of a table, or a top-level key of JSON.
#[derive(Debug)]
pub(super) struct Column {
    pub header: String,
    pub target: Option<Target>,
}

/// The field that a column fills.
#[derive(Debug)]
pub(super) struct Target {
    pub path: String,
    /// In the order of the catalog's groups.
    by_group: Vec<Field>,
    fallback: Field,
    pub conventions: Conventions,
}

impl Target {
    pub fn new(path: String, catalog: &Catalog, conventions: Conventions) -> Self {
        let fallback = declared(&catalog.fallback, &path).unwrap_or(Kind::Text.into());
        let by_group =
            catalog.groups.values().map(|fields| declared(fields, &path).unwrap_or_else(|| fallback.clone())).collect();
        Self { path, by_group, fallback, conventions }
    }

    pub fn field(&self, group: Option<usize>) -> &Field {
        group.and_then(|group| self.by_group.get(group)).unwrap_or(&self.fallback)
    }
}

/// Returns the rows of one file their meaning. Serialises as its [`Summary`].
#[derive(Debug)]
pub struct Layout {
    pub(super) summary: Summary,
    pub(super) columns: Vec<Column>,
    /// For JSON: the column of each key.
    pub(super) keys: HashMap<String, usize>,
    /// For CSV: the most cells a row may have, if the file shows that spare delimiters are not its habit.
    pub(super) max_width: Option<usize>,
    groups: HashMap<String, usize>,
    default_group: Option<String>,
}

impl Serialize for Layout {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.summary.serialize(serializer)
    }
}

impl Layout {
    pub(super) fn new(summary: Summary, catalog: &Catalog, settings: &Settings) -> Self {
        Self {
            summary,
            columns: Vec::new(),
            keys: HashMap::new(),
            max_width: None,
            groups: catalog.groups.keys().cloned().zip(0..).collect(),
            default_group: settings.default_group.clone(),
        }
    }

    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// Whether some column or key fills that field.
    pub fn has_field(&self, field: &str) -> bool {
        self.position(field).is_some()
    }

    /// What the row says for a field, untyped. `None` if that is empty or, in JSON, not a string.
    pub fn text<'r>(&self, row: &'r RawRow, field: &str) -> Option<&'r str> {
        match &row.content {
            Content::Cells(cells) => Some(cells.get(self.position(field)?)?.text),
            Content::Json { entries, .. } => {
                let fills_field = |key: &str| self.target_of_key(key).is_some_and(|target| target.path == field);
                let (_, value) = entries.as_ref().ok()?.iter().find(|(key, _)| fills_field(key))?;
                value.as_str().filter(|text| !text.is_empty())
            }
        }
    }

    /// The row as a document, typed by `group`; without one, by the row's own group or else the default group.
    /// It holds only what the row gives: the default group is not added.
    pub fn document(&self, row: &RawRow, group: Option<&str>) -> Result<Map<String, Value>, RowError> {
        match &row.content {
            Content::Cells(cells) => self.document_of_cells(cells, group),
            Content::Json { entries, .. } => self.document_of_entries(entries.as_ref().map_err(RowError::clone)?),
        }
    }

    fn document_of_cells(&self, cells: &Cells, group: Option<&str>) -> Result<Map<String, Value>, RowError> {
        self.check_shape(cells)?;
        let group = group.map_or_else(|| self.own_group(cells), |name| self.groups.get(name).copied());
        let mut document = Map::with_capacity(self.summary.columns.len());
        for (index, cell) in cells.filled() {
            let Some(Column { header, target: Some(target) }) = self.columns.get(index) else { continue };
            value::typed(cell, target.field(group), target.conventions)
                .and_then(|value| place(&mut document, &target.path, value))
                .map_err(|reason| RowError { column: Some(header.clone()), reason })?;
        }
        Ok(document)
    }

    fn document_of_entries(&self, entries: &[(String, Value)]) -> Result<Map<String, Value>, RowError> {
        let mut document = Map::with_capacity(entries.len());
        for (key, value) in entries {
            let Some(target) = self.target_of_key(key) else { continue };
            place(&mut document, &target.path, value.clone())
                .map_err(|reason| RowError { column: Some(key.clone()), reason })?;
        }
        Ok(document)
    }

    /// The position in the catalog of the group that the file gives this row.
    pub(super) fn own_group(&self, cells: &Cells) -> Option<usize> {
        let named = self.position(GROUP_FIELD).and_then(|index| cells.get(index)).map(|cell| cell.text);
        self.groups.get(named.or(self.default_group.as_deref())?).copied()
    }

    /// Refuses a row whose cells may not be under the headers they were meant for.
    pub(super) fn check_shape(&self, cells: &Cells) -> Result<(), RowError> {
        if let Some(index) = cells.misquoted {
            let header = self.columns.get(index).map(|column| column.header.clone()).filter(|name| !name.is_empty());
            return Err(RowError {
                column: header.or_else(|| Some(column_name(index))),
                reason: "text follows the closing quote; double the quotes inside a cell, or set escape".into(),
            });
        }
        let whole_row = |reason: String| Err(RowError { column: None, reason });
        let width = cells.width();
        let expected = self.columns.len();
        if self.summary.format == Format::Csv {
            if width < expected {
                return whole_row(format!("the row has fewer cells ({width}) than the header ({expected})"));
            }
            if cells.filled_width() > expected || self.max_width.is_some_and(|max| width > max) {
                return whole_row(format!(
                    "the row has more cells ({width}) than the header ({expected}); put a cell that holds the \
                     delimiter in quotes, and give every column a header"
                ));
            }
        }
        let is_header = |(index, column): (usize, &Column)| cells.get(index).map_or("", |c| c.text) == column.header;
        if self.columns.iter().enumerate().all(is_header) {
            return whole_row("the row repeats the header".into());
        }
        if is_total(cells) {
            return whole_row("the row is a total, not a user".into());
        }
        Ok(())
    }

    fn position(&self, field: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.target.as_ref().is_some_and(|target| target.path == field))
    }

    fn target_of_key(&self, key: &str) -> Option<&Target> {
        self.columns.get(*self.keys.get(key)?)?.target.as_ref()
    }
}

/// A word for "total" and then nothing but numbers.
fn is_total(cells: &Cells) -> bool {
    const LABELS: [&str; 8] =
        ["total", "totals", "subtotal", "grand total", "totale", "totali", "subtotale", "totale complessivo"];
    let mut texts = cells.filled().map(|(_, cell)| cell.text);
    texts.next().is_some_and(|first| LABELS.iter().any(|label| label.eq_ignore_ascii_case(first.trim_end_matches(':'))))
        && texts.all(|text| !text.contains(char::is_alphabetic))
}

/// Puts a value at a dotted path. An object and its members may both have columns, as long as they agree.
fn place(document: &mut Map<String, Value>, path: &str, value: Value) -> Result<(), String> {
    let (key, value) = match path.split_once('.') {
        None => (path, value),
        Some((key, members)) => {
            (key, members.rsplit('.').fold(value, |inner, name| Map::from_iter([(name.to_owned(), inner)]).into()))
        }
    };
    if merge(document, key.to_owned(), value) {
        Ok(())
    } else {
        Err(format!("another column gives {key} another value"))
    }
}

fn merge(object: &mut Map<String, Value>, key: String, value: Value) -> bool {
    match object.entry(key) {
        Entry::Vacant(free) => {
            free.insert(value);
            true
        }
        Entry::Occupied(mut taken) => match (taken.get_mut(), value) {
            (Value::Object(present), Value::Object(added)) => {
                added.into_iter().all(|(key, value)| merge(present, key, value))
            }
            (Value::Number(present), Value::Number(added)) => present.as_f64() == added.as_f64(),
            (present, added) => *present == added,
        },
    }
}
