"""Classes, overflow, chance and limit, against the same systems written the long way."""

import itertools
import math

import numpy as np
import pytest

import procsim as ps
from procsim.engine import Start
from procsim.errors import InputError
from procsim.models.file import parse_model
from procsim.models.kinds import interface_of
from procsim.network.loads import flows, known_loads, loads
from procsim.report.diagram import _arrows


def model(text):
    return parse_model(text, "ways.toml")


def visits(run, *columns):
    return list(
        run.visits.fillna({"end": 0})
        .sort_values(["customer", "arrival"])[list(columns)]
        .itertuples(False, None)
    )


def fates(text, **options):
    return visits(ps.simulate(model(text), **options), "customer", "station", "end", "outcome")


CLINIC = """
[sources.patients]
interarrival = "exponential(mean=2)"
batch = "discrete({1: 0.5, 2: 0.5})"
limit = 301
classes = { trauma = 0.3, minor = 0.7 }
priority = { minor = 1 }
route.trauma = [{ hold = "bed", steps = ["desk", { chance = 0.5, steps = [{ delay = 2 }] }] }]
route.minor = [{ chance = 0.8, steps = ["desk", { chance = 0.4, steps = ["xray"] }] }]
[stations]
bed = { room = 0, overflow = "couch" }
couch = { patience = 1, overflow = "bed" }
desk = { discipline = "priority", service = { trauma = 1.5, minor = "exponential(mean=1)" } }
xray = { service = "uniform(2, 6)", room = 0, overflow = "scan" }
scan = { service = 5, patience = 2 }
"""


class Clinic(ps.Model):
    """The same, with none of the new templates."""

    def build(self, sim):
        bed, couch = ps.Station(sim, name="bed", room=0), ps.Station(sim, name="couch")
        desk = ps.Station(sim, name="desk", discipline="priority")
        xray, scan = ps.Station(sim, name="xray", room=0), ps.Station(sim, name="scan")
        gap = sim.stream("patients.interarrival", "exponential(mean=2)")
        size = sim.stream("patients.batch", "discrete({1: 0.5, 2: 0.5})")
        talk = sim.stream("desk.minor.service", "exponential(mean=1)")
        picture = sim.stream("xray.service", "uniform(2, 6)")

        def happens(name, chance):
            return sim.stream(f"patients.{name}", "uniform(0, 1)")() < chance

        def stay():
            yield desk.serve(1.5)
            if happens("route.trauma.1.steps.2.chance", 0.5):
                yield sim.timeout(2)

        def trauma():
            with bed.request() as turn:
                yield turn
                if turn.outcome != "lost":
                    return (yield from stay())
            with couch.request() as turn:
                if turn in (yield turn | sim.timeout(1)):
                    yield from stay()

        def minor():
            if happens("route.minor.1.chance", 0.8):
                yield desk.serve(talk(), priority=1)
                if happens("route.minor.1.steps.2.chance", 0.4):
                    visit = yield xray.serve(picture())
                    if visit.outcome == "lost":
                        yield scan.serve(5, patience=2)

        def source():
            left = 301
            while left:
                yield sim.timeout(gap())
                for _ in range(min(int(size()), left)):
                    life = trauma if happens("classes", 0.3) else minor
                    sim.enter(life(), life.__name__)
                    left -= 1
                    yield sim.timeout(1e-9)

        sim.process(source())


def test_all_four_keys_equal_plain_code_visit_by_visit():
    short, long = ps.simulate(model(CLINIC)), ps.simulate(Clinic(), until=1e4)
    labels = "customer", "class", "station", "outcome"
    assert sorted(visits(short, *labels)) == sorted(visits(long, *labels))
    assert np.allclose(*(sorted(visits(run, "end")) for run in (short, long)), rtol=0, atol=1e-6)
    assert short.metrics["system.arrivals"] == 301
    assert short.metrics["couch.served"] and short.metrics["scan.abandoned"]
    gone = short.metrics["couch.abandoned"] + short.metrics["scan.abandoned"]
    assert (short.metrics["system.lost"], short.metrics["system.abandoned"]) == (0, gone)


def test_classes_equal_a_source_for_each_and_two_sources_share_a_class():
    desk = 'stations.desk = { service = { a = 3, b = 2 }, next = { a = "lab" } }\n'
    desk += "stations.lab.service = 1\n"
    drawn = """
    sources.door = { times = [0, 1, 2], classes = { a = 0.5, b = 0.5 }, route = "desk" }
    sources.a = { times = [1.5], route = "desk" }
    """
    listed = """
    sources.a = { times = [1, 1.5], route = "desk" }
    sources.b = { times = [0, 2], route = "desk" }
    """
    run = ps.simulate(model(drawn + desk), replay={"door.classes": [2, 1, 2]})
    assert run.metrics == pytest.approx(ps.simulate(model(listed + desk)).metrics, nan_ok=True)
    assert run.metrics["lab.served"] == 2


