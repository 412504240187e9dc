"""What a log shows of its servers, and the waits that its customers would have with others."""

import statistics

import numpy as np

from procsim.engine.recursion import kiefer_wolfowitz
from procsim.inputs.fitting.likelihood import resolution
from procsim.inputs.logs.log import Log
from procsim.randomness.distributions import Floats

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
