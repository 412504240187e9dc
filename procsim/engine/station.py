"""A station: servers and a line, with records of every visit."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Self

import pandas as pd
import simpy
from simpy.events import NORMAL

from procsim.engine import lines
from procsim.engine.desk import Desk
from procsim.engine.kernel import Entity, Life, Timer
from procsim.engine.ledger import ledger
from procsim.engine.visit import Release, Request, Visit, needs_simpy
from procsim.errors import InputError, at, brief, nonnegative, one_of, whole, whole_or_inf
from procsim.monitoring.frames import visits_frame
from procsim.monitoring.recorders import Recorder
from procsim.monitoring.records import ABANDONED, LOST, SERVED, VISIT
from procsim.monitoring.station import StationRecords
from procsim.randomness.distributions import Uniform
from procsim.randomness.streams import Streams

_pack, _INF = VISIT.pack, math.inf


_SIMPYS_HOOKS = ("PutQueue", "GetQueue", "_do_put", "_do_get", "_trigger_put", "_trigger_get")


def _fixed(name: str, read: Callable[["Station"], Any]) -> Any:
    """An attribute of SimPy's resources that a station can show, but not have replaced."""

    def refuse(station: "Station", value: object) -> None:
        raise needs_simpy(f"replacing its {name}")

    return property(read, refuse)


