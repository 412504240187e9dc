"""Who starts next, where that is not simply the first in line at any free server."""

import math
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING

from procsim.engine.kernel import BOARDING, NEAR, Timer
from procsim.engine.station.jobs import Job, victims
from procsim.engine.station.lines import Lanes, Line
from procsim.engine.station.rules import Batch
from procsim.engine.station.servers import Server, Servers
from procsim.engine.visit import Visit
from procsim.errors import InputError, nonnegative

if TYPE_CHECKING:
    from procsim.engine.station.allocator import Allocator

MANY_TEAMS = 5  # with fewer, looking at every lane costs less than letting some rest


class Matcher:
    """Matches visits with servers under teams, several units, joint visits and setups.

    A station gets one only when it first needs one. From then on, every service is a `Job`.
    """

    def __init__(self, allocator: "Allocator", line: Line) -> None:
        self._allocator, self._rules = allocator, allocator.rules
        self.lanes = Lanes(line, allocator.waiting, self._new_lane)
        self.patience_priority = allocator.context.ties.patience
        self.listeners: list[Callable[[], None]] = []  # called after every change
        self._pools: dict[int, list[Servers]] = {}  # by class
        self._rests_lanes = len(self._rules.teams) >= MANY_TEAMS

    def _new_lane(self, visit: Visit) -> Line:
        """A lane of joint visits has one order at all its stations, so that it has one head."""
        stations = [part.at_allocator for part in visit.joint_parts] or [self._allocator]
        ranked = (one for one in stations if one.rules.discipline == "priority")
        return next(ranked, stations[0]).new_line()

    def pools_for(self, visit: Visit) -> list[Servers]:
        """The teams that can serve this visit, in order of preference."""
        allocator, class_id = self._allocator, visit.made_by.class_id
        if class_id not in self._pools:
            name, teams = allocator.context.customers.classes[class_id], self._rules.teams
            pools = allocator.pools.items()
            found = [pool for team, pool in pools if not teams or teams[team].can_serve(name)]
            if not found:
                who = f"the class {name!r}" if class_id else "customers who have no class"
                raise InputError(
                    f"No team of station {allocator.name!r} serves {who}. Add the class to a "
                    "team's serves, or check the source's class_name."
                )
            self._pools[class_id] = found
        return self._pools[class_id]

    def free_for(self, visit: Visit) -> float:
        """How many free servers could serve this visit."""
        return sum(pool.available for pool in self.pools_for(visit))

    def can_preempt(self, visit: Visit) -> bool:
        """Whether this visit would take the servers of less urgent ones."""
        return bool(self._victims(visit)) and not self.is_held_up(visit)

    def _victims(self, visit: Visit) -> list[Server]:
        needed = visit.units_needed - self.free_for(visit)
        if not self._rules.preempt or needed <= 0:
            return []
        return victims(visit, self.pools_for(visit), int(needed))

    def is_held_up(self, visit: Visit) -> bool:
        """Whether a larger visit waits ahead of this one. The line keeps its order."""
        if self._rules.teams:  # they take no larger visits
            return False
        rank = self.lanes.rank
        return any(
            head.units_needed > 1 and rank(head) < rank(visit) for head in self.lanes.heads()
        )

    def would_start(self, visit: Visit) -> bool:
        """Whether a new visit would start at once, after all who can have started."""
        self.start_all()
        return self.free_for(visit) >= visit.units_needed and not self.is_held_up(visit)

    def push(self, visit: Visit) -> None:
        """Put a new visit in its lane."""
        self.pools_for(visit)
        if self._rules.teams and not visit.joint_parts:
            visit.line_lane = visit.made_by.class_id
        self.lanes.push(visit)

    def start_all(self) -> None:
        """Start everyone who can start now."""
        while self.start_next():
            pass

    def start_next(self, before: Visit | None = None) -> bool:
        """Start the first in line who can start, and say whether there was one.

        With `before`, look only at those who are ahead of that visit.
        """
        allocator, rests = self._allocator, self._rests_lanes
        if not allocator.waiting or not (rests or self._rules.preempt or allocator.available):
            for listener in self.listeners:
                listener()
            return False
        for visit in self.lanes.awake_heads():
            if visit is before:
                return False
            if visit.joint_parts:
                if _start_together(visit):
                    return True
            elif self.free_for(visit) >= visit.units_needed:
                self.start([allocator.take_from_line(visit.line_lane)])
                return True
            elif self._preempt(visit):
                return True
            elif visit.units_needed > 1:
                break
            elif rests:
                self.lanes.rest(visit.line_lane, self.pools_for(visit))
        for listener in self.listeners:
            listener()
        return False

    def _preempt(self, visit: Visit) -> bool:
        """Free servers for this visit, which the next step gives it."""
        servers = self._victims(visit)
        for job in dict.fromkeys(map(self._allocator.job_of, servers)):
            self._allocator.give_back(job.interrupt(by=visit))
        return bool(servers)

    def start(self, visits: list[Visit]) -> None:
        """Give servers to these visits, which have left the line, as one job."""
        first, rules = visits[0], self._rules
        pool = next(pool for pool in self.pools_for(first) if pool.available)
        servers = tuple(filter(None, (pool.take() for _ in range(first.units_needed))))
        alike = (None, first.made_by.class_id)  # a server's first job is no change of class
        set_up = rules.setup_when == "always" or any(one.last_class not in alike for one in servers)
        setup = self._draw("setup", rules.setup) if set_up else 0.0
        Job(self._allocator, visits, servers).start(setup, self._draw("wrap-up", rules.wrap_up))

    def _draw(self, what: str, stream: object) -> float:
        if not callable(stream):
            return 0.0
        return nonnegative(f"A {what} time at station {self._allocator.name!r}", stream())


def _start_together(visit: Visit) -> bool:
    """Start a joint visit if each of its stations has a free server that nobody ahead can use.

    Those ahead go first, so this also gives True if it has started one of them.
    """
    parts, first = visit.joint_parts, visit.joint_parts[0]
    matchers = {part: part.at_allocator.use_matcher() for part in parts}
    if first.is_undecided or not all(matchers[part].free_for(part) for part in parts):
        return False
    first.is_undecided = True  # two joint visits may each be ahead of the other somewhere
    try:
        for part, matcher in matchers.items():
            if part is not visit and matcher.start_next(before=part):
                part.at_allocator.schedule_dispatch()
                return True
    finally:
        first.is_undecided = False
    if any(matcher.is_held_up(part) for part, matcher in matchers.items()):
        return False
    for part, matcher in matchers.items():
        matcher.start([part.at_allocator.take_from_line(part.line_lane)])
        part.at_allocator.schedule_dispatch()
    return True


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
