import contextlib
import json
import math
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import bilby
import numpy as np
import pytest
import zolangevin
from bilby.core import prior as laws
from bilby.core.sampler.base_sampler import SamplerError
from scipy import integrate, special, stats

pytestmark = pytest.mark.filterwarnings("ignore:The run has not converged")
ESS = 1000


class Likelihood(bilby.Likelihood):
    def __init__(self, function):
        super().__init__()
        self.function, self.calls = function, 0

    def log_likelihood(self, parameters):
        self.calls += 1
        return self.function(parameters)


class WithNoise(Likelihood):
    def noise_log_likelihood(self):
        return -7.0


def peak(p):
    return -0.5 * ((p["a"] - 1) / 0.5) ** 2 - 0.5 * (p["b"] - 2) ** 2


def peak_priors():
    return {"a": laws.Uniform(-4, 6), "b": laws.Gaussian(0, 1)}


PEAK_EVIDENCE = math.log(0.5 * math.sqrt(2 * math.pi) / 10) - 1 - 0.5 * math.log(2)


def run(likelihood, priors, **options):
    likelihood = likelihood if isinstance(likelihood, Likelihood) else Likelihood(likelihood)
    defaults = {"sampler": "zolangevin", "seed": 1, "progress": False, "save": False}
    return bilby.run_sampler(likelihood, priors, **defaults | options)


def assert_mean(values, truth):
    assert abs(np.mean(values) - truth) < 4 * np.std(values) / math.sqrt(ESS)


def assert_evidence(result, truth, more_error=0):
    assert result.meta_data["zolangevin"]["converged"] and result.log_evidence_err < 0.02
    assert abs(result.log_evidence - truth) < 4 * math.hypot(result.log_evidence_err, more_error)


@pytest.mark.parametrize("save", ["json", "hdf5"])
def test_one_word_gives_a_full_result_that_can_be_saved(save):
    likelihood = WithNoise(peak)
    result = run(likelihood, peak_priors(), save=save, nlive=500, plot=save == "json")
    assert_evidence(result, PEAK_EVIDENCE)
    assert result.log_bayes_factor == pytest.approx(result.log_evidence + 7)
    posterior = result.posterior
    assert_mean(posterior["a"], 1)
    assert_mean(posterior["b"], 1)
    # With a ratio, bilby's column is the ratio.
    assert np.allclose(posterior["log_likelihood"], peak(posterior) + 7)
    assert np.allclose(posterior["log_prior"], stats.norm.logpdf(posterior["b"]) - math.log(10))
    assert 0 <= likelihood.calls - result.num_likelihood_evaluations < 5
    assert result.sampling_time < 3600 and result.sampler == "zolangevin"
    again = bilby.read_in_result(f"outdir/label_result.{save}")
    assert np.array_equal(again.posterior["a"], posterior["a"])
    assert again.meta_data["zolangevin"]["converged"]


def test_an_angle_goes_round_its_seam_and_a_fixed_value_reaches_the_likelihood():
    priors = {
        "phase": laws.Uniform(0, 2 * math.pi, boundary="periodic"),
        "tilt": laws.Sine(),
        "kappa": 8.0,
    }
    result = run(lambda p: p["kappa"] * math.cos(p["phase"]) + math.cos(p["tilt"]), priors)
    assert_evidence(result, math.log(special.i0(8) * math.sinh(1)))
    assert result.meta_data["zolangevin"]["mode_shares"] == pytest.approx([1])
    assert_mean(result.posterior["phase"] > math.pi, 0.5)
    assert_mean(np.cos(result.posterior["tilt"]), 1 / math.tanh(1) - 1)
    assert (result.posterior["kappa"] == 8).all()


def below_a(reference, a, share):
    return {"minimum": 0, "maximum": share * a}


def test_a_prior_may_depend_on_a_later_parameter_and_on_a_fixed_one():
    b = laws.ConditionalUniform(condition_func=below_a, minimum=0, maximum=1)
    priors = laws.ConditionalPriorDict(
        {"b": b, "a": laws.Uniform(1, 3), "share": laws.DeltaFunction(0.5)}
    )
    result = run(lambda p: math.log(p["b"]), priors)
    # Given a, the mean of b is a/4.
    assert_evidence(result, math.log(0.5))
    a, b = result.posterior["a"], result.posterior["b"]
    assert_mean(a, 13 / 6)
    assert_mean(b / a, 1 / 3)
    assert np.allclose(result.posterior["log_prior"], -np.log(a))


def with_gap(values):
    return values | {"gap": values["a"] - values["b"] - values["least"]}


