"""The moves that customers made, and the diagram of them."""

import itertools
import random
from pathlib import Path
from textwrap import dedent, indent

import pytest

import procsim as ps
from procsim.processes import arrivals, together
from procsim.report.diagram import count_moves, diagram_of
from procsim.report.journeys import read_journeys
from tests.report.test_diagram import picture
from tests.report.test_stations import Shop


def moves(run):
    stations = run.history.stations
    found, _ = count_moves(read_journeys(run.history, stations), [("", x.name) for x in stations])
    return {(move.tail[1], move.head[1], move.how): n for move, n in found.items()}


@pytest.mark.usefixtures("unrendered")
def test_a_python_model_gets_a_diagram_of_what_happened(report):
    run = ps.simulate(Shop())
    assert moves(run) == {
        ("member", "desk", ""): 2,
        ("guest", "desk", ""): 2,
        ("desk", "till", ""): 2,
        ("desk", "", ""): 1,
        ("desk", "", "give up"): 1,
        ("till", "", ""): 2,
    }
    page = report(run)
    assert page.pictures[0] == "The stations and flows"
    assert {"50%", "25% give up"} <= set(page.words)


def test_one_who_is_between_two_stations_at_the_end_has_not_left():
    class Walk(ps.Model):
        def build(self, sim):
            desk, walks = ps.Station(sim, name="desk"), iter([99, 0, 0, 0])

            def customer():
                yield desk.serve(1)
                yield sim.timeout(next(walks))

            sim.process(arrivals(sim, sim.stream("gap", 2), customer))

    assert moves(ps.simulate(Walk(), until=8.5)) == {
        ("arrivals", "desk", ""): 4,
        ("desk", "", ""): 2,
    }


def script(tmp_path, stations, life, gaps=(1,) * 20, more=""):
    """A run in which a customer with this life comes after each gap."""
    made = "".join(f"{name} = simpy.Resource(env, {n})\n" for name, n in stations.items())
    (tmp_path / "shop.py").write_text(
        f"""
import random, simpy
random.seed(1)
env = simpy.Environment()
{made}
def use(resource, time):
    with resource.request() as turn:
        yield turn
        yield env.timeout(time)

def customer():
{indent(dedent(life), "    ")}

def source():
    for gap in {list(gaps)}:
        yield env.timeout(gap)
        env.process(customer())

env.process(source())
{dedent(more)}
env.run(until=2000)
"""
    )
    return ps.simulate(ps.load_script(tmp_path / "shop.py"))


def chain(count, *names):
    return {(a, b, ""): count for a, b in itertools.pairwise(["arrivals", *names, ""])}


def test_ties_of_whole_numbers_leave_one_chain(tmp_path):
    life = """
    yield from use(pay, 2)
    yield from use(wash, random.randint(3, 6))
    yield env.process(use(dry, 3))
    """
    gaps = random.Random(1).choices(range(2, 8), k=80)
    run = script(tmp_path, {"pay": 1, "wash": 1, "dry": 1}, life, gaps)
    assert moves(run) == chain(80, "pay", "wash", "dry")


def test_a_walk_between_two_stations_leaves_one_chain(tmp_path):
    life = "yield from use(till, 1)\nyield env.timeout(0.5)\nyield from use(barista, 2)"
    run = script(tmp_path, {"till": 1, "barista": 2}, life, [1] * 60)
    assert moves(run) == chain(60, "till", "barista")
    flows, words = picture(diagram_of(run))
    assert flows == [("arrivals", "till"), ("barista", "leave"), ("till", "barista")]
    assert "60 came" in words


@pytest.mark.parametrize("rooms", [2, 44], ids=["some wait for a room", "none do"])
def test_a_room_is_held_while_seeing_the_doctor(tmp_path, rooms):
    life = """
    yield from use(reception, 1)
    with room.request() as turn:
        yield turn
        yield from use(doctor, 3)
    yield from use(till, 1)
    """
    run = script(tmp_path, {"reception": 1, "room": rooms, "doctor": 1, "till": 1}, life, [2] * 44)
    assert moves(run) == {
        **{("arrivals", "reception", ""): 44, ("reception", "room", ""): 44},
        **{("room", "doctor", "keeps room"): 44, ("doctor", "till", "frees room"): 44},
        ("till", "", ""): 44,
    }
    page = diagram_of(run)
    assert "44 came" in picture(page)[1] and page.count('class="held"') == 1


def test_a_machine_that_is_kept_until_the_next_is_free_is_a_step_before_it(tmp_path):
    life = """
    with saw.request() as turn:
        yield turn
        yield env.timeout(1)
        following = drill.request()
        yield following
    yield env.timeout(3)
    drill.release(following)
    """
    assert moves(script(tmp_path, {"saw": 1, "drill": 1}, life)) == chain(20, "saw", "drill")


