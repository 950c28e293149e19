//! `zo-bench calibrate`: how often the default sampler is right, and how often wrong in silence.

use anyhow::{Result, bail, ensure};
use rayon::prelude::*;
use serde::Serialize;
use zo_bench::compare::{Case, Goal, contender, measure};
use zo_langevin::{Error, Options, Parameters, Run, SettingError};
use zo_targets::{Generated, Kind};

pub const EXAMPLES: &str = "Examples:
  zo-bench calibrate --quick
  zo-bench calibrate --targets arm,plateau-5-box --seeds 20
  zo-bench calibrate --first-seed 1001 --json";

const FORMAT_VERSION: u32 = 1;
/// The limits of a right answer are for this ESS.
const ESS: f64 = 1_000.0;
/// How far the log evidence of a right run may be off.
const EVIDENCE_LIMIT: f64 = 0.1;
const DIMS: &[usize] = &[2, 3, 5, 10, 20];
const QUICK_DIMS: &[usize] = &[2, 5];
/// Those of `zo-bench compare` that are exact and quick.
const FIXED: [&str; 3] = ["gaussian", "log-cosh", "logistic"];

#[derive(clap::Args)]
pub struct Args {
    /// Only the targets whose names begin with one of these, such as arm, arm-5 or arm-5-box
    #[arg(long, value_delimiter = ',', num_args = 1..)]
    targets: Vec<String>,
    /// Runs in each row; by default 10. Each seed generates another target
    #[arg(long)]
    seeds: Option<u64>,
    /// Develop on some seeds, and report on others
    #[arg(long, default_value_t = 1)]
    first_seed: u32,
    /// The budget of one run
    #[arg(long, default_value_t = 150_000)]
    max_evaluations: u64,
    /// Ask for the evidence, which searches the whole region. A right run then also has it within 0.1
    #[arg(long)]
    evidence: bool,
    /// Only 2 and 5 dimensions, and two seeds
    #[arg(long)]
    quick: bool,
    /// Print JSON in place of the table
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy)]
enum Target {
    Generated { kind: Kind, dim: usize, has_a_box: bool },
    Fixed(&'static str),
}

#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Right,
    Wrong,
    Flagged,
}

struct Outcome {
    seed: u64,
    verdict: Verdict,
    evaluations: f64,
}

#[derive(Serialize)]
struct Row {
    version: u32,
    target: String,
    runs: usize,
    right: usize,
    /// And marked converged.
    wrong: usize,
    /// Not converged, or refused.
    flagged: usize,
    /// The geometric mean.
    evaluations: f64,
    wrong_seeds: Vec<u64>,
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

    fn name(self) -> String {
        match self {
            Self::Generated { kind, dim, has_a_box } => {
                format!("{kind}-{dim}-{}", if has_a_box { "box" } else { "free" })
            }
            Self::Fixed(name) => name.into(),
        }
    }

    /// By whole words, so that `arm-2` is not `arm-20`.
    fn begins_with(self, words: &str) -> bool {
        format!("{}-", self.name()).starts_with(&format!("{}-", words.trim().to_lowercase()))
    }

    fn run(self, seed: u64, budget: u64, evidence: bool) -> Result<Outcome> {
        let (converged, error, evaluations) = match self {
            Self::Generated { kind, dim, has_a_box } => {
                sample(&Generated::new(kind, dim, has_a_box, seed)?, seed, budget, evidence)?
            }
            Self::Fixed(name) => {
                let (case, goal) = (Case::named(name, None)?, Goal::new(ESS, budget));
                let row = measure(&*contender("auto")?, &case, goal, seed..=seed)?;
                (row.converged, row.error, row.evaluations)
            }
        };
        let verdict = match (converged, error <= 1.0) {
            (true, true) => Verdict::Right,
            (true, false) => Verdict::Wrong,
            (false, _) => Verdict::Flagged,
        };
        Ok(Outcome { seed, verdict, evaluations })
    }
}

