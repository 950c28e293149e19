"""The user's function, in this process or on a pool."""

import contextlib
import functools
import os
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arguments import Array
from ._faults import blame, is_tolerated, keep_traceback

LogDensity = Callable[..., Any]
Seeds = NDArray[np.int64] | None
# The first point's index, then the answers from there on or that point's exception.
Piece = tuple[int, Array | Exception]
Pieces = Iterator[Piece]
Batched = Callable[[Array, Seeds], Pieces]


def _real(value: Any) -> Array:
    array = np.asarray(value)
    if array.dtype.kind not in "fiub" and (array.dtype.kind != "O" or None in array):
        raise TypeError(f"the function returned {value!r}, but must return real numbers")
    return array.astype(float)


def numbers(reply: Any) -> list[float]:
    """One point's log-density, then its extra outputs."""
    value, *extras = reply if isinstance(reply, tuple | list) and reply else (reply,)
    if _real(value).size != 1:
        raise ValueError(
            f"the function returned shape {np.shape(value)} for one point, but must return one "
            "number. Return extra outputs as a tuple (value, extra, ...)"
        )
    return [float(x) for part in (value, *extras) for x in _real(part).ravel()]


def _rows(reply: Any, count: int) -> Array:
    """Likewise for each of `count` points."""
    if isinstance(reply, list) and any(isinstance(item, tuple) for item in reply):
        reply = tuple(zip(*reply, strict=True))
    is_split = isinstance(reply, tuple) and len(reply) > 0 and np.ndim(reply[0]) > 0
    value, *extras = (_real(part) for part in (reply if is_split else (reply,)))
    if value.shape not in ((count,), (count, 1)) or any(e.shape[:1] != (count,) for e in extras):
        shapes = ", ".join(str(part.shape) for part in (value, *extras))
        raise ValueError(
            f"the vectorized function returned shape {shapes} for {count} points, "
            f"but must return shape ({count},)"
        )
    return np.ascontiguousarray(
        np.column_stack([part.reshape(count, -1) for part in (value, *extras)])
    )


@dataclass(frozen=True)
class Task:
    """Everything that a worker needs."""

    function: LogDensity
    args: tuple[Any, ...]
    vectorized: bool
    on_error: str
    home: int = field(default_factory=os.getpid)

    def __call__(self, piece: tuple[Array, Seeds]) -> list[Piece]:
        points, seeds = piece
        given = points if self.vectorized else points[0]
        seed = () if seeds is None else (seeds if self.vectorized else int(seeds[0]),)
        try:
            reply = self.function(given.copy(), *seed, *self.args)
        except Exception as error:
            blame(error, given)
            if not is_tolerated(error, self.on_error):
                raise
            fault = error
        else:
            try:
                rows = _rows(reply, len(points)) if self.vectorized else np.array([numbers(reply)])
            except Exception as error:
                blame(error, given)
                raise
            return [(0, rows)]
        if len(points) == 1:
            if os.getpid() != self.home:
                keep_traceback(fault)
            return [(0, fault)]
        halves = _split(points, seeds, 2)
        found = list(_joined(halves, map(self, halves.values())))
        # No point is to blame for an error that neither half repeats.
        if self.on_error == "auto" and not any(isinstance(rows, Exception) for _, rows in found):
            raise fault
        return found


def _joined(firsts: Iterable[int], answers: Iterable[list[Piece]]) -> Pieces:
    for first, pieces in zip(firsts, answers, strict=True):
        yield from ((first + offset, rows) for offset, rows in pieces)


def _split(points: Array, seeds: Seeds, count: int) -> dict[int, tuple[Array, Seeds]]:
    size = -(-len(points) // count)
    return {
        i: (points[i : i + size], None if seeds is None else seeds[i : i + size])
        for i in range(0, len(points), size)
    }


def _in_turn(task: Task, points: Array, seeds: Seeds) -> Pieces:
    pieces = _split(points, seeds, 1 if task.vectorized else len(points))
    return _joined(pieces, map(task, pieces.values()))


def _with_prior(
    call: Batched, log_prior: Callable[[Array], Array], points: Array, seeds: Seeds
) -> Pieces:
    added = log_prior(points)
    for first, answers in call(points, seeds):
        if isinstance(answers, Exception):
            yield first, answers
            continue
        rows = np.array(answers)
        rows[:, 0] += added[first : first + len(rows)]
        yield first, rows


def _on_pool(task: Task, pool: Any, points: Array, seeds: Seeds) -> Pieces:
    sizes = (
        getattr(pool, name, None) for name in ("_max_workers", "_processes", "num_workers", "size")
    )
    workers = next(
        (size for size in sizes if isinstance(size, int) and size > 0), os.cpu_count() or 1
    )
    pieces = _split(points, seeds, workers if task.vectorized else len(points))
    return _joined(pieces, pool.map(task, list(pieces.values())))


class _OnDask:
    """Ships the task once, to every worker that there is or will be."""

    def __init__(self, task: Task, client: Any) -> None:
        from ._dask import Shelf

        self.client, self.vectorized = client, task.vectorized
        self.name = f"zolangevin-{uuid.uuid4().hex}"
        client.register_plugin(Shelf(task), name=self.name)

    def __call__(self, points: Array, seeds: Seeds) -> Pieces:
        from ._dask import run

        slots = max(1, sum(self.client.nthreads().values())) if self.vectorized else len(points)
        pieces = _split(points, seeds, slots)
        futures = self.client.map(run, list(pieces.values()), name=self.name, pure=False)
        try:
            # One round trip for a short batch; a long one is handed over as it arrives.
            for start in range(0, len(futures), 64):
                answers = self.client.gather(futures[start : start + 64])
                for first, rows in _joined(list(pieces)[start : start + 64], answers):
                    # Arrays come off the wire unaligned, and a copy mends that.
                    yield first, rows if isinstance(rows, Exception) else rows.copy()
        except BaseException:
            self.client.cancel(futures)
            raise


@contextlib.contextmanager
def prepared(
    function: LogDensity,
    dim: int,
    vectorized: bool,
    seeded: bool,
    args: Sequence[Any],
    pool: Any,
    log_prior: Callable[[Array], Array] | None = None,
    on_error: str = "raise",
) -> Iterator[_native.Function]:
    """The function as the compiled part calls it, with `log_prior` added in this process."""
    if not callable(function):
        raise TypeError(f"the log-density is {function!r}, but must be a function")
    if pool is not None and not hasattr(pool, "map"):
        raise TypeError(f"pool is {pool!r}, but must have a map method, or be a Dask Client")
    task = Task(function, tuple(args), vectorized, on_error)
    wrap = functools.partial(
        _native.Function,
        helper=sys.modules[__name__],
        dim=dim,
        seeded=bool(seeded),
        on_error=on_error,
    )

    def batched(call: Batched) -> _native.Function:
        whole = call if log_prior is None else functools.partial(_with_prior, call, log_prior)
        return wrap(whole, batched=True)

    if hasattr(pool, "register_plugin"):
        on_dask = _OnDask(task, pool)
        try:
            yield batched(on_dask)
        finally:
            with contextlib.suppress(Exception):
                pool.unregister_worker_plugin(on_dask.name)
    elif pool is not None:
        yield batched(functools.partial(_on_pool, task, pool))
    elif vectorized or log_prior is not None:
        yield batched(functools.partial(_in_turn, task))
    else:
        yield wrap(
            (lambda *given: function(*given, *task.args)) if task.args else function, batched=False
        )
