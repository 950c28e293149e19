//! The global search: points spread evenly over the box or the priors, and those of them that are worth a climb.

use zo_convergence::describe::{median, quantile};
use zo_ledger::Reader;
use zo_oracle::OracleError;
use zo_random::Stream;
use zo_space::{Direct, Parameters, Prior};

use crate::Mode;

/// Neighbours that tell what a point's surprise should be. It stands out if it is so many of their deviations larger, and
/// so much in all.
const NEIGHBOURS: usize = 12;
const OUTLIER: (f64, f64) = (6.0, 0.05);
/// So many of the most surprising points are tested, and so many of those that stand out are climbed from.
const MOST_SUSPECTS: f64 = 400.0;
const MOST_OUTLIERS: usize = 2;
/// A point lies on a known mode's paraboloid if the logarithm of its height is as near to that.
const EXPLAINED: f64 = 0.03;
/// With neither a box nor a prior, a parameter ranges over the first of these many widths of the mode. The size of its
/// start may raise that to the second.
const REACH_IN_WIDTHS: (f64, f64) = (10.0, 100.0);
/// But one with a bound changes about fourfold, since a model's scales are what makes it fail far out.
const BOUNDED_REACH: f64 = 1.4;
/// A thorough sweep takes in so many widths around the mode, too.
const THOROUGH_REACH: f64 = 12.0;

/// How far a search looks beyond its starts.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Breadth {
    /// Nowhere.
    Local,
    /// Through any box or prior, and elsewhere around the start.
    Global,
    /// Ten times as densely, and further.
    Thorough,
}

/// A free point and its potential.
pub type Site = (Vec<f64>, f64);

/// A point that may be climbed from.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Lead {
    pub(crate) site: Site,
    /// Whether it is far denser than expected.
    pub(crate) is_odd: bool,
}

/// Evenly spread points with their values.
pub struct Sweep {
    /// In the unit cube.
    levels: Vec<Vec<f64>>,
    /// The same in free coordinates.
    pub sites: Vec<Site>,
}

