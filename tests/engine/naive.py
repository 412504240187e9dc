"""A second, slow simulator of one station, in exact fractions. It shares no code with procsim."""

import math
from dataclasses import dataclass
from fractions import Fraction


@dataclass(eq=False)
class Job:
    arrival: Fraction
    work: Fraction
    priority: int = 0
    patience: Fraction | None = None
    start: Fraction | None = None
    end: Fraction | None = None
    wait: Fraction = Fraction(0)
    outcome: str = ""


def naive(jobs, servers, discipline, room, preempt, arrivals_first, pick=None):
    """Fill in each job's times. `pick(now, line)` decides for the random discipline."""
    coming, line, busy = list(jobs), [], []
    left = {job: job.work for job in jobs}
    keys = {
        "lifo": lambda job: -jobs.index(job),
        "priority": lambda job: (job.priority, jobs.index(job)),
        "sjf": lambda job: (job.work, jobs.index(job)),
    }
    key = keys.get(discipline, jobs.index)
    now = Fraction(0)

    def begin(job):
        busy.append(job)
        job.start = now if job.start is None else job.start

    def depart():
        while True:
            for job in [job for job in busy if not left[job]]:
                busy.remove(job)
                job.end, job.outcome = now, "served"
            if not line or len(busy) >= servers:
                return
            line.remove(job := pick(now, line) if pick else min(line, key=key))
            begin(job)

    def give_up():
        for job in list(line):
            if job.start is None and job.patience is not None and job.arrival + job.patience <= now:
                line.remove(job)
                job.end, job.outcome = now, "abandoned"

    def arrive(job):
        lower = [other for other in busy if other.priority > job.priority and left[other]]
        if discipline == "ps" and len(busy) >= servers + room:
            job.outcome = "lost"
        elif discipline == "ps" or (len(busy) < servers and not line):
            begin(job)
        elif preempt and lower:
            busy.remove(victim := max(lower, key=key))
            line.append(victim)
            left[victim] = victim.work if preempt == "restart" else left[victim]
            begin(job)
        elif len(line) >= room:
            job.outcome = "lost"
        else:
            line.append(job)

    while coming or line or busy:
        rate = min(1, Fraction(servers, len(busy))) if busy and servers < math.inf else 1
        times = [job.arrival for job in coming[:1]] + [now + left[job] / rate for job in busy]
        impatient = [job for job in line if job.start is None and job.patience is not None]
        step = min(times + [job.arrival + job.patience for job in impatient]) - now
        now += step
        for job in busy:
            left[job] -= step * rate
        for job in line:
            job.wait += step
        while coming and coming[0].arrival == now:
            if not arrivals_first:
                depart()
                give_up()
            arrive(coming.pop(0))
        depart()
        give_up()
