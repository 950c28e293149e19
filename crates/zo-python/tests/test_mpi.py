import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import zolangevin as zo

SCRIPT = """
import sys
import numpy as np
import zolangevin as zo
from mpi4py import MPI

def log_density(x, data):
    if data is None:
        raise LookupError("no such table")
    return -0.5 * (x[0] - data[0]) ** 2, float(MPI.COMM_WORLD.rank)

if __name__ == "__main__":
    if sys.argv[1] == "futures":
        from mpi4py.futures import MPIPoolExecutor as Pool
    else:
        from schwimmbad import MPIPool as Pool
    if sys.argv[2] == "elsewhere":
        zo._parcel._write = lambda *_: None
    with Pool() as pool:
        options = {"pool": pool, "ess": 100, "seed": 1, "progress": False}
        try:
            zo.sample(log_density, [1.0], args=(None,), **options)
        except LookupError as error:
            print("raised at", error.point)
        run = zo.sample(log_density, [1.0], args=([2.0],), **options)
    np.savez("run.npz", draws=run.draws, ranks=run.extras)
"""
LOOPBACK = ["--host", "127.0.0.1:3", "--mca", "btl", "self,tcp"] + [
    word for layer in ("btl", "oob") for word in ("--mca", f"{layer}_tcp_if_include", "lo")
]


@pytest.mark.parametrize("place", ["here", "elsewhere"])
@pytest.mark.parametrize("kind", ["futures", "schwimmbad"])
def test_mpi_changes_no_draw_and_passes_exceptions_on(kind, place, tmp_path):
    if shutil.which("ompi_info") is None:
        assert "ZO_TEST_MPI" not in os.environ
        pytest.skip("Open MPI is not installed")
    (tmp_path / "script.py").write_text(SCRIPT)
    root = ["--allow-run-as-root"] if os.geteuid() == 0 else []
    launcher = ["-m", "mpi4py.futures"] if kind == "futures" else []
    mpirun = ["mpirun", *root, *LOOPBACK, "--mca", "mpi_yield_when_idle", "1", "-n", "3"]
    done = subprocess.run(
        [*mpirun, sys.executable, *launcher, "script.py", kind, place],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == 0 and "raised at [1.]" in done.stdout, done.stderr
    found = np.load(tmp_path / "run.npz")
    alone = zo.sample(lambda x: -0.5 * (x[0] - 2.0) ** 2, [1.0], ess=100, seed=1, progress=False)
    assert np.array_equal(found["draws"], alone.draws)
    assert set(np.unique(found["ranks"])) == {1.0, 2.0}
