//! The rows of a sheet in a temporary file, which is quicker to read again than XML.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};

use super::{TableRows, package};
use crate::backend::sheet::error::FileError;
use crate::backend::sheet::limits::MAX_UNPACKED_BYTES;
use crate::backend::sheet::row::{Cells, Origin};

const PLAIN_ORIGINS: [Origin; 5] = [Origin::Typed, Origin::Guarded, Origin::Date, Origin::Boolean, Origin::Error];
const SHOWN_NUMBER: u8 = 10;
const OTHER_NUMBER: u8 = 11;

pub(super) struct SpoolWriter {
    out: BufWriter<File>,
    row: Vec<u8>,
    written: u64,
}

impl SpoolWriter {
    pub fn new() -> io::Result<Self> {
        Ok(Self { out: BufWriter::new(tempfile::tempfile()?), row: Vec::new(), written: 0 })
    }

    /// The row's number and count of filled cells; then for each its column, origin, length and text.
    pub fn write(&mut self, number: u64, cells: &Cells) -> Result<(), FileError> {
        self.row.clear();
        self.row.extend(number.to_le_bytes());
        self.row.extend((cells.filled().count() as u16).to_le_bytes());
        for (column, cell) in cells.filled() {
            self.row.extend((column as u16).to_le_bytes());
            if let Origin::Number { value, as_shown } = cell.origin {
                self.row.push(if as_shown { SHOWN_NUMBER } else { OTHER_NUMBER });
                self.row.extend(value.to_le_bytes());
            } else {
                self.row.extend(
                    (0..).zip(PLAIN_ORIGINS).find(|(_, origin)| *origin == cell.origin).map(|(tag, _)| -> u8 { tag }),
                );
            }
            self.row.extend((cell.text.len() as u32).to_le_bytes());
            self.row.extend(cell.text.as_bytes());
        }
        // A small workbook can name one long shared string in every cell.
        self.written += self.row.len() as u64;
        if self.written > MAX_UNPACKED_BYTES {
            return Err(package::unpacks_too_far());
        }
        Ok(self.out.write_all(&self.row)?)
    }

    pub fn finish(self) -> io::Result<SpooledRows> {
        let mut file = self.out.into_inner().map_err(io::IntoInnerError::into_error)?;
        file.rewind()?;
        Ok(SpooledRows { input: BufReader::new(file), text: Vec::new() })
    }
}

pub(super) struct SpooledRows {
    input: BufReader<File>,
    text: Vec<u8>,
}

impl SpooledRows {
    fn bytes<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.input.read_exact(&mut bytes).map(|()| bytes)
    }

    fn origin(&mut self) -> io::Result<Origin> {
        let [tag] = self.bytes()?;
        match PLAIN_ORIGINS.get(usize::from(tag)) {
            Some(&origin) => Ok(origin),
            None => Ok(Origin::Number { value: f64::from_le_bytes(self.bytes()?), as_shown: tag == SHOWN_NUMBER }),
        }
    }
}

impl TableRows for SpooledRows {
    fn next_row(&mut self, cells: &mut Cells) -> Result<Option<u64>, FileError> {
        if self.input.fill_buf()?.is_empty() {
            return Ok(None);
        }
        cells.clear();
        let number = u64::from_le_bytes(self.bytes()?);
        for _ in 0..u16::from_le_bytes(self.bytes()?) {
            for _ in cells.width()..usize::from(u16::from_le_bytes(self.bytes()?)) {
                cells.push("", Origin::Typed, number)?;
            }
            let origin = self.origin()?;
            let length = u32::from_le_bytes(self.bytes()?);
            self.text.resize(length as usize, 0);
            self.input.read_exact(&mut self.text)?;
            cells.push(std::str::from_utf8(&self.text).map_err(io::Error::other)?, origin, number)?;
        }
        Ok(Some(number))
    }

    fn restart(&mut self) -> Result<(), FileError> {
        Ok(self.input.rewind()?)
    }
}
