//! A kernel and an estimator of your own, put through the tests that the paper's LMC gets.
//!
//! `cargo run --release -p zo-bench --example own_sampler [FOLDER]`

use std::path::PathBuf;

use anyhow::Result;
use zo_bench::experiments::{Effort, Findings, Report, Sampler, find_limits, test_theorem};
use zo_langevin::chain::{Kernel, Step};
use zo_langevin::{Directions, Estimator, Family, Feedback, OracleError};

/// Leimkuhler and Matthews' (2013) step, x⁺ = x − h·g + √(h/2)·(ξ + ξ⁺). The velocity holds the last ξ.
struct AveragedNoise(f64);

impl Kernel for AveragedNoise {
    type Scratch = ();

    fn step(&self, step: Step<'_>, _: &mut ()) -> Result<(), OracleError> {
        let gradients = step.gradients.at(step.positions, step.streams)?;
        for (k, (x, last)) in step.positions.iter_mut().zip(step.velocities).enumerate() {
            let fresh = step.streams[k / step.dim].normal();
            *x += (self.0 / 2.0).sqrt() * (std::mem::replace(last, fresh) + fresh)
                - self.0 * gradients[k];
        }
        Ok(())
    }
}

fn main() -> Result<()> {
    let folder = PathBuf::from(std::env::args_os().nth(1).unwrap_or("reproduction/own".into()));
    let lmc = Sampler::paper(Family::Lmc);
    let own = lmc.clone().named("averaged noise").with_kernel(|h, _| Ok(AveragedNoise(h)));
    // Any `GradientSource` will do.
    let own = own.with_estimator(|oracle, radius, batch| {
        let estimator = Estimator::new(radius, batch)?.with_directions(Directions::Signs).central();
        Ok(Box::new(estimator.on(oracle)?))
    });

    let (feedback, effort) = (Feedback::TwoPoint, Effort::quick(1));
    let found = Findings::from_iter([
        test_theorem(&own, feedback, &effort)?,
        find_limits(&own, feedback, &effort)?,
        find_limits(&lmc, feedback, &effort)?,
    ]);
    for row in found.exponents("own").iter().filter(|row| row.variable == "d") {
        println!("{}: {} grows as d^{:.2}", row.sampler, row.quantity, row.measured);
    }
    found.write("own", "Averaged noise on central differences, beside LMC", &folder)?;
    let report = Report::read(&folder, &["own"], "the example `own_sampler`.")?;
    report.write()?;
    println!("{}\nThe report is {}", report.tally(), folder.join("index.html").display());
    Ok(())
}
