//! A file's rows, as a stream. `csv` gets one line at a time, since it would not tell of comments or of where a row is.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read};
use std::path::Path;

use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::RunError;
use crate::spreadsheet::{ERRORS, SAVE_AS_UTF_8};

/// A row of a million parameters at full precision fits in both.
const LONGEST_LINE: usize = 48 << 20;
const MOST_CELLS: usize = 1_100_000;
/// A sample has the second number of rows, or the first if it is past the first size. Comments may reach the second.
const SAMPLE_ROWS: (usize, usize) = (4, 200);
const SAMPLE_BYTES: (usize, usize) = (1 << 20, 200 << 20);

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
        let comment = self.text.trim_start().strip_prefix('#').filter(|_| !is_a_cell());
        comment.or(names_the_delimiter.then_some(""))
    }
}

/// The lines that are not blank. Bytes that are no UTF-8 become U+FFFD, which matters only in a cell that is used.
pub(crate) struct Text<'a> {
    pub(crate) path: &'a Path,
    input: Box<dyn BufRead>,
    /// Taken from the input. At first they are the sample.
    pub(crate) ahead: VecDeque<Line>,
    lines: u64,
    bytes: u64,
    most_bytes: u64,
    /// Whether compressed data ended early.
    pub(crate) is_truncated: bool,
}

impl<'a> Text<'a> {
    pub(crate) fn open(path: &'a Path, most_bytes: u64) -> Result<Self, RunError> {
        let unreadable = || RunError::file("read", path);
        let file = File::open(path).map_err(unreadable())?;
        let mut text = Self { most_bytes, ..Self::of(path, VecDeque::new()) };
        text.check_size(file.metadata().map_or(0, |file| file.len()))?;
        let mut input: Box<dyn BufRead> = Box::new(BufReader::with_capacity(1 << 16, file));
        if input.fill_buf().map_err(unreadable())?.starts_with(b"\x1f\x8b") {
            input = Box::new(BufReader::new(flate2::bufread::MultiGzDecoder::new(input)));
        }
        let mut decoder = DecodeReaderBytesBuilder::new();
        decoder.encoding(Some(encoding_rs::UTF_8)).bom_override(true);
        text.input = Box::new(BufReader::new(decoder.build(input)));
        let mut rows = 0;
        loop {
            let size = text.bytes as usize + text.ahead.len() * size_of::<Line>();
            let known = text.ahead.len();
            if size > SAMPLE_BYTES.1 {
                let cause = format!("there are hardly any rows in the first {} MB", size >> 20);
                return Err(RunError::contents(path, None, cause));
            } else if rows >= if size > SAMPLE_BYTES.0 { SAMPLE_ROWS.0 } else { SAMPLE_ROWS.1 }
                || !text.read_ahead()?
            {
                return Ok(text);
            }
            rows += text.ahead.range(known..).filter(|line| line.comment().is_none()).count();
        }
    }

    fn of(path: &'a Path, ahead: VecDeque<Line>) -> Self {
        let input = Box::new(io::empty());
        Self { path, input, ahead, lines: 0, bytes: 0, most_bytes: 0, is_truncated: false }
    }

    fn check_size(&self, bytes: u64) -> Result<(), RunError> {
        let cause = || format!("the file is larger than the limit of {} MB", self.most_bytes >> 20);
        if bytes > self.most_bytes {
            Err(RunError::contents(self.path, None, cause()))
        } else {
            Ok(())
        }
    }

