import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zolangevin as zo
from scipy import special, stats

QUIET = {"seed": 1, "progress": False}


def flat(x):
    return np.zeros(len(x))


def assert_evidence(run, truth):
    assert run.converged and abs(run.log_evidence - truth) < 4 * run.log_evidence_error


@pytest.mark.parametrize(
    "law",
    [
        stats.uniform(2, 3),
        stats.norm(loc=-1, scale=0.1),
        stats.halfnorm(1, 2),
        stats.truncnorm(-1, 2, 5, 3),
        stats.loguniform(1e-3, 10),
        stats.lognorm(0.5, scale=3),
        stats.gamma(a=2, scale=3),
        stats.expon(scale=0.2),
        stats.beta(2, 5),
        stats.beta(2, 5, -1, 2),
        stats.gamma(3, loc=1),
        stats.halfcauchy(0, 5),
        stats.t(4),
        stats.triang(0.3),
    ],
    ids=lambda law: law.dist.name,
)
def test_a_flat_likelihood_gives_back_a_scipy_prior(law):
    run = zo.sample(flat, priors=[law], evidence=True, vectorized=True, **QUIET)
    assert_evidence(run, 0)
    assert np.allclose(run.log_density, law.logpdf(run.draws[..., 0]))
    error = np.sqrt(1 / 12 / run.summary()["parameters"][0]["ess_bulk"])
    assert abs(law.cdf(run.draws).mean() - 0.5) < 4 * error


def test_bounds_cut_a_prior_which_is_normalised_again():
    priors = {"a": stats.t(3), "b": "normal(0, 1)"}
    run = zo.sample(
        flat, priors=priors, bounds=[(1, 4), (2, None)], evidence=True, vectorized=True, **QUIET
    )
    assert_evidence(run, 0)
    assert run.names == ["a", "b"] and (run.draws.min(axis=(0, 1)) > [1, 2]).all()


@pytest.mark.parametrize(
    "bounds", [None, [(0, 2 * np.pi)], [(-np.pi, np.pi)], [(20, 20 + 2 * np.pi)]]
)
def test_a_von_mises_prior_goes_round_any_turn_of_its_circle(bounds):
    options = {"bounds": bounds, "periodic": [0], "evidence": True, "vectorized": True}
    run = zo.sample(flat, priors=[stats.vonmises(2, loc=1)], **options, **QUIET)
    assert_evidence(run, 0)
    cosines = np.cos(run.draws - 1)
    assert abs(cosines.mean() - special.i1(2) / special.i0(2)) < 4 * cosines.std() / np.sqrt(400)


@pytest.mark.parametrize(
    ("law", "ends"),
    [
        (stats.laplace(), (35, 45)),
        (stats.laplace(), (-45, -35)),
        (stats.gumbel_r(), (50, 60)),
        (stats.Logistic(), (50, 60)),
    ],
)
def test_a_prior_may_be_cut_far_out_in_either_tail(law, ends):
    run = zo.sample(flat, priors=[law], bounds=[ends], evidence=True, vectorized=True, **QUIET)
    assert_evidence(run, 0)
    # Each of these tails is exponential.
    mean = min(np.abs(ends)) + stats.truncexpon(10).mean()
    assert abs(np.abs(run.draws).mean() - mean) < 4 * run.summary()["parameters"][0]["mcse"]


class WithoutATail(stats.rv_continuous):
    def _pdf(self, x):
        return np.exp(-x)

    def _cdf(self, x):
        return 1 - np.exp(-x)


def likelihood(x):
    return -0.5 * (x[0] - x[1]) ** 2, x[0]


