"""Ticks at round times of day."""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np
from matplotlib.ticker import Formatter, Locator

from procsim.text import DAY, WEEK, WallClock

_MOST_STEPS = 6
_SECONDS = [step * unit for unit in (1, 60) for step in (1, 2, 5, 10, 15, 30)]
_SECONDS += [hours * 3600 for hours in (1, 2, 3, 4, 6, 12)]


class ClockLocator(Locator):
    """Puts ticks at whole minutes, hours or days of a clock."""

    def __init__(self, clock: WallClock) -> None:
        self._clock = clock

    def __call__(self) -> Sequence[float]:
        """The ticks for what the axis shows now."""
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        """The ticks between these two times of the simulation."""
        start, unit, weekly = self._clock
        low, high = sorted(start + time * unit for time in (vmin, vmax))
        least = (high - low) / _MOST_STEPS
        if weekly and high - low <= WEEK:  # no day of one week is left out
            least = min(least, DAY)
        step = next((x for x in _SECONDS if x >= least), DAY * math.ceil(least / DAY))
        counts = range(math.ceil(low / step), math.floor(high / step) + 1)
        ticks = (np.array(counts, float) * step - start) / unit
        return cast(Sequence[float], ticks)  # an array, as `get_xticks` always gives


class ClockFormatter(Formatter):
    """Writes ticks as times of day, with the day below them where there are several."""

    def __init__(self, clock: WallClock) -> None:
        self._clock = clock

    def __call__(self, x: float, pos: int | None = None) -> str:
        """One time, as under the mouse."""
        return self._clock.labels([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        """All the ticks, in one form. If all are at midnight, they show only the day."""
        parts = [label.rpartition(" ") for label in self._clock.labels(values)]
        if all(day and time == "00:00" for day, _, time in parts):
            return [day for day, _, _ in parts]
        return [f"{time}\n{day}".rstrip() for day, _, time in parts]
