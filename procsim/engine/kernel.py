"""The event loop, and the only code that reads SimPy's private attributes.

SimPy's public interface cannot schedule at an exact time, cancel an event, make times tie that
differ only by rounding, or start a process without spending two events on it. All of that is
done here, on SimPy's own heap and with SimPy's own event classes.
"""

import itertools
import math
from collections.abc import Callable, Container, Generator, Iterator
from heapq import heapify, heappop, heappush
from operator import attrgetter
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar

import simpy
from simpy.core import StopSimulation
from simpy.events import NORMAL, PENDING, URGENT, Timeout

from procsim.errors import InputError, brief
from procsim.monitoring.window import TIE
from procsim.randomness import Distribution

Life = Generator[simpy.Event, Any, Any]

NEAR = 1 + TIE
_new = object.__new__

_Heap = list[tuple[float, float, int, simpy.Event]]  # time, priority, order of scheduling


class _Cancelled(tuple[()]):
    """The callbacks of a cancelled timer: none, whoever comes to wait for it or gives up."""

    def append(self, callback: object) -> None:
        """Do nothing."""

    remove = append


_CANCELLED: Any = _Cancelled()


class Ties(NamedTuple):
    """What goes first at one instant. SimPy starts processes at 0 and ends timeouts at 1."""

    departure: float  # a service ends
    change: float  # a shift or a breakdown
    dispatch: float  # a free server takes the next in line
    held: float  # whoever is done but still holds a server moves on
    move: float  # whoever else is done moves on
    patience: float
    arrival: float


TIES = {
    "departures_first": Ties(0.1, 0.2, 0.3, 0.4, 0.5, patience=2, arrival=3),
    "arrivals_first": Ties(1.1, 1.2, 1.3, 1.4, 1.5, patience=2, arrival=0.5),
}
FIRST, LAST = 0.05, 9
BOARDING = 4  # a batch that is not full leaves after the arrivals of its instant


class Halt(Exception):
    """Raised by an event to end the run."""


def _drop_cancelled(queue: _Heap) -> None:
    queue[:] = [entry for entry in queue if entry[3].callbacks is not _CANCELLED]
    heapify(queue)


def _drop_cancelled_head(queue: _Heap) -> None:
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


def _call_the_rest_later(event: Any, callbacks: list[Any], stopper: Any) -> None:
    """As SimPy does when a callback stops the run: the others are called when it goes on."""
    if others := list(callbacks[callbacks.index(stopper) + 1 :]):
        event.callbacks = others
        event.env.schedule(event, -1)


class Clock(simpy.Environment):
    """An environment in which times that are equal on paper make one instant."""

    # SimPy's `now` and `active_process` are properties, which are slow to read. Here they are
    # slots, which SimPy reaches by its own names for them: see below the class.
    __slots__ = ("_timeouts_to_follow", "active_process", "now")
    now: float
    active_process: Any
    _queue: _Heap  # type: ignore[assignment]

    def __init__(self, initial_time: float = 0) -> None:
        super().__init__(initial_time)
        self._stepping = False
        self._swept = self._timeouts_to_follow = 0
        self.event = self.event  # type: ignore[method-assign]  # SimPy binds it early for its own class

    def timeout(self, delay: float, value: object = None) -> simpy.Timeout:  # type: ignore[override]
        """SimPy's `Timeout`. It is made here so that `schedule` is the first to see a bad delay."""
        event = _new(Timeout)
        event.env, event.callbacks, event._ok = self, [], True
        event._delay, event._value = delay, value
        self.schedule(event, NORMAL, delay)
        if self._timeouts_to_follow:
            self._follow_timeout()
        return event

    def _follow_timeout(self) -> None:
        """For a subclass that wants to look at its first `_timeouts_to_follow` timeouts."""

    def schedule(self, event: simpy.Event, priority: float = NORMAL, delay: float = 0) -> None:
        """As in SimPy, but a delay that is no number, NaN or negative is refused."""
        try:
            if delay >= 0:
                return heappush(self._queue, (self._now + delay, priority, next(self._eid), event))
        except TypeError:
            pass
        fix = "It must be a number, 0 or more."
        if callable(delay):
            fix = "Call it to draw a number, as in sim.timeout(gap())."
        elif isinstance(delay, Distribution):
            fix = 'Make a stream, gap = sim.stream("gap", ...), and write sim.timeout(gap()).'
        process = f" in process {self._active_proc.name!r}" if self._active_proc else ""
        raise InputError(f"A delay{process} is {brief(delay)}. {fix}")

    def peek(self) -> float:
        """The time of the next event, or infinity if there is none."""
        return float(self._queue[0][0]) if _open_instant(self, math.inf) else math.inf

    def step(self) -> None:
        """Run the next event."""
        _open_instant(self, math.inf)
        self._stepping = True  # SimPy may stop between callbacks, so none may run inside another
        try:
            super().step()
        finally:
            self._stepping = False
            _drop_cancelled_head(self._queue)  # a tracer reads the head before the next step


