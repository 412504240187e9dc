"""Statistics for SimPy's own resources, without changing what they do.

A resource keeps its users and its waiting events in public lists. Watching swaps them for lists
that report each change, and is told when the resource's capacity or content is touched. No event
is added.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd
import simpy

from procsim.engine.book import Book
from procsim.engine.kernel import environment
from procsim.engine.ledger import Customer, known_customer, ledger
from procsim.engine.reporting import on_access, reporting
from procsim.engine.servers import Servers
from procsim.engine.visit import Visit
from procsim.errors import InputError, brief
from procsim.monitoring.frames import visits_frame
from procsim.monitoring.recorders import LevelRecords, Recorder, Series
from procsim.monitoring.records import ABANDONED, SERVED
from procsim.monitoring.station import StationRecords
from procsim.monitoring.steps import Steps
from procsim.monitoring.window import Window


class _Stays:
    """The visits made through one of a resource's queues."""

    def __init__(self, env: Any, name: str, servers: float, counts: bool = True) -> None:
        self.env, self.name, self.counts = env, name, counts  # towards its customer's outcome
        self.ledger, self.book, self.since = ledger(env), Book(), env.now
        self.servers = Servers(env, servers, {}, self.book, lambda server: None)  # type: ignore[arg-type,return-value]
        self.present: dict[Any, Visit] = {}
        self._taken_out: dict[Any, Visit] = {}  # of the line this instant, perhaps to be put back
        self._instant = env.now

    def arrive(self, event: Any) -> None:
        if self._taken_out and self._instant < self.env.now:
            self._write_taken_out()
        if visit := self._taken_out.pop(event, None):
            self.present[event], visit.end, visit._code = visit, None, SERVED
        if event in self.present:
            return
        visit = self.present[event] = Visit()
        visit.env, visit._event = self.env, event
        visit.start = visit.end = visit._server = None
        visit.arrival, visit._order = self.env.now, next(self.ledger.visits)
        visit._customer = known_customer(event.proc)
        if visit._customer is None:
            visit._customer = stranger = Customer()
            stranger.number, stranger.kind, stranger.outcome = visit._order, 0, SERVED

    def held_before(self, event: Any) -> None:
        """It held the resource before the watch began, since a time that is not known."""
        self.start(event)
        self.present[event].arrival = self.present[event].start = -math.inf

    def start(self, event: Any) -> None:
        if event not in self.present:
            self.arrive(event)
        visit, servers = self.present[event], self.servers
        rostered = servers.rostered
        beyond = not (servers.free or servers.grow())  # a subclass may admit more than its capacity
        if beyond:
            self.set_capacity(servers.held + 1)
        visit.start, visit._server = self.env.now, servers.all[servers.free.pop(0)]
        visit._server.visit = visit
        if beyond:
            self.set_capacity(rostered)

    def set_capacity(self, capacity: float) -> None:
        if capacity != self.servers.rostered:
            self.servers.enlarge(capacity)
            self.servers.rostered = capacity
            self.servers.settle()

    def leave_line(self, event: Any) -> None:
        if event.triggered or event not in self.present:  # it has been granted
            return
        if self._instant < self.env.now:
            self._write_taken_out()
        self._taken_out[event], self._instant = self._end(event, ABANDONED), self.env.now

    def leave(self, event: Any, code: int) -> None:
        if event in self.present:
            self.book.write(self._end(event, code))

    def _end(self, event: Any, code: int) -> Visit:
        visit = self.present.pop(event)
        visit.end, visit._code = self.env.now, code
        if server := visit._server:
            self.servers.give_back(server)
            if event.callbacks is not None:  # granted in the instant it gave up
                visit.start, visit._server, visit._code = None, None, ABANDONED
        elif code == SERVED:
            visit.start = visit.end
        if self.counts:
            visit._settle_outcome(visit._code, held=server is not None)
        return visit

    def _write_taken_out(self) -> None:
        for visit in self._taken_out.values():
            self.book.write(visit)
        self._taken_out.clear()

    def records(self, final: bool) -> StationRecords:
        return self.book.records(
            self.name,
            self.servers.size,
            self.ledger.classes,
            [*self.present.values(), *self._taken_out.values()],
            self.servers.open_spells(),
            final=final,
            since=self.since,
        )


