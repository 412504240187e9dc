"""How often `optimize` is within its tolerance of the true best, and how many runs it takes.

    python benchmarks/planning_optimize.py

The targets: right in at least 95% of the studies, with under a quarter of Rinott's runs. Rinott's
procedure gives the same guarantee with no early dropping and no common random numbers.
Every study has random numbers of its own. The runs include the winner's fresh ones.
"""

import math
import warnings

import numpy as np
from scipy import optimize, stats

import procsim as ps
from procsim.analysis.optimization import BUDGET, FIRST, FRESH
from procsim.analysis.statistics.selection import select
from procsim.models.queue import Queue

RISK, PILOT = 0.05, 20  # PILOT: the first stage of Rinott's and of Kim and Nelson's procedure

POLICIES = np.array([(s, up_to) for s in range(10, 45, 5) for up_to in range(45, 105, 10)])
DEMAND, PERIODS = 25, 30
ORDER, UNIT, HOLDING, SHORTAGE = 32, 3, 1, 5


def inventory_runs(demands: np.ndarray, s: int, up_to: int) -> np.ndarray:
    """The cost a period of an (s, S) policy with backorders, for each row of demands."""
    level, cost = np.full(len(demands), up_to), np.zeros(len(demands))
    for demand in demands.T:
        cost += (level <= s) * (ORDER + UNIT * (up_to - level))
        level = np.where(level <= s, up_to, level) - demand
        cost += np.maximum(HOLDING * level, -SHORTAGE * level)
    return cost / PERIODS


def inventory_exact(s: int, up_to: int) -> float:
    """The mean of that cost, from the distribution of the level in each period."""
    levels = np.arange(up_to, -150, -1)
    demand = stats.poisson.pmf(np.arange(len(levels)), DEMAND)
    chance, cost, low = (levels == up_to) * 1.0, 0.0, levels <= s
    for _ in range(PERIODS):
        cost += chance[low] @ (ORDER + UNIT * (up_to - levels[low]))
        chance[0] += chance[low].sum()
        chance = np.convolve(chance * ~low, demand)[: len(levels)]
        cost += chance @ np.maximum(HOLDING * levels, -SHORTAGE * levels)
    return cost / PERIODS


def rinott_runs(deviations: np.ndarray, tolerance: float) -> float:
    """The runs of Rinott's procedure, if its first stage finds the true standard deviations."""
    x = stats.chi2.ppf((np.arange(400) + 0.5) / 400, PILOT - 1)
    scale = np.sqrt((PILOT - 1) * (1 / x[:, None] + 1 / x))

    def surplus(h: float) -> float:
        return np.mean(stats.norm.cdf(h / scale).mean(axis=0) ** (len(deviations) - 1)) - 1 + RISK

    h = optimize.brentq(surplus, 0, 20)
    return np.maximum(PILOT, np.ceil((h * deviations / tolerance) ** 2)).sum()


def kim_nelson_runs(values: np.ndarray, tolerance: float) -> int:
    """The runs of Kim and Nelson's fully sequential procedure on these values."""
    h2 = (PILOT - 1) * ((2 * RISK / (len(values) - 1)) ** (-2 / (PILOT - 1)) - 1)
    room = h2 * (values[:, None, :PILOT] - values[:, :PILOT]).var(axis=2, ddof=1) / (2 * tolerance)
    sums, alive, runs = values.cumsum(axis=1), np.arange(len(values)), len(values) * PILOT
    for n in range(PILOT, values.shape[1]):
        allowed = np.maximum(room[np.ix_(alive, alive)] - tolerance * n / 2, 0)
        alive = alive[(sums[alive, n - 1, None] - sums[alive, n - 1] <= allowed).all(axis=1)]
        if len(alive) == 1:
            break
        runs += len(alive)
    return runs


def report(name: str, truth: np.ndarray, tolerance: float, studies: list, rinott: float) -> None:
    """Print a line for studies that each gave a choice and a count of runs."""
    choices, runs = np.array(studies).T
    good = truth <= truth.min() + tolerance
    print(
        f"{name}: {len(truth)} options, {good.sum()} within {tolerance:g} of the best. "
        f"Right in {good[choices].sum()} of {len(studies)} studies, with {runs.mean():,.0f} runs: "
        f"{runs.mean() / rinott:.1%} of Rinott's {rinott:,.0f}.",
        flush=True,
    )


def inventory(studies: int = 300, tolerance: float = 0.25) -> None:
    """The selection procedure alone, on runs from numpy: those are cheap enough to repeat."""
    truth = np.array([inventory_exact(*policy) for policy in POLICIES])
    found, others = [], []
    for seed in range(studies):
        demands = np.random.default_rng(seed).poisson(DEMAND, (BUDGET, PERIODS))
        values = np.array([inventory_runs(demands[:1000], *policy) for policy in POLICIES])
        used = np.zeros(len(POLICIES), int)

        def sample(option, n, values=values, used=used, demands=demands):
            used[option] = n
            return (
                values[option, :n] if n <= 1000 else inventory_runs(demands[:n], *POLICIES[option])
            )

        choice = select(
            sample, len(truth), risk=RISK, tolerance=tolerance, first=FIRST, budget=BUDGET
        ).choice
        found.append((choice, used.sum() + max(used[choice], FRESH)))
        others.append(kim_nelson_runs(values, tolerance) + max(used[choice], FRESH))
    report("(s, S)", truth, tolerance, found, rinott_runs(values.std(axis=1), tolerance))
    print(f"  Kim and Nelson's procedure, with as many fresh runs: {np.mean(others):,.0f} runs.")


def erlang_queue(servers: int, load: float) -> float:
    """The mean queue of an M/M/c."""
    top = load**servers / math.factorial(servers) * servers / (servers - load)
    waits = top / (top + sum(load**k / math.factorial(k) for k in range(servers)))
    return waits * load / (servers - load)


def servers(studies: int = 100, tolerance: float = 0.1) -> None:
    """The whole of `optimize`, on an M/M/c with a load of 10."""
    counts, price = range(12, 22), 2
    truth = np.array([c + price * erlang_queue(c, 10) for c in counts])
    times = {"interarrival": "exponential(rate=10)", "service": "exponential(mean=1)"}
    run = {"until": 330, "warmup": 30, "workers": 1}
    found = []
    for seed in range(studies):
        result = ps.optimize(
            Queue(**times),
            {"servers": counts},
            minimize=f"servers + {price}*queue_mean",
            tolerance=tolerance,
            seed=seed,
            **run,
        )
        found.append((counts.index(result.choice["servers"]), result.runs))
    pilots = (ps.replicate(Queue(servers=c, **times), replications=200, **run) for c in counts)
    deviations = [price * one.replications[result.best.study.shown[0]].std() for one in pilots]
    report("M/M/c", truth, tolerance, found, rinott_runs(np.array(deviations), tolerance))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    inventory()
    servers()
