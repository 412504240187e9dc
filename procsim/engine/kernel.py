"""The one module that touches SimPy's private attributes.

SimPy's public interface cannot schedule at an exact time, cancel an event, make times tie that
differ only by rounding, or start a process without spending two events on it. All of that is
done here, on SimPy's own heap and with SimPy's own event classes.
"""

import math
from collections.abc import Callable, Generator, Iterator
from heapq import heapify, heappop, heappush
from typing import Any, ClassVar, NamedTuple

import simpy
from simpy.core import StopSimulation
from simpy.events import NORMAL, PENDING, URGENT

from procsim.errors import InputError
from procsim.monitoring.window import TIE

Life = Generator[simpy.Event, Any, Any]

NEAR = 1 + TIE


class _Cancelled(tuple[()]):
    """The callbacks of a cancelled timer: none, whoever comes to wait for it or gives up."""

    def append(self, callback: Any) -> None: ...

    remove = append


_CANCELLED: Any = _Cancelled()


class Order(NamedTuple):
    """What goes first at one instant. SimPy starts processes at 0 and ends timeouts at 1."""

    departure: float  # a service ends
    change: float  # a shift or a breakdown
    dispatch: float  # a free server takes the next in line
    held: float  # whoever is done but still holds a server moves on
    move: float  # whoever else is done moves on
    patience: float
    arrival: float


TIES = {
    "departures_first": Order(0.1, 0.2, 0.3, 0.4, 0.5, patience=2, arrival=3),
    "arrivals_first": Order(1.1, 1.2, 1.3, 1.4, 1.5, patience=2, arrival=0.5),
}
FIRST, LAST = 0.05, 9


class Halt(Exception):
    """Raised by an event to end the run."""


def _drop_cancelled(queue: list[Any]) -> None:
    queue[:] = [entry for entry in queue if entry[3].callbacks is not _CANCELLED]
    heapify(queue)


def _drop_cancelled_head(queue: list[Any]) -> None:
    while queue and queue[0][3].callbacks is _CANCELLED:
        heappop(queue)


def _skip_cancelled(env: Any) -> None:
    """Keep cancelled timers from the head of a plain environment's heap, from now on.

    SimPy's own `step` would move the clock to them, and has no hook but to be wrapped.
    """
    queue, step = env._queue, env.step
    _drop_cancelled_head(queue)
    if "_procsim_skips" in vars(env):
        return

    def step_and_skip() -> None:
        try:
            step()
        finally:
            _drop_cancelled_head(queue)

    env.step, env._procsim_skips = step_and_skip, True


def _resume_later(event: Any, callbacks: list[Any], stopper: Any) -> None:
    """As SimPy does when a callback stops the run: the others are called when it goes on."""
    if others := list(callbacks[callbacks.index(stopper) + 1 :]):
        event.callbacks = others
        event.env.schedule(event, -1)


