//! `zo-bench run`.

use std::fmt::Write;

use anyhow::{Result, ensure};
use zo_langevin::{Family, Problem, SettingError, Tuning};

use zo_targets::known_answer;

use crate::sampling::{self, Plan, Sampled};
use crate::target::{self, Chosen};

pub const EXAMPLES: &str = "Examples:
  zo-bench run --target gaussian --curvatures 1,2,4 --sampler klmc --step-size 0.2 --friction 2.5
  zo-bench run --target mixture --dim 3 --sampler rmp --add-noise additive:0.5 --feedback one-point --json
  zo-bench run --target gaussian --dim 8 --sampler lmc --epsilon 0.5";

const DEFAULT_STEPS: u64 = 20_000;
const MOST_EVALUATIONS: f64 = 1e12;
const ROWS_SHOWN: usize = 32;

#[derive(clap::Args)]
pub struct Args {
    #[arg(long)]
    sampler: Family,
    /// Take h, ν and b from the theorem for this accuracy, and its N steps as burn-in before 9N more
    #[arg(long, conflicts_with_all = ["step_size", "smoothing", "batch", "inverse_mass"], allow_negative_numbers = true)]
    epsilon: Option<f64>,
    /// Use the schedule even outside its theorem's range
    #[arg(long, requires = "epsilon")]
    ignore_range: bool,
    /// Print JSON in place of the table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: target::Args,
    #[command(flatten)]
    tuning: Tuning,
    #[command(flatten)]
    sampling: sampling::Args,
}

pub fn run(args: &Args) -> Result<String> {
    let chosen = args.target.choose()?;
    let oracle = args.target.oracle(&chosen)?;
    let problem = chosen
        .target()
        .problem(oracle.feedback())
        .with_sigma(args.target.add_noise.map_or(0.0, |noise| noise.sd()));
    let plan = plan(args, problem)?;
    let sampled = args.sampling.sample(&plan, chosen.target(), &*oracle)?;
    if args.json { json(args, &plan, &sampled) } else { table(&chosen, &plan, &sampled) }
}

fn plan(args: &Args, mut problem: Problem) -> Result<Plan> {
    let mut tuning = args.tuning;
    if let Some(epsilon) = args.epsilon {
        (problem.friction, problem.ignore_range) = (tuning.friction, args.ignore_range);
        let schedule = args.sampler.schedule(&problem, epsilon)?;
        (tuning.step_size, tuning.smoothing) = (Some(schedule.step_size), Some(schedule.smoothing));
        tuning.batch = Some(schedule.estimator()?.batch());
        tuning.steps.get_or_insert((10.0 * schedule.steps) as u64);
    }
    let steps =
        SettingError::within("--steps", *tuning.steps.get_or_insert(DEFAULT_STEPS), 1, u64::MAX)?;
    let (discretiser, estimator) = tuning.resolve(args.sampler, &problem)?;
    let estimates =
        steps as f64 * args.sampling.chains as f64 * args.sampler.gradients_per_step() as f64;
    let evaluations = estimates * estimator.cost(problem.feedback) as f64;
    ensure!(
        evaluations <= MOST_EVALUATIONS,
        "this run needs {evaluations:.1e} evaluations ({steps} steps with a batch of {}), and the limit is {MOST_EVALUATIONS:e}; \
         ask for fewer steps, a smaller batch or a larger epsilon",
        estimator.batch()
    );
    Ok(Plan { discretiser, estimator, steps, burn_in: tuning.burn_in.unwrap_or(steps / 10) })
}

fn json(args: &Args, plan: &Plan, Sampled { chains, seconds }: &Sampled) -> Result<String> {
    let moments = chains.moments();
    Ok(serde_json::to_string_pretty(&serde_json::json!({
        "version": 1,
        "sampler": args.sampler,
        "step_size": plan.discretiser.step_size(),
        "smoothing": plan.estimator.smoothing(),
        "batch": plan.estimator.batch(),
        "chains": chains.count(),
        "steps": plan.steps,
        "burn_in": plan.burn_in,
        "seed": args.sampling.seed,
        "mean": moments.mean(),
        "variance": moments.variance(),
        "evaluations": chains.evaluations(),
        "failures": chains.failures(),
        "seconds": seconds,
    }))?)
}

fn table(chosen: &Chosen, plan: &Plan, sampled: &Sampled) -> Result<String> {
    let (answer, (mean, sd)) = (known_answer(chosen.target()), sampled.mean_and_sd());
    let Plan { discretiser, estimator, steps, burn_in } = plan;
    let mut out = format!(
        "{}: step size {:.3e}, smoothing {:.3e}, batch {}; {} chains of {steps} steps, the first {burn_in} discarded\n\n",
        discretiser.family(),
        discretiser.step_size(),
        estimator.smoothing(),
        estimator.batch(),
        sampled.chains.count(),
    );
    let width = (0..mean.len().min(ROWS_SHOWN)).map(|j| chosen.name(j).len()).max().unwrap_or(0);
    writeln!(out, "{:width$} {:>10} {:>10} {:>10} {:>10}", "", "mean", "known", "sd", "known")?;
    for j in 0..mean.len().min(ROWS_SHOWN) {
        writeln!(
            out,
            "{:width$} {:>10.4} {:>10.4} {:>10.4} {:>10.4}",
            chosen.name(j),
            mean[j],
            answer.mean()[j],
            sd[j],
            answer.sd()[j]
        )?;
    }
    if mean.len() > ROWS_SHOWN {
        writeln!(out, "and {} more, which --json lists", mean.len() - ROWS_SHOWN)?;
    }
    let (mean_error, sd_error) = answer.worst_errors(&mean, &sd);
    writeln!(
        out,
        "\nWorst mean: {mean_error:.3} standard deviations off. Worst standard deviation: {:.1}% off.",
        100.0 * sd_error
    )?;
    writeln!(out, "{} evaluations in {:.2} s.", sampled.chains.evaluations(), sampled.seconds)?;
    Ok(out)
}
