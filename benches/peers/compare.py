"""Run other samplers beside zolangevin on the same Python functions: `cargo xtask peers`.

zolangevin starts naively and pays for everything. The others work in coordinates without bounds.
The MCMC peers start inside the posterior, PINTS with its covariance, and pay for no warm-up.
nautilus and pocoMC get a whitened box of 8 standard deviations on each side as their prior.
"""

import argparse
import functools
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import arviz as az
import numpy as np
import zolangevin as zo
from posteriors import BUILDERS, Array, Posterior, load
from scipy.special import expit, logit

GOAL = 1000
BOUNDS = {"r": (None, None), "p": (0, None), "u": (0, 1)}


class Problem:
    """A posterior with a count of its evaluations, and the help that the peers get."""

    def __init__(self, posterior: Posterior, budget: int) -> None:
        self.posterior, self.budget, self.evaluations = posterior, budget, 0
        self.dim = len(posterior.kinds)
        self.positive, self.unit = (
            np.flatnonzero([kind == wanted for kind in posterior.kinds]) for wanted in "pu"
        )
        typical = np.concatenate(self.with_zo(12345))
        typical[:, self.positive] = np.log(typical[:, self.positive])
        typical[:, self.unit] = logit(typical[:, self.unit])
        self.typical, self.centre = typical, typical.mean(axis=0)
        self.factor = np.linalg.cholesky(np.cov(typical.T))

    def counted(self, x: Array) -> float:
        self.evaluations += 1
        value = float(self.posterior.log_density(x))
        return value if value == value else -np.inf

    def with_zo(self, seed: int) -> Array:
        start = self.posterior.start or [
            {"r": 0, "p": 1, "u": 0.5}[kind] for kind in self.posterior.kinds
        ]
        bounds = [BOUNDS[kind] for kind in self.posterior.kinds]
        return np.asarray(
            zo.sample(self.counted, start, bounds=bounds, ess=GOAL, seed=seed, progress=False).draws
        )

    def constrain(self, free: Array) -> Array:
        x = np.array(free)
        x[..., self.positive] = np.exp(x[..., self.positive])
        if len(self.unit):
            x[..., self.unit] = expit(x[..., self.unit])
        return x

    def free(self, y: Array) -> float:
        x = self.constrain(y)
        jacobian = sum(y[j] for j in self.positive) + sum(
            np.log(x[j] * (1 - x[j])) for j in self.unit
        )
        return self.counted(x) + float(jacobian)

    def starts(self, count: int) -> Array:
        chosen = self.typical[np.random.choice(len(self.typical), count, replace=False)]
        return np.asarray(chosen + 0.01 * np.random.normal(size=chosen.shape) @ self.factor.T)


def least_ess(draws: Array) -> float:
    data = az.convert_to_dataset(draws)
    return min(float(az.ess(data, method=method)["x"].min()) for method in ("bulk", "tail"))


def until_goal(problem: Problem, positions: Iterator[Array]) -> tuple[Array, float]:
    """Draws of shape (chain, draw, parameter), and the seconds without those of the diagnostics."""
    kept: list[Array] = []
    seconds, ess, length = 0.0, 0.0, 100
    while ess < GOAL and problem.evaluations < problem.budget:
        clock = time.perf_counter()
        while len(kept) < length and problem.evaluations < problem.budget:
            kept.append(np.array(next(positions)))
        seconds += time.perf_counter() - clock
        draws = problem.constrain(np.stack(kept, axis=1))
        ess = least_ess(draws)
        length = int(length * np.clip(0.9 * GOAL / ess, 1.05, 3))
    return draws, seconds


def emcee_chains(problem: Problem, differential: bool) -> Iterator[Array]:
    import emcee

    moves = (
        [(emcee.moves.DEMove(), 0.8), (emcee.moves.DESnookerMove(), 0.2)] if differential else None
    )
    walkers = max(32, 4 * problem.dim)
    sampler = emcee.EnsembleSampler(walkers, problem.dim, problem.free, moves=moves)
    return (
        state.coords
        for state in sampler.sample(
            problem.starts(walkers), iterations=None, store=False, skip_initial_state_check=True
        )
    )


def zeus_chains(problem: Problem) -> Iterator[Array]:
    import zeus

    walkers = max(16, 4 * problem.dim)
    sampler = zeus.EnsembleSampler(walkers, problem.dim, problem.free, verbose=False)
    return (
        state[0]
        for state in sampler.sample(problem.starts(walkers), iterations=20_000, progress=False)
    )


