"""The peers that draw from a surrogate alone. Both need a box, so they run with `--box`."""

import io
from contextlib import redirect_stderr, redirect_stdout

import numpy as np
from problem import OffCentre, Outcome, Problem

DRAWS = 20_000


class OutOfBudget(BaseException):
    """Neither peer has a limit on time, and either may catch an `Exception`."""


def within_budget(box: OffCentre, x: np.ndarray) -> float:
    if box.is_spent:
        raise OutOfBudget
    return box.counted(np.ravel(x))


def in_its_box(problem: Problem) -> OffCentre:
    if not isinstance(problem, OffCentre):
        raise SystemExit("pyvbmc and gpry run on the nine posteriors, with --box")
    return problem


def pyvbmc(problem: Problem, seed: int) -> Outcome:
    """The middle half of the box is its plausible range, and it is told the size of any noise."""
    from pyvbmc import VBMC

    box = in_its_box(problem)
    lows, highs = np.array(box.bounds, float).T
    ends = [lows, highs, 0.75 * lows + 0.25 * highs, 0.25 * lows + 0.75 * highs]
    options = {"display": "off", "specify_target_noise": box.noise_sd > 0}

    def log_density(x: np.ndarray) -> float | tuple[float, float]:
        value = within_budget(box, x)
        return (value, box.noise_sd) if box.noise_sd else value

    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        fit = VBMC(log_density, np.array(box.start), *ends, options=options, seed=seed)
        try:
            posterior, result = fit.optimize()
        except (np.linalg.LinAlgError, OutOfBudget):
            return Outcome(np.empty((0, box.dim)), 0, box.seconds)
    draws, _ = posterior.sample(DRAWS)
    is_flagged = result["convergence_status"] != "probable"
    return Outcome(draws, DRAWS, box.seconds, is_flagged=is_flagged)


def gpry(problem: Problem, seed: int) -> Outcome:
    from gpry import Runner

    box = in_its_box(problem)
    names = [f"x{j}" for j in range(box.dim)]
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        runner = Runner(
            lambda x: within_budget(box, x),
            np.array(box.bounds, float),
            params=names,
            seed=seed,
            verbose=0,
        )
        try:
            runner.run()
            sample = runner.last_mc_samples()
        except (RuntimeError, ValueError, OutOfBudget):
            sample = None
    if sample is None:
        return Outcome(np.empty((0, box.dim)), 0, box.seconds)
    weights = np.ones(len(sample["X"])) if sample["w"] is None else sample["w"]
    chosen = np.random.choice(len(weights), DRAWS, p=weights / weights.sum())
    return Outcome(sample["X"][chosen], DRAWS, box.seconds, is_flagged=not runner.has_converged)
