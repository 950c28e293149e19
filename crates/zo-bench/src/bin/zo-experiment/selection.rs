//! Variable selection.

use anyhow::{Context, Result};
use rayon::prelude::*;
use zo_langevin::random::derive_seed;
use zo_langevin::select::{Restricted, Selector, Threshold};
use zo_langevin::{Chains, Discretiser, Estimator, Feedback, Oracle, from_potential};
use zo_targets::Marginal;

use crate::curve::{Curve, Method, Point};
use crate::ensemble::{self, Ensemble};
use crate::findings::Findings;
use crate::{Effort, ladder};

const SIGNALS: usize = 10;
const SAMPLED: usize = 4;
const EPSILON: f64 = 0.5;

pub fn run(effort: &Effort) -> Result<Findings> {
    let curve = |figure: &str, sampler: &str, quantity, variable, theory, points| Curve {
        figure: figure.into(),
        sampler: sampler.into(),
        feedback: Feedback::Exact,
        target: "sparse",
        quantity,
        variable,
        theory,
        points,
    };
    let (mut curves, mut needed) = (Vec::new(), Vec::new());
    for (index, dim) in ladder(30.0, 3.0, effort.pick(7, 4)).into_iter().enumerate() {
        let least = (0..effort.pick(60, 12))
            .into_par_iter()
            .map(|run| probes_needed(dim as usize, derive_seed(effort.seed, run)))
            .collect::<Result<Vec<_>>>()?;
        needed.push(Point::replicated(dim.ln(), &least, Method::Simulated));
        let share = |probes: f64| {
            Point::replicated(
                probes,
                &least.iter().map(|&least| f64::from(least <= probes)).collect::<Vec<_>>(),
                Method::Simulated,
            )
        };
        if index % 2 == 0 {
            let points = ladder(100.0, 1.15, 21).into_iter().map(share).collect();
            curves.push(curve(
                "Recovery",
                &format!("threshold rule at d = {dim}"),
                "share of exact recoveries",
                "probes",
                None,
                points,
            ));
        }
    }
    curves.push(curve(
        "The log d law",
        "threshold rule",
        "evaluations",
        "log d",
        Some(1.5),
        needed,
    ));
    let halving = |dim: f64| {
        replicate(effort, dim.ln(), |seed| {
            Ok(Selector::new()
                .seed(seed)
                .run(&slopes(dim as usize), &vec![0.0; dim as usize])?
                .evaluations as f64)
        })
    };
    curves.push(curve(
        "The log d law",
        "default selector",
        "evaluations",
        "log d",
        Some(1.5),
        ladder(100.0, 10.0, effort.pick(5, 3)).into_iter().map(halving).collect::<Result<_>>()?,
    ));
    for (sampler, selects, theory) in
        [("lmc on every input", false, 2.0), ("selection then lmc", true, 0.0)]
    {
        let at =
            |dim: f64| replicate(effort, dim, |seed| sampling_cost(dim as usize, selects, seed));
        let points = ladder(8.0, 2.0, if selects { 8 } else { effort.pick(5, 3) })
            .into_iter()
            .map(at)
            .collect::<Result<Vec<_>>>()?;
        let points = points
            .into_iter()
            .map(|point| Point { logarithms: if selects { point.x.ln() } else { 1.0 }, ..point })
            .collect();
        curves.push(curve(
            "Select, then sample",
            sampler,
            "evaluations",
            "d",
            Some(theory),
            points,
        ));
    }
    Ok(Findings::new(
        curves,
        &[
            "Recovery is on a linear function with ten equal slopes. The threshold rule is told their size, and its cost is the first of a ladder of batches, \
         15% apart, that gives the exact support. The theorem's n grows as (log d)^1.5 once that passes its constant term of 6·10⁹.",
            "Sampling is of a standard normal in four of d inputs, by LMC's schedule for ε = 0.5 in the dimension that it runs in, until those four are within ε. \
         The cost with selection is divided by log d before the fit.",
            ensemble::METHOD,
        ],
    ))
}

fn replicate(
    effort: &Effort,
    x: f64,
    measure: impl Fn(u64) -> Result<f64> + Sync,
) -> Result<Point> {
    let values = (0..4)
        .into_par_iter()
        .map(|run| measure(derive_seed(effort.seed ^ x.to_bits(), run)))
        .collect::<Result<Vec<_>>>()?;
    Ok(Point::replicated(x, &values, Method::Simulated))
}

fn slopes(dim: usize) -> impl Oracle {
    from_potential(dim, move |x| x.iter().step_by(dim / SIGNALS).take(SIGNALS).sum())
}

fn probes_needed(dim: usize, seed: u64) -> Result<f64> {
    let rule = Threshold::new(1.0, SIGNALS, (SIGNALS as f64).sqrt(), 1.0)?;
    let support: Vec<usize> = (0..dim).step_by(dim / SIGNALS).take(SIGNALS).collect();
    for probes in ladder(100.0, 1.15, 40) {
        if rule.select(&slopes(dim), &vec![0.0; dim], 1e-4, probes as u64, seed)? == support {
            return Ok(probes);
        }
    }
    Ok(f64::INFINITY)
}

fn sampling_cost(dim: usize, selects: bool, seed: u64) -> Result<f64> {
    let (model, start) = (
        from_potential(dim, |x| 0.5 * x[..SAMPLED].iter().map(|x| x * x).sum::<f64>()),
        vec![1.0; dim],
    );
    let found = selects.then(|| Selector::new().seed(seed).run(&model, &start)).transpose()?;
    let (indices, spent) =
        found.map_or(((0..dim).collect(), 0), |found| (found.indices, found.evaluations));
    let (kept, size) = (Restricted::new(&model, &start, &indices)?, indices.len() as f64);
    let source = Estimator::new(EPSILON / size.sqrt(), size as u64)?.on(&kept)?;
    let (lmc, chains) = (
        Discretiser::Lmc { step_size: EPSILON.powi(2) / size },
        Chains::new(&kept.start(), ensemble::size(EPSILON), seed)?,
    );
    let mut ensemble =
        Ensemble::new(lmc, &source, chains, &Marginal::new(-10.0, 10.0, |x| 0.5 * x * x), SAMPLED);
    let steps = ensemble
        .first_step_within(EPSILON, 100 * size as u64)?
        .context("the chains did not reach ε")?;
    Ok(spent as f64 + steps * (size + 1.0))
}
