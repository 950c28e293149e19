"""How much time workers buy: python workers.py [uneven] [dask] [cluster].

The models sleep, so that a small machine can stand for many workers.
"""

import os
import signal
import sys
import threading
import time
import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import zolangevin as zo
from distributed import Client, LocalCluster

START = [1.0, 2.0, 3.0, 4.0]
ADDRESSES = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def log_density(x: Any) -> float:
    return float(-0.5 * (x[0] ** 2 + (x[1] - x[0]) ** 2 + (x[2] / 3) ** 2 + (10 * x[3]) ** 2))


def sleeping(x: Any, seconds: float) -> float:
    time.sleep(seconds)
    return log_density(x)


def timed(function: Callable[..., float], seed: int = 1, **arguments: Any) -> tuple[zo.Run, float]:
    clock = time.perf_counter()
    run = zo.sample(function, START, progress=False, seed=seed, **arguments)
    if not run.converged:
        raise SystemExit(f"a run has not converged: {run.warnings}")
    return run, time.perf_counter() - clock


def uneven() -> None:
    busy: list[float] = []

    def model(x: Any) -> float:
        seconds = 0.3 if zlib.crc32(x.tobytes()) % 100 == 0 else 0.003
        busy.append(seconds)
        return sleeping(x, seconds)

    for seed in (1, 2, 3):
        busy.clear()
        with ThreadPoolExecutor(8) as pool:
            _, seconds = timed(model, pool=pool, ess=8000, seed=seed)
        print(f"1% of calls 100 times slower: 8 workers are {sum(busy) / 8 / seconds:.0%} busy")


def dask() -> None:
    with (
        LocalCluster(n_workers=8, threads_per_worker=1, **ADDRESSES) as cluster,
        Client(cluster) as client,
    ):
        timed(log_density, pool=client, ess=10)
        run, seconds = timed(sleeping, args=(0.05,), pool=client)
    print(f"Dask, 8 slots, 50 ms: {0.05 * run.evaluations / seconds:.1f} times faster than none")


def cluster() -> None:
    each, ess = 0.5, 1000
    alone, _ = timed(log_density, ess=ess)
    with (
        LocalCluster(n_workers=8, threads_per_worker=8, **ADDRESSES) as workers,
        Client(workers) as client,
    ):
        timed(log_density, pool=client, ess=10, width=64)
        victim = next(iter(client.run(os.getpid).values()))
        threading.Timer(10.0, os.kill, (victim, signal.SIGKILL)).start()
        run, seconds = timed(sleeping, args=(each,), pool=client, ess=ess, width=64)
    is_same = (run.draws == timed(log_density, ess=ess, width=64)[0].draws).all()
    print(
        f"Dask, 64 slots, {each} s, a worker killed: {seconds:.0f} s for {run.rounds} rounds,",
        f"{each * alone.evaluations / seconds:.0f} times faster than none; same draws: {is_same}",
    )


if __name__ == "__main__":
    for benchmark in (uneven, dask, cluster):
        if benchmark.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            benchmark()
