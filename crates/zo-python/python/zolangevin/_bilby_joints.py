"""bilby's joint priors, cut off at their bounds, which their ``rescale`` ignores."""

import math
from typing import Any

import numpy as np
from bilby.core import prior as laws
from scipy import stats

from ._bilby_laws import cut_normal, shaping_class
from ._record import levels

BY_HAND = "Use uniform priors in its place, and add its log-density to the likelihood"
# To measure the mass within the bounds, for a law that is not known.
_POINTS = 2**16


class Joint:
    def __init__(self, dist: Any) -> None:
        self.dist, self.names = dist, list(dist.names)
        self.low, self.high = np.array([dist.bounds[name] for name in self.names], dtype=float).T
        self.marginals: dict[str, Any] = {}
        """Of a Gaussian, each cut off at its own bounds."""
        if shaping_class(dist) is laws.MultivariateGaussianDist:
            self._mean, self._sd = np.array(dist.mus[0]), np.array(dist.sigmas[0])
            rows = zip(self.names, self._mean, self._sd, self.low, self.high, strict=True)
            for name, *own in rows:
                family, *arguments = cut_normal(*own)
                self.marginals[name] = family(*arguments)
            self._excess = np.linalg.inv(dist.corrcoefs[0]) - np.eye(len(self.names))
            self._at_the_mean = -0.5 * np.linalg.slogdet(dist.corrcoefs[0])[1] + sum(
                stats.norm.logpdf(law.median(), *law.args[2:]) - law.logpdf(law.median())
                for law in self.marginals.values()
            )

    def _point(self, values: dict[str, Any]) -> Any:
        return np.array([values[name] for name in self.names])

    def _holds(self, points: Any) -> Any:
        return ((self.low <= points) & (points <= self.high)).all(axis=-1)

    def admits(self, values: dict[str, Any]) -> bool:
        return bool(self._holds(self._point(values)))

    def log_density(self, values: dict[str, Any]) -> float:
        return float(self.dist.ln_prob(self._point(values)))

    def log_coupling(self, values: dict[str, Any]) -> float:
        """What a Gaussian's log-density has beyond those of its marginals."""
        scores = (self._point(values) - self._mean) / self._sd
        return float(self._at_the_mean - 0.5 * scores @ self._excess @ scores)

    def log_mass(self) -> float:
        """Within the bounds."""
        cut = np.isfinite(self.low) | np.isfinite(self.high)
        if not cut.any():
            return 0.0
        if self.marginals:
            low, high = (((ends - self._mean) / self._sd)[cut] for ends in (self.low, self.high))
            law = stats.multivariate_normal(cov=self.dist.corrcoefs[0][cut][:, cut], seed=0)
            return math.log(law.cdf(high, lower_limit=low))
        points = self.dist.rescale(stats.qmc.Sobol(len(cut), seed=0).random(_POINTS))
        share = self._holds(np.reshape(points, (_POINTS, -1))).mean()
        if share < 0.01:
            raise ValueError(
                f"the bounds of the joint prior of {self.names} leave too little of it to "
                f"normalise. {BY_HAND}"
            )
        return math.log(share)


def joined(priors: Any, keys: list[str]) -> list[Joint]:
    """Priors that were read from a result each have a copy of their law, and get one to share."""
    groups: dict[tuple[str, ...], list[str]] = {}
    for key in keys:
        if isinstance(priors[key], laws.JointPrior):
            groups.setdefault(tuple(priors[key].dist.names), []).append(key)
    for names, members in groups.items():
        shared, what = priors[members[0]].dist, f"the {type(priors[members[0]]).__name__} of"
        if set(members) != set(names):
            raise ValueError(
                f"{what} {members} is a joint prior of {list(names)}. Give it to all of those, "
                "or make one of only the parameters that share it"
            )
        probes = np.transpose([levels(name, 8) for name in names])
        first, again = ([shared.rescale(row) for row in probes] for _ in range(2))
        if getattr(shared, "nmodes", 1) > 1 or not np.array_equal(first, again, equal_nan=True):
            raise ValueError(f"bilby rescales {what} {members} at random. {BY_HAND}")
        for key in members:
            own = priors[key].dist
            if not np.allclose([own.rescale(row) for row in probes], first, rtol=1e-12, atol=0):
                raise ValueError(f"the joint priors of {members} differ. Give all the same dist")
            shared.bounds[key], priors[key].dist = own.bounds[key], shared
        shared.reset_sampled()
    return [Joint(priors[members[0]].dist) for members in groups.values()]
