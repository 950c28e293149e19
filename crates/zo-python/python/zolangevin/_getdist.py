"""A run's draws as GetDist holds them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import _names
from ._arguments import Array

# Each parameter's two bounds, and whether they are one point.
Ranges = Sequence[tuple[float | None, float | None, bool]]
# Labels are LaTeX, and GetDist's files end one at `#` and read `!` as a backslash.
_SYMBOLS = {"\\": r"\backslash ", " ": r"\ ", "^": r"\wedge ", "~": r"\sim ", "#": r"\sharp "}


def _safe(name: str) -> str:
    """GetDist cuts a name at a space, and reads `*`, `?` and brackets as patterns."""
    return re.sub(r"[^\w.+-]", "_", name.removesuffix("]"))


def _label(name: str) -> str:
    spelt = (_SYMBOLS.get(c, "\\" + c if c in "_{}$%" else c) for c in name if c.isprintable())
    return "".join(spelt).replace("!", "").replace("&", "+")


def converted(
    originals: list[str],
    ranges: Ranges | None,
    draws: Array,
    extras: Array,
    log_density: Array,
    options: dict[str, Any],
) -> Any:
    """`originals` are the names of the parameters, and then of the extras."""
    from getdist import MCSamples

    if not draws.size:
        raise ValueError("the run has no draws")
    safe, taken = [""] * len(originals), set[str]()
    # A name that can stay as it is has the first claim.
    for column, name in sorted(enumerate(originals), key=lambda own: _safe(own[1]) != own[1]):
        safe[column] = _names.claim(_safe(name), taken)
    ends = {
        name: [low, high, True] if is_periodic else [low, high]
        for name, (low, high, is_periodic) in zip(safe, ranges or (), strict=False)
    }
    described = {
        "names": [name + "*" * (column >= draws.shape[2]) for column, name in enumerate(safe)],
        "labels": list(map(_label, originals)),
        "ranges": ends,
        "sampler": "mcmc",
    }
    chains = np.concatenate([draws, extras], axis=2)
    return MCSamples(samples=list(chains), loglikes=list(-log_density), **described | options)
