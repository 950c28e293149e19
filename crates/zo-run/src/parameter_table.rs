//! The table of parameters. Nothing in it is dropped but remarks, and nothing is added.

use std::collections::HashSet;
use std::error::Error;
use std::path::Path;

use zo_langevin::{Bound, Declaration, Parameters};

use crate::RunError;
use crate::rows::{self, Cells, Rows, Text};
use crate::spreadsheet::{Numbers, is_a_number, is_among, key, legible};

const MOST_BYTES: u64 = 128 << 20;
const DELIMITERS: [u8; 3] = *b",;\t";
const COLUMNS: [&str; 6] = [
    "name parameter",
    "start init initial",
    "lower min lowerbound",
    "upper max upperbound",
    "prior priors",
    "periodic circular",
];
/// Units are not among them: they would not be applied.
const REMARKS: &str = "note notes remark remarks comment comments description";
const BLANKS: &str = "- none na n/a nan";
/// These three have the words that spreadsheets write in a few other languages.
const TOTALS: &str = "total totals subtotal sum summe gesamt gesamtergebnis somme suma soma totale totaal итого 合计 合計";
const YES: &str = "yes y true 1 x periodic wahr vrai verdadero ✓";
const NO: &str = "no n false 0 falsch faux falso";

/// Where each of the [`COLUMNS`] is.
type Places = [Option<usize>; COLUMNS.len()];
/// Its delimiter, its line and its titles.
type Header = (u8, u64, Vec<String>);

/// Reads a table with the column `name` and, as far as wanted, `start`, `lower`, `upper`, `prior`, `periodic` and
/// `note`, however a spreadsheet saved it. Any other column is refused, and so is a row that may be meant in two ways.
pub fn read_parameter_table(path: &Path) -> Result<Parameters, RunError> {
    let text = Text::open(path, MOST_BYTES)?;
    let found @ (delimiter, line, header) = &header(&text)?;
    let places = places(header);
    check_header(header, places).map_err(|cause| RunError::contents(path, Some(*line), cause))?;
    let body = body(text, found, places)?;
    let of_numbers = places[1..4].iter().flatten();
    let of_numbers = body.iter().flat_map(|row| of_numbers.clone().filter_map(|&j| row.1.get(j)));
    let numbers = Numbers::of(of_numbers, *delimiter);
    let (mut list, mut seen) = (Vec::new(), HashSet::new());
    for (line, cells) in &body {
        let mut read = || -> Result<Declaration, Box<dyn Error>> {
            check_titles(header, cells)?;
            let row = places
                .map(|place| place.and_then(|place| cells.get(place)).map_or("", String::as_str));
            let one = declaration(row, &numbers)?;
            check_for_a_total(&one, if list.len() + 1 == body.len() { &list } else { &[] })?;
            Parameters::declared(std::slice::from_ref(&one))?;
            if !seen.insert(row[0]) {
                return Err(format!("the name {:?} is given twice", row[0]).into());
            }
            Ok(one)
        };
        list.push(read().map_err(|cause| RunError::contents(path, Some(*line), cause))?);
    }
    Parameters::declared(&list).map_err(|cause| RunError::contents(path, None, cause))
}

/// The first of the rows that have the most known titles.
fn header(text: &Text) -> Result<Header, RunError> {
    let mut rows = Vec::new();
    for delimiter in DELIMITERS {
        rows.extend(text.sample(delimiter)?.into_iter().map(|row| (delimiter, row.0, row.1)));
    }
    let known = |cells: &[String]| places(cells).iter().flatten().count();
    let best = rows.into_iter().rev().max_by_key(|row| (known(&row.2), row.2.len() > 1));
    let cause = "no header row has the columns name and start, or name and prior; it should read name,start,lower,upper";
    best.filter(|row| known(&row.2) > 0).ok_or_else(|| RunError::contents(&text.path, None, cause))
}

/// The rows below the header. Titles, comments and notes are left out, unless they would pass for rows.
fn body(text: Text, header: &Header, places: Places) -> Result<Vec<Cells>, RunError> {
    let &(delimiter, header_line, _) = header;
    let passes_for_a_row = |text: &str| {
        let (cells, is_a_comment) = (rows::cells(text, delimiter), text.trim().starts_with('#'));
        let cell = |column: usize| places[column].and_then(|place| cells.get(place));
        let has_a_digit = |cell: &str| cell.contains(|c: char| c.is_ascii_digit());
        (1..4).filter_map(cell).any(|own| is_a_number(own) || (is_a_comment && has_a_digit(own)))
            || cell(4).is_some_and(|law| law.contains('('))
            || (is_a_comment && places[0] > Some(0) && cell(0).is_some())
    };
    let (path, mut rows, mut body) = (&text.path.clone(), Rows::new(text, delimiter), Vec::new());
    while body.len() <= Parameters::MAX_DIM
        && let Some((line, cells)) = rows.next()?
    {
        let (is_below, text) = (line.number > header_line, &line.text);
        let cause = match line.comment() {
            Some(_) if is_below && passes_for_a_row(text) => {
                "may be a comment or a parameter. Delete the line, or move it above the header; or if it is a parameter, take the # from its start"
            }
            None if line.number < header_line && passes_for_a_row(text) => {
                "may be a title or a parameter. Put a # before it, or move it below the header"
            }
            None if text.lines().skip(1).any(passes_for_a_row) => {
                "opens a quote that takes in the next rows. Close it, or put the cell on one line"
            }
            _ if is_below && cells.iter().any(|cell| !cell.is_empty()) => {
                body.push((line.number, with_the_prior_whole(&cells, places[4], delimiter)));
                continue;
            }
            _ => continue,
        };
        return Err(RunError::contents(path, Some(line.number), format!("{text:.60?} {cause}")));
    }
    let cut = || RunError::contents(path, None, "it is cut short");
    if rows.is_truncated() { Err(cut()) } else { Ok(body) }
}

