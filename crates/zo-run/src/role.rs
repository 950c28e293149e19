//! Periodic and fixed parameters in the files of draws.

use zo_langevin::{Bound, Posterior};

/// What the numbers of a column do not show. A comment says it, with the column's name, since people move columns.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Fixed,
    Periodic(Bound),
}

impl Role {
    pub(crate) fn of(posterior: &Posterior) -> impl Iterator<Item = (usize, Self)> {
        let roles = posterior.bounds.iter().zip(&posterior.periodic).map(|(bound, is_periodic)| {
            bound
                .fixed_value()
                .map(|_| Self::Fixed)
                .or(is_periodic.then_some(Self::Periodic(*bound)))
        });
        roles.enumerate().filter_map(|(column, role)| Some((column, role?)))
    }

    pub(crate) fn comment(&self, column: &str) -> String {
        match self {
            Self::Fixed => format!("# zo_fixed = {column}\n"),
            Self::Periodic(turn) => {
                format!("# zo_periodic = {:?} {:?} {column}\n", turn.lower(), turn.upper())
            }
        }
    }

    /// From what follows the `#`.
    pub(crate) fn from_comment(line: &str) -> Option<(&str, Self)> {
        if let Some(column) = line.strip_prefix("zo_fixed = ") {
            return Some((column.trim(), Self::Fixed));
        }
        let (lower, rest) = line.strip_prefix("zo_periodic = ")?.split_once(' ')?;
        let (upper, column) = rest.split_once(' ')?;
        Some((column.trim(), Self::periodic(lower.parse().ok()?, upper.parse().ok()?)?))
    }

    pub(crate) fn periodic(lower: f64, upper: f64) -> Option<Self> {
        Bound::new(lower, upper).ok().filter(|_| (upper - lower).is_normal()).map(Self::Periodic)
    }
}
