"""Splits a log into days or opening periods, and lays them over one another. Times are seconds."""

import math
from dataclasses import dataclass

import numpy as np

from procsim.errors import Message
from procsim.randomness.distributions import Floats
from procsim.sentences import Advice
from procsim.tables.times import DAY, WEEKDAYS, weekday

_ROUND_TIMES = (3600, 1800, 900, 300, 60)


@dataclass
class Periods:
    """One run of the model stands for one period, and lasts `length`."""

    index: np.ndarray  # each arrival's period
    offset: Floats  # each arrival's time in the model
    opens: Floats  # each period's window of observation, in the model's time
    closes: Floats
    length: float
    clock: float | None = None  # the time of day at the model's time 0, if all share one
    continuous: bool = False  # the periods are days of a system that never closes

    def exposure(self, edges: Floats) -> Floats:
        """The time observed between each two edges, summed over the periods."""
        spans = self.closes - self.opens
        return np.diff([np.clip(edge - self.opens, 0, spans).sum() for edge in edges])


def split_periods(arrival: Floats, gone: Floats, *, by_clock: bool, dated: bool) -> Periods:
    """Split a log into periods, and lay them over one another.

    Args:
        arrival: The arrival times, sorted.
        gone: When each customer left.
        by_clock: Whether these are clock times. Plain numbers have days only if the log shows
            them.
        dated: Whether the log has a column of dates.
    """
    n = len(arrival)
    of_day = np.sort(arrival % DAY)
    lulls = np.diff(of_day, append=of_day[0] + DAY)
    lull = int(lulls.argmax())
    # Chance alone gives a longest gap of about log(n) mean gaps.
    closed = lulls[lull] > max(1800, (math.log(n) + 7) * DAY / n) or lulls[lull] > DAY / 2
    cut = (of_day[lull] + lulls[lull] / 2) % DAY if closed else 0.0
    index, offset, days = _days(arrival, cut)
    if closed and days > 1 and n >= 2 * days and (by_clock or dated or days > 2):
        firsts = np.flatnonzero(np.diff(index, prepend=-1))
        overnight = np.maximum.reduceat(gone, firsts)[:-1] > arrival[firsts[1:]]
        if overnight.mean() <= 0.5:  # or else only the door closes, as that of a ward does
            return overlay(index, offset, by_clock, days=True)
        closed = False
    index, offset, days = _days(arrival, 0.0)
    long = arrival[-1] - arrival[0] > 1.5 * DAY and n >= 8 * days
    if long and not closed and (by_clock or _daily(arrival)):
        opens, closes = np.zeros(days), np.full(days, DAY)
        opens[0], closes[-1] = offset[0], offset[-1]
        return Periods(index, offset, opens, closes, DAY, 0.0 if by_clock else None, True)
    index = np.concatenate([[0], np.cumsum(_breaks(arrival, gone))])
    return overlay(index, arrival, by_clock)


def of_gaps(arrival: Floats) -> Periods:
    """The one period of a log of gaps. It begins at 0, and its rate is one over the mean gap."""
    n = len(arrival)
    length = float(arrival[-1] * n / (n - 1) if arrival[0] == 0 else arrival[-1])
    return Periods(np.zeros(n, int), arrival, np.zeros(1), np.array([length]), length)


def unlike_days(periods: Periods, dates: Floats | None) -> list[Message]:
    """A warning, if some days have their arrivals at clearly other hours than the rest.

    Clearly is by over 25 points of the day's cumulative share of arrivals, and beyond chance.

    Args:
        periods: The days.
        dates: Each arrival's date in seconds since 1970, if the log has dates.
    """
    count = len(periods.opens)
    if periods.clock is None or count < 2:
        return []
    steps = 48
    step = np.minimum(periods.offset / periods.length * steps, steps - 1).astype(int)
    counts = np.bincount(periods.index * steps + step, minlength=count * steps).reshape(count, -1)
    sizes = counts.sum(axis=1)
    shares = counts.cumsum(axis=1) / sizes[:, None]
    # The log's first and last day are cut short if the system never closes.
    whole = np.flatnonzero(~(periods.continuous & (periods.closes - periods.opens < DAY)))
    if len(whole) < 2:
        return []
    middle = np.abs(shares[whole] - np.median(shares[whole], axis=0)).max(axis=1)
    usual = whole[np.lexsort((-sizes[whole], middle.round(9)))[0]]
    # Kolmogorov and Smirnov's distance from the most usual day: large, and beyond chance.
    distance = np.abs(shares[whole] - shares[usual]).max(axis=1)
    parties = np.bincount(periods.index, np.diff(periods.offset, prepend=-1) != 0).clip(1)
    chance = np.sqrt(math.log(2000 * count) / 2 * (1 / parties[whole] + 1 / parties[usual]))
    odd = whole[distance > np.maximum(chance, 0.25)]
    if not len(odd):
        return []
    which, example = "", ""
    if dates is not None:
        days = weekday(dates[np.searchsorted(periods.index, np.arange(count))]).astype(int)
        names = [WEEKDAYS[day] for day in np.unique(days[odd])]
        which = f" (on {', '.join(names)})" if len(names) <= 3 else ""
        if (
            which
            and 2 * len(odd) <= count
            and np.isin(days[whole], days[odd]).sum() <= min(1.5 * len(odd), len(whole) - 1)
        ):
            example = f', such as --where "weekday!={",".join(name[:3] for name in names)}"'
    return [
        Message(
            "different_days",
            f"The log seems to hold different kinds of day: {len(odd):,} of {count:,} had their "
            f"arrivals at other hours than the rest{which}. The model mixes them by the clock. "
            "Calibrate each kind apart",
            Advice(f" with --where{example}"),
            ".",
        )
    ]