class Station(Desk, Recorder, simpy.Resource):
    """A `simpy.Resource` with disciplines, a finite room, and statistics.

    `capacity` is the number of servers, and may be `math.inf`. `room` counts waiting places;
    `when_full` says whether one who comes from another station is then lost or blocked there.
    `preempt` ("resume" or "restart") goes with the priority discipline. `staff` maps the names
    of unequal servers, in order of preference, to the streams of their service times.
    """

    def __new__(cls, *args: Any, discipline: str | None = None, **options: Any) -> Self:
        if discipline == "ps" and cls is Station:
            from procsim.engine.shared import SharedStation

            return object.__new__(SharedStation)  # type: ignore[return-value]
        return object.__new__(cls)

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
        self._staff = dict(staff or {})
        if capacity is None:
            capacity = len(self._staff) or 1
        with at(f"Station {self.name!r}"):
            capacity = whole_or_inf("the number of servers", capacity)
            self.room = whole_or_inf("room", room, 0)
            self.discipline = one_of("discipline", discipline or "fifo", lines.DISCIPLINES)
            self.when_full = one_of("when_full", when_full, ("lose", "block"))
            self.preempt = preempt and one_of("preempt", preempt, ("resume", "restart"))
            self._check(capacity)
        self._open(ledger(env), self._new_line(), capacity, self._staff)
        self._ledger.blocking |= when_full == "block"
        self._plain = self.room == _INF and not (preempt or staff or discipline == "ps")
        self._discipline_chosen = discipline is not None
        self._takes_requests = not (preempt or staff or discipline in ("ps", "sjf"))
        self._onward: Callable[[Visit], Life] | None = None  # for the customers of a start state
        self._stop: Any = None
        self.get_queue = []
        self._view = lines.Queue(self._line, lambda: self._waiting)

    queue = put_queue = _fixed("queue", lambda station: station._view)
    _do_put = _fixed("_do_put", lambda station: None)
    _do_get = _fixed("_do_get", lambda station: None)

    def _trigger_put(self, event: object = None) -> None:
        """SimPy's users call this after adding capacity. A station has done it already."""

    def _check(self, capacity: float) -> None:
        if self.discipline == "ps" and not hasattr(self, "_share"):
            raise InputError("ps is a kind of station of its own. Use Station, not a subclass.")
        if self.preempt and self.discipline != "priority":
            raise InputError('preempt needs discipline "priority".')
        if self._staff and self.discipline in ("ps", "sjf"):
            raise InputError(f"{self.discipline} needs each job's length on arrival, not staff.")
        if self._staff and capacity != len(self._staff):
            raise InputError("staff already gives the number of servers. Leave the number out.")
        if not all(map(callable, self._staff.values())):
            raise InputError("staff maps each name to a stream, as made by sim.stream().")

    def _new_line(self) -> lines.Line:
        if self.discipline == "random":
            streams = getattr(self.env, "_streams", None) or Streams(0, 0, {})
            return lines.Lottery(streams.stream(f"{self.name}.order", Uniform(0, 1)))
        kinds = {"lifo": lines.Stack, "priority": lines.Ranked, "sjf": lines.ShortestFirst}
        return kinds.get(self.discipline, lines.Line)()

    def serve(
        self,
        duration: float | None = None,
        priority: float = 0,
        patience: float | None = None,
        balk: bool = False,
        hold: bool = False,
        holding: Visit | None = None,
    ) -> Visit:
        """Wait for a server and use it for `duration`, as one event that gives the visit.

        The customer abandons after `patience` in the line, and is lost at once if `balk`. With
        `hold` it keeps the server when done, until it is released or has got into the next
        station, to which it is passed as `holding`.
        """
        try:
            usable = 0.0 <= duration < _INF  # type: ignore[operator]
        except TypeError:
            usable = False
        if not usable:
            self._check_duration(duration)
        if priority:
            self._check_priority(priority)
        env = self.env
        visit: Visit = Visit()
        visit.env, visit.callbacks, visit._station = env, [], self
        visit.arrival, visit._priority, visit._work = env.now, priority, duration
        visit.start = visit.end = visit._server = None
        visit._ready = False
        customer = env.active_process
        if type(customer) is not Entity and not (
            customer := self._ledger.identify(customer, visit)
        ):
            visit._code = LOST  # the doors have closed: it is no arrival, and never resumes
            return visit
        visit._customer, visit._order = customer, next(self._ledger.visits)
        if self._plain and patience is None and not (balk or hold or holding):
            visit._plain = True
            if not self._waiting and (
                self._free or (self._servers.unmade and self._servers.grow())
            ):
                self._begin(visit, self._all[self._free.pop(0)])
            else:
                self._line.push(visit)
                self._waiting += 1
        else:
            self._serve_with_options(visit, patience, balk, hold, holding)
        return visit

    def _check_priority(self, priority: float) -> None:
        if priority != priority:
            raise InputError(f"A priority at station {self.name!r} is NaN. Give a number.")
        if not self._discipline_chosen:
            self._discipline_chosen = True
            self._ledger.warn(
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
        if duration is not None or not self._staff:
            nonnegative(f"A service time at station {self.name!r}", duration)

    def _serve_with_options(
        self, visit: Visit, patience: float | None, balk: bool, hold: bool, holding: Visit | None
    ) -> None:
        if patience is not None and patience != _INF:
            visit._patience = nonnegative(f"A patience at station {self.name!r}", patience)
        if holding is not None and (holding.end is not None or not holding._blocked):
            raise InputError("holding takes a visit that was served with hold=True, just once.")
        visit._hold = hold
        visit._plain = not (hold or visit._patience is not None or visit._work is None)
        if not balk:
            return self._arrive(visit, holding)
        if holding is not None:
            holding.cancel()
        self._leave(visit, LOST)

    def request(self, priority: float = 0, preempt: bool = False) -> Request:
        """Ask for a server, as with SimPy. If the room is full, its outcome is "lost".

        As with SimPy's `PriorityResource`, `preempt` preempts nobody. It gets a warning.
        """
        if priority:
            self._check_priority(priority)
        if not self._takes_requests:
            raise InputError(
                f"Station {self.name!r} must know how long each job takes. Use serve(), not "
                "request(), with preemption, staff, sjf and ps."
            )
        env = self.env
        visit: Request = Request()
        visit.env, visit.callbacks, visit._station = env, [], self
        visit.arrival, visit._priority = env.now, priority
        visit.start = visit.end = visit._server = visit._work = None
        visit._ready = visit._plain = False
        if preempt:
            visit.preempt = True
            self._ledger.warn(
                "preempt_unused",
                f"request(preempt=True) interrupts nobody at {self.name!r}. Use serve() at a "
                'station with discipline="priority" and preempt="resume".',
            )
        visit.proc = customer = env.active_process
        if type(customer) is not Entity and not (
            customer := self._ledger.identify(customer, visit)
        ):
            visit._code = LOST
            return visit
        visit._customer, visit._order = customer, next(self._ledger.visits)
        if not self._plain and (self._kept_out or self._full()):
            self._turn_away(visit)
        elif not self._waiting and (self._free or (self._servers.unmade and self._servers.grow())):
            server = self._all[self._free.pop(0)]
            server.visit, visit._server, visit.start = visit, server, visit.arrival
            visit._post(NORMAL)
        else:
            self._line.push(visit)
            self._waiting += 1
            if self._free:  # freed this instant: as in SimPy, any request wakes the head
                self._start_next()
        return visit

    def _turn_away(self, request: Request) -> None:
        """A release is a timeout away, so under departures_first one may yet come this instant."""

        def look_again(_: Timer) -> None:
            request._undecided = False
            if request.end is not None:
                return
            if self._kept_out or self._full():
                self._leave(request, LOST)
            else:
                self._admit(request)

        if self._order.arrival < NORMAL or self._alone():
            return self._leave(request, LOST)
        request._undecided = True
        Timer(self.env, "", self._order.patience, look_again).set(self.env.now)

    def release(self, request: Any) -> Release:
        """Give a server back. As with SimPy, the next in line gets it when this event is run."""
        if type(request) is not Request:
            if isinstance(request, Visit):
                request.cancel()
        elif (server := request._server) and server.visit is request and request._station is self:
            request.end = now = self.env.now
            if request.callbacks is None:
                arrival, start, customer = request.arrival, request.start, request._customer
                if customer.outcome:
                    request._settle_outcome(SERVED, held=True)
                self._book.visits += _pack(
                    arrival,
                    start,
                    now,
                    start - arrival,
                    request._order,
                    customer.number,
                    server.number,
                    customer.kind,
                    SERVED,
                    False,
                )
            else:  # granted in the instant it gave up, and it never knew
                request.start = request._server = None
                self._leave(request, ABANDONED)
            self._servers.give_back(server)
            if self._kept_out:
                self._call()
        elif request._code == LOST and self.env.now > request.arrival:
            self._ledger.warn(
                "lost_request_used",
                f"A request that found {self.name!r} full went on as if it had a server. After "
                'yielding a request, leave if its outcome is "lost".',
            )
        release = Release(self.env, self._start_next)
        release.request, release.resource, release.proc = request, self, self.env.active_process
        return release

    def set_servers(self, count: float, *, interrupt: bool = False) -> None:
        """Change the number on duty. Those who go finish their job first, unless `interrupt`."""
        servers = whole_or_inf(f"The number of servers at {self.name!r}", count, 0)
        self._roster(servers, interrupt, math.inf)

    def _roster(self, count: float, interrupt: bool, ceiling: float) -> None:
        self._servers.enlarge(count)
        self._servers.rostered, self._servers.ceiling = count, ceiling
        self._rearrange(self._all[int(count) :] if interrupt and count < math.inf else ())

    def set_down(self, server: int, down: bool) -> None:
        """Break down or repair one server, numbered from 1. Its job resumes on any server."""
        self._servers.make(whole("A server's number", server))
        self._break(self._all[server - 1], down)

    @property
    def capacity(self) -> float:
        return self._servers.rostered

    @property
    def _capacity(self) -> float:
        """SimPy has no way to change a capacity but to set this, and so its users do."""
        return self.capacity

    @_capacity.setter
    def _capacity(self, count: Any) -> None:
        self.set_servers(count)

    @property
    def count(self) -> int:
        """How many are in service."""
        return self._servers.held

    @property
    def number(self) -> int:
        """How many are present: waiting or in service."""
        return self._waiting + self.count

    @property
    def users(self) -> list[Any]:
        visits = self._servers.visits()
        return lines.Users(sorted(visits, key=lambda visit: (visit.start, visit._order)))

    @users.setter
    def users(self, users: object) -> None:
        raise needs_simpy("replacing its users")

    @property
    def _env(self) -> simpy.Environment:  # type: ignore[override]
        return self.env  # type: ignore[no-any-return]

    def visits(self) -> pd.DataFrame:
        """A row for each visit so far, in order of arrival."""
        return visits_frame([self._records()])

    def _records(self, final: bool = False) -> StationRecords:
        return self._book.records(
            self.name,
            self._servers.size,
            self._ledger.classes,
            self._present(),
            self._open_spells(),
            list(self._staff),
            final,
            self._since,
        )

    def _open_spells(self) -> list[tuple[float, float, int, int]]:
        return list(self._servers.open_spells())

    def _visits(self) -> int:
        return len(self._book)

    def _state(self) -> dict[str, Any]:
        return {f"{self.name}.busy": self.count, f"{self.name}.queue": self._waiting}

    def __repr__(self) -> str:
        return f"<Station {self.name!r}: {self.count} in service, {self._waiting} waiting>"
