"""Observers that write down a run as it happens, one for each world view."""

import itertools
import linecache
import math
from collections import defaultdict
from pathlib import Path
from types import CodeType
from typing import Any

import simpy

from procsim import engine, processes
from procsim.engine import Simulation, Station, Stock, Visit
from procsim.engine.context import context_of
from procsim.engine.kernel import Timer, agenda, awaited, generator, is_main, next_event, waiters
from procsim.engine.running import Observer
from procsim.engine.station import allocator_of
from procsim.engine.station.jobs import Job
from procsim.engine.station.servers import Server
from procsim.monitoring.recorders import finished_visits, recorders, state_of
from procsim.monitoring.records import LOST, MOVED, SERVED
from procsim.text import clock_time

MOST_ROWS = 200_000
MOST_LISTED = 20  # waiting customers or future events in one cell

Row = dict[str, Any]

#: Outcomes that are no event of their own, and the column that names the stations concerned.
NOTED = {LOST: "lost_at", MOVED: "moved_from"}


_TEMPLATES = {Path(package.__path__[0]) for package in (engine, processes)}


def _is_template(code: CodeType) -> bool:
    """Whether this is procsim's own code, such as a route, whose names and lines help nobody."""
    return Path(code.co_filename).parent in _TEMPLATES


def _listed(items: list[str], joint: str) -> str:
    return joint.join(items if len(items) <= MOST_LISTED else [*items[:MOST_LISTED], "..."])


class Tracer(Observer):
    """Ends the run when enough visits have. It also has the names that all views use."""

    def __init__(self, sim: Simulation, limit: float) -> None:
        self.sim, self.limit, self._customers = sim, limit, context_of(sim).customers
        self.rows: list[Row] = []
        self.full = False
        self._seen = 0

    def after(self) -> bool:
        """Write down what the event changed. True once the trace is long enough."""
        self._note()
        self._seen += 1
        self.full |= max(self._seen, len(self.rows)) > MOST_ROWS
        return self.full

    def _note(self) -> None:
        self.full = (
            sum(finished_visits(item) for item in recorders(self.sim).values()) >= self.limit
        )

    def word(self, code: CodeType | None, class_id: int) -> str:
        """Entities go by their class, or else by the name of their generator function."""
        if class_id or code is None or _is_template(code) or code.co_name == "<lambda>":
            return self._customers.classes[class_id]
        return code.co_name

    def name(self, process: simpy.Process) -> str:
        """A process as a trace calls it, such as "part 3"."""
        customer = self._customers.known(process)
        if customer is None:
            return str(process.name)
        return f"{self.word(generator(process).gi_code, customer.class_id)} {customer.number}"

    def describe(self, event: simpy.Event) -> tuple[str, str]:
        """The kind of an event, and where it happens or to whom."""
        if not isinstance(event, Timer) or event.kind == "delay":
            who = ", ".join(map(self.name, _processes(event)))
            return "delay" if isinstance(event, Timer) else "timeout", f"({who})"
        subject = event.subject
        if isinstance(subject, Server):
            return event.kind, self._place(subject)
        if isinstance(subject, Visit):
            return event.kind, subject.at_allocator.name
        if event.kind == "arrival" and len(self._customers.sources) == 1:
            return event.kind, ""
        return event.kind, subject if isinstance(subject, str) else f"of {clock_time(subject)}"

    def _place(self, server: Server) -> str:
        """The station of a server, the servers of its job if there is a choice, and any batch."""
        station = next(
            allocator
            for allocator in map(allocator_of, self.sim.stations.values())
            if server.pool in allocator.pools.values()
        )
        words = [station.name]
        if sum(pool.size for pool in station.pools.values()) > 1:
            servers = server.user.servers if isinstance(server.user, Job) else (server,)
            if not server.name:
                words.append("servers" if len(servers) > 1 else "server")
            words.append(_listed([one.name or str(one.number + 1) for one in servers], "+"))
        if station.rules.batch and (members := _visits(server)):
            words.append(f"(batch of {len(members)})")
        return " ".join(words)


