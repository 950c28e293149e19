"""Time ArviZ on 4 chains of 10,000 draws of 100 parameters, beside the `diagnostics` benchmark."""

import timeit

import arviz as az
import numpy as np

if __name__ == "__main__":
    data = az.convert_to_dataset(np.random.default_rng(1).standard_normal((4, 10_000, 100)))
    seconds = min(timeit.repeat(lambda: az.summary(data, kind="diagnostics"), number=1, repeat=3))
    print(f"diagnostics/arviz  {seconds:.2f} s")
