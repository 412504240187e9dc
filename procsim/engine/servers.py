"""A station's servers: which are free, and which are off duty or broken down."""

import math
from collections.abc import Callable, Iterator, Mapping
from heapq import heappush
from typing import Any

import simpy

from procsim.engine.book import Book
from procsim.engine.kernel import Timer
from procsim.errors import InputError
from procsim.monitoring.records import DOWN, OFF

MOST_ROSTERED = 100_000


class Server:
    timer: Timer

    def __init__(self, number: int, name: str | None, draw: Callable[[], float] | None) -> None:
        self.number, self.name, self.draw = number, name, draw  # numbers count from 0
        self.visit: Any = None
        self.down = False
        self.away: int | None = None  # OFF or DOWN, and never while it holds a visit
        self.since = 0.0


class Servers:
    """Made as they are first needed, so that there may be any number."""

    def __init__(
        self,
        env: simpy.Environment,
        rostered: float,
        staff: Mapping[str, Callable[[], float]],
        book: Book,
        timer: Callable[[Server], Timer],
    ) -> None:
        self._env, self._book, self._timer = env, book, timer
        self._staff, self._opened = list(staff.items()), env.now
        self.rostered = self.size = rostered  # `size` is the most it has had, or plans to have
        self.ceiling = rostered  # the most it may have from now on
        self.all: list[Server] = []
        self.free: list[int] = []  # a heap: the lowest number takes the next job
        self.unmade = True
        self.away = 0
        self.unsettled = False  # whether somebody who finishes may not simply become free

    @property
    def held(self) -> int:
        return len(self.all) - len(self.free) - self.away

    def visits(self) -> Iterator[Any]:
        return (server.visit for server in self.all if server.visit is not None)

    def grow(self) -> bool:
        """Make one more server, if there is one more to make."""
        number = len(self.all)
        self.unmade = number + 1 < self.size
        if number >= self.size:
            return False
        server = Server(number, *(self._staff[number] if self._staff else (None, None)))
        server.timer = self._timer(server)
        self.all.append(server)
        heappush(self.free, number)
        return True

    def enlarge(self, size: float) -> None:
        """Make every server now. Those beyond the present size have been off duty all along."""
        if max(size, self.size) > MOST_ROSTERED:
            raise InputError(
                f"Shifts and breakdowns need a station of at most {MOST_ROSTERED:,} servers."
            )
        if self._staff and size > len(self._staff):
            raise InputError(f"A shift has {size} servers, but the staff is {len(self._staff)}.")
        known, self.size = self.size, max(size, self.size)
        while self.grow():
            if self.all[-1].number >= known:
                self.all[-1].away, self.all[-1].since = OFF, self._opened

    def give_back(self, server: Server) -> None:
        server.visit = None
        if self.unsettled:
            self.settle()
        else:
            heappush(self.free, server.number)

    def settle(self) -> None:
        """Decide who is on duty: whoever holds a job, and then others up to the roster.

        Those on overtime stand in for rostered servers, the broken ones first.
        """
        idle = [server for server in self.all if server.visit is None]
        places = int(self.rostered) - (len(self.all) - len(idle))
        rostered = (server for server in idle if server.number < self.rostered)
        on_duty = set(sorted(rostered, key=lambda server: server.down)[: max(places, 0)])
        for server in idle:
            away = OFF if server not in on_duty else DOWN if server.down else None
            if away != server.away:
                if server.away is not None:
                    self._book.spell(server.since, self._env.now, server.number, server.away)
                server.away, server.since = away, self._env.now
        self.free[:] = [server.number for server in idle if server.away is None]
        self.away = len(idle) - len(self.free)
        self.unsettled = any(
            server.visit is not None and (server.number >= self.rostered or server.down)
            for server in self.all
        )

    def open_spells(self) -> Iterator[tuple[float, float, int, int]]:
        for server in self.all:
            if server.away is not None:
                yield server.since, math.inf, server.number, server.away
