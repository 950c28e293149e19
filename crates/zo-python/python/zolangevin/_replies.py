"""What the user's function returns, as numbers. Nothing here changes a value's meaning."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ._arguments import Array
from ._extras import reordered
from ._layout import Layout


class Answers(NamedTuple):
    rows: Array
    """For each point its log-density, then its extra outputs."""
    names: list[str]
    """Those of the extras, if they came in a dict."""


def _plain(value: Any, is_density: bool) -> Any:
    """Without a mask or a unit."""
    if isinstance(value, list | tuple):
        return [_plain(item, is_density) for item in value]
    if is_density and (isinstance(value, bool) or getattr(value, "dtype", None) == np.bool_):
        raise TypeError(
            "the function returned True or False, but must return a log-density. "
            "For a point that is allowed return 0, and for one that is not -inf"
        )
    unit = getattr(value, "unit", getattr(value, "units", None))
    if is_density and unit is not None and hasattr(value, "to"):
        try:
            value = value.to("")
        except (TypeError, ValueError):
            raise TypeError(
                f"the function returned a quantity in {unit}, but a log-density has no unit. "
                "Divide each residual by an error in the same unit"
            ) from None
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
    return array.astype(float)


def _undeclared(what: str) -> ValueError:
    return ValueError(
        f"the function returned {what} for one point, but must return one number. If these are "
        "terms of the log-density, return their sum. If all but the first are extra outputs, "
        'declare them with extras=, by their names or their count, or return value, {"name": extra}'
    )


def _unnamed(extras: list[Any]) -> tuple[list[Any], list[Any]]:
    """The extras one after another, and their keys if they are one dict."""
    if not any(isinstance(extra, Mapping) for extra in extras):
        return extras, []
    if len(extras) > 1 or not all(isinstance(key, str) for key in extras[0]):
        raise TypeError('extras by name must be one dict of names, as in value, {"mass": m}')
    return list(extras[0].values()), list(extras[0])


def _elements(keys: list[str], shapes: list[tuple[int, ...]]) -> list[str]:
    return [name for name, _ in Layout(tuple(zip(keys, shapes, strict=False))).elements()]


def of_one(reply: Any, takes_lists: bool) -> Answers:
    """One point's answer. Without density it has no extras. A list or an array of several numbers
    is a value and its extras only if it `takes_lists`."""
    if takes_lists and isinstance(reply, np.ndarray) and reply.ndim == 1:
        reply = list(reply)
    first, *extras = reply if isinstance(reply, tuple | list) and reply else (reply,)
    value = _real(first, is_density=True)
    if value.size != 1:
        raise _undeclared(f"shape {value.shape}")
    if not value.item() > -math.inf:
        return Answers(value.reshape(1, 1), [])
    extras, keys = _unnamed(extras)
    if extras and isinstance(reply, list) and not (takes_lists or keys):
        raise _undeclared(f"a list of {len(reply)} items")
    parts = list(map(_real, extras))
    row = np.concatenate([value.ravel(), *(part.ravel() for part in parts)])
    return Answers(row[None], _elements(keys, [part.shape for part in parts]))


def of_many(reply: Any, count: int, takes_lists: bool) -> Answers:
    """Likewise for each of `count` points."""
    is_a_table = isinstance(reply, np.ndarray) and reply.ndim == 2 and reply.shape[1] > 1
    if is_a_table or (
        isinstance(reply, list) and any(isinstance(own, tuple | list) for own in reply)
    ):
        _check_shapes(count, (len(reply),))
        return _table([of_one(item, takes_lists) for item in reply])
    is_split = isinstance(reply, tuple) and len(reply) > 0 and np.ndim(_plain(reply[0], False)) > 0
    first, *extras = reply if is_split else (reply,)
    values = _real(first, is_density=True)
    _check_shapes(count, values.shape)
    has_density = values.ravel() > -math.inf
    if not has_density.any():
        return Answers(values.reshape(count, 1), [])
    extras, keys = _unnamed(extras)
    lengths = [
        (len(extra),) if isinstance(extra, list | tuple) else np.shape(extra)[:1]
        for extra in extras
    ]
    _check_shapes(count, values.shape, *lengths)
    parts = [_where(extra, has_density) for extra in extras]
    rows = np.column_stack([values.reshape(count, 1), *(own.reshape(count, -1) for own in parts)])
    return Answers(np.ascontiguousarray(rows), _elements(keys, [own.shape[1:] for own in parts]))


def _where(extra: Any, has_density: Any) -> Array:
    """An extra output of each point, and NaN for those without density."""
    is_array = isinstance(extra, np.ndarray) and extra.dtype.kind != "O"
    kept = _real(
        extra[has_density]
        if is_array
        else [item for item, is_kept in zip(extra, has_density, strict=True) if is_kept]
    )
    whole = np.full((len(has_density), *kept.shape[1:]), math.nan)
    whole[has_density] = kept
    return whole


def _table(answers: list[Answers]) -> Answers:
    widest, names = max(answers, key=lambda own: own.rows.size)
    table = np.full((len(answers), widest.size), math.nan)
    for row, (own, own_names) in zip(table, answers, strict=True):
        if not own[0, 0] > -math.inf:
            row[0] = own[0, 0]
        elif own.size == widest.size:
            row[:] = reordered(own, own_names, names)[0]
        else:
            raise ValueError(
                "the function returned more extra outputs for some points than for others"
            )
    return Answers(table, names)


def _check_shapes(count: int, values: tuple[int, ...], *extras: tuple[int, ...]) -> None:
    if values not in ((count,), (count, 1)) or any(extra != (count,) for extra in extras):
        shapes = ", ".join(map(str, (values, *extras)))
        raise ValueError(
            f"the vectorized function returned shape {shapes} for {count} points, "
            f"but must return shape ({count},)"
        )
