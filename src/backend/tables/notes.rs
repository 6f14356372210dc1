//! Operators' notes on a user. They are added to, and never edited.

use serde::Serialize;
use utoipa::ToSchema;

use super::accounts;
use crate::{
    backend::db::{Db, Statement, sql, statement},
    model::{Result, id::UserId, time::Time},
};

#[derive(Serialize, ToSchema)]
pub struct Note {
    #[schema(value_type = String, format = DateTime)]
    pub at: Time,
    pub author: String,
    pub text: String,
}

/// Oldest first.
pub async fn list(db: &Db, user: &UserId) -> Result<Vec<Note>> {
    let rows = db.query(sql!("SELECT at, author, note FROM account_notes WHERE user_id = ?1 ORDER BY seq", user));
    Ok(rows.await?.into_iter().map(|(at, author, text)| Note { at, author, text }).collect())
}

pub fn add(user: &UserId, note: Note) -> [Statement; 2] {
    let text = "INSERT INTO account_notes (user_id, at, author, note) VALUES (?1, ?2, ?3, ?4)";
    [accounts::ensure(user), statement!(text, user, note.at, note.author, note.text)]
}
