"""Statistics for SimPy's own resources, without changing what they do.

A resource keeps its users and its waiting events in public lists. Watching swaps them for lists
that report each change, and is told when the resource's capacity or content is touched. No event
is added.
"""

import functools
import math
from bisect import insort
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import simpy
from simpy.resources.base import Get, Put

from procsim.engine.attribute_hooks import on_access, on_list_change
from procsim.engine.context import context_of
from procsim.engine.customers import CustomerRecord
from procsim.engine.kernel import environment
from procsim.engine.station.log import VisitLog
from procsim.engine.station.servers import Servers
from procsim.engine.visit import Visit, lost_a_race
from procsim.errors import InputError, brief
from procsim.monitoring.bins import Bins
from procsim.monitoring.frames import visits_frame
from procsim.monitoring.measure import Subject
from procsim.monitoring.recorders import LevelRecords, Recorder, Series
from procsim.monitoring.records import ABANDONED, SERVED, Records
from procsim.monitoring.station import StationRecords
from procsim.monitoring.steps import Steps
from procsim.monitoring.window import Window

_Resource = simpy.Resource | simpy.Container | simpy.Store
_Event = Put[Any] | Get[Any]

_NUMBERS = (int, float, np.integer, np.floating)
MOST_PRIORITIES = 10  # a resource with more has no metrics for each


class _Stays:
    """The visits made through one of a resource's queues. Each is known by SimPy's event."""

    def __init__(self, resource: _Resource, name: str, servers: float, counts: bool = True) -> None:
        self.resource, env = resource, environment(resource)
        self.env, self.name, self.counts = env, name, counts  # towards its customer's outcome
        self.context, self.log, self.since = context_of(env), VisitLog(), env.now
        self.servers = Servers(env, servers, self.log)
        self.present: dict[_Event, Visit] = {}
        # Those taken out of the line at this instant may yet be put back.
        self._taken_out: dict[_Event, Visit] = {}
        self._instant = env.now
        self.outraced: list[int] = []  # the visits that left because another line served sooner
        self.priorities: dict[int, list[int]] | None = {}  # the visits of each, while they are few

    def arrive(self, event: _Event) -> None:
        """An event joins the queue. Runs for every visit, so it is kept flat."""
        if self._taken_out:
            self._put_back(event)
        if event in self.present:
            return
        visit = self.present[event] = Visit()
        visit.env = env = self.env
        context = self.context
        visit.start = visit.end = visit.held_server = None
        visit.arrival, visit.sequence_number = env.now, next(context.sequence)
        if context.customers.entered:
            known = context.customers.known(event.proc)
        else:
            known = context.lives.get(event.proc)
        if known is None:
            known = CustomerRecord(0 if context.lives else visit.sequence_number)
        visit.made_by = known

    def arrive_by_priority(self, event: _Event) -> None:
        """`arrive`, which also notes the request's priority."""
        self.arrive(event)
        if self.priorities is None:
            return
        priority: Any = getattr(event, "priority", None)
        if type(priority) is int or (isinstance(priority, _NUMBERS) and float(priority) % 1 == 0):
            visits = self.priorities.setdefault(int(priority), [])
            visits.append(self.present[event].sequence_number)
            if len(self.priorities) <= MOST_PRIORITIES:
                return
        self.priorities = None

    def _put_back(self, event: _Event) -> None:
        if self._instant < self.env.now:
            self._write_taken_out()
        elif visit := self._taken_out.pop(event, None):
            if self.counts and self.context.customers.entered:
                visit.made_by.wait -= visit.wait
            self.present[event], visit.end, visit.outcome_code = visit, None, SERVED

    def held_before(self, event: _Event) -> None:
        """It held the resource before the watch began, since a time that is not known."""
        self.start(event)
        self.present[event].arrival = self.present[event].start = -math.inf

    def start(self, event: _Event) -> None:
        """A request is granted."""
        if event not in self.present:
            self.arrive(event)
        visit, servers = self.present[event], self.servers
        if servers.free or servers.grow():
            visit.held_server = server = servers.all[servers.free.pop(0)]
            visit.start, server.user = self.env.now, visit
        else:  # a subclass may admit more than its capacity
            rostered = servers.rostered
            self.set_capacity(servers.held + 1)
            self.start(event)
            self.set_capacity(rostered)

    def release(self, event: _Event) -> None:
        """A request has lost its server. Runs for most visits, so it is kept flat."""
        if not self.resource.get_queue:  # with no release under way, it was preempted
            return self.leave(event, ABANDONED)
        visit = self.present.get(event)
        if visit is None or event.callbacks is not None or self.context.customers.entered:
            return self.leave(event, SERVED)
        del self.present[event]
        visit.end, server = self.env.now, visit.held_server
        assert server is not None
        if self.servers.overtime:
            self.servers.give_back(server)
        else:
            server.user = None
            insort(self.servers.free, server.place)
        self.log.write_served(visit, server.number)

    def set_capacity(self, capacity: float) -> None:
        """Follow a change of the resource's capacity."""
        if capacity != self.servers.rostered:
            self.servers.set_roster(capacity)

    def leave_line(self, event: _Event) -> None:
        """An event is taken out of the queue."""
        visit = self.present.get(event)
        if visit is None or visit.start is not None or event.triggered:  # it has been granted
            return
        if self._instant < self.env.now:
            self._write_taken_out()
        self._taken_out[event], self._instant = self._end(event, ABANDONED), self.env.now

    def leave(self, event: _Event, code: int) -> None:
        """A visit ends with this outcome."""
        if event in self.present:
            self.log.write(self._end(event, code))

    def _end(self, event: _Event, code: int) -> Visit:
        visit = self.present.pop(event)
        visit.end, visit.outcome_code = self.env.now, code
        if server := visit.held_server:
            self.servers.give_back(server)
            if event.callbacks is not None:  # granted in the instant it gave up
                visit.start, visit.held_server, visit.outcome_code = None, None, ABANDONED
        elif code == SERVED:
            visit.start = visit.end
        if self.counts and not self.context.customers.entered:
            if visit.outcome_code != SERVED and lost_a_race(event):
                self.outraced.append(visit.sequence_number)
        elif self.counts:
            visit.made_by.wait += visit.wait if visit.arrival > -math.inf else 0
            visit.pass_on_outcome(server is not None, event)
        return visit

    def _write_taken_out(self) -> None:
        for visit in self._taken_out.values():
            self.log.write(visit)
        self._taken_out.clear()

    def records(self, final: bool) -> StationRecords:
        """What has been written, and what is still under way."""
        present = [*self.present.values(), *self._taken_out.values()]
        columns = self.log.columns(present, self.servers.open_spells(), final=final)
        classes = tuple(self.context.customers.classes)
        return StationRecords(self.name, *columns, self.servers.size, classes, since=self.since)