@dataclass(frozen=True, eq=False)
class WatchRecords:
    stations: list[StationRecords]
    level: LevelRecords | None

    def _parts(self) -> list[StationRecords | LevelRecords]:
        return [*self.stations, *([self.level] if self.level else [])]

    def measures(self, window: Window) -> dict[str, float]:
        return {name: x for part in self._parts() for name, x in part.measures(window).items()}

    def levels(self, window: Window) -> dict[str, Callable[[], Steps]]:
        return {name: x for part in self._parts() for name, x in part.levels(window).items()}


class Watch(Recorder):
    """What `watch` returns: `metrics()`, `visits()` and `levels()`, as a station has them."""

    def __init__(self, resource: Any, name: str | None) -> None:
        self._register(environment(resource), name, type(resource).__name__.lower())
        self._resource = resource
        self._level: Series | None = None
        if isinstance(resource, simpy.Resource):
            self._watch_servers(resource)
        else:
            self._watch_content(resource)

    def _watch_servers(self, resource: Any) -> None:
        stays = _Stays(self.env, self.name, _whole(resource.capacity))
        self._stays = [stays]

        def resized() -> None:
            stays.set_capacity(_whole(resource.capacity))

        def granted(request: Any) -> None:
            resized()  # a subclass may calculate its capacity
            stays.start(request)

        def gone(request: Any) -> None:  # with no release under way, it was preempted
            stays.leave(request, SERVED if resource.get_queue else ABANDONED)

        for request in resource.users:
            stays.held_before(request)
        for request in resource.put_queue:
            stays.arrive(request)
        reporting(resource, ["users"], granted, gone)
        reporting(resource, ["put_queue", "queue"], stays.arrive, stays.leave_line)
        on_access(resource, "_capacity", written=resized)

    def _watch_content(self, resource: Any) -> None:
        self._level = Series(self.env, self.name)
        self._key = "_level" if isinstance(resource, simpy.Container) else "items"
        self._level.add(self._content())
        self._touched = self.env.now
        gets, puts = _Stays(self.env, self.name, 0), _Stays(self.env, f"{self.name}.put", 0, False)
        self._stays = [gets, puts]
        for queue, stays in (("get_queue", gets), ("put_queue", puts)):

            def gone(event: Any, stays: _Stays = stays) -> None:
                if event.triggered:
                    stays.leave(event, SERVED)
                    self._note_content()
                else:
                    stays.leave_line(event)

            for event in getattr(resource, queue):
                stays.arrive(event)
            reporting(resource, [queue], stays.arrive, gone)
        on_access(resource, self._key, before=self._note_content)

    def _note_content(self) -> None:
        """Any change since the content was last touched was made at that time."""
        assert self._level is not None
        if (content := self._content()) != self._level.values[-1]:
            self._level.times.append(self._touched)
            self._level.values.append(content)
        self._touched = self.env.now

    def _content(self) -> float:
        content = vars(self._resource).get(self._key)
        if content is None:  # a subclass keeps it elsewhere
            content = getattr(self._resource, self._key.lstrip("_"))
        return content if self._key == "_level" else len(content)

    def visits(self) -> pd.DataFrame:
        return visits_frame(self._records().stations)

    def _records(self, final: bool = False) -> WatchRecords:
        if self._level:
            self._note_content()
        level = LevelRecords(f"{self.name}.level", self._level.steps()) if self._level else None
        return WatchRecords([stays.records(final) for stays in self._stays], level)

    def _visits(self) -> int:
        return sum(len(stays.book) for stays in self._stays)

    def _state(self) -> dict[str, Any]:
        name, resource = self.name, self._resource
        if self._level:
            return {f"{name}.level": self._content(), f"{name}.queue": len(resource.get_queue)}
        return {f"{name}.busy": resource.count, f"{name}.queue": len(resource.queue)}


def _whole(capacity: float) -> float:
    """SimPy admits a user while there are fewer than the capacity, so 2.5 means 3."""
    return capacity if capacity == math.inf else max(math.ceil(capacity), 0)


def watch(resource: Any, name: str | None = None) -> Watch:
    """Record a SimPy resource, container or store from now on.

    For a container or a store, the waits are those of `get`; those of `put` are under
    `<name>.put`. A request that is preempted counts as abandoned.
    """
    if isinstance(resource, Recorder):
        raise InputError(f"{resource.name!r} keeps its own statistics: call its metrics().")
    if not isinstance(resource, simpy.Resource | simpy.Container | simpy.Store):
        raise InputError(
            f"watch takes a SimPy resource, container or store, not {brief(resource)}."
        )
    return Watch(resource, name)
