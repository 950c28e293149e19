use std::collections::HashSet;
use std::error::Error;
use std::path::Path;

use zo_langevin::{Bound, Declaration, Parameters};

use crate::RunError;
use crate::spreadsheet::{DELIMITERS, Numbers, read_text, rows};

const MOST_BYTES: u64 = 128 << 20;
const COLUMNS: [&[&str]; 6] = [
    &["name", "parameter"],
    &["start", "init", "initial"],
    &["lower", "min", "lower bound"],
    &["upper", "max", "upper bound"],
    &["prior", "priors"],
    &["periodic", "circular"],
];
const REMARKS: [&str; 10] = [
    "",
    "note",
    "notes",
    "remark",
    "remarks",
    "comment",
    "comments",
    "description",
    "unit",
    "units",
];
const TOTALS: [&str; 8] =
    ["total", "totals", "grand total", "sum", "summe", "gesamt", "somme", "suma"];
const BLANKS: [&str; 6] = ["", "-", "none", "na", "n/a", "nan"];
/// With the words that spreadsheets write in a few other languages.
const YES: [&str; 10] =
    ["yes", "y", "true", "1", "x", "periodic", "wahr", "vrai", "verdadero", "✓"];
const NO: [&str; 7] = ["no", "n", "false", "0", "falsch", "faux", "falso"];

/// Where each of the [`COLUMNS`] is.
type Places = [Option<usize>; COLUMNS.len()];

/// Reads a table with the column `name` and, as far as wanted, `start`, `lower`, `upper`, `prior` and
/// `periodic`, however a spreadsheet saved it.
pub fn read_parameters(path: &Path) -> Result<Parameters, RunError> {
    Ok(read_parameters_with_warnings(path)?.0)
}

/// The same, with a sentence on each row that may not have been read as it was meant.
pub fn read_parameters_with_warnings(path: &Path) -> Result<(Parameters, Vec<String>), RunError> {
    let text = read_text(path, MOST_BYTES)?;
    let find_header = |delimiter: u8| {
        let is_header = |cells: &[String]| {
            let [name, start, lower, upper, prior, _] = places(cells).map(|place| place.is_some());
            name && (start || prior || (lower && upper))
        };
        rows(&text, delimiter)
            .take(50)
            .find(|(_, cells)| is_header(cells))
            .map(|(line, cells)| (delimiter, line, cells))
    };
    let no_header = || {
        let cause = "no header row has the columns name and start, or name and prior; it should read name,start,lower,upper";
        RunError::contents(path, None, cause)
    };
    let (delimiter, header_line, header) =
        DELIMITERS.into_iter().find_map(find_header).ok_or_else(no_header)?;
    let places = places(&header);
    check_header(&header, places)
        .map_err(|cause| RunError::contents(path, Some(header_line), cause))?;

    let body: Vec<_> = rows(&text, delimiter)
        .filter(|(line, _)| *line > header_line)
        .take(Parameters::MAX_DIM + 1)
        .map(|(line, cells)| (line, with_the_prior_whole(cells, places[4], delimiter)))
        .collect();
    let numbers = Numbers::of(
        body.iter()
            .flat_map(|(_, cells)| places[1..4].iter().filter_map(|place| cells.get((*place)?))),
        delimiter,
    );
    let width = header.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
    let (mut list, mut seen) = (Vec::new(), HashSet::new());
    for (line, cells) in &body {
        let mut read = || -> Result<Declaration, Box<dyn Error>> {
            if cells.iter().skip(width).any(|cell| !cell.is_empty()) {
                return Err("it has more cells than the header; a decimal comma needs semicolons between the cells".into());
            }
            let row = places
                .map(|place| place.and_then(|place| cells.get(place)).map_or("", String::as_str));
            let one = declaration(row, &numbers)?;
            Parameters::declared(std::slice::from_ref(&one))?;
            if !seen.insert(row[0]) {
                return Err(format!("the name {:?} is given twice", row[0]).into());
            }
            Ok(one)
        };
        list.push(read().map_err(|cause| RunError::contents(path, Some(*line), cause))?);
    }
    let parameters =
        Parameters::declared(&list).map_err(|cause| RunError::contents(path, None, cause))?;
    let total = total(&parameters).and_then(|cause| Some((body.last()?.0, cause)));
    let doubts = commented_rows(&text, (delimiter, header_line), places).chain(total);
    Ok((
        parameters,
        doubts
            .map(|(line, cause)| RunError::contents(path, Some(line), cause).to_string())
            .collect(),
    ))
}