class Clock(simpy.Environment):
    """An environment in which times that are equal on paper make one instant."""

    # SimPy's `now` and `active_process` are properties, which are slow to read. Here they are
    # slots, which SimPy reaches by its own names for them: see below the class.
    __slots__ = ("active_process", "now")
    now: float
    active_process: Any
    _queue: list[Any]

    def __init__(self, initial_time: float = 0) -> None:
        super().__init__(initial_time)
        self._stepping = False
        self._swept = 0
        for name in ("timeout", "event"):  # SimPy binds these early for its own class
            setattr(self, name, getattr(self, name))

    def schedule(self, event: simpy.Event, priority: Any = NORMAL, delay: float = 0) -> None:
        if not delay >= 0:
            process = f" in process {self._active_proc.name!r}" if self._active_proc else ""
            raise InputError(f"A delay{process} is {delay}. It must be a number, 0 or more.")
        heappush(self._queue, (self._now + delay, priority, next(self._eid), event))

    def peek(self) -> float:
        """The time of the next event, or infinity if there is none."""
        return float(self._queue[0][0]) if self._open_instant(math.inf) else math.inf

    def step(self) -> None:
        self._open_instant(math.inf)
        self._stepping = True  # SimPy may stop between callbacks, so none may run inside another
        try:
            super().step()
        finally:
            self._stepping = False
            _drop_cancelled_head(self._queue)  # a tracer reads the head before the next step

    def _alone(self) -> bool:
        """Whether nothing else is due now, so that what would come next may be done at once."""
        queue = self._queue
        return not (self._stepping or (queue and queue[0][0] <= self._now))

    def _advance(self, until: float, count: int) -> bool:
        """Run up to `count` events, those at `until` included. False if none is left by then."""
        if getattr(self.step, "__func__", None) is not Clock.step:  # replaced, as by a tracer
            return all(self._open_instant(until) and not self.step() for _ in range(count))  # type: ignore[func-returns-value]
        queue, now = self._queue, self._now
        for _ in range(count):
            if not queue:
                return False
            entry = heappop(queue)
            time, _, _, event = entry
            callbacks = event.callbacks
            if callbacks is _CANCELLED:
                continue
            if time > now:
                if time >= until or (queue and queue[0][0] <= time * NEAR):
                    heappush(queue, entry)
                    if not self._open_instant(until):
                        return False
                    time, _, _, event = heappop(queue)
                    callbacks = event.callbacks
                self._now = now = time
            event.callbacks = None
            try:
                for callback in callbacks:
                    callback(event)
            except StopSimulation:
                _resume_later(event, callbacks, callback)
                raise
            if not event._ok and not event.defused:
                raise event._value
        return True

    def _open_instant(self, until: float) -> bool:
        """Give the events of the next instant one time, so that their priorities decide."""
        queue = self._queue
        _drop_cancelled_head(queue)
        if not queue or queue[0][0] > until * NEAR or queue[0][0] == math.inf:
            return False
        if (first := queue[0][0]) > self._now:
            tied = []
            while queue and queue[0][0] <= first * NEAR:
                if (entry := heappop(queue))[3].callbacks is not _CANCELLED:
                    tied.append(entry)
            if tied[-1][0] != first:  # the shortest to write is the one meant on paper
                first = min((entry[0] for entry in tied), key=lambda time: len(repr(time)))
            for entry in tied:
                heappush(queue, (min(first, until), *entry[1:]))
        return True

    def _next(self, until: float) -> simpy.Event | None:
        return self._queue[0][3] if self._open_instant(until) else None

    def _begin(self) -> None:
        """Start the processes that are waiting to be started, but none that those start."""
        queue, starting = self._queue, (self._now, URGENT)
        if queue and queue[0][:2] <= starting:
            self._advance(self._now, sum(entry[:2] == starting for entry in queue))

    def _jump(self, time: float) -> None:
        self._now = max(time, self._now)

    def _sweep(self) -> None:
        """Drop cancelled timers before they pile up."""
        if len(self._queue) > 2 * self._swept + 10_000:
            _drop_cancelled(self._queue)
            self._swept = len(self._queue)

    def _pending(self) -> Iterator[simpy.Event]:
        """All that is to come, in no order."""
        return (entry[3] for entry in self._queue if entry[3].callbacks is not _CANCELLED)

    def _agenda(self) -> Iterator[tuple[float, int, simpy.Event]]:
        """The time, place in order of scheduling, and event of all that is to come."""
        for time, _, place, event in sorted(self._queue):
            if event.callbacks is not _CANCELLED:
                yield time, place, event


Clock._now, Clock._active_proc = Clock.now, Clock.active_process


class Timer(simpy.Event):
    """An event at an exact time, which can be set again once it has fired.

    It calls `action` with itself. A process may yield one that has no action.
    """

    def __init__(
        self,
        env: Any,
        kind: str,
        priority: float,
        action: Callable[[Any], None] | None = None,
        subject: Any = None,
    ) -> None:
        self.env, self.kind, self.priority, self.subject = env, kind, priority, subject
        self._actions: Any = (action,) if action else None
        self._queue, self._ids, self._ok, self._value = env._queue, env._eid, True, None

    def set(self, time: float) -> "Timer":
        self.callbacks = self._actions or []
        self.time = time
        heappush(self._queue, (time, self.priority, next(self._ids), self))
        return self

    def cancel(self) -> None:
        """It stays on the heap, and is skipped. It cannot be set again."""
        self.callbacks, self.subject = _CANCELLED, None
        if not isinstance(self.env, Clock):
            _skip_cancelled(self.env)


