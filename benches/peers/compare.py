"""Run other samplers beside zolangevin on the same Python functions: `cargo xtask peers`."""

import argparse
import statistics
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from field import FIELD
from modes import MODES
from posteriors import BUILDERS, load
from problem import GOAL, Boxed, Budget, OffCentre, Problem, Whitened
from samplers import SAMPLERS

SLOW_MODEL_SECONDS = 1e-3
BOXED = {build.__name__: build for build in FIELD + MODES}
GROUPS = {
    "nine": [*BUILDERS],
    "field": [build.__name__ for build in FIELD],
    "modes": [build.__name__ for build in MODES],
}


@dataclass
class Row:
    """Medians over the seeds, and the worst seed's errors."""

    target: str
    sampler: str
    evaluations: float
    rounds: float
    ess: float
    seconds: float
    error: float
    evidence_error: float
    verdicts: Counter[str]

    @property
    def slow_seconds(self) -> float:
        return self.seconds + SLOW_MODEL_SECONDS * self.evaluations

    def cells(self) -> list[str]:
        return [
            self.target,
            self.sampler,
            f"{self.evaluations:.0f}",
            "" if np.isnan(self.rounds) else f"{self.rounds:.0f}",
            f"{self.ess:.0f}",
            f"{self.seconds:.2f}",
            f"{self.slow_seconds:.1f}",
            f"{self.error:.2f}",
            "" if np.isnan(self.evidence_error) else f"{self.evidence_error:.3f}",
            ", ".join(f"{count} {verdict}" for verdict, count in self.verdicts.items()),
        ]


def measure(target: str, sampler: str, problem: Problem, seeds: int) -> Row:
    costs, errors, verdicts = [], [], Counter[str]()
    for seed in range(1, seeds + 1):
        np.random.seed(seed)
        problem.prepare()
        problem.restart()
        outcome = SAMPLERS[sampler](problem, seed)
        costs.append([problem.evaluations, outcome.rounds, outcome.ess, outcome.seconds])
        error = problem.error(outcome.draws) if len(outcome.draws) else np.nan
        found = outcome.log_evidence
        known = None if found is None else problem.log_evidence()
        errors.append([error, np.nan if found is None or known is None else abs(found - known)])
        is_unfinished = outcome.is_flagged or outcome.ess < GOAL
        names = ("unfinished", "unfinished but right") if is_unfinished else ("wrong", "right")
        verdicts[names[bool(error <= 1)]] += 1
    evaluations, rounds, ess, seconds = np.median(costs, axis=0)
    worst, worst_evidence = np.max(errors, axis=0)
    return Row(target, sampler, evaluations, rounds, ess, seconds, worst, worst_evidence, verdicts)


def print_line(cells: list[str]) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def print_head(*titles: str) -> None:
    print()
    print_line([*titles])
    print_line(["---"] * len(titles))


def print_ratios(rows: list[Row]) -> None:
    """Each sampler's costs over the first one's, in geometric mean, finished or not."""
    first, *peers = dict.fromkeys(row.sampler for row in rows)
    ours = {row.target: row for row in rows if row.sampler == first}
    if not peers:
        return
    print_head(f"Peer over {first}", "Evaluations", "Seconds", "With 1 ms more a call", "Right")
    for peer in peers:
        own = [row for row in rows if row.sampler == peer]
        means = [
            statistics.geometric_mean(
                getattr(row, cost) / getattr(ours[row.target], cost) for row in own
            )
            for cost in ("evaluations", "seconds", "slow_seconds")
        ]
        verdicts = sum((row.verdicts for row in own), Counter[str]())
        right = f"{verdicts['right']} of {verdicts.total()}"
        print_line([peer, *(f"{mean:.1f}" for mean in means), right])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--posteriordb", type=Path)
    parser.add_argument("--targets", nargs="+", choices=[*GROUPS, *BUILDERS, *BOXED], required=True)
    parser.add_argument("--samplers", nargs="+", choices=SAMPLERS, required=True)
    parser.add_argument("--seeds", type=int, required=True)
    parser.add_argument("--max-evaluations", type=int, required=True)
    parser.add_argument("--max-seconds", type=float, required=True)
    parser.add_argument("--box", action="store_true")
    parser.add_argument("--add-noise", type=float, default=0.0)
    args = parser.parse_args()
    targets = [name for given in args.targets for name in GROUPS.get(given, [given])]
    if args.posteriordb is None and not BOXED.keys() >= {*targets}:
        parser.error("the nine posteriors need --posteriordb")
    if args.box and not BUILDERS.keys() >= {*targets}:
        parser.error("--box is for the nine posteriors; the other targets have their own")
    warnings.simplefilter("ignore")
    costs = "Evaluations", "Rounds", "ESS", "Seconds", "With 1 ms more a call"
    print_head("Posterior", "Sampler", *costs, "Error", "Error of the log evidence", "Verdicts")
    rows, budget = [], Budget(args.max_evaluations, args.max_seconds)
    for target in targets:
        if target in BOXED:
            problem: Problem = Boxed(BOXED[target](), budget)
        elif args.box:
            problem = OffCentre(*load(target, args.posteriordb), budget, args.add_noise)
        else:
            problem = Whitened(*load(target, args.posteriordb), budget)
        for sampler in args.samplers:
            rows.append(measure(target, sampler, problem, args.seeds))
            print_line(rows[-1].cells())
    print_ratios(rows)


if __name__ == "__main__":
    main()
