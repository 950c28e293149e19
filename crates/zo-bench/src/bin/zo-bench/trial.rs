//! One run of `zo-bench calibrate`, and the verdict on it.

use anyhow::Result;
use zo_bench::compare::{Case, Goal, contender, measure};
use zo_langevin::{
    AutoError, Error, NoiseContract, Options, Parameters, Posterior, Run, from_log_density,
};
use zo_targets::{Answer, Generated, Kind, Large};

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
    /// For each mean of a converged run, whether the truth is within two of its errors: that of chance, with
    /// an emulator's bias.
    pub covered: Vec<bool>,
}

impl Outcome {
    fn new(found: &Posterior, verdict: Verdict, answer: Option<&Answer>) -> Self {
        let is_covered = |(own, truth): (&zo_langevin::convergence::Summary, &f64)| {
            let bias = found
                .bias
                .zip(own.sd)
                .filter(|_| found.is_approximate())
                .map_or(0.0, |(bias, sd)| bias * sd);
            own.mean
                .zip(own.mcse)
                .is_some_and(|(mean, error)| (mean - truth).abs() < 2.0 * error.hypot(bias))
        };
        let truths = answer.filter(|_| found.converged).map_or(&[][..], Answer::mean);
        let covered = found.summaries.iter().zip(truths).map(is_covered).collect();
        Self { seed: found.options.seed, verdict, evaluations: found.costs.total() as f64, covered }
    }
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

pub fn of_fixed(name: &str, options: Options) -> Result<Outcome> {
    let (case, seed) = (Case::named(name, None)?, options.seed);
    let mut goal = Goal::new(options.ess, options.max_evaluations.unwrap_or(u64::MAX));
    goal.width = options.width;
    let row = measure(&*contender(&options.sampler.to_string())?, &case, goal, seed..=seed)?;
    let verdict = Verdict::new(row.converged, row.error);
    Ok(Outcome { seed, verdict, evaluations: row.evaluations, covered: Vec::new() })
}

pub fn of_large(target: &Large, options: Options) -> Result<Outcome> {
    let parameters = Parameters::new(&target.start())?.with_bounds(&target.bounds())?;
    let (mut run, oracle) =
        (Run::new(parameters, options)?, from_log_density(target.dim(), |x| target.log_density(x)));
    while matches!(run.step(&oracle), Ok(true)) {}
    let found = run.posterior();
    let verdict = Verdict::new(found.converged, target.answer().error(&flat(&found)));
    Ok(Outcome::new(&found, verdict, Some(target.answer())))
}

pub fn of_generated(kind: Kind, target: &Generated, options: Options) -> Result<Outcome> {
    let parameters = Parameters::from_starts(target.starts())?.with_bounds(target.bounds())?;
    let options = options.with_noise(contract(kind));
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
    Ok(Outcome::new(&found, verdict, has_an_answer.then(|| target.answer())))
}

fn flat(found: &Posterior) -> Vec<f64> {
    found.draws.iter().flatten().copied().collect()
}

fn error(found: &Posterior, target: &Generated) -> f64 {
    let asked_for = found.log_evidence.filter(|_| found.options.evidence);
    let of_evidence = asked_for.map_or(0.0, |found| (found.value - target.log_evidence()).abs());
    target.error(&flat(found)).max(of_evidence / EVIDENCE_LIMIT)
}
