//! `zo-bench demo`: the three samplers on one real posterior.

use std::fmt::Write;

use anyhow::{Result, ensure};
use zo_langevin::{Discretiser, Estimator};
use zo_targets::{Logistic, Target, known_answer};

use crate::sampling::{self, Plan};

const TOLERANCE: f64 = 0.15;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    sampling: sampling::Args,
}

pub fn run(args: &Args) -> Result<String> {
    let target = Logistic::breast_cancer(11)?;
    let (answer, oracle) = (known_answer(&target), zo_targets::oracle(&target));
    let estimator = Estimator::new(1e-3, 11)?;
    // Curvatures run from 1 to about 80 where the mass is. The steps suit the stiffest direction,
    // and each run lasts about 1,000 autocorrelation times of the softest.
    let runs = [
        (Discretiser::Lmc { step_size: 0.004 }, 400_000u64),
        (Discretiser::Klmc { step_size: 0.012, friction: 3.0 }, 400_000),
        (Discretiser::Rmp { step_size: 0.25, inverse_mass: 0.03 }, 400_000),
    ];
    let mut rows: Vec<String> = (0..target.dim())
        .map(|j| {
            format!("{:24}{:>8.2} ± {:.2}", target.names()[j], answer.mean()[j], answer.sd()[j])
        })
        .collect();
    let (mut header, mut costs, mut worst) =
        (format!("{:24}{:>15}", "", "reference"), String::new(), 0.0f64);
    for (discretiser, total_steps) in runs {
        let steps = total_steps.div_ceil(args.sampling.chains.max(1) as u64);
        let sampled = args.sampling.sample(
            &Plan { discretiser, estimator, steps, burn_in: steps / 20 },
            &target,
            &oracle,
        )?;
        let (mean, sd) = sampled.mean_and_sd();
        let (mean_error, sd_error) = answer.worst_errors(&mean, &sd);
        worst = worst.max(mean_error).max(sd_error);
        write!(header, "{:>15}", discretiser.family())?;
        for (j, row) in rows.iter_mut().enumerate() {
            write!(row, "{:>8.2} ± {:.2}", mean[j], sd[j])?;
        }
        writeln!(
            costs,
            "{:>4}: means within {mean_error:.2} sd, sds within {:.0}%; {} evaluations in {:.1} s",
            discretiser.family(),
            100.0 * sd_error,
            sampled.chains.evaluations(),
            sampled.seconds
        )?;
    }
    let report = format!(
        "Is a tumour malignant? Logistic regression on the Wisconsin breast cancer data, from function values alone.\n\
         The reference is a Metropolis-adjusted chain with exact gradients.\n\n{header}\n{}\n\n{costs}",
        rows.join("\n")
    );
    ensure!(
        worst <= TOLERANCE,
        "a sampler is more than {TOLERANCE} standard deviations from the reference\n\n{report}"
    );
    Ok(report)
}
