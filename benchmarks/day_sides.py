"""Days at a bank and at a call centre, by hand in SimPy and in procsim.

Each function runs so many days in this process, and returns the mean of their mean waits.
"""

import random
import statistics

import simpy

import procsim as ps
from procsim.models.bank import Bank
from procsim.models.file import parse_model
from procsim.models.queue import Queue

RATES = [3, 6, 9, 10, 9, 7, 8, 9, 8, 6, 5, 3]  # calls a minute in each hour: about 5,000 a day
AGENTS = [13, 25, 37, 41, 37, 29, 33, 37, 33, 25, 21, 13]
CALL_CENTRE = f"""
run = {{ until = 720, drain = true }}

[sources.calls]
rates = {[[60 * hour, rate] for hour, rate in enumerate(RATES)]}
route = "agents"

[stations.agents]
shifts = {[[60 * hour, agents] for hour, agents in enumerate(AGENTS)]}
service = "exponential(mean=4)"
patience = "exponential(mean=5)"
"""


def _mean_wait(model, station, days, seed, **options):
    study = ps.replicate(model, replications=days, seed=seed, workers=1, **options)
    return study.replications[f"{station}.wait_mean"].mean()


def bank(until, days, seed):
    return _mean_wait(Bank(), "clerks", days, seed, until=until)


def bank_by_recursion(until, days, seed):
    model = Queue(interarrival=ps.Exponential(rate=0.6), service=ps.Uniform(2, 6), servers=3)
    return _mean_wait(model, "server", days, seed, until=until, drain=True, engine="recursion")


def bank_by_hand(until, days, seed):
    random.seed(seed)
    return statistics.mean(_bank_day(until) for _ in range(days))


def _bank_day(until):
    env, waits = simpy.Environment(), []
    clerks = simpy.Resource(env, 3)

    def customer():
        arrival = env.now
        with clerks.request() as request:
            yield request
            waits.append(env.now - arrival)
            yield env.timeout(random.uniform(2, 6))

    def door():
        while env.now + (gap := random.expovariate(0.6)) <= until:
            yield env.timeout(gap)
            env.process(customer())

    env.process(door())
    env.run()
    return sum(waits) / len(waits)


def call_centre(days, seed):
    model = parse_model(CALL_CENTRE, "call_centre.toml")
    return _mean_wait(model, "agents", days, seed, engine="recursion")


def call_centre_by_hand(days, seed):
    random.seed(seed)
    return statistics.mean(_call_centre_day() for _ in range(days))


def _call_centre_day():
    env, waits = simpy.Environment(), []
    agents = simpy.Resource(env, AGENTS[0])

    def call():
        arrival = env.now
        with agents.request() as request:
            yield request | env.timeout(random.expovariate(1 / 5))
            if request.triggered:
                waits.append(env.now - arrival)
                yield env.timeout(random.expovariate(1 / 4))

    def day():
        for hour, (rate, on_duty) in enumerate(zip(RATES, AGENTS, strict=True), 1):
            agents._capacity = on_duty  # noqa: SLF001 (SimPy has no other way)
            for _ in range(on_duty):
                agents._trigger_put(None)  # noqa: SLF001
            while env.now + (gap := random.expovariate(rate)) < 60 * hour:
                yield env.timeout(gap)
                env.process(call())
            yield env.timeout(60 * hour - env.now)

    env.process(day())
    env.run()
    return sum(waits) / len(waits)
