"""The environment that a model is built in."""

import math
import sys
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import simpy
from simpy.core import StopSimulation

from procsim.engine import kernel
from procsim.engine.context import Context
from procsim.engine.customers import CustomerProcess
from procsim.engine.garbage import allow_for, patient_collector
from procsim.engine.kernel import Clock, Life, is_main
from procsim.engine.settings import Settings
from procsim.engine.station import Station
from procsim.engine.yields import FOLLOWED_TIMEOUTS, drops_result
from procsim.errors import InputError, nonnegative, whole
from procsim.monitoring.recorders import note_until, recorders
from procsim.randomness.streams import Stream, Streams

CHUNK = 50_000  # events between two looks at a run's health


class Simulation(Clock):
    """A `simpy.Environment` with named random streams, and a rule for ties.

    `simulate` makes one for each run of a model. It can also be used by hand, as any environment.

    Args:
        initial_time: Where the clock starts.
        seed: The seed of all its streams.
        replication: Another number gives other draws from the same seed.
        settings: Its tie rule and the like. By hand, `run` says when to stop.

    >>> sim = Simulation(seed=1)
    >>> visit = Station(sim).serve(4)
    >>> sim.run()
    >>> sim.now
    4.0
    """

    def __init__(
        self,
        initial_time: float = 0,
        *,
        seed: int = 0,
        replication: int = 0,
        settings: Settings | None = None,
    ) -> None:
        super().__init__(nonnegative("initial_time", initial_time))
        self.settings = settings or Settings()
        streams = Streams(whole("seed", seed, 0), whole("replication", replication, 0), {})
        self._context = Context(self, self.settings, streams)
        self._timeouts_to_follow = FOLLOWED_TIMEOUTS

    def _follow_timeout(self) -> None:
        self._timeouts_to_follow -= 1
        caller = sys._getframe(2)  # noqa: SLF001
        if self.active_process and drops_result(caller.f_code, caller.f_lasti):
            self._context.warn(
                "missing_yield",
                f"A timeout in {caller.f_code.co_name!r} was never yielded, so no time passed "
                "there. Add the missing yield: `yield sim.timeout(...)`.",
            )

    def stream(self, name: str, distribution: object, *, signed: bool = False) -> Stream:
        """A function that gives the next draw from `distribution`, or from its text, at each call.

        The draws depend only on the seed, the replication and `name`. They are 0 or more, unless
        the stream is `signed`. If they are all whole numbers, `range` takes them.

        >>> service = Simulation().stream("service", "uniform(2, 6)")
        >>> 2 <= service() <= 6
        True
        """
        return self._context.streams.stream(name, distribution, signed)

    def process(self, generator: Life) -> simpy.Process:
        """Start `generator` as a process, as SimPy does."""
        process = simpy.Process(self, generator)
        self._context.customers.note_start(process, self.active_process)
        return process

    def enter(self, life: Life, class_name: str | None = None) -> simpy.Process | None:
        """Start the generator `life` as a customer of a class now, as a source does.

        Returns its process, or None if the doors have closed.

        >>> sim = Simulation()
        >>> desk = Station(sim)
        >>> def customer():
        ...     yield desk.serve(3)
        >>> sim.enter(customer(), "urgent").is_alive
        True
        """
        customers = self._context.customers
        if self.now > 0 and not isinstance(self.active_process, CustomerProcess):
            customers.has_own_arrivals = True
        return None if customers.closed else customers.enter(life, customers.class_id(class_name))

    def stop_when(self, condition: Callable[["Simulation"], object]) -> None:
        """End the run after the first event that makes `condition(sim)` true.

        >>> sim = Simulation()
        >>> desk = Station(sim)
        >>> visits = [desk.serve(5) for _ in range(9)]
        >>> sim.stop_when(lambda sim: len(desk.queue) < 7)
        >>> sim.run()
        >>> sim.now
        10.0
        """
        if not self._context.checks_conditions:
            raise InputError("The run has begun. Call stop_when before it, as in build().")
        self._context.conditions.append(partial(condition, self))

    @property
    def stations(self) -> Mapping[str, Station]:
        """Its stations, by name."""
        return {name: item for name, item in recorders(self).items() if isinstance(item, Station)}

    def run(self, until: float | simpy.Event | None = None) -> Any:
        """Run to a clock time, to an event (whose value is returned), or until nothing is left.

        It differs from SimPy's `run` in that events at exactly `until` happen.
        """
        self._context.was_run_by_hand = True
        goal, end = until if isinstance(until, simpy.Event) else None, math.inf
        if goal is not None:
            if goal.processed:
                return goal.value
            goal.callbacks.append(StopSimulation.callback)
        elif until not in (None, math.inf) and (end := nonnegative("until", until)) < self.now:
            raise InputError(f"until ({until}) is before the clock ({self.now}).")
        self._context.until_by_hand = end
        try:
            with patient_collector():
                if self._run_until_met(end):
                    return None
        except StopSimulation as stop:
            return stop.args[0] if stop.args else None
        finally:
            self._context.checks_conditions = True
            if goal is not None and StopSimulation.callback in (goal.callbacks or ()):
                goal.callbacks.remove(StopSimulation.callback)  # it must not stop a later run
        if goal is not None:
            raise RuntimeError(f"Nothing is left to happen, and {goal} has not happened.")
        if end < math.inf:
            kernel.jump(self, end)
            note_until(self)
        return None

    def _run_until_met(self, end: float) -> bool:
        """Whether a condition ended the run. It is checked as a model's run checks it."""
        context = self._context
        kernel.start_processes(self)
        context.checks_conditions = bool(context.conditions)
        while kernel.advance(self, end, 1 if context.conditions else CHUNK):
            kernel.sweep(self)
            if not context.conditions:
                allow_for(len(context.customers.present))
            coming = kernel.next_event(self, self.now)
            if (coming is None or is_main(coming)) and context.condition_is_met():
                return True
        return False
