//! What the weighted points of a wide search say about the whole posterior.

use serde::{Deserialize, Serialize};
use zo_explore::Wide;
use zo_ledger::{Draws, Recipe};
use zo_space::{Direct, Parameters};
use zo_transport::linear::dot;

use crate::{LogEvidence, Mode};

/// Draws disagree with it if a mean or a deviation is off by this many deviations, beyond so many standard
/// errors of the two.
const DISAGREEMENT: (f64, f64) = (0.1, 3.0);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Survey {
    /// In free coordinates.
    modes: Vec<Mode>,
    /// In direct coordinates.
    moments: Vec<Moments>,
    /// The independent draws that the points are worth.
    effective: f64,
    pub(crate) swept: usize,
    pub(crate) is_cut_short: bool,
    pub(crate) is_hurried: bool,
    /// Where another way to draw has followed.
    pub(crate) evidence: Option<LogEvidence>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Moments {
    mean: f64,
    sd: f64,
    kurtosis: f64,
}

impl Moments {
    /// An angle is measured from `origin`.
    fn of(
        direct: &Direct,
        (j, origin): (usize, f64),
        values: impl Iterator<Item = f64>,
        weights: &[f64],
    ) -> Self {
        let offsets: Vec<f64> = values.map(|x| direct.offset(j, origin, x)).collect();
        let shift = dot(&offsets, weights);
        let moment = |power: i32| {
            offsets.iter().zip(weights).map(|(x, w)| w * (x - shift).powi(power)).sum::<f64>()
        };
        Self { mean: origin + shift, sd: moment(2).sqrt(), kurtosis: moment(4) / moment(2).powi(2) }
    }
}

impl Survey {
    pub(crate) fn of(search: &Wide, recipe: &Recipe) -> Self {
        let (direct, pool, weighed) =
            (&search.basis.direct, &search.pool, search.pool.weighed(1.0));
        let of_one = |j: usize| {
            let values = pool.sites.iter().map(|site| site.point[j]);
            Moments::of(direct, (j, origin(direct, j)), values, &weighed.weights)
        };
        let basins = search.basins(recipe.reading_variance().sqrt()).into_iter();
        Self {
            modes: basins
                .map(|basin| Mode { point: direct.to_free(&basin.summit), share: basin.share })
                .collect(),
            moments: (0..direct.dim()).map(of_one).collect(),
            effective: weighed.effective(),
            swept: search.swept,
            is_cut_short: search.is_cut_short(),
            is_hurried: search.is_hurried(),
            evidence: None,
        }
    }

    pub(crate) fn modes(&self, parameters: &Parameters) -> Vec<Mode> {
        let in_the_users =
            |mode: &Mode| Mode { point: parameters.constrain(&mode.point), share: mode.share };
        self.modes.iter().map(in_the_users).collect()
    }

    /// Each coordinate in its own deviations from its mean.
    pub(crate) fn standardise(&self, direct: &Direct, point: &[f64]) -> Vec<f64> {
        let standard = |(j, own): (usize, &Moments)| direct.offset(j, own.mean, point[j]) / own.sd;
        self.moments.iter().enumerate().map(standard).collect()
    }

    /// Whether a parameter's spread or mean is not that of `draws`, which are worth `ess`.
    pub(crate) fn disagrees_with(&self, draws: &Draws, ess: f64, parameters: &Parameters) -> bool {
        let (direct, count) = (Direct::new(parameters), draws.len() * draws.chains());
        let points: Vec<_> =
            draws.iter().map(|x| direct.of_free(&parameters.unconstrain(x))).collect();
        let (weights, chance) =
            (vec![(count as f64).recip(); count], (ess.recip() + self.effective.recip()).sqrt());
        (0..self.moments.len()).filter(|_| count > 0).any(|j| {
            let values = points.iter().map(|point| point[j]);
            let (drawn, own) =
                (Moments::of(&direct, (j, origin(&direct, j)), values, &weights), self.moments[j]);
            let limit = |error: f64| own.sd * (DISAGREEMENT.0 + DISAGREEMENT.1 * error);
            (drawn.mean - own.mean).abs() > limit(chance)
                || (drawn.sd - own.sd).abs() > limit(chance * (own.kurtosis - 1.0).sqrt() / 2.0)
        })
    }
}

fn origin(direct: &Direct, index: usize) -> f64 {
    direct.ends(index).map_or(0.0, |ends| ends.lower().midpoint(ends.upper()))
}
