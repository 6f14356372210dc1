//! `muster import` and `muster export`.

use std::{
    fs::File,
    io::{self, BufWriter, IsTerminal, Seek, Write},
    path::{Path, PathBuf},
    process::ExitCode,
};

use clap::{Args, ValueEnum};
use futures_util::TryStreamExt;
use indicatif::{ProgressBar, ProgressStyle};

use super::say;
use crate::{
    backend::sheet::{Format, ReadOptions, RejectsWriter, Summary, limits::MAX_FILE_BYTES},
    config::storage::IfMissing,
    model::{Code, Error, Result, caller::Caller, query::ListQuery},
    service::{
        Service,
        bulk::{
            self,
            import::{Checked, ImportOptions, RowResult, Written},
        },
    },
};

const REJECTED_ROWS_SHOWN: u64 = 20;

#[derive(Args)]
pub struct ImportArguments {
    /// CSV, xlsx, JSON or NDJSON
    file: PathBuf,
    /// Report what would happen, and write nothing
    #[arg(long)]
    dry_run: bool,
    /// The group of new users whose row names none
    #[arg(long, value_name = "GROUP")]
    user_group: Option<String>,
    /// Update the user who has the row's email or username, instead of inserting
    #[arg(long, value_name = "FIELD", value_parser = ["email", "username"])]
    match_on: Option<String>,
    /// Write the rejected rows here, with their reasons, to fix and import again
    #[arg(long, value_name = "FILE")]
    rejects: Option<PathBuf>,
    /// The character between cells; found by itself if not given
    #[arg(long)]
    delimiter: Option<String>,
    /// Such as utf8 or windows-1252; found by itself if not given
    #[arg(long)]
    encoding: Option<String>,
    /// What precedes a quote inside a quoted cell, or null
    #[arg(long)]
    escape: Option<String>,
    /// Such as DD/MM/YYYY, for dates that the file leaves open
    #[arg(long)]
    date_format: Option<String>,
    /// A point or a comma, for numbers that the file leaves open
    #[arg(long)]
    decimal_separator: Option<String>,
    /// Which sheet of a workbook to read
    #[arg(long)]
    sheet: Option<String>,
}

