"""Seeded random systems that mix all the features of a station, and how procsim runs them."""

import contextlib
import math
import random
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace as Data

import simpy

import procsim as ps
from procsim import processes as p

KINDS = ("A", "B", "C")


@dataclass(eq=False)
class Customer:
    arrival: float
    kind: str
    steps: list


def draw(seed, *, wild=False):
    """A system as plain data. A `wild` one has ties, and what the naive simulator lacks."""
    rng = random.Random(seed)

    def time(most, rng=rng):
        return rng.randint(0, most) if wild else rng.uniform(0.01, most)

    def chance(share):
        return rng.random() < share

    usual = rng.choice(["fifo", "priority", "priority", "lifo", "sjf"])
    desks = {name: _desk(rng, usual, wild) for name in "abc"[: rng.randint(1, 3)]}
    lined = [name for name, desk in desks.items() if desk.discipline not in ("random", "ps")]
    lined = [name for name in lined if not desks[name].batch]
    jockey = [name for name in lined if None in desks[name].staff] if chance(0.3) else []
    jockey = jockey if len(jockey) > 1 else []
    joint = [name for name in lined if not (desks[name].setup or desks[name].preempt)]
    joint = [name for name in joint if wild or desks[name].discipline == usual]

    def takes_requests(name):
        desk = desks[name]
        refused = desk.batch or desk.breaks or desk.discipline in ("sjf", "ps")
        return not refused and (wild or not desk.preempt)

    def step(depth=0):
        desk = desks[name := rng.choice(list(desks))]
        one = Data(at=[name], pause=time(2), work=time(4), priority=rng.randint(0, 2), units=1)
        one.patience = time(6) if chance(0.3) else None
        one.inner = one.change = None
        one.keep = wild and not depth and chance(0.4)
        if len(joint) > 1 and chance(0.3):
            one.at = rng.sample(joint, rng.randint(2, len(joint)))
        else:
            if desk.large and chance(0.4):
                one.units = rng.randint(1, desk.staff[None])
            may_hold = all(map(takes_requests, jockey if name in jockey else [name]))
            if may_hold and depth < 2 and chance(0.15):
                one.inner, one.patience = [step(depth + 1) for _ in range(rng.randint(0, 1))], None
        changes = [("priority", rng.randint(0, 2))]
        if one.inner is None and len(one.at) == one.units == 1:
            changes.append(("move", rng.choice(list(desks))))
        if wild:
            changes += [("cancel", None), ("interrupt", None)]
            changes += [("remaining", time(3))] * (one.inner is None)
        if chance(0.3):
            one.change = (time(4), *rng.choice(changes))
        reached = [name, one.change[2]] if one.change and one.change[1] == "move" else [name]
        if any(desks[name].discipline == "ps" for name in reached):
            one.patience, one.keep = None, False
        return one

    changes = []
    for name, desk in desks.items():
        for team, count in desk.staff.items():
            for _ in range(rng.randint(1, 3) * desk.breaks):
                start, number = time(40), rng.randrange(count)
                changes.append((start, "set_down", name, team, number, True))
                changes.append((start + time(5), "set_down", name, team, number, False))
            for _ in range(rng.randint(1, 4) if desk.unlimited or chance(0.3) else 0):
                start, interrupt = time(40), desk.breaks and chance(0.5)
                servers = math.inf if desk.unlimited and chance(0.7) else rng.randint(0, 4)
                changes.append((start, "set_servers", name, team, servers, interrupt))
                changes.append((start + time(6), "set_servers", name, team, count, interrupt))

    def streams():
        keys = [(name, what) for name in desks for what in ("setup", "wrap_up")]
        return {key: partial(time, 2, random.Random(f"{seed}{key}")) for key in keys}

    span = rng.choice([15, 40])
    customers = [
        Customer(time(span), rng.choice(KINDS), [step() for _ in range(rng.randint(1, 3))])
        for _ in range(rng.randint(5, 20))
    ]
    return Data(
        desks=desks,
        jockey=jockey,
        changes=changes,
        customers=customers,
        streams=streams,
        until=200,
        wild=wild,
    )


def _desk(rng, usual, wild):
    def chance(share):
        return rng.random() < share

    others = ["fifo", "lifo", "priority", "sjf"] + ["random", "ps"] * wild
    desk = Data(discipline=usual if chance(0.7) else rng.choice(others), batch=None)
    own = desk.discipline != "ps"  # each job has a server of its own
    desk.staff, desk.serves = {None: rng.randint(1, 3)}, {None: KINDS}
    desk.room = rng.randint(0, 3) if chance(0.35) else math.inf
    desk.when_full = "block" if wild and chance(0.5) else "lose"
    desk.setup = rng.choice(["always", "class_changes"]) if own and chance(0.25) else None
    desk.wrap_up, desk.breaks = own and chance(0.25), chance(0.4)
    if own and desk.discipline != "random" and chance(0.3):
        desk.staff = {"x": rng.randint(1, 2), "y": rng.randint(1, 2)}
        desk.serves = {"x": ("A", "B"), "y": rng.choice([("B", "C"), ("C",), KINDS])}
    elif own and chance(0.25):
        least = rng.randint(1, most := rng.randint(1, 4))
        timeout = (rng.randint(0, 4) if wild else rng.uniform(1, 4)) if least > 1 else None
        timeout = None if desk.room >= least and chance(0.3) else timeout
        every = rng.choice([None, None, 3 if wild else rng.uniform(1, 4)])
        desk.batch = {"most": most, "least": least, "timeout": timeout, "every": every}
        desk.room = max(desk.room, 1)
    may_preempt = desk.discipline == "priority" and not desk.batch
    desk.preempt = rng.choice(["resume", "restart"]) if may_preempt and chance(0.4) else None
    desk.large = own and None in desk.staff and not desk.batch and chance(0.6)
    desk.unlimited = None in desk.staff and chance(0.25)  # in some of its shifts
    return desk


