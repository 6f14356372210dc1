//! What the text of a cell becomes in each kind of field.

use serde_json::{Value, json};

use super::{assert_file_refused, catalog, open_with, options, read, read_with};

fn column(field: &str, cells: &[&str]) -> String {
    cells.iter().fold(format!("{field}\n"), |file, cell| format!("{file}\"{}\"\n", cell.replace('"', "\"\"")))
}

#[track_caller]
fn assert_reads(field: &str, cases: &[(&str, Value)]) {
    for (cell, expected) in cases {
        assert_eq!(read(column(field, &[cell])).outcomes(), json!([{ field: expected }]), "{cell}");
    }
}

#[track_caller]
fn assert_refuses(field: &str, cases: &[(&str, &str)]) {
    for (cell, words) in cases {
        let import = read(column(field, &[cell]));
        import.assert_refused(0, words);
        import.assert_refused(0, &format!("{field}: "));
    }
}

#[test]
fn text_stays_as_typed() {
    let typed = ["00123", "+39055123456", "'t Hart", "'90s", "true", "1,50", "1e5", "=1+1", "Null", "神", "[a, b]"];
    assert_reads("name", &typed.map(|text| (text, json!(text))));
}

#[test]
fn text_loses_only_what_cannot_be_seen() {
    let cases = ["  Zoë Li\t", "\u{a0}Zoë\u{a0}Li\u{200b}", "Zoe\u{308} Li", "\u{202a}Zoë Li\u{202c}", "Zoë Li\0"];
    assert_reads("name", &cases.map(|text| (text, json!("Zoë Li"))));
    assert_reads("name", &[("one\r\ntwo", json!("one\ntwo"))]);
}

#[test]
fn what_a_spreadsheet_has_damaged_is_refused() {
    assert_refuses(
        "phone",
        &[("3.90551E+11", "lost digits"), ("3,9E+11", "lost digits"), ("#N/A", "spreadsheet error")],
    );
    assert_refuses("age", &[("1.23E+11", "lost digits")]);
    assert_refuses("born", &[("47863", "a number, not a date")]);
}

#[test]
fn null_needs_a_nullable_field() {
    assert_reads("name", &[("null", Value::Null)]);
    assert_reads("expirationDate", &[("NULL", Value::Null)]);
    assert_reads("phone", &[("null", json!("null"))]);
    assert_refuses("age", &[("null", "not a number")]);
}

#[test]
fn booleans_in_english_and_italian() {
    assert_reads("blocked", &["TRUE", "Yes", "y", "1", "on", "VERO", "Sì", "SÌ", "si"].map(|word| (word, json!(true))));
    assert_reads("blocked", &["False", "NO", "n", "0", "off", "falso"].map(|word| (word, json!(false))));
    assert_refuses("blocked", &[("maybe", "true or false"), ("2", "true or false"), ("x", "true or false")]);
}

#[test]
fn numbers_with_one_reading() {
    let spellings = ["1234.5", "1234,5", "1,234.5", "1.234,50", "1\u{a0}234,5", "1'234.5", "1.2345E+03", "+1234.5"];
    assert_reads("score", &spellings.map(|text| (text, json!(1234.5))));
    assert_reads("score", &["-0.5", "−0,5", "(0.5)", "-.5", "-0,500"].map(|text| (text, json!(-0.5))));
    assert_reads("age", &[("12.0", json!(12)), ("3.6E+01", json!(36)), ("1.234.567", json!(1_234_567))]);
    assert_reads(
        "age",
        &[("9007199254740993", json!(9_007_199_254_740_993_i64)), ("18446744073709551615", json!(u64::MAX))],
    );
    let nonsense = ["NaN", "inf", "1e999", "12 kg", "1,2,3", "12 34", "5%", "-", "1e"];
    assert_refuses("score", &nonsense.map(|text| (text, "not a number")));
    assert_refuses("age", &[("1.5", "whole number"), ("99999999999999999999999", "more digits")]);
}

#[test]
fn the_column_or_the_option_settles_the_decimal_mark() {
    assert_eq!(read(column("score", &["1.234", "0.5"])).outcomes()[0], json!({"score": 1.234}));
    assert_eq!(read(column("score", &["1.234", "0,5"])).outcomes()[0], json!({"score": 1234}));
    assert_file_refused(column("score", &["7", "1.234"]), "ambiguous_number", "\"1.234\" in row 3");
    assert_file_refused(column("age", &["1,000"]), "ambiguous_number", "decimalSeparator");
    assert_file_refused(column("score", &["1.234", "0,5", "0.5"]), "ambiguous_number", "decimalSeparator");

    let import = read_with(column("score", &["1,234", "0.5"]), json!({"decimalSeparator": ","}));
    assert_eq!(import.outcomes()[0], json!({"score": 1.234}));
    import.assert_refused(1, "decimal comma");
}

#[test]
fn dates_with_one_reading() {
    let spellings = [
        "2031-01-15",
        "2031/1/15",
        "20310115",
        "15/01/2031",
        "1/15/2031",
        "15.01.2031",
        "15 Jan 2031",
        "15-gen-2031",
        "January 15th, 2031",
        "mercoledì 15 gennaio 2031",
        "Wed, 15 Jan 2031",
        "2031-01-15 00:00:00",
    ];
    assert_reads("born", &spellings.map(|text| (text, json!("2031-01-15"))));
    assert_reads("born", &[("mar 14 gen 2031", json!("2031-01-14")), ("1° mar 2031", json!("2031-03-01"))]);
    assert_reads("born", &[("05/05/2031", json!("2031-05-05"))]);
    assert_refuses(
        "born",
        &[
            ("2031-02-30", "calendar"),
            ("15/01/31", "two-digit year"),
            ("Jan 2031", "not a date"),
            ("2031-01-15 10:00", "time of day"),
        ],
    );
}

