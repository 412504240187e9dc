"""Processor sharing: with c servers and n jobs, each job runs at rate min(1, c / n)."""

import math
from collections.abc import Callable, Iterator, Mapping
from heapq import heappop, heappush

from procsim.engine.context import Context
from procsim.engine.kernel import NEAR, Timer
from procsim.engine.station.allocator import Allocator
from procsim.engine.station.log import Spell
from procsim.engine.station.rules import StationRules
from procsim.engine.station.servers import Server, Servers
from procsim.engine.visit import Visit
from procsim.errors import InputError
from procsim.monitoring.records import ABANDONED, BUSY, SERVED


class SharingAllocator(Allocator):
    """The allocator of `Station(discipline="ps")`, where nobody waits.

    All jobs advance alike, so one running total of the work given to each is enough: a job ends
    when the total has grown by its length, and a heap keeps the next to end on top.
    """

    def __init__(
        self,
        context: Context,
        name: str,
        rules: StationRules,
        staff: Mapping[str, Callable[[], float]],
    ) -> None:
        super().__init__(context, name, rules, staff)
        self._jobs: list[tuple[float, int, Visit]] = []
        # When each job is done, kept from the first time that it is asked for. It outdates `_jobs`.
        self._totals: dict[Visit, float] | None = None
        self._number = 0
        self._busy: list[Server] = []
        self._given, self._rate, self._updated = 0.0, 0.0, self.env.now
        self._timer: Timer | None = None

    @property
    def count(self) -> int:
        """How many jobs are being worked on."""
        return self._number

    @property
    def busy(self) -> int:
        """How many servers are at work."""
        return len(self._busy)

    def in_service(self) -> Iterator[Visit]:
        """Everyone who is present."""
        return iter({visit: None for _, _, visit in self._jobs if visit.end is None})

    def open_spells(self) -> list[Spell]:
        """With the spells of the busy servers, of which the visits say nothing."""
        busy = [(server.since, math.inf, server.number, BUSY) for server in self._busy]
        return super().open_spells() + busy

    def is_full(self, visit: Visit | None = None) -> bool:
        """Whether there are as many jobs as servers and room together."""
        return self._number >= self.servers.rostered + self.rules.room

    def admit(self, visit: Visit) -> None:
        """Start work on a visit at once."""
        if visit.keeps_server or visit.patience_limit is not None:
            raise InputError(
                f"Under ps nobody waits in a line or has a server to hold, so station "
                f"{self.name!r} takes no patience and cannot be blocked by the next station."
            )
        self._catch_up()
        assert visit.work_left is not None
        visit.start = self.env.now
        heappush(self._jobs, (self._given + visit.work_left, visit.sequence_number, visit))
        if self._totals is not None:
            self._totals[visit] = self._given + visit.work_left
        self._number += 1
        self._share()

    def _finish(self, timer: Timer) -> None:
        self._given, _, visit = heappop(self._jobs)
        visit.end = self._updated = self.env.now
        visit.made_by.outcome = SERVED
        self.log.write(visit)
        self._depart(visit)
        if self._nothing_else_due():
            visit.resume_now()
        else:
            visit.resume_later(self.context.ties.move)

    def cancel(self, visit: Visit, outcome: int = ABANDONED) -> None:
        """Make a visit leave now."""
        if not visit.is_in_service:
            return super().cancel(visit, outcome)
        self._catch_up()
        self.end(visit, outcome)
        self._depart(visit)

    def work_left(self, visit: Visit) -> float:
        """How much work this visit still needs. It takes longer while the servers are shared."""
        self._catch_up()
        return self._indexed()[visit] - self._given

    def set_work_left(self, visit: Visit, work: float) -> None:
        """Make this visit need so much more work."""
        self._catch_up()
        totals = self._indexed()
        totals[visit] = self._given + work
        heappush(self._jobs, (totals[visit], visit.sequence_number, visit))
        self._drop_outdated(totals)
        self._share()

    def _indexed(self) -> dict[Visit, float]:
        if self._totals is None:
            self._totals = {visit: total for total, _, visit in self._jobs if visit.end is None}
        return self._totals

    def _drop_outdated(self, totals: dict[Visit, float]) -> None:
        while self._jobs and totals.get(self._jobs[0][2]) != self._jobs[0][0]:
            heappop(self._jobs)

    def set_roster(
        self, pool: Servers, count: float, *, interrupt: bool, ceiling: float | None = None
    ) -> None:
        """Put `count` servers on duty, at once."""
        self._stop_all()
        self.servers.set_roster(count, ceiling)
        self._share()

    def set_down(self, server: Server, down: bool) -> None:
        """Break down or repair a server."""
        self._stop_all()
        self.servers.set_down(server, down)
        self._share()

    def _stop_all(self) -> None:
        self._catch_up()
        while self._busy:
            self._rest()
        self.schedule_dispatch()

    def _depart(self, visit: Visit) -> None:
        self._number -= 1
        if self._totals is not None:
            del self._totals[visit]
            self._drop_outdated(self._totals)
        while self._jobs and self._jobs[0][2].end is not None:
            heappop(self._jobs)
        if not self._jobs:
            self._given = 0.0  # a small total keeps its digits
        self._share()
        self.schedule_dispatch()

    def _catch_up(self) -> None:
        now = self.env.now
        self._given += (now - self._updated) * self._rate
        self._updated = now

    def _rest(self) -> None:
        server = self._busy.pop()
        self.log.write_spell(server.since, self.env.now, server.number, BUSY)
        self.servers.give_back(server)

    def _share(self) -> None:
        """Keep a server busy for each job as far as they go, and time the next departure."""
        now, busy = self.env.now, self._busy
        while len(busy) > self._number:
            self._rest()
        while len(busy) < self._number and (server := self.servers.take()):
            server.user, server.since = self, now
            busy.append(server)
        if self._timer is not None:
            self._timer.cancel()
        self._rate = len(busy) / self._number if busy else 0.0
        if self._jobs:
            left, _, visit = self._jobs[0]
            left -= self._given
            due = now + left / self._rate if busy else math.inf
            if due <= now * NEAR or left <= self._given * (NEAR - 1):
                due = now
            priority = self.context.ties.departure
            self._timer = Timer(self.env, "departure", priority, self._finish, visit)
            if due < math.inf:
                self._timer.set(due)
