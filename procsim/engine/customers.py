"""Who the customers are: where they come from, which process acts for which, and who has left."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import simpy

from procsim.engine import kernel, stopping
from procsim.engine.kernel import LAST, TIES, Entity, Life, Timer, spawn, waiters
from procsim.engine.settings import Settings
from procsim.errors import InputError, brief
from procsim.monitoring.customers import SystemRecords
from procsim.monitoring.records import CUSTOMER, SERVED

_pack = CUSTOMER.pack


class Customer:
    """One customer, from entering the system to leaving it."""

    if not TYPE_CHECKING:  # the subclasses have the slots, since one of them is a SimPy process
        __slots__ = ()
    number: int  # from 1, in order of entering
    class_id: int  # a place in `CustomerRegistry.classes`
    entered: float
    outcome: int
    wait: float  # in all the lines that it has left
    failure: tuple[float, int]  # the time and the sequence of its last visit that was not served


_FIELDS = tuple(Customer.__annotations__)


class CustomerProcess(Entity, Customer):
    """A customer that was started by a source or by `sim.enter`. It is its own process."""

    __slots__ = _FIELDS


class CustomerRecord(Customer):
    """A customer whose process is an ordinary SimPy process, or who has none."""

    __slots__ = _FIELDS

    def __init__(self, number: int = 0, class_id: int = 0) -> None:
        self.number, self.class_id, self.outcome, self.wait = number, class_id, SERVED, 0.0


@dataclass(eq=False)
class Source:
    """One stream of arrivals."""

    name: str
    class_name: str | None  # the first, if it has several
    rate: float | None = None  # customers per time unit, if that is known and steady
    endless: bool = False
    replayed: bool = False  # its gaps come from a list
    is_population: bool = False
    draws_class: bool = False
    entity: Callable[[], Life] = field(init=False)  # makes the life of an arrival of that class


class _Family:
    """What is known of an ordinary process: who started it, and whom it started."""

    ancestor: CustomerProcess | None = None  # the customer it descends from
    latest_child = 0  # by `id`, so that a finished child is not kept alive
    came_late = False  # it was started after the doors had closed


class CustomerRegistry:
    """The sources and customers of one environment.

    In a plain `simpy.Environment` it only numbers them: no `system` metrics are kept there.
    """

    def __init__(
        self, env: simpy.Environment, settings: Settings, warn: Callable[[str, str], None]
    ) -> None:
        self._env, self._settings, self._warn = env, settings, warn
        self._keeps_records = isinstance(env, kernel.Clock)
        self.classes = ["customer"]  # the first is that of customers who were given none
        self.sources: dict[Source, Timer] = {}  # each with the timer of its next arrival
        self.present: dict[int, Customer] = {}  # by number
        self.entered = 0
        self.has_own_arrivals = False  # after time 0, from the user's code and not from a source
        self.closed = False  # to new customers
        self.needs_finite_sources = False  # True if the run has no stopping rule
        self.on_empty: Callable[[], None] | None = None  # called once no source will refill it
        self._class_ids: dict[str, int] = {}
        self._families: dict[simpy.Event, _Family] = {}  # of live processes only
        self._acts_for: dict[simpy.Event, Customer] = {}  # the same, from their first visit on
        self._open_sources = 0
        self._errands = 0  # processes that visit for a customer who does not wait for them
        self._limit = settings.customers
        self._ending = False
        self._adopted_names: set[str] = set()  # of the ordinary processes that became customers
        self._rows = bytearray()  # of those who have left
        # Bound once, and not for each customer.
        self._on_leaving, self._forget = self._leave, self._acts_for.pop

    def class_id(self, class_name: str | None) -> int:
        """The number of a class, which is added if it is new."""
        if class_name is None:
            return 0
        if not isinstance(class_name, str) or not class_name:
            raise InputError(f"A class name must be some text, not {brief(class_name)}.")
        if class_name not in self._class_ids:
            self._class_ids[class_name] = len(self.classes)
            self.classes.append(class_name)
        return self._class_ids[class_name]

    # Sources, and the end of arrivals

    def open(self, source: Source) -> Timer:
        """Add a source, and give its timer. At one instant, sources take turns in this order."""
        if source.endless and self.needs_finite_sources:
            raise stopping.no_stopping_rule()
        self.class_id(source.class_name)
        turn = len(self.sources) / (len(self.sources) + 1) / 10
        priority = TIES[self._settings.ties].arrival + turn
        self.sources[source] = Timer(self._env, "arrival", priority, subject=source.name)
        self._open_sources += 1
        if source.endless and source.rate:
            rate = sum(known.rate or 0 for known in self.sources)
            stopping.check_forecast(self._settings, rate, since=self._env.now)
        return self.sources[source]

    def exhaust(self) -> None:
        """Note that one source has no more arrivals."""
        self._open_sources -= 1
        self.end_if_no_source()

    def close(self) -> None:
        """Admit nobody from now on."""
        self.closed = True
        for timer in self.sources.values():
            timer.cancel()
        self.end_if_no_source()

    def end_if_no_source(self) -> None:
        """If no source is open, call `on_empty` whenever the last customer has left."""
        if self.closed or not self._open_sources:
            self._ending = True
            if self.on_empty and not self.occupied:  # look again when this instant is over
                Timer(self._env, "", LAST, self._report_empty).set(self._env.now)

    def _report_empty(self, timer: Timer) -> None:
        if self.on_empty and not self.occupied and (self.closed or not self._open_sources):
            self.on_empty()

    @property
    def occupied(self) -> bool:
        """Whether any customer, or any process that visits for one, is still there."""
        return bool(self.present or self._errands)

    # Entering and leaving

    def enter(self, life: Life, class_id: int) -> CustomerProcess:
        """Start a customer's process at once."""
        customer: CustomerProcess = CustomerProcess()
        self._admit(customer, class_id)
        spawn(self._env, customer, life, self._on_leaving)
        return customer

    def enter_from_before(self, life: Life, class_id: int, since: float) -> None:
        """Add a customer of a start state. When it entered is not known, unless that is now."""
        self._limit = self._limit and self._limit + 1
        self.enter(life, class_id).entered = since if since == self._env.now else -math.inf

    def _admit(self, customer: Customer, class_id: int) -> None:
        self.entered = customer.number = number = self.entered + 1
        customer.entered, customer.class_id, customer.outcome = self._env.now, class_id, SERVED
        customer.wait = 0.0
        if self._keeps_records:
            self.present[number] = customer
            if number == self._limit:
                self.close()

    def _leave(self, customer: Customer) -> None:
        if self._keeps_records:
            del self.present[customer.number]
            self._rows += _pack(
                customer.entered, self._env.now, customer.wait, customer.class_id, customer.outcome
            )
            if self._ending:
                self.end_if_no_source()

    def records(self) -> SystemRecords:
        """Hand the records over, at the end of the run."""
        rows, self._rows = self._rows, bytearray()
        for customer in self.present.values():
            rows += _pack(customer.entered, math.inf, customer.wait, customer.class_id, SERVED)
        return SystemRecords(CUSTOMER.columns(rows), tuple(self.classes))

    # Ordinary processes

    def note_start(self, child: simpy.Process, parent: simpy.Process | None) -> None:
        """Record that `parent` has started `child`. Outside any process there is no parent."""
        ancestor = parent if isinstance(parent, CustomerProcess) else None
        if parent is not None and ancestor is None:
            family = self._family(parent)
            family.latest_child, ancestor = id(child), family.ancestor
        if ancestor or self.closed:
            family = self._family(child)
            family.ancestor, family.came_late = ancestor, self.closed

    def known(self, process: simpy.Event | None) -> Customer | None:
        """The customer for whom this process is known to act."""
        if isinstance(process, Customer) or process is None:
            return process
        return self._acts_for.get(process)

    def identify(self, process: simpy.Process | None, visit: simpy.Event) -> Customer | None:
        """The customer who makes this visit, or None if it is new and the doors have closed.

        A visit that is made outside any process is a customer of its own.
        """
        if type(process) is CustomerProcess:
            return process  # type: ignore[return-value]
        if process is None:
            return self._adopt(visit, None)
        if (customer := self._acts_for.get(process)) is not None:
            return customer
        owner = self._guess_owner(process) if process.callbacks else process
        if owner is not process:
            customer = self.known(owner) or self.identify(owner, visit)  # type: ignore[arg-type]
        elif self._keeps_records or self._families:
            family = self._families.get(process)
            customer = self._adopt(process, family.ancestor if family else None)
        else:  # the drop-in's usual case, in which a number is all that it needs
            self.entered += 1
            customer = CustomerRecord(self.entered)
        if customer is not None:
            self._acts_for[process] = customer
            process.callbacks.append(self._forget)  # type: ignore[arg-type]
        return customer

    def _guess_owner(self, process: simpy.Event) -> simpy.Event:
        """The process whose visits those of a hand-written process count as. Often itself.

        Nothing says which hand-written processes are customers, so this is a guess:

            yield sim.process(helper())       # the helper's visits are those of its parent
            yield sim.all_of([first, second]) # so are these, if the parent is a customer already

        A process that starts many and then waits for each in turn is not their customer.
        """
        while not self.known(process) and (waiting := waiters(process)):
            waiter = waiting[0]
            if not isinstance(waiter, simpy.Process):  # a condition
                return owner if self.known(owner := self._guess_owner(waiter)) else process
            family = self._families.get(waiter)
            just_started = family is not None and family.latest_child == id(process)
            told_apart = self._keeps_records and isinstance(process, simpy.Process)
            if told_apart and not (just_started or self.known(waiter)):
                break
            process = waiter
        return process

    def _family(self, process: simpy.Event) -> _Family:
        family = self._families.get(process)
        if family is None:
            family = self._families[process] = _Family()
            process.callbacks.append(self._families.pop)  # type: ignore[arg-type]
        return family

    def _adopt(self, lifetime: simpy.Event, ancestor: Customer | None) -> Customer | None:
        """A new customer, who leaves when `lifetime` ends."""
        if ancestor is not None:
            return self._send_on_errand(lifetime, ancestor)
        if self.closed:
            self.note_left_out(lifetime)
            return None
        customer = CustomerRecord()
        self._admit(customer, 0)
        if self._keeps_records:
            self.has_own_arrivals |= self._env.now > 0
            if isinstance(lifetime, simpy.Process):
                self._adopted_names.add(lifetime.name)
            lifetime.callbacks.append(lambda _: self._leave(customer))
        return customer

    def _send_on_errand(self, process: simpy.Event, sender: Customer) -> Customer:
        """Its visits bear the sender's number and class, and a drain waits for it."""

        def done(_: simpy.Event) -> None:
            self._errands -= 1
            if self._ending:
                self.end_if_no_source()

        self._errands += 1
        process.callbacks.append(done)
        return CustomerRecord(sender.number, sender.class_id)

    def note_left_out(self, process: simpy.Event) -> None:
        """Warn of a process that a drain would have served, had it been known as a customer."""
        family = self._families.get(process)
        timely = not (self.known(process) or (family and family.came_late))
        alike = isinstance(process, simpy.Process) and process.name in self._adopted_names
        if self._settings.drain and timely and alike:
            self._warn(
                "not_admitted",
                "A process that began before closing time had not reached its first station by "
                "then, and was not admitted. Start customers with sim.enter, or with a source.",
            )
