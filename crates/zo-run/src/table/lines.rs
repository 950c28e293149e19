//! A file's lines and their cells, whatever its compression, encoding and line ends.

use std::borrow::Cow;
use std::fs::File;
use std::io::{BufRead, BufReader, ErrorKind};
use std::path::Path;

use encoding_rs::WINDOWS_1252;
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::RunError;
use crate::spreadsheet::{ERRORS, MIXED_ENCODINGS, refuse_a_workbook, too_large, wide_encoding};

/// Of text, after any decompression.
const MOST_BYTES: u64 = 2 << 30;
/// A row of a million parameters at full precision fits in both.
const LONGEST_LINE: usize = 48 << 20;
pub(super) const MOST_CELLS: usize = 1_100_000;
const BUFFER: usize = 1 << 18;

pub(super) struct Line {
    pub(super) number: u64,
    pub(super) text: String,
    /// Whether a line end follows.
    pub(super) is_whole: bool,
}

pub(super) struct Lines<'a> {
    path: &'a Path,
    input: Box<dyn BufRead>,
    number: u64,
    bytes: u64,
    follows_a_return: bool,
    /// Whether any line so far has had UTF-8 beyond ASCII, and any something else.
    has_met: [bool; 2],
    /// Whether the compressed data ended early.
    pub(super) is_truncated: bool,
}

impl<'a> Lines<'a> {
    pub(super) fn open(path: &'a Path) -> Result<Self, RunError> {
        let unreadable = || RunError::file("read", path);
        let file = File::open(path).map_err(unreadable())?;
        if file.metadata().is_ok_and(|file| file.len() > MOST_BYTES) {
            return Err(too_large(path, MOST_BYTES));
        }
        let mut input: Box<dyn BufRead> = Box::new(BufReader::with_capacity(BUFFER, file));
        if input.fill_buf().map_err(unreadable())?.starts_with(b"\x1f\x8b") {
            input = Box::new(BufReader::with_capacity(
                BUFFER,
                flate2::bufread::MultiGzDecoder::new(input),
            ));
        }
        let start = input.fill_buf().map_err(unreadable())?;
        refuse_a_workbook(path, start)?;
        if let Some(encoding) = wide_encoding(start) {
            let decoded = DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(input);
            input = Box::new(BufReader::with_capacity(BUFFER, decoded));
        } else if start[..start.len().min(64)].contains(&0) {
            return Err(RunError::contents(
                path,
                None,
                "this is not text; save the draws as CSV, plain or with gzip",
            ));
        }
        Ok(Self {
            path,
            input,
            number: 0,
            bytes: 0,
            follows_a_return: false,
            has_met: [false; 2],
            is_truncated: false,
        })
    }

    /// The next line that is not blank. A line end inside quotes does not end one.
    pub(super) fn next(&mut self) -> Result<Option<Line>, RunError> {
        loop {
            let (number, mut bytes) = (self.number + 1, Vec::new());
            let mut is_whole = self.append_a_line(&mut bytes)?;
            let (mut is_open, mut counted) = (false, 0);
            while is_whole && !bytes.starts_with(b"#") {
                is_open ^= bytes[counted..].iter().filter(|&&byte| byte == b'"').count() % 2 == 1;
                let opens_a_cell = |pair: &[u8]| pair[1] == b'"' && b",;\t ".contains(&pair[0]);
                if !is_open
                    || (counted == 0
                        && !bytes.starts_with(b"\"")
                        && !bytes.windows(2).any(opens_a_cell))
                {
                    break;
                }
                bytes.push(b' ');
                counted = bytes.len();
                is_whole = self.append_a_line(&mut bytes)?;
            }
            let mut text = self.decoded(bytes)?;
            if number == 1 || !is_whole {
                text = text.trim_start_matches('\u{feff}').trim_end_matches(['\x1a', '\0']).into();
            }
            if !text.trim().is_empty() {
                return Ok(Some(Line { number, text, is_whole }));
            } else if !is_whole {
                return Ok(None);
            }
        }
    }

