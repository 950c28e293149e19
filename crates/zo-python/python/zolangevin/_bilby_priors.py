"""bilby's priors as coordinates to sample in.

A law that we know keeps its own units. Any other parameter is sampled as its normal score, which
is a standard normal whatever its prior depends on, or if it is periodic as its quantile.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from bilby.core import prior as laws
from bilby.core.utils import random
from scipy import special

from ._arguments import Array
from ._bilby_joints import BY_HAND, joined
from ._bilby_laws import at_score, own_law
from ._record import Marks, levels, mark

_MOST_TRIES = 1_000_000
_PROBES = 16
# A little further out, the normal's tail is too small for a float.
_LARGEST_SCORE = 37


class Coordinates:
    def __init__(
        self, priors: Any, keys: list[str], fixed: dict[str, Any], stored: Sequence[str] = ()
    ) -> None:
        """`stored` are the names in a run that goes on. Release 0.1 sampled more quantiles."""
        self.priors, self.keys, self.fixed = priors, keys, fixed
        self._joints = joined(priors, keys)
        self._alone = [key for key in keys if not isinstance(priors[key], laws.JointPrior)]
        known = {key: own_law(priors[key]) for key in self._alone}
        for joint in self._joints:
            known |= joint.marginals
        self._own = {k: law for k, law in known.items() if law and f"quantile of {k}" not in stored}
        self._scores: set[str] = set()
        self.names, self.laws, self.periodic = [], [], []
        for key in keys:
            is_periodic = priors[key].boundary == "periodic"
            if key in self._own:
                name, law = key, self._own[key]
                is_periodic &= math.isfinite(priors[key].width)
            elif is_periodic or f"quantile of {key}" in stored:
                name, law = f"quantile of {key}", "uniform(0, 1)"
            else:
                name, law = f"normal score of {key}", "normal(0, 1)"
                self._scores.add(key)
            self.names.append(name)
            self.laws.append(law)
            if is_periodic:
                self.periodic.append(name)
        # A prior comes after those that it depends on.
        order = getattr(priors, "sorted_keys", keys)
        self._rescaled = [key for key in order if key in self._alone and key not in self._own]
        self._is_constrained = bool(priors.constraint_keys)

    def _conditions(self, key: str, values: dict[str, Any]) -> dict[str, Any]:
        if not isinstance(self.priors, laws.ConditionalPriorDict):
            return {}
        return {name: values[name] for name in getattr(self.priors[key], "required_variables", [])}

    def _level(self, key: str, coordinate: float) -> Any:
        return special.ndtr(coordinate) if key in self._scores else coordinate

    def _point(self, quantiles: Array) -> Array:
        def coordinate(key: str, level: float) -> Any:
            law = self._own.get(key)
            if law is None:
                return special.ndtri(level) if key in self._scores else level
            return self.priors[key].rescale(level) if isinstance(law, str) else law.ppf(level)

        return np.array(list(map(coordinate, self.keys, quantiles)))

    def values(self, point: Array) -> dict[str, Any]:
        """Of all parameters, the fixed ones too."""
        values = self.fixed | dict(zip(self.keys, point, strict=True))
        for joint in self._joints:
            if joint.names[0] not in self._own:
                rescaled = joint.dist.rescale([self._level(k, values[k]) for k in joint.names])
                values |= zip(joint.names, np.ravel(rescaled), strict=True)
        for key in self._rescaled:
            prior, conditions = self.priors[key], self._conditions(key, values)
            if key in self._scores:
                rescaled = at_score(prior, values[key], conditions)
            else:
                rescaled = prior.rescale(values[key], **conditions)
            values[key] = np.ravel(rescaled)[0]
        return values

    def admits(self, values: dict[str, Any]) -> bool:
        return (
            all(math.isfinite(values[key]) for key in self.keys)
            and all(joint.admits(values) for joint in self._joints)
            and (not self._is_constrained or bool(self.priors.evaluate_constraints(dict(values))))
        )

    def log_couplings(self, values: dict[str, Any]) -> list[float]:
        """The terms of the prior that `laws` lack."""
        return [own.log_coupling(values) for own in self._joints if own.names[0] in self._own]

    def log_prior(self, values: dict[str, Any]) -> float:
        """Before any constraint, or bound of a joint prior."""

        def term(key: str) -> Any:
            # bilby takes the logarithm of a density that can underflow.
            if isinstance(self.priors[key], laws.TruncatedGaussian) and key in self._own:
                return self._own[key].logpdf(values[key])
            return np.sum(self.priors[key].ln_prob(values[key], **self._conditions(key, values)))

        joint = sum(own.log_density(values) for own in self._joints)
        return float(sum(map(term, self._alone)) + joint)

    def log_normaliser(self) -> float:
        """What makes up for the prior's mass that those cut off."""
        factor = self.priors.normalize_constraint_factor((*self.keys, *self.fixed))
        return math.log(factor) - sum(joint.log_mass() for joint in self._joints)

    def start(self) -> Array:
        """The medians, or else a draw that meets the constraints."""
        quantiles = np.full(len(self.keys), 0.5)
        for _ in range(_MOST_TRIES):
            point = self._point(quantiles)
            if self.admits(self.values(point)):
                return point
            quantiles = random.rng.uniform(size=len(quantiles))
        raise ValueError(f"none of {_MOST_TRIES:,} draws of the priors meets the constraints")

    def marks(self) -> Marks:
        """What the priors do at a few points. Their text would miss functions, and have labels."""
        points = list(map(self._point, np.transpose([levels(k, _PROBES) for k in self.keys])))
        draws, again = (list(map(self.values, points)) for _ in range(2))
        marks = {f"fixed value of {key}": mark(value) for key, value in self.fixed.items()}
        for key in self.keys:
            prior, first = self.priors[key], mark([own[key] for own in draws])
            if first != mark([own[key] for own in again]):
                name = type(prior).__name__
                raise ValueError(f"bilby rescales the {name} of {key} at random. {BY_HAND}")
            ends = prior.minimum, prior.maximum
            if key not in self._alone:
                ends = prior.dist.bounds[key]
            marks[f"prior of {key}"] = f"{first} {mark(ends, prior.boundary == 'periodic')}"
        if self._is_constrained:
            converted = [self.priors.conversion_function(dict(own)) for own in draws]
            for key in self.priors.constraint_keys:
                ends = self.priors[key].minimum, self.priors[key].maximum
                found = (own.get(key, math.nan) for own in converted)
                marks[f"constraint on {key}"] = mark(*found, ends)
            marks["set of constraints"] = mark(list(map(self.admits, draws)))
        for joint in self._joints:
            if joint.marginals:
                marks[f"joint prior of {joint.names}"] = mark(list(map(joint.log_coupling, draws)))
        return marks | {"density of the priors": mark(list(map(self.log_prior, draws)))}

    def unresolved(self, draws: Array) -> str | None:
        """A parameter whose outer draws lie where its rescaling has run out of digits."""
        for j, key in enumerate(self.keys):
            if key in self._own:
                continue
            outer = draws[np.argsort(draws[:, j])[[len(draws) // 200, -1 - len(draws) // 200]]]
            if abs(outer[:, j]).max() > _LARGEST_SCORE:
                return key
            for point, other in (outer, outer[::-1]):
                near = point.copy()
                near[j] += (other[j] - point[j]) / 100
                # A discrete law is flat too, but over more of its mass.
                is_thin = abs(self._level(key, near[j]) - self._level(key, point[j])) < 1e-13
                if is_thin and self.values(near)[key] == self.values(point)[key]:
                    return key
        return None
