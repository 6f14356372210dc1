//! Reads filters and PATCH paths, by the grammar of RFC 7644, sections 3.4.2.2 and 3.5.2.

use serde_json::Value;

use super::{
    fault::{invalid_filter, invalid_path},
    filter::{Expr, Operator},
    name::Name,
};
use crate::model::{Result, json};

const MAX_BYTES: usize = 4096;
const MAX_DEPTH: usize = 8;
const MAX_TESTS: usize = 25;

/// `emails[type eq "work"].value` has all three parts.
#[derive(Clone, Debug, Default)]
pub struct Target {
    pub name: Name,
    pub filter: Option<Expr>,
    /// Follows the filter.
    pub inner: Option<Name>,
}

pub fn filter(text: &str) -> Result<Expr> {
    let mut parser = Parser::new(text)?;
    let expr = parser.any()?;
    parser.end().map(|()| expr)
}

pub fn target(text: &str) -> Result<Target> {
    let read = || {
        let mut parser = Parser::new(text)?;
        let target = parser.target()?;
        parser.end().map(|()| target)
    };
    read().map_err(|error| invalid_path(format!("The path cannot be read. {error}")))
}

struct Parser<'a> {
    whole: &'a str,
    rest: &'a str,
    depth: usize,
    tests: usize,
    in_brackets: bool,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str) -> Result<Self> {
        if text.len() > MAX_BYTES {
            return Err(invalid_filter(format!("A filter may take {MAX_BYTES} bytes")));
        }
        Ok(Self { whole: text, rest: text.trim_start(), depth: 0, tests: 0, in_brackets: false })
    }

    fn expected<T>(&self, what: &str) -> Result<T> {
        let position = self.whole[..self.whole.len() - self.rest.len()].chars().count() + 1;
        Err(invalid_filter(format!("Expected {what} at character {position}")))
    }

    fn end(&self) -> Result<()> {
        if self.rest.is_empty() { Ok(()) } else { self.expected("the end") }
    }

    /// The next string, bracket or word.
    fn peek(&self) -> &'a str {
        let length = match self.rest.chars().next() {
            Some('(' | ')' | '[' | ']') => Some(1),
            Some('"') => {
                let mut escaped = false;
                let closing = self.rest.bytes().skip(1).position(|byte| {
                    let closes = byte == b'"' && !escaped;
                    escaped = byte == b'\\' && !escaped;
                    closes
                });
                closing.map(|position| position + 2)
            }
            _ => self.rest.find(|c: char| c.is_whitespace() || "()[]\"".contains(c)),
        };
        &self.rest[..length.unwrap_or(self.rest.len())]
    }

    fn take<T>(&mut self, what: &str, read: impl FnOnce(&str) -> Option<T>) -> Result<T> {
        let Some(value) = read(self.peek()) else { return self.expected(what) };
        self.advance();
        Ok(value)
    }

    fn advance(&mut self) {
        self.rest = self.rest[self.peek().len()..].trim_start();
    }

    fn skip(&mut self, token: &str) -> bool {
        let is_next = self.peek().eq_ignore_ascii_case(token);
        is_next.then(|| self.advance()).is_some()
    }

    fn joined(
        &mut self,
        joint: &str,
        part: fn(&mut Self) -> Result<Expr>,
        join: fn(Vec<Expr>) -> Expr,
    ) -> Result<Expr> {
        let mut parts = vec![part(self)?];
        while self.skip(joint) {
            parts.push(part(self)?);
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { join(parts) })
    }

    fn any(&mut self) -> Result<Expr> {
        self.joined("or", |parser| parser.joined("and", Self::term, Expr::And), Expr::Or)
    }

    /// What follows an opening bracket.
    fn enclosed(&mut self, closing: &str) -> Result<Expr> {
        if self.depth == MAX_DEPTH {
            return Err(invalid_filter(format!("A filter may be nested {MAX_DEPTH} levels deep")));
        }
        self.depth += 1;
        let expr = self.any()?;
        self.depth -= 1;
        if self.skip(closing) { Ok(expr) } else { self.expected(closing) }
    }

    fn term(&mut self) -> Result<Expr> {
        if self.skip("not") {
            return if self.skip("(") { Ok(Expr::Not(self.enclosed(")")?.into())) } else { self.expected("(") };
        }
        if self.skip("(") {
            return self.enclosed(")");
        }
        Ok(match self.target()? {
            Target { name, filter: None, .. } => self.test(name)?,
            Target { name, filter: Some(filter), inner: None } => Expr::Within(name, filter.into()),
            // Not in the grammar, but Entra ID looks users up this way.
            Target { name, filter: Some(filter), inner: Some(inner) } => {
                Expr::Within(name, Expr::And(vec![filter, self.test(inner)?]).into())
            }
        })
    }

    fn target(&mut self) -> Result<Target> {
        let name = self.take("an attribute", Name::parse)?;
        if self.in_brackets || !self.skip("[") {
            return Ok(Target { name, ..Target::default() });
        }
        self.in_brackets = true;
        let filter = self.enclosed("]")?;
        self.in_brackets = false;
        let inner = self.rest.starts_with('.').then(|| self.take("a sub-attribute", |word| Name::parse(&word[1..])));
        Ok(Target { name, filter: Some(filter), inner: inner.transpose()? })
    }

    fn test(&mut self, name: Name) -> Result<Expr> {
        self.tests += 1;
        if self.tests > MAX_TESTS {
            return Err(invalid_filter(format!("A filter may have {MAX_TESTS} comparisons")));
        }
        if self.skip("pr") {
            return Ok(Expr::Present(name));
        }
        let (operator, negated) = self.take("one of eq, ne, co, sw, ew, gt, ge, lt, le and pr", operator)?;
        let (expr, negated) = match self.take("a quoted string, a number, true, false or null", literal)? {
            Value::Null if operator == Operator::Equals => (Expr::Present(name), !negated),
            Value::Null => return Err(invalid_filter("null goes with eq and ne only")),
            operand => (Expr::Compare(name, operator, operand), negated),
        };
        Ok(if negated { Expr::Not(expr.into()) } else { expr })
    }
}

fn operator(word: &str) -> Option<(Operator, bool)> {
    let operator = match word.to_ascii_lowercase().as_str() {
        "ne" => return Some((Operator::Equals, true)),
        "eq" => Operator::Equals,
        "co" => Operator::Contains,
        "sw" => Operator::StartsWith,
        "ew" => Operator::EndsWith,
        "gt" => Operator::Greater,
        "ge" => Operator::AtLeast,
        "lt" => Operator::Less,
        "le" => Operator::AtMost,
        _ => return None,
    };
    Some((operator, false))
}

fn literal(token: &str) -> Option<Value> {
    let token = if token.starts_with('"') { token.to_owned() } else { token.to_ascii_lowercase() };
    json::parse(token.as_bytes(), "The filter").ok().filter(|value| !value.is_object())
}
