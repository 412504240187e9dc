"""A script's customers, against the tallies that the script keeps itself, and worked cases."""

import textwrap

import numpy as np
import pytest

import procsim as ps
from procsim.errors import code_of

pytestmark = pytest.mark.filterwarnings("ignore::procsim.errors.ResultWarning")

HEAD = """
import random
import simpy

env = simpy.Environment()
desk, doctor = simpy.Resource(env, 2), simpy.Resource(env, 2)
came, times, gave_up, balked = [], [], [], []

def use(resource):
    with resource.request() as turn:
        yield turn
        yield env.timeout(random.expovariate(1))

def tallied(life):
    came.append(began := env.now)
    fate = yield from life
    (times if fate is None else fate).append(env.now - began)

def patient():
    yield from tallied(journey())
"""
SOURCE = """
def source():
    while True:
        yield env.timeout(random.expovariate(1.3))
        env.process(patient())

env.process(source())
"""
TAIL = """
env.run(until=80)
arrivals, served, abandoned, lost = map(len, (came, times, gave_up, balked))
sojourn_mean = sum(times) / served
"""
TALLIES = ["arrivals", "served", "abandoned", "lost", "sojourn_mean"]

JOURNEYS = {
    "yield from, with a walk": """
        yield from use(desk)
        yield env.timeout(0.5)
        yield from use(doctor)""",
    "helpers": """
        yield env.process(use(desk))
        yield env.process(use(doctor))
        yield env.process(use(desk))""",
    "helpers of helpers": """
        def both():
            yield env.process(use(desk))
            yield env.process(use(doctor))
        yield env.process(both())""",
    "&": "yield env.process(use(desk)) & env.process(use(doctor))",
    "all_of": "yield env.all_of([env.process(use(x)) for x in (desk, doctor, desk)])",
    "helpers awaited in turn, perhaps after their end": """
        for helper in [env.process(use(x)) for x in (desk, doctor, desk)]:
            yield helper""",
    "a helper awaited later": """
        test = env.process(use(doctor))
        yield from use(desk)
        yield test""",
    "held across helpers": """
        def take():
            yield (turn := desk.request())
            return turn
        def give(turn):
            yield desk.release(turn)
        turn = yield env.process(take())
        yield env.process(use(doctor))
        yield env.process(give(turn))""",
    "reneging": """
        yield from use(doctor)
        with desk.request() as turn:
            if turn not in (yield turn | env.timeout(0.5)):
                return gave_up
            yield env.timeout(2)""",
    "reneging while holding": """
        with doctor.request() as room:
            yield room
            with desk.request() as turn:
                if not turn.triggered:
                    return gave_up
                yield env.timeout(1)""",
    "trying again": """
        while True:
            with desk.request() as turn:
                if turn in (yield turn | env.timeout(0.3)):
                    yield env.timeout(1.4)
                    break""",
    "an interrupted helper": """
        def wait():
            try:
                with desk.request() as turn:
                    yield turn
            except simpy.Interrupt:
                pass
        helper = env.process(wait())
        if helper not in (yield helper | env.timeout(0.2)):
            helper.interrupt()
            yield helper
            return gave_up
        yield from use(desk)""",
    "the first of two lines": """
        one, other = desk.request(), doctor.request()
        yield one | other
        won, dropped = (one, other) if one.triggered else (other, one)
        dropped.cancel()
        dropped.resource.release(dropped)
        yield env.timeout(3)
        won.resource.release(won)""",
    "balking": """
        if desk.queue:
            return balked
        yield from use(desk)
        yield from use(desk)""",
    "a store of servers": """
        bed = yield beds.get()
        yield env.timeout(random.expovariate(1))
        yield beds.put(bed)""",
    "a get that is never cancelled": """
        get = tank.get(1)
        if get not in (yield get | env.timeout(1)):
            return gave_up""",
}
OTHERS = """
beds, tank = simpy.Store(env), simpy.Container(env, init=30)
beds.items += "ab"

def truck():
    yield env.timeout(50)
    yield tank.put(40)

def rest():
    while True:
        yield env.timeout(9)
        yield env.process(use(desk))

def rounds():
    while env.now < 60:
        yield from use(doctor)
        yield env.timeout(5)

class Machine:
    works = True
    def run(self):
        while self.works:
            yield from use(doctor)
            yield env.timeout(7)

for life in (truck(), rest(), rounds(), Machine().run()):
    env.process(life)
"""
SOURCES = {
    "waits for all at its end": """
        started = []
        for _ in range(40):
            yield env.timeout(random.expovariate(1))
            started.append(env.process(patient()))
        yield env.all_of(started)""",
    "starts all at once": "yield env.all_of([env.process(patient()) for _ in range(20)])",
    "waits for each": """
        for _ in range(10):
            yield env.process(patient())""",
    "requests too": """
        for _ in range(20):
            yield from use(desk)
            env.process(patient())""",
}


