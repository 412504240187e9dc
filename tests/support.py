"""What the tests of the engine, the templates and the models share."""

import math

import numpy as np

import procsim as ps
from procsim.analysis.runs import Simulator
from procsim.engine.spec import RunOptions
from procsim.models.file import parse_model
from procsim.processes import scheduled_arrivals


class Built(ps.Model):
    """A model from a function of the simulation."""

    def __init__(self, build):
        self.build = build


def jobs_at(jobs, capacity=1, *, beside=None, station=None, **options):
    """Run jobs, each (arrival, service) and perhaps the options of `serve`, at station "s"."""

    def build(sim):
        desk = ps.Station(sim, capacity, name="s", **station or {})
        if beside:
            sim.process(beside(sim, desk))
        coming = iter(jobs)

        def job():
            _, service, *more = next(coming)
            yield desk.serve(service, **more[0] if more else {})

        sim.process(scheduled_arrivals(sim, [job[0] for job in jobs], job))

    return ps.simulate(Built(build), **options)


def toml(text):
    return parse_model(text, "test.toml")


def column(run, name):
    """A column of the visits, with None for what is missing."""
    return [None if value != value else value for value in run.visits[name].astype(object)]


def simulator_for(model, **options):
    return Simulator.of(model, RunOptions.parse(options))


def sample(model, replications, **options):
    """Each metric's values over the first replications of seed 0."""
    simulator = simulator_for(model, **options)
    runs = [simulator.run(number).metrics for number in range(replications)]
    return {name: np.array([run[name] for run in runs]) for name in runs[0]}


def assert_agrees(values, expected, reference_error=0.0, *, sharp):
    """The mean is within four standard errors, and those are at most `sharp` of the value."""
    values = np.asarray(values, dtype=float)
    error = math.hypot(values.std(ddof=1) / math.sqrt(len(values)), reference_error)
    assert 4 * error <= sharp * abs(expected), "too few runs to catch a bias"
    assert abs(values.mean() - expected) <= 4 * error, (values.mean(), expected, error)
