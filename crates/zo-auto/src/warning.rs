use zo_emulate::{Ending, MOST_BIAS};

/// Something that the user should know about a run. It displays as a sentence that says what to do.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// The run has not ended.
    Unfinished,
    /// The budget ended before the goal.
    #[non_exhaustive]
    BudgetSpent {
        /// The budget.
        budget: u64,
        /// If not, another warning gives the reason.
        would_more_help: bool,
    },
    /// The parameter with the least effective sample size is short of the goal.
    #[non_exhaustive]
    LowEss {
        /// Its name.
        name: String,
        /// The lesser of its bulk and tail ESS, if available.
        ess: Option<f64>,
        /// The goal.
        goal: f64,
    },
    /// The chains disagree.
    #[non_exhaustive]
    HighRHat {
        /// The worst parameter.
        name: String,
        /// Its R-hat.
        r_hat: f64,
    },
    /// Another mode has mass that the draws lack.
    #[non_exhaustive]
    SeveralModes {
        /// Where it is.
        point: Vec<f64>,
        /// Roughly its share of the mass.
        share: f64,
    },
    /// A narrow tail has mass that the moves did not reach, in a run that version 0.1 stored.
    #[non_exhaustive]
    Funnel {
        /// The parameter whose tail it is.
        name: String,
    },
    /// The function failed, as by giving NaN. That has cost next to no mass, or is accepted.
    #[non_exhaustive]
    NotANumber {
        /// How often.
        count: u64,
        /// One such point.
        point: Vec<f64>,
        /// What it did, if that was more than to give NaN.
        cause: Option<String>,
    },
    /// The function fails where the posterior has mass, which the draws therefore lack.
    #[non_exhaustive]
    LostMass {
        /// Roughly how much of it. A large share is understated.
        share: f64,
        /// A point at the edge.
        point: Vec<f64>,
        /// The parameter that the edge depends on most, and its value there.
        place: String,
        /// What it did, if that was more than to give NaN.
        cause: Option<String>,
    },
    /// The function looks like a density, and not its logarithm.
    NotALogarithm,
    /// The extra outputs look like further terms of the log-density, and are not declared.
    UnsummedTerms,
    /// The draws are from before a restart, since the later ones are not yet as good.
    EarlierDraws,
    /// With explicit tuning, the draws and their gradients do not meet Stein's identity.
    WrongSpread {
        /// The worst parameter.
        name: String,
        /// Roughly its standard deviation over the posterior's.
        ratio: f64,
    },
    /// An unbiased density is too noisy to be used well.
    #[non_exhaustive]
    LargeNoise {
        /// The standard deviation of its logarithm.
        sd: f64,
        /// Whether the run was stopped, since no budget would do.
        is_hopeless: bool,
    },
    /// The draws are biased.
    #[non_exhaustive]
    Bias {
        /// The estimated shift of the means, in standard deviations.
        shift: f64,
        /// Whether that is of one of the paper's samplers, and not of skewed noise alone.
        is_of_the_step: bool,
    },
    /// One of the paper's samplers was used with explicit tuning, so its bias is not known.
    Unadjusted,
    /// Variable selection may have missed inputs.
    IncompleteSelection,
    /// There is mass that the draws lack.
    MissedMass,
    /// The search ended while it was still finding modes.
    ManyModes,
    /// The budget was too small to finish the search and the fit.
    HurriedSearch,
    /// The evidence is less precise than the goal asks.
    #[non_exhaustive]
    RoughEvidence {
        /// The standard error of its logarithm, if there is an estimate.
        error: Option<f64>,
    },
    /// The function looks like a cost, whose sign is the wrong one.
    #[non_exhaustive]
    Sign {
        /// Where it is lowest.
        point: Vec<f64>,
    },
    /// The function had one value wherever it had density.
    #[non_exhaustive]
    Flat {
        /// That value.
        value: f64,
        /// Whether it is so low that it is likely to be a floor under a peak that was missed.
        is_a_floor: bool,
    },
    /// The function raised errors that counted as no density.
    #[non_exhaustive]
    Raised {
        /// How often.
        count: u64,
        /// One such point.
        point: Vec<f64>,
        /// Its error.
        cause: String,
    },
    /// The chains have not mixed at all in a long time.
    #[non_exhaustive]
    Stuck {
        /// The worst parameter.
        name: String,
    },
    /// Mass lies closer to a bound than a double can tell.
    #[non_exhaustive]
    Rounding {
        /// The parameter.
        name: String,
    },
    /// The draws are an emulator's. Every run that has such draws says so, and it is serious above a bias of 0.1.
    #[non_exhaustive]
    Approximate {
        /// The estimated error of the worst mean, deviation or outer quantile, in standard deviations.
        bias: f64,
    },
    /// No emulator can take this posterior, so the run has stopped.
    #[non_exhaustive]
    NotEmulated {
        /// Why. If the emulator itself has converged, its chains have not.
        ending: Ending,
    },
}