Clock._now, Clock._active_proc = Clock.now, Clock.active_process


def nothing_else_due(clock: Clock) -> bool:
    """Whether nothing else is due now, so that what would come next may be done at once."""
    queue = clock._queue
    if queue and queue[0][0] <= clock._now:
        return False
    return not clock._stepping


def advance(clock: Clock, until: float, count: int) -> bool:
    """Run up to `count` events, those at `until` included. False if none is left by then."""
    if getattr(clock.step, "__func__", None) is not Clock.step:  # replaced, as by a tracer
        return all(_open_instant(clock, until) and not clock.step() for _ in range(count))  # type: ignore[func-returns-value]
    queue, now = clock._queue, clock._now
    for _ in itertools.repeat(None, count):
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
                if not _open_instant(clock, until):
                    return False
                time, _, _, event = heappop(queue)
                callbacks = event.callbacks
            clock._now = now = time
        event.callbacks = None  # type: ignore[assignment]
        try:
            for callback in callbacks:
                callback(event)
        except StopSimulation:
            _call_the_rest_later(event, callbacks, callback)
            raise
        if not event._ok and not event.defused:
            raise event._value
    return True


def _open_instant(clock: Clock, until: float) -> bool:
    """Give the events of the next instant one time, so that their priorities decide."""
    queue = clock._queue
    _drop_cancelled_head(queue)
    if not queue or queue[0][0] > until * NEAR or queue[0][0] == math.inf:
        return False
    if (first := queue[0][0]) > clock._now:
        tied = []
        while queue and queue[0][0] <= first * NEAR:
            if (entry := heappop(queue))[3].callbacks is not _CANCELLED:
                tied.append(entry)
        if tied[-1][0] != first:  # the shortest to write is the one meant on paper
            first = min((entry[0] for entry in tied), key=lambda time: len(repr(time)))
        for entry in tied:
            heappush(queue, (min(first, until), *entry[1:]))
    return True


def next_event(clock: Clock, until: float) -> simpy.Event | None:
    """The event that comes next, if one does by `until`."""
    return clock._queue[0][3] if _open_instant(clock, until) else None


def start_processes(clock: Clock) -> None:
    """Start the processes that are waiting to be started, but none that those start."""
    queue, starting = clock._queue, (clock._now, URGENT)
    if queue and queue[0][:2] <= starting:
        advance(clock, clock._now, sum(entry[:2] == starting for entry in queue))


def jump(clock: Clock, time: float) -> None:
    """Move the clock on to this time, with no event."""
    clock._now = max(time, clock._now)


def sweep(clock: Clock) -> None:
    """Drop cancelled timers before they pile up."""
    if len(clock._queue) > 2 * clock._swept + 10_000:
        _drop_cancelled(clock._queue)
        clock._swept = len(clock._queue)


def pending(clock: simpy.Environment) -> Iterator[simpy.Event]:
    """All that is to come, in no order."""
    return (entry[3] for entry in clock._queue if entry[3].callbacks is not _CANCELLED)


def next_time(env: simpy.Environment, but: Container[str]) -> float:
    """When the model's next event is due, leaving out timers of these kinds. Infinity if never."""
    times = (
        time
        for time, _, _, event in env._queue
        if event.callbacks is not _CANCELLED and is_main(event)
        if getattr(event, "kind", "") not in but
    )
    return min(times, default=math.inf)


def agenda(clock: Clock) -> Iterator[tuple[float, int, simpy.Event]]:
    """The time, place in order of scheduling, and event of all that is to come."""
    for time, _, place, event in sorted(clock._queue):
        if event.callbacks is not _CANCELLED:
            yield time, place, event


class Timer(simpy.Event):
    """An event at an exact time, which can be set again once it has fired.

    It calls `action` with itself. A process may yield one that has no action.
    """

    __slots__ = ("_actions", "_ids", "_ok", "_queue", "callbacks", "priority", "subject", "time")

    def __init__(
        self,
        env: simpy.Environment,
        kind: str,
        priority: float,
        action: Callable[["Timer"], None] | None = None,
        subject: Any = None,
    ) -> None:
        self.env, self.kind, self.priority, self.subject = env, kind, priority, subject
        self._actions: Any = (action,) if action else None
        self.callbacks = None  # type: ignore[assignment]
        self._queue: _Heap = env._queue  # type: ignore[assignment]
        self._ids, self._ok, self._value = env._eid, True, None

    def set(self, time: float) -> "Timer":
        """Make it happen at this clock time."""
        self.callbacks = self._actions or []
        self.time = time
        heappush(self._queue, (time, self.priority, next(self._ids), self))
        return self

    def cancel(self) -> None:
        """It stays on the heap, and is skipped. It cannot be set again."""
        self.callbacks, self.subject = _CANCELLED, None
        if not isinstance(self.env, Clock):
            _skip_cancelled(self.env)

    def replacement(self) -> "Timer":
        """Cancel it, and give one like it that can be set."""
        action = self._actions[0] if self._actions else None
        fresh = Timer(self.env, self.kind, self.priority, action, self.subject)
        self.cancel()
        return fresh


