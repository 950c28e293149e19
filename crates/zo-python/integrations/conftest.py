import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))


@pytest.fixture
def copy_of():
    return lambda sample, target: shutil.copytree(Path(__file__).parent / sample, target)


@pytest.fixture
def zo_command():
    def run(*arguments):
        return subprocess.run(
            [os.environ["ZO_COMMAND"], *arguments], capture_output=True, text=True, timeout=300
        )

    return run


@pytest.fixture
def on_two_ranks():
    if shutil.which("ompi_info") is None:
        assert "ZO_TEST_MPI" not in os.environ
        pytest.skip("Open MPI is not installed")
    root = ["--allow-run-as-root"] if os.geteuid() == 0 else []
    flags = "--host 127.0.0.1:2 --mca btl self,tcp --mca mpi_yield_when_idle 1 -n 2"
    flags += " --mca btl_tcp_if_include lo --mca oob_tcp_if_include lo"
    return ["mpirun", *root, *flags.split(), sys.executable]
