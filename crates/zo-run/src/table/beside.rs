//! What GetDist and cobaya say of a file of draws, mostly in files beside it: names, periods and temperature.

use std::path::{Path, PathBuf};

use super::Remarks;
use super::front::{Front, LEADING};
use crate::RunError;
use crate::role::Role;
use crate::rows::{Line, Text};

const MOST_BYTES: u64 = 128 << 20;
const ENDINGS: [&str; 4] = ["paramnames", "ranges", "updated.yaml", "properties.ini"];
const TEMPERED: &str = "so they are not of the posterior. Reweight them with cobaya's post or GetDist's cool, and give the files that it writes";
const NO_PERIOD: &str = "a period cannot be read from this. In a file that ends in .ranges, give it as: name lower upper periodic";

/// Those of `root.txt`, `root_1.txt` or `root.1.txt` are `root.paramnames` and so on.
pub(super) struct Beside {
    pub(super) list: Option<PathBuf>,
    /// The others of the [`ENDINGS`], each with its lines.
    files: [(PathBuf, Vec<Line>); 3],
}

impl Beside {
    pub(super) fn of(path: &Path) -> Result<Self, RunError> {
        let name = path.file_name().and_then(|name| name.to_str()).unwrap_or("");
        let stem = name.trim_end_matches(".gz").rsplit_once('.').map_or(name, |parts| parts.0);
        let root = stem.trim_end_matches(|c: char| c.is_ascii_digit()).strip_suffix(['_', '.']);
        let paths = |root: &str| ENDINGS.map(|end| path.with_file_name(format!("{root}.{end}")));
        let root = root.filter(|_| !paths(stem).iter().any(|own| own.is_file()));
        let [list, others @ ..] = paths(root.unwrap_or(stem));
        let [ranges, yaml, ini] = others.map(|own| lines(&own).map(|lines| (own, lines)));
        Ok(Self { list: list.is_file().then_some(list), files: [ranges?, yaml?, ini?] })
    }

    fn property(&self, wanted: &str) -> Option<&str> {
        let mut pairs = self.files[2].1.iter().filter_map(|line| line.text.split_once('='));
        pairs.find(|pair| pair.0.trim() == wanted).map(|pair| pair.1.trim())
    }

    pub(super) fn says_independent(&self) -> bool {
        matches!(self.property("sampler"), Some("nested" | "uncorrelated"))
            || self.files[1].1.iter().any(|line| line.text.trim() == "sampler_type: nested")
    }

    pub(super) fn check_temperature(&self, path: &Path, front: &Front) -> Result<(), RunError> {
        let number = |key| self.property(key).map(|own| own.parse().unwrap_or(f64::NAN));
        let (found, path, or) = match number("temperature").or(number("cooled").map(f64::recip)) {
            Some(own) => (own, &*self.files[2].0, ". If that was done, set temperature=1 here"),
            // GetDist reweights a chain without mending cobaya's columns.
            None => (temperature(front).filter(|_| self.list.is_none()).unwrap_or(1.0), path, ""),
        };
        let cause = format!("the draws have a temperature of {found:.3}, {TEMPERED}{or}");
        if (found - 1.0).abs() < 1e-3 { Ok(()) } else { Err(RunError::contents(path, None, cause)) }
    }

    pub(super) fn periods(&self, remarks: &mut Remarks) -> Result<Vec<(String, Role)>, RunError> {
        let (source, found): (_, Vec<_>) = match &self.files {
            [(_, ranges), (path, yaml), _] if ranges.is_empty() => (path, of_yaml(yaml)),
            [(path, ranges), ..] => (path, ranges.iter().filter_map(of_a_range).collect()),
        };
        let reading = format!("The periods are from {}.", source.display());
        remarks.reading.extend((!found.is_empty()).then_some(reading));
        let role = |(line, name, turn): Period| {
            let role = turn.and_then(|(lower, upper)| Role::periodic(lower, upper));
            Ok((name.into(), role.ok_or(RunError::contents(source, Some(line), NO_PERIOD))?))
        };
        found.into_iter().map(role).collect()
    }
}

/// None if there is no such file.
fn lines(path: &Path) -> Result<Vec<Line>, RunError> {
    let mut text = if path.is_file() { Text::open(path, MOST_BYTES)? } else { Text::default() };
    let lines = std::iter::from_fn(|| text.next().transpose());
    lines.filter(|line| !line.as_ref().is_ok_and(|line| line.comment().is_some())).collect()
}

/// Those of a `list`, for rows of this `width`.
pub(super) fn names_in(list: &Path, width: usize) -> Result<Vec<String>, RunError> {
    let name = |line: &Line| Some(line.text.split_whitespace().next()?.replace('*', ""));
    let names: Vec<_> = lines(list)?.iter().filter_map(name).collect();
    let cause = format!("it has {} names, but the rows have {width} numbers", names.len());
    match width.checked_sub(names.len()) {
        Some(0) => Ok(names),
        Some(2) => Ok([LEADING.map(String::from).into(), names].concat()),
        _ => Err(RunError::contents(list, None, cause)),
    }
}

/// cobaya divides the log-posterior by it, but not its two parts.
fn temperature(front: &Front) -> Option<f64> {
    let column = |title| Some(front.values(front.header.iter().position(|own| own == title)?));
    let parts = column("minuslogprior")?.zip(column("chi2")?).map(|own| own.0 + own.1 / 2.0);
    let rows = parts.zip(column("minuslogpost")?).filter(|row| (row.0 / row.1).is_finite());
    rows.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())).map(|row| row.0 / row.1)
}

/// A line, the name of a periodic parameter, and its bounds if they can be read.
type Period<'a> = (u64, &'a str, Option<(f64, f64)>);

fn of_a_range(line: &Line) -> Option<Period<'_>> {
    let words: Vec<_> = line.text.split_whitespace().collect();
    let [name, lower, upper, flag] = words[..] else { return None };
    let turn = lower.parse().ok().zip(upper.parse().ok());
    (!flag.starts_with(['f', 'F'])).then_some((line.number, name, turn))
}

/// cobaya writes this file itself, with each key on a line and two spaces for each level.
fn of_yaml(lines: &[Line]) -> Vec<Period<'_>> {
    let params = blocks(lines, 0).find(|block| block[0].text == "params:").unwrap_or_default();
    let periods = blocks(params, 2).filter_map(|entry| {
        let flag = entry.iter().find(|line| line.text.trim() == "periodic: true")?;
        // A derived parameter has its bounds in the place of a prior.
        let own = blocks(entry, 4).find(|key| key[0].text.trim() == "prior:").unwrap_or(entry);
        let texts = |key| own.iter().filter_map(move |line| line.text.trim().strip_prefix(key));
        let value = |key, skip| texts(key).nth(skip)?.trim().parse::<f64>().ok();
        let scaled = value("loc:", 0).zip(value("scale:", 0)).map(|(at, by)| (at, at + by));
        let scaled = scaled.filter(|_| texts("dist:").all(|law| law == " uniform"));
        let turn = value("min:", 0).zip(value("max:", 0)).or(value("- ", 0).zip(value("- ", 1)));
        Some((flag.number, entry[0].text.trim_matches([' ', ':', '\'', '"']), turn.or(scaled)))
    });
    periods.collect()
}

/// Each line that is indented by at most so many spaces, with those below it that are indented further.
fn blocks(lines: &[Line], indent: usize) -> impl Iterator<Item = &[Line]> {
    lines.chunk_by(move |_, next| next.text.find(|c| c != ' ' && c != '-') > Some(indent))
}
