//! A triangular map from free coordinates to z, in which the target should be a standard normal.
//!
//! After the frame, each coordinate is shifted and scaled by functions of the earlier ones, then warped:
//! zᵢ = warp((uᵢ − mean)/scale − shift), all three being functions of u₁…uᵢ₋₁.
//! The shift lets the mean stay exact in the neck of a funnel. The first few coordinates, the *drivers*,
//! enter all later ones nonlinearly. They are the scales and other hyperparameters that bend a posterior.
//!
//! Parno and Marzouk (2018) propose from such maps. Theirs are fitted to draws, and these to values.

use std::collections::BTreeMap;

use zo_space::Bound;

use crate::Frame;
use crate::inputs::{self, Inputs};
use crate::linear::{dot, outer_radius_squared};
use crate::sections::Sections;
use crate::warp::{STEPS, Warp};

/// No weight counts for more in an involvement, so that many terms outweigh one wild one.
const LARGEST_WEIGHT: f64 = 0.5;

/// A product of two inputs.
pub(crate) type Term = (u16, u16);

/// What a weight does in its coordinate, in the order in which a row's weights are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    Mean(Term),
    /// In the logarithm of the scale.
    Scale(Term),
    Shift(Term),
    Warp(usize),
}

impl Role {
    /// Whether a Gaussian has such a weight.
    pub(crate) fn is_gaussian(self) -> bool {
        matches!(self, Self::Mean((0, input)) if inputs::is_linear(input))
            || self == Self::Scale((0, 0))
    }
}

/// Weights by position and role.
pub(crate) type Weights = BTreeMap<(usize, Role), f64>;

/// The terms of one coordinate.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Row {
    pub(crate) mean: Vec<Term>,
    pub(crate) scale: Vec<Term>,
    pub(crate) shift: Vec<Term>,
    pub(crate) warped: bool,
}

impl Row {
    fn len(&self) -> usize {
        self.mean.len() + self.scale.len() + self.shift.len() + if self.warped { STEPS } else { 0 }
    }
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[doc(hidden)]
pub struct Map {
    pub frame: Frame,
    pub drivers: usize,
    pub(crate) inputs: Inputs,
    /// Empty if the map is the frame alone.
    pub(crate) rows: Vec<Row>,
    pub(crate) weights: Vec<f64>,
    /// They come last on the way from z, and a fit leaves them as they are.
    pub(crate) sections: Option<Box<Sections>>,
}

/// A row with its weights, ready to be used on many points.
pub(crate) struct Line<'a> {
    /// The mean, the logarithm of the scale, and the shift.
    pub(crate) sums: [(&'a [Term], &'a [f64]); 3],
    pub(crate) warp: Option<Warp>,
}

impl Line<'_> {
    fn parts(&self, inputs: &[f64]) -> [f64; 3] {
        let product = |(&(a, b), weight): (&Term, &f64)| {
            weight * inputs[usize::from(a)] * inputs[usize::from(b)]
        };
        self.sums.map(|(terms, weights)| terms.iter().zip(weights).map(product).sum())
    }
}

#[doc(hidden)]
pub struct Prepared<'a> {
    map: &'a Map,
    pub(crate) lines: Vec<Line<'a>>,
    pub(crate) log_volume: f64,
}

impl Map {
    /// Past this dimension the pairs of parameters are too many to measure without cause.
    pub const MANY: usize = 30;

    pub fn gaussian(frame: Frame) -> Self {
        Self {
            frame,
            drivers: 0,
            inputs: Inputs::default(),
            rows: Vec::new(),
            weights: Vec::new(),
            sections: None,
        }
    }

    /// The frame alone, ready to be given terms.
    pub(crate) fn blank(frame: Frame, bounds: &[Bound]) -> Self {
        Self { inputs: Inputs::new(&frame, bounds), ..Self::gaussian(frame) }
    }

    /// With other terms. A row has all of a warp's weights, or none.
    pub(crate) fn with_terms(&self, weights: &Weights) -> Self {
        let mut rows = vec![Row::default(); self.frame.dim()];
        for &(position, role) in weights.keys() {
            match role {
                Role::Mean(term) => rows[position].mean.push(term),
                Role::Scale(term) => rows[position].scale.push(term),
                Role::Shift(term) => rows[position].shift.push(term),
                Role::Warp(_) => rows[position].warped = true,
            }
        }
        Self { rows, weights: weights.values().copied().collect(), ..self.clone() }
    }

