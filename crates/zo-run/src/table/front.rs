//! What a file's first lines show: its delimiter, and where its columns get their names.

use std::collections::HashSet;

use super::beside::Beside;
use crate::RunError;
use crate::rows::{Line, Text, cells};
use crate::spreadsheet::{Numbers, is_a_number};

/// On a tie the first wins.
const DELIMITERS: [u8; 4] = *b",;\t ";
const MOST_TITLES: usize = 3;
/// So many comments above the rows are tried as a header.
const MOST_COMMENTS: usize = 100;
/// The columns that GetDist and cobaya put before the parameters.
pub(super) const LEADING: [&str; 2] = ["weight", "minuslogpost"];

pub(super) struct Front {
    pub(super) delimiter: u8,
    /// One for each cell of a row. That of row names is empty.
    pub(super) header: Vec<String>,
    /// Its line, if it is a row.
    pub(super) header_line: Option<u64>,
    /// Where the draws may begin.
    pub(super) first_line: u64,
    /// The first rows of draws.
    pub(super) sample: Vec<Vec<String>>,
    pub(super) numbers: Numbers,
    /// The comments before them.
    pub(super) comments: Vec<String>,
    /// Unless the names are from a plain header.
    pub(super) reading: Option<String>,
}

impl Front {
    pub(super) fn of(text: &Text<'_>, beside: &Beside) -> Result<Self, RunError> {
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
            best.ok_or_else(|| RunError::contents(text.path, None, empty))?;
        rows.drain(..titles(&rows, delimiter));
        let first = rows[0].0;
        let own_header =
            (!is_a_draw(&rows[0].1, rows.get(1).map(|row| &row.1[..]))).then(|| rows.remove(0).1);
        let header_line = own_header.is_some().then_some(first);
        let before = text.ahead.iter().take_while(|line| line.number < first);
        let comments: Vec<_> =
            before.filter_map(Line::comment).map(|own| own.trim().to_owned()).collect();
        // A last line that is cut short must not sway the choice of columns.
        if rows.len() > 1 && text.ahead.back().is_some_and(|line| !line.is_whole) {
            rows.pop();
        }
        let sample: Vec<_> = rows.into_iter().map(|row| row.1).collect();
        let (mut header, reading) = match own_header {
            Some(header) => (header, None),
            None => names_from_elsewhere(beside, &comments, (delimiter, sample[0].len()))
                .map(|(names, reading)| (names, Some(reading)))?,
        };
        if has_row_names(&header, &sample) {
            header.insert(0, String::new());
        }
        let numbers = Numbers::of(sample.iter().flatten(), delimiter);
        let first_line = first + u64::from(header_line.is_some());
        Ok(Self { delimiter, header, header_line, first_line, sample, numbers, comments, reading })
    }

    /// A column's first cells.
    pub(super) fn cells(&self, place: usize) -> impl Iterator<Item = &str> {
        self.sample.iter().map(move |row| row.get(place).map_or("", String::as_str))
    }

    pub(super) fn values(&self, place: usize) -> impl Iterator<Item = f64> {
        self.cells(place).map(|cell| self.numbers.read(cell).unwrap_or(f64::NAN))
    }
}

/// The best delimiter leaves the most numbers and the fewest other cells, or else the widest header.
fn merit(rows: &[(u64, Vec<String>)], delimiter: u8) -> (usize, usize) {
    let of_row = |(_, cells): &(u64, Vec<String>)| {
        let numbers = cells.iter().filter(|cell| is_a_number(cell)).count();
        let others = cells.iter().filter(|cell| !cell.is_empty()).count() - numbers;
        if numbers > 0 { (2 * numbers).saturating_sub(others).max(1) } else { 0 }
    };
    let width = rows.first().filter(|_| delimiter != b' ').map_or(0, |row| row.1.len());
    (rows.iter().map(of_row).sum(), width)
}

/// The rows above the header. Each is one cell, or between spaces other words than there are columns.
fn titles(rows: &[(u64, Vec<String>)], delimiter: u8) -> usize {
    let filled = |cells: &[String]| cells.iter().filter(|cell| !cell.is_empty()).count();
    let is_above = |pair: &&[(u64, Vec<String>)]| {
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

/// With a sentence that says from where.
fn names_from_elsewhere(
    beside: &Beside,
    comments: &[String],
    (delimiter, width): (u8, usize),
) -> Result<(Vec<String>, String), RunError> {
    // numpy's header may have another delimiter than its rows.
    let splits = |comment: &String| [delimiter, b',', b' '].map(|own| cells(comment, own));
    let is_a_header = |names: &Vec<String>| {
        names.len() == width && !names.iter().any(|name| is_a_number(name) || name == "=")
    };
    if let Some(names) =
        comments.iter().rev().take(MOST_COMMENTS).flat_map(splits).find(is_a_header)
    {
        let names = names.iter().map(|name| name.trim_end_matches(',').to_owned()).collect();
        return Ok((names, "The names are from a comment above the rows.".into()));
    }
    let reading =
        "There is no header, so the columns are numbered, and none is known by its title.";
    let numbered = || ((1..=width).map(|j| format!("x[{j}]")).collect(), reading.into());
    Ok(beside.names(width)?.unwrap_or_else(numbered))
}