/// A spreadsheet's total is known by its name, or as the last row by the sum of those `above`. It has no prior.
fn check_for_a_total(one: &Declaration, above: &[Declaration]) -> Result<(), String> {
    let (name, start) = (one.name.to_lowercase(), one.start.unwrap_or(f64::NAN));
    let starts = || above.iter().filter_map(|own| own.start).filter(|start| *start != 0.0);
    let is_their_sum = (starts().sum::<f64>() - start).abs() < 1e-6 * start.abs();
    // Starts of one or two digits add up by chance.
    let is_telling = || starts().count() > 1 && format!("{start:.1e}").parse() != Ok(start);
    let has_the_word = || name.split([' ', '_', ':']).any(|word| is_among(word, TOTALS));
    let bare = name.trim_start_matches("grand ").trim_end_matches([':', ' ']);
    let remedy = match () {
        () if one.prior.is_some() => return Ok(()),
        () if is_among(bare, TOTALS) => "give it another name",
        () if is_their_sum && (has_the_word() || is_telling()) => "start it away from their sum",
        () => return Ok(()),
    };
    let cause = "may be a total of the other rows. Delete the row, or if it is a parameter";
    Err(format!("{:.40?} {cause}, {remedy}", one.name))
}

fn column(cell: &str) -> Option<usize> {
    COLUMNS.iter().position(|titles| is_among(&key(cell), titles))
}

fn places(header: &[String]) -> Places {
    std::array::from_fn(|wanted| header.iter().position(|cell| column(cell) == Some(wanted)))
}

fn check_header(header: &[String], places: Places) -> Result<(), String> {
    for (place, cell) in header.iter().enumerate() {
        let cause = match column(legible(cell)?) {
            Some(known) if places[known] != Some(place) => "is given twice",
            None if !cell.is_empty() && !is_among(&key(cell), REMARKS) => {
                "is unknown; the columns are name, start, lower, upper, prior, periodic, and note for remarks. Rename it or delete it. Equal bounds fix a parameter"
            }
            _ => continue,
        };
        return Err(format!("the column {cell:.40?} {cause}"));
    }
    let [name, start, lower, upper, prior, _] = places.map(|place| place.is_some());
    let cause = "the header needs the column name, and start, prior, or lower and upper";
    if name && (start || prior || (lower && upper)) { Ok(()) } else { Err(cause.into()) }
}

fn check_titles(header: &[String], cells: &[String]) -> Result<(), String> {
    let is_untitled = |place: usize| header.get(place).is_none_or(String::is_empty);
    let place = (0..cells.len()).find(|&place| is_untitled(place) && !cells[place].is_empty());
    let Some(place) = place else { return Ok(()) };
    let (cell, number) = (&cells[place], place + 1);
    Err(match place < header.len() {
        true => format!("{cell:.40?} is in column {number}, which has no title. Delete the column, or give it one: note is for remarks"),
        false => "it has more cells than the header. A decimal comma needs semicolons between the cells, and remarks need the title note".into(),
    })
}

/// A prior that was typed without quotes is split at its own comma.
fn with_the_prior_whole(cells: &[&str], place: Option<usize>, delimiter: u8) -> Vec<String> {
    let mut cells: Vec<String> = cells.iter().map(|&cell| cell.into()).collect();
    if let Some(place) = place
        && let Some([first, second]) = cells.get(place..place + 2)
        && first.contains('(')
        && !first.contains(')')
        && second.trim_end_matches('"').ends_with(')')
    {
        let second = cells.remove(place + 1);
        let whole = format!("{}{}{second}", cells[place], char::from(delimiter));
        cells[place] = whole.trim_matches('"').into();
    }
    cells
}

fn declaration(row: [&str; 6], numbers: &Numbers) -> Result<Declaration, Box<dyn Error>> {
    let [name, start, lower, upper, prior, periodic] = row;
    let says = |cell: &str, words: &str| !cell.is_empty() && is_among(&cell.to_lowercase(), words);
    let is_blank = |cell: &str| cell.is_empty() || says(cell, BLANKS);
    let is_given = |cell: &str| cell.starts_with(|c: char| c.is_ascii_digit()) || !is_blank(cell);
    let number = |cell: &str| is_given(cell).then(|| numbers.read(cell)).transpose();
    // A bare "inf" below can only mean that there is no bound.
    let lower = if lower.eq_ignore_ascii_case("inf") { "" } else { lower };
    let mut one = Declaration::new(legible(name)?);
    (one.bound, one.start) = (Bound::try_from((number(lower)?, number(upper)?))?, number(start)?);
    if !is_blank(prior) {
        let advice = "A prior here is added to the model's value; if the model has it already, name the column \"note\"";
        one.prior = Some(prior.parse().map_err(|error| format!("{error}. {advice}"))?);
    }
    one.is_periodic = says(periodic, YES);
    if !(one.is_periodic || is_blank(periodic) || says(periodic, NO)) {
        return Err(format!("periodic is {periodic:.40?}, but must be yes, no or empty").into());
    }
    Ok(one)
}
