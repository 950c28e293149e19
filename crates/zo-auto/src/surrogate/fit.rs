//! Fits the map's potential to the function's values, by robust Levenberg–Marquardt steps.
//!
//! A value is one exact equation, where a draw is one noisy observation, so this needs far fewer
//! evaluations than fitting the map to draws, and needs no chain that already mixes.

use faer::{Col, Mat};
use serde::{Deserialize, Serialize};

use super::map::{Row, Term};
use super::warp::STEPS;
use super::{Frame, Map};
use crate::linear::{dot, gram, median, outer_radius_squared, solve_ridge};

/// A value this far above the map says mostly that the map should be higher there, and little about how much.
const HEADROOM: f64 = 8.0;

/// The latest evaluations that had density.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Evidence {
    pub(crate) points: Vec<Vec<f64>>,
    pub(crate) potentials: Vec<f64>,
}

/// The evidence as one map sees it.
pub(crate) struct View {
    pub(crate) z: Vec<Vec<f64>>,
    /// The function less the map's potential, centred.
    pub(crate) residuals: Vec<f64>,
    /// Near 1 where either the function or the map puts mass, and falling where neither does.
    pub(crate) relevance: Vec<f64>,
}

impl View {
    /// The mean square of the residuals, each capped, where `judge` finds them relevant.
    pub(crate) fn misfit(&self, judge: &Self) -> f64 {
        let capped =
            |(residual, relevance): (&f64, &f64)| relevance * (residual * residual).min(25.0);
        self.residuals.iter().zip(&judge.relevance).map(capped).sum::<f64>()
            / judge.relevance.iter().sum::<f64>()
    }
}

impl Evidence {
    const MOST: usize = 4_000;

    pub(crate) fn len(&self) -> usize {
        self.points.len()
    }

    pub(crate) fn push(&mut self, point: Vec<f64>, potential: f64) {
        if potential.is_finite() {
            self.points.push(point);
            self.potentials.push(potential);
        }
        if self.len() > Self::MOST + Self::MOST / 8 {
            self.points.drain(..Self::MOST / 8);
            self.potentials.drain(..Self::MOST / 8);
        }
    }

    pub(crate) fn view(&self, map: &Map) -> View {
        let (prepared, edge) = (map.prepare(), outer_radius_squared(map.frame.dim()));
        let (z, mut residuals): (Vec<_>, Vec<_>) = self
            .points
            .iter()
            .zip(&self.potentials)
            .map(|(point, f)| {
                let (z, potential) = prepared.to_normal(point);
                (z, f - potential)
            })
            .unzip();
        let inside = || {
            z.iter()
                .zip(&residuals)
                .filter(|(z, _)| dot(z, z) < edge)
                .map(|(_, residual)| *residual)
        };
        let centre = median(inside()).or(median(residuals.iter().copied())).unwrap_or(0.0);
        residuals.iter_mut().for_each(|residual| *residual -= centre);
        let relevance = |(z, residual): (&Vec<f64>, &f64)| {
            let excess = (0.5 * (dot(z, z) - edge) + residual.min(0.0) + 1.0).max(0.0);
            if residual.is_finite() { (1.0 + (excess / 2.0).powi(2)).powi(-2) } else { 0.0 }
        };
        View { relevance: z.iter().zip(&residuals).map(relevance).collect(), z, residuals }
    }
}

/// Which terms a map has.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Design {
    pub(crate) drivers: Vec<usize>,
    /// Whether correlations are fitted, or left as the frame has them.
    pub(crate) correlations: bool,
    pub(crate) warps: bool,
    /// Drivers change the correlations not at all (0), linearly (1) or along a curve (2).
    pub(crate) coupling: usize,
}

