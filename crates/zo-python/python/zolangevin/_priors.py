"""Priors as the compiled part takes them: by name where it knows the law, and else by quantiles."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _native
from ._arguments import Array, in_order
from ._layout import Layout

Priors = Sequence[Any] | Mapping[str, Any]
Ends = Sequence[float | None]
_EXPECTED = 'a frozen continuous scipy distribution, a text such as "normal(0, 1)", or None'
# Below this mass within the bounds, a distribution function may have lost its digits.
_LITTLE_MASS = 1e-6


@dataclass(frozen=True)
class Described:
    """One parameter's prior."""

    stored: dict[str, Any] | None
    ends: Ends
    """The bounds, narrowed to the prior's support."""
    log_density: Callable[[Array], Array] | None = None
    """For a law that cannot be stored, and so is added to the function here."""


def by_place(what: str, by_name: Mapping[Any, Any], names: Sequence[str] | None) -> list[Any]:
    """One for each parameter, and None for those that the dict leaves out."""
    known, given = set(names or ()), {str(name): own for name, own in by_name.items()}
    for name in given:
        if name not in known:
            raise ValueError(f"{what} has {name!r}, which is not among the names {names}")
    return [given.get(name) for name in names or ()]


def listed(priors: Priors, names: Sequence[str] | None) -> list[Any]:
    if isinstance(priors, Mapping):
        return by_place("priors", priors, names)
    if isinstance(priors, str) or not hasattr(priors, "__iter__"):
        raise TypeError(f"priors is {priors!r}, but must be a list with one for each parameter")
    return list(in_order("priors", priors))