def test_a_constraint_is_never_crossed_and_the_prior_is_normalised_again():
    def likelihood(p):
        assert p["a"] - p["b"] > 0.5
        return math.log(p["a"])

    given = {"a": laws.Uniform(0, 1), "b": laws.Uniform(0, 1), "least": laws.DeltaFunction(0.5)}
    priors = laws.PriorDict(given | {"gap": laws.Constraint(0, 1)}, conversion_function=with_gap)
    result = run(likelihood, priors)
    assert_evidence(result, math.log(5 / 6), more_error=0.005)
    assert_mean(result.posterior["a"], 0.85)
    assert np.allclose(result.posterior["log_prior"], math.log(8), atol=0.02)


def test_a_joint_prior_keeps_its_correlation():
    dist = laws.MultivariateGaussianDist(["a", "b"], mus=[0, 5], covs=[[1, 0.8], [0.8, 1]])
    priors = {name: laws.MultivariateGaussian(dist, name) for name in "ba"}
    result = run(lambda p: -0.5 * (p["a"] - 1) ** 2, priors)
    assert_evidence(result, -0.25 - 0.5 * math.log(2))
    assert_mean(result.posterior["b"], 5.4)


def test_the_seed_fixes_the_draws_whatever_the_pool():
    options = {"evidence": False, "ess": 200, "resume": False}
    alone = run(peak, peak_priors(), **options).samples
    # A lambda cannot be pickled, and bilby's other samplers take one all the same.
    elsewhere = Likelihood(lambda p: peak(p))
    assert np.array_equal(run(elsewhere, peak_priors(), npool=2, **options).samples, alone)
    assert elsewhere.calls < 5
    with multiprocessing.Pool(2) as pool:
        assert np.array_equal(run(peak, peak_priors(), pool=pool, **options).samples, alone)
    assert not np.array_equal(run(peak, peak_priors(), seed=2, **options).samples[:9], alone[:9])


def test_a_job_that_is_ended_goes_on_with_the_same_draws():
    def ended(p):
        if first.calls == 2000:
            os.kill(os.getpid(), signal.SIGTERM)
        return peak(p)

    first, second = Likelihood(ended), Likelihood(peak)
    with pytest.raises(SystemExit) as stop:
        run(first, peak_priors(), exit_code=77)
    assert stop.value.code == 77 and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    with pytest.raises(ValueError, match="other parameters, bounds or periods"):
        run(peak, peak_priors() | {"a": laws.Uniform(-4, 9)})
    with pytest.raises(ValueError, match="prior of b"):
        run(peak, peak_priors() | {"b": laws.Gaussian(0, 2)})
    with pytest.raises(Exception, match="changed"):
        run(lambda p: 2 * peak(p), peak_priors())
    resumed, whole = run(second, peak_priors()), run(peak, peak_priors(), label="whole")
    assert np.array_equal(resumed.samples, whole.samples)
    assert second.calls < whole.num_likelihood_evaluations - 1900


def test_a_result_that_has_not_converged_says_so_and_is_not_reused():
    options = {"evidence": False, "save": True}
    short = run(peak, peak_priors(), max_evaluations=1000, **options)
    with open("outdir/label_result.json") as file:
        assert json.load(file)["meta_data"]["zolangevin"]["converged"] is False
    assert "budget" in " ".join(short.meta_data["zolangevin"]["warnings"])
    longer = run(peak, peak_priors(), max_evaluations=50_000, **options)
    assert longer.meta_data["zolangevin"]["converged"] and math.isnan(longer.log_evidence)
    with pytest.raises(ValueError, match="no evidence"):
        run(peak, peak_priors())


def test_a_saved_result_is_reused_only_if_it_is_ours():
    options = {"evidence": False, "ess": 200, "save": True}
    first, idle = run(peak, peak_priors(), **options), Likelihood(peak)
    assert np.array_equal(run(idle, peak_priors(), **options).samples, first.samples)
    assert idle.calls < 5
    del first.meta_data["zolangevin"]
    first.save_to_file(overwrite=True)
    assert "zolangevin" in run(peak, peak_priors(), **options).meta_data


def pair(**options):
    dist = laws.MultivariateGaussianDist(
        ["a", "b"], mus=[0, 5], covs=[[1, 0.8], [0.8, 1]], **options
    )
    return {name: laws.MultivariateGaussian(dist, name) for name in "ab"}


