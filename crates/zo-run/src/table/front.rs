//! What a file's first lines show: its delimiter, and where its columns get their names.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::lines::{Line, Lines, MOST_CELLS, cells};
use crate::RunError;
use crate::spreadsheet::{Numbers, read_text};

/// On a tie the first wins.
const DELIMITERS: [u8; 4] = *b",;\t ";
/// The sample has the second number of rows, or the first if it is past the first size. Comments may reach the second.
const SAMPLE_ROWS: (usize, usize) = (4, 200);
const SAMPLE_BYTES: (usize, usize) = (1 << 20, 200 << 20);
const MOST_TITLES: usize = 3;

pub(super) struct Front {
    pub(super) delimiter: u8,
    /// One for each cell of a row. That of row names is empty.
    pub(super) header: Vec<String>,
    /// Its line, if it is a row.
    pub(super) header_line: Option<u64>,
    /// The first rows of draws.
    pub(super) sample: Vec<Vec<String>>,
    pub(super) numbers: Numbers,
    /// The comments before them.
    pub(super) comments: Vec<String>,
    /// The lines that have been taken from the file, from those rows on.
    pub(super) taken: Vec<Line>,
    /// Unless the names are from a plain header.
    pub(super) reading: Option<String>,
}

pub(super) fn is_a_number(cell: &str) -> bool {
    cell == "NA" || cell.replace(',', ".").replace('−', "-").parse::<f64>().is_ok()
}

impl Front {
    pub(super) fn read(path: &Path, lines: &mut Lines<'_>) -> Result<Self, RunError> {
        let mut taken = take(path, lines)?;
        let plain: Vec<_> = taken.iter().filter(|line| line.comment().is_none()).collect();
        let delimiter = delimiter(&plain);
        let split = |line: &&Line| {
            (line.number, cells(&line.text, delimiter).into_iter().map(String::from).collect())
        };
        let mut rows: Vec<(u64, Vec<String>)> = plain.iter().map(split).collect();
        if let Some((line, _)) = rows.iter().find(|row| row.1.len() > MOST_CELLS) {
            return Err(RunError::contents(
                path,
                Some(*line),
                format_args!("it has more than the limit of {MOST_CELLS} cells"),
            ));
        }
        rows.retain(|row| row.1.iter().any(|cell| !cell.is_empty()));
        rows.drain(..titles(&rows, delimiter));
        if rows.is_empty() {
            return Err(RunError::contents(
                path,
                None,
                "the file is empty; it needs a header and rows of draws",
            ));
        }
        let own_header =
            (!is_a_draw(&rows[0].1, rows.get(1).map(|row| &row.1[..]))).then(|| rows.remove(0));
        let header_line = own_header.as_ref().map(|row| row.0);
        let first = header_line.map_or_else(|| rows[0].0, |line| line + 1);
        let before: Vec<_> =
            taken.drain(..taken.partition_point(|line| line.number < first)).collect();
        let comments: Vec<_> =
            before.iter().filter_map(Line::comment).map(|own| own.trim().to_owned()).collect();
        // A last line that is cut short must not sway the choice of columns.
        rows.truncate(
            rows.len()
                - usize::from(rows.len() > 1 && taken.last().is_some_and(|line| !line.is_whole)),
        );
        let sample: Vec<_> = rows.into_iter().map(|row| row.1).collect();
        let (mut header, reading) = match own_header {
            Some((_, header)) => (header, None),
            None => names_from_elsewhere(path, &comments, (delimiter, sample[0].len()))?,
        };
        if has_row_names(&header, &sample) {
            header.insert(0, String::new());
        }
        let numbers = Numbers::of(sample.iter().flatten(), delimiter);
        Ok(Self { delimiter, header, header_line, sample, numbers, comments, taken, reading })
    }
}

