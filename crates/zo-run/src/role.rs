//! Periodic and fixed parameters in the files of draws.

use zo_langevin::{Bound, Posterior};

/// What the numbers of a column do not show. A comment says it, with the parameter's place from 1.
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

    pub(crate) fn comment(&self, column: usize) -> String {
        match self {
            Self::Fixed => format!("# zo_fixed = {}\n", column + 1),
            Self::Periodic(turn) => {
                format!("# zo_periodic = {} {:?} {:?}\n", column + 1, turn.lower(), turn.upper())
            }
        }
    }

    pub(crate) fn from_comment(line: &str) -> Option<(usize, Self)> {
        let (place, role) = match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["#", "zo_fixed", "=", place] => (place, Self::Fixed),
            ["#", "zo_periodic", "=", place, lower, upper] => {
                let turn = Bound::new(lower.parse().ok()?, upper.parse().ok()?).ok()?;
                (place, (turn.upper() - turn.lower()).is_normal().then_some(Self::Periodic(turn))?)
            }
            _ => return None,
        };
        Some((place.parse::<usize>().ok()?.checked_sub(1)?, role))
    }
}
