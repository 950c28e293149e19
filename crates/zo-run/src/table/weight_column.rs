//! Which column has the weights. A title alone seldom shows it, since models have weights too.

use super::columns::{Writer, listed};
use super::front::{Front, LEADING};
use super::weights::Weighing;
use crate::spreadsheet::{is_among, key};

/// No model calls a parameter so.
const SURE: &str = "logweight logweights importanceweight importanceweights logimportanceweight";
/// Samplers write these, but so do models.
const COMMON: &str = "weight weights wt wts wgt multiplicity lw logw logwt lnw lnwt lnweight";

/// Which column of a file of draws has their weights.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Weights {
    /// The one that the file's format shows, if any.
    #[default]
    ByFormat,
    /// None has, so a column `weight` is a parameter.
    None,
    /// The one with this title. With `log` or `ln` in it, as in `log_w`, it has their natural logarithms.
    Column(String),
}

pub(super) struct WeightColumn {
    pub(super) place: usize,
    pub(super) weighing: Weighing,
    /// The refusal, if only the order of the rows can show that these are weights.
    pub(super) unless_nested: Option<String>,
}

impl WeightColumn {
    /// `titles` are ArviZ's group, if any, and the name.
    pub(super) fn of(
        front: &Front,
        titles: &[(Option<&str>, &str)],
        writer: Writer,
        weights: &Weights,
    ) -> Result<Option<Self>, String> {
        let names =
            |places: &[usize]| listed(&places.iter().map(|&j| titles[j].1).collect::<Vec<_>>());
        let is_wanted = |&place: &usize| match (weights, titles[place]) {
            (Weights::None, _) => false,
            (Weights::Column(title), (_, name)) => *title == name || *title == front.header[place],
            _ if writer == Writer::GetDist => place == 0,
            (_, (group, name)) => {
                let (key, is_marked) = (key(name), name.starts_with('.') || name.ends_with("__"));
                (is_marked || writer == Writer::Anyone)
                    && group.is_none_or(|group| group == "sample_stats")
                    && (key.trim_end_matches('s').ends_with("weight") || is_among(&key, COMMON))
            }
        };
        let all: Vec<_> = (0..titles.len()).collect();
        let found: Vec<_> = all.iter().copied().filter(is_wanted).collect();
        let question = format!(
            "a column may have weights or be a parameter: {}. Give --weights with the title of the weights, or --weights none",
            names(&found)
        );
        let place = match (weights, &found[..]) {
            (_, &[place]) => place,
            (_, [0, ..]) if writer == Writer::GetDist => 0,
            (Weights::Column(title), _) => {
                let count = if found.is_empty() { "no" } else { "more than one" };
                return Err(format!(
                    "{count} column has the title {title:.40?}; they are {}",
                    names(&all)
                ));
            }
            (_, []) => return Ok(None),
            _ => return Err(question),
        };
        let (weighing, title) = (weighing(titles[place].1), key(titles[place].1));
        let has = |wanted: &str| titles.iter().any(|own| key(own.1) == wanted);
        let is_sure = *weights != Weights::ByFormat
            || is_among(&title, SURE)
            || (title == LEADING[0] && has(LEADING[1]));
        match () {
            () if is_sure => Ok(Some(Self { place, weighing: weighing?, unless_nested: None })),
            () if weighing == Ok(Weighing::Plain) && front.values(place).any(|x| x < 0.0) => {
                Ok(None)
            }
            () if is_among(&title, COMMON) && has("logl") => {
                Ok(Some(Self { place, weighing: weighing?, unless_nested: Some(question) }))
            }
            () => Err(question),
        }
    }

    pub(super) fn reading(&self, title: &str) -> String {
        let form = if self.weighing == Weighing::Plain { "" } else { "logarithms of the " };
        format!("The column {title:.40?} gives the {form}weights.")
    }
}

fn weighing(title: &str) -> Result<Weighing, String> {
    let key = key(title);
    let has = |parts: &str| parts.split(' ').any(|part| key.contains(part));
    match () {
        () if has("log10 log2 neglog minuslog -log") => Err(format!(
            "the column {title:.40?} must have the weights themselves, or their natural logarithms; convert it"
        )),
        () if has("log lnw") || key.starts_with("ln") || key == "lw" => Ok(Weighing::Logarithms),
        () => Ok(Weighing::Plain),
    }
}
