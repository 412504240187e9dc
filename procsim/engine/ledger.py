"""What the stations and sources of one environment share: who its customers are."""

import contextlib
import itertools
import warnings
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

import simpy

from procsim.engine.kernel import TIES, Entity, Life, Timer, spawn, waiters
from procsim.errors import InputError, Message, ResultWarning, brief
from procsim.monitoring.records import SERVED

_made: ContextVar["list[Ledger] | None"] = ContextVar("made", default=None)


@contextlib.contextmanager
def new_ledgers() -> Iterator["list[Ledger]"]:
    """The ledgers made meanwhile: one for each further environment that is given a station."""
    made: list[Ledger] = []
    token = _made.set(made)
    try:
        yield made
    finally:
        _made.reset(token)


class Customer:
    """What an `Entity` knows of itself, for a customer that is an ordinary SimPy process."""

    __slots__ = ("entered", "failure", "kind", "number", "outcome")
    entered: float
    failure: tuple[float, int]  # the time and the order of the last visit that was not served
    kind: int
    number: int
    outcome: int


class Source:
    """One stream of arrivals, as the ledger knows it."""

    def __init__(self, name: str, kind: int, alarm: Timer, rate: float | None) -> None:
        self.name, self.kind, self.alarm, self.rate = name, kind, alarm, rate
        self.entity: Any = None  # what it starts
        self.endless = self.closed_population = False
        self.replayed = False  # whether its gaps are a list, which ends


class Ledger:
    """That of a plain `simpy.Environment`, which only numbers its customers."""

    def __init__(self, env: simpy.Environment, ties: str = "departures_first") -> None:
        self.env, self.order = env, TIES[ties]
        self.alone: Callable[[], bool] = lambda: False  # SimPy's own loop needs every event
        self.visits = itertools.count(1)
        self.classes = ["customer"]  # the first is that of customers who were given none
        self.sources: list[Source] = []
        self.first_arrivals: dict[str, float] = {}
        self.placed = 0  # how many a start state puts in
        self.entered = 0
        self.closed = False  # to new customers
        self.blocking = False  # whether any station blocks those upstream
        self.notes: list[str] | None = None  # a model's run takes its warnings with it
        env._procsim_ledger = self  # type: ignore[attr-defined]
        if (made := _made.get()) is not None:
            made.append(self)

    def warn(self, code: str, text: str) -> None:
        message = Message(code, text)
        if self.notes is None:
            warnings.warn(message, ResultWarning, stacklevel=1)
        elif message not in self.notes:
            self.notes.append(message)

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
        self.sources[-1].endless = endless
        return self.sources[-1]

    def exhaust(self) -> None:
        """A source has no more arrivals."""

    def enter(self, life: Life, kind: int) -> Entity:
        entity: Entity = Entity()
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
            if process.callbacks and (owner := self._owner(process)) is not process:
                customer = owner if type(owner) is Entity else self.identify(owner, visit)
            else:
                customer = self._adopt(process)
            process._procsim_customer = customer
        return customer

    def _owner(self, process: simpy.Event) -> Any:
        """The outermost process that waits for this one.

        Whoever waits for several at once may be their customer, or may only be waiting for the
        end of the run: it counts if it is known as a customer already.
        """
        while not known_customer(process) and (waiting := waiters(process)):
            if not isinstance(waiting[0], simpy.Process):
                return owner if known_customer(owner := self._owner(waiting[0])) else process
            if isinstance(process, simpy.Process) and not self._acts_for(waiting[0], process):
                break
            process = waiting[0]
        return process

    def _acts_for(self, waiter: Any, process: Any) -> bool:
        return True

    def _adopt(self, lifetime: simpy.Event) -> Customer | None:
        customer = Customer()
        self._admit(customer, 0)
        return customer


def known_customer(process: Any) -> Any:
    return process if isinstance(process, Entity) else getattr(process, "_procsim_customer", None)


def ledger(env: simpy.Environment) -> Ledger:
    found: Ledger | None = getattr(env, "_procsim_ledger", None)
    return found or Ledger(env)
