//! Variable selection, by the paper's threshold rule and by our own search.

use anyhow::Result;
use zo_langevin::oracle::Noise;
use zo_langevin::select::{Restricted, Selector, Threshold};
use zo_langevin::{Family, Feedback, Oracle, OracleExt, from_potential};

use super::for_each;
use crate::experiments::case::Case;
use crate::experiments::claim::{Claim, Topic};
use crate::experiments::curve::{Curve, Fit, Method, Point};
use crate::experiments::effort::{Effort, ladder};
use crate::experiments::ensemble::Ensemble;
use crate::experiments::findings::Findings;
use crate::experiments::number::short;
use crate::experiments::ruler::Ruler;
use crate::experiments::sampler::Sampler;
use crate::experiments::subject::Shape;

const THEOREM: &str = "Theorem 5.3";
const RULE: &str = "threshold rule";
const SEARCH: &str = "our own search";
const SIGNALS: usize = 10;
const SAMPLED: usize = 4;
/// δ, large enough for a few trials to show that it is met.
const ERROR_RATE: f64 = 0.2;

/// ½‖x‖² in a few of many inputs, evenly spaced. At ones, each of those has slope 1.
#[derive(Clone, Copy)]
struct Sparse {
    dim: usize,
    signals: usize,
    spacing: usize,
    feedback: Feedback,
    sigma: f64,
}

impl Sparse {
    fn exact(dim: f64, signals: usize) -> Self {
        Self {
            dim: dim as usize,
            signals,
            spacing: dim as usize / signals,
            feedback: Feedback::Exact,
            sigma: 0.0,
        }
    }

    fn support(self) -> impl Iterator<Item = usize> {
        (0..self.signals).map(move |k| k * self.spacing)
    }

    fn oracle(self) -> Result<impl Oracle> {
        let form =
            if self.feedback == Feedback::TwoPoint { Noise::linear } else { Noise::additive };
        let exact = from_potential(self.dim, move |x| {
            0.5 * self.support().map(|j| x[j] * x[j]).sum::<f64>()
        });
        Ok(exact.with_noise(form(self.sigma)?).with_feedback(self.feedback))
    }

    fn rule(self) -> Result<Threshold> {
        Ok(Threshold::new(1.0, self.signals, (self.signals as f64).sqrt(), 1.0)?)
    }

    /// At the theorem's largest radius, which one-point noise wants.
    fn by_the_rule(self, probes: f64, seed: u64) -> Result<Vec<usize>> {
        let rule = self.rule()?;
        Ok(rule.select(
            &self.oracle()?,
            &vec![1.0; self.dim],
            rule.smoothing(),
            probes as u64,
            seed,
        )?)
    }

    fn is_the_support(self, indices: &[usize]) -> bool {
        indices.iter().copied().eq(self.support())
    }

    /// Of the first in a ladder of batches that gives the support.
    fn cost_of_the_rule(self, seed: u64) -> Result<f64> {
        for probes in ladder(200.0, 1.2, 50) {
            if self.is_the_support(&self.by_the_rule(probes, seed)?) {
                return Ok(probes * if self.feedback == Feedback::Exact { 1.0 } else { 2.0 });
            }
        }
        Ok(f64::INFINITY)
    }

    /// The same in a ladder of repeats.
    fn cost_of_the_search(self, seed: u64) -> Result<f64> {
        for repeats in ladder(8.0, 2.0, 12) {
            let selector = Selector::new().seed(seed).repeats(repeats as usize);
            let found = selector.run(&self.oracle()?, &vec![1.0; self.dim])?;
            if self.is_the_support(&found.indices) {
                return Ok(found.evaluations as f64);
            }
        }
        Ok(f64::INFINITY)
    }

