"""What the adapters share: a framework calls once, whether a run is to begin or to go on."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native, _record
from ._arguments import Array
from ._record import Record
from ._run import Run
from ._sample import resume, sample
from ._space import space
from ._task import LogDensity

_AT_RESUMING = ("extras", "ess", "max_evaluations", "pool", "on_error", "progress")
_DRAWS_ASKED_AGAIN = 4


def width_for(workers: int) -> int | None:
    """The default width, unless there are more workers than that fills."""
    return workers if workers > 8 else None


@dataclass(frozen=True)
class Earlier:
    """The run that is to go on."""

    folder: Path
    results: _native.Results
    names: list[str]
    draws: Array
    """Of all chains, in rows. So are the extras."""
    extras: Array
    record: Record | None
    remedy: str
    """How one begins afresh in this framework."""

    @classmethod
    def find(cls, folder: Path, remedy: str) -> "Earlier | None":
        if not (folder / "checkpoint").exists():
            return None
        results, _ = _native.load(folder)
        run = Run(results, None)
        draws, extras = np.concatenate(run.draws), np.concatenate(run.extras)
        return cls(folder, results, run.names, draws, extras, _record.read(folder), remedy)

    def refusal(self, what: str) -> ValueError:
        return ValueError(
            f"the run in {self.folder} has {what}, so begin afresh with {self.remedy}, "
            "or in another place"
        )

    def agree(self, now: Array, before: Array) -> NDArray[np.bool_]:
        """Whether extras are the same, within a small part of their spread over the draws."""
        spread = np.std(np.nan_to_num(self.extras, posinf=0, neginf=0), axis=0)
        return np.isclose(now, before, rtol=1e-9, atol=1e-3 * spread, equal_nan=True)

    def check_answers(self, ask: Callable[[Array], Any], columns: list[str]) -> None:
        """The sampler checks no extras, and nothing at all if the run needs no more draws."""
        count = min(_DRAWS_ASKED_AGAIN, len(self.draws))
        for row in np.linspace(0, len(self.draws) - 1, count, dtype=int):
            now = np.ravel(ask(self.draws[row])[1])
            has_changed = ~self.agree(now, self.extras[row])
            if has_changed.any():
                # A derived parameter may be random.
                has_changed &= self.agree(now, np.ravel(ask(self.draws[row])[1]))
            if has_changed.any():
                name = columns[has_changed.argmax()]
                raise self.refusal(f"other values of {name}: the model or a prior has changed")


def sample_or_resume(
    log_likelihood: LogDensity,
    start: Array,
    *,
    names: list[str],
    priors: Sequence[Any],
    periodic: list[str],
    record: Record,
    folder: Path | None,
    earlier: Earlier | None,
    ask: Callable[[Array], Any],
    **options: Any,
) -> Run:
    """`options` are those of `sample`. A run that goes on keeps its seed, chains and width.

    `ask` is the function as this process can call it.
    """
    declared: dict[str, Any] = {"names": names, "priors": priors, "periodic": periodic}
    options["extras"] = record.columns
    keeping = contextlib.nullcontext() if folder is None else _record.keeping(record, folder)
    if earlier is None:
        with keeping:
            return sample(log_likelihood, start, **declared, out=folder, overwrite=True, **options)
    described = space(start, None, **declared).described
    wanted = _native.Session(described, "{}", "", None, False).results()
    if earlier.names != names or earlier.results.ranges() != wanted.ranges():
        raise earlier.refusal("other parameters, bounds or periods")
    if earlier.record and (changed := _record.difference(earlier.record.priors, record.priors)):
        raise earlier.refusal(f"another {changed}")
    if options["evidence"] and not earlier.results.asks_for_the_evidence():
        raise earlier.refusal("no evidence")
    earlier.check_answers(ask, record.columns)
    kept = {key: options[key] for key in _AT_RESUMING}
    with keeping:
        return resume(earlier.folder, log_likelihood, priors=priors, **kept)