def describe(prior: Any, ends: Ends, label: str) -> Described:
    if prior is None or (ends[0] is not None and ends[0] == ends[1]):
        return Described(None, ends)
    if isinstance(prior, str):
        return Described({"text": prior}, ends)
    quantile = getattr(prior, "ppf", None) or getattr(prior, "icdf", None)
    # In scipy's newer classes every law has a pmf.
    kinds = {kind.__name__ for kind in type(prior).__mro__}
    if "DiscreteDistribution" in kinds or (hasattr(prior, "pmf") and not hasattr(prior, "icdf")):
        raise TypeError(
            f"the prior of {label} is discrete, but must be {_EXPECTED}. "
            "Sum over its values within the function"
        )
    # scipy.stats.norm itself has these methods too, but is the family and not one of its laws.
    if quantile is None or not hasattr(prior, "logpdf") or callable(prior):
        raise TypeError(f"the prior of {label} is {prior!r}, but must be {_EXPECTED}")
    support = np.asarray(prior.support(), dtype=float)
    if support.shape != (2,) or np.isnan(support).any():
        raise ValueError(
            f"the prior of {label} must have one valid value for each of its arguments"
        )
    turn = _turn(prior)
    if turn is not None and None in ends:
        support = prior.median() + turn * np.array([-0.5, 0.5])
    low = max(support[0], -math.inf if ends[0] is None else ends[0])
    high = min(support[1], math.inf if ends[1] is None else ends[1])
    narrowed = [float(end) if math.isfinite(end) else None for end in (low, high)]
    text = _as_text(prior)
    if low < high and text is not None:
        return Described({"text": text}, narrowed)
    cumulative, sign = prior.cdf, 1
    if turn is None and prior.cdf(low) > 0.5:
        # Measured from the nearer tail, since 1 - cdf has no digits there.
        above = getattr(prior, "sf", None) or getattr(prior, "ccdf", None)
        inverse = getattr(prior, "isf", None) or getattr(prior, "iccdf", None)
        if above and inverse:
            cumulative, quantile, sign = above, inverse, -1
    mass = sign * (cumulative(high) - cumulative(low))
    if not mass > 0:
        raise ValueError(f"the bounds of {label} leave none of its prior")
    levels = cumulative(low) + sign * mass * np.array(_native.PRIOR_LEVELS)
    quantiles = quantile(levels) if turn is None else quantile(levels % 1) + turn * (levels // 1)

    def log_density(x: Array) -> Array:
        return np.asarray(prior.logpdf(x) - math.log(mass))

    if not np.isfinite(quantiles).all() or (
        mass < _LITTLE_MASS and _is_off(log_density, quantiles)
    ):
        raise ValueError(
            f"scipy cannot measure the prior of {label} within its bounds, so far in its tail. "
            "Leave that prior out, and add its logpdf to the function"
        )
    return Described({"quantiles": np.sort(quantiles).tolist()}, narrowed, log_density)


def _is_off(log_density: Callable[[Array], Array], quantiles: Array) -> bool:
    """Whether the density has another mass between two central quantiles than it should."""
    middle = len(quantiles) // 2
    edges = np.linspace(quantiles[middle - 1], quantiles[middle + 1], 201)
    mass = np.exp(log_density((edges[1:] + edges[:-1]) / 2)) @ np.diff(edges)
    wanted = _native.PRIOR_LEVELS[middle + 1] - _native.PRIOR_LEVELS[middle - 1]
    return not abs(mass / wanted - 1) < 1e-3


def _turn(prior: Any) -> float | None:
    """The period of scipy's von Mises law, whose density repeats and whose cdf counts turns."""
    if getattr(getattr(prior, "dist", None), "name", None) != "vonmises":
        return None
    return 2 * math.pi * _arguments(prior)[-1]


def _arguments(prior: Any) -> list[float]:
    """The shapes, the location and the scale."""
    labels = [*(prior.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(labels, prior.args, strict=False)) | prior.kwds
    return [float(given[label]) for label in labels]


def _as_text(prior: Any) -> str | None:
    """The law that is this one within its support, if the compiled part has it."""
    family = getattr(prior, "dist", None)
    if not type(family).__module__.startswith("scipy.stats."):
        return None
    *shapes, loc, scale = _arguments(prior)
    match prior.dist.name, loc, scale:
        case "uniform", _, _:
            return f"uniform({loc}, {loc + scale})"
        case "norm" | "halfnorm" | "truncnorm", _, _:
            return f"normal({loc}, {scale})"
        case "loguniform" | "reciprocal", 0, _:
            return f"log-uniform({scale * shapes[0]}, {scale * shapes[1]})"
        case "lognorm", 0, _:
            return f"log-normal({math.log(scale)}, {shapes[0]})"
        case "gamma" | "expon", 0, _:
            return f"gamma({shapes[0] if shapes else 1}, scale={scale})"
        case "beta", 0, 1:
            return f"beta({shapes[0]}, {shapes[1]})"
    return None


def to_add(described: Sequence[Described]) -> Callable[[Array], Array] | None:
    """The sum, at each row of points, of the priors that the compiled part lacks."""
    laws = [(j, one.log_density) for j, one in enumerate(described) if one.log_density]
    if not laws:
        return None
    return lambda points: np.sum([law(points[:, j]) for j, law in laws], axis=0)


def given_again(
    priors: Priors | None, run: _native.Results, layout: Layout | None, task: str
) -> Callable[[Array], Array] | None:
    """What is to be added for a run that goes on. Priors that are not the run's are refused."""
    names, bounds, lacking = json.loads(run.space())
    if priors is None:
        if lacking:
            raise ValueError(
                f"the prior of {', '.join(lacking)} could not be stored with the run, "
                f"so give the same priors= again to {task} it"
            )
        return None
    laws = listed(priors if layout is None else layout.spread(priors), names)
    if len(laws) != len(names):
        raise ValueError(f"there are {len(laws)} priors, but the run has {len(names)} parameters")
    described = [describe(*one) for one in zip(laws, bounds, names, strict=True)]
    run.check_priors(json.dumps([one.stored for one in described]))
    return to_add(described)
