"""A run that starts from a given state, and not from empty."""

import math
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Protocol

from procsim.engine.context import Context
from procsim.engine.kernel import Life
from procsim.engine.station import Station, allocator_of
from procsim.engine.visit import Visit
from procsim.errors import InputError, brief, nonnegative, one_of
from procsim.text import read_settings_text


@dataclass(frozen=True, kw_only=True)
class Start:
    """The state to start a run from. All times are clock times.

    Args:
        clock: When the run starts.
        serving: For each station, when each service under way will end.
        waiting: For each station, when each waiting customer arrived.
        next_arrival: For each source, when its first arrival comes.

    >>> Start(clock=10, serving={"desk": [12.5]}, waiting={"desk": [8, 9]}).size
    3
    """

    clock: float = 0
    serving: Mapping[str, Sequence[float]] = field(default_factory=dict)  # station: finish times
    waiting: Mapping[str, Sequence[float]] = field(default_factory=dict)  # station: arrival times
    next_arrival: Mapping[str, float] = field(default_factory=dict)  # source: time

    def __post_init__(self) -> None:
        clock = nonnegative("The start's clock", self.clock)
        for part in ("serving", "waiting", "next_arrival"):
            table = getattr(self, part)
            if not isinstance(table, Mapping):
                raise InputError(f"{part} maps names to times, and cannot be {brief(table)}.")
            for name, times in table.items():
                if isinstance(times, list | tuple) == (part == "next_arrival"):
                    form = "one time" if part == "next_arrival" else "a list of times"
                    raise InputError(f"{part}.{name} must be {form}, not {brief(times)}.")
                for time in [times] if part == "next_arrival" else times:
                    ahead = nonnegative(f"A time in {part}.{name}", time) - clock
                    if ahead > 0 if part == "waiting" else ahead < 0:
                        side = "after" if ahead > 0 else "before"
                        raise InputError(
                            f"{part}.{name} has {time:g}, which is {side} the clock ({clock:g}). "
                            "Give clock times: of arrival for waiting, of the finish for serving."
                        )

    @property
    def size(self) -> int:
        """How many customers are there at the start."""
        return sum(map(len, [*self.serving.values(), *self.waiting.values()]))


class Habits(Protocol):
    """What one kind of customer does at a station. A route's `Stop` has these."""

    service: Callable[[], float] | None
    priority: float
    patience: Callable[[], float] | None


@dataclass(eq=False)
class Stay:
    """What a start state's customers do at a station, and after it. Routes say this."""

    stop: Habits
    onward: Callable[[Visit], Life]


def read_start(path: str | Path) -> Start:
    """A start state from the TOML file at `path`, which has the keys of `Start`."""
    try:
        table = tomllib.loads(read_settings_text(Path(path)))
        for key in table:
            one_of("key", key, (known.name for known in fields(Start)))
        return Start(**table)
    except (InputError, tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None


def place(start: Start, context: Context, stations: Mapping[str, Station]) -> None:
    """Put the start's customers in their places. They belong to the first source."""
    customers, streams = context.customers, context.streams.made
    for name in start.next_arrival:
        one_of("source in next_arrival", name, (source.name for source in customers.sources))
    first = next(iter(customers.sources), None)
    class_id = customers.class_id(first.class_name if first else None)

    def life(station: Station, stay: Stay | None, work: float | None, since: float) -> Life:
        stop = stay.stop if stay else None
        visit = station.serve(
            work,
            priority=stop.priority if stop else 0,
            patience=stop.patience() if stop and stop.patience and since > -math.inf else None,
            hold=context.blocking and stay is not None,
        )
        visit.arrival = since
        if since == -math.inf:
            visit.start = since
        yield visit
        if stay is not None:
            yield from stay.onward(visit)
        elif first and first.is_population:
            yield from first.entity()  # it goes round as the other members do

    for name in dict.fromkeys([*start.serving, *start.waiting]):
        station = stations[one_of("station in the start state", name, stations)]
        serving, waiting = start.serving.get(name, ()), sorted(start.waiting.get(name, ()))
        named = streams.get(f"{name}.service") or streams.get("service")
        service = stay.stop.service if (stay := context.stays.get(name)) else named
        has_staff = bool(allocator_of(station).rules.staff)
        _check_fits(station, len(serving), len(waiting))
        if waiting and not (service or has_staff):
            raise InputError(
                f"Those waiting at {name!r} need service times. Name that stream "
                f"'{name}.service' or 'service'."
            )
        for finish in serving:
            rest = life(station, stay, finish - start.clock, -math.inf)
            customers.enter_from_before(rest, class_id, -math.inf)
        for since in waiting:
            work = None if has_staff or service is None else service()
            customers.enter_from_before(life(station, stay, work, since), class_id, since)


def _check_fits(station: Station, serving: int, waiting: int) -> None:
    name, free = station.name, station.capacity - station.count
    if station.discipline == "ps":
        raise InputError(f"Station {name!r} shares its servers, so it can only start empty.")
    rules = allocator_of(station).rules
    if rules.batch or rules.setup is not None:
        raise InputError(f"Station {name!r} has a batch or a setup, so it can only start empty.")
    if serving > free or waiting > station.room:
        raise InputError(
            f"Station {name!r} has {free} free servers and room for {station.room}, so it cannot "
            f"start with {serving} in service and {waiting} waiting."
        )
