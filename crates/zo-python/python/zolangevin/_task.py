"""The user's function with its arguments, as a worker calls it."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arguments import Array
from ._faults import blame, is_tolerated, keep_traceback
from ._layout import Layout
from ._replies import Answers, of_many, of_one

LogDensity = Callable[..., Any]
Seeds = NDArray[np.int64] | None
Question = tuple[Array, Seeds]
# The first point's index, then the answers from there on or that point's exception.
Piece = tuple[int, Answers | Exception]
Pieces = Iterator[Piece]


@dataclass(frozen=True)
class Task:
    """Everything that a worker needs."""

    function: LogDensity
    args: tuple[Any, ...]
    kwargs: dict[str, Any]
    vectorized: bool = False
    seeded: bool = False
    is_noisy: bool = False
    on_error: str = "raise"
    layout: Layout | None = None
    takes_lists: bool = False
    """Whether a list of several numbers is a value and its extras."""
    home: int = field(default_factory=os.getpid)

    def call(self, given: Array, *seed: Any) -> Any:
        point = given if self.layout is None else self.layout.unflatten(given)
        return self.function(point, *seed, *self.args, **self.kwargs)

    def __call__(self, question: Question) -> list[Piece]:
        points, seeds = question
        given = points if self.vectorized else points[0]
        seed = () if seeds is None else (seeds if self.vectorized else int(seeds[0]),)
        try:
            reply = self.call(given.copy(), *seed)
        except Exception as error:
            blame(error, given)
            if not is_tolerated(error, self.on_error):
                raise
            fault = error
        else:
            try:
                found = (
                    of_many(reply, len(points), self.takes_lists)
                    if self.vectorized
                    else of_one(reply, self.takes_lists)
                )
            except Exception as error:
                blame(error, given)
                raise
            return [(0, found)]
        if len(points) == 1:
            if os.getpid() != self.home:
                keep_traceback(fault)
            return [(0, fault)]
        halves = split(question, 2)
        pieces = list(joined(zip(halves, map(self, halves.values()), strict=True)))
        # No point is to blame for an error that neither half repeats.
        if self.on_error == "auto" and not any(isinstance(own, Exception) for _, own in pieces):
            raise fault
        return pieces

    def questions(self, batch: Question, workers: int) -> dict[int, Question]:
        """The calls for a batch, each under the index of its first point."""
        return split(batch, workers if self.vectorized else len(batch[0]))


def joined(answers: Iterable[tuple[int, list[Piece]]]) -> Pieces:
    for first, pieces in answers:
        yield from ((first + offset, own) for offset, own in pieces)


def split(question: Question, count: int) -> dict[int, Question]:
    points, seeds = question
    size = -(-len(points) // count)
    return {
        i: (points[i : i + size], None if seeds is None else seeds[i : i + size])
        for i in range(0, len(points), size)
    }
