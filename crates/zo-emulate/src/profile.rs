//! Each parameter's profile beyond the cloud. An arm that the cloud has not entered moves the summaries only by taking
//! some parameter far out, and so lies near that one's profile.

use zo_transport::linear::dot;

use crate::cloud::Cloud;
use crate::emulator::Emulator;
use crate::jumps::patch;
use crate::objective::Objective;
use crate::process::edge;

/// A profile begins at the lowest of this share of the cloud, which lies furthest out.
const OUTERMOST: f64 = 0.03;
/// Its steps, in the parameter's deviations.
const STEPS: [f64; 5] = [0.8, 1.2, 1.8, 2.7, 4.0];
/// Of the way to a fence.
const TO_A_FENCE: f64 = 0.93;
/// In z: how far the other parameters may move in a step, beside so many times its length.
const LEEWAY: (f64, f64) = (2.0, 1.5);
const SEARCH_STEPS: usize = 50;
/// In deviations.
pub(crate) const THREAT: f64 = 0.03;
/// It ends at so many times the height of the mass.
const HIGHEST: f64 = 6.0;

/// The likeliest point with one parameter far out.
pub(crate) struct Outpost {
    pub(crate) z: Vec<f64>,
    /// Twice its parameter, and one more for the upper side.
    pub(crate) side: usize,
    /// In that parameter's deviations.
    distance: f64,
    /// The logarithm of the mass around it, over all of the emulator's.
    log_share: f64,
    /// The deviation of its potential, its height above the best point, and that above the tether.
    sd: f64,
    height: f64,
    slack: f64,
}

/// How wrong the regression is taken to be at an outpost: by so many deviations, but at most this share of the height.
#[derive(Clone, Copy)]
pub(crate) struct Distrust {
    pub(crate) deviations: f64,
    pub(crate) share: f64,
}

impl Outpost {
    /// The share of the mass that would then be gained there.
    pub(crate) fn gain(&self, distrust: Distrust) -> f64 {
        let most = self.slack.min(distrust.share * self.height).max(1.0);
        let fall = (distrust.deviations * self.sd).min(most);
        ((self.log_share + fall).exp() * -(-fall).exp_m1()).min(1.0)
    }

    /// By which its potential could be lower, before the mass there became a threat.
    pub(crate) fn harmless_fall(&self) -> f64 {
        (2.0 * THREAT / self.distance.powi(2)).ln() - self.log_share
    }

    /// About what that would add to its parameter's deviation.
    pub(crate) fn threat(&self, distrust: Distrust) -> f64 {
        0.5 * self.gain(distrust) * self.distance.powi(2)
    }
}

/// `level` is the logarithm of the emulator's integral.
pub(crate) fn outposts(emulator: &Emulator, cloud: &Cloud, level: f64) -> Vec<Outpost> {
    let (view, process) = (emulator.view(), &emulator.process);
    let objective = Objective::new(process, &emulator.walls, 1.0);
    let cloud: Vec<_> = cloud.points.iter().map(|point| view.z(point)).collect();
    let profile =
        |side| profile(side, &cloud, &objective, emulator).into_iter().map(move |z| (side, z));
    let (sides, places): (Vec<_>, Vec<_>) = (0..2 * view.dim()).flat_map(profile).unzip();
    let (belief, widths, centre) =
        (process.belief(&places), view.frame.widths(), view.frame.centre());
    let (mut gradient, least) = (vec![0.0; view.dim()], process.least());
    let outpost = |(m, (z, side)): (usize, (Vec<f64>, usize))| {
        let (guess, j) = (process.guess(&z, &mut gradient, false), side / 2);
        let volume = patch(emulator, &z, 1.0)?.log_volume()
            + 0.5 * z.len() as f64 * std::f64::consts::TAU.ln();
        Some(Outpost {
            distance: (view.frame.place(&z)[j] - centre[j]).abs() / widths[j],
            log_share: volume + view.log_volume(&z) - guess.potential.max(guess.tether) - level,
            sd: belief.fall(m, belief.variances[m].sqrt()),
            height: guess.potential - least,
            slack: guess.potential - guess.tether,
            z,
            side,
        })
    };
    places.into_iter().zip(sides).enumerate().filter_map(outpost).collect()
}

/// On each side the nearest one that is a threat, since each step out is the guide to the next, or else the worst. The
/// worst sides come first, and each has its threat.
pub(crate) fn next_of_each_side(outposts: &[Outpost], distrust: Distrust) -> Vec<(&Outpost, f64)> {
    let sides = outposts.chunk_by(|a, b| a.side == b.side).filter_map(|side| {
        let threats = side.iter().map(|own| (own, own.threat(distrust)));
        let worst = threats.clone().rev().max_by(|a, b| a.1.total_cmp(&b.1))?;
        Some((threats.clone().find(|own| own.1 > THREAT).unwrap_or(worst).0, worst.1))
    });
    let mut sides: Vec<_> = sides.collect();
    sides.sort_by(|a, b| b.1.total_cmp(&a.1));
    sides
}

fn profile(
    side: usize,
    cloud: &[Vec<f64>],
    objective: &Objective<'_>,
    emulator: &Emulator,
) -> Vec<Vec<f64>> {
    let (view, j, sign) = (emulator.view(), side / 2, [-1.0, 1.0][side % 2]);
    let (width, fences) = (view.frame.widths()[j], view.chart.fences());
    let outwards: Vec<f64> = view.frame.columns().row(j).iter().map(|x| sign * x / width).collect();
    let mut order: Vec<_> = cloud.iter().map(|z| (dot(&outwards, z), z)).collect();
    order.sort_by(|a, b| b.0.total_cmp(&a.0));
    let outermost = order.iter().take((OUTERMOST * cloud.len() as f64).ceil() as usize);
    let lowest =
        outermost.map(|own| (emulator.potential(own.1), own.1)).min_by(|a, b| a.0.total_cmp(&b.0));
    let Some(mut z) = lowest.map(|own| own.1.clone()) else { return Vec::new() };
    let (mut places, highest) = (Vec::new(), emulator.process.least() + HIGHEST * edge(z.len()));
    for step in STEPS {
        let from = view.frame.place(&z);
        let length = step.min(TO_A_FENCE * (fences[j][side % 2] - from[j]).abs() / width);
        let moved: Vec<f64> = z.iter().zip(&outwards).map(|(z, way)| z + length * way).collect();
        let mut to = view.frame.place(&moved);
        for (k, [lower, upper]) in fences.iter().enumerate().filter(|own| own.0 != j) {
            to[k] = to[k].max(lower.midpoint(from[k])).min(upper.midpoint(from[k]));
        }
        let radius = LEEWAY.0 + LEEWAY.1 * length;
        z = objective.lowest_near(
            &view.frame.standardise(&to),
            (radius, SEARCH_STEPS),
            Some(&outwards),
        );
        // The cloud itself reaches so near a fence.
        if length < 0.5 * STEPS[0] || !emulator.potential(&z).is_finite() {
            break;
        }
        places.push(z.clone());
        if length < step || emulator.process.potential(&z) > highest {
            break;
        }
    }
    places
}
