"""A run's draws as ArviZ holds them."""

import re
from typing import Any

import numpy as np

from . import _names
from ._arguments import Array

_ELEMENT = re.compile(r"(.+)\[(\d+(?:, ?\d+)*)\]")


def _arrays(names: list[str]) -> dict[str, dict[tuple[int, ...], int]]:
    """For each stem whose elements fill a grid, the column of each index."""
    found: dict[str, dict[tuple[int, ...], int]] = {}
    for column, name in enumerate(names):
        if (match := _ELEMENT.fullmatch(name)) and match[1] not in names:
            index = tuple(int(i) for i in match[2].split(","))
            found.setdefault(match[1], {}).setdefault(index, column)
    return {
        stem: columns
        for stem, columns in found.items()
        if len({len(index) for index in columns}) == 1
        and len(columns) == np.prod([len(set(axis)) for axis in zip(*columns, strict=True)])
    }


def _safe(name: str, taken: set[str]) -> str:
    """As netCDF allows, and unlike any name or dimension so far."""
    safe = re.sub(r"[/\x00-\x1f\x7f]|^[^\w\x80-\U0010ffff]|\s$", "_", name)
    return _names.claim(safe, taken)


def converted(names: list[str], draws: Array, stats: dict[str, Array], vectors: bool) -> Any:
    import arviz

    arrays = _arrays(names) if vectors else {}
    stems = {column: stem for stem, columns in arrays.items() for column in columns.values()}
    originals = list(dict.fromkeys(stems.get(column, name) for column, name in enumerate(names)))
    taken = {"chain", "draw"}
    # A name that can stay as it is has the first claim.
    order = sorted(originals, key=lambda name: _safe(name, {"chain", "draw"}) != name)
    labels = {name: _safe(name, taken) for name in order}
    columns = {name: column for column, name in enumerate(names)}
    posterior, dims = {}, {}
    coords: dict[str, list[int]] = {}
    for name in originals:
        label = labels[name]
        if name not in arrays:
            posterior[label] = draws[..., columns[name]]
            continue
        axes = [sorted(set(axis)) for axis in zip(*arrays[name], strict=True)]
        elements = draws[..., [column for _, column in sorted(arrays[name].items())]]
        posterior[label] = elements.reshape(*draws.shape[:2], *map(len, axes))
        dims[label] = [_safe(f"{label}_dim_{k}", taken) for k in range(len(axes))]
        coords |= dict(zip(dims[label], axes, strict=True))

    def of(group: str, values: dict[str, Array], **labelling: Any) -> Any:
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**{group: values}, **labelling)
        return arviz.from_dict({group: values}, **labelling)

    # Apart, since ArviZ would give the dimensions of a parameter `lp` to that statistic too.
    data, others = of("posterior", posterior, dims=dims, coords=coords), of("sample_stats", stats)
    data["sample_stats"] = others["sample_stats"]
    for name, label in labels.items():
        data.posterior[label].attrs["parameter"] = name
    return data