class Wedge(laws.BaseJointPriorDist):
    """Uniform where 0 < b < a < 1."""

    def _rescale(self, samp):
        return np.sqrt(samp[:, :1]) * np.column_stack([np.ones(len(samp)), samp[:, 1]])

    def _ln_prob(self, samp, lnprob, outbounds):
        return np.where(outbounds, -np.inf, math.log(2))


def joint(dist):
    return {name: laws.JointPrior(dist, name) for name in dist.names}


def test_a_joint_prior_is_cut_off_at_its_bounds_and_normalised_again():
    result = run(lambda p: 0.0, pair(bounds=[(0, np.inf), (5, np.inf)]))
    assert_evidence(result, 0)
    a, b, mass = result.posterior["a"], result.posterior["b"], 0.25 + math.asin(0.8) / 2 / math.pi
    assert a.min() >= 0 and b.min() >= 5
    assert_mean(a, 1.8 / 2 / math.sqrt(2 * math.pi) / mass)
    density = stats.multivariate_normal([0, 5], [[1, 0.8], [0.8, 1]]).logpdf(result.samples)
    assert np.allclose(result.posterior["log_prior"], density - math.log(mass), atol=1e-3)


def test_so_is_a_joint_prior_of_ones_own():
    result = run(lambda p: 0.0, joint(Wedge(["a", "b"], bounds=[(0, 0.5), (0, 1)])))
    assert_evidence(result, 0)
    assert result.posterior["a"].max() <= 0.5
    assert_mean(result.posterior["a"], 1 / 3)


def test_joint_priors_may_be_read_back_from_a_result():
    def likelihood(p):
        return -0.5 * (p["a"] - 1) ** 2

    run(likelihood, pair(), ess=50, evidence=False, save=True)
    priors = bilby.read_in_result("outdir/label_result.json").priors
    result = run(likelihood, priors, label="again")
    assert_evidence(result, -0.25 - 0.5 * math.log(2))
    assert_mean((result.posterior["b"] - 5.4) ** 2, 0.68)


class SkyMap(Wedge):
    def _rescale(self, samp):
        return super()._rescale(samp) + bilby.core.utils.random.rng.uniform(0, 0.01, samp.shape)


class Jittered(laws.Uniform):
    def rescale(self, val):
        return super().rescale(val) + bilby.core.utils.random.rng.uniform(0, 0.01)


@pytest.mark.parametrize(
    ("priors", "cause"),
    [
        (joint(SkyMap(["a", "b"])), r"JointPrior of \['a', 'b'\] at random. Use uniform"),
        (peak_priors() | {"a": Jittered(0, 1)}, "Jittered of a at random"),
        (pair() | {"b": 5.0}, "Give it to all"),
        (pair() | {"b": joint(laws.MultivariateGaussianDist(["a", "b"]))["b"]}, "differ"),
    ],
)
def test_priors_that_cannot_be_followed_are_refused_by_name(priors, cause):
    with pytest.raises(ValueError, match=cause):
        run(peak, priors)


def centred_on_b(reference, b):
    return {"mu": b}


@pytest.mark.parametrize(
    ("prior", "law", "data", "sd"),
    [
        (laws.LogNormal(0, 1), stats.lognorm(1), 1e-5, 1e-6),
        (laws.TruncatedGaussian(0, 1, -10, 10), stats.truncnorm(-10, 10), 3, 0.1),
        (laws.HalfNormal(2), stats.halfnorm(0, 2), 90, 0.1),
        (laws.Gaussian(1, 2, boundary="periodic"), stats.norm(1, 2), 30, 0.1),
        (laws.Exponential(2), stats.expon(0, 2), 100, 0.5),
        (laws.ChiSquared(3), stats.chi2(3), 100, 0.5),
        (laws.Beta(2, 40, 1, 3), stats.beta(2, 40, 1, 2), 2.6, 0.005),
        (laws.StudentT(100, 1, 2), stats.t(100, 1, 2), 40, 0.1),
        (laws.Logistic(1, 2), stats.logistic(1, 2), 100, 0.5),
        (laws.Cauchy(1, 2), stats.cauchy(1, 2), 1e4, 0.5),
        (laws.ConditionalGaussian(centred_on_b, mu=0, sigma=2), stats.norm(3, 2), 30, 0.1),
        (
            joint(laws.MultivariateGaussianDist(["a"], mus=[1], covs=[[4]]))["a"],
            stats.norm(1, 2),
            -30,
            0.1,
        ),
    ],
    ids=lambda own: type(own).__name__ if isinstance(own, laws.Prior) else "",
)
def test_data_may_lie_far_in_a_priors_tail(prior, law, data, sd):
    priors = laws.ConditionalPriorDict({"a": prior, "b": laws.DeltaFunction(3.0)})
    result = run(lambda p: -0.5 * ((p["a"] - data) / sd) ** 2, priors)
    grid = data + sd * np.linspace(-9, 9, 2001)
    density = np.exp(law.logpdf(grid) - law.logpdf(data) - 0.5 * ((grid - data) / sd) ** 2)
    assert_evidence(result, law.logpdf(data) + math.log(integrate.trapezoid(density, grid)))
    assert_mean(result.posterior["a"], np.average(grid, weights=density))
    assert np.allclose(result.posterior["log_prior"], law.logpdf(result.posterior["a"]))


