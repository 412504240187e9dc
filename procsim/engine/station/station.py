"""A station as its users see it: a SimPy resource with more to say, and statistics."""

import math
from collections.abc import Callable, Mapping
from typing import TypeVar

import pandas as pd
import simpy

from procsim.engine.assignments import check_assignment, check_spelling, fixed
from procsim.engine.context import context_of
from procsim.engine.customers import CustomerProcess
from procsim.engine.station.allocator import Allocator
from procsim.engine.station.rules import Batch, StationRules, Team
from procsim.engine.station.sharing import SharingAllocator
from procsim.engine.station.views import Queue, Users
from procsim.engine.visit import Release, Request, Visit, needs_simpy
from procsim.engine.yields import UnseenRequest, YieldWatch
from procsim.errors import InputError, at, brief, nonnegative, whole, whole_or_inf
from procsim.monitoring.frames import visits_frame
from procsim.monitoring.recorders import Recorder
from procsim.monitoring.records import LOST
from procsim.monitoring.station import StationRecords

_V = TypeVar("_V", bound=Visit)
_INF = math.inf
_SIMPYS_HOOKS = ("PutQueue", "GetQueue", "_do_put", "_do_get", "_trigger_put", "_trigger_get")
_FIXED = {  # the attributes that cannot change, with any advice of their own
    "discipline": None,
    "when_full": None,
    "preempt": None,
    "room": "Give it when you make the station. For a limit that changes, use serve(balk=...).",
    "env": "Make a new station in the other environment.",
    "capacity": "To change the number of servers, call set_servers(n).",
    "count": "It counts the busy servers. To change the number of servers, call set_servers(n).",
    "number": "It counts the visits. To add one, call serve().",
}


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
        teams: In place of `capacity`: the names of teams, in order of preference, each with its
            `Team`. They share the line, and each serves only some classes.
        batch: A `Batch`, if one server takes several customers at a time.
        setup: A stream of the times that a server needs before a service. The customer still waits.
        setup_when: "always", or only when the class of a server's customer changes
            ("class_changes").
        wrap_up: A stream of the times that a server stays taken after its customer has left.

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
        teams: Mapping[str, Team] | None = None,
        batch: Batch | None = None,
        setup: Callable[[], float] | None = None,
        setup_when: str = "always",
        wrap_up: Callable[[], float] | None = None,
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
                teams=teams or {},
                batch=batch,
                setup=setup,
                setup_when=setup_when,
                wrap_up=wrap_up,
            )
            if not all(map(callable, staff.values())):
                raise InputError("staff maps each name to a stream, as made by sim.stream().")
            if not all(draw is None or callable(draw) for draw in (setup, wrap_up)):
                raise InputError('setup and wrap_up take a stream, as sim.stream("setup", 3) is.')
        self.discipline, self.room = discipline or "fifo", whole_or_inf("room", room, 0)
        self.when_full, self.preempt = when_full, preempt
        self._context = context = context_of(env)
        context.blocking |= when_full == "block"
        kind = SharingAllocator if discipline == "ps" else Allocator
        allocator = kind(context, self.name, rules, staff)
        self._takes_requests = discipline != "sjf"  # of the stations that are open to all
        self._yields = YieldWatch()
        self._queue_view, self.get_queue, self._allocator = Queue(allocator), [], allocator

    def __setattr__(self, name: str, value: object) -> None:
        """Refuse a change that the station would ignore. Users may add attributes of their own."""
        if name == "discipline":
            value = value or "fifo"
        if name in _FIXED:
            if getattr(self, name, value) != value:
                raise fixed(self, name, _FIXED[name])
        elif hasattr(self, "_allocator"):
            if name == "servers" and type(self) is Station and value != self.capacity:
                raise fixed(self, name, _FIXED["capacity"])
            options = vars(self._allocator.rules) | {"servers": value}
            check_assignment(self, Station, options, name, value)
            check_spelling(self, Station, name, [*_FIXED, *options])
        super().__setattr__(name, value)

    def serve(
        self,
        duration: float | None = None,
        priority: float = 0,
        patience: float | None = None,
        balk: bool = False,
        hold: bool = False,
        holding: Visit | None = None,
        *,
        units: int = 1,
    ) -> Visit:
        """Wait for a server and use it. Yield the result, which gives the finished visit.

        Args:
            duration: The service time. Leave it out if the station has `staff`.
            priority: A lower number goes first, under the priority discipline.
            patience: Give up after this long in the line.
            balk: If true, turn away at once, and count as lost.
            hold: Keep the server when done, until the visit is cancelled or passed as `holding`.
            holding: A held visit, whose server is freed once this one has a place.
            units: How many servers it takes, all at once. Smaller visits do not pass it.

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
        env, allocator = self.env, self._allocator
        if priority:
            allocator.check_priority(priority)
        visit: Visit = Visit()  # filled in here, since this runs for every visit
        visit.env, visit.callbacks, visit.at_allocator = env, [], allocator
        visit.arrival, visit.line_priority, visit.work_left = env.now, priority, duration
        visit.start = visit.end = visit.held_server = None
        visit.is_ready = False
        process = env.active_process
        if isinstance(process, CustomerProcess):
            visit.made_by, visit.sequence_number = process, next(self._context.sequence)
        elif not allocator.identify(visit):
            return visit
        if self._yields.services_left:
            self._yields.follow_service(visit)
        if (
            allocator.is_open_to_all
            and patience is None
            and not (balk or hold or holding or units != 1)
        ):
            visit.is_plain = True
            allocator.join(visit)
            return visit
        if hold:
            visit.keeps_server = True
        if units != 1:
            allocator.set_units(visit, units)
        visit.is_plain = not (hold or patience is not None or duration is None)
        return _arrive(visit, patience, balk, holding)

    def _check_duration(self, duration: object) -> None:
        if callable(duration):
            raise InputError(
                f"Station {self.name!r} was given {brief(duration)} as a service time. Call it "
                "to draw one, as in serve(service())."
            )
        if duration is not None or not self._allocator.rules.staff:
            nonnegative(f"A service time at station {self.name!r}", duration)

    def request(
        self, priority: float = 0, preempt: bool | None = None, *, units: int = 1
    ) -> Request:
        """Ask for a server, as with SimPy, and keep it until `release`.

        If the room is full, the request's `outcome` is "lost".

        Args:
            priority: A lower number goes first, under the priority discipline.
            preempt: At a station with `preempt`, whether it may take the server of a less urgent
                visit. As in SimPy, the default there is yes. A process that holds a request is
                then interrupted with `Preempted`.
            units: How many servers it takes, all at once. Smaller visits do not pass it.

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
        env, allocator = self.env, self._allocator
        if not allocator.is_open_to_all or preempt or units != 1:
            request = _arrive(_new_request(self, priority, preempt, units), None, False, None)
            if self._yields.requests_left:
                self._yields.follow_request(request)
            return request
        if priority:
            allocator.check_priority(priority)
        if not self._takes_requests:
            with at(f"Station {self.name!r}"):
                allocator.rules.check_use("request")
        request = Request()  # filled in here, since this runs for every request
        request.env, request.callbacks, request.at_allocator = env, [], allocator
        request.arrival, request.line_priority, request.resource = env.now, priority, self
        request.start = request.end = request.held_server = request.work_left = None
        request.is_ready = request.is_plain = False
        request.proc = process = env.active_process
        if customer := self._context.customers.identify(process, request):
            request.made_by, request.sequence_number = customer, next(self._context.sequence)
            allocator.ask(request)
            if self._yields.requests_left and request.start is None:
                self._yields.follow_request(request)
        else:
            request.outcome_code = LOST
        return request

    def release(self, request: simpy.Event) -> Release:
        """Give back the server of `request`. As with SimPy, doing so twice does no harm."""
        allocator, env = self._allocator, self.env
        if isinstance(request, Request):
            if type(request) is UnseenRequest:
                request.warn_if_used()
            if request.moved_to is not None and isinstance(moved := request.latest, Request):
                return moved.resource.release(moved)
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

    def set_servers(
        self, count: float, *, interrupt: bool = False, team: str | None = None
    ) -> None:
        """Put `count` servers on duty: of this `team`, if the station has teams.

        Those who go finish their job first, unless `interrupt`.

        >>> desk = Station(simpy.Environment(), 3)
        >>> desk.set_servers(1)
        >>> desk.capacity
        1
        """
        check = whole_or_inf if team is None else whole
        servers = check(f"The number of servers at {self.name!r}", count, 0)
        pool = self._allocator.pool(team)
        self._allocator.set_roster(pool, servers, interrupt=interrupt)
        for listener in self._allocator.roster_listeners:
            listener()

    def set_down(self, server: int, down: bool) -> None:
        """Break down (`down`) or repair one server, numbered from 1. Its job resumes on any."""
        allocator, number = self._allocator, whole("A server's number", server)
        if not allocator.rules.teams:
            allocator.servers.make(number)
        if number > len(allocator.all_servers):
            raise InputError(f"Station {self.name!r} has no server {number}.")
        allocator.set_down(allocator.all_servers[number - 1], down)

    @property
    def capacity(self) -> float:
        """How many servers are rostered now."""
        return sum(pool.rostered for pool in self._allocator.pools.values())

    @property
    def count(self) -> int:
        """How many servers are in service. Under processor sharing, how many jobs."""
        return self._allocator.count

    @property
    def number(self) -> int:
        """How many visits are present: waiting or in service."""
        return self._allocator.number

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
        rules, servers = allocator.rules, allocator.all_servers
        present = [*allocator.in_service(), *self._queue_view]
        return StationRecords(
            self.name,
            *allocator.log.columns(present, allocator.open_spells(), final=final),
            sum(pool.size for pool in allocator.pools.values()),
            tuple(self._context.customers.classes),
            tuple(str(server.name) for server in servers) if rules.teams else tuple(rules.staff),
            self._since,
            teams={
                team: tuple(server.number for server in allocator.pools[team].all)
                for team in rules.teams
            },
            batches=allocator.log.batches() if rules.batch else None,
            has_setup=rules.setup is not None,
            has_wrap_up=rules.wrap_up is not None,
        )

    def _visits(self) -> int:
        return len(self._allocator.log)

    def _state(self) -> dict[str, float]:
        return {f"{self.name}.busy": self.count, f"{self.name}.queue": len(self._queue_view)}

    def __repr__(self) -> str:
        return f"<Station {self.name!r}: {self.count} in service, {len(self._queue_view)} waiting>"