    /// Returns whether there was more.
    fn read_ahead(&mut self) -> Result<bool, RunError> {
        let mut bytes = Vec::new();
        match self.input.by_ref().take(LONGEST_LINE as u64 + 1).read_until(b'\n', &mut bytes) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                (self.is_truncated, self.input) = (true, Box::new(io::empty()));
                bytes.clear();
            }
            outcome => _ = outcome.map_err(RunError::file("read", self.path))?,
        }
        if self.bytes < 64 && bytes.iter().take(64).any(|byte| *byte == 0) {
            let cause = "this is not text, but a workbook, other binary data, or UTF-16 without its byte-order mark";
            return Err(RunError::contents(self.path, None, format!("{cause}; {SAVE_AS_UTF_8}")));
        }
        self.bytes += bytes.len() as u64;
        self.check_size(self.bytes)?;
        if bytes.len() > LONGEST_LINE {
            let cause = format!("the line is longer than the limit of {} MB", LONGEST_LINE >> 20);
            return Err(RunError::contents(self.path, Some(self.lines + 1), cause));
        }
        let text = std::str::from_utf8(&bytes).unwrap_or("\u{fffd}");
        for line in text.split_inclusive('\r').filter(|rest| *rest != "\n" || text == "\n") {
            self.lines += 1;
            let is_whole = line.ends_with(['\n', '\r']);
            let text = line.trim_matches(['\u{feff}', '\n', '\r', '\x1a', '\0']);
            if !text.trim().is_empty() {
                self.ahead.push_back(Line { number: self.lines, text: text.into(), is_whole });
            }
        }
        Ok(!bytes.is_empty())
    }

    pub(crate) fn next(&mut self) -> Result<Option<Line>, RunError> {
        while self.ahead.is_empty() && self.read_ahead()? {}
        Ok(self.ahead.pop_front())
    }

    /// The first rows that have a cell, each with its line.
    pub(crate) fn sample(&self, delimiter: u8) -> Result<Vec<(u64, Vec<String>)>, RunError> {
        // Another delimiter than the file's may leave a quote open, which is no error in a line without an end.
        let lines = self.ahead.iter().map(|line| Line { is_whole: false, ..line.clone() });
        let mut rows = Rows::new(Self::of(self.path, lines.collect()), delimiter);
        let mut sample = Vec::new();
        while let Some((line, cells)) = rows.next()? {
            if cells.iter().any(|cell| !cell.is_empty()) {
                sample.push((line.number, cells.into_iter().map(String::from).collect()));
            }
        }
        Ok(sample)
    }
}

/// Those of some text that is no row of its file, such as a comment.
pub(crate) fn cells(text: &str, delimiter: u8) -> Vec<String> {
    let line =
        Line { number: 0, text: text.trim_start_matches(['#', ' ']).into(), is_whole: false };
    let sample = Text::of(Path::new(""), [line].into()).sample(delimiter);
    sample.unwrap_or_default().pop().unwrap_or_default().1
}

/// What `csv` reads: a row's first line, and further ones while a quote is open.
struct Feed<'a> {
    text: Text<'a>,
    line: Cursor<String>,
    has_spaces: bool,
    /// The lines of this row after its first.
    further: String,
    is_in_quotes: bool,
}

impl Feed<'_> {
    fn push(&mut self, text: &str) {
        let line = self.line.get_mut();
        line.clear();
        if self.has_spaces {
            text.split_ascii_whitespace().for_each(|word| line.extend([word, " "]));
            line.pop();
        } else {
            line.push_str(text);
        }
        line.push('\n');
        self.line.set_position(0);
    }
}

impl Read for Feed<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.line.position() == self.line.get_ref().len() as u64 {
            match self.text.next() {
                Ok(Some(line)) if self.further.len() < LONGEST_LINE => {
                    self.further.extend(["\n", &line.text]);
                    self.push(&line.text);
                }
                _ => self.is_in_quotes = true,
            }
        }
        self.line.read(buffer)
    }
}

pub(crate) struct Rows<'a>(csv::Reader<Feed<'a>>, csv::StringRecord);

impl<'a> Rows<'a> {
    /// A space as the `delimiter` stands for any run of blanks.
    pub(crate) fn new(text: Text<'a>, delimiter: u8) -> Self {
        let (line, has_spaces) = (Cursor::default(), delimiter == b' ');
        let feed = Feed { text, line, has_spaces, further: String::new(), is_in_quotes: false };
        let mut builder = csv::ReaderBuilder::new();
        builder.delimiter(delimiter).has_headers(false).flexible(true);
        Self(builder.from_reader(feed), csv::StringRecord::new())
    }

    pub(crate) fn is_truncated(&self) -> bool {
        self.0.get_ref().text.is_truncated
    }

    /// A row's text and its cells, trimmed. A comment has none.
    pub(crate) fn next(&mut self) -> Result<Option<(Line, Vec<&str>)>, RunError> {
        let feed = self.0.get_mut();
        let Some(mut line) = feed.text.next()? else { return Ok(None) };
        if line.comment().is_some() {
            return Ok(Some((line, Vec::new())));
        }
        feed.push(&line.text);
        let path = feed.text.path;
        let wrong = |cause: String| RunError::contents(path, Some(line.number), cause);
        self.0.read_record(&mut self.1).map_err(|error| wrong(error.to_string()))?;
        if self.0.get_ref().is_in_quotes && line.is_whole {
            return Err(wrong("a quote opens a cell here, and none closes it".into()));
        } else if self.1.len() > MOST_CELLS {
            return Err(wrong(format!("it has more than the limit of {MOST_CELLS} cells")));
        }
        line.text += &std::mem::take(&mut self.0.get_mut().further);
        // `csv` leaves the quotes that follow a space.
        let cells = self.1.iter().map(str::trim).map(|cell| {
            cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"')).map_or(cell, str::trim)
        });
        Ok(Some((line, cells.collect())))
    }
}
