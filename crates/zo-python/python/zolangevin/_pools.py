"""One way to use a pool: a few questions are in flight, and each answer is kept as it comes."""

import concurrent.futures as futures
import contextlib
import functools
import multiprocessing.pool
import os
import queue
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ._arguments import warn
from ._faults import blame
from ._generators import held_by
from ._native import SamplingError
from ._parcel import Missing, Parcel, Raised, Reply, packed
from ._task import Piece, Pieces, Question, Task, joined

# For each worker. Enough that none waits, and few are left to run when a batch is given up.
_IN_FLIGHT = 4
# For each worker, in one call of a map. A kill loses them all, and a slow one delays the next call.
_MAPPED = 16
_POLL_SECONDS = 0.1
# After a worker's death the others get so many times the longest wait yet, and at least so long.
_GRACE = (3.0, 1.0)

Arrive = Callable[[Callable[[], Reply]], None]


class Workers:
    """A kind of pool. It takes a question, and calls back with a way to get the reply."""

    def __init__(self, pool: Any, parcel: Any) -> None:
        self.pool, self.parcel = pool, parcel

    def known_count(self) -> int | None:
        names = ("_max_workers", "_processes", "num_workers", "size")
        sizes = (getattr(self.pool, name, None) for name in names)
        return next((n for n in sizes if isinstance(n, int) and n > 0), None)

    def count(self) -> int:
        return self.known_count() or os.cpu_count() or 1

    def window(self) -> float:
        return _IN_FLIGHT * self.count()

    def submit(self, question: Question, is_missing: bool, arrive: Arrive) -> Callable[[], Any]:
        """Gives a way to withdraw the question."""
        raise NotImplementedError

    def flush(self) -> None:
        """Before each wait."""

    def deaths(self) -> list[str]:
        """Those that the pool itself does not report."""
        return []

    def carrier(self, is_missing: bool) -> Parcel:
        parcel: Parcel = self.parcel.with_task() if is_missing else self.parcel
        return parcel


class _Executor(Workers):
    def submit(self, question: Question, is_missing: bool, arrive: Arrive) -> Callable[[], Any]:
        try:
            future = self.pool.submit(self.carrier(is_missing), question)
        except futures.BrokenExecutor as error:
            future = futures.Future()
            future.set_exception(error)
        future.add_done_callback(lambda done: arrive(done.result))
        withdraw: Callable[[], Any] = future.cancel
        return withdraw


class _Multiprocessing(Workers):
    """Such a pool replaces a dead worker, and waits for its answer for ever."""

    def __init__(self, pool: Any, parcel: Any) -> None:
        super().__init__(pool, parcel)
        self.processes = {own for own in list(pool._pool) if own.exitcode is None}

    def submit(self, question: Question, is_missing: bool, arrive: Arrive) -> Callable[[], Any]:
        def fail(error: BaseException) -> None:
            arrive(lambda: Raised(type(error), (), {}, error))

        job = self.pool.apply_async(
            self.carrier(is_missing), (question,), {}, lambda own: arrive(lambda: own), fail
        )
        # A job that stays on the pool's books would make its join wait.
        return lambda: self.deaths() and self.pool._cache.pop(job._job, None)

    def deaths(self) -> list[str]:
        self.processes.update(list(self.pool._pool))
        usual = (None, 0) if self.pool._maxtasksperchild else (None,)
        codes = [(own, own.exitcode) for own in self.processes]
        self.processes -= {own for own, code in codes if code == 0 and 0 in usual}
        return [
            f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
            for _, code in codes
            if code not in usual
        ]


class _Map(Workers):
    """Anything else: one call of its map for all that is waiting."""

    def __init__(self, pool: Any, parcel: Any) -> None:
        super().__init__(pool, parcel)
        self.waiting: list[tuple[Question, Arrive]] = []
        self.is_missing = False
        self.replies: Iterator[tuple[Arrive, Reply]] = iter(())

    def window(self) -> float:
        return _MAPPED * self.count()

    def submit(self, question: Question, is_missing: bool, arrive: Arrive) -> Callable[[], Any]:
        self.waiting.append((question, arrive))
        self.is_missing |= is_missing
        return self._forget

    def _forget(self) -> None:
        self.waiting, self.replies = [], iter(())

    def flush(self) -> None:
        # A map may be lazy, and then each reply is passed on before the next is asked for.
        ready = next(self.replies, None)
        if ready is None:
            questions, arrivals = zip(*self.waiting, strict=True)
            replies = self.pool.map(self.carrier(self.is_missing), list(questions))
            self.waiting, self.is_missing = [], False
            self.replies = zip(arrivals, replies, strict=True)
            ready = next(self.replies)
        arrive, reply = ready
        arrive(lambda: reply)


