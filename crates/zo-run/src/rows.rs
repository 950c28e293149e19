//! A file's rows, as a stream. `csv` gets one line at a time, since it would not tell of comments or of where a row is.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::path::{Path, PathBuf};

use encoding_rs::UTF_8;
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::RunError;
use crate::spreadsheet::{ERRORS, SAVE_AS_UTF_8};

/// A row of a million parameters at full precision fits in both.
const LONGEST_LINE: usize = 48 << 20;
const MOST_CELLS: usize = 1_100_000;
/// A sample has the second number of rows, or the first if it is past the first size. Comments may reach the second.
const SAMPLE_ROWS: (usize, usize) = (4, 200);
const SAMPLE_BYTES: (usize, usize) = (1 << 20, 200 << 20);
const NO_TEXT: &str = "this is not text, but a workbook or UTF-16 without its byte-order mark";

/// A row's line, and its cells.
pub(crate) type Cells = (u64, Vec<String>);

#[derive(Clone)]
pub(crate) struct Line {
    pub(crate) number: u64,
    pub(crate) text: String,
    /// Whether a line end follows.
    pub(crate) is_whole: bool,
}

impl Line {
    /// What follows its `#`, if it is a comment.
    pub(crate) fn comment(&self) -> Option<&str> {
        let is_a_cell = || ERRORS.iter().any(|error| self.text.starts_with(error));
        let names_the_delimiter = self.number == 1 && self.text.to_lowercase().starts_with("sep=");
        let comment = self.text.trim_ascii_start().strip_prefix("#").filter(|_| !is_a_cell());
        comment.or(names_the_delimiter.then_some(""))
    }
}

/// The lines that are not blank. Bytes that are no UTF-8 become U+FFFD, which matters only in a cell that is used.
#[derive(Default)]
pub(crate) struct Text {
    pub(crate) path: PathBuf,
    input: Option<Box<dyn BufRead>>,
    /// Taken from the input. At first they are the sample.
    pub(crate) ahead: VecDeque<Line>,
    lines: u64,
    bytes: u64,
    most_bytes: u64,
    /// Whether compressed data ended early.
    is_truncated: bool,
    /// What `csv` has yet to read of a line, and what it was given after its row's first.
    unread: VecDeque<u8>,
    further: String,
    has_spaces: bool,
    is_in_quotes: bool,
}

impl Text {
    pub(crate) fn open(path: &Path, most_bytes: u64) -> Result<Self, RunError> {
        let file = File::open(path).map_err(RunError::file("read", path))?;
        // A file that is too large is refused at its first line.
        let bytes = file.metadata().map(|own| own.len()).ok().filter(|own| *own > most_bytes);
        let mut input: Box<dyn BufRead> = Box::new(BufReader::with_capacity(1 << 16, file));
        if input.fill_buf().map_err(RunError::file("read", path))?.starts_with(b"\x1f\x8b") {
            input = Box::new(BufReader::new(flate2::bufread::MultiGzDecoder::new(input)));
        }
        let mut decoder = DecodeReaderBytesBuilder::new();
        input =
            Box::new(BufReader::new(decoder.encoding(Some(UTF_8)).bom_override(true).build(input)));
        let (input, bytes) = (Some(input), bytes.unwrap_or(0));
        let mut text = Self { path: path.into(), input, bytes, most_bytes, ..Self::default() };
        let (mut rows, mut wanted, mut counted) = (0, SAMPLE_ROWS.1, 0);
        while rows < wanted && text.read_ahead()? {
            rows += text.ahead.range(counted..).filter(|line| line.comment().is_none()).count();
            counted = text.ahead.len();
            let size = text.bytes as usize + counted * size_of::<Line>();
            wanted = if size > SAMPLE_BYTES.0 { SAMPLE_ROWS.0 } else { wanted };
            if size > SAMPLE_BYTES.1 {
                let cause = format!("there are hardly any rows in the first {} MB", size >> 20);
                return Err(RunError::contents(path, None, cause));
            }
        }
        Ok(text)
    }

