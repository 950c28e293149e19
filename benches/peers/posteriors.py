"""Nine posteriordb posteriors as scalar Python functions, as a user of emcee would write them."""

import json
import math
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

Array = NDArray[np.float64]
Data = dict[str, Any]


@dataclass
class Posterior:
    """`kinds` has r (real), p (positive) or u (between 0 and 1) for each parameter."""

    kinds: str
    log_density: Callable[[Array], Any]
    report: Callable[[Array], Array] = np.copy
    start: list[float] | None = None


def half_square(x: Any) -> Any:
    return 0.5 * np.dot(x, x)


def student(x: float, freedom: float) -> float:
    return -(freedom + 1) / 2 * math.log1p(x * x / freedom)


def linear(columns: list[Any], y: Array, prior: Callable[[Array, float], Any]) -> Posterior:
    design = np.column_stack([np.broadcast_to(column, len(y)) for column in columns])

    def log_density(x: Array) -> Any:
        misfit = half_square(y - design @ x[:-1]) / x[-1] ** 2
        return prior(x[:-1], x[-1]) - len(y) * math.log(x[-1]) - misfit

    return Posterior("r" * len(columns) + "p", log_density)


def kidiq(data: Data) -> Posterior:
    return linear([1, data["mom_iq"]], data["kid_score"], lambda _, sd: student(sd / 2.5, 1))


def kilpisjarvi(data: Data) -> Posterior:
    centre, spread = (
        np.array([data[f"{part}alpha"], data[f"{part}beta"]]) for part in ("pmu", "ps")
    )
    return linear([1, data["x"]], data["y"], lambda b, _: -half_square((b - centre) / spread))


def ark(data: Data) -> Posterior:
    lagged = [np.roll(data["y"], lag)[5:] for lag in range(1, 6)]
    return linear(
        [1, *lagged], data["y"][5:], lambda b, sd: student(sd / 2.5, 1) - half_square(b / 10)
    )


def diamonds(data: Data) -> Posterior:
    def prior(b: Array, sd: float) -> Any:
        return student((b[-1] - 8) / 10, 3) + student(sd / 10, 3) - half_square(b[:-1])

    return linear([*(column - column.mean() for column in data["X"].T[1:]), 1], data["Y"], prior)


def garch(data: Data) -> Posterior:
    def log_density(x: Array) -> Any:
        squares = (data["y"] - x[0]) ** 2
        shocks = np.concatenate([[data["sigma1"] ** 2], x[1] + x[2] * squares[:-1]])
        variances = lfilter([1], [1, (x[2] - 1) * x[3]], shocks)
        return np.log1p(-x[2]) - 0.5 * np.sum(np.log(variances) + squares / variances)

    return Posterior("rpuu", log_density, lambda x: x * [1, 1, 1, 1 - x[2]])


def gauss_mix(data: Data) -> Posterior:
    def log_density(x: Array) -> Any:
        parts = ((x[0], x[2], x[4]), (x[0] + x[1], x[3], 1 - x[4]))
        first, second = (
            np.log(weight / sd) - 0.5 * ((data["y"] - mean) / sd) ** 2 for mean, sd, weight in parts
        )
        prior = sum(4 * np.log(weight) - (mean**2 + sd**2) / 8 for mean, sd, weight in parts)
        return prior + np.logaddexp(first, second).sum()

    return Posterior("rpppu", log_density, lambda x: x + [0, x[0], 0, 0, 0])


def lotka_volterra(data: Data) -> Posterior:
    seen = np.log(np.vstack([data["y_init"], data["y"]]))

    def log_density(x: Array) -> Any:
        birth, predation, death, feeding = x[:4].tolist()

        # The logarithms of prey and predators are the two parts of a complex number.
        def rate(w: complex) -> complex:
            return complex(
                birth - predation * math.exp(min(w.imag, 50)),
                feeding * math.exp(min(w.real, 50)) - death,
            )

        path = [complex(*np.log(x[4:6]))]
        for _ in range(4 * len(data["y"])):
            w = path[-1]
            a = rate(w)
            b = rate(w + a / 8)
            c = rate(w + b / 8)
            path.append(w + (a + 2 * (b + c) + rate(w + c / 4)) / 24)
        errors = (np.array(path[::4]).view(float).reshape(-1, 2) - seen) / x[6:]
        logs = np.log(x[4:])
        prior = half_square((x[:4] - [1, 0.05, 1, 0.05]) / [0.5, 0.05, 0.5, 0.05]) + half_square(
            logs - np.log(centre[4:])
        )
        return -prior - logs.sum() - len(seen) * logs[2:].sum() - half_square(errors.ravel())

    centre = [1, 0.05, 1, 0.05, 10, 10, 1 / math.e, 1 / math.e]
    return Posterior("p" * 8, log_density, start=centre)


def eight_schools(data: Data) -> Posterior:
    def log_density(x: Array) -> Any:
        misfit = half_square((data["y"] - x[8] - x[9] * x[:8]) / data["sigma"])
        return student(x[9] / 5, 1) - x[8] ** 2 / 50 - half_square(x[:8]) - misfit

    return Posterior("r" * 9 + "p", log_density, lambda x: np.append(x[8] + x[9] * x[:8], x[8:]))


def gp_pois(data: Data) -> Posterior:
    gaps, jitter = (data["x"][:, None] - data["x"]) ** 2, 1e-10 * np.eye(11)

    def log_rates(x: Array) -> Any:
        try:
            return np.linalg.cholesky(x[1] ** 2 * np.exp(-0.5 * gaps / x[0] ** 2) + jitter) @ x[2:]
        except np.linalg.LinAlgError:
            return np.full(11, np.nan)

    def log_density(x: Array) -> Any:
        f = log_rates(x)
        return (
            data["k"] @ f
            - np.exp(f).sum()
            - half_square(x[2:])
            + 24 * np.log(x[0])
            - 4 * x[0]
            - x[1] ** 2 / 8
        )

    return Posterior("pp" + "r" * 11, log_density, lambda x: np.append(x[:2], log_rates(x)))


SOURCES = {
    kidiq: "kidiq-kidscore_momiq",
    kilpisjarvi: "kilpisjarvi_mod-kilpisjarvi",
    garch: "garch-garch11",
    gauss_mix: "low_dim_gauss_mix-low_dim_gauss_mix",
    ark: "arK-arK",
    lotka_volterra: "hudson_lynx_hare-lotka_volterra",
    eight_schools: "eight_schools-eight_schools_noncentered",
    gp_pois: "gp_pois_regr-gp_pois_regr",
    diamonds: "diamonds-diamonds",
}
BUILDERS = {build.__name__: build for build in SOURCES}


def load(name: str, folder: Path) -> tuple[Posterior, Array]:
    """The posterior, and its reference draws."""
    root = folder / "posterior_database" if (folder / "posterior_database").is_dir() else folder
    source = SOURCES[BUILDERS[name]]

    def read(place: str, stem: str) -> Any:
        return json.loads(
            zipfile.Path(root / place / f"{stem}.json.zip", f"{stem}.json").read_text()
        )

    data = {
        key: np.array(value, float)
        for key, value in read("data/data", source.split("-")[0]).items()
    }
    chains = read("reference_posteriors/draws/draws", source)
    return BUILDERS[name](data), np.concatenate([np.array([*chain.values()]).T for chain in chains])