@dataclass(frozen=True, eq=False)
class WatchRecords(Records):
    """What one watched resource recorded: its queues, and the content of a container or store."""

    stations: list[StationRecords]
    level: LevelRecords | None
    # These name visits by their `sequence`.
    priorities: Mapping[int, Sequence[int]] = field(default_factory=dict)
    outraced: Sequence[int] = ()  # they left their line because another gave a server

    def parts(self) -> list[Records]:
        """The records of each queue, of the content, and of the visits of each priority."""
        return [*self.stations, *([self.level] if self.level else []), *self._by_priority]

    @functools.cached_property
    def _by_priority(self) -> list[StationRecords]:
        found, whole = [], self.stations[0]
        for priority, numbers in sorted(self.priorities.items()):
            rows = np.isin(whole.visits["sequence"], numbers)
            visits = {name: column[rows] for name, column in whole.visits.items()}
            name = f"{whole.name}.priority_{priority}"
            found.append(replace(whole, name=name, visits=visits, servers=0, classes=()))
        return found

    def subjects(self, bins: Bins) -> Iterator[Subject]:
        """The subjects of all its parts."""
        for part in self.parts():
            yield from part.subjects(bins)

    def measures(self, window: Window) -> dict[str, float]:
        """The metrics of all its parts."""
        return {name: x for part in self.parts() for name, x in part.measures(window).items()}

    def levels(self, window: Window) -> dict[str, Callable[[], Steps]]:
        """The step functions of its queues and its content."""
        parts = [*self.stations, *([self.level] if self.level else [])]
        return {name: x for part in parts for name, x in part.levels(window).items()}


