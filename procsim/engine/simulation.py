"""The environment that a model is built in."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import simpy
from simpy.core import StopSimulation

from procsim.engine.census import Census
from procsim.engine.kernel import Clock, Life, is_main
from procsim.engine.settings import Settings
from procsim.engine.start import Start
from procsim.engine.station import Station
from procsim.errors import InputError, nonnegative, whole
from procsim.monitoring.recorders import recorders
from procsim.randomness.streams import Stream, Streams

CHUNK = 50_000  # events between two looks at a run's health


class Simulation(Clock):
    """A `simpy.Environment` with named random streams, and a rule for ties.

    `simulate` makes one for each run of a model. It can also be used by hand, as any environment.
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
        self._was_run = False  # by hand
        self._unchecked = False  # whether it is running with no look at conditions
        self.settings = settings or Settings()
        self._streams = Streams(whole("seed", seed, 0), whole("replication", replication, 0), {})
        self._census = Census(self, self.settings)
        self._conditions: list[Callable[[Simulation], object]] = []

    def stream(self, name: str, distribution: object) -> Stream:
        """Draws that depend only on the seed, the replication and this name. Call it for one."""
        return self._streams.stream(name, distribution)

    def process(self, generator: Life) -> simpy.Process:
        process = simpy.Process(self, generator)
        self._census.note_start(process, self.active_process)
        return process

    def enter(self, life: Life, class_name: str | None = None) -> simpy.Process | None:
        """Start a customer's process now, as a source does. None if the doors have closed."""
        census = self._census
        return None if census.closed else census.enter(life, census.kind(class_name))

    def stop_when(self, condition: Callable[["Simulation"], object]) -> None:
        """End the run after the first event that makes `condition(sim)` true."""
        if self._unchecked:
            raise InputError("The run has begun. Call stop_when before it, as in build().")
        self._conditions.append(condition)

    @property
    def stations(self) -> Mapping[str, Station]:
        return {name: item for name, item in recorders(self).items() if isinstance(item, Station)}

    def run(self, until: Any = None) -> Any:
        """As SimPy's `run`, except that events at exactly `until` happen, and `stop_when` holds."""
        self._was_run = True
        goal = until if isinstance(until, simpy.Event) else None
        if goal is not None and goal.callbacks is None:
            return goal.value
        end = math.inf
        if goal is not None:
            goal.callbacks.append(StopSimulation.callback)
        elif until not in (None, math.inf) and (end := nonnegative("until", until)) < self.now:
            raise InputError(f"until ({until}) is before the clock ({self.now}).")
        try:
            if self._run_until_met(end):
                return None
        except StopSimulation as stop:
            return stop.args[0] if stop.args else None
        finally:
            self._unchecked = False
            if goal is not None and StopSimulation.callback in (goal.callbacks or ()):
                goal.callbacks.remove(StopSimulation.callback)  # it must not stop a later run
        if goal is not None:
            raise RuntimeError(f"Nothing is left to happen, and {goal} has not happened.")
        if end < math.inf:
            self._jump(end)
        return None

    def _run_until_met(self, end: float) -> bool:
        """Whether a condition ended the run. It is checked as a model's run checks it."""
        self._begin()
        self._unchecked = not self._conditions
        while self._advance(end, CHUNK if self._unchecked else 1):
            self._sweep()
            coming = self._next(self.now)
            if (coming is None or is_main(coming)) and any(met(self) for met in self._conditions):
                return True
        return False

    def _prepare(self, streams: Streams, start: Start | None) -> None:
        self._streams = streams
        if start is not None:
            self._jump(start.clock)
            self._census.first_arrivals = dict(start.next_arrival)
            self._census.placed = sum(map(len, [*start.serving.values(), *start.waiting.values()]))
