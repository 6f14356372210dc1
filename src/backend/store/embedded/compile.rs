//! Compiles filters and sort keys to SQL. Every name and value of the caller's is a bound parameter.
//! The meaning to reproduce is that of `model::matcher`.

use serde_json::Value;

use crate::{
    backend::db::{Sql, dialect::Dialect},
    model::{
        Result,
        filter::{Comparison, Filter, Test},
        path::{Path, position},
        query::SortKey,
        record::{AUTH_USER_ID, EMAIL, EXTERNAL_ID, GROUP, ID, STATE, UPDATED_AT, USERNAME, login_key},
    },
};

/// Fields that always hold a string or nothing, and are copied to a column.
const COLUMNS: [(&str, &str); 7] = [
    (ID, "users.id"),
    (STATE, "users.state"),
    (GROUP, "users.user_group"),
    (EMAIL, "users.email"),
    (USERNAME, "users.username"),
    (AUTH_USER_ID, "users.account_id"),
    (UPDATED_AT, "users.updated_at"),
];

/// A path, followed: the tables of array elements on the way, and the node at its end.
struct Reach {
    tables: Vec<String>,
    node: String,
}

impl Reach {
    fn exists(&self, condition: String) -> String {
        if self.tables.is_empty() {
            return condition;
        }
        format!("EXISTS (SELECT 1 FROM {} WHERE {condition})", self.tables.join(", "))
    }
}

/// The indexes that are right only for some queries.
#[derive(Clone, Copy)]
pub struct Indexes {
    /// `externalId` is declared as a string.
    pub external_id: bool,
    /// No DELETED user is asked for, so every match has its names in `user_logins`.
    pub logins: bool,
}

impl Indexes {
    /// The login that a test asks for, if `user_logins` has it.
    fn login(self, path: &Path, test: &Test) -> Option<String> {
        match test {
            Test::Matches(pattern) if self.logins && [EMAIL, USERNAME].contains(&path.as_str()) => {
                whole_literal(pattern.as_str())
            }
            _ => None,
        }
    }

    /// Whether `user_logins` leads to every match.
    pub fn finds_login(self, filter: &Filter) -> bool {
        match filter {
            Filter::All(filters) => filters.iter().any(|filter| self.finds_login(filter)),
            Filter::Any(filters) => filters.iter().all(|filter| self.finds_login(filter)),
            Filter::Not(_) => false,
            Filter::Test(path, test) => self.login(path, test).is_some(),
        }
    }
}

pub struct Compiler<'a> {
    dialect: Dialect,
    sql: &'a mut Sql,
    aliases: usize,
    indexes: Indexes,
}

impl<'a> Compiler<'a> {
    pub fn new(dialect: Dialect, indexes: Indexes, sql: &'a mut Sql) -> Self {
        Self { dialect, sql, aliases: 0, indexes }
    }