def test_each_member_of_a_population_draws_its_class():
    text = """
    sources.all = { population = 3, classes = { a = 0.5, b = 0.5 }, route = "desk" }
    stations.desk.service = 1
    """
    run = ps.simulate(model(text), until=9, replay={"all.classes": [2, 1, 2]})
    assert visits(run, "class") == [("b",), ("a",), ("b",)]


WARDS = """
sources.in = { times = [0, 0, 0], route = "a" }
stations.a = { service = 4, room = 0, overflow = "b", next = "home" }
stations.b = { service = 6, room = 0, overflow = "a", next = "other" }
stations.home.service = 1
stations.other.service = 1
"""


def test_an_overflow_goes_on_as_from_the_first_station_and_a_cycle_ends():
    assert fates(WARDS) == [
        *((1, "a", 4, "served"), (1, "home", 5, "served")),
        *((2, "a", 0, "lost"), (2, "b", 6, "served"), (2, "home", 7, "served")),
        *((3, "a", 0, "lost"), (3, "b", 0, "lost")),
    ]


def test_a_steps_own_service_holds_at_the_overflow():
    found = fates(WARDS.replace('route = "a"', 'route = { station = "a", service = 2 }'))
    assert (2, "b", 2, "served") in found


def test_an_overflow_is_blocked_by_the_next_station():
    text = WARDS.replace(
        "home.service = 1", 'home = { service = 5, room = 0, when_full = "block" }'
    )
    assert (2, "b", 9, "served") in fates(text)


@pytest.mark.parametrize(("overflow", "path"), [(', overflow = "b"', ["a", "b", "c"]), ("", ["a"])])
def test_one_of_a_start_state_who_gives_up_goes_on_only_by_overflow(overflow, path):
    text = f"""
    sources.in = {{ times = [99], route = {{ chance = 0.5, steps = ["a", "c"] }} }}
    stations = {{ a = {{ service = 4, patience = 1{overflow} }}, b.service = 1, c.service = 1 }}
    """
    start = Start(serving={"a": [5]}, waiting={"a": [0]})
    assert [row[1] for row in fates(text, start=start, until=9) if row[0] == 2] == path


@pytest.mark.parametrize(("draw", "path"), [(0, ["a", "after_a"]), (1, ["a", "b", "after_b"])])
def test_next_follows_the_last_visit_that_was_made(draw, path):
    text = """
    sources.in = { times = [0], route = ["a", { chance = 0.5, steps = ["b"] }] }
    stations.a = { service = 1, next = "after_a" }
    stations.b = { service = 1, next = "after_b" }
    stations.after_a.service = 1
    stations.after_b.service = 1
    """
    assert [row[1] for row in fates(text, replay={"in.route.2.chance": [draw]})] == path


def test_two_wards_that_overflow_to_each_other_agree_with_their_markov_chain():
    text = """
    sources.x = { interarrival = "exponential(mean=0.5)", route = "a" }
    sources.y = { interarrival = "exponential(mean=1)", route = "b" }
    stations.a = { servers = 2, service = "exponential(mean=1)", room = 0, overflow = "b" }
    stations.b = { servers = 3, service = "exponential(mean=2)", room = 0, overflow = "a" }
    """
    states = list(itertools.product(range(3), range(4)))
    rates = np.zeros((12, 12))
    for row, (a, b) in enumerate(states):
        moves = {(a + 1, b): 2 + (b == 3), (a, b + 1): 1 + 2 * (a == 2)}
        for state, rate in (moves | {(a - 1, b): a, (a, b - 1): b / 2}).items():
            if state in states:
                rates[row, states.index(state)] = rate
    balance = np.vstack([(rates - np.diag(rates.sum(axis=1))).T, np.ones(12)])
    p = np.linalg.lstsq(balance, np.eye(13)[-1])[0].reshape(3, 4)
    expected = {
        "system.loss_fraction": p[2, 3],
        "a.x.loss_fraction": p[2].sum(),
        "b.y.loss_fraction": p[:, 3].sum(),
        "b.number_mean": p.sum(axis=0) @ range(4),
    }
    runs = [ps.simulate(model(text), until=270, warmup=20, replication=n) for n in range(50)]
    for name, value in expected.items():
        found = [run.metrics[name] for run in runs]
        allowed = 4 * np.std(found, ddof=1) / math.sqrt(50)
        assert abs(np.mean(found) - value) < allowed < 0.1 * value, name


OPEN = """
[sources.in]
interarrival = "exponential(mean=1)"
classes = { a = 0.25, b = 0.75 }
route.a = ["desk", { chance = 0.4, steps = ["lab", { chance = 0.5, steps = ["lab"] }] }]
route.b = "desk"
[stations]
desk = { service = "exponential(mean=0.5)", next = { a = "shop" } }
lab.service = "exponential(mean=2)"
shop.service = "exponential(mean=4)"
"""


