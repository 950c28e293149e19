//! What each warning says.

use zo_emulate::{Ending, MOST_BIAS};

use crate::Warning;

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
            Self::BudgetSpent { budget, would_more_help: false } => {
                write!(f, "It has spent its {budget} evaluations, and more are unlikely to help.")
            }
            Self::Stuck { name } => write!(
                f,
                "The chains are stuck: they hardly move in {name}, however long they run. Look for a posterior that is improper, far thinner in some places than in others, or rough. A reparametrisation or tighter priors may help."
            ),
            Self::BudgetSpent { budget, .. } => write!(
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
                "The posterior has several modes. The draws miss one near {} with roughly {:.0}% of the mass. Use the auto sampler, which jumps between modes.",
                shown(point),
                100.0 * share
            ),
            Self::Funnel { name } => write!(
                f,
                "The posterior narrows to a funnel in a tail of {name}, and the draws may miss the mass there. Reparametrise it, for instance in the non-centred form."
            ),
            Self::NotANumber { count, point, cause } => write!(
                f,
                "The model failed {count} times, for instance at {}. It {}. Such points count as having no density; check that this is meant.",
                shown(point),
                cause.as_deref().unwrap_or("gave NaN")
            ),
            Self::LostMass { share, point, place, cause } => write!(
                f,
                "The model fails where the posterior has mass, so the draws lack some of it: about {:.0}%, and perhaps much more. It {}, for instance from {} on, where {place}. Mend it and resume. If there is no density there, return -inf, or accept the failures with on_error=\"reject\" or --on-error reject.",
                100.0 * share,
                cause.as_deref().unwrap_or("gave NaN"),
                shown(point)
            ),
            Self::NotALogarithm => write!(
                f,
                "Is this the density in place of its logarithm? The function varies, is never negative, and is nearly zero in much of the space. Return the logarithm. If it is one already, subtract its largest value."
            ),
            Self::UnsummedTerms => write!(
                f,
                "The function returns several numbers that all look like terms of a log-density, and only the first was sampled. Return their sum, or if the others are extra outputs, declare them with extras=."
            ),
            Self::EarlierDraws => write!(
                f,
                "The sampler has begun again, and these are its earlier draws. They stay until better ones replace them."
            ),
            Self::WrongSpread { name, ratio } => write!(
                f,
                "The tuning does not suit this posterior: the draws of {name} fail Stein's identity, as they would with {ratio:.2} times the right spread. Use a smaller step size, or leave all tuning out, and the sampler finds its own."
            ),
            Self::Sign { point } => write!(
                f,
                "Is the sign right? The function is lowest near {} and rises away from there, as a cost does, so its mass flees to the bounds or beyond. Return the log-density: -chi2/2, or minus the negative log-likelihood.",
                shown(point)
            ),
            Self::Flat { value, is_a_floor: true } => write!(
                f,
                "The function was flat wherever it was asked, at {value:.1}, so the draws only show the bounds or the priors. If that is a floor, as in log(L + 1e-300), compute log L itself or start near the peak. If it is meant, return 0."
            ),
            Self::Flat { value, .. } => write!(
                f,
                "The function was flat wherever it was asked, at {value:.3}, so the draws only show the bounds or the priors; check that this is meant."
            ),
            Self::Raised { count, point, cause } => write!(
                f,
                "The function raised an exception at {count} points, which count as having no density; for instance at {}: {cause}",
                shown(point)
            ),
            Self::Rounding { name } => write!(
                f,
                "Much of the mass of {name} lies within rounding of a bound, where the draws cannot reach. Write the model in the logarithm of the distance from that bound, or in the logit."
            ),
            Self::LargeNoise { sd, .. } => write!(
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
                "This sampler has no Metropolis correction, and only a gross bias would be noticed. Check that a smaller step size gives the same answer."
            ),
            Self::MissedMass => write!(
                f,
                "There is mass that the draws lack, such as an arm, a plateau or a spike that few proposals meet. Reparametrise the model or, in place of lmc, klmc or rmp, use the auto sampler."
            ),
            Self::ManyModes => write!(
                f,
                "The search was still finding new modes when it ended, so some are likely to be missing. Give narrower bounds or priors."
            ),
            Self::HurriedSearch => write!(
                f,
                "The budget was too small to finish the search and the fit, so mass may be missing. Give at least twice as much."
            ),
            Self::RoughEvidence { error: Some(error) } => write!(
                f,
                "The log evidence has a standard error of {error:.2}, more than the goal asks, and may be too low by more. Give a larger budget."
            ),
            Self::RoughEvidence { .. } => write!(
                f,
                "The budget ended before the evidence could be estimated. Give a larger one."
            ),
            Self::Approximate { bias } => write!(
                f,
                "The draws are approximate: they come from an emulator of the function, whose estimated bias is {bias:.3} standard deviations{}. Resume with the auto sampler to make them exact.",
                if *bias < MOST_BIAS { "" } else { ", and should be below 0.1" }
            ),
            Self::NotEmulated { ending } => write!(
                f,
                "This posterior cannot be emulated: {}. Resume with the auto sampler, which keeps the evaluations so far.",
                obstacle(*ending)
            ),
            Self::IncompleteSelection => write!(
                f,
                "Variable selection is incomplete, so inputs that matter may have been held fixed. Run it alone with more repeats."
            ),
        }
    }
}

fn obstacle(ending: Ending) -> &'static str {
    match ending {
        Ending::Converged => "its shape is too thin or too curved for the emulator's chains to mix",
        Ending::Lost => {
            "it has no summit with a curvature to start from, as on a plateau or a step"
        }
        Ending::SeveralModes => "it has several modes",
        Ending::MassBeyond => {
            "it has mass that the emulator does not reach, such as a thin arm or a plateau"
        }
        Ending::Holes => "points without density lie among its mass",
        _ => {
            "it is too rough, too noisy or too far from normal for the error to fall below 0.1 standard deviations in time"
        }
    }
}
