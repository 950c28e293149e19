"""A hidden autoregression seen through unit noise. A particle filter estimates its likelihood."""

import numpy as np
import zolangevin as zo
from numpy.typing import NDArray

TRUTH = [0.8, 0.7]
PARTICLES = 100


def simulate() -> NDArray[np.float64]:
    rng, states = np.random.default_rng(1), [0.0]
    for _ in range(30):
        states.append(TRUTH[0] * states[-1] + TRUTH[1] * rng.normal())
    return np.asarray(rng.normal(states[1:]), dtype=np.float64)


def log_density(x: NDArray[np.float64], seed: int, observations: NDArray[np.float64]) -> float:
    memory, sigma = x
    rng, states = np.random.default_rng(seed), np.zeros(PARTICLES)
    total = -2 * np.log(sigma) ** 2 - np.log(sigma)
    for observed in observations:
        states = memory * states + sigma * rng.normal(size=PARTICLES)
        weights = np.cumsum(np.exp(-0.5 * (observed - states) ** 2) + 1e-300)
        total += np.log(weights[-1] / PARTICLES)
        states = states[np.searchsorted(weights, rng.random(PARTICLES) * weights[-1])]
    return float(total)


def main() -> zo.Run:
    return zo.sample(
        log_density,
        [0, 1],
        bounds=[(-1, 1), (0, None)],
        names=["memory", "sigma"],
        noise="unbiased-density",
        seeded=True,
        args=(simulate(),),
        seed=1,
    )


if __name__ == "__main__":
    print(main().summary())
