//! `zo-bench calibrate`: how often a sampler is right, and how often wrong in silence.

use anyhow::{Result, bail, ensure};
use rayon::prelude::*;
use serde::Serialize;
use zo_langevin::{NoiseContract, Options, SettingError};
use zo_targets::{Generated, Kind, Large};

use crate::trial::{self, ESS, Outcome, Verdict};

pub const EXAMPLES: &str = "Examples:
  zo-bench calibrate --quick
  zo-bench calibrate --targets arm,plateau-5-box --seeds 20
  zo-bench calibrate --sampler emulate --quick
  zo-bench calibrate --large --seeds 3
  zo-bench calibrate --first-seed 1001 --json";

const FORMAT_VERSION: u32 = 1;

/// The shares of the runs that are right and wrong, and the least and the most of the means that are covered.
struct Promise {
    right: f64,
    wrong: f64,
    covered: [f64; 2],
}

const OF_AUTO: Promise = Promise { right: 0.9, wrong: 0.005, covered: [0.92, 0.98] };
/// Its bias is that of the worst summary, so it covers most means with room to spare.
const OF_EMULATE: Promise = Promise { right: 0.33, wrong: 0.02, covered: [0.92, 1.0] };
/// A count may miss its promise by so many standard errors, plus one.
const CHANCE: f64 = 3.0;
const DIMS: &[usize] = &[2, 3, 5, 10, 20];
const QUICK_DIMS: &[usize] = &[2, 5];
/// Those of `zo-bench compare` that are exact and quick.
const FIXED: [&str; 3] = ["gaussian", "log-cosh", "logistic"];
/// The sizes of the large targets, and the default budgets of the others and of those.
const LARGE_DIMS: [usize; 2] = [50, 100];
const BUDGETS: (u64, u64) = (150_000, 500_000);
const BUDGET_TO_EMULATE: u64 = 2_000;

