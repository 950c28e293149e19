//! `zo distance`.

use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;
use zo_langevin::lsi::{Estimate, LsiError};
use zo_langevin::{Oracle, OracleExt};
use zo_run::Session;

use crate::stored_model::StoredModelArgs;
use crate::{Ending, demo, print};

const FORMAT_VERSION: u32 = 1;

#[derive(clap::Args)]
pub struct Args {
    /// The run's folder
    run: PathBuf,
    /// Print JSON in place of the sentences
    #[arg(long)]
    json: bool,
    /// Fixes the estimates
    #[arg(long, default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    model: StoredModelArgs,
}

pub fn run(args: Args) -> Result<Ending> {
    let session = Session::open(&args.run)?;
    let run = session.run();
    crate::sample::require_stored_priors(run)?;
    let target;
    let oracle: Box<dyn Oracle> = if session.model() == demo::NAME {
        target = demo::model()?;
        Box::new(zo_targets::oracle(&target))
    } else {
        let mut model = args.model.apply_to(&session, "distance", &args.run)?;
        let server = model.connect()?;
        Box::new(model.start(server, run.parameters().dim(), Some(&args.run))?)
    };
    let oracle = oracle.counted();
    // One may be out of reach where the other is not: KL under noise, or Fisher's at a wall.
    let found = match [run.kl(&oracle, args.seed), run.fisher_information(&oracle, args.seed)] {
        [Err(error @ LsiError::Oracle(_)), _]
        | [_, Err(error @ LsiError::Oracle(_))]
        | [Err(_), Err(error)] => {
            return Err(error.into());
        }
        found => found,
    };
    let evaluations = oracle.evaluations();
    if args.json {
        let [kl, fisher] = found.map(|found| match found {
            Ok(Estimate { value, standard_error, kind, .. }) => {
                json!({"value": value, "standard_error": standard_error, "kind": kind.to_string()})
            }
            Err(error) => json!({"error": error.to_string()}),
        });
        let all = json!({"version": FORMAT_VERSION, "kl": kl, "fisher_information": fisher, "evaluations": evaluations});
        print(format_args!("{all:#}"))?;
    } else {
        let [kl, fisher] = found.map(|found| match found {
            Ok(estimate) => estimate.to_string(),
            Err(error) => format!("not available: {error}"),
        });
        print(format_args!(
            "KL from the draws to the posterior: {kl}\nRelative Fisher information:        {fisher}\n\n\
             From {evaluations} evaluations. Exact draws give 0 or a little less. A mean that is off by 0.1 standard\n\
             deviations adds 0.005 to the first and 0.01 to the second. Neither sees a missed mode."
        ))?;
    }
    Ok(Ending::Done)
}