def test_branches_of_several_steps_stay_apart(tmp_path):
    life = """
    def branch(*resources):
        for resource in resources:
            yield from use(resource, random.randint(1, 4))
    yield from use(desk, 1)
    yield env.process(branch(pick, wrap)) & env.process(branch(bill, sign))
    yield from use(van, 1)
    """
    stations = dict.fromkeys(["desk", "pick", "wrap", "bill", "sign", "van"], 1)
    assert moves(script(tmp_path, stations, life, [3] * 40)) == {
        **{("arrivals", "desk", ""): 40, ("van", "", ""): 40},
        **{("desk", "pick", "in parallel"): 40, ("desk", "bill", "in parallel"): 40},
        **{("pick", "wrap", ""): 40, ("bill", "sign", ""): 40},
        **{("wrap", "van", ""): 40, ("sign", "van", ""): 40},
    }


def test_a_break_that_comes_for_ever_is_no_arrival(tmp_path):
    more = """
    def pause():
        while True:
            yield env.timeout(99)
            yield from use(desk, 1)
    env.process(pause())
    """
    flows, words = picture(
        diagram_of(script(tmp_path, {"desk": 1}, "yield from use(desk, 1)", more=more))
    )
    assert flows == [("arrivals", "desk"), ("desk", "leave")]
    assert words == [
        *("arrivals", "20 came", "desk", "1 server", "40 visits"),
        *("20 of them in an endless loop", "leave"),
    ]


def test_the_customers_of_two_environments_are_not_mixed(tmp_path):
    (tmp_path / "twice.py").write_text(
        """
import simpy
def customer(env, desk):
    with desk.request() as turn:
        yield turn
        yield env.timeout(1)

for count in 3, 5:
    env = simpy.Environment()
    desk = simpy.Resource(env)
    for _ in range(count):
        env.process(customer(env, desk))
    env.run()
"""
    )
    run = ps.simulate(ps.load_script(tmp_path / "twice.py"))
    assert moves(run) == chain(3, "env1.desk") | chain(5, "env2.desk")


def two_stations(life, until=500):
    class Pair(ps.Model):
        def build(self, sim):
            a, b = ps.Station(sim, name="a"), ps.Station(sim, name="b")
            time = sim.stream("time", "exponential(mean=2)")
            sim.process(arrivals(sim, sim.stream("gap", 3), lambda: life(a, b, time), limit=30))

    return ps.simulate(Pair(), until=until)


def split(a, b, time):
    yield a.serve(time()) & b.serve(time())


def joint(a, b, time):
    yield together([a, b], time())


@pytest.mark.parametrize(("life", "how"), [(split, "in parallel"), (joint, "together")])
def test_what_is_done_at_once_is_side_by_side(life, how):
    run = two_stations(life)
    into, out = ({("arrivals", x, how): 30 for x in "ab"}, {(x, "", ""): 30 for x in "ab"})
    assert moves(run) == into | out
    flows, words = picture(diagram_of(run))
    assert flows == [("a", "leave"), ("arrivals", "a"), ("arrivals", "b"), ("b", "leave")]
    assert "30 came" in words and words.count(how) == 2
    visits, _ = read_journeys(run.history, run.history.stations)
    left = visits["end"][visits["leaves"]]
    assert sorted(left) == sorted(run.history.records["system"].customers["end"])


def test_a_machine_of_a_model_neither_arrives_nor_leaves():
    def life(a, b, time):
        while True:
            yield a.serve(time())
            yield b.serve(time())

    assert picture(diagram_of(two_stations(life, 3000)))[0] == [("a", "b"), ("b", "a")]


def test_a_run_takes_the_routes_that_its_file_describes():
    model = ps.load_model(Path(__file__).parents[1] / "network" / "every_step.toml")
    run = ps.simulate(model)
    planned, _ = picture(diagram_of(run))
    # A run has no record of a delay.
    expected = {
        (tail, head.replace("delay", "porters")) for tail, head in planned if tail != "delay"
    }
    found = moves(run)
    assert {(tail, head or "leave") for tail, head, _ in found} == expected
    assert {("bed", "east", "keeps bed"), ("theatre", "porters", "frees bed")} <= set(found)


def test_those_who_balk_in_a_script_are_counted_in_the_note(tmp_path):
    life = "if env.now > 5:\n    yield from use(desk, 1)"
    page = diagram_of(script(tmp_path, {"desk": 1}, life))
    assert "15 came" in page and "Another 5 came" in page


def test_a_split_inside_a_hold_for_which_nobody_waits(tmp_path):
    life = """
    with bay.request() as turn:
        yield turn
        yield env.all_of([env.process(use(x, random.randint(1, 4))) for x in (oil, tyres)])
    """
    found = moves(script(tmp_path, {"bay": 20, "oil": 1, "tyres": 1}, life))
    assert found == {
        ("arrivals", "bay", ""): 20,
        **{("bay", x, "keeps bay, in parallel"): 20 for x in ("oil", "tyres")},
        **{(x, "", "frees bay"): 20 for x in ("oil", "tyres")},
    }
