"""A station as its users see it: a SimPy resource with more to say, and statistics."""

import math
from collections.abc import Callable, Mapping

import pandas as pd
import simpy

from procsim.engine.context import context_of
from procsim.engine.customers import CustomerProcess
from procsim.engine.station.allocator import Allocator
from procsim.engine.station.rules import StationRules
from procsim.engine.station.sharing import SharingAllocator
from procsim.engine.station.views import Queue, Users
from procsim.engine.visit import Release, Request, Visit, needs_simpy
from procsim.errors import InputError, at, brief, nonnegative, whole, whole_or_inf
from procsim.monitoring.frames import visits_frame
from procsim.monitoring.recorders import Recorder
from procsim.monitoring.records import LOST
from procsim.monitoring.station import StationRecords

_INF = math.inf
_SIMPYS_HOOKS = ("PutQueue", "GetQueue", "_do_put", "_do_get", "_trigger_put", "_trigger_get")


def _refuser(name: str) -> Callable[["Station", object], None]:
    def refuse(station: "Station", value: object) -> None:
        raise needs_simpy(f"replacing its {name}")

    return refuse


class Station(Recorder, simpy.Resource):
    """Servers and a line: a `simpy.Resource` that keeps its own statistics.

    Args:
        env: The simulation, or any SimPy environment.
        capacity: The number of servers. The default is 1, and it may be `math.inf`.
        name: The first part of its metrics' names.
        discipline: Who goes next: "fifo" (the default), "lifo", "random", "priority", "sjf"
            (shortest job first) or "ps" (processor sharing).
        room: The number of waiting places.
        when_full: Whether one who finds no room is lost ("lose"), or keeps the server at the
            station before ("block").
        preempt: With "priority": an interrupted job will "resume" or "restart".
        staff: The names of unequal servers, best first, each with its stream of service times.

    >>> import procsim as ps
    >>> sim = ps.Simulation()
    >>> desk = Station(sim, 2, name="desk")
    >>> visits = [desk.serve(6) for _ in range(3)]
    >>> sim.run()
    >>> desk.metrics()["desk.wait_mean"]
    2.0
    """

    def __init__(
        self,
        env: simpy.Environment,
        capacity: float | None = None,
        *,
        name: str | None = None,
        discipline: str | None = None,
        room: float = math.inf,
        when_full: str = "lose",
        preempt: str | None = None,
        staff: Mapping[str, Callable[[], float]] | None = None,
    ) -> None:
        # SimPy's own lists are not made: their cost per customer grows with the line.
        for own in set(type(self).__mro__) - set(Station.__mro__):
            for hook in filter(vars(own).__contains__, _SIMPYS_HOOKS):
                raise needs_simpy(f"{own.__name__}.{hook}")
        self._register(env, name, "station")
        staff = dict(staff or {})
        with at(f"Station {self.name!r}"):
            rules = StationRules(
                servers=capacity,
                discipline=discipline,
                room=room,
                when_full=when_full,
                preempt=preempt,
                staff=staff,
            )
            if not all(map(callable, staff.values())):
                raise InputError("staff maps each name to a stream, as made by sim.stream().")
        self.discipline, self.room = discipline or "fifo", whole_or_inf("room", room, 0)
        self.when_full, self.preempt = when_full, preempt
        self._context = context = context_of(env)
        context.blocking |= when_full == "block"
        kind = SharingAllocator if discipline == "ps" else Allocator
        self._allocator = kind(context, self.name, rules, staff)
        self._is_open_to_all = room == _INF and not (preempt or staff or discipline == "ps")
        self._takes_requests, self._takes_priorities = rules.takes_requests, discipline is not None
        self._queue_view, self.get_queue = Queue(self._allocator), []

    def serve(
        self,
        duration: float | None = None,
        priority: float = 0,
        patience: float | None = None,
        balk: bool = False,
        hold: bool = False,
        holding: Visit | None = None,
    ) -> Visit:
        """Wait for a server and use it. Yield the result, which gives the finished visit.

        Args:
            duration: The service time. Leave it out if the station has `staff`.
            priority: A lower number goes first, under the priority discipline.
            patience: Give up after this long in the line.
            balk: If true, turn away at once, and count as lost.
            hold: Keep the server when done, until the visit is cancelled or passed as `holding`.
            holding: A held visit, whose server is freed once this one has a place.

        >>> import procsim as ps
        >>> sim = ps.Simulation()
        >>> desk = Station(sim)
        >>> def customer():
        ...     visit = yield desk.serve(10, patience=3)
        ...     print(visit.outcome, "at", sim.now)
        >>> _ = sim.process(customer()), sim.process(customer())
        >>> sim.run()
        abandoned at 3.0
        served at 10.0
        """
        try:
            usable = 0.0 <= duration < _INF  # type: ignore[operator]
        except TypeError:
            usable = False
        if not usable:
            self._check_duration(duration)
        if priority:
            self._check_priority(priority)
        env, context = self.env, self._context
        visit: Visit = Visit()  # filled in here, since this runs for every visit
        visit.env, visit.callbacks, visit.at_allocator = env, [], self._allocator
        visit.arrival, visit.line_priority, visit.work_left = env.now, priority, duration
        visit.start = visit.end = visit.held_server = None
        visit.is_ready = False
        process = env.active_process
        if isinstance(process, CustomerProcess):
            visit.made_by, visit.sequence_number = process, next(context.sequence)
        elif not self._identify(visit, process):
            return visit
        if self._is_open_to_all and patience is None and not (balk or hold or holding):
            visit.is_plain = True
            self._allocator.join(visit)
        else:
            self._serve_with_options(visit, patience, balk, hold, holding)
        return visit

    def _identify(self, visit: Visit, process: simpy.Process | None) -> bool:
        """Find the customer of an ordinary process. False if it is new, and the doors have closed.

        Such a visit is no arrival, and whoever waits for it never goes on.
        """
        if customer := self._context.customers.identify(process, visit):
            visit.made_by, visit.sequence_number = customer, next(self._context.sequence)
        else:
            visit.outcome_code = LOST
        return customer is not None

    def _check_priority(self, priority: float) -> None:
        if priority != priority:
            raise InputError(f"A priority at station {self.name!r} is NaN. Give a number.")
        if not self._takes_priorities:
            self._takes_priorities = True  # once is enough
            self._context.warn(
                "priority_unused",
                f"Station {self.name!r} was given a priority, and ignores it. Give it discipline="
                '"priority" or, to keep the order of arrival, discipline="fifo".',
            )

    def _check_duration(self, duration: object) -> None:
        if callable(duration):
            raise InputError(
                f"Station {self.name!r} was given {brief(duration)} as a service time. Call it "
                "to draw one, as in serve(service())."
            )
        if duration is not None or not self._allocator.rules.staff:
            nonnegative(f"A service time at station {self.name!r}", duration)

    def _serve_with_options(
        self, visit: Visit, patience: float | None, balk: bool, hold: bool, holding: Visit | None
    ) -> None:
        if patience is not None and patience != _INF:
            visit.patience_limit = nonnegative(f"A patience at station {self.name!r}", patience)
        if holding is not None and (holding.end is not None or not holding.is_blocked):
            raise InputError("holding takes a visit that was served with hold=True, just once.")
        if hold:
            visit.keeps_server = True
        visit.is_plain = not (hold or visit.patience_limit is not None or visit.work_left is None)
        if not balk:
            return self._allocator.entrance.arrive(visit, holding)
        if holding is not None:
            holding.cancel()
        self._allocator.end(visit, LOST)

    def request(self, priority: float = 0, preempt: bool = False) -> Request:
        """Ask for a server, as with SimPy, and keep it until `release`.

        If the room is full, the request's `outcome` is "lost".

        Args:
            priority: A lower number goes first, under the priority discipline.
            preempt: As with SimPy's `PriorityResource`, it preempts nobody. It gets a warning.

        >>> env = simpy.Environment()
        >>> desk = Station(env, name="desk")
        >>> def customer():
        ...     with desk.request() as turn:
        ...         yield turn
        ...         yield env.timeout(5)
        >>> _ = env.process(customer())
        >>> env.run(until=10)
        >>> desk.metrics()["desk.utilization"]
        0.5
        """
        if priority:
            self._check_priority(priority)
        if not self._takes_requests:
            raise InputError(
                f"Station {self.name!r} must know how long each job takes. Use serve(), not "
                "request(), with preemption, staff, sjf and ps."
            )
        env, allocator = self.env, self._allocator
        visit: Request = Request()
        visit.env, visit.callbacks, visit.at_allocator = env, [], allocator
        visit.arrival, visit.line_priority, visit.resource = env.now, priority, self
        visit.start = visit.end = visit.held_server = visit.work_left = None
        visit.is_ready = visit.is_plain = False
        if preempt:
            visit.preempt = True
            self._context.warn(
                "preempt_unused",
                f"request(preempt=True) interrupts nobody at {self.name!r}. Use serve() at a "
                'station with discipline="priority" and preempt="resume".',
            )
        visit.proc = process = env.active_process
        if isinstance(process, CustomerProcess):
            visit.made_by, visit.sequence_number = process, next(self._context.sequence)
        elif not self._identify(visit, process):
            return visit
        if self._is_open_to_all:
            allocator.ask(visit)
        else:
            allocator.entrance.arrive(visit, None)
        return visit

    def release(self, request: simpy.Event) -> Release:
        """Give back the server of `request`. As with SimPy, doing so twice does no harm."""
        allocator, env = self._allocator, self.env
        if isinstance(request, Request):
            allocator.release(request)
            if request.outcome_code == LOST and env.now > request.arrival:
                self._context.warn(
                    "lost_request_used",
                    f"A request that found {self.name!r} full went on as if it had a server. After "
                    'yielding a request, leave if its outcome is "lost".',
                )
        elif isinstance(request, Visit):
            request.cancel()
        release = Release(env, allocator.start_next)
        release.request, release.resource, release.proc = request, self, env.active_process  # type: ignore[assignment]
        return release

    def set_servers(self, count: float, *, interrupt: bool = False) -> None:
        """Put `count` servers on duty. Those who go finish their job first, unless `interrupt`.

        >>> desk = Station(simpy.Environment(), 3)
        >>> desk.set_servers(1)
        >>> desk.capacity
        1
        """
        servers = whole_or_inf(f"The number of servers at {self.name!r}", count, 0)
        self._allocator.set_roster(servers, interrupt=interrupt, ceiling=math.inf)

    def set_down(self, server: int, down: bool) -> None:
        """Break down (`down`) or repair one server, numbered from 1. Its job resumes on any."""
        servers = self._allocator.servers
        servers.make(whole("A server's number", server))
        self._allocator.set_down(servers.all[int(server) - 1], down)

    @property
    def capacity(self) -> float:
        """How many servers are rostered now."""
        return self._allocator.servers.rostered

    @property
    def count(self) -> int:
        """How many servers are in use. Under processor sharing, how many jobs."""
        return self._allocator.count

    @property
    def number(self) -> int:
        """How many are present: waiting or in service."""
        return self._allocator.waiting + self.count

    def visits(self) -> pd.DataFrame:
        """A row for each visit so far, in order of arrival."""
        return visits_frame([self._records()])

    # What SimPy's users touch besides.

    def _waiting(self) -> Queue:
        return self._queue_view

    def _users(self) -> Users:
        visits = self._allocator.in_service()
        return Users(sorted(visits, key=lambda visit: (visit.start, visit.sequence_number)))

    queue = put_queue = property(_waiting, _refuser("queue"), doc="Those who wait, in order.")
    users = property(_users, _refuser("users"), doc="Those in service.")
    _do_put = property(lambda _: None, _refuser("_do_put"))
    _do_get = property(lambda _: None, _refuser("_do_get"))
    _capacity = property(lambda self: self.capacity, lambda self, count: self.set_servers(count))
    _env = property(lambda self: self.env)

    def _trigger_put(self, event: object = None) -> None:
        """SimPy's users call this after adding capacity. A station has done it already."""

    # What every recorder tells.

    def _records(self, final: bool = False) -> StationRecords:
        allocator = self._allocator
        present = [*allocator.in_service(), *allocator.line]
        return StationRecords(
            self.name,
            *allocator.log.columns(present, allocator.open_spells(), final=final),
            allocator.servers.size,
            tuple(self._context.customers.classes),
            tuple(allocator.rules.staff),
            self._since,
        )

    def _visits(self) -> int:
        return len(self._allocator.log)

    def _state(self) -> dict[str, float]:
        return {f"{self.name}.busy": self.count, f"{self.name}.queue": len(self._queue_view)}

    def __repr__(self) -> str:
        return f"<Station {self.name!r}: {self.count} in service, {len(self._queue_view)} waiting>"


def allocator_of(station: Station) -> Allocator:
    """The inside of a station, for procsim's own templates and traces."""
    return station._allocator  # noqa: SLF001
