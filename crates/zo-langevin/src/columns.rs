//! The parameters that the draws show: those that are sampled, and the fixed ones among them.

use zo_auto::{Draws, Parameters, Warning};
use zo_convergence::Summary;

pub(crate) struct Columns<'a> {
    all: &'a Parameters,
    /// Rising places among all parameters.
    sampled: Vec<usize>,
    pub(crate) shown: Vec<usize>,
}

impl<'a> Columns<'a> {
    pub(crate) fn new(all: &'a Parameters, sampled: Vec<usize>) -> Self {
        let is_shown = |j: &usize| {
            all.bounds()[*j].fixed_value().is_some() || sampled.binary_search(j).is_ok()
        };
        Self { all, shown: (0..all.dim()).filter(is_shown).collect(), sampled }
    }

    /// As before selection has ended.
    pub(crate) fn none(all: &'a Parameters) -> Self {
        Self { all, sampled: Vec::new(), shown: Vec::new() }
    }

    /// The column of each sampled parameter.
    pub(crate) fn of_the_sampled(&self) -> Vec<usize> {
        self.sampled.iter().filter_map(|j| self.shown.binary_search(j).ok()).collect()
    }

    pub(crate) fn each<T>(&self, of: impl Fn(usize) -> T) -> Vec<T> {
        self.shown.iter().copied().map(of).collect()
    }

    /// A point of the sampled parameters, with the fixed values put in.
    pub(crate) fn point(&self, point: &[f64]) -> Vec<f64> {
        self.each(|j| self.sampled.binary_search(&j).map_or(self.all.starts()[0][j], |k| point[k]))
    }

    pub(crate) fn draws(&self, draws: Draws) -> Draws {
        if self.shown == self.sampled {
            draws
        } else {
            draws.mapped(self.shown.len(), |x| self.point(x))
        }
    }

    pub(crate) fn fill_in(&self, warning: &mut Warning) {
        if let Warning::SeveralModes { point, .. }
        | Warning::NotANumber { point, .. }
        | Warning::LostMass { point, .. }
        | Warning::Sign { point, .. }
        | Warning::Raised { point, .. } = warning
            && point.len() == self.sampled.len()
        {
            *point = self.point(point);
        }
    }

    /// Of draws that have all the columns. A fixed parameter has its value exactly, and no error.
    pub(crate) fn summaries(&self, draws: &Draws) -> Vec<Summary> {
        let Ok(parameters) = self.all.subset(&self.shown) else { return Vec::new() };
        let summaries = draws.summarise_as(&parameters).into_iter().zip(parameters.bounds());
        summaries
            .map(|(own, bound)| bound.fixed_value().map_or(own, Summary::of_a_constant))
            .collect()
    }
}