impl Warning {
    /// What the diagnostics lack, if anything, for the ESS `goal` and an R-hat of 1.01.
    #[doc(hidden)]
    pub fn from_diagnostics(
        names: &[String],
        summaries: &[zo_convergence::Summary],
        goal: f64,
    ) -> Vec<Self> {
        let rows = || names.iter().zip(summaries);
        let least = rows()
            .map(|(name, summary)| (name, summary.least_ess().filter(|_| summary.r_hat.is_some())))
            .min_by(|a, b| a.1.unwrap_or(0.0).total_cmp(&b.1.unwrap_or(0.0)));
        let worst = rows()
            .filter_map(|(name, summary)| Some((name, summary.r_hat?)))
            .max_by(|a, b| a.1.total_cmp(&b.1));
        let low = least
            .filter(|(_, ess)| ess.is_none_or(|ess| ess < goal))
            .map(|(name, ess)| Self::LowEss { name: name.clone(), ess, goal });
        let high = worst
            .filter(|(_, r_hat)| *r_hat > crate::Settings::R_HAT)
            .map(|(name, r_hat)| Self::HighRHat { name: name.clone(), r_hat });
        low.into_iter().chain(high).collect()
    }

    /// Those of a run that is short of its goal, and that has either spent a budget or been stopped.
    #[doc(hidden)]
    pub fn of_unfinished(
        names: &[String],
        summaries: &[zo_convergence::Summary],
        goal: f64,
        spent_budget: Option<u64>,
    ) -> Vec<Self> {
        let lacks = Self::from_diagnostics(names, summaries, goal);
        // The last draws before the budget ended may have met the goal.
        let ending = match spent_budget {
            Some(_) if lacks.is_empty() && !names.is_empty() => None,
            Some(budget) => Some(Self::BudgetSpent { budget, would_more_help: true }),
            None => Some(Self::Unfinished),
        };
        ending.into_iter().chain(lacks).collect()
    }

    /// Whether it names a fault that no budget mends.
    pub(crate) fn is_of_the_model(&self) -> bool {
        matches!(
            self,
            Self::Sign { .. }
                | Self::NotALogarithm
                | Self::LostMass { .. }
                | Self::Rounding { .. }
                | Self::LargeNoise { is_hopeless: true, .. }
        )
    }

    pub(crate) fn advises_more(&self) -> bool {
        matches!(
            self,
            Self::BudgetSpent { .. }
                | Self::LowEss { .. }
                | Self::HighRHat { .. }
                | Self::MissedMass
                | Self::ManyModes
                | Self::HurriedSearch
                | Self::RoughEvidence { .. }
        )
    }

    /// Whether a run with this warning counts as not converged.
    pub fn is_serious(&self) -> bool {
        if let Self::Approximate { bias } = self {
            return *bias >= MOST_BIAS;
        }
        !matches!(
            self,
            Self::NotANumber { .. }
                | Self::Raised { .. }
                | Self::LargeNoise { is_hopeless: false, .. }
                | Self::Unadjusted
                | Self::Flat { is_a_floor: false, .. }
        )
    }
}
