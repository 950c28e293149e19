//! Text and numbers as spreadsheets save them.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::RunError;

pub(crate) const DELIMITERS: [u8; 3] = *b",;\t";

/// In a first column, these must not turn their row into a comment.
pub(crate) const ERRORS: [&str; 7] =
    ["#DIV/0", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"];
pub(crate) const MIXED_ENCODINGS: &str =
    "it mixes UTF-8 with another encoding; save it again as UTF-8";

pub(crate) fn too_large(path: &Path, most_bytes: u64) -> RunError {
    RunError::contents(
        path,
        None,
        format_args!("the file is larger than the limit of {} MB", most_bytes >> 20),
    )
}

pub(crate) fn refuse_a_workbook(path: &Path, start: &[u8]) -> Result<(), RunError> {
    if start.starts_with(b"PK\x03\x04") || start.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(RunError::contents(path, None, "this is a workbook, not text; save it as CSV"));
    }
    Ok(())
}

/// UTF-16, if a file that begins so has it.
pub(crate) fn wide_encoding(start: &[u8]) -> Option<&'static Encoding> {
    match start {
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => Some(UTF_16BE),
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => Some(UTF_16LE),
        _ => None,
    }
}

/// The file's text, with plain line ends.
pub(crate) fn read_text(path: &Path, most_bytes: u64) -> Result<String, RunError> {
    let (file, mut bytes) =
        (std::fs::File::open(path).map_err(RunError::file("read", path))?, Vec::new());
    if file.metadata().is_ok_and(|file| file.len() > most_bytes) {
        return Err(too_large(path, most_bytes));
    }
    file.take(most_bytes + 1).read_to_end(&mut bytes).map_err(RunError::file("read", path))?;
    if bytes.len() as u64 > most_bytes {
        return Err(too_large(path, most_bytes));
    }
    refuse_a_workbook(path, &bytes)?;
    let encoding = match wide_encoding(&bytes).or(Encoding::for_bom(&bytes).map(|found| found.0)) {
        Some(encoding) => encoding,
        _ if std::str::from_utf8(&bytes).is_ok() => encoding_rs::UTF_8,
        // Valid accents beside an invalid byte mean damage, not another encoding.
        _ if bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii()) => {
            let line = bytes
                .utf8_chunks()
                .next()
                .map(|chunk| 1 + chunk.valid().matches('\n').count() as u64);
            return Err(RunError::contents(path, line, MIXED_ENCODINGS));
        }
        _ => WINDOWS_1252,
    };
    let text = encoding.decode(&bytes).0;
    let text = text
        .trim_start_matches('\u{feff}')
        .trim_end_matches('\x1a')
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    Ok(ERRORS
        .iter()
        .fold(text, |text, error| text.replace(&format!("\n{error}"), &format!("\n {error}"))))
}

/// The rows that are not blank or comments, trimmed, each with its line.
pub(crate) fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = (u64, Vec<String>)> {
    let reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .comment(Some(b'#'))
        .from_reader(text.as_bytes());
    let (mut counted, mut line) = (0, 1);
    let row = move |record: csv::StringRecord| {
        // The reader's position is before the blank lines and comments that it skipped.
        let mut start = record.position().map_or(counted, |position| position.byte() as usize);
        start += text[start..]
            .split_inclusive('\n')
            .take_while(|line| *line == "\n" || line.starts_with('#'))
            .map(str::len)
            .sum::<usize>();
        line += text[counted..start].matches('\n').count() as u64;
        counted = start;
        let cell = |cell: &str| {
            cell.trim()
                .strip_prefix('"')
                .and_then(|cell| cell.strip_suffix('"'))
                .unwrap_or(cell)
                .trim()
                .to_owned()
        };
        (line, record.iter().map(cell).collect::<Vec<_>>())
    };
    reader.into_records().map_while(Result::ok).map(row).filter(|(_, cells)| {
        cells.iter().any(|cell| !cell.is_empty()) && !cells[0].to_lowercase().starts_with("sep=")
    })
}

/// How one file writes its numbers.
#[derive(Clone, Copy)]
pub(crate) struct Numbers {
    /// Whether some cell shows beyond doubt that its comma, or its point, marks decimals.
    has_decimal_comma: bool,
    has_decimal_point: bool,
    delimiter: u8,
}

/// Whether `cell` could be a whole number with `mark` between its thousands.
fn is_grouped(cell: &str, mark: char) -> bool {
    let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    cell.trim_start_matches(['-', '+']).split_once(mark).is_some_and(|(front, back)| {
        (1..=3).contains(&front.len())
            && !front.starts_with('0')
            && back.len() == 3
            && digits(front)
            && digits(back)
    })
}

impl Numbers {
    pub(crate) fn of<'a>(cells: impl Iterator<Item = &'a String> + Clone, delimiter: u8) -> Self {
        let shows = |mark: char| {
            cells.clone().any(|cell| {
                cell.contains(mark)
                    && !is_grouped(cell, mark)
                    && cell.replace(mark, ".").parse::<f64>().is_ok()
            })
        };
        Self { has_decimal_comma: shows(','), has_decimal_point: shows('.'), delimiter }
    }

    pub(crate) fn read(&self, cell: &str) -> Result<f64, String> {
        let comma_is_decimal =
            (self.has_decimal_comma || self.delimiter == b';') && !self.has_decimal_point;
        if (is_grouped(cell, ',') && !comma_is_decimal)
            || (is_grouped(cell, '.') && (self.has_decimal_comma || comma_is_decimal))
            || (cell.contains(',') && cell.contains('.'))
        {
            return Err(format!(
                "{cell:.40?} is ambiguous: its mark may part thousands or decimals. Write it without thousands separators"
            ));
        }
        let plain = || {
            cell.trim_start_matches('\'')
                .replace(',', ".")
                .replace(['−', '–'], "-")
                .replace('∞', "inf")
                .parse()
        };
        cell.parse().or_else(|_| plain()).map_err(|_| format!("{cell:.40?} is not a number"))
    }
}
