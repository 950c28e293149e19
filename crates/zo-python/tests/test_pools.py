import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import zolangevin as zo


def noisy(x, seed):
    return -0.5 * x[0] * x[0] + 0.2 * np.random.default_rng(seed).normal()


def many(points, seeds):
    return [noisy(x, seed) for x, seed in zip(points, seeds, strict=True)]


def failing(x, seed):
    raise LookupError("no such table")


def sample(function, **options):
    return zo.sample(
        function,
        [1.0],
        noise="unbiased-density",
        seeded=True,
        ess=50,
        seed=1,
        progress=False,
        **options,
    )


@pytest.mark.parametrize("make", [ThreadPoolExecutor, ProcessPoolExecutor, multiprocessing.Pool])
def test_a_pool_changes_no_draw_and_passes_exceptions_on(make):
    alone = sample(noisy).draws
    with make(2) as pool:
        assert np.array_equal(sample(noisy, pool=pool).draws, alone)
        assert np.array_equal(sample(many, pool=pool, vectorized=True).draws, alone)
        with pytest.raises(LookupError) as caught:
            sample(failing, pool=pool)
    assert caught.value.point == [1.0]


def test_dask_ships_data_once_and_survives_a_killed_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    shipments, killed = tmp_path / "shipments", tmp_path / "killed"

    class Data:
        calls = 0

        def __getstate__(self):
            with open(shipments, "a") as log:
                log.write("x")
            return {}

    def model(x, seed, data):
        data.calls += 1
        if data.calls == 150 and not killed.exists():
            killed.touch()
            os.kill(os.getpid(), 9)
        return -0.5 * x[0] * x[0] + 0.2 * np.random.default_rng(seed).normal()

    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster) as client:
        run = sample(model, pool=client, args=(Data(),))
    assert killed.exists() and len(shipments.read_text()) <= 3
    assert np.array_equal(run.draws, sample(noisy).draws)
