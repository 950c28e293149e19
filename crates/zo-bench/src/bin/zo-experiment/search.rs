//! How loose the theorems are: the cheapest settings that reach ε.

use std::collections::HashMap;

use anyhow::Result;
use rayon::prelude::*;
use zo_langevin::{Family, Feedback};

use crate::case::{BOTH_FEEDBACKS, Case, GAUSSIAN, LOG_COSH, SETTING, Settings, theory};
use crate::curve::{Curve, Method, Point};
use crate::findings::Findings;
use crate::{Effort, ensemble, ladder};

pub const METHOD: &str = "The search is over powers of 2^(1/8) in h, ν and b, from a coarse grid downhill, on the recursion. A setting counts only if \
    the chain also stays within ε. On log-cosh the search goes on by simulation, and its winner is measured again with other seeds.";

pub fn run(effort: &Effort) -> Result<Findings> {
    let mut curves = Vec::new();
    for (family, feedback) in
        BOTH_FEEDBACKS.into_iter().flat_map(|feedback| Family::ALL.map(|family| (family, feedback)))
    {
        for (variable, values) in [
            ("d", ladder(4.0, 2.0, 9)),
            ("1/epsilon", ladder(2.0, 2f64.sqrt(), effort.pick(13, 9))),
        ] {
            for target in [GAUSSIAN, LOG_COSH] {
                let figure = format!("Fewest evaluations, {feedback} feedback");
                curves.push(cheapest_curve(
                    effort,
                    &figure,
                    family,
                    Case::new(target, feedback),
                    variable,
                    &values,
                )?);
            }
        }
    }
    Ok(Findings::new(
        curves,
        &[
            SETTING,
            "Unless varied, d = 8, ε = 0.5 and σ = 1. Costs are divided by log(√d/ε) before a fit.",
            METHOD,
            ensemble::METHOD,
        ],
    ))
}

pub fn cheapest_curve(
    effort: &Effort,
    figure: &str,
    family: Family,
    base: Case,
    variable: &'static str,
    values: &[f64],
) -> Result<Curve> {
    let at = |&x: &f64| -> Result<Vec<Point>> {
        let (case, mut points) = (base.with(variable, x), Vec::new());
        let mut search =
            Search::on_recursion(Case { kappa: case.problem().smoothness, ..case }, family, false);
        if case.target == GAUSSIAN {
            points.push(Point::computed(x, search.cost));
        } else if !search.refine_by_simulation(&case, effort)? {
            return Ok(points);
        }
        let (settings, work) =
            (search.best(), effort.work() * if case.target == GAUSSIAN { 0.1 } else { 1.0 });
        let arrival = case.simulate(
            x,
            &settings,
            Method::Simulated,
            2.0 * search.cost / case.step_cost(&settings),
            work,
            effort.seed,
        )?;
        points.extend(arrival.map(|arrival| arrival.steps.scaled(case.step_cost(&settings))));
        Ok(points
            .into_iter()
            .map(|point| Point { logarithms: case.logarithm(), ..point })
            .collect())
    };
    Ok(Curve {
        figure: figure.into(),
        sampler: family.to_string(),
        feedback: base.feedback,
        target: base.target,
        quantity: "fewest evaluations",
        variable,
        theory: Some(theory(family, base.feedback, variable).1),
        points: values.par_iter().with_max_len(1).map(at).collect::<Result<Vec<_>>>()?.concat(),
    })
}

/// Eighths of an octave in h, ν and b.
type Place = [i32; 3];

pub struct Search {
    case: Case,
    family: Family,
    exact_gradient: bool,
    place: Place,
    pub cost: f64,
}

impl Search {
    pub fn on_recursion(case: Case, family: Family, exact_gradient: bool) -> Self {
        let mut search = Self { case, family, exact_gradient, place: [0; 3], cost: f64::INFINITY };
        let cost = |settings: &Settings, _: f64| {
            case.recursion(settings)
                .first_step_within(case.epsilon)
                .map_or(f64::INFINITY, |steps| steps as f64 * case.step_cost(settings))
        };
        let radius = if case.feedback == Feedback::OnePoint {
            (4.0 * (3.0 * case.sigma / case.dim as f64).log2()) as i32
        } else {
            -80
        };
        for place in (0..10).flat_map(|h| {
            (0..if exact_gradient { 1 } else { 8 }).map(move |b| [-16 * h, radius, 24 * b])
        }) {
            search.offer(place, cost(&search.settings(place), 0.0));
        }
        search.descend(&[8, 4, 2, 1], cost);
        search
    }

    /// False if that would take too long.
    fn refine_by_simulation(&mut self, case: &Case, effort: &Effort) -> Result<bool> {
        let start = self.best();
        if 80.0 * self.cost / case.step_cost(&start) * case.step_work(&start, Method::Simulated)
            > effort.work()
        {
            return Ok(false);
        }
        let (chains, ceiling) = (case.chains(!effort.seed)?, 4.0 * self.cost);
        let cost = |settings: &Settings, best: f64| {
            let most_steps = (best.min(ceiling) / case.step_cost(settings)) as u64;
            let steps =
                case.with_ensemble(settings, Method::Simulated, chains.clone(), |mut ensemble| {
                    let Some(steps) = ensemble.first_step_within(case.epsilon, most_steps)? else {
                        return Ok(None);
                    };
                    // Two later looks, with a margin, so that a lucky one does not win.
                    let later = ensemble
                        .w2_at(2 * steps as u64)?
                        .max(ensemble.w2_at(2 * steps as u64 + 1)?);
                    Ok((later <= 0.9 * case.epsilon).then_some(steps))
                });
            steps.ok().flatten().map_or(f64::INFINITY, |steps| steps * case.step_cost(settings))
        };
        self.cost = f64::INFINITY;
        self.offer(self.place, cost(&start, ceiling));
        self.descend(&[6], cost);
        Ok(self.cost.is_finite())
    }

    pub fn best(&self) -> Settings {
        self.settings(self.place)
    }

    fn settings(&self, place: Place) -> Settings {
        let [step_size, smoothing, batch] = place.map(|eighths| (f64::from(eighths) / 8.0).exp2());
        let batch = if self.exact_gradient { f64::INFINITY } else { batch.round().max(1.0) };
        Settings {
            discretiser: self.family.discretiser(step_size, &self.case.problem()),
            smoothing,
            batch,
        }
    }

    fn offer(&mut self, place: Place, cost: f64) -> bool {
        let better = cost < self.cost;
        if better {
            (self.place, self.cost) = (place, cost);
        }
        better
    }

    /// `cost` is also told the best so far. A smaller ν only helps unless the noise is one-point.
    fn descend(&mut self, strides: &[i32], cost: impl Fn(&Settings, f64) -> f64) {
        let mut moves = vec![[1, 0, 0], [-1, 0, 0]];
        if !self.exact_gradient {
            moves.extend([
                [0, 0, 1],
                [0, 0, -1],
                [1, 0, 1],
                [-1, 0, -1],
                [1, 0, 2],
                [-1, 0, -2],
                [-1, 0, 1],
            ]);
        }
        if self.case.feedback == Feedback::OnePoint {
            moves.extend([[0, 1, 0], [0, -1, 0], [0, -1, 2]]);
        }
        let mut seen = HashMap::new();
        for stride in strides {
            while moves.iter().any(|step: &Place| {
                let place = std::array::from_fn(|i| self.place[i] + stride * step[i]);
                let cost =
                    *seen.entry(place).or_insert_with(|| cost(&self.settings(place), self.cost));
                self.offer(place, cost)
            }) {}
        }
    }
}
