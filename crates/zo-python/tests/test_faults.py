import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import zolangevin as zo


def normal(x):
    return -0.5 * (x[0] * x[0] + x[1] * x[1])


def sample(function, **options):
    return zo.sample(function, [0.5, 0.5], **{"seed": 1, "progress": False} | options)


def overflows(x):
    return normal(x) + 0 * math.exp(100 * abs(x[0]))


def overflows_together(points):
    return np.array([overflows(x) for x in points])


def walled(x):
    return normal(x) if 100 * abs(x[0]) < math.log(np.finfo(float).max) else -np.inf


def failing_beyond(edge, error):
    def function(x):
        if x[0] > edge:
            raise error
        return normal(x), x[1]

    return function


@pytest.mark.parametrize(
    "far_out",
    [
        lambda x: 1 / int(x[0] < 7),
        lambda x: math.log(7 - x[0]),
        lambda x: np.linalg.cholesky([[7 - x[0]]])[0, 0],
    ],
)
def test_a_numerical_error_far_out_is_no_density_and_is_reported(far_out):
    calls = []

    def function(x):
        calls.append(x)
        return normal(x) + 0 * far_out(x)

    run = sample(function)
    count = sum(x[0] >= 7 for x in calls)
    assert run.converged and run.evaluations == len(calls)
    (warning,) = run.warnings
    first = next(x for x in calls if x[0] >= 7)
    assert f"at {count} points" in warning and repr(float(first[0])) in warning
    assert "Error" in warning


def test_the_other_points_of_a_batch_keep_their_values():
    expected = sample(walled).draws
    assert np.array_equal(sample(overflows).draws, expected)
    assert np.array_equal(sample(overflows_together, vectorized=True).draws, expected)
    for make in (ProcessPoolExecutor, multiprocessing.Pool):
        with make(2) as pool:
            assert np.array_equal(sample(overflows, pool=pool).draws, expected)
            run = sample(overflows_together, pool=pool, vectorized=True)
            assert np.array_equal(run.draws, expected) and "OverflowError" in run.warnings[0]


@pytest.mark.parametrize(
    ("edge", "error", "options"),
    [
        (0.0, OverflowError(), {}),
        (1.5, OverflowError(), {}),
        (1.5, np.linalg.LinAlgError(), {"priors": ["uniform(-9, 9)"] * 2, "evidence": True}),
        (7.0, KeyError(), {}),
        (7.0, ValueError("a bug"), {}),
        (7.0, OverflowError(), {"on_error": "raise"}),
    ],
)
def test_any_other_exception_and_one_in_the_mass_comes_out_as_itself(edge, error, options):
    with pytest.raises(type(error)) as caught:
        sample(failing_beyond(edge, error), **options)
    assert caught.value is error and error.point[0] > edge


def test_a_domain_error_where_the_density_has_already_vanished_is_no_density():
    # A gamma law, whose Gaussian reaches past zero.
    run = zo.sample(lambda x: 5 * math.log(x[0]) - x[0], [5.0], seed=1, progress=False)
    (row,) = run.summary()["parameters"]
    assert run.converged and abs(row["mean"] - 6) < 4 * row["mcse"]


def test_a_run_that_an_error_in_the_mass_stopped_goes_on_as_if_it_had_not():
    calls = []

    def once(x):
        calls.extend([x] * int(x @ x < 1))
        return normal(x) + 0 / (len(calls) != 200 or x is not calls[-1])

    with pytest.raises(ZeroDivisionError):
        sample(once)
    assert zo.last_run().summary()["costs"]["sampling"] > 0
    resumed = zo.resume(zo.last_run(), once, progress=False)
    assert np.array_equal(resumed.draws, sample(normal).draws) and not resumed.warnings


def test_reject_takes_every_exception_for_no_density_and_is_kept_for_a_resume(tmp_path):
    function = failing_beyond(1.0, KeyError("table"))
    sample(function, on_error="reject", out=tmp_path)
    run = zo.resume(tmp_path, function, ess=2000, progress=False)
    assert run.converged and run.draws[..., 0].max() <= 1 and "KeyError" in run.warnings[0]
    assert np.array_equal(run.extras[..., 0], run.draws[..., 1])
    row = run.summary()["parameters"][0]
    assert abs(row["mean"] + 0.2876) < 4 * row["mcse"]
    with pytest.raises(zo.SamplingError, match="no density.*KeyError"):
        sample(failing_beyond(-np.inf, KeyError("table")), on_error="reject")
    with pytest.raises(TypeError, match="real numbers"):
        sample(lambda x: None, on_error="reject")
    with pytest.raises(ValueError, match="auto, raise, reject"):
        sample(normal, on_error="ignore")


@pytest.mark.filterwarnings("ignore:The run has not converged")
def test_nan_in_the_mass_is_not_converged_until_it_is_mended_or_meant(tmp_path):
    def broken(x):
        return normal(x) if x[0] < 0.5 else np.nan

    def mean(run):
        row = run.summary()["parameters"][0]
        assert run.converged
        return pytest.approx(row["mean"], abs=4 * row["mcse"])

    run = sample(broken)
    assert (
        not run.converged and "gave NaN" in run.warnings[-1] and "x[1] is 0.5" in run.warnings[-1]
    )
    assert mean(zo.resume(run, normal, progress=False)) == 0
    assert not sample(broken, out=tmp_path).converged
    assert mean(zo.resume(tmp_path, broken, on_error="reject", progress=False)) == -0.5092
    assert mean(zo.resume(tmp_path, broken, ess=800, progress=False)) == -0.5092


@pytest.mark.parametrize(
    ("failure", "options"),
    [(lambda: np.nan, {}), (lambda: np.inf, {}), (lambda: {}["licence"], {"on_error": "reject"})],
)
def test_an_outage_stops_the_run_which_then_goes_on_as_if_it_had_not(failure, options, tmp_path):
    calls = []

    def function(x):
        calls.append(x)
        return normal(x) if len(calls) < 300 else failure()

    with pytest.raises(zo.SamplingError, match=r"stopped working|\+inf"):
        sample(function, out=tmp_path, **options)
    assert len(calls) < 700
    assert np.array_equal(zo.resume(tmp_path, normal, progress=False).draws, sample(normal).draws)
