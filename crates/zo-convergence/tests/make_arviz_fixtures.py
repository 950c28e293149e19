"""Write arviz.json beside this file: chains, and what ArviZ 0.23 says of them."""

import json
from pathlib import Path

import arviz as az
import numpy as np

rng = np.random.default_rng(1)


def autoregression(chains, draws, memory):
    x = rng.standard_normal((chains, draws))
    for t in range(1, draws):
        x[:, t] += memory * x[:, t - 1]
    return x


def with_rejections(x):
    for t in range(1, x.shape[1]):
        x[:, t] = np.where(rng.random(len(x)) < 0.7, x[:, t - 1], x[:, t])
    return x


def one_stuck(x):
    x[0] = 0.3
    return x


CASES = {
    "independent": autoregression(4, 100, 0.0),
    "odd length": autoregression(3, 201, 0.7),
    "slow": autoregression(2, 300, 0.99),
    "antithetic": autoregression(4, 150, -0.9),
    "ties": np.round(autoregression(4, 101, 0.5)),
    "rejections": with_rejections(autoregression(4, 200, 0.3)),
    "binary": 1.0 * (autoregression(2, 120, 0.5) > 0),
    "one stuck": one_stuck(autoregression(4, 100, 0.2)),
    "apart": autoregression(3, 80, 0.2) + np.arange(3)[:, None],
    "unequal spread": autoregression(3, 100, 0.2) * np.array([[1], [1], [6]]),
    "heavy tails": rng.standard_cauchy((2, 150)),
    "shortest": autoregression(4, 10, 0.3),
    "short and odd": autoregression(2, 13, 0.9),
}


def describe(x):
    return {
        "chains": x.tolist(),
        "mean": x.mean(),
        "sd": x.std(ddof=1),
        **{f"q{level}": np.quantile(x, level / 100) for level in (5, 50, 95)},
        "mcse": float(az.mcse(x, method="mean")),
        "mcse_sd": float(az.mcse(x, method="sd")),
        "mcse_q25": float(az.mcse(x, method="quantile", prob=0.25)),
        "ess_bulk": az.ess(x, method="bulk"),
        "ess_tail": az.ess(x, method="tail"),
        "r_hat": az.rhat(x),
    }


if __name__ == "__main__":
    assert az.__version__.startswith("0.23")
    cases = {name: describe(np.round(x, 3)) for name, x in CASES.items()}
    Path(__file__).with_name("arviz.json").write_text(json.dumps(cases, separators=(",", ":")))