class Homemade(laws.Gaussian):
    def rescale(self, val):
        return math.sqrt(2) * special.erfinv(2 * val - 1)


def test_an_unknown_prior_is_followed_as_far_as_its_rescale_goes():
    def near(data, **options):
        return run(lambda p: -50 * (p["a"] - data) ** 2, {"a": Homemade(0, 1)}, **options)

    result = near(3)
    assert_evidence(result, 0.5 * math.log(1 / 101) - 4.5 / 1.01)
    assert_mean(result.posterior["a"], 3 / 1.01)
    for data in (-12, 12):
        with pytest.raises(SamplerError, match="posterior of a lies so far in the tail"):
            near(data, resume=False, evidence=False, max_evaluations=5000)


def test_a_conditional_prior_is_refused_where_floats_end():
    priors = laws.ConditionalPriorDict(
        {"a": laws.ConditionalGaussian(centred_on_b, mu=0, sigma=1), "b": 0.0}
    )
    with pytest.raises(SamplerError, match="posterior of a lies so far in the tail"):
        run(lambda p: -2 * (p["a"] - 60) ** 2, priors, evidence=False, ess=50)


def test_bilbys_lowest_number_means_no_density():
    def likelihood(p):
        return np.nan_to_num(-np.inf) if p["a"] < 1 else peak(p)

    result = run(likelihood, peak_priors())
    assert_evidence(result, PEAK_EVIDENCE - math.log(2))
    assert_mean(result.posterior["a"], 1 + 0.5 * math.sqrt(2 / math.pi))
    before = files()
    with pytest.raises(zolangevin.SamplingError, match="no density"):
        run(lambda p: np.nan_to_num(-np.inf), peak_priors(), resume=False)
    assert files() == before


def up_to_a(reference, a):
    return {"maximum": reference["maximum"] + a}


def constrained(least=0.0, shift=0.0, top=9.0, **others):
    given = peak_priors() | {
        "c": laws.ConditionalUniform(up_to_a, minimum=0, maximum=top),
        "d": laws.Sine(),
        "fixed": laws.DeltaFunction(1.0),
        "gap": laws.Constraint(least, 99),
    }
    return laws.ConditionalPriorDict(
        {key: prior for key, prior in (given | others).items() if prior is not None},
        conversion_function=lambda p: p | {"gap": p["a"] - p["b"] + shift},
    )


def test_other_priors_get_neither_the_saved_result_nor_the_folder():
    options = {"evidence": False, "ess": 100, "save": True}
    first, before = run(peak, constrained(), **options), files()
    for priors, cause in [
        (constrained(least=-0.001), "constraint on gap"),
        (constrained(shift=0.001), "constraint on gap"),
        (constrained(gap=None), "constraint on gap"),
        (constrained(top=9.001), "prior of c"),
        (constrained(d=laws.Sine(0, 3)), "prior of d"),
        (constrained(b=laws.Gaussian(0, 2)), "prior of b"),
        (constrained(fixed=laws.DeltaFunction(2.0)), "fixed value of fixed"),
    ]:
        with pytest.raises(ValueError, match=f"another {cause}, so begin afresh with resume=False"):
            run(peak, priors, **options)
    with pytest.raises(ValueError, match="has changed"):
        run(lambda p: 2 * peak(p), constrained(), **options)
    assert files() == before
    shutil.rmtree("outdir/zolangevin_label")
    relabelled = constrained(d=laws.Sine(latex_label="$d$"))
    assert np.array_equal(run(peak, relabelled, seed=2, **options).samples, first.samples)
    looser = run(peak, constrained(least=-9), **options).posterior
    assert (looser["a"] < looser["b"]).any()