/// Whether the run converged, its error, and its evaluations.
fn sample(
    target: &Generated,
    seed: u64,
    budget: u64,
    evidence: bool,
) -> Result<(bool, f64, f64), Error> {
    let parameters = Parameters::new(target.start())?.with_bounds(target.bounds())?;
    let options = Options::default().with_seed(seed).with_ess(ESS).with_max_evaluations(budget);
    let (mut run, oracle) =
        (Run::new(parameters, options.with_evidence(evidence))?, target.oracle());
    // A run that is refused has not converged, and has still cost its evaluations.
    while let Ok(true) = run.step(&oracle) {}
    let found = run.posterior();
    let draws: Vec<f64> = found.draws.iter().flatten().copied().collect();
    let of_evidence = found
        .log_evidence
        .map_or(0.0, |found| (found.value - target.log_evidence()).abs() / EVIDENCE_LIMIT);
    Ok((found.converged, target.error(&draws).max(of_evidence), found.costs.total() as f64))
}

impl Row {
    fn new(target: String, outcomes: &[Outcome]) -> Self {
        let with = |verdict| outcomes.iter().filter(move |outcome| outcome.verdict == verdict);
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
        }
    }

    fn line(&self) -> String {
        let Self { target, runs, right, wrong, flagged, evaluations, .. } = self;
        format!(
            "| {target:18} | {runs:5} | {right:5} | {wrong:5} | {flagged:7} | {evaluations:11} |\n"
        )
    }
}

fn chosen(args: &Args) -> Result<Vec<Target>> {
    let dims = if args.quick { QUICK_DIMS } else { DIMS };
    for words in &args.targets {
        if !Target::all(dims).any(|target| target.begins_with(words)) {
            let kinds: Vec<_> = Kind::ALL.iter().map(Kind::to_string).collect();
            bail!(
                "no target begins with {words:?}. A name is one of {}, or else joins a kind ({}), a dimension {dims:?}, and box or free, as in arm-5-box",
                FIXED.join(", "),
                kinds.join(", ")
            );
        }
    }
    let is_chosen = |target: &Target| {
        let has_an_answer = !args.evidence || matches!(target, Target::Generated { .. });
        has_an_answer
            && (args.targets.is_empty()
                || args.targets.iter().any(|words| target.begins_with(words)))
    };
    let chosen: Vec<_> = Target::all(dims).filter(is_chosen).collect();
    ensure!(!chosen.is_empty(), "only the generated targets have a known evidence");
    Ok(chosen)
}

pub fn run(args: &Args) -> Result<String> {
    let seeds = args.seeds.unwrap_or(if args.quick { 2 } else { 10 });
    SettingError::within("--seeds", seeds, 1, 10_000)?;
    let budget = SettingError::within("--max-evaluations", args.max_evaluations, 1, 1 << 32)?;
    let (targets, first) = (chosen(args)?, u64::from(args.first_seed));
    let of_target = |&target| (first..first + seeds).map(move |seed| (target, seed));
    let runs: Vec<(Target, u64)> = targets.iter().flat_map(of_target).collect();

    let bar = indicatif::ProgressBar::new(runs.len() as u64);
    // Runs differ a thousandfold in length, so each is a task of its own.
    let outcomes = runs
        .par_iter()
        .with_max_len(1)
        .map(|(target, seed)| target.run(*seed, budget, args.evidence));
    let outcomes: Vec<Outcome> = outcomes.inspect(|_| bar.inc(1)).collect::<Result<_>>()?;
    bar.finish_and_clear();

    let rows = targets.iter().zip(outcomes.chunks(seeds as usize));
    let rows: Vec<_> = rows.map(|(target, outcomes)| Row::new(target.name(), outcomes)).collect();
    if args.json {
        return Ok(serde_json::to_string_pretty(&rows)?);
    }
    let lines: String =
        rows.iter().chain([&Row::new("All".into(), &outcomes)]).map(Row::line).collect();
    Ok(format!(
        "| Target             |  Runs | Right | Wrong | Flagged | Evaluations |\n{}|\n{lines}\n\
         Seeds {first} to {}, each run to an ESS of {ESS} within {budget} evaluations, of which the table has the geometric mean.\n\
         A wrong run was marked converged. A flagged one was not, or was refused.",
        "|---".repeat(6),
        first + seeds - 1
    ))
}
