"""Further values: refused unless they are declared, and then named everywhere."""

import pickle
import shutil
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import zolangevin as zo

HERE = Path(__file__).parent
DATA = [1.3, 2.9, 0.4, 2.2, 3.1]


def sample(function, x0=(1.0,), **options):
    return zo.sample(function, x0, **{"seed": 1, "progress": False, "ess": 50} | options)


def terms(x):
    return [-0.5 * (x[0] - y) ** 2 for y in DATA]


def listed(x):
    return [-0.5 * x[0] ** 2, 2 * x[0]]


def named(x):
    extras = {"mass": 2 * x[..., 0], "v": x * [3, 4]}
    # The order of a dict means nothing.
    return -0.5 * x[..., 0] ** 2, extras if x.sum() > 0 else dict(reversed(extras.items()))


@pytest.mark.parametrize(
    ("function", "vectorized"),
    [
        (terms, False),
        (lambda x: np.array(terms(x)), False),
        (lambda x: (np.array(terms(x)), 1.0), False),
        (lambda points: [terms(x) for x in points], True),
        (lambda points: np.array([terms(x) for x in points]), True),
    ],
)
def test_terms_that_are_not_summed_are_refused_with_both_remedies(function, vectorized):
    with pytest.raises(ValueError, match="return their sum.*extras="):
        sample(function, vectorized=vectorized)


def test_every_other_call_refuses_them_too_and_takes_a_declaration():
    draws = np.random.default_rng(1).normal(size=500)
    for call, first in [(zo.select, [1.0]), (zo.gradient, [1.0])]:
        with pytest.raises(ValueError, match="their sum"):
            call(listed, first)
        assert call(listed, first, extras=1)
    with pytest.raises(ValueError, match="their sum"):
        zo.lsi.kl(draws, listed)
    assert abs(zo.lsi.kl(draws, listed, extras=1, seed=1).value) < 0.05


@pytest.mark.parametrize("count", [2, 5])
def test_a_tuple_that_looks_like_terms_is_not_converged_until_it_is_declared(count, tmp_path):
    def function(x):
        return tuple(terms(x)[:count])

    with pytest.warns(UserWarning, match="their sum"):
        assert not sample(function, [0.0], out=tmp_path).converged
    assert not zo.load(tmp_path).converged
    assert zo.resume(tmp_path, function, extras=count - 1, progress=False).converged
    with pytest.raises(zo.SamplingError, match="their sum"):
        sample(
            lambda x: tuple(-0.5 * (x[0] + t * x[1] - y) ** 2 for t, y in enumerate(DATA)), [0, 0]
        )


@pytest.mark.parametrize(
    "extras",
    [
        lambda x, terms, prior: (prior,),
        lambda x, terms, prior: (terms.sum(), prior),
        lambda x, terms, prior: (terms,),
        lambda x, terms, prior: (x[0], x[0] ** 2, -2 * terms.sum()),
    ],
)
def test_a_tuple_of_true_extras_needs_no_declaration(extras):
    def model(x):
        own, prior = np.array(terms(x)), -0.5 * (x[0] / 3) ** 2
        return own.sum() + prior, *extras(x, own, prior)

    run = sample(model, [0.0])
    assert run.warnings == [] and run.extra_names[0] == "extra[1]"


@pytest.mark.parametrize("extras", [1, "double", ["double"]])
@pytest.mark.parametrize("wrap", [list, tuple, np.array])
def test_declared_extras_come_in_any_container_and_a_run_keeps_them(extras, wrap, tmp_path):
    sample(lambda x: wrap(listed(x)), extras=extras, out=tmp_path)
    run = zo.resume(tmp_path, lambda x: wrap(listed(x)), ess=200, progress=False)
    assert run.converged and np.array_equal(run.extras, 2 * run.draws)
    assert run.extra_names == ["extra[1]" if extras == 1 else "double"]


def test_the_keys_of_a_dict_reach_every_output(tmp_path):
    names, run = ["mass", "v[1]", "v[2]"], sample(named, out=tmp_path)
    assert np.array_equal(run.extras, run.draws * [2, 3, 4])
    with ProcessPoolExecutor(2) as pool:
        others = [sample(named, pool=pool), sample(named, pool=pool, vectorized=True)]
    others += [sample(lambda points: list(map(named, points)), vectorized=True)]
    for other in [*others, zo.load(tmp_path), pickle.loads(pickle.dumps(run))]:
        assert other.extra_names == names and np.array_equal(other.extras, run.extras)
    assert list(run.to_pandas()) == ["x[1]", "log_density", *names]
    assert np.array_equal(run.to_arviz(vectors=True).posterior["v"], run.extras[..., 1:])
    assert run.summary()["extras"] == names and "mass, v[1], v[2]" in run._repr_html_()
    assert "lp__,x.1,mass,v.1,v.2\n" in (tmp_path / "chain-1.csv").read_text()
    longer = zo.resume(tmp_path, named, ess=400, progress=False)
    assert np.array_equal(longer.extras, longer.draws * [2, 3, 4])


@pytest.mark.parametrize(
    ("function", "options", "cause"),
    [
        (listed, {"extras": 2}, "expected 2 extra outputs, but got 1"),
        (listed, {"extras": ["x[1]"]}, "one that no parameter has"),
        (listed, {"extras": {"a", "b"}}, "is a set"),
        (listed, {"extras": True}, "a list of names, or a count"),
        (named, {"extras": ["a", "b", "c"]}, "but the run has"),
        (named, {"names": ["mass"]}, "the name of the parameter"),
        (lambda x: (0.0, {"a": 1}, 2), {}, "one dict of names"),
        (lambda x: (-(x[0] ** 2), {"a" if x[0] > 0 else "b": 1}), {}, "but the run has"),
        (lambda x: (0.0, np.zeros(100_000)), {"ess": 4000}, "at most 5000 at an ESS of 4000"),
    ],
)
def test_extras_that_do_not_fit_name_their_cause(function, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        sample(function, **options)


def test_runs_of_version_2_keep_their_extras_with_no_declaration(tmp_path):
    old = pickle.loads((HERE / "run-v2-extras.pickle").read_bytes())
    assert np.array_equal(old.to_pandas()["extra[1]"], 2 * old.draws.ravel())
    shutil.copytree(HERE / "saved-v2", tmp_path / "run")
    assert np.array_equal(zo.load(tmp_path / "run").extras, old.extras)
    run = zo.resume(tmp_path / "run", listed, ess=400, progress=False)
    assert run.converged and np.array_equal(run.extras, 2 * run.draws)
    assert np.array_equal(run.draws[:, : old.draws.shape[1]], old.draws)


def test_a_run_pickled_in_format_3_keeps_the_names_of_its_extras():
    run = pickle.loads((HERE / "run-v3.pickle").read_bytes())
    assert run.converged and np.array_equal(run.to_pandas()["double"], 2 * run.draws.ravel())