class Signal(simpy.Event):
    """An event that is cheap to make, and whose value is itself without a reference cycle."""

    __slots__ = ("callbacks", "env", "is_ready")
    usual: ClassVar[type]  # the subclass that customers wait for most
    is_ready: bool
    _ok = True
    if TYPE_CHECKING:

        def __init__(self) -> None: ...

    else:
        __init__ = object.__init__  # its maker fills it in, which saves a call

    @property
    def _value(self) -> Any:
        return self if self.is_ready else PENDING

    def resume_later(self, priority: float) -> None:
        """Resume whoever waits for it at this instant, in the turn of this priority."""
        self.is_ready = True
        env = self.env
        heappush(env._queue, (env._now, priority, next(env._eid), self))  # type: ignore[misc]

    def resume_now(self) -> None:
        """Resume whoever waits for it now, without a turn on the heap."""
        self.is_ready = True
        callbacks, self.callbacks = self.callbacks, None  # type: ignore[assignment]
        try:
            for callback in callbacks:
                callback(self)
        except StopSimulation:
            _call_the_rest_later(self, callbacks, callback)
            raise


class Grant(Signal):
    """A signal without a value, as SimPy's requests are."""

    @property
    def _value(self) -> Any:
        return None if self.is_ready else PENDING


class Notice(simpy.Event):
    """An event that has happened as soon as it is made, as SimPy's releases have."""

    _ok, _value = True, None

    def __init__(self, env: simpy.Environment, callback: Callable[[simpy.Event], None]) -> None:
        self.env, self.callbacks = env, [callback]
        heappush(env._queue, (env._now, NORMAL, next(env._eid), self))


class Entity(simpy.Process):
    """A process that is made by `spawn`. It spends no event on its end unless awaited."""

    __slots__ = ("_generator", "_leave", "_ok", "_target", "_value", "callbacks", "env")
    _generator: Any
    _leave: Callable[[Any], None]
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
                if self._value is not None and type(self._value) is Signal.usual:
                    self._value.outlive(self)  # type: ignore[attr-defined]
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


_E = TypeVar("_E", bound=Entity)


def spawn(env: simpy.Environment, entity: _E, life: Life, leave: Callable[[_E], None]) -> None:
    """Start an entity at once, where SimPy would spend an event on it."""
    entity.env, entity.callbacks, entity._value = env, [], PENDING
    entity._generator, entity._leave = life, leave
    outer = env._active_proc
    entity._resume(None)
    env._active_proc = outer


def environment(resource: simpy.Resource | simpy.Container | simpy.Store) -> simpy.Environment:
    """The environment that a resource belongs to."""
    return resource._env


def count_events(env: simpy.Environment, every: int, check: Callable[[int], None]) -> None:
    """Call `check` with the number of events so far, after `every` so many."""

    def block(first: int) -> range:
        if first:
            check(first)
        return range(first, first + every)

    env._eid = itertools.chain.from_iterable(map(block, itertools.count(0, every)))  # type: ignore[assignment]


#: SimPy's most read properties, with getters that cost no Python call.
QUICK_PROPERTIES = [
    (simpy.Environment, "now", property(attrgetter("_now"))),
    (simpy.Environment, "active_process", property(attrgetter("_active_proc"))),
]


def generator(process: simpy.Process) -> Any:
    """The generator that a process runs."""
    return process._generator


def awaited(event: simpy.Event) -> list[simpy.Event]:
    """An event itself, or the events of a condition."""
    return [leaf for part in getattr(event, "_events", ()) for leaf in awaited(part)] or [event]


def all_needed(event: simpy.Event) -> tuple[simpy.Event, ...]:
    """The events of a condition that waits for all of them. Any other event has none."""
    is_all = getattr(event, "_evaluate", None) is simpy.events.Condition.all_events
    return event._events if is_all else ()  # type: ignore[attr-defined]


def waiters(event: simpy.Event) -> list[simpy.Event]:
    """The processes and conditions that wait for an event."""
    owners = (getattr(callback, "__self__", None) for callback in event.callbacks or ())
    return [owner for owner in owners if isinstance(owner, simpy.Event) and owner is not event]
