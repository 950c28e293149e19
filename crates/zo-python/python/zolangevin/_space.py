"""The starts, names, bounds, priors and periods, as the compiled part reads them."""

import json
import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _priors
from ._arguments import Array, Bounds

Periodic = Iterable[str | int] | str | int


@dataclass(frozen=True)
class Space:
    described: str
    dim: int
    log_prior: Callable[[Array], Array] | None
    """Of the priors that have to be added to the function here."""


def space(
    x0: ArrayLike | None,
    bounds: Bounds | None,
    names: Sequence[str] | None,
    priors: _priors.Priors | None = None,
    periodic: Periodic | None = None,
) -> Space:
    if isinstance(names, str):
        raise ValueError("names must be a list with one name for each parameter")
    if names is None and isinstance(priors, Mapping):
        names = list(priors)
    starts = None if x0 is None else _starts(x0)
    lists = {
        "names": None if names is None else [str(name) for name in names],
        "bounds": None if bounds is None else [_ends(j, pair) for j, pair in enumerate(bounds)],
        "priors": None if priors is None else _priors.in_order(priors, names),
    }
    given = {what: len(values) for what, values in lists.items() if values is not None}
    if starts is None and given.keys() <= {"names"}:
        raise TypeError("sample needs a start x0, or else priors= or bounds=")
    dim = max(given.values()) if starts is None else starts.shape[1]
    for what, count in given.items():
        if count != dim:
            raise ValueError(
                f"the number of {what} is {count}, but must be {dim}, one for each parameter"
            )
    labels: list[Any] = lists["names"] or [f"x[{j + 1}]" for j in range(dim)]
    ends: list[Any] = lists["bounds"] or [[None, None]] * dim
    laws: list[Any] = lists["priors"] or [None] * dim
    described = [_priors.describe(*one) for one in zip(laws, ends, labels, strict=True)]
    whole = {
        "starts": None if starts is None else starts.tolist(),
        "names": labels,
        "bounds": [one.ends for one in described],
        "priors": [one.stored for one in described],
        "periodic": [] if periodic is None else _places(periodic, labels),
    }
    return Space(json.dumps(whole), dim, _priors.to_add(described))


def _starts(x0: ArrayLike) -> Array:
    starts = np.atleast_2d(np.asarray(x0, dtype=float))
    if starts.ndim != 2 or starts.size == 0:
        raise ValueError(f"x0 has shape {np.shape(x0)}, but must be (d,) or (starts, d)")
    if not np.isfinite(starts).all():
        raise ValueError("x0 must be finite")
    return starts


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


def _places(periodic: Periodic, names: list[str]) -> list[int]:
    """From names, from indices, or from True or False for each parameter."""
    items: list[Any] = [periodic]
    if isinstance(periodic, Iterable) and not isinstance(periodic, str):
        items = list(periodic)
    if len(items) == len(names) and all(isinstance(item, bool | np.bool_) for item in items):
        return [j for j, item in enumerate(items) if item]

    def place(item: Any) -> int:
        if isinstance(item, str) and item in names:
            return names.index(item)
        is_index = isinstance(item, numbers.Integral) and not isinstance(item, bool)
        if is_index and -len(names) <= item < len(names):
            return int(item) % len(names)
        raise ValueError(
            f"periodic has {item!r}, but must have names from {names[:20]} "
            f"or indices from 0 to {len(names) - 1}"
        )

    return [place(item) for item in items]