class Running:
    """A drawn system, set up in a SimPy environment."""

    def __init__(self, model, env):
        self.model, self.env, self.streams = model, env, model.streams()
        self.visits = []  # each with its customer and step
        self.waits_for = {}  # of each customer who is waiting for a visit
        self.stations = {name: self._station(name, desk) for name, desk in model.desks.items()}
        for time, kind, *details in model.changes:
            env.process(self._later(time, getattr(self, f"_{kind}"), *details))
        for customer in model.customers:
            life = partial(self._life, customer, customer.steps)
            env.process(
                p.scheduled_arrivals(env, [customer.arrival], life, class_name=customer.kind)
            )
        if model.jockey:
            env.process(p.jockey(env, [self.stations[name] for name in model.jockey]))

    def all_visits(self):
        """Each (customer, step, visit), those that began by a move included."""
        for customer, step, visit in self.visits:
            while visit is not None:
                yield customer, step, visit
                visit = visit.moved_to

    def _station(self, name, desk):
        teams = {team: ps.Team(n, desk.serves[team]) for team, n in desk.staff.items() if team}
        return ps.Station(
            self.env,
            desk.staff.get(None),
            name=name,
            discipline=desk.discipline,
            room=desk.room,
            when_full=desk.when_full,
            preempt=desk.preempt,
            teams=teams,
            batch=desk.batch and ps.Batch(**desk.batch),
            setup=desk.setup and self.streams[name, "setup"],
            setup_when=desk.setup or "always",
            wrap_up=self.streams[name, "wrap_up"] if desk.wrap_up else None,
        )

    def _later(self, delay, action, *details):
        yield self.env.timeout(delay)
        action(*details)

    def _set_down(self, name, team, number, down):
        before = self.model.desks[name].staff["x"] if team == "y" else 0
        self.stations[name].set_down(before + number + 1, down)

    def _set_servers(self, name, team, count, interrupt):
        self.stations[name].set_servers(count, interrupt=interrupt, team=team)

    def _life(self, customer, steps):
        kept = None  # a visit whose server it keeps until it has a place at the next station
        for step in steps:
            with contextlib.suppress(simpy.Interrupt):
                if kept is None or len(step.at) > 1 or step.inner is not None:
                    kept and kept.cancel()
                    kept = None
                    yield self.env.timeout(step.pause)
                kept = yield from self._step(customer, step, kept)
        kept and kept.cancel()

    def _step(self, customer, step, kept):
        station, *others = stations = [self.stations[name] for name in step.at]
        if kept and (kept.end is not None):
            kept = None
        if others:
            visit = p.together(stations, step.work, priority=step.priority, patience=step.patience)
        elif step.inner is not None:
            visit = station.request(step.priority, units=step.units)
        else:
            options = {"hold": step.keep, "holding": kept, "units": step.units}
            visit = station.serve(step.work, step.priority, step.patience, **options)
        self.visits.append((customer, step, visit))
        if step.change:
            delay, *change = step.change
            self.env.process(
                self._later(delay, self._change, visit, self.env.active_process, *change)
            )
        try:
            if step.inner is None:
                yield from self._wait_for(visit)
                return (
                    visit.latest if visit.latest.end is None and visit.latest.is_blocked else None
                )
            with visit:
                yield from self._wait_for(visit)
                if visit.latest.outcome != "lost":
                    yield from self._life(customer, step.inner)
                    yield self.env.timeout(step.work)
        except simpy.Interrupt:
            visit.cancel()
            raise
        finally:
            if kept and self.env.active_process:
                kept.cancel()

    def _wait_for(self, visit):
        process = self.env.active_process
        self.waits_for[process] = visit
        try:
            yield visit
        finally:
            del self.waits_for[process]

    def _change(self, visit, process, what, value):
        latest = visit.latest
        if latest.outcome not in ("waiting", "in_service"):
            return
        if what == "interrupt" and process.is_alive:
            process.interrupt()
        elif what == "cancel" and latest.remaining is not None:
            visit.cancel()
        elif what in ("priority", "remaining"):
            setattr(visit, what, value)
        elif what == "move" and latest.upstream_visit is None:
            is_simple = latest.start is None and latest.at_allocator.name != value
            if self.model.wild or is_simple:
                visit.move_to(self.stations[value])
