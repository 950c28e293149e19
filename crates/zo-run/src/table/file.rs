//! One file's rows, into its chains.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use super::beside::Beside;
use super::chains::{Chain, Room};
use super::columns::Columns;
use super::comments::Settings;
use super::front::Front;
use super::weights::Weighing;
use super::{Remarks, Weights};
use crate::RunError;
use crate::role::Role;
use crate::rows::{Line, Rows, Text};
use crate::spreadsheet::legible;

/// Of text, after any decompression.
const MOST_BYTES: u64 = 2 << 30;
const MOST_CHAINS: usize = 100_000;
/// So many rows show how short a last cell can be, or that their order is no chance.
const ENOUGH_ROWS: u64 = 20;

pub(super) struct Contents {
    pub(super) names: Vec<String>,
    pub(super) chains: Vec<Chain>,
    pub(super) weighing: Option<Weighing>,
    /// Whether they are no chains at all.
    pub(super) are_independent: bool,
    pub(super) roles: BTreeMap<usize, Role>,
    pub(super) remarks: Remarks,
}

pub(super) fn read(path: &Path, weights: &Weights, room: &mut Room) -> Result<Contents, RunError> {
    let (text, beside) = (Text::open(path, MOST_BYTES)?, Beside::of(path));
    let front = Front::of(&text, &beside)?;
    let settings = Settings::of(&front.comments);
    let of_the_header = |cause: String| RunError::contents(path, front.header_line, cause);
    let columns = Columns::of(&front, settings.writer(&front), weights).map_err(of_the_header)?;
    let said = beside.read(path, &front)?;
    let mut body = Body::new(&front, &columns, settings.rows_to_skip().0);
    let mut rows = Rows::new(text, front.delimiter);
    while let Some((line, cells)) = rows.next()? {
        if line.number >= front.first_line {
            body.take(&line, &cells, room)
                .map_err(|cause| RunError::contents(path, Some(line.number), cause))?;
        }
    }
    body.is_cut |= rows.is_truncated();
    let is_nested = body.rows >= ENOUGH_ROWS && body.rises != body.falls;
    if let Some(question) = columns.weight.as_ref().and_then(|own| own.unless_nested.clone())
        && !is_nested
    {
        return Err(of_the_header(question));
    }
    let mut remarks = body.finish(&settings);
    remarks.reading.extend(said.reading);

    let (titles, own_names) =
        (columns.parameters.iter().map(|&place| front.header[place].as_str()), settings.names());
    let name = |(title, name): (&str, &String)| own_names.get(title).unwrap_or(name).clone();
    // Backwards, so that the first of two equal titles stays.
    let places: HashMap<_, _> =
        titles.clone().enumerate().rev().map(|(place, title)| (title, place)).collect();
    let roles = front.comments.iter().filter_map(|comment| Role::from_comment(comment));
    let roles = roles.chain(said.roles.iter().map(|(title, role)| (title.as_str(), *role)));
    Ok(Contents {
        names: titles.zip(&columns.names).map(name).collect(),
        chains: body.chains,
        weighing: columns.weight.as_ref().map(|own| own.weighing),
        are_independent: is_nested || said.are_independent,
        roles: roles.filter_map(|(title, role)| Some((*places.get(title)?, role))).collect(),
        remarks,
    })
}

struct Body<'a> {
    front: &'a Front,
    columns: &'a Columns,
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
    likelihood: f64,
    rises: bool,
    falls: bool,
}

impl<'a> Body<'a> {
    fn new(front: &'a Front, columns: &'a Columns, leading_rows: u64) -> Self {
        Self {
            front,
            columns,
            chains: vec![Chain::default()],
            labels: HashMap::new(),
            counted: None,
            leading_rows,
            left_to_skip: leading_rows,
            skipped: 0,
            rows: 0,
            divergences: 0,
            shortest_last_cell: usize::MAX,
            is_cut: false,
            likelihood: f64::NAN,
            rises: false,
            falls: false,
        }
    }

    fn take(&mut self, line: &Line, cells: &[&str], room: &mut Room) -> Result<(), String> {
        if let Some(comment) = line.comment() {
            // Stan's own word on where its warm-up ends, even without the settings above.
            if comment.trim() == "Adaptation terminated" {
                let last = self.chains.len() - 1;
                let count = std::mem::take(&mut self.chains[last]).values.len()
                    / self.columns.parameters.len();
                room.give_back(count);
                self.divergences *= u64::from(last > 0);
                self.left_to_skip = 0;
                self.skipped += count as u64;
            }
            return Ok(());
        }
        let header = &self.front.header;
        if cells.iter().all(|cell| cell.is_empty()) && cells.len() <= header.len() {
            return Ok(());
        } else if self.front.header_line.is_some() && cells == header {
            // Files that were joined.
            self.left_to_skip = self.leading_rows;
            return if self.columns.chain.is_none() { self.begin_a_chain() } else { Ok(()) };
        } else if self.left_to_skip > 0 {
            self.left_to_skip -= 1;
            self.skipped += 1;
            return Ok(());
        }
        let (last_cell, values) = (cells[cells.len() - 1].len(), self.values(cells));
        let looks_cut = || {
            values.is_err()
                || cells.len() < header.len()
                || (self.rows >= ENOUGH_ROWS && last_cell < self.shortest_last_cell)
        };
        if !line.is_whole && self.rows > 0 && cells.len() <= header.len() && looks_cut() {
            self.is_cut = true;
            return Ok(());
        }
        (self.rows, self.shortest_last_cell) =
            (self.rows + 1, self.shortest_last_cell.min(last_cell));
        self.keep(cells, values?, room)
    }

