"""bilby's priors as coordinates to sample in.

A law that the sampler knows keeps its own units. Any other parameter is sampled as its quantile,
which is uniform whatever its prior depends on.
"""

import math
from typing import Any

import numpy as np
from bilby.core import prior as laws
from bilby.core.utils import random

from ._arguments import Array

_MOST_TRIES = 1_000_000


def _as_text(prior: Any) -> str | None:
    # By its exact type, since a subclass may have any shape.
    if type(prior) is laws.Uniform:
        return f"uniform({float(prior.minimum)}, {float(prior.maximum)})"
    if type(prior) is laws.LogUniform:
        return f"log-uniform({float(prior.minimum)}, {float(prior.maximum)})"
    if type(prior) in (laws.Gaussian, laws.Normal) and prior.boundary != "periodic":
        return f"normal({float(prior.mu)}, {float(prior.sigma)})"
    return None


class Coordinates:
    def __init__(self, priors: Any, keys: list[str], fixed: dict[str, Any]) -> None:
        self.priors, self.keys, self.fixed = priors, keys, fixed
        self.texts = {key: _as_text(priors[key]) for key in keys}
        self.names = [key if self.texts[key] else f"quantile of {key}" for key in keys]
        self.laws = [text or "uniform(0, 1)" for text in self.texts.values()]
        self.periodic = [
            name
            for name, key in zip(self.names, keys, strict=True)
            if priors[key].boundary == "periodic"
        ]
        joint = [key for key in keys if isinstance(priors[key], laws.JointPrior)]
        self._joints = list({id(priors[key].dist): priors[key].dist for key in joint}.values())
        for dist in self._joints:
            if getattr(dist, "nmodes", 1) > 1:
                raise ValueError(
                    f"the joint prior of {dist.names} has several modes, among which bilby chooses "
                    "at random. Give them uniform priors, and add that density to the likelihood"
                )
        # A prior comes after those that it depends on.
        order = getattr(priors, "sorted_keys", keys)
        self._rescaled = [k for k in order if k in keys and not self.texts[k] and k not in joint]
        self._is_constrained = bool(priors.constraint_keys)

    def _conditions(self, key: str, values: dict[str, Any]) -> dict[str, Any]:
        if not isinstance(self.priors, laws.ConditionalPriorDict):
            return {}
        return {name: values[name] for name in getattr(self.priors[key], "required_variables", [])}

    def values(self, point: Array) -> dict[str, Any]:
        """Of all parameters, the fixed ones too."""
        values = self.fixed | dict(zip(self.keys, point, strict=True))
        for dist in self._joints:
            rescaled = dist.rescale([values[name] for name in dist.names])
            values |= zip(dist.names, np.ravel(rescaled), strict=True)
        for key in self._rescaled:
            rescaled = self.priors[key].rescale(values[key], **self._conditions(key, values))
            values[key] = np.ravel(rescaled)[0]
        return values

    def admits(self, values: dict[str, Any]) -> bool:
        return not self._is_constrained or bool(self.priors.evaluate_constraints(dict(values)))

    def log_prior(self, values: dict[str, Any]) -> float:
        """Before any constraint."""
        terms = (
            self.priors[k].ln_prob(values[k], **self._conditions(k, values)) for k in self.keys
        )
        return float(sum(np.sum(term) for term in terms))

    def log_normaliser(self) -> float:
        """What makes up for the prior's mass that the constraints cut off."""
        return math.log(self.priors.normalize_constraint_factor((*self.keys, *self.fixed)))

    def start(self) -> Array:
        """The medians, or else a draw that meets the constraints."""
        levels = np.full(len(self.keys), 0.5)
        for _ in range(_MOST_TRIES):
            pairs = zip(self.keys, levels, strict=True)
            point = np.array([self.priors[k].rescale(u) if self.texts[k] else u for k, u in pairs])
            if self.admits(self.values(point)):
                return point
            levels = random.rng.uniform(size=len(levels))
        raise ValueError(f"none of {_MOST_TRIES:,} draws of the priors meets the constraints")