    pub(crate) fn roles(&self) -> impl Iterator<Item = (usize, Role)> {
        self.rows.iter().enumerate().flat_map(|(position, row)| {
            let [mean, scale, shift] =
                [&row.mean, &row.scale, &row.shift].map(|terms| terms.iter().copied());
            let warp = (0..if row.warped { STEPS } else { 0 }).map(Role::Warp);
            let roles =
                mean.map(Role::Mean).chain(scale.map(Role::Scale)).chain(shift.map(Role::Shift));
            roles.chain(warp).map(move |role| (position, role))
        })
    }

    pub(crate) fn is_gaussian(&self) -> bool {
        self.roles().all(|(_, role)| role.is_gaussian())
    }

    pub(crate) fn terms(&self) -> Weights {
        self.roles().zip(self.weights.iter().copied()).collect()
    }

    pub fn has_sections(&self) -> bool {
        self.sections.is_some()
    }

    pub fn driving_parameters(&self) -> &[usize] {
        &self.frame.order()[..self.drivers]
    }

    /// How much each driver changes the other coordinates: the norm of the weights that it is a factor of.
    pub fn influences(&self) -> Vec<f64> {
        let mut squares = vec![0.0; self.drivers];
        for ((_, role), weight) in self.roles().zip(&self.weights) {
            if let Role::Mean((a, b)) | Role::Scale((a, b)) | Role::Shift((a, b)) = role
                && !role.is_gaussian()
                && let Some(driver) = inputs::position_of(if a == 0 { b } else { a })
                && let Some(square) = squares.get_mut(driver)
            {
                *square += weight * weight;
            }
        }
        squares.into_iter().map(f64::sqrt).collect()
    }

    /// For each position, the sizes of the nonlinear weights that it is a factor of, or that are its own.
    pub fn involvements(&self) -> Vec<f64> {
        let mut sums = vec![0.0; self.frame.dim()];
        for ((own, role), weight) in self.roles().zip(&self.weights) {
            if let Role::Mean((a, b)) | Role::Scale((a, b)) = role
                && !role.is_gaussian()
            {
                let positions = [Some(own), inputs::position_of(a), inputs::position_of(b)];
                positions
                    .into_iter()
                    .flatten()
                    .for_each(|position| sums[position] += weight.abs().min(LARGEST_WEIGHT));
            }
        }
        sums
    }

    /// Whether a point is where the map has its mass.
    pub fn reaches(&self, point: &[f64]) -> bool {
        let (z, _) = self.prepare().to_normal(point);
        dot(&z, &z) < outer_radius_squared(z.len())
    }

    pub fn prepare(&self) -> Prepared<'_> {
        let mut rest = self.weights.as_slice();
        let mut lines = Vec::with_capacity(self.rows.len());
        for row in &self.rows {
            let mut weights = rest.split_off(..row.len()).unwrap_or_default();
            let sums = [&row.mean, &row.scale, &row.shift].map(|terms| {
                (terms.as_slice(), weights.split_off(..terms.len()).unwrap_or_default())
            });
            lines.push(Line { sums, warp: row.warped.then(|| Warp::new(weights)) });
        }
        Prepared { map: self, lines, log_volume: self.frame.log_volume() }
    }

    /// The Gaussian that is nearest to this map.
    pub fn gaussian_frame(&self) -> Frame {
        let is_bent = !self.rows.is_empty() || self.sections.is_some();
        let secant = is_bent.then(|| self.secant_frame(&[])).flatten();
        secant.unwrap_or_else(|| self.frame.clone())
    }

    /// The Gaussian that agrees with this map at one deviation from its centre, with `first` ahead.
    pub fn secant_frame(&self, first: &[usize]) -> Option<Frame> {
        let (dim, prepared) = (self.frame.dim(), self.prepare());
        let is_alone = |row: &Row| {
            [&row.mean, &row.scale, &row.shift]
                .iter()
                .all(|terms| terms.iter().all(|term| *term == (0, 0)))
        };
        if dim > Self::MANY
            && first.is_empty()
            && self.sections.is_none()
            && self.frame.order().is_sorted()
            && self.rows.iter().all(is_alone)
        {
            let [below, middle, above] = [-1.0, 0.0, 1.0]
                .map(|z| self.frame.standardise(&prepared.to_point(&vec![z; dim]).0));
            let factors: Vec<f64> =
                above.iter().zip(below).map(|(above, below)| (above - below) / 2.0).collect();
            return Some(self.frame.with_axes(&middle, &factors));
        }
        let ends: Vec<_> = (0..dim)
            .map(|axis| (prepared.on_axis(axis, 1.0), prepared.on_axis(axis, -1.0)))
            .collect();
        let columns =
            faer::Mat::from_fn(dim, dim, |j, axis| (ends[axis].0[j] - ends[axis].1[j]) / 2.0);
        Frame::spanning(&prepared.on_axis(0, 0.0), columns.as_ref(), first)
    }
}