#[test]
fn times_come_out_in_utc() {
    let spellings = [
        "2031-01-15T13:00:00Z",
        "2031-01-15 13:00",
        "2031-01-15T18:30:00+05:30",
        "2031-01-15T08:00:00.000-0500",
        "15/01/2031 1:00 PM",
        "Wed, 15 Jan 2031 13:00:00 GMT",
        "15 gennaio 2031 alle 14:00 UTC+1",
    ];
    assert_reads("expirationDate", &spellings.map(|text| (text, json!("2031-01-15T13:00:00.000Z"))));
    assert_reads(
        "expirationDate",
        &[
            ("2031-01-15", json!("2031-01-15T00:00:00.000Z")),
            ("1/15/2031 12:30 am", json!("2031-01-15T00:30:00.000Z")),
            ("9999-12-31T23:59:59.99999Z", json!("9999-12-31T23:59:59.999Z")),
        ],
    );
    assert_refuses("expirationDate", &[("2031-01-15 10:00 CST", "time zone"), ("2031-01-15 25:00", "time")]);
}

#[test]
fn the_column_or_the_option_settles_the_date_order() {
    assert_eq!(read(column("born", &["03/04/2031", "25/04/2031"])).outcomes()[0], json!({"born": "2031-04-03"}));
    assert_eq!(read(column("born", &["03/04/2031", "04/25/2031"])).outcomes()[0], json!({"born": "2031-03-04"}));
    assert_file_refused(column("born", &["2031-04-25", "03/04/2031"]), "ambiguous_date", "dateFormat");
    assert_file_refused(column("born", &["25/04/2031", "04/25/2031", "03/04/2031"]), "ambiguous_date", "row 3");

    for format in ["DD/MM/YYYY", "dmy", "%d.%m.%Y %H:%M", "gg/mm/aaaa", "day-first"] {
        let import =
            read_with(column("born", &["03/04/2031", "04/25/2031", "2031-03-04"]), json!({"dateFormat": format}));
        assert_eq!(import.outcomes()[0], json!({"born": "2031-04-03"}));
        import.assert_refused(1, "day first");
        assert_eq!(import.outcomes()[2], json!({"born": "2031-03-04"}));
    }
    let import = read_with(column("born", &["03/04/65", "4-Mar-65"]), json!({"dateFormat": "MM/DD/19YY"}));
    assert_eq!(import.outcomes(), json!([{"born": "1965-03-04"}, {"born": "1965-03-04"}]));
}

#[test]
fn arrays_as_lists_or_json() {
    assert_reads(
        "roles",
        &[
            ("[a, b]", json!(["a", "b"])),
            (r#"["a, b", " c]"]"#, json!(["a, b", " c]"])),
            ("['a, b', 't Hart]", json!(["a, b", "'t Hart"])),
            ("[007, 1.50]", json!(["007", "1.50"])),
            ("[1.50, true]", json!(["1.50", "true"])),
            ("[ ]", json!([])),
            ("admin", json!(["admin"])),
        ],
    );
    assert_reads("marks", &[("[1.234, 2]", json!([1.234, 2]))]);
    assert_reads("visits", &[("[03/04/2031, 25/04/2031]", json!(["2031-04-03", "2031-04-25"]))]);
    assert_refuses("roles", &["a, b", "[a, b", r#"["a" "b"]"#, "[a,,b]"].map(|text| (text, "not a list")));
    assert_refuses("marks", &[("[1, two]", "\"two\"")]);
}

#[test]
fn objects_and_untyped_fields() {
    assert_reads("settings", &[(r#"{"a": [1]}"#, json!({"a": [1]}))]);
    assert_refuses("settings", &[("[1]", "not a JSON object"), ("{a}", "not valid JSON")]);
    assert_reads("extra", &[("12", json!(12)), ("true", json!(true)), ("[1]", json!([1]))]);
    assert_reads("extra", &["007", "1.50", "+39055", "123456789012345678901234"].map(|text| (text, json!(text))));
    assert_refuses("settings", &[(&format!("{}1{}", "{\"a\":".repeat(70), "}".repeat(70)), "nested")]);
}

#[test]
fn each_row_is_typed_by_its_own_group() {
    let file = "userGroup,badge\nuser,1.500\nstaff,007\nguest,true\n,08\n";
    let badges = |named| -> Value {
        read_with(file, named).rows.into_iter().map(|(_, row)| row.unwrap()["badge"].take()).collect()
    };
    assert_eq!(badges(json!({})), json!(["1.500", 7, true, "08"]));
    assert_eq!(badges(json!({"defaultGroup": "staff"})), json!(["1.500", 7, true, 8]));
}

#[test]
fn a_group_learnt_later_types_the_row_and_still_guesses_nothing() {
    let mut reader =
        open_with("_id,E-mail,badge\n 5f ,,007\n60,,\"1,500\"\n", &options(json!({})), &catalog()).unwrap();
    let (layout, row) = (reader.layout(), reader.next().unwrap().unwrap());
    assert_eq!((layout.text(&row, "_id"), layout.text(&row, "email")), (Some("5f"), None));
    assert!(layout.has_field("email") && !layout.has_field("userGroup"));
    assert_eq!(layout.document(&row, Some("staff")).unwrap()["badge"], 7);
    assert_eq!(layout.document(&row, Some("user")).unwrap()["badge"], "007");
    let error = layout.document(&reader.next().unwrap().unwrap(), Some("staff")).unwrap_err();
    assert!(error.reason.contains("decimalSeparator"), "{error}");
}
