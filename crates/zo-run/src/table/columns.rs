//! Which columns are parameters. Any other is known by its name, and its first cells must agree.

use super::front::{Front, is_a_number};
use super::weights::Weighing;

/// All names are in small letters and without `_`, `.` or spaces.
const CHAINS: [&str; 11] = [
    "chain",
    "chains",
    "chainid",
    "chainidx",
    "chainindex",
    "chainno",
    "chainnum",
    "chainnumber",
    "walker",
    "walkerid",
    "walkers",
];
const DRAWS: [&str; 9] = [
    "draw",
    "draws",
    "drawid",
    "drawidx",
    "iter",
    "iters",
    "iteration",
    "iterations",
    "iterationid",
];
/// These could be parameters, so they must also count upwards.
const COUNTERS: [&str; 12] = [
    "x",
    "1",
    "index",
    "idx",
    "level0",
    "unnamed:0",
    "sample",
    "step",
    "state",
    "gen",
    "row",
    "id",
];
const WEIGHTS: [&str; 8] = [
    "weight",
    "weights",
    "wt",
    "importanceweight",
    "importanceweights",
    "posteriorweight",
    "sampleweight",
    "multiplicity",
];
const LOG_WEIGHTS: [&str; 7] =
    ["logweight", "logweights", "logwt", "logw", "lnweight", "lnweights", "lnw"];
const DIVERGENCES: [&str; 2] = ["divergent", "diverging"];
const DENSITIES: [&str; 16] = [
    "lp",
    "logprob",
    "logprobability",
    "lnprob",
    "logdensity",
    "loglike",
    "loglik",
    "loglikelihood",
    "lnlike",
    "logprior",
    "lnprior",
    "logpost",
    "logposterior",
    "lnpost",
    "minuslogpost",
    "minusloglike",
];
/// Without weights beside them, these may be a luminosity, a period or a metallicity.
const BESIDE_WEIGHTS: [&str; 13] = [
    "logl",
    "lnl",
    "logp",
    "logz",
    "logzerr",
    "logvol",
    "loglbirth",
    "nlive",
    "ncall",
    "information",
    "insertion",
    "chi2",
    "minuslogprior",
];
/// Those that the reading names.
const MOST_NAMED: usize = 8;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Parameter,
    Chain,
    Draw,
    /// Of rows, which may or may not follow the draws.
    Counter,
    Weight(Weighing),
    Divergence,
    Other,
}

/// Who wrote the file, as far as that limits what a name can mean.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Writer {
    Us,
    /// It marks its own columns.
    Stan,
    Anyone,
}

/// Places in a row.
pub(super) struct Columns {
    pub(super) parameters: Vec<usize>,
    pub(super) names: Vec<String>,
    pub(super) chain: Option<usize>,
    /// With whether it is sure to number the draws.
    pub(super) counter: Option<(usize, bool)>,
    pub(super) weight: Option<(usize, Weighing)>,
    pub(super) divergence: Option<usize>,
    pub(super) reading: Vec<String>,
}

/// ArviZ titles a column `('group', 'name', …)`, or `('name[0]', label)` if there is one group.
fn group_and_name(title: &str) -> (Option<&str>, &str) {
    let Some(inner) = title.strip_prefix("('").filter(|_| title.ends_with(')')) else {
        return (None, title);
    };
    let mut texts = inner.split('\'').step_by(2);
    match (texts.next(), texts.next()) {
        (Some(first), Some(name)) if !first.ends_with(']') => (Some(first), name),
        (first, _) => (None, first.unwrap_or(title)),
    }
}

fn key(name: &str) -> String {
    name.to_lowercase().replace(['_', '.', ' '], "")
}

