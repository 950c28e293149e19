"""Each sampler, set up as its documentation advises.

zolangevin starts naively and pays for everything. The others work in coordinates without bounds.
The MCMC peers start inside the posterior, PINTS with its covariance, and pay for no warm-up.
nautilus and pocoMC get a whitened box of 8 standard deviations on each side as their prior.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import arviz as az
import numpy as np
from posteriors import Array
from problem import GOAL, Problem

HALF_WIDTH = 8


@dataclass
class Outcome:
    """`draws` has a row for each draw, and none if the sampler did not get that far."""

    draws: Array
    ess: float
    seconds: float


def least_ess(draws: Array) -> float:
    data = az.convert_to_dataset(draws)
    return min(float(az.ess(data, method=method)["x"].min()) for method in ("bulk", "tail"))


def zolangevin(problem: Problem, seed: int) -> Outcome:
    draws = problem.with_zolangevin(seed)
    seconds = problem.seconds
    return Outcome(np.concatenate(draws), least_ess(draws), seconds)


def until_goal(problem: Problem, positions: Iterator[Array]) -> Outcome:
    """The seconds leave out the diagnostics."""
    kept: list[Array] = []
    seconds, length = 0.0, 100
    while True:
        clock = time.perf_counter()
        while len(kept) < length and not (kept and problem.is_spent):
            kept.append(np.array(next(positions)))
        seconds += time.perf_counter() - clock
        draws = problem.constrain(np.stack(kept, axis=1))
        ess = float(np.nan_to_num(least_ess(draws), nan=1))
        if ess >= GOAL or problem.is_spent:
            return Outcome(np.concatenate(draws), ess, seconds)
        length = int(length * np.clip(0.9 * GOAL / ess, 1.05, 3))


def ensemble(problem: Problem, move: str) -> Outcome:
    import emcee

    walkers = max(32, 4 * problem.dim)
    moves = getattr(emcee.moves, move)()
    sampler = emcee.EnsembleSampler(walkers, problem.dim, problem.free, moves=moves)
    states = sampler.sample(
        problem.starts(walkers), iterations=None, store=False, skip_initial_state_check=True
    )
    return until_goal(problem, (state.coords for state in states))


def zeus(problem: Problem, _: int) -> Outcome:
    import zeus

    walkers = max(16, 4 * problem.dim)
    sampler = zeus.EnsembleSampler(walkers, problem.dim, problem.free, verbose=False)
    # A step of a walker takes at least three evaluations.
    steps = problem.max_evaluations // (3 * walkers) + 1
    states = sampler.sample(problem.starts(walkers), iterations=steps, progress=False)
    return until_goal(problem, (state[0] for state in states))


def pints(problem: Problem, _: int) -> Outcome:
    import pints

    covariance = 2.38**2 / problem.dim * problem.factor @ problem.factor.T
    chains = [pints.HaarioBardenetACMC(start, covariance) for start in problem.starts(4)]

    def positions() -> Iterator[Array]:
        for step in range(problem.max_evaluations):
            for chain in chains if step == 200 else ():
                chain.set_initial_phase(False)
            yield np.array([chain.tell(problem.free(chain.ask()))[0] for chain in chains])

    return until_goal(problem, positions())


class Spent(Exception):
    """Ends a sampler that has no draws before it has finished."""


def in_a_box(
    problem: Problem, run: Callable[[Callable[[Array], float]], tuple[Any, Any]]
) -> Outcome:
    """`run` gives whitened points with weights, and the ESS is that of the weights."""

    def log_density(white: Array) -> float:
        if problem.is_spent:
            raise Spent
        return problem.free(problem.centre + problem.factor @ white)

    try:
        white, weights = run(log_density)
    except Spent:
        return Outcome(np.empty((0, problem.dim)), 0, problem.seconds)
    seconds, weights = problem.seconds, weights / weights.sum()
    chosen = white[np.random.choice(len(white), 20_000, p=weights)]
    draws = problem.constrain(problem.centre + chosen @ problem.factor.T)
    return Outcome(draws, 1 / (weights @ weights), seconds)


def nautilus(problem: Problem, seed: int) -> Outcome:
    import nautilus

    def run(log_density: Callable[[Array], float]) -> tuple[Any, Any]:
        def prior(cube: Array) -> Array:
            return HALF_WIDTH * (2 * cube - 1)

        sampler = nautilus.Sampler(prior, log_density, n_dim=problem.dim, n_live=500, seed=seed)
        sampler.run(n_eff=GOAL)
        white, log_weights, _ = sampler.posterior()
        return white, np.exp(log_weights - log_weights.max())

    return in_a_box(problem, run)


def pocomc(problem: Problem, seed: int) -> Outcome:
    import pocomc
    from scipy.stats import uniform

    def run(log_density: Callable[[Array], float]) -> tuple[Any, Any]:
        prior = pocomc.Prior([uniform(-HALF_WIDTH, 2 * HALF_WIDTH)] * problem.dim)
        sampler = pocomc.Sampler(prior, log_density, random_state=seed)
        sampler.run(n_total=GOAL, n_evidence=0, progress=False)
        white, weights, *_ = sampler.posterior()
        return white, weights

    return in_a_box(problem, run)


SAMPLERS: dict[str, Callable[[Problem, int], Outcome]] = {
    "zolangevin": zolangevin,
    "emcee": lambda problem, _: ensemble(problem, "StretchMove"),
    # emcee's docs add its snooker move, whose direction in 3.1 is not a unit vector. With that
    # move, the draws of three posteriors are wrong.
    "emcee-de": lambda problem, _: ensemble(problem, "DEMove"),
    "zeus": zeus,
    "pints": pints,
    "nautilus": nautilus,
    "pocomc": pocomc,
}