#[derive(clap::Args)]
pub struct Args {
    /// Only the targets whose names begin with one of these, such as arm, arm-5 or arm-5-box
    #[arg(long, value_delimiter = ',', num_args = 1..)]
    targets: Vec<String>,
    /// The exact sampler, or the approximate one
    #[arg(long, default_value = "auto", value_parser = ["auto", "emulate"])]
    sampler: String,
    /// Runs in each row; by default 10. Each seed generates another target
    #[arg(long)]
    seeds: Option<u64>,
    /// Develop on some seeds, and report on others
    #[arg(long, default_value_t = 1)]
    first_seed: u32,
    /// The budget of one run; by default 150,000, 500,000 with --large, or 2,000 to emulate
    #[arg(long)]
    max_evaluations: Option<u64>,
    /// In place of the usual targets: hierarchies, latent processes and skewed laws with 50 and 100 parameters
    #[arg(long, conflicts_with_all = ["quick", "evidence"])]
    large: bool,
    /// The evaluations that can run at once
    #[arg(long)]
    width: Option<usize>,
    /// Ask for the evidence, which searches the whole region. A right run then also has it within 0.1
    #[arg(long)]
    evidence: bool,
    /// Only 2 and 5 dimensions, and two seeds
    #[arg(long)]
    quick: bool,
    /// Fail unless the runs agree with the promised rates: 90% right, 0.5% wrong, and about 95% covered. To emulate: a
    /// third right, 2% wrong
    #[arg(long)]
    check: bool,
    /// Print JSON in place of the table
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy)]
enum Target {
    Generated { kind: Kind, dim: usize, has_a_box: bool },
    Fixed(&'static str),
    Large(&'static str, usize),
}

#[derive(Serialize)]
struct Row {
    version: u32,
    target: String,
    runs: usize,
    /// Or rightly refused.
    right: usize,
    /// And marked converged.
    wrong: usize,
    /// Not converged, or refused without cause.
    flagged: usize,
    /// The geometric mean.
    evaluations: f64,
    wrong_seeds: Vec<u64>,
    /// The means of its converged runs on generated targets, and those within two Monte Carlo errors of the truth.
    means: usize,
    covered: usize,
}

impl Target {
    fn all(dims: &[usize]) -> impl Iterator<Item = Self> {
        let of_kind = |&kind| {
            let of_dim =
                move |&dim| [false, true].map(|has_a_box| Self::Generated { kind, dim, has_a_box });
            dims.iter().flat_map(of_dim)
        };
        Kind::ALL.iter().flat_map(of_kind).chain(FIXED.map(Self::Fixed))
    }

    fn large() -> impl Iterator<Item = Self> {
        Large::KINDS.iter().flat_map(|kind| LARGE_DIMS.map(|dim| Self::Large(kind, dim)))
    }

    fn name(self) -> String {
        match self {
            Self::Generated { kind, dim, has_a_box } => {
                format!("{kind}-{dim}-{}", if has_a_box { "box" } else { "free" })
            }
            Self::Fixed(name) => name.into(),
            Self::Large(kind, dim) => format!("{kind}-{dim}"),
        }
    }

    /// By whole words, so that `arm-2` is not `arm-20`.
    fn begins_with(self, words: &str) -> bool {
        format!("{}-", self.name()).starts_with(&format!("{}-", words.trim().to_lowercase()))
    }

    fn run(self, options: Options) -> Result<Outcome> {
        let seed = options.seed;
        match self {
            Self::Generated { kind, dim, has_a_box } => {
                trial::of_generated(kind, &Generated::new(kind, dim, has_a_box, seed)?, options)
            }
            Self::Large(kind, dim) => trial::of_large(&Large::new(kind, dim, seed)?, options),
            Self::Fixed(name) => trial::of_fixed(name, options),
        }
    }

    fn has_an_evidence(self) -> bool {
        matches!(self, Self::Generated { kind, .. } if trial::contract(kind) != NoiseContract::UnbiasedLog)
    }
}

impl Row {
    fn new(target: String, outcomes: &[Outcome]) -> Self {
        let with = |verdict| outcomes.iter().filter(move |outcome| outcome.verdict == verdict);
        let means = outcomes.iter().flat_map(|outcome| &outcome.covered);
        let logs = outcomes.iter().map(|outcome| outcome.evaluations.max(1.0).ln());
        Self {
            version: FORMAT_VERSION,
            target,
            runs: outcomes.len(),
            right: with(Verdict::Right).count(),
            wrong: with(Verdict::Wrong).count(),
            flagged: with(Verdict::Flagged).count(),
            evaluations: (logs.sum::<f64>() / outcomes.len() as f64).exp().round(),
            wrong_seeds: with(Verdict::Wrong).map(|outcome| outcome.seed).collect(),
            means: means.clone().count(),
            covered: means.filter(|is_covered| **is_covered).count(),
        }
    }

    fn keeps(&self, promise: &Promise) -> bool {
        let leeway =
            |count: usize, share: f64| CHANCE * (count as f64 * share * (1.0 - share)).sqrt() + 1.0;
        let is_at_most = |found: usize, count: usize, share: f64| {
            found as f64 <= count as f64 * share + leeway(count, share)
        };
        is_at_most(self.runs - self.right, self.runs, 1.0 - promise.right)
            && is_at_most(self.wrong, self.runs, promise.wrong)
            && is_at_most(self.covered, self.means, promise.covered[1])
            && is_at_most(self.means - self.covered, self.means, 1.0 - promise.covered[0])
    }

    fn line(&self) -> String {
        let Self { target, runs, right, wrong, flagged, evaluations, .. } = self;
        let covered = match self.means {
            0 => String::new(),
            means => format!("{:.1}%", 100.0 * self.covered as f64 / means as f64),
        };
        format!(
            "| {target:22} | {runs:5} | {right:5} | {wrong:5} | {flagged:7} | {evaluations:11} | {covered:>7} |\n"
        )
    }
}

fn chosen(args: &Args) -> Result<Vec<Target>> {
    let dims = if args.quick { QUICK_DIMS } else { DIMS };
    let all: Vec<_> =
        if args.large { Target::large().collect() } else { Target::all(dims).collect() };
    for words in &args.targets {
        if !all.iter().any(|target| target.begins_with(words)) {
            let kinds: Vec<_> = Kind::ALL.iter().map(Kind::to_string).collect();
            bail!(
                "no target begins with {words:?}. A name is one of {}, or else joins a kind ({}), a dimension {dims:?}, and box or free, as in arm-5-box. With --large it joins one of {} and a dimension {LARGE_DIMS:?}",
                FIXED.join(", "),
                kinds.join(", "),
                Large::KINDS.join(", ")
            );
        }
    }
    let is_chosen = |target: &Target| {
        let has_an_answer = !args.evidence || target.has_an_evidence();
        has_an_answer
            && (args.targets.is_empty()
                || args.targets.iter().any(|words| target.begins_with(words)))
    };
    let chosen: Vec<_> = all.into_iter().filter(is_chosen).collect();
    ensure!(
        !chosen.is_empty(),
        "only the generated targets without noise in the logarithm have an evidence to check"
    );
    Ok(chosen)
}

pub fn run(args: &Args) -> Result<String> {
    let seeds = args.seeds.unwrap_or(if args.quick { 2 } else { 10 });
    SettingError::within("--seeds", seeds, 1, 10_000)?;
    let options = Options::default().with_method(args.sampler.parse()?);
    let emulates = options.settings().emulate;
    ensure!(!(emulates && args.large), "the large targets have too many parameters to emulate");
    let usual = if emulates {
        BUDGET_TO_EMULATE
    } else if args.large {
        BUDGETS.1
    } else {
        BUDGETS.0
    };
    let budget = args.max_evaluations.unwrap_or(usual);
    SettingError::within("--max-evaluations", budget, 1, 1 << 32)?;
    let mut options =
        options.with_ess(ESS).with_max_evaluations(budget).with_evidence(args.evidence);
    options.width = args.width;
    let (targets, first) = (chosen(args)?, u64::from(args.first_seed));
    let of_target = |&target| (first..first + seeds).map(move |seed| (target, seed));
    let runs: Vec<(Target, u64)> = targets.iter().flat_map(of_target).collect();

    let bar = indicatif::ProgressBar::new(runs.len() as u64);
    // Runs differ a thousandfold in length, so each is a task of its own.
    let outcomes =
        runs.par_iter().with_max_len(1).map(|(target, seed)| target.run(options.with_seed(*seed)));
    let outcomes: Vec<Outcome> = outcomes.inspect(|_| bar.inc(1)).collect::<Result<_>>()?;
    bar.finish_and_clear();

    let rows = targets.iter().zip(outcomes.chunks(seeds as usize));
    let rows: Vec<_> = rows.map(|(target, outcomes)| Row::new(target.name(), outcomes)).collect();
    let all = Row::new("All".into(), &outcomes);
    let lines: String = rows.iter().chain([&all]).map(Row::line).collect();
    let table = format!(
        "| Target                 |  Runs | Right | Wrong | Flagged | Evaluations | Covered |\n{}|\n{lines}\n\
         Seeds {first} to {}, each run to an ESS of {ESS} within {budget} evaluations, of which the table has the geometric mean.\n\
         A wrong run was marked converged. A flagged one was not, or was refused without cause.\n\
         A mean is covered if the truth is within two of its Monte Carlo errors{}.",
        "|---".repeat(7),
        first + seeds - 1,
        if emulates { ", each with the estimated bias added in quadrature" } else { "" }
    );
    ensure!(
        !args.check || all.keeps(if emulates { &OF_EMULATE } else { &OF_AUTO }),
        "the rates are worse than promised\n{table}"
    );
    Ok(if args.json { serde_json::to_string_pretty(&rows)? } else { table })
}
