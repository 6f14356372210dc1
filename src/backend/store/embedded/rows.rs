//! The statements that write a record, and what it means when one of them is rejected.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::{
    backend::db::{Db, Sql, sql, trigrams},
    model::{
        Error, Result,
        record::{ACCOUNT, BLOCKED, EMAIL, EXPIRATION, EXTERNAL_ID, Record, TIMER, UPDATED_AT, USERNAME, is_system},
    },
};

const MAX_RECORD_BYTES: usize = 256 * 1024;

#[derive(Default)]
pub struct Statements {
    sql: Vec<Sql>,
    /// For each statement, the field whose value is taken if it is rejected; `None` for a stale write.
    unique_field: Vec<Option<&'static str>>,
    /// How many users each group and state gains. Every write takes these rows last and in order, so none deadlocks.
    gains: BTreeMap<(String, &'static str), i64>,
    /// The users whose searched text goes, and those whose text is new.
    old_text: Vec<String>,
    new_text: Vec<String>,
}

impl FromIterator<Self> for Statements {
    fn from_iter<I: IntoIterator<Item = Self>>(parts: I) -> Self {
        parts.into_iter().fold(Self::default(), |mut all, part| {
            all.sql.extend(part.sql);
            all.unique_field.extend(part.unique_field);
            part.gains.into_iter().for_each(|(key, gain)| *all.gains.entry(key).or_default() += gain);
            all.old_text.extend(part.old_text);
            all.new_text.extend(part.new_text);
            all
        })
    }
}

impl Statements {
    fn push(&mut self, sql: Sql, unique_field: Option<&'static str>) {
        self.sql.push(sql);
        self.unique_field.push(unique_field);
    }

    pub async fn commit(self, db: &Db) -> Result<()> {
        let (dialect, slot) = (db.dialect(), db.dialect().writer_slot());
        let mut all = trigrams::removing(dialect, self.old_text);
        let first_row = all.len();
        all.extend(self.sql);
        all.extend(trigrams::adding(dialect, self.new_text));
        let counting = "INSERT INTO user_counts (user_group, state, slot, total) VALUES (?1, ?2, ?3, ?4)
                        ON CONFLICT (user_group, state, slot) DO UPDATE SET total = user_counts.total + ?4";
        let gains = self.gains.into_iter().filter(|(_, gain)| *gain != 0);
        all.extend(gains.map(|((group, state), gain)| sql!(counting, group, state, slot, gain)));
        let field = |position: usize| *self.unique_field.get(position.checked_sub(first_row)?)?;
        let rejected = |position: usize| field(position).map_or_else(Error::stale, Error::taken);
        db.write(all).await.map_err(|error| error.explain(rejected))
    }

    fn count(&mut self, user: &Record, gain: i64) {
        *self.gains.entry((user.group().to_owned(), user.state().as_str())).or_default() += gain;
    }

    fn move_logins(&mut self, user: &Record, from: &[(String, &'static str)], to: &[(String, &'static str)]) {
        let lacks = |logins: &[(String, &str)], key: &str| logins.iter().all(|(other, _)| other != key);
        for (key, _) in from.iter().filter(|(key, _)| lacks(to, key)) {
            self.push(sql!("DELETE FROM user_logins WHERE login = ?1 AND user_id = ?2", key, user.id()), None);
        }
        for (key, field) in to.iter().filter(|(key, _)| lacks(from, key)) {
            self.push(sql!("INSERT INTO user_logins (login, user_id) VALUES (?1, ?2)", key, user.id()), Some(field));
        }
    }
}

/// These do not count towards the limit, or a user who filled their record could not be blocked.
fn bookkeeping_bytes(record: &Record) -> usize {
    let is_ours = |name: &str| is_system(name) || [BLOCKED, ACCOUNT, TIMER, EXPIRATION].contains(&name);
    let ours = record.fields().iter().filter(|(name, _)| is_ours(name));
    ours.map(|(name, value)| r#""":,"#.len() + name.len() + value.to_string().len()).sum()
}

/// Binds `?1` to `?9`.
fn with_columns(text: &'static str, record: &Record) -> Result<Sql> {
    let document = serde_json::to_string(record.fields())?;
    if document.len() > MAX_RECORD_BYTES && document.len() - bookkeeping_bytes(record) > MAX_RECORD_BYTES {
        return Err(Error::too_large(format!("A user record may take {} KiB", MAX_RECORD_BYTES / 1024)));
    }
    let column = |field: &str| record.fields().get(field).and_then(Value::as_str);
    let (email, username, updated_at) = (column(EMAIL), column(USERNAME), column(UPDATED_AT));
    Ok(sql!(
        text,
        record.id(),
        record.state().as_str(),
        record.group(),
        email,
        username,
        record.account(),
        updated_at,
        document,
        column(EXTERNAL_ID)
    ))
}

pub fn inserting(record: &Record) -> Result<Statements> {
    let text =
        "INSERT INTO users (id, state, user_group, email, username, account_id, updated_at, document, external_id)
                VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9)";
    let mut statements = Statements::default();
    statements.push(with_columns(text, record)?, Some(ACCOUNT));
    statements.move_logins(record, &[], &record.logins());
    statements.count(record, 1);
    statements.new_text.push(record.id().to_string());
    Ok(statements)
}

pub fn replacing(before: &Record, after: &Record) -> Result<Statements> {
    let text = "UPDATE users SET state = ?2, user_group = ?3, email = ?4, username = ?5, account_id = ?6,
                updated_at = ?7, document = ?8, external_id = ?9 WHERE id = ?1 AND updated_at = ?10";
    let mut update = with_columns(text, after)?.guard();
    update.bind(before.text(UPDATED_AT));
    let mut statements = Statements::default();
    statements.push(update, None);
    statements.move_logins(after, &before.logins(), &after.logins());
    statements.count(before, -1);
    statements.count(after, 1);
    // As text, which is what is indexed: equal objects may have their members in another order.
    let searched = |record: &Record| trigrams::FIELDS.map(|field| record.fields().get(field).map(Value::to_string));
    if searched(before) != searched(after) {
        statements.old_text.push(before.id().to_string());
        statements.new_text.push(after.id().to_string());
    }
    Ok(statements)
}

pub fn removing(record: &Record) -> Statements {
    let mut statements = Statements::default();
    let text = "DELETE FROM users WHERE id = ?1 AND updated_at = ?2";
    statements.push(sql!(text, record.id(), record.text(UPDATED_AT)).guard(), None);
    statements.move_logins(record, &record.logins(), &[]);
    statements.count(record, -1);
    statements.old_text.push(record.id().to_string());
    statements
}
