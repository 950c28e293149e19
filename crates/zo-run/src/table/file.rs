//! One file's rows, into its chains.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use super::beside::Beside;
use super::chains::{Chain, Room};
use super::columns::Columns;
use super::comments::Settings;
use super::front::Front;
use super::{Remarks, Weights};
use crate::RunError;
use crate::role::Role;
use crate::rows::{Line, Rows, Text};
use crate::spreadsheet::{is_among, legible};

/// Of text, after any decompression.
const MOST_BYTES: u64 = 2 << 30;
const MOST_CHAINS: usize = 100_000;
/// So many rows show how short a last cell can be, or that their order is no chance.
const ENOUGH_ROWS: u64 = 20;

pub(super) struct Contents {
    pub(super) names: Vec<String>,
    pub(super) chains: Vec<Chain>,
    pub(super) has_weights: bool,
    /// Whether they are no chains at all.
    pub(super) are_independent: bool,
    pub(super) roles: BTreeMap<usize, Role>,
    pub(super) remarks: Remarks,
}

pub(super) fn read(path: &Path, weights: &Weights, room: &mut Room) -> Result<Contents, RunError> {
    let (text, beside) = (Text::open(path, MOST_BYTES)?, Beside::of(path)?);
    let front = Front::of(&text, &beside)?;
    let settings = Settings::of(&front.comments);
    let header_line = front.has_a_header.then_some(front.line);
    let of_the_header = |cause: String| RunError::contents(path, header_line, cause);
    let columns = Columns::of(&front, settings.writer(&front), weights).map_err(of_the_header)?;
    beside.check_temperature(path, &front)?;
    let (leading_rows, chains) = (settings.rows_to_skip().0, vec![Chain::default()]);
    let mut body = Body { chains, leading_rows, left_to_skip: leading_rows, ..Body::default() };
    let mut rows = Rows::new(text, front.delimiter);
    while let Some((line, cells)) = rows.next()? {
        if line.number >= front.line + u64::from(front.has_a_header) {
            body.take((&front, &columns), &line, &cells, room)
                .map_err(|cause| RunError::contents(path, Some(line.number), cause))?;
        }
    }
    body.is_cut |= rows.is_truncated();
    let is_nested = body.rows >= ENOUGH_ROWS && body.rises != body.falls;
    if let Some(question) = columns.weight.as_ref().and_then(|own| own.unless_nested.clone()) {
        is_nested.then_some(()).ok_or_else(|| of_the_header(question))?;
    }
    let mut remarks = body.finish((&front, &columns), &settings);

    let (titles, own_names) =
        (columns.parameters.iter().map(|&place| front.header[place].as_str()), settings.names());
    let name = |(title, name): (&str, &String)| own_names.get(title).unwrap_or(name).clone();
    // Backwards, so that the first of two equal titles stays.
    let places: HashMap<_, _> =
        titles.clone().enumerate().rev().map(|(place, title)| (title, place)).collect();
    let periods = beside.periods(&mut remarks)?;
    let roles = front.comments.iter().filter_map(|comment| Role::from_comment(comment));
    let roles = roles.chain(periods.iter().map(|(title, role)| (title.as_str(), *role)));
    Ok(Contents {
        names: titles.zip(&columns.names).map(name).collect(),
        chains: body.chains,
        has_weights: columns.weight.is_some(),
        are_independent: is_nested || beside.says_independent(),
        roles: roles.filter_map(|(title, role)| Some((*places.get(title)?, role))).collect(),
        remarks,
    })
}

type Layout<'a> = (&'a Front, &'a Columns);

#[derive(Default)]
struct Body {
    chains: Vec<Chain>,
    /// Each label's place among them.
    labels: HashMap<String, usize>,
    /// The counter's first value, and its latest.
    counted: Option<[f64; 2]>,
    /// Rows that are no draws, at the start of each run.
    leading_rows: u64,
    left_to_skip: u64,
    skipped: u64,
    rows: u64,
    divergences: u64,
    shortest_last_cell: usize,
    is_cut: bool,
    /// The latest likelihood, and what it has ever done from one row to the next.
    likelihood: Option<f64>,
    rises: bool,
    falls: bool,
}

