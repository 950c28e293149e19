"""How far are draws from the target? KL, relative Fisher information and W₂.

Draws have shape (chain, draw, parameter), (draw, parameter) or (draw,).
The function is as in ``sample``.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arguments import NOISES, Array, choice, estimator, seed_or_random, to_json, whole
from ._function import LogDensity, prepared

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


def kl(
    draws: ArrayLike,
    log_density: LogDensity,
    *,
    method: str = "gaussian",
    log_z: float | None = None,
    evaluations: int = 20_000,
    noise: str = "exact",
    vectorized: bool = False,
    seeded: bool = False,
    args: Sequence[Any] = (),
    pool: Any = None,
    seed: int | None = None,
) -> Estimate:
    """KL from the draws' law to the target, at one evaluation for each draw.

    ``method`` is ``"gaussian"``, a lower bound, or ``"neighbours"``, an estimate for d ≤ 5.
    Unless ``log_z``, the log of the density's integral, is given, ``evaluations`` more estimate it.
    """
    cloud, neighbours = (
        _cloud(draws),
        choice("method", method, ("gaussian", "neighbours")) == "neighbours",
    )
    question = to_json(
        {
            "quantity": "kl",
            "neighbours": neighbours,
            "log_z": log_z,
            "evaluations": whole("evaluations", evaluations),
        }
    )
    with prepared(log_density, cloud[2], vectorized, seeded, args, pool) as function:
        target = (function, choice("noise", noise, NOISES) != "exact")
        return Estimate(*_native.distance(cloud, target, None, question, seed_or_random(seed)))


def fisher_information(
    draws: ArrayLike,
    log_density: LogDensity,
    *,
    basis: str = "rich",
    smoothing: float = 0.01,
    batch: int = 4,
    noise: str = "exact",
    vectorized: bool = False,
    seeded: bool = False,
    args: Sequence[Any] = (),
    pool: Any = None,
    seed: int | None = None,
) -> Estimate:
    """A lower bound on the relative Fisher information, from ``batch`` probes at each draw.

    The ``"affine"`` basis sees two moments, and the ``"rich"`` one also the shape.
    """
    cloud, rich = _cloud(draws), choice("basis", basis, ("affine", "rich")) == "rich"
    question = to_json(
        {
            "quantity": "fisher",
            "rich": rich,
            "estimator": estimator(smoothing, batch, "gaussian", False),
        }
    )
    with prepared(log_density, cloud[2], vectorized, seeded, args, pool) as function:
        target = (function, choice("noise", noise, NOISES) != "exact")
        return Estimate(*_native.distance(cloud, target, None, question, seed_or_random(seed)))


def w2(
    draws: ArrayLike, other: ArrayLike, *, directions: int = 64, seed: int | None = None
) -> Estimate:
    """The sliced W₂ between two independent sets of draws: a lower bound beyond one dimension."""
    question = to_json({"quantity": "w2", "directions": whole("directions", directions)})
    return Estimate(
        *_native.distance(_cloud(draws), None, _cloud(other), question, seed_or_random(seed))
    )
