"""Time one vectorised ZO-LMC step at d = b = 128 in numpy, beside the `lmc-step` benchmark."""

import timeit

import numpy as np
from numpy.typing import NDArray

SIZE, STEP_SIZE, SMOOTHING = 128, 1e-6, 0.01


def step(x: NDArray[np.float64], rng: np.random.Generator) -> None:
    directions = rng.standard_normal((SIZE, SIZE))
    probes = x + SMOOTHING * directions
    slopes = 0.5 * (np.einsum("ij,ij->i", probes, probes) - x @ x) / SMOOTHING
    x += -STEP_SIZE * (slopes @ directions) / SIZE
    x += np.sqrt(2 * STEP_SIZE) * rng.standard_normal(SIZE)


if __name__ == "__main__":
    position, generator = np.zeros(SIZE), np.random.default_rng(1)
    seconds = min(timeit.repeat(lambda: step(position, generator), number=1000, repeat=5))
    print(f"lmc-step/numpy  {seconds * 1000:.1f} µs")
