"""Measures how often procsim's 95% intervals hold the true value.

    python benchmarks/interval_coverage.py [--share 0.1] [--first-seed 0] [WORD]

Every study has its own seed. WORD picks the cases whose name contains it, and --share runs that
share of their studies. The exit code is 1 if a figure misses its goal.

The words "skewed" and "per customer" pick those cases alone. Their studies draw from one pool of
runs a case.
"""

import argparse
import math
import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import procsim as ps
from procsim.analysis.execution.measuring import measure_range
from procsim.analysis.execution.replications import Replications
from procsim.analysis.experiment import Experiment
from procsim.analysis.statistics.intervals import estimate, too_skewed
from procsim.errors import ResultWarning, code_of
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


def other_warnings(messages: list[str]) -> bool:
    """The warning of skewed values has a table of its own."""
    return any(code_of(message) != "skewed" for message in messages)


def holds(model: ps.Model, metric: str, truth: float, **options: Any) -> Callable[[int], Trial]:
    def trial(seed: int) -> Trial:
        study = ps.replicate(model, metric=metric, seed=seed, workers=1, **options)
        row = study.summary().loc[metric]
        return Trial(row["low"] <= truth <= row["high"], study.runs, other_warnings(study.warnings))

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
    return Trial(found.choice == {"servers": truth}, runs, other_warnings(found.warnings))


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


class SkewedCase(NamedTuple):
    name: str
    model: Queue
    until: float
    least: float  # the goal of the skewed interval
    from_runs: int  # the fewest runs that the goal is for


HEAVY_TAIL = Queue(interarrival=ps.Exponential(rate=0.7), service=ps.Lognormal(mean=1, sd=3))
SKEWED_CASES = [
    SkewedCase("skewed: M/M/1, load 0.9", queue(0.9), 480, 0.92, 10),
    SkewedCase("skewed: M/M/5, load 0.4", replace(queue(2), servers=5), 60, 0.92, 10),
    SkewedCase("skewed: lognormal, load 0.7", HEAVY_TAIL, 480, 0.9, 30),
]
POOL, SKEWED_STUDIES, WAIT = 20_000, 10_000, "server.wait_mean"
MOST_UNWARNED = 0.07  # the goal for misses of Student's t that come with no warning


class Day(NamedTuple):
    """Poisson arrivals until closing, gamma service times, and all who came are served."""

    name: str
    gap: float
    service: float
    shape: int
    servers: int
    until: float
    within: float


DAYS = [
    Day("per customer: M/M/3, 27 customers", 40, 90, 1, 3, 1080, 120),
    Day("per customer: M/E4/3, 252 customers", 1 / 0.6, 4, 4, 3, 420, 5),
    Day("per customer: M/M/1, 96 customers", 1.25, 1, 1, 1, 120, 5),
]
POOLED = ("server.wait_mean", "server.service_level", "server.wait_p90")
DAY_POOL, DAY_STUDIES, TRUE_CUSTOMERS, LEAST_POOLED = 20_000, 4000, 10_000_000, 0.92


def true_figures(day: Day, draws: np.random.Generator) -> list[float]:
    """The `POOLED` metrics of all customers, from many days side by side. It uses no procsim."""
    days = round(TRUE_CUSTOMERS * day.gap / day.until)
    clock, free, waits = np.zeros(days), np.zeros((days, day.servers)), []
    while len(clock):
        clock = clock + draws.exponential(day.gap, len(clock))
        free, clock = free[clock <= day.until], clock[clock <= day.until]
        start = np.maximum(clock, free[:, 0])
        waits.append(start - clock)
        free[:, 0] = start + draws.gamma(day.shape, day.service / day.shape, len(clock))
        free.sort(axis=1)
    everyone = np.concatenate(waits)
    return [everyone.mean(), np.mean(everyone <= day.within), np.percentile(everyone, 90)]


