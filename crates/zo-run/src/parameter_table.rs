use std::collections::HashSet;
use std::path::Path;

use zo_langevin::{Bound, Parameters};

use crate::RunError;
use crate::spreadsheet::{DELIMITERS, Numbers, read_text, rows};

const MOST_BYTES: u64 = 128 << 20;
const COLUMNS: [&[&str]; 4] = [
    &["name", "parameter"],
    &["start", "init", "initial"],
    &["lower", "min", "lower bound"],
    &["upper", "max", "upper bound"],
];
const REMARKS: [&str; 8] =
    ["", "note", "notes", "comment", "comments", "description", "unit", "units"];

/// Reads a table with the columns `name`, `start` and, if wanted, `lower` and `upper`, however a
/// spreadsheet saved it.
pub fn read_parameters(path: &Path) -> Result<Parameters, RunError> {
    let text = read_text(path, MOST_BYTES)?;
    let column = |cell: &String| {
        COLUMNS
            .iter()
            .position(|names| names.contains(&cell.to_lowercase().replace('_', " ").as_str()))
    };
    let find_header = |delimiter: u8| {
        let is_header = |cells: &[String]| {
            [0, 1].iter().all(|wanted| cells.iter().any(|cell| column(cell) == Some(*wanted)))
        };
        rows(&text, delimiter)
            .take(50)
            .find(|(_, cells)| is_header(cells))
            .map(|(line, cells)| (delimiter, line, cells))
    };
    let no_header = || {
        RunError::contents(
            path,
            None,
            "no header row has the columns name and start; it should read name,start,lower,upper",
        )
    };
    let (delimiter, header_line, header) =
        DELIMITERS.into_iter().find_map(find_header).ok_or_else(no_header)?;
    let places =
        [0, 1, 2, 3].map(|wanted| header.iter().position(|cell| column(cell) == Some(wanted)));
    for (place, cell) in header.iter().enumerate() {
        let cause = match column(cell) {
            Some(known) if places[known] != Some(place) => "is given twice",
            // It may be a misspelt bound, which must not be dropped silently.
            None if places.contains(&None) && !REMARKS.contains(&cell.to_lowercase().as_str()) => {
                "is unknown; the columns are name, start, lower and upper"
            }
            _ => continue,
        };
        return Err(RunError::contents(
            path,
            Some(header_line),
            format_args!("the column {cell:.40?} {cause}"),
        ));
    }

    let body: Vec<_> = rows(&text, delimiter)
        .filter(|(line, _)| *line > header_line)
        .take(Parameters::MAX_DIM + 1)
        .collect();
    let numbers = Numbers::of(
        body.iter()
            .flat_map(|(_, cells)| places[1..].iter().filter_map(|place| cells.get((*place)?))),
        delimiter,
    );
    let width = header.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
    let (mut names, mut starts, mut bounds, mut seen) =
        (Vec::new(), Vec::new(), Vec::new(), HashSet::new());
    for (line, cells) in &body {
        let mut read = || -> Result<(), Box<dyn std::error::Error>> {
            if cells.iter().skip(width).any(|cell| !cell.is_empty()) {
                return Err("it has more cells than the header; a decimal comma needs semicolons between the cells".into());
            }
            let [name, start, lower, upper] = places
                .map(|place| place.and_then(|place| cells.get(place)).map_or("", String::as_str));
            let end = |cell: &str, open: f64| {
                if ["", "-", "none", "na", "n/a", "nan"].contains(&cell.to_lowercase().as_str()) {
                    Ok(open)
                } else {
                    numbers.read(cell)
                }
            };
            // A bare "inf" below can only mean that there is no bound.
            let lower = if lower.eq_ignore_ascii_case("inf") { "" } else { lower };
            let bound = Bound::new(end(lower, f64::NEG_INFINITY)?, end(upper, f64::INFINITY)?)?;
            let start = if start.is_empty() {
                Err(format!("{name:.40?} has no start"))
            } else {
                numbers.read(start)
            }?;
            Parameters::new(&[start])?.with_names(&[name])?.with_bounds(&[bound])?;
            if !seen.insert(name) {
                return Err(format!("the name {name:?} is given twice").into());
            }
            names.push(name);
            starts.push(start);
            bounds.push(bound);
            Ok(())
        };
        read().map_err(|cause| RunError::contents(path, Some(*line), cause))?;
    }
    Parameters::new(&starts)
        .and_then(|parameters| parameters.with_names(&names)?.with_bounds(&bounds))
        .map_err(|cause| RunError::contents(path, None, cause))
}
