//! The families of terms that a map starts from.

use crate::inputs::{even, odd, plain};
use crate::map::{Role, Weights};
use crate::warp::STEPS;

/// Each brings about 8d terms, and models seldom have more hyperparameters that bend them.
pub(crate) const MOST_DRIVERS: usize = 4;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Design {
    pub(crate) drivers: Vec<usize>,
    /// Whether correlations are fitted, or left as the frame has them.
    pub(crate) correlations: bool,
    pub(crate) warps: bool,
    /// Drivers change the correlations not at all (0), linearly (1) or along a curve (2).
    pub(crate) coupling: usize,
    /// Whether the drivers enter only each other.
    pub(crate) is_rest_alone: bool,
}

impl Design {
    /// Adds families in their order of use, each if the map then has at most `room` terms.
    pub(crate) fn richest(drivers: &[usize], dim: usize, room: usize, warps: bool) -> Self {
        let with_drivers = |count: usize| {
            move |design: &mut Self| design.drivers = drivers[..count.min(drivers.len())].to_vec()
        };
        let additions: [&dyn Fn(&mut Self); 8] = [
            &with_drivers(1),
            &|design| design.correlations = true,
            &with_drivers(2),
            &|design| design.warps = warps,
            &|design| design.coupling = 1,
            &with_drivers(3),
            &|design| design.coupling = 2,
            &with_drivers(MOST_DRIVERS),
        ];
        additions.iter().fold(Self::default(), |design, add| {
            let mut richer = design.clone();
            add(&mut richer);
            if richer.len(dim) <= room { richer } else { design }
        })
    }

    /// Sections are Gaussian, so counts or odds still need warps.
    pub(crate) fn within_sections(drivers: &[usize], dim: usize, room: usize) -> Self {
        let warped =
            Self { drivers: drivers.to_vec(), is_rest_alone: true, warps: true, ..Self::default() };
        Self { warps: warped.len(dim) <= room, ..warped }
    }

    fn len(&self, dim: usize) -> usize {
        (0..dim).map(|i| self.row(i).len()).sum()
    }

    /// Its terms, with weights of zero.
    pub(crate) fn terms(&self, dim: usize) -> Weights {
        (0..dim).flat_map(|i| self.row(i).into_iter().map(move |role| ((i, role), 0.0))).collect()
    }

    fn row(&self, i: usize) -> Vec<Role> {
        let count =
            if self.is_rest_alone && i >= self.drivers.len() { 0 } else { self.drivers.len() };
        let (mut mean, mut scale, mut shift) = (vec![(0, 0)], vec![(0, 0)], Vec::new());
        shift.extend((count.min(i) > 0).then_some((0, 0)));
        mean.extend((0..i).filter(|&j| self.correlations || j < count).map(|j| (0, plain(j))));
        for a in 0..count.min(i) {
            // The plain terms make a funnel and a banana exact. All others level off far out.
            scale.extend([(0, plain(a)), (0, odd(a)), (0, even(a))]);
            scale.extend((0..a).map(|b| (odd(a), odd(b))));
            shift.extend([(0, odd(a)), (0, even(a))]);
            mean.push((plain(a), plain(a)));
            if self.coupling >= 1 {
                mean.extend([(0, odd(a)), (0, even(a)), (odd(a), even(a))]);
            }
            mean.extend(
                (a + 1..i).filter(|&j| self.coupling >= 1 || j < count).map(|j| (odd(a), plain(j))),
            );
            mean.extend(
                (0..i).filter(|&j| self.coupling >= 2 && j != a).map(|j| (even(a), plain(j))),
            );
        }
        let warp = (0..if self.warps || i < count { STEPS } else { 0 }).map(Role::Warp);
        let roles = mean.into_iter().map(Role::Mean).chain(scale.into_iter().map(Role::Scale));
        roles.chain(shift.into_iter().map(Role::Shift)).chain(warp).collect()
    }
}
