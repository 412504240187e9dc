"""One customer's stay at one station, which is also the event that it waits for."""

import math
from typing import TYPE_CHECKING, Any, Self

import simpy.resources.resource

from procsim.engine.kernel import Grant, Notice, Signal, Timer, awaited
from procsim.errors import InputError
from procsim.monitoring.records import BLOCKED, BUSY, IN_LINE, OUTCOMES, SERVED

if TYPE_CHECKING:
    from procsim.engine.servers import Server
    from procsim.engine.station import Station


def needs_simpy(what: str) -> InputError:
    """The error for something that SimPy's resources allow, and a station cannot do."""
    return InputError(
        f"A Station keeps its own line and servers, so {what} cannot work. Keep your SimPy "
        "resource, and get its statistics with procsim.watch(resource)."
    )


class Visit(Signal):
    """What `Station.serve` returns, and what yielding it gives back.

    `arrival`, `start` (the first) and `end` are clock times, and None until they have happened.
    """

    # What every visit has is in slots, and set by its station. The rest has defaults.
    __slots__ = ("_priority", "arrival", "end", "start")
    __slots__ += ("_customer", "_order", "_plain", "_server", "_station", "_work")  # type: ignore[assignment]
    arrival: float
    start: float | None
    end: float | None
    _priority: float
    _station: "Station"
    _customer: Any
    _order: int
    _server: "Server | None"
    _work: Any  # still to do; None until a named server draws it, and for a request
    _plain: bool  # whether the station may skip every check for the attributes below

    _whole: Any = None  # the work to start again with, once it has been interrupted
    _code = SERVED  # the outcome, once it has ended
    _hold = False
    _undecided = False  # a request that is lost unless room is made this instant
    _patience: float | None = None
    _timer: Timer | None = None  # at which patience runs out
    _holding: "Visit | None" = None  # the visit upstream, while this one is kept out
    _bound_for: "Station | None" = None  # the full station that keeps this one from leaving
    _turns: list[tuple[float, int, int]] | None = None  # time, state, server; if it is split

    @property
    def priority(self) -> float:
        """A lower number goes first, at a station with the priority discipline."""
        return self._priority

    @priority.setter
    def priority(self, priority: float) -> None:
        self._priority, station = priority, self._station
        if not (station.preempt and self._in_service):
            station._ledger.warn(
                "priority_unused",
                f"A new priority does not move a visit in the line of {station.name!r}. Give the "
                "priority when it arrives.",
            )

    @property
    def outcome(self) -> str:
        """ "served", "lost" or "abandoned"; until then "waiting" or "in_service"."""
        if self.end is not None or self._code or self._blocked:
            return OUTCOMES[self._code]
        return "in_service" if self._in_service else "waiting"

    @property
    def wait(self) -> float:
        """Its whole time in the line so far."""
        if self._turns:
            ends = [*(turn[0] for turn in self._turns[1:]), self._latest]
            spells = zip(self._turns, ends, strict=True)
            return sum(end - time for (time, state, _), end in spells if state == IN_LINE)
        if self.start is not None:
            return self.start - self.arrival
        return math.nan if self.outcome == "lost" else self._latest - self.arrival

    @property
    def server(self) -> int | str | None:
        """The name of its server, or the number from 1."""
        return None if self._server is None else self._server.name or self._server.number + 1

    def cancel(self) -> None:
        """Leave now, from the line or from service. An interrupted process should do this."""
        self._station._cancel(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        if kind is not GeneratorExit:  # which only means that the run is over
            self.cancel()

    def __repr__(self) -> str:
        return f"<Visit to {self._station.name!r} at {self.arrival:g}: {self.outcome}>"

    @property
    def _latest(self) -> float:
        return self.env.now if self.end is None else self.end

    @property
    def _in_service(self) -> bool:
        if self._server is None:  # under processor sharing a job has no server of its own
            return self.start is not None and self.end is None
        return self._server.visit is self

    @property
    def _blocked(self) -> bool:
        return bool(self._turns and self._turns[-1][1] == BLOCKED)

    def _settle_outcome(self, code: int, held: bool) -> None:
        """Make this visit's outcome its customer's, unless another visit says more.

        Giving back a server that was `held` does not undo a failure that came meanwhile. Leaving
        one line because another has given a server is no failure.
        """
        customer = self._customer
        if code != SERVED:
            if not self._lost_a_race():
                customer.outcome, customer.failure = code, (self.env.now, self._order)
        elif not (held and customer.outcome and customer.failure > (self.start, self._order)):
            customer.outcome = SERVED

    def _lost_a_race(self) -> bool:
        """Whether the running process waited for this or another visit, and got the other."""
        process = self.env.active_process
        condition = getattr(process, "target", None)
        if not (isinstance(condition, simpy.events.Condition) and condition.processed):
            return False
        events = awaited(condition)
        won = [event for event in events if event.processed]
        return getattr(self, "_event", self) in events and all(
            isinstance(one, Visit | simpy.resources.resource.Request)
            and not getattr(one, "_code", 0)
            for one in won
        )

    def _turn(self, state: int) -> None:
        """Note a change that a simple wait and service does not have."""
        assert self._server is not None and self.start is not None
        if self._turns is None:
            self._turns = [(self.arrival, IN_LINE, -1), (self.start, BUSY, self._server.number)]
        self._turns.append((self.env.now, state, self._server.number))
        self._plain = False


Signal.usual = Visit


class Request(Grant, Visit, simpy.resources.resource.Request):
    """A visit that keeps its server until it is released, exactly as SimPy's requests do."""

    __slots__ = ("proc",)
    preempt = False

    @property
    def key(self) -> tuple[float, float, bool]:
        """What a `PriorityResource` sorts its requests by."""
        return self._priority, self.arrival, not self.preempt

    @key.setter
    def key(self, key: object) -> None:
        raise needs_simpy("setting a request's key")

    @property
    def usage_since(self) -> float | None:  # type: ignore[override]
        return self.start

    @property
    def time(self) -> float:
        return self.arrival

    @property
    def resource(self) -> "Station":  # type: ignore[override]
        return self._station

    def cancel(self) -> None:
        if not self._ready:
            self._station._cancel(self)

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        if kind is not GeneratorExit:
            if not self._ready:
                self._station._cancel(self)
            self._station.release(self)


class Release(Notice, simpy.resources.resource.Release):
    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        pass
