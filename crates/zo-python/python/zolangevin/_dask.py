"""Dask's clusters. The scheduler gives the task to every worker that there is or will be."""

import contextlib
import math
import pickle
import threading
import traceback
import uuid
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from distributed import Future, WorkerPlugin, get_worker
from distributed.protocol.pickle import dumps

from ._native import SamplingError
from ._parcel import Missing, Reply, answer, own_copy
from ._pools import Arrive, Workers
from ._task import Question, Task

_unpacking = threading.Lock()


class Shelf(WorkerPlugin):  # type: ignore[misc]
    """The task stays a pickle until it is needed, so a worker that cannot load it can join."""

    def __init__(self, task: Task) -> None:
        self.contents: bytes | Task = dumps(task)

    def task(self) -> Task:
        with _unpacking:
            if isinstance(self.contents, bytes):
                self.contents = own_copy(pickle.loads(self.contents))
            return self.contents


def _run(question: Question, name: str) -> Reply:
    try:
        task = get_worker().plugins[name].task()
    except Exception:
        return Missing(traceback.format_exc())
    return answer(task, question, is_by_value=True)


def _gathered(value: Any) -> Any:
    """With the data in place of each future, as Dask does for its own tasks."""
    if isinstance(value, Future):
        return value.result()
    if type(value) is dict:
        return {key: _gathered(item) for key, item in value.items()}
    return type(value)(map(_gathered, value)) if type(value) in (list, tuple) else value


class _Cluster(Workers):
    """Questions go out together, and the replies that are ready come back together."""

    def __init__(self, client: Any, name: str, options: dict[str, Any]) -> None:
        super().__init__(client, name)
        self.options = options | {"pure": False}
        self.waiting: list[tuple[Question, Arrive]] = []
        self.flying: list[Any] = []

    def known_count(self) -> int:
        return max(1, int(sum(self.pool.nthreads().values())))

    def window(self) -> float:
        return math.inf

    def submit(self, question: Question, is_missing: bool, arrive: Arrive) -> Callable[[], Any]:
        self.waiting.append((question, arrive))
        return self._cancel

    def flush(self) -> None:
        if not self.waiting:
            return
        (questions, arrivals), self.waiting = zip(*self.waiting, strict=True), []
        sent = self.pool.map(_run, list(questions), name=self.parcel, **self.options)
        self.flying = [future for future in self.flying if not future.done()] + sent
        fetched: dict[Any, Reply] = {}
        unfetched = set(sent)

        def reply(future: Any) -> Reply:
            if future in unfetched:
                ready = [own for own in unfetched if own.status == "finished"]
                ready = ready if future in ready else [future]
                fetched.update(zip(ready, self.pool.gather(ready), strict=True))
                unfetched.difference_update(ready)
            return fetched.pop(future)

        for future, arrive in zip(sent, arrivals, strict=True):
            future.add_done_callback(lambda done, arrive=arrive: arrive(lambda: reply(done)))

    def _cancel(self) -> None:
        flying, self.flying, self.waiting = self.flying, [], []
        if flying:
            with contextlib.suppress(Exception):
                self.pool.cancel(flying)


@contextlib.contextmanager
def on_dask(task: Task, client: Any, options: dict[str, Any]) -> Iterator[Workers]:
    """`options` are those of an executor that was made from the client."""
    name = f"zolangevin-{uuid.uuid4().hex}"
    shelf = Shelf(replace(task, args=_gathered(task.args), kwargs=_gathered(task.kwargs)))
    try:
        try:
            client.register_plugin(shelf, name=name)
        except ImportError as error:
            raise SamplingError(f"the workers need the package zolangevin: {error}") from error
        yield _Cluster(client, name, options)
    finally:
        # Also after a failure, or no worker that lacks the package could ever join again.
        with contextlib.suppress(Exception):
            client.unregister_worker_plugin(name)
