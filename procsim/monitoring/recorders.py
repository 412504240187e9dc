"""Things that keep records while a simulation runs, and can be read at any time."""

import math
import numbers
from abc import ABC, abstractmethod
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import simpy

from procsim.errors import InputError, brief, nonnegative
from procsim.monitoring import catalogue
from procsim.monitoring.bins import Bins
from procsim.monitoring.frames import levels_frame
from procsim.monitoring.measure import Subject
from procsim.monitoring.plot_kinds import lists_kinds
from procsim.monitoring.quantities import Heights, Observations
from procsim.monitoring.records import Records
from procsim.monitoring.steps import Steps, lasting
from procsim.monitoring.window import Window
from procsim.randomness.distributions import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REGISTRY = "_procsim_recorders"  # our attribute on an environment, which may be a plain SimPy one
_UNTIL = "_procsim_until"


def recorders(env: simpy.Environment) -> dict[str, "Recorder"]:
    """Everything that records in this environment, by name."""
    if not hasattr(env, _REGISTRY):
        setattr(env, _REGISTRY, {})
    found: dict[str, Recorder] = getattr(env, _REGISTRY)
    return found


def note_until(env: simpy.Environment) -> None:
    """Note that the run stopped now because of the clock, and not at an event."""
    setattr(env, _UNTIL, env.now)


class Recorder(ABC):
    """Has a name of its own in its environment, and measures that start with that name."""

    name: str

    def _register(self, env: simpy.Environment, name: str | None, default: str) -> None:
        if not isinstance(env, simpy.Environment):
            raise InputError(
                f"{type(self).__name__} takes the simulation or environment first, "
                f"not {brief(env)}."
            )
        known = recorders(env)
        if name is None:
            name = default if default not in known else f"{default}{len(known) + 1}"
        if not isinstance(name, str) or not name:
            raise InputError(f"A name must be some text, not {brief(name)}.")
        if name == "system":
            raise InputError("The name 'system' is taken: it stands for the whole. Use another.")
        if name in known:
            raise InputError(
                f"The name {name!r} is taken in this simulation. Give each thing a name of its "
                "own. If you ran a notebook cell again, put sim = ps.Simulation() at the top of "
                "that cell, so that it starts afresh."
            )
        self.env, self.name, self._since = env, name, float(env.now)
        known[name] = self

    @abstractmethod
    def _records(self, final: bool = False) -> Records:
        """The records so far. `final` hands them over, which saves a copy."""

    @abstractmethod
    def _state(self) -> dict[str, float]:
        """The columns that it adds to a trace."""

    def _visits(self) -> int:
        """How many of its visits have ended."""
        return 0

    def _size(self) -> int:
        """How many records it holds that are not visits."""
        return 0

    def metrics(self, *, warmup: float = 0, within: float | None = None) -> dict[str, float]:
        """Its metrics so far, by name. The run can go on afterwards.

        Args:
            warmup: The clock time from which to measure. It must not be later than now.
            within: The longest wait that counts as in time. Without it there is no `service_level`.
        """
        start = max(warmup, self._since) if nonnegative("warmup", warmup) else self._since
        if start > self.env.now:
            raise InputError(
                f"The warm-up lasts until {warmup}, and the clock is at {self.env.now}. "
                "Run for longer."
            )
        within = None if within is None else nonnegative("within", within)
        # From a warm-up to `until`, the border counts once, as it does in a model's run.
        closed = start == self._since or getattr(self.env, _UNTIL, None) != self.env.now
        return self._records().measures(Window(start, self.env.now, closed, within))

    @lists_kinds
    def plot(self, kind: str | None = None, *args: object, **options: object) -> "Axes":
        """Draw it."""
        from procsim.report.pictures import plot

        return plot(self, kind, *args, **options)

    def levels(self) -> pd.DataFrame:
        """Its step functions: `name`, `time`, and the `value` from that time on."""
        return levels_frame(self._records().levels(Window(self._since, self.env.now)))


# Users derive classes from recorders, so the methods that procsim needs have private names, which
# cannot clash with theirs. These functions are the way to them.


def records_of(recorder: Recorder) -> Records:
    """A copy of what it has recorded so far."""
    return recorder._records()  # noqa: SLF001


def final_records(env: simpy.Environment) -> dict[str, Records]:
    """The records of everything in this environment, handed over at the end of a run."""
    return {name: one._records(final=True) for name, one in recorders(env).items()}  # noqa: SLF001


def made_at(recorder: Recorder) -> float:
    """The clock time at which it began to record."""
    return recorder._since  # noqa: SLF001


def state_of(recorder: Recorder) -> dict[str, float]:
    """Its state now, as the columns of a trace."""
    return recorder._state()  # noqa: SLF001


def finished_visits(recorder: Recorder) -> int:
    """How many of its visits have ended."""
    return recorder._visits()  # noqa: SLF001


