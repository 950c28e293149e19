import multiprocessing
import os
import sys
import threading
import types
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


def loky(workers):
    return pytest.importorskip("joblib.externals.loky").ProcessPoolExecutor(workers)


def schwimmbad(workers):
    return pytest.importorskip("schwimmbad").MultiPool(workers)


class OnlyMap:
    def __init__(self, workers):
        self.pool = ProcessPoolExecutor(workers)

    def __enter__(self):
        return types.SimpleNamespace(map=self.pool.map)

    def __exit__(self, *_):
        self.pool.shutdown()


def started(make):
    """With its workers running, so that none inherits the run by a fork."""
    pool = make(2)
    list(getattr(pool, "pool", pool).map(abs, range(4)))
    return pool


PROCESSES = [ProcessPoolExecutor, multiprocessing.Pool, loky, schwimmbad, OnlyMap]


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster) as client:
        yield client


@pytest.mark.parametrize("make", [ThreadPoolExecutor, *PROCESSES])
def test_a_pool_changes_no_draw_and_passes_exceptions_on(make):
    alone = sample(noisy).draws
    with make(2) as pool:
        assert np.array_equal(sample(noisy, pool=pool).draws, alone)
        assert np.array_equal(sample(many, pool=pool, vectorized=True).draws, alone)
        with pytest.raises(LookupError) as caught:
            sample(failing, pool=pool)
    assert caught.value.point == [1.0]


class Counted:
    def __init__(self, log):
        self.log = log

    def __setstate__(self, state):
        vars(self).update(state)
        with open(self.log, "a") as log:
            log.write("x")


def with_data(x, seed, data):
    return noisy(x, seed)


@pytest.mark.parametrize("make", PROCESSES)
@pytest.mark.parametrize("is_elsewhere", [False, True])
def test_data_reach_a_worker_about_once(make, is_elsewhere, tmp_path, monkeypatch):
    if is_elsewhere:
        monkeypatch.setattr(zo._parcel, "_write", lambda *_: ("/no/such/file", 0, 0))
    with started(make) as pool:
        run = sample(with_data, pool=pool, args=(Counted(tmp_path / "log"),))
    assert len((tmp_path / "log").read_text()) <= (run.evaluations / 10 if is_elsewhere else 2)


def drawing(x, rng, log):
    noise = rng.normal()
    with open(log, "a") as file:
        file.write(f"{noise}\n")
    return -0.25 * x[0] ** 2 + noise


def assert_fresh_noise(pool, log):
    with pytest.warns(UserWarning, match="seeded=True"):
        run = zo.sample(
            drawing,
            [1.0],
            args=(np.random.default_rng(1), log),
            noise="unbiased-density",
            pool=pool,
            ess=50,
            progress=False,
        )
    assert len(set(log.read_text().split())) == run.evaluations


@pytest.mark.parametrize("make", [*PROCESSES[:3], lambda _: started(ProcessPoolExecutor)])
def test_copies_of_a_generator_give_fresh_noise(make, tmp_path):
    with make(2) as pool:
        assert_fresh_noise(pool, tmp_path / "log")


class Awkward(Exception):
    def __init__(self, table, row):
        super().__init__(f"no row {row} in {table}")
        self.lock = threading.Lock()


def breaking(x, seed, how):
    if x[0] != 1:
        return noisy(x, seed)
    if how == "raise":
        raise Awkward("stars", 7)
    return sys.exit(3) if how == "exit" else os._exit(how)


@pytest.mark.parametrize("make", PROCESSES[:4])
@pytest.mark.parametrize(
    "how, kind, cause",
    [
        ("raise", Awkward, "no row 7"),
        ("exit", RuntimeError, "with 3"),
        (0, RuntimeError, "terminated|code 0"),
    ],
)
def test_a_broken_worker_is_an_error_with_its_point(make, how, kind, cause):
    with make(2) as pool, pytest.raises(kind, match=cause) as caught:
        sample(breaking, pool=pool, args=(how,))
    assert np.all(caught.value.point == 1)


def logged(x, seed, log, fatal):
    with open(log, "a") as file:
        file.write("x")
    if os.path.getsize(log) == fatal:
        os._exit(1)
    return noisy(x, seed)


def test_answers_are_kept_as_they_arrive_and_forked_workers_hold_no_lock(tmp_path):
    log, folder = tmp_path / "log", tmp_path / "run"
    with multiprocessing.Pool(1) as pool:
        with pytest.raises(zo.SamplingError, match="exited with code 1"):
            sample(logged, pool=pool, args=(log, 350), chains=400, out=folder)
        # Its new worker was forked while the run held the folder.
        run = zo.resume(folder, logged, args=(log, 0), progress=False)
        pool.close()
        pool.join()
    assert len(log.read_text()) < run.evaluations + 80


def test_dasks_executor_and_futures(client, tmp_path):
    def model(x, seed, data):
        return -0.5 * x[0] * x[0] + data["sizes"][0] * np.random.default_rng(seed).normal()

    data = {"sizes": client.scatter(np.array([0.2]))}
    run = sample(model, pool=client.get_executor(), args=(data,))
    assert np.array_equal(run.draws, sample(noisy).draws)
    assert_fresh_noise(client.get_executor(), tmp_path / "log")


def test_dask_workers_that_cannot_import_the_model_leave_a_clean_cluster(client, monkeypatch):
    module = types.ModuleType("only_here")
    exec("def model(x, seed): return 0.0", vars(module))
    monkeypatch.setitem(sys.modules, "only_here", module)
    with pytest.raises(zo.SamplingError, match="No module named 'only_here'"):
        sample(module.model, pool=client)
    assert not any("zolangevin" in name for name in client.cluster.scheduler.worker_plugins)


def test_dask_ships_data_once_and_survives_a_killed_worker(client, tmp_path):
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

    run = sample(model, pool=client, args=(Data(),))
    assert killed.exists() and len(shipments.read_text()) <= 3
    assert np.array_equal(run.draws, sample(noisy).draws)


def test_a_width_changes_the_draws_and_a_far_larger_pool_is_remarked_on():
    with ThreadPoolExecutor(32) as pool:
        with pytest.warns(UserWarning, match="width=32"):
            narrow = sample(noisy, pool=pool)
        wide = sample(noisy, pool=pool, width=32)
    assert wide.rounds < narrow.rounds
    assert np.array_equal(wide.draws, sample(noisy, width=32).draws)
    with pytest.raises(ValueError, match="width"):
        sample(noisy, width=0)
