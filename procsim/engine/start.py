"""A run that starts from a given state, and not from empty."""

import math
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from procsim.engine.census import Census
from procsim.engine.kernel import Life
from procsim.engine.station import Station
from procsim.errors import InputError, brief, nonnegative, one_of
from procsim.text import read_settings_text


@dataclass(frozen=True, kw_only=True)
class Start:
    """The state at `clock`. All times are clock times."""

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


def read_start(path: str | Path) -> Start:
    """A start state from a TOML file with the keys of `Start`."""
    try:
        table = tomllib.loads(read_settings_text(Path(path)))
        for key in table:
            one_of("key", key, (known.name for known in fields(Start)))
        return Start(**table)
    except (InputError, tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None


def place(
    start: Start,
    census: Census,
    stations: Mapping[str, Station],
    streams: Mapping[str, Callable[[], float]],
) -> None:
    """Put the start's customers in their places. They belong to the first class."""
    for name in start.next_arrival:
        one_of("source in next_arrival", name, (source.name for source in census.sources))
    kind = census.sources[0].kind if census.sources else 0
    for name in dict.fromkeys([*start.serving, *start.waiting]):
        station = stations[one_of("station in the start state", name, stations)]
        serving, waiting = start.serving.get(name, ()), sorted(start.waiting.get(name, ()))
        if station.discipline == "ps":
            raise InputError(f"Station {name!r} shares its servers, so it can only start empty.")
        if len(serving) > station.capacity - station.count or len(waiting) > station.room:
            raise InputError(
                f"Station {name!r} has {station.capacity - station.count} free servers and room "
                f"for {station.room}, so it cannot start with {len(serving)} in service and "
                f"{len(waiting)} waiting."
            )
        named = streams.get(f"{name}.service") or streams.get("service")
        service = station._stop.service if station._stop else named
        if waiting and not (service or station._staff):
            raise InputError(
                f"Those waiting at {name!r} need service times. Name that stream "
                f"'{name}.service' or 'service'."
            )
        for finish in serving:
            census.enter_from_before(
                _life(station, finish - start.clock, -math.inf), kind, -math.inf
            )
        for since in waiting:
            work = None if station._staff or service is None else service()
            census.enter_from_before(_life(station, work, since), kind, since)


def _life(station: Station, work: Any, since: float) -> Life:
    stop = station._stop
    visit = station.serve(
        work,
        priority=stop.priority if stop else 0,
        patience=stop.patience() if stop and stop.patience and since > -math.inf else None,
        hold=station._ledger.blocking and station._onward is not None,
    )
    visit.arrival = since
    if since == -math.inf:
        visit.start = since
    yield visit
    if station._onward is not None:
        yield from station._onward(visit)
    elif (sources := station._ledger.sources) and sources[0].closed_population:
        yield from sources[0].entity()  # it goes round as the other members do
