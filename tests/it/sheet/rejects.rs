//! Files of rejected rows.

use muster::internals::sheet::RejectsWriter;
use rust_xlsxwriter::Format;
use serde_json::{Value, json};

use super::workbook::workbook;
use super::{catalog, open_with, options, read};

/// Rejects those rows of the file.
fn rejects(file: impl AsRef<[u8]>, named: Value, numbers: &[u64]) -> String {
    let reader = open_with(file, &options(named), &catalog()).unwrap();
    let mut writer = RejectsWriter::new(reader.layout(), Vec::new()).unwrap();
    for row in reader.map(Result::unwrap).filter(|row| numbers.contains(&row.number)) {
        writer.write(&row, "taken").unwrap();
    }
    String::from_utf8(writer.finish().unwrap()).unwrap()
}

#[test]
fn rows_keep_their_meaning_without_the_rows_that_settled_it() {
    let file = "Title\nName;Born;score;age;Note\n=A1;03/04/2031;1,234;-5;@b\nB;25/04/2031;0,5;;\n";
    let written = rejects(file, json!({}), &[3]);
    assert_eq!(
        written,
        "\u{feff}_importError;Name;Born;score;age;Note\r\nrow 3: taken;'=A1;2031-04-03;1.2340;-5;'@b\r\n"
    );
    let again = read(&written);
    assert_eq!(again.outcomes()[0], read(file).outcomes()[0]);
    assert_eq!(again.summary.ignored_columns, ["Note"]);
    assert_eq!(rejects(&written, json!({}), &[2]), written.replace("row 3", "row 2"));
}

#[test]
fn rows_keep_their_meaning_without_the_options() {
    let named = json!({"delimiter": "::", "escape": "\\", "encoding": "latin1", "dateFormat": "DD/MM/19YY"});
    let written = rejects(b"name::born\n\"\xe9, \\\"x\\\"\"::03/04/65\n", named, &[2]);
    assert_eq!(read(written).outcomes(), json!([{"name": "é, \"x\"", "born": "1965-04-03"}]));
}

#[test]
fn a_ragged_row_stays_refused_until_it_is_fixed() {
    let file = "name,phone\nA\nRossi, B,\nC,1\nD,2\n";
    read(rejects(file, json!({}), &[2])).assert_refused(0, "fewer cells");
    read(rejects(file, json!({}), &[3])).assert_refused(0, "more cells");
}

#[test]
fn workbook_cells_keep_their_meaning_as_csv() {
    let file = workbook(|sheet| {
        let format = |code| Format::new().set_num_format(code);
        sheet.write_row(0, 0, ["phone", "score", "born", "extra", "name"])?;
        sheet.write_with_format(1, 0, 123, &format("00000"))?.write(1, 1, 1.234)?;
        sheet.write_with_format(1, 2, 47863, &format("d/m/yy"))?.write(1, 3, true)?;
        sheet.write(2, 0, 1234567890123456789.0)
    });
    let again = read(rejects(file, json!({}), &[2, 3]));
    assert_eq!(again.outcomes()[0], json!({"phone": "00123", "score": 1.234, "born": "2031-01-15", "extra": true}));
    again.assert_refused(1, "lost digits");
}

#[test]
fn json_is_rejected_as_ndjson() {
    let written = rejects("[{\n\"roles\": [\n\"a\"\n], \"other\": 1.50}, {\"age\": oops}]", json!({}), &[1, 2]);
    assert_eq!(written.lines().next(), Some(r#"{"_importError":"row 1: taken","roles":["a"],"other":1.50}"#));
    let again = read(&written);
    assert_eq!(again.outcomes()[0], json!({"roles": ["a"]}));
    again.assert_refused(1, "corrected");
    assert_eq!(again.summary.ignored_columns, ["other"]);
    assert_eq!(rejects(&written, json!({}), &[1, 2]), written);
}
