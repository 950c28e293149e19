//! Which column has the weights. A title alone seldom shows it, since models have weights too.

use super::columns::{Title, Writer, listed};
use super::front::{Front, LEADING};
use crate::spreadsheet::{is_among, key};

/// Alone, these are taken at their word.
const SURE: &str = "logweight logweights importanceweight importanceweights logimportanceweight";
/// Samplers write these, but so do models.
const COMMON: &str = "weight weights wt wts wgt multiplicity lw logw logwt lnw lnwt lnweight";
const OTHER_SCALES: [&str; 5] = ["log10", "log2", "neglog", "minuslog", "-log"];
const ASK: &str = "Give --weights with the title of the weights, or --weights none";

/// Which column of a file of draws has their weights.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Weights {
    /// The one that the file's format shows, if any.
    #[default]
    ByFormat,
    /// None has, so a column `weight` is a parameter.
    None,
    /// The one with this title. With `log` in it, or as `ln_w` or `lw`, it has their natural logarithms.
    Column(String),
}

pub(super) struct WeightColumn {
    pub(super) place: usize,
    pub(super) is_logarithm: bool,
    /// The refusal, if only the order of the rows can show that these are weights.
    pub(super) unless_nested: Option<String>,
}

impl WeightColumn {
    pub(super) fn of(
        front: &Front,
        titles: &[Title],
        writer: Writer,
        weights: &Weights,
    ) -> Result<Option<Self>, String> {
        let all: Vec<_> = titles.iter().map(|own| own.1).collect();
        let is_wanted = |&place: &usize| match (weights, titles[place]) {
            (Weights::None, _) => false,
            (Weights::Column(title), (_, name)) => *title == name || *title == front.header[place],
            _ if writer == Writer::GetDist => place == 0,
            _ if front.is_bare() => place == 0 && may_be_getdists(front),
            (_, (group, name)) => {
                let (key, is_marked) = (key(name), name.starts_with('.') || name.ends_with("__"));
                (is_marked || writer == Writer::Anyone)
                    && group.is_none_or(|group| group == "sample_stats")
                    && (key.trim_end_matches('s').ends_with("weight") || is_among(&key, COMMON))
            }
        };
        let found: Vec<_> = (0..all.len()).filter(is_wanted).collect();
        let question = listed(&found.iter().map(|&place| all[place]).collect::<Vec<_>>());
        let question = format!("a column may have weights or be a parameter: {question}. {ASK}");
        let place = match (weights, &found[..]) {
            (_, &[place]) => place,
            (_, [0, ..]) if writer == Writer::GetDist => 0,
            (Weights::Column(title), _) => {
                let cause = format!("{title:.40?} must be the title of one column");
                return Err(format!("{cause}; they are {}", listed(&all)));
            }
            (_, []) => return Ok(None),
            _ => return Err(question),
        };
        let title = key(all[place]);
        let has = |wanted: &str| all.iter().any(|own| key(own) == wanted);
        let is_logarithm = title.contains("log") || title.contains("lnw") || title == "lw";
        let is_sure = *weights != Weights::ByFormat
            || is_among(&title, SURE)
            || (title == LEADING[0] && has(LEADING[1]));
        if !is_sure && !is_logarithm && front.values(place).any(|x| x < 0.0) {
            return Ok(None);
        } else if !(is_sure || (is_among(&title, COMMON) && has("logl"))) {
            return Err(question);
        } else if OTHER_SCALES.iter().any(|own| title.contains(own)) {
            let cause = "must have the weights themselves, or their natural logarithms; convert it";
            return Err(format!("the column {:.40?} {cause}", all[place]));
        }
        Ok(Some(Self { place, is_logarithm, unless_nested: (!is_sure).then_some(question) }))
    }

    /// Of the weight that a cell of this column gives.
    pub(super) fn logarithm(&self, cell: f64) -> Result<f64, String> {
        let logarithm = if self.is_logarithm { cell } else { cell.ln() };
        let cause = || format!("its weight is {cell}; if that is a parameter, give --weights none");
        if logarithm < f64::INFINITY { Ok(logarithm) } else { Err(cause()) }
    }
}

/// GetDist needs no names. Its first column has counts, or a nested sampler's shares, which span many magnitudes.
fn may_be_getdists(front: &Front) -> bool {
    let first = || front.values(0);
    let (least, most) = (first().fold(f64::INFINITY, f64::min), first().fold(0.0, f64::max));
    let are_counts = least >= 1.0 && first().all(|x| x.fract() == 0.0);
    let are_shares = least >= 0.0 && most <= 1.0 && least <= 1e-6 * most;
    front.delimiter == b' ' && front.header.len() > 2 && (are_counts || are_shares)
}
