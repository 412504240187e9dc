"""How often `optimize` is within its tolerance of the true best, and how many runs it takes.

    python benchmarks/planning_optimize.py [rare]

The targets: right in at least 95% of the studies, with under a quarter of Rinott's runs. Rinott's
procedure gives the same guarantee with no early dropping and no common random numbers.
The runs come from numpy, so that hundreds of studies are cheap, and go through the selection code
of `optimize`. The counts include the winner's fresh runs.

The word "rare" picks only the studies with a rare cost. Their target: a wrong option has the status
"found" in at most 5% of them. The exit code is 1 if that is missed.
"""

import sys
import warnings
from types import SimpleNamespace

import numpy as np
from scipy import optimize, stats

import procsim as ps
from procsim.analysis.objective import Objective
from procsim.analysis.optimization import BUDGET, FIRST, FRESH
from procsim.analysis.statistics.selection import SHARE, select
from procsim.errors import ResultWarning
from procsim.models.queue import Queue

RISK, PILOT = 0.05, 20  # PILOT: the first stage of Rinott's and of Kim and Nelson's procedure

POLICIES = np.array([(s, up_to) for s in range(10, 45, 5) for up_to in range(45, 105, 10)])
DEMAND, PERIODS = 25, 30
ORDER, UNIT, HOLDING, SHORTAGE = 32, 3, 1, 5
LOAD = 10  # of the M/M/c, whose mean service time is 1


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
    """The cheapest (s, S) policy. Each study has random numbers of its own."""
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


def steady_state(servers: int) -> np.ndarray:
    """The distribution of the number present in an M/M/c."""
    weights = np.cumprod([1, *(LOAD / np.minimum(np.arange(1, 300), servers))])
    return weights / weights.sum()


def queue_runs(counts: np.ndarray, runs: int, time: float) -> np.ndarray:
    """The mean queue of each M/M/c in each run. A run starts in steady state, so has no bias."""
    generator, rate = np.random.default_rng(0), LOAD + int(counts.max())
    start = generator.random(runs)
    present = np.array([steady_state(c).cumsum().searchsorted(start) for c in counts], np.int16)
    servers, total = counts[:, None].astype(np.int16), np.zeros(present.shape, np.int32)
    for _ in range(steps := int(rate * time)):  # an arrival, or the turn of one of the servers
        event = generator.integers(-LOAD, rate - LOAD, runs, dtype=np.int16)
        busy = np.minimum(present, servers)
        total += present - busy
        present += event < 0
        present -= (event >= 0) & (event < busy)
    return total / steps


def servers(studies: int = 300, tolerance: float = 0.1) -> None:
    """Servers against waiting. Each study draws its runs from one pool, with replacement."""
    counts, price = np.arange(12, 22), 2
    queues = [steady_state(c) @ np.maximum(np.arange(300) - c, 0) for c in counts]
    truth = counts + price * np.array(queues)
    pool = counts[:, None] + price * queue_runs(counts, 5000, 300)
    found, others = [], []
    for seed in range(studies):
        values = pool[:, np.random.default_rng(seed).integers(pool.shape[1], size=BUDGET)]
        used = np.zeros(len(counts), int)

        def sample(option, n, values=values, used=used):
            used[option] = n
            return values[option, :n]

        choice = select(
            sample, len(truth), risk=RISK, tolerance=tolerance, first=FIRST, budget=BUDGET
        ).choice
        found.append((choice, used.sum() + max(used[choice], FRESH)))
        others.append(kim_nelson_runs(values, tolerance) + max(used[choice], FRESH))
    report("M/M/c", truth, tolerance, found, rinott_runs(pool.std(axis=1), tolerance))
    print(f"  Kim and Nelson's procedure, with as many fresh runs: {np.mean(others):,.0f} runs.")


def drawn(model: ps.Model, pool: dict[str, np.ndarray], picks: np.ndarray) -> SimpleNamespace:
    """These runs of a pool, with what an `Objective` needs of replications."""
    return SimpleNamespace(
        simulator=SimpleNamespace(parameters=vars(model)),
        names=list(pool),
        n=len(picks),
        values=lambda metric: pool[metric][picks],
        sample=lambda metric, n: pool[metric][picks][:n],
    )


def rare_study(cost: Objective, pools: dict, picks: np.ndarray, *, guard: bool) -> int | None:
    """The option that is "found", or None. Without the `guard`, terms are not looked at alone."""
    options = list(pools.items())

    def sample(option, n):
        return cost.sample(drawn(*options[option], picks[:n]))

    def unseen(option, n, risk):
        return cost.unseen(drawn(*options[option], picks[:n]), n, 1 - 2 * risk)

    rules = {"risk": RISK, "tolerance": None, "first": FIRST, "budget": BUDGET}
    found = select(sample, len(options), unseen=unseen if guard else None, **rules)
    return found.choice if found.decided else None


def rare_costs(studies: int = 300, size: int = 10_000) -> bool:
    """Servers against lost customers. A study draws from pools, whose means are thus the truth."""
    warnings.simplefilter("ignore", ResultWarning)
    metrics, met = ["server.queue_mean", "server.lost"], True
    for room, prices in ((12, (20, 500)), (18, (200,))):
        pools = {}
        for count in range(2, 7):
            model = Queue(ps.Exponential(mean=1), ps.Exponential(mean=2), servers=count, room=room)
            runs = ps.replicate(model, until=100, replications=size, workers=1).replications
            pools[model] = {name: runs[name].to_numpy() for name in metrics}
        for price in prices:
            text = f"servers + 0.5*server.queue_mean + {price}*server.lost"
            cost = Objective.of(text, ["servers"], metrics)
            truth = np.array(
                [cost.sample(drawn(*x, np.arange(size))).mean() for x in pools.items()]
            )
            good = [None, *np.flatnonzero(truth <= truth.min() + SHARE * truth)]
            print(f"Room {room}, {price} a loss. Costs: {truth.round(2)}")
            for guard in (True, False):
                draws = (
                    np.random.default_rng(x).integers(size, size=BUDGET) for x in range(studies)
                )
                found = [rare_study(cost, pools, picks, guard=guard) for picks in draws]
                wrong = sum(choice not in good for choice in found)
                print(
                    f"  {'With' if guard else 'Without'} the check of each term: wrongly found in "
                    f"{wrong} of {studies} studies, and undecided in {found.count(None)}.",
                    flush=True,
                )
                met &= not guard or wrong <= RISK * studies
    return met


if __name__ == "__main__":
    if sys.argv[1:] != ["rare"]:
        inventory()
        servers()
    sys.exit(0 if rare_costs() else 1)