impl Sweep {
    /// `count` points of a shifted Kronecker sequence. The best `mode` sets the range where no box or prior does.
    pub fn new(
        count: usize,
        (mode, breadth): (&Mode, Breadth),
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Self, OracleError> {
        let (parameters, dim, start) =
            (reader.parameters(), reader.dim(), reader.parameters().free_start());
        let (direct, centre, widths) =
            (Direct::new(parameters), mode.frame.centre(), mode.frame.widths());
        let knots = |j: usize| match (parameters.prior(j), direct.ends(j)) {
            (Some(prior), _) => quantiles(prior, j, parameters, &direct),
            (_, Some(ends)) => vec![(0.0, ends.lower()), (1.0, ends.upper())],
            _ => {
                // A start near a minor mode says nothing about where the others are, so its own size counts too.
                let own_scale = (REACH_IN_WIDTHS.1 * widths[j]).min(start[j].abs().max(2.0));
                let reach = (2.0 * (start[j] - centre[j]).abs())
                    .max(REACH_IN_WIDTHS.0 * widths[j])
                    .max(own_scale);
                let reach = if parameters.is_bounded(j) { BOUNDED_REACH } else { reach };
                let (middle, more) = if breadth == Breadth::Thorough {
                    (centre[j], THOROUGH_REACH * widths[j])
                } else {
                    (start[j], 0.0)
                };
                vec![
                    (0.0, (start[j] - reach).min(middle - more)),
                    (1.0, (start[j] + reach).max(middle + more)),
                ]
            }
        };
        let knots: Vec<_> = (0..dim).map(knots).collect();
        // The root of x^(d + 1) = x + 1, whose powers make the most even such sequence.
        let root = (0..40).fold(2.0, |x: f64, _| (1.0 + x).powf(1.0 / (dim + 1) as f64));
        let shifts: Vec<f64> = (0..dim).map(|_| stream.uniform()).collect();
        let level = |k: usize| {
            (1..).zip(&shifts).map(|(j, shift)| (shift + k as f64 / root.powi(j)).fract()).collect()
        };
        let levels: Vec<Vec<f64>> = (0..count).map(level).collect();
        let place = |levels: &Vec<f64>| {
            direct.to_free(&direct.confined(
                levels.iter().zip(&knots).map(|(&u, knots)| interpolate(knots, u)).collect(),
            ))
        };
        let points: Vec<Vec<f64>> = levels.iter().map(place).collect();
        let values = reader.values(stream, count, |k| points[k].clone())?;
        Ok(Self { levels, sites: points.into_iter().zip(values).collect() })
    }

    /// Where to climb from, the most promising last. First come the points that are far denser than the known `modes`
    /// and their neighbours suggest. Then come those far from any denser point (Rinnooy Kan and Timmer, 1987).
    pub(crate) fn leads(&self, modes: &[Mode], parameters: &Parameters) -> Vec<Lead> {
        let direct = Direct::new(parameters);
        let potential = |k: usize| self.sites[k].1 + direct.log_jacobian(&self.sites[k].0);
        let mut order: Vec<(usize, f64)> = (0..self.sites.len())
            .map(|k| (k, potential(k)))
            .filter(|own| own.1.is_finite())
            .collect();
        order.sort_by(|a, b| a.1.total_cmp(&b.1));
        let modes: Vec<_> = modes.iter().map(|mode| mode.in_direct(&direct)).collect();
        let surprises: Vec<f64> =
            order.iter().map(|own| surprise(&self.sites[own.0], &modes, &direct)).collect();
        let level = |level: f64| quantile(surprises.iter().copied(), level).unwrap_or(0.0);
        let (least, suspect) =
            (level(0.0), level(1.0 - (MOST_SUSPECTS / order.len() as f64).min(1.0)));
        // Elsewhere the surroundings of the modes are searched for those, in better coordinates.
        let is_confined = (0..parameters.dim()).any(|j| parameters.is_confined(j));
        let (mut outliers, mut isolated) = (Vec::new(), Vec::new());
        for (rank, &(k, _)) in order.iter().enumerate() {
            let square = |other: usize| {
                self.levels[k]
                    .iter()
                    .zip(&self.levels[other])
                    .map(|(a, b)| (a - b) * (a - b))
                    .sum::<f64>()
            };
            if 2 * rank <= order.len() {
                let nearest =
                    order[..rank].iter().map(|other| square(other.0)).fold(f64::MAX, f64::min);
                // In many dimensions all distances are alike, and the value decides.
                isolated.push((nearest.ln() - (rank as f64).ln_1p() / parameters.dim() as f64, k));
            }
            if order.len() > NEIGHBOURS
                && surprises[rank] > least + OUTLIER.1
                && surprises[rank] >= suspect
            {
                let mut near: Vec<(f64, f64)> = order
                    .iter()
                    .zip(&surprises)
                    .map(|(other, &own)| (square(other.0), own))
                    .collect();
                let near = near.select_nth_unstable_by(NEIGHBOURS, |a, b| a.0.total_cmp(&b.0)).0;
                let usual = median(near.iter().map(|own| own.1)).unwrap_or(0.0);
                let spread = median(near.iter().map(|own| (own.1 - usual).abs())).unwrap_or(0.0);
                let score = (surprises[rank] - usual) / (OUTLIER.0 * spread + OUTLIER.1);
                outliers.extend((score > 1.0 && is_confined).then_some((score, k)));
            }
        }
        [&mut isolated, &mut outliers]
            .into_iter()
            .for_each(|own| own.sort_by(|a, b| a.0.total_cmp(&b.0)));
        outliers.drain(..outliers.len().saturating_sub(MOST_OUTLIERS));
        isolated.retain(|own| outliers.iter().all(|other| other.1 != own.1));
        let leads = |some: Vec<(f64, usize)>, is_odd| {
            some.into_iter().map(move |(_, k)| Lead { site: self.sites[k].clone(), is_odd })
        };
        leads(isolated, false).chain(leads(outliers, true)).collect()
    }
}

/// Whether a climb from `site` could only end in one of the `modes`.
pub(crate) fn is_explained(site: &Site, modes: &[Mode], direct: &Direct) -> bool {
    let in_direct: Vec<_> = modes.iter().map(|mode| mode.in_direct(direct)).collect();
    surprise(site, &in_direct, direct).abs() < EXPLAINED
        || modes.iter().any(|mode| mode.attracts(&site.0, site.1, 0.0))
}

/// The logarithm of the height that the Gaussians of `modes` in direct coordinates predict, over the true one.
fn surprise((free, potential): &Site, modes: &[Mode], direct: &Direct) -> f64 {
    let point = direct.of_free(free);
    let predict = |mode: &Mode| {
        mode.potential + 0.5 * mode.distance_squared(&direct.nearest(&mode.frame.centre(), &point))
    };
    let least = modes.iter().map(|mode| mode.potential).fold(f64::MAX, f64::min);
    let compress = |potential: f64| ((potential - least) / (0.5 * free.len() as f64 + 4.0)).asinh();
    compress(modes.iter().map(predict).fold(f64::MAX, f64::min))
        - compress(potential + direct.log_jacobian(free))
}

/// Levels and the prior's quantiles there, in direct coordinates. A box adds its ends.
fn quantiles(
    prior: &Prior,
    index: usize,
    parameters: &Parameters,
    direct: &Direct,
) -> Vec<(f64, f64)> {
    let knot = |k: usize| {
        (
            Prior::LEVELS[k],
            direct.of_one(index, parameters.unconstrain_one(index, prior.quantile(k))),
        )
    };
    match direct.ends(index) {
        Some(ends) if parameters.is_periodic(index) => {
            vec![(0.0, ends.lower()), (1.0, ends.upper())]
        }
        _ => (0..Prior::LEVELS.len()).map(knot).collect(),
    }
}

fn interpolate(knots: &[(f64, f64)], level: f64) -> f64 {
    let next = knots.partition_point(|knot| knot.0 < level).clamp(1, knots.len() - 1);
    let ((before, from), (after, to)) = (knots[next - 1], knots[next]);
    from + (to - from) * ((level - before) / (after - before)).clamp(0.0, 1.0)
}

#[cfg(test)]
mod tests {
    use zo_ledger::{Ledger, NoiseContract, Phase};
    use zo_space::Bound;
    use zo_transport::Frame;

