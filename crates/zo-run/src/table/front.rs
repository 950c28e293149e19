//! What a file's first lines show: its delimiter, and where its columns get their names.

use std::collections::HashSet;

use super::beside::{Beside, names_in};
use crate::RunError;
use crate::rows::{Cells, Line, Text, cells};
use crate::spreadsheet::{Numbers, is_a_number};

/// On a tie the first wins.
const DELIMITERS: [u8; 4] = *b",;\t ";
const MOST_TITLES: usize = 3;
/// So many comments above the rows are tried as a header.
const MOST_COMMENTS: usize = 100;
/// The columns that GetDist and cobaya put before the parameters.
pub(super) const LEADING: [&str; 2] = ["weight", "minuslogpost"];
const BARE: &str = "There is no header, so the columns are numbered.";

pub(super) struct Front {
    pub(super) delimiter: u8,
    /// One for each cell of a row. That of row names is empty.
    pub(super) header: Vec<String>,
    /// The line of the first row below any title, and whether that is the header.
    pub(super) line: u64,
    pub(super) has_a_header: bool,
    /// The first rows of draws.
    pub(super) sample: Vec<Vec<String>>,
    numbers: Numbers,
    /// The comments before them.
    pub(super) comments: Vec<String>,
    /// Unless the names are from a plain header.
    pub(super) reading: Option<String>,
}

impl Front {
    pub(super) fn of(text: &Text, beside: &Beside) -> Result<Self, RunError> {
        let mut best = None;
        for delimiter in DELIMITERS {
            let rows = text.sample(delimiter)?;
            let merit = merit(&rows, delimiter);
            if !rows.is_empty() && best.as_ref().is_none_or(|(most, _, _)| merit > *most) {
                best = Some((merit, delimiter, rows));
            }
        }
        let empty = "the file is empty; it needs a header and rows of draws";
        let (_, delimiter, mut rows) =
            best.ok_or_else(|| RunError::contents(&text.path, None, empty))?;
        rows.drain(..titles(&rows, delimiter));
        let line = rows[0].0;
        let has_a_header = !is_a_draw(&rows[0].1, rows.get(1).map(|row| &row.1[..]));
        let before = text.ahead.iter().take_while(|own| own.number < line);
        let comments: Vec<_> =
            before.filter_map(Line::comment).map(|own| own.trim().to_owned()).collect();
        // A last line that is cut short must not sway the choice of columns.
        let is_cut = text.ahead.back().is_some_and(|line| !line.is_whole);
        if is_cut && rows.len() > 1 + usize::from(has_a_header) {
            rows.pop();
        }
        let mut sample: Vec<_> = rows.into_iter().map(|row| row.1).collect();
        let (mut header, reading) = match has_a_header {
            true => (sample.remove(0), None),
            false => other_names(beside, &comments, (delimiter, sample[0].len()))?,
        };
        if has_row_names(&header, &sample) {
            header.insert(0, String::new());
        }
        let numbers = Numbers::of(sample.iter().flatten(), delimiter);
        Ok(Self { delimiter, header, line, has_a_header, sample, numbers, comments, reading })
    }

    /// Whether nothing names the columns.
    pub(super) fn is_bare(&self) -> bool {
        self.reading.as_deref() == Some(BARE)
    }

    /// A column's first cells.
    pub(super) fn cells(&self, place: usize) -> impl Iterator<Item = &str> {
        self.sample.iter().map(move |row| row.get(place).map_or("", String::as_str))
    }

    pub(super) fn values(&self, place: usize) -> impl Iterator<Item = f64> {
        self.cells(place).map(|cell| self.numbers.read(cell).unwrap_or(f64::NAN))
    }

    /// The number at a `place` in a row.
    pub(super) fn number(&self, cells: &[&str], place: usize) -> Result<f64, String> {
        let cell = *cells.get(place).ok_or_else(|| self.misfit(cells))?;
        let number = if cell == "NA" { Ok(f64::NAN) } else { self.numbers.read(cell) };
        number.map_err(|cause| format!("under {:.40?}, {cause}", self.header[place]))
    }