def _unpacked(reply: Reply) -> list[Piece]:
    if isinstance(reply, Raised):
        raise reply.error()
    if isinstance(reply, Missing):
        raise SamplingError(f"a worker cannot load the function and its arguments:\n{reply.cause}")
    pieces: list[tuple[int, Any]] = [
        (first, own.error() if isinstance(own, Raised) else own) for first, own in reply
    ]
    return pieces


def _blamed(error: Exception, questions: list[Question]) -> Exception:
    """The point is known if only one question is open."""
    points = np.concatenate([points for points, _ in questions])
    blame(error, points[0] if len(points) == 1 else points)
    return error


def _answers(workers: Workers, questions: dict[int, Question]) -> Iterator[tuple[int, list[Piece]]]:
    arrived: queue.SimpleQueue[tuple[int, Callable[[], Reply]]] = queue.SimpleQueue()
    waiting, window = list(reversed(questions)), workers.window()
    flying: dict[int, Callable[[], Any]] = {}
    resent, longest, last = set(), 0.0, time.monotonic()

    def submit(first: int) -> None:
        flying[first] = workers.submit(
            questions[first], first in resent, lambda reply: arrived.put((first, reply))
        )

    try:
        while waiting or flying:
            deaths = workers.deaths()
            while waiting and len(flying) < window and not (deaths and flying):
                submit(waiting.pop())
            workers.flush()
            try:
                first, get = arrived.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                is_late = time.monotonic() - last > max(_GRACE[0] * longest, _GRACE[1])
                if deaths and (len(flying) <= len(deaths) or is_late):
                    error = SamplingError(f"a worker of the pool {deaths[0]}")
                    raise _blamed(error, [questions[first] for first in flying]) from None
                continue
            longest, last = max(longest, time.monotonic() - last), time.monotonic()
            try:
                reply = get()
            except Exception as error:
                # The pool's own, as for a dead worker. A broken executor fails every open question.
                is_broken = isinstance(error, futures.BrokenExecutor)
                suspects = list(flying)[: workers.count()] if is_broken else [first]
                if not hasattr(error, "point"):
                    _blamed(error, [questions[own] for own in suspects])
                raise
            # A pickler of the pool's own may do better than ours, but the standard one is ours.
            if (
                isinstance(reply, Missing)
                and first not in resent
                and (reply.cause is None or getattr(workers.parcel, "is_by_value", False))
            ):
                resent.add(first)
                submit(first)
                continue
            del flying[first]
            yield first, _unpacked(reply)
    finally:
        for withdraw in flying.values():
            withdraw()


def _evaluate(task: Task, workers: Workers, *batch: Any) -> Pieces:
    count = workers.count() if task.vectorized else 1
    return joined(_answers(workers, task.questions((batch[0], batch[1]), count)))


@contextlib.contextmanager
def _workers(task: Task, pool: Any, has_threads: bool) -> Iterator[Workers]:
    client = getattr(pool, "_client", pool)
    if hasattr(client, "register_plugin"):
        from ._dask import on_dask

        with on_dask(task, client, getattr(pool, "_kwargs", {})) as on_a_cluster:
            yield on_a_cluster
        return
    kind: type[Workers] = _Map
    if isinstance(pool, futures.Executor) and type(pool).submit is not futures.Executor.submit:
        kind = _Executor
    # The package multiprocess, under schwimmbad and pathos, has a copy of the standard class.
    elif all(hasattr(pool, name) for name in ("apply_async", "_pool", "_maxtasksperchild")):
        kind = _Multiprocessing
    is_standard = isinstance(pool, futures.ProcessPoolExecutor | multiprocessing.pool.Pool)
    with packed(task, not is_standard, has_threads) as parcel:
        yield kind(pool, parcel)


@contextlib.contextmanager
def on_pool(task: Task, pool: Any, width: int | None) -> Iterator[Callable[..., Pieces]]:
    """A function of a batch's points and seeds, which yields their answers in any order."""
    if not hasattr(pool, "map"):
        raise TypeError(f"pool is {pool!r}, but must have a map method, or be a Dask Client")
    has_threads = isinstance(pool, futures.ThreadPoolExecutor | multiprocessing.pool.ThreadPool)
    if task.is_noisy and not task.seeded and not has_threads:
        # Every frozen scipy law holds numpy's global one.
        shared = np.random.random.__self__  # type: ignore[attr-defined]
        if any(generator is not shared for generator in held_by(task)):
            warn(
                "The function holds a random generator, and each worker gets a copy. The copies "
                "are seeded afresh, so the run cannot be repeated. With seeded=True it can: the "
                "function then gets a seed, from which it should make its generator."
            )
    with _workers(task, pool, has_threads) as workers:
        count = workers.known_count() or 0
        if width is not None and count >= 2 * width:
            warn(
                f"In many rounds only {width} of the pool's {count} workers will be busy. "
                f"A run that starts with width={count} uses them all."
            )
        yield functools.partial(_evaluate, task, workers)
