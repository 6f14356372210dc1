//! The options of an import, and what became of each row.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{
    backend::{
        jobs::Outcome,
        sheet::{RawRow, ReadOptions, Summary},
    },
    model::{Result, id::UserId},
};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ImportOptions {
    pub file: ReadOptions,
    pub dry_run: bool,
    /// A row without an `_id` updates the user who has the same value in this field.
    pub match_on: Option<String>,
}

pub enum Written {
    Inserted(UserId),
    Updated(UserId),
}

pub struct RowResult {
    pub row: RawRow,
    pub result: Result<Written>,
}

impl RowResult {
    /// Returns the result in the form that a job stores.
    pub fn outcome(&self) -> Outcome {
        match &self.result {
            Ok(Written::Inserted(id)) => Outcome::Inserted(id.to_string()),
            Ok(Written::Updated(id)) => Outcome::Updated(id.to_string()),
            Err(error) => Outcome::Failed {
                item: self.row.number.to_string(),
                code: error.code.to_string(),
                message: error.message.clone(),
            },
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct InvalidRow {
    /// The number that a spreadsheet shows.
    pub row: u64,
    pub error: String,
    pub code: String,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Report {
    pub updated: Vec<String>,
    /// In a dry run, ids that the rows would have got.
    pub inserted: Vec<String>,
    pub invalid: Vec<InvalidRow>,
    /// Columns that no field takes.
    pub ignored_columns: Vec<String>,
    /// How the file was read: its format, encoding, delimiter, header row and columns.
    #[schema(value_type = Object)]
    pub file: Summary,
}

impl Report {
    /// Starts an empty report on a file.
    pub fn new(file: Summary) -> Self {
        Self {
            updated: Vec::new(),
            inserted: Vec::new(),
            invalid: Vec::new(),
            ignored_columns: file.ignored_columns.clone(),
            file,
        }
    }

    /// Adds one row's outcome.
    pub fn add(&mut self, outcome: Outcome) {
        match outcome {
            Outcome::Inserted(id) => self.inserted.push(id),
            Outcome::Updated(id) => self.updated.push(id),
            Outcome::Failed { item, code, message } => {
                self.invalid.push(InvalidRow { row: item.parse().unwrap_or_default(), error: message, code });
            }
        }
    }
}
