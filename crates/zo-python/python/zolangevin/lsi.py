"""How far are draws from the target? KL, relative Fisher information and W₂.

Draws have shape (chain, draw, parameter), (draw, parameter) or (draw,).
The function is as in ``sample``.

``kl`` and ``fisher_information`` also take a ``Run`` in place of draws. They then use at most
4,000 of its draws, its bounds and its noise, and work in the coordinates of its map, where the
posterior is nearly a standard normal. Its ``priors`` are needed again only as for ``resume``.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _extras, _native
from ._arguments import (
    Array,
    Kwargs,
    choice,
    declares_noise,
    further,
    seed_or_random,
    to_json,
    whole,
)
from ._function import prepared
from ._priors import Priors, given_again
from ._run import Run
from ._task import LogDensity, Task

__all__ = ["Estimate", "fisher_information", "kl", "w2"]


@dataclass(frozen=True)
class Estimate:
    """A number from draws, with a standard error that allows for autocorrelation."""

    value: float
    standard_error: float
    kind: str
    """``"estimate"``, ``"lower bound"`` or ``"upper bound"``."""


def _cloud(draws: ArrayLike) -> tuple[Array, int, int]:
    array = np.asarray(draws, dtype=float)
    if not 1 <= array.ndim <= 3:
        raise ValueError(f"draws have shape {array.shape}, but must be (chain, draw, parameter)")
    return (
        array.ravel(),
        len(array) if array.ndim == 3 else 1,
        array.shape[-1] if array.ndim > 1 else 1,
    )


def _distance(
    draws: ArrayLike | Run,
    question: dict[str, Any],
    task: Task,
    pool: Any,
    priors: Priors | None,
    extras: _extras.Declared,
    seed: int | None,
) -> Estimate:
    asked = to_json(question)
    has_extras = extras is not None or (isinstance(draws, Run) and draws.extras.shape[2] > 0)
    task = dataclasses.replace(task, takes_lists=has_extras)
    if not isinstance(draws, Run):
        if priors is not None:
            raise ValueError("priors= is for a Run; for bare draws, add them to the function")
        cloud = _cloud(draws)
        with prepared(task, cloud[2], pool) as function:
            target = (function, task.is_noisy)
            return Estimate(*_native.distance(cloud, target, None, asked, seed_or_random(seed)))
    if draws._results is None:
        raise ValueError("a pickled run has lost its map; load its folder, or pass run.draws")
    log_prior = given_again(priors, draws._results, draws._layout, "measure")
    task = dataclasses.replace(task, layout=draws._layout)
    with prepared(task, draws._results.dim(), pool, log_prior) as function:
        return Estimate(
            *_native.distance_of_run(draws._results, function, asked, seed_or_random(seed))
        )


def kl(
    draws: ArrayLike | Run,
    log_density: LogDensity,
    *,
    method: str = "gaussian",
    log_z: float | None = None,
    evaluations: int | None = None,
    noise: str = "exact",
    vectorized: bool = False,
    seeded: bool = False,
    args: Sequence[Any] = (),
    kwargs: Kwargs = None,
    pool: Any = None,
    priors: Priors | None = None,
    extras: _extras.Declared = None,
    seed: int | None = None,
) -> Estimate:
    """KL from the draws' law to the target, at one evaluation for each draw.

    ``method`` is ``"gaussian"``, a lower bound, or ``"neighbours"``, an estimate for d ≤ 5.
    Unless ``log_z``, the log of the density's integral, is given, ``evaluations`` more estimate it:
    by default 20,000, or 4,000 for a ``Run``. A noisy ``Run`` is refused.
    """
    question = {
        "quantity": "kl",
        "neighbours": choice("method", method, ("gaussian", "neighbours")) == "neighbours",
        "log_z": log_z,
        "evaluations": whole("evaluations", evaluations),
    }
    task = Task(log_density, *further(args, kwargs), vectorized, seeded, declares_noise(noise))
    return _distance(draws, question, task, pool, priors, extras, seed)


def fisher_information(
    draws: ArrayLike | Run,
    log_density: LogDensity,
    *,
    basis: str | None = None,
    smoothing: float | None = None,
    batch: int | None = None,
    noise: str = "exact",
    vectorized: bool = False,
    seeded: bool = False,
    args: Sequence[Any] = (),
    kwargs: Kwargs = None,
    pool: Any = None,
    priors: Priors | None = None,
    extras: _extras.Declared = None,
    seed: int | None = None,
) -> Estimate:
    """A lower bound on the relative Fisher information, from ``batch`` probes at each draw.

    The ``"affine"`` basis sees two moments, and the ``"rich"`` one also the shape. By default the
    basis is rich, with 4 probes at a radius ``smoothing`` of 0.01. A ``Run`` gets the affine basis
    and one pair of probes, at 0.01 standard deviations or under noise at 0.5.
    """
    question = {
        "quantity": "fisher",
        "rich": None if basis is None else choice("basis", basis, ("affine", "rich")) == "rich",
        "smoothing": None if smoothing is None else float(smoothing),
        "batch": whole("batch", batch),
    }
    task = Task(log_density, *further(args, kwargs), vectorized, seeded, declares_noise(noise))
    return _distance(draws, question, task, pool, priors, extras, seed)


def w2(
    draws: ArrayLike, other: ArrayLike, *, directions: int = 64, seed: int | None = None
) -> Estimate:
    """The sliced W₂ between two independent sets of draws: a lower bound beyond one dimension."""
    question = to_json({"quantity": "w2", "directions": whole("directions", directions)})
    return Estimate(
        *_native.distance(_cloud(draws), None, _cloud(other), question, seed_or_random(seed))
    )
