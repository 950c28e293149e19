"""A log evidence to compare with, by the bridge sampling of Meng and Wong (1996)."""

from collections.abc import Callable

import numpy as np
from posteriors import Array
from scipy.optimize import brentq
from scipy.special import expit
from scipy.stats import Covariance, multivariate_normal


def log_integral(log_density: Callable[[Array], float], draws: Array) -> float:
    """`draws` are of that density, in the order of their chains."""
    # A normal fitted to the draws that it is compared with would bias the result.
    fitted, held_out = np.array_split(draws, 2)
    # SciPy takes a plain matrix for singular if its scales differ much.
    covariance = Covariance.from_cholesky(np.linalg.cholesky(np.cov(fitted.T)))
    normal = multivariate_normal(fitted.mean(axis=0), covariance, seed=0)
    own, proposed = (
        np.array([*map(log_density, points)]) - normal.logpdf(points)
        for points in (held_out, normal.rvs(len(held_out)))
    )

    def imbalance(guess: float) -> float:
        return float(expit(proposed - guess).sum() - expit(guess - own).sum())

    return float(brentq(imbalance, own.min() - 50, own.max() + 50))
