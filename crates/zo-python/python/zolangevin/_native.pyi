import os
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

__version__: str
MAX_DIM: int
PRIOR_LEVELS: list[float]
_Array = NDArray[np.float64]
_Cloud = tuple[_Array, int, int]
_Path = str | os.PathLike[str]

class SamplingError(RuntimeError):
    run: Any

class Function:
    answers: int
    def __init__(
        self,
        call: Callable[..., Any],
        helper: object,
        dim: int,
        seeded: bool,
        batched: bool,
        on_error: str,
    ) -> None: ...
    def first_rows(self) -> list[list[float]]: ...

class Results:
    def arrays(self) -> list[_Array]: ...
    def layout(self) -> tuple[list[int], int]: ...
    def dim(self) -> int: ...
    def space(self) -> str: ...
    def check_priors(self, priors: str) -> None: ...
    def summary(self) -> tuple[str, str]: ...
    def report(self) -> str: ...

class Session:
    dim: int
    is_noisy: bool
    width: int
    model: str
    def __init__(
        self,
        space: str,
        request: str,
        model: str,
        out: _Path | None,
        overwrite: bool,
    ) -> None: ...
    @staticmethod
    def open(folder: _Path) -> Session: ...
    def extend(self, ess: float | None, max_evaluations: int | None) -> None: ...
    def drive(self, function: Function) -> Results: ...
    def status(self) -> tuple[str, int, float, float | None, int]: ...
    def results(self) -> Results: ...
    def close(self) -> None: ...

def load(folder: _Path) -> tuple[Results, str]: ...
def select(function: Function, noisy: bool, space: str, selector: str) -> tuple[str, str]: ...
def schedule(epsilon: float, constants: str) -> list[float]: ...
def gradient(
    function: Function, noisy: bool, point: list[float], estimator: str, seed: int
) -> list[float] | None: ...
def distance(
    cloud: _Cloud,
    function: tuple[Function, bool] | None,
    other: _Cloud | None,
    question: str,
    seed: int,
) -> tuple[float, float, str]: ...
def distance_of_run(
    results: Results, function: Function, question: str, seed: int
) -> tuple[float, float, str]: ...
