//! `zo select`.

use anyhow::Result;
use zo_langevin::select::{Selector, Verdict};
use zo_langevin::{Feedback, NoiseContract, Oracle, OracleExt};

use crate::model::ModelArgs;
use crate::parameters::ParameterArgs;
use crate::{Ending, print};

#[derive(clap::Args)]
pub struct Args {
    /// The chance of a wrong answer
    #[arg(long, default_value_t = 0.01)]
    error_rate: f64,
    /// Inputs move by up to 16 times this, times the larger of 1 and their size
    #[arg(long, default_value_t = 1.0)]
    radius: f64,
    /// Noisy values averaged before a move counts as changing nothing
    #[arg(long, default_value_t = 32)]
    repeats: usize,
    /// More inputs than this count as not sparse
    #[arg(long, default_value_t = 500)]
    most_inputs: usize,
    /// What the model promises; noise is also detected without this
    #[arg(long, default_value = "exact")]
    noise: NoiseContract,
    /// The budget
    #[arg(long)]
    max_evaluations: Option<u64>,
    /// Fixes the result
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Print JSON, with the names and their indices from 0
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    parameters: ParameterArgs,
    #[command(flatten)]
    model: ModelArgs,
}

pub fn run(mut args: Args) -> Result<Ending> {
    let server = args.model.connect()?;
    let parameters = args.parameters.read(server.as_ref())?;
    let model = args.model.start(server, parameters.dim(), None)?;
    let feedback = if args.noise == NoiseContract::Exact || args.model.seeded {
        model.feedback()
    } else {
        Feedback::OnePoint
    };
    let selector = Selector::new()
        .error_rate(args.error_rate)
        .radius(args.radius)
        .repeats(args.repeats)
        .most_inputs(args.most_inputs)
        .seed(args.seed)
        .max_evaluations(args.max_evaluations.unwrap_or(u64::MAX));
    let found = zo_langevin::select(&model.with_feedback(feedback), &parameters, selector)?;
    let names: Vec<&str> =
        found.indices.iter().map(|&index| parameters.names()[index].as_str()).collect();
    if args.json {
        let mut json = serde_json::to_value(&found)?;
        (json["version"], json["names"]) = (1.into(), names.into());
        print(serde_json::to_string_pretty(&json)?)?;
    } else {
        names
            .iter()
            .filter(|_| names.len() < parameters.dim() || names.len() <= 50)
            .try_for_each(print)?;
        print(&found)?;
    }
    Ok(if found.verdict == Verdict::Incomplete { Ending::NotConverged } else { Ending::Done })
}
