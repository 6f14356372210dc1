//! Exports, and that importing one changes nothing.

use muster::internals::sheet::limits::{MAX_SHEET_CELL_CHARS, MAX_SHEET_COLUMNS};
use muster::internals::sheet::{Format, Kind, Layout, RawRow, Reader, Writer};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Map, Value, json};

use super::{columns, list_of, read};

const FORMATS: [Format; 4] = [Format::Ndjson, Format::Json, Format::Csv, Format::Xlsx];

fn export(format: Format, columns: Vec<(String, Kind)>, delimiter: Option<&str>, users: &[Value]) -> Vec<u8> {
    let mut writer = Writer::new(format, columns, delimiter, Vec::new()).unwrap();
    for user in users {
        writer.write(user.as_object().unwrap()).unwrap();
    }
    writer.finish().unwrap()
}

#[test]
fn csv_is_plain_where_it_can_be_and_guarded_where_it_must_be() {
    let columns =
        vec![("name".into(), Kind::Text), ("score".into(), Kind::Number), ("roles".into(), list_of(Kind::Text))];
    let users = [
        json!({"name": "'t Hart", "score": -1.5, "roles": []}),
        json!({"name": "=1+1", "score": 1.234, "roles": ["a"]}),
        json!({"name": "\t=1", "score": null}),
        json!({"name": "00123"}),
    ];
    let expected =
        ["name;score;roles", "'t Hart;-1.5;[]", r#"'=1+1;1.2340;"[""a""]""#, r#""'""\t=1""";;"#, "00123;;", ""];
    assert_eq!(String::from_utf8(export(Format::Csv, columns, Some(";"), &users)).unwrap(), expected.join("\r\n"));
}

#[test]
fn an_export_of_nobody_is_still_a_file_of_its_format() {
    for format in [Format::Json, Format::Csv, Format::Xlsx] {
        let summary = read(export(format, columns(), None, &[])).summary;
        assert_eq!((summary.format, summary.total_rows), (format, 0));
    }
}

#[test]
fn a_column_whose_type_differs_by_group_can_be_written_as_any() {
    let columns = vec![("userGroup".into(), Kind::Text), ("badge".into(), Kind::Any)];
    let users = [json!({"userGroup": "user", "badge": "12"}), json!({"userGroup": "staff", "badge": 1.234})];
    for format in FORMATS {
        assert_eq!(read(export(format, columns.clone(), None, &users)).outcomes(), json!(users));
    }
}

#[test]
fn what_does_not_fit_on_a_sheet_is_refused() {
    let mut writer = Writer::new(Format::Xlsx, columns(), None, Vec::new()).unwrap();
    let error = writer.write(json!({"name": "x".repeat(MAX_SHEET_CELL_CHARS + 1)}).as_object().unwrap()).unwrap_err();
    assert!(error.is_too_large() && error.message.starts_with("name in row 2"), "{error}");
    let too_wide = vec![("name".to_owned(), Kind::Text); MAX_SHEET_COLUMNS + 1];
    assert_eq!(Writer::new(Format::Xlsx, too_wide, None, Vec::new()).err().unwrap().code.as_str(), "too_many_columns");
}

#[test]
fn a_delimiter_that_the_reader_would_not_find_is_refused() {
    assert_eq!(
        Writer::new(Format::Csv, columns(), Some("::"), Vec::new()).err().unwrap().code.as_str(),
        "invalid_option"
    );
}

#[test]
fn a_failing_output_is_an_error() {
    for format in FORMATS {
        let mut full = [0; 4];
        let mut writer = Writer::new(format, columns(), None, &mut full[..]).unwrap();
        writer.write(json!({"name": "Ada"}).as_object().unwrap()).unwrap();
        assert!(writer.finish().unwrap_err().is_io());
    }
}

/// Readers and writers move to blocking threads, and a layout is shared between them.
const _: () = {
    const fn moves<T: Send>() {}
    const fn is_shared<T: Send + Sync>() {}
    moves::<(Reader, Writer<Vec<u8>>)>();
    is_shared::<(Layout, RawRow)>();
};

const AWKWARD: &[&str] = &[
    "'", "\"", "=", "+39", "-", "@", " ", "\t", "\n", "\r", "\u{a0}", "\u{feff}", "\0", ",", ";", "|", "[", "]", "{}",
    "\\", "e\u{301}", "null", "true", "007", "12", "1.234", "1.23E+11", "#N/A", "_x000D_", "<&>", "t Hart", "😀",
];

fn text() -> impl Strategy<Value = Value> {
    let awkward = prop::collection::vec(prop::sample::select(AWKWARD), 1..4).prop_map(|parts| parts.concat());
    let any = prop::collection::vec(any::<char>(), 1..6).prop_map(String::from_iter);
    prop_oneof![4 => awkward, 1 => any].prop_map(Value::from)
}

fn integer() -> impl Strategy<Value = Value> {
    prop_oneof![
        (-2000..2000).prop_map(Value::from),
        any::<i64>().prop_map(Value::from),
        any::<u64>().prop_map(Value::from)
    ]
}

fn number() -> impl Strategy<Value = Value> {
    let floats = prop_oneof![any::<f64>(), (-999_999..999_999).prop_map(|thousandths| f64::from(thousandths) / 1000.0)];
    // 12.0 comes back as 12, which JSON holds to be the same number and `Value` does not.
    let fractions = floats.prop_filter("whole", |float| float.fract() != 0.0 || float.abs() > 1e16);
    prop_oneof![1 => integer(), 2 => fractions.prop_map(Value::from)]
}

fn object(member: impl Strategy<Value = Value>) -> impl Strategy<Value = Value> {
    let key = text().prop_map(|key| key.as_str().unwrap().to_owned());
    prop::collection::vec((key, member), 0..3).prop_map(Value::from_iter)
}

fn anything() -> impl Strategy<Value = Value> {
    prop_oneof![text(), number(), any::<bool>().prop_map(Value::from)].prop_recursive(2, 6, 3, |inner| {
        let member = prop_oneof![4 => inner, 1 => Just(Value::Null), 1 => Just(json!(""))];
        prop_oneof![prop::collection::vec(member.clone(), 0..3).prop_map(Value::from), object(member)]
    })
}

fn value_of(kind: &Kind) -> BoxedStrategy<Value> {
    let day = || (0..=9999, 1..=12, 1..=28).prop_map(|(year, month, day)| format!("{year:04}-{month:02}-{day:02}"));
    match kind {
        Kind::Text => text().boxed(),
        Kind::Number => number().boxed(),
        Kind::Integer => integer().boxed(),
        Kind::Boolean => any::<bool>().prop_map(Value::from).boxed(),
        Kind::Date => day().prop_map(Value::from).boxed(),
        Kind::DateTime => (day(), 0..24, 0..1000)
            .prop_map(|(day, hour, milli)| json!(format!("{day}T{hour:02}:59:07.{milli:03}Z")))
            .boxed(),
        Kind::Object => object(anything()).boxed(),
        Kind::Array(item) => prop::collection::vec(value_of(item), 0..4).prop_map(Value::from).boxed(),
        Kind::Any => anything().boxed(),
    }
}

fn user() -> impl Strategy<Value = Value> {
    let values: Vec<_> = columns().iter().map(|(_, kind)| prop::option::weighted(0.8, value_of(kind))).collect();
    values.prop_map(|values| {
        let mut user = Value::Object(Map::from_iter([("_id".to_owned(), json!("5f"))]));
        for ((path, _), value) in columns().into_iter().zip(values) {
            if let Some(value) = value {
                *path.split('.').fold(&mut user, |parent, key| &mut parent[key]) = value;
            }
        }
        user
    })
}

proptest! {
    #![proptest_config(Config { cases: 30, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn export_then_import_changes_nothing(
        users in prop::collection::vec(user(), 1..20),
        delimiter in prop::sample::select(&[",", ";", "tab", "|"][..]),
    ) {
        for format in FORMATS {
            let import = read(export(format, columns(), Some(delimiter), &users));
            prop_assert_eq!(import.summary.format, format);
            prop_assert_eq!(import.outcomes(), json!(users), "{:?}", format);
        }
    }
}
