"""The extra outputs: how they are declared, and the order in which a run keeps them."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arguments import Array, in_order

Declared = int | str | Sequence[str] | None

# A term is as likely to fall faster than the first as slower. A part of a total never falls faster
# by more than this, in log-density.
_APART = 5.0
# Nor does it fall by the first where the value has fallen less than by that over the second.
_PLUNGE = (1e3, 10.0)
_LEAST_ROWS = 12


def read(extras: Declared) -> int | list[str] | None:
    """The argument `extras`, as a count or as names."""
    if isinstance(extras, numbers.Integral) and not isinstance(extras, bool) and extras >= 0:
        return int(extras)
    if extras is None or isinstance(extras, str):
        return None if extras is None else [extras]
    names: list[Any] = list(in_order("extras", extras)) if np.iterable(extras) else [None]
    if not all(isinstance(name, str) for name in names):
        raise TypeError(f"extras is {extras!r}, but must be a list of names, or a count")
    return names


@dataclass
class Extras:
    """Of one function, in the process that runs the sampler."""

    names: list[str]
    """Those that are declared, or else those of the first dict. There may be none."""
    is_declared: bool
    parameters: Sequence[str] = ()

    def in_order(self, rows: Array, names: list[str]) -> Array:
        """Rows of a value and its extras, which have these `names` if they came in a dict."""
        if not names or names == self.names:
            return rows
        if not self.names:
            if shared := set(names) & set(self.parameters):
                raise ValueError(f"an extra output has the name of the parameter {min(shared)!r}")
            self.names, self.is_declared = names, True
        return reordered(rows, names, self.names)

    def look_like_terms(self, first_rows: list[list[float]]) -> bool:
        """Whether undeclared extras in these early replies look like further terms of the value.

        Such a term has a peak and falls with the value, in some directions faster and in others
        slower, or falls in one that the value ignores. A prior or a likelihood beside their sum
        does not, and nor does a derived quantity.
        """
        table = np.array([row for row in first_rows if len(row) == len(first_rows[0])])
        if self.is_declared or len(table) < _LEAST_ROWS:
            return False
        with np.errstate(all="ignore"):
            changes = table - table[np.argmax(table[:, 0])]
            value, extras = changes[:, :1], changes[:, 1:]
            ranks = changes.argsort(axis=0).argsort(axis=0) - (len(table) - 1) / 2
            falls_with_it = ranks[:, 0] @ ranks[:, 1:] > 0.5 * ranks[:, 0] @ ranks[:, 0]
            has_a_peak = extras.max(axis=0) < -0.5 * extras.min(axis=0)
            gaps = extras - value
            is_apart = (gaps.min(axis=0) < -_APART) & (gaps.max(axis=0) > _APART)
            plunges = (extras - _PLUNGE[1] * value).min(axis=0) < -_PLUNGE[0]
        return bool(np.mean(has_a_peak & ((falls_with_it & is_apart) | plunges)) >= 0.5)


def reordered(rows: Array, names: list[str], wanted: list[str]) -> Array:
    """With the value first, and then the columns of `names` in the order `wanted`."""
    if names == wanted:
        return rows
    if sorted(names) != sorted(wanted):
        raise ValueError(
            f"the function returned the extra outputs {names[:20]}, but the run has {wanted[:20]}"
        )
    columns = {name: column for column, name in enumerate(names, 1)}
    return np.ascontiguousarray(rows[:, [0, *map(columns.__getitem__, wanted)]])
