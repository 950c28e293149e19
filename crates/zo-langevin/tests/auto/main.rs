//! The self-tuning samplers, through `sample`.

mod density;
mod noise;
mod paper;
mod runs;
mod shapes;
mod stored;
mod targets;

use zo_langevin::{Bound, Error, NoiseContract, Options, Oracle, Parameters, Posterior, sample};
use zo_targets::{Answer, Marginal};

/// Every case runs on this many seeds. `ZO_SEEDS` asks for more.
fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("ZO_SEEDS").map_or(2, |count| count.parse().unwrap())
}

/// At an ESS of 1,000, each limit of [`Answer::error`] is over four Monte Carlo standard errors.
fn options(noise: NoiseContract, seed: u64) -> Options {
    Options::default().with_noise(noise).with_ess(1000.0).with_seed(seed)
}

fn from(start: &[f64]) -> Parameters {
    Parameters::new(start).unwrap()
}

fn bounded(start: &[f64], bounds: &[Bound]) -> Parameters {
    from(start).with_bounds(bounds).unwrap()
}

fn exact(
    log_density: impl Fn(&[f64]) -> f64 + Sync,
    parameters: Parameters,
    seed: u64,
) -> Result<Posterior, Error> {
    sample(
        &zo_langevin::from_log_density(parameters.dim(), log_density),
        parameters,
        options(NoiseContract::Exact, seed),
    )
}

fn normal(x: &[f64]) -> f64 {
    -0.5 * x.iter().map(|x| x * x).sum::<f64>()
}

fn standard(dim: usize) -> Answer {
    Answer::normal(vec![(0.0, 1.0); dim])
}

fn line(lower: f64, upper: f64, log_density: impl Fn(f64) -> f64) -> (f64, f64, [f64; 2]) {
    let law = Marginal::new(lower, upper, |x| -log_density(x));
    (law.mean(), law.sd(), [law.quantile(0.05), law.quantile(0.95)])
}

fn error(posterior: &Posterior, answer: &Answer) -> f64 {
    answer.error(&posterior.draws.iter().collect::<Vec<_>>().concat())
}

/// Converged, right, and within `cap` evaluations on every seed. Returns the last run.
#[track_caller]
fn assert_right(
    oracle: &dyn Oracle,
    parameters: &Parameters,
    noise: NoiseContract,
    answer: &Answer,
    cap: u64,
) -> Posterior {
    let caller = std::panic::Location::caller();
    let mut runs: Vec<Posterior> = seeds()
        .map(|seed| {
            sample(oracle, parameters.clone(), options(noise, seed).with_max_evaluations(cap))
                .unwrap_or_else(|error| panic!("{caller}, seed {seed}: {error}"))
        })
        .collect();
    println!("{caller}: {:?}", runs.iter().map(|run| run.costs.total()).collect::<Vec<_>>());
    for (seed, run) in runs.iter().enumerate() {
        assert!(run.converged, "seed {seed}: {:?}, {:?}", run.warnings, run.costs);
        assert!(
            error(run, answer) <= 1.0,
            "seed {seed}: error {}, {:?}",
            error(run, answer),
            &run.summaries[..answer.mean().len().min(3)]
        );
    }
    runs.pop().unwrap()
}
