//! Rewrites a regular expression in PostgreSQL's dialect, so that it matches what it matches on SQLite.

use regex_syntax::hir::{Class, Hir, HirKind, Look};

use crate::model::{Code, Error, Result};

/// PostgreSQL's bound on a counted repetition.
const MAX_REPEAT: u32 = 255;
/// With the "C" collation PostgreSQL's own word boundaries know only ASCII.
const WORD: &str = r"[0-9A-Za-z_\u00AA\u00B5\u00BA\u00C0-\u00D6\u00D8-\u00F6\u00F8-\u1FFF\u3040-\uD7FF]";

pub fn translate(pattern: &str) -> Result<String> {
    let unusable = |why: String| Error::new(Code::InvalidFilter, format!("$regex cannot be used: {why}"));
    render(&regex_syntax::parse(pattern).map_err(|error| unusable(error.to_string()))?).map_err(unusable)
}

fn render(node: &Hir) -> Result<String, String> {
    let all = |nodes: &[Hir]| nodes.iter().map(render).collect::<Result<Vec<_>, _>>();
    Ok(match node.kind() {
        HirKind::Empty => "(?:)".into(),
        HirKind::Literal(literal) => String::from_utf8_lossy(&literal.0).chars().map(|c| escape(c.into())).collect(),
        HirKind::Class(Class::Unicode(class)) => set(class.iter().map(|r| (r.start().into(), r.end().into()))),
        HirKind::Class(Class::Bytes(class)) => set(class.iter().map(|r| (r.start().into(), r.end().into()))),
        HirKind::Look(Look::Start) => r"\A".into(),
        HirKind::Look(Look::End) => r"\Z".into(),
        HirKind::Look(Look::StartLF) => r"(?<![^\n])".into(),
        HirKind::Look(Look::EndLF) => r"(?![^\n])".into(),
        HirKind::Look(Look::WordUnicode) => format!("(?:(?<={WORD})(?!{WORD})|(?<!{WORD})(?={WORD}))"),
        HirKind::Look(Look::WordUnicodeNegate) => format!("(?:(?<={WORD})(?={WORD})|(?<!{WORD})(?!{WORD}))"),
        HirKind::Look(_) => return Err("it has an anchor that PostgreSQL lacks".into()),
        HirKind::Repetition(repeat) if repeat.max.unwrap_or(repeat.min) > MAX_REPEAT => {
            return Err(format!("a repetition may count to {MAX_REPEAT}"));
        }
        HirKind::Repetition(repeat) => {
            let max = repeat.max.map(|max| max.to_string()).unwrap_or_default();
            format!("(?:{}){{{},{max}}}", render(&repeat.sub)?, repeat.min)
        }
        HirKind::Capture(group) => render(&group.sub)?,
        HirKind::Concat(nodes) => all(nodes)?.concat(),
        HirKind::Alternation(nodes) => format!("(?:{})", all(nodes)?.join("|")),
    })
}

fn set(ranges: impl Iterator<Item = (u32, u32)>) -> String {
    let ranges: Vec<_> = ranges.collect();
    // PostgreSQL walks a wide range character by character, so "anything but" is written that way.
    let gaps = ranges.windows(2).map(|pair| (pair[0].1 + 1, pair[1].0 - 1));
    let list = |ranges: &mut dyn Iterator<Item = (u32, u32)>| {
        ranges.map(|(from, to)| format!("{}-{}", escape(from), escape(to))).collect::<String>()
    };
    match (ranges.first(), ranges.last()) {
        (Some((0, _)), Some((_, 0x10_FFFF))) if ranges.len() == 1 => ".".into(),
        (Some((0, _)), Some((_, 0x10_FFFF))) => format!("[^{}]", list(&mut gaps.filter(|(from, to)| from <= to))),
        (Some(_), _) => format!("[{}]", list(&mut ranges.iter().copied())),
        _ => "(?!)".into(),
    }
}

fn escape(code: u32) -> String {
    match char::from_u32(code).filter(char::is_ascii_alphanumeric) {
        Some(plain) => plain.into(),
        None => format!(r"\U{code:08X}"),
    }
}
