"""One customer's stay at one station, which is also the event that it waits for."""

import math
from collections.abc import Hashable
from types import TracebackType
from typing import TYPE_CHECKING, Self

import simpy.resources.resource

from procsim.engine.customers import Customer, CustomerRecord
from procsim.engine.kernel import Grant, Notice, Signal, Timer, awaited
from procsim.errors import InputError, nonnegative
from procsim.monitoring.records import BLOCKED, BUSY, IN_LINE, OUTCOMES, SERVED

if TYPE_CHECKING:
    from procsim.engine.station import Station
    from procsim.engine.station.allocator import Allocator
    from procsim.engine.station.jobs import Job
    from procsim.engine.station.servers import Server

#: From a clock time on, a visit is in a state, and counts as the user of these servers.
Turn = tuple[float, int, tuple["Server", ...]]


def needs_simpy(what: str) -> InputError:
    """The error for something that SimPy's resources allow, and a station cannot do."""
    return InputError(
        f"A Station keeps its own line and servers, so {what} cannot work. Keep your SimPy "
        "resource, and get its statistics with procsim.watch(resource)."
    )


class VisitState(Signal):
    """The part of a visit that its station works with. It is not for users, and may change.

    SimPy's users put attributes of their own on requests, so these names are long on purpose.
    """

    # What every visit has is in slots, which its maker fills in. The rest has defaults.
    __slots__ = (
        "arrival",
        "at_allocator",
        "end",
        "held_server",
        "is_plain",
        "line_priority",
        "made_by",
        "sequence_number",
        "start",
        "work_left",
    )
    arrival: float
    start: float | None
    end: float | None
    at_allocator: "Allocator"
    made_by: Customer
    sequence_number: int  # its place in the order of all arrivals
    line_priority: float
    held_server: "Server | None"  # the last one that it had, or the first of several
    work_left: float | None  # None for a request, and until a named server draws it
    is_plain: bool  # whether its station may ignore everything below

    outcome_code = SERVED  # once it has ended
    current_job: "Job | None" = None
    first_work: float | None = None  # to start again with, once it has been interrupted
    keeps_server = False  # after its service, until it has a place at the next station
    patience_limit: float | None = None
    patience_timer: Timer | None = None
    is_undecided = False  # about being lost, or starting jointly, within this instant
    upstream_visit: "Visit | None" = None  # which keeps its server while this one is kept out
    bound_for: "Allocator | None" = None  # the full station that keeps this one from leaving
    units_needed = 1
    line_lane: Hashable = None  # it is the same for all who need the same servers
    was_put_back = False  # at the head of the line
    joint_parts: tuple["Visit", ...] = ()  # of a visit to several stations, itself included
    moved_to: "Visit | None" = None
    is_routed = False  # a request that a route holds, and that no other process knows of
    state_turns: list[Turn] | None = None  # only if it did not simply wait and then get served

    @property
    def is_in_service(self) -> bool:
        """Whether it has its servers now. It may be done, and blocked."""
        if self.current_job is not None:
            return self.current_job.is_serving
        if self.held_server is None:  # under processor sharing a job has no server of its own
            return self.start is not None and self.end is None
        return self.held_server.user is self

    @property
    def is_in_line(self) -> bool:
        """Whether it waits for servers. During a setup it has them, although it still waits."""
        outside = self.end is not None or self.outcome_code or self.upstream_visit
        return not (outside or self.is_undecided or self.current_job or self.is_in_service)

    def asking_process(self) -> simpy.Process | None:
        """The process that made it, if that is known."""
        customer = self.made_by if isinstance(self.made_by, simpy.Process) else None
        return getattr(self, "proc", customer)

    def outlive(self, process: Customer) -> None:
        """Let go of a process that has ended with this visit as its value, as a route does.

        Otherwise each would keep the other, and be left to Python's slow cycle collector.
        """
        is_over = self.end is not None or (self.is_ready and self.outcome_code)
        if is_over and (customer := self.made_by) is process:
            self.made_by = CustomerRecord(customer.number, customer.class_id)

    def set_patience(self, patience: float | None) -> None:
        """Have it give up after this long in the line. None and infinity mean never."""
        if patience is not None and patience != math.inf:
            name = f"A patience at station {self.at_allocator.name!r}"
            self.patience_limit = nonnegative(name, patience)

    @property
    def is_blocked(self) -> bool:
        """Whether its service is done, and it kept its server after that."""
        return bool(self.state_turns and self.state_turns[-1][1] == BLOCKED)

    def note_turn(self, state: int, servers: tuple["Server", ...] = ()) -> None:
        """Note a change of state that a simple wait and service does not have."""
        if self.state_turns is None:
            self.state_turns = [(self.arrival, IN_LINE, ())]
            if self.start is not None and self.held_server is not None:
                self.state_turns.append((self.start, BUSY, (self.held_server,)))
        self.state_turns.append((self.env.now, state, servers))
        self.is_plain = False

    def stop_patience(self) -> None:
        """It will not give up any more."""
        if self.patience_timer is not None:
            self.patience_timer.cancel()
            self.patience_timer = None

    def pass_on_outcome(self, held: bool, event: simpy.Event | None = None) -> None:
        """Make its outcome that of its customer, unless another visit says more.

        Giving back a server that was `held` does not undo a failure that came meanwhile. Leaving
        one line because another has given a server is no failure. `event` is what the customer
        waited for, if that is not the visit itself.
        """
        customer, code = self.made_by, self.outcome_code
        if code != SERVED:
            if not lost_a_race(event or self):
                customer.outcome, customer.failure = code, (self.env.now, self.sequence_number)
        elif customer.outcome and not (
            held and customer.failure > (self.start, self.sequence_number)
        ):
            customer.outcome = SERVED


