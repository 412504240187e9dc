"""Measures how often the interval with input error holds the mean wait of the system behind a log.

    python benchmarks/input_error.py [--logs 200] [--first-seed 0] [WORD]

The logs and the true waits are made without procsim. Each log goes through `calibrate`, which is
told nothing, and its model through `replicate` and `size`. Every log counts, also one that its
model does not reproduce. WORD picks the cases whose name contains it. The exit code is 1 if a
figure misses its goal. The extra `fast` gives the same figures sooner.
"""

import argparse
import functools
import math
import sys
import warnings
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd

import procsim as ps
from procsim.errors import ResultWarning
from procsim.inputs.calibration import choice

WAIT, SERVERS = "server.wait_mean", "stations.server.servers"
DAY, MEAN_SERVICE = 420, 4  # minutes
RUNS, CHECK_RUNS, TRUE_DAYS = 50, 5, 40_000
SIZE_EVERY = 4  # `size` costs as much as all the rest, so it gets only every fourth log
HELD, SAFE = (0.9, 0.98), 0.93  # the goals
#: The target of `size`, over the true wait. The system just misses it, so a fit easily misleads.
TARGET = 0.9


class System(NamedTuple):
    """One line, Poisson arrivals until closing, and gamma service times. Each day starts empty."""

    rates: tuple[float, ...]  # in equal parts of the day
    shape: float
    servers: int
    patience: float = math.inf  # the mean of an exponential
    spread: float = 0  # the standard deviation of a day's volume, over its mean


ERLANG = System((0.6,), shape=4, servers=3)
SINGLE = System((0.2,), shape=1, servers=1)
GAMMA = System((0.6,), shape=0.5, servers=4)
PEAK = System((0.4, 0.9, 0.5), shape=2, servers=3, patience=10)
CASES = {
    "Erlang, 1 day": (ERLANG, 1),
    "Erlang, 5 days": (ERLANG, 5),
    "exponential, 1 day": (SINGLE, 1),
    "exponential, 5 days": (SINGLE, 5),
    "gamma, 1 day": (GAMMA, 1),
    "gamma, 5 days": (GAMMA, 5),
    "peak, 1 day": (PEAK, 1),
    "uneven, 5 days": (ERLANG._replace(spread=0.15), 5),
}


def simulate(system: System, days: int, draws: np.random.Generator) -> pd.DataFrame:
    """A row for each customer, in minutes. Whoever gave up has no start, and left at `end`."""
    volume = np.maximum(draws.normal(1, system.spread, days), 0)
    counts = draws.poisson(volume * np.mean(system.rates) * DAY)
    came = np.arange(counts.max())[:, None] < counts  # a column for each day
    shares = np.sort(np.where(came, draws.random(came.shape), 1), axis=0)
    so_far = np.cumsum([0, *system.rates]) / sum(system.rates)
    arrival = np.interp(shares, so_far, np.linspace(0, DAY, len(so_far)))
    service = draws.gamma(system.shape, MEAN_SERVICE / system.shape, came.shape)
    leaves = arrival + system.patience * draws.exponential(size=came.shape)
    start, free = np.empty(came.shape), np.zeros((days, system.servers))
    for n in range(len(came)):
        start[n] = np.maximum(arrival[n], free[:, 0])
        free[:, 0] = np.where(start[n] <= leaves[n], start[n] + service[n], free[:, 0])
        free.sort(axis=1)
    columns = {
        "day": np.indices(came.shape)[1],
        "arrival": arrival,
        "start": np.where(start <= leaves, start, np.nan),
        "end": np.where(start <= leaves, start + service, leaves),
    }
    return pd.DataFrame({name: values.T[came.T] for name, values in columns.items()})


