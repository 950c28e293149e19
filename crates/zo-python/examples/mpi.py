"""Sampling under MPI, in either of two ways. The first process samples, and the others evaluate.

mpirun -n 9 python -m mpi4py.futures mpi.py futures
mpirun -n 9 python mpi.py schwimmbad
"""

import sys
from typing import Any

import zolangevin as zo
from mpi4py import MPI


def log_density(x: Any) -> float:
    return float(-0.5 * (x[0] ** 2 + (x[1] - x[0]) ** 2))


def pool_of(kind: str) -> Any:
    if kind == "futures":
        from mpi4py.futures import MPIPoolExecutor

        return MPIPoolExecutor()
    from schwimmbad import MPIPool

    return MPIPool()


if __name__ == "__main__":
    with pool_of(sys.argv[1]) as pool:
        workers = MPI.COMM_WORLD.size - 1
        run = zo.sample(log_density, [1.0, 1.0], pool=pool, width=max(8, workers), seed=1)
    print(run.summary())
