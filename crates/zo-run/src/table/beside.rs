//! What GetDist and cobaya say of a file of draws, mostly in files beside it: names, periods and temperature.

use std::path::{Path, PathBuf};

use super::front::{Front, LEADING};
use crate::RunError;
use crate::role::Role;
use crate::rows::{Line, Text};
use crate::spreadsheet::is_among;

const MOST_BYTES: u64 = 128 << 20;
const ENDINGS: [&str; 4] = ["paramnames", "updated.yaml", "ranges", "properties.ini"];
const COOL_THEM: &str = "so they are not of the posterior. Reweight them with cobaya's post or GetDist's cool, and give the files that it writes";

/// Those of `root.txt`, `root_1.txt` or `root.1.txt` are `root.paramnames` and so on, for each of the [`ENDINGS`].
#[derive(Default)]
pub(super) struct Beside([Option<PathBuf>; 4]);

#[derive(Default)]
pub(super) struct Said {
    pub(super) roles: Vec<(String, Role)>,
    pub(super) are_independent: bool,
    pub(super) reading: Option<String>,
}

impl Beside {
    pub(super) fn of(path: &Path) -> Self {
        let name = path.file_name().and_then(|name| name.to_str()).unwrap_or("");
        let stem = name.trim_end_matches(".gz").rsplit_once('.').map_or(name, |parts| parts.0);
        let root = stem.trim_end_matches(|c: char| c.is_ascii_digit()).strip_suffix(['_', '.']);
        let files = |root: &str| {
            ENDINGS.map(|end| {
                Some(path.with_file_name(format!("{root}.{end}"))).filter(|own| own.is_file())
            })
        };
        let mut roots = [Some(stem), root].into_iter().flatten().map(files);
        roots.find(|files| files.iter().any(Option::is_some)).map(Self).unwrap_or_default()
    }

    /// For rows of this `width`, with a sentence that says from where.
    pub(super) fn names(&self, width: usize) -> Result<Option<(Vec<String>, String)>, RunError> {
        let Some(list) = &self.0[0] else { return Ok(None) };
        let name =
            |line: &Line| Some(line.text.split_whitespace().next()?.trim_end_matches('*').into());
        let mut names: Vec<String> = lines(&self.0[0])?.iter().filter_map(name).collect();
        if names.len() + LEADING.len() == width {
            names.splice(..0, LEADING.map(String::from));
        } else if names.len() != width {
            let cause = format!("it has {} names, but the rows have {width} numbers", names.len());
            return Err(RunError::contents(list, None, cause));
        }
        Ok(Some((names, format!("The names are from {}.", list.display()))))
    }

    pub(super) fn read(&self, path: &Path, front: &Front) -> Result<Said, RunError> {
        let [list, yaml, ranges, ini] = &self.0;
        let (settings, properties) = (lines(yaml)?, lines(ini)?);
        let property = |wanted: &str| {
            let mut pairs = properties.iter().filter_map(|line| line.text.split_once('='));
            pairs.find(|pair| pair.0.trim() == wanted).map(|pair| pair.1.trim())
        };
        let number = |wanted: &str| property(wanted).map(|own| own.parse().unwrap_or(f64::NAN));
        // GetDist reweights a chain without mending cobaya's columns.
        let stated = number("temperature").or(number("cooled").map(f64::recip));
        let temperature = stated.or_else(|| temperature(front).filter(|_| list.is_none()));
        if let Some(own) = temperature.filter(|own| !(0.999..1.001).contains(own)) {
            let cause = format!("the draws have a temperature of {own:.3}, {COOL_THEM}");
            let (source, cause) = match ini.as_deref().filter(|_| stated.is_some()) {
                Some(ini) => (ini, cause + ". If that has been done, set temperature=1 here"),
                None => (path, cause),
            };
            return Err(RunError::contents(source, None, cause));
        }
        let are_independent = property("sampler")
            .is_some_and(|own| is_among(own, "nested uncorrelated"))
            || settings.iter().any(|line| line.text.trim() == "sampler_type: nested");
        let Some(source) = ranges.as_ref().or(yaml.as_ref()) else {
            return Ok(Said { are_independent, ..Said::default() });
        };
        let roles = if ranges.is_some() { of_ranges(&lines(ranges)?) } else { of_yaml(&settings) };
        let roles = roles.map_err(|line| {
            let cause = "a period cannot be read from this. In a file that ends in .ranges, give it as: name lower upper periodic";
            RunError::contents(source, Some(line), cause)
        })?;
        let has_periods = roles.iter().any(|own| own.1 != Role::Fixed);
        let reading = has_periods.then(|| format!("The periods are from {}.", source.display()));
        Ok(Said { roles, are_independent, reading })
    }
}

