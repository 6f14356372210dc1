//! One step of a write, and the error that the write fails with if the database rejects that step.

use super::{
    sql::Sql,
    state::{operation::Operation, sql::writes::to_sql},
};
use crate::model::Error;

/// Makes the error only when it is needed, which keeps a large batch cheap.
type Rejection = fn() -> Error;

/// What a statement does.
#[derive(Clone, Debug)]
pub enum Work {
    Sql(Sql),
    Operation(Operation),
}

/// `W` is narrower than `Work` only inside `db/`, once it is known which database runs the statement.
#[derive(Clone, Debug)]
pub struct Statement<W = Work> {
    pub(super) work: W,
    /// Changing no row fails the whole write.
    pub(super) is_guard: bool,
    pub(super) rejection: Rejection,
}

/// A statement that writes, from SQL text and its parameters.
macro_rules! statement {
    ($($sql:tt)*) => {
        $crate::backend::db::Statement::from($crate::backend::db::sql!($($sql)*))
    };
}
pub(crate) use statement;

impl From<Sql> for Statement {
    fn from(sql: Sql) -> Self {
        Self { work: Work::Sql(sql), is_guard: false, rejection: Error::stale }
    }
}

impl From<Operation> for Statement {
    fn from(operation: Operation) -> Self {
        Self { work: Work::Operation(operation), is_guard: false, rejection: Error::stale }
    }
}

impl<W> Statement<W> {
    pub(super) fn map<V>(self, convert: impl FnOnce(W) -> V) -> Statement<V> {
        Statement { work: convert(self.work), is_guard: self.is_guard, rejection: self.rejection }
    }
}

impl Statement {
    pub(super) fn into_sql(self) -> Statement<Sql> {
        self.map(|work| match work {
            Work::Sql(sql) => sql,
            Work::Operation(operation) => to_sql(operation),
        })
    }

    /// Sorts statements into the SQL and the operations, keeping the order within each.
    pub(super) fn split(statements: Vec<Self>) -> (Vec<Statement<Sql>>, Vec<Statement<Operation>>) {
        let mut sql = Vec::new();
        let mut operations = Vec::new();
        for Self { work, is_guard, rejection } in statements {
            match work {
                Work::Sql(work) => sql.push(Statement { work, is_guard, rejection }),
                Work::Operation(work) => operations.push(Statement { work, is_guard, rejection }),
            }
        }
        (sql, operations)
    }

    /// Makes this a guard: unless it changes a row, the whole write is rolled back and fails with `rejection`.
    pub fn guard(self, rejection: Rejection) -> Self {
        Self { is_guard: true, rejection, ..self }
    }

    /// Sets the error for a violation of a unique or foreign key. The default is a write conflict.
    pub fn on_conflict(self, rejection: Rejection) -> Self {
        Self { rejection, ..self }
    }
}

#[derive(Clone, Debug)]
pub enum WriteError {
    /// A guard changed nothing, or a key was violated. Nothing was written, and this is that statement's error.
    Rejected(Error),
    /// The database failed.
    Failed(Error),
}

impl From<WriteError> for Error {
    fn from(error: WriteError) -> Self {
        let (WriteError::Rejected(error) | WriteError::Failed(error)) = error;
        error
    }
}
