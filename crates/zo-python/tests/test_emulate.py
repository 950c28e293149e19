import math
import pickle

import numpy as np
import pytest
import zolangevin as zo


def model(x):
    return 2 * np.log(x[0]) - x[0] - 0.5 * (x[1] - x[0]) ** 2, x[0] + x[1]


def emulate(function=model, **options):
    given = {"bounds": [(0, None), (None, None)], "seed": 1, "progress": False}
    return zo.sample(function, [1, 0], sampler="emulate", **given | options)


def assert_right(run):
    first = run.summary()["parameters"][0]
    assert run.converged
    assert abs(first["mean"] - 3) < 4 * math.hypot(first["mcse"], run.bias * first["sd"])


def test_every_output_says_that_the_draws_are_approximate(tmp_path):
    run = emulate(out=tmp_path)
    assert_right(run)
    assert run.approximate and run.evaluations < 250 and run.bias < 0.1
    assert run.extras.size == 0 and run.acceptance_rate is None
    truth = math.log(2 * math.sqrt(2 * math.pi))
    assert abs(run.log_evidence - truth) < 4 * run.log_evidence_error
    files = [
        (tmp_path / name).read_text() for name in ("chain-1.csv", "summary.json", "report.html")
    ]
    for text in [repr(run), repr(run.summary()), run._repr_html_(), run.warnings[0], *files]:
        assert "approximate" in text
    assert run.to_arviz().posterior.attrs["bias"] == run.bias
    assert run.to_pandas().attrs["approximate"] == "true"
    assert pickle.loads(pickle.dumps(run)).approximate and zo.load(tmp_path).approximate


@pytest.mark.parametrize("is_saved", [False, True])
def test_resuming_with_auto_makes_it_exact(tmp_path, is_saved):
    rough = emulate(out=tmp_path if is_saved else None, max_evaluations=300)
    assert zo.resume(rough, model, progress=False).evaluations == rough.evaluations
    run = zo.resume(rough, model, sampler="auto", progress=False)
    assert_right(run)
    assert not run.approximate and not run.warnings and run.evaluations > rough.evaluations
    assert np.allclose(run.extras[..., 0], run.draws.sum(axis=2))
    assert not is_saved or "approximate" not in (tmp_path / "chain-1.csv").read_text()
    with pytest.raises(ValueError, match="only one that emulates"):
        zo.resume(run, model, sampler="emulate")


def test_a_changed_model_is_refused_and_the_folder_keeps_its_draws(tmp_path):
    rough = emulate(out=tmp_path)
    with pytest.raises(zo.SamplingError, match="changed"):
        zo.resume(tmp_path, lambda x: model(x)[0] + x[0], sampler="auto", progress=False)
    assert np.array_equal(zo.load(tmp_path).draws, rough.draws)


def test_an_overflow_far_out_is_no_density_and_one_in_the_mass_is_raised():
    def failing_beyond(edge):
        return lambda x: model(x)[0] if x[1] < edge else math.exp(1e9)

    run = emulate(failing_beyond(25))
    assert_right(run)
    assert "exception" in run.warnings[-1]
    with pytest.raises(OverflowError):
        emulate(failing_beyond(4))


def test_the_noise_is_measured():
    noise = np.random.default_rng(1)
    run = zo.sample(
        lambda x: -0.5 * x[0] ** 2 + noise.normal(0, 0.5),
        [1],
        sampler="emulate",
        noise="unbiased-log",
        seed=1,
        progress=False,
    )
    # Half of the values or more tell the noise at the centre.
    assert abs(run.noise_sd / 0.5 - 1) < 4 / math.sqrt(run.evaluations)


def test_too_many_parameters_are_refused_at_once():
    with pytest.raises(ValueError, match="at most 20"):
        zo.sample(lambda _: pytest.fail("it was called"), np.zeros(21), sampler="emulate")


def test_the_approximate_draws_stay_if_making_them_exact_is_interrupted(tmp_path):
    rough, calls = emulate(out=tmp_path), []

    def interrupted(x):
        calls.append(x)
        if len(calls) == 200:
            raise KeyboardInterrupt
        return model(x)

    with pytest.raises(KeyboardInterrupt):
        zo.resume(tmp_path, interrupted, sampler="auto", progress=False)
    kept = zo.load(tmp_path)
    assert kept.approximate and not kept.converged and np.array_equal(kept.draws, rough.draws)
    assert_right(zo.resume(tmp_path, model, progress=False))
