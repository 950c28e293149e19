"""A posterior with a count of its evaluations, and the help that the peers get."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import zolangevin as zo
from bridge import log_integral
from known import Bounds, Target
from posteriors import Array, Posterior
from scipy.special import expit, logit

GOAL = 1000


@dataclass
class Budget:
    evaluations: int
    seconds: float


@dataclass
class Outcome:
    """`draws` has a row for each draw, and none if the sampler did not get that far."""

    draws: Array
    ess: float
    seconds: float
    log_evidence: float | None = None
    # Whether the sampler itself says that the draws cannot be trusted.
    is_flagged: bool = False
    rounds: float = np.nan


class Problem(ABC):
    """Chains work in free coordinates, without bounds. Nested samplers work in the unit cube."""

    # Of the covariance that a chain is handed, in free coordinates.
    factor: Array
    # The share of a chain that is left out of its draws.
    burn_in = 0.0
    # Of Gaussian noise that is added to the log-density.
    noise_sd = 0.0

    def __init__(
        self,
        log_density: Callable[[Array], Any],
        start: Sequence[float],
        bounds: Bounds,
        budget: Budget,
    ) -> None:
        self.log_density, self.start, self.bounds, self.budget = log_density, start, bounds, budget
        self.dim = len(start)
        self.positive = [j for j, ends in enumerate(bounds) if ends == (0, None)]
        self.intervals = [
            (j, low, high - low)
            for j, (low, high) in enumerate(bounds)
            if low is not None and high is not None
        ]
        self.restart()

    def prepare(self) -> None:  # noqa: B027
        """Makes what differs from seed to seed."""

    def log_evidence(self) -> float | None:
        """What a sampler's estimate is compared with, if anything."""
        return None

    def restart(self) -> None:
        self.evaluations, self.started = 0, time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def is_spent(self) -> bool:
        return self.evaluations >= self.budget.evaluations or self.seconds >= self.budget.seconds

    def counted(self, x: Array) -> float:
        self.evaluations += 1
        value = float(self.log_density(x))
        if self.noise_sd:
            value += self.noise_sd * np.random.normal()
        return value if value == value else -math.inf

    def with_zolangevin(
        self, seed: int, budget: int | None, ess: int = GOAL, **options: Any
    ) -> zo.Run:
        return zo.sample(
            self.counted,
            self.start,
            bounds=self.bounds,
            noise="unbiased-log" if self.noise_sd else "exact",
            ess=ess,
            max_evaluations=budget,
            seed=seed,
            progress=False,
            **options,
        )

    def constrain(self, free: Array) -> Array:
        x = np.array(free)
        x[..., self.positive] = np.exp(x[..., self.positive])
        for j, low, width in self.intervals:
            x[..., j] = low + width * expit(x[..., j])
        return x

    def unconstrain(self, x: Array) -> Array:
        free = np.array(x, float)
        free[..., self.positive] = np.log(free[..., self.positive])
        for j, low, width in self.intervals:
            free[..., j] = logit((free[..., j] - low) / width)
        return free

    def free(self, y: Array) -> float:
        """The log-density without bounds. Scalar arithmetic keeps its cost to the peers small."""
        x, jacobian = np.array(y), 0.0
        try:
            for j in self.positive:
                x[j] = math.exp(y[j])
                jacobian += y[j]
            for j, low, width in self.intervals:
                share = 1 / (1 + math.exp(-y[j]))
                x[j] = low + width * share
                jacobian += math.log(share * (1 - share))
            return self.counted(x) + jacobian
        except (OverflowError, ValueError):
            return -math.inf

    @abstractmethod
    def starts(self, count: int) -> Array:
        """In free coordinates."""

    @abstractmethod
    def of_cube(self, cube: Array) -> Array:
        """In the model's own coordinates."""

    @abstractmethod
    def in_cube(self, cube: Array) -> float:
        """The log-density there, with the same integral as the model's."""

    @abstractmethod
    def error(self, draws: Array) -> float:
        """At most 1 is right."""


