//! Where there is density: limits on single coordinates, which is how most constraints are written, and a classifier for the rest.

use zo_random::Stream;

use crate::network::{ODDS_GAIN, softplus};
use crate::perceptron::{Pass, Perceptron};
use crate::soap::Soap;
use crate::training::{Row, descend};
use crate::{Gaussian, Network, Training};

/// A limit lies as far beyond the outermost point with density as that is beyond the one of this rank.
const MARGIN_RANK: usize = 6;
/// It is believed once so many points beyond it have had none.
const WITNESSES: usize = 5;
const WIDTH: usize = 24;
/// The classifier's weight decay, over that of the experts. A rare failure must not dig a hole.
const STIFFNESS: f32 = 10.0;

impl Network {
    pub(crate) fn fit_the_support(
        &mut self,
        mut rows: Vec<Row<'_>>,
        training: Training<'_>,
        stream: &mut Stream,
    ) {
        self.region.lift_the_limits();
        let mut faces = Vec::new();
        for (j, side) in (0..self.region.dim())
            .flat_map(|j| [(j, -1.0), (j, 1.0)])
            .filter(|_| !training.has_random_zeros)
        {
            let mut dense: Vec<f64> =
                rows.iter().filter(|row| row.1.is_finite()).map(|row| side * row.0[j]).collect();
            dense.sort_by(|a, b| b.total_cmp(a));
            let limit =
                dense.get(MARGIN_RANK).map_or(f64::INFINITY, |inner| 2.0 * dense[0] - inner);
            if rows.iter().filter(|row| side * row.0[j] > limit).count() >= WITNESSES
                && limit > dense[0]
            {
                self.region.limit(j, side * limit, side > 0.0);
                faces.push((j, side, dense[0]));
            }
        }
        rows.retain(|row| faces.iter().all(|&(j, side, outermost)| side * row.0[j] <= outermost));
        if rows.iter().all(|row| row.1.is_finite()) {
            self.support = None;
        } else {
            self.classify(&rows, training, stream);
        }
    }

    /// Logistic regression of whether a point has no density.
    fn classify(&mut self, rows: &[Row<'_>], training: Training<'_>, stream: &mut Stream) {
        let (region, first) = (&self.region, &self.experts[0].perceptron.whitening);
        let cloud: Vec<_> =
            training.cloud.chunks_exact(region.dim()).map(|point| (point, 1.0)).collect();
        let whitening =
            Gaussian::of_weighted(&cloud, &first.mean, region).unwrap_or_else(|| first.clone());
        let support = self
            .support
            .get_or_insert_with(|| Perceptron::new(whitening.clone(), WIDTH, 1, stream));
        support.rewhiten(whitening, region);
        let (mut optimiser, mut pass) = (Soap::new(support), Pass::default());
        descend(
            rows,
            Training { steps: training.steps / 2, ..training },
            stream,
            |points, potentials, rate, decay| {
                support.forward(region, points, &mut pass);
                for ((odds, by_odds), potential) in support.outputs(&mut pass).zip(potentials) {
                    let chance = softplus(ODDS_GAIN * f64::from(odds[0])).1;
                    by_odds[0] = (ODDS_GAIN * (chance - f64::from(!potential.is_finite()))) as f32;
                }
                support.backward(&mut pass);
                optimiser.step(support, &pass, rate, STIFFNESS * decay);
            },
        );
    }
}