def _new_request(station: Station, priority: float, preempt: bool | None, units: int) -> Request:
    allocator = allocator_of(station)
    with at(f"Station {station.name!r}"):
        allocator.rules.check_use("request")
    if priority:
        allocator.check_priority(priority)
    request = allocator.new_visit(Request, None, priority)
    request.proc, request.resource = station.env.active_process, station
    request.preempt = bool(station.preempt if preempt is None else preempt)
    if station.preempt:
        allocator.use_matcher()
    elif preempt:
        allocator.context.warn(
            "preempt_unused",
            f"request(preempt=True) interrupts nobody at {station.name!r}. Give the station "
            'discipline="priority" and preempt="resume".',
        )
    if units != 1:
        allocator.set_units(request, units)
    return request


def request_on_route(
    station: Station,
    priority: float,
    units: int,
    patience: float | None,
    *,
    balk: bool,
    holding: Visit | None,
) -> Request:
    """A request with the options of `serve`. It also happens when it gives up."""
    request = _new_request(station, priority, False, units)
    request.is_routed = True
    return _arrive(request, patience, balk, holding)


def _arrive(visit: _V, patience: float | None, balk: bool, holding: Visit | None) -> _V:
    """Send a new visit to the entrance, unless it balks."""
    if visit.outcome_code:  # the doors have closed
        return visit
    if patience is not None:
        visit.set_patience(patience)
    if holding is not None and (holding.end is not None or not holding.is_blocked):
        raise InputError("holding takes a visit that was served with hold=True, just once.")
    if not balk:
        visit.at_allocator.entrance.arrive(visit, holding)
        return visit
    if holding is not None:
        holding.cancel()
    visit.at_allocator.end(visit, LOST)
    return visit


def follow_yield(station: Station, visit: Visit) -> None:
    """Warn if the process that made this visit leaves without having waited for it."""
    if (watch := station._yields).services_left:  # noqa: SLF001
        watch.follow_service(visit)


def allocator_of(station: Station) -> Allocator:
    """The inside of a station, for procsim's own templates and traces."""
    return station._allocator  # noqa: SLF001