fn lines(path: &Option<PathBuf>) -> Result<Vec<Line>, RunError> {
    let Some(path) = path else { return Ok(Vec::new()) };
    let mut text = Text::open(path, MOST_BYTES)?;
    let lines = std::iter::from_fn(|| text.next().transpose());
    lines.filter(|line| !line.as_ref().is_ok_and(|line| line.comment().is_some())).collect()
}

/// cobaya divides the log-posterior by it, but not its two parts.
fn temperature(front: &Front) -> Option<f64> {
    let column =
        |wanted: &str| Some(front.values(front.header.iter().position(|own| own == wanted)?));
    let parts =
        column("minuslogprior")?.zip(column("chi2")?).map(|(prior, chi2)| prior + chi2 / 2.0);
    let rows = parts.zip(column("minuslogpost")?).filter(|row| (row.0 / row.1).is_finite());
    rows.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())).map(|row| row.0 / row.1)
}

/// The error is a line.
fn of_ranges(lines: &[Line]) -> Result<Vec<(String, Role)>, u64> {
    let role = |line: &Line| {
        let words: Vec<_> = line.text.split_whitespace().collect();
        let [lower, upper] =
            [1, 2].map(|k| words.get(k).and_then(|own| own.parse().ok()).unwrap_or(f64::NAN));
        let role = match words.get(3).map_or("f".into(), |own| own.to_lowercase()).as_str() {
            "f" | "false" => (lower == upper).then_some(Some(Role::Fixed))?,
            "t" | "true" | "periodic" => Role::periodic(lower, upper),
            _ => None,
        };
        Some(role.map(|role| (words[0].into(), role)).ok_or(line.number))
    };
    lines.iter().filter_map(role).collect()
}

/// cobaya writes this file itself, with each key on a line and two spaces for each level.
fn of_yaml(lines: &[Line]) -> Result<Vec<(String, Role)>, u64> {
    let is_within = |line: &Line, depth: usize| {
        line.text.trim_start_matches([' ', '-']).len() + depth <= line.text.len()
    };
    let start =
        lines.iter().position(|line| line.text == "params:").map_or(lines.len(), |own| own + 1);
    let params =
        &lines[start..][..lines[start..].iter().take_while(|line| is_within(line, 2)).count()];
    let role = |entry: &[Line]| {
        let flag = entry.iter().find(|line| line.text.trim() == "periodic: true")?;
        // A derived parameter has its bounds in the place of a prior.
        let mut keys = entry.chunk_by(|_, next| is_within(next, 6));
        let own = keys.find(|key| key[0].text.trim() == "prior:").unwrap_or(entry);
        let values = |key: &'static str| {
            own.iter().filter_map(move |line| {
                line.text.trim().strip_prefix(key)?.trim().parse::<f64>().ok()
            })
        };
        let pair = |first, second, skip| values(first).next().zip(values(second).nth(skip));
        let is_uniform =
            own.iter().all(|line| !line.text.contains("dist:") || line.text.ends_with(" uniform"));
        let scaled = pair("loc:", "scale:", 0).filter(|_| is_uniform).map(|(at, by)| (at, at + by));
        let turn = pair("min:", "max:", 0).or(pair("- ", "- ", 1)).or(scaled);
        let name = entry[0].text.trim().trim_end_matches(':').trim_matches(['\'', '"']);
        Some(
            turn.and_then(|own| Some((name.into(), Role::periodic(own.0, own.1)?)))
                .ok_or(flag.number),
        )
    };
    params.chunk_by(|_, next| is_within(next, 4)).filter_map(role).collect()
}