class Signal(simpy.Event):
    """An event that is cheap to make, and whose value is itself without a reference cycle."""

    __slots__ = ("_ready", "callbacks", "env")
    env: Any
    usual: ClassVar[type]  # the subclass that customers wait for most
    _ready: bool
    _ok = True
    __init__ = object.__init__  # its maker fills it in, which saves a call

    @property
    def _value(self) -> Any:
        return self if self._ready else PENDING

    def _post(self, priority: float) -> None:
        self._ready = True
        env = self.env
        heappush(env._queue, (env._now, priority, next(env._eid), self))

    def _fire(self) -> None:
        """Resume whoever waits for it now, without a turn on the heap."""
        self._ready = True
        callbacks, self.callbacks = self.callbacks, None  # type: ignore[assignment]
        try:
            for callback in callbacks:
                callback(self)
        except StopSimulation:
            _resume_later(self, callbacks, callback)
            raise


class Grant(Signal):
    """A signal without a value, as SimPy's requests are."""

    @property
    def _value(self) -> Any:
        return None if self._ready else PENDING


class Notice(simpy.Event):
    """An event that has happened as soon as it is made, as SimPy's releases have."""

    _ok, _value = True, None

    def __init__(self, env: Any, callback: Callable[[Any], None]) -> None:
        self.env, self.callbacks = env, [callback]
        heappush(env._queue, (env._now, NORMAL, next(env._eid), self))


class Entity(simpy.Process):
    """A customer's process, made by `spawn`. It spends no event on its end unless awaited."""

    __slots__ = ("_generator", "_leave", "_ok", "_target", "_value", "callbacks", "env")
    __slots__ += ("entered", "failure", "kind", "number", "outcome")  # type: ignore[assignment]
    env: Any
    entered: float
    failure: tuple[float, int]
    kind: int
    number: int
    outcome: int
    _generator: Any
    _leave: Callable[["Entity"], None]
    __init__ = object.__init__

    def _resume(self, event: Any) -> None:
        env = self.env
        env._active_proc = self
        while True:
            try:
                if event is None:
                    event = next(self._generator)
                elif type(event) is Signal.usual:  # which saves reading its value
                    event = self._generator.send(event)
                elif event._ok:
                    event = self._generator.send(event._value)
                else:
                    event.defused = True
                    event = self._generator.throw(event._value)
            except StopIteration as stop:
                self._ok, self._value, event = True, stop.value, None
                self._leave(self)
                if self.callbacks:
                    env.schedule(self)
                else:
                    self.callbacks = None  # type: ignore[assignment]
                break
            except Exception as error:
                self._leave(self)
                self.fail(error)
                break
            try:
                if event.callbacks is not None:  # or else it has happened already
                    event.callbacks.append(self._resume)
                    break
            except AttributeError:
                raise RuntimeError(
                    f"Process {self.name!r} yielded {event!r}, which is not an event. To run "
                    "another generator inside it, write `yield from`."
                ) from None
        self._target = event
        env._active_proc = None


def is_main(event: simpy.Event) -> bool:
    """Whether an event is one of the model's, and not bookkeeping that follows from one."""
    if isinstance(event, Timer):
        return bool(event.kind)
    return isinstance(event, simpy.Timeout) and bool(event.callbacks)


def spawn(env: Any, entity: Entity, life: Life, leave: Callable[[Entity], None]) -> None:
    """Start an entity at once, where SimPy would spend an event on it."""
    entity.env, entity.callbacks, entity._value = env, [], PENDING
    entity._generator, entity._leave = life, leave
    outer = env._active_proc
    entity._resume(None)
    env._active_proc = outer


def environment(resource: Any) -> simpy.Environment:
    env: simpy.Environment = resource._env
    return env


def generator(process: simpy.Process) -> Any:
    return process._generator


def awaited(event: Any) -> list[simpy.Event]:
    """An event itself, or the events of a condition."""
    return [leaf for part in getattr(event, "_events", ()) for leaf in awaited(part)] or [event]


def waiters(event: simpy.Event) -> list[Any]:
    """The processes and conditions that wait for an event."""
    owners = (getattr(callback, "__self__", None) for callback in event.callbacks or ())
    return [owner for owner in owners if isinstance(owner, simpy.Event) and owner is not event]
