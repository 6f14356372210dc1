//! The statements that write a record, and what it means when one of them is rejected.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::{
    backend::db::{Db, Sql, Statement, sql, statement, trigrams},
    model::{
        Error, Result,
        record::{
            AUTH_USER_ID, BLOCKED, EMAIL, EXPIRATION, EXTERNAL_ID, Record, TIMER, UPDATED_AT, USERNAME, is_system,
        },
    },
};

const MAX_RECORD_BYTES: usize = 256 * 1024;

#[derive(Default)]
pub struct RecordWrite {
    statements: Vec<Statement>,
    /// How many users each group and state gains. Every write takes these rows last and in order, so none deadlocks.
    gains: BTreeMap<(String, &'static str), i64>,
    /// The users whose searched text goes, and those whose text is new.
    old_text: Vec<String>,
    new_text: Vec<String>,
}

impl FromIterator<Self> for RecordWrite {
    fn from_iter<I: IntoIterator<Item = Self>>(parts: I) -> Self {
        parts.into_iter().fold(Self::default(), |mut all, part| {
            all.statements.extend(part.statements);
            part.gains.into_iter().for_each(|(key, gain)| *all.gains.entry(key).or_default() += gain);
            all.old_text.extend(part.old_text);
            all.new_text.extend(part.new_text);
            all
        })
    }
}

impl RecordWrite {
    pub async fn commit(self, db: &Db) -> Result<()> {
        let dialect = db.dialect();
        let slot = db.dialect().writer_slot();
        let mut all = trigrams::remove_statements(dialect, self.old_text);
        all.extend(self.statements);
        all.extend(trigrams::add_statement(dialect, self.new_text));
        let counting = "INSERT INTO user_counts (user_group, state, slot, total) VALUES (?1, ?2, ?3, ?4)
                        ON CONFLICT (user_group, state, slot) DO UPDATE SET total = user_counts.total + ?4";
        let gains = self.gains.into_iter().filter(|(_, gain)| *gain != 0);
        all.extend(gains.map(|((group, state), gain)| statement!(counting, group, state, slot, gain)));
        Ok(db.write(all).await?)
    }

    fn count(&mut self, user: &Record, gain: i64) {
        *self.gains.entry((user.group().to_owned(), user.state().as_str())).or_default() += gain;
    }

    fn move_logins(&mut self, user: &Record, from: &[(String, &'static str)], to: &[(String, &'static str)]) {
        let lacks = |logins: &[(String, &str)], key: &str| logins.iter().all(|(other, _)| other != key);
        for (key, _) in from.iter().filter(|(key, _)| lacks(to, key)) {
            self.statements.push(statement!(
                "DELETE FROM user_logins WHERE login = ?1 AND user_id = ?2",
                key,
                user.id()
            ));
        }
        for (key, field) in to.iter().filter(|(key, _)| lacks(from, key)) {
            let insert = statement!("INSERT INTO user_logins (login, user_id) VALUES (?1, ?2)", key, user.id());
            self.statements.push(match *field {
                EMAIL => insert.on_conflict(|| Error::taken(EMAIL)),
                _ => insert.on_conflict(|| Error::taken(USERNAME)),
            });
        }
    }
}

/// These do not count towards the limit, or a user who filled their record could not be blocked.
fn bookkeeping_bytes(record: &Record) -> usize {
    let is_ours = |name: &str| is_system(name) || [BLOCKED, AUTH_USER_ID, TIMER, EXPIRATION].contains(&name);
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
    let email = column(EMAIL);
    let username = column(USERNAME);
    let updated_at = column(UPDATED_AT);
    Ok(sql!(
        text,
        record.id(),
        record.state().as_str(),
        record.group(),
        email,
        username,
        record.auth_user_id(),
        updated_at,
        document,
        column(EXTERNAL_ID)
    ))
}

pub fn insert(record: &Record) -> Result<RecordWrite> {
    let text =
        "INSERT INTO users (id, state, user_group, email, username, account_id, updated_at, document, external_id)
                VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9)";
    let mut write = RecordWrite::default();
    write.statements.push(Statement::from(with_columns(text, record)?).on_conflict(|| Error::taken(AUTH_USER_ID)));
    write.move_logins(record, &[], &record.logins());
    write.count(record, 1);
    write.new_text.push(record.id().to_string());
    Ok(write)
}

pub fn replace(before: &Record, after: &Record) -> Result<RecordWrite> {
    let text = "UPDATE users SET state = ?2, user_group = ?3, email = ?4, username = ?5, account_id = ?6,
                updated_at = ?7, document = ?8, external_id = ?9 WHERE id = ?1 AND updated_at = ?10";
    let mut update = with_columns(text, after)?;
    update.bind(before.text(UPDATED_AT));
    let mut write = RecordWrite::default();
    write.statements.push(Statement::from(update).guard(Error::stale));
    write.move_logins(after, &before.logins(), &after.logins());
    write.count(before, -1);
    write.count(after, 1);
    // As text, which is what is indexed: equal objects may have their members in another order.
    let searched = |record: &Record| trigrams::FIELDS.map(|field| record.fields().get(field).map(Value::to_string));
    if searched(before) != searched(after) {
        write.old_text.push(before.id().to_string());
        write.new_text.push(after.id().to_string());
    }
    Ok(write)
}

pub fn remove(record: &Record) -> RecordWrite {
    let mut write = RecordWrite::default();
    let text = "DELETE FROM users WHERE id = ?1 AND updated_at = ?2";
    write.statements.push(statement!(text, record.id(), record.text(UPDATED_AT)).guard(Error::stale));
    write.move_logins(record, &record.logins(), &[]);
    write.count(record, -1);
    write.old_text.push(record.id().to_string());
    write
}
