import contextlib
import math
import subprocess
import sys
from pathlib import Path

import cobaya
import getdist
import numpy as np
import pytest
import zolangevin
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load
from scipy import special

NAME = "zolangevin.cobaya.ZoLangevin"
ESS = 1000
YAML = f"""
likelihood:
  peak: 'lambda a, b, phase: -0.5 * (a - b) ** 2 + 8 * np.cos(phase)'
params:
  a: {{prior: {{min: -9, max: 9}}, latex: \\alpha}}
  b: {{prior: {{dist: norm, loc: 1, scale: 1}}, ref: 0}}
  phase: {{prior: [0, 6.283185307179586], periodic: true}}
  gap: {{derived: 'lambda a, b: a - b'}}
sampler:
  {NAME}: {{seed: 1, progress: false}}
output: chains/run
"""
calls = []


def peak(a, b, shift):
    calls.append(a)
    if len(calls) == peak.fails_at:
        raise KeyboardInterrupt
    return -0.5 * (a - shift) ** 2 - b, {"double": 2 * a}


def info(fails_at=None, **options):
    peak.fails_at, calls[:] = fails_at, []
    return {
        "likelihood": {"peak": {"external": peak, "output_params": ["double"]}},
        "params": {
            "a": {"prior": {"min": -9, "max": 11}},
            "b": {"prior": {"dist": "chi2", "df": 6, "scale": 1}},
            "shift": 1,
            "double": {"derived": True},
        },
        "prior": {"right": "lambda a: 0 if a > 1 else -np.inf"},
        "sampler": {NAME: {"seed": 1, "progress": False} | options},
    }


def test_from_python_with_derived_parameters_an_external_prior_and_the_evidence():
    _, sampler = cobaya.run(info(evidence=True), no_mpi=True)
    products = sampler.products()
    sample, truth = products["sample"], math.log(math.sqrt(math.pi / 2) / 20 / 27)
    assert products["converged"] and abs(products["logZ"] - truth) < 4 * products["logZstd"]
    errors = (sample.mean() - [1 + math.sqrt(2 / math.pi), 2]) / np.sqrt(np.diag(sample.cov()))
    assert np.abs(errors).max() < 4 / math.sqrt(ESS)
    assert np.array_equal(sample["double"], 2 * sample["a"])
    assert np.allclose(sample["chi2__peak"], (sample["a"] - 1) ** 2 + 2 * sample["b"])
    run = products["run"]
    assert sample["weight"].sum() == run.log_density.size
    assert -np.average(sample["minuslogpost"], weights=sample["weight"]) == pytest.approx(
        run.log_density.mean()
    )
    assert len(sampler.samples(to_getdist=True).getSeparateChains()) == 8


def cobaya_run(launcher, *flags):
    command = [*launcher, "-m", "cobaya", "run", "run.yaml", *flags]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


def test_from_a_file_on_one_process_or_two_and_read_by_getdist(on_two_ranks):
    Path("run.yaml").write_text(YAML)
    done = cobaya_run([sys.executable], "--no-mpi")
    assert done.returncode == 0 and "Converged" in done.stdout, done.stdout + done.stderr
    samples = getdist.loadMCSamples("chains/run", no_cache=True)
    assert samples.sampler == "mcmc" and len(samples.getSeparateChains()) == 8
    assert "phase" in samples.ranges.periodic and samples.getGelmanRubin() < 0.05
    gap, cosine = samples["gap"], np.cos(samples["phase"])
    for values, truth in [(samples["b"], 1), (gap**2, 1), (cosine, special.i1(8) / special.i0(8))]:
        assert abs(samples.mean(values) - truth) < 4 * samples.std(values) / math.sqrt(ESS)
    assert len(cobaya.load_samples("chains/run")) == 8

    alone = Path("chains/run.8.txt").read_text()
    assert "force" in cobaya_run([sys.executable], "--no-mpi").stdout
    done = cobaya_run(on_two_ranks, "--force")
    assert done.returncode == 0 and "Converged" in done.stdout, done.stdout + done.stderr
    assert Path("chains/run.8.txt").read_text() == alone


def test_an_error_on_one_process_ends_all(on_two_ranks):
    broken = YAML.replace("8 * np.cos(phase)", "[][int(a > 1) - 1] if a > 1 else 0")
    Path("run.yaml").write_text(broken.replace("latex", "ref: 0, latex") + "stop_at_error: true")
    done = cobaya_run(on_two_ranks)
    assert done.returncode != 0 and "IndexError" in done.stdout + done.stderr


def test_a_run_that_was_stopped_resumes_and_a_finished_one_is_extended():
    def run(given, **flags):
        return cobaya.run(given, no_mpi=True, **flags)[1].products()["run"]

    whole = run(info(ess=400))
    needed = len(calls)
    with pytest.raises(KeyboardInterrupt):
        run(info(ess=400, fails_at=needed - 300), output="run")
    with pytest.raises(LoggedError, match="resum"):
        run(info(ess=400), output="run")
    resumed = run(info(ess=400), output="run", resume=True)
    assert np.array_equal(resumed.draws, whole.draws) and len(calls) < 350
    longer = run(info(ess=2000), output="run", resume=True)
    assert longer.converged and longer.log_density.size > 2000
    assert getdist.loadMCSamples("./run", no_cache=True).weights.sum() == longer.log_density.size
    assert not np.array_equal(run(info(ess=400, seed=2)).draws[0, :9], whole.draws[0, :9])


