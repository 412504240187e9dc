"""Who gets into a station with finite room: the rest are lost, or blocked where they are."""

from collections import deque
from typing import TYPE_CHECKING

from simpy.events import NORMAL

from procsim.engine.kernel import Timer
from procsim.engine.visit import Request, Visit
from procsim.monitoring.records import ABANDONED, LOST

if TYPE_CHECKING:
    from procsim.engine.station.allocator import Allocator


class Entrance:
    """Admits visits to an allocator, and keeps those who must wait outside in order."""

    def __init__(self, allocator: "Allocator") -> None:
        self._allocator, self._context = allocator, allocator.context
        self._blocks = allocator.rules.when_full == "block"
        self.blocked: deque[Visit] = deque()  # each still keeps a server upstream
        self.stuck = 0  # visits here that are done, and kept out of a full station

    def arrive(self, visit: Visit, upstream: Visit | None) -> None:
        """Admit, block or lose a visit. `upstream` is the visit whose server it still keeps."""
        allocator = self._allocator
        shut = self._is_shut(visit) and not allocator.can_preempt(visit)
        if upstream is not None:
            if any(part.at_allocator is allocator for part in upstream.joint_parts or (upstream,)):
                shut = False  # it takes the place that it frees
            elif shut and self._blocks:
                visit.upstream_visit, upstream.bound_for = upstream, allocator
                upstream.at_allocator.entrance.stuck += 1
                self.blocked.append(visit)
                return allocator.schedule_dispatch()  # which looks for a deadlock
            upstream.cancel()
        if not shut:
            allocator.admit(visit)
        elif isinstance(visit, Request):
            self._turn_away(visit)
        else:
            allocator.end(visit, LOST)

    def has_room(self) -> bool:
        """Whether one more may wait in the line."""
        return not self.blocked and self._allocator.waiting < self._allocator.rules.room

    def _is_shut(self, visit: Visit) -> bool:
        return bool(self.blocked) or self._allocator.is_full(visit)

    def _turn_away(self, request: Request) -> None:
        """A release is a timeout away, so under departures_first one may yet come this instant."""
        allocator, context = self._allocator, self._context

        def look_again(_: Timer) -> None:
            request.is_undecided = False
            if request.end is not None:
                return
            if self._is_shut(request):
                allocator.end(request, LOST)
            else:
                allocator.admit(request)

        if context.ties.arrival < NORMAL or context.nothing_else_due():
            return allocator.end(request, LOST)
        request.is_undecided = True
        Timer(context.env, "", context.ties.patience, look_again).set(context.env.now)

    def admit_next(self) -> bool:
        """Let in the first of those who are blocked, if there is room for it now."""
        if not self.blocked or self._allocator.is_full(self.blocked[0]):
            return False
        visit = self.blocked.popleft()
        upstream = self._unblock(visit)
        visit.arrival, visit.sequence_number = visit.env.now, next(self._context.sequence)
        upstream.cancel()
        self._allocator.admit(visit)
        return True

    def withdraw(self, visit: Visit) -> None:
        """A blocked visit gives up. It never got in, so there is nothing to record."""
        self.blocked.remove(visit)
        self._unblock(visit)
        visit.outcome_code = ABANDONED
        visit.resume_later(self._context.ties.move)

    def _unblock(self, visit: Visit) -> Visit:
        upstream, visit.upstream_visit = visit.upstream_visit, None
        assert upstream is not None
        upstream.bound_for = None
        upstream.at_allocator.entrance.stuck -= 1
        return upstream
