"""What the Python binding, the pipe and the workers cost: python overheads.py PATH_TO_ZO."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import zolangevin as zo

EXAMPLES = Path(__file__).parents[2] / "crates/zo-cli/examples"
SLEEPER = """import sys, time
for line in sys.stdin:
    time.sleep(0.02)
    print(-0.5 * float(line) ** 2, flush=True)
"""


def seconds(work: Callable[[], Any]) -> float:
    clock = time.perf_counter()
    work()
    return time.perf_counter() - clock


def binding() -> None:
    calls, x = 1_000_000, np.zeros(3)
    constant: Callable[[Any], float] = lambda _: 0.0  # noqa: E731
    inside = seconds(lambda: zo.gradient(constant, x, batch=calls))
    bare = seconds(lambda: [constant(x) for _ in range(calls)])
    print(f"binding: {1e6 * (inside - bare) / calls:.2f} µs a call")


def command(zo_path: str, folder: Path) -> None:
    def sample(*flags: Any) -> float:
        line = [zo_path, "sample", "--overwrite", "--out", str(folder / "run"), *map(str, flags)]
        return seconds(lambda: subprocess.run(line, check=True, capture_output=True))

    subprocess.run(["cc", "-O2", EXAMPLES / "model.c", "-o", folder / "model", "-lm"], check=True)
    for ess in (100_000, 1_000_000):
        spent = sample("--params", EXAMPLES / "params.csv", "--ess", ess, "--", folder / "model")
        each = 1e6 * spent / zo.load(folder / "run").evaluations
        print(f"C model, ESS {ess}: {each:.1f} µs an evaluation, all included")
    alone, eight = (
        sample("--dim", 1, "--workers", count, "--", sys.executable, "-c", SLEEPER)
        for count in (1, 8)
    )
    print(f"8 workers, 20 ms: {alone / eight:.1f} times faster")


if __name__ == "__main__":
    binding()
    with tempfile.TemporaryDirectory() as scratch:
        command(sys.argv[1], Path(scratch))
