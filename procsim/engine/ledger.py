"""Who the customers of an environment are and, in a simulation, when they came and left."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import simpy

from procsim.engine.kernel import LAST, TIES, Clock, Entity, Halt, Life, Timer, spawn, waiters
from procsim.engine.settings import Settings, check_foreseen, no_stopping_rule
from procsim.errors import InputError, brief
from procsim.monitoring.customers import SystemRecords
from procsim.monitoring.records import CUSTOMER, SERVED

_new, _pack = object.__new__, CUSTOMER.pack


class Customer:
    """What an `Entity` knows of itself, for a customer that is an ordinary SimPy process."""

    __slots__ = ("entered", "kind", "number", "outcome")
    entered: float
    kind: int
    number: int
    outcome: int


class Source:
    """One stream of arrivals, as the ledger knows it."""

    def __init__(self, name: str, kind: int, alarm: Timer, rate: float | None) -> None:
        self.name, self.kind, self.alarm, self.rate = name, kind, alarm, rate
        self.entity: object = None  # what it starts, for a trace to name


class Ledger:
    """What the stations and sources of a plain `simpy.Environment` share."""

    def __init__(self, env: simpy.Environment, ties: str = "departures_first") -> None:
        self.env, self.order = env, TIES[ties]
        self.alone: Callable[[], bool] = bool  # never: SimPy's own loop needs every event
        self.visits = itertools.count(1)
        self.classes = ["customer"]  # the first is that of customers who were given none
        self.sources: list[Source] = []
        self.first_arrivals: dict[str, float] = {}
        self.entered = 0
        self.closed = False  # to new customers
        self.blocking = False  # whether any station blocks those upstream
        env._procsim_ledger = self  # type: ignore[attr-defined]

    def kind(self, class_name: str | None) -> int:
        if class_name is None:
            return 0
        if not isinstance(class_name, str) or not class_name:
            raise InputError(f"A class name must be some text, not {brief(class_name)}.")
        if class_name not in self.classes[1:]:
            self.classes.append(class_name)
        return self.classes.index(class_name, 1)

    def open(self, name: str, class_name: str | None, rate: float | None, endless: bool) -> Source:
        """Announce a source. At one instant, sources take turns in the order they opened."""
        turn = len(self.sources) / (len(self.sources) + 1) / 10
        alarm = Timer(self.env, "arrival", self.order.arrival + turn, subject=name)
        self.sources.append(Source(name, self.kind(class_name), alarm, rate))
        return self.sources[-1]

    def exhaust(self) -> None:
        """A source has no more arrivals."""

    def enter(self, life: Life, kind: int) -> Entity:
        entity = _new(Entity)
        self._admit(entity, kind)
        spawn(self.env, entity, life, self._leave)
        return entity

    def _admit(self, customer: Any, kind: int) -> None:
        self.entered = customer.number = self.entered + 1
        customer.kind, customer.outcome = kind, SERVED

    def _leave(self, customer: Any) -> None:
        pass

    def identify(self, process: Any, visit: simpy.Event) -> Any:
        """The customer for whom a process acts, or None if it is new and comes too late.

        A process that another waits for acts for that one. Outside any process, a visit is a
        customer of its own.
        """
        if process is None:
            return self._adopt(visit)
        if (customer := getattr(process, "_procsim_customer", None)) is None:
            if process.callbacks and (owner := _owner(process)) is not process:
                customer = owner if type(owner) is Entity else self.identify(owner, visit)
            else:
                customer = self._adopt(process)
            process._procsim_customer = customer
        return customer

    def _adopt(self, lifetime: simpy.Event) -> Customer | None:
        customer = _new(Customer)
        self._admit(customer, 0)
        return customer


def known_customer(process: Any) -> Any:
    return process if isinstance(process, Entity) else getattr(process, "_procsim_customer", None)


def _owner(process: simpy.Event) -> Any:
    """The outermost process that waits for this one.

    Whoever waits for several at once may be their customer, or may only be waiting for the
    end of the run: it counts if it is known as a customer already.
    """
    while not known_customer(process) and (waiting := waiters(process)):
        if not isinstance(waiting[0], simpy.Process):
            return owner if known_customer(owner := _owner(waiting[0])) else process
        process = waiting[0]
    return process


class Census(Ledger):
    """The ledger of a `Simulation`. It also ends the run when the last customer has left."""

    env: Clock

    def __init__(self, env: Clock, settings: Settings) -> None:
        super().__init__(env, settings.ties)
        self.alone = env._alone
        self.settings = settings
        self.present: dict[int, Any] = {}  # by number
        self.needs_end = False  # whether the run can end only by running out of arrivals
        self._limit = settings.customers
        self._active = 0
        self._ending = False
        self._rows = bytearray()  # of those who have left

    def open(self, name: str, class_name: str | None, rate: float | None, endless: bool) -> Source:
        if endless and self.needs_end:
            raise no_stopping_rule()
        source = super().open(name, class_name, rate, endless)
        self._active += 1
        until = self.settings.until
        if endless and rate and self.settings.events is None:
            rate = sum(known.rate or 0 for known in self.sources)
            by_then = math.inf if until is None else rate * (until - self.env.now)
            if (expected := min(by_then, self._limit or math.inf)) < math.inf:
                check_foreseen(expected, self.settings)
        return source

    def exhaust(self) -> None:
        self._active -= 1
        if self.settings.until is None and not self._active:
            self._end_when_empty()

    def close(self) -> None:
        self.closed = True
        for source in self.sources:
            source.alarm.cancel()
        self._end_when_empty()

    @property
    def emptying(self) -> bool:
        return self.closed or (self._ending and not self._active)

    def _end_when_empty(self) -> None:
        self._ending = True
        if not self.present:
            Timer(self.env, "", LAST, self._halt).set(self.env.now)

    def _halt(self, timer: Timer) -> None:
        if self.emptying and not self.present:
            raise Halt

    def _admit(self, customer: Any, kind: int) -> None:
        self.entered = customer.number = number = self.entered + 1
        customer.entered, customer.kind, customer.outcome = self.env.now, kind, SERVED
        self.present[number] = customer
        if number == self._limit:
            self.close()

    def _leave(self, customer: Any) -> None:
        del self.present[customer.number]
        self._rows += _pack(customer.entered, self.env.now, customer.kind, customer.outcome)
        if self._ending:
            self._end_when_empty()

    def _adopt(self, lifetime: simpy.Event) -> Customer | None:
        if self.closed:
            return None
        customer = super()._adopt(lifetime)
        lifetime.callbacks.append(lambda _: self._leave(customer))
        return customer

    def enter_from_before(self, life: Life, kind: int) -> None:
        """Add a customer of a start state, who is not one of the run's arrivals."""
        self._limit = self._limit and self._limit + 1
        self.enter(life, kind).entered = -math.inf

    def missing(self) -> int:
        """How many of the customers asked for never came."""
        return self._limit - self.entered if self._limit else 0

    def records(self) -> SystemRecords:
        """Hand the records over, at the end of the run."""
        rows, self._rows = self._rows, bytearray()
        for customer in self.present.values():
            rows += _pack(customer.entered, math.inf, customer.kind, SERVED)
        return SystemRecords(CUSTOMER.columns(rows), tuple(self.classes))


def ledger(env: simpy.Environment) -> Ledger:
    found: Ledger | None = getattr(env, "_procsim_ledger", None)
    return found or Ledger(env)
