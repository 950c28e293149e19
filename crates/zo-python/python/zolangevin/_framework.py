"""What the adapters share: a framework calls once, whether a run is to begin or to go on."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from . import _native
from ._arguments import Array
from ._run import Run
from ._sample import resume, sample
from ._space import space
from ._task import LogDensity

_AT_RESUMING = ("ess", "max_evaluations", "pool", "on_error", "progress")


def width_for(workers: int) -> int | None:
    """The default width, unless there are more workers than that fills."""
    return workers if workers > 8 else None


def sample_or_resume(
    log_likelihood: LogDensity,
    start: Array,
    *,
    names: list[str],
    priors: Sequence[Any],
    periodic: list[str],
    folder: Path | None,
    may_resume: bool,
    **options: Any,
) -> Run:
    """`options` are those of `sample`. A run that goes on keeps its seed, chains and width."""
    declared: dict[str, Any] = {"names": names, "priors": priors, "periodic": periodic}
    if not (may_resume and folder is not None and (folder / "checkpoint").exists()):
        return sample(log_likelihood, start, **declared, out=folder, overwrite=True, **options)
    stored, _ = _native.load(folder)
    described = space(start, None, **declared).described
    wanted = _native.Session(described, "{}", "", None, False).results()
    changed = None
    if json.loads(stored.space())[0] != names or stored.ranges() != wanted.ranges():
        changed = "other parameters, bounds or periods"
    elif options["evidence"] and not stored.asks_for_the_evidence():
        changed = "no evidence"
    if changed:
        raise ValueError(f"the run in {folder} has {changed}, so begin afresh or in another place")
    kept = {key: options[key] for key in _AT_RESUMING}
    return resume(folder, log_likelihood, priors=priors, **kept)
