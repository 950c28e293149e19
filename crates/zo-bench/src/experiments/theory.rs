//! What the theorems say of each variable.

use zo_langevin::{Family, Feedback};

pub(super) const BOTH_FEEDBACKS: [Feedback; 2] = [Feedback::TwoPoint, Feedback::OnePoint];

/// The three samplers under both feedbacks.
pub(super) fn cells() -> Vec<(Family, Feedback)> {
    BOTH_FEEDBACKS.into_iter().flat_map(|own| Family::ALL.map(|family| (family, own))).collect()
}

/// For a strongly convex potential.
pub(super) fn theorem(family: Family, feedback: Feedback) -> &'static str {
    match (family, feedback == Feedback::OnePoint) {
        (Family::Lmc, false) => "Theorem 2.1",
        (Family::Klmc, false) => "Theorem 2.2",
        (Family::Rmp, false) => "Theorem 2.3",
        (Family::Lmc, true) => "Theorem 4.2",
        (Family::Klmc, true) => "Theorem 4.3",
        (Family::Rmp, true) => "Theorem 4.4",
    }
}

/// Those that the theorems let grow.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Variable {
    Dim,
    Accuracy,
    Sigma,
    Kappa,
}

impl Variable {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Dim => "d",
            Self::Accuracy => "1/epsilon",
            Self::Sigma => "sigma",
            Self::Kappa => "kappa",
        }
    }
}

/// The exponents of 1/h, 1/ν, b and N in one variable.
#[derive(Clone, Copy)]
pub(super) struct Powers {
    pub(super) step: f64,
    pub(super) radius: f64,
    pub(super) batch: f64,
    pub(super) steps: f64,
}

impl Powers {
    /// Only RMP's theorems state a cost in κ. Its powers are those of the step that is the smaller as the variable
    /// grows: h₁ for κ, and h₂ for the others.
    pub(super) fn of(family: Family, feedback: Feedback, variable: Variable) -> Option<Self> {
        let one_point = f64::from(feedback == Feedback::OnePoint);
        let plain = |step, radius, batch| Some(Self { step, radius, batch, steps: step });
        let rmp = |step: f64, [in_radius, in_batch, in_steps]: [f64; 3]| {
            let batch = (3.0 + 4.0 * one_point) * step + in_batch;
            Some(Self { step, radius: 2.0 * step + in_radius, batch, steps: step + in_steps })
        };
        match (family, variable) {
            (Family::Lmc, Variable::Dim) => plain(1.0, 0.5, 1.0),
            (Family::Lmc, Variable::Accuracy) => plain(2.0, 1.0, 2.0 * one_point),
            (Family::Klmc, Variable::Dim) => plain(0.5, 0.5, 1.5),
            (Family::Klmc, Variable::Accuracy) => plain(1.0, 1.0, 1.0 + 2.0 * one_point),
            (Family::Lmc | Family::Klmc, Variable::Sigma) => plain(0.0, 0.0, 2.0),
            (Family::Lmc | Family::Klmc, Variable::Kappa) => None,
            (Family::Rmp, Variable::Dim) => rmp(1.0 / 3.0, [1.5, 1.0 + 3.0 * one_point, 0.0]),
            (Family::Rmp, Variable::Accuracy | Variable::Sigma) => rmp(2.0 / 3.0, [0.0; 3]),
            (Family::Rmp, Variable::Kappa) => rmp(1.0 / 6.0, [1.0; 3]),
        }
    }

    pub(super) fn cost(self) -> f64 {
        self.batch + self.steps
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_costs_are_those_that_the_theorems_print() {
        let printed = [
            [2.0, 2.0],
            [2.0, 2.0],
            [7.0 / 3.0, 8.0 / 3.0],
            [2.0, 4.0],
            [2.0, 4.0],
            [20.0 / 3.0, 16.0 / 3.0],
        ];
        for ((family, feedback), printed) in cells().into_iter().zip(printed) {
            for (variable, cost) in [Variable::Dim, Variable::Accuracy].into_iter().zip(printed) {
                assert!(
                    (Powers::of(family, feedback, variable).unwrap().cost() - cost).abs() < 1e-12
                );
            }
        }
        let in_kappa = |family| Powers::of(family, Feedback::OnePoint, Variable::Kappa);
        assert!((in_kappa(Family::Rmp).unwrap().cost() - 10.0 / 3.0).abs() < 1e-12);
        assert!(in_kappa(Family::Klmc).is_none());
    }
}
