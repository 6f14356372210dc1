//! Reading xlsx.

use std::io::{Cursor, Read, Write};

use muster::internals::sheet::limits::MAX_ROW_BYTES;
use rust_xlsxwriter::{Format, Formula, Workbook, Worksheet, XlsxError};
use serde_json::json;
use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use super::{Import, assert_file_refused, read, read_with, refusal_with};

pub(super) fn workbook(fill: impl FnOnce(&mut Worksheet) -> Result<&mut Worksheet, XlsxError>) -> Vec<u8> {
    let mut workbook = Workbook::new();
    fill(workbook.add_worksheet()).unwrap();
    workbook.save_to_buffer().unwrap()
}

fn number_file(field: &str, number: f64, format: &str) -> Vec<u8> {
    workbook(|sheet| sheet.write(0, 0, field)?.write_with_format(1, 0, number, &Format::new().set_num_format(format)))
}

fn read_number(field: &str, number: f64, format: &str) -> Import {
    read(number_file(field, number, format))
}

fn zip_of(parts: impl IntoIterator<Item = (String, String)>) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in parts {
        zip.start_file(name, SimpleFileOptions::default().compression_level(Some(1))).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// The workbook with one piece of its XML replaced.
fn edited(workbook: &[u8], from: &str, to: &str) -> Vec<u8> {
    let mut zip = ZipArchive::new(Cursor::new(workbook)).unwrap();
    zip_of((0..zip.len()).map(|index| {
        let (mut part, mut text) = (zip.by_index(index).unwrap(), String::new());
        part.read_to_string(&mut text).unwrap();
        (part.name().unwrap().into_owned(), text.replace(from, to))
    }))
}

#[test]
fn a_sheet_may_have_a_title_gaps_and_notes() {
    let import = read(workbook(|sheet| {
        sheet.merge_range(0, 0, 0, 3, "New users", &Format::new())?;
        sheet.write_row(2, 1, ["E-mail", "Blocked", "Name"])?;
        sheet.write(3, 1, " a@x.it ")?.write(3, 2, true)?.write(3, 6, "a note")?;
        sheet.write(6, 1, "b@x.it")
    }));
    assert_eq!(import.outcomes(), json!([{"email": "a@x.it", "blocked": true}, {"email": "b@x.it"}]));
    assert_eq!(import.numbers(), [4, 7]);
    assert_eq!(import.summary.ignored_columns, ["column G"]);
}

#[test]
fn a_number_in_a_text_field_is_what_the_sheet_shows() {
    let cases = [
        (390551234567.0, "General", "390551234567"),
        (123.0, "00000", "00123"),
        (1234567.0, "00000", "1234567"),
        (551234.0, "\"+39 \"000\\-0000", "+39 055-1234"),
        (1.5, "General", "1.5"),
    ];
    for (number, format, shown) in cases {
        assert_eq!(read_number("phone", number, format).outcomes(), json!([{"phone": shown}]));
    }
    read_number("phone", 1234567890123456789.0, "General").assert_refused(0, "lost digits");
    read_number("phone", 0.15, "0%").assert_refused(0, "format the column as text");
    read_number("phone", 47863.0, "d-mmm").assert_refused(0, "date cell");
}

#[test]
fn a_number_in_a_number_field_is_its_value() {
    assert_eq!(read_number("score", 1.234, "0.0").outcomes(), json!([{"score": 1.234}]));
    assert_eq!(read_number("age", 1200.0, "#,##0").outcomes(), json!([{"age": 1200}]));
    read_number("age", 1.5, "0").assert_refused(0, "whole number");
    read_number("born", 47863.0, "General").assert_refused(0, "a number, not a date");
}

#[test]
fn date_cells_follow_the_date_system_of_the_workbook() {
    let file = number_file("expirationDate", 47863.0 + 10.0 / 24.0, "dd/mm/yy hh:mm");
    assert_eq!(read(&file).outcomes(), json!([{"expirationDate": "2031-01-15T10:00:00.000Z"}]));
    let from_1904 = edited(&file, "<workbookPr", "<workbookPr date1904=\"1\"");
    assert_eq!(read(from_1904).outcomes(), json!([{"expirationDate": "2035-01-16T10:00:00.000Z"}]));
    assert_eq!(read_number("born", 59.0, "mm/dd/yy").outcomes(), json!([{"born": "1900-02-28"}]));
    read_number("born", 60.0, "mm/dd/yy").assert_refused(0, "out of range");
    read_number("born", 0.5, "hh:mm").assert_refused(0, "not a date");
}

#[test]
fn a_formula_gives_its_result_or_an_error() {
    let file = workbook(|sheet| {
        let formula = |result| Formula::new("=B1").set_result(result);
        sheet.write(0, 0, "name")?.write_column(1, 0, [formula("Ada"), formula("#REF!"), formula("77")])
    });
    let import = read(edited(&file, "<v>77</v>", "<v></v>"));
    assert_eq!(import.outcomes()[0], json!({"name": "Ada"}));
    import.assert_refused(1, "#REF!");
    import.assert_refused(2, "formula without a result");
}

#[test]
fn a_cell_merged_downwards_holds_for_each_of_its_rows() {
    let import = read(workbook(|sheet| {
        sheet.write_row(0, 0, ["name", "userGroup"])?.write_column(1, 0, ["A", "B", "C"])?;
        sheet.merge_range(1, 1, 2, 1, "staff", &Format::new())
    }));
    let expected = json!([{"name": "A", "userGroup": "staff"}, {"name": "B", "userGroup": "staff"}, {"name": "C"}]);
    assert_eq!(import.outcomes(), expected);
}

#[test]
fn only_one_sheet_may_hold_users() {
    let with_sheets = |sheets: &[(&str, [[&str; 2]; 2])]| {
        let mut workbook = Workbook::new();
        for (name, rows) in sheets {
            workbook.add_worksheet().set_name(*name).unwrap().write_row_matrix(0, 0, *rows).unwrap();
        }
        workbook.save_to_buffer().unwrap()
    };
    let help = ("Help", [["email", "Where mail goes"], ["name", "In full"]]);
    let rome = ("Rome", [["email", "name"], ["a@x.it", "A"]]);
    let pisa = ("Pisa", [["email", "name"], ["b@x.it", "B"]]);

    let summary = read(with_sheets(&[help, rome])).summary;
    assert_eq!((summary.sheet.as_deref(), summary.ignored_sheets), (Some("Rome"), vec!["Help".to_owned()]));
    let both = with_sheets(&[rome, pisa]);
    assert_file_refused(&both, "several_sheets", "\"Rome\", \"Pisa\"");
    assert_eq!(read_with(&both, json!({"sheet": "pisa"})).outcomes(), json!([{"email": "b@x.it", "name": "B"}]));
    assert_eq!(refusal_with(&both, json!({"sheet": "Bari"})).code.as_str(), "unknown_sheet");
}

#[test]
fn other_packages_and_damaged_ones_are_refused() {
    let package = |names: &[&str]| zip_of(names.iter().map(|&name| (name.to_owned(), String::new())));
    assert_file_refused(package(&["mimetype", "content.xml"]), "unsupported_format", ".ods");
    assert_file_refused(package(&["users.csv"]), "unsupported_format", "zip archive");
    let file = number_file("age", 1.0, "0");
    assert_file_refused(&file[..file.len() / 2], "invalid_workbook", "damaged");
    assert_file_refused(edited(&file, "</sheetData>", ""), "invalid_workbook", "damaged");
    assert_file_refused(edited(&file, "r=\"A2\"", "r=\"A99999999999\""), "invalid_workbook", "damaged");
}

#[test]
fn what_a_workbook_unpacks_to_is_capped() {
    let file = number_file("age", 1.0, "0");
    assert_file_refused(edited(&file, "r=\"A2\"", "r=\"XFD2\""), "too_many_columns", "row 2");
    assert_file_refused(edited(&file, ">age<", &format!(">{}<", "x".repeat(MAX_ROW_BYTES))), "cell_too_large", "MiB");

    const SIZE_IN_DIRECTORY_ENTRY: usize = 24;
    let mut claims_3_gib = file.clone();
    let size = file.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap() + SIZE_IN_DIRECTORY_ENTRY;
    claims_3_gib[size..size + 4].copy_from_slice(&(3u32 << 30).to_le_bytes());
    assert_file_refused(claims_3_gib, "workbook_too_large", "unpacks to more than");
}
