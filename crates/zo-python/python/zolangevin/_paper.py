"""Variable selection, the theorems' schedules and the gradient estimator."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _extras, _native
from ._arguments import (
    Array,
    Bounds,
    Kwargs,
    choice,
    declares_noise,
    estimator,
    further,
    seed_or_random,
    to_json,
    whole,
)
from ._function import prepared
from ._space import Start, space
from ._task import LogDensity, Task


@dataclass(frozen=True)
class Selection:
    """The inputs that matter, and how sure that is."""

    indices: list[int]
    """From 0, and rising."""
    names: list[str]
    evaluations: int
    verdict: str
    """``"sparse"``, ``"not-sparse"`` or ``"incomplete"``."""
    error_rate: float
    """A bound on the chance of a wrong input, or of missing a change above ``sensitivity``."""
    sensitivity: float
    message: str

    def __str__(self) -> str:
        return self.message


def select(
    log_density: LogDensity,
    x0: Start,
    *,
    bounds: Bounds | None = None,
    names: Sequence[str] | None = None,
    noise: str = "exact",
    vectorized: bool = False,
    seeded: bool = False,
    args: Sequence[Any] = (),
    kwargs: Kwargs = None,
    pool: Any = None,
    extras: _extras.Declared = None,
    error_rate: float = 0.01,
    radius: float = 1.0,
    repeats: int = 32,
    most_inputs: int = 500,
    max_evaluations: float | None = None,
    seed: int | None = None,
) -> Selection:
    """Find the inputs that the function depends on. Noise is detected even if it is not declared.

    Inputs move by up to 16 ``radius`` times the larger of 1 and their size. Under noise,
    ``repeats`` values are averaged before a move counts as changing nothing.
    The rest is as in ``sample``.
    """
    given = space(x0, bounds, names)
    selector = {
        "error_rate": error_rate,
        "radius": radius,
        "repeats": whole("repeats", repeats),
        "most_inputs": whole("most_inputs", most_inputs),
        "max_evaluations": 2**64 - 1
        if max_evaluations is None
        else whole("max_evaluations", max_evaluations),
        "seed": seed_or_random(seed),
    }
    is_noisy = declares_noise(noise)
    task = Task(log_density, *further(args, kwargs), vectorized, seeded, is_noisy)
    task = replace(task, layout=given.layout, takes_lists=extras is not None)
    with prepared(task, given.dim, pool) as function:
        text, message = _native.select(function, is_noisy, given.described, to_json(selector))
    found = json.loads(text)
    return Selection(
        found["indices"],
        [given.names[j] for j in found["indices"]],
        found["evaluations"],
        found["verdict"],
        found["error_rate"],
        found["sensitivity"],
        message,
    )


@dataclass(frozen=True)
class Schedule:
    """A theorem's h, ν, b and N, and the evaluations of one chain."""

    step_size: float
    smoothing: float
    batch: int
    steps: int
    evaluations: int


def schedule(
    sampler: str,
    epsilon: float,
    dim: int,
    *,
    feedback: str = "two-point",
    convexity: float = 1.0,
    smoothness: float = 1.0,
    sigma: float = 0.0,
    log_sobolev: float | None = None,
    friction: float | None = None,
    step_constant: float | None = None,
    initial_distance: float | None = None,
    initial_kl: float | None = None,
    ignore_range: bool = False,
) -> Schedule:
    """The settings with which ``"lmc"``, ``"klmc"`` or ``"rmp"`` provably reaches W₂ = O(ε).

    ``convexity`` and ``smoothness`` are m and M. Giving ``log_sobolev`` (λ) chooses LMC's schedule
    for targets that are not log-concave. Outside a theorem's range it raises ``ValueError``.
    """
    constants = {
        "sampler": choice("sampler", sampler, ("lmc", "klmc", "rmp")),
        "dim": whole("dim", dim),
        "feedback": choice("feedback", feedback, ("exact", "two-point", "one-point")),
        "convexity": convexity,
        "smoothness": smoothness,
        "sigma": sigma,
        "log_sobolev": log_sobolev,
        "friction": friction,
        "step_constant": step_constant,
        "initial_distance": initial_distance,
        "initial_kl": initial_kl,
        "ignore_range": bool(ignore_range),
    }
    step_size, smoothing, batch, steps, evaluations = _native.schedule(epsilon, to_json(constants))
    return Schedule(step_size, smoothing, int(batch), int(steps), int(evaluations))


def gradient(
    log_density: LogDensity,
    x: ArrayLike,
    *,
    smoothing: float = 0.01,
    batch: int = 1000,
    directions: str = "gaussian",
    central: bool = False,
    noise: str = "exact",
    vectorized: bool = False,
    seeded: bool = False,
    args: Sequence[Any] = (),
    kwargs: Kwargs = None,
    pool: Any = None,
    extras: _extras.Declared = None,
    seed: int | None = None,
) -> Array:
    """The gradient of the log-density at ``x``, from ``batch`` probes of radius ``smoothing``."""
    point = np.asarray(x, dtype=float).ravel().tolist()
    settings = estimator(smoothing, batch, directions, central)
    is_noisy = declares_noise(noise)
    task = Task(log_density, *further(args, kwargs), vectorized, seeded, is_noisy)
    task = replace(task, takes_lists=extras is not None)
    with prepared(task, len(point), pool) as function:
        found = _native.gradient(function, is_noisy, point, settings, seed_or_random(seed))
    if found is None:
        raise ValueError("there is no density at x")
    return -np.array(found)