def _visits(subject: Server | Visit) -> list[Visit]:
    """The visits that a timer with this subject is for. A wrap-up is for none."""
    user = subject.user if isinstance(subject, Server) else subject
    return user.visits if isinstance(user, Job) else [user] if isinstance(user, Visit) else []


def _processes(event: simpy.Event) -> list[simpy.Process]:
    found = []
    for waiter in waiters(event):
        found += [waiter] if isinstance(waiter, simpy.Process) else _processes(waiter)
    return found


class EventTracer(Tracer):
    """A row for the start and for each event: the state, the counters and the event list.

    `details` has a row for each of those, with what only some runs have: losses, moves, demands.
    """

    def __init__(self, sim: Simulation, limit: float) -> None:
        super().__init__(sim, limit)
        self._event = ("start", "")
        self._read: dict[str, int] = defaultdict(int)  # how far each one's records were read
        self._totals: Row = defaultdict(int)
        self.details: list[Row] = []

    def before(self, event: simpy.Event) -> None:
        """Describe the event now, since it may have lost its subject afterwards."""
        self._event = self.describe(event)

    def _note(self) -> None:
        row: Row = {"number": len(self.rows), "clock": self.sim.now}
        row["event"], row["where"] = self._event
        self.details.append({})
        for recorder in recorders(self.sim).values():
            row |= state_of(recorder)
            if isinstance(recorder, Stock):
                self.details[-1] |= self._demands(recorder)
        for station in self.sim.stations.values():
            row |= self._counters(station)
        coming = [(time, event) for time, _, event in agenda(self.sim) if is_main(event)]
        for kind in ("arrival", "departure"):
            times = (time for time, event in coming if getattr(event, "kind", "") == kind)
            row[f"next_{kind}"] = next(times, math.nan)
        parts = [
            (*self.describe(event), clock_time(time)) for time, event in coming[: MOST_LISTED + 1]
        ]
        row["future"] = _listed([" ".join(filter(None, part)) for part in parts], "; ")
        self.rows.append(row)
        self.full = len(self.rows) > self.limit

    def _demands(self, stock: Stock) -> Row:
        fresh = stock.demands(self._read[stock.name])
        self._read[stock.name] += len(fresh)
        demand, short = map(sum, zip(*fresh, strict=True)) if fresh else (math.nan, math.nan)
        return {f"{stock.name}.demand": demand, f"{stock.name}.short": short}

    def _counters(self, station: Station) -> Row:
        name, totals = station.name, self._totals
        fresh = allocator_of(station).log.since(self._read[name])
        self._read[name] += len(fresh["outcome"])
        totals[f"{name}.served"] += int((fresh["outcome"] == SERVED).sum())
        for outcome, column in NOTED.items():
            if (fresh["outcome"] == outcome).any():
                before = self.details[-1].get(column)
                self.details[-1][column] = f"{before}, {name}" if before else name
        totals[f"{name}.waited"] += float(fresh["wait"][abs(fresh["start"]) < math.inf].sum())
        if self.rows:
            last = self.rows[-1]
            totals[f"{name}.area"] += last.get(f"{name}.queue", 0) * (self.sim.now - last["clock"])
        started = (visit.wait for visit in station.users if visit.start > -math.inf)
        allocator = allocator_of(station)  # `station.queue` would copy the whole line
        in_setup = (visit for job in allocator.unserving for visit in job.visits)
        line = itertools.islice(itertools.chain(in_setup, allocator.line), MOST_LISTED + 1)
        return {
            f"{name}.line": _listed([clock_time(visit.arrival) for visit in line], ", "),
            f"{name}.served": totals[f"{name}.served"],
            f"{name}.total_wait": totals[f"{name}.waited"] + sum(started),
            f"{name}.queue_area": float(totals[f"{name}.area"]),
        }


