//! Which columns are parameters. Any other is known by its name, and its first cells must agree.

use super::front::Front;
use super::weight_column::{WeightColumn, Weights};
use crate::spreadsheet::{is_a_number, is_among, key, legible};

const CHAINS: &str =
    "chain chains chainid chainidx chainindex chainno chainnum chainnumber walker walkerid walkers";
const DRAWS: &str = "draw draws drawid drawidx iter iters iteration iterations iterationid";
/// These could be parameters, so they must also count upwards.
const COUNTERS: &str = "x 1 index idx level0 unnamed:0 sample step state gen row id";
const DIVERGENCES: &str = "divergent diverging";
const DENSITIES: &str = "lp logprob logprobability lnprob logdensity loglike loglik loglikelihood \
    lnlike logprior lnprior logpost logposterior lnpost minuslogpost minusloglike";
/// cobaya gives each part of these after two underscores.
const COBAYAS: &str = "minuslogpost minuslogprior chi2";
/// Without weights beside them, these may be a luminosity, a period or a metallicity.
const BESIDE_WEIGHTS: &str =
    "logl lnl logp logz logzerr logvol loglbirth nlive ncall information insertion";
/// The first of these that a file has may show a nested sampler, whose rows are in its order.
const LIKELIHOODS: &str = "logl lnl loglike loglik loglikelihood lnlike chi2 minuslogpost";
/// Those that the reading names.
const MOST_NAMED: usize = 8;
const UNTITLED: &str = "a column without a title";

/// ArviZ's group, if any, and the name.
pub(super) type Title<'a> = (Option<&'a str>, &'a str);

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Parameter,
    Chain,
    Draw,
    /// Of rows, which may or may not follow the draws.
    Counter,
    Weight,
    Divergence,
    Other,
}

/// Who wrote the file, as far as that limits what a name can mean.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Writer {
    Us,
    /// It marks its own columns.
    Stan,
    /// Or cobaya. The weights come first.
    GetDist,
    Anyone,
}

/// Places in a row.
pub(super) struct Columns {
    pub(super) parameters: Vec<usize>,
    pub(super) names: Vec<String>,
    pub(super) chain: Option<usize>,
    /// With whether it is sure to number the draws.
    pub(super) counter: Option<(usize, bool)>,
    pub(super) weight: Option<WeightColumn>,
    pub(super) likelihood: Option<usize>,
    pub(super) divergence: Option<usize>,
    pub(super) reading: Vec<String>,
}

/// ArviZ titles a column `('group', 'name', …)`, or `('name[0]', label)` if there is one group.
fn group_and_name(title: &str) -> Title<'_> {
    let Some(inner) = title.strip_prefix("('").filter(|_| title.ends_with(')')) else {
        return (None, title);
    };
    let mut texts = inner.split('\'').step_by(2);
    match (texts.next(), texts.next()) {
        (Some(first), Some(name)) if !first.ends_with(']') => (Some(first), name),
        (first, _) => (None, first.unwrap_or(title)),
    }
}

