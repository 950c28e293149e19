//! Measures the Gaussian of most parameters at several values of their scales.

use faer::{Col, Mat, Side};
use zo_ledger::Reader;
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_transport::linear::{add_scaled, dot};
use zo_transport::{Frame, Map, Plan, Section};

use crate::ascent::quasi_newton;
use crate::differences::Probes;
use crate::scales::find_scales;

/// Of the budget that is left. It is used only while the sections predict each other poorly, and then so would the map.
const MOST_OF_THE_REST: f64 = 0.6;
/// Under more noise the differences mean nothing.
const MOST_VARIANCE: f64 = 1e-6;
/// The climb before a Hessian ends after so many steps, or with one that gains less.
const MOST_STEPS: usize = 10;
const LEAST_GAIN: f64 = 0.5;
/// Of a quasi-Newton step. The short ones are for a direction that has become far stiffer since the nearest section.
const LENGTHS: [f64; 8] = [0.003, 0.01, 0.03, 0.1, 0.25, 0.5, 1.0, 2.0];
/// A section is at most ten times as wide as the nearest, in any direction.
const LEAST_CURVATURE: f64 = 0.01;

/// The map that joins the sections, near `map`. There is none under noise, without scales, or if the budget is too small.
#[doc(hidden)]
pub fn measure_sections(
    map: &Map,
    reader: &Reader<'_>,
    stream: &mut Stream,
) -> Result<Option<Map>, OracleError> {
    let probes = Probes::new(reader.dim());
    let each = probes.for_a_hessian() + MOST_STEPS * probes.for_a_gradient() / 2;
    let affordable =
        (MOST_OF_THE_REST * reader.left() as f64) as usize / (each * reader.recipe().cost());
    if reader.recipe().reading_variance() > MOST_VARIANCE || affordable < Plan::least_sections(1) {
        return Ok(None);
    }
    let Some(mut plan) =
        Plan::new(map, find_scales(map, reader, stream)?, reader.parameters().bounds(), affordable)
    else {
        return Ok(None);
    };
    while let Some(at) = plan.next(stream) {
        let guess = plan.guess(&at);
        let held = Held {
            plan: &plan,
            at: &at,
            axes: guess.columns(),
            probes: Probes::new(guess.dim()),
            reader,
        };
        let section = held.section(guess.centre(), stream)?;
        plan.add(at, section);
    }
    Ok(plan.map())
}

/// The function with the drivers held, along the axes of the nearest section.
struct Held<'a> {
    plan: &'a Plan,
    at: &'a [f64],
    axes: Mat<f64>,
    probes: Probes,
    reader: &'a Reader<'a>,
}

impl Held<'_> {
    fn values(
        &self,
        count: usize,
        rest: impl Fn(usize) -> Vec<f64>,
        stream: &mut Stream,
    ) -> Result<Vec<f64>, OracleError> {
        self.reader.values(stream, count, |k| self.plan.joined(self.at, &rest(k)))
    }

    /// At some of the probes around a point, over its potential.
    fn rises(
        &self,
        which: std::ops::Range<usize>,
        (centre, potential): (&[f64], f64),
        stream: &mut Stream,
    ) -> Result<Vec<f64>, OracleError> {
        let probe = |k: usize| {
            let (mut point, (axes, step)) = (centre.to_vec(), self.probes.moves(which.start + k));
            axes.into_iter()
                .for_each(|axis| add_scaled(&mut point, step, self.axes.col_as_slice(axis)));
            point
        };
        Ok(self
            .values(which.len(), probe, stream)?
            .into_iter()
            .map(|value| value - potential)
            .collect())
    }

    /// The best point along a `step` from `from`, with its potential and its share of that step.
    fn search(
        &self,
        from: &[f64],
        step: &[f64],
        stream: &mut Stream,
    ) -> Result<(Vec<f64>, f64, f64), OracleError> {
        let way = &self.axes * Col::from_fn(step.len(), |k| step[k]);
        let point =
            |k: usize| from.iter().zip(way.iter()).map(|(x, way)| x + LENGTHS[k] * way).collect();
        let values = self.values(LENGTHS.len(), point, stream)?;
        let best = (0..values.len()).min_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(0);
        Ok((point(best), values[best], LENGTHS[best]))
    }

    /// Climbs first, since the curvature of counts or odds is far from the same everywhere.
    fn section(
        &self,
        mut point: Vec<f64>,
        stream: &mut Stream,
    ) -> Result<Option<Section>, OracleError> {
        let (dim, sides) = (point.len(), self.probes.for_a_gradient());
        let mut potential = self.values(1, |_| point.clone(), stream)?[0];
        if !potential.is_finite() {
            return Ok(None);
        }
        let (mut rises, mut history) =
            (self.rises(0..sides, (&point, potential), stream)?, Vec::new());
        for _ in 0..MOST_STEPS {
            let gradient = self.probes.gradient(&rises);
            let step = quasi_newton(&gradient, &history, &vec![1.0; dim]);
            let (next, value, length) = self.search(&point, &step, stream)?;
            if value > potential - LEAST_GAIN {
                break;
            }
            (point, potential) = (next, value);
            rises = self.rises(0..sides, (&point, potential), stream)?;
            let (moved, mut change): (Vec<f64>, _) =
                (step.iter().map(|z| length * z).collect(), self.probes.gradient(&rises));
            add_scaled(&mut change, -1.0, &gradient);
            history.extend((dot(&moved, &change) > 0.0).then_some((moved, change)));
        }

        rises.extend(self.rises(
            sides..self.probes.for_a_hessian(),
            (&point, potential),
            stream,
        )?);
        let Ok(eigen) = self.probes.hessian(&rises).self_adjoint_eigen(Side::Lower) else {
            return Ok(None);
        };
        let width = |k: usize| eigen.S()[k].abs().max(LEAST_CURVATURE).sqrt().recip();
        let (turn, gradient) = (
            Mat::from_fn(dim, dim, |i, k| eigen.U()[(i, k)] * width(k)),
            self.probes.gradient(&rises),
        );
        let newton = &turn * (turn.transpose() * Col::from_fn(dim, |k| -gradient[k]));
        let (next, value, _) =
            self.search(&point, &newton.iter().copied().collect::<Vec<_>>(), stream)?;
        if value < potential {
            (point, potential) = (next, value);
        }
        Ok(Frame::spanning(&point, (&self.axes * turn).as_ref(), &[])
            .map(|frame| Section { frame, potential }))
    }
}