    fn claim(self, probes: f64, trials: usize, effort: &Effort) -> Result<Claim> {
        let setting = format!(
            "d = {}, s = {}, σ = {}, n = {}",
            self.dim,
            self.signals,
            self.sigma,
            short(probes)
        );
        let is_wrong = |trial: &usize| {
            let seed = effort.seed_for(format_args!("{} {setting} {trial}", self.feedback));
            Ok(f64::from(!self.is_the_support(&self.by_the_rule(probes, seed)?)))
        };
        let wrong: Vec<f64> = for_each(&(0..trials).collect::<Vec<_>>(), is_wrong)?;
        let (wrong, count) = (wrong.iter().sum::<f64>(), trials as f64);
        // By Laplace's rule, so that a few trials without an error are not taken for certainty.
        let error = ((wrong + 1.0) * (count - wrong + 1.0) / (count + 2.0).powi(3)).sqrt();
        let topic =
            Topic { theorem: THEOREM, sampler: RULE, feedback: self.feedback, target: "sparse" };
        let found = Point::measured(0.0, wrong / count, error, Method::Simulated);
        Ok(topic.claim(
            "the chance of a wrong support ≤ δ",
            found,
            ERROR_RATE,
            format!("{setting}, {trials} trials"),
        ))
    }
}

pub(super) fn run(effort: &Effort) -> Result<Findings> {
    let mut claims = Vec::new();
    for feedback in [Feedback::Exact, Feedback::TwoPoint, Feedback::OnePoint] {
        // With one signal, the theorem's n is the least that it can be.
        let is_exact = feedback == Feedback::Exact;
        let model = Sparse {
            feedback,
            sigma: f64::from(!is_exact),
            ..Sparse::exact(effort.pick(100.0, 5.0), 1)
        };
        let probes = model.rule()?.probes(model.dim, ERROR_RATE, [1.0; 2])?;
        claims.push(Claim { proved: is_exact, ..model.claim(probes, effort.pick(30, 9), effort)? });
    }
    let parts = [
        Findings::of_claims(claims),
        recovery(effort)?,
        under_noise(effort)?,
        then_sampling(effort)?,
    ];
    Ok(Findings::from_iter(parts))
}

/// A control.
pub(super) fn too_few_probes(effort: &Effort) -> Result<Claim> {
    let claim = Sparse::exact(100.0, SIGNALS).claim(50.0, 30, effort)?;
    Ok(Claim { sampler: format!("{RULE} with 50 probes"), ..claim })
}

