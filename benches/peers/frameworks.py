"""One documented example each of bilby and cobaya, with its default sampler and with ours.

It needs zolangevin, bilby, dynesty<3 and cobaya. Every call of the likelihood is counted.
"""

import logging
import tempfile
from collections.abc import Callable
from typing import Any

import bilby
import cobaya
import numpy as np
from scipy import stats

SEEDS = range(1, 4)
# The calls, each parameter's mean and deviation, and the log evidence.
Outcome = tuple[int, Any, Any, float]


def line(sampler: str, seed: int) -> Outcome:
    """bilby's linear regression: 100 points, and 250 live points as its example asks."""
    generator, times, calls = np.random.default_rng(123), np.arange(100) / 10, []
    errors = generator.normal(1, 0.01, len(times))
    values = generator.normal(0.5 * times + 0.2, errors)

    def curve(times: Any, m: float, c: float) -> Any:
        calls.append(m)
        return m * times + c

    likelihood = bilby.likelihood.GaussianLikelihood(times, values, curve, errors)
    priors = {"m": bilby.core.prior.Uniform(0, 5), "c": bilby.core.prior.Uniform(-2, 2)}
    own: dict[str, Any] = {"progress": False}
    if sampler == "dynesty":
        own = {"nlive": 250, "print_progress": False, "check_point_plot": False}
    bilby.core.utils.random.seed(seed)
    with tempfile.TemporaryDirectory() as folder:
        result = bilby.run_sampler(
            likelihood, priors, sampler=sampler, outdir=folder, seed=seed, save=False, **own
        )
    draws = result.posterior[["m", "c"]].to_numpy()
    return len(calls), draws.mean(axis=0), draws.std(axis=0), result.log_evidence


def ring(sampler: str, seed: int) -> Outcome:
    """cobaya's advanced example: a thin ring within a band, with `mcmc` run as far as there."""
    calls = []

    def log_likelihood(x: float, y: float) -> float:
        calls.append(x)
        return float(stats.norm.logpdf(np.hypot(x, y), 1, 0.02))

    side = {"prior": {"min": 0, "max": 2}, "ref": 0.5, "proposal": 0.01}
    own = {"Rminus1_stop": 0.001, "max_tries": 1000} if sampler == "mcmc" else {"progress": False}
    info = {
        "likelihood": {"ring": log_likelihood},
        "params": {"x": side, "y": dict(side)},
        "prior": {"band": lambda x, y: stats.norm.logpdf(x - y, 0, 0.3)},
        "sampler": {sampler: own | {"seed": seed}},
    }
    found = cobaya.run(info, debug=logging.ERROR, no_mpi=True)[1]
    sample = found.samples(skip_samples=0.3 if sampler == "mcmc" else 0)
    return len(calls), sample.mean(), np.sqrt(np.diag(sample.cov())), np.nan


def compare(example: Callable[[str, int], Outcome], default: str, ours: str) -> None:
    for seed in SEEDS:
        (calls, mean, sd, evidence), other = example(ours, seed), example(default, seed)
        shift, stretch = np.abs(mean - other[1]) / other[2], np.abs(sd / other[2] - 1)
        cells = f"{calls} | {other[0]} | {shift.max():.3f} | {stretch.max():.1%}"
        print(f"| {default} | {seed} | {cells} | {evidence:.3f} | {other[3]:.3f} |", flush=True)


if __name__ == "__main__":
    bilby.core.utils.logger.setLevel("ERROR")
    print("| Against | Seed | Our calls | Its calls | Means | Deviations | Our log Z | Its log Z |")
    compare(line, "dynesty", "zolangevin")
    compare(ring, "mcmc", "zolangevin.cobaya.ZoLangevin")
