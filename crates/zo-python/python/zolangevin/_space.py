"""The starts, names, bounds, priors and periods, as the compiled part reads them."""

import json
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _bounds, _native, _priors
from ._arguments import Array, Bounds, in_order
from ._layout import Layout

Start = ArrayLike | Mapping[str, Any] | Sequence[Mapping[str, Any]]
Periodic = Iterable[str | int] | str | int
# In all starts together.
_MOST_NUMBERS = 20_000_000


@dataclass(frozen=True)
class Space:
    described: str
    names: list[str]
    layout: Layout | None
    """If the function takes a dict."""
    log_prior: Callable[[Array], Array] | None
    """Of the priors that have to be added to the function here."""

    @property
    def dim(self) -> int:
        return len(self.names)


def space(
    x0: Start | None,
    bounds: Bounds | None,
    names: Sequence[str] | None,
    priors: _priors.Priors | None = None,
    periodic: Periodic | None = None,
) -> Space:
    if isinstance(names, str):
        raise ValueError("names must be a list with one name for each parameter")
    starts, layout = (None, None) if x0 is None else read_starts(x0)
    labels = _names(in_order("names", names), layout, [priors, bounds])
    if layout is not None:
        bounds, priors = layout.spread(bounds), layout.spread(priors)
    known = None if starts is None else starts.shape[1]
    pairs = None
    if isinstance(bounds, Mapping):
        pairs = _priors.by_place("bounds", bounds, labels)
    elif bounds is not None:
        pairs = _bounds.pairs(
            in_order("bounds", bounds), known or (labels and len(labels)) or None, starts
        )
    laws = None if priors is None else _priors.listed(priors, labels)
    if starts is None and pairs is None and laws is None:
        raise TypeError("sample needs a start x0, or else priors= or bounds=")
    lists = {"names": labels, "bounds": pairs, "priors": laws}
    given = {what: len(values) for what, values in lists.items() if values is not None}
    dim = _checked_dim(known or max(given.values()))
    for what, count in given.items():
        if count != dim:
            raise ValueError(
                f"the number of {what} is {count}, but must be {dim}, one for each parameter"
            )
    labels = labels or [f"x[{j + 1}]" for j in range(dim)]
    places = map(repr, labels if isinstance(bounds, Mapping) else range(dim))
    ends = list(map(_bounds.ends, places, pairs)) if pairs else [[None, None]] * dim
    described = list(map(_priors.describe, laws or [None] * dim, ends, labels))
    whole = {
        "starts": None if starts is None else starts.tolist(),
        "names": labels,
        "bounds": [one.ends for one in described],
        "priors": [one.stored for one in described],
        "periodic": [] if periodic is None else _places(periodic, labels, layout),
    }
    return Space(json.dumps(whole), labels, layout, _priors.to_add(described))


def _names(given: Any, layout: Layout | None, dicts: list[Any]) -> list[str] | None:
    """Those that are given, or else the keys of the start, or else of a dict that has them all."""
    names = None if given is None else [str(name) for name in given]
    if layout is not None:
        own = [name for name, _ in layout.elements()]
        if names not in (None, own):
            raise ValueError(f"names is {names}, but the keys of x0 already give the names {own}")
        return own
    orders = [list(map(str, own)) for own in dicts if isinstance(own, Mapping) and own]
    if names is not None or not orders:
        return names
    whole = [order for order in orders if len(order) == len(set().union(*orders))]
    if not whole or whole[0] != whole[-1]:
        raise ValueError(
            f"the order of the parameters is not clear: priors has {orders[0]}, and bounds "
            f"{orders[1]}. Give names=, or a dict as x0"
        )
    return whole[0]


def _checked_dim(dim: int) -> int:
    if dim > _native.MAX_DIM:
        raise ValueError(
            f"there are {dim:,} parameters, but at most {_native.MAX_DIM:,} are allowed"
        )
    return dim


def _is_masked(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return any(map(_is_masked, values))
    return hasattr(values, "filled") and bool(np.any(getattr(values, "mask", False)))


def read_starts(x0: Start) -> tuple[Array, Layout | None]:
    """Shape (starts, d). The size is checked before anything is copied."""
    several: Any = [x0] if isinstance(x0, Mapping) else x0
    layout = None
    if isinstance(several, list | tuple) and several and isinstance(several[0], Mapping):
        layout = Layout.of(several[0])
        _checked_dim(layout.dim())
        several = [layout.flatten(start) for start in several]
    if isinstance(several, set | frozenset):
        raise TypeError("x0 is a set, which has no order; give a list or a dict")
    if hasattr(several, "shape") or isinstance(several, range):
        _checked_dim(len(several) if isinstance(several, range) else (1, *several.shape)[-1])
    if _is_masked(several):
        raise ValueError("x0 has masked entries, but every parameter needs a start; fill them in")
    starts = np.atleast_2d(np.asarray(several, dtype=float))
    if starts.ndim != 2 or starts.size == 0:
        raise ValueError(f"x0 has shape {np.shape(several)}, but must be (d,) or (starts, d)")
    _checked_dim(starts.shape[1])
    if starts.size > _MOST_NUMBERS:
        raise ValueError(
            f"x0 has {starts.size:,} numbers, but at most {_MOST_NUMBERS:,} are allowed"
        )
    if not np.isfinite(starts).all():
        raise ValueError("x0 must be finite")
    return starts, layout


def _places(periodic: Periodic, names: list[str], layout: Layout | None) -> list[int]:
    """From names, from indices, or from True or False for each parameter."""
    items: list[Any] = [periodic]
    if isinstance(periodic, Iterable) and not isinstance(periodic, str):
        items = list(periodic)
    if isinstance(periodic, Mapping):
        items = [name for name, own in periodic.items() if own is not False and own is not None]
    if len(items) == len(names) and all(isinstance(item, bool | np.bool_) for item in items):
        return [j for j, item in enumerate(items) if item]

    if layout is not None and all(isinstance(item, str) for item in items):
        items = list(layout.spread(dict.fromkeys(items)))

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
