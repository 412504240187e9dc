"""Warns of a `request()`, a `serve()` or a `timeout()` whose `yield` is missing.

A visit is followed by giving it a subclass, which changes back as soon as a process looks at it.
So a correct model pays for a few visits at each station, and nothing for the rest.
"""

import dis
import functools
import inspect
import itertools
from types import CodeType
from typing import Any

import simpy

from procsim.engine.customers import CustomerProcess
from procsim.engine.visit import Request, Visit

FOLLOWED = 30  # of a station's services, and of its requests that have to wait
FOLLOWED_TIMEOUTS = 100  # of a run


@functools.lru_cache(maxsize=1024)
def drops_result(code: CodeType, offset: int) -> bool:
    """Whether the call at this offset is a statement of its own, so that nothing can yield it."""
    return next(x for x in dis.get_instructions(code) if x.offset > offset).opname == "POP_TOP"


def _noticing(plain: type, name: str) -> property:
    """An attribute of `plain` that makes the visit plain again when a process reads it.

    Yielding an event, or a condition with it, reads `callbacks`. The event loop reads them too,
    but while no process is active.
    """
    real = getattr(plain, name)

    def read(visit: Any) -> Any:
        if visit.env.active_process is not None:
            visit.__class__ = plain
            vars(visit).pop("followed_process", None)  # which would keep both from being freed
        return real.__get__(visit)

    return property(read, getattr(real, "__set__", None))


class UnseenRequest(Request):
    """A request that had to wait, and that no process has yielded or looked at."""

    __slots__ = ()
    callbacks = _noticing(Request, "callbacks")
    triggered = _noticing(Request, "triggered")
    outcome = _noticing(Request, "outcome")
    usage_since = _noticing(Request, "usage_since")
    cancel = _noticing(Request, "cancel")

    def __exit__(self, kind: type[BaseException] | None, *error: Any) -> None:
        if kind is None and type(self) is UnseenRequest:  # `with` found this method on entering
            self.warn_if_used()
        self.__class__ = Request  # type: ignore[assignment]
        self.__exit__(kind, *error)

    def warn_if_used(self) -> None:
        """Its process gives it back. If time has passed, it went on as if it had a server."""
        self.__class__ = Request  # type: ignore[assignment]
        waited = self.env.now > self.arrival and self.start != self.arrival
        if waited and not (self.outcome_code or _is_used_on_another_path(self)):
            self.at_allocator.context.warn(
                "missing_yield",
                f"A request to {self.at_allocator.name!r} was never yielded, so its process went "
                "on without a server, and the waits are wrong. Add the missing yield: "
                "`with station.request() as turn:`, and then `yield turn`.",
            )


def _is_used_on_another_path(request: Request) -> bool:
    """Whether its process has code that would have looked at it, had the process not left early.

    That is any use of its variable, up to the next assignment, other than as in `release(turn)`.
    """
    frame = inspect.currentframe()
    while frame and not frame.f_code.co_flags & inspect.CO_GENERATOR:
        frame = frame.f_back
    if frame is None:
        return False
    names = [name for name, value in frame.f_locals.items() if value is request]
    is_used = False
    for step, following in itertools.pairwise(dis.get_instructions(frame.f_code)):
        if step.argval not in names or not step.opname.endswith(("FAST", "DEREF", "BORROW")):
            continue
        if step.opname.startswith("LOAD"):
            is_used |= "CALL" not in following.opname
        elif step.offset > frame.f_lasti:
            break
        else:
            is_used = False
    return is_used


class UnseenService(Visit):
    """A visit from `serve` that no process has yielded or looked at."""

    __slots__ = ()
    callbacks = _noticing(Visit, "callbacks")
    triggered = _noticing(Visit, "triggered")
    outcome = _noticing(Visit, "outcome")
    cancel = _noticing(Visit, "cancel")

    def resume_now(self) -> None:
        """It is over."""
        self._warn_if_left()
        self.resume_now()

    def resume_later(self, priority: float) -> None:
        """It is over."""
        self._warn_if_left()
        self.resume_later(priority)

    def _warn_if_left(self) -> None:
        self.__class__ = Visit  # type: ignore[assignment]
        if not (self.callbacks or vars(self).pop("followed_process").is_alive):
            self.at_allocator.context.warn(
                "missing_yield",
                f"A customer left before its service at {self.at_allocator.name!r} was over, and "
                "never waited for it. Add the missing yield: `yield station.serve(...)`. Work "
                "that goes on without the customer needs a process of its own: sim.process(...).",
            )


class YieldWatch:
    """Follows the first visits of one station. It stops when the counts reach 0."""

    def __init__(self) -> None:
        self.services_left = self.requests_left = FOLLOWED
        self._first: dict[simpy.Process, Visit] = {}  # of each hand-written process

    def follow_request(self, request: Request) -> None:
        """Follow a new request, if a process made it and it has to wait."""
        if request.start is None and request.proc is not None and not request.outcome_code:
            self.requests_left -= 1
            request.__class__ = UnseenRequest

    def follow_service(self, visit: Visit) -> None:
        """Follow a new visit, unless it comes from a process that feeds the station with many."""
        process: Any = visit.env.active_process
        if process is None:
            return
        self.services_left -= 1
        if not isinstance(process, CustomerProcess):
            if (first := self._first.setdefault(process, visit)) is not visit:
                first.__class__ = Visit
                return
            if not self.services_left:  # there will be no telling whether it makes more
                return
        visit.__class__, vars(visit)["followed_process"] = UnseenService, process
