import os
import pickle
import runpy
import signal
import subprocess
import sys
import traceback
from pathlib import Path

import arviz as az
import numpy as np
import pytest
import zolangevin as zo


def normal(x):
    return -0.5 * (x[0] * x[0] + x[1] * x[1])


def sample(function=normal, **options):
    return zo.sample(function, [1, 2], **{"seed": 1, "progress": False} | options)


def test_a_run_pickled_in_format_1_opens_whole(tmp_path):
    run = pickle.loads((Path(__file__).parent / "run-v1.pickle").read_bytes())
    assert (run.seed, run.names, run.draws.shape[::2]) == (1, ["x[1]"], (2, 1))
    assert run.summary()["parameters"][0]["mean"] == pytest.approx(run.draws.mean())
    assert "onverged" in run.report(tmp_path / "page.html").read_text()


def test_a_random_seed_is_kept_so_that_the_run_can_be_repeated():
    first = sample(seed=None)
    assert np.array_equal(first.draws, sample(seed=first.seed).draws)


def test_a_run_has_right_draws_extras_and_counts(tmp_path):
    calls = []

    def model(x, shape):
        calls.append(x)
        return -0.5 * x[0] ** 2 + (shape - 1) * np.log(x[1]) - x[1], x.sum(), [1, 2]

    run = sample(model, bounds=[(None, np.inf), (0, None)], names=["mu", "s"], args=(3,))
    assert run.converged and not run.warnings and run.evaluations == len(calls)
    assert run.draws.shape[::2] == (8, 2) and run.extras.shape[2] == 3
    assert np.array_equal(run.extras[..., 0], run.draws.sum(axis=2))
    for row, truth in zip(run.summary()["parameters"], [0, 3], strict=True):
        assert abs(row["mean"] - truth) < 4 * row["mcse"]
    assert "ess_bulk" in str(run.summary())
    assert "Converged" in pickle.loads(pickle.dumps(run)).report(tmp_path / "page.html").read_text()
    assert float(az.ess(run.to_arviz())["mu"]) == pytest.approx(
        run.summary()["parameters"][0]["ess_bulk"]
    )


@pytest.mark.parametrize(
    "wrap", [lambda v: [v], lambda v: np.array([v]), np.array, lambda v: (v, 1)]
)
def test_other_kinds_of_answer_change_nothing(wrap):
    assert np.array_equal(sample(lambda x: wrap(normal(x))).draws, sample().draws)


def test_vectorized_float32_and_integer_answers():
    run = sample(lambda x: (normal(x.T), x), vectorized=True)
    assert np.array_equal(run.draws, sample().draws) and np.array_equal(run.extras, run.draws)
    assert sample(lambda x: np.float32(normal(x))).converged
    assert sample(lambda x: 0, bounds=[(0, 3)] * 2).converged


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda x: x, {}, r"shape \(2,\) for one point"),
        (lambda x: None, {}, "must return real numbers"),
        (lambda x: x.sum(), {"vectorized": True}, r"shape \(\) for 8 points"),
        (normal, {"bounds": [(0, 1), (0, 1)], "names": ["a", "b"]}, "start of b is 2"),
        (normal, {"bounds": (0, 1)}, "must be a pair"),
        (normal, {"noise": "loud"}, "unbiased-density"),
        (normal, {"chains": -1}, "chains is -1"),
        (normal, {"ess": float("nan")}, "ess is nan"),
        (normal, {"step_size": 0.1}, "unless the sampler is"),
        (lambda x: np.random.normal(), {}, "different values"),
    ],
)
def test_bad_input_names_its_cause(function, options, message):
    with pytest.raises((ValueError, TypeError, zo.SamplingError), match=message):
        sample(function, **options)


@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_comes_out_as_itself_and_the_run_goes_on(kind):
    calls, whole = [], sample()

    def breaking(x):
        calls.append(x)
        if len(calls) == whole.evaluations - 100:
            if kind is KeyboardInterrupt:
                os.kill(os.getpid(), signal.SIGINT)
            raise kind
        return normal(x)

    with pytest.raises(kind) as caught:
        sample(breaking)
    assert traceback.extract_tb(caught.tb)[-1].name == "breaking"
    assert kind is KeyboardInterrupt or np.array_equal(caught.value.point, calls[-1])
    partial = caught.value.run
    assert partial is zo.last_run() and partial.draws.size and not partial.converged
    assert np.array_equal(zo.resume(partial, normal, progress=False).draws, whole.draws)


