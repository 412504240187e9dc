"""When a simulation's customers came and left, and which process acts for which of them."""

import math
from collections.abc import Callable
from typing import Any

import simpy

from procsim.engine.kernel import LAST, Clock, Entity, Life, Timer
from procsim.engine.ledger import Customer, Ledger, Source, known_customer
from procsim.engine.settings import Settings, check_foreseen, no_stopping_rule
from procsim.monitoring.customers import SystemRecords
from procsim.monitoring.records import CUSTOMER, SERVED

_pack = CUSTOMER.pack


class Census(Ledger):
    """The ledger of a `Simulation`."""

    env: Clock

    def __init__(self, env: Clock, settings: Settings) -> None:
        super().__init__(env, settings.ties)
        self.alone = env._alone
        self.settings = settings
        self.present: dict[int, Any] = {}  # by number
        self.errands = 0  # processes that visit for a customer who does not wait for them
        self.active = 0  # sources
        self.finite_only = False  # whether an endless source would make the run endless
        self.on_empty: Callable[[], None] | None = None  # called once no source will refill it
        self._limit = settings.customers
        self._ending = False
        self._lives: set[str | None] = set()  # of the ordinary processes that became customers
        self._rows = bytearray()  # of those who have left

    def open(self, name: str, class_name: str | None, rate: float | None, endless: bool) -> Source:
        if endless and self.finite_only:
            raise no_stopping_rule()
        source = super().open(name, class_name, rate, endless)
        self.active += 1
        until = self.settings.until
        if endless and rate and self.settings.events is None:
            rate = sum(known.rate or 0 for known in self.sources)
            by_then = math.inf if until is None else rate * (until - self.env.now)
            if (expected := min(by_then, self._limit or math.inf)) < math.inf:
                check_foreseen(expected, self.settings)
        return source

    def exhaust(self) -> None:
        self.active -= 1
        if not self.active:
            self._end_when_empty()

    def close(self) -> None:
        self.closed, self.active = True, 0
        for source in self.sources:
            source.alarm.cancel()
        self._end_when_empty()

    @property
    def occupied(self) -> bool:
        return bool(self.present or self.errands)

    def _end_when_empty(self) -> None:
        self._ending = True
        if self.on_empty and not self.occupied:  # look again when this instant is over
            Timer(self.env, "", LAST, self._look).set(self.env.now)

    def _look(self, timer: Timer) -> None:
        if self.on_empty and not self.occupied and (self.closed or self.active <= 0):
            self.on_empty()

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

    def note_start(self, process: Any, parent: Any) -> None:
        """Remember enough of who started a process to tell, at its first visit, who it is."""
        if self.closed:
            process._procsim_late = True
        if parent is not None:
            parent._procsim_child = id(process)
            sender = parent if type(parent) is Entity else getattr(parent, "_procsim_sender", None)
            if sender is not None:
                process._procsim_sender = sender

    def _acts_for(self, waiter: Any, process: Any) -> bool:
        # One that starts many and then waits for each in turn is not their customer.
        return bool(known_customer(waiter)) or getattr(waiter, "_procsim_child", 0) == id(process)

    def _adopt(self, lifetime: simpy.Event) -> Customer | None:
        if (sender := getattr(lifetime, "_procsim_sender", None)) is not None:
            return self._errand(lifetime, sender)
        if self.closed:
            self.note_left_out(lifetime)
            return None
        customer = super()._adopt(lifetime)
        self._lives.add(_life(lifetime))
        lifetime.callbacks.append(lambda _: self._leave(customer))
        return customer

    def note_left_out(self, process: Any) -> None:
        """Warn of a process that a drain would have served, had it been known as a customer."""
        timely = not (known_customer(process) or hasattr(process, "_procsim_late"))
        if self.settings.drain and timely and _life(process) in self._lives - {None}:
            self.warn(
                "not_admitted",
                "A process that began before closing time had not reached its first station by "
                "then, and was not admitted. Start customers with sim.enter, or with a source.",
            )

    def _errand(self, process: simpy.Event, sender: Entity) -> Customer:
        """Its visits bear the customer's number and class, and a drain waits for it."""

        def done(_: simpy.Event) -> None:
            self.errands -= 1
            if self._ending:
                self._end_when_empty()

        self.errands += 1
        process.callbacks.append(done)
        proxy = Customer()
        proxy.number, proxy.kind = sender.number, sender.kind
        proxy.outcome = SERVED
        return proxy

    def enter_from_before(self, life: Life, kind: int, since: float) -> None:
        """Add a customer of a start state. When it entered is not known, unless that is now."""
        self._limit = self._limit and self._limit + 1
        self.enter(life, kind).entered = since if since == self.env.now else -math.inf

    def records(self) -> SystemRecords:
        """Hand the records over, at the end of the run."""
        rows, self._rows = self._rows, bytearray()
        for customer in self.present.values():
            rows += _pack(customer.entered, math.inf, customer.kind, SERVED)
        return SystemRecords(CUSTOMER.columns(rows), tuple(self.classes))


def _life(process: Any) -> str | None:
    return process.name if isinstance(process, simpy.Process) else None
