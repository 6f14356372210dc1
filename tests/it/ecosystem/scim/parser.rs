//! The filter parser, on generated input from a fixed seed.

use muster::internals::scim::{
    filter::{Expr, Operator},
    name::Name,
    parser,
};
use proptest::{
    collection::vec,
    prelude::*,
    sample::select,
    test_runner::{Config, RngAlgorithm, TestRng, TestRunner},
};
use serde_json::json;

fn runner() -> TestRunner {
    let config = Config { cases: 500, failure_persistence: None, ..Config::default() };
    TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha))
}

/// A filter's text with its tree.
fn filters() -> impl Strategy<Value = (String, Expr)> {
    let names = || select(vec!["userName", "name.givenName", "or", "urn:x:2.0:User:a-b.c_d"]);
    let operators = select(vec![("eq", Operator::Equals), ("CO", Operator::Contains), ("Le", Operator::AtMost)]);
    let texts = vec(select(vec!["\"", "\\", ")", "]", " or ", "é", "😀", "\n", "a"]), 0..6);
    let compare = (names(), operators, texts).prop_map(|(name, (word, operator), parts)| {
        let operand = json!(parts.concat());
        (format!("{name}  {word} {operand}"), Expr::Compare(Name::parse(name).unwrap(), operator, operand))
    });
    let present = names().prop_map(|name| (format!("{name} pr"), Expr::Present(Name::parse(name).unwrap())));
    prop_oneof![compare, present].prop_recursive(4, 16, 2, |inner| {
        let pair = || (inner.clone(), inner.clone());
        prop_oneof![
            pair().prop_map(|(a, b)| (format!("({}) AND ({})", a.0, b.0), Expr::And(vec![a.1, b.1]))),
            pair().prop_map(|(a, b)| (format!("( {} )or({})", a.0, b.0), Expr::Or(vec![a.1, b.1]))),
            inner.clone().prop_map(|(text, expr)| (format!("not({text})"), Expr::Not(expr.into()))),
        ]
    })
}

#[test]
fn a_filter_reads_back_as_the_tree_it_was_written_from() {
    let check = |(text, expr): (String, Expr)| {
        prop_assert_eq!(parser::filter(&text).map_err(|error| error.message), Ok(expr));
        Ok(())
    };
    runner().run(&filters(), check).unwrap();
}

#[test]
fn a_damaged_filter_is_read_or_refused_as_such() {
    let damage = select(vec!["", "(", ")", "[", "]", "].", "\"", "\\", "\u{a0}", "é", ":", "\0", " not ", " null "]);
    let check = |((text, _), at, lost, damage): ((String, Expr), prop::sample::Index, usize, &str)| {
        let at = at.index(text.chars().count());
        let text: String = text.chars().take(at).chain(damage.chars()).chain(text.chars().skip(at + lost)).collect();
        prop_assert!(parser::filter(&text).err().is_none_or(|error| error.code.as_str() == "invalid_filter"));
        prop_assert!(parser::target(&text).err().is_none_or(|error| error.code.as_str() == "invalid_path"));
        Ok(())
    };
    runner().run(&(filters(), any::<prop::sample::Index>(), 0..4_usize, damage), check).unwrap();
}

#[test]
fn every_limit_is_named() {
    for (filter, limit) in
        [("(".repeat(4000), "8 levels"), ("a pr or ".repeat(30), "25 comp"), ("a".repeat(5000), "4096")]
    {
        assert!(parser::filter(&filter).unwrap_err().message.contains(limit));
    }
}
