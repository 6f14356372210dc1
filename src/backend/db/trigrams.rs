//! SQLite's index for finding part of an email, a username or a name. It only rules users out: the filter still
//! validates those who are left. PostgreSQL has no such index without an extension, and reads every user.

use std::collections::BTreeSet;

use regex_syntax::hir::{Class, Hir, HirKind};

use super::{Db, Statement, dialect::Dialect, sql, statement};
use crate::model::{
    Result,
    filter::{Filter, Test},
    record::{EMAIL, NAME, USERNAME},
};

pub const FIELDS: [&str; 3] = [EMAIL, USERNAME, NAME];
/// With more, matches are so close together that reading users in order fills a page sooner.
const MAX_CANDIDATES: u32 = 2000;
/// More of them rule out hardly anyone else.
const MAX_TRIGRAMS_PER_PATTERN: usize = 24;
const PAGES_PER_WRITE: i64 = 100;

/// A statement over the indexed text of the users in `?1`. In the order of `seq`, they are written in one piece.
macro_rules! over_users {
    ($start:literal) => {
        concat!(
            $start,
            " seq, fold_case(concat_ws(' ', email, username, document ->> 'name'))
              FROM users WHERE id IN (LIST(?1)) ORDER BY seq"
        )
    };
}

/// To run after the users are written.
pub fn add_statement(dialect: Dialect, users: Vec<String>) -> Option<Statement> {
    let text = over_users!("INSERT INTO user_trigrams (rowid, text) SELECT");
    (dialect == Dialect::Sqlite && !users.is_empty()).then(|| statement!(text, users))
}

/// To run before the users are changed or removed, since the index must be told what it holds of them.
pub fn remove_statements(dialect: Dialect, users: Vec<String>) -> Vec<Statement> {
    if dialect != Dialect::Sqlite || users.is_empty() {
        return Vec::new();
    }
    vec![
        statement!(over_users!("INSERT INTO user_trigrams (user_trigrams, rowid, text) SELECT 'delete',"), users),
        statement!("INSERT INTO trigram_removals VALUES (1, 1) ON CONFLICT (id) DO UPDATE SET writes = writes + 1"),
    ]
}

/// A removal only marks trigrams as gone, and they could spell out a name. Rewriting the index drops them. FTS5's
/// `secure-delete` would do that at once, but at 2 ms a user it makes an import of new names thirty times slower.
pub async fn purge(db: &Db) -> Result<()> {
    if db.dialect() != Dialect::Sqlite {
        return Ok(());
    }
    let text = "SELECT writes, (SELECT COUNT(*) FROM user_trigrams_data) FROM trigram_removals";
    let Some((writes, index_pages)) = db.query::<(i64, i64)>(sql!(text)).await?.pop() else { return Ok(()) };
    // A negative number of pages begins a merge of everything, and a positive one goes on with it.
    for step in 0..=index_pages / PAGES_PER_WRITE + 1 {
        let pages = if step == 0 { -PAGES_PER_WRITE } else { PAGES_PER_WRITE };
        db.write_deferred(vec![statement!(
            "INSERT INTO user_trigrams (user_trigrams, rank) VALUES ('merge', ?1)",
            pages
        )])
        .await?;
    }
    Ok(db.write(vec![statement!("DELETE FROM trigram_removals WHERE writes = ?1", writes)]).await?)
}

/// The `seq` of every user who may meet the filter, if the index can narrow them down to a few.
pub async fn candidates(db: &Db, filter: &Filter) -> Result<Option<Vec<String>>> {
    let Some(query) = (db.dialect() == Dialect::Sqlite).then(|| query_for(filter)).flatten() else { return Ok(None) };
    let text = "SELECT rowid FROM user_trigrams WHERE user_trigrams MATCH ?1 LIMIT ?2";
    let rows: Vec<i64> = db.query(sql!(text, query, MAX_CANDIDATES + 1)).await?;
    Ok((rows.len() <= MAX_CANDIDATES as usize).then(|| rows.iter().map(i64::to_string).collect()))
}

/// One spelling for all cases of a letter. Going through the capital also joins `ς` to `σ` and `ſ` to `s`.
pub(super) fn fold_case(letter: char) -> char {
    fn single(mut letters: impl ExactSizeIterator<Item = char>) -> Option<char> {
        if letters.len() == 1 { letters.next() } else { None }
    }
    if letter.is_ascii() {
        return letter.to_ascii_lowercase();
    }
    let capital = single(letter.to_uppercase()).unwrap_or(letter);
    single(capital.to_lowercase()).unwrap_or(capital)
}

/// An FTS5 query that every match of the filter meets.
fn query_for(filter: &Filter) -> Option<String> {
    match filter {
        Filter::All(filters) => joined(filters.iter().filter_map(query_for).collect(), " AND "),
        Filter::Any(filters) => joined(filters.iter().map(query_for).collect::<Option<_>>()?, " OR "),
        Filter::Test(path, Test::Matches(pattern)) if FIELDS.contains(&path.as_str()) => {
            let mut letters = Vec::new();
            spell(&regex_syntax::parse(pattern.as_str()).ok()?, &mut letters);
            let trigrams = letters.windows(3).filter_map(|three| three.iter().copied().collect::<Option<String>>());
            let quoted = trigrams.take(MAX_TRIGRAMS_PER_PATTERN).map(|trigram| format!("\"{trigram}\""));
            joined(quoted.collect(), " AND ")
        }
        _ => None,
    }
}

fn joined(mut terms: BTreeSet<String>, joint: &str) -> Option<String> {
    if terms.len() < 2 { terms.pop_first() } else { Some(format!("({})", Vec::from_iter(terms).join(joint))) }
}

/// Adds the letters that every match has, in order, with `None` wherever it may have something else.
fn spell(pattern: &Hir, letters: &mut Vec<Option<char>>) {
    // JSON escapes the others, and a name that is an array is indexed as JSON.
    let plain = |letter: char| (!matches!(letter, '"' | '\\' | ..' ')).then(|| fold_case(letter));
    match pattern.kind() {
        HirKind::Literal(literal) => letters.extend(String::from_utf8_lossy(&literal.0).chars().map(plain)),
        HirKind::Class(Class::Unicode(class)) => {
            let mut members = class.iter().flat_map(|range| range.start()..=range.end()).map(plain);
            letters.push(members.next().flatten().filter(|first| members.all(|other| other == Some(*first))));
        }
        HirKind::Concat(parts) => parts.iter().for_each(|part| spell(part, letters)),
        HirKind::Capture(group) => spell(&group.sub, letters),
        HirKind::Empty | HirKind::Look(_) => {}
        HirKind::Class(Class::Bytes(_)) | HirKind::Repetition(_) | HirKind::Alternation(_) => letters.push(None),
    }
}
