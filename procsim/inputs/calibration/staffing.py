"""What a log shows of its servers, a roster, a setup and a wrap-up. Times are in seconds.

Any delay that is large enough would fit a mean wait, so each part must show its own mark.
"""

import statistics

import numpy as np
import pandas as pd
from scipy import special

from procsim.engine.recursion import kiefer_wolfowitz
from procsim.inputs.calibration.censored import quantiles
from procsim.inputs.fitting.likelihood import resolution
from procsim.inputs.logs.log import Log
from procsim.randomness.distributions import Floats
from procsim.tables.times import HOUR

#: A roster: pairs of the time from which a number of servers is on duty, and that number.
Shifts = list[tuple[float, int]]


class Services:
    """The visits of those who were served. Times are in seconds."""

    def __init__(self, log: Log) -> None:
        served = log.served
        self.arrival, self.wait = log.arrival[served], log.wait[served]
        self.duration, self.period = log.service[served], log.periods.index[served]
        self.offset, self.continuous = log.periods.offset[served], log.periods.continuous
        self.tick = resolution(np.unique(self.wait[:20_000]))  # of the log's clock
        start = self.arrival + self.wait
        self.starts, self.ends = np.sort(start), np.sort(start + self.duration)
        noise = slack = 1e-13 * np.abs(start).max()
        if not log.differences:  # rounded on its own, a duration may overlap the next service
            tick = max(self.tick, resolution(np.unique(self.duration[:20_000])))
            slack += min(tick, float(np.median(self.duration)) / 5)
        begun = np.searchsorted(self.starts, start + noise, "right")
        ended = np.searchsorted(self.ends, start + slack, "right")
        #: How many were in service once each had started.
        self.busy = np.maximum(begun - ended, 1)
        #: Who waited for somebody to finish, and not only for the walk to a free server.
        self.queued = (self.wait > 0) & (
            ended > np.searchsorted(self.ends, self.arrival + noise, "right")
        )
        self._replays: dict[int, Floats] = {}  # on a long log, this is the slowest step

    def servers(self) -> tuple[int, list[int]]:
        """The usual number of servers, and that of each period in which they were all in use."""
        pairs = zip(self.by_period(self.busy), self.by_period(self.queued), strict=True)
        counts, queued = np.array([ceiling(*pair) for pair in pairs]).T
        if not (shown := counts[queued >= 3].tolist()):
            return ceiling(self.busy, self.queued)[0], []
        return statistics.median_low(shown), shown

    def replay(self, servers: int) -> Floats:
        """The waits at that many servers with one first-come, first-served line."""
        if servers in self._replays:
            return self._replays[servers]
        parts = [self.arrival], [self.duration]
        if not self.continuous:
            parts = self.by_period(self.arrival), self.by_period(self.duration)
        waits = [
            kiefer_wolfowitz(np.diff(arrival, prepend=arrival[0]), duration, servers)
            for arrival, duration in zip(*parts, strict=True)
        ]
        return self._replays.setdefault(servers, np.concatenate(waits))

    def needless_wait(self, servers: int) -> float:
        """The share of the waiting that was done while one of that many servers was free."""
        edges = np.unique(np.concatenate([self.arrival[:1], self.starts, self.ends]))
        begun, ended = (np.searchsorted(t, edges[:-1], "right") for t in (self.starts, self.ends))
        free = np.concatenate([[0], np.cumsum(np.diff(edges) * (begun - ended < servers))])
        during = np.interp(self.starts, edges, free) - np.interp(self.arrival, edges, free)
        return float(during.sum() / self.wait.sum())

    def by_period(self, values: np.ndarray) -> list[np.ndarray]:
        """`values`, which has one for each visit, split by period."""
        return np.split(values, np.flatnonzero(np.diff(self.period)) + 1)


def ceiling(busy: np.ndarray, queued: np.ndarray) -> tuple[int, int]:
    """The number in service that a line forms behind, and how many queued behind it.

    The most ever in service would be too many, since real records overlap. So a house counts as
    full if three in four of those who found it so had to queue.
    """
    passed = len(busy) - np.cumsum(np.bincount(busy))
    held = np.bincount(busy[queued], minlength=len(passed))
    level = int(np.argmax(3 * passed <= held))
    return level, int(held[level])


