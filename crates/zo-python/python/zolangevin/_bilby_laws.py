"""bilby's laws as scipy's, whose tails go on where those of bilby's ``rescale`` end."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bilby.core import prior as laws
from scipy import special, stats


def cut_normal(mean: float, sd: float, low: float, high: float) -> tuple[Any, ...]:
    return stats.truncnorm, (low - mean) / sd, (high - mean) / sd, mean, sd


# A family, then its arguments.
_FAMILIES: dict[type, Callable[[Any], tuple[Any, ...]]] = {
    laws.Gaussian: lambda p: (stats.norm, p.mu, p.sigma),
    laws.TruncatedGaussian: lambda p: cut_normal(p.mu, p.sigma, p.minimum, p.maximum),
    laws.LogNormal: lambda p: (stats.lognorm, p.sigma, 0, np.exp(p.mu)),
    laws.Exponential: lambda p: (stats.expon, 0, p.mu),
    laws.Gamma: lambda p: (stats.gamma, p.k, 0, p.theta),
    laws.Beta: lambda p: (stats.beta, p.alpha, p.beta, p.minimum, p.maximum - p.minimum),
    laws.StudentT: lambda p: (stats.t, p.df, p.mu, p.scale),
    laws.Logistic: lambda p: (stats.logistic, p.mu, p.scale),
    laws.Cauchy: lambda p: (stats.cauchy, p.alpha, p.beta),
}


def shaping_class(law: Any) -> type:
    """The class that gives a law its shape, since a subclass may have any."""
    methods = {"rescale", "prob", "ln_prob", "_rescale", "_ln_prob"}
    return next(
        own
        for own in type(law).__mro__
        # bilby's conditional priors only pass these calls on.
        if methods & vars(own).keys() and own.__module__ != laws.conditional.__name__
    )


def own_law(prior: Any) -> Any:
    """As ``sample`` takes it, or None if the law is conditional or not known."""
    if type(prior) is laws.Uniform:
        return f"uniform({float(prior.minimum)}, {float(prior.maximum)})"
    if type(prior) is laws.LogUniform:
        return f"log-uniform({float(prior.minimum)}, {float(prior.maximum)})"
    known = _FAMILIES.get(shaping_class(prior))
    if known is None or hasattr(prior, "condition_func"):
        return None
    family, *arguments = known(prior)
    return family(*arguments)


def at_score(prior: Any, score: float, conditions: dict[str, Any]) -> Any:
    """The value of a conditional or unknown law with the same quantile as a standard normal's."""
    known = _FAMILIES.get(shaping_class(prior))
    if known is None:
        return prior.rescale(special.ndtr(score), **conditions)
    prior.update_conditions(**conditions)
    family, *arguments = known(prior)
    return (family.ppf if score < 0 else family.isf)(special.ndtr(-abs(score)), *arguments)
