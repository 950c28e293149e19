//! The estimator's bias and variance.

use anyhow::{Context, Result};
use zo_langevin::oracle::Noise;
use zo_langevin::random::Stream;
use zo_langevin::stein::{GradientSource, theory::ErrorBounds};
use zo_langevin::{Directions, Estimator, Feedback, OracleExt};
use zo_targets::{Coupled, Gaussian, Logistic, Product, Target};

use super::for_each;
use crate::experiments::claim::{Claim, Topic};
use crate::experiments::curve::{Curve, Fit, Point};
use crate::experiments::effort::{Effort, ladder};
use crate::experiments::findings::Findings;
use crate::experiments::number::short;
use crate::experiments::subject::Shape;

const BIAS_REPLICATES: u64 = 8;

/// A form of noise, and the lemma that covers it.
#[derive(Clone, Copy)]
struct Form {
    lemma: &'static str,
    noise: &'static str,
    feedback: Feedback,
}

const EXACT: Form = Form { lemma: "Lemma 1.1", noise: "additive", feedback: Feedback::Exact };
const NOISES: [Form; 3] = [
    Form { lemma: "Lemma 1.1", noise: "linear", feedback: Feedback::TwoPoint },
    Form { lemma: "Lemma 4.1", noise: "additive", feedback: Feedback::OnePoint },
    Form { lemma: "Lemma 4.2", noise: "lipschitz", feedback: Feedback::OnePoint },
];

impl Form {
    fn name(self) -> String {
        if self.feedback == Feedback::Exact {
            "estimator".into()
        } else {
            format!("estimator with {} noise", self.noise)
        }
    }

    fn source(
        self,
        target: &dyn Target,
        estimator: Estimator,
        sd: f64,
    ) -> Result<impl GradientSource> {
        let noise: Noise =
            format!("{}:{}", self.noise, sd * f64::from(self.feedback != Feedback::Exact))
                .parse()?;
        Ok(estimator
            .on(zo_targets::oracle(target).with_noise(noise).with_feedback(self.feedback))?)
    }