def lost_a_race(event: simpy.Event) -> bool:
    """Whether the running process waited for this or another visit, and got the other."""
    condition = getattr(event.env.active_process, "target", None)
    if not (isinstance(condition, simpy.events.Condition) and condition.processed):
        return False
    events = awaited(condition)
    return event in events and all(
        isinstance(won, Visit | simpy.resources.resource.Request)
        and getattr(won, "outcome_code", SERVED) == SERVED
        for won in events
        if won.processed
    )


class Visit(VisitState):
    """What `Station.serve` returns, and what yielding it gives back.

    `arrival`, `start` (the first) and `end` are clock times, and None until they have happened.

    >>> import procsim as ps
    >>> sim = ps.Simulation()
    >>> desk = ps.Station(sim)
    >>> first, second = desk.serve(4), desk.serve(1)
    >>> sim.run()
    >>> second.wait, second.end, second.outcome
    (4.0, 5.0, 'served')
    """

    __slots__ = ()

    @property
    def priority(self) -> float:
        """A lower number goes first. Set it to change the visit's place in the line at once."""
        return self.latest.line_priority

    @priority.setter
    def priority(self, priority: float) -> None:
        self.latest.at_allocator.changes.set_priority(self.latest, priority)

    @property
    def remaining(self) -> float | None:
        """The service time that it still needs, if that is known. Set it to change that at once."""
        return self.latest.at_allocator.changes.remaining(self.latest)

    @remaining.setter
    def remaining(self, work: float) -> None:
        self.latest.at_allocator.changes.set_remaining(self.latest, work)

    def move_to(self, station: "Station") -> "Visit":
        """End this visit as "moved", and join `station` with the work and patience that are left.

        Returns the new visit. A process that yields this one goes on when the new one ends.

        >>> import procsim as ps
        >>> sim = ps.Simulation()
        >>> a, b = ps.Station(sim), ps.Station(sim)
        >>> first, second = a.serve(4), a.serve(1)
        >>> second.move_to(b).outcome, second.outcome
        ('in_service', 'moved')
        """
        return self.latest.at_allocator.changes.move(self.latest, station)

    @property
    def latest(self) -> "Visit":
        """The visit that it has become by moving, or else itself."""
        visit = self
        while visit.moved_to is not None:
            visit = visit.moved_to
        return visit

    @property
    def outcome(self) -> str:
        """First "waiting" or "in_service"; then "served", "lost", "abandoned" or "moved"."""
        if self.end is not None or self.outcome_code or self.is_blocked:
            return OUTCOMES[self.outcome_code]
        return "in_service" if self.is_in_service else "waiting"

    @property
    def wait(self) -> float:
        """Its whole time in the line so far. NaN if it was lost, or gave up before it got in."""
        latest = self.env.now if self.end is None else self.end
        if turns := self.state_turns:
            spells = zip(turns, [*(turn[0] for turn in turns[1:]), latest], strict=True)
            return sum(end - time for (time, state, _), end in spells if state == IN_LINE)
        if self.start is not None:
            return self.start - self.arrival
        return math.nan if self.outcome_code and self.end is None else latest - self.arrival

    @property
    def server(self) -> int | str | None:
        """The name of its server, or the number from 1."""
        server = self.held_server
        return None if server is None else server.name or server.number + 1

    def cancel(self) -> None:
        """Leave now, from the line or from service. An interrupted process should do this."""
        visit = self if self.moved_to is None else self.latest
        for part in visit.joint_parts or (visit,):
            part.at_allocator.cancel(part)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if kind is not GeneratorExit:  # which only means that the run is over
            self.cancel()

    def __repr__(self) -> str:
        return f"<Visit to {self.at_allocator.name!r} at {self.arrival:g}: {self.outcome}>"


Signal.usual = Visit


class Request(Grant, Visit, simpy.resources.resource.Request):
    """A visit that keeps its server until it is released, exactly as SimPy's requests do."""

    __slots__ = ("proc", "resource")
    resource: "Station"
    preempt = False

    @property
    def key(self) -> tuple[float, float, bool]:
        """What a `PriorityResource` sorts its requests by."""
        return self.line_priority, self.arrival, not self.preempt

    @key.setter
    def key(self, key: object) -> None:
        raise needs_simpy("setting a request's key")

    @property
    def usage_since(self) -> float | None:  # type: ignore[override]
        """SimPy's name for `start`."""
        return self.start

    @property
    def time(self) -> float:
        """SimPy's name for `arrival`."""
        return self.arrival

    def cancel(self) -> None:
        """Leave the line. As in SimPy, a request that has its server keeps it."""
        if not self.latest.is_ready:
            super().cancel()

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if kind is not GeneratorExit:
            if not self.is_ready:
                self.cancel()
            self.resource.release(self)


class Release(Notice, simpy.resources.resource.Release):
    """What `Station.release` returns. The next in line gets the server when it is run."""

    def __exit__(self, *error: object) -> None:
        pass
