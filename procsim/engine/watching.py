"""Statistics for SimPy's own resources, without changing what they do.

A resource keeps its users and its waiting events in public lists. Watching swaps them for lists
that report each change; no method of the resource is replaced, and no event is added.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from heapq import heappop, heappush
from types import SimpleNamespace
from typing import Any

import pandas as pd
import simpy

from procsim.engine.book import Book
from procsim.engine.kernel import environment
from procsim.engine.ledger import known_customer, ledger
from procsim.engine.servers import Server
from procsim.engine.visit import Visit
from procsim.errors import InputError, brief
from procsim.monitoring.frames import visits_frame
from procsim.monitoring.recorders import LevelRecords, Recorder, Series
from procsim.monitoring.records import ABANDONED, SERVED
from procsim.monitoring.station import StationRecords
from procsim.monitoring.steps import Steps
from procsim.monitoring.window import Window

Hook = Callable[[Any], None]


def _reporting(items: Any, added: Hook, removed: Hook, popped: Hook) -> Any:
    """A list of the same class and content, that reports after each change."""

    class Reporting(type(items)):  # type: ignore[misc]
        def append(self, item: Any) -> None:
            super().append(item)
            added(item)

        def remove(self, item: Any) -> None:
            super().remove(item)
            removed(item)

        def pop(self, *index: int) -> Any:
            item = super().pop(*index)
            popped(item)
            return item

    copy: Any = Reporting()
    vars(copy).update(getattr(items, "__dict__", {}))
    copy.extend(items)
    for item in items:
        added(item)
    return copy


class _Stays:
    """The visits made through one of a resource's queues."""

    def __init__(self, env: Any, name: str, servers: float) -> None:
        self.env, self.name, self.servers = env, name, servers
        self.ledger, self.book, self.since = ledger(env), Book(), env.now
        self.present: dict[Any, Visit] = {}
        self._free: list[int] = []
        self._held = 0

    def arrive(self, event: Any) -> None:
        visit = self.present[event] = Visit()
        visit.env = self.env
        visit.start = visit.end = visit._server = None
        visit.arrival, visit._order = self.env.now, next(self.ledger.visits)
        visit._customer = known_customer(event.proc) or SimpleNamespace(number=visit._order, kind=0)

    def start(self, event: Any) -> None:
        if event not in self.present:  # it held the resource before the watch began
            self.arrive(event)
            self.present[event].arrival = -math.inf
        visit = self.present[event]
        visit.start = self.env.now if visit.arrival > -math.inf else -math.inf
        visit._server = Server(heappop(self._free) if self._free else self._held, None, None)
        visit._server.visit = visit
        self._held += 1
        self.servers = max(self.servers, self._held)

    def leave(self, event: Any, code: int = ABANDONED) -> None:
        visit = self.present.pop(event)
        visit.end, visit._code = self.env.now, code
        if visit._server is not None:
            self._held -= 1
            heappush(self._free, visit._server.number)
            visit._server.visit = None
            if event.callbacks is not None:  # granted in the instant it gave up
                visit.start, visit._server, visit._code = None, None, ABANDONED
        elif code == SERVED:
            visit.start = visit.end
        self.book.write(visit)

    def records(self, final: bool) -> StationRecords:
        classes, present = self.ledger.classes, self.present.values()
        return self.book.records(
            self.name, self.servers, classes, present, final=final, since=self.since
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
        stays = _Stays(self.env, self.name, resource.capacity)
        self._stays = [stays]

        def gone(request: Any) -> None:  # with no release under way, it was preempted
            stays.leave(request, SERVED if resource.get_queue else ABANDONED)

        resource.users = _reporting(resource.users, stays.start, gone, stays.leave)
        queue = _reporting(resource.put_queue, stays.arrive, stays.leave, lambda granted: None)
        resource.queue = resource.put_queue = queue

    def _watch_content(self, resource: Any) -> None:
        self._level = level = Series(self.env, self.name)
        level.add(self._content())
        self._stays = [_Stays(self.env, name, 0) for name in (self.name, f"{self.name}.put")]
        for queue, stays in zip(("get_queue", "put_queue"), self._stays, strict=True):

            def met(event: Any, stays: _Stays = stays) -> None:
                stays.leave(event, SERVED)
                level.add(self._content())

            items = getattr(resource, queue)
            setattr(resource, queue, _reporting(items, stays.arrive, stays.leave, met))

    def _content(self) -> float:
        resource = self._resource
        return resource.level if isinstance(resource, simpy.Container) else len(resource.items)

    def visits(self) -> pd.DataFrame:
        return visits_frame(self._records().stations)

    def _records(self, final: bool = False) -> WatchRecords:
        level = LevelRecords(f"{self.name}.level", self._level.steps()) if self._level else None
        return WatchRecords([stays.records(final) for stays in self._stays], level)

    def _visits(self) -> int:
        return sum(len(stays.book) for stays in self._stays)

    def _state(self) -> dict[str, Any]:
        name, resource = self.name, self._resource
        if self._level:
            return {f"{name}.level": self._content(), f"{name}.queue": len(resource.get_queue)}
        return {f"{name}.busy": resource.count, f"{name}.queue": len(resource.queue)}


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
