//! Reads the Lucene syntax of Auth0's user search.

use std::ops::Bound;

use crate::tenant::Query;

/// `None` if the text is not a query. Terms with no operator between them are alternatives.
pub fn parse(text: &str) -> Option<Query> {
    let mut reader = Reader { rest: text, depth: 0 };
    reader.alternatives(None).filter(|_| reader.rest.trim().is_empty())
}

const MAX_DEPTH: usize = 50;

struct Reader<'a> {
    rest: &'a str,
    depth: usize,
}

impl Reader<'_> {
    fn take(&mut self, symbol: &str) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn keyword(&mut self, word: &str) -> bool {
        let stands_alone = self.rest.trim_start().strip_prefix(word).is_some_and(|rest| rest.starts_with([' ', '(']));
        stands_alone && self.take(word)
    }

    /// `field` is set inside `field:(…)`.
    fn alternatives(&mut self, field: Option<&str>) -> Option<Query> {
        let mut queries = vec![self.conjunction(field)?];
        while !self.rest.trim_start().is_empty() && !self.rest.trim_start().starts_with(')') {
            self.keyword("OR");
            queries.push(self.conjunction(field)?);
        }
        Some(Query::Or(queries))
    }

    fn conjunction(&mut self, field: Option<&str>) -> Option<Query> {
        let mut queries = vec![self.operand(field)?];
        while self.keyword("AND") {
            queries.push(self.operand(field)?);
        }
        Some(Query::And(queries))
    }

    fn operand(&mut self, field: Option<&str>) -> Option<Query> {
        self.depth += 1;
        let query = if self.depth > MAX_DEPTH {
            None
        } else if self.keyword("NOT") {
            self.operand(field).map(|query| Query::Not(Box::new(query)))
        } else if self.take("(") {
            self.alternatives(field).filter(|_| self.take(")"))
        } else if let Some(field) = field {
            self.value(field)
        } else {
            let (field, _) = self.text(": ()")?;
            self.take(":").then(|| self.operand(Some(&field)))?
        };
        self.depth -= 1;
        query
    }

    fn value(&mut self, field: &str) -> Option<Query> {
        let field = field.to_owned();
        let includes_start = self.take("[");
        if !includes_start && !self.take("{") {
            let (text, is_quoted) = self.text(": ()")?;
            return Some(Query::Term { field, text, has_wildcards: !is_quoted });
        }
        let (from, _) = self.text(" ")?;
        let (to, _) = self.keyword("TO").then(|| self.text(" ]}"))??;
        let includes_end = self.take("]");
        let bound = |text: String, is_included| match is_included {
            _ if text == "*" => Bound::Unbounded,
            true => Bound::Included(text),
            false => Bound::Excluded(text),
        };
        (includes_end || self.take("}")).then(|| Query::Range {
            field,
            from: bound(from, includes_start),
            to: bound(to, includes_end),
        })
    }

    /// A quoted phrase, or a word up to one of `stops`, with its escapes resolved. The flag tells which.
    fn text(&mut self, stops: &str) -> Option<(String, bool)> {
        let is_quoted = self.take("\"");
        let (mut text, mut letters) = (String::new(), self.rest.chars());
        loop {
            self.rest = letters.as_str();
            match letters.next() {
                Some('\\') => text.push(letters.next()?),
                Some('"') => return (is_quoted && self.take("\"")).then_some((text, true)),
                Some(letter) if is_quoted || !stops.contains(letter) => text.push(letter),
                _ => return (!is_quoted && !text.is_empty()).then_some((text, false)),
            }
        }
    }
}
