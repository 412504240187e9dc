"""The environment that a model is built in."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import simpy

from procsim.engine.census import Census
from procsim.engine.kernel import Clock, Life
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
        self, *, seed: int = 0, replication: int = 0, settings: Settings | None = None
    ) -> None:
        super().__init__(0.0)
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
        self._conditions.append(condition)

    @property
    def stations(self) -> Mapping[str, Station]:
        return {name: item for name, item in recorders(self).items() if isinstance(item, Station)}

    def run(self, until: Any = None) -> Any:
        """As SimPy's `run`, except that events at exactly `until` happen."""
        if isinstance(until, simpy.Event):
            return super().run(until)
        if until is not None and nonnegative("until", until) < self.now:
            raise InputError(f"until ({until}) is before the clock ({self.now}).")
        while self._advance(math.inf if until is None else until, CHUNK):
            self._sweep()
        if until is not None:
            self._jump(until)
        return None

    def _prepare(self, streams: Streams, start: Start | None) -> None:
        self._streams = streams
        if start is not None:
            self._jump(start.clock)
            self._census.first_arrivals = dict(start.next_arrival)
