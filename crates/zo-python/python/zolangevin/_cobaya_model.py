"""cobaya's model as a run sees it: its columns by name, and marks of its priors."""

import math
import numbers
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from ._arguments import Array
from ._framework import Earlier
from ._record import Marks, levels, mark

# Draws of the parameters' own priors. Only the first few values are kept, and the walls among all.
_PROBES, _KEPT = 1024, 16
_HALVINGS = 40


def columns(model: Any) -> list[str]:
    """The names of a point's extras, in the model's order."""
    return [
        *(f"logprior__{name}" for name in model.prior),
        *(f"loglike__{name}" for name in model.likelihood),
        *model.parameterization.derived_params(),
    ]


def by_their_values(earlier: Earlier, guess: list[str], ask: Callable[[Array], Any]) -> list[str]:
    """The columns of a run that did not keep their names. `ask` has them in the order `guess`."""
    rows = np.unique([earlier.extras.argmin(axis=0), earlier.extras.argmax(axis=0)])
    now = np.array([ask(earlier.draws[row])[1] for row in rows])
    fits = earlier.agree(now[:, :, None], earlier.extras[rows, None, :]).all(axis=0)
    scores = len(guess) * fits.T + np.eye(len(guess))
    return [guess[k] for k in optimize.linear_sum_assignment(scores, maximize=True)[1]]


def _external_mark(model: Any, prior: Any, points: Array) -> str:
    def log_density(point: Array) -> float:
        given = model.parameterization.to_input(point)
        try:
            with np.errstate(all="ignore"):
                return float(prior.logp(**{name: given[name] for name in prior.params}))
        except Exception:
            # The run may never come here.
            return math.nan

    def wall(inside: Array, outside: Array) -> float:
        share = 0.0
        for halving in range(1, _HALVINGS + 1):
            further = share + 0.5**halving
            if math.isfinite(log_density(inside + further * (outside - inside))):
                share = further
        return share

    values = np.array(list(map(log_density, points)))
    has_density = np.isfinite(values)
    pairs = zip(points[has_density][:_KEPT], points[~has_density], strict=False)
    walls = [wall(*pair) for pair in pairs]
    return mark(values[has_density][:_KEPT], has_density.sum(), walls)


def marks(model: Any) -> Marks:
    """What the priors do at fixed points. A model that still fits the draws may allow more."""
    laws = dict(zip(model.prior.params, model.prior.pdf, strict=True))
    count = _PROBES if model.prior.external else _KEPT
    draws = {name: law.ppf(levels(name, count)) for name, law in laws.items()}
    found = {f"prior of {name}": mark(own[:_KEPT]) for name, own in draws.items()}
    for name, value in model.parameterization.constant_params().items():
        if isinstance(value, numbers.Real):
            found[f"fixed value of {name}"] = mark(float(value))
    for name, prior in model.prior.external.items():
        points = np.transpose(list(draws.values()))
        found[f"external prior {name}"] = _external_mark(model, prior, points)
    info = model.info()
    likelihoods = {name: own.get("external") for name, own in info["likelihood"].items()}
    for kind, given in (("prior", info.get("prior") or {}), ("likelihood", likelihoods)):
        for name, text in given.items():
            if isinstance(text, str):
                squeezed = "".join(text.split()).encode()
                found[f"formula of the {kind} {name}"] = mark(zlib.crc32(squeezed))
    return found