impl Columns {
    pub(super) fn of(front: &Front, writer: Writer) -> Self {
        let titles: Vec<_> = front.header.iter().map(|title| group_and_name(title)).collect();
        let mut kinds: Vec<_> =
            (0..titles.len()).map(|place| kind(front, (place, titles[place]), writer)).collect();
        let first = |kinds: &[Kind], wanted: Kind| kinds.iter().position(|kind| *kind == wanted);
        let chain = first(&kinds, Kind::Chain);
        // The draws of several chains have no weights, but a model may have one.
        for kind in kinds
            .iter_mut()
            .filter(|kind| chain.is_some() && **kind == Kind::Weight(Weighing::Plain))
        {
            *kind = Kind::Parameter;
        }
        let weight = [Weighing::Logarithms, Weighing::Plain]
            .into_iter()
            .find_map(|own| Some((first(&kinds, Kind::Weight(own))?, own)));
        for (kind, (_, name)) in kinds.iter_mut().zip(&titles).filter(|_| weight.is_some()) {
            // cobaya gives each part of these after two underscores.
            if BESIDE_WEIGHTS.contains(&key(name.split("__").next().unwrap_or(name)).as_str()) {
                *kind = Kind::Other;
            }
        }
        let parameters: Vec<_> =
            (0..kinds.len()).filter(|&place| kinds[place] == Kind::Parameter).collect();
        let name = |&place: &usize| {
            if writer == Writer::Anyone {
                titles[place].1.into()
            } else {
                crate::column_names::bracketed(titles[place].1)
            }
        };
        let is_left_out = |place: &usize| {
            kinds[*place] != Kind::Parameter
                && Some(*place) != chain
                && Some(*place) != weight.map(|own| own.0)
        };
        let left_out: Vec<_> =
            (0..kinds.len()).filter(is_left_out).map(|place| titles[place].1).collect();
        let reading = [
            chain.map(|place| format!("The column {:.40?} gives the chain.", titles[place].1)),
            weight.map(|(place, _)| {
                format!(
                    "The column {:.40?} gives weights; if it is a parameter, rename it.",
                    titles[place].1
                )
            }),
            (!left_out.is_empty() && writer != Writer::Us)
                .then(|| format!("Not taken for parameters: {}.", listed(&left_out))),
        ];
        Self {
            names: parameters.iter().map(name).collect(),
            parameters,
            chain,
            counter: first(&kinds, Kind::Draw).map(|place| (place, true)).or(first(
                &kinds,
                Kind::Counter,
            )
            .map(|place| (place, false))),
            weight,
            divergence: first(&kinds, Kind::Divergence),
            reading: reading.into_iter().flatten().collect(),
        }
    }
}

fn listed(names: &[&str]) -> String {
    let shown = |name: &&str| {
        if name.is_empty() { "a column without a title".into() } else { format!("{name:.40}") }
    };
    let more = names.len().saturating_sub(MOST_NAMED);
    names
        .iter()
        .take(MOST_NAMED)
        .map(shown)
        .chain((more > 0).then(|| format!("and {more} more")))
        .collect::<Vec<_>>()
        .join(", ")
}

fn kind(
    front: &Front,
    (place, (group, name)): (usize, (Option<&str>, &str)),
    writer: Writer,
) -> Kind {
    let cells = || front.sample.iter().map(|row| row.get(place).map_or("", String::as_str));
    let values = || cells().map(|cell| front.numbers.read(cell).unwrap_or(f64::NAN));
    let are_whole = || values().all(|x| x.fract() == 0.0);
    let counts = || {
        let first = values().next();
        are_whole()
            && values().zip(values().skip(1)).all(|(a, b)| b > a || (Some(b) == first && a > b))
    };
    // A spreadsheet's error, or a number that is ambiguous, is no word: it must be reported.
    let is_a_word = |cell: &str| {
        !is_a_number(cell)
            && !cell.starts_with(|c: char| c.is_ascii_digit() || "#-+.'∞–".contains(c))
    };
    let has_words = || cells().all(is_a_word) && cells().any(|cell| !cell.is_empty());
    let (key, is_marked) = (key(name), name.ends_with("__"));
    let is_among = |names: &[&str]| writer != Writer::Us && names.contains(&key.as_str());
    let is_anyones = writer == Writer::Anyone && group != Some("posterior");
    match () {
        () if is_among(&DIVERGENCES)
            && (is_marked || cells().all(|cell| is_a_word(cell) || cell == "0" || cell == "1")) =>
        {
            Kind::Divergence
        }
        () if group.is_some_and(|group| group != "posterior") => Kind::Other,
        () if group.is_none() && is_among(&CHAINS) && (are_whole() || has_words()) => Kind::Chain,
        () if group.is_none() && is_among(&DRAWS) && are_whole() => Kind::Draw,
        () if name.is_empty() => {
            if are_whole() {
                Kind::Counter
            } else {
                Kind::Other
            }
        }
        () if is_anyones && is_among(&COUNTERS) && front.sample.len() > 3 && counts() => {
            Kind::Counter
        }
        () if (is_anyones || name.starts_with('.')) && is_among(&LOG_WEIGHTS) => {
            Kind::Weight(Weighing::Logarithms)
        }
        () if is_anyones && is_among(&WEIGHTS) && values().all(|x| x >= 0.0) => {
            Kind::Weight(Weighing::Plain)
        }
        () if is_marked || has_words() || (is_anyones && is_among(&DENSITIES)) => Kind::Other,
        () => Kind::Parameter,
    }
}
