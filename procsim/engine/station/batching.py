"""When a server takes a batch, and who is in it."""

import math
from collections import deque
from typing import TYPE_CHECKING

from procsim.engine.kernel import BOARDING, NEAR, Timer
from procsim.engine.station.lines import Line
from procsim.engine.station.matching import Matcher
from procsim.engine.station.rules import Batch
from procsim.engine.visit import Visit

if TYPE_CHECKING:
    from procsim.engine.station.allocator import Allocator


class BatchMatcher(Matcher):
    """Starts a full batch as soon as it may go, and a smaller one at the end of that instant.

    So those who arrive together go together, although they arrive one by one.
    """

    def __init__(self, allocator: "Allocator", line: Line, batch: Batch) -> None:
        super().__init__(allocator, line)
        self.patience_priority = BOARDING + 0.1  # one who can board just in time does
        self._batch = batch
        self._arrivals: deque[Visit] = deque()  # to find who has waited longest, in any discipline
        self._alarm: Timer | None = None

    def push(self, visit: Visit) -> None:
        """Put a new visit in the line."""
        super().push(visit)
        if self._batch.timeout is not None:
            self._arrivals.append(visit)

    def would_start(self, visit: Visit) -> bool:
        """Whether a new visit would be in a batch that starts at this instant."""
        self.start_all()
        return self._due(visit) <= visit.env.now * NEAR

    def start_next(self, before: Visit | None = None, *, boarding: bool = False) -> bool:
        """Start one batch if it is time, and else set the alarm for when it will be."""
        allocator, lane, due = self._allocator, None, self._due()
        size = min(self.lanes.size(None), self._batch.most)
        if allocator.available and allocator.waiting > self.lanes.size(None):
            lane = next(head.line_lane for head in self.lanes.heads() if head.line_lane)
            size = self.lanes.size(lane)  # an interrupted batch goes on as it was
        elif due > allocator.env.now * NEAR or not (boarding or size == self._batch.most):
            self._set_alarm(due)
            for listener in self.listeners:
                listener()
            return False
        self.start([allocator.take_from_line(lane) for _ in range(size)])
        return True

    def _due(self, newcomer: Visit | None = None) -> float:
        """When those who wait may go, if nothing else changes."""
        batch, now, arrivals = self._batch, self._allocator.env.now, self._arrivals
        while arrivals and (arrivals[0].end is not None or arrivals[0].start is not None):
            arrivals.popleft()
        count = self.lanes.size(None) + (newcomer is not None)
        if not (count and self._allocator.available):
            return math.inf
        due = now
        if count < batch.least:
            if batch.timeout is None:
                return math.inf
            in_line = (visit for visit in arrivals if visit.start is None and visit.is_in_line)
            due = max(now, next((visit.arrival for visit in in_line), now) + batch.timeout)
        if batch.every is None:
            return due
        return max(math.ceil(due / NEAR / batch.every), 1) * batch.every

    def _set_alarm(self, time: float) -> None:
        env = self._allocator.env
        is_now = time <= env.now * NEAR
        if self._alarm is not None:
            if self._alarm.time == time or (is_now and self._alarm.time <= env.now * NEAR):
                return
            self._alarm.cancel()
            self._alarm = None
        if time < math.inf:
            timer = Timer(
                env, "" if is_now else "batch", BOARDING, self._ring, self._allocator.name
            )
            self._alarm = timer.set(env.now if is_now else time)

    def _ring(self, timer: Timer) -> None:
        self._alarm = None
        while self.start_next(boarding=True):
            pass
