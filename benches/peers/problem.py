"""A posterior with a count of its evaluations, and the help that the peers get."""

import math
import time

import numpy as np
import zolangevin as zo
from posteriors import Array, Posterior
from scipy.special import expit, logit

GOAL = 1000
BOUNDS = {"r": (None, None), "p": (0, None), "u": (0, 1)}


class Problem:
    def __init__(self, posterior: Posterior, max_evaluations: int, max_seconds: float) -> None:
        self.posterior, self.dim = posterior, len(posterior.kinds)
        self.max_evaluations, self.max_seconds = max_evaluations, max_seconds
        self.positive, self.unit = (
            [j for j, kind in enumerate(posterior.kinds) if kind == wanted] for wanted in "pu"
        )
        self.restart()
        typical = np.concatenate(self.with_zolangevin(12345))
        typical[:, self.positive] = np.log(typical[:, self.positive])
        typical[:, self.unit] = logit(typical[:, self.unit])
        self.typical, self.centre = typical, typical.mean(axis=0)
        self.factor = np.linalg.cholesky(np.cov(typical.T))

    def restart(self) -> None:
        self.evaluations, self.started = 0, time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def is_spent(self) -> bool:
        return self.evaluations >= self.max_evaluations or self.seconds >= self.max_seconds

    def counted(self, x: Array) -> float:
        self.evaluations += 1
        value = float(self.posterior.log_density(x))
        return value if value == value else -math.inf

    def with_zolangevin(self, seed: int) -> Array:
        kinds = self.posterior.kinds
        start = self.posterior.start or [{"r": 0, "p": 1, "u": 0.5}[kind] for kind in kinds]
        bounds = [BOUNDS[kind] for kind in kinds]
        run = zo.sample(self.counted, start, bounds=bounds, ess=GOAL, seed=seed, progress=False)
        return np.asarray(run.draws)

    def constrain(self, free: Array) -> Array:
        x = np.array(free)
        x[..., self.positive] = np.exp(x[..., self.positive])
        x[..., self.unit] = expit(x[..., self.unit])
        return x

    def free(self, y: Array) -> float:
        """The log-density without bounds. Scalar arithmetic keeps its cost to the peers small."""
        x, jacobian = np.array(y), 0.0
        try:
            for j in self.positive:
                x[j] = math.exp(y[j])
                jacobian += y[j]
            for j in self.unit:
                x[j] = 1 / (1 + math.exp(-y[j]))
                jacobian += math.log(x[j] * (1 - x[j]))
            return self.counted(x) + jacobian
        except (OverflowError, ValueError):
            return -math.inf

    def starts(self, count: int) -> Array:
        chosen = self.typical[np.random.choice(len(self.typical), count, replace=False)]
        return np.asarray(chosen + 0.01 * np.random.normal(size=chosen.shape) @ self.factor.T)
