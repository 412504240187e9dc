"""The outcome of a customer who holds one thing while it uses another."""

import random
from collections import Counter

import pytest
import simpy

import procsim as ps
from procsim.processes import scheduled_arrivals
from tests.support import Built


def system(life, times, **capacities):
    def build(sim):
        stations = {name: ps.Station(sim, count, name=name) for name, count in capacities.items()}
        sim.process(scheduled_arrivals(sim, times, lambda: life(sim, **stations)))

    found = ps.simulate(Built(build)).metrics
    return [found[f"system.{key}"] for key in ("served", "abandoned", "lost", "sojourn_mean")]


def by_request(sim, bed, doctor):
    with bed.request() as turn:
        yield turn
        yield doctor.serve(10, patience=3)


def by_hold(sim, bed, doctor):
    with (yield bed.serve(0, hold=True)):
        yield doctor.serve(10, patience=3)


def by_reneging(sim, bed, doctor):
    with bed.request() as turn:
        yield turn
        with doctor.request() as seen:
            if seen in (yield seen | sim.timeout(3)):
                yield sim.timeout(10)


def by_asking_for_both(sim, bed, doctor):
    with bed.request() as turn, doctor.request() as seen:
        if seen in (yield (turn & seen) | sim.timeout(3)):
            yield sim.timeout(10)


def by_leaving_at_once(sim, bed, doctor):
    with bed.request() as turn:
        yield turn
        with doctor.request() as seen:
            if seen.triggered:
                yield sim.timeout(10)


@pytest.mark.parametrize(
    "life", [by_request, by_hold, by_reneging, by_asking_for_both, by_leaving_at_once]
)
def test_giving_back_a_bed_does_not_undo_giving_up(life):
    assert system(life, [0, 1], bed=2, doctor=1) == [1, 1, 0, 10]


def test_nor_does_it_undo_being_turned_away():
    def life(sim, bed, doctor):
        with bed.request() as turn:
            yield turn
            yield doctor.serve(10, balk=doctor.count > 0)

    assert system(life, [0, 1], bed=2, doctor=1) == [1, 0, 1, 10]


def test_one_who_gives_up_and_is_then_served_elsewhere_was_served():
    def life(sim, first, second):
        if (yield first.serve(10, patience=3)).outcome == "abandoned":
            with second.request() as turn:
                yield turn
                yield sim.timeout(1)

    assert system(life, [0, 1], first=1, second=1) == [2, 0, 0, 7]


def test_the_loser_of_a_race_between_two_services_is_no_failure():
    def life(sim, quick, slow):
        with quick.serve(1) as one, slow.serve(5) as other:
            yield one | other

    assert system(life, [0], quick=1, slow=1) == [1, 0, 0, 1]


def test_giving_up_at_a_watched_resource_counts_too():
    def build(sim):
        bed, doctor = ps.Station(sim, 2, name="bed"), simpy.Resource(sim)
        ps.watch(doctor, name="doctor")
        sim.process(scheduled_arrivals(sim, [0, 1], lambda: by_reneging(sim, bed, doctor)))

    found = ps.simulate(Built(build)).metrics
    assert (found["system.served"], found["system.abandoned"]) == (1, 1)


def ward(env, seed):
    """Random patients, who keep a tally of their own: of each visit, and of how they left."""
    rng, visits, left = random.Random(seed), Counter(), []
    beds = ps.Station(env, rng.randint(1, 4), name="bed")
    doctors = ps.Station(env, rng.randint(1, 2), name="doctor", room=rng.choice([1, 2, 99]))

    def patient(bed_patience, needs):
        came, outcome = env.now, "abandoned"
        with beds.request() as bed:
            got = bed in (yield bed | env.timeout(bed_patience))
            visits["bed", "served" if got else "abandoned"] += 1
            for work, patience, rest in needs if got else ():
                outcome = (yield doctors.serve(work, patience=patience)).outcome
                visits["doctor", outcome] += 1
                if rest:
                    yield env.timeout(rest)
        left.append((outcome, env.now - came))

    def draw():
        needs = [[rng.randint(0, 4) for _ in range(3)] for _ in range(rng.randint(1, 3))]
        return patient(rng.randint(0, 9) + 0.5, needs)

    env.process(scheduled_arrivals(env, sorted(rng.choices(range(60), k=30)), draw))
    return (beds, doctors), visits, left


@pytest.mark.parametrize("seed", range(40))
def test_random_patients_are_counted_as_they_count_themselves(seed):
    made = []
    run = ps.simulate(Built(lambda sim: made.extend(ward(sim, seed))))
    env = simpy.Environment()
    stations, plain_visits, plain_left = ward(env, seed)
    env.run()
    plain = stations[0].metrics() | stations[1].metrics()
    _, visits, left = made
    assert len(left) == len(plain_left) == run.metrics["system.arrivals"] == 30
    for outcome in ("served", "abandoned", "lost"):
        assert run.metrics[f"system.{outcome}"] == sum(how == outcome for how, _ in left)
        for name in ("bed", "doctor"):
            assert run.metrics[f"{name}.{outcome}"] == visits[name, outcome]
            assert plain[f"{name}.{outcome}"] == plain_visits[name, outcome]
    stays = [stay for how, stay in left if how == "served"]
    assert run.metrics["system.sojourn_mean"] == pytest.approx(sum(stays) / len(stays))
