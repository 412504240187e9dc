"""Runs a built model to its end. Every rule for ending, or giving up, is here."""

import contextlib
import math

import simpy
from simpy.core import StopSimulation

from procsim.engine import diagnosis
from procsim.engine.history import History
from procsim.engine.kernel import Halt, is_main, waiters
from procsim.engine.settings import no_stopping_rule, ran_out, too_many_visits
from procsim.engine.simulation import CHUNK, Simulation
from procsim.engine.start import Start, place
from procsim.errors import InputError
from procsim.monitoring.recorders import recorders

PATIENCE = 2_000_000  # events without progress, after which a run is given up

_BACKGROUND = ("shift", "breakdown", "repair")  # these go on for ever, and bring no customer


__all__ = ["Observer", "Runner", "is_main"]


class Observer:
    """Sees a run event by event, which is much slower than not."""

    def before(self, event: simpy.Event) -> None:
        """This event is about to happen."""

    def after(self) -> bool:
        """It has happened, with all that follows from it; or the run has begun. True ends it."""
        return False


class Runner:
    """Make it before the model is built, so that it has the warnings of `build` too."""

    def __init__(self, sim: Simulation, observer: Observer | None = None) -> None:
        self.sim, self.settings, self.census = sim, sim.settings, sim._census
        self.notes = self.census.notes = []
        self._events, self._began, self._given_observer = 0, sim.now, observer

    def _read_rules(self) -> None:
        sim, observer = self.sim, self._given_observer
        self._by_events = bool(sim._conditions or self.settings.events)
        self._no_rule = not (self._by_events or self.settings.until or self.settings.customers)
        self._observer = observer or (Observer() if self._by_events else None)
        self.census.on_empty = self._emptied

    def run(self, start: Start | None, loads_known: bool) -> History:
        sim, census, begin = self.sim, self.census, self._began
        sim._begin()
        self._read_rules()  # now, since a process may have called stop_when as it started
        census.finite_only = self._no_rule and self._given_observer is None
        if census.finite_only and any(source.endless for source in census.sources):
            raise no_stopping_rule()
        if census.active <= 0 and (census.sources or self._no_rule):
            census._end_when_empty()
        sim._unchecked = self._observer is None
        if start is not None:
            place(start, census, sim.stations, sim._streams.made)
        with contextlib.suppress(Halt, StopSimulation):
            self._run_by_the_rules()
        if sim.stations and not (census.sources or census.entered):
            census.warn("no_arrivals", "Nobody arrived. Start each source with sim.process(...).")
        streams = sim._streams
        streams.check_replay()
        records = {name: item._records(final=True) for name, item in recorders(sim).items()}
        records["system"] = census.records()
        if not loads_known:
            self.notes += diagnosis.overloads(
                sim.stations, records, census, streams, sim.now - begin
            )
        notes = list(dict.fromkeys(self.notes))
        return History(
            self.settings, begin, sim.now, records, streams.replayed(), streams.surplus(), notes
        )

    def _run_by_the_rules(self) -> None:
        sim, until = self.sim, self.settings.until
        if self._observer is not None:
            self._complete(self._observer)
        self._run_to(until or math.inf)
        if until is not None:
            sim._jump(until)
            if not self.settings.drain:
                self.notes += diagnosis.standstill(sim.stations, self._more_to_come())
                return
            self.census.close()
            self._run_to(math.inf)
        if self.census.occupied and not self._by_events:
            raise diagnosis.stranded(sim.stations, self.census)
        self._nothing_left()

    def _more_to_come(self, background: bool = True) -> bool:
        events = (event for event in self.sim._pending() if is_main(event))
        return any(background or getattr(e, "kind", "") not in _BACKGROUND for e in events)

    def _emptied(self) -> None:
        """The last customer has left, and no source will bring another."""
        if self.census.closed:
            for _, _, event in self.sim._agenda():
                for process in waiters(event):
                    self.census.note_left_out(process)
            self.notes += diagnosis.left_behind(recorders(self.sim))
            raise Halt
        if self.settings.until is not None:
            return
        if not self._more_to_come(background=False):
            self._nothing_left()
            raise Halt
        if self._no_rule and self.census.sources:
            self.census.warn(
                "ended_early",
                "With no stopping rule, the run ended when its sources' last customer left. Other "
                "processes had more to do: give until to let them.",
            )
            raise Halt

    def _nothing_left(self) -> None:
        if self._by_events:
            self.census.warn(
                "ended_early", "Nothing was left to happen before the stopping rule was met."
            )
        elif self.settings.customers and not self.census.closed:
            self.notes.append(ran_out(self.settings))

    def _run_to(self, until: float) -> None:
        sim, census, observer = self.sim, self.census, self._observer
        time, moves, frozen, stalled, events = sim.now, -1, 0, 0, 0
        while self._run_singly(until, observer) if observer else sim._advance(until, CHUNK):
            sim._sweep()
            present = len(census.present)
            frozen = frozen + CHUNK if sim.now == time else 0
            stalled = stalled + CHUNK if 2 * census.entered - present == moves else 0
            time, moves = sim.now, 2 * census.entered - present
            if frozen >= PATIENCE:
                raise _frozen(time)
            if (events := events + CHUNK) >= PATIENCE and census.finite_only and not census.sources:
                raise no_stopping_rule(f"was still going after {PATIENCE:,} events")
            if stalled >= PATIENCE + 20 * present and until == math.inf and not self._by_events:
                raise diagnosis.stranded(sim.stations, census)
            kept = sum(item._size() for item in recorders(sim).values())
            visits = max(next(census.visits), census.entered) + 4 * present + kept
            if visits > self.settings.max_visits:
                raise too_many_visits(self.settings, time)

    def _run_singly(self, until: float, observer: Observer) -> bool:
        for _ in range(CHUNK):
            if not (event := self.sim._next(until)):
                return False
            if is_main(event):
                self._events += 1
                observer.before(event)
                self.sim._advance(until, 1)
                self._complete(observer)
            else:
                self.sim._advance(until, 1)
        return True

    def _complete(self, observer: Observer) -> None:
        """Run the bookkeeping that follows an event, and see whether that ends the run."""
        sim, notes = self.sim, len(self.notes)
        ended = False
        try:
            for _ in range(PATIENCE):
                if not (coming := sim._next(sim.now)) or is_main(coming):
                    break
                sim._advance(sim.now, 1)
            else:
                raise _frozen(sim.now)
        except Halt:
            ended = True
        seen_enough = observer.after()
        if self._events == self.settings.events or any(met(sim) for met in sim._conditions):
            if ended:  # the rule was met after all
                del self.notes[notes:]
            raise Halt
        if ended or seen_enough:
            raise Halt


def _frozen(time: float) -> InputError:
    return InputError(
        f"The clock has stood at {time:g} for {PATIENCE:,} events. Look for a loop whose gaps, "
        "delays or service times are all 0."
    )
