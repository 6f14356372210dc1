//! Checks a workbook's zip package before it is opened, since the library unpacks whatever it is given.

use std::{
    fs::File,
    io::{self, BufReader, Read},
};

use quick_xml::events::Event;
use zip::ZipArchive;

use super::sniff::unsupported;
use crate::{
    backend::sheet::{
        error::FileError,
        limits::{MAX_ROW_BYTES, MAX_SHARED_BYTES, MAX_UNPACKED_BYTES},
    },
    model::Code,
};

const MAX_PARTS: usize = 10_000;
const MAX_XML_DEPTH: usize = 64;
/// Each of these few bytes of XML takes far more in memory. Excel stops at some 65,000 styles.
const MAX_STYLES_AND_MERGES: usize = 500_000;

/// What some sheet has that takes a further pass to read properly.
#[derive(Default)]
pub(super) struct Traits {
    pub merged_cells: bool,
    pub uncalculated_formulas: bool,
    styles_and_merges: usize,
}

pub(super) fn inspect(file: &File) -> Result<Traits, FileError> {
    let mut zip = ZipArchive::new(BufReader::new(file)).map_err(damaged)?;
    if zip.len() > MAX_PARTS {
        return Err(too_large(format!("has more than {MAX_PARTS} parts")));
    }
    let names: Vec<String> = zip.file_names_raw().map(|name| String::from_utf8_lossy(name).to_lowercase()).collect();
    refuse_other_packages(&names)?;
    let mut sizes = Vec::new();
    for index in 0..names.len() {
        sizes.push(zip.by_index_raw(index).map_err(damaged)?.size());
    }
    let is_sheet = |name: &str| name.contains("worksheets") && name.ends_with(".xml");
    let shared = names.iter().zip(&sizes).filter(|(name, _)| !is_sheet(name)).map(|(_, &size)| u128::from(size));
    if sizes.iter().map(|&size| u128::from(size)).sum::<u128>() > MAX_UNPACKED_BYTES.into() {
        return Err(unpacks_too_far());
    }
    if shared.sum::<u128>() > MAX_SHARED_BYTES.into() {
        return Err(too_large(format!(
            "has more than {} MiB of shared text, styles and pictures",
            MAX_SHARED_BYTES >> 20
        )));
    }

    let mut traits = Traits::default();
    for (index, (name, size)) in names.iter().zip(sizes).enumerate() {
        // The declared size is only a claim.
        let mut part = zip.by_index(index).map_err(damaged)?.take(size + 1);
        if name.ends_with(".xml") || name.ends_with(".rels") {
            inspect_xml(&mut part, &mut traits)?;
        }
        io::copy(&mut part, &mut io::sink()).map_err(damaged)?;
        if part.limit() == 0 {
            return Err(too_large("unpacks to more than it declares".into()));
        }
    }
    Ok(traits)
}

fn refuse_other_packages(names: &[String]) -> Result<(), FileError> {
    let has = |ending: &str| names.iter().any(|name| name.ends_with(ending));
    let what = if has("content.xml") && has("mimetype") {
        "an OpenDocument file (.ods)"
    } else if has("workbook.bin") {
        "a binary Excel workbook (.xlsb)"
    } else if has(".iwa") {
        "a Numbers document"
    } else if !names.iter().any(|name| name.contains("workbook")) {
        "a zip archive that is not a workbook"
    } else {
        return Ok(());
    };
    Err(unsupported(what))
}

/// Bounds each cell and each piece of XML outside the cells, because the library buffers them whole.
fn inspect_xml(part: impl Read, traits: &mut Traits) -> Result<(), FileError> {
    let mut xml = quick_xml::Reader::from_reader(BufReader::new(part).take(0));
    let mut buffer = Vec::new();
    let mut depth = 0usize;
    let mut cell_depth = None;
    let mut awaits_result = false;
    let mut in_value = false;
    loop {
        if cell_depth.is_none() {
            xml.get_mut().set_limit(MAX_ROW_BYTES as u64);
        }
        buffer.clear();
        let event = xml.read_event_into(&mut buffer);
        if xml.get_ref().limit() == 0 {
            let message = format!("the workbook has a cell of more than {} MiB", MAX_ROW_BYTES >> 20);
            return Err(FileError::new(Code::CellTooLarge, message));
        }
        // Whether the XML is sound is for the library to say, and only of the parts that it needs.
        let Ok(event) = event else { return Ok(()) };
        let opens = matches!(event, Event::Start(_));
        match event {
            Event::Start(tag) | Event::Empty(tag) => {
                let name = tag.local_name();
                in_value = name.as_ref() == "v";
                match name.as_ref() {
                    "c" | "si" if opens && cell_depth.is_none() => cell_depth = Some(depth),
                    "f" if cell_depth.is_some() => awaits_result = true,
                    "xf" | "font" | "fill" | "border" => traits.styles_and_merges += 1,
                    "mergeCell" => {
                        (traits.merged_cells, traits.styles_and_merges) = (true, traits.styles_and_merges + 1)
                    }
                    _ => {}
                }
                depth += usize::from(opens);
            }
            Event::Text(_) if in_value => awaits_result = false,
            Event::End(_) => {
                depth = depth.saturating_sub(1);
                if cell_depth.take_if(|cell| *cell == depth).is_some() {
                    traits.uncalculated_formulas |= std::mem::take(&mut awaits_result);
                }
            }
            Event::Eof => return Ok(()),
            _ => {}
        }
        if depth > MAX_XML_DEPTH || traits.styles_and_merges > MAX_STYLES_AND_MERGES {
            return Err(too_large("has too many styles, merged cells or levels of XML".into()));
        }
    }
}

pub(super) fn unpacks_too_far() -> FileError {
    too_large(format!("unpacks to more than {} MiB", MAX_UNPACKED_BYTES >> 20))
}

fn too_large(what: String) -> FileError {
    FileError::new(Code::WorkbookTooLarge, format!("the workbook {what}; save the sheet as CSV"))
}

pub(super) fn damaged(cause: impl std::fmt::Display) -> FileError {
    let cause: String = cause.to_string().chars().take(200).collect();
    FileError::new(Code::InvalidWorkbook, format!("the workbook is damaged ({cause}); save it again, or as CSV"))
}
