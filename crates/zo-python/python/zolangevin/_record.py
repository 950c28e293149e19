"""What an adapter keeps in a run's folder, to tell later whether the run is the one asked for."""

import contextlib
import json
import os
import random
import zlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import Array

_VERSION = 1
_FILE = "adapter.json"
# The record of a run that has not replaced the folder's earlier one for certain.
_PENDING = "adapter.pending.json"
# By what they stand for, such as "prior of a". They are texts, since JSON has no infinity.
Marks = dict[str, str]


def levels(name: str, count: int) -> Array:
    """Where a parameter's prior is probed. Stored marks depend on these."""
    generator = random.Random(name)
    return np.array([generator.random() for _ in range(count)])


def mark(*parts: ArrayLike) -> str:
    return " ".join(repr(float(x)) for part in parts for x in np.ravel(part))


def _is_the_same(*marks: str) -> bool:
    """But for another machine's rounding."""
    one, other = (np.array(own.split(), dtype=float) for own in marks)
    finite = one[np.isfinite(one)]
    slack = 1e-9 * np.median(abs(finite - np.median(finite))) if finite.size else 0
    return len(one) == len(other) and np.allclose(one, other, 1e-13, slack, equal_nan=True)


def difference(stored: Marks, now: Marks) -> str | None:
    """The first thing that only one of them has, or else that has changed."""
    changed = (what for what in now if not _is_the_same(stored[what], now[what]))
    return min(stored.keys() ^ now.keys(), default=None) or next(changed, None)


@dataclass(frozen=True)
class Record:
    priors: Marks
    columns: list[str]
    """The names of the run's extras, in their order."""


def _fields(path: Path) -> dict[str, Any]:
    with contextlib.suppress(ValueError, TypeError, KeyError, AttributeError):
        found: dict[str, Any] = json.loads(path.read_bytes())
        is_sound = all(_is_the_same(own, own) for own in found["priors"].values())
        if is_sound and found["version"] == _VERSION and "".join(found["columns"]):
            return found
    raise ValueError(f"{path} is damaged or from a later release, so upgrade or begin afresh")


def _stamp(folder: Path) -> list[int]:
    """It changes with each answer that a run keeps there."""
    paths = (folder / name for name in ("checkpoint", "checkpoint.answers"))
    return [zlib.crc32(path.read_bytes()) if path.exists() else 0 for path in paths]


def _current(folder: Path) -> Path:
    """A pending record holds as soon as the run's files have changed, even after a kill."""
    pending = folder / _PENDING
    if pending.exists() and _fields(pending).get("before") != _stamp(folder):
        return pending
    return folder / _FILE


def read(folder: Path) -> Record | None:
    """Release 0.1 kept none."""
    path = _current(folder)
    if not path.exists():
        return None
    fields = _fields(path)
    return Record(fields["priors"], fields["columns"])


@contextlib.contextmanager
def keeping(record: Record, folder: Path) -> Iterator[None]:
    """Around a run. The earlier record stays until that run's model has answered."""
    is_new, pending, draft = not folder.exists(), folder / _PENDING, folder / f".{_PENDING}"
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.suppress(ValueError):
        if _current(folder) == pending:
            pending.replace(folder / _FILE)
    before, has_run = _stamp(folder), True
    with draft.open("w", encoding="utf-8") as file:
        json.dump({"version": _VERSION, "before": before} | asdict(record), file, indent=1)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(pending)
    try:
        yield
    except BaseException as error:
        # Without a run of ours, another process holds the folder and made any change.
        has_run = hasattr(error, "run") or not isinstance(error, Exception)
        has_run = has_run and _stamp(folder) != before
        raise
    finally:
        with contextlib.suppress(FileNotFoundError):
            if has_run:
                pending.replace(folder / _FILE)
            else:
                pending.unlink()
        if is_new and not has_run and {own.name for own in folder.iterdir()} <= {".lock"}:
            (folder / ".lock").unlink(missing_ok=True)
            folder.rmdir()
