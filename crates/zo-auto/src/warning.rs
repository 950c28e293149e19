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
    /// A narrow tail has mass that the moves do not reach.
    #[non_exhaustive]
    Funnel {
        /// The parameter whose tail it is.
        name: String,
    },
    /// The function gave NaN.
    #[non_exhaustive]
    NotANumber {
        /// How often.
        count: u64,
        /// One such point.
        point: Vec<f64>,
    },
    /// An unbiased density is too noisy to be used well.
    #[non_exhaustive]
    LargeNoise {
        /// The standard deviation of its logarithm.
        sd: f64,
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
    /// The search met mass that the draws lack.
    MissedMass,
    /// The search ended while it was still finding modes.
    ManyModes,
    /// The budget was too small for the wide search that the posterior called for.
    HurriedSearch,
    /// The evidence is less precise than the goal asks.
    #[non_exhaustive]
    RoughEvidence {
        /// The standard error of its logarithm, if there is an estimate.
        error: Option<f64>,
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
            Some(budget) => Some(Self::BudgetSpent { budget }),
            None => Some(Self::Unfinished),
        };
        ending.into_iter().chain(lacks).collect()
    }

    /// Whether a run with this warning counts as not converged.
    pub fn is_serious(&self) -> bool {
        !matches!(self, Self::NotANumber { .. } | Self::LargeNoise { .. } | Self::Unadjusted)
    }
}

impl std::fmt::Display for Warning {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let shown = |point: &[f64]| {
            format!(
                "{:?}{}",
                &point[..point.len().min(20)],
                if point.len() > 20 { " and so on" } else { "" }
            )
        };
        match self {
            Self::Unfinished => {
                write!(f, "The run is partial: it stopped before its goal. Resume it.")
            }
            Self::BudgetSpent { budget } => write!(
                f,
                "The budget of {budget} evaluations ended before the goal. Resume with a larger one."
            ),
            Self::LowEss { name, ess: Some(ess), goal } => write!(
                f,
                "The effective sample size of {name} is {ess:.0}, short of {goal}. Sample for longer before you trust the estimates."
            ),
            Self::LowEss { name, .. } => write!(
                f,
                "The diagnostics of {name} are not available: it has too few draws, or they are constant or not finite."
            ),
            Self::HighRHat { name, r_hat } => write!(
                f,
                "The chains disagree about {name}: R-hat is {r_hat:.3}, above 1.01. Sample for longer, or reparametrise the model."
            ),
            Self::SeveralModes { point, share } => write!(
                f,
                "The posterior has several modes. The draws miss one near {} with roughly {:.0}% of the mass. Start again with the auto sampler, which jumps between modes.",
                shown(point),
                100.0 * share
            ),
            Self::Funnel { name } => write!(
                f,
                "The posterior narrows to a funnel in a tail of {name}, and the draws may miss the mass there. Reparametrise it, for instance in the non-centred form."
            ),
            Self::NotANumber { count, point } => write!(
                f,
                "The function gave NaN {count} times, for instance at {}. Such points count as having no density; check that this is meant.",
                shown(point)
            ),
            Self::LargeNoise { sd } => write!(
                f,
                "The noise is too large: the log-density has a standard deviation of {sd:.1}, and about 1 is best. At least {:.0} times more particles would pay.",
                (sd * sd).max(2.0)
            ),
            Self::Bias { shift, is_of_the_step: true } => write!(
                f,
                "This sampler has no Metropolis correction, and its estimated bias is {shift:.2} standard deviations, above 0.1. Use the auto sampler, which has that correction."
            ),
            Self::Bias { shift, .. } => write!(
                f,
                "Skewed noise shifts the means by an estimated {shift:.2} standard deviations. Average more in each call, or use a larger minibatch."
            ),
            Self::Unadjusted => write!(
                f,
                "This sampler has no Metropolis correction, and the diagnostics cannot see its bias. Check that a smaller step size gives the same answer."
            ),
            Self::MissedMass => write!(
                f,
                "The search met mass that the draws lack, such as an arm, a plateau or another mode. Use the auto sampler with a larger budget, or reparametrise the model."
            ),
            Self::ManyModes => write!(
                f,
                "The search was still finding new modes when it ended, so some are likely to be missing. Give a larger budget, or narrower bounds or priors."
            ),
            Self::HurriedSearch => write!(
                f,
                "The budget was too small to search the whole region, so mass may be missing. Give at least twice as much."
            ),
            Self::RoughEvidence { error: Some(error) } => write!(
                f,
                "The log evidence has a standard error of {error:.2}, more than the goal asks, and may be too low by more. Give a larger budget."
            ),
            Self::RoughEvidence { .. } => write!(
                f,
                "The budget ended before the evidence could be estimated. Give a larger one."
            ),
            Self::IncompleteSelection => write!(
                f,
                "Variable selection is incomplete, so inputs that matter may have been held fixed. Run it alone with more repeats."
            ),
        }
    }
}
