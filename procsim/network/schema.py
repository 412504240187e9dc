"""The keys of a model file, and the reader of each. Here each key is checked by itself."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

from procsim.engine import Settings
from procsim.engine.kernel import TIES
from procsim.engine.settings import DEFAULT_UNIT
from procsim.engine.station.rules import DISCIPLINES, PREEMPTIONS, SETUP_WHEN, WHEN_FULL
from procsim.errors import InputError, brief, one_of, positive, unknown, whole
from procsim.network import values
from procsim.network.values import InnerKeyError, Keys, Reader, under
from procsim.processes.sources import checked_classes

FORMAT = 1

Readers = Mapping[str, Reader[object]]


def _setting(key: str, value: Any) -> object:
    return getattr(Settings(**{key: value}), key)


def _rates(key: str, value: object) -> object:
    is_file = isinstance(value, str) and re.search(r"\.[a-zA-Z]+$", value)
    return value if is_file else values.pairs(key, value)


def _team(key: str, value: object) -> Keys:
    return values.table("a team", value, _TEAM, '{ servers = 8, serves = ["a", "b"] }')


def _teams(key: str, value: object) -> Keys:
    return values.each(key, value, _team, "{ sales = { servers = 8 } }")


_TOP: Readers = {
    "format": whole,
    "time_unit": values.typed(str, 'text, such as "minute"'),
    "caution": values.typed(str, "text in quotes"),
}
_NOT_UNDER_RUN = ("time_unit", "define", "max_visits")  # at the top, under [metrics], and a flag
_RUN: Readers = {
    **{key.name: _setting for key in fields(Settings) if key.name not in _NOT_UNDER_RUN},
    "drain": values.typed(bool, "true or false"),
    "ties": values.choice(*TIES),
}
_SOURCE: Readers = {
    "classes": checked_classes,  # first, since route and priority may name them
    "route": values.route,
    "interarrival": values.distribution,
    "rates": _rates,
    "times": values.times,
    "population": whole,
    "period": positive,
    "batch": values.distribution,
    "priority": values.priority,
    "limit": whole,
}
_SHIFTS: Readers = {
    "shifts": values.pairs,
    "period": positive,
    "on_shift_end": values.choice("finish", "interrupt"),
}
_TEAM: Readers = {"servers": values.servers(0), "serves": values.names, **_SHIFTS}
_STATION: Readers = {
    "servers": values.count_or_inf(1),
    "service": values.by_class,
    "discipline": values.choice(*DISCIPLINES),
    "preempt": values.choice(*PREEMPTIONS),
    "room": values.count_or_inf(0),
    "when_full": values.choice(*WHEN_FULL),
    "patience": values.by_class,
    **_SHIFTS,
    "uptime": values.distribution,
    "repair": values.distribution,
    "staff": values.by_name,
    "teams": _teams,
    "batch": values.batch,
    "setup": values.distribution,
    "setup_when": values.choice(*SETUP_WHEN),
    "wrap_up": values.distribution,
    "balk": values.balk,
    "next": values.next_step,
    "overflow": values.typed(str, "the name of one station"),
}
_PLAIN_TABLES = ("run", "metrics", "parameters", "scale", "uncertainty")
_NAMED_TABLES = {"sources": _SOURCE, "stations": _STATION}


def check_keys(data: Mapping[str, object]) -> None:
    """Raise InputError for a later format or a misspelled key. Do this before values are read."""
    if isinstance(version := data.get("format"), int) and version > FORMAT:
        raise InputError(
            f"format: the file has format {version}, and this procsim reads up to {FORMAT}. "
            "Upgrade procsim."
        )
    with _with_key():
        _check_spelling(data)


def read_tables(data: Mapping[str, object]) -> Keys:
    """The file's keys with their values read, or the error for its first fault.

    The error starts with the key. Each table has only the keys that were given.
    """
    with _with_key():
        found = {"time_unit": DEFAULT_UNIT, "caution": "", **_read(data, _TOP, "")}
        with under("run"):
            found["run"] = _read(data.get("run", {}), _RUN, "run")
        with under("metrics"):
            found["run"]["define"] = _setting("define", _table(data.get("metrics", {}), "metrics"))
        for part in _NAMED_TABLES:
            with under(part):
                found[part] = _named_tables(data, part)
    return found


@contextlib.contextmanager
def _with_key() -> Iterator[None]:
    try:
        yield
    except InnerKeyError as error:
        message = str(error).removeprefix(f"{error.path[-1]}: ")
        raise InputError(f"{'.'.join(error.path)}: {message}") from None


def _check_spelling(data: Mapping[str, object]) -> None:
    """A misspelled key is also a missing one, and the misspelling is the better news."""
    tables: list[tuple[tuple[str, ...], object, Readers]] = [(("run",), data.get("run"), _RUN)]
    for part, readers in _NAMED_TABLES.items():
        if isinstance(named := data.get(part), dict):
            tables += [((part, str(name)), table, readers) for name, table in named.items()]
    for path, table, readers in tables:
        for key in table if isinstance(table, dict) else ():
            if key not in readers:
                raise InnerKeyError(str(unknown("key", key, readers)), (*path, str(key)))
    for key in data:
        with under(key):
            if key in _RUN:
                raise InputError("this key belongs under [run].")
            one_of("key", key, [*_TOP, *_PLAIN_TABLES, *_NAMED_TABLES])


def _named_tables(data: Mapping[str, object], part: str) -> dict[str, Keys]:
    heading, found = f"{part}.NAME", {}
    if part not in data:
        raise InputError(f"this is missing. Add a table [{heading}].")
    for name, table in _table(data[part], heading).items():
        with under(name):
            if part == "sources" and "route" not in _table(table, heading):
                raise InnerKeyError('this is missing. Add route = "STATION".', ("route",))
            found[name] = _read(table, _NAMED_TABLES[part], heading)
    return found


def _read(table: object, readers: Readers, heading: str) -> Keys:
    given = _table(table, heading)
    found: Keys = {}
    for key, read in readers.items():
        if key in given:
            with under(key):
                by_class = "classes" in found and key in ("route", "priority")
                reader = values.for_classes(found["classes"], read) if by_class else read
                found[key] = reader(key, given[key])
    return found


def _table(value: object, heading: str) -> Mapping[str, object]:
    if not isinstance(value, Mapping):
        raise InputError(f"this must be in a table headed [{heading}], and is {brief(value)}.")
    return value
