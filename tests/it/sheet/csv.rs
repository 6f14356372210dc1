//! The shapes in which people save delimited text.

use muster::internals::sheet::Kind;
use serde_json::json;

use super::{Import, assert_file_refused, catalog, open_with, options, read, read_with, refusal_with};

#[test]
fn untidy_files_read_like_a_clean_one() {
    let files = [
        "email,userGroup\na@x.it,user\nb@x.it,staff\n",
        "email;userGroup\r\na@x.it;user\r\nb@x.it;staff",
        "email\tuserGroup\ra@x.it\tuser\rb@x.it\tstaff\r\u{1a}",
        "email|userGroup\r\na@x.it|user\nb@x.it|staff\r",
        "sep=;\nemail;userGroup\na@x.it;user\nb@x.it;staff\n",
        "\"sep=^\"\r\nemail^userGroup\na@x.it^user\nb@x.it^staff\n",
        "E-mail , User\u{a0}Group\n a@x.it , \"user\" \n\"b@x.it\",staff\n",
        "EMAIL,user_group,,\na@x.it,user,,\n,,,\n   \n\nb@x.it,staff,,\n,,,\n",
        "email,userGroup\na@x.it,user,,\nb@x.it,staff,,\n",
        "[Draft] Users, as of today\nName;Ada\n\nemail;userGroup\na@x.it;user\nb@x.it;staff\n",
    ];
    let expected = json!([{"email": "a@x.it", "userGroup": "user"}, {"email": "b@x.it", "userGroup": "staff"}]);
    for file in files {
        let import = read(file);
        assert_eq!(import.outcomes(), expected, "{file:?}");
        assert_eq!(import.summary.ignored_columns, [""; 0], "{file:?}");
    }
}

#[test]
fn rows_have_the_numbers_that_a_spreadsheet_shows() {
    let import = read("sep=,\r\nTitle\r\n\r\nemail,name\r\na@x.it,\"two\r\nlines\"\r\n\r\n,\r\nb@x.it,B\r\n");
    assert_eq!((import.summary.header_row, import.numbers()), (Some(3), vec![4, 7]));
}

#[test]
fn the_summary_says_how_the_file_was_read() {
    let file = "Staff\n;E-mail;ID;State;Born;address.zipp\n1;a@x.it;7;CA;25/01/1990;x\n";
    let layout = open_with(file, &options(json!({})), &catalog()).unwrap().layout();
    let expected = json!({
        "format": "csv", "encoding": "UTF-8", "delimiter": ";", "headerRow": 2, "totalRows": 1,
        "columns": [{"header": "E-mail", "field": "email"}, {"header": "Born", "field": "born", "dateOrder": "dayFirst"}],
        "ignoredColumns": ["ID", "State", "address.zipp", "column A"],
    });
    assert_eq!(serde_json::to_value(&*layout).unwrap(), expected);
}

#[test]
fn dotted_headers_nest() {
    let import = read("Address City;address;settings.theme\nForlì;{\"zip\":\"47121\"};01\nPisa;{\"city\":\"Roma\"};\n");
    assert_eq!(
        import.outcomes()[0],
        json!({"address": {"city": "Forlì", "zip": "47121"}, "settings": {"theme": "01"}})
    );
    import.assert_refused(1, "another column");
}

#[test]
fn a_header_must_name_one_field_once() {
    assert_file_refused("email,name,E-Mail\n", "duplicate_column", "column A and column C");
    assert_file_refused("a@x.it,Ada\n", "no_header", "a@x.it");
    assert_file_refused("", "empty_file", "empty");
    assert_file_refused("\n ,\n", "empty_file", "empty");
    assert_eq!(read("email,name\n").summary.total_rows, 0);

    let mut catalog = catalog();
    catalog.fallback.insert("addressCity".into(), Kind::Text.into());
    let open = |file| open_with(file, &options(json!({})), &catalog);
    assert_eq!(open("Address City\nPisa\n").err().unwrap().code.as_str(), "ambiguous_header");
    assert_eq!(Import::of(open("ADDRESSCITY\nPisa\n").unwrap()).outcomes(), json!([{"addressCity": "Pisa"}]));
}