impl Body {
    fn take(
        &mut self,
        layout: Layout,
        line: &Line,
        cells: &[&str],
        room: &mut Room,
    ) -> Result<(), String> {
        let ((front, columns), width) = (layout, layout.0.header.len());
        // Stan's own word on where its warm-up ends, even without the settings above.
        if line.comment().is_some_and(|own| own.trim() == "Adaptation terminated") {
            let last = self.chains.len() - 1;
            let count = std::mem::take(&mut self.chains[last]).values.len() / columns.names.len();
            room.give_back(count);
            self.divergences *= u64::from(last > 0);
            (self.left_to_skip, self.skipped) = (0, self.skipped + count as u64);
        }
        if cells.iter().all(|cell| cell.is_empty()) && cells.len() <= width {
            return Ok(());
        } else if front.has_a_header && cells == front.header {
            // Files that were joined.
            self.left_to_skip = self.leading_rows;
            return if columns.chain.is_none() { self.begin_a_chain() } else { Ok(()) };
        } else if self.left_to_skip > 0 {
            (self.left_to_skip, self.skipped) = (self.left_to_skip - 1, self.skipped + 1);
            return Ok(());
        }
        // Between spaces, a cell that is missing shifts the others.
        let is_short = front.delimiter == b' ' && cells.len() < width;
        let values = match is_short || cells.iter().skip(width).any(|cell| !cell.is_empty()) {
            true => Err(front.misfit(cells)),
            false => columns.parameters.iter().map(|&place| front.number(cells, place)).collect(),
        };
        let last_cell = cells[cells.len() - 1].len();
        let is_shorter = last_cell < self.shortest_last_cell;
        let looks_cut =
            values.is_err() || cells.len() < width || (self.rows >= ENOUGH_ROWS && is_shorter);
        if !line.is_whole && self.rows > 0 && cells.len() <= width && looks_cut {
            self.is_cut = true;
            return Ok(());
        } else if is_shorter || self.rows == 0 {
            self.shortest_last_cell = last_cell;
        }
        self.rows += 1;
        let values: Vec<f64> = values?;
        let chain = self.note(layout, cells)?;
        room.make(&mut chain.values, [1, values.len()])?;
        chain.values.extend(values);
        Ok(())
    }

    /// Notes a row's cells that are no parameters, and returns its chain.
    fn note(&mut self, (front, columns): Layout, cells: &[&str]) -> Result<&mut Chain, String> {
        if let Some(now) = columns.likelihood.and_then(|place| front.number(cells, place).ok()) {
            let before = self.likelihood.replace(now).unwrap_or(now);
            (self.rises, self.falls) = (self.rises || now > before, self.falls || now < before);
        }
        let flag = columns.divergence.and_then(|place| cells.get(place));
        self.divergences +=
            u64::from(flag.is_some_and(|own| is_among(own, "1 1.0 True TRUE true")));
        let count = columns.counter.and_then(|(place, _)| front.number(cells, place).ok());
        let index = self.chain_of(columns.chain.map(|j| *cells.get(j).unwrap_or(&"")), count)?;
        let chain = &mut self.chains[index];
        if let Some(own) = &columns.weight {
            chain.weights.push(own.logarithm(front.number(cells, own.place)?)?);
        }
        if columns.counter.is_some_and(|own| own.1) {
            chain.numbers.push(count.ok_or("the number of its draw is missing")?);
        }
        Ok(chain)
    }

    fn chain_of(&mut self, label: Option<&str>, count: Option<f64>) -> Result<usize, String> {
        if let Some(label) = label {
            if let Some(&index) = self.labels.get(label) {
                return Ok(index);
            } else if label.is_empty() {
                return Err("its chain is missing".into());
            }
            self.begin_a_chain()?;
            self.labels.insert(legible(label)?.into(), self.chains.len() - 1);
        } else if let Some(count) = count {
            let [first, latest] = *self.counted.get_or_insert([count; 2]);
            if count == first && latest > first {
                self.begin_a_chain()?;
            }
            self.counted = Some([first, count]);
        }
        Ok(self.chains.len() - 1)
    }

    fn begin_a_chain(&mut self) -> Result<(), String> {
        if self.chains.last().is_some_and(|last| !last.values.is_empty()) {
            self.chains.push(Chain::default());
        }
        let cause = || format!("there are more than the limit of {MOST_CHAINS} chains");
        if self.chains.len() > MOST_CHAINS { Err(cause()) } else { Ok(()) }
    }

    fn finish(&mut self, (front, columns): Layout, settings: &Settings<'_>) -> Remarks {
        let (dim, skipped, mut remarks) = (columns.names.len(), self.skipped, Remarks::default());
        let Remarks { reading, warnings, doubts, .. } = &mut remarks;
        reading.extend(front.reading.clone());
        if columns.chain.is_none() && self.chains.len() > 1 {
            reading
                .push("A new chain begins wherever the header or the count of draws does.".into());
        }
        if skipped > 0 {
            let rows = if skipped == 1 { "row".into() } else { format!("{skipped} rows") };
            reading.push(format!("Left out as {}: the first {rows}.", settings.rows_to_skip().1));
        }
        reading.extend(columns.reading.clone());
        if self.is_cut {
            warnings.push("The last line of a file is cut short, and is left out.".into());
        }
        if self.divergences > 0 {
            doubts.push(format!("Of {} draws in a file, {} had a divergent transition, so part of the posterior may be missing.", self.rows, self.divergences));
        }
        if self.chains.iter_mut().fold(false, |any, chain| any | chain.sort(dim)) {
            doubts.push("A chain has several rows for one draw, so the estimates mean little. The table needs a row for each draw, and a column for each parameter and for the chain.".into());
        }
        settings.remark((self.chains[0].values.len() / dim) as u64, &mut remarks);
        remarks
    }
}