FACTOR = 2  # times that differ by more than this are not about the same
LEVEL = 0.001
ENOUGH = 10  # customers who queued, to show a number of servers or a wrap-up
AGREEMENT = 0.6  # the share of the days that must show a slot's usual number of servers
_WIDTHS = (300, 600, 900, 1800, 3600, 7200, 14400, 28800, 86400)


def unlike(times: Floats, kinds: dict[str, np.ndarray], service: float, tick: float) -> str | None:
    """How these `times` are not about the same for all customers, or None if they are.

    Args:
        times: Those that would be setups or wrap-ups.
        kinds: Ways to sort the customers: a label for each time, under a name for messages.
        service: The mean service time.
        tick: The step of the log's clock. Its rounding makes no difference.
    """

    def apart(low: float, high: float) -> bool:
        return high > FACTOR * low and high - low > max(2 * tick, service / 20)

    for name, labels in kinds.items():
        groups = pd.Series(times).groupby(labels).agg(["mean", "size"])
        common = groups["mean"][groups["size"] >= max(3, len(times) / 20)]
        between = (groups["size"] * (groups["mean"] - times.mean()) ** 2).sum()
        if len(common) > 1 and apart(common.min(), common.max()):
            share = min(between / (times.var() * len(times)), 1)  # a one-way analysis of variance
            freedom = (len(times) - len(groups)) / 2, (len(groups) - 1) / 2
            if share > 0.2 and special.betainc(*freedom, 1 - share) < LEVEL:
                return f"depends on {name}"
    if len(times) >= 10 and apart(*_two_groups(times, tick)):
        return "is short for some and long for others"
    if times.mean() > service and times.std() > max(times.mean() / 2, tick):
        return "varies widely, and is longer than a service"
    return None


def _two_groups(times: Floats, tick: float) -> tuple[float, float]:
    """The means of the short and the long times, or their one mean twice if they are one group."""
    times = np.sort(times)
    logs, n = np.log(times + max(tick, times.mean() / 20)), len(times)
    below = np.arange(1, n)
    between = np.cumsum(logs - logs.mean())[:-1] ** 2 * n / (below * (n - below))
    cut = int(between.argmax()) + 1
    # The best cut explains 64% of a normal variance, and 75% of a uniform one. Chance adds some.
    if between.max() > (0.76 + 0.6 / np.sqrt(n)) * n * logs.var() and min(cut, n - cut) >= n / 20:
        return float(times[:cut].mean()), float(times[cut:].mean())
    return float(times.mean()), float(times.mean())