    fn curve(
        self,
        quantity: &'static str,
        (variable, theory): (&'static str, f64),
        points: Vec<Point>,
    ) -> Curve {
        Curve {
            figure: self.lemma.into(),
            theorem: self.lemma,
            sampler: self.name(),
            feedback: self.feedback,
            target: Shape::LogCosh.name(),
            quantity,
            variable,
            fit: Fit::Against(Some(theory)),
            points,
        }
    }
}

type Named = (Shape, Box<dyn Target>);

fn log_cosh(dim: usize) -> Result<Named> {
    Ok((Shape::LogCosh, Box::new(Product::log_cosh(&vec![1.0; dim])?)))
}

pub(super) fn run(effort: &Effort) -> Result<Findings> {
    // Noise with mean zero changes no bias, so that is measured once, without any.
    let laws = [
        ("Lemma 1.1", "estimator", Directions::Gaussian, -1.0),
        ("Proposition 6.1", "probes in a ball", Directions::Ball, -1.0),
        ("Remark 11", "second-order kernel", Directions::SecondOrderKernel, -2.0),
        ("Remark 11", "fourth-order kernel", Directions::FourthOrderKernel, -4.0),
    ];
    let targets: [Named; 4] = [
        (Shape::Gaussian, Box::new(Gaussian::new(&[1.0; 8])?)),
        log_cosh(8)?,
        (Shape::Coupled, Box::new(Coupled::new(3)?)),
        (Shape::Logistic, Box::new(Logistic::breast_cancer(3)?)),
    ];
    let against_the_lemmas = |target: &Named| {
        let jobs: Vec<_> =
            NOISES.into_iter().flat_map(|form| [0.01, 0.3].map(|nu| (form, nu))).collect();
        for_each::<_, _, Findings>(&jobs, |&(form, nu)| {
            errors(target, form, (nu, 4.0), form, effort).map(|own| Findings::of_claims(own.into()))
        })
    };
    let parts = [
        for_each(&laws, |law| biases(*law, effort))?,
        for_each(&NOISES, |&form| variances(form, effort))?,
        for_each(&targets, against_the_lemmas)?,
    ];
    Ok(Findings::from_iter::<[Findings; 3]>(parts))
}

/// A control: Lemma 1.1 where the two points do not share their noise.
pub(super) fn two_point_lemma_on_one_point_noise(effort: &Effort) -> Result<Claim> {
    let [variance, _] = errors(&log_cosh(8)?, NOISES[1], (0.1, 4.0), NOISES[0], effort)?;
    Ok(Claim {
        sampler: "estimator with one-point noise, against the two-point bound".into(),
        ..variance
    })
}

fn biases(
    (lemma, name, directions, theory): (&'static str, &str, Directions, f64),
    effort: &Effort,
) -> Result<Findings> {
    let first = if directions == Directions::Gaussian { 2.5 } else { 1.2 };
    let points: Vec<_> = for_each(&ladder(first, 1.25, 6), |&x| bias(directions, x, effort))?;
    let topic = Topic {
        theorem: lemma,
        sampler: name,
        feedback: Feedback::Exact,
        target: Shape::LogCosh.name(),
    };
    let claim = |point: &Point| {
        Some(topic.claim(
            "bias ≤ M times the probes' length",
            *point,
            point.bound?,
            format!("d = 2, ν = {}", short(point.x.recip())),
        ))
    };
    let claims = Claim::tightest(points.iter().filter_map(claim).collect()).into_iter().collect();
    let curve = Curve {
        sampler: name.into(),
        ..Form { lemma, ..EXACT }.curve("bias", ("1/nu", theory), points)
    };
    Ok(Findings { claims, ..Findings::of_curves(vec![curve]) })
}

/// At a radius of 1/`x`, less the estimate from the same probes at a vanishing one.
fn bias(directions: Directions, x: f64, effort: &Effort) -> Result<Point> {
    let (target, at) = (log_cosh(2)?.1, [0.7; 2]);
    let replicate = |number| {
        let estimate = |smoothing: f64| -> Result<f64> {
            let estimator = Estimator::new(smoothing, effort.pick(400_000, 10_000))?
                .with_directions(directions);
            let mut stream = Stream::numbered(effort.seed_for(x), number);
            let found = EXACT.source(&*target, estimator, 0.0)?.gradient(&at, &mut stream)?;
            // By symmetry the bias lies along (1, 1).
            Ok(found.context("no density")?.iter().sum::<f64>() / 2f64.sqrt())
        };
        Ok(estimate(1.0 / x)? - estimate(1e-6)?)
    };
    let point =
        Point::replicated(x, &(0..BIAS_REPLICATES).map(replicate).collect::<Result<Vec<_>>>()?);
    let bound = match directions {
        Directions::Gaussian => Some(ErrorBounds::new(2, 2.0, 1.0 / x, 1.0).bias()),
        Directions::Ball => Some(2.0 / x),
        _ => None,
    };
    Ok(Point { value: point.value.abs(), floor: 2.0 * point.error, bound, ..point })
}

fn variances(form: Form, effort: &Effort) -> Result<Findings> {
    let radius = match form.feedback {
        Feedback::TwoPoint => ("nu", 2.0, ladder(8.0, 2.0, 6)),
        _ => ("1/nu", 2.0, ladder(16.0, 2.0, 6)),
    };
    let curve = |&(variable, theory, ref values): &(&'static str, f64, Vec<f64>)| {
        let at = |&x: &f64| {
            let (dim, smoothing, batch) = match variable {
                "b" => (8, 1e-3, x),
                "d" => (x as usize, 1e-3, 4.0),
                "nu" => (8, x, 4.0),
                _ => (8, 1.0 / x, 4.0),
            };
            let [found, _] = errors(&log_cosh(dim)?, form, (smoothing, batch), form, effort)?;
            Ok(Point {
                bound: Some(found.bound),
                ..Point::measured(x, found.measured, found.error, found.method)
            })
        };
        Ok(form.curve("variance", (variable, theory), for_each(values, at)?))
    };
    for_each(&[("b", -1.0, ladder(1.0, 3.0, 5)), ("d", 1.0, ladder(16.0, 2.0, 6)), radius], curve)
        .map(Findings::of_curves)
}

/// The variance and the mean squared error at a point of norm 1, with noise of size 1, against the bounds for noise that
/// is `as_if`.
fn errors(
    (shape, target): &Named,
    form: Form,
    (smoothing, batch): (f64, f64),
    as_if: Form,
    effort: &Effort,
) -> Result<[Claim; 2]> {
    let (dim, target) = (target.dim(), &**target);
    let (at, mut slope) = (vec![(dim as f64).sqrt().recip(); dim], vec![0.0; dim]);
    target.gradient(&at, &mut slope);
    let (source, name) =
        (form.source(target, Estimator::new(smoothing, batch as u64)?, 1.0)?, form.name());
    let setting = format!("d = {dim}, ν = {smoothing}, b = {batch}");
    let mut stream = Stream::new(effort.seed_for(format_args!("{name} {shape:?} {setting}")));
    let square = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
    let (mut halves, mut misses) = (Vec::new(), Vec::new());
    for _ in 0..effort.pick(20_000, 600) {
        let mut estimate = || source.gradient(&at, &mut stream)?.context("no density");
        let (first, second) = (estimate()?, estimate()?);
        halves.push(0.5 * square(&first, &second));
        misses.push(square(&first, &slope).midpoint(square(&second, &slope)));
    }
    let bounds = ErrorBounds::new(dim, target.constants().smoothness, smoothing, batch)
        .with_noise(as_if.feedback, 1.0);
    let (norm, target) = (square(&slope, &vec![0.0; dim]).sqrt(), shape.name());
    let topic = Topic { theorem: as_if.lemma, sampler: &name, feedback: form.feedback, target };
    Ok([
        topic.claim(
            "E‖g − E g‖² ≤ the bound",
            Point::replicated(0.0, &halves),
            bounds.variance(norm),
            setting.clone(),
        ),
        topic.claim(
            "E‖g − ∇f‖² ≤ the bound",
            Point::replicated(0.0, &misses),
            bounds.mean_square_error(norm),
            setting,
        ),
    ])
}
