import json
import math
import multiprocessing
import os
import signal

import bilby
import numpy as np
import pytest
from bilby.core import prior as laws
from scipy import special, stats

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
