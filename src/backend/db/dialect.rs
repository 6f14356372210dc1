//! SQL expressions that the two databases spell differently.
//!
//! A "node" is an expression for a JSON value, or NULL where there is none. Documents are stored as the
//! compact text that Muster wrote, and both databases hand back its parts unchanged, so two nodes are equal
//! when their text is, and the first character tells the type.

use super::{Sql, postgres::regex};
use crate::model::{Result, secret::random_bytes};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Sqlite,
    Postgres,
}

impl Dialect {
    fn either(self, sqlite: String, postgres: String) -> String {
        if self == Self::Sqlite { sqlite } else { postgres }
    }

    pub fn node(self, text: &str) -> String {
        self.either(text.into(), format!("CAST({text} AS json)"))
    }

    pub fn text(self, node: &str) -> String {
        self.either(node.into(), format!("CAST({node} AS text)"))
    }

    /// `key` holds no quote or backslash, as a `Path` guarantees.
    pub fn member(self, node: &str, key: &str, sql: &mut Sql) -> String {
        format!("({node} -> {})", sql.bind(self.either(format!("$.\"{key}\""), key.into())))
    }

    pub fn element(self, node: &str, position: i64, sql: &mut Sql) -> String {
        format!("({node} -> CAST({} AS INTEGER))", sql.bind(position))
    }

    /// A table of an array's elements, and the node of each.
    pub fn elements(self, array: &str, alias: &str) -> (String, String) {
        match self {
            Self::Sqlite => (format!("json_each({array}) AS {alias}"), format!("({alias}.json -> {alias}.key)")),
            Self::Postgres => (format!("json_array_elements({array}) AS {alias}(value)"), format!("{alias}.value")),
        }
    }

    /// The content of a string node, which compares by bytes.
    pub fn string(self, node: &str) -> String {
        self.either(format!("({node} ->> '$')"), format!(r#"(({node} #>> '{{}}') COLLATE "C")"#))
    }

    pub fn matches(self, string: &str, pattern: &str, sql: &mut Sql) -> Result<String> {
        Ok(match self {
            Self::Sqlite => format!("{string} REGEXP {}", sql.bind(pattern)),
            Self::Postgres => format!("{string} ~ {}", sql.bind(regex::translate(pattern)?)),
        })
    }

    /// The text of the object in `column`, with only the members whose `key` meets `condition`.
    pub fn object_where(self, column: &str, condition: &str) -> String {
        self.either(
            format!("(SELECT json_group_object(key, json -> fullkey) FROM json_each({column}) WHERE {condition})"),
            format!(
                "(SELECT COALESCE('{{' || string_agg(CAST(to_json(key) AS text) || ':' || CAST(value AS text), ',') || '}}', '{{}}') \
                 FROM json_each(CAST({column} AS json)) WHERE {condition})"
            ),
        )
    }

    /// The statement that gives the plan of `query`.
    pub fn explain(self, query: Sql) -> Sql {
        let text = format!("{} {}", self.either("EXPLAIN QUERY PLAN".into(), "EXPLAIN".into()), query.text);
        query.with_text(text)
    }

    /// A number that writers who run side by side are unlikely to share. SQLite has one writer.
    pub fn writer_slot(self) -> u32 {
        if self == Self::Sqlite { 0 } else { u32::from(random_bytes::<1>()[0] % 32) }
    }

    /// Marks a condition that most rows meet. SQLite keeps no statistics here, and would prefer its index.
    pub fn usually(self, condition: &str) -> String {
        self.either(format!("likelihood({condition}, 0.95)"), condition.into())
    }
}
