"""Gives a station's servers to its visits.

The methods that run for every visit are kept flat, and reach into the servers' and the visits'
fields: a call there costs about one percent of a run. Whatever only some stations use is kept off
that path by `Visit.is_plain`.
"""

from bisect import insort
from collections.abc import Callable, Iterator, Mapping

from simpy.events import NORMAL

from procsim.engine.context import Context
from procsim.engine.kernel import Timer
from procsim.engine.station import lines
from procsim.engine.station.deadlock import check_blocking
from procsim.engine.station.entrance import Entrance
from procsim.engine.station.jobs import Job
from procsim.engine.station.log import Spell, VisitLog
from procsim.engine.station.rules import StationRules
from procsim.engine.station.servers import Server, Servers
from procsim.engine.visit import Request, Visit
from procsim.errors import nonnegative
from procsim.monitoring.records import ABANDONED, BUSY, LOST, SERVED
from procsim.randomness.distributions import Uniform

_LINES = {"lifo": lines.LifoLine, "priority": lines.PriorityLine, "sjf": lines.ShortestJobLine}


class Allocator:
    """The inside of one station: its line, its servers, its entrance and its log."""

    def __init__(
        self,
        context: Context,
        name: str,
        rules: StationRules,
        staff: Mapping[str, Callable[[], float]],
    ) -> None:
        self.context, self.env, self.name, self.rules = context, context.env, name, rules
        self.log = VisitLog(shared=rules.discipline == "ps")
        self.line = self._new_line()
        self.waiting = 0
        self.servers = Servers(self.env, rules.capacity, self.log, staff, self._departure_timer)
        self.entrance = Entrance(self)
        self.dispatch_is_due = False
        self._dispatcher = Timer(self.env, "", context.ties.dispatch, self._dispatch)
        # Short ways to what every visit needs.
        self._free, self._all = self.servers.free, self.servers.all
        self._blocked, self._nothing_else_due = self.entrance.blocked, context.nothing_else_due

    def _new_line(self) -> lines.Line:
        if self.rules.discipline == "random":
            return lines.RandomLine(
                self.context.streams.stream(f"{self.name}.order", Uniform(0, 1))
            )
        return _LINES.get(self.rules.discipline or "", lines.Line)()

    def _departure_timer(self, server: Server) -> Timer:
        return Timer(self.env, "departure", self.context.ties.departure, self._finish, server)

    # Its state

    @property
    def count(self) -> int:
        """How many servers are in use."""
        return self.servers.held

    def in_service(self) -> Iterator[Visit]:
        """The visits that have their servers, blocked or not."""
        for user in dict.fromkeys(server.user for server in self._all):
            if isinstance(user, Job):
                yield from user.visits
            elif isinstance(user, Visit):
                yield user

    def open_spells(self) -> list[Spell]:
        """The servers' spells that have not ended."""
        return list(self.servers.open_spells())

    def has_free_server(self) -> bool:
        """Whether one more arrival would start at once."""
        return len(self._free) > self.waiting or self.servers.unmade

    def is_full(self, visit: Visit | None = None) -> bool:
        """Whether this visit would find neither a server nor a place in the line."""
        return not self.servers.unmade and self.waiting - len(self._free) >= self.rules.room

    # Waiting and starting

    def join(self, visit: Visit) -> None:
        """`admit`, for a plain visit to a station with unlimited room. Runs for most visits."""
        if not self.waiting and (self._free or (self.servers.unmade and self.servers.grow())):
            visit.held_server = server = self._all[self._free.pop(0)]
            server.user, visit.start = visit, visit.arrival
            server.timer.set(visit.arrival + visit.work_left)  # type: ignore[operator]
        else:
            self.line.push(visit)
            self.waiting += 1

    def ask(self, request: Request) -> None:
        """`admit`, for a request to a station with unlimited room. Runs for most requests."""
        if not self.waiting and (self._free or (self.servers.unmade and self.servers.grow())):
            request.held_server = server = self._all[self._free.pop(0)]
            server.user, request.start = request, request.arrival
            request.resume_later(NORMAL)
        else:
            self.line.push(request)
            self.waiting += 1
            if self._free:  # freed this instant: as in SimPy, any request wakes the head
                self.start_next()

    def admit(self, visit: Visit) -> None:
        """Give a visit a server, or a place in the line."""
        if not self.waiting and (self._free or (self.servers.unmade and self.servers.grow())):
            return self._begin(visit, self._all[self._free.pop(0)])
        self.line.push(visit)
        self.waiting += 1
        if visit.patience_limit is not None:
            timer = Timer(self.env, "abandonment", self.context.ties.patience, self._give_up, visit)
            visit.patience_timer = timer.set(self.env.now + visit.patience_limit)
        if not self._free and self.rules.preempt:
            self._preempt()
        elif type(visit) is Request:
            self.start_next()

    def put_back(self, visit: Visit) -> None:
        """Return an interrupted visit to the line. It is never lost for lack of room."""
        self.line.put_back(visit)
        self.waiting += 1

    def _begin(self, visit: Visit, server: Server) -> None:
        """Start a service. Runs for every visit that has waited, so it is kept flat."""
        server.user, visit.held_server, now = visit, server, self.env.now
        if visit.is_plain:
            visit.start = now
        elif type(visit) is Request:
            visit.start = now
            return visit.resume_later(NORMAL)
        else:
            visit.stop_patience()
            if visit.start is None:
                visit.start, visit.is_plain = now, not visit.keeps_server
            else:
                visit.note_turn(BUSY, (server,))
            if visit.work_left is None:
                assert server.draw is not None
                visit.work_left = nonnegative(f"A service time of {server.name!r}", server.draw())
        server.timer.set(now + visit.work_left)  # type: ignore[operator]

    def schedule_dispatch(self) -> None:
        """Look for work once everything that frees a server at this instant has happened."""
        if (self.waiting or self._blocked) and not self.dispatch_is_due:
            self.dispatch_is_due = True
            self._dispatcher.set(self.env.now)

    def _dispatch(self, timer: Timer) -> None:
        """One step at a time, since a job that takes no time frees its server again."""
        self.dispatch_is_due = False
        if self.waiting and self._free:
            self.start_next()
        elif not ((self.waiting and self._preempt()) or self.entrance.admit_next()):
            return check_blocking(self)
        if self._free or self.rules.preempt or self._blocked:
            self.schedule_dispatch()

    def start_next(self, event: object = None) -> None:
        """Give a free server to the first in line, if there are both."""
        if self.waiting and self._free:
            self.waiting -= 1
            self._begin(self.line.pop(), self._all[self._free.pop(0)])
            if self._blocked:
                self.schedule_dispatch()

    # Leaving

    def _finish(self, timer: Timer) -> None:
        """End a service: the server takes the next in line, and then the customer moves on.

        Runs for every visit. If nothing else is due, both happen here and cost no further event.
        """
        server = timer.subject
        visit = server.user
        if not visit.is_plain:
            return self.job_of(server).finish()
        visit.end = now = self.env.now
        visit.made_by.outcome = SERVED
        self.log.write_served(visit, server.number)
        if self._blocked or self.servers.overtime or server.down or not self._nothing_else_due():
            self.give_back((server,))
            return visit.resume_later(self.context.ties.move)  # type: ignore[no-any-return]
        if self.waiting:
            self.waiting -= 1
            self._begin(following := self.line.pop(), server)
            instant = not following.is_plain or server.timer.time <= now
            if instant and not self._nothing_else_due():
                return visit.resume_later(self.context.ties.move)  # type: ignore[no-any-return]
        else:
            server.user = None
            insort(self._free, server.number)
        visit.resume_now()

    def release(self, request: Request) -> None:
        """Take back the server of a request, if it has one here. Runs for every request."""
        server = request.held_server
        if server is None or request.end is not None or request.at_allocator is not self:
            return
        if request.callbacks is None:
            request.end = self.env.now
            if request.made_by.outcome:
                request.pass_on_outcome(held=True)
            self.log.write_served(request, server.number)
        else:  # granted in the instant it gave up, and it never knew
            request.start = request.held_server = None
            self.end(request, ABANDONED)
        self.servers.give_back(server)
        if self._blocked:
            self.schedule_dispatch()

    def give_back(self, servers: tuple[Server, ...]) -> None:
        """These servers are done, and may take new work."""
        for server in servers:
            self.servers.give_back(server)
        self.schedule_dispatch()

    def _give_up(self, timer: Timer) -> None:
        self.cancel(timer.subject)

    def cancel(self, visit: Visit) -> None:
        """Make a visit leave now, wherever it is. One that has ended is left alone."""
        if visit.end is not None or visit.outcome_code:
            return
        if visit.upstream_visit is not None:
            self.entrance.withdraw(visit)
        elif visit.is_undecided:
            self.end(visit, ABANDONED)
        elif visit.held_server is not None and visit.is_in_service:
            self.job_of(visit.held_server).remove(visit)
        else:
            self.end(visit, ABANDONED)
            self.waiting -= 1
            self.line.note_gone()
            visit.stop_patience()
            if self._blocked:
                self.schedule_dispatch()

    def end(self, visit: Visit, outcome: int) -> None:
        """Record how a visit ended, and let its customer go on."""
        visit.outcome_code = outcome
        if outcome != LOST:
            visit.end = self.env.now
        visit.pass_on_outcome(held=visit.is_ready)
        self.log.write(visit)
        if not visit.is_ready and (outcome == LOST or type(visit) is not Request):
            visit.resume_later(self.context.ties.move)

    # Changes during a service

    def job_of(self, server: Server) -> Job:
        """The job of a server that is in use. A plain service gets one now."""
        user = server.user
        if isinstance(user, Job):
            return user
        assert isinstance(user, Visit)
        return Job(self, [user], (server,))

    def change_priority(self, visit: Visit, priority: float) -> None:
        """Give a visit another priority, which decides only whether it can be preempted."""
        visit.line_priority = priority
        if not (self.rules.preempt and visit.is_in_service):
            self.context.warn(
                "priority_unused",
                f"A new priority does not move a visit in the line of {self.name!r}. Give the "
                "priority when it arrives.",
            )

    def can_preempt(self, visit: Visit) -> bool:
        """Whether this visit would take the server of a less urgent one."""
        return self._victim(visit.line_priority) is not None

    def _victim(self, priority: float) -> Server | None:
        """The server of the least urgent and latest job below this priority."""
        if not self.rules.preempt or self.servers.held > self.servers.rostered:
            return None
        ranks = {
            server: (visit.line_priority, visit.sequence_number)
            for server in self._all
            if (visit := server.visit)
            and visit.line_priority > priority
            and server.is_working(self.env.now)
            and server.number < self.servers.rostered
            and not server.down
        }
        return max(ranks, key=ranks.__getitem__, default=None)

    def _preempt(self) -> bool:
        """Let the first in line take over a server, if it can."""
        if not isinstance(self.line, lines.PriorityLine):
            return False
        if server := self._victim(self.line.head().line_priority):
            self.job_of(server).interrupt(restart=self.rules.preempt == "restart")
            self.waiting -= 1
            self._begin(self.line.pop(), server)
        return server is not None

    def set_roster(self, count: float, *, interrupt: bool, ceiling: float) -> None:
        """Put `count` servers on duty. There will never again be more than `ceiling`."""
        for server in self._all if interrupt else ():
            if server.number >= count:
                self._interrupt(server)
        self.servers.set_roster(count, ceiling)
        self.schedule_dispatch()

    def set_down(self, server: Server, down: bool) -> None:
        """Break down or repair a server."""
        self.servers.set_down(server, down)
        self.give_back(self._interrupt(server) if down else ())

    def _interrupt(self, server: Server) -> tuple[Server, ...]:
        """Send the server's work back to the line, and give the servers that this frees."""
        if server.user is None or not (job := self.job_of(server)).has_work_left():
            return ()
        job.interrupt()
        return job.servers
