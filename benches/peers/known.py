"""A model in a box, whose moments are known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from posteriors import Array

Bounds = Sequence[tuple[float | None, float | None]]
# Which draws are in a region, and the probability of that.
Share = tuple[Callable[[Array], Any], float]


@dataclass
class Target:
    """The functions take a row for each point. `mean` and `sd` are those of `view`."""

    log_density: Callable[[Array], Any]
    start: Sequence[float]
    mean: Any
    sd: Any
    bounds: Bounds
    kurtosis: Any = 3.0
    log_evidence: float | None = None
    shares: Sequence[Share] = ()
    view: Callable[[Array], Any] = np.asarray

    def error(self, draws: Array) -> float:
        """At most 1 is right: means within 0.15 deviations, shares within 0.06, and deviations
        within 15% or, under a heavy tail, three standard errors of 1,000 independent draws."""
        seen = self.view(draws)
        tolerance = np.maximum(0.15, 3 * np.sqrt((np.asarray(self.kurtosis) - 1) / 4000))
        errors = [
            *(abs(seen.mean(axis=0) - self.mean) / self.sd / 0.15),
            *(abs(seen.std(axis=0) / self.sd - 1) / tolerance),
            *(abs(inside(draws).mean() - share) / 0.06 for inside, share in self.shares),
        ]
        return float(max(errors))