class Watch(Recorder):
    """What `watch` returns: `metrics()`, `visits()` and `levels()`, as a station has them."""

    def __init__(self, resource: _Resource, name: str | None) -> None:
        self._register(environment(resource), name, type(resource).__name__.lower())
        self.resource: Any = resource
        self._level: Series | None = None
        if isinstance(resource, simpy.Resource):
            self._watch_servers(resource)
        else:
            self._watch_content(resource)

    def _watch_servers(self, resource: simpy.Resource) -> None:
        stays = _Stays(resource, self.name, _whole(resource.capacity))
        self._stays = [stays]

        def resized() -> None:
            stays.set_capacity(_whole(resource.capacity))

        def granted(request: _Event) -> None:
            resized()
            stays.start(request)

        has_priorities = isinstance(resource, simpy.PriorityResource)
        arrive = stays.arrive_by_priority if has_priorities else stays.arrive
        for request in resource.users:
            stays.held_before(request)
        for request in resource.put_queue:
            arrive(request)
        is_calculated = type(resource).capacity is not simpy.Resource.capacity  # by a subclass
        on_list_change(
            resource, ["users"], granted if is_calculated else stays.start, stays.release
        )
        on_list_change(resource, ["put_queue", "queue"], arrive, stays.leave_line)
        on_access(resource, "_capacity", written=resized)

    def _watch_content(self, resource: _Resource) -> None:
        self._level = Series(self.env, self.name)
        self._key = "_level" if isinstance(resource, simpy.Container) else "items"
        self._level.add(self._content())
        self._touched = self.env.now
        gets, puts = _Stays(resource, self.name, 0), _Stays(resource, f"{self.name}.put", 0, False)
        self._stays = [gets, puts]
        for queue, stays in (("get_queue", gets), ("put_queue", puts)):

            def gone(event: _Event, stays: _Stays = stays) -> None:
                if event.triggered:
                    stays.leave(event, SERVED)
                    self._note_content()
                else:
                    stays.leave_line(event)

            for event in getattr(resource, queue):
                stays.arrive(event)
            on_list_change(resource, [queue], stays.arrive, gone)
        on_access(resource, self._key, before=self._note_content)

    def _note_content(self) -> None:
        """Any change since the content was last touched was made at that time."""
        assert self._level is not None
        if (content := self._content()) != self._level.values[-1]:
            self._level.times.append(self._touched)
            self._level.values.append(content)
        self._touched = self.env.now

    def _content(self) -> float:
        content = vars(self.resource).get(self._key)
        if content is None:  # a subclass keeps it elsewhere
            content = getattr(self.resource, self._key.lstrip("_"))
        return content if self._key == "_level" else len(content)

    def visits(self) -> pd.DataFrame:
        """A row for each request, get or put so far, in order of arrival."""
        return visits_frame(self._records().stations)

    def _records(self, final: bool = False) -> WatchRecords:
        if self._level:
            self._note_content()
        level = LevelRecords(f"{self.name}.level", self._level.steps()) if self._level else None
        stations, first = [stays.records(final) for stays in self._stays], self._stays[0]
        return WatchRecords(stations, level, first.priorities or {}, first.outraced)

    def _visits(self) -> int:
        return sum(len(stays.log) for stays in self._stays)

    def _state(self) -> dict[str, float]:
        name, resource = self.name, self.resource
        if self._level:
            return {f"{name}.level": self._content(), f"{name}.queue": len(resource.get_queue)}
        return {f"{name}.busy": resource.count, f"{name}.queue": len(resource.queue)}


def _whole(capacity: float) -> float:
    """SimPy admits a user while there are fewer than the capacity, so 2.5 means 3."""
    return capacity if capacity == math.inf else max(math.ceil(capacity), 0)


def watch(resource: _Resource, name: str | None = None) -> Watch:
    """Record a SimPy resource, container or store from now on.

    Its metrics begin with `name`. For a container or a store, the waits are those of `get`; those
    of `put` are under `<name>.put`. A request that is preempted counts as abandoned.

    >>> env = simpy.Environment()
    >>> pump = simpy.Resource(env)
    >>> watched = watch(pump, "pump")
    >>> request = pump.request()
    >>> env.run(until=10)
    >>> watched.metrics()["pump.utilization"]
    1.0
    """
    if isinstance(resource, Recorder):
        raise InputError(f"{resource.name!r} keeps its own statistics: call its metrics().")
    if not isinstance(resource, _Resource):
        raise InputError(
            f"watch takes a SimPy resource, container or store, not {brief(resource)}."
        )
    return Watch(resource, name)
