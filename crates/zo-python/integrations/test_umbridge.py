import json
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import zolangevin as zo


@pytest.fixture
def serve():
    servers = []

    def start(*names, port=0, dies_at=0):
        with socket.create_server(("127.0.0.1", port)) as free:
            port = free.getsockname()[1]
        script = Path(__file__).with_name("umbridge_server.py")
        server = subprocess.Popen(
            [sys.executable, "-u", script, str(port), *names],
            env=os.environ | {"DIES_AT": str(dies_at)},
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        servers.append(server)
        assert b"Running on http://127.0.0.1" in server.stdout.readline()
        return f"http://127.0.0.1:{port}"

    yield start
    for server in servers:
        server.kill()
        server.communicate()


def test_a_servers_only_model_needs_no_name_and_no_dimension(serve, zo_command):
    model = ["--umbridge", serve("posterior"), "--umbridge-config", '{"mean": 3}']
    assert "--extras 1" in zo_command("sample", *model).stderr
    model += ["--extras", "gap"]
    done = zo_command("sample", *model, "--start", "1,2", "--workers", "4")
    assert done.returncode == 0, done.stderr
    run = zo.load("run")
    assert run.extra_names == ["gap"] and b"127.0.0.1" not in Path("run/checkpoint").read_bytes()
    for row, truth in zip(run.summary()["parameters"], [3, 0], strict=True):
        assert abs(row["mean"] - truth) < 4 * row["mcse"]
    assert np.allclose(run.extras[..., 0], run.draws.sum(axis=2) - 3)
    assert "status 500" in done.stderr and "status 500" in " ".join(run.warnings)
    assert "KL from the draws" in zo_command("distance", "run").stdout

    priors = ["--prior", "mu=normal(3,1)", "--prior", "b=uniform(-1,1)", "--out", "named"]
    assert zo_command("sample", *model, *priors).returncode == 0
    assert zo.load("named").names == ["mu", "b"]


def test_check_and_select_take_a_name_and_a_config(serve, zo_command):
    model = ["--extras", "1", "--umbridge", serve("coarse", "fine")]
    assert '["coarse", "fine"], so name one' in zo_command("check", *model).stderr
    model += ["--umbridge-model", "fine"]
    checked = zo_command("check", *model, "--start", "1").stdout
    assert "at the start is -1" in checked and "Extra outputs: 1" in checked
    many = ["--umbridge-config", '{"others": 300}', "--json"]
    assert json.loads(zo_command("select", *model, *many).stdout)["indices"] == [0, 1]
    refused = zo_command("sample", *model, "--dim", "3")
    assert "3 parameters, but the server's model takes 2" in refused.stderr
    assert "keeps failing" in zo_command("sample", *model, "--start", "9").stderr
    assert not Path("run").exists()


def test_a_server_that_dies_stops_the_run_which_resumes_with_the_same_draws(serve, zo_command):
    flags = ["--umbridge-config", '{"mean": 1}', "--ess", "1000", "--workers", "3", "--extras=1"]
    other = serve("posterior", "other")
    named = ["--umbridge", other, "--umbridge-model", "posterior"]
    assert zo_command("sample", *named, *flags, "--out", "whole").returncode == 0
    whole = zo.load("whole")

    url = serve("posterior", dies_at=whole.evaluations - 200)
    done = zo_command("sample", "--umbridge", url, *flags)
    assert done.returncode == 1 and "cannot reach" in done.stderr and "zo resume" in done.stderr
    assert zo.load("run").draws.size and not zo.load("run").converged
    assert "cannot reach" in zo_command("resume", "run").stderr

    serve("posterior", port=int(url.rsplit(":", 1)[1]))
    assert "changed" in zo_command("resume", "run", "--umbridge-config", "{}").stderr
    assert zo_command("resume", "run").returncode == 0
    assert np.array_equal(zo.load("run").draws, whole.draws)
    assert zo_command("resume", "run", "--umbridge", other, "--ess", "2000").returncode == 0


def test_a_saved_run_keeps_its_models_name_and_config(serve, zo_command):
    shutil.copytree(Path(__file__).with_name("saved-v2"), "run")
    assert "127.0.0.1:42421" in zo_command("resume", "run").stderr
    flags = ["--umbridge", serve("coarse", "fine"), "--max-evaluations", "50000"]
    assert zo_command("resume", "run", *flags).returncode == 0
    row = zo.load("run").summary()["parameters"][0]
    assert abs(row["mean"] - 2) < 4 * row["mcse"]
