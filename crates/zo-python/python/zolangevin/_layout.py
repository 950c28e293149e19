"""Parameters by name: a dict of numbers and arrays for the user, and a vector for the sampler."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arguments import Array


def _flat(value: Any) -> Iterable[Any]:
    """A list's items one by one, since numpy would drop their masks."""
    if isinstance(value, list | tuple):
        return [x for item in value for x in _flat(item)]
    return np.ravel(value)


@dataclass(frozen=True)
class Layout:
    shapes: tuple[tuple[str, tuple[int, ...]], ...]
    """Each key with its shape, in order."""

    @classmethod
    def of(cls, start: Mapping[Any, Any]) -> "Layout":
        for key in start:
            if not isinstance(key, str):
                raise TypeError(f"x0 has the key {key!r}, but its keys must be names")
        return cls(tuple((key, np.shape(value)) for key, value in start.items()))

    @classmethod
    def stored(cls, shapes: Sequence[Any] | None) -> "Layout | None":
        return None if shapes is None else cls(tuple((key, tuple(own)) for key, own in shapes))

    def dim(self) -> int:
        return sum(math.prod(shape) for _, shape in self.shapes)

    def elements(self) -> list[tuple[str, str]]:
        """Each parameter's name, which counts an array's elements from 1, and its key."""
        return [
            (f"{key}[{','.join(str(i + 1) for i in index)}]" if shape else key, key)
            for key, shape in self.shapes
            for index in np.ndindex(shape)
        ]

    def flatten(self, start: Mapping[Any, Any]) -> list[Any]:
        if dict(Layout.of(start).shapes) != dict(self.shapes):
            raise ValueError("every start must have the same keys and shapes as the first")
        return [x for key, _ in self.shapes for x in _flat(start[key])]

    def unflatten(self, points: Array) -> dict[str, Any]:
        """For one point, or for rows of them, whose values then have a first axis more."""
        values, first = {}, 0
        for key, shape in self.shapes:
            size = math.prod(shape)
            values[key] = points[..., first : first + size].reshape(points.shape[:-1] + shape)[()]
            first += size
        return values

    def spread(self, by_name: Any) -> Any:
        """A dict's entry for an array goes to each element that has none of its own."""
        if not isinstance(by_name, Mapping):
            return by_name
        keys = dict(self.shapes)
        shared = {name: by_name[key] for name, key in self.elements() if key in by_name}
        return shared | {name: own for name, own in by_name.items() if name not in keys}