class Whitened(Problem):
    """Chains start inside the posterior, and the cube is a whitened box around it."""

    HALF_WIDTH = 8

    def __init__(self, posterior: Posterior, reference: Array, budget: Budget) -> None:
        start = posterior.start or [{"r": 0, "p": 1, "u": 0.5}[kind] for kind in posterior.kinds]
        ends = {"r": (None, None), "p": (0, None), "u": (0, 1)}
        super().__init__(posterior.log_density, start, [ends[k] for k in posterior.kinds], budget)
        self.report, self.reference = posterior.report, reference
        pilot = self.with_zolangevin(12345, budget=None)
        self.typical = self.unconstrain(np.concatenate(pilot.draws))
        self.centre = self.typical.mean(axis=0)
        self.factor = np.asarray(np.linalg.cholesky(np.cov(self.typical.T)), float)
        self.log_volume = np.log(2 * self.HALF_WIDTH * np.diag(self.factor)).sum()

    @cached_property
    def bridged(self) -> float:
        run = self.with_zolangevin(54321, budget=None, ess=10 * GOAL)
        return log_integral(self.free, self.unconstrain(np.concatenate(run.draws)))

    def log_evidence(self) -> float | None:
        return self.bridged

    def starts(self, count: int) -> Array:
        chosen = self.typical[np.random.choice(len(self.typical), count, replace=False)]
        return np.asarray(chosen + 0.01 * np.random.normal(size=chosen.shape) @ self.factor.T)

    def free_of_cube(self, cube: Array) -> Array:
        return np.asarray(self.centre + self.HALF_WIDTH * (2 * cube - 1) @ self.factor.T)

    def of_cube(self, cube: Array) -> Array:
        return self.constrain(self.free_of_cube(cube))

    def in_cube(self, cube: Array) -> float:
        return float(self.free(self.free_of_cube(cube)) + self.log_volume)

    def error(self, draws: Array) -> float:
        """As in `zo-bench compare`."""
        thinned = draws[np.random.permutation(len(draws))[:20_000]]
        found, reference = np.array([*map(self.report, thinned)]), self.reference
        spread, (low, high) = reference.std(axis=0), np.quantile(reference, [0.05, 0.95], axis=0)
        moments = [found.mean(axis=0) - reference.mean(axis=0), found.std(axis=0) - spread]
        tails = [abs(beyond.mean(axis=0) - 0.05) for beyond in (found < low, found > high)]
        return float(max(np.max(np.abs(moments) / spread) / 0.15, np.max(tails) / 0.03))


class OffCentre(Whitened):
    """Each run gets its own box, within the model's bounds, and starts in the middle of it."""

    # In standard deviations: half of the box, and the most by which its middle is off.
    REACH, OFFSET = 8, 4

    def __init__(
        self, posterior: Posterior, reference: Array, budget: Budget, noise_sd: float
    ) -> None:
        super().__init__(posterior, reference, budget)
        self.noise_sd, self.own_bounds = noise_sd, self.bounds

    def log_evidence(self) -> None:
        """It changes with the box."""

    def prepare(self) -> None:
        draws = self.constrain(self.typical)
        middle = draws.mean(0) + self.OFFSET * draws.std(0) * np.random.uniform(-1, 1, self.dim)
        lows, highs = np.array(self.own_bounds, float).T
        lows = np.fmax(lows, middle - self.REACH * draws.std(0))
        highs = np.fmin(highs, middle + self.REACH * draws.std(0))
        self.start, self.bounds = [*(lows + highs) / 2], [*zip(lows, highs, strict=True)]


class Boxed(Problem):
    """Chains start in a small ball at the model's start, and the cube is the model's own box."""

    # An open side is closed so many deviations from the mean.
    OPEN_REACH = 30
    burn_in = 0.5

    def __init__(self, target: Target, budget: Budget) -> None:
        super().__init__(
            lambda x: target.log_density(x[None])[0], target.start, target.bounds, budget
        )
        self.target = target
        self.factor = 0.01 * np.eye(self.dim)
        self.widths = 2.0 * self.OPEN_REACH * np.array(target.sd)
        self.lows = np.array(target.mean) - self.widths / 2
        for j, low, width in self.intervals:
            self.lows[j], self.widths[j] = low, width
        self.log_volume = np.log(self.widths).sum()

    def log_evidence(self) -> float | None:
        return self.target.log_evidence

    def starts(self, count: int) -> Array:
        ball = np.random.normal(size=(count, self.dim)) @ self.factor
        return np.asarray(self.unconstrain(np.array(self.start)) + ball)

    def of_cube(self, cube: Array) -> Array:
        return np.asarray(self.lows + self.widths * cube)

    def in_cube(self, cube: Array) -> float:
        return float(self.counted(self.of_cube(cube)) + self.log_volume)

    def error(self, draws: Array) -> float:
        return self.target.error(draws)
