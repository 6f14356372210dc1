//! SQLite in WAL mode: one writing thread, and a few connections for readers.

mod connection;
mod dump;
mod file;
mod writer;

use std::{
    path::{Path, PathBuf},
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use rusqlite::{Connection, OpenFlags, TransactionBehavior};
use tokio::sync::Semaphore;

pub use self::dump::{Dumped, dump};
pub use self::file::{file_in, require_file};
use self::{connection::explain, writer::Writer};
use super::{Durability, QUERY_TIME_LIMIT, Row, Sql, Statement, WriteError, Written, dialect::Dialect, migrate};
use crate::{
    config::storage::StorageSettings,
    model::{Code, Error, Result},
};

const PARALLEL_SCANS: usize = 4;
const QUICK_QUERY: Duration = Duration::from_micros(300);

pub struct Sqlite {
    readers: Arc<Readers>,
    scans: Arc<Semaphore>,
    writer: Writer,
}

struct Readers {
    path: PathBuf,
    idle: Mutex<Vec<Connection>>,
}

impl Sqlite {
    pub async fn open(settings: &StorageSettings) -> Result<Self> {
        let settings = settings.clone();
        tokio::task::spawn_blocking(move || {
            let Some(path) = file::prepare(&settings)? else { return Self::start_in_memory() };
            let connection = connection::open(&path).map_err(explain)?;
            connection.pragma_update(None, "journal_mode", "WAL").map_err(explain)?;
            // A batch of an import touches pages all over each index. These keep it from writing each several times.
            connection
                .execute_batch("PRAGMA cache_size = -10000; PRAGMA wal_autocheckpoint = 8000")
                .map_err(explain)?;
            Self::start(path, connection)
        })
        .await?
    }

    /// Opens an empty database that needs no disk, and lasts as long as this value.
    pub async fn in_memory() -> Result<Self> {
        tokio::task::spawn_blocking(Self::start_in_memory).await?
    }

    fn start_in_memory() -> Result<Self> {
        let path = PathBuf::from(format!("file:/muster-{}?vfs=memdb", uuid::Uuid::new_v4()));
        Self::start(path.clone(), connection::open(&path).map_err(explain)?)
    }

    fn start(path: PathBuf, mut connection: Connection) -> Result<Self> {
        bring_up_to_date(&mut connection)?;
        Ok(Self {
            readers: Arc::new(Readers { path, idle: Mutex::default() }),
            scans: Arc::new(Semaphore::new(PARALLEL_SCANS)),
            writer: Writer::start(connection)?,
        })
    }

    pub fn read_here(&self, sql: &Sql) -> Result<Vec<Row>> {
        self.readers.with(|connection| connection::run(connection, sql).map(|done| done.rows))
    }

    /// Most queries cost less than a change of thread, so each is first given a moment on this one.
    pub async fn read(&self, sql: Sql) -> Result<Vec<Row>> {
        let started = Instant::now();
        match self.readers.with(|reader| connection::read_until(reader, &sql, started + QUICK_QUERY, 200)) {
            Err(error) if error.code == Code::QueryTooSlow => {}
            quick => return quick,
        }
        let turn = self.scans.clone().acquire_owned().await.map_err(Error::internal)?;
        let readers = self.readers.clone();
        tokio::task::spawn_blocking(move || {
            let _turn = turn;
            readers.with(|reader| connection::read_until(reader, &sql, started + QUERY_TIME_LIMIT, 10_000))
        })
        .await?
    }

    pub async fn write(&self, statements: Vec<Statement<Sql>>, durability: Durability) -> Result<Written, WriteError> {
        self.writer.write(statements, durability).await
    }
}

impl Readers {
    fn with<T>(&self, read: impl FnOnce(&mut Connection) -> rusqlite::Result<T>) -> Result<T> {
        let idle = self.idle.lock().pop();
        let mut connection = idle.map_or_else(|| connection::open(&self.path), Ok).map_err(explain)?;
        let result = read(&mut connection);
        self.idle.lock().push(connection);
        result.map_err(explain)
    }
}

fn bring_up_to_date(connection: &mut Connection) -> Result<()> {
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate).map_err(explain)?;
    transaction.execute_batch(migrate::PREPARE).map_err(explain)?;
    let version = transaction.query_row(migrate::READ_VERSION, [], |row| row.get(0)).map_err(explain)?;
    transaction.execute_batch(&migrate::script(Dialect::Sqlite, version)?).map_err(explain)?;
    transaction.commit().map_err(explain)
}

pub fn back_up(data_dir: &Path, target: &Path) -> Result<()> {
    let connection =
        Connection::open_with_flags(require_file(data_dir)?, OpenFlags::SQLITE_OPEN_READ_WRITE).map_err(explain)?;
    let unwritable =
        |error: std::io::Error| Error::internal(format!("{} cannot be written: {error}", target.display()));
    // The copy gets its name only when whole, and never takes an existing file's.
    let folder = target.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let copy = tempfile::NamedTempFile::new_in(folder).map_err(unwritable)?;
    connection.execute("VACUUM INTO ?1", [copy.path().to_string_lossy()]).map_err(explain)?;
    copy.as_file().sync_all().map_err(unwritable)?;
    copy.persist_noclobber(target).map(drop).map_err(|refused| unwritable(refused.error))
}
