//! Running one of the paper's samplers, with threads, a progress bar and a clock.

use std::time::Instant;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use zo_langevin::chain::{Observer, Progress};
use zo_langevin::random::Stream;
use zo_langevin::{
    Chains, Discretiser, Driver, Estimator, Family, Oracle, OracleExt, SettingError,
};
use zo_targets::Target;

#[derive(clap::Args)]
#[command(next_help_heading = "Run")]
pub struct Args {
    #[arg(long, default_value_t = 4)]
    pub chains: usize,
    /// By default one for each core, up to the number of chains. The draws do not depend on it
    #[arg(long)]
    threads: Option<usize>,
    #[arg(long, default_value_t = 1)]
    pub seed: u64,
}

pub struct Plan {
    pub discretiser: Discretiser,
    pub estimator: Estimator,
    pub steps: u64,
    pub burn_in: u64,
}

pub struct Sampled {
    pub chains: Chains,
    pub seconds: f64,
}

impl Sampled {
    pub fn mean_and_sd(&self) -> (Vec<f64>, Vec<f64>) {
        let moments = self.chains.moments();
        (moments.mean(), moments.variance().into_iter().map(f64::sqrt).collect())
    }
}

struct Bar {
    bar: ProgressBar,
    stride: u64,
}

impl Observer for Bar {
    fn wants_draws(&self) -> bool {
        false
    }

    fn progress(&mut self, progress: Progress) {
        if progress.steps.is_multiple_of(self.stride) {
            self.bar.set_position(progress.steps);
        }
    }
}

impl Args {
    pub fn sample(&self, plan: &Plan, target: &dyn Target, oracle: &dyn Oracle) -> Result<Sampled> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let mut chains =
            Chains::new(&start(plan, target, oracle, self.seed)?, self.chains, self.seed)?;
        let threads = SettingError::within(
            "--threads",
            self.threads.unwrap_or(cores.min(self.chains)),
            1,
            1024,
        )?;
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
        let threaded = oracle.threaded();
        let source = plan.estimator.on(if threads > self.chains { &threaded } else { oracle })?;
        let driver = Driver::new(plan.steps).burn_in(plan.burn_in).moments_only().threads(threads);

        let style =
            ProgressStyle::with_template("{prefix:>4} {wide_bar} {percent:>3}%, {eta} left")?;
        let bar =
            ProgressBar::new(plan.steps).with_style(style).with_finish(ProgressFinish::AndClear);
        let mut bar = Bar {
            bar: bar.with_prefix(plan.discretiser.family().to_string()),
            stride: plan.steps.div_ceil(10_000),
        };
        let clock = Instant::now();
        pool.install(|| plan.discretiser.run(&driver, &source, &mut chains, &mut bar))?;
        Ok(Sampled { chains, seconds: clock.elapsed().as_secs_f64() })
    }
}

/// The origin, which is near the mode of every target that has an exact answer. For the others RMP
/// first descends, as its theorem asks.
fn start(plan: &Plan, target: &dyn Target, oracle: &dyn Oracle, seed: u64) -> Result<Vec<f64>> {
    let mut start = vec![0.0; target.dim()];
    if plan.discretiser.family() == Family::Rmp && target.log_normaliser().is_none() {
        let step_size = plan.estimator.descent_step(target.dim(), target.constants().smoothness);
        zo_langevin::stein::descend(
            &plan.estimator.on(oracle)?,
            &mut start,
            step_size,
            500,
            &mut Stream::new(seed),
        )?;
    }
    Ok(start)
}
