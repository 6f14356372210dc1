//! Reading and writing files of users.

mod cells;
mod csv;
mod encodings;
mod json;
mod limits;
mod rejects;
mod workbook;
mod writing;

use std::io::Write;

use muster::internals::sheet::{Catalog, Field, Fields, FileError, Kind, ReadOptions, Reader, RowError, Summary};
use serde_json::Value;

fn list_of(kind: Kind) -> Kind {
    Kind::Array(Box::new(kind))
}

fn columns() -> Vec<(String, Kind)> {
    let columns = [
        ("_id", Kind::Text),
        ("__STATE__", Kind::Text),
        ("userGroup", Kind::Text),
        ("email", Kind::Text),
        ("name", Kind::Text),
        ("phone", Kind::Text),
        ("age", Kind::Integer),
        ("score", Kind::Number),
        ("blocked", Kind::Boolean),
        ("born", Kind::Date),
        ("expirationDate", Kind::DateTime),
        ("roles", list_of(Kind::Text)),
        ("marks", list_of(Kind::Number)),
        ("visits", list_of(Kind::Date)),
        ("counts", list_of(Kind::Integer)),
        ("teams", list_of(list_of(Kind::Text))),
        ("contacts", list_of(Kind::Object)),
        ("oddments", list_of(Kind::Any)),
        ("address.city", Kind::Text),
        ("address.zip", Kind::Text),
        ("settings", Kind::Object),
        ("extra", Kind::Any),
    ];
    columns.into_iter().map(|(path, kind)| (path.to_owned(), kind)).collect()
}

/// `badge` is text for a user, a number for staff, and not declared for a guest.
fn catalog() -> Catalog {
    let mut common: Fields = columns().into_iter().map(|(path, kind)| (path, kind.into())).collect();
    common.insert("name".into(), Field { kind: Kind::Text, nullable: true });
    common.insert("expirationDate".into(), Field { kind: Kind::DateTime, nullable: true });
    let with_badge = |kind: Kind| common.clone().into_iter().chain([("badge".to_owned(), kind.into())]).collect();
    Catalog {
        groups: [
            ("user".into(), with_badge(Kind::Text)),
            ("staff".into(), with_badge(Kind::Number)),
            ("guest".into(), common.clone()),
        ]
        .into(),
        fallback: with_badge(Kind::Any),
    }
}

fn options(named: Value) -> ReadOptions {
    serde_json::from_value(named).unwrap()
}

fn open_with(bytes: impl AsRef<[u8]>, options: &ReadOptions, catalog: &Catalog) -> Result<Reader, FileError> {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    Reader::open(file, options, catalog)
}

struct Import {
    summary: Summary,
    rows: Vec<(u64, Result<Value, RowError>)>,
}

impl Import {
    fn of(reader: Reader) -> Self {
        let layout = reader.layout();
        let rows: Vec<_> = reader
            .map(Result::unwrap)
            .map(|row| (row.number, layout.document(&row, None).map(Value::Object)))
            .collect();
        assert_eq!(rows.len() as u64, layout.summary().total_rows);
        Self { summary: layout.summary().clone(), rows }
    }

    /// All rows as one array, with the message in place of a row that is refused.
    fn outcomes(&self) -> Value {
        self.rows.iter().map(|(_, row)| row.clone().unwrap_or_else(|error| error.to_string().into())).collect()
    }

    fn numbers(&self) -> Vec<u64> {
        self.rows.iter().map(|(number, _)| *number).collect()
    }

    #[track_caller]
    fn assert_refused(&self, index: usize, words: &str) {
        let error = self.rows[index].1.as_ref().expect_err("the row should be refused").to_string();
        assert!(error.contains(words), "{error:?} should say {words:?}");
    }
}

#[track_caller]
fn read_with(bytes: impl AsRef<[u8]>, named: Value) -> Import {
    Import::of(open_with(bytes, &options(named), &catalog()).unwrap())
}

#[track_caller]
fn read(bytes: impl AsRef<[u8]>) -> Import {
    Import::of(open_with(bytes, &ReadOptions::default(), &catalog()).unwrap())
}

#[track_caller]
fn refusal_with(bytes: impl AsRef<[u8]>, named: Value) -> FileError {
    open_with(bytes, &options(named), &catalog()).err().expect("the file should be refused")
}

#[track_caller]
fn assert_file_refused(bytes: impl AsRef<[u8]>, code: &str, words: &str) {
    let error = refusal_with(bytes, serde_json::json!({}));
    assert_eq!(error.code.as_str(), code, "{error}");
    assert!(error.message.contains(words), "{:?} should say {words:?}", error.message);
}
