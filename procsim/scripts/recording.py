"""Watches every environment and resource that a script makes."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import simpy

from procsim.engine import Settings, kernel, stopping
from procsim.engine.context import context_of
from procsim.engine.watching import Watch, WatchRecords
from procsim.errors import InputError
from procsim.monitoring.recorders import Recorder, final_records, recorders
from procsim.monitoring.records import Records
from procsim.scripts import naming
from procsim.scripts.customers import Processes
from procsim.scripts.surroundings import Patches

MOST_RESOURCES = 2000
_CHUNK = 100_000  # events between two looks at whether a run is going anywhere


class GivenUp(BaseException):
    """Ends a script that cannot go on. It is no `Exception`, which the script might catch."""


@dataclass(eq=False)
class Stage:
    """One of a script's environments."""

    env: simpy.Environment
    begin: float
    watches: dict[Watch, naming.Origin] = field(default_factory=dict)
    processes: Processes | None = None  # a `Simulation` knows its customers itself
    warnings: list[str] = field(default_factory=list)  # found with its records
    capacities: list[float] = field(default_factory=list)  # of the watched, as they were made
    has_until: bool = False  # whether its present `run` ends at a clock time
    last_time: float = math.nan  # of an event, if its clock has since gone to infinity

    @property
    def has_records(self) -> bool:
        """Whether anything in it is measured."""
        return bool(recorders(self.env))

    @property
    def end(self) -> float:
        """When it stopped."""
        return float(self.env.now) if self.env.now < math.inf else self.last_time

    def records(self, prefix: str) -> dict[str, Records]:
        """What was recorded in it, with the script's names, each after `prefix`."""
        found = final_records(self.env)
        ours = {watch: found.pop(watch.name) for watch in self.watches}
        theirs = [one.resource for one in recorders(self.env).values() if isinstance(one, Watch)]
        # The script's own `watch` of a resource has taken the place of ours.
        kept = [one for one in ours if sum(other is one.resource for other in theirs) == 1]
        names = naming.names([self.watches[watch] for watch in kept], found)
        found |= {name: ours[watch] for name, watch in zip(names, kept, strict=True)}
        if self.processes and not context_of(self.env).customers.entered:  # or it has a Station
            watched = {name: x for name, x in found.items() if isinstance(x, WatchRecords)}
            known, system, self.warnings = self.processes.identify([*watched.values()], self.end)
            found |= zip(watched, known, strict=True)
            if system:
                found.setdefault(system.name, system)
        return {prefix + name: _renamed(one, prefix + name) for name, one in found.items()}


def _renamed(records: Records, name: str) -> Records:
    if not isinstance(records, WatchRecords):
        return dataclasses.replace(records, name=name)  # type: ignore[type-var]
    # Without ".get", the wait of those who take from a store could pass for that of its items.
    sides = [f"{name}.get", f"{name}.put"] if records.level else [name]
    pairs = zip(records.stations, sides, strict=True)
    return dataclasses.replace(
        records,
        stations=[dataclasses.replace(station, name=side) for station, side in pairs],
        level=records.level and dataclasses.replace(records.level, name=f"{name}.level"),
    )


class Recording:
    """The environments of one run of a script, in the order they were made."""

    def __init__(self, settings: Settings) -> None:
        self.stages: dict[simpy.Environment, Stage] = {}
        self.error: InputError | None = None  # why it was given up
        self._settings = settings
        self._fresh: list[naming.Origin] = []  # whose lists and dictionaries are still to be found
        self._count = 0
        self._processes: dict[simpy.Environment, Processes] = {}

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Record whatever SimPy is asked to make meanwhile."""
        with Patches() as patches:
            for kind in (simpy.Environment, simpy.Resource, simpy.Container, simpy.Store):
                hook = self._add_environment if kind is simpy.Environment else self._add_resource
                patches.set(kind, "__init__", _followed_by(kind.__init__, hook))
            for quick in kernel.QUICK_PROPERTIES:  # which pays for part of the watching
                patches.set(*quick)
            patches.set(simpy.Process, "__init__", Processes.following(self._processes))
            patches.set(simpy.Environment, "run", self._noting(simpy.Environment.run))
            yield
        self._look_up()

    def _add_environment(self, env: simpy.Environment) -> None:
        self._look_up()  # before the script's loop gives its variables to the next environment
        self.stages[env] = stage = Stage(env, float(env.now))
        if not isinstance(env, kernel.Clock):
            stage.processes = self._processes[env] = Processes(env)
        kernel.count_events(env, _CHUNK, self._checker(stage))

    def _add_resource(self, resource: simpy.Resource | simpy.Container | simpy.Store) -> None:
        stage = self.stages.get(kernel.environment(resource))
        if stage is None or isinstance(resource, Recorder):
            return
        self._count += 1
        origin = naming.Origin.of(resource)
        if len(stage.watches) >= MOST_RESOURCES:
            self._give_up(
                f"The script makes over {MOST_RESOURCES:,} resources, the last at {origin.place}. "
                "If it makes one for each customer, report a variable of its own with --value, "
                "and watch only what matters with procsim.watch."
            )
        stage.watches[Watch(resource, f"resource {self._count}")] = origin
        stage.capacities.append(resource.capacity)
        self._fresh.append(origin)

    def _look_up(self) -> None:
        naming.look_up(self._fresh)
        self._fresh.clear()

    def _noting(self, run: Callable[..., object]) -> Callable[..., object]:
        def noted(env: simpy.Environment, until: object = None) -> object:
            self._look_up()
            if (stage := self.stages.get(env)) is None:
                return run(env, until)
            endless = isinstance(until, float) and until == math.inf
            stage.has_until = not (until is None or endless or isinstance(until, simpy.Event))
            if endless:
                run(env)
                stage.last_time = float(env.now)
            return run(env, until)

        return noted

    def _checker(self, stage: Stage) -> Callable[[int], None]:
        seen = {"time": math.nan, "events": 0}

        def check(events: int) -> None:
            now, most = stage.env.now, self._settings.max_visits
            if now != seen["time"]:
                seen.update(time=now, events=events)
            elif events - seen["events"] >= stopping.MOST_IDLE_EVENTS:
                self._give_up(str(stopping.frozen_clock(now)))
            if events >= (5 * most if stage.has_until else most // 10):
                fix = "Shorten its run" if stage.has_until else "Write env.run(until=...) in it"
                self._give_up(
                    f"The script seems never to end: it was still running after {events:,} events, "
                    f"at time {now:g}. {fix}. If it does end, raise --max-visits."
                )

        return check

    def _give_up(self, text: str) -> None:
        self.error = InputError(text)
        raise GivenUp

    def variable(self, name: str, stages: Iterable[Stage]) -> list[object]:
        """The value of a local variable of the functions that made resources, if they have one."""
        origins = (origin for stage in stages for origin in stage.watches.values())
        frames = dict.fromkeys(frame for origin in origins for frame in origin.frames)
        return [frame.f_locals[name] for frame in frames if name in frame.f_locals]


def _followed_by(init: Callable[..., None], hook: Callable[..., None]) -> Callable[..., None]:
    def init_and_hook(self: object, *args: object, **options: object) -> None:
        init(self, *args, **options)
        hook(self)

    return init_and_hook
