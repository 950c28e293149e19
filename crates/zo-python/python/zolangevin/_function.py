"""The user's function, in this process or on a pool."""

import contextlib
import functools
import os
import sys
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arguments import Array

LogDensity = Callable[..., Any]
Seeds = NDArray[np.int64] | None
Pieces = Iterator[tuple[int, Array]]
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


def blame(error: BaseException, point: Any) -> None:
    """Adds the point to an exception of the user's function."""
    if isinstance(error, Exception):
        shown = np.array2string(np.asarray(point), floatmode="unique", separator=", ")
        notes = [*getattr(error, "__notes__", []), f"The function was called at {shown}"]
        vars(error).update(point=np.array(point), __notes__=notes)


@dataclass(frozen=True)
class Task:
    """Everything that a worker needs."""

    function: LogDensity
    args: tuple[Any, ...]
    vectorized: bool

    def __call__(self, piece: tuple[Array, Seeds]) -> Array:
        points, seeds = piece
        given = points if self.vectorized else points[0]
        seed = () if seeds is None else (seeds if self.vectorized else int(seeds[0]),)
        try:
            reply = self.function(given.copy(), *seed, *self.args)
            return _rows(reply, len(points)) if self.vectorized else np.array([numbers(reply)])
        except Exception as error:
            blame(error, given)
            raise


def _split(points: Array, seeds: Seeds, count: int) -> dict[int, tuple[Array, Seeds]]:
    size = -(-len(points) // count)
    return {
        i: (points[i : i + size], None if seeds is None else seeds[i : i + size])
        for i in range(0, len(points), size)
    }


def _in_turn(task: Task, points: Array, seeds: Seeds) -> Pieces:
    return ((first, task(piece)) for first, piece in _split(points, seeds, len(points)).items())


def _with_prior(
    call: Batched, log_prior: Callable[[Array], Array], points: Array, seeds: Seeds
) -> Pieces:
    added = log_prior(points)
    for first, answers in call(points, seeds):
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
    return zip(pieces, pool.map(task, list(pieces.values())), strict=True)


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
                # Arrays come off the wire unaligned, and a copy mends that.
                copies = map(np.copy, answers)
                yield from zip(list(pieces)[start : start + 64], copies, strict=True)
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
) -> Iterator[_native.Function]:
    """The function as the compiled part calls it, with `log_prior` added in this process."""
    if not callable(function):
        raise TypeError(f"the log-density is {function!r}, but must be a function")
    if pool is not None and not hasattr(pool, "map"):
        raise TypeError(f"pool is {pool!r}, but must have a map method, or be a Dask Client")
    task = Task(function, tuple(args), vectorized)
    wrap = functools.partial(
        _native.Function, helper=sys.modules[__name__], dim=dim, seeded=bool(seeded)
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
    elif vectorized:
        yield batched(lambda points, seeds: iter([(0, task((points, seeds)))]))
    elif log_prior is not None:
        yield batched(functools.partial(_in_turn, task))
    else:
        yield wrap(
            (lambda *given: function(*given, *task.args)) if task.args else function, batched=False
        )