    fn number(&self, cells: &[&str], place: usize) -> Result<f64, String> {
        let count = || {
            format!("it has {} cells, but the header has {}", cells.len(), self.front.header.len())
        };
        match cells.get(place).copied().ok_or_else(count)? {
            "NA" => Ok(f64::NAN),
            cell => self
                .front
                .numbers
                .read(cell)
                .map_err(|cause| format!("under {:.40?}, {cause}", self.front.header[place])),
        }
    }

    fn values(&self, cells: &[&str]) -> Result<Vec<f64>, String> {
        let width = self.front.header.len();
        // Between spaces, a cell that is missing shifts the others.
        let is_short = self.front.delimiter == b' ' && cells.len() < width;
        if is_short || cells.iter().skip(width).any(|cell| !cell.is_empty()) {
            return Err(format!("it has {} cells, but the header has {width}", cells.len()));
        }
        self.columns.parameters.iter().map(|&place| self.number(cells, place)).collect()
    }

    fn keep(&mut self, cells: &[&str], values: Vec<f64>, room: &mut Room) -> Result<(), String> {
        let columns = self.columns;
        let count = columns.counter.and_then(|(place, _)| self.number(cells, place).ok());
        let index = self.chain_of(cells, count)?;
        if let Some(own) = &columns.weight {
            let weight = own.weighing.checked(self.number(cells, own.place)?)?;
            self.chains[index].weights.push(weight);
        }
        if let Some(now) = columns.likelihood.and_then(|place| self.number(cells, place).ok()) {
            let before = std::mem::replace(&mut self.likelihood, now);
            (self.rises, self.falls) = (self.rises || now > before, self.falls || now < before);
        }
        let has_diverged = |place: usize| {
            cells.get(place).is_some_and(|cell| ["1", "1.0", "True", "TRUE", "true"].contains(cell))
        };
        self.divergences += u64::from(columns.divergence.is_some_and(has_diverged));
        let chain = &mut self.chains[index];
        if columns.counter.is_some_and(|own| own.1) {
            chain.numbers.push(count.ok_or("the number of its draw is missing")?);
        }
        room.make(&mut chain.values, [1, values.len()])?;
        chain.values.extend(values);
        Ok(())
    }

    fn chain_of(&mut self, cells: &[&str], count: Option<f64>) -> Result<usize, String> {
        if let Some(place) = self.columns.chain {
            let label =
                cells.get(place).filter(|label| !label.is_empty()).ok_or("its chain is missing")?;
            if let Some(&index) = self.labels.get(*label) {
                return Ok(index);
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
        if self.chains.len() > MOST_CHAINS {
            Err(format!("there are more than the limit of {MOST_CHAINS} chains"))
        } else {
            Ok(())
        }
    }

    fn finish(&mut self, settings: &Settings<'_>) -> Remarks {
        let (dim, skipped) = (self.columns.parameters.len(), self.skipped);
        let has_repeats =
            self.chains.iter_mut().map(|chain| chain.sort(dim)).fold(false, |any, own| any | own);
        let reading = [
            self.front.reading.clone(),
            (self.columns.chain.is_none() && self.chains.len() > 1).then(|| {
                "A new chain begins wherever the header or the count of draws does.".into()
            }),
            (skipped > 0).then(|| {
                format!(
                    "Left out as {}: the first {}.",
                    settings.rows_to_skip().1,
                    if skipped == 1 { "row".into() } else { format!("{skipped} rows") }
                )
            }),
        ];
        let doubts = [
            (self.divergences > 0).then(|| format!("Of {} draws in a file, {} had a divergent transition, so part of the posterior may be missing.", self.rows, self.divergences)),
            has_repeats.then(|| "A chain has several rows for one draw, so the estimates mean little. The table needs a row for each draw, and a column for each parameter and for the chain.".into()),
        ];
        let mut remarks = Remarks {
            reading: reading.into_iter().flatten().chain(self.columns.reading.clone()).collect(),
            warnings: self
                .is_cut
                .then(|| "The last line of a file is cut short, and is left out.".into())
                .into_iter()
                .collect(),
            doubts: doubts.into_iter().flatten().collect(),
            are_emulated: settings.are_of_an_emulator(),
        };
        settings.remark((self.chains[0].values.len() / dim) as u64, &mut remarks);
        remarks
    }
}
