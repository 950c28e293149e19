"""Exceptions of the user's function that may only mean that a point has no density."""

import traceback
from typing import Any

import numpy as np

ON_ERROR = ("auto", "raise", "reject")
# Python 3.14 says what the math module expected, where earlier ones had a single message.
_DOMAIN_ERRORS = (
    "math domain error",
    "expected a positive input",
    "expected a nonnegative input",
    "expected a finite input",
    "expected a number in range from -1 up to 1",
    "expected a number between -1 and 1",
    "expected argument value",
    "expected a noninteger or positive integer",
)


def is_tolerated(error: BaseException, on_error: str) -> bool:
    """Whether the other points are still asked about, so that the run can judge this one."""
    if on_error == "auto":
        return isinstance(error, ArithmeticError | np.linalg.LinAlgError) or (
            isinstance(error, ValueError) and str(error).startswith(_DOMAIN_ERRORS)
        )
    return on_error == "reject" and isinstance(error, Exception)


def blame(error: BaseException, point: Any) -> None:
    """Adds the point to an exception of the user's function."""
    if isinstance(error, Exception):
        shown = np.array2string(np.asarray(point), floatmode="unique", separator=", ")
        _note(error, f"The function was called at {shown}")
        vars(error).update(point=np.array(point))


def keep_traceback(error: BaseException) -> None:
    """As a note, since a pickle drops it."""
    _note(error, "On its worker:\n" + "".join(traceback.format_tb(error.__traceback__)).rstrip())


def _note(error: BaseException, note: str) -> None:
    vars(error)["__notes__"] = [*getattr(error, "__notes__", []), note]