impl Design {
    fn rows(&self, dim: usize) -> Vec<Row> {
        let count = self.drivers.len();
        let row = |i: usize| {
            let (mut mean, mut scale): (Vec<(usize, usize)>, _) = (vec![(0, 0)], vec![(0, 0)]);
            let mut shift = if count.min(i) > 0 { vec![(0, 0)] } else { Vec::new() };
            mean.extend((0..i).filter(|&j| self.correlations || j < count).map(|j| (0, 1 + j)));
            for a in 0..count.min(i) {
                let (own, even) = (1 + a, Map::even_input(dim, a));
                let odd = even + 1;
                // The unbounded terms make a funnel and a banana exact. All others level off far out.
                scale.extend(
                    [(0, own), (0, odd), (0, even)]
                        .into_iter()
                        .chain((0..a).map(|b| (odd, Map::even_input(dim, b) + 1))),
                );
                mean.extend([(own, own)].into_iter().chain(
                    [(0, odd), (0, even), (odd, even)].into_iter().filter(|_| self.coupling >= 1),
                ));
                shift.extend([(0, odd), (0, even)]);
                mean.extend(
                    (a + 1..i).filter(|&j| self.coupling >= 1 || j < count).map(|j| (odd, 1 + j)),
                );
                mean.extend(
                    (0..i).filter(|&j| self.coupling >= 2 && j != a).map(|j| (even, 1 + j)),
                );
            }
            let narrow = |terms: Vec<(usize, usize)>| {
                terms.into_iter().map(|(a, b)| (a as u16, b as u16)).collect()
            };
            Row {
                mean: narrow(mean),
                scale: narrow(scale),
                shift: narrow(shift),
                warped: self.warps || i < count,
            }
        };
        (0..dim).map(row).collect()
    }

    pub(crate) fn size(&self, dim: usize) -> usize {
        self.rows(dim).iter().map(Row::len).sum()
    }

    /// The map of this design that is just `frame`.
    pub(super) fn blank(&self, frame: Frame) -> Map {
        let rows = self.rows(frame.dim());
        Map {
            weights: vec![0.0; rows.iter().map(Row::len).sum()],
            rows,
            drivers: self.drivers.len(),
            frame,
        }
    }

