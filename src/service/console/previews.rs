//! What a schema or a file would do, before it does.

use std::{collections::HashMap, fs::File, io::Seek};

use futures_util::TryStreamExt;
use serde::Serialize;
use serde_json::{Value, json};

use super::people::Person;
use crate::{
    backend::{
        jobs::JobKind,
        sheet::{ColumnSummary, Format, Layout, RejectsWriter, Summary},
    },
    model::{
        Code, Error, Result,
        caller::Caller,
        group::Group,
        query::{ListQuery, Selection},
        record::{GROUP, Record},
        state::State,
    },
    service::{
        Service,
        bulk::{
            disk_failure,
            import::{Checked, ImportOptions, RowResult, Written, import},
            jobs::view::{self, Results},
            scratch_file,
        },
    },
};

const EXAMPLES: usize = 5;
const GOOD_ROWS_SHOWN: u64 = 10;
const BAD_ROWS_SHOWN: u64 = 100;
const CELL_CHARS_SHOWN: usize = 120;

#[derive(Default, Serialize)]
pub struct SchemaTrial {
    users: u64,
    rejected: u64,
    /// Some of the rejected users, each with a reason.
    examples: Vec<(Person, String)>,
}

/// Validates a group's users, except the deleted ones, against a schema that is not saved yet.
pub async fn try_schema(service: &Service, caller: &Caller, group: &Group) -> Result<SchemaTrial> {
    let schema = service.catalog.schema_of(group)?;
    let kept = Selection { states: vec![State::Public, State::Draft, State::Trash], ..Selection::everyone() };
    let query = ListQuery::all(kept.and(json!({ GROUP: group.user_group })).within(&caller.acl));
    let mut users = service.store.scan(&query, &caller.origin).await?;
    let mut trial = SchemaTrial::default();
    while let Some(user) = users.try_next().await? {
        trial.users += 1;
        let Some(violation) = schema.violations(&user).into_iter().next() else { continue };
        trial.rejected += 1;
        if trial.examples.len() < EXAMPLES {
            trial
                .examples
                .push((Person::of(&Record::from_stored(user)?, service.now()), violation.problem.to_string()));
        }
    }
    Ok(trial)
}

#[derive(Serialize)]
pub struct FileTrial {
    file: Summary,
    inserted: u64,
    updated: u64,
    rejected: u64,
    /// The first good rows and the first bad ones, in the file's order.
    rows: Vec<ShownRow>,
}

#[derive(Serialize)]
struct ShownRow {
    number: u64,
    updates: bool,
    error: Option<String>,
    cells: Vec<ShownCell>,
}

#[derive(Serialize)]
struct ShownCell {
    text: String,
    bad: bool,
}

/// Reports what importing a file would do. It is a dry run, whatever the options say.
pub async fn try_file(service: &Service, caller: &Caller, file: File, options: ImportOptions) -> Result<FileTrial> {
    let options = ImportOptions { dry_run: true, ..options };
    let checked = Checked::open(service, file, &options).await?;
    let layout = checked.layout();
    let mut trial =
        FileTrial { file: layout.summary().clone(), inserted: 0, updated: 0, rejected: 0, rows: Vec::new() };
    let collect = |rows: &[RowResult]| {
        for row in rows {
            *match row.result {
                Ok(Written::Inserted(_)) => &mut trial.inserted,
                Ok(Written::Updated(_)) => &mut trial.updated,
                Err(_) => &mut trial.rejected,
            } += 1;
            let has_room = match row.result {
                Ok(_) => trial.inserted + trial.updated <= GOOD_ROWS_SHOWN,
                Err(_) => trial.rejected <= BAD_ROWS_SHOWN,
            };
            trial.rows.extend(has_room.then(|| shown(&layout, row)));
        }
        Ok(())
    };
    import(service, caller, checked, &options, collect).await?;
    Ok(trial)
}

fn shown(layout: &Layout, RowResult { row, result }: &RowResult) -> ShownRow {
    // A JSON file has values that are not text.
    let document = Value::Object(layout.document(row, None).unwrap_or_default());
    let cell = |column: &ColumnSummary| {
        let pointer = format!("/{}", column.field.replace('.', "/"));
        let text = layout.text(row, &column.field).map(str::to_owned);
        let text = text.or_else(|| document.pointer(&pointer).map(Value::to_string)).unwrap_or_default();
        let bad = result.as_ref().is_err_and(|error| blames(error, column, &pointer));
        ShownCell { text: text.chars().take(CELL_CHARS_SHOWN).collect(), bad }
    };
    ShownRow {
        number: row.number,
        updates: matches!(result, Ok(Written::Updated(_))),
        error: result.as_ref().err().map(|error| error.message.clone()),
        cells: layout.summary().columns.iter().map(cell).collect(),
    }
}

/// A schema names a value by its path. The reader and the check for duplicates begin their message with its name.
fn blames(error: &Error, column: &ColumnSummary, pointer: &str) -> bool {
    let is_inside =
        |path: &str| path.strip_prefix(pointer).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'));
    error.details.iter().any(|problem| is_inside(&problem.path))
        || [&column.header, &column.field].iter().any(|name| error.message.starts_with(&format!("{name}: ")))
}

/// Writes a file of the rows that a dry run rejects or, given a job that imported this file, those that it rejected.
pub async fn rejected_rows(
    service: &Service,
    caller: &Caller,
    file: File,
    options: ImportOptions,
    job: Option<&str>,
) -> Result<(Format, File)> {
    let mut reasons: Option<HashMap<u64, String>> = None;
    if let Some(job) = job {
        let Some(Results::Import { report, .. }) = view::get(service, job, Some(JobKind::Import)).await?.results else {
            return Err(Error::new(Code::JobPending, "The import has not ended yet"));
        };
        reasons = Some(report.invalid.into_iter().map(|invalid| (invalid.row, invalid.error)).collect());
    }
    let options = ImportOptions { dry_run: true, ..options };
    let checked = Checked::open(service, file, &options).await?;
    let format = checked.layout().rejects_format();
    let mut writer = RejectsWriter::new(checked.layout(), scratch_file(service)?)?;
    let write = |rows: &[RowResult]| {
        for RowResult { row, result } in rows {
            let reason = match &reasons {
                Some(reasons) => reasons.get(&row.number),
                None => result.as_ref().err().map(|error| &error.message),
            };
            reason.map(|reason| writer.write(row, reason)).transpose()?;
        }
        Ok(())
    };
    import(service, caller, checked, &options, write).await?;
    let mut file = writer.finish()?;
    file.rewind().map_err(disk_failure)?;
    Ok((format, file))
}
