from dataclasses import dataclass

import numpy as np
import pytest
import simpy

import procsim as ps
from procsim.errors import ResultWarning
from procsim.models.queue import Queue
from procsim.models.second_delay import SecondDelay
from procsim.processes import arrivals

MM1 = Queue(ps.Exponential(rate=0.8), ps.Exponential(rate=1))


@dataclass(frozen=True)
class Works(ps.Model):
    def build(self, sim):
        gap, work = (sim.stream(x, "exponential(mean=1)") for x in ("gap", "work"))
        first = ps.Station(sim, 3, name="check-in")
        second = ps.Station(sim, 1, name="oven", setup=sim.stream("setup", 0.3))
        shared = ps.Station(sim, 2, name="cpu", discipline="ps")
        pump = ps.watch(simpy.Resource(sim), "pump").resource
        cash, shelf = ps.Level(sim, "cash"), ps.Stock(sim, name="shelf")

        def customer():
            visit = yield first.serve(work(), hold=True)
            yield second.serve(0.5 * work())
            visit.cancel()
            yield shared.serve(1.5 * work())
            with pump.request() as turn:
                yield turn
                yield sim.timeout(0.8 * work())
            cash.value += work() - 0.7
            yield shelf.put(0.5)

        sim.process(arrivals(sim, gap, customer))


@pytest.fixture(scope="module")
def whole_run():
    return ps.simulate(Works(), until=150)


LEVELS = [
    f"{a}.{b}" for a in ("check-in", "oven", "cpu", "pump") for b in ("queue", "number", "busy")
]


@pytest.mark.parametrize("name", [*LEVELS, "system.number", "cash", "shelf.level"])
def test_a_run_stops_when_the_recorded_level_first_gets_there(whole_run, name):
    steps = whole_run.level(name)
    top = float(steps.values.max())
    for limit in (top / 2, top - 0.01, top):
        expected = min(steps.times[steps.values > limit], default=150)
        assert ps.simulate(Works(), until=150, stop=f"{name} > {limit!r}").end == expected


def test_the_first_time_that_ten_are_in_line():
    # From n to n + 1 present takes (1 + the time from n - 1 to n) / 0.8.
    exact = sum(sum(1.25**k for k in range(1, n + 2)) for n in range(11))
    assert exact == pytest.approx(211.04, abs=0.005)
    ends = ps.replicate(MM1, stop="server.queue >= 10", replications=500, workers=1).replications
    error = ends["system.end_time"].sem()
    assert abs(ends["system.end_time"].mean() - exact) < 4 * error < 40
    assert set(ends["server.number_end"]) == {11}


def test_the_first_of_until_and_the_condition_ends_the_run():
    options = {"stop": "server.queue >= 3*servers", "replications": 20, "workers": 1}
    free, cut = (ps.replicate(MM1, until=x, **options).replications for x in (None, 15))
    assert 0 < (free["system.end_time"] < 15).mean() < 1
    assert list(cut["system.end_time"]) == list(np.minimum(free["system.end_time"], 15))


def test_workers_get_the_condition_and_a_folder_remembers_it(tmp_path):
    options = {"stop": "server.number > 2", "replications": 4}
    alone = ps.replicate(MM1, workers=1, out=tmp_path / "a", **options)
    assert ps.replicate(MM1, workers=2, **options).replications.equals(alone.replications)
    with pytest.raises(ps.InputError, match=r"stop was 'server\.number > 2'"):
        ps.replicate(MM1, out=tmp_path / "a", resume=True, stop="server.number > 3")


def test_a_division_by_zero_warns_and_does_not_stop_the_run():
    with pytest.warns(ResultWarning, match="divided by zero"):
        run = ps.simulate(MM1, stop="server.queue/server.busy != 0")
    assert run.metrics["server.number_end"] == 2


def test_the_models_own_condition_is_warned_of():
    with pytest.warns(ResultWarning, match="its own stopping condition"):
        ps.simulate(SecondDelay(), stop="server.queue > 5")


def test_a_condition_that_is_never_met_is_named():
    with pytest.raises(ps.InputError, match="condition"):
        ps.simulate(MM1, stop="server.busy > 1", max_visits=100)


@pytest.mark.parametrize(
    ("stop", "message"),
    [
        ("server.qeue > 1", "Did you mean 'server.queue'"),
        ("server.wait_mean > 1", "no metrics"),
        ("share(server.queue > 1) > 0.5", "as they are now"),
        ("time > 5", "--until"),
        ("server.queue", "must compare"),
        ("servers > 0", "must compare"),
        ("server.queue > service", "finite numbers"),
        ("server.queue = 1", "=="),
        (" ", "takes a text"),
    ],
)
def test_refusals(stop, message):
    with pytest.raises(ps.InputError, match=message):
        ps.simulate(MM1, stop=stop)
