"""Checks a model file's keys, each by itself. The tables are derived from what they describe."""

import dataclasses
import typing
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import (
    BaseModel,
    ConfigDict,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    create_model,
)

from procsim.engine import Settings
from procsim.engine.kernel import TIES
from procsim.errors import InputError, brief, unknown, whole
from procsim.network import values
from procsim.network.description import SourceSpec, StationSpec
from procsim.network.values import Keys

FORMAT = 1

_NOT_UNDER_RUN = ("time_unit", "max_visits")  # the first is at the top, and the second is a flag
_RUN_READERS = {"drain": values.typed(bool, "true or false"), "ties": values.choice(*TIES)}


class Tables(NamedTuple):
    """What a file says. Each table has only the keys that were given, with their values read."""

    time_unit: str
    caution: str
    run: Keys
    sources: dict[str, Keys]
    stations: dict[str, Keys]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", arbitrary_types_allowed=True)

    def given(self) -> Keys:
        """The keys that the file has, without those left at their defaults."""
        return {key: value for key, value in self if key in self.model_fields_set}


def _validator(read: values.Reader[object]) -> PlainValidator:
    def validate(value: object, info: ValidationInfo) -> object:
        return read(str(info.field_name), value)

    return PlainValidator(validate)


def _table(declared: type, readers: Mapping[str, values.Reader[object]]) -> type[_Table]:
    """A table with those fields of a dataclass that have a reader, and with their types."""
    types = typing.get_type_hints(declared)
    keys: dict[str, Any] = {}
    for key in dataclasses.fields(declared):
        if key.name in readers:
            required = key.default is key.default_factory is dataclasses.MISSING
            value_type, validator = types[key.name], _validator(readers[key.name])
            keys[key.name] = Annotated[value_type, validator], ... if required else None
    return create_model(f"{declared.__name__}Table", __base__=_Table, **keys)


def _spec_table(spec: type) -> type[_Table]:
    """The table for a spec, whose fields are each `Annotated[type, reader]`."""
    hints = typing.get_type_hints(spec, include_extras=True)
    return _table(spec, {key: typing.get_args(hint)[1] for key, hint in hints.items()})


def _setting(key: str, value: Any) -> object:
    return getattr(Settings(**{key: value}), key)


_RUN_KEYS = [key.name for key in dataclasses.fields(Settings) if key.name not in _NOT_UNDER_RUN]
_TABLES = {
    "run": _table(Settings, {key: _RUN_READERS.get(key, _setting) for key in _RUN_KEYS}),
    "sources": _spec_table(SourceSpec),
    "stations": _spec_table(StationSpec),
}
if typing.TYPE_CHECKING:  # mypy cannot follow a class that is made by a call
    _Run = _Table
    _Source = _Table
    _Station = _Table
else:
    _Run, _Source, _Station = _TABLES.values()


class _File(_Table):
    format: Annotated[int, _validator(whole)] = FORMAT
    time_unit: Annotated[str, _validator(values.typed(str, 'text, such as "minute"'))] = "minute"
    caution: Annotated[str, _validator(values.typed(str, "text in quotes"))] = ""
    run: _Run = _Run()
    sources: dict[str, _Source]
    stations: dict[str, _Station]


def validated(data: Mapping[str, object]) -> Tables:
    """The file's tables, or the error for its first fault, which starts with the key."""
    if isinstance(version := data.get("format"), int) and version > FORMAT:
        raise InputError(
            f"format: the file has format {version}, and this procsim reads up to {FORMAT}. "
            "Upgrade procsim."
        )
    try:
        file = _File.model_validate(data)
    except ValidationError as faults:
        raise _first_fault(faults) from None
    sources = {name: table.given() for name, table in file.sources.items()}
    stations = {name: table.given() for name, table in file.stations.items()}
    return Tables(file.time_unit, file.caution, file.run.given(), sources, stations)


def _first_fault(faults: ValidationError) -> InputError:
    # A misspelled key is also a missing one, and the misspelling is the better news.
    fault = min(faults.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    place = [str(part) for part in fault["loc"]]
    if fault["type"] == "extra_forbidden":
        table = _TABLES[place[0]] if len(place) > 1 else _File
        message = str(unknown("key", place[-1], table.model_fields))
        if len(place) == 1 and place[0] in _RUN_KEYS:
            message = "this key belongs under [run]."
    elif fault["type"] == "missing":
        example = f"a table [{place[0]}.NAME]" if len(place) == 1 else 'route = "STATION"'
        message = f"this is missing. Add {example}."
    elif fault["type"] == "value_error":
        error = fault["ctx"]["error"]
        place += error.path if isinstance(error, values.InnerKeyError) else ()
        message = str(error).removeprefix(f"{place[-1]}: ")
    else:
        heading = "run" if place[0] == "run" else f"{place[0]}.NAME"
        message = f"this must be in a table headed [{heading}], and is {brief(fault['input'])}."
    return InputError(f"{'.'.join(place)}: {message}")
