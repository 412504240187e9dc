"""Measures how often procsim's 95% intervals hold the true value.

    python benchmarks/coverage.py [--share 0.1] [--first-seed 0] [WORD]

Every study has its own seed. WORD picks the cases whose name contains it, and --share runs that
share of their studies. The exit code is 1 if a figure misses its goal.
"""

import argparse
import math
import sys
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import procsim as ps
from procsim.errors import ResultWarning
from procsim.models.bank import Bank
from procsim.models.queue import Queue
from procsim.theory import mmc, transient

BANK_WAIT = 2.243  # from a separate calculation, with a standard error of 0.003
NUMBER_TO_20 = transient(0.8, 1, time=20)["number_mean"]


class Trial(NamedTuple):
    right: bool
    runs: int
    warned: bool


class Case(NamedTuple):
    name: str
    trial: Callable[[int], Trial]
    studies: int
    least: float
    most: float = 1


def queue(arrival_rate: float) -> Queue:
    return Queue(interarrival=ps.Exponential(rate=arrival_rate), service=ps.Exponential(rate=1))


def holds(model: ps.Model, metric: str, truth: float, **options: Any) -> Callable[[int], Trial]:
    def trial(seed: int) -> Trial:
        study = ps.replicate(model, metric=metric, seed=seed, workers=1, **options)
        row = study.summary().loc[metric]
        return Trial(row["low"] <= truth <= row["high"], study.runs, bool(study.warnings))

    return trial


def bank(**options: Any) -> Callable[[int], Trial]:
    return holds(Bank(), "clerks.wait_mean", BANK_WAIT, **options)


def from_empty(**options: Any) -> Callable[[int], Trial]:
    return holds(queue(0.8), "server.number_mean", NUMBER_TO_20, until=20, **options)


def steady(load: float, **options: Any) -> Callable[[int], Trial]:
    return holds(queue(load), "server.wait_mean", load / (1 - load), **options)


def sizing(seed: int) -> Trial:
    """Four servers give a wait of 0.087, and three of 0.444."""
    truth = next(c for c in range(3, 9) if mmc(2, 1, c)["wait_mean"] <= 0.12)
    options = {"until": 300, "warmup": 30, "seed": seed, "workers": 1}
    found = ps.size(queue(2), {"servers": range(3, 9)}, "server.wait_mean<=0.12", **options)
    runs = sum(scenario.study.runs for scenario in found.scenarios)
    return Trial(found.choice == {"servers": truth}, runs, bool(found.warnings))


AUTO = {"warmup": "auto", "replications": 30}
CASES = [
    Case("bank, 100 runs", bank(replications=100), 1000, 0.93, 0.97),
    Case("transient M/M/1, 100 runs", from_empty(replications=100), 1000, 0.93, 0.97),
    Case("bank, precision 10%", bank(precision="10%"), 400, 0.92),
    Case("transient M/M/1, precision 15%", from_empty(precision="15%"), 1000, 0.92),
    Case("transient M/M/1, antithetic", from_empty(replications=100, antithetic=True), 400, 0.92),
    Case("transient M/M/1, controls", from_empty(replications=100, controls=True), 400, 0.92),
    Case("load 0.5, auto warm-up, until 1,000", steady(0.5, until=1000, **AUTO), 1000, 0.9),
    Case("load 0.9, auto warm-up, until 5,000", steady(0.9, until=5000, **AUTO), 1000, 0.9),
    Case("load 0.5, 20 batches, until 20,000", steady(0.5, until=20_000, batches=20), 1000, 0.9),
    Case("load 0.9, 20 batches, until 100,000", steady(0.9, until=100_000, batches=20), 400, 0.9),
    Case("size picks Erlang C's answer", sizing, 400, 0.95),
]


def measure(case: Case, seeds: range) -> bool:
    trials = [case.trial(seed) for seed in seeds]
    right, runs, warned = (sum(column) / len(seeds) for column in zip(*trials, strict=True))
    error = math.sqrt(right * (1 - right) / len(seeds))
    goal = f"{case.least:.0%} " + (f"to {case.most:.0%}" if case.most < 1 else "or more")
    met = case.least <= right <= case.most
    cells = [case.name, f"{len(seeds):,}", f"{runs:.0f}", f"{right:.1%} ± {100 * error:.1f}"]
    print(
        "|", " | ".join([*cells, goal + ", missed" * (not met), f"{warned:.1%}"]), "|", flush=True
    )
    return met


def common_numbers(seed: int) -> bool:
    options = {"metric": "clerks.utilization", "replications": 1000, "seed": seed, "workers": 1}
    (change,) = ps.compare(Bank(), {"clerks": [3, 4]}, **options).differences
    cut = 1 / (1 - change.variance_saved)
    print(f"\nCommon random numbers cut the variance {cut:.0f}-fold (goal: 10).")
    return cut >= 10


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("word", nargs="?", default="")
    parser.add_argument("--share", type=float, default=1)
    parser.add_argument("--first-seed", type=int, default=0)
    asked = parser.parse_args()
    warnings.simplefilter("ignore", ResultWarning)
    print("| case | studies | runs in each | right | goal | warned |\n" + "|---" * 6 + "|")
    first = asked.first_seed
    met = [
        measure(case, range(first, first + math.ceil(case.studies * asked.share)))
        for case in CASES
        if asked.word in case.name
    ]
    if asked.word in "common random numbers":
        met.append(common_numbers(first))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
