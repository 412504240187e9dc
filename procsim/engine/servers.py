"""A station's servers: which are free, and which are off duty or broken down."""

import math
from bisect import bisect_left, insort
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import simpy

from procsim.engine.book import Book
from procsim.engine.kernel import Timer
from procsim.errors import InputError
from procsim.monitoring.records import DOWN, OFF

MOST_ROSTERED = 100_000


def _remove(ordered: list[Any], item: object) -> None:
    del ordered[bisect_left(ordered, item)]  # type: ignore[call-overload]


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
        self.free: list[int] = []  # sorted: the lowest number takes the next job
        self.unmade = True  # whether `grow` may find another
        self.away = 0
        self.overtime = 0  # how many hold a job although they are not rostered
        self._broken: list[int] = []  # sorted: on duty, without a job, and down
        self._covered: list[tuple[bool, int]] = []  # sorted: rostered, but replaced by overtime

    @property
    def held(self) -> int:
        return len(self.all) - len(self.free) - self.away

    def visits(self) -> Iterator[Any]:
        return (server.visit for server in self.all if server.visit is not None)

    def grow(self) -> bool:
        """Make one more server, if the roster has a place for it."""
        if len(self.all) >= self.rostered:
            self.unmade = False
            return False
        self.make(len(self.all) + 1)
        return True

    def make(self, count: int) -> None:
        """See that the first `count` servers exist. A new one has been idle whenever rostered."""
        if count > self.size:
            self.enlarge(count)
        for number in range(len(self.all), count):
            server = Server(number, *(self._staff[number] if self._staff else (None, None)))
            server.timer = self._timer(server)
            self.all.append(server)
            if number < self.rostered:
                self.free.append(number)
            else:
                server.away, server.since = OFF, self._opened
                self.away += 1
        self.unmade = len(self.all) < self.rostered

    def enlarge(self, size: float) -> None:
        """Prepare for a roster of up to `size`. Any new server has been off duty all along."""
        if self._staff and size > len(self._staff):
            raise InputError(f"A shift has {size} servers, but the staff is {len(self._staff)}.")
        if MOST_ROSTERED < size < math.inf or MOST_ROSTERED < self.size < math.inf:
            raise InputError(
                f"Shifts and breakdowns need a station of at most {MOST_ROSTERED:,} servers, or "
                "of unlimited servers."
            )
        self.size = max(size, self.size)
        if self.size < math.inf:
            self.make(int(self.size))
        elif size < math.inf:
            self.make(int(size))

    def give_back(self, server: Server) -> None:
        server.visit = None
        if self.overtime or server.down:
            self.overtime -= server.number >= self.rostered
            self._place(server)
        else:
            insort(self.free, server.number)

    def set_down(self, server: Server, down: bool) -> None:
        if server.visit is None and server.number < self.rostered:
            if server.away == OFF:
                _remove(self._covered, (server.down, server.number))
            else:
                _remove(self._broken if server.down else self.free, server.number)
            server.down = down
            self._place(server)
        server.down = down

    def settle(self) -> None:
        """Decide anew who is on duty, after the roster has changed."""
        idle = [server for server in self.all if server.visit is None]
        self.overtime = sum(s.visit is not None and s.number >= self.rostered for s in self.all)
        self._covered = sorted((s.down, s.number) for s in idle if s.number < self.rostered)
        self.free.clear()
        self._broken.clear()
        self.unmade = len(self.all) < self.rostered
        self._put_on_duty(idle)

    def _place(self, server: Server) -> None:
        """Find the place of one server that has no job, without looking at all the others."""
        moved = [server]
        if server.number < self.rostered:
            if self.overtime and (on_duty := self._broken or self.free):
                moved.append(last := self.all[on_duty.pop()])  # it may have to make way
                insort(self._covered, (last.down, last.number))
            insort(self._covered, (server.down, server.number))
        self._put_on_duty(moved)

    def _put_on_duty(self, moved: list[Server]) -> None:
        """Those on overtime stand in for rostered servers: the broken first, then the last."""
        places = max(len(self._covered) - self.overtime, 0)
        states: dict[Server, int | None] = dict.fromkeys(moved, OFF)
        for down, number in self._covered[:places]:
            insort(self._broken if down else self.free, number)
            states[self.all[number]] = DOWN if down else None
        del self._covered[:places]
        for server, away in states.items():
            if away != server.away:
                if server.away is not None:
                    self._book.spell(server.since, self._env.now, server.number, server.away)
                self.away += (away is not None) - (server.away is not None)
                server.away, server.since = away, self._env.now

    def open_spells(self) -> Iterator[tuple[float, float, int, int]]:
        for server in self.all:
            if server.away is not None:
                yield server.since, math.inf, server.number, server.away
