"""Getting a task to a worker once, and its exceptions back."""

import contextlib
import importlib
import io
import os
import pickle
import tempfile
import threading
import traceback
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, replace
from multiprocessing.reduction import ForkingPickler
from typing import Any

from ._faults import blame, keep_traceback
from ._generators import renew
from ._task import Piece, Question, Task

# By token: the process that may use a task as it is, and the task.
_held: dict[str, tuple[int, Task]] = {}
_loading = threading.Lock()
# Tasks that a worker keeps of other processes' runs, since nothing tells it that one has ended.
_MOST_HELD = 2


def _after_a_fork() -> None:
    global _loading
    _loading = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_a_fork)


@dataclass(frozen=True)
class Missing:
    """A worker's reply if it lacks the task. It has the reason if it could not unpickle one."""

    cause: str | None = None


@dataclass(frozen=True)
class Raised:
    """An exception in parts, since many cannot be unpickled whole."""

    kind: type[BaseException]
    args: tuple[Any, ...]
    state: dict[str, Any]
    whole: BaseException | None = None

    def error(self) -> BaseException:
        error = self.whole
        if error is None:
            error = self.kind.__new__(self.kind)
            error.args = self.args
        vars(error).update(self.state)
        return error


Reply = list[Piece] | list[tuple[int, Any]] | Raised | Missing


def _dumps(value: Any, is_by_value: bool) -> bytes:
    """By value, a function or class of the main script travels with its code."""
    for name in ("cloudpickle", "joblib.externals.cloudpickle") if is_by_value else ():
        with contextlib.suppress(ImportError):
            return bytes(importlib.import_module(name).dumps(value))
    buffer = io.BytesIO()
    ForkingPickler(buffer, pickle.HIGHEST_PROTOCOL).dump(value)
    return buffer.getvalue()


def _packed(error: BaseException, is_by_value: bool) -> Raised:
    ours = {name: own for name, own in vars(error).items() if name in ("point", "__notes__")}
    kind, text = type(error), str(error)
    for raised in (
        Raised(kind, (), ours, error),
        Raised(kind, error.args, dict(vars(error))),
        Raised(kind, (text,), ours),
    ):
        with contextlib.suppress(Exception):
            if str(pickle.loads(_dumps(raised, is_by_value)).error()) == text:
                return raised
    return Raised(RuntimeError, (f"{kind.__name__}: {text}",), ours)


def own_copy(task: Task) -> Task:
    """A copy of a task, made ready for the worker that it has come to."""
    if task.is_noisy and not task.seeded:
        renew(task, is_own_process=task.home != os.getpid())
    return task


def answer(task: Task, question: Question, is_by_value: bool) -> Reply:
    """Whatever the function raises, another process can read the reply."""
    if task.home == os.getpid():
        return task(question)
    try:
        pieces = task(question)
    except (Exception, SystemExit) as raised:
        error: BaseException = raised
        if isinstance(raised, SystemExit):
            error = RuntimeError(f"the function exited its worker, with {raised.code!r}")
            blame(error.with_traceback(raised.__traceback__), question[0].squeeze())
        keep_traceback(error)
        return _packed(error, is_by_value)
    return [
        (first, _packed(own, is_by_value) if isinstance(own, Exception) else own)
        for first, own in pieces
    ]


@dataclass(frozen=True)
class Parcel:
    """What goes with each question: where to find the task, or for a worker elsewhere the task."""

    token: str
    is_by_value: bool
    file: tuple[str, int, int] | None
    """Its path, and the device and inode that show it to be the same file on the worker."""
    task: Task | None = None

    def __call__(self, question: Question) -> Reply:
        with _loading:
            owner, task = _held.get(self.token, (None, None))
            try:
                task = task or self.task or self._read()
            except Exception:
                return Missing(traceback.format_exc())
            if task is None:
                return Missing()
            if owner != os.getpid():
                visitors = [token for token, own in _held.items() if own[1].home != os.getpid()]
                for token in visitors[: max(0, len(visitors) + 1 - _MOST_HELD)]:
                    del _held[token]
                _held[self.token] = (os.getpid(), own_copy(task))
        return answer(task, question, self.is_by_value)

    def _read(self) -> Task | None:
        if self.file is None:
            return None
        try:
            found = os.stat(self.file[0])
        except OSError:
            return None
        if (found.st_dev, found.st_ino) != self.file[1:]:
            return None
        with open(self.file[0], "rb") as file:
            task: Task | None = pickle.load(file) if file.read(32).decode() == self.token else None
            return task

    def with_task(self) -> "Parcel":
        return replace(self, task=_held[self.token][1])


@contextlib.contextmanager
def packed(task: Task, is_by_value: bool, stays_here: bool) -> Iterator[Parcel]:
    """Leaves the task where the workers of this machine can fetch it."""
    token, place = uuid.uuid4().hex, None
    with contextlib.ExitStack() as stack:
        # Where this fails, the pool's own pickler gets its chance, and says what is wrong.
        for by_value in () if stays_here else sorted({is_by_value, True}):
            with contextlib.suppress(Exception):
                place = _write(token.encode(), _dumps(task, by_value), stack)
                break
        _held[token] = (os.getpid(), task)
        stack.callback(_held.pop, token)
        yield Parcel(token, is_by_value, place)


def _write(token: bytes, contents: bytes, stack: contextlib.ExitStack) -> tuple[str, int, int]:
    # A file without a name vanishes even if the run is killed.
    has_proc = os.path.isdir(f"/proc/{os.getpid()}/fd")
    make: Any = tempfile.TemporaryFile if has_proc else tempfile.NamedTemporaryFile
    file = stack.enter_context(make())
    file.writelines([token, contents])
    file.flush()
    found = os.fstat(file.fileno())
    path = f"/proc/{os.getpid()}/fd/{file.fileno()}" if has_proc else file.name
    return path, found.st_dev, found.st_ino
