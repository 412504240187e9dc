"""The SimPy engine: builds a model's processes, and runs them to the end."""

import contextlib
import math

import simpy
from simpy.core import StopSimulation

from procsim.engine import diagnosis, kernel, stopping
from procsim.engine.condition import Condition
from procsim.engine.context import context_of, new_contexts
from procsim.engine.garbage import allow_for, patient_collector
from procsim.engine.history import History
from procsim.engine.kernel import Halt, is_main, waiters
from procsim.engine.overload import Load, measured_load, overload_warnings
from procsim.engine.simulation import CHUNK, Simulation
from procsim.engine.spec import RunSpec
from procsim.engine.start import place
from procsim.engine.station import allocator_of
from procsim.engine.stopping import BACKGROUND, MOST_IDLE_EVENTS
from procsim.errors import InputError
from procsim.monitoring.recorders import Level, final_records, recorders, size_of
from procsim.monitoring.station import StationRecords
from procsim.timetable import Timetable


def obstacle(spec: RunSpec) -> str | None:
    """Why this engine cannot make the run. It can make any."""
    return None


def run(spec: RunSpec, replication: int = 0, mirror: bool = False) -> History:
    """Make one replication, or its antithetic twin if `mirror`."""
    with patient_collector():  # which also sees the finished run go, at one look
        return Runner(spec, replication, mirror).run()


def arrivals_are_replayed(spec: RunSpec) -> bool:
    """Whether every source takes its gaps from a list. Only building the model can show that."""
    runner = Runner(spec)
    runner.build()
    sources = context_of(runner.sim).customers.sources
    return bool(sources) and all(source.replayed for source in sources)


def timetables(spec: RunSpec) -> list[Timetable]:
    """Those of the rates and shifts that the model starts with. Only building it can show them."""
    runner = Runner(spec)
    runner.build()
    return context_of(runner.sim).timetables


class Observer:
    """Sees a run event by event, which is much slower than not."""

    def before(self, event: simpy.Event) -> None:
        """This event is about to happen."""

    def after(self) -> bool:
        """It has happened, with all that follows from it; or the run has begun. True ends it."""
        return False


