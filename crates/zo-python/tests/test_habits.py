"""What people return, pass and name."""

import os
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
import zolangevin as zo
from scipy import optimize


def sample(function, x0=None, **options):
    return zo.sample(function, x0, **{"seed": 1, "progress": False} | options)


def assert_moments(run, mean, sd, j=0):
    row = run.summary()["parameters"][j]
    assert run.converged and abs(row["mean"] - mean) < 4 * row["mcse"]
    assert abs(row["sd"] - sd) < 4 * row["mcse_sd"]


def normal(x):
    return -0.5 * np.sum(np.square(x), axis=-1)


@pytest.mark.parametrize("vectorized", [False, True])
def test_masked_means_no_density(vectorized):
    run = sample(lambda x: np.ma.log(x).sum(-1) - x.sum(-1), [1.0], vectorized=vectorized)
    assert_moments(run, 2, 2**0.5)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_ratio_of_quantities_is_a_pure_number(vectorized):
    u = pytest.importorskip("astropy.units")
    run = sample(
        lambda x: -0.5 * (x[..., 0] * u.km / (500 * u.m)) ** 2, [1.0], vectorized=vectorized
    )
    assert_moments(run, 0, 0.5)
    with pytest.raises(TypeError, match="quantity in m, but a log-density has no unit"):
        sample(lambda x: normal(x) * u.m, [1.0], ess=20)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "truth", [lambda x: np.abs(x[..., 0]) < 2, lambda x: (x[..., 0] < 2).tolist()]
)
def test_true_or_false_is_no_log_density(truth, vectorized):
    with pytest.raises(TypeError, match="True or False"):
        sample(truth, [1.0], vectorized=vectorized)


@pytest.mark.parametrize(
    "form", [None, list, lambda replies: tuple(list(part) for part in zip(*replies, strict=True))]
)
def test_extras_do_not_matter_without_density(form):
    def model(x):
        return (np.log(x[0]) - x[0], [x[0], 2 * x[0]]) if x[0] > 0 else (-np.inf, None)

    function = model if form is None else lambda points: form([model(x) for x in points])
    run = sample(function, [1.0], vectorized=form is not None)
    assert_moments(run, 2, 2**0.5)
    assert np.array_equal(run.extras, run.draws * [1, 2])


def test_keywords_go_in_kwargs():
    def model(x, shrink=True):
        return normal(x / (0.1 if shrink else 1))

    assert_moments(sample(model, [1.0], kwargs={"shrink": False}), 0, 1)
    for args, remedy in [({"shrink": False}, "kwargs="), (np.ones(1), r"\(a,\)"), ("a", r"\(a,\)")]:
        with pytest.raises(TypeError, match=remedy):
            sample(model, [1.0], args=args)


@pytest.mark.parametrize("vectorized", [False, True])
def test_parameters_by_name(vectorized, tmp_path):
    def model(p):
        return normal(p["b"] - [1, 2]) - p["rate"]

    run = sample(
        model,
        {"rate": 1.0, "b": [0, 0]},
        bounds={"rate": (0, None)},
        priors={"b": "normal(0, 1)"},
        vectorized=vectorized,
        out=tmp_path,
    )
    assert run.names == ["rate", "b[1]", "b[2]"]
    run = zo.resume(tmp_path, model, ess=800, vectorized=vectorized, progress=False)
    for j, moments in enumerate([(1, 1), (0.5, 0.5**0.5), (1, 0.5**0.5)]):
        assert_moments(run, *moments, j)
    assert zo.lsi.kl(zo.load(tmp_path), model, vectorized=vectorized, seed=1).value < 0.05
    with pytest.raises(ValueError, match="bounds has 'c'"):
        sample(model, {"b": 1.0}, bounds={"c": (0, 1)})


@pytest.mark.parametrize(
    "bounds",
    [
        optimize.Bounds(0, [1, 2, np.inf]),
        ([0, 0, 0], [1, 2, np.inf]),
        (0, np.array([1, 2, np.inf])),
        SimpleNamespace(lower=lambda: [0, 0, 0], upper=lambda: [1, 2, None]),
        [{"min": 0, "max": 1}, SimpleNamespace(minimum=0, maximum=2), {"min": 0}],
        {"a": (0, 1), "b": (0, 2), "c": (0, None)},
    ],
)
def test_bounds_as_others_hold_them(bounds):
    expected = sample(normal, [0.5] * 3, bounds=[(0, 1), (0, 2), (0, None)], ess=20)
    assert np.array_equal(sample(normal, [0.5] * 3, bounds=bounds, ess=20).draws, expected.draws)


@pytest.mark.parametrize(
    "options",
    [
        {"names": {"a", "b"}},
        {"bounds": {(0, 1), (0, 2)}},
        {"priors": {"normal(0, 1)", "normal(1, 1)"}},
        {"args": {1, 2}},
    ],
)
def test_a_set_has_no_order(options):
    with pytest.raises(TypeError, match="is a set"):
        sample(normal, [0.5, 0.5], **options)


MASKED = np.ma.masked_invalid([1.0, np.nan])


@pytest.mark.parametrize("x0", [MASKED, [MASKED], [1.0, np.ma.masked], {"a": MASKED}])
def test_a_masked_start_is_refused(x0):
    with pytest.raises(ValueError, match="masked"):
        sample(normal, x0)