def function(name, body):
    return f"\ndef {name}():\n{textwrap.indent(textwrap.dedent(body).strip(), '    ')}\n"


def run_of(write, text, **options):
    return ps.simulate(ps.load_script(write(text), values=options.pop("values", ())), **options)


def check_tallies(run):
    for name in TALLIES:
        assert run.metrics[f"system.{name}"] == pytest.approx(run.metrics[name]), name
        assert run.metrics[f"system.patient.{name}"] == pytest.approx(run.metrics[name]), name


@pytest.mark.parametrize("style", JOURNEYS)
def test_the_system_agrees_with_the_scripts_own_tallies(write, style):
    text = HEAD + function("journey", JOURNEYS[style]) + OTHERS + SOURCE + TAIL
    run = run_of(write, text, values=TALLIES)
    check_tallies(run)
    assert run.metrics["served"] > 20
    for fate, name in (("gave_up", "abandoned"), ("balked", "lost")):
        assert (run.metrics[name] > 0) == (fate in JOURNEYS[style])
    patients = run.visits["class"] == "patient"
    assert run.visits["customer"][patients].max() <= run.metrics["arrivals"]
    assert run.visits["customer"][~patients].min() > run.metrics["arrivals"]
    assert {"rest", "rounds", "Machine"} < set(run.visits["class"])


@pytest.mark.parametrize("style", SOURCES)
@pytest.mark.parametrize("journey", ["helpers", "yield from, with a walk"])
def test_a_source_is_no_customer(write, style, journey):
    text = HEAD + function("journey", JOURNEYS[journey]) + function("source", SOURCES[style])
    check_tallies(run_of(write, f"{text}env.process(source()){TAIL}", values=TALLIES))


def test_visits_bear_the_number_of_their_customer_although_times_coincide(write):
    body = "for _ in range(60):\n    env.process(patient())\n    yield env.timeout(1)"
    journey = """
        for resource in (desk, doctor):
            with resource.request() as turn:
                yield turn
                yield env.timeout(1)
            yield env.timeout(0.5)"""
    text = HEAD + function("journey", journey) + function("source", body)
    run = run_of(write, f"{text}env.process(source()){TAIL}")
    for station, delay in (("desk", 0), ("doctor", 1.5)):
        visits = run.visits[run.visits["station"] == station]
        assert list(visits["customer"]) == list(range(1, 61))
        assert list(visits["arrival"]) == list(np.arange(60) + delay)
    assert run.metrics["system.number_mean"] == pytest.approx(60 * 3 / 80)
    assert not run.warnings


def test_a_method_with_a_vague_name_takes_that_of_its_objects_class(write):
    classes = """
class Person:
    def run(self):
        yield env.process(self.see())
    def see(self):
        yield from use(desk)
class Child(Person): pass
class Car:
    def park(self):
        yield from use(doctor)
for life in (Person().run(), Child().run(), Child().run(), Car().park()):
    env.process(life)
env.run()
"""
    metrics = run_of(write, HEAD + classes).metrics
    assert [metrics[f"system.{x}.served"] for x in ("Person", "Child", "park")] == [1, 2, 1]