def _days(arrival: Floats, cut: float) -> tuple[np.ndarray, Floats, int]:
    """Each arrival's day and time of day, and the number of days, if they begin at `cut`."""
    day = (arrival - cut) // DAY
    index = np.concatenate([[0], np.cumsum(np.diff(day) > 0)])
    return index, arrival - day * DAY, int(index[-1]) + 1


def _daily(arrival: Floats) -> bool:
    """Whether the hour of the day explains most of how the hourly counts differ."""
    hours = ((arrival - arrival[0]) // 3600).astype(np.int64)
    days = int(hours[-1]) // 24
    if days < 3:
        return False
    counts = np.bincount(hours[hours < days * 24], minlength=days * 24).reshape(days, 24)
    between = counts.mean(axis=0).var(ddof=1) * days
    return bool(between > 3 * counts.var(axis=0, ddof=1).mean())


def _breaks(arrival: Floats, gone: Floats) -> np.ndarray:
    """Which gaps are closures: nobody is present, and they are long by any measure."""
    gaps = np.diff(arrival)
    empty = arrival[1:] > np.maximum.accumulate(gone)[:-1]
    usual = np.sort(gaps)[: math.ceil(0.9 * len(gaps))].mean()
    breaks = empty & (gaps > max(1800, 2 * (math.log(len(arrival)) + 10) * usual))
    breaks &= gaps > gaps[~breaks].sum() / (breaks.sum() + 1) / 2
    return np.asarray(breaks & (len(arrival) >= 10 * (breaks.sum() + 1)))


def overlay(index: np.ndarray, time: Floats, by_clock: bool, *, days: bool = False) -> Periods:
    """Align the periods by `time` if they are `days` or cover much the same times, or else by
    their starts. A run is long enough for all of them, so that no rush is cut off.
    """
    starts = np.flatnonzero(np.diff(index, prepend=-1))
    count, n = len(starts), len(time)
    first, last = time[starts], time[np.append(starts[1:], n) - 1]
    gap = (last - first).sum() / max(n - count, 1) or np.ptp(time) / n or 1.0
    # A day was open at a time when others were, unless it has missed too many of their arrivals.
    pooled, plausible = np.sort(time), (math.log(count) + 5) * max(count - 1, 1)
    on_time = np.searchsorted(pooled, first) <= plausible
    to_the_end = n - np.searchsorted(pooled, last, "right") <= plausible
    middle = np.median((first + last) / 2)
    alike = ((on_time | (first <= middle)) & (to_the_end | (last >= middle))).mean() >= 0.8
    if not (alike or (days and by_clock)):
        closes = last - first + gap
        return Periods(index, time - first[index], np.zeros(count), closes, float(closes.max()))
    if not alike:  # nor was it open long before or after its own arrivals
        on_time &= first - pooled[0] <= (math.log(count) + 5) * gap
        to_the_end &= pooled[-1] - last <= (math.log(count) + 5) * gap
    near = min(max(n // 10, 1), 20)
    apart = np.diff(pooled)
    usual = max(
        gap / count, min(apart[apart > 1e-6].min(initial=60), 60)
    )  # not finer than the clock
    opening = _round_time(pooled[0], -(pooled[near] - pooled[0]) / near, usual)
    closing = _round_time(pooled[-1], (pooled[-1] - pooled[-1 - near]) / near, usual)
    opens = np.where(on_time, opening, first) - opening
    closes = np.where(to_the_end, closing, np.minimum(last + gap, closing)) - opening
    clock = opening % DAY if by_clock else None
    return Periods(index, time - opening, opens, closes, closing - opening, clock)


def _round_time(edge: float, spacing: float, usual: float) -> float:
    """A round time just outside the first or last arrival: the side is the sign of `spacing`."""
    side = math.copysign(1, spacing)
    spacing = max(abs(spacing), usual)
    for step in _ROUND_TIMES:
        rounded = (edge // step + (side > 0)) * step
        if abs(rounded - edge) <= 4 * spacing:
            return float(rounded)
    return float(edge + side * spacing / 2)
