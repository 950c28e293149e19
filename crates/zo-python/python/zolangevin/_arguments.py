"""Checks the user's arguments, and writes them as the compiled part reads them."""

import json
import math
import secrets
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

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
