//! JSON arrays and NDJSON.

use muster::internals::sheet::Format;
use serde_json::json;

use super::{assert_file_refused, catalog, open_with, options, read};

#[test]
fn the_framing_is_told_from_the_content() {
    let files = [
        (Format::Json, r#" [{"name": "a]\",{"}, {"age": 1}] "#, [1, 2]),
        (Format::Json, "\u{feff}[\r\n{\"name\": \"a]\\\",{\"},\r\n{\"age\": 1},\r\n]", [1, 2]),
        (Format::Json, "{\n \"name\": \"a]\\\",{\"\n}\n{\n \"age\": 1\n}\n", [1, 2]),
        (Format::Ndjson, "\n{\"name\": \"a]\\\",{\"}\r\n \r\n{\"age\": 1}", [2, 4]),
    ];
    for (format, file, numbers) in files {
        let import = read(file);
        assert_eq!(import.outcomes(), json!([{"name": "a]\",{"}, {"age": 1}]), "{file}");
        assert_eq!((import.summary.format, import.numbers()), (format, numbers.to_vec()));
    }
    assert_eq!(read("[]").summary.total_rows, 0);
}

#[test]
fn values_are_not_coerced_and_unknown_keys_are_reported() {
    let file = r#"[{"E-mail": " a@x.it", "age": "7", "born": null, "address": {"other": 1}, "colour": "red"}]"#;
    let import = read(file);
    assert_eq!(import.outcomes(), json!([{"email": " a@x.it", "age": "7", "born": null, "address": {"other": 1}}]));
    assert_eq!(import.summary.ignored_columns, ["colour"]);

    let mut reader = open_with(file, &options(json!({})), &catalog()).unwrap();
    let row = reader.next().unwrap().unwrap();
    assert_eq!((reader.layout().text(&row, "email"), reader.layout().text(&row, "born")), (Some(" a@x.it"), None));
}

#[test]
fn a_bad_item_costs_only_itself() {
    let lines = read("{\"name\": \"cut\n7\n{\"age\": 1, \"age\": 2}\n{\"age\": 3}\n");
    let array = read(r#"[{"name": oops}, 7, {"age": 1, "age": 2}, {"age": 3}]"#);
    for import in [lines, array] {
        import.assert_refused(0, "not valid JSON");
        import.assert_refused(1, "not a JSON object");
        import.assert_refused(2, "age: the key appears twice");
        assert_eq!(import.outcomes()[3], json!({"age": 3}));
    }
}

#[test]
fn a_broken_frame_refuses_the_file() {
    assert_file_refused(r#"[{"age": 1}, {"age": "#, "invalid_json", "item 2");
    assert_file_refused(r#"[{"age": 1},"#, "invalid_json", "cut short");
    assert_file_refused(r#"[{"age": 1}] [{"age": 2}]"#, "invalid_json", "follows the end");
    assert_file_refused(r#"{"users": [{"email": "a@x.it"}]}"#, "no_header", "array of users");
    assert_file_refused("// users\n{\"age\":1,\"roles\":[]}\n", "invalid_json", "comment");
    assert_file_refused("```json\n[\n{\"age\": 1}\n]\n```\n", "invalid_json", "code fence");
    assert_file_refused("users = [{\"age\":1,\"roles\":[]}]", "no_header", "users =");
}

#[test]
fn items_survive_the_edges_of_the_read_buffer() {
    let item = r#"{"name":"é\\\"]"}"#;
    for shift in 0..item.len() + 2 {
        let long = json!({"name": "x".repeat(128 * 1024 - 100 + shift)}).to_string();
        let items = [&[long.as_str()], &[item; 20][..]].concat();
        for file in [format!("[{}]", items.join(",")), items.join("\r\n")] {
            let import = read(file);
            assert_eq!(import.numbers(), (1..22).collect::<Vec<_>>());
            assert!(import.rows[1..].iter().all(|(_, row)| *row == Ok(json!({"name": "é\\\"]"}))));
        }
    }
}
