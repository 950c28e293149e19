//! The points with which an audit tests the fit itself: at the summit, on the profiles, behind the walls, and again.

use zo_random::Stream;
use zo_transport::linear::add_scaled;

use crate::cloud::Cloud;
use crate::emulator::Emulator;
use crate::objective::Objective;
use crate::profile::{Distrust, Outpost, next_of_each_side};
use crate::weights::resampled;

/// With which the outposts are chosen.
pub(crate) const DISTRUST: Distrust = Distrust { deviations: 3.5, share: 1.0 };
/// Points behind a wall, for each share of the mass that lies within a deviation of it, and at most. They find a door
/// that lets 2% of the mass through.
const KNOCKS: (f64, f64) = (200.0, 70.0);
/// In z, how far they reach.
const BEHIND: f64 = 1.2;
/// Of the potential, and of deviations of the noise.
const LEAST_SURPRISE: f64 = 0.7;
const NOISE_MARGIN: f64 = 3.0;
/// Points for each level direction past this part of one.
const LEVEL_CHECKS: (f64, f64) = (50.0, 0.4);
const REPEATS: usize = 2;

/// One on each side of each parameter, with the potential below which it would show mass that the emulator lacks. The
/// regression's own doubts cannot be believed where it only extrapolates.
pub(crate) fn on_the_profiles(
    emulator: &Emulator,
    outposts: &[Outpost],
    noise: f64,
) -> Vec<(Vec<f64>, f64)> {
    let sentry = |(own, _): (&Outpost, f64)| {
        let least = emulator.process.potential(&own.z)
            - own.harmless_fall().max(LEAST_SURPRISE)
            - NOISE_MARGIN * noise;
        (emulator.view().point(&own.z), least)
    };
    next_of_each_side(outposts, DISTRUST).into_iter().map(sentry).collect()
}

/// Likewise. Points are chosen on the slopes, and a narrow core may stand unseen between them.
pub(crate) fn at_the_summit(emulator: &Emulator, noise: f64) -> Option<(Vec<f64>, f64)> {
    const SEARCH: (f64, usize) = (4.0, 50);
    let (view, process) = (emulator.view(), &emulator.process);
    let z = Objective::new(process, &emulator.walls, 1.0).lowest_near(
        &view.z(process.best_point()?),
        SEARCH,
        None,
    );
    Some((view.point(&z), process.potential(&z) - LEAST_SURPRISE - NOISE_MARGIN * noise))
}

/// Half fall as the mass does, where a narrow core may hide. The rest fall as the cloud does, which is wider.
pub(crate) fn in_the_cloud(cloud: &Cloud, count: usize, stream: &mut Stream) -> Vec<Vec<f64>> {
    let mut places = resampled(&cloud.weights, count / 2, stream);
    places.resize_with(count, || stream.index(cloud.points.len()));
    places.into_iter().map(|place| cloud.points[place].clone()).collect()
}

/// Further points in the cloud. Where the function is level, nothing tells how narrow a peak may stand on it.
pub(crate) fn for_level_directions(emulator: &Emulator, cloud: &Cloud) -> usize {
    let (process, view) = (&emulator.process, emulator.view());
    let each = cloud.points.iter().zip(&cloud.weights);
    let potentials: Vec<_> =
        each.map(|(point, weight)| (process.potential(&view.z(point)), weight)).collect();
    let mean = |of: &dyn Fn(f64) -> f64| {
        potentials.iter().map(|(own, weight)| *weight * of(*own)).sum::<f64>()
    };
    let centre = mean(&|own| own);
    // Each direction that is normal adds a half to the potential's variance, and to its mean height.
    let curved = 2.0 * mean(&|own| (own - centre).powi(2)).max(centre - process.least());
    (LEVEL_CHECKS.0 * (view.dim() as f64 - curved - LEVEL_CHECKS.1).min(2.0)) as usize
}

/// Where the walls say that there is no density.
pub(crate) fn knocks(emulator: &Emulator, cloud: &Cloud, stream: &mut Stream) -> Vec<Vec<f64>> {
    let (view, mut points) = (emulator.view(), Vec::new());
    let cloud_z: Vec<_> = cloud.points.iter().map(|point| view.z(point)).collect();
    let nearest_wall = |(m, z): (usize, &Vec<f64>)| {
        let wall = emulator.walls.walls.iter().min_by(|a, b| a.room(z).total_cmp(&b.room(z)))?;
        (wall.room(z) < 1.0).then_some((m, wall))
    };
    let near: Vec<_> = cloud_z.iter().enumerate().filter_map(nearest_wall).collect();
    let share: f64 = near.iter().map(|own| cloud.weights[own.0]).sum();
    let weights: Vec<f64> = near.iter().map(|own| cloud.weights[own.0] / share).collect();
    for place in resampled(&weights, (KNOCKS.0 * share).min(KNOCKS.1) as usize, stream) {
        let (from, wall) = (&cloud_z[near[place].0], near[place].1);
        let mut z = from.clone();
        add_scaled(&mut z, wall.room(from) + BEHIND * stream.normal().abs(), &wall.normal);
        let z = view.fenced(&z, from);
        points.extend((wall.room(&z) < 0.0).then(|| view.point(&z)));
    }
    points
}

/// The known points that the fit finds oddest. Second values there show noise that was not declared.
pub(crate) fn repeats(emulator: &Emulator) -> Vec<Vec<f64>> {
    emulator.process.oddest(REPEATS)
}
