"""Gives a station's servers to its visits.

The methods that run for every visit are kept flat, and reach into the servers' and the visits'
fields: a call there costs about one percent of a run. Whatever only some stations use is kept off
that path by `Visit.is_plain`.
"""

import math
from bisect import insort
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import TypeVar

from simpy.events import NORMAL

from procsim.engine.context import Context
from procsim.engine.customers import Customer
from procsim.engine.kernel import Timer
from procsim.engine.station import lines
from procsim.engine.station.changes import Changes
from procsim.engine.station.deadlock import check_blocking
from procsim.engine.station.entrance import Entrance
from procsim.engine.station.jobs import Job, victims
from procsim.engine.station.lines import Lanes
from procsim.engine.station.log import Spell, VisitLog
from procsim.engine.station.matching import BatchMatcher, Matcher
from procsim.engine.station.rules import StationRules
from procsim.engine.station.servers import Server, Servers
from procsim.engine.visit import Request, Visit
from procsim.errors import InputError, at, one_of, whole
from procsim.monitoring.records import ABANDONED, BUSY, LOST, MOVED, SERVED
from procsim.randomness.distributions import Uniform

_V = TypeVar("_V", bound=Visit)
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
        self._own_line = self.new_line()
        self.line: lines.Line | Lanes = self._own_line
        self.waiting = 0  # in the line
        self.all_servers: list[Server] = []  # of all teams, by number
        teams: dict[str, float] = {team: given.servers for team, given in rules.teams.items()}
        self.pools = {
            team: Servers(
                self.env, size, self.log, staff, self._departure_timer, team, self.all_servers
            )
            for team, size in (teams or {"": rules.capacity}).items()
        }
        self.servers = next(iter(self.pools.values()))  # the only pool, unless there are teams
        self.matcher: Matcher | None = None
        self.in_jobs = 0  # visits
        self.unserving: dict[Job, None] = {}  # the jobs that are in setup or wrap-up
        self.unserving_servers = self.setting_up = 0  # their servers, and their visits
        self.takes_priorities = rules.discipline is not None
        # Whether a plain visit may go straight to `join`, and a request to `ask`.
        self.is_open_to_all = rules.room == math.inf and not (
            rules.preempt or staff or rules.discipline == "ps"
        )
        self.roster_listeners: list[Callable[[], None]] = []  # called after `set_servers`
        self.changes = Changes(self)
        self.entrance = Entrance(self)
        self.dispatch_is_due = False
        self._dispatcher = Timer(self.env, "", context.ties.dispatch, self._dispatch)
        # Short ways to what every visit needs.
        self._free, self._all = self.servers.free, self.servers.all
        self._blocked, self._nothing_else_due = self.entrance.blocked, context.nothing_else_due

        for pool in self.pools.values() if teams else ():
            pool.enlarge(0)  # a team's servers get numbers that follow one another
        if rules.batch and rules.batch.timeout is not None and rules.batch.least == 1:
            context.warn(
                "timeout_unused",
                f"The batch timeout of {name!r} does nothing, since least is 1. To wait for a "
                f"full batch, add least = {rules.batch.most}.",
            )
        if rules.teams or rules.batch or rules.setup or rules.wrap_up:
            self.use_matcher()

    def new_line(self) -> lines.Line:
        """An empty line with this station's discipline."""
        if self.rules.discipline == "random":
            order = self.context.streams.stream(f"{self.name}.order", Uniform(0, 1))
            return lines.RandomLine(order)
        return _LINES.get(self.rules.discipline or "", lines.Line)()

    def use_matcher(self) -> Matcher:
        """Its matcher, which takes over from the quick paths when it is first asked for."""
        if self.matcher is None:
            line, batch = self._own_line, self.rules.batch
            self.matcher = BatchMatcher(self, line, batch) if batch else Matcher(self, line)
            self.line, self.is_open_to_all = self.matcher.lanes, False
            for server in self.all_servers:
                if server.user is not None:
                    self.job_of(server)
        return self.matcher

    def _departure_timer(self, server: Server) -> Timer:
        return Timer(self.env, "departure", self.context.ties.departure, self._finish, server)

    # Its state

    @property
    def count(self) -> int:
        """How many servers are serving, or are kept by a blocked visit."""
        if self.matcher is None:
            return self.servers.held
        held = sum(pool.held for pool in self.pools.values())
        return held - self.unserving_servers

    @property
    def busy(self) -> int:
        """How many servers are at work. One that a blocked visit keeps is not."""
        turns = (visit.state_turns for visit in self.in_service() if visit.is_blocked)
        return self.count - sum(len(one[-1][2]) for one in turns if one)

    @property
    def number(self) -> int:
        """How many visits are present."""
        return self.waiting + (self.in_jobs if self.matcher else self.count)

    @property
    def available(self) -> float:
        """How many servers could take a job now."""
        return sum(pool.available for pool in self.pools.values())

    @property
    def working(self) -> float:
        """How many servers are on duty, and not broken down."""
        return sum(pool.working for pool in self.pools.values())

    def in_setup(self) -> list[Visit]:
        """The visits that have their servers, and still wait."""
        return [visit for job in self.unserving for visit in job.visits]

    def in_service(self) -> Iterator[Visit]:
        """The visits whose service is under way, or done and blocked."""
        for user in dict.fromkeys(server.user for server in self.all_servers):
            if isinstance(user, Job):
                yield from user.visits if user.is_serving else ()
            elif isinstance(user, Visit):
                yield user

    def open_spells(self) -> list[Spell]:
        """The servers' spells that have not ended."""
        parts: list[Servers | Job] = [*self.pools.values(), *self.unserving]
        return [spell for part in parts for spell in part.open_spells()]

    def has_free_server(self) -> bool:
        """Whether a server is free, and nobody who waits is about to take it or holds it up."""
        if self.matcher is None:
            return len(self._free) > self.waiting or self.servers.unmade
        if self.available <= (self.waiting if self.dispatch_is_due else 0):
            return False
        return all(head.units_needed == 1 for head in self.matcher.lanes.heads())

    def is_full(self, visit: Visit | None = None) -> bool:
        """Whether this visit would find neither a server nor a place in the line."""
        if self.matcher is None:
            return not self.servers.unmade and self.waiting - len(self._free) >= self.rules.room
        if self.waiting < self.rules.room or (visit and self.matcher.would_start(visit)):
            return False
        return self.waiting >= self.rules.room  # some may just have started

    # New visits

    def new_visit(
        self, kind: type[_V], work: float | None, priority: float, customer: Customer | None = None
    ) -> _V:
        """A visit that has not arrived yet. `Station` makes the common ones itself, for speed."""
        visit, env = kind(), self.env
        visit.env, visit.callbacks, visit.at_allocator = env, [], self
        visit.arrival, visit.line_priority, visit.work_left = env.now, priority, work
        visit.start = visit.end = visit.held_server = None
        visit.is_ready = visit.is_plain = False
        self.identify(visit, customer)
        return visit

    def identify(self, visit: Visit, customer: Customer | None = None) -> bool:
        """Find whose visit this is. False if its customer is new, and the doors have closed.

        Such a visit is no arrival, and whoever waits for it never goes on.
        """
        context = self.context
        customer = customer or context.customers.identify(self.env.active_process, visit)
        if customer is None:
            visit.outcome_code = LOST
        else:
            visit.made_by, visit.sequence_number = customer, next(context.sequence)
        return customer is not None

    def check_priority(self, priority: float, *, warn: bool = True) -> None:
        """Refuse NaN, and `warn` once if the station was given no discipline."""
        if priority != priority:
            raise InputError(f"A priority at station {self.name!r} is NaN. Give a number.")
        if warn and not self.takes_priorities:
            self.takes_priorities = True  # once is enough
            self.context.warn(
                "priority_unused",
                f"Station {self.name!r} was given a priority, and ignores it. Give it discipline="
                '"priority" or, to keep the order of arrival, discipline="fifo".',
            )

    def set_units(self, visit: Visit, units: int) -> None:
        """Have a new visit take so many servers at once."""
        with at(f"Station {self.name!r}"):
            if (units := whole("units", units)) == 1:
                return
            self.rules.check_use("units")
            if units > (most := max(self.servers.size, self.servers.ceiling)):
                raise InputError(f"a visit asks for {units} units, and it has only {most} servers.")
        visit.units_needed = units
        self.use_matcher()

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
            if self._free or self.servers.unmade:  # as in SimPy, any request wakes the head
                self.start_next()

    def admit(self, visit: Visit) -> None:
        """Give a visit its servers, or a place in the line."""
        if self.matcher is not None:
            self.line_up(visit)
            self.matcher.start_all()
            if visit.start is None:
                self._start_patience(visit, self.matcher.patience_priority)
            return
        if not self.waiting and (self._free or (self.servers.unmade and self.servers.grow())):
            return self._begin(visit, self._all[self._free.pop(0)])
        self.line.push(visit)
        self.waiting += 1
        self._start_patience(visit, self.context.ties.patience)
        if not self._free and self.rules.preempt and not self.servers.unmade:
            self._preempt()
        elif isinstance(visit, Request):
            self.start_next()

    def _start_patience(self, visit: Visit, priority: float) -> None:
        if visit.patience_limit is not None:
            timer = Timer(self.env, "abandonment", priority, self._give_up, visit)
            visit.patience_timer = timer.set(self.env.now + visit.patience_limit)

    def line_up(self, visit: Visit) -> None:
        """Put a new visit in its lane, for the matcher to find."""
        self.use_matcher().push(visit)
        self.waiting += 1

    def take_from_line(self, lane: Hashable) -> Visit:
        """Take out the first of a lane, for the matcher to start."""
        self.waiting -= 1
        if self._blocked:  # one of them may have its place
            self.schedule_dispatch()
        return self.use_matcher().lanes.take(lane)

    def put_back(self, visit: Visit) -> None:
        """Return an interrupted visit to the line. It is never lost for lack of room."""
        self.line.put_back(visit)
        self.waiting += 1

    def _begin(self, visit: Visit, server: Server) -> None:
        """Start a service. Runs for every visit that has waited, so it is kept flat."""
        server.user, visit.held_server, now = visit, server, self.env.now
        if visit.is_plain:
            visit.start = now
        elif isinstance(visit, Request):
            visit.start = now
            if visit.patience_timer:
                visit.stop_patience()
            return visit.resume_later(NORMAL)
        else:
            visit.stop_patience()
            if visit.start is None:
                visit.start, visit.is_plain = now, not visit.keeps_server
            else:
                visit.note_turn(BUSY, (server,))
            if visit.work_left is None:
                visit.work_left = server.draw_work()
        server.timer.set(now + visit.work_left)  # type: ignore[operator]

    def schedule_dispatch(self) -> None:
        """Look for work once everything that frees a server at this instant has happened."""
        if (self.waiting or self._blocked or self.matcher) and not self.dispatch_is_due:
            self.dispatch_is_due = True
            self._dispatcher.set(self.env.now)

    def _dispatch(self, timer: Timer) -> None:
        """One step at a time, since a job that takes no time frees its server again."""
        self.dispatch_is_due = False
        if self.matcher is not None:
            if self.matcher.start_next() or self.entrance.admit_next():
                self.schedule_dispatch()
            return
        if self.waiting and (self._free or (self.servers.unmade and self.servers.grow())):
            self.start_next()
        elif not ((self.waiting and self._preempt()) or self.entrance.admit_next()):
            return check_blocking(self)
        if self._free or self.servers.unmade or self.rules.preempt or self._blocked:
            self.schedule_dispatch()

    def start_next(self, event: object = None) -> None:
        """Give a free server to the first in line, if there are both."""
        if self.matcher is not None:
            self.matcher.start_all()
        elif self.waiting and (self._free or (self.servers.unmade and self.servers.grow())):
            self.waiting -= 1
            self._begin(self._own_line.pop(), self._all[self._free.pop(0)])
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
            return self.job_of(server).advance()
        visit.end = now = self.env.now
        customer = visit.made_by
        customer.outcome = SERVED
        customer.wait += visit.start - visit.arrival
        self.log.write_served(visit, server.number)
        if self._blocked or self.servers.overtime or server.down or not self._nothing_else_due():
            self.give_back((server,))
            return visit.resume_later(self.context.ties.move)  # type: ignore[no-any-return]
        if self.waiting:
            self.waiting -= 1
            following = self._own_line.pop()
            if following.is_plain:  # as `_begin` does
                server.user, following.held_server, following.start = following, server, now
                instant = timer.set(now + following.work_left).time <= now  # type: ignore[operator]
            else:
                self._begin(following, server)
                instant = True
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
        if request.current_job is not None:
            return self._release_job(request, request.current_job)
        if request.callbacks is None:
            request.end = self.env.now
            request.made_by.wait += request.start - request.arrival
            if request.made_by.outcome:
                request.pass_on_outcome(held=True)
            self.log.write_served(request, server.number)
        else:  # granted in the instant it gave up, and it never knew
            request.start = request.held_server = None
            self.end(request, ABANDONED)
        self.servers.give_back(server)
        if self._blocked:
            self.schedule_dispatch()

    def _release_job(self, request: Request, job: Job) -> None:
        if request.callbacks is not None:  # as above
            request.start = request.held_server = request.state_turns = None
        job.remove(request, SERVED if request.callbacks is None else ABANDONED)

    def give_back(self, servers: tuple[Server, ...]) -> None:
        """These servers are done, and may take new work."""
        for server in servers:
            server.pool.give_back(server)
            self.note_change(server.pool)
        self.schedule_dispatch()

    def note_change(self, pool: Servers) -> None:
        """Those who wait for this team may now find a server, or a job to preempt."""
        if self.matcher is not None:
            self.matcher.lanes.wake(pool)

    def _give_up(self, timer: Timer) -> None:
        timer.subject.cancel()

    def cancel(self, visit: Visit, outcome: int = ABANDONED) -> None:
        """Make a visit leave now, wherever it is. One that has ended is left alone."""
        if visit.end is not None or visit.outcome_code:
            return
        if visit.upstream_visit is not None:
            self.entrance.withdraw(visit)
        elif visit.is_undecided:
            self.end(visit, ABANDONED)
        elif visit.current_job is not None:
            visit.current_job.remove(visit, outcome)
        elif visit.held_server is not None and visit.held_server.user is visit:
            self.job_of(visit.held_server).remove(visit, outcome)
        else:
            self.end(visit, outcome)
            self.waiting -= 1
            self.line.note_gone(visit)
            if self._blocked or self.matcher:
                self.schedule_dispatch()

    def end(self, visit: Visit, outcome: int) -> None:
        """Record how a visit ended, and let its customer go on."""
        visit.outcome_code = outcome
        if outcome != LOST:
            visit.end = self.env.now
            visit.stop_patience()
            if not visit.joint_parts or visit is visit.joint_parts[0]:
                visit.made_by.wait += visit.wait
        self.log.write(visit)
        if outcome == MOVED:  # its customer waits for the new visit
            return
        visit.pass_on_outcome(held=visit.is_ready)
        # As in SimPy, a request that its own process has cancelled never happens.
        if not visit.is_ready and (
            outcome == LOST or visit.is_routed or not isinstance(visit, Request)
        ):
            visit.resume_later(self.context.ties.move)

    # Changes during a service

    def job_of(self, server: Server) -> Job:
        """The job of a server that is in use. A plain service gets one now."""
        user = server.user
        if isinstance(user, Job):
            return user
        assert isinstance(user, Visit)
        return Job(self, [user], (server,))

    def work_left(self, visit: Visit) -> float:
        """How much longer the service of this visit will take."""
        assert visit.held_server is not None
        return self.job_of(visit.held_server).ends_at - self.env.now

    def set_work_left(self, visit: Visit, work: float) -> None:
        """Make the service of this visit, and so of its batch, end after this much more time."""
        assert visit.held_server is not None
        self.job_of(visit.held_server).move_end(self.env.now + work)

    def can_preempt(self, visit: Visit) -> bool:
        """Whether this visit would take the servers of less urgent ones."""
        if self.matcher is not None:
            return self.matcher.can_preempt(visit)
        return bool(self.rules.preempt and victims(visit, [self.servers], 1))

    def _preempt(self) -> bool:
        """Let the first in line take over a server, if it can."""
        if not self.rules.preempt:
            return False
        for server in victims(first := self._own_line.head(), [self.servers], 1):
            self.job_of(server).interrupt(by=first)
            self.waiting -= 1
            self._begin(self._own_line.pop(), server)
            return True
        return False

    def set_roster(
        self, pool: Servers, count: float, *, interrupt: bool, ceiling: float | None = None
    ) -> None:
        """Put `count` servers of a pool on duty. It will never again have more than `ceiling`."""
        for server in pool.all if interrupt else ():
            if server.place >= count:
                self._interrupt(server)
        pool.set_roster(count, ceiling)
        self.note_change(pool)
        self.schedule_dispatch()

    def set_down(self, server: Server, down: bool) -> None:
        """Break down or repair a server."""
        server.pool.set_down(server, down)
        self.note_change(server.pool)
        self.give_back(self._interrupt(server) if down else ())

    def _interrupt(self, server: Server) -> tuple[Server, ...]:
        """Send the server's work back to the line, and give the servers that this frees."""
        if server.user is None or not (job := self.job_of(server)).has_work_left():
            return ()
        return job.interrupt()

    def pool(self, team: str | None) -> Servers:
        """The servers of a team. A station without teams has one pool, which needs no name."""
        with at(f"Station {self.name!r}"):
            if team is None and self.rules.teams:
                raise InputError(f'it has teams. Name one, as in team="{self.servers.team}".')
            return self.pools["" if team is None else one_of("team", team, self.rules.teams)]
