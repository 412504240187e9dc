"""How fast procsim is, as ratios to what one would write instead.

    python benchmarks/speed.py [days] [per_customer] [libraries] [lines] [workers] [startup]

The sides of each ratio take turns, five times, and the medians are compared. Every side's answer
is checked against theory or the other sides. Ciw, salabim and numba come with the `bench` extra.
"""

import compileall
import gc
import math
import statistics
import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path
from unittest import mock

import day_sides
import sides

import procsim as ps
from procsim import theory
from procsim.errors import ResultWarning
from procsim.models.queue import Queue
from procsim.processes import scheduled_arrivals
from procsim.recursion import compiling

ROUNDS = 5
CUSTOMERS = 200_000


def race(entrants, expected=None, customers=CUSTOMERS, tolerance=None):
    """Each side's median time. A side takes a seed, and gives its answer."""
    times, answers = {name: [] for name in entrants}, {name: [] for name in entrants}
    for seed in range(ROUNDS):
        for name, side in entrants.items():
            gc.collect()
            began = time.perf_counter()
            answers[name].append(side(seed))
            times[name].append(time.perf_counter() - began)
    if tolerance:  # there is no theory, so the sides must agree with one another
        means = [statistics.mean(found) for found in answers.values()]
        assert max(means) / min(means) - 1 < tolerance, f"the sides disagree: {means}"
    for name, found in answers.items() if expected else ():
        mean = statistics.mean(found)
        error = 0.02 * math.sqrt(CUSTOMERS / customers)  # about, for five runs at these loads
        assert abs(mean / expected - 1) < 4 * error, f"{name} gave {mean}, and theory {expected}"
    return {name: statistics.median(spent) for name, spent in times.items()}


def show(work, ratio, least=None, most=None):
    target = f"at least {least}" if least else f"at most {most}" if most else ""
    missed = "  MISSED" * (not (least or 0) <= ratio <= (most or math.inf))
    print(f"{work:62} {ratio:7.2f}  {target}{missed}", flush=True)


def fast(side):
    """The side as it runs with the extra `fast`, once numba has been imported."""

    def compiled(seed):
        with mock.patch.object(compiling, "WORTH_IMPORTING", 0):
            return side(seed)

    compiled(0)
    return compiled


def days():
    for until, name, least in (420, "a day", 1.8), (42, "a tenth of a day", 0.8):
        names = ["bank_by_hand", "bank"] + ["bank_by_recursion"] * (until == 420)
        entrants = {name: partial(getattr(day_sides, name), until, 200) for name in names}
        took = race(entrants, tolerance=0.1 if until == 420 else 0.2)  # four standard errors
        hand = took["bank_by_hand"]
        show(f"the bank, 200 times {name}: speed against bare SimPy", hand / took["bank"], least)
        if until == 420:
            show("that day by recursion", hand / took["bank_by_recursion"], 12)
    ours = partial(day_sides.call_centre, 20)
    entrants = {"hand": partial(day_sides.call_centre_by_hand, 20), "plain": ours}
    took = race(entrants | {"fast": fast(ours)}, tolerance=0.1)
    show("a call centre, 20 days of 5,000 calls, by recursion", took["hand"] / took["plain"], 10)
    show("the same with `fast`", took["hand"] / took["fast"], 40)


def per_customer():
    def study(model, options, per, seed):
        ps.replicate(model, per=per, seed=seed, workers=1, **options)

    ward = Queue(interarrival=ps.Exponential(mean=40), service=ps.Exponential(mean=90), servers=3)
    cases = {
        "the bank, 200 days": (ps.models.find("bank"), {"replications": 200}),
        "1,000 days of 27 customers": (ward, {"replications": 1000, "until": 1080, "drain": True}),
        "30 runs of 10,000 customers": (Queue(), {}),
    }
    for name, case in cases.items():
        took = race({per: partial(study, *case, per) for per in ("run", "customer")})
        show(f"time per customer against per run: {name}", took["customer"] / took["run"], most=1.3)


def queue_race(servers, names, customers=CUSTOMERS, **more):
    entrants = {name: partial(getattr(sides, name), servers, customers) for name in names} | more
    return race(entrants, theory.mmc(sides.LOAD * servers, 1, servers)["wait_mean"], customers)


