"""The user's function as the compiled part calls it, in this process or on a pool."""

import contextlib
import functools
import types
from collections.abc import Callable, Iterator

import numpy as np

from . import _native
from ._arguments import Array
from ._faults import blame, is_tolerated
from ._pools import on_pool
from ._replies import numbers
from ._task import Pieces, Seeds, Task, joined

Batched = Callable[[Array, Seeds], Pieces]
_HELPER = types.SimpleNamespace(blame=blame, is_tolerated=is_tolerated, numbers=numbers)


def _in_turn(task: Task, points: Array, seeds: Seeds) -> Pieces:
    questions = task.questions((points, seeds), 1)
    return joined((first, task(question)) for first, question in questions.items())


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


@contextlib.contextmanager
def prepared(
    task: Task,
    dim: int,
    pool: object,
    log_prior: Callable[[Array], Array] | None = None,
    width: int | None = None,
) -> Iterator[_native.Function]:
    """With `log_prior` added in this process. `width` is that of the run, if it is for one."""
    if not callable(task.function):
        raise TypeError(f"the log-density is {task.function!r}, but must be a function")
    wrap = functools.partial(
        _native.Function, helper=_HELPER, dim=dim, seeded=bool(task.seeded), on_error=task.on_error
    )

    def batched(call: Batched) -> _native.Function:
        whole = call if log_prior is None else functools.partial(_with_prior, call, log_prior)
        return wrap(whole, batched=True)

    if pool is not None:
        with on_pool(task, pool, width) as call:
            yield batched(call)
    elif task.vectorized or log_prior is not None:
        yield batched(functools.partial(_in_turn, task))
    else:
        is_bare = not (task.args or task.kwargs or task.layout)
        yield wrap(task.function if is_bare else task.call, batched=False)
