//! One run of `zo-bench calibrate`, and the verdict on it.

use anyhow::Result;
use zo_bench::compare::{Case, Goal, contender, measure};
use zo_langevin::{AutoError, Error, NoiseContract, Options, Parameters, Posterior, Run};
use zo_targets::{Generated, Kind};

/// The limits of a right answer are for this ESS.
pub const ESS: f64 = 1_000.0;
/// How far the log evidence of a right run may be off.
const EVIDENCE_LIMIT: f64 = 0.1;

#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    /// Or rightly refused.
    Right,
    Wrong,
    Flagged,
}

pub struct Outcome {
    pub seed: u64,
    pub verdict: Verdict,
    pub evaluations: f64,
    /// For each mean of a converged run, whether the truth is within two of its Monte Carlo errors.
    pub covered: Vec<bool>,
}

impl Verdict {
    fn new(converged: bool, error: f64) -> Self {
        match (converged, error <= 1.0) {
            (true, true) => Self::Right,
            (true, false) => Self::Wrong,
            (false, _) => Self::Flagged,
        }
    }
}

pub fn contract(kind: Kind) -> NoiseContract {
    match kind {
        Kind::LogNoise | Kind::PatchyNoise => NoiseContract::UnbiasedLog,
        Kind::DensityNoise | Kind::RareHits => NoiseContract::UnbiasedDensity,
        _ => NoiseContract::Exact,
    }
}

pub fn of_fixed(name: &str, seed: u64, budget: u64) -> Result<Outcome> {
    let (case, goal) = (Case::named(name, None)?, Goal::new(ESS, budget));
    let row = measure(&*contender("auto")?, &case, goal, seed..=seed)?;
    let verdict = Verdict::new(row.converged, row.error);
    Ok(Outcome { seed, verdict, evaluations: row.evaluations, covered: Vec::new() })
}

pub fn of_generated(
    kind: Kind,
    target: &Generated,
    seed: u64,
    budget: u64,
    evidence: bool,
) -> Result<Outcome> {
    let parameters = Parameters::from_starts(target.starts())?.with_bounds(target.bounds())?;
    let options = Options::default().with_seed(seed).with_ess(ESS).with_max_evaluations(budget);
    let options = options.with_noise(contract(kind)).with_evidence(evidence);
    let (mut run, oracle) = (Run::new(parameters, options)?, target.oracle());
    // A run that is refused has not converged, and has still cost its evaluations.
    let end = std::iter::repeat_with(|| run.step(&oracle)).find(|step| !matches!(step, Ok(true)));
    let (found, has_an_answer) =
        (run.posterior(), !matches!(kind, Kind::Improper | Kind::HiddenNoise));
    let verdict = match (kind, end) {
        (Kind::HiddenNoise, Some(Err(Error::Auto(AutoError::NotExact { .. })))) => Verdict::Right,
        (Kind::Improper, Some(Err(Error::Auto(AutoError::Unconstrained { names, .. }))))
            if target.terms().iter().map(|&j| &found.names[j]).eq(&names) =>
        {
            Verdict::Right
        }
        _ => Verdict::new(
            found.converged,
            if has_an_answer { error(&found, target) } else { f64::INFINITY },
        ),
    };
    let is_covered = |(own, truth): (&zo_langevin::convergence::Summary, &f64)| {
        own.mean.zip(own.mcse).is_some_and(|(mean, error)| (mean - truth).abs() < 2.0 * error)
    };
    let means = found.summaries.iter().zip(target.answer().mean());
    let covered = means.filter(|_| found.converged && has_an_answer).map(is_covered).collect();
    Ok(Outcome { seed, verdict, evaluations: found.costs.total() as f64, covered })
}

fn error(found: &Posterior, target: &Generated) -> f64 {
    let draws: Vec<f64> = found.draws.iter().flatten().copied().collect();
    let of_evidence =
        found.log_evidence.map_or(0.0, |found| (found.value - target.log_evidence()).abs());
    target.error(&draws).max(of_evidence / EVIDENCE_LIMIT)
}
