import math
import random
from fractions import Fraction

import pytest

from tests.engine.naive import Job, naive
from tests.support import column, jobs_at

PS = {"discipline": "ps"}
LOW, HIGH = {"priority": 1}, {"priority": 0}


def test_processor_sharing():
    assert column(jobs_at([(0, 3), (1, 1)], station=PS), "end") == [4, 3]
    run = jobs_at([(0.5, 1), (0.5, 2), (0.5, 3)], station=PS)
    assert column(run, "end") == pytest.approx([3.5, 5.5, 6.5])
    assert run.metrics["s.utilization"] == pytest.approx(6 / 6.5)


@pytest.mark.parametrize(("preempt", "end"), [("resume", 17), ("restart", 19)])
def test_a_preempted_job_resumes_or_restarts(preempt, end):
    options = {"discipline": "priority", "preempt": preempt}
    run = jobs_at([(1, 6, LOW), (3, 10, HIGH)], station=options)
    assert (column(run, "end"), column(run, "start")) == ([end, 13], [1, 3])
    assert column(run, "wait") == [10, 0]


def test_a_preempted_job_is_never_lost_for_lack_of_room():
    options = {"discipline": "priority", "preempt": "resume", "room": 0}
    assert column(jobs_at([(0, 10, LOW), (1, 10, HIGH)], station=options), "end") == [20, 11]


def test_patience_that_ends_as_a_server_frees_is_enough():
    for ties in ("departures_first", "arrivals_first"):
        run = jobs_at([(0, 0.3), (0.1, 1, {"patience": 0.2})], ties=ties)
        assert column(run, "outcome") == ["served", "served"]


def test_the_random_discipline_favours_nobody():
    jobs = [(0, 1)] * 4
    runs = [jobs_at(jobs, station={"discipline": "random"}, replication=n) for n in range(240)]
    firsts = [column(run, "start").index(1) for run in runs]
    assert all(abs(firsts.count(place) - 80) < 4 * (240 * 2 / 9) ** 0.5 for place in (1, 2, 3))


def test_a_long_line_that_mostly_gives_up_keeps_its_order():
    jobs = [(0, 10), *((1, 1, {"patience": 2 if n % 50 else 99}) for n in range(500))]
    for discipline, order in (("fifo", 1), ("lifo", -1), ("priority", 1), ("sjf", 1)):
        visits = jobs_at(jobs, station={"discipline": discipline}).visits
        assert list(visits["start"].dropna()[1:])[::order] == list(range(10, 20))


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.parametrize("discipline", ["fifo", "lifo", "random", "priority", "sjf", "ps"])
def test_random_jobs_fare_as_in_a_naive_simulator(discipline, seed):
    rng = random.Random(f"{discipline} {seed}")
    unit = rng.choice([Fraction(1), Fraction(1, 10), Fraction(1, 1000)])
    most = 300 if unit < 0.01 else 3  # small whole numbers make many ties
    servers, room = rng.choice([1, 1, 2, 3, math.inf]), rng.choice([0, 1, 3, math.inf, math.inf])
    preempt = rng.choice([None, "resume", "restart"]) if discipline == "priority" else None
    impatient, first = discipline != "ps" and rng.random() < 0.4, rng.random() < 0.4
    shortest = int(discipline == "random")  # so that starts tell the order in which it picked
    jobs, time = [], Fraction(0)
    for _ in range(30):
        time += unit * rng.randint(0, most)
        patience = unit * rng.randint(0, 2 * most) if impatient else None
        jobs.append(Job(time, unit * rng.randint(shortest, 3 * most), rng.randint(0, 2), patience))

    def as_floats(job):
        patience = None if job.patience is None else float(job.patience)
        return float(job.arrival), float(job.work), {"priority": job.priority, "patience": patience}

    run = jobs_at(
        [as_floats(job) for job in jobs],
        servers,
        station={"discipline": discipline, "room": room, "preempt": preempt},
        ties="arrivals_first" if first else "departures_first",
    )
    starts = dict(zip(jobs, run.visits["start"].fillna(math.inf), strict=True))
    pick = (lambda now, line: min(line, key=starts.get)) if discipline == "random" else None
    naive(jobs, servers, discipline, room, preempt, first, pick)

    assert column(run, "outcome") == [job.outcome for job in jobs]
    for name in ("start", "end"):
        assert column(run, name) == pytest.approx([getattr(job, name) for job in jobs], abs=1e-9)
    assert list(run.visits["wait"].fillna(0)) == pytest.approx([j.wait for j in jobs], abs=1e-9)
    metrics = run.metrics
    assert sum(metrics[f"s.{name}"] for name in ("served", "lost", "abandoned")) == 30
    assert metrics["s.queue_mean"] * run.end == pytest.approx(float(sum(j.wait for j in jobs)))
    present = sum(job.end - job.arrival for job in jobs if job.end is not None)
    assert metrics["s.number_mean"] * run.end == pytest.approx(float(present))
    if servers < math.inf and preempt != "restart":
        work = sum(job.work for job in jobs if job.outcome == "served")
        assert metrics["s.utilization"] * servers * run.end == pytest.approx(float(work))