@pytest.mark.parametrize(
    ("bounds", "x0", "expected"),
    [
        (([0, 0], [10, 20]), [1, 15], None),
        ((np.zeros(2), np.array([10, 20])), None, None),
        (((0, 0), (10, 20)), [1, 15], None),
        (([0, 1], [2, 3]), None, None),
        (([0, -5], [10, 20]), [1, 15], [(0, 10), (-5, 20)]),
        (([0, 0], [10, 20]), [1, 1], [(0, 10), (0, 20)]),
        (([0, 5], [-1, 20]), [1, 15], [(0, 5), (-1, 20)]),
        (((0, 1), (2, 3)), None, [(0, 1), (2, 3)]),
        ([[0, 0], [10, 20]], [1, 15], [(0, 0), (10, 20)]),
    ],
)
def test_two_pairs_are_refused_where_they_have_two_readings(bounds, x0, expected):
    if expected is None:
        with pytest.raises(ValueError, match="Write a list of pairs"):
            sample(normal, x0, bounds=bounds)
    else:
        assert [own[:2] for own in sample(normal, x0, bounds=bounds, ess=20)._ranges] == expected


def test_the_order_is_that_of_the_dict_that_names_them_all():
    bounds, prior = {"mu": (-9, 9), "sigma": (0, None)}, "gamma(2, rate=1)"
    run = sample(lambda x: normal(x[:1] + 3), [-1, 1], bounds=bounds, priors={"sigma": prior})
    assert run.names == ["mu", "sigma"]
    assert_moments(run, -3, 1)
    for priors in [{"sigma": prior, "mu": None}, {"tau": prior}]:
        with pytest.raises(ValueError, match="order of the parameters.*names="):
            sample(normal, bounds=bounds, priors=priors)


def test_a_report_replaces_no_other_file_unasked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run, page = sample(normal, [1.0], ess=20), tmp_path / "report.html"
    page.write_text("my thesis")
    with pytest.raises(ValueError, match="not replaced unasked"):
        run.report()
    assert page.read_text() == "my thesis"
    assert run.report("report.html") == run.report() and "Converged" in page.read_text()


def test_too_many_parameters_are_refused_before_a_copy():
    with pytest.raises(ValueError, match="at most 1,000,000"):
        sample(normal, np.broadcast_to(0, 10**12))


def test_the_folder_is_fixed_at_the_call(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "elsewhere").mkdir()

    def model(x):
        os.chdir(tmp_path / "elsewhere")
        return normal(x)

    assert np.array_equal(sample(model, [1.0], out="run").draws, zo.load(tmp_path / "run").draws)


@pytest.mark.parametrize("broken", [lambda x: x.typo, lambda x: -np.inf, lambda x: None, "text"])
def test_nothing_is_replaced_or_claimed_before_an_answer(broken, tmp_path):
    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    sample(normal, [1.0], out=tmp_path / "old", chains=12)
    before = files()
    for folder in ["old", "new"]:
        with pytest.raises((AttributeError, TypeError, zo.SamplingError)):
            sample(broken, [1.0], out=tmp_path / folder, overwrite=True)
    assert files() == before and not (tmp_path / "new").exists()
    run = sample(normal, [1.0, 2.0], out=tmp_path / "old", overwrite=True)
    assert np.array_equal(zo.load(tmp_path / "old").draws, run.draws)
    assert len(list(tmp_path.glob("old/chain-*"))) == 8


@pytest.mark.parametrize("seed", range(1, 6))
@pytest.mark.parametrize("cut", [lambda x: x[1] < -1.28, lambda x: x.sum() > 2.2])
def test_a_prior_that_now_cuts_off_draws_is_refused(seed, cut):
    run = sample(normal, [0.0] * 3, seed=seed)
    with pytest.raises(zo.SamplingError, match="model has changed"):
        zo.resume(run, lambda x: -np.inf if cut(x) else normal(x), ess=2000, progress=False)


NAMES = ["b[2]", "b[5]", "T0.5", "gdp.2020", "a", "a[1]", "draw", "chain", "m/s", "k=1", "v[1]"]
NAMES += ["v[2]", "v_dim_0", "extra", "lp", "b_2", "weight"]


def test_every_name_arrives_everywhere(tmp_path):
    arviz = pytest.importorskip("arviz")
    centres = np.arange(len(NAMES))
    run = sample(lambda x: (normal(x - centres), 7.0), centres, names=NAMES, out=tmp_path, ess=50)
    run.to_arviz().to_netcdf(tmp_path / "run.nc")
    stored = arviz.from_netcdf(tmp_path / "run.nc").posterior
    found = {own.attrs["parameter"]: own.values for own in stored.data_vars.values()}
    assert list(found) == NAMES and np.array_equal(np.stack(list(found.values()), -1), run.draws)

    vectors = run.to_arviz(vectors=True).posterior
    assert np.array_equal(vectors["b"].sel(b_dim_0=5), run.draws[..., 1])
    assert vectors["v"].shape[2:] == (2,) and "a[1]" in vectors

    files = sorted(map(str, tmp_path.glob("chain-*.csv")))
    if hasattr(arviz, "from_cmdstan"):
        read = arviz.from_cmdstan(files)
        means = np.hstack([own.mean(["chain", "draw"]) for own in read.posterior.values()])
        assert np.allclose(np.sort(means), np.sort([*run.draws.mean((0, 1)), 7]))
        read.to_netcdf(tmp_path / "stan.nc")
    if command := os.environ.get("ZO_COMMAND"):
        table = subprocess.run([command, "summary", *files], capture_output=True, text=True).stdout
        assert [line.split()[0] for line in table.splitlines()[1 : len(NAMES) + 1]] == NAMES


def test_the_default_names_are_a_vector_on_request():
    pytest.importorskip("arviz")
    run = sample(normal, [0.0] * 3, ess=20)
    assert list(run.to_arviz().posterior.data_vars) == ["x[1]", "x[2]", "x[3]"]
    assert np.array_equal(run.to_arviz(vectors=True).posterior["x"], run.draws)