@functools.cache
def true_wait(system: System, days: int) -> float:
    """The mean wait of those served on an average day."""
    draws, means = np.random.default_rng(0), []
    for _ in range(days // 1000):
        visits = simulate(system, 1000, draws)
        means.append((visits["start"] - visits["arrival"]).groupby(visits["day"]).mean().mean())
    return float(np.mean(means))


def make_log(case: str, seed: int) -> pd.DataFrame:
    """Days from 09:00, to the millisecond, since coarser times take far longer to fit."""
    system, days = CASES[case]
    draws = np.random.default_rng([seed, *case.encode()])  # no two cases share their numbers
    visits = simulate(system, days, draws)
    opens = pd.Timestamp("2024-03-04 09:00") + pd.to_timedelta(visits.pop("day"), "D")
    log = visits.apply(lambda minutes: opens + pd.to_timedelta((6e4 * minutes).round(), "ms"))
    if system.patience < math.inf:
        log["outcome"] = np.where(log["start"].isna(), "abandoned", "served")
    return log


def calibrated(log: pd.DataFrame, seed: int) -> ps.Model:
    """The model of `calibrate`. Its check, whose verdict is not used here, makes fewer runs."""
    with mock.patch.object(choice, "REPLICATIONS", (CHECK_RUNS, CHECK_RUNS)):
        return ps.calibrate(log, seed=seed).model


def intervals(model: ps.Model, seed: int) -> list[tuple[float, float]]:
    """The interval of the simulation's noise alone, and the one with the inputs' error."""
    study = ps.replicate(model, metric=WAIT, replications=RUNS, seed=seed, workers=1).to_dict()
    both = study["metrics"][WAIT], study["uncertainty"][WAIT]
    return [(one["low"], one["high"]) for one in both]


def choices(model: ps.Model, system: System, limit: float, seed: int) -> list[int | None]:
    """The `choice` and the `safe_choice` of servers for a mean wait of at most `limit`."""
    vary = {SERVERS: range(system.servers, system.servers + 5)}
    runs = {"replications": RUNS, "max_replications": RUNS}
    found = ps.size(model, vary, f"{WAIT}<={limit}", **runs, seed=seed, workers=1).to_dict()
    return [found[key] and found[key][SERVERS] for key in ("choice", "safe_choice")]


def holds(model: ps.Model, truth: float, seed: int) -> list[bool]:
    """Whether the plain interval holds the `truth`, the wider one does, and that is too low."""
    plain, wider = intervals(model, seed)
    return [plain[0] <= truth <= plain[1], wider[0] <= truth <= wider[1], wider[1] < truth]


def meets(model: ps.Model, system: System, seed: int, true_days: int = TRUE_DAYS) -> list[bool]:
    """Whether the `choice` and the `safe_choice` are enough for the system. No choice is a miss."""
    limit = TARGET * true_wait(system, true_days)
    return [
        servers is not None and true_wait(system._replace(servers=servers), true_days) <= limit
        for servers in choices(model, system, limit, seed)
    ]


def measure(case: str, seeds: range) -> bool:
    system, _ = CASES[case]
    truth, held, met = true_wait(system, TRUE_DAYS), [], []
    for place, seed in enumerate(seeds):
        model = calibrated(make_log(case, seed), seed)
        held.append(holds(model, truth, seed))
        if place % SIZE_EVERY == 0:
            met.append(meets(model, system, seed))
    (plain, wider, low), (chosen, safe) = np.mean(held, axis=0), np.mean(met, axis=0)
    reached = bool(HELD[0] <= wider <= HELD[1] and safe >= SAFE)
    cells = [case, f"{truth:.3g}", str(len(held)), *(f"{x:.1%}" for x in (plain, wider, low))]
    cells += [str(len(met)), f"{chosen:.1%}", f"{safe:.1%}", "met" if reached else "missed"]
    print("|", " | ".join(cells), "|", flush=True)
    return reached


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("word", nargs="?", default="")
    parser.add_argument("--logs", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    asked = parser.parse_args()
    if not (names := [name for name in CASES if asked.word in name]):
        parser.error(f"no case has {asked.word!r} in its name. They are: {'; '.join(CASES)}.")
    warnings.simplefilter("ignore", ResultWarning)
    heads = ["case", "true wait", "logs", "plain holds", "wider holds", "wider is too low"]
    heads += ["logs sized", "choice meets", "safe choice meets", "goals"]
    print("|", " | ".join(heads), "|\n" + "|---" * len(heads) + "|")
    seeds = range(asked.first_seed, asked.first_seed + asked.logs)
    met = [measure(name, seeds) for name in names]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