def test_a_folder_loads_extends_and_is_never_overwritten_unasked(tmp_path):
    with pytest.warns(UserWarning, match="budget"):
        sample(out=tmp_path, max_evaluations=6e2)
    with pytest.raises(FileExistsError):
        sample(out=tmp_path)
    with pytest.raises(zo.SamplingError, match="changed"):
        zo.resume(tmp_path, lambda x: normal(x) + 1, max_evaluations=1e5)
    longer = zo.resume(tmp_path, normal, ess=2000, max_evaluations=1e5)
    assert longer.converged and np.array_equal(zo.load(tmp_path).draws, longer.draws)


@pytest.mark.skipif(not hasattr(az, "from_cmdstan"), reason="ArviZ 1 has no reader of Stan's CSV")
def test_arviz_reads_the_chain_files(tmp_path):
    for names in (None, ["log rate", "sigma.obs"]):
        run = sample(lambda x: (normal(x), 1.0), out=tmp_path, names=names, overwrite=True)
        data = az.from_cmdstan(sorted(map(str, tmp_path.glob("chain-*.csv"))))
        first = data.posterior["log rate"] if names else data.posterior["x"][..., 0]
        assert np.array_equal(first, run.draws[..., 0])
        assert np.array_equal(data.sample_stats["lp"], run.log_density)


@pytest.mark.skipif("ZO_COMMAND" not in os.environ, reason="needs the zo command")
def test_the_command_and_python_share_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    script = (
        "import sys\nfor line in sys.stdin:\n a, b = map(float, line.split())\n"
        " print(-0.5 * (a * a + b * b), flush=True)"
    )
    first = sample(out=tmp_path)
    command = [
        os.environ["ZO_COMMAND"],
        "resume",
        tmp_path,
        "--ess",
        "2000",
        "--",
        sys.executable,
        "-c",
        script,
    ]
    subprocess.run(command, check=True)
    assert zo.resume(tmp_path, normal, ess=3000).evaluations > 2 * first.evaluations


def test_the_papers_pieces():
    plan = zo.schedule("lmc", 0.5, 8)
    assert (plan.step_size, plan.batch) == (1 / 32, 8)
    run = sample(sampler="klmc", step_size=0.2, friction=2, batch=4, steps=3000)
    assert run.evaluations == 8 * 3000 * 5 and abs(run.draws.std() - 1) < 0.1
    assert zo.gradient(
        normal, [1, 2], batch=2, directions="orthonormal", central=True
    ) == pytest.approx([-1, -2])
    found = zo.select(lambda x: x[3] * x[700], np.zeros(1000), seed=1)
    assert found.indices == [3, 700] and found.evaluations < 150
    assert zo.sample(lambda x: normal(x[5:]), np.ones(50), select=True, seed=1).indices == [5, 6]

    exact, other = np.random.default_rng(1).normal(size=(2, 4, 2000, 2))
    shifted = other + [1, 0]
    estimates = [
        zo.lsi.kl(shifted, normal, seed=1),
        zo.lsi.fisher_information(shifted, normal, seed=1),
        zo.lsi.w2(shifted, exact, seed=1),
    ]
    for estimate, truth in zip(estimates, [0.5, 1, 1], strict=True):
        assert abs(estimate.value - truth) < 4 * estimate.standard_error < 0.5


def test_the_papers_samplers_tune_themselves_and_a_run_has_distances(tmp_path):
    def gamma(x):
        return 2 * np.log(x[:, 0]) - x[:, 0] / 1e4

    run = zo.sample(
        gamma, [1], bounds=[(0, None)], sampler="klmc", vectorized=True, seed=1, out=tmp_path
    )
    row = run.summary()["parameters"][0]
    assert run.converged and 0 <= run.bias < 0.1 and abs(row["mean"] - 3e4) < 4 * row["mcse"]
    for distance in (zo.lsi.kl, zo.lsi.fisher_information):
        found = distance(run, gamma, vectorized=True, seed=1)
        assert abs(found.value) < 4 * found.standard_error + 0.01 < 0.1
        assert found == distance(zo.load(tmp_path), gamma, vectorized=True, seed=1)
        with pytest.raises(ValueError, match="pickled"):
            distance(pickle.loads(pickle.dumps(run)), gamma, vectorized=True)


@pytest.mark.parametrize("name", ["ode_fit", "particle_filter"])
def test_the_examples_recover_their_truth(name):
    example = runpy.run_path(Path(__file__).parents[1] / "examples" / f"{name}.py")
    run = example["main"]()
    errors = (run.draws.mean(axis=(0, 1)) - example["TRUTH"]) / run.draws.std(axis=(0, 1))
    assert run.converged and np.abs(errors).max() < 4
