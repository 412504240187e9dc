"""A station's servers: which are free, and which are off duty or broken down."""

import math
from bisect import bisect_left, insort
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, TypeVar

import simpy

from procsim.engine.context import context_of
from procsim.engine.kernel import Timer
from procsim.engine.station.log import Spell, VisitLog
from procsim.engine.stopping import check_servers
from procsim.engine.visit import Visit
from procsim.errors import InputError, nonnegative
from procsim.monitoring.records import DOWN, OFF

if TYPE_CHECKING:
    from procsim.engine.station.jobs import Job
    from procsim.engine.station.sharing import SharingAllocator

MOST_ROSTERED = 100_000

_Key = TypeVar("_Key", int, tuple[bool, int])


def _remove(ordered: list[_Key], item: _Key) -> None:
    del ordered[bisect_left(ordered, item)]


class Server:
    """One server. Its `timer` ends the service of its `user`."""

    timer: Timer

    def __init__(self, pool: "Servers", place: int, number: int) -> None:
        self.pool, self.place, self.number = pool, place, number  # in its pool, and its station
        self.name: str | None = None
        self.draw: Callable[[], float] | None = None  # its own service times
        self.last_class: int | None = None  # of its last job, where a change needs a setup
        self.user: Visit | Job | SharingAllocator | None = None
        self.down = False
        self.away: int | None = None  # OFF or DOWN, and never while it has a user
        self.since = 0.0

    @property
    def visit(self) -> Visit | None:
        """The visit that it serves, or the first of them."""
        user = self.user
        return user if isinstance(user, Visit) else next(iter(getattr(user, "visits", ())), None)

    def draw_work(self) -> float:
        """A service time of its own."""
        assert self.draw is not None
        return nonnegative(f"A service time of {self.name!r}", self.draw())

    def reset_timer(self) -> None:
        """Call off the end of its service."""
        self.timer = self.timer.replacement()


class Servers:
    """Equal servers under one roster. They are made when first needed, so there may be any number.

    `staff` gives names and service times. `timer` makes the timer of each server. The teams of a
    station share `everyone`, its list of all servers.
    """

    def __init__(
        self,
        env: simpy.Environment,
        rostered: float,
        log: VisitLog,
        staff: Mapping[str, Callable[[], float]] | None = None,
        timer: Callable[[Server], Timer] | None = None,
        team: str = "",
        everyone: list[Server] | None = None,
    ) -> None:
        self._env, self._log, self._timer = env, log, timer
        self.team, self._everyone = team, [] if everyone is None else everyone
        self._staff, self._opened = list((staff or {}).items()), env.now
        self.rostered = self.size = rostered  # `size` is the most it has had, or plans to have
        self.ceiling = rostered  # the most it may have from now on
        self.is_planned = True  # False once its number is set by hand, which nobody can foresee
        self.all: list[Server] = []
        self.free: list[int] = []  # sorted: the lowest number takes the next job
        self.unmade = rostered > 0  # whether `grow` may find another
        self.away = 0
        self.overtime = 0  # how many hold a job although they are not rostered
        self._broken: list[int] = []  # sorted: on duty, without a job, and down
        self._covered: list[tuple[bool, int]] = []  # sorted: rostered, but replaced by overtime

    @property
    def held(self) -> int:
        """How many have a user."""
        return len(self.all) - len(self.free) - self.away

    @property
    def available(self) -> float:
        """How many could take a job now, those that have not been made included."""
        return len(self.free) + max(self.rostered - len(self.all), 0)

    @property
    def working(self) -> float:
        """How many are rostered, and not broken down without a job."""
        return self.rostered - len(self._broken)

    @property
    def foreseen(self) -> float:
        """The most it will have from now on, unless more are added by hand."""
        return self.ceiling if self.is_planned else self.rostered

    def take(self) -> Server | None:
        """The free server with the lowest number, if any is free. The caller gives it a user."""
        return self.all[self.free.pop(0)] if self.free or self.grow() else None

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
        for place in range(len(self.all), count):
            server = Server(self, place, len(self._everyone))
            self._everyone.append(server)
            if self._staff:
                server.name, server.draw = self._staff[place]
            elif self.team:
                server.name = f"{self.team} {place + 1}"
            if self._timer:
                server.timer = self._timer(server)
            self.all.append(server)
            if place < self.rostered:
                self.free.append(place)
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
                "A team, or a station with shifts or breakdowns, may have at most "
                f"{MOST_ROSTERED:,} servers. Use fewer, or a station of unlimited servers."
            )
        self.size = max(size, self.size)
        needed = self.size if self.size < math.inf else size
        if len(self.all) < needed < math.inf:
            context = context_of(self._env)
            context.rostered_servers += int(needed) - len(self.all)
            check_servers(context.rostered_servers)
            self.make(int(needed))

    def give_back(self, server: Server) -> None:
        """Take a server from its user. It becomes free, unless it is down or its shift is over."""
        server.user = None
        if self.overtime or server.down:
            self.overtime -= server.place >= self.rostered
            self._place(server)
        else:
            insort(self.free, server.place)

    def set_down(self, server: Server, down: bool) -> None:
        """Break down or repair a server. One that has a user keeps it."""
        if server.user is None and server.place < self.rostered:
            if server.away == OFF:
                _remove(self._covered, (server.down, server.place))
            else:
                _remove(self._broken if server.down else self.free, server.place)
            server.down = down
            self._place(server)
        server.down = down

    def set_roster(self, count: float, ceiling: float | None = None) -> None:
        """Decide anew who is on duty: whoever has a user, and then others up to `count`."""
        self.enlarge(count)
        self.rostered, self.is_planned = count, ceiling is not None
        self.ceiling = math.inf if ceiling is None else ceiling
        idle = [server for server in self.all if server.user is None]
        self.overtime = sum(s.user is not None and s.place >= self.rostered for s in self.all)
        self._covered = sorted((s.down, s.place) for s in idle if s.place < self.rostered)
        self.free.clear()
        self._broken.clear()
        self.unmade = len(self.all) < self.rostered
        self._put_on_duty(idle)

    def _place(self, server: Server) -> None:
        """Find the place of one server that has no job, without looking at all the others."""
        moved = [server]
        if server.place < self.rostered:
            if self.overtime and (on_duty := self._broken or self.free):
                moved.append(last := self.all[on_duty.pop()])  # it may have to make way
                insort(self._covered, (last.down, last.place))
            insort(self._covered, (server.down, server.place))
        self._put_on_duty(moved)

    def _put_on_duty(self, moved: list[Server]) -> None:
        """Those on overtime stand in for rostered servers: the broken first, then the last."""
        places = max(len(self._covered) - self.overtime, 0)
        states: dict[Server, int | None] = dict.fromkeys(moved, OFF)
        for down, place in self._covered[:places]:
            insort(self._broken if down else self.free, place)
            states[self.all[place]] = DOWN if down else None
        del self._covered[:places]
        for server, away in states.items():
            if away != server.away:
                if server.away is not None:
                    self._log.write_spell(server.since, self._env.now, server.number, server.away)
                self.away += (away is not None) - (server.away is not None)
                server.away, server.since = away, self._env.now

    def open_spells(self) -> Iterator[Spell]:
        """The spells of those who are away now."""
        for server in self.all:
            if server.away is not None:
                yield server.since, math.inf, server.number, server.away