impl ImportArguments {
    /// Says whether this import may create the database.
    pub fn if_missing(&self) -> IfMissing {
        if self.dry_run { IfMissing::UseMemory } else { IfMissing::Create }
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum FormatName {
    Ndjson,
    Json,
    Csv,
    Xlsx,
}

#[derive(Args)]
pub struct ExportArguments {
    /// Where to write; the default is standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The default goes by the name of the output, or else is ndjson
    #[arg(long)]
    format: Option<FormatName>,
    /// A filter, as JSON
    #[arg(long, value_name = "JSON")]
    filter: Option<String>,
    /// States, separated by commas; the default is PUBLIC
    #[arg(long)]
    states: Option<String>,
    /// Fields, separated by commas
    #[arg(long)]
    fields: Option<String>,
    /// Sort keys, separated by commas; a minus in front descends
    #[arg(long, allow_hyphen_values = true)]
    sort: Option<String>,
    /// For CSV
    #[arg(long)]
    delimiter: Option<String>,
}

fn unusable(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| Error::new(Code::InvalidFile, format!("{}: {error}", path.display()))
}

/// A pipe cannot be read twice, so it is copied first.
fn open(service: &Service, path: &Path) -> Result<File> {
    let file = File::open(path).map_err(unusable(path))?;
    if file.metadata().is_ok_and(|found| found.is_file()) {
        return Ok(file);
    }
    let mut copy = bulk::scratch_file(service)?;
    io::copy(&mut io::Read::take(file, MAX_FILE_BYTES + 1), &mut copy).and(copy.rewind()).map_err(unusable(path))?;
    Ok(copy)
}

/// A file that gets its name only when it is whole, so that a failure costs no earlier file of that name.
fn beside(path: &Path) -> Result<tempfile::NamedTempFile> {
    let folder = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    tempfile::NamedTempFile::new_in(folder).map_err(unusable(path))
}

/// A full disk may show only when the file is flushed, so that comes first.
fn put_in_place(file: tempfile::NamedTempFile, path: &Path) -> Result<()> {
    file.as_file().sync_all().map_err(unusable(path))?;
    file.persist(path).map(drop).map_err(|refused| unusable(path)(refused.error))
}

fn describe(file: &Summary) {
    let details = [
        file.encoding.clone(),
        file.delimiter.as_ref().map(|d| format!("delimiter {d:?}")),
        file.sheet.as_ref().map(|s| format!("sheet {s:?}")),
    ];
    let details: String = details.into_iter().flatten().map(|detail| format!(", {detail}")).collect();
    say!("Read as {}{details}: {} rows", file.format.extension(), file.total_rows);
    if !file.ignored_columns.is_empty() {
        say!("Ignored, because no field takes them: {:?}", file.ignored_columns);
    }
}

/// Exits 1 if any row is rejected.
pub async fn import(service: &Service, arguments: ImportArguments) -> Result<ExitCode> {
    let ImportArguments {
        file,
        dry_run,
        user_group,
        match_on,
        rejects,
        delimiter,
        encoding,
        escape,
        date_format,
        decimal_separator,
        sheet,
    } = arguments;
    let read =
        ReadOptions { delimiter, encoding, escape, date_format, decimal_separator, sheet, default_group: user_group };
    let options = ImportOptions { file: read, dry_run, match_on };
    let checked = Checked::open(service, open(service, &file)?, &options).await?;
    let layout = checked.layout();
    describe(layout.summary());

    let rejects_file = rejects.as_deref().map(beside).transpose()?;
    let mut writer = rejects_file
        .as_ref()
        .map(|file| RejectsWriter::new(layout.clone(), BufWriter::new(file.as_file())))
        .transpose()?;
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} rows, {eta} left").map_err(Error::internal)?;
    let bar = ProgressBar::new(layout.summary().total_rows).with_style(style);
    let mut inserted = 0u64;
    let mut updated = 0u64;
    let mut rejected = 0u64;
    let count = |rows: &[RowResult]| {
        for RowResult { row, result } in rows {
            match result {
                Ok(Written::Inserted(_)) => inserted += 1,
                Ok(Written::Updated(_)) => updated += 1,
                Err(error) => {
                    rejected += 1;
                    if rejected <= REJECTED_ROWS_SHOWN {
                        bar.suspend(|| say!("Row {}: {}", row.number, error.message.replace(char::is_control, " ")));
                    }
                    writer.iter_mut().try_for_each(|writer| writer.write(row, &error.message))?;
                }
            }
        }
        bar.inc(rows.len() as u64);
        Ok(())
    };
    let outcome = bulk::import::import(service, &Caller::system(), checked, &options, count).await;
    bar.finish_and_clear();
    writer.map(RejectsWriter::finish).transpose()?;
    say!(
        "{inserted} inserted, {updated} updated, {rejected} rejected{}",
        if dry_run { " (a dry run: nothing was written)" } else { "" }
    );
    match rejects.zip(rejects_file) {
        Some((path, file)) if rejected > 0 => {
            put_in_place(file, &path)?;
            say!("The rejected rows are in {}, as {}", path.display(), layout.rejects_format().extension());
        }
        _ if rejected > REJECTED_ROWS_SHOWN => say!("To get all the rejected rows, add --rejects FILE"),
        _ => {}
    }
    outcome.map(|()| if rejected == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

pub async fn export(service: &Service, arguments: ExportArguments) -> Result<()> {
    let by_name = || FormatName::from_str(arguments.output.as_ref()?.extension()?.to_str()?, true).ok();
    let format = match arguments.format.or_else(by_name).unwrap_or(FormatName::Ndjson) {
        FormatName::Ndjson => Format::Ndjson,
        FormatName::Json => Format::Json,
        FormatName::Csv => Format::Csv,
        FormatName::Xlsx => Format::Xlsx,
    };
    if format == Format::Xlsx && arguments.output.is_none() && io::stdout().is_terminal() {
        return Err(Error::new(Code::InvalidFile, "A workbook needs a file: add --output FILE"));
    }
    let given = [("_q", arguments.filter), ("_st", arguments.states), ("_p", arguments.fields), ("_s", arguments.sort)];
    let query = ListQuery::parse(given.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect())?;
    let mut file = arguments.output.as_deref().map(beside).transpose()?;
    let mut chunks = bulk::export::export(service, &Caller::system(), query, format, arguments.delimiter).await?;
    while let Some(chunk) = chunks.try_next().await? {
        match file.as_mut().map_or_else(|| io::stdout().write_all(&chunk), |file| file.write_all(&chunk)) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => return Ok(()),
            written => written.map_err(|error| Error::internal(format!("The export could not be written: {error}")))?,
        }
    }
    match arguments.output.zip(file) {
        Some((path, file)) => put_in_place(file, &path),
        None => io::stdout().flush().map_err(Error::internal),
    }
}