def exact(given):
    return {name: x.value for name, x in interface_of(given).exact(ps.Settings()).items()}


def changed(text, changes):
    return interface_of(model(text)).with_values(changes)


def test_loads_and_theory_count_classes_and_chances():
    assert loads(model(OPEN).network) == pytest.approx({"desk": 0.5, "lab": 0.3, "shop": 0.6})
    jackson = changed(OPEN, {"desk.next": "{ shop = 0.1 }"})  # for the 90% whose route ends there
    assert exact(jackson)["system.number_mean"] == pytest.approx(1 + 3 / 7 + 0.36 / 0.64)


def test_a_chance_inside_a_hold_counts_in_its_least_load():
    held = '{ hold = "lab", steps = [{ chance = 0.5, steps = [{ delay = 4 }] }] }'
    network = changed(OPEN, {"in.route.b": held}).network
    assert known_loads(network)["lab"].value == pytest.approx(0.3 + 0.75 * 2)


def test_loads_and_theory_give_no_answer_after_a_limit_or_an_overflow():
    limited = changed(OPEN, {"in.limit": 5})
    assert (flows(limited.network), exact(limited)) == (None, {})
    spilling = changed(OPEN, {"shop.room": 0, "shop.overflow": "lab"})
    assert (loads(spilling.network), exact(spilling)) == ({"desk": 0.5}, {})


@pytest.mark.parametrize(
    "change",
    [
        {"in.limit": 5},
        {"in.classes": "{ a = 0.5, b = 0.5 }"},
        {"in.route": '{ chance = 0.5, steps = ["a"] }'},
        {"a.overflow": "b"},
    ],
)
def test_the_recursion_declines(change):
    text = """
    sources.in = { interarrival = 1, route = "a" }
    stations = { a = { service = 2, room = 0 }, b.service = 1 }
    """
    with pytest.raises(InputError, match="recursion"):
        ps.simulate(changed(text, change), until=9, engine="recursion")


def test_set_reaches_a_chance_in_the_route_of_a_class():
    key = "sources.in.route.a.2.steps.2.chance"
    assert interface_of(model(OPEN)).parameters[key] == 0.5
    assert loads(changed(OPEN, {key: 1}).network)["lab"] == pytest.approx(0.4)


def test_a_scale_reaches_a_time_in_the_route_of_a_class():
    own = {"in.route.b": '{ chance = 0.5, steps = [{ station = "lab", service = 1 }] }'}
    scaled = changed(OPEN, own | {"scale.lab.service": 0.5, "scale.arrivals": 1.2})
    assert loads(interface_of(scaled).network)["lab"] == pytest.approx(0.6 * (0.3 + 0.375))
    visits = ps.simulate(scaled, until=50).visits.query("station == 'lab' and `class` == 'b'")
    assert (visits["end"] - visits["start"]).max() == pytest.approx(0.5)


def test_the_diagram_has_the_ways_of_chance_and_overflow():
    arrows = {(a[1], b[1]): x for (a, b), x in _arrows(model(OPEN).network).items()}
    assert arrows["desk", "lab"] == ["a: 40%"]
    arrows = {(a[1], b[1]): x for (a, b), x in _arrows(model(WARDS).network).items()}
    assert arrows["a", "b"] == ["overflow"]
    assert ("b", "home") in arrows
    assert ("b", "other") not in arrows


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"in.classes.a": 0.5}, "sources.in.classes: the probabilities 0.5, 0.75 sum to 1.25"),
        ({"in.classes": '["a"]'}, "classes must give the share of each class"),
        ({"in.route.b": "none"}, "class 'b' has none"),
        ({"in.priority": "{ c = 1 }"}, "class 'c'"),
        ({"lab.service": "{ in = 1 }"}, "class 'in'"),
        ({"in.route.a.2.chance": 30}, "route.a.2.chance: chance must be a probability"),
        ({"in.limit": 2.5}, "limit must be a whole number"),
        ({"desk.overflow": "desk"}, "another station"),
        ({"desk.overflow": "lap"}, "stations.desk.overflow: .*'lab'"),
        ({"desk.overflow": "lab", "lab.service": "{ a = 1 }"}, "class 'b' comes here"),
        (
            {"desk.overflow": "lab", "in.route.b": '{ together = ["desk", "shop"], service = 1 }'},
            "a together step cannot use one",
        ),
        ({"shop.next": "shop", "shop.room": 0, "shop.overflow": "lab"}, "can never leave"),
    ],
)
def test_a_fault_is_refused_by_its_key(change, message):
    with pytest.raises(InputError, match=message):
        changed(OPEN, change)
