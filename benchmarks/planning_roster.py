"""How lean and how safe `roster` is, on a call centre and on a clinic.

Each roster is checked by a small simulation here, which shares no code with procsim. The aim: no
interval more than 0.01 under its target, and at most 3% more server time than the best known.

    python benchmarks/planning_roster.py [SEED ...]
"""

import heapq
import sys
import time
from typing import NamedTuple

import numpy as np

import procsim as ps
from procsim.network.file import parse_model

TARGET, DAYS = 0.8, 4000


class Case(NamedTuple):
    """One FIFO line with exponential times. `best` is the least known sum of a roster."""

    every: float
    rates: list[float]
    service: float
    within: float
    best: int


CASES = {
    "call centre": Case(3600, [0.02, 0.04, 0.07, 0.06, 0.03, 0.05, 0.04, 0.015], 180, 20, 84),
    "clinic": Case(30, [0.3, 0.6, 1.2, 1.5, 1.2, 0.6, 0.3, 0.3], 20, 5, 138),
}


def model_of(case: Case) -> ps.Model:
    """The case as a model file."""
    rates = [[place * case.every, rate] for place, rate in enumerate(case.rates)]
    text = f"""
        run = {{ until = {case.every * len(rates)}, within = {case.within}, drain = true }}
        sources.customers = {{ rates = {rates}, route = "desk" }}
        stations.desk.service = "exponential(mean={case.service})"
    """
    return parse_model(text, "case.toml")


def service_levels(case: Case, servers: list[int], days: int) -> np.ndarray:
    """By interval of arrival. A service starts when fewer are busy than are on duty."""
    random, size = np.random.default_rng(1), len(servers)
    in_time, came = np.zeros((2, size))
    for _ in range(days):
        now, ends = 0.0, []
        for place, count in enumerate(random.poisson(np.multiply(case.rates, case.every))):
            came[place] += count
            arrivals = np.sort(place + random.random(count)) * case.every
            services = random.exponential(case.service, count)
            for arrival, service in zip(arrivals.tolist(), services.tolist(), strict=True):
                now = max(now, arrival)
                while True:
                    while ends and ends[0] <= now:
                        heapq.heappop(ends)
                    shift = min(int(now // case.every), size - 1)
                    if len(ends) < servers[shift]:
                        break
                    now = min(ends[0], (shift + 1) * case.every if shift < size - 1 else np.inf)
                heapq.heappush(ends, now + service)
                in_time[place] += now - arrival <= case.within
    return in_time / came


def main(seeds: list[int]) -> bool:
    """Print each case's figures, and say whether all meet the aim."""
    good = True
    for name, case in CASES.items():
        for seed in seeds:
            began = time.process_time()
            found = ps.roster(
                model_of(case), f"service_level>={TARGET}", every=case.every, seed=seed, workers=1
            )
            print(
                f"{name}, seed {seed}: {found.status}, {time.process_time() - began:.0f} s of CPU"
            )
            for label, plan in (("Erlang C", found.erlang_c), ("roster", found.ours)):
                levels, total = service_levels(case, list(plan.servers), DAYS), sum(plan.servers)
                print(f"  {label:8} {plan.servers} = {total}, {total / case.best:.3f} of the best")
                print(f"  {'':8} achieves {levels.round(3).tolist()}")
            good &= levels.min() >= TARGET - 0.01 and total <= 1.03 * case.best
    print("The aim is met." if good else "The aim is missed.")
    return bool(good)


if __name__ == "__main__":
    sys.exit(not main([int(seed) for seed in sys.argv[1:]] or [0]))
