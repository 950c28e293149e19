//! The self-tuning samplers, through `sample`.

mod declared;
mod density;
mod emulate;
mod evidence;
mod large;
mod mass;
mod misleading;
mod noise;
mod paper;
mod runs;
mod safeguards;
mod shapes;
mod stored;
mod targets;
mod traps;
mod width;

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

/// The log-density of normals with unit mass in all, each with its share, its centre and one deviation.
fn mixture(parts: &[(f64, &[f64], f64)], x: &[f64]) -> f64 {
    let part = |&(share, centre, sd): &(f64, &[f64], f64)| {
        let square: f64 = x.iter().zip(centre).map(|(x, centre)| ((x - centre) / sd).powi(2)).sum();
        share.ln() - 0.5 * square - x.len() as f64 * (sd * std::f64::consts::TAU.sqrt()).ln()
    };
    let top = parts.iter().map(part).fold(f64::MIN, f64::max);
    top + parts.iter().map(|one| (part(one) - top).exp()).sum::<f64>().ln()
}

fn between(lower: f64, upper: f64) -> Bound {
    Bound::new(lower, upper).unwrap()
}

/// The share of the draws in a set is within four standard errors of its probability.
#[track_caller]
fn assert_share(run: &Posterior, probability: f64, is_inside: impl Fn(&[f64]) -> bool) {
    let chain = |c: usize| {
        run.draws.chain(c).chunks(run.draws.dim()).map(|x| f64::from(is_inside(x))).collect()
    };
    let chains: Vec<Vec<f64>> = (0..run.draws.chains()).map(chain).collect();
    let found = zo_langevin::convergence::summarise_rows(&chains, 1).unwrap()[0];
    let is_near = (found.mean.unwrap() - probability).abs() < 4.0 * found.mcse.unwrap();
    assert!(run.converged && is_near, "{found:?}, not {probability}: {:?}", run.warnings);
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
