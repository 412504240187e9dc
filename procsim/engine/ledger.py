"""Who the customers of an environment are and, in a simulation, when they came and left."""

import itertools
import math
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np
import simpy

from procsim.engine.kernel import LAST, TIES, Clock, Entity, Halt, Life, Timer, waiters
from procsim.engine.settings import Settings, check_foreseen, no_stopping_rule
from procsim.errors import InputError, brief
from procsim.monitoring.customers import SystemRecords
from procsim.monitoring.records import SERVED


class Customer:
    """What an `Entity` knows of itself, for a customer that is an ordinary SimPy process."""

    def __init__(self, number: int) -> None:
        self.number, self.kind, self.outcome = number, 0, SERVED


class Source:
    """One stream of arrivals, as the ledger knows it."""

    def __init__(self, name: str, kind: int, alarm: Timer, rate: float | None) -> None:
        self.name, self.kind, self.alarm, self.rate = name, kind, alarm, rate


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
        vars(env)["_procsim_ledger"] = self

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
        self.entered += 1
        return Entity(self.env, life, self.entered, kind, self.leave)

    def leave(self, customer: Any) -> None:
        pass

    def identify(self, process: Any, visit: simpy.Event) -> Any:
        """The customer for whom a process acts, or None if it is new and comes too late.

        A process that another waits for acts for that one. Outside any process, a visit is a
        customer of its own.
        """
        if process is None:
            return self._adopt(visit)
        if (customer := getattr(process, "_procsim_customer", None)) is None:
            owner = _owner(process) if process.callbacks else process
            customer = known_customer(owner) or self._adopt(owner)
            process._procsim_customer = customer
            if owner is not customer:
                owner._procsim_customer = customer
        return customer

    def _adopt(self, lifetime: simpy.Event) -> Customer | None:
        self.entered += 1
        return Customer(self.entered)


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
        self.left = 0
        self.needs_end = False  # whether the run can end only by running out of arrivals
        self._limit = settings.customers
        self._active = 0
        self._ending = False
        self._arrivals, self._ends, self._kinds = array("d"), array("d"), array("H")
        self._unserved = array("q")  # pairs of customer and outcome

    @property
    def present(self) -> int:
        return self.entered - self.left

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

    def enter(self, life: Life, kind: int) -> Entity:
        # `_adopt` written out again: this runs for every customer.
        self.entered = number = self.entered + 1
        self._arrivals.append(self.env.now)
        self._ends.append(math.inf)
        self._kinds.append(kind)
        if number == self._limit:
            self.close()
        return Entity(self.env, life, number, kind, self.leave)

    def leave(self, customer: Any) -> None:
        self.left += 1
        self._ends[customer.number - 1] = self.env.now
        if customer.outcome:
            self._unserved.extend((customer.number - 1, customer.outcome))
        if self._ending:
            self._end_when_empty()

    def _adopt(self, lifetime: simpy.Event) -> Customer | None:
        if self.closed:
            return None
        self.entered += 1
        customer = Customer(self.entered)
        self._arrivals.append(self.env.now)
        self._ends.append(math.inf)
        self._kinds.append(0)
        if self.entered == self._limit:
            self.close()
        lifetime.callbacks.append(lambda _: self.leave(customer))
        return customer

    def enter_from_before(self, life: Life, kind: int) -> None:
        """Add a customer of a start state, who is not one of the run's arrivals."""
        self._limit = self._limit and self._limit + 1
        self.enter(life, kind)
        self._arrivals[-1] = -math.inf

    def missing(self) -> int:
        """How many of the customers asked for never came."""
        return self._limit - self.entered if self._limit else 0

    def records(self) -> SystemRecords:
        outcomes = np.zeros(self.entered, np.uint8)
        outcomes[self._unserved[::2]] = self._unserved[1::2]
        columns = {"arrival": self._arrivals, "end": self._ends, "kind": self._kinds}
        customers = {name: np.array(column) for name, column in columns.items()}
        return SystemRecords(customers | {"outcome": outcomes}, tuple(self.classes))


def ledger(env: simpy.Environment) -> Ledger:
    found: Ledger | None = vars(env).get("_procsim_ledger")
    return found or Ledger(env)
