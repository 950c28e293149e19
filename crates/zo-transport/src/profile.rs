//! A map that only warps each axis of a frame, from the function's profiles along those axes.
//!
//! A regression on scattered points takes time as the cube of its terms. Here each axis is a small fit of its own, so the
//! whole takes time in proportion to the dimension. It is exact where the parameters are independent.

use zo_space::Bound;

use crate::design::Design;
use crate::map::Weights;
use crate::regression::Regression;
use crate::trust::TrustRegion;
use crate::{Evidence, Frame, Map};

/// Each fit judges the points by the one before, and has so many steps.
const FITS: usize = 3;
const STEPS: usize = 6;
/// An axis needs no warp if all would leave less variance than this without one.
const SLIGHT_MISFIT: f64 = 0.3;

impl Map {
    /// Each of the `profiles` has places along one axis of `frame`, with the potentials there.
    pub fn of_profiles(frame: Frame, bounds: &[Bound], profiles: &[Vec<(f64, f64)>]) -> Self {
        let [plain, warped] =
            [false, true].map(|warps| Design { warps, ..Design::default() }.terms(1));
        let row = |(position, profile): (usize, &Vec<(f64, f64)>)| {
            let fitted = fit_a_line(profile, &plain)
                .filter(|(_, misfit)| misfit * (profiles.len() as f64) < SLIGHT_MISFIT)
                .or_else(|| fit_a_line(profile, &warped));
            let fitted = fitted.map_or_else(|| plain.clone(), |(terms, _)| terms);
            fitted.into_iter().map(move |((_, role), weight)| ((position, role), weight))
        };
        Self::blank(frame, bounds).with_terms(&profiles.iter().enumerate().flat_map(row).collect())
    }
}

/// With its misfit.
fn fit_a_line(profile: &[(f64, f64)], terms: &Weights) -> Option<(Weights, f64)> {
    let mut evidence = Evidence::default();
    profile.iter().for_each(|&(place, potential)| evidence.push(vec![place], potential));
    let mut map = Map::blank(Frame::diagonal(&[0.0], &[1.0]), &[Bound::FREE]).with_terms(terms);
    for _ in 0..FITS {
        let region = TrustRegion::around(&map, 1.0);
        let regression = Regression::new(&map, &evidence, &evidence.view(&map), 0.0, &region);
        map = regression.solve(regression.start(map)?, STEPS, STEPS)?.map;
    }
    let view = evidence.view(&map);
    let mass = |z: &Vec<f64>| (-0.5 * z[0] * z[0]).exp();
    let squares =
        view.z.iter().zip(&view.residuals).map(|(z, residual)| mass(z) * residual * residual);
    Some((map.terms(), squares.sum::<f64>() / view.z.iter().map(mass).sum::<f64>()))
}