    /// Returns whether there was more.
    fn read_ahead(&mut self) -> Result<bool, RunError> {
        let (Some(input), mut bytes) = (&mut self.input, Vec::new()) else { return Ok(false) };
        match input.take(LONGEST_LINE as u64 + 1).read_until(b'\n', &mut bytes) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                (self.is_truncated, self.input, bytes) = (true, None, Vec::new());
            }
            outcome => _ = outcome.map_err(RunError::file("read", &self.path))?,
        }
        let wrong = |line, cause: String| Err(RunError::contents(&self.path, line, cause));
        if self.bytes < 64 && bytes.iter().take(64).any(|byte| *byte == 0) {
            return wrong(None, format!("{NO_TEXT}; {SAVE_AS_UTF_8}"));
        } else if self.bytes + bytes.len() as u64 > self.most_bytes {
            let most = self.most_bytes >> 20;
            return wrong(None, format!("the file is larger than the limit of {most} MB"));
        } else if bytes.len() > LONGEST_LINE {
            let cause = format!("the line is longer than the limit of {} MB", LONGEST_LINE >> 20);
            return wrong(Some(self.lines + 1), cause);
        }
        self.bytes += bytes.len() as u64;
        let text = std::str::from_utf8(&bytes).unwrap_or("\u{fffd}");
        for line in text.split_inclusive('\r').filter(|rest| *rest != "\n" || text == "\n") {
            self.lines += 1;
            let is_whole = matches!(line.as_bytes(), [.., b'\n' | b'\r']);
            let text = line.trim_matches(|c| matches!(c, '\u{feff}' | '\n' | '\r' | '\x1a' | '\0'));
            if !text.trim_ascii().is_empty() {
                self.ahead.push_back(Line { number: self.lines, text: text.into(), is_whole });
            }
        }
        Ok(!bytes.is_empty())
    }

    pub(crate) fn next(&mut self) -> Result<Option<Line>, RunError> {
        while self.ahead.is_empty() && self.read_ahead()? {}
        Ok(self.ahead.pop_front())
    }

    /// The first rows that have a cell.
    pub(crate) fn sample(&self, delimiter: u8) -> Result<Vec<Cells>, RunError> {
        // Another delimiter than the file's may leave a quote open, which is no error in a line without an end.
        let lines = self.ahead.iter().map(|line| Line { is_whole: false, ..line.clone() });
        let text = Self { path: self.path.clone(), ahead: lines.collect(), ..Self::default() };
        let (mut rows, mut sample) = (Rows::new(text, delimiter), Vec::new());
        while let Some((line, cells)) = rows.next()? {
            if cells.iter().any(|cell| !cell.is_empty()) {
                sample.push((line.number, cells.into_iter().map(String::from).collect()));
            }
        }
        Ok(sample)
    }

    fn offer(&mut self, text: &str) {
        if self.has_spaces {
            self.unread
                .extend(text.split_ascii_whitespace().collect::<Vec<_>>().join(" ").as_bytes());
        } else {
            self.unread.extend(text.as_bytes());
        }
        self.unread.push_back(b'\n');
    }
}

/// `csv` asks for more than a row's first line only while a quote is open.
impl Read for Text {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.unread.is_empty() {
            match self.next() {
                Ok(Some(line)) if self.further.len() < LONGEST_LINE => {
                    self.further.extend(["\n", &line.text]);
                    self.offer(&line.text);
                }
                _ => self.is_in_quotes = true,
            }
        }
        self.unread.read(buffer)
    }
}

/// Those of some text that is no row of its file, such as a comment.
pub(crate) fn cells(text: &str, delimiter: u8) -> Vec<String> {
    let text = text.trim_start_matches(['#', ' ']).into();
    let text =
        Text { ahead: [Line { number: 0, text, is_whole: false }].into(), ..Text::default() };
    text.sample(delimiter).unwrap_or_default().pop().unwrap_or_default().1
}

pub(crate) struct Rows(csv::Reader<Text>, csv::StringRecord);

impl Rows {
    /// A space as the `delimiter` stands for any run of blanks.
    pub(crate) fn new(text: Text, delimiter: u8) -> Self {
        let mut builder = csv::ReaderBuilder::new();
        builder.delimiter(delimiter).has_headers(false).flexible(true);
        let text = Text { has_spaces: delimiter == b' ', ..text };
        Self(builder.from_reader(text), csv::StringRecord::new())
    }

    pub(crate) fn is_truncated(&self) -> bool {
        self.0.get_ref().is_truncated
    }

    /// A row's text and its cells, trimmed. A comment has none.
    pub(crate) fn next(&mut self) -> Result<Option<(Line, Vec<&str>)>, RunError> {
        let Some(mut line) = self.0.get_mut().next()? else { return Ok(None) };
        if line.comment().is_some() {
            return Ok(Some((line, Vec::new())));
        }
        self.0.get_mut().offer(&line.text);
        let (outcome, text) = (self.0.read_record(&mut self.1), self.0.get_mut());
        let wrong = |cause: String| RunError::contents(&text.path, Some(line.number), cause);
        outcome.map_err(|error| wrong(error.to_string()))?;
        if text.is_in_quotes && line.is_whole {
            return Err(wrong("a quote opens a cell here, and none closes it".into()));
        } else if self.1.len() > MOST_CELLS {
            return Err(wrong(format!("it has more than the limit of {MOST_CELLS} cells")));
        }
        line.text += &std::mem::take(&mut text.further);
        // `csv` leaves the quotes that follow a space.
        let cells = self.1.iter().map(str::trim).map(|cell| match cell.as_bytes() {
            [b'"', .., b'"'] => cell[1..cell.len() - 1].trim(),
            _ => cell,
        });
        Ok(Some((line, cells.collect())))
    }
}