def test_the_constraints_in_a_result_of_the_last_release_are_compared():
    options = {"evidence": False, "ess": 100, "save": True}
    first = run(peak, constrained(), **options)
    del first.meta_data["zolangevin"]["priors"]
    first.save_to_file(overwrite=True)
    Path("outdir/zolangevin_label/adapter.json").unlink()
    with pytest.raises(ValueError, match="other constraints"):
        run(peak, constrained(least=-1), **options)
    assert np.array_equal(run(peak, constrained(), **options).samples, first.samples)


def files():
    return {path: path.read_bytes() for path in Path("outdir").rglob("*") if path.is_file()}


def test_a_run_and_its_record_are_replaced_only_once_the_model_has_answered():
    def broken(p):
        if likelihood.calls > 1:
            raise KeyError("typo")
        return 0.0

    options = {"evidence": False, "ess": 100}
    other, likelihood = peak_priors() | {"b": laws.Gaussian(0, 2)}, Likelihood(broken)
    run(peak, peak_priors(), **options)
    before = files()
    with pytest.raises(KeyError, match="typo"):
        run(likelihood, other, resume=False, **options)
    assert files() == before
    replaced = run(peak, other, resume=False, **options)
    assert np.array_equal(run(peak, other, **options).samples, replaced.samples)
    record = Path("outdir/zolangevin_label/adapter.json")
    record.write_text(json.dumps(json.loads(record.read_text()) | {"version": 2}))
    with pytest.raises(ValueError, match="later release"):
        run(peak, other, **options)


def test_a_run_of_the_last_release_goes_on_in_its_quantiles(copy_of):
    def likelihood(p):
        return -0.5 * (math.log(p["a"]) - 1) ** 2 - 0.5 * (p["b"] - 2) ** 2

    def go_on(sigma=1, **others):
        priors = {"a": laws.LogNormal(0, sigma), "b": laws.Gaussian(0, 1)} | others
        priors = laws.PriorDict(priors, conversion_function=lambda p: p | {"c": p["b"]})
        return run(likelihood, priors, evidence=False)

    copy_of("saved-bilby", "outdir")
    with pytest.raises(ValueError, match="a prior has changed"):
        go_on(sigma=2)
    with pytest.raises(ValueError, match="beyond a constraint"):
        go_on(c=laws.Constraint(1, 9))
    stored = zolangevin.load("outdir/zolangevin_label").draws[0, :, 1]
    result = go_on()
    assert result.meta_data["zolangevin"]["converged"]
    assert np.array_equal(result.samples[: len(stored), 1], stored)
    assert_mean(np.log(result.posterior["a"]), 0.5)
    assert_mean((np.log(result.posterior["a"]) - 0.5) ** 2, 0.5)
    assert_mean(result.posterior["b"], 1)
    with pytest.raises(ValueError, match="another prior of a"):
        go_on(sigma=2)


def test_a_record_of_version_1_tells_the_same_model_from_another(copy_of):
    copy_of("saved-v3", "outdir")
    with pytest.raises(ValueError, match="another prior of b"):
        run(peak, peak_priors() | {"b": laws.Gaussian(0, 2)}, evidence=False)
    stored = zolangevin.load("outdir/zolangevin_label").draws[0]
    assert np.array_equal(run(peak, peak_priors(), evidence=False).samples[: len(stored)], stored)


JOB = """
import multiprocessing, pathlib, time, bilby

class Slow(bilby.Likelihood):
    calls = 0

    def log_likelihood(self, parameters):
        self.calls += 1
        if self.calls > 20 and multiprocessing.current_process().name.endswith("-1"):
            pathlib.Path("busy").touch()
            time.sleep(600)
        return -0.5 * parameters["a"] ** 2

if __name__ == "__main__":
    priors = {"a": bilby.core.prior.Uniform(-9, 9)}
    bilby.run_sampler(Slow(), priors, sampler="zolangevin", npool=3, exit_code=77, seed=1)
"""


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_signal_to_the_whole_job_ends_busy_and_idle_workers_and_keeps_the_record(number):
    Path("job.py").write_text(JOB)
    job = subprocess.Popen([sys.executable, "job.py"], start_new_session=True)
    try:
        deadline = time.monotonic() + 120
        while not Path("busy").exists():
            assert job.poll() is None and time.monotonic() < deadline
            time.sleep(0.1)
        # Until the others have run out of questions.
        time.sleep(0.5)
        os.killpg(job.pid, number)
        assert job.wait(30) == (77 if number == signal.SIGTERM else -number)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(job.pid, signal.SIGKILL)
    priors = {"a": laws.Uniform(-9, 9), "fixed": 1.0}
    with pytest.raises(ValueError, match="another fixed value"):
        run(lambda p: -0.5 * p["a"] ** 2, priors)
