"""Checks the user's arguments, and writes them as the compiled part reads them."""

import json
import math
import secrets
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Bounds = Sequence[Sequence[float | None] | None] | Array
NOISES = ("exact", "unbiased-density", "unbiased-log")
DIRECTIONS = (
    "gaussian",
    "signs",
    "orthonormal",
    "ball",
    "second-order-kernel",
    "fourth-order-kernel",
)


def choice(name: str, value: str, allowed: Sequence[str]) -> str:
    spelt = str(value).replace("_", "-")
    if spelt not in allowed:
        raise ValueError(f"{name} is {value!r}, but must be one of {', '.join(allowed)}")
    return spelt


def whole(name: str, value: float | None) -> int | None:
    """Also takes 1e6, as people write a budget."""
    if value is not None and not (0 <= value < 2**64 and value == int(value)):
        raise ValueError(f"{name} is {value!r}, but must be a whole number, at least 0")
    return None if value is None else int(value)


def seed_or_random(seed: int | None) -> int:
    given = whole("seed", seed)
    return secrets.randbits(32) if given is None else given


def to_json(values: Mapping[str, Any]) -> str:
    for name, value in values.items():
        if isinstance(value, Mapping):
            to_json(value)
        elif isinstance(value, float) and not math.isfinite(value):
            raise ValueError(f"{name} is {value}, but must be finite")
    return json.dumps(values, default=lambda number: number.item())


def space(x0: ArrayLike, bounds: Bounds | None, names: Sequence[str] | None) -> tuple[str, int]:
    """The starts, bounds and names, and the dimension."""
    starts = np.atleast_2d(np.asarray(x0, dtype=float))
    if starts.ndim != 2 or starts.size == 0:
        raise ValueError(f"x0 has shape {np.shape(x0)}, but must be (d,) or (starts, d)")
    if not np.isfinite(starts).all():
        raise ValueError("x0 must be finite")
    if isinstance(names, str):
        raise ValueError("names must be a list with one name for each parameter")
    described = {
        "starts": starts.tolist(),
        "names": None if names is None else [str(name) for name in names],
        "bounds": None if bounds is None else [_ends(j, pair) for j, pair in enumerate(bounds)],
    }
    return json.dumps(described), starts.shape[1]


def _ends(index: int, pair: Any) -> list[float | None]:
    ends: Any = [None, None] if pair is None else pair
    if np.shape(ends) != (2,):
        raise ValueError(f"bounds[{index}] is {pair!r}, but must be a pair (lower, upper)")
    open_ends = (-math.inf, math.inf)
    given = [
        None if end in (None, far) else float(end) for end, far in zip(ends, open_ends, strict=True)
    ]
    if any(end is not None and not math.isfinite(end) for end in given):
        raise ValueError(f"bounds[{index}] is {pair!r}, but its ends must be numbers or None")
    return given


def estimator(smoothing: float, batch: int, directions: str, central: bool) -> str:
    law = choice("directions", directions, DIRECTIONS)
    return to_json(
        {
            "smoothing": smoothing,
            "batch": whole("batch", batch),
            "directions": law,
            "central": bool(central),
        }
    )