def measure_per_customer(day: Day, seed: int, share: float) -> bool:
    """Each study is 100 real runs, drawn from a pool and given to the estimators of `replicate`."""
    size, studies = math.ceil(DAY_POOL * share), math.ceil(DAY_STUDIES * share)
    draws = np.random.default_rng(seed)
    truths = true_figures(day, draws)
    service = ps.Gamma(mean=day.service, sd=day.service / math.sqrt(day.shape))
    model = Queue(interarrival=ps.Exponential(mean=day.gap), service=service, servers=day.servers)
    rules = {"until": day.until, "drain": True, "within": day.within, "per": "customer"}
    held = np.zeros((2, len(POOLED)))
    with Experiment(rules | {"seed": seed, "workers": 1}, None) as experiment:
        simulator, options = experiment.simulator(model), experiment.options
        pool = [
            run._replace(metrics={name: run.metrics[name] for name in POOLED})
            for run in measure_range(simulator, options, 0, range(size))
        ]
        for picks in draws.integers(size, size=(studies, 100)):
            runs = Replications(simulator, options, experiment.workers)
            for pick in picks:
                runs.add(pool[pick])
            for skewed, place in np.ndindex(held.shape):
                low, high = runs.estimate_metric(POOLED[place], skewed=bool(skewed)).ends(0.95)
                held[skewed, place] += low <= truths[place] <= high
    held /= studies
    for name, truth, shares in zip(POOLED, truths, held.T, strict=True):
        cells = [day.name, name, f"{truth:.3g}", *(share_text(one, studies) for one in shares)]
        missed = ", a goal is missed" if shares[1] < LEAST_POOLED else ""
        print("|", " | ".join(cells) + missed, "|", flush=True)
    return bool(held[1].min() >= LEAST_POOLED)  # the skewed interval is the default per customer


def share_text(share: float, studies: int) -> str:
    return f"{share:.1%} ± {100 * math.sqrt(share * (1 - share) / studies):.1f}"


def both_intervals(values: np.ndarray, truth: float) -> tuple[bool, bool, bool, bool]:
    """Whether t holds, it warns, it misses with no warning, and the skewed interval holds."""
    skewed = estimate(values, skewed=True).of_metric(WAIT, values)
    (t_low, t_high), (low, high) = estimate(values).ends(0.95), skewed.ends(0.95)
    t_holds, warned = t_low <= truth <= t_high, too_skewed(skewed, values)
    return t_holds, warned, not (t_holds or warned), low <= truth <= high


def measure_skewed(case: SkewedCase, seed: int, share: float) -> bool:
    """No formula gives these means. But for draws from a pool, the pool's mean is the truth."""
    size, studies = math.ceil(POOL * share), math.ceil(SKEWED_STUDIES * share)
    study = ps.replicate(case.model, until=case.until, replications=size, seed=seed, workers=1)
    pool, draws = study.replications[WAIT].to_numpy(), np.random.default_rng(seed)
    truth, all_met = pool.mean(), True
    for runs in (10, 30, 100):
        samples = draws.choice(pool, (studies, runs))
        shares = np.mean([both_intervals(one, truth) for one in samples], axis=0)
        *_, unwarned, held = shares
        met = unwarned <= MOST_UNWARNED and (runs < case.from_runs or held >= case.least)
        cells = [case.name, str(runs), *(share_text(one, studies) for one in shares)]
        print("|", " | ".join(cells) + ", a goal is missed" * (not met), "|", flush=True)
        all_met &= bool(met)
    return all_met


def measure(case: Case, seeds: range) -> bool:
    trials = [case.trial(seed) for seed in seeds]
    right, runs, warned = (sum(column) / len(seeds) for column in zip(*trials, strict=True))
    goal = f"{case.least:.0%} " + (f"to {case.most:.0%}" if case.most < 1 else "or more")
    met = case.least <= right <= case.most
    cells = [case.name, f"{len(seeds):,}", f"{runs:.0f}", share_text(right, len(seeds))]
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
    first, met = asked.first_seed, []
    if cases := [case for case in CASES if asked.word in case.name]:
        print("| case | studies | runs in each | right | goal | warned |\n" + "|---" * 6 + "|")
        for case in cases:
            met.append(measure(case, range(first, first + math.ceil(case.studies * asked.share))))
    if skewed := [case for case in SKEWED_CASES if asked.word in case.name]:
        print("\n| case | runs | t holds | t warns | t misses, no warning | skewed holds |")
        print("|---" * 6 + "|")
        met += [measure_skewed(case, first, asked.share) for case in skewed]
    if days := [day for day in DAYS if asked.word in day.name]:
        print("\n| case | metric | truth | t holds | skewed holds |\n" + "|---" * 5 + "|")
        met += [measure_per_customer(day, first, asked.share) for day in days]
    if asked.word in "common random numbers":
        met.append(common_numbers(first))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
