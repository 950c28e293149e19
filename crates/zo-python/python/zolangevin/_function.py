"""The user's function as the compiled part calls it, in this process or on a pool."""

import contextlib
import functools
import types
from collections.abc import Callable, Iterator

from . import _native
from ._arguments import Array
from ._extras import Extras
from ._faults import blame, is_tolerated
from ._pools import on_pool
from ._replies import of_one
from ._task import Pieces, Seeds, Task, joined

Batched = Callable[[Array, Seeds], Pieces]


def _in_turn(task: Task, points: Array, seeds: Seeds) -> Pieces:
    questions = task.questions((points, seeds), 1)
    return joined((first, task(question)) for first, question in questions.items())


def _as_rows(
    call: Batched,
    extras: Extras,
    log_prior: Callable[[Array], Array] | None,
    points: Array,
    seeds: Seeds,
) -> Iterator[tuple[int, Array | Exception]]:
    added = None if log_prior is None else log_prior(points)
    for first, answers in call(points, seeds):
        if isinstance(answers, Exception):
            yield first, answers
            continue
        # Arrays can come off the wire unaligned, and a copy mends that.
        rows = extras.in_order(*answers).copy()
        if added is not None:
            rows[:, 0] += added[first : first + len(rows)]
        yield first, rows


@contextlib.contextmanager
def prepared(
    task: Task,
    dim: int,
    pool: object,
    log_prior: Callable[[Array], Array] | None = None,
    width: int | None = None,
    extras: Extras | None = None,
) -> Iterator[_native.Function]:
    """With `log_prior` added in this process. `width` and `extras` are those of a run."""
    if not callable(task.function):
        raise TypeError(f"the log-density is {task.function!r}, but must be a function")
    extras = extras or Extras([], is_declared=True)
    helper = types.SimpleNamespace(
        blame=blame,
        is_tolerated=is_tolerated,
        numbers=lambda reply: extras.in_order(*of_one(reply, task.takes_lists))[0].tolist(),
        findings=lambda first_rows: (extras.names, extras.look_like_terms(first_rows)),
    )
    wrap = functools.partial(
        _native.Function, helper=helper, dim=dim, seeded=bool(task.seeded), on_error=task.on_error
    )

    def batched(call: Batched) -> _native.Function:
        return wrap(functools.partial(_as_rows, call, extras, log_prior), batched=True)

    if pool is not None:
        with on_pool(task, pool, width) as call:
            yield batched(call)
    elif task.vectorized or log_prior is not None:
        yield batched(functools.partial(_in_turn, task))
    else:
        is_bare = not (task.args or task.kwargs or task.layout)
        yield wrap(task.function if is_bare else task.call, batched=False)
