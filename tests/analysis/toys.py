"""Models so small that their answers are known on paper."""

import sys
from collections.abc import Callable
from dataclasses import dataclass

import cloudpickle
import numpy as np

import procsim as ps
from procsim.engine import Settings
from procsim.models import find
from procsim.models.kinds import interface_of
from procsim.processes import arrivals
from tests.support import Built

cloudpickle.register_pickle_by_value(sys.modules[__name__])  # workers cannot import the tests


def builtin(name, **values):
    return interface_of(find(name)).with_values(values)


def contents(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def mm1(load, **values):
    gaps = f"exponential(rate={load})"
    return builtin("queue", interarrival=gaps, service="exponential(mean=1)", **values)


@dataclass(frozen=True)
class Draw(ps.Model):
    """`x.mean` is one draw, to a power, plus a shift. Below `floor` there is none."""

    law: ps.Distribution = ps.Uniform(0, 1)
    power: float = 1
    shift: float = 0
    floor: float = 0
    fails_above: float = float("inf")

    settings = Settings(until=1, replications=40)
    headline = ("x.mean",)

    def build(self, sim):
        tally, value = ps.Tally(sim, "x"), sim.stream("x", self.law)()
        if value > self.fails_above:
            raise ZeroDivisionError("the model's own fault")
        if value >= self.floor:
            tally.record(value**self.power + self.shift)


@dataclass(frozen=True)
class Scripted(ps.Model):
    """`results(run, option)` gives each tally's value, or its value for each unit of time."""

    results: Callable = dict
    option: int = 0

    settings = Settings(until=1)
    headline = ("x.mean",)

    def build(self, sim):
        def record(tally, values):
            for value in np.atleast_1d(values):
                tally.record(float(value))
                yield sim.timeout(1)

        sim.stream("luck", ps.Uniform(0, 1))  # so that it passes for a random model
        run = sim._context.streams._replication % 10**9  # fresh runs are numbered from 10**9
        for name, values in self.results(run, self.option).items():
            sim.process(record(ps.Tally(sim, name), values))


def desk(work):
    def build(sim):
        station, gap = ps.Station(sim, name="desk"), sim.stream("gap", "exponential(mean=1)")
        sim.process(arrivals(sim, gap, lambda: (yield station.serve(work()))))

    return Built(build)
