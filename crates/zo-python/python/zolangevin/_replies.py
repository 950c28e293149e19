"""What the user's function returns, as numbers. Nothing here changes a value's meaning."""

import math
from typing import Any

import numpy as np

from ._arguments import Array, warn

# A term is as likely to fall faster than the first as slower. A part of a total never falls faster
# by more than this, in log-density.
_APART = 5.0
# Nor does it fall by the first where the value has fallen less than by that over the second.
_PLUNGE = (1e3, 10.0)
_LEAST_ROWS = 12


def _plain(value: Any, is_density: bool) -> Any:
    """Without a mask or a unit."""
    if isinstance(value, list | tuple):
        return [_plain(item, is_density) for item in value]
    unit = getattr(value, "unit", getattr(value, "units", None))
    if is_density and unit is not None and hasattr(value, "to"):
        try:
            value = value.to("")
        except (TypeError, ValueError):
            warn(
                f"The function returned a quantity in {unit}, but a log-density has no unit. "
                "The bare number is used."
            )
    # numpy's masked arrays and astropy's.
    if hasattr(value, "filled") and hasattr(value, "mask"):
        return np.where(value.mask, -math.inf if is_density else math.nan, np.asarray(value))
    return getattr(value, "magnitude", value)


def _real(value: Any, is_density: bool = False) -> Array:
    array = np.asarray(_plain(value, is_density))
    kind = array.dtype.kind
    is_number = (hasattr(item, "__float__") and not isinstance(item, str) for item in array.flat)
    if kind not in "fiub" and not (kind == "O" and all(is_number)):
        raise TypeError(f"the function returned {value!r}, but must return real numbers")
    if kind == "b" and is_density:
        warn(
            "The function returned True or False, which count as log-densities of 1 and 0. "
            "For no density, return -inf."
        )
    return array.astype(float)


def numbers(reply: Any) -> list[float]:
    """One point's log-density, then its extra outputs. Without density it has none."""
    first, *extras = reply if isinstance(reply, tuple | list) and reply else (reply,)
    value = _real(first, is_density=True)
    if value.size != 1:
        raise ValueError(
            f"the function returned shape {value.shape} for one point, but must return one "
            "number. Sum its terms, or return extra outputs as a tuple (value, extra, ...)"
        )
    parts = [value, *map(_real, extras)] if value.item() > -math.inf else [value]
    return [float(x) for part in parts for x in part.ravel()]


def rows(reply: Any, count: int) -> Array:
    """Likewise for each of `count` points."""
    if isinstance(reply, list) and any(isinstance(item, tuple) for item in reply):
        _check_shapes(count, (len(reply),))
        return _table([numbers(item) for item in reply])
    is_split = isinstance(reply, tuple) and len(reply) > 0 and np.ndim(_plain(reply[0], False)) > 0
    first, *extras = reply if is_split else (reply,)
    values = _real(first, is_density=True)
    _check_shapes(count, values.shape)
    has_density = values.ravel() > -math.inf
    if not has_density.any():
        return values.reshape(count, 1)
    lengths = [
        (len(extra),) if isinstance(extra, list | tuple) else np.shape(extra)[:1]
        for extra in extras
    ]
    _check_shapes(count, values.shape, *lengths)
    columns = [values.reshape(count, 1), *(_where(extra, has_density) for extra in extras)]
    return np.ascontiguousarray(np.column_stack(columns))


def _where(extra: Any, has_density: Any) -> Array:
    """An extra output of each point, and NaN for those without density."""
    is_array = isinstance(extra, np.ndarray) and extra.dtype.kind != "O"
    kept = _real(
        extra[has_density]
        if is_array
        else [item for item, is_kept in zip(extra, has_density, strict=True) if is_kept]
    )
    column = np.full((len(has_density), kept.size // len(kept)), math.nan)
    column[has_density] = kept.reshape(len(kept), -1)
    return column


def _table(lines: list[list[float]]) -> Array:
    width = max(map(len, lines))
    if any(len(line) != width and line[0] > -math.inf for line in lines):
        raise ValueError("the function returned more extra outputs for some points than for others")
    return np.array([line + [math.nan] * (width - len(line)) for line in lines])


def _check_shapes(count: int, values: tuple[int, ...], *extras: tuple[int, ...]) -> None:
    if values not in ((count,), (count, 1)) or any(extra != (count,) for extra in extras):
        shapes = ", ".join(map(str, (values, *extras)))
        raise ValueError(
            f"the vectorized function returned shape {shapes} for {count} points, "
            f"but must return shape ({count},)"
        )


def doubt_about_the_sum(first_rows: list[list[float]]) -> str | None:
    """A warning if the extras of these early replies look like further terms of the log-density.

    Such a term has a peak and falls with the value, in some directions faster and in others slower,
    or falls in one that the value ignores. A prior or a likelihood beside their sum does not, and
    nor does a derived quantity.
    """
    table = np.array([row for row in first_rows if len(row) == len(first_rows[0])])
    if len(table) < _LEAST_ROWS:
        return None
    with np.errstate(all="ignore"):
        changes = table - table[np.argmax(table[:, 0])]
        value, extras = changes[:, :1], changes[:, 1:]
        ranks = changes.argsort(axis=0).argsort(axis=0) - (len(table) - 1) / 2
        falls_with_it = ranks[:, 0] @ ranks[:, 1:] > 0.5 * ranks[:, 0] @ ranks[:, 0]
        has_a_peak = extras.max(axis=0) < -0.5 * extras.min(axis=0)
        gaps = extras - value
        is_apart = (gaps.min(axis=0) < -_APART) & (gaps.max(axis=0) > _APART)
        plunges = (extras - _PLUNGE[1] * value).min(axis=0) < -_PLUNGE[0]
    if np.mean(has_a_peak & ((falls_with_it & is_apart) | plunges)) < 0.5:
        return None
    return (
        "The function returns several numbers that all look like terms of a log-density. Only the "
        "first is sampled, and the others are kept as extras. Did you mean to return their sum?"
    )