impl Prepared<'_> {
    /// The point at `z`, and log |dy/dz| there.
    pub fn to_point(&self, z: &[f64]) -> (Vec<f64>, f64) {
        let Some(sections) = &self.map.sections else { return self.through_the_rows(z) };
        let mut z = z.to_vec();
        let widening = sections.widen(&mut z, 1);
        let (mut point, log_volume) = self.through_the_rows(&z);
        let more = sections.outwards(&mut point);
        (point, log_volume + widening + more)
    }

    fn through_the_rows(&self, z: &[f64]) -> (Vec<f64>, f64) {
        let Map { frame, inputs: layout, .. } = self.map;
        if self.lines.is_empty() {
            return (frame.place(z), self.log_volume);
        }
        let (mut inputs, mut standard, mut log_volume) =
            (layout.blank(), Vec::with_capacity(z.len()), self.log_volume);
        for (position, (line, &z)) in self.lines.iter().zip(z).enumerate() {
            let [mean, log_scale, shift] = line.parts(&inputs);
            let (unwarped, slope) = line
                .warp
                .as_ref()
                .map(|warp| warp.invert(z))
                .map_or((z, 1.0), |(x, at)| (x, at.slope));
            standard.push(mean + log_scale.exp() * (unwarped + shift));
            layout.set(&mut inputs, position, standard[position], || {
                frame.place_one(&standard, position)
            });
            log_volume += log_scale - slope.ln();
        }
        (frame.place(&standard), log_volume)
    }

    /// The point whose z is `depth` in one coordinate, and zero in the others.
    pub(crate) fn on_axis(&self, axis: usize, depth: f64) -> Vec<f64> {
        let mut z = vec![0.0; self.map.frame.dim()];
        z[axis] = depth;
        self.to_point(&z).0
    }

    /// z at a point, and the potential that the map stands for: ‖z‖²/2 + log |dy/dz|.
    pub fn to_normal(&self, point: &[f64]) -> (Vec<f64>, f64) {
        let Some(sections) = &self.map.sections else { return self.back_through_the_rows(point) };
        let mut inside = point.to_vec();
        let log_volume = sections.inwards(&mut inside);
        let (mut z, potential) = self.back_through_the_rows(&inside);
        let (before, widening) = (dot(&z, &z), sections.widen(&mut z, -1));
        let potential = potential + 0.5 * (dot(&z, &z) - before) + widening + log_volume;
        (z, potential)
    }

    fn back_through_the_rows(&self, point: &[f64]) -> (Vec<f64>, f64) {
        let (mut log_volume, mut slopes) = (self.log_volume, 1.0);
        let z = if self.lines.is_empty() {
            self.map.frame.standardise(point)
        } else {
            let inputs = self.map.inputs.at(&self.map.frame, point);
            let coordinate = |(position, line): (usize, &Line<'_>)| {
                let [mean, log_scale, shift] = line.parts(&inputs);
                let unwarped = (inputs[usize::from(inputs::plain(position))] - mean)
                    * (-log_scale).exp()
                    - shift;
                let warped = line.warp.as_ref().map(|warp| warp.at(unwarped));
                log_volume += log_scale;
                slopes *= warped.as_ref().map_or(1.0, |at| at.slope);
                warped.map_or(unwarped, |at| at.value)
            };
            self.lines.iter().enumerate().map(coordinate).collect()
        };
        let potential = 0.5 * dot(&z, &z) + log_volume - slopes.ln();
        (z, potential)
    }
}