def size_of(recorder: Recorder) -> int:
    """How many records it holds that are not visits."""
    return recorder._size()  # noqa: SLF001


def _prefix(name: str) -> str:
    """ "cash" has "cash.mean", and "till.cash" has "till.cash_mean"."""
    return name + ("_" if "." in name else ".")


class Series:
    """Values with the times at which they were noted."""

    def __init__(self, env: simpy.Environment, name: str) -> None:
        self._env, self._name = env, name
        self.times, self.values = array("d"), array("d")

    def add(self, value: float) -> None:
        """Note a value at the present time. Raises `InputError` unless it is a finite number."""
        if not (isinstance(value, numbers.Real | np.bool_) and math.isfinite(value)):
            raise InputError(f"{self._name!r} takes finite numbers, not {brief(value)}.")
        self.times.append(self._env.now)
        self.values.append(value)

    def steps(self) -> Steps:
        """A copy of the times and values so far."""
        return Steps(np.array(self.times), np.array(self.values))


@dataclass(frozen=True, eq=False)
class LevelRecords(Records):
    """What one level recorded."""

    name: str
    steps: Steps

    def subjects(self, bins: Bins) -> Iterator[Subject]:
        """Its step function."""
        yield Subject(_prefix(self.name), catalogue.LEVEL, Heights(self.steps, bins))

    def levels(self, window: Window) -> dict[str, Callable[[], Steps]]:
        """Its one step function, which is made only when it is called for."""
        return {self.name: lambda: lasting(self.steps)}


class Level(Recorder):
    """A number that changes in steps, such as the cash in a till. Set `value` to change it.

    It reports its `mean` (weighted by time), `min`, `max` and `end`.

    Args:
        env: The simulation, or any SimPy environment.
        name: The first part of its metrics' names. Nothing else in `env` may have this name.
        value: Its value at the start.

    >>> env = simpy.Environment()
    >>> cash = Level(env, "cash", 10)
    >>> env.run(until=3)
    >>> cash.value += 20
    >>> env.run(until=4)
    >>> cash.metrics()
    {'cash.mean': 15.0, 'cash.min': 10.0, 'cash.max': 30.0, 'cash.end': 30.0}
    """

    def __init__(self, env: simpy.Environment, name: str, value: float = 0) -> None:
        self._register(env, name, "level")
        self._series = Series(env, self.name)
        self.value = value

    @property
    def value(self) -> float:
        """Its value now. Setting it records the change, and takes only a finite number."""
        return self._series.values[-1]

    @value.setter
    def value(self, value: float) -> None:
        self._series.add(value)

    def _records(self, final: bool = False) -> LevelRecords:
        return LevelRecords(self.name, self._series.steps())

    def _state(self) -> dict[str, float]:
        return {f"{self.name}.value": self.value}

    def _size(self) -> int:
        return len(self._series.times)


@dataclass(frozen=True, eq=False)
class TallyRecords(Records):
    """What one tally recorded: `values`, and the `times` at which they were observed."""

    name: str
    times: Floats
    values: Floats

    def subjects(self, bins: Bins) -> Iterator[Subject]:
        """Its observations."""
        values = Observations.noted(self.times, self.values, bins)
        yield Subject(_prefix(self.name), catalogue.TALLY, values)

    def levels(self, window: Window) -> dict[str, Callable[[], Steps]]:
        """Nothing: observations are not a step function."""
        return {}


class Tally(Recorder):
    """Observations that all weigh the same, such as the size of each sale.

    It reports their `count`, `sum`, `mean`, `sd`, `max`, `p50`, `p90` and `p95`.

    Args:
        env: The simulation, or any SimPy environment.
        name: The first part of its metrics' names. Nothing else in `env` may have this name.

    >>> sales = Tally(simpy.Environment(), "sale")
    >>> sales.record(4)
    >>> sales.record(8)
    >>> sales.metrics()["sale.mean"]
    6.0
    """

    def __init__(self, env: simpy.Environment, name: str) -> None:
        self._register(env, name, "tally")
        self._series = Series(env, self.name)

    def record(self, value: float) -> None:
        """Add one observation, made now. Raises `InputError` unless `value` is a finite number."""
        self._series.add(value)

    @property
    def count(self) -> int:
        """How many observations it has, those of the warm-up included."""
        return len(self._series.times)

    def observations(self) -> pd.DataFrame:
        """A row for each observation: `time` and `value`."""
        found = self._records()
        return pd.DataFrame({"time": found.times, "value": found.values})

    def _records(self, final: bool = False) -> TallyRecords:
        return TallyRecords(self.name, np.array(self._series.times), np.array(self._series.values))

    def _state(self) -> dict[str, float]:
        return {f"{self.name}.value": self._series.values[-1] if self.count else math.nan}

    def _size(self) -> int:
        return self.count
