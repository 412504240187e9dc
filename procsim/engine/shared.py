"""Processor sharing: with c servers and n jobs, each job runs at rate min(1, c / n)."""

import math
from collections.abc import Iterable, Iterator
from heapq import heappop, heappush
from typing import Any

from procsim.engine.kernel import NEAR, Timer
from procsim.engine.lines import Users
from procsim.engine.servers import Server
from procsim.engine.station import Station
from procsim.engine.visit import Visit
from procsim.errors import InputError
from procsim.monitoring.records import ABANDONED, BUSY, SERVED


class SharedStation(Station):
    """What `Station(discipline="ps")` makes.

    All jobs advance alike, so one running total of the work given to each is enough: a job ends
    when the total has grown by its length, and a heap keeps the next to end on top.
    """

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self._book.shared = True
        self._jobs: list[tuple[float, int, Visit]] = []
        self._number = 0
        self._busy: list[Server] = []
        self._given, self._rate, self._updated = 0.0, 0.0, self.env.now
        self._timer: Timer | None = None

    @property
    def count(self) -> int:
        return self._number

    @property  # type: ignore[misc]
    def users(self) -> list[Any]:  # type: ignore[override]
        return Users(sorted(self._present(), key=lambda visit: visit._order))

    def _present(self) -> Iterator[Visit]:
        return (visit for _, _, visit in self._jobs if visit.end is None)

    def _open_spells(self) -> list[tuple[float, float, int, int]]:
        busy = [(server.since, math.inf, server.number, BUSY) for server in self._busy]
        return super()._open_spells() + busy

    def _full(self) -> bool:
        return self._number >= self._servers.rostered + self.room

    def _admit(self, visit: Visit) -> None:
        if visit._hold or visit._patience is not None:
            raise InputError(
                f"Under ps nobody waits in a line or has a server to hold, so station "
                f"{self.name!r} takes no patience and cannot be blocked by the next station."
            )
        self._catch_up()
        visit.start = self.env.now
        heappush(self._jobs, (self._given + visit._work, visit._order, visit))
        self._number += 1
        self._share()

    def _finish(self, timer: Timer) -> None:
        self._given, _, visit = heappop(self._jobs)
        visit.end = self._updated = self.env.now
        visit._customer.outcome = SERVED
        self._book.write(visit)
        self._depart()
        if self._alone():
            visit._fire()
        else:
            visit._post(self._order.move)

    def _cancel(self, visit: Visit) -> None:
        if not visit._in_service:
            return super()._cancel(visit)
        self._catch_up()
        self._leave(visit, ABANDONED)
        self._depart()

    def _depart(self) -> None:
        self._number -= 1
        while self._jobs and self._jobs[0][2].end is not None:
            heappop(self._jobs)
        if not self._jobs:
            self._given = 0.0  # a small total keeps its digits
        self._share()
        self._call()

    def _rearrange(self, leaving: Iterable[Server]) -> None:
        self._catch_up()
        while self._busy:
            self._rest()
        self._servers.settle()
        self._share()
        self._call()

    def _break(self, server: Server, down: bool) -> None:
        server.down = down
        self._rearrange(())

    def _catch_up(self) -> None:
        now = self.env.now
        self._given += (now - self._updated) * self._rate
        self._updated = now

    def _rest(self) -> None:
        server = self._busy.pop()
        self._book.spell(server.since, self.env.now, server.number, BUSY)
        self._servers.give_back(server)

    def _share(self) -> None:
        """Keep a server busy for each job as far as they go, and time the next departure."""
        now, busy = self.env.now, self._busy
        while len(busy) > self._number:
            self._rest()
        while len(busy) < self._number and (self._free or self._servers.grow()):
            busy.append(self._all[self._free.pop(0)])
            busy[-1].visit, busy[-1].since = self, now
        if self._timer is not None:
            self._timer.cancel()
        self._rate = len(busy) / self._number if busy else 0.0
        if self._jobs:
            left, _, visit = self._jobs[0]
            left -= self._given
            due = now + left / self._rate if busy else math.inf
            if due <= now * NEAR or left <= self._given * (NEAR - 1):
                due = now
            self._timer = Timer(self.env, "departure", self._order.departure, self._finish, visit)
            if due < math.inf:
                self._timer.set(due)
