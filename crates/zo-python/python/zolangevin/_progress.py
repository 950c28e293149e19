"""One line of progress, kept up by a thread so that it moves during slow batches too."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator

from . import _native


def _line(session: _native.Session, function: _native.Function, seconds: float) -> str:
    phase, evaluations, ess, left, counted = session.status()
    line = f"{phase}: {evaluations + function.answers - counted} evaluations"
    if left is not None and function.answers:
        line += f", ESS {ess:.0f}, about {left * seconds / function.answers:.0f} s left"
    return line


@contextlib.contextmanager
def shown(session: _native.Session, function: _native.Function) -> Iterator[None]:
    # A notebook is no terminal, but it honours a carriage return.
    is_live = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    done, started = threading.Event(), time.monotonic()

    def show() -> None:
        while not done.wait(0.2 if is_live else 30):
            line = _line(session, function, time.monotonic() - started)
            print(
                f"\r{line:<70}" if is_live else line,
                end="" if is_live else "\n",
                file=sys.stderr,
                flush=True,
            )

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        phase, evaluations, ess, *_ = session.status()
        line = (
            f"{phase}: {evaluations} evaluations, ESS {ess:.0f}, {time.monotonic() - started:.1f} s"
        )
        print(f"\r{line:<70}" if is_live else line, file=sys.stderr, flush=True)