fn take(path: &Path, lines: &mut Lines<'_>) -> Result<Vec<Line>, RunError> {
    let (mut taken, mut rows, mut bytes) = (Vec::new(), 0, 0);
    while rows < if bytes > SAMPLE_BYTES.0 { SAMPLE_ROWS.0 } else { SAMPLE_ROWS.1 }
        && let Some(line) = lines.next()?
    {
        rows += usize::from(line.comment().is_none());
        bytes += line.text.len() + size_of::<Line>();
        if bytes > SAMPLE_BYTES.1 {
            let cause =
                format_args!("there are hardly any rows in the first {} MB", SAMPLE_BYTES.1 >> 20);
            return Err(RunError::contents(path, None, cause));
        }
        taken.push(line);
    }
    Ok(taken)
}

/// The one that leaves the most numbers and the fewest other cells, or else the widest header.
fn delimiter(rows: &[&Line]) -> u8 {
    let merit = |&delimiter: &u8| {
        let of_row = |line: &&Line| {
            let cells = cells(&line.text, delimiter);
            let numbers = cells.iter().filter(|cell| is_a_number(cell)).count();
            let others = cells.iter().filter(|cell| !cell.is_empty()).count() - numbers;
            if numbers > 0 { (2 * numbers).saturating_sub(others).max(1) } else { 0 }
        };
        let width = rows
            .first()
            .filter(|_| delimiter != b' ')
            .map_or(0, |line| cells(&line.text, delimiter).len());
        (rows.iter().map(of_row).sum::<usize>(), width)
    };
    DELIMITERS.into_iter().rev().max_by_key(merit).unwrap_or(b',')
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

fn names_from_elsewhere(
    path: &Path,
    comments: &[String],
    (delimiter, width): (u8, usize),
) -> Result<(Vec<String>, Option<String>), RunError> {
    let splits = |comment: &String| {
        [delimiter, b',', b' ']
            .map(|own| cells(comment, own).into_iter().map(String::from).collect::<Vec<_>>())
    };
    let is_a_header = |names: &Vec<String>| {
        names.len() == width && !names.iter().any(|name| is_a_number(name) || name == "=")
    };
    if let Some(names) = comments.iter().rev().flat_map(splits).find(is_a_header) {
        // numpy's header may have another delimiter than its rows.
        let names = names.iter().map(|name| name.trim_end_matches(',').to_owned()).collect();
        return Ok((names, Some("The names are from a comment above the rows.".into())));
    }
    if let Some(list) = list_of_names(path) {
        let text = read_text(&list, SAMPLE_BYTES.1 as u64)?;
        let listed = text
            .lines()
            .filter_map(|line| line.split_whitespace().next())
            .filter(|name| !name.starts_with('#'));
        let listed: Vec<_> = listed.map(|name| name.trim_end_matches('*').to_owned()).collect();
        let leading = match width.checked_sub(listed.len()) {
            Some(0) => Vec::new(),
            Some(2) => vec!["weight".to_owned(), "minuslogpost".into()],
            _ => {
                let cause = format_args!(
                    "it has {} names, but the rows of {} have {width} numbers",
                    listed.len(),
                    path.display()
                );
                return Err(RunError::contents(&list, None, cause));
            }
        };
        return Ok((
            [leading, listed].concat(),
            Some(format!("The names are from {}.", list.display())),
        ));
    }
    let reading = "There is no header, so every column is taken for a parameter, and numbered.";
    Ok(((1..=width).map(|j| format!("x[{j}]")).collect(), Some(reading.into())))
}

/// GetDist keeps the names of `root.txt`, `root_1.txt` or `root.1.txt` in `root.paramnames`.
fn list_of_names(path: &Path) -> Option<PathBuf> {
    let stem = path.file_name()?.to_str()?.trim_end_matches(".gz").rsplit_once('.')?.0;
    let root = stem.trim_end_matches(|c: char| c.is_ascii_digit()).strip_suffix(['_', '.']);
    [Some(stem), root]
        .into_iter()
        .flatten()
        .map(|root| path.with_file_name(format!("{root}.paramnames")))
        .find(|list| list.is_file())
}
