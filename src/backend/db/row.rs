//! Reads the rows of a query strictly: a wrong number of columns, a wrong type or an unexpected NULL is an error.
//!
//! A row is read whole, as a tuple whose names mirror the query's columns, so no code counts column positions.

use serde::de::DeserializeOwned;

use crate::model::{Code, Error, Result, id::UserId, secret::Secret, time::Time};

#[derive(Debug)]
pub enum Cell {
    Null,
    Int(i64),
    Text(String),
    /// A float or a blob, which no table of Muster's has.
    Other,
}

#[derive(Debug)]
pub struct Row(pub Vec<Cell>);

impl Row {
    pub fn decode<T: FromRow>(self) -> Result<T> {
        T::from_row(self)
    }
}

/// What a whole row can be read as: one value, a tuple of values, or a struct.
pub trait FromRow: Sized {
    fn from_row(row: Row) -> Result<Self>;
}

/// What one column can be read as. `None` means that the cell holds something else.
pub trait FromCell: Sized {
    fn from_cell(cell: Cell) -> Option<Self>;
}

/// A column of JSON text.
pub struct Json<T>(pub T);

macro_rules! from_cell {
    ($($target:ty: $pattern:pat => $value:expr;)*) => {
        $(impl FromCell for $target {
            fn from_cell(cell: Cell) -> Option<Self> {
                let $pattern = cell else { return None };
                $value
            }
        })*
    };
}

from_cell! {
    String: Cell::Text(text) => Some(text);
    Secret: Cell::Text(text) => Some(Secret::new(text));
    UserId: Cell::Text(text) => UserId::parse(&text);
    i64: Cell::Int(number) => Some(number);
    u64: Cell::Int(number) => number.try_into().ok();
    bool: Cell::Int(flag @ (0 | 1)) => Some(flag == 1);
    Time: Cell::Int(millis) => Some(Time(millis));
}

impl<T: FromCell> FromCell for Option<T> {
    fn from_cell(cell: Cell) -> Option<Self> {
        match cell {
            Cell::Null => Some(None),
            cell => T::from_cell(cell).map(Some),
        }
    }
}

impl<T: DeserializeOwned> FromCell for Json<T> {
    fn from_cell(cell: Cell) -> Option<Self> {
        serde_json::from_str(&String::from_cell(cell)?).ok().map(Json)
    }
}

impl FromRow for Row {
    fn from_row(row: Row) -> Result<Self> {
        Ok(row)
    }
}

impl<T: FromCell> FromRow for T {
    fn from_row(row: Row) -> Result<Self> {
        row.decode().map(|(value,)| value)
    }
}

/// Hands out the cells of a row from left to right.
struct Cells {
    left: std::vec::IntoIter<Cell>,
    read: usize,
}

impl Cells {
    fn of(row: Row, expected: usize) -> Result<Self> {
        if row.0.len() != expected {
            return Err(mismatch(format!("has {} columns, and {expected} were expected", row.0.len())));
        }
        Ok(Self { left: row.0.into_iter(), read: 0 })
    }

    /// The error never quotes the cell, which may hold a secret.
    fn next<T: FromCell>(&mut self) -> Result<T> {
        self.read += 1;
        let value = self.left.next().and_then(T::from_cell);
        value.ok_or_else(|| mismatch(format!("has no {} in column {}", std::any::type_name::<T>(), self.read)))
    }
}

fn mismatch(what: String) -> Error {
    Error::new(Code::DatabaseError, format!("A row from the database {what}"))
}

/// Implements `FromRow` for the tuple of these types, and for each shorter one.
macro_rules! tuples {
    () => {};
    ($first:ident $($rest:ident)*) => {
        impl<$first: FromCell, $($rest: FromCell),*> FromRow for ($first, $($rest,)*) {
            fn from_row(row: Row) -> Result<Self> {
                let mut cells = Cells::of(row, [stringify!($first), $(stringify!($rest)),*].len())?;
                Ok((cells.next::<$first>()?, $(cells.next::<$rest>()?,)*))
            }
        }
        tuples!($($rest)*);
    };
}

tuples!(A B C D E F G H I J K L M N O);