impl Columns {
    pub(super) fn of(front: &Front, writer: Writer, weights: &Weights) -> Result<Self, String> {
        front.header.iter().try_for_each(|title| legible(title).map(drop))?;
        let titles: Vec<_> = front.header.iter().map(|title| group_and_name(title)).collect();
        let weight = WeightColumn::of(front, &titles, writer, weights)?;
        let kind = |(place, &title): (usize, &Title)| {
            let stem = || key(title.1.split("__").next().unwrap_or(""));
            match (&weight, writer) {
                (Some(weight), _) if weight.place == place => Kind::Weight,
                (_, Writer::GetDist) | (Some(_), Writer::Anyone) if is_among(&stem(), COBAYAS) => {
                    Kind::Other
                }
                (_, Writer::GetDist) => Kind::Parameter,
                (Some(_), Writer::Anyone) if is_among(&stem(), BESIDE_WEIGHTS) => Kind::Other,
                _ => kind(front, place, title, writer),
            }
        };
        let kinds: Vec<_> = titles.iter().enumerate().map(kind).collect();
        let first = |wanted: Kind| kinds.iter().position(|kind| *kind == wanted);
        let chain = first(Kind::Chain);
        let parameters: Vec<_> =
            (0..kinds.len()).filter(|&place| kinds[place] == Kind::Parameter).collect();
        if parameters.is_empty() {
            return Err("the header names no parameter".into());
        }
        let name = |&place: &usize| match writer {
            Writer::Us | Writer::Stan => crate::column_names::bracketed(titles[place].1),
            Writer::GetDist | Writer::Anyone => titles[place].1.into(),
        };
        let is_left_out = |&place: &usize| {
            ![Kind::Parameter, Kind::Weight].contains(&kinds[place]) && Some(place) != chain
        };
        let left_out: Vec<_> =
            (0..kinds.len()).filter(is_left_out).map(|place| titles[place].1).collect();
        let reading = [
            chain.map(|place| format!("The column {:.40?} gives the chain.", titles[place].1)),
            weight.as_ref().map(|own| {
                let form = if own.is_logarithm { "logarithms of the " } else { "" };
                format!("The column {:.40?} gives the {form}weights.", titles[own.place].1)
            }),
            (!left_out.is_empty() && writer != Writer::Us)
                .then(|| format!("Not taken for parameters: {}.", listed(&left_out))),
        ];
        let counter = |kind: Kind| Some((first(kind)?, kind == Kind::Draw));
        let titled = |wanted: &str| titles.iter().position(|title| key(title.1) == wanted);
        Ok(Self {
            names: parameters.iter().map(name).collect(),
            parameters,
            chain,
            counter: counter(Kind::Draw).or(counter(Kind::Counter)),
            likelihood: weight.as_ref().and_then(|_| LIKELIHOODS.split(' ').find_map(titled)),
            weight,
            divergence: first(Kind::Divergence),
            reading: reading.into_iter().flatten().collect(),
        })
    }
}

pub(super) fn listed(names: &[&str]) -> String {
    let shown = |name: &str| format!("{:.40}", if name.is_empty() { UNTITLED } else { name });
    let mut shown: Vec<_> = names.iter().copied().take(MOST_NAMED).map(shown).collect();
    shown.extend(
        (names.len() > MOST_NAMED).then(|| format!("and {} more", names.len() - MOST_NAMED)),
    );
    shown.join(", ")
}

fn kind(front: &Front, place: usize, (group, name): Title, writer: Writer) -> Kind {
    let (cells, values) = (|| front.cells(place), || front.values(place));
    let are_whole = || values().all(|x| x.fract() == 0.0);
    let counts = || {
        let first = values().next();
        front.sample.len() > 3
            && are_whole()
            && values().zip(values().skip(1)).all(|(a, b)| b > a || (Some(b) == first && a > b))
    };
    // A spreadsheet's error, or a number that is ambiguous, is no word: it must be reported.
    let is_a_word = |cell: &str| {
        !is_a_number(cell)
            && !cell.starts_with(|c: char| c.is_ascii_digit() || "#-+.'∞–".contains(c))
    };
    let has_words = || cells().all(is_a_word) && cells().any(|cell| !cell.is_empty());
    let are_flags = || cells().all(|cell| is_a_word(cell) || cell == "0" || cell == "1");
    let (key, is_marked) = (key(name), name.ends_with("__"));
    let is_among = |names: &str| writer != Writer::Us && is_among(&key, names);
    let is_anyones = writer == Writer::Anyone && group != Some("posterior");
    match () {
        () if is_among(DIVERGENCES) && (is_marked || are_flags()) => Kind::Divergence,
        () if group.is_some_and(|group| group != "posterior") => Kind::Other,
        () if group.is_none() && is_among(CHAINS) && (are_whole() || has_words()) => Kind::Chain,
        () if group.is_none() && is_among(DRAWS) && are_whole() => Kind::Draw,
        () if name.is_empty() && are_whole() => Kind::Counter,
        () if name.is_empty() => Kind::Other,
        () if is_anyones && is_among(COUNTERS) && counts() => Kind::Counter,
        () if is_marked || has_words() || (is_anyones && is_among(DENSITIES)) => Kind::Other,
        () => Kind::Parameter,
    }
}
