"""Bounds, as people and other libraries hold them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._arguments import Array

Ends = list[float | None]
# scipy.optimize, PINTS, bilby, and lmfit or cobaya.
_NAMES_OF_ENDS = (("lb", "ub"), ("lower", "upper"), ("minimum", "maximum"), ("min", "max"))


def _named_ends(holder: Any) -> tuple[Any, Any] | None:
    for low, high in _NAMES_OF_ENDS:
        if isinstance(holder, Mapping):
            if holder and holder.keys() <= {low, high}:
                return holder.get(low), holder.get(high)
        # An array's min and max are methods, and a text's lower and upper.
        elif hasattr(holder, low) and hasattr(holder, high) and not isinstance(holder, str):
            ends = getattr(holder, low), getattr(holder, high)
            if not callable(ends[0]):
                return ends
            if low == "lower":
                return ends[0](), ends[1]()
    return None


def _is_valid(reading: list[Any], starts: Array | None) -> bool:
    """As a pair for each of two parameters."""
    try:
        table = np.array([ends("", pair) for pair in reading], dtype=float)
    except (TypeError, ValueError):
        return False
    lower, upper = np.where(np.isnan(table), [-math.inf, math.inf], table).T
    has_the_starts = starts is None or ((lower <= starts) & (starts <= upper)) | (lower == upper)
    return bool(np.all(lower <= upper) and np.all(has_the_starts) and np.any(lower < upper))


def _of_two(items: list[Any], starts: Array | None) -> list[Any]:
    """A tuple of two pairs, which may be (lowers, uppers) as well."""
    given, turned = list(map(tuple, items)), list(zip(*items, strict=True))
    # Tuples are how pairs are usually written, unless one would then fix its parameter.
    are_pairs = all(isinstance(item, tuple) for item in items) and all(
        low is None or low != high for low, high in given
    )
    if are_pairs or given == turned or not _is_valid(turned, starts):
        return items
    if _is_valid(given, starts):
        shown = [[tuple(np.array(pair).tolist()) for pair in own] for own in (given, turned)]
        raise ValueError(
            "bounds may be a pair for each of the two parameters, or (lowers, uppers). "
            f"Write a list of pairs: {shown[0]} for the first, or {shown[1]} for the second"
        )
    return turned


def pairs(bounds: Any, dim: int | None, starts: Array | None) -> list[Any]:
    """One for each parameter, of which there are `dim` if that is known."""
    sides: Any = _named_ends(bounds)
    if sides is None:
        if isinstance(bounds, str) or not np.iterable(bounds):
            raise TypeError(f"bounds is {bounds!r}, but must have a pair for each parameter")
        items = list(bounds.to_numpy() if hasattr(bounds, "to_numpy") else bounds)
        # (lowers, uppers), as for least_squares.
        lengths = {
            len(item) if isinstance(item, list | tuple | np.ndarray) else 0 for item in items
        }
        if isinstance(bounds, tuple) and len(items) == 2 and lengths == {2} and dim in (None, 2):
            return _of_two(items, starts)
        is_turned = len(items) == 2 and lengths - {0, 2} and lengths - {0} <= {dim or max(lengths)}
        is_one_pair = dim == 1 and len(items) == 2 and lengths == {0}
        if not (is_turned or is_one_pair):
            return items
        sides = items
    lower, upper = np.broadcast_arrays(*(np.array(side, dtype=object, ndmin=1) for side in sides))
    return list(zip(lower, upper, strict=True)) * (dim if dim and len(lower) == 1 else 1)


def ends(label: str, pair: Any) -> Ends:
    """With None for an open end."""
    given: Any = [None, None] if pair is None else _named_ends(pair) or pair
    if np.shape(given) != (2,):
        raise ValueError(f"bounds[{label}] is {pair!r}, but must be a pair (lower, upper)")
    open_ends = (-math.inf, math.inf)
    found = [
        None if end is None or end == far else float(end)
        for end, far in zip(given, open_ends, strict=True)
    ]
    if any(end is not None and not math.isfinite(end) for end in found):
        raise ValueError(f"bounds[{label}] is {pair!r}, but its ends must be numbers or None")
    return found
