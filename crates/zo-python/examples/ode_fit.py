"""Fit logistic growth to noisy counts, with an adaptive ODE solver as the black box."""

import numpy as np
import zolangevin as zo
from numpy.typing import NDArray
from scipy.integrate import odeint

TIMES = np.arange(0.0, 21.0)
TRUTH = [0.5, 100.0, 0.1]


def population(rate: float, capacity: float) -> NDArray[np.float64]:
    return np.asarray(odeint(lambda n, _: rate * n * (1 - n / capacity), 2.0, TIMES))[:, 0]


def log_density(x: NDArray[np.float64], counts: NDArray[np.float64]) -> float:
    rate, capacity, sigma = x
    errors = np.log(counts / population(rate, capacity))
    return float(-0.5 * errors @ errors / sigma**2 - len(errors) * np.log(sigma) - sigma)


def main() -> zo.Run:
    counts = population(*TRUTH[:2]) * np.random.default_rng(1).lognormal(0, TRUTH[2], len(TIMES))
    bounds = [(0, 5), (1, 1000), (0, None)]
    return zo.sample(
        log_density,
        [1, 50, 1],
        bounds=bounds,
        names=["rate", "capacity", "sigma"],
        args=(counts,),
        seed=1,
    )


if __name__ == "__main__":
    print(main().summary())
