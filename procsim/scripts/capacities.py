"""Capacities by name: `desk.capacity` replaces the capacity of `desk` as that is made.

A resource gets its name only after it is made. So a first run notes where, and in which order, the
resource of each name is made, and later runs know it by that.
"""

import contextlib
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import simpy

from procsim.engine.watching import Watch
from procsim.errors import InputError, Message
from procsim.monitoring.recorders import Recorder, recorders
from procsim.scripts import naming
from procsim.scripts.recording import GivenUp, Recording, Stage
from procsim.scripts.surroundings import Patches

SUFFIX = ".capacity"
_DEFAULTS: dict[Any, float] = {simpy.Resource: 1, simpy.Container: math.inf, simpy.Store: math.inf}


class Made(NamedTuple):
    """One resource of a run."""

    calls: tuple[naming.Call, ...]  # that led to it, the innermost first
    environment: int
    order: int  # among those that these calls made in its environment
    capacity: float  # as the script gave it
    is_container: bool
    name: str = ""

    @property
    def parameters(self) -> list[str]:
        """The names that reach it: its own, and then those of the lists that it is in."""
        names = [self.name]
        while item := re.fullmatch(r"(.+)\[[^\[\]]*\]", names[-1]):
            names.append(item[1])
        return [name + SUFFIX for name in names]

    def chosen(self, values: Mapping[str, float]) -> str | None:
        """Which of these parameters gives its capacity, if any does."""
        return next((name for name in self.parameters if name in values), None)


def in_effect(known: Sequence[Made], values: Mapping[str, float]) -> dict[str, object]:
    """The value of each capacity parameter. It is a list if its resources differ."""
    found: dict[str, dict[float, None]] = {}
    for one in known:
        for name in reversed(one.parameters):
            found.setdefault(name, {})[values.get(one.chosen(values) or "", one.capacity)] = None
    return {name: list(x) if len(x) > 1 else next(iter(x)) for name, x in found.items()}


class Capacities:
    """Gives these `values` to the resources of one run. Those of a first run are `known`."""

    def __init__(
        self, recording: Recording, known: Sequence[Made], values: Mapping[str, float]
    ) -> None:
        self._recording, self._values = recording, values
        self._made: dict[int, tuple[Made, str | None]] = {}  # by the resource's id
        self._counts = Counter[object]()
        self._numbers: dict[simpy.Environment, int] = {}
        # This run may make more environments than the first did, or a longer list.
        self._plan: dict[object, str | None] = {}
        for one in known:
            self._plan |= dict.fromkeys(self._keys(one), one.chosen(values))
            self._plan[one.calls] = whole if (whole := one.parameters[-1]) in values else None

    @staticmethod
    def _keys(one: Made) -> list[object]:
        return [(one.calls, one.order, one.environment), (one.calls, one.order), one.calls]

    @contextlib.contextmanager
    def replacing(self) -> Iterator[None]:
        """Replace them meanwhile. Subclasses come to these three classes too."""
        with Patches() as patches:
            for kind, default in _DEFAULTS.items():
                patches.set(kind, "__init__", self._replacing(kind.__init__, default))
            yield

    def _replacing(self, init: Callable[..., None], default: float) -> Callable[..., None]:
        def replaced(
            resource: object, env: Any, capacity: Any = default, *more: Any, **options: Any
        ) -> None:
            if not isinstance(resource, Recorder) and (name := self._note(resource, env, capacity)):
                capacity = self._values[name]
                if (level := more[0] if more else options.get("init", 0)) > capacity:
                    self._recording.error = InputError(
                        f"{name}={capacity:g} is less than the {level:g} that the container starts "
                        f"with. Give it at least {level:g}, or lower its init in the script."
                    )
                    raise GivenUp
            init(resource, env, capacity, *more, **options)

        return replaced

    def _note(self, resource: object, env: simpy.Environment, capacity: Any) -> str | None:
        """Note a resource that is being made, and give the parameter that is meant for it."""
        calls = naming.Origin.of(resource).calls()
        number = self._numbers.setdefault(env, len(self._numbers))
        capacity = capacity.item() if hasattr(capacity, "item") else capacity
        is_container = isinstance(resource, simpy.Container)
        one = Made(calls, number, self._counts[calls, number], capacity, is_container)
        self._counts[calls, number] += 1
        name = next((self._plan[key] for key in self._keys(one) if key in self._plan), None)
        self._made[id(resource)] = one, name
        return name

    def _named(self) -> Iterator[tuple[Any, Made, str | None]]:
        for stage in self._recording.stages.values():
            for resource, name in _names(stage):
                if found := self._made.get(id(resource)):
                    yield resource, found[0]._replace(name=name), found[1]

    def made(self) -> list[Made]:
        """The resources of the run, with their names."""
        return [one for _, one, _ in self._named()]

    def check(self) -> list[Message]:
        """Warnings, after the run. Raises InputError if a value went to the wrong resource."""
        found = []
        for resource, one, given in self._named():
            if (meant := one.chosen(self._values)) != given:
                raise InputError(
                    f"Cannot set {meant or given}: the script makes its resources in another order "
                    "in each run. Make them before env.run(), or set a constant of the script."
                )
            if given and resource.capacity != self._values[given]:
                text = f"The script later changes {given} itself, so yours holds only at first."
                found.append(Message("old_capacity", text))
        return list(dict.fromkeys(found))


def _names(stage: Stage) -> list[tuple[object, str]]:
    """Each resource with the name of its metrics, which may be from the script's own `watch`."""
    others = {name: x for name, x in recorders(stage.env).items() if x not in stage.watches}
    theirs = {id(x.resource): (x.resource, x.name) for x in others.values() if isinstance(x, Watch)}
    ours = [one for one in stage.watches.values() if id(one.resource) not in theirs]
    names = naming.names(ours, others)
    return [*zip((one.resource for one in ours), names, strict=True), *theirs.values()]