class Runner:
    """One run. Its `sim` can be given to an observer before `run` builds the model in it."""

    def __init__(self, spec: RunSpec, replication: int = 0, mirror: bool = False) -> None:
        self._spec, self._settings = spec, spec.settings
        self._began = float(spec.start.clock) if spec.start else 0.0
        self.sim = Simulation(self._began, settings=spec.settings)
        self._context = context = context_of(self.sim)
        context.streams, context.start = spec.streams(replication, mirror), spec.start
        self._customers, self._warn = context.customers, context.warn
        self._warnings = context.warnings = []
        self._events, self._stopped = 0, False

    def build(self) -> None:
        """Call the model's `build`, and start the processes that it made."""
        sim, spec = self.sim, self._spec
        if isinstance(spec.stop, str):
            sim.stop_when(Condition(spec.stop, spec.parameters))
        elif spec.stop is not None:
            sim.stop_when(spec.stop)
        with new_contexts() as others:
            returned = spec.model.build(sim)  # type: ignore[func-returns-value]
        if returned is not None:
            raise InputError(
                "build() must not yield or return anything. Write the generator inside it, and "
                "start it with sim.process(...)."
            )
        if sim.settings is not self._settings:
            raise InputError(
                "build() is too late to replace sim.settings. Write `settings = ps.Settings(...)` "
                "in the model's class, or give an option such as until to the call."
            )
        if self._context.was_run_by_hand or sim.now > self._began:
            self._warn(
                "own_run",
                "build() runs the simulation itself, so the stopping rule may come too late. "
                "Remove sim.run(...) from it, and give until: procsim runs the model.",
            )
        elif others or self._has_nothing_to_run():
            self._warn(
                "own_environment",
                "build() starts nothing in sim, or also uses another environment, which is not "
                "measured. Remove any simpy.Environment() and its run(), and start processes with "
                "sim.process(...).",
            )
        if spec.has_own_random:
            self._warn(
                "own_random",
                "The model draws from random, numpy.random or scipy, which the seed and the "
                'replication do not control. Use streams: gap = sim.stream("gap", '
                '"exponential(mean=5)"), and then gap().',
            )
        kernel.start_processes(sim)

    def _has_nothing_to_run(self) -> bool:
        """A tally means something with no time passing, and an unused station is warned of."""
        only_levels = all(isinstance(one, Level) for one in recorders(self.sim).values())
        return only_levels and self.sim.peek() == math.inf and not self._spec.start

    def run(self, observer: Observer | None = None) -> History:
        """Build the model, and run it until its stopping rule or the observer ends it."""
        sim, customers = self.sim, self._customers
        self.build()
        self._read_rules(observer)
        if self._spec.start is not None:
            place(self._spec.start, self._context, sim.stations)
        with contextlib.suppress(Halt, StopSimulation):
            self._run_by_the_rules()
        if sim.stations and not (customers.sources or customers.entered):
            self._warn("no_arrivals", "Nobody arrived. Start each source with sim.process(...).")
        return self._history()

    def _read_rules(self, observer: Observer | None) -> None:
        """After `build`, since a process may call `stop_when` as it starts."""
        context, customers = self._context, self._customers
        self._by_events = bool(context.conditions or self._settings.events)
        self._no_rule = not (context.conditions or stopping.has_rule(self._settings))
        self._observer = observer or (Observer() if self._by_events else None)
        context.checks_conditions = self._observer is not None
        customers.on_empty = self._emptied
        customers.needs_finite_sources = self._no_rule and observer is None
        if customers.needs_finite_sources and any(source.endless for source in customers.sources):
            raise stopping.no_stopping_rule()
        if customers.sources or self._no_rule:
            customers.end_if_no_source()

    def _history(self) -> History:
        streams = self._context.streams
        streams.check_replay()
        records = final_records(self.sim) | {"system": self._customers.records()}
        history = History(
            self._context.settings,
            self._began,
            self.sim.now,
            records,
            streams.replayed(),
            streams.surplus(),
            list(dict.fromkeys(self._warnings)),
            self._context.timetables,
        )
        if self._context.conditions:
            history.variables["system.stopped"] = float(self._stopped)
        known = self._spec.loads
        loads = self._measured_loads(history.stations) if known is None else known
        history.warnings += overload_warnings(loads, history.stations, self._began)
        return history

    def _measured_loads(self, records: list[StationRecords]) -> dict[str, Load]:
        rates = [source.rate for source in self._customers.sources]
        length, stations, found = self.sim.now - self._began, self.sim.stations, {}
        if None in rates or not length:  # a timetable or a population has no steady load
            return {}
        for one in records:
            station = stations.get(one.name)
            if station and station.room == math.inf:
                everyone = rates and len(one.visits["end"]) == self._customers.entered
                rate = sum(filter(None, rates)) if everyone else None
                rules = allocator_of(station).rules
                added = (rules.wrap_up, rules.setup if rules.setup_when == "always" else None)
                if load := measured_load(one, self._context.streams, rate, length, added):
                    found[one.name] = load
        return found

    def _run_by_the_rules(self) -> None:
        sim, until = self.sim, self._settings.until
        if self._observer is not None:
            self._complete_event(self._observer)
        self._run_to(stopping.last_arrival(self._settings))
        if until is not None:
            kernel.jump(sim, until)
            if not self._settings.drain:
                self._warnings += diagnosis.standstill(sim.stations, self._more_to_come())
                return
            self._customers.close()
            self._run_to(math.inf)
        if self._customers.occupied and not self._by_events:
            raise diagnosis.stranded(sim.stations, self._customers, sim.now)
        self._warn_if_early()

    def _more_to_come(self, background: bool = True) -> bool:
        events = filter(is_main, kernel.pending(self.sim))
        return any(background or getattr(e, "kind", "") not in BACKGROUND for e in events)

    def _emptied(self) -> None:
        """The last customer has left, and no source will bring another."""
        if self._customers.closed:
            for event in kernel.pending(self.sim):
                for process in waiters(event):
                    self._customers.note_left_out(process)
            self._warnings += diagnosis.left_behind(recorders(self.sim).values())
            raise Halt
        if self._settings.until is not None:
            return
        if not self._more_to_come(background=False):
            self._warn_if_early()
            raise Halt
        if self._no_rule and self._customers.sources:
            self._warn(
                "ended_early",
                "With no stopping rule, the run ended when its sources' last customer left. Other "
                "processes had more to do: give until, so that they can go on.",
            )
            raise Halt

    def _warn_if_early(self) -> None:
        if self._by_events:
            self._warn(
                "ended_early", "Nothing was left to happen before the stopping rule was met."
            )
        elif not self._customers.closed:
            self._warnings += stopping.shortfall(self._settings, 0)

    def _run_to(self, until: float) -> None:
        """Run in chunks, and between them see whether the run is going anywhere."""
        sim, customers, observer = self.sim, self._customers, self._observer
        time, moves, frozen, stalled, events = sim.now, -1, 0, 0, 0
        while self._run_singly(until, observer) if observer else kernel.advance(sim, until, CHUNK):
            kernel.sweep(sim)
            present, events = len(customers.present), events + CHUNK
            allow_for(present)
            frozen = frozen + CHUNK if sim.now == time else 0
            stalled = stalled + CHUNK if 2 * customers.entered - present == moves else 0
            time, moves = sim.now, 2 * customers.entered - present
            if frozen >= MOST_IDLE_EVENTS:
                raise stopping.frozen_clock(time)
            unbounded = customers.needs_finite_sources and not customers.sources
            if unbounded and events >= MOST_IDLE_EVENTS:
                raise stopping.no_stopping_rule(f"was still going after {events:,} events")
            waits_to_empty = until == math.inf and not self._by_events
            if waits_to_empty and stalled >= MOST_IDLE_EVENTS + 20 * present:
                raise diagnosis.stranded(sim.stations, customers, time)
            visits = max(next(self._context.sequence), customers.entered) + 4 * present
            kept = sum(map(size_of, recorders(sim).values()))
            unmet = bool(self._context.conditions) and until == math.inf
            stopping.check_visits(self._settings, visits + kept, time, condition=unmet)

    def _run_singly(self, until: float, observer: Observer) -> bool:
        for _ in range(CHUNK):
            if not (event := kernel.next_event(self.sim, until)):
                return False
            if is_main(event):
                self._events += 1
                observer.before(event)
                kernel.advance(self.sim, until, 1)
                self._complete_event(observer)
            else:
                kernel.advance(self.sim, until, 1)
        return True

    def _complete_event(self, observer: Observer) -> None:
        """Run the bookkeeping that follows an event, and see whether that ends the run."""
        sim, warned = self.sim, len(self._warnings)
        ended = False
        try:
            for _ in range(MOST_IDLE_EVENTS):
                if not (coming := kernel.next_event(sim, sim.now)) or is_main(coming):
                    break
                kernel.advance(sim, sim.now, 1)
            else:
                raise stopping.frozen_clock(sim.now)
        except Halt:
            ended = True
        seen_enough = observer.after()
        self._stopped = self._context.condition_is_met()
        if self._stopped or self._events == self._settings.events:
            if ended:  # the rule was met after all
                del self._warnings[warned:]
            raise Halt
        if ended or seen_enough:
            raise Halt
