"""Changes to a visit that is under way: its priority, its work and its station."""

from typing import TYPE_CHECKING

import simpy

from procsim.engine.visit import Request, Visit
from procsim.errors import InputError, at, brief, nonnegative
from procsim.monitoring.records import MOVED

if TYPE_CHECKING:
    from procsim.engine.station import Station
    from procsim.engine.station.allocator import Allocator


class Changes:
    """What `Visit.priority`, `Visit.remaining` and `Visit.move_to` do at one station."""

    def __init__(self, allocator: "Allocator") -> None:
        self._allocator = allocator

    def set_priority(self, visit: Visit, priority: float) -> None:
        """Give a visit another priority. Among its new equals, it keeps its order of arrival."""
        parts = visit.joint_parts or (visit,)
        self._allocator.check_priority(priority, warn=False)
        if not any(part.at_allocator.rules.discipline == "priority" for part in parts):
            self._allocator.context.warn(
                "priority_unused",
                f"A new priority does nothing at station {self._allocator.name!r}. Give the "
                'station discipline="priority".',
            )
        for part in parts:
            _change(part, "line_priority", priority)

    def remaining(self, visit: Visit) -> float | None:
        """The service time that it still needs, if that is known."""
        if isinstance(visit, Request):
            return None
        if visit.is_blocked or visit.outcome == "served":
            return 0.0
        return self._allocator.work_left(visit) if visit.is_in_service else visit.work_left

    def set_remaining(self, visit: Visit, work: float) -> None:
        """Make its service take this much longer, counted from now or from its start."""
        if isinstance(visit, Request):
            raise InputError("A request has no service time to change. Use serve(duration).")
        work = nonnegative("remaining", work)
        _check_live(visit, "its remaining time cannot change")
        for part in visit.joint_parts or (visit,):
            if part.is_in_service:
                part.at_allocator.set_work_left(part, work)
            else:
                _change(part, "work_left", work)

    def move(self, visit: Visit, station: "Station") -> Visit:
        """End a visit as moved, and begin one like it at `station`. Returns the new visit."""
        from procsim.engine.station import Station, allocator_of

        if not isinstance(station, Station):
            raise InputError(f"move_to takes a station, not {brief(station)}.")
        _check_live(visit, "it cannot move")
        if visit.joint_parts or visit.upstream_visit or (visit.is_ready or visit.is_undecided):
            raise InputError(
                "Only a visit to one station can move, once it has got in. A request can move "
                "only while it waits."
            )
        target, work = allocator_of(station), self.remaining(visit)
        with at(f"Station {target.name!r}"):
            if isinstance(visit, Request):
                target.rules.check_use("request")
            elif work is None and not target.rules.staff:
                raise InputError("this visit brings no service time. Set its remaining first.")
        new = target.new_visit(type(visit), work, visit.line_priority, visit.made_by)
        target.set_units(new, visit.units_needed)
        if target.matcher is not None:
            target.matcher.pools_for(new)  # refuses a class that it does not serve
        new.keeps_server, new.is_routed = visit.keeps_server, visit.is_routed
        if visit.patience_timer is not None:
            new.patience_limit = visit.patience_timer.time - visit.env.now
        if isinstance(visit, Request) and isinstance(new, Request):
            new.proc, new.resource, new.preempt = visit.proc, station, visit.preempt
            if target.rules.preempt:
                target.use_matcher()
        _hand_over(visit, new)
        self._allocator.cancel(visit, MOVED)
        target.entrance.arrive(new, None)
        return new


def _check_live(visit: Visit, consequence: str) -> None:
    if visit.outcome not in ("waiting", "in_service"):
        raise InputError(f"This visit is over ({visit.outcome}), so {consequence}.")


def _change(visit: Visit, field: str, value: float) -> None:
    allocator = visit.at_allocator
    if visit.is_in_line:
        allocator.line.move(visit, lambda: setattr(visit, field, value))
    else:
        setattr(visit, field, value)
        if visit.current_job is not None:
            allocator.note_change(visit.current_job.servers[0].pool)
    allocator.schedule_dispatch()


def _hand_over(old: Visit, new: Visit) -> None:
    """Whoever waits for the old visit, now or later, is resumed by the new one."""

    def finish_old(_: simpy.Event) -> None:
        old.is_ready, old.callbacks = True, None  # type: ignore[assignment]

    old.moved_to, new.callbacks = new, old.callbacks  # one list, from which an interrupt removes
    new.callbacks.insert(0, finish_old)
