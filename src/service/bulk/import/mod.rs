//! Imports a file, a batch at a time. A dry run does the same and skips the writing.

mod apply;
mod logins;
mod plan;
mod report;

use std::{fs::File, sync::Arc};

use tokio::sync::mpsc;

use self::plan::{Planned, Planner};
pub use self::report::{ImportOptions, Report, RowResult, Written};
use crate::{
    backend::{
        sheet::{self, Layout, RawRow, Reader},
        store::catalog::Groups,
    },
    model::{
        Code, Error, Result,
        caller::Caller,
        fields::Fields,
        id::UserId,
        record::{EMAIL, GROUP, ID, USERNAME},
    },
    service::Service,
};

const MAX_BATCH_BYTES: usize = 2 << 20;

/// A file that has been read through once and can be imported.
pub struct Checked {
    reader: Reader,
    groups: Arc<Groups>,
}

impl Checked {
    /// Refuses a file that is unreadable, ambiguous or too large before anything is written.
    pub async fn open(service: &Service, file: File, options: &ImportOptions) -> Result<Self> {
        service.catalog.forget();
        let groups = service.catalog.groups().await?;
        let read_options = options.file.clone();
        let default_group = read_options.default_group.as_deref().filter(|group| !group.is_empty());
        let has_default_group = default_group.map(|group| groups.rules(group)).transpose()?.is_some();
        let catalog = catalog_of(&groups);
        let reader = tokio::task::spawn_blocking(move || Reader::open(file, &read_options, &catalog)).await??;
        let layout = reader.layout();
        let has = |field: &str| layout.has_field(field) || layout.summary().total_rows == 0;
        match options.match_on.as_deref() {
            Some(field) if ![EMAIL, USERNAME].contains(&field) => {
                Err(Error::field(Code::InvalidQuery, "matchOn", "must be email or username"))
            }
            Some(field) if !has(field) => {
                Err(Error::field(Code::InvalidQuery, "matchOn", format!("needs a column for {field}")))
            }
            None if !has_default_group && !has(GROUP) && !has(ID) => Err(Error::new(
                Code::MissingGroup,
                "The file has no userGroup column: add one, or give the option userGroup (--user-group on the command line)",
            )),
            _ => Ok(Self { reader, groups }),
        }
    }

    /// Returns how the file's columns map to fields.
    pub fn layout(&self) -> Arc<Layout> {
        self.reader.layout()
    }
}

fn catalog_of(groups: &Groups) -> sheet::Catalog {
    let listed = |fields: &Fields| fields.iter().map(|(path, field)| (path.to_owned(), field.clone())).collect();
    let by_group = groups.by_name.iter().map(|(name, rules)| (name.clone(), listed(&rules.fields)));
    sheet::Catalog { groups: by_group.collect(), fallback: listed(&groups.fields) }
}

pub struct Import<'a> {
    service: &'a Service,
    caller: &'a Caller,
    options: &'a ImportOptions,
    rows: mpsc::Receiver<Result<Vec<RawRow>>>,
    planner: Planner<'a>,
    /// Planned while the batch before it was being written.
    ahead: Option<Result<Option<Vec<Planned>>>>,
}

impl<'a> Import<'a> {
    /// Starts reading the file after `skip` rows. `seed` decides the ids of new users, so with the same seed a resumed
    /// import recognises the rows that it has written.
    pub fn start(
        service: &'a Service,
        caller: &'a Caller,
        file: Checked,
        options: &'a ImportOptions,
        seed: u64,
        skip: u64,
    ) -> Self {
        let planner = Planner::new(service, caller, file.layout(), file.groups, options, seed);
        let (sender, rows) = mpsc::channel(1);
        let size = service.settings.bulk.import_batch_size;
        let mut reader = file.reader.skip(usize::try_from(skip).unwrap_or(usize::MAX));
        tokio::task::spawn_blocking(move || {
            while let Some(batch) = read_batch(&mut reader, size).transpose() {
                if sender.blocking_send(batch).is_err() {
                    break;
                }
            }
        });
        Self { service, caller, options, rows, planner, ahead: None }
    }

    /// Imports the next batch, or returns `None` at the end of the file. After an `Err` the import cannot go on.
    pub async fn next_batch(&mut self) -> Result<Option<Vec<RowResult>>> {
        let current = match self.ahead.take() {
            Some(planned) => planned,
            None => plan_next(&mut self.rows, &mut self.planner).await,
        };
        let Some(current) = current? else { return Ok(None) };
        let writing = apply::apply(self.service, self.caller, current, self.options);
        let (written, ahead) = tokio::join!(writing, plan_next(&mut self.rows, &mut self.planner));
        self.ahead = Some(ahead);
        written.map(Some)
    }
}

fn read_batch(
    reader: &mut impl Iterator<Item = Result<RawRow, sheet::FileError>>,
    size: usize,
) -> Result<Option<Vec<RawRow>>> {
    let mut rows = Vec::new();
    let mut bytes = 0;
    while rows.len() < size && bytes < MAX_BATCH_BYTES {
        let Some(row) = reader.next().transpose()? else { break };
        bytes += row.bytes();
        rows.push(row);
    }
    Ok(Some(rows).filter(|rows| !rows.is_empty()))
}

async fn plan_next(
    rows: &mut mpsc::Receiver<Result<Vec<RawRow>>>,
    planner: &mut Planner<'_>,
) -> Result<Option<Vec<Planned>>> {
    match rows.recv().await.transpose()? {
        Some(rows) => planner.plan(rows).await.map(Some),
        None => Ok(None),
    }
}

/// Imports a whole file. `each_batch` sees the rows as they are done.
pub async fn import(
    service: &Service,
    caller: &Caller,
    file: Checked,
    options: &ImportOptions,
    mut each_batch: impl FnMut(&[RowResult]) -> Result<()>,
) -> Result<()> {
    let mut import = Import::start(service, caller, file, options, UserId::seed(service.now()), 0);
    let mut done = 0;
    loop {
        match import.next_batch().await {
            Ok(Some(rows)) => {
                done += rows.len();
                each_batch(&rows)?;
            }
            Ok(None) => return Ok(()),
            Err(error) => {
                let message = format!("{error}. The first {done} rows are done, and some of the next batch may be");
                return Err(Error { message, ..error }.during("importing users"));
            }
        }
    }
}

/// Imports a whole file, and reports what became of each row.
pub async fn import_with_report(
    service: &Service,
    caller: &Caller,
    file: Checked,
    options: &ImportOptions,
) -> Result<Report> {
    let mut report = Report::new(file.layout().summary().clone());
    let collect = |rows: &[RowResult]| {
        rows.iter().for_each(|row| report.add(row.outcome()));
        Ok(())
    };
    import(service, caller, file, options, collect).await?;
    Ok(report)
}
