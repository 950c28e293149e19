//! nuts-rs with forward-difference gradients, as a contender from outside `zo-bench`.

use std::collections::HashMap;

use anyhow::{Context, Result};
use nuts_rs::{
    Chain, CpuLogpFunc, CpuMath, CpuMathError, DiagNutsSettings, HasDims, LogpError, Settings,
};
use zo_bench::compare::{Case, Contender, Goal, Runner, Whitened, contender, measure, table};
use zo_langevin::random::Stream;
use zo_langevin::{Batch, Oracle};

const CHAINS: usize = 4;
const STEP: f64 = 1e-5;
/// Far fewer than its default, because it starts whitened and inside the posterior.
const TUNING: u64 = 100;

#[derive(Debug)]
struct NoDensity;

impl std::fmt::Display for NoDensity {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("no density")
    }
}

impl std::error::Error for NoDensity {}

impl LogpError for NoDensity {
    fn is_recoverable(&self) -> bool {
        true
    }
}

struct Differences<'a>(&'a Whitened<'a>);

impl HasDims for Differences<'_> {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        HashMap::from([("unconstrained_parameter".into(), self.0.dim() as u64)])
    }
}

impl CpuLogpFunc for Differences<'_> {
    type LogpError = NoDensity;
    type ExpandedVector = Vec<f64>;
    type FlowParameters = ();

    fn dim(&self) -> usize {
        self.0.dim()
    }

    fn logp(&mut self, position: &[f64], gradient: &mut [f64]) -> Result<f64, NoDensity> {
        let dim = position.len();
        let (mut points, mut values) = (position.repeat(dim + 1), vec![0.0; dim + 1]);
        (0..dim).for_each(|j| points[j * dim + j] += STEP);
        Batch::new(dim, &points, &vec![0; dim + 1], &mut values)
            .and_then(|batch| self.0.evaluate(batch))
            .map_err(|_| NoDensity)?;
        gradient
            .iter_mut()
            .zip(&values)
            .for_each(|(slope, moved)| *slope = (values[dim] - moved) / STEP);
        values.iter().all(|value| value.is_finite()).then_some(-values[dim]).ok_or(NoDensity)
    }

    fn expand_vector<R: rand::Rng + ?Sized>(
        &mut self,
        _: &mut R,
        position: &[f64],
    ) -> Result<Vec<f64>, CpuMathError> {
        Ok(position.to_vec())
    }
}

struct Nuts;

impl Contender for Nuts {
    fn name(&self) -> String {
        "nuts-rs".into()
    }

    fn prepare<'a>(&'a self, case: &'a Case, goal: Goal) -> Result<Runner<'a>> {
        Whitened::new(case)?;
        Ok(Box::new(move |seed| {
            let (model, mut stream, mut chains) =
                (Whitened::new(case)?, Stream::new(seed), Vec::new());
            let settings = DiagNutsSettings { num_tune: TUNING, ..Default::default() };
            for (start, index) in model.starts(CHAINS).into_iter().zip(0..) {
                let mut chain =
                    settings.new_chain(index, CpuMath::new(Differences(&model)), &mut stream)?;
                chain.set_position(&start)?;
                (0..TUNING).try_for_each(|_| chain.draw().map(drop))?;
                chains.push(chain);
            }
            model.collect(CHAINS, goal, || {
                chains
                    .iter_mut()
                    .map(|chain| Ok(chain.draw()?.0.to_vec()))
                    .collect::<Result<_>>()
                    .map(Some)
            })
        }))
    }
}

fn main() -> Result<()> {
    let mut arguments = std::env::args().skip(1);
    let (folder, mut rows) =
        (arguments.next().context("usage: nuts-peer POSTERIORDB NAME…")?, Vec::new());
    for name in arguments {
        let case = Case::named(&name, Some(folder.as_ref()))?;
        for sampler in [&*contender("auto")?, &Nuts] {
            rows.push(measure(sampler, &case, Goal::new(1000.0, 3_000_000), 1..=3)?);
        }
    }
    println!("{}", table(&rows));
    Ok(())
}