#[test]
fn a_malformed_row_costs_only_itself() {
    let import = read(
        "email,name,phone\na@x.it,A\nb@x.it,Rossi, B,1\nc@x.it,Rossi, C,\n\
         d@x.it,\"D\" Rossi,1\nemail,name,phone\ne@x.it,5'10\",\n",
    );
    import.assert_refused(0, "fewer cells");
    import.assert_refused(1, "more cells");
    import.assert_refused(2, "more cells");
    import.assert_refused(3, "name: text follows the closing quote");
    import.assert_refused(4, "repeats the header");
    assert_eq!(import.outcomes()[5], json!({"email": "e@x.it", "name": "5'10\""}));
}

#[test]
fn a_row_of_totals_is_not_a_user() {
    let import = read("name;email;score\nTotal;fuel@x.it;1\nTotale:;;1,5\n");
    assert_eq!(import.outcomes()[0], json!({"name": "Total", "email": "fuel@x.it", "score": 1}));
    import.assert_refused(1, "a total");
}

#[test]
fn an_unclosed_quote_refuses_the_file_rather_than_swallow_rows() {
    assert_file_refused("email,name\na@x.it,A\nb@x.it,\"B\nc@x.it,C\n", "unclosed_quote", "row 3");
    assert_file_refused("email,name\na@x.it,\"A\nb@x.it,\"B\"\n", "unclosed_quote", "row 2");
}

#[test]
fn delimiter_and_escape_options() {
    let name = |file: &str, named| read_with(file, named).outcomes()[0]["name"].clone();
    assert_eq!(name("email::name\na::b:c\n", json!({"delimiter": "::"})), "b:c");
    assert_eq!(name("email§name\na§b°\n", json!({"delimiter": "§"})), "b°");
    assert_eq!(name("email\tname\n\t\"b\"\n", json!({"delimiter": "\\t", "escape": ""})), "b");
    assert_eq!(name("name\n\"a \"\"b\"\" c\\\"\n", json!({"escape": "\""})), "a \"b\" c\\");
    assert_eq!(
        name(
            r#"name
"a \"b\" c:\dir\\""#,
            json!({"escape": "\\"})
        ),
        r#"a "b" c:\dir\"#
    );
    assert_eq!(name("name,email\n\"a \"b\" \"\"c\",x\n", json!({"escape": "null"})), "a \"b\" \"\"c");
}

#[test]
fn options_that_make_no_sense_are_named() {
    let cases = [
        ("delimiter", "\""),
        ("delimiter", "12345678901"),
        ("escape", "\n"),
        ("encoding", "base64"),
        ("encoding", "klingon"),
        ("dateFormat", "soon"),
        ("decimalSeparator", ";"),
    ];
    for (name, value) in cases {
        let error = refusal_with("email\n", json!({ name: value }));
        assert!(error.code.as_str() == "invalid_option" && error.message.starts_with(name), "{error}");
        assert_eq!(options(json!({ name: value })).validate(), Err(error));
    }
}

#[test]
fn rows_survive_the_edges_of_the_read_buffer() {
    let row = "\"é\"\"\r\nb\";ü\r\n";
    let expected = json!({"name": "é\"\nb", "phone": "ü"});
    // Each shift puts the edge at another byte of the row.
    for shift in 0..row.len() {
        let import = read(format!("name;phone\r\n{};\r\n{}", "x".repeat(128 * 1024 - 100 + shift), row.repeat(20)));
        assert_eq!(import.numbers(), (2..23).collect::<Vec<_>>());
        assert!(import.rows[1..].iter().all(|(_, document)| document.as_ref() == Ok(&expected)));
    }
}