fn curve(
    sampler: &str,
    feedback: Feedback,
    (variable, theory): (&'static str, Option<f64>),
    points: Vec<Point>,
) -> Curve {
    let (figure, sampler, fit) = (THEOREM.into(), sampler.into(), Fit::Against(theory));
    Curve {
        figure,
        theorem: THEOREM,
        sampler,
        feedback,
        target: "sparse",
        quantity: "evaluations",
        variable,
        fit,
        points,
    }
}

fn replicate(
    x: f64,
    effort: &Effort,
    measure: impl Fn(u64) -> Result<f64> + Sync + Send,
) -> Result<Point> {
    let seeds: Vec<_> =
        (0..effort.pick(24, 4)).map(|run| effort.seed_for(format_args!("{x} {run}"))).collect();
    Ok(Point::replicated(x, &for_each::<_, _, Vec<_>>(&seeds, |&seed| measure(seed))?))
}

type Cost = fn(Sparse, u64) -> Result<f64>;
const BOTH_WAYS: [(&str, Cost); 2] =
    [(RULE, Sparse::cost_of_the_rule), (SEARCH, Sparse::cost_of_the_search)];

fn recovery(effort: &Effort) -> Result<Findings> {
    let mut found = Findings::default();
    let dims = ladder(30.0, 3.0, effort.pick(6, 4));
    for (name, cost) in BOTH_WAYS {
        let at = |&dim: &f64| {
            replicate(dim.ln(), effort, |seed| cost(Sparse::exact(dim, SIGNALS), seed))
        };
        let points: Vec<_> = dims.iter().map(at).collect::<Result<_>>()?;
        found.facts.insert(format!("cost of {name}"), short(points[dims.len() - 1].value));
        found.curves.push(curve(
            name,
            Feedback::Exact,
            ("log d", (name == RULE).then_some(1.5)),
            points,
        ));
    }
    let largest = Sparse::exact(dims[dims.len() - 1], SIGNALS);
    found.facts.insert("inputs".into(), largest.dim.to_string());
    found.facts.insert(
        "theorem's probes".into(),
        short(largest.rule()?.probes(largest.dim, ERROR_RATE, [1.0; 2])?),
    );
    Ok(found)
}

fn under_noise(effort: &Effort) -> Result<Findings> {
    let mut curves = Vec::new();
    for (feedback, first) in [(Feedback::TwoPoint, 4.0), (Feedback::OnePoint, 0.5)] {
        for (name, cost) in BOTH_WAYS {
            let model = Sparse { feedback, ..Sparse::exact(effort.pick(100.0, 30.0), SIGNALS) };
            let at = |&sigma: &f64| {
                replicate(sigma, effort, |seed| cost(Sparse { sigma, ..model }, seed))
            };
            let points =
                ladder(first, 1.5, effort.pick(6, 4)).iter().map(at).collect::<Result<_>>()?;
            curves.push(curve(name, feedback, ("sigma", None), points));
        }
    }
    Ok(Findings::of_curves(curves))
}

/// Which inputs to sample, and what finding them cost.
type Choice = fn(Sparse, u64) -> Result<(Vec<usize>, f64)>;

fn then_sampling(effort: &Effort) -> Result<Findings> {
    let by_the_rule: Choice = |model, seed| {
        // The normal tail that puts every one of the entries on the right side of τ, in all but one of 100,000 runs.
        let rule = model.rule()?;
        let variance = (model.signals as f64 + 2.0) / rule.threshold(rule.smoothing()).powi(2);
        let probes = (2.0 * variance * (2e5 * model.dim as f64).ln()).ceil();
        Ok((model.by_the_rule(probes, seed)?, probes + 1.0))
    };
    let by_the_search: Choice = |model, seed| {
        let found = Selector::new().seed(seed).run(&model.oracle()?, &vec![1.0; model.dim])?;
        Ok((found.indices, found.evaluations as f64))
    };
    let ways: [(&str, Choice, Option<f64>, i32); 3] = [
        (
            "no selection",
            |model, _| Ok(((0..model.dim).collect(), 0.0)),
            Some(2.0),
            effort.pick(4, 3),
        ),
        (RULE, by_the_rule, Some(0.0), effort.pick(9, 6)),
        (SEARCH, by_the_search, None, effort.pick(9, 6)),
    ];
    let of_way = |(name, choice, theory, count): &(&str, Choice, Option<f64>, i32)| {
        let at = |&dim: &f64| {
            let point = replicate(dim, effort, |seed| {
                sampling_cost(Sparse::exact(dim, SAMPLED), *choice, seed)
            })?;
            Ok(Point { logarithms: if *theory == Some(0.0) { dim.ln() } else { 1.0 }, ..point })
        };
        let points = for_each(&ladder(6.0, 2.0, *count), at)?;
        Ok(Curve {
            theorem: "Remark 12",
            quantity: "evaluations to select and sample",
            ..curve(name, Feedback::Exact, ("d", *theory), points)
        })
    };
    for_each(&ways, of_way).map(Findings::of_curves)
}

/// By LMC's schedule in the dimension that it runs in, until the inputs that matter are within ε.
fn sampling_cost(model: Sparse, choice: Choice, seed: u64) -> Result<f64> {
    let (indices, spent) = choice(model, seed)?;
    if indices.len() < model.dim && !model.is_the_support(&indices) {
        return Ok(f64::INFINITY);
    }
    // The ruler reads the first coordinates, and LMC does not care where the signals are.
    let model = if indices.len() < model.dim { model } else { Sparse { spacing: 1, ..model } };
    let (oracle, start) = (model.oracle()?, vec![1.0; model.dim]);
    let (kept, sampler) =
        (Restricted::new(&oracle, &start, &indices)?, Sampler::paper(Family::Lmc));
    let (measured, case) = (
        Case::new(Shape::Gaussian, SAMPLED, Feedback::Exact)?,
        Case::new(Shape::Gaussian, indices.len(), Feedback::Exact)?,
    );
    // In the fewest dimensions this ε is a little outside the theorem's range.
    let mut problem = case.problem();
    problem.ignore_range = true;
    let (schedule, count) = (Family::Lmc.schedule(&problem, case.epsilon)?, case.chain_count());
    let mut ensemble = Ensemble {
        moves: sampler.moves(schedule.step_size, &problem)?,
        source: &schedule.estimator()?.on(&kept)?,
        chains: case.chains(count, seed)?,
        has_blown_up: false,
    };
    Ok(spent
        + ensemble.cost_to_reach(
            case.epsilon,
            schedule.steps as u64,
            &Ruler::new(&measured.subject, count),
        )?)
}