def libraries():
    names = ["bare_simpy", "serve", "drop_in", "recursion", "ciw_queue"]
    took = queue_race(4, names, fast=fast(partial(sides.recursion, 4, CUSTOMERS)))
    bare = took["bare_simpy"]
    print(f"Bare SimPy takes {bare:.2f} s for M/M/4 with {CUSTOMERS:,} customers.")
    show("M/M/4, serve(): speed against bare SimPy", bare / took["serve"], 2.4)
    show("M/M/4, request() as a drop-in", bare / took["drop_in"], 1)
    show("M/M/4, by recursion", bare / took["recursion"], 20)
    show("M/M/4, by recursion with `fast`", bare / took["fast"], 60)
    show("M/M/4, Ciw", bare / took["ciw_queue"])
    took = queue_race(4, ["bare_simpy", "salabim_queue"], CUSTOMERS // 10)
    show("M/M/4, salabim, on a tenth of the customers", took["bare_simpy"] / took["salabim_queue"])
    took = queue_race(1, ["bare_simpy", "recursion"])
    show("M/M/1, by recursion", took["bare_simpy"] / took["recursion"], 60)
    names = ("network_simpy", "network_file", "network_ciw")
    entrants = {name: partial(getattr(sides, name), CUSTOMERS // 2) for name in names}
    took = race(entrants, theory.mmc(0.5 / 0.6, 1 / 1.8, 2)["wait_mean"])
    ours = took["network_file"]
    show("feedback network from a file, against bare SimPy", took["network_simpy"] / ours, 1.5)
    show("feedback network from a file, against Ciw", took["network_ciw"] / ours, 4.5)


class Crowd(ps.Model):
    """Everyone arrives before the first service ends, so the line holds them all."""

    def __init__(self, size, discipline, impatient):
        self.size, self.discipline, self.impatient = size, discipline, impatient

    def build(self, sim):
        station = ps.Station(sim, name="s", discipline=self.discipline)
        work, rank = sim.stream("work", ps.Uniform(1, 2)), sim.stream("rank", ps.Uniform(0, 1))
        patience = sim.stream("patience", ps.Uniform(1, 1.5 * self.size))

        def customer():
            waits = patience() if self.impatient else None
            yield station.serve(work(), priority=rank(), patience=waits)

        times = (number / self.size for number in range(self.size))
        sim.process(scheduled_arrivals(sim, times, customer))


def crowd(size, discipline, impatient, seed):
    """100,000 customers in all, in lines of this size."""
    for replication in range(100_000 // size):
        run = ps.simulate(Crowd(size, discipline, impatient), seed=seed, replication=replication)
        assert run.metrics["s.served"] + run.metrics["s.abandoned"] == size
        assert run.level("s.number").values.max() == size


def lines():
    disciplines = ("fifo", "lifo", "random", "priority", "sjf", "ps")
    cases = [(name, False) for name in disciplines] + [("fifo", True), ("priority", True)]
    for discipline, impatient in cases:
        took = race({size: partial(crowd, size, discipline, impatient) for size in (10**4, 10**5)})
        name = discipline + ", abandonment" * impatient
        show(
            f"cost with 100,000 in line against 10,000: {name}", took[10**5] / took[10**4], most=1.5
        )
    took = race({until: partial(overloaded, until) for until in (8_000, 80_000)})
    show("cost at load 2, until 80,000 against 8,000", took[80_000] / took[8_000], most=1.5)


def overloaded(until, seed):
    """160,000 customers in all, of whom half are still in line when their run ends."""
    model = Queue(interarrival=ps.Exponential(rate=2))
    for replication in range(80_000 // until):
        run = ps.simulate(model, until=until, seed=seed, replication=replication, engine="simpy")
        assert 0.4 < run.metrics["server.served"] / run.metrics["server.arrivals"] < 0.6


def command(words, seed):
    done = subprocess.run([sys.executable, *words], check=True, capture_output=True)
    return done.stdout


def workers():
    """Whole commands, so that starting the workers is paid for."""
    run = ["-m", "procsim", "run", "bank", "--until", "42000", "--json", "--replications"]
    trial = partial(ps.replicate, ps.models.find("bank"), until=42_000, workers=1)
    trial(replications=2)
    began = time.perf_counter()
    trial(replications=20)
    count = round(20 * 20 / (time.perf_counter() - began))  # replications in 20 seconds
    outputs = set()

    def study(number, seed):
        outputs.add(command([*run, str(count), "--workers", str(number)], seed))

    took = race({number: partial(study, number) for number in (1, 2)})
    assert len(outputs) == 1, "the results depend on the number of workers"
    show(f"two workers against one, on {took[1]:.0f} s of work", took[1] / took[2], 1.75)


def startup():
    compileall.compile_dir(Path(ps.__file__).parent, quiet=1)  # as installing it would
    commands = {
        "imports": ["-c", "import pandas, simpy, scipy.special"],
        "bank": ["-m", "procsim", "run", "bank"],
        "help": ["-m", "procsim", "--help"],
    }
    took = race({name: partial(command, words) for name, words in commands.items()})
    against = "time against importing pandas, simpy, scipy"
    show(f"procsim run bank: {against}", took["bank"] / took["imports"], most=2)
    show(f"procsim --help: {against}", took["help"] / took["imports"], most=0.5)


if __name__ == "__main__":
    compiling.WORTH_IMPORTING = math.inf  # but for the sides that are `fast`
    warnings.simplefilter("ignore", ResultWarning)  # that the crowd's line grows
    parts = {
        part.__name__: part for part in (days, per_customer, libraries, lines, workers, startup)
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