/// Comments below the header that would pass for rows, such as `# of cells,20`.
fn commented_rows(
    text: &str,
    (delimiter, header_line): (u8, u64),
    places: Places,
) -> impl Iterator<Item = (u64, String)> {
    const MOST_WARNINGS: usize = 20;
    let doubt = move |(line, text): (u64, &str)| {
        let (_, cells) = rows(text.strip_prefix('#')?.trim_start_matches('#'), delimiter).next()?;
        let has_a_value =
            |cell: &String| cell.replace(',', ".").parse::<f64>().is_ok() || cell.contains('(');
        let is_a_row = places[1..5]
            .iter()
            .any(|place| place.and_then(|place| cells.get(place)).is_some_and(has_a_value));
        is_a_row.then(|| (line, format!("{text:.60?} is taken for a comment. If it is a parameter, put its name in quotes")))
    };
    (1..).zip(text.lines()).skip(header_line as usize).filter_map(doubt).take(MOST_WARNINGS)
}

/// About a last row that looks like a spreadsheet's sum of the others.
fn total(parameters: &Parameters) -> Option<String> {
    let (name, (last, others)) = (parameters.names().last()?, parameters.starts()[0].split_last()?);
    let is_named_so = TOTALS.contains(&name.to_lowercase().trim_end_matches(':'));
    let is_their_sum =
        others.len() > 1 && (others.iter().sum::<f64>() - last).abs() <= 1e-6 * last.abs();
    // Small whole starts add up by chance.
    let is_telling = others.iter().filter(|x| **x != 0.0).count() > 1
        && (last.fract() != 0.0 || last.abs() > 100.0);
    (is_their_sum && (is_named_so || is_telling))
        .then(|| format!("{name:.40?} is taken for a parameter, but its start is the sum of the others. If it is a total, delete the row"))
}

fn column(cell: &str) -> Option<usize> {
    COLUMNS.iter().position(|names| names.contains(&cell.to_lowercase().replace('_', " ").as_str()))
}

fn places(header: &[String]) -> Places {
    std::array::from_fn(|wanted| header.iter().position(|cell| column(cell) == Some(wanted)))
}

fn check_header(header: &[String], places: Places) -> Result<(), String> {
    for (place, cell) in header.iter().enumerate() {
        let cause = match column(cell) {
            Some(known) if places[known] != Some(place) => "is given twice",
            // It may be a misspelt bound, which must not be dropped silently.
            None if places[..4].contains(&None)
                && !REMARKS.contains(&cell.to_lowercase().as_str()) =>
            {
                "is unknown; the columns are name, start, lower, upper, prior and periodic"
            }
            _ => continue,
        };
        return Err(format!("the column {cell:.40?} {cause}"));
    }
    Ok(())
}

/// A prior that was typed without quotes is split at its own comma.
fn with_the_prior_whole(
    mut cells: Vec<String>,
    place: Option<usize>,
    delimiter: u8,
) -> Vec<String> {
    if let Some(place) = place
        && let Some([first, second]) = cells.get(place..place + 2)
        && first.contains('(')
        && !first.contains(')')
        && second.ends_with(')')
    {
        let second = cells.remove(place + 1);
        cells[place] += &format!("{}{second}", char::from(delimiter));
    }
    cells
}

fn declaration(
    row: [&str; COLUMNS.len()],
    numbers: &Numbers,
) -> Result<Declaration, Box<dyn Error>> {
    let [name, start, lower, upper, prior, periodic] = row;
    let is_among = |cell: &str, words: &[&str]| words.contains(&cell.to_lowercase().as_str());
    let number = |cell: &str| (!is_among(cell, &BLANKS)).then(|| numbers.read(cell)).transpose();
    // A bare "inf" below can only mean that there is no bound.
    let lower = if lower.eq_ignore_ascii_case("inf") { "" } else { lower };
    let mut one = Declaration::new(name);
    (one.bound, one.start) = (Bound::try_from((number(lower)?, number(upper)?))?, number(start)?);
    if !is_among(prior, &BLANKS) {
        let advice = "A prior here is added to the model's value; if the model has it already, name the column \"note\"";
        one.prior = Some(prior.parse().map_err(|error| format!("{error}. {advice}"))?);
    }
    one.is_periodic = is_among(periodic, &YES);
    if !(one.is_periodic || is_among(periodic, &NO) || is_among(periodic, &BLANKS)) {
        return Err(format!("periodic is {periodic:.40?}, but must be yes, no or empty").into());
    }
    Ok(one)
}