class ChainTracer(Tracer):
    """After each instant, a row for each entity on the current chain or the future chain."""

    def __init__(self, sim: Simulation, limit: float) -> None:
        super().__init__(sim, limit)
        self._alive: list[simpy.Process] = []
        self._instants = 0
        self._mark = 0  # where this instant's rows begin
        # Only a traced run keeps a list of its processes.
        sim.process = self._noting(sim.process)  # type: ignore[method-assign]
        self._customers.enter = self._noting(self._customers.enter)  # type: ignore[method-assign]

    def _noting(self, start: Any) -> Any:
        def noted(*args: Any, **named: Any) -> Any:
            self._alive.append(process := start(*args, **named))
            return process

        return noted

    def _note(self) -> None:
        sim = self.sim
        if self.rows and self.rows[-1]["clock"] == sim.now:
            del self.rows[self._mark :]
        else:
            self._mark, self._instants = len(self.rows), self._instants + 1
        self._alive = [process for process in self._alive if process.is_alive]
        current = dict.fromkeys(self._alive)
        future, entering = [], self._customers.entered
        # On the future chain, entities with the same time stand in the order they joined it.
        for time, _, event in sorted(agenda(sim), key=lambda entry: entry[:2]):
            kind, subject = getattr(event, "kind", ""), getattr(event, "subject", event)
            movers = _processes(event)
            if kind in ("departure", "setup") and isinstance(subject, Server | Visit):
                parts = (part for one in _visits(subject) for part in one.joint_parts or [one])
                movers = [process for part in parts for process in _processes(part)]
            movers = [process for process in dict.fromkeys(movers) if process in current]
            for process in movers:
                del current[process]
            if kind == "arrival":
                future.append(self._arrival(event, entering) | {"time": time})
                entering += 1
            elif kind in ("", "departure", "delay") or (kind == "setup" and movers):
                future += [self._entry(process) | {"time": time} for process in movers]
            elif kind != "abandonment":
                future.append({"entity": self.describe(event)[1], "state": kind, "time": time})
        held_up = [process for process in current if not isinstance(process.target, Timer)]
        rows = [{"chain": "current"} | self._entry(process) for process in held_up]
        rows += [{"chain": "future"} | entry for entry in future]
        self.rows += [{"clock": sim.now} | row for row in rows or [{}]]
        self.full = self._instants >= self.limit and next_event(sim, sim.now) is None

    def _arrival(self, event: simpy.Event, entered: int) -> Row:
        """The row of the entity that this event brings, after so many have entered."""
        customers = self._customers
        source = next(one for one, timer in customers.sources.items() if timer is event)
        code = getattr(source.entity, "__code__", None)
        who = self.word(code, 0 if source.draws_class else customers.class_id(source.class_name))
        if entered == customers.entered:  # only the very next has a number that is certain
            who += f" {entered + 1}"
        state = f"enters from {source.name}" if len(customers.sources) > 1 else "enters"
        return {"entity": who, "state": state}

    def _entry(self, process: simpy.Process) -> Row:
        target, states = process.target, []
        for visit in (event.latest for event in awaited(target) if isinstance(event, Visit)):
            where = " and ".join(part.at_allocator.name for part in visit.joint_parts or [visit])
            if visit.upstream_visit is not None:
                states.append(f"is blocked by {where}")
            elif visit.outcome == "waiting":
                states.append(
                    f"waits for setup at {where}" if visit.current_job else f"waits for {where}"
                )
        customer = self._customers.known(process)
        for name, station in self.sim.stations.items():
            if any(visit.made_by is customer for visit in station.users):
                states.append(f"uses {name}")
        if isinstance(target, Timer) and target.kind == "delay":
            states.insert(0, "is delayed")
        if not states:
            kind = type(target).__name__
            states.append("is delayed" if kind == "Timeout" else f"waits for {kind}")
        life = generator(process)
        frame = life.gi_frame
        line = linecache.getline(frame.f_code.co_filename, frame.f_lineno).strip()
        at = "" if _is_template(life.gi_code) else line
        return {"entity": self.name(process), "state": ", ".join(states), "at": at}