NURSE = """
import simpy
env = simpy.Environment()
nurse = simpy.{kind}Resource(env)

def lunch_break():
    yield env.timeout({lunch})
    with nurse.request(priority=-1) as turn:
        yield turn
        yield env.timeout(50)

def patient():
    with nurse.request(priority=1) as turn:
        yield turn
        try:
            yield env.timeout(10)
        except simpy.Interrupt:
            pass

def door():
    yield env.timeout(10)
    env.process(patient())

env.process(lunch_break())
env.process(door())
env.run()
"""


def test_a_break_does_not_hide_the_wait_of_the_patient(write):
    model = ps.load_script(write(NURSE.format(kind="Priority", lunch=0)))
    study = ps.replicate(model, replications=2, workers=1)
    assert "(nurse, patient) was 40" in study.answer
    assert study.summary()["mean"]["nurse.patient.wait_mean"] == 40
    metrics = ps.simulate(model).metrics
    names = ["wait_mean", "priority_1.wait_mean", "priority_-1.wait_mean", "lunch_break.served"]
    assert [metrics[f"nurse.{name}"] for name in names] == [20, 40, 0, 1]
    assert metrics["system.patient.sojourn_mean"] == 50


def test_a_preempted_visit_has_a_start_and_is_abandoned(write):
    run = run_of(write, NURSE.format(kind="Preemptive", lunch=14))
    first = run.visits.iloc[0]
    assert list(first[["class", "start", "end", "outcome"]]) == ["patient", 10, 14, "abandoned"]
    assert run.metrics["system.patient.abandoned"] == 1


def test_priorities_that_are_many_or_not_whole_have_no_metrics(write):
    for priority in ("random.random()", "len(came)"):
        journey = f"with line.request({priority}) as turn:\n    yield turn"
        text = f"{HEAD}line = simpy.PriorityResource(env){function('journey', journey)}"
        assert not [x for x in run_of(write, text + SOURCE + TAIL).metrics if "priority" in x]


def test_shares_intervals_and_pooling_work_with_customers(write):
    text = HEAD + function("journey", JOURNEYS["helpers"]) + SOURCE + TAIL
    text += "quick = sum(x <= 5 for x in times) / served"
    define = {"fast": "share(system.sojourn <= 5)"}
    run = run_of(write, text, values=["quick", *TALLIES], define=define, every=20)
    assert 0 < run.metrics["fast"] == pytest.approx(run.metrics["quick"])
    totals = run.intervals.groupby("metric")["value"].sum()
    assert totals["system.patient.arrivals"] == run.metrics["arrivals"]
    model = ps.load_script(write(text), values=TALLIES)
    runs = ps.replicate(model, replications=5, workers=1).replications
    pooled = ps.replicate(model, replications=5, workers=1, per="customer").estimates["mean"]
    mean = np.average(runs["sojourn_mean"], weights=runs["served"])
    assert pooled["system.sojourn_mean"] == pytest.approx(mean)


@pytest.mark.parametrize(
    ("journey", "start", "said"),
    [
        (JOURNEYS["balking"], SOURCE, "balked"),
        ("yield from use(desk)\nenv.process(use(doctor))", SOURCE, "does not wait"),
        (JOURNEYS["&"], OTHERS + SOURCE, "rest seems to go on for ever"),
        (
            "yield env.timeout(random.uniform(0, 50))\nyield from use(desk)",
            "for _ in range(9): env.process(patient())",
            "includes that delay",
        ),
    ],
)
def test_a_guess_is_called_one(write, journey, start, said):
    run = run_of(write, HEAD + function("journey", journey) + start + TAIL)
    assert [code_of(text) for text in run.warnings if said in text] == ["customers_guessed"]
