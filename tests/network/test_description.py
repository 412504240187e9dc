"""What the calculations do with keys, steps and models that they do not know."""

import dataclasses
import random
import subprocess
import sys

import pytest

import procsim as ps
from procsim.engine.spec import RunSpec
from procsim.models.file import FileModel
from procsim.models.kinds import interface_of
from procsim.models.loading_dock import LoadingDock
from procsim.models.queue import Queue
from procsim.models.second_delay import SecondDelay
from procsim.network.description import SourceSpec, StationSpec
from procsim.network.graph import Graph
from procsim.network.loads import loads
from procsim.network.routes import StationStep
from procsim.recursion import engine as recursion
from tests.support import toml

MM1 = """
run.until = 10
sources.a = { interarrival = "exponential(mean=2)", route = "desk" }
stations.desk.service = "exponential(mean=1)"
"""


def obstacle(model):
    return recursion.obstacle(RunSpec(model=model, settings=model.settings))


def answers(model):
    """Whether theory, the loads and the recursion each take the model on."""
    return [
        bool(interface_of(model).exact(model.settings)),
        bool(loads(model.network)),
        not obstacle(model),
    ]


def with_new_key(monkeypatch, table, name, spec, value):
    """The M/M/1 file, as if its spec had gained a key `novelty` with the default 0."""
    monkeypatch.setattr(spec, "novelty", 0, raising=False)
    key = dataclasses.fields(dataclasses.make_dataclass("New", [("novelty", int, 0)]))[0]
    model = toml(MM1)
    monkeypatch.setitem(spec.__dataclass_fields__, "novelty", key)
    vars(getattr(model.network, table)[name])["novelty"] = value
    return model


@pytest.mark.parametrize(
    "place", [("stations", "desk", StationSpec), ("sources", "a", SourceSpec)], ids=lambda p: p[0]
)
@pytest.mark.parametrize("value", [0, 3])
def test_a_new_key_in_use_stops_every_calculation(monkeypatch, place, value):
    model = with_new_key(monkeypatch, *place, value)
    assert answers(model) == [not value] * 3
    assert not value or obstacle(model).endswith(f"{place[1]!r} has novelty")


def test_a_new_station_key_is_handed_to_the_station(monkeypatch):
    model = with_new_key(monkeypatch, "stations", "desk", StationSpec, 3)
    with pytest.raises(TypeError, match="novelty"):
        model.build(ps.Simulation())


def test_a_new_form_of_step_stops_every_calculation():
    class NewStep(StationStep):
        pass

    model = toml(MM1)
    vars(model.network.sources["a"])["route"] = (NewStep("desk"),)
    assert answers(model) == [False] * 3


@pytest.mark.parametrize("original", [Queue(), LoadingDock(), SecondDelay(), toml(MM1)], ids=repr)
def test_a_subclass_inherits_nothing_even_under_the_same_name(original):
    base = type(original)
    twin = type(base.__name__, (base,), {"__module__": base.__module__})
    model = twin(original.data, original.file) if base is FileModel else twin()
    assert interface_of(original).exact(original.settings) and not interface_of(model).exact(
        model.settings
    )
    assert interface_of(model).network is None and not interface_of(model).states_its_unit
    assert "Python code" in obstacle(model)


def test_classes_that_share_a_random_next_keep_their_own_service_times():
    text = """
    run = { until = 400, drain = true }
    sources.x = { interarrival = 1, route = "a" }
    sources.y = { interarrival = 1, route = "a" }
    stations.a = { service = 0.1, next = { b = 0.5 } }
    stations.b = { servers = inf, service = { x = 2, y = 7 } }
    """
    metrics = ps.simulate(toml(text)).metrics
    assert [metrics[f"b.{name}.sojourn_mean"] for name in "xy"] == pytest.approx([2, 7])
    assert metrics["b.y.served"] == pytest.approx(200, abs=40)  # four standard errors


def test_a_station_named_twice_in_shortest_is_no_way_out():
    with pytest.raises(ps.InputError, match="can never leave"):
        toml(MM1 + 'stations.desk.next = "shortest(desk, desk)"')


@pytest.mark.parametrize("seed", range(20))
def test_the_graph_search_agrees_with_a_plain_one(seed):
    rng, names = random.Random(seed), list("abcdefghij")
    following = {name: rng.sample(names, rng.randint(0, 2)) for name in names}
    starts = rng.sample(names, rng.randint(0, 3))
    expected = list(starts)
    for name in expected:
        expected += [other for other in following[name] if other not in expected]
    assert Graph(following).reachable(starts) == expected


def test_a_course_model_runs_without_the_slow_imports():
    code = (
        "import sys; from procsim.cli import main;"
        "assert not main(['run', 'bank', '--replications', '2', '--workers', '1']);"
        "assert not main(['run', 'queue', '--servers', '2']);"
        "assert not {'numba', 'scipy.sparse'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
