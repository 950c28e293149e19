//! `zo check`.

use std::time::Instant;

use anyhow::{Result, ensure};

use crate::model::ModelArgs;
use crate::parameters::ParameterArgs;
use crate::{Ending, print};

const REPEATS: u64 = 10;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    parameters: ParameterArgs,
    #[command(flatten)]
    model: ModelArgs,
}

pub fn run(mut args: Args) -> Result<Ending> {
    args.model.workers = 1;
    let server = args.model.connect()?;
    let parameters = args.parameters.read(server.as_ref())?;
    let (start, model) =
        (&parameters.starts()[0], args.model.start(server, parameters.dim(), None)?);
    let mut extras = 0;
    let mut call = |point: &[f64], seed: u64| {
        let mut value = f64::NAN;
        let outcome = model.ask(point, &[seed], &mut |_, log_density, more| {
            (value, extras) = (log_density, more.len())
        });
        anyhow::Ok(outcome.map(|()| value)?)
    };
    let clock = Instant::now();
    let first = call(start, 0)?;
    print(format_args!(
        "It answers: the log-density at the start is {first}. That took {:.1?}, with its start-up.",
        clock.elapsed()
    ))?;
    ensure!(
        first.is_finite(),
        "the log-density at the start should be finite; choose a start where the model works"
    );

    let clock = Instant::now();
    let values = (1..=REPEATS).map(|seed| call(start, seed)).collect::<Result<Vec<_>>>()?;
    let each = clock.elapsed() / REPEATS as u32;
    print(format_args!(
        "Speed: {each:.1?} an evaluation, so 10,000 of them take {:.1?} on one worker.",
        each * 10_000
    ))?;
    let finite: Vec<f64> =
        values.iter().filter(|value| value.is_finite()).map(|value| value - first).collect();
    let sd = zo_langevin::convergence::summarise(&[&finite])?.sd.unwrap_or(0.0);
    if finite.len() < values.len() {
        print(format_args!(
            "It is flaky: {} of {REPEATS} repeats had no density.",
            values.len() - finite.len()
        ))?;
    }
    if sd == 0.0 {
        print("Noise: none, so it is exact.")?;
    } else {
        print(format_args!(
            "Noise: a standard deviation of about {sd:.3}. Use --noise unbiased-density if exp(value) is unbiased, or --noise unbiased-log if the value is."
        ))?;
        print(match args.model.seeded {
            true if call(start, 0)? == first => "Seeds: it honours them.",
            true => "Seeds: it does not honour them; the same seed gave another value.",
            false if args.model.umbridge.is_some() => "Seeds: UM-Bridge cannot send them.",
            false => "Seeds: none were sent. If it can take one, pass --seeded.",
        })?;
    }
    let nearby: Vec<f64> = parameters
        .unconstrain(start)
        .iter()
        .zip(1..)
        .map(|(y, j)| y + 0.01 * y.abs().max(1.0) * f64::from(j).sin())
        .collect();
    if call(&parameters.constrain(&nearby), 0)? == first {
        print(
            "A nearby point gave the same value. Unless the density is flat there, check that it reads its input and prints enough digits.",
        )?;
    }
    print(format_args!("Extra outputs: {extras}."))?;
    Ok(Ending::Done)
}