    use super::*;

    /// Of 400 points, with a known mode at the middle that is a standard normal in a box of side 20.
    fn sweep(
        parameters: &Parameters,
        potential: impl Fn(&[f64]) -> f64 + Sync,
        seed: u64,
    ) -> (Sweep, Mode) {
        let mode = Mode {
            frame: Frame::diagonal(&[0.0; 2], &[0.2; 2]),
            potential: -parameters.log_jacobian(&[0.0; 2]),
        };
        let sweep = Ledger::default().transact(
            &zo_oracle::from_potential(2, potential),
            Phase::Climb,
            400,
            |account| {
                let reader = Reader::new(account, parameters, NoiseContract::Exact);
                Sweep::new(400, (&mode, Breadth::Global), &reader, &mut Stream::new(seed))
            },
        );
        (sweep.unwrap(), mode)
    }

    #[test]
    fn a_basin_of_one_hundredth_gives_the_first_lead() {
        let parameters = Parameters::new(&[0.0; 2])
            .unwrap()
            .with_bounds(&[Bound::new(-10.0, 10.0).unwrap(); 2])
            .unwrap();
        let [wide, narrow]: [fn(&[f64]) -> f64; 2] =
            [|x| 0.5 * x[0].hypot(x[1]).powi(2), |x| 40.0 * (x[0] - 7.0).hypot(x[1] - 7.0).powi(2)];
        for seed in 0..20 {
            let (sweep, mode) = sweep(&parameters, |x| wide(x).min(narrow(x)), seed);
            let first =
                parameters.constrain(&sweep.leads(&[mode], &parameters).pop().unwrap().site.0);
            assert!(narrow(&first) < wide(&first), "seed {seed}: {first:?}");
        }
    }

    #[test]
    fn points_follow_the_priors() {
        let parameters = Parameters::from_priors(&[
            Prior::normal(5.0, 2.0).unwrap(),
            Prior::log_uniform(1e-3, 10.0).unwrap(),
        ])
        .unwrap();
        let points: Vec<_> = sweep(&parameters, |_| 0.0, 1)
            .0
            .sites
            .iter()
            .map(|site| parameters.constrain(&site.0))
            .collect();
        let below = |j: usize, x: f64| points.iter().filter(|point| point[j] < x).count();
        // An even sequence is off by a few points, and the straight lines between quantiles by as many.
        assert!(below(0, 3.0).abs_diff(63) < 8 && below(1, 0.01).abs_diff(100) < 8);
    }
}
