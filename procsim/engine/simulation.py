"""The environment that a model is built in, and the rules by which its run ends."""

import contextlib
import math
from collections.abc import Callable, Container, Mapping
from typing import Any

import simpy

from procsim.engine.diagnosis import overloads, stranded
from procsim.engine.history import History
from procsim.engine.kernel import Clock, Halt, Life, Timer
from procsim.engine.ledger import Census
from procsim.engine.settings import Settings, no_stopping_rule, ran_out, too_many_visits
from procsim.engine.start import Start, place
from procsim.engine.station import Station
from procsim.errors import InputError, nonnegative, whole
from procsim.monitoring.recorders import recorders
from procsim.monitoring.records import Records
from procsim.randomness.streams import Stream, Streams

CHUNK = 50_000  # events between two looks at a run's health
PATIENCE = 2_000_000  # events without progress, after which a run is given up


class Observer:
    """Sees a run event by event."""

    def before(self, event: simpy.Event) -> None:
        """This event is about to happen."""

    def after(self) -> None:
        """It has happened, with all that follows from it. Also called once at the start."""


def is_main(event: simpy.Event) -> bool:
    """Whether an event is one of the model's, and not bookkeeping that follows from one."""
    return bool(event.kind) if isinstance(event, Timer) else isinstance(event, simpy.Timeout)


class Simulation(Clock):
    """A `simpy.Environment` with named random streams, and a rule for ties.

    `simulate` makes one for each run of a model. It can also be used by hand, as any environment.
    """

    def __init__(
        self, *, seed: int = 0, replication: int = 0, settings: Settings | None = None
    ) -> None:
        super().__init__(0.0)
        self.settings = settings or Settings()
        self._streams = Streams(whole("seed", seed, 0), whole("replication", replication, 0), {})
        self._census = Census(self, self.settings)
        self._conditions: list[Callable[[Simulation], object]] = []
        self._start: Start | None = None
        self._events = 0

    def stream(self, name: str, distribution: object) -> Stream:
        """Draws that depend only on the seed, the replication and this name. Call it for one."""
        return self._streams.stream(name, distribution)

    def enter(self, life: Life, class_name: str | None = None) -> simpy.Process | None:
        """Start a customer's process now, as a source does. None if the doors have closed."""
        census = self._census
        return None if census.closed else census.enter(life, census.kind(class_name))

    def stop_when(self, condition: Callable[["Simulation"], object]) -> None:
        """End the run after the first event that makes `condition(sim)` true."""
        self._conditions.append(condition)

    @property
    def stations(self) -> Mapping[str, Station]:
        return {name: item for name, item in recorders(self).items() if isinstance(item, Station)}

    def run(self, until: Any = None) -> Any:
        """As SimPy's `run`, except that events at exactly `until` happen."""
        with contextlib.suppress(Halt):
            if isinstance(until, simpy.Event):
                return super().run(until)
            if until is not None and nonnegative("until", until) < self.now:
                raise InputError(f"until ({until}) is before the clock ({self.now}).")
            self._run_to(math.inf if until is None else until, None, by_hand=True)
            if until is not None:
                self._jump(until)
        return None

    def _prepare(self, streams: Streams, start: Start | None) -> None:
        self._streams, self._start = streams, start
        if start is not None:
            self._jump(start.clock)
            self._census.first_arrivals = dict(start.next_arrival)

    def _execute(self, observer: Observer | None, known_loads: Container[str]) -> History:
        """Run a built model by its settings. Without an observer, that is much faster."""
        settings, census, begin = self.settings, self._census, self.now
        rules = (settings.until, settings.customers, settings.events)
        census.needs_end = rules == (None, None, None) and not self._conditions
        self._begin()
        if census.needs_end and not census.sources:
            raise no_stopping_rule()
        if self._start is not None:
            place(self._start, census, self.stations, self._streams.made)
        notes = []
        with contextlib.suppress(Halt):
            if observer is None and (self._conditions or settings.events):
                observer = Observer()
            if observer is not None:
                self._complete(observer)
            self._run_to(settings.until or math.inf, observer)
            if settings.until is not None:
                self._jump(settings.until)
                if not settings.drain:
                    raise Halt
                census.close()
                self._run_to(math.inf, observer)
            if census.present and not (self._conditions or settings.events):
                raise stranded(self.stations, census)
            if self._conditions or settings.events:
                notes.append("Nothing was left to happen before the stopping rule was met.")
        if census.missing() and census.emptying and not census.closed:
            notes.append(ran_out(settings))
        self._streams.check_replay()
        records: dict[str, Records] = {
            name: item._records(final=True) for name, item in recorders(self).items()
        }
        records["system"] = census.records()
        unknown = {name: item for name, item in self.stations.items() if name not in known_loads}
        notes += overloads(unknown, records, census, self._streams, self.now - begin)
        replayed, surplus = self._streams.replayed(), self._streams.surplus()
        return History(settings, begin, self.now, records, replayed, surplus, notes)

    def _complete(self, observer: Observer) -> None:
        """Run the bookkeeping that follows an event, and see whether that ends the run."""
        try:
            for _ in range(PATIENCE):
                if not (coming := self._next(self.now)) or is_main(coming):
                    break
                self._advance(self.now, 1)
            else:
                raise _frozen(self.now)
        except Halt:
            observer.after()
            raise
        observer.after()
        if self._events == self.settings.events or any(met(self) for met in self._conditions):
            raise Halt

    def _run_singly(self, until: float, observer: Observer) -> bool:
        for _ in range(CHUNK):
            if not (event := self._next(until)):
                return False
            if is_main(event):
                self._events += 1
                observer.before(event)
                self._advance(until, 1)
                self._complete(observer)
            else:
                self._advance(until, 1)
        return True

    def _run_to(self, until: float, observer: Observer | None, by_hand: bool = False) -> None:
        census, time, moves = self._census, self.now, -1
        frozen = stalled = 0
        while self._run_singly(until, observer) if observer else self._advance(until, CHUNK):
            self._sweep()
            present = len(census.present)
            frozen = frozen + CHUNK if self.now == time else 0
            stalled = stalled + CHUNK if 2 * census.entered - present == moves else 0
            time, moves = self.now, 2 * census.entered - present
            if frozen >= PATIENCE:
                raise _frozen(time)
            other_end = until < math.inf or self._conditions or self.settings.events or by_hand
            if stalled >= PATIENCE + 20 * present and not other_end:
                raise stranded(self.stations, census)
            kept = sum(item._size() for item in recorders(self).values())
            visits = max(next(census.visits), census.entered) + 4 * present + kept
            if visits > self.settings.max_visits:
                raise too_many_visits(self.settings, time)


def _frozen(time: float) -> InputError:
    return InputError(
        f"The clock has stood at {time:g} for {PATIENCE:,} events. Look for a loop whose gaps, "
        "delays or service times are all 0."
    )
