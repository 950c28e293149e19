//! Choosing the map's terms and their order, and fitting the whole surrogate.

use super::bumps::Bumps;
use super::drivers::choose_drivers;
use super::fit::{Design, refit};
use super::{Evidence, Surrogate};
use crate::meter::Meter;

/// Up to this dimension a fit is so cheap that every parameter is tried as the first driver.
const MOST_EXHAUSTIVE: usize = 4;
/// A fit takes time as the square of its terms.
const MOST_TERMS: usize = 640;

/// The richest surrogate that the evidence supports. `old` is where the latest evidence came from, and
/// the fit starts at `sound`. If progress `has_stalled`, another order is tried too.
pub(crate) fn improve(
    old: &Surrogate,
    sound: &Surrogate,
    evidence: &Evidence,
    meter: &Meter<'_>,
    with_bumps: bool,
    has_stalled: bool,
) -> Option<Surrogate> {
    let (dim, frugal, noise_variance) =
        (meter.dim(), meter.settings.low_overhead, meter.recipe.reading_variance());
    let view = evidence.view(&old.map);
    let support = view.relevance.iter().sum::<f64>() / (1.0 + noise_variance);
    let room = ((support / 1.6) as usize).min(if frugal { 100 } else { MOST_TERMS }.max(4 * dim));
    let drivers = choose_drivers(&old.map, evidence, &view, meter.parameters, (dim - 1).min(4));
    let led_by = |first: usize| {
        [first]
            .into_iter()
            .chain(drivers.iter().copied().filter(|&j| j != first))
            .take(dim - 1)
            .collect::<Vec<_>>()
    };
    let mut orders = vec![drivers.clone()];
    if (2..=MOST_EXHAUSTIVE).contains(&dim) && !frugal && view.misfit(&view) > 0.05 + noise_variance
    {
        orders.extend((0..dim).filter(|j| drivers.first() != Some(j)).map(led_by));
    } else if has_stalled && !frugal {
        orders.extend(
            drivers
                .get(1)
                .filter(|&&j| {
                    meter.parameters.is_bounded(j) || !meter.parameters.is_bounded(drivers[0])
                })
                .map(|&j| led_by(j)),
        );
    }
    let fit = |(rank, order): (usize, &Vec<usize>)| {
        let map = refit(
            &sound.map,
            &design(order, dim, room),
            evidence,
            &view,
            noise_variance,
            if frugal { 5 } else { 12 },
        )?;
        let fitted = evidence.view(&map);
        // A challenger must win clearly, or the order would change at random.
        Some((fitted.misfit(&view) * if rank == 0 { 0.8 } else { 1.0 }, map, fitted))
    };
    let (misfit, map, fitted) =
        orders.iter().enumerate().filter_map(fit).min_by(|a, b| a.0.total_cmp(&b.0))?;
    // A fit from a new frame can end worse than the map that it was to improve.
    let (map, fitted) =
        if view.misfit(&view) < misfit { (old.map.clone(), view) } else { (map, fitted) };
    let bumps =
        (with_bumps && !frugal && dim <= 20).then(|| Bumps::fit(&fitted, noise_variance)).flatten();
    Some(Surrogate::new(map, bumps))
}

/// Adds kinds of term in their order of use, each if there is room.
fn design(drivers: &[usize], dim: usize, room: usize) -> Design {
    let mut design = Design { drivers: Vec::new(), correlations: false, warps: false, coupling: 0 };
    let with_drivers = |count: usize| {
        move |design: &mut Design| design.drivers = drivers[..count.min(drivers.len())].to_vec()
    };
    let additions: [&dyn Fn(&mut Design); 8] = [
        &with_drivers(1),
        &|design| design.correlations = true,
        &with_drivers(2),
        &|design| design.warps = true,
        &|design| design.coupling = 1,
        &with_drivers(3),
        &|design| design.coupling = 2,
        &with_drivers(4),
    ];
    for add in additions {
        let mut richer = design.clone();
        add(&mut richer);
        if richer.size(dim) <= room {
            design = richer;
        }
    }
    design
}