    /// Returns whether it has an end.
    fn append_a_line(&mut self, line: &mut Vec<u8>) -> Result<bool, RunError> {
        self.number += 1;
        loop {
            let chunk = match self.input.fill_buf() {
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                    self.is_truncated = true;
                    &[]
                }
                chunk => chunk.map_err(RunError::file("read", self.path))?,
            };
            let skipped =
                usize::from(std::mem::take(&mut self.follows_a_return) && chunk.starts_with(b"\n"));
            let end = chunk[skipped..]
                .iter()
                .position(|byte| matches!(byte, b'\n' | b'\r'))
                .map(|end| end + skipped);
            line.extend(&chunk[skipped..end.unwrap_or(chunk.len())]);
            self.follows_a_return = end.is_some_and(|end| chunk[end] == b'\r');
            let used = end.map_or(chunk.len(), |end| end + 1);
            self.input.consume(used);
            self.bytes += used as u64;
            if line.len() > LONGEST_LINE {
                let cause =
                    format_args!("the line is longer than the limit of {} MB", LONGEST_LINE >> 20);
                return Err(RunError::contents(self.path, Some(self.number), cause));
            } else if self.bytes > MOST_BYTES {
                return Err(too_large(self.path, MOST_BYTES));
            } else if end.is_some() || used == 0 {
                return Ok(end.is_some());
            }
        }
    }

    fn decoded(&mut self, bytes: Vec<u8>) -> Result<String, RunError> {
        let text = match String::from_utf8(bytes) {
            Ok(text) => {
                self.has_met[0] |= !text.is_ascii();
                text
            }
            Err(error) => {
                let bytes = error.as_bytes();
                self.has_met = [
                    self.has_met[0] || bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii()),
                    true,
                ];
                WINDOWS_1252.decode(bytes).0.into_owned()
            }
        };
        if self.has_met == [true; 2] {
            return Err(RunError::contents(self.path, Some(self.number), MIXED_ENCODINGS));
        }
        Ok(text)
    }
}

impl Line {
    /// What follows its `#`, if it is a comment.
    pub(super) fn comment(&self) -> Option<&str> {
        let is_a_cell = || ERRORS.iter().any(|error| self.text.starts_with(error));
        let names_the_delimiter = self.number == 1 && self.text.to_lowercase().starts_with("sep=");
        self.text
            .trim_start()
            .strip_prefix('#')
            .filter(|_| !is_a_cell())
            .or(names_the_delimiter.then_some(""))
    }
}

/// Trimmed and without quotes. A space as the `delimiter` stands for any run of blanks. It stops one past [`MOST_CELLS`].
pub(super) fn cells(text: &str, delimiter: u8) -> Vec<Cow<'_, str>> {
    let is_blank = |c: char| c == ' ' || (c == '\t' && delimiter != b'\t');
    let parts = |byte: &u8| *byte == delimiter || (delimiter == b' ' && *byte == b'\t');
    let (mut rest, mut cells) = (if delimiter == b' ' { text.trim() } else { text }, Vec::new());
    while cells.len() <= MOST_CELLS {
        rest = rest.trim_start_matches(is_blank);
        let mut is_quoted = false;
        let has_quotes = rest.starts_with('"');
        let end = rest.bytes().position(|byte| {
            is_quoted ^= has_quotes && byte == b'"';
            !is_quoted && parts(&byte)
        });
        let cell = rest[..end.unwrap_or(rest.len())].trim();
        cells.push(match cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"')) {
            Some(inner) if inner.contains('"') => inner.trim().replace("\"\"", "\"").into(),
            inner => inner.map_or(cell, str::trim).into(),
        });
        let Some(end) = end else { break };
        rest = &rest[end + 1..];
    }
    cells
}
