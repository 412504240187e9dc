"""The keys of a model file, and what each may hold by itself."""

import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError, ValidationInfo

from procsim.engine.kernel import TIES
from procsim.engine.station.rules import DISCIPLINES
from procsim.errors import InputError, at, brief, nonnegative, one_of, positive, unknown, whole
from procsim.errors import whole_or_inf as count_or_inf
from procsim.network.description import Step
from procsim.processes.routing import leaving_share
from procsim.processes.times import checked_times
from procsim.randomness import Distribution, distribution

FORMAT = 1


def _is(check: Callable[[str, Any], Any]) -> PlainValidator:
    def validate(value: Any, info: ValidationInfo) -> Any:
        return check(str(info.field_name), value)

    return PlainValidator(validate)


def _typed(kind: type, form: str) -> Callable[[str, Any], Any]:
    def check(key: str, value: Any) -> Any:
        if not isinstance(value, kind):
            raise InputError(f"{key} must be {form}, not {brief(value)}.")
        return value

    return check


def _choice(*choices: str) -> PlainValidator:
    return _is(lambda key, value: one_of(key, value, choices))


def _or_inf(key: str, value: Any, least: int = 1) -> float:
    return count_or_inf(key, math.inf if value == "inf" else value, least)


def _priority(key: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise InputError(f"{key} must be a number (lower goes first), not {brief(value)}.")
    return value


def _law(key: str, value: Any) -> Distribution:
    return distribution(value)


def _laws(key: str, value: Any) -> Distribution | dict[str, Distribution]:
    if not isinstance(value, dict):
        return distribution(value)
    found = {}
    for name, text in value.items():
        with at(f"for {name!r}"):
            found[name] = distribution(text)
    return found


def _staff(key: str, value: Any) -> Any:
    return _laws(key, _typed(dict, 'a table, such as { able = "uniform(2, 5)" }')(key, value))


def _times(key: str, value: Any) -> list[float]:
    return list(checked_times(_typed(list, "a list of clock times")(key, value), "the source"))


def _step(key: str, value: Any) -> Step:
    text = _typed(str, 'the name of a station, or "shortest(a, b)"')(key, value)
    if match := re.fullmatch(r"\s*shortest\s*\((.*)\)\s*", text):
        return tuple(name.strip() for name in match[1].split(","))
    return (text,)


def _route(key: str, value: Any) -> tuple[Step, ...]:
    return tuple(
        _step(key, step) for step in (value if value and isinstance(value, list) else [value])
    )


def _next(key: str, value: Any) -> Step | dict[str, float]:
    if not isinstance(value, dict):
        return _step(key, value)
    for name, share in value.items():
        if isinstance(share, bool) or not isinstance(share, int | float):
            raise InputError(f"the probability of {name!r} must be a number, not {brief(share)}.")
    leaving_share(key, value.values())
    return value


_pairs = _typed(list, "a list of pairs, such as [[0, 2], [480, 3]]")


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid")

    def given(self) -> dict[str, Any]:
        return {key: value for key, value in self if key in self.model_fields_set}


class RunTable(Table):
    until: Annotated[Any, _is(positive)] = None
    customers: Annotated[Any, _is(whole)] = None
    events: Annotated[Any, _is(whole)] = None
    warmup: Annotated[Any, _is(nonnegative)] = None
    drain: Annotated[Any, _is(_typed(bool, "true or false"))] = None
    ties: Annotated[Any, _choice(*TIES)] = None
    within: Annotated[Any, _is(nonnegative)] = None
    replications: Annotated[Any, _is(whole)] = None


class SourceTable(Table):
    route: Annotated[Any, _is(_route)]
    interarrival: Annotated[Any, _is(_law)] = None
    rates: Annotated[Any, _is(_pairs)] = None
    times: Annotated[Any, _is(_times)] = None
    population: Annotated[Any, _is(whole)] = None
    period: Annotated[Any, _is(positive)] = None
    batch: Annotated[Any, _is(_law)] = None
    priority: Annotated[Any, _is(_priority)] = None


class StationTable(Table):
    servers: Annotated[Any, _is(_or_inf)] = None
    service: Annotated[Any, _is(_laws)] = None
    discipline: Annotated[Any, _choice(*DISCIPLINES)] = None
    preempt: Annotated[Any, _choice("resume", "restart")] = None
    room: Annotated[Any, _is(partial(_or_inf, least=0))] = None
    when_full: Annotated[Any, _choice("lose", "block")] = None
    patience: Annotated[Any, _is(_laws)] = None
    shifts: Annotated[Any, _is(_pairs)] = None
    period: Annotated[Any, _is(positive)] = None
    on_shift_end: Annotated[Any, _choice("finish", "interrupt")] = None
    uptime: Annotated[Any, _is(_law)] = None
    repair: Annotated[Any, _is(_law)] = None
    staff: Annotated[Any, _is(_staff)] = None
    next: Annotated[Any, _is(_next)] = None


class FileTable(Table):
    format: Annotated[Any, _is(whole)] = FORMAT
    time_unit: Annotated[Any, _is(_typed(str, 'text, such as "minute"'))] = "minute"
    run: RunTable = RunTable()
    sources: dict[str, SourceTable]
    stations: dict[str, StationTable]


_TABLES: dict[str, type[Table]] = {
    "run": RunTable,
    "sources": SourceTable,
    "stations": StationTable,
}


def validated(data: Mapping[str, Any]) -> FileTable:
    """The file's tables, or the error for its first fault, which starts with the key."""
    if isinstance(version := data.get("format"), int) and version > FORMAT:
        raise InputError(
            f"format: the file has format {version}, and this procsim reads up to {FORMAT}. "
            "Upgrade procsim."
        )
    try:
        return FileTable.model_validate(data)
    except ValidationError as faults:
        # A misspelled key is also a missing one, and the misspelling is the better news.
        fault = min(faults.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    place = [str(part) for part in fault["loc"]]
    if fault["type"] == "extra_forbidden":
        table = _TABLES[place[0]] if len(place) > 1 else FileTable
        message = str(unknown("key", place[-1], table.model_fields))
        if len(place) == 1 and place[0] in RunTable.model_fields:
            message = "this key belongs under [run]."
    elif fault["type"] == "missing":
        example = f"a table [{place[0]}.NAME]" if len(place) == 1 else 'route = "STATION"'
        message = f"this is missing. Add {example}."
    elif fault["type"] == "value_error":
        message = str(fault["ctx"]["error"]).removeprefix(f"{place[-1]}: ")
    else:
        heading = "run" if place[0] == "run" else f"{place[0]}.NAME"
        message = f"this must be in a table headed [{heading}], and is {brief(fault['input'])}."
    raise InputError(f"{'.'.join(place)}: {message}")
