"""Run other samplers beside zolangevin on the same Python functions: `cargo xtask peers`."""

import argparse
import statistics
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from posteriors import BUILDERS, Array, load
from problem import GOAL, Problem
from samplers import SAMPLERS

SLOW_MODEL_SECONDS = 1e-3


@dataclass
class Row:
    """Medians over the seeds, and the worst seed's error."""

    target: str
    sampler: str
    evaluations: float
    ess: float
    seconds: float
    error: float

    @property
    def verdict(self) -> str:
        return "unfinished" if self.ess < GOAL else "right" if self.error <= 1 else "wrong"

    @property
    def slow_seconds(self) -> float:
        return self.seconds + SLOW_MODEL_SECONDS * self.evaluations

    def cells(self) -> list[str]:
        return [
            self.target,
            self.sampler,
            f"{self.evaluations:.0f}",
            f"{self.ess:.0f}",
            f"{self.seconds:.2f}",
            f"{self.slow_seconds:.1f}",
            f"{self.error:.2f}",
            self.verdict,
        ]


def error(problem: Problem, draws: Array, reference: Array) -> float:
    """At most 1 is right, as in `zo-bench compare`."""
    if not len(draws):
        return np.nan
    thinned = draws[np.random.permutation(len(draws))[:20_000]]
    found = np.array([*map(problem.posterior.report, thinned)])
    spread, (low, high) = reference.std(axis=0), np.quantile(reference, [0.05, 0.95], axis=0)
    moments = [abs(found.mean(axis=0) - reference.mean(axis=0)), abs(found.std(axis=0) - spread)]
    tails = [abs(beyond.mean(axis=0) - 0.05) for beyond in (found < low, found > high)]
    return float(max(np.max(moments / spread) / 0.15, np.max(tails) / 0.03))


def measure(target: str, sampler: str, problem: Problem, reference: Array, seeds: int) -> Row:
    costs, errors = [], []
    for seed in range(1, seeds + 1):
        np.random.seed(seed)
        problem.restart()
        outcome = SAMPLERS[sampler](problem, seed)
        costs.append([problem.evaluations, outcome.ess, outcome.seconds])
        errors.append(error(problem, outcome.draws, reference))
    evaluations, ess, seconds = np.median(costs, axis=0)
    return Row(target, sampler, evaluations, ess, seconds, float(np.max(errors)))


def print_line(cells: list[str]) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def print_head(*titles: str) -> None:
    print()
    print_line([*titles])
    print_line(["---"] * len(titles))


def print_ratios(rows: list[Row]) -> None:
    """Each peer's costs over ours, in geometric mean. Unfinished runs count as they stand."""
    ours = {row.target: row for row in rows if row.sampler == "zolangevin"}
    peers = [name for name in dict.fromkeys(row.sampler for row in rows) if name != "zolangevin"]
    if not ours or not peers:
        return
    print_head("Peer over zolangevin", "Evaluations", "Seconds", "With 1 ms more a call", "Right")
    for peer in peers:
        own = [row for row in rows if row.sampler == peer]
        means = [
            statistics.geometric_mean(
                getattr(row, cost) / getattr(ours[row.target], cost) for row in own
            )
            for cost in ("evaluations", "seconds", "slow_seconds")
        ]
        right = sum(row.verdict == "right" for row in own)
        print_line([peer, *(f"{mean:.1f}" for mean in means), f"{right} of {len(own)}"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--posteriordb", type=Path, required=True)
    parser.add_argument("--targets", nargs="+", choices=BUILDERS, required=True)
    parser.add_argument("--samplers", nargs="+", choices=SAMPLERS, required=True)
    parser.add_argument("--seeds", type=int, required=True)
    parser.add_argument("--max-evaluations", type=int, required=True)
    parser.add_argument("--max-seconds", type=float, required=True)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    costs = "Evaluations", "ESS", "Seconds", "With 1 ms more a call"
    print_head("Posterior", "Sampler", *costs, "Error", "Verdict")
    rows = []
    for target in args.targets:
        posterior, reference = load(target, args.posteriordb)
        problem = Problem(posterior, args.max_evaluations, args.max_seconds)
        for sampler in args.samplers:
            rows.append(measure(target, sampler, problem, reference, args.seeds))
            print_line(rows[-1].cells())
    print_ratios(rows)


if __name__ == "__main__":
    main()
