"""A service that is more than one visit at one server without a break."""

from collections.abc import Iterable, Iterator
from math import inf
from typing import TYPE_CHECKING

from simpy.events import NORMAL
from simpy.resources.resource import Preempted

from procsim.engine.kernel import FIRST, NEAR, Timer
from procsim.engine.station.log import Spell
from procsim.engine.station.servers import Server, Servers
from procsim.engine.visit import Request, Visit
from procsim.errors import InputError
from procsim.monitoring.records import ABANDONED, BLOCKED, BUSY, IN_LINE, SERVED, SETUP, WRAP_UP

if TYPE_CHECKING:
    from procsim.engine.station.allocator import Allocator

_EVENTS = {SETUP: "setup", BUSY: "departure", WRAP_UP: "wrap-up"}  # that end each state


class Job:
    """Some servers at work on some visits. It uses the timer of its first server.

    Its `state` goes from SETUP to BUSY, BLOCKED and WRAP_UP, and leaves out what it does not need.
    In the records, the servers' time belongs to the first visit.

    A plain service has no job, which saves making one for every visit: the server points straight
    to the visit. `Allocator.job_of` makes the job when something unusual happens to it.
    """

    __slots__ = ("_allocator", "_since", "_wrap_up", "servers", "state", "visits")
    is_plain = False

    def __init__(
        self, allocator: "Allocator", visits: list[Visit], servers: tuple[Server, ...]
    ) -> None:
        self._allocator, self.visits, self.servers = allocator, visits, servers
        self.state, self._since, self._wrap_up = BUSY, 0.0, 0.0
        allocator.in_jobs += len(visits)
        for server in servers:
            server.user = self
        for visit in visits:
            visit.current_job, visit.is_plain = self, False

    @property
    def is_serving(self) -> bool:
        """Whether its visits are in service: past the setup, and still there."""
        return self.state in (BUSY, BLOCKED)

    @property
    def ends_at(self) -> float:
        """When its present state ends. For a request, nobody knows."""
        open_ended = self.state == BUSY and isinstance(self.visits[0], Request)
        return inf if open_ended else self.servers[0].timer.time

    def open_spells(self) -> Iterator[Spell]:
        """Its servers' spells of setup or wrap-up, if it is in one."""
        if not self.is_serving:
            yield from ((self._since, inf, server.number, self.state) for server in self.servers)

    # From start to finish

    def start(self, setup: float, wrap_up: float) -> None:
        """Begin with a `setup`, during which the visits still wait, or else with the service."""
        self._wrap_up = wrap_up
        if setup:
            self._enter(SETUP, setup)
        else:
            self._serve()

    def advance(self) -> None:
        """Its timer has fired: go on to the next state."""
        if self.state == SETUP:
            self._serve()
        elif self.state == BUSY:
            self._finish()
        else:
            self._allocator.give_back(self._stop())

    def _serve(self) -> None:
        first, server, now = self.visits[0], self.servers[0], self._allocator.env.now
        if self._allocator.rules.batch and first.start is None:
            self._allocator.log.write_batch(now, len(self.visits))
        for visit in self.visits:
            visit.stop_patience()
            servers = self.servers if visit is first else ()
            if visit.start is not None or len(servers) != 1:
                visit.note_turn(BUSY, servers)
            visit.held_server = server
            visit.start = now if visit.start is None else visit.start
        for one in self.servers:
            one.last_class = first.made_by.class_id
        if isinstance(first, Request):
            self._enter(BUSY, None)
            first.resume_later(NORMAL)
        else:
            first.work_left = server.draw_work() if first.work_left is None else first.work_left
            self._enter(BUSY, first.work_left)

    def _finish(self) -> None:
        """The work is done. Each visit leaves, unless it must keep the server."""
        context, self.state = self._allocator.context, BLOCKED
        for visit in self.visits[:]:
            if not visit.keeps_server:
                self.remove(visit)
                continue
            visit.note_turn(BLOCKED, self.servers if visit is self.visits[0] else ())
            if len(self.visits) == 1 and context.nothing_else_due():
                visit.resume_now()
            else:
                visit.resume_later(context.ties.held)

    def _enter(self, state: int, length: float | None) -> None:
        allocator, now = self._allocator, self._allocator.env.now
        if not self.is_serving:
            for begin, _, server, spent in self.open_spells():
                allocator.log.write_spell(begin, now, server, spent)
            allocator.unserving.pop(self)
            allocator.unserving_servers -= len(self.servers)
            allocator.setting_up -= len(self.visits)
        self.state, self._since = state, now
        if not self.is_serving:
            allocator.unserving[self] = None
            allocator.unserving_servers += len(self.servers)
            allocator.setting_up += len(self.visits)
        if allocator.rules.preempt:
            allocator.note_change(self.servers[0].pool)
        if length is not None:
            self.servers[0].timer.set(now + length).kind = _EVENTS[state]

    def _stop(self) -> tuple[Server, ...]:
        """End the job in whatever state it is, and give its servers."""
        if self.servers[0].timer.callbacks:
            self.servers[0].reset_timer()
        if not self.is_serving:
            self._enter(BLOCKED, None)
        for server in self.servers:
            server.user = None
        return self.servers

    # Breaking off

    def remove(self, visit: Visit, outcome: int = ABANDONED) -> None:
        """A visit leaves with this outcome, or as served if the work is done."""
        allocator, was_first = self._allocator, visit is self.visits[0]
        self.visits.remove(visit)
        visit.current_job = None
        allocator.in_jobs -= 1
        if self.state == SETUP:
            allocator.setting_up -= 1
        allocator.end(visit, SERVED if self.state == BLOCKED else outcome)
        if self.visits:
            if was_first and self.is_serving:
                first = self.visits[0]
                first.note_turn(BLOCKED if first.is_blocked else BUSY, self.servers)
        elif self._wrap_up and self.is_serving:
            self.move_end(None)
            self._enter(WRAP_UP, self._wrap_up)
        else:
            allocator.give_back(self._stop())

    def move_end(self, time: float | None) -> None:
        """Make its present state end at this clock time instead, or never."""
        if self.servers[0].timer.callbacks:
            self.servers[0].reset_timer()
        if time is not None:
            self.servers[0].timer.set(time)
            self._allocator.note_change(self.servers[0].pool)

    def has_work_left(self) -> bool:
        """Whether there is anything to interrupt. A job that ends this instant is left to end."""
        return self.ends_at > self._allocator.env.now * NEAR

    def interrupt(self, by: Visit | None = None) -> tuple[Server, ...]:
        """Send its visits back to the line, and give its servers, which the caller must place.

        `by` is the visit that preempts it, if that is the cause. A setup is then done anew, and
        the rest of a wrap-up is dropped.
        """
        allocator = self._allocator
        if self.ends_at == inf:
            return self._preempt_request(by)
        restart, visits = by is not None and allocator.rules.preempt == "restart", self.visits
        for visit in visits:
            if self.state == BUSY:
                if visit.first_work is None and not self.servers[0].draw:
                    visit.first_work = visit.work_left
                visit.work_left = visit.first_work if restart else self.ends_at - visit.env.now
                visit.note_turn(IN_LINE)
            visit.current_job = None
            if allocator.rules.batch and self.state == BUSY:
                visit.line_lane = self  # a lane of their own keeps the members together
            allocator.put_back(visit)
        allocator.in_jobs -= len(visits)
        servers = self._stop()
        for part in visits[0].joint_parts if visits else ():
            if part.current_job is not None:
                part.at_allocator.give_back(part.current_job.interrupt())
        return servers

    def _preempt_request(self, by: Visit | None) -> tuple[Server, ...]:
        """A request cannot go back to the line. As in SimPy, its process is told, and decides."""
        allocator, [request] = self._allocator, self.visits
        assert isinstance(request, Request)
        if by is None:
            raise InputError(
                f"Station {allocator.name!r} cannot interrupt a request(), whose length it does "
                "not know. Use serve(duration) with breakdowns and with shifts that interrupt."
            )
        request.current_job = None
        allocator.in_jobs -= 1
        allocator.end(request, ABANDONED)
        holder, env = request.proc, allocator.env
        cause = Preempted(by.asking_process(), request.start, request.resource)

        def tell(_: Timer | None = None) -> None:
            if holder is not None and holder.is_alive:
                holder.interrupt(cause)

        if holder is env.active_process:  # SimPy lets no process interrupt itself
            Timer(env, "", FIRST, tell).set(env.now)
        else:
            tell()
        return self._stop()


def victims(visit: Visit, pools: Iterable[Servers], needed: int) -> list[Server]:
    """So many servers of the least urgent and latest jobs below its priority, or else none.

    A customer does not take the server of its own request.
    """
    if isinstance(visit, Request) and not visit.preempt:
        return []
    priority, soon = visit.line_priority, visit.env.now * NEAR
    ranked = [
        (other.line_priority, other.sequence_number, server.number, server)
        for pool in pools
        if pool.held <= pool.rostered
        for server in pool.all
        if (other := server.visit) and other.line_priority > priority
        if not (isinstance(other, Request) and other.made_by is visit.made_by)
        if server.place < pool.rostered and not server.down
        if (server.user.ends_at if isinstance(server.user, Job) else server.timer.time) > soon
    ]
    ranked.sort(reverse=True)
    return [entry[-1] for entry in ranked[:needed]] if len(ranked) >= needed else []