def test_a_prior_that_cannot_be_stored_is_given_again(tmp_path):
    priors = [stats.laplace(), stats.norm(1, 2)]
    first = zo.sample(likelihood, priors=priors, out=tmp_path, **QUIET)
    assert np.array_equal(first.extras[..., 0], first.draws[..., 0])
    with ThreadPoolExecutor(2) as pool:
        pooled = zo.sample(likelihood, priors=priors, pool=pool, **QUIET)
    assert np.array_equal(first.draws, pooled.draws)
    for wrong, cause in [
        (None, "give the same priors= again"),
        ([stats.laplace(0, 2), priors[1]], "not the one"),
    ]:
        with pytest.raises(ValueError, match=cause):
            zo.resume(tmp_path, likelihood, ess=800, priors=wrong)
    longer = zo.resume(tmp_path, likelihood, ess=800, priors=priors, progress=False)
    assert longer.converged and np.array_equal(longer.draws[:, :20], first.draws[:, :20])
    distance = zo.lsi.kl(longer, likelihood, priors=priors, seed=1)
    assert abs(distance.value) < 0.1


def test_a_stored_prior_needs_no_repeating(tmp_path):
    zo.sample(likelihood, priors=[stats.norm(), stats.gamma(2)], out=tmp_path, **QUIET)
    assert zo.resume(tmp_path, likelihood, ess=800, progress=False).converged


@pytest.mark.parametrize("periodic", ["phase", ["phase"], 1, [-2], [False, True, False]])
def test_an_angle_and_a_fixed_parameter(periodic):
    def model(x):
        return -0.5 * (x[0] - x[2]) ** 2 + 25 * np.cos(x[1])

    bounds, names = [None, (0, 2 * np.pi), (3, 3)], ["mu", "phase", "centre"]
    run = zo.sample(model, [0, -1, 0], bounds=bounds, names=names, periodic=periodic, **QUIET)
    mu, phase, _ = run.summary()["parameters"]
    assert run.converged and run.evaluations < 2500 and (run.draws[..., 2] == 3).all()
    assert abs(mu["mean"] - 3) < 4 * mu["mcse"] and abs(phase["sd"] - 0.202) < 4 * phase["mcse_sd"]
    assert list(run.to_arviz().posterior.data_vars) == names


def test_a_run_lists_its_modes_and_what_it_searched():
    def model(x):
        return np.logaddexp(-2 * (x[0] - 4) ** 2, -2 * (x[0] + 4) ** 2 + np.log(3))

    run = pickle.loads(pickle.dumps(zo.sample(model, bounds=[(-9, 9)], **QUIET)))
    assert [round(mode["point"][0]) for mode in run.modes] == [-4, 4]
    assert abs(run.modes[0]["share"] - 0.75) < 4 * np.sqrt(0.75 * 0.25 / 400)
    assert run.best_log_density == model(run.best_point) >= run.log_density.max()
    assert "could have missed" in run.search and 0.3 < run.acceptance_rate < 1
    assert run.log_evidence is None and "2 modes" in str(run.summary())


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({}, TypeError, "needs a start x0"),
        ({"bounds": [(0, None)]}, ValueError, "start of x.1. is missing"),
        ({"priors": [stats.norm]}, TypeError, "frozen continuous"),
        ({"priors": [stats.poisson(3)]}, TypeError, "is discrete"),
        ({"priors": [stats.Binomial(n=10, p=0.3)]}, TypeError, "is discrete"),
        ({"priors": [WithoutATail(a=0)()], "bounds": [(35, 45)]}, ValueError, "cannot measure"),
        ({"priors": [stats.norm(0, -1)]}, ValueError, "one valid value"),
        ({"priors": stats.norm()}, TypeError, "one for each parameter"),
        ({"priors": {"b": stats.norm()}, "names": ["a"]}, ValueError, "not among the names"),
        ({"priors": [stats.norm()], "x0": [1, 2]}, ValueError, "number of priors is 1"),
        ({"priors": [stats.beta(2, 2)], "bounds": [(2, 3)]}, ValueError, "leave none"),
        ({"priors": [stats.norm()], "periodic": [0]}, ValueError, "needs two bounds"),
        ({"bounds": [(0, 1)], "periodic": ["a"]}, ValueError, "periodic has 'a'"),
    ],
)
def test_wrong_declarations_name_their_cause(options, error, cause):
    with pytest.raises(error, match=cause):
        zo.sample(flat, **options)