def waits_follow_the_line(log: Log) -> bool:
    """Whether those who find more people waiting wait longer, as they do for busy servers."""
    left = np.sort(log.arrival + np.nan_to_num(log.wait))
    ahead = np.maximum(np.arange(len(left)) - np.searchsorted(left, log.arrival, "right"), 0)
    ranks = pd.DataFrame({"ahead": ahead, "wait": log.wait})[log.served].rank()
    # Both may rise with the time of day for other reasons, so each hour is compared with itself.
    ranks -= ranks.groupby(log.periods.offset[log.served] // HOUR).transform("mean")
    return bool((ranks.std() > 0).all() and ranks["ahead"].corr(ranks["wait"]) > 0.15)


def slot_width(length: float, most: int) -> float:
    """A round time that cuts `length` into no more than `most` slots."""
    least = length / max(most, 1)
    return float(next((width for width in _WIDTHS if least <= width <= 4 * least), least))


class Staffing:
    """The evidence on the servers. `setups` and `wrap_ups` are samples, or None if there is none.

    If `servers` is given, that number is on duty throughout.
    """

    def __init__(self, log: Log, services: Services, servers: int | None) -> None:
        self._log, self._services = log, services
        periods = log.periods
        end = float(periods.closes.max())
        most = min(len(services.wait) // 40, 48)
        width = slot_width(end, min(most, max(int(end // 1800), 8)))
        inner = np.arange(-((periods.clock or 0) % width), end, width)
        self._starts = np.append(0.0, inner[(inner > width / 4) & (inner < end - width / 4)])
        self._slot = self._slot_of(services.offset + services.wait)
        self._levels(services.queued, servers=None)
        #: Why no part can explain the waits, if many of them have nothing to do with the servers.
        self.unexplained: str | None = None
        self.setups = self._setups()
        self._lined = waits_follow_the_line(log)
        #: A longer wait than this is a wait in line.
        self._setup_limit = 0.0 if self.setups is None else float(np.quantile(self.setups, 0.95))
        self._queued = services.queued & (services.wait > self._setup_limit)
        self._levels(self._queued, servers)
        #: The one number of servers that fits best, once a setup is not taken for a line.
        self.servers = servers or ceiling(services.busy, self._queued)[0]
        cells = pd.DataFrame({"busy": services.busy, "queued": self._queued}).groupby(
            services.period * len(self._starts) + self._slot
        )
        self._usual = cells["busy"].transform("max").to_numpy() == self._level[self._slot]
        lined = self._queued & (cells["queued"].transform("sum").to_numpy() >= 3)
        self._regular = bool(lined.any() and self._usual[lined].mean() >= AGREEMENT)
        self.wrap_ups = self._wrap_ups() if self._regular and self._lined else None

    def roster(self) -> Shifts:
        """The servers on duty, if the days agree on them, or else `at_work`."""
        return self._steps(self._level) if self._regular and self._lined else self.at_work()

    def at_work(self) -> Shifts:
        """The mean number in service or setup while somebody waits. Breaks are left out of it.

        It is empty if the waits are not those of a line.
        """
        if not self._lined:
            return []
        log, services = self._log, self._services
        long = log.wait > self._setup_limit
        joins, leaves = log.arrival[long] + self._setup_limit, (log.arrival + log.wait)[long]
        firsts = np.flatnonzero(np.diff(log.periods.index, prepend=-1))
        zeros = (log.arrival - log.periods.offset)[firsts]
        borders = np.add.outer(zeros, self._starts).ravel()
        edges = np.unique(np.concatenate([joins, leaves, services.starts, services.ends, borders]))

        def between(begins: Floats, ends: Floats) -> np.ndarray:
            begun, ended = (
                np.searchsorted(np.sort(x), edges[:-1], "right") for x in (begins, ends)
            )
            return np.asarray(begun - ended)

        weight = np.diff(edges) * (between(joins, leaves) > 0)
        period = np.maximum(np.searchsorted(log.arrival[firsts], edges[:-1], "right") - 1, 0)
        size = len(self._starts)

        def table(period: np.ndarray, offset: Floats, weights: Floats | None = None) -> Floats:
            cell = period * size + self._slot_of(offset)
            return np.bincount(cell, weights, len(firsts) * size).reshape(-1, size).astype(float)

        offset = edges[:-1] - zeros[period]
        time = table(period, offset, weight)
        work = table(period, offset, weight * between(services.starts, services.ends))
        # A day counts by its customers. By its waiting, the worst days would set the roster.
        came = table(log.periods.index, log.periods.offset) * (time > 0)
        mean = (came * work / np.maximum(time, 1e-9)).sum(axis=0) / np.maximum(came.sum(axis=0), 1)
        if self.setups is not None:
            mean *= 1 + self.setups.mean() / services.duration.mean()
        mean = np.where(self._shown & came.any(axis=0), np.maximum(mean, 1), self._level)
        if np.ptp(mean) < 0.5:  # rounding alone would make steps of it
            mean = np.full(size, mean.mean().round())
        # What rounding takes from one slot goes to the next, which keeps the total server time.
        return self._steps(np.diff(np.floor(np.cumsum(mean) + 0.5), prepend=0))

    def _slot_of(self, offset: Floats) -> np.ndarray:
        periods = self._log.periods
        offset = offset % periods.length if periods.continuous else offset
        return np.maximum(np.searchsorted(self._starts, offset, "right") - 1, 0)

    def _levels(self, queued: np.ndarray, servers: int | None) -> None:
        """Set the number in service that a line forms behind, in each slot."""
        busy, size = self._services.busy, len(self._starts)
        level = np.zeros(size, int)
        for slot in np.unique(self._slot):
            level[slot] = ceiling(busy[self._slot == slot], queued[self._slot == slot])[0]
        self._shown = np.bincount(self._slot[queued], minlength=size) >= ENOUGH
        # With no line, a slot shows only a lower bound. It is taken to be like the nearest one.
        if len(shown := np.flatnonzero(self._shown)):
            nearest = shown[np.abs(np.subtract.outer(np.arange(size), shown)).argmin(axis=1)]
            level = np.maximum(level, level[nearest])
        else:
            level[:] = ceiling(busy, queued)[0]
        self._level = np.full(size, servers) if servers else level

    def _steps(self, counts: np.ndarray) -> Shifts:
        services, size = self._services, len(self._starts)
        came = np.bincount(self._slot_of(services.offset), minlength=size)
        begun = np.bincount(self._slot, minlength=size)
        counts = np.where((came >= ENOUGH) & (begun <= came / 50), 0, counts)  # closed
        if not services.continuous:  # somebody must serve those who are inside at closing time
            counts[-1] = max(counts[-1], 1)
        changes = np.flatnonzero(np.diff(counts, prepend=-1))
        return [(float(self._starts[at]), int(counts[at])) for at in changes]

    def _setups(self) -> Floats | None:
        """The waits of those who came when a server was surely free, if they are all alike.

        That is when under 60% of the servers were taken. If those waits are unlike, and average
        over a quarter of the mean wait, no part may explain the log: see `unexplained`.
        """
        log, services = self._log, self._services
        # Someone who has just left may still hold a server, through a wrap-up.
        gone = log.arrival + np.nan_to_num(log.wait)
        gone += np.where(log.served, log.service + services.duration.mean() / 2, 0)
        present = np.arange(len(gone)) - np.searchsorted(np.sort(gone), log.arrival, "left")
        slot = self._slot_of(log.periods.offset)
        working = np.bincount(self._slot, minlength=len(self._starts)) > 0
        free = (present < 0.6 * self._level[slot]) & working[slot] & ~np.isnan(log.wait)
        waits: Floats = log.wait[free & log.served]
        left = log.wait[free & ~log.served]
        if len(waits) < 3 or np.median(waits) <= 0:
            return None
        kinds = {name: labels[free & log.served] for name, labels in log.kinds.items()}
        if log.classes is not None:
            kinds["the class"] = log.classes[free & log.served]
        if how := unlike(waits, kinds, services.duration.mean(), services.tick):
            if waits.mean() > services.wait.mean() / 4:
                self.unexplained = (
                    f"customers wait even when a server seems free, and that wait {how}, so it is "
                    "no setup. They may wait for something that the log does not show"
                )
            return None
        if not len(left):
            return waits
        return quantiles(waits, left, len(waits), max(waits.max(), np.median(left)))

    def _wrap_ups(self) -> Floats | None:
        """The gaps from an end to the next start while there was a line, less the setup."""
        services = self._services
        order = np.argsort(services.arrival + services.wait, kind="stable")
        # With c servers, the k-th start needs the (k - c)-th end.
        needed = np.arange(len(order)) - self._level[self._slot[order]]
        freed = services.ends[np.maximum(needed, 0)]
        lined = (needed >= 0) & (services.arrival[order] < freed) & self._usual[order]
        # A server who has just come on duty follows nobody.
        before = self._slot_of(services.offset[order] + freed - services.arrival[order])
        lined &= self._level[before] == self._level[self._slot[order]]
        gaps = np.maximum(services.starts - freed, 0)[lined].round(6)
        setup = 0.0 if self.setups is None else float(self.setups.mean())
        if len(gaps) < ENOUGH or np.median(gaps) <= min(services.tick, 1):
            return None
        if unlike(gaps, {}, services.duration.mean(), services.tick):  # such as breaks
            return None
        spread = gaps.var() / len(gaps)
        spread += 0.0 if self.setups is None else self.setups.var() / len(self.setups)
        if gaps.mean() - setup <= max(3 * np.sqrt(spread), 0.1 * setup):
            return None
        return np.asarray(gaps * (1 - setup / gaps.mean()))