    fn column(&self, path: &Path) -> Option<&'static str> {
        let optional = self.indexes.external_id.then_some(&(EXTERNAL_ID, "users.external_id"));
        COLUMNS.iter().chain(optional).find(|(field, _)| *field == path.as_str()).map(|(_, column)| *column)
    }

    /// A condition on a row of `users`.
    pub fn condition(&mut self, filter: &Filter) -> Result<String> {
        self.filter(filter, None)
    }

    /// `element` is the node that paths start from, inside `$elemMatch`.
    fn filter(&mut self, filter: &Filter, element: Option<&str>) -> Result<String> {
        let mut joined = |filters: &[Filter], joint: &str, empty: &str| {
            let parts = filters.iter().map(|filter| self.filter(filter, element)).collect::<Result<Vec<_>>>()?;
            Ok(if parts.len() > 1 { format!("({})", parts.join(joint)) } else { parts.concat() })
                .map(|text: String| if text.is_empty() { empty.to_owned() } else { text })
        };
        match filter {
            Filter::All(filters) => joined(filters, " AND ", "TRUE"),
            Filter::Any(filters) => joined(filters, " OR ", "FALSE"),
            Filter::Not(filter) => Ok(format!("(({}) IS NOT TRUE)", self.filter(filter, element)?)),
            Filter::Test(path, test) => match if element.is_none() { self.column(path) } else { None } {
                Some(column) => self.column_test(path, column, test),
                None => {
                    let reach = self.reach(path, element);
                    Ok(reach.exists(self.node_test(&reach.node, test)?))
                }
            },
        }
    }

    fn column_test(&mut self, path: &Path, column: &str, test: &Test) -> Result<String> {
        Ok(match test {
            Test::OneOf(values) => {
                let among = self.among(column, values.iter().filter_map(Value::as_str).map(str::to_owned).collect());
                if values.contains(&Value::Null) { format!("({column} IS NULL OR {among})") } else { among }
            }
            Test::Compare(comparison, Value::String(bound)) => {
                format!("{column} {} {}", symbol(*comparison), self.sql.bind(bound))
            }
            Test::Matches(pattern) => {
                let matches = self.dialect.matches(column, pattern.as_str(), self.sql)?;
                match self.indexes.login(path, test) {
                    Some(login) => {
                        let key = self.sql.bind(login_key(&login));
                        format!("(users.id IN (SELECT user_id FROM user_logins WHERE login = {key}) AND {matches})")
                    }
                    None => matches,
                }
            }
            Test::Exists => format!("{column} IS NOT NULL"),
            Test::Compare(..) | Test::Size(_) | Test::Element(_) => "FALSE".into(),
        })
    }

    pub fn among(&mut self, text: &str, mut options: Vec<String>) -> String {
        match options.len() {
            0 => "FALSE".into(),
            1 => format!("{text} = {}", self.sql.bind(options.pop())),
            _ => format!("{text} IN (LIST({}))", self.sql.bind(options)),
        }
    }

    fn node_test(&mut self, node: &str, test: &Test) -> Result<String> {
        let (table, element) = self.elements(node);
        let if_array = |compiler: &Self, condition: String| {
            format!("CASE WHEN {} THEN {condition} ELSE FALSE END", compiler.starts_with(node, '['))
        };
        let any_element = |condition: String| format!("EXISTS (SELECT 1 FROM {table} WHERE {condition})");
        Ok(match test {
            Test::Exists => format!("{node} IS NOT NULL"),
            Test::Size(size) => {
                let size = self.sql.bind(*size);
                if_array(self, format!("json_array_length({node}) = {size}"))
            }
            Test::Element(filter) => {
                let condition = self.filter(filter, Some(&element))?;
                if_array(self, any_element(condition))
            }
            _ => {
                let itself = self.value_test(node, test)?;
                let inside = self.value_test(&element, test)?;
                format!("({itself} OR {})", if_array(self, any_element(inside)))
            }
        })
    }

    /// Tests one value, without looking into it.
    fn value_test(&mut self, node: &str, test: &Test) -> Result<String> {
        let text = self.dialect.text(node);
        Ok(match test {
            Test::OneOf(values) => {
                self.among(&format!("COALESCE({text}, 'null')"), values.iter().map(Value::to_string).collect())
            }
            Test::Matches(pattern) => self.dialect.matches(&self.string(node), pattern.as_str(), self.sql)?,
            Test::Compare(comparison, bound) => {
                let (value, bound) = match bound {
                    Value::String(bound) => (self.string(node), self.sql.bind(bound)),
                    Value::Bool(bound) => {
                        (format!("CASE {text} WHEN 'true' THEN 1 WHEN 'false' THEN 0 END"), self.sql.bind(*bound))
                    }
                    _ => (self.number(node), self.sql.bind(bound.as_f64().unwrap_or_default())),
                };
                format!("{value} {} {bound}", symbol(*comparison))
            }
            Test::Exists | Test::Size(_) | Test::Element(_) => "FALSE".into(),
        })
    }

    fn reach(&mut self, path: &Path, element: Option<&str>) -> Reach {
        let mut segments = path.segments();
        let mut node = match element {
            Some(element) => element.to_owned(),
            None => {
                let document = self.dialect.node("users.document");
                self.dialect.member(&document, segments.next().unwrap_or_default(), self.sql)
            }
        };
        let mut tables = Vec::new();
        for segment in segments {
            let (table, parent) = match position(segment) {
                // Wrapped, so that the expression stays short however many positions follow each other.
                Some(position) => {
                    let (table, parent) = self.elements(&self.wrapped(&node));
                    let by_position = self.dialect.element(&parent, position as i64, self.sql);
                    node = format!("COALESCE({by_position}, {})", self.dialect.member(&parent, segment, self.sql));
                    tables.push(table);
                    continue;
                }
                None => self.elements(&self.as_array(&node)),
            };
            tables.push(table);
            node = self.dialect.member(&parent, segment, self.sql);
        }
        Reach { tables, node }
    }

    /// The terms of an `ORDER BY`: by type as MongoDB ranks them, then by value.
    pub fn order(&mut self, key: &SortKey) -> String {
        let direction = if key.descending { "DESC NULLS LAST" } else { "ASC NULLS FIRST" };
        if let Some(column) = self.column(&key.path) {
            return format!("{column} {direction}");
        }
        // An array sorts by its smallest element, or when descending by its largest.
        let Reach { mut tables, node } = self.reach(&key.path, None);
        let is_direct = tables.is_empty();
        let (table, element) = self.elements(&self.as_array(&node));
        tables.push(table);
        let terms = self.sort_terms(&element);
        let order = terms.clone().map(|term| format!("{term} {direction}")).join(", ");
        let extremes = terms.map(|term| format!("(SELECT {term} FROM {} ORDER BY {order} LIMIT 1)", tables.join(", ")));
        let terms = extremes.into_iter().zip(self.sort_terms(&node)).map(|(extreme, direct)| match is_direct {
            true => format!("CASE WHEN {} THEN {extreme} ELSE {direct} END {direction}", self.starts_with(&node, '[')),
            false => format!("{extreme} {direction}"),
        });
        terms.collect::<Vec<_>>().join(", ")
    }

    fn sort_terms(&self, node: &str) -> [String; 3] {
        let rank = format!(
            "CASE COALESCE({}, 'n') WHEN 'n' THEN 1 WHEN '\"' THEN 3 WHEN '{{' THEN 4 WHEN '[' THEN 5 \
             WHEN 'f' THEN 6 WHEN 't' THEN 7 ELSE 2 END",
            self.first_character(node)
        );
        [rank, self.number(node), self.string(node)]
    }

    fn elements(&mut self, array: &str) -> (String, String) {
        self.aliases += 1;
        self.dialect.elements(array, &format!("e{}", self.aliases))
    }

    /// An array of the one value; an absent one becomes `null`.
    fn wrapped(&self, node: &str) -> String {
        self.dialect.node(&format!("('[' || COALESCE({}, 'null') || ']')", self.dialect.text(node)))
    }

    fn as_array(&self, node: &str) -> String {
        format!("CASE WHEN {} THEN {node} ELSE {} END", self.starts_with(node, '['), self.wrapped(node))
    }

    fn first_character(&self, node: &str) -> String {
        format!("substr({}, 1, 1)", self.dialect.text(node))
    }

    fn starts_with(&self, node: &str, character: char) -> String {
        format!("{} = '{character}'", self.first_character(node))
    }

    /// NULL unless the node is a string.
    fn string(&self, node: &str) -> String {
        format!("(CASE WHEN {} THEN {} END)", self.starts_with(node, '"'), self.dialect.string(node))
    }

    /// NULL unless the node is a number.
    fn number(&self, node: &str) -> String {
        let first = self.first_character(node);
        let text = self.dialect.text(node);
        format!("(CASE WHEN {first} NOT IN ('\"', '[', '{{', 't', 'f', 'n') THEN CAST({text} AS DOUBLE PRECISION) END)")
    }
}

fn symbol(comparison: Comparison) -> &'static str {
    match comparison {
        Comparison::Less => "<",
        Comparison::AtMost => "<=",
        Comparison::AtLeast => ">=",
        Comparison::Greater => ">",
    }
}

/// The text in a pattern of the form `^text$` that ignores case, which is how a login is looked up.
fn whole_literal(pattern: &str) -> Option<String> {
    let escaped = pattern.strip_prefix("(?i)^")?.strip_suffix('$')?;
    let text = escaped.replace('\\', "");
    (regex::escape(&text) == escaped && !text.is_empty()).then_some(text)
}
