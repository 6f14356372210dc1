//! A file as decoded text, a window at a time.

use std::{
    fs::File,
    io::{Read, Seek},
};

use encoding_rs::{Decoder, DecoderResult, Encoding};

use super::encoding::LineCounter;
use crate::{backend::sheet::error::FileError, model::Code};

const CHUNK_BYTES: usize = 128 * 1024;

pub(super) struct TextStream {
    file: File,
    encoding: &'static Encoding,
    decoder: Decoder,
    bytes: Vec<u8>,
    window: String,
    consumed: usize,
    lines: LineCounter,
    at_end: bool,
}

impl TextStream {
    pub fn new(mut file: File, encoding: &'static Encoding) -> Result<Self, FileError> {
        file.rewind()?;
        Ok(Self {
            file,
            encoding,
            decoder: encoding.new_decoder_with_bom_removal(),
            bytes: Vec::new(),
            window: String::new(),
            consumed: 0,
            lines: LineCounter::default(),
            at_end: false,
        })
    }

    pub fn restart(&mut self) -> Result<(), FileError> {
        *self = Self::new(self.file.try_clone()?, self.encoding)?;
        self.fill()
    }

    /// What has been decoded and not yet consumed.
    pub fn pending(&self) -> &str {
        &self.window[self.consumed..]
    }

    /// Whether nothing follows the pending text.
    pub fn at_end(&self) -> bool {
        self.at_end
    }

    pub fn consume(&mut self, bytes: usize) {
        self.consumed += bytes;
    }

    /// Decodes more: as much again as is pending, so that a caller who starts a long row over stays linear.
    pub fn fill(&mut self) -> Result<(), FileError> {
        if self.at_end {
            return Ok(());
        }
        self.window.drain(..std::mem::take(&mut self.consumed));
        let wanted = CHUNK_BYTES.max(self.window.len());
        self.bytes.clear();
        self.at_end = (&self.file).take(wanted as u64).read_to_end(&mut self.bytes)? < wanted;
        let mut bytes = self.bytes.as_slice();
        loop {
            let start = self.window.len();
            self.window.reserve(bytes.len() + 16);
            let (result, read) =
                self.decoder.decode_to_string_without_replacement(bytes, &mut self.window, self.at_end);
            self.lines.add(&self.window.as_bytes()[start..]);
            match result {
                DecoderResult::InputEmpty => return Ok(()),
                DecoderResult::OutputFull => bytes = &bytes[read..],
                DecoderResult::Malformed(..) => {
                    let line = self.lines.line();
                    let name = self.encoding.name();
                    let message =
                        format!("line {line} is not valid {name}; correct that line, or check the encoding option");
                    return Err(FileError::new(Code::InvalidEncoding, message));
                }
            }
        }
    }
}
