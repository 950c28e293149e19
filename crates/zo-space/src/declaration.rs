//! One parameter at a time, as a table or a command line gives them.

use zo_oracle::{Bound, SettingError};

use crate::{Parameters, Prior, wrap};

/// All that can be said of one parameter. Change the fields that you need.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Declaration {
    /// Its name.
    pub name: String,
    /// By default the prior's median, or else the middle of the bounds.
    pub start: Option<f64>,
    /// Equal ends fix it. A prior is cut off here, and normalised again.
    pub bound: Bound,
    /// The function then leaves this prior out.
    pub prior: Option<Prior>,
    /// Whether the two ends are one point, as for an angle.
    pub is_periodic: bool,
}

impl Declaration {
    /// With nothing said but its name.
    pub fn new(name: &str) -> Self {
        Self { name: name.into(), start: None, bound: Bound::FREE, prior: None, is_periodic: false }
    }

    /// The `given` start or the default one. An angle's is brought within its turn.
    fn start_from(&self, given: Option<f64>) -> Result<f64, SettingError> {
        if let Some(value) = self.bound.fixed_value() {
            return Ok(value);
        }
        let prior = self.prior.as_ref().map(|prior| prior.within(self.bound)).transpose();
        let prior = prior.map_err(|error| error.about(&self.name))?;
        let bound = prior.as_ref().map_or(self.bound, Prior::bound);
        let middle =
            Some(bound.lower().midpoint(bound.upper())).filter(|middle| middle.is_finite());
        let start =
            given.or_else(|| prior.map(|prior| prior.median())).or(middle).ok_or_else(|| {
                let allowed = "given, since it has neither a prior nor two bounds";
                SettingError::new(
                    format_args!("the start of {:.40}", self.name),
                    "missing",
                    allowed,
                )
            })?;
        Ok(if self.is_periodic && middle.is_some() && start.is_finite() {
            wrap(start, bound)
        } else {
            start
        })
    }
}

impl Parameters {
    /// From what is said of each.
    pub fn declared(list: &[Declaration]) -> Result<Self, SettingError> {
        let start: Vec<f64> =
            list.iter().map(|one| one.start_from(one.start)).collect::<Result<_, _>>()?;
        Self::new(&start)?.described_by(list)
    }

    /// The same, with several starts in place of each one's own.
    pub fn declared_with_starts(
        list: &[Declaration],
        starts: &[impl AsRef<[f64]>],
    ) -> Result<Self, SettingError> {
        let mut starts = Self::from_starts(starts)?.starts().to_vec();
        for (x, one) in starts
            .iter_mut()
            .flat_map(|start| start.iter_mut().zip(list))
            .filter(|(_, one)| one.is_periodic)
        {
            *x = one.start_from(Some(*x))?;
        }
        Self::from_starts(&starts)?.described_by(list)
    }

    fn described_by(self, list: &[Declaration]) -> Result<Self, SettingError> {
        let periodic: Vec<usize> = (0..list.len()).filter(|&j| list[j].is_periodic).collect();
        self.with_names(&list.iter().map(|one| &one.name).collect::<Vec<_>>())?
            .with_bounds(&list.iter().map(|one| one.bound).collect::<Vec<_>>())?
            .with_priors(&list.iter().map(|one| one.prior.clone()).collect::<Vec<_>>())?
            .with_periodic(&periodic)
    }
}