# The input of saved-cobaya.
SAVED = f"""
likelihood:
  first: 'lambda a: -0.5 * (a - 1) ** 2'
  second: 'lambda b: -0.5 * (b - 2) ** 2'
params:
  a: {{prior: {{min: -9, max: 11}}}}
  b: {{prior: {{dist: norm, loc: 0, scale: 1}}}}
  total: {{derived: 'lambda a, b: a + b'}}
  gap: {{derived: 'lambda a, b: a - b'}}
sampler:
  {NAME}: {{seed: 1, progress: false}}
output: chains/run
"""


def turned(given):
    blocks = given.keys() & {"likelihood", "params", "prior"}
    return given | {block: dict(reversed(given[block].items())) for block in blocks}


def assert_goes_on_with_the_right_columns(given):
    products = cobaya.run(given, no_mpi=True, resume=True)[1].products()
    assert products["converged"]
    for sample in (products["sample"], cobaya.load_samples("chains/run", combined=True)):
        a, b = sample["a"], sample["b"]
        truths = {"total": a + b, "gap": a - b, "chi2__first": (a - 1) ** 2}
        for name, truth in (truths | {"chi2__second": (b - 2) ** 2}).items():
            assert np.allclose(sample[name], truth, atol=1e-5), name
        for values, sd in [(a, 1), (b, math.sqrt(0.5))]:
            assert abs(np.average(values, weights=sample["weight"]) - 1) < 4 * sd / math.sqrt(ESS)
    return products["run"]


@pytest.mark.parametrize("has_a_record", [True, False])
def test_a_resume_matches_parameters_and_columns_by_name(has_a_record):
    def with_budget(budget):
        given = yaml_load(SAVED)
        given["sampler"][NAME]["max_evaluations"] = budget
        return given | {"prior": {"one": "lambda a: -1", "two": "lambda b: -2"}}

    with pytest.warns(match="not converged"), contextlib.suppress(LoggedError):
        cobaya.run(with_budget(800 if has_a_record else 100), no_mpi=True)
    if not has_a_record:
        assert not zolangevin.load("chains/run.zolangevin").draws.size
        Path("chains/run.zolangevin/adapter.json").unlink()
    run = assert_goes_on_with_the_right_columns(turned(with_budget(50_000)))
    assert (run.extras[..., 1:3] == [-1, -2]).all()
    assert (cobaya.load_samples("chains/run", combined=True)["minuslogprior__two"] == 2).all()


@pytest.mark.parametrize("arranged", [dict, turned])
def test_a_run_of_the_last_release_goes_on_in_any_order(copy_of, arranged):
    copy_of("saved-cobaya", "chains")
    stored = zolangevin.load("chains/run.zolangevin").draws
    # This rewrites cobaya's own file, which then no longer tells the order.
    cobaya.run(arranged(yaml_load(SAVED)), no_mpi=True, resume=True, test=True)
    run = assert_goes_on_with_the_right_columns(arranged(yaml_load(SAVED)))
    assert np.array_equal(run.draws[:, : stored.shape[1]], stored)


def test_allow_changes_does_not_hand_out_the_draws_of_another_model():
    def run(text=SAVED, least=0.0, **flags):
        given = yaml_load(text.replace("seed: 1", "seed: 1, ess: 100"))
        given["params"]["noise"] = {"derived": "lambda a: np.random.random()"}
        given["prior"] = {"cut": lambda a: 0 if a > least else -np.inf}
        return cobaya.run(given, no_mpi=True, **flags)[1].products()["run"]

    first, flags = run(), {"resume": True, "allow_changes": True}
    for text, least, cause in [
        (SAVED, -1e-4, "another external prior cut"),
        (SAVED.replace("dist: norm", "dist: laplace"), 0, "another prior of b"),
        (SAVED.replace("(a - 1)", "(a - 3)"), 0, "another formula of the likelihood first"),
        (SAVED.replace("a + b", "a * b"), 0, "other values of total"),
        (SAVED.replace("gap:", "other:"), 0, "other derived parameters"),
    ]:
        with pytest.raises(ValueError, match=f"{cause}.*--force"):
            run(text, least, **flags)
    assert np.array_equal(run(**flags).draws, first.draws)


def test_a_point_that_one_term_excludes_is_not_nan_by_another():
    given = yaml_load(SAVED)
    given["likelihood"]["cut"] = "lambda a: 0 if a > 1 else -np.inf"
    given["likelihood"]["root"] = "lambda a: 0 if a > 1 else np.nan"
    given["params"]["a"]["ref"] = 2
    run = cobaya.run(given, no_mpi=True)[1].products()["run"]
    assert run.converged and "NaN" not in " ".join(run.warnings)
    mean = 1 + math.sqrt(2 / math.pi)
    assert abs(run.draws[..., 0].mean() - mean) < 4 * run.summary()["parameters"][0]["mcse"]
