"""The processes of cobaya's MPI job as a pool: the first one samples, and all evaluate."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from cobaya import mpi

Job = tuple[Callable[[Any], Any], list[Any]]


def _work(job: Job) -> Any:
    function, questions = job
    return mpi.gather([function(question) for question in questions])


class Ranks:
    def __init__(self) -> None:
        self.size: int = mpi.size()

    def map(self, function: Callable[[Any], Any], questions: list[Any]) -> list[Any]:
        jobs = [(function, questions[rank :: self.size]) for rank in range(self.size)]
        replies = _work(mpi.scatter(jobs))
        return [replies[n % self.size][n // self.size] for n in range(len(questions))]


@contextlib.contextmanager
def leading() -> Iterator[Ranks | None]:
    """In the first process. There is no pool if it is the only one."""
    try:
        yield Ranks() if mpi.size() > 1 else None
    finally:
        mpi.scatter([None] * mpi.size())


def follow() -> None:
    """In each other process, until the first has ended."""
    while (job := mpi.scatter(None)) is not None:
        _work(job)
