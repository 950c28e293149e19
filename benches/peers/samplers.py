"""Each sampler, set up as its documentation advises.

zolangevin starts naively and pays for everything. `problem.py` has the help that the others get.
"""

import io
import time
from collections.abc import Callable, Iterator
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from typing import Any

import arviz as az
import numpy as np
import zolangevin as zo
from frugal import gpry, pyvbmc
from posteriors import Array
from problem import GOAL, Outcome, Problem
from scipy.special import softmax
from scipy.stats import uniform


def least_ess(draws: Array) -> float:
    data = az.convert_to_dataset(draws)
    return min(float(az.ess(data, method=method)["x"].min()) for method in ("bulk", "tail"))


def outcome_of(run: zo.Run, problem: Problem) -> Outcome:
    seconds, draws = problem.seconds, np.concatenate(run.draws)
    ess = least_ess(run.draws) if len(draws) else 0
    return Outcome(draws, ess, seconds, run.log_evidence, not run.converged, run.rounds)


def zolangevin(problem: Problem, seed: int, **options: Any) -> Outcome:
    return outcome_of(problem.with_zolangevin(seed, problem.budget.evaluations, **options), problem)


def emulated_then_exact(problem: Problem, seed: int) -> Outcome:
    rough = problem.with_zolangevin(seed, budget=None, sampler="emulate")
    budget = problem.budget.evaluations
    run = zo.resume(rough, problem.counted, sampler="auto", max_evaluations=budget, progress=False)
    return outcome_of(run, problem)


def until_goal(problem: Problem, positions: Iterator[Array]) -> Outcome:
    """The seconds leave out the diagnostics."""
    kept: list[Array] = []
    seconds, length = 0.0, 100
    while True:
        clock = time.perf_counter()
        while len(kept) < length and not (kept and problem.is_spent):
            kept.append(np.array(next(positions)))
        seconds += time.perf_counter() - clock
        draws = problem.constrain(np.stack(kept[int(problem.burn_in * len(kept)) :], axis=1))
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
    steps = problem.budget.evaluations // (3 * walkers) + 1
    states = sampler.sample(problem.starts(walkers), iterations=steps, progress=False)
    return until_goal(problem, (state[0] for state in states))


def pints(problem: Problem, _: int) -> Outcome:
    import pints

    covariance = 2.38**2 / problem.dim * problem.factor @ problem.factor.T
    chains = [pints.HaarioBardenetACMC(start, covariance) for start in problem.starts(4)]

    def positions() -> Iterator[Array]:
        for step in range(problem.budget.evaluations):
            for chain in chains if step == 200 else ():
                chain.set_initial_phase(False)
            yield np.array([chain.tell(problem.free(chain.ask()))[0] for chain in chains])

    return until_goal(problem, positions())


class Spent(Exception):
    """Ends a sampler that has no draws before it has finished."""


LogDensity = Callable[[Array], float]
# Points, the logarithms of their weights, and the log evidence if there is one.
Weighted = tuple[Any, Any, float | None]


def in_the_cube(problem: Problem, run: Callable[[LogDensity], Weighted]) -> Outcome:
    """The ESS is that of the weights."""

    def log_density(cube: Array) -> float:
        if problem.is_spent:
            raise Spent
        return problem.in_cube(cube)

    try:
        cubes, log_weights, log_evidence = run(log_density)
    except Spent:
        return Outcome(np.empty((0, problem.dim)), 0, problem.seconds)
    seconds, weights = problem.seconds, softmax(log_weights)
    draws = problem.of_cube(cubes[np.random.choice(len(cubes), 20_000, p=weights)])
    return Outcome(draws, 1 / (weights @ weights), seconds, log_evidence)


def dynesty(problem: Problem, seed: int) -> Outcome:
    import dynesty

    def run(log_density: LogDensity) -> Weighted:
        rng = np.random.default_rng(seed)
        sampler = dynesty.DynamicNestedSampler(log_density, np.copy, problem.dim, rstate=rng)
        # It prints whatever a function raises.
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            sampler.run_nested(n_effective=GOAL, print_progress=False)
        return sampler.results.samples, sampler.results.logwt, sampler.results.logz[-1]

    return in_the_cube(problem, run)


def nautilus(problem: Problem, seed: int) -> Outcome:
    import nautilus

    def run(log_density: LogDensity) -> Weighted:
        sampler = nautilus.Sampler(np.copy, log_density, n_dim=problem.dim, n_live=500, seed=seed)
        sampler.run(n_eff=GOAL)
        cubes, log_weights, _ = sampler.posterior()
        return cubes, log_weights, sampler.log_z

    return in_the_cube(problem, run)


def pocomc(problem: Problem, seed: int) -> Outcome:
    import pocomc

    def run(log_density: LogDensity) -> Weighted:
        prior = pocomc.Prior([uniform()] * problem.dim)
        sampler = pocomc.Sampler(prior, log_density, random_state=seed)
        sampler.run(n_total=GOAL, n_evidence=0, progress=False)
        cubes, weights, *_ = sampler.posterior()
        return cubes, np.log(weights), None

    return in_the_cube(problem, run)


SAMPLERS: dict[str, Callable[[Problem, int], Outcome]] = {
    "zolangevin": zolangevin,
    "zolangevin-evidence": partial(zolangevin, evidence=True),
    "zolangevin-emulate": partial(zolangevin, sampler="emulate"),
    "zolangevin-resumed": emulated_then_exact,
    "zolangevin-128": partial(zolangevin, width=128),
    "zolangevin-1024": partial(zolangevin, width=1024),
    "emcee": lambda problem, _: ensemble(problem, "StretchMove"),
    # emcee's docs add its snooker move, whose direction in 3.1 is not a unit vector. With that
    # move, the draws of three posteriors are wrong.
    "emcee-de": lambda problem, _: ensemble(problem, "DEMove"),
    "zeus": zeus,
    "pints": pints,
    "dynesty": dynesty,
    "nautilus": nautilus,
    "pocomc": pocomc,
    "pyvbmc": pyvbmc,
    "gpry": gpry,
}