def pints_chains(problem: Problem) -> Iterator[Array]:
    import pints

    covariance = 2.38**2 / problem.dim * problem.factor @ problem.factor.T
    chains = [pints.HaarioBardenetACMC(start, covariance) for start in problem.starts(4)]
    for step in range(problem.budget):
        for chain in chains if step == 200 else ():
            chain.set_initial_phase(False)
        yield np.array([chain.tell(problem.free(chain.ask()))[0] for chain in chains])


def in_a_box(problem: Problem, name: str, seed: int) -> tuple[Array, float]:
    """Weighted draws, and their effective number."""

    def log_density(white: Array) -> float:
        return problem.free(problem.centre + problem.factor @ white)

    if name == "nautilus":
        import nautilus

        sampler = nautilus.Sampler(
            lambda cube: 16 * cube - 8, log_density, n_dim=problem.dim, n_live=500, seed=seed
        )
        sampler.run(n_eff=GOAL, n_like_max=problem.budget)
        white, log_weights, _ = sampler.posterior()
        weights = np.exp(log_weights - log_weights.max())
    else:
        import pocomc
        from scipy.stats import uniform

        sampler = pocomc.Sampler(
            pocomc.Prior([uniform(-8, 16)] * problem.dim), log_density, random_state=seed
        )
        sampler.run(n_total=GOAL, n_evidence=0, progress=False)
        white, weights, *_ = sampler.posterior()
    chosen = white[np.random.choice(len(white), 20_000, p=weights / weights.sum())]
    return problem.constrain(problem.centre + chosen @ problem.factor.T)[
        None
    ], weights.sum() ** 2 / (weights @ weights)


CHAINS: dict[str, Callable[[Problem], Iterator[Array]]] = {
    "emcee": functools.partial(emcee_chains, differential=False),
    "emcee-de": functools.partial(emcee_chains, differential=True),
    "zeus": zeus_chains,
    "pints": pints_chains,
}


def error(draws: Array, reference: Array) -> float:
    """At most 1 is right, as in `zo-bench compare`."""
    spread, (low, high) = reference.std(axis=0), np.quantile(reference, [0.05, 0.95], axis=0)
    moments = [abs(draws.mean(axis=0) - reference.mean(axis=0)), abs(draws.std(axis=0) - spread)]
    tails = [abs(beyond.mean(axis=0) - 0.05) for beyond in (draws < low, draws > high)]
    return float(max(np.max(moments / spread) / 0.15, np.max(tails) / 0.03))


def measure(problem: Problem, reference: Array, name: str, seed: int) -> list[float]:
    np.random.seed(seed)
    problem.evaluations, clock = 0, time.perf_counter()
    if name in CHAINS:
        draws, seconds = until_goal(problem, CHAINS[name](problem))
        ess = least_ess(draws)
    else:
        draws, weighted = (
            (problem.with_zo(seed), 0.0) if name == "zolangevin" else in_a_box(problem, name, seed)
        )
        seconds = time.perf_counter() - clock
        ess = weighted or least_ess(draws)
    flat = draws.reshape(-1, problem.dim)
    thinned = flat[np.random.permutation(len(flat))[:20_000]]
    return [
        problem.evaluations,
        ess,
        seconds,
        error(np.array([*map(problem.posterior.report, thinned)]), reference),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--posteriordb", type=Path, required=True)
    parser.add_argument("--targets", nargs="+", choices=BUILDERS, default=list(BUILDERS))
    parser.add_argument(
        "--samplers",
        nargs="+",
        choices=["zolangevin", *CHAINS, "nautilus", "pocomc"],
        required=True,
    )
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--max-evaluations", type=int, default=1_000_000)
    args: Any = parser.parse_args()
    warnings.simplefilter("ignore")
    print(
        "| Posterior | Sampler | Evaluations | ESS | Seconds | At 1 ms a call | Error |\n"
        + "|---" * 7
        + "|"
    )
    for target in args.targets:
        posterior, reference = load(target, args.posteriordb)
        problem = Problem(posterior, args.max_evaluations)
        for name in args.samplers:
            runs = np.array(
                [measure(problem, reference, name, seed) for seed in range(1, args.seeds + 1)]
            )
            (evaluations, ess, seconds), worst = np.median(runs[:, :3], axis=0), runs[:, 3].max()
            cells = f"{evaluations:.0f} | {ess:.0f} | {seconds:.2f}"
            cells += f" | {seconds + evaluations / 1000:.0f} | {worst:.2f}"
            print(f"| {target} | {name} | {cells}{', wrong' * int(worst > 1)} |", flush=True)


if __name__ == "__main__":
    main()