    /// Starts from the old weights if the old frame still suits, and otherwise from a new frame.
    fn start(&self, old: &Map) -> Option<Map> {
        let secant = old.secant_frame(&self.drivers)?;
        let centre = old.frame.standardise(&secant.centre());
        let suits = dot(&centre, &centre) < 1.0 + 0.2 * centre.len() as f64
            && (secant.log_volume() - old.frame.log_volume()).abs()
                < 1.0 + 0.2 * centre.len() as f64;
        if old.rows.is_empty() || secant.order() != old.frame.order() || !suits {
            return Some(self.blank(secant));
        }
        let mut map = self.blank(old.frame.clone());
        let known: std::collections::HashMap<_, _> =
            roles(old).zip(old.weights.iter().copied()).collect();
        map.weights = roles(&map).map(|role| known.get(&role).copied().unwrap_or(0.0)).collect();
        Some(map)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Role {
    Mean(Term),
    Scale(Term),
    Shift(Term),
    Warp(usize),
}

fn roles(map: &Map) -> impl Iterator<Item = (usize, Role)> {
    map.rows.iter().enumerate().flat_map(|(i, row)| {
        let warp = (0..if row.warped { STEPS } else { 0 }).map(Role::Warp);
        row.mean
            .iter()
            .map(|&term| Role::Mean(term))
            .chain(row.scale.iter().map(|&term| Role::Scale(term)))
            .chain(row.shift.iter().map(|&term| Role::Shift(term)))
            .chain(warp)
            .map(move |role| (i, role))
    })
}

/// Kinds of weight, by their prior.
#[derive(Clone, Copy, PartialEq)]
enum Group {
    Gaussian,
    Warp,
    Coupling,
}

fn group(role: Role, dim: usize) -> Group {
    match role {
        Role::Mean((0, input)) if input as usize <= dim => Group::Gaussian,
        Role::Scale((0, 0)) => Group::Gaussian,
        Role::Warp(_) => Group::Warp,
        _ => Group::Coupling,
    }
}

/// The map of `design` that fits the evidence, within a trust region around `old`.
pub(crate) fn refit(
    old: &Map,
    design: &Design,
    evidence: &Evidence,
    view: &View,
    noise_variance: f64,
    steps: usize,
) -> Option<Map> {
    let start = design.start(old)?;
    let used: Vec<usize> = (0..evidence.len()).filter(|&n| view.relevance[n] > 2e-3).collect();
    let ceiling = |n: usize| {
        evidence.potentials[n] - view.residuals[n] + HEADROOM + 3.0 * noise_variance.sqrt()
    };
    let problem = Problem {
        ceilings: used.iter().map(|&n| ceiling(n)).collect(),
        inputs: used.iter().map(|&n| start.inputs(&evidence.points[n])).collect(),
        potentials: used.iter().map(|&n| evidence.potentials[n]).collect(),
        relevance: used.iter().map(|&n| view.relevance[n]).collect(),
        groups: roles(&start).map(|(_, role)| group(role, old.frame.dim())).collect(),
        noise_variance,
    };
    let fitted = problem.solve(start.clone(), steps)?;
    // Where the evidence ends the fit is a guess, so it may go only a few deviations further.
    let pulled_back = |share: f64| Map {
        weights: start
            .weights
            .iter()
            .zip(&fitted.weights)
            .map(|(a, b)| a + share * (b - a))
            .collect(),
        ..start.clone()
    };
    [1.0, 0.7, 0.5, 0.3, 0.15, 0.07, 0.02]
        .map(pulled_back)
        .into_iter()
        .find(|map| is_near(map, &start))
}

fn is_near(map: &Map, start: &Map) -> bool {
    let (dim, new) = (map.frame.dim(), map.prepare());
    let at = |axis: usize, z: f64| {
        start.frame.standardise(
            &new.to_point(&(0..dim).map(|i| if i == axis { z } else { 0.0 }).collect::<Vec<_>>()).0,
        )
    };
    let centre = at(0, 0.0);
    let stays =
        |axis: usize, z: f64| (0.02..6.0).contains(&(at(axis, z)[axis] - centre[axis]).abs());
    dot(&centre, &centre) < 25.0 + 2.0 * dim as f64
        && (0..dim).all(|axis| stays(axis, 1.0) && stays(axis, -1.0))
}

struct Problem {
    inputs: Vec<Vec<f64>>,
    potentials: Vec<f64>,
    /// Above these, potentials are compared by their logarithms.
    ceilings: Vec<f64>,
    relevance: Vec<f64>,
    groups: Vec<Group>,
    noise_variance: f64,
}

/// The loss of a residual, and its weight in a least-squares step. A map that is too low somewhere only
/// wastes a proposal, but one that is too high traps a chain, so negative residuals count for more.
fn loss(residual: f64, width: f64) -> (f64, f64) {
    let ratio = (residual / width).powi(2);
    match residual {
        0.0.. => {
            let root = (1.0 + ratio).cbrt();
            (3.0 * width * width * (root - 1.0), root / (1.0 + ratio))
        }
        _ => (
            8.0 * width * width * ((1.0 + ratio / 4.0).sqrt() - 1.0),
            (1.0 + ratio / 4.0).sqrt().recip(),
        ),
    }
}

impl Problem {
    /// A potential at point `n` as it is compared, and the derivative of that.
    fn compress(&self, n: usize, potential: f64) -> (f64, f64) {
        const SOFTNESS: f64 = 3.0;
        let excess = potential - self.ceilings[n];
        if excess > 0.0 {
            (SOFTNESS * (excess / SOFTNESS).ln_1p(), 1.0 / (1.0 + excess / SOFTNESS))
        } else {
            (excess, 1.0)
        }
    }

    fn predictions(&self, map: &Map) -> Vec<f64> {
        let (prepared, mut z) = (map.prepare(), vec![0.0; map.frame.dim()]);
        self.inputs.iter().map(|inputs| prepared.potential(inputs, &mut z, None)).collect()
    }

    fn residuals(&self, map: &Map, offset: f64) -> Vec<f64> {
        let residual = |(n, predicted): (usize, f64)| {
            self.compress(n, self.potentials[n]).0 - self.compress(n, offset + predicted).0
        };
        self.predictions(map).into_iter().enumerate().map(residual).collect()
    }

    fn solve(&self, mut map: Map, steps: usize) -> Option<Map> {
        let (size, count) = (map.weights.len(), self.inputs.len());
        let centres: Vec<f64> = map
            .weights
            .iter()
            .zip(&self.groups)
            .map(|(&weight, &group)| if group == Group::Gaussian { weight } else { 0.0 })
            .collect();
        let is_cold = map.weights.iter().filter(|weight| **weight == 0.0).count() > 0;
        let mut offset = median(
            self.potentials.iter().zip(self.predictions(&map)).map(|(f, predicted)| f - predicted),
        )?;
        let (mut residuals, mut damping) = (self.residuals(&map, offset), 1e-3);
        let (mut jacobian, mut z) =
            (Mat::<f64>::zeros(size + 1, count), vec![0.0; map.frame.dim()]);
        for step in 0..steps {
            let typical = 1.48 * median(residuals.iter().map(|residual| residual.abs()))?;
            let width = (3.0 * typical).max(0.7);
            let roots: Vec<f64> = (0..count)
                .map(|n| (self.relevance[n] * loss(residuals[n], width).1).sqrt())
                .collect();
            let prepared = map.prepare();
            for (n, inputs) in self.inputs.iter().enumerate() {
                let column = jacobian.col_as_slice_mut(n);
                let factor = roots[n]
                    * self.compress(n, offset + prepared.potential(inputs, &mut z, Some(column))).1;
                column[size] = 1.0;
                column.iter_mut().for_each(|entry| *entry *= factor);
            }
            let (normal, scaled) =
                (gram(jacobian.as_ref()), Col::from_fn(count, |n| roots[n] * residuals[n]));
            let points: f64 = roots.iter().map(|root| root * root).sum();
            let misfit = scaled.squared_norm_l2() / (points - size as f64).max(points / 4.0);
            let variance = misfit.max(0.7 * self.noise_variance).max(1e-5);
            // Most couplings are absent, so a weight that is still small after the first steps is held more firmly.
            let spread = |p: usize| match self.groups[p] {
                Group::Gaussian => 1.0,
                _ if step < 2 && is_cold => 0.2,
                Group::Warp => map.weights[p].hypot(0.05),
                Group::Coupling => map.weights[p].hypot(0.02),
            };
            let ridges: Vec<f64> =
                (0..size).map(|p| variance / spread(p).powi(2)).chain([0.0]).collect();
            let ridge = |p: usize| ridges[p];
            let objective = |map: &Map, residuals: &[f64]| {
                let prior: f64 =
                    (0..size).map(|p| ridge(p) * (map.weights[p] - centres[p]).powi(2)).sum();
                prior
                    + residuals
                        .iter()
                        .zip(&self.relevance)
                        .map(|(&residual, relevance)| relevance * loss(residual, width).0)
                        .sum::<f64>()
            };
            let mut pull = &jacobian * scaled;
            (0..size).for_each(|p| pull[p] -= ridge(p) * (map.weights[p] - centres[p]));
            let (before, mut gain) = (objective(&map, &residuals), 0.0);
            for _ in 0..8 {
                if let Some(change) = solve_ridge(
                    &normal,
                    |p| ridge(p) + damping * (normal[(p, p)] + 0.1 * points),
                    &pull,
                ) {
                    let moved = Map {
                        weights: map
                            .weights
                            .iter()
                            .zip(change.iter())
                            .map(|(weight, change)| weight + change)
                            .collect(),
                        ..map.clone()
                    };
                    let moved_residuals = self.residuals(&moved, offset + change[size]);
                    gain = before - objective(&moved, &moved_residuals);
                    if gain > 0.0 {
                        (map, residuals, offset, damping) =
                            (moved, moved_residuals, offset + change[size], damping / 6.0);
                        break;
                    }
                }
                damping *= 8.0;
            }
            // A residual variance of 0.001 costs a chain under 2% of its proposals.
            let worthwhile = gain
                > 0.01 * (before - self.noise_variance * points).max(0.1 * before)
                && gain > 3e-4 * points;
            if !worthwhile && (step >= 3 || !is_cold || gain.is_nan()) {
                break;
            }
        }
        Some(map)
    }
}
