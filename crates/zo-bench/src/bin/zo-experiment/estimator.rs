//! The estimator's bias and variance.

use anyhow::{Context, Result};
use rayon::prelude::*;
use zo_langevin::oracle::Noise;
use zo_langevin::random::{Stream, derive_seed};
use zo_langevin::stein::{GradientSource, theory::ErrorBounds};
use zo_langevin::{Directions, Estimator, Feedback, OracleExt};
use zo_targets::{Product, Target};

use crate::case::LOG_COSH;
use crate::curve::{Curve, Method, Point};
use crate::findings::Findings;
use crate::{Effort, ladder};

const REPLICATES: u64 = 8;
type Form = (&'static str, Feedback);
const EXACT: Form = ("additive", Feedback::Exact);
const NOISES: [Form; 3] = [
    ("linear", Feedback::TwoPoint),
    ("additive", Feedback::OnePoint),
    ("lipschitz", Feedback::OnePoint),
];

pub fn run(effort: &Effort) -> Result<Findings> {
    let mut curves = Vec::new();
    let name = |(noise, feedback): Form| {
        if feedback == Feedback::Exact {
            "estimator".into()
        } else {
            format!("estimator with {noise} noise")
        }
    };
    let curve = |figure: &str, sampler, feedback, quantity, variable, theory, points| Curve {
        figure: figure.into(),
        sampler,
        feedback,
        target: LOG_COSH,
        quantity,
        variable,
        theory: Some(theory),
        points,
    };
    let papers = [EXACT]
        .into_iter()
        .chain(NOISES)
        .map(|form| (name(form), Directions::Gaussian, form, -1.0));
    let kernels = [
        ("second-order kernel", Directions::SecondOrderKernel, -2.0),
        ("fourth-order kernel", Directions::FourthOrderKernel, -4.0),
    ];
    for (sampler, directions, form, theory) in
        papers.chain(kernels.map(|(name, law, theory)| (name.into(), law, EXACT, theory)))
    {
        let points =
            ladder(if directions == Directions::FourthOrderKernel { 1.2 } else { 2.5 }, 1.25, 6)
                .par_iter()
                .map(|&x| bias(effort, directions, form, x))
                .collect::<Result<_>>()?;
        curves.push(curve("Bias", sampler, form.1, "bias", "1/nu", theory, points));
    }
    for form in NOISES {
        let radius = if form.1 == Feedback::TwoPoint {
            ("nu", 2.0, ladder(8.0, 2.0, 6))
        } else {
            ("1/nu", 2.0, ladder(16.0, 2.0, 6))
        };
        for (variable, theory, values) in
            [("b", -1.0, ladder(1.0, 3.0, 5)), ("d", 1.0, ladder(16.0, 2.0, 6)), radius]
        {
            let points = values
                .par_iter()
                .map(|&x| variance(effort, form, variable, x))
                .collect::<Result<_>>()?;
            curves.push(curve(
                "Variance",
                name(form),
                form.1,
                "variance",
                variable,
                theory,
                points,
            ));
        }
    }
    Ok(Findings::new(
        curves,
        &[
            "The bias is measured in two dimensions at (0.7, 0.7), with noise 0.05, from eight replicates. With an exact oracle the same directions \
         are also used at a vanishing radius, and the difference is taken. The floor is two standard errors.",
            "The variance is measured at a point of norm 1, with noise 1, and unless varied d = 8, b = 4 and ν = 0.001. Lipschitz noise is \
         sin(ξ + Σx/√d), centred; its bound is that of additive noise of the same size.",
        ],
    ))
}

fn source<'a>(
    target: &'a Product,
    estimator: Estimator,
    (noise, feedback): Form,
    sd: f64,
) -> Result<impl GradientSource + 'a> {
    let noise: Noise =
        format!("{noise}:{}", if feedback == Feedback::Exact { 0.0 } else { sd }).parse()?;
    Ok(estimator.on(zo_targets::oracle(target).with_noise(noise).with_feedback(feedback))?)
}

fn bias(effort: &Effort, directions: Directions, form: Form, x: f64) -> Result<Point> {
    let (target, at, mut truth) = (Product::log_cosh(&[1.0; 2])?, [0.7; 2], vec![0.0; 2]);
    target.gradient(&at, &mut truth);
    let mut errors = Vec::new();
    for replicate in 0..REPLICATES {
        let estimate = |smoothing: f64| -> Result<Vec<f64>> {
            let estimator = Estimator::new(smoothing, effort.pick(400_000, 20_000))?
                .with_directions(directions);
            let mut stream = Stream::numbered(derive_seed(effort.seed, x.to_bits()), replicate);
            source(&target, estimator, form, 0.05)?
                .gradient(&at, &mut stream)?
                .context("no density")
        };
        let reference = if form.1 == Feedback::Exact { estimate(1e-6)? } else { truth.clone() };
        // By symmetry the bias lies along (1, 1).
        errors.push(
            estimate(1.0 / x)?
                .iter()
                .zip(reference)
                .map(|(g, truth)| (g - truth) / 2f64.sqrt())
                .sum(),
        );
    }
    let point = Point::replicated(x, &errors, Method::Simulated);
    let bound =
        (directions == Directions::Gaussian).then(|| ErrorBounds::new(2, 2.0, 1.0 / x, 1.0).bias());
    Ok(Point { value: point.value.abs(), floor: 2.0 * point.error, bound, ..point })
}

fn variance(effort: &Effort, form: Form, variable: &str, x: f64) -> Result<Point> {
    let (dim, batch) =
        (if variable == "d" { x as usize } else { 8 }, if variable == "b" { x } else { 4.0 });
    let smoothing = match variable {
        "nu" => x,
        "1/nu" => 1.0 / x,
        _ => 1e-3,
    };
    let (target, at, mut slope) = (
        Product::log_cosh(&vec![1.0; dim])?,
        vec![(dim as f64).sqrt().recip(); dim],
        vec![0.0; dim],
    );
    target.gradient(&at, &mut slope);
    let source = source(&target, Estimator::new(smoothing, batch as u64)?, form, 1.0)?;
    let mut stream = Stream::numbered(effort.seed, x.to_bits());
    let mut halves = Vec::new();
    for _ in 0..effort.pick(5_000, 300) {
        let [first, second] = [
            source.gradient(&at, &mut stream)?.context("no density")?,
            source.gradient(&at, &mut stream)?.context("no density")?,
        ];
        halves.push(0.5 * first.iter().zip(second).map(|(a, b)| (a - b).powi(2)).sum::<f64>());
    }
    let bound = ErrorBounds::new(dim, 2.0, smoothing, batch)
        .with_noise(form.1, 1.0)
        .variance(slope.iter().map(|g| g * g).sum::<f64>().sqrt());
    Ok(Point { bound: Some(bound), ..Point::replicated(x, &halves, Method::Simulated) })
}
