"""Checks the user's arguments, and writes them as the compiled part reads them."""

import json
import math
import secrets
import sys
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Bounds = Any
"""A pair for each parameter, a dict of them by name, or another library's lower and upper ends."""
Kwargs = Mapping[str, Any] | None
NOISES = ("exact", "unbiased-density", "unbiased-log")
DIRECTIONS = (
    "gaussian",
    "signs",
    "orthonormal",
    "ball",
    "second-order-kernel",
    "fourth-order-kernel",
)


def warn(message: str) -> None:
    """At the user's own line, however deep the call."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(
        ("zolangevin", "contextlib")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def in_order(name: str, values: Any) -> Any:
    """For an argument whose order matters."""
    if isinstance(values, set | frozenset) and len(values) > 1:
        raise TypeError(f"{name} is a set, which has no order; give a list")
    return values


def further(args: Any, kwargs: Kwargs) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """The function's further arguments."""
    if not np.iterable(args):
        raise TypeError(f"args is {args!r}, but must be a tuple; for one argument write args=(a,)")
    if isinstance(args, Mapping) and args:
        raise TypeError(
            "args is a dict, but must be a tuple. For keywords, use kwargs=; "
            "to pass the dict whole, write args=(a,)"
        )
    if isinstance(args, str | bytes) or hasattr(args, "shape"):
        raise TypeError(
            f"args is one {type(args).__name__}, but must be a tuple. To pass it whole, write "
            "args=(a,); to pass each of its items, args=tuple(a)"
        )
    if kwargs is not None and not isinstance(kwargs, Mapping):
        raise TypeError(f"kwargs is {kwargs!r}, but must be a dict")
    return tuple(in_order("args", args)), dict(kwargs or {})


def choice(name: str, value: str, allowed: Sequence[str]) -> str:
    spelt = str(value).replace("_", "-")
    if spelt not in allowed:
        raise ValueError(f"{name} is {value!r}, but must be one of {', '.join(allowed)}")
    return spelt


def declares_noise(noise: str) -> bool:
    return choice("noise", noise, NOISES) != "exact"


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