    pub(super) fn misfit(&self, cells: &[&str]) -> String {
        format!("it has {} cells, but the header has {}", cells.len(), self.header.len())
    }
}

/// The best delimiter leaves the most numbers and the fewest other cells, or else the widest header.
fn merit(rows: &[Cells], delimiter: u8) -> (usize, usize) {
    let of_row = |(_, cells): &Cells| {
        let numbers = cells.iter().filter(|cell| is_a_number(cell)).count();
        let others = cells.iter().filter(|cell| !cell.is_empty()).count() - numbers;
        if numbers > 0 { (2 * numbers).saturating_sub(others).max(1) } else { 0 }
    };
    let width = rows.first().filter(|_| delimiter != b' ').map_or(0, |row| row.1.len());
    (rows.iter().map(of_row).sum(), width)
}

/// The rows above the header. Each is one cell, or between spaces other words than there are columns.
fn titles(rows: &[Cells], delimiter: u8) -> usize {
    let filled = |cells: &[String]| cells.iter().filter(|cell| !cell.is_empty()).count();
    let is_above = |pair: &&[Cells]| {
        let has_words = pair[0].1.iter().any(|cell| !cell.is_empty() && !is_a_number(cell));
        has_words
            && (filled(&pair[0].1) == 1
                || (delimiter == b' ' && pair[0].1.len() != pair[1].1.len()))
            && !pair[1].1.iter().any(|cell| is_a_number(cell) || cell.starts_with('#'))
    };
    rows.windows(2).take(MOST_TITLES).take_while(is_above).count()
}

/// pandas numbers its columns, and years make names too.
fn is_a_draw(row: &[String], next: Option<&[String]>) -> bool {
    let are_whole =
        |row: &[String]| row.iter().all(|cell| cell.is_empty() || cell.parse::<i64>().is_ok());
    let has_fractions = |row: &[String]| {
        2 * row.iter().filter(|cell| cell.parse::<i64>().is_err()).count() >= row.len()
    };
    let filled = || row.iter().filter(|cell| !cell.is_empty());
    let are_distinct = filled().collect::<HashSet<_>>().len() == filled().count();
    let are_labels =
        are_whole(row) && are_distinct && (row[0].is_empty() || next.is_none_or(has_fractions));
    filled().all(|cell| is_a_number(cell)) && !are_labels
}

/// R gives them no title.
fn has_row_names(header: &[String], sample: &[Vec<String>]) -> bool {
    let mut seen = HashSet::new();
    let has_one = |row: &Vec<String>| {
        row.len() == header.len() + 1 && !row[header.len()].is_empty() && !row[0].contains('.')
    };
    sample.len() > 1 && sample.iter().all(|row| has_one(row) && seen.insert(&row[0]))
}

/// Of a file without a header, with a sentence that says from where they are.
fn other_names(
    beside: &Beside,
    comments: &[String],
    (delimiter, width): (u8, usize),
) -> Result<(Vec<String>, Option<String>), RunError> {
    // numpy's header may have another delimiter than its rows.
    let splits = |comment: &String| [delimiter, b',', b' '].map(|own| cells(comment, own));
    let is_a_header = |names: &Vec<String>| {
        names.len() == width && !names.iter().any(|name| is_a_number(name) || name == "=")
    };
    let mut headers = comments.iter().rev().take(MOST_COMMENTS).flat_map(splits);
    let (names, source) = if let Some(names) = headers.find(is_a_header) {
        let names = names.iter().map(|name| name.trim_end_matches(',').to_owned()).collect();
        (names, "a comment above the rows".into())
    } else if let Some(list) = &beside.list {
        (names_in(list, width)?, list.display().to_string())
    } else {
        return Ok(((1..=width).map(|j| format!("x[{j}]")).collect(), Some(BARE.into())));
    };
    Ok((names, Some(format!("The names are from {source}."))))
}
