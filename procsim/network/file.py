"""The model that a TOML file describes."""

import copy
import itertools
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from procsim.engine import Model, Settings, Simulation
from procsim.engine.context import context_of
from procsim.engine.model import model_name, parameter_name, parameters, with_values
from procsim.errors import InputError, Message, at, one_of
from procsim.network import building
from procsim.network.checks import OF_SHIFTS, network_from
from procsim.network.route_checks import check_start
from procsim.network.routes import MOST_NESTED_HOLDS
from procsim.network.schema import read_tables
from procsim.text import read_settings_text

MOST_DEPTH = 100  # of tables and lists, which are read and copied by recursion

_TOO_DEEP = (
    f"this is nested too deeply, or is not valid TOML. The limit is {MOST_NESTED_HOLDS} holds "
    f"inside one another, and {MOST_DEPTH} levels of tables and lists."
)
_NOT_PARAMETERS = ("format", "caution")
_STEP_LISTS = ("route", "steps")  # a dotted name counts their steps from 1


def load_model(path: str | Path) -> Model:
    """The model in a TOML file. Reading it runs no code.

    Args:
        path: The file. Its name, without `.toml`, becomes the model's name.

    Raises:
        InputError: For the first fault in the file. The message names the file and the key.

    >>> from procsim.models import data_folder
    >>> load_model(data_folder() / "call_centre.toml")
    <Model 'call_centre': stations 'agents'>
    """
    with at(str(path)):
        text = read_settings_text(Path(path))
    try:
        return parse_model(text, str(path))
    except InputError:
        if Path(path).suffix != ".py":
            raise
        raise InputError(
            f"{path} is a Python file, and load_model reads TOML. For a plain SimPy script, use "
            "load_script. For a model class, import it."
        ) from None


def parse_model(text: str, name: str) -> Model:
    """The model in this TOML text, as `load_model` would read it from a file.

    Args:
        text: What the file would hold.
        name: Stands for the file's name, in results and in errors.

    >>> text = '''
    ... sources.callers = { interarrival = 5, route = "desk" }
    ... stations.desk = { service = 4 }
    ... '''
    >>> parse_model(text, "office.toml")
    <Model 'office': stations 'desk'>
    """
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{name}: {_TOO_DEEP}") from None
    except ValueError as error:
        raise InputError(
            f"{name}: this is not valid TOML: {error}. Text, such as a distribution, needs "
            "straight quotes."
        ) from None
    return FileModel(data, name)


class FileModel(Model):
    """A model made from a file's tables. Its parameters are their keys, such as `run.until`.

    Args:
        data: The tables, as `tomllib` reads them. They are checked, and described in `network`.
        file: The file's name, for results and errors.
        notes: Warnings about how the tables came to differ from the file.
    """

    def __init__(self, data: dict[str, Any], file: str, notes: Iterable[str] = ()) -> None:
        self.data, self.file, self.notes = data, file, list(notes)
        with at(file):
            _check_depth(data)
            tables = read_tables(data)
            self.caution = tables["caution"]
            self.network = network_from(tables["sources"], tables["stations"])
            with at("run"):
                self.settings = Settings(time_unit=tables["time_unit"], **tables["run"])  # type: ignore[misc]

    def __repr__(self) -> str:
        stations = ", ".join(map(repr, self.network.stations))
        return f"<Model {model_name(self)!r}: stations {stations}>"

    def warnings(self) -> list[str]:
        """What every result of this model must say: the file's `caution`, and the notes."""
        caution = Message("caution", f"The model file has a caution: {self.caution}")
        return [caution] * bool(self.caution) + self.notes

    def build(self, sim: Simulation) -> None:
        """Make the file's stations and streams, and start its sources."""
        emptying = sim.settings.drain if sim.settings.until else sim.settings.customers
        for name, source in self.network.sources.items():
            if source.population and emptying and self.network.trapped(name, losses=True):
                raise InputError(
                    f"{self.file}: sources.{name}.population never leaves, so the system can never "
                    "empty. Stop at until, without drain or customers."
                )
        if (start := context_of(sim).start) is not None:
            with at(self.file):
                check_start(self.network, start)
        building.build(self.network, sim)


@model_name.register
def _name(model: FileModel) -> str:
    return Path(model.file).stem


@parameters.register
def _parameters(model: FileModel) -> dict[str, object]:
    return {key: value for key, value in _flat(model.data, "") if key not in _NOT_PARAMETERS}


@parameter_name.register
def _parameter_name(model: FileModel, name: str) -> str:
    """The whole key, for one or for its short form, such as `desk.servers`. It may be a new one."""
    owner, dot, _ = name.partition(".")
    for table in ("stations", "sources") if dot and owner not in ("stations", "sources") else ():
        if owner in model.data[table] and name not in parameters(model):
            return f"{table}.{name}"
    return name


@with_values.register
def _with_values(model: FileModel, changes: Mapping[str, object]) -> FileModel:
    given, data = len(changes), copy.deepcopy(model.data)
    changes = {parameter_name(model, name): value for name, value in changes.items()}
    if len(changes) < given:
        raise InputError("One key is given twice, by its short and its whole name. Leave one out.")
    for dotted, value in changes.items():
        *path, key = dotted.split(".")
        with at(f"{model.file}: {dotted}"):
            if not path and key not in data:
                one_of("key", key, parameters(model))
            if len(path) > 1 and path[0] in ("sources", "stations"):
                one_of(path[0][:-1], path[1], data[path[0]])
            if path[:1] == ["stations"] and len(path) > 3 and path[2] == "teams":
                # A misspelled name would add a team. A new one is set as a whole table.
                teams, _ = _table_with(data, path[:4])
                one_of("team", path[3], teams)
            table, key = _table_with(data, [*path, key])
            if value is None or (isinstance(value, str) and value == "none"):
                del table[key if isinstance(table, list) else one_of("key to remove", key, table)]
                continue
            _check_depth(value)
            table[key] = _from_text(value) if isinstance(value, str) else copy.deepcopy(value)
    return type(model)(data, model.file, [*model.notes, *_replace_rosters(data, changes)])


def _replace_rosters(data: dict[str, Any], changes: Mapping[str, object]) -> list[str]:
    """Remove the shifts that would leave a newly set `servers` with no effect, and say so."""
    notes: list[str] = []
    for dotted in changes:
        owner, _, key = dotted.rpartition(".")
        if key != "servers" or not owner.startswith("stations.") or f"{owner}.shifts" in changes:
            continue
        table, _ = _table_with(data, dotted.split("."))
        station = data["stations"][owner.split(".")[1]]
        if key not in table or not _all_day(table, station):
            continue
        for name in ("shifts", *OF_SHIFTS):
            table.pop(name, None)
        teams = station.get("teams")
        if isinstance(teams, dict) and not any("shifts" in team for team in teams.values()):
            for name in OF_SHIFTS:
                station.pop(name, None)
        text = (
            f"{dotted} replaces the shifts in the file: the same number of servers works all the "
            "time. To find a number for each part of the day, use roster."
        )
        notes.append(Message("roster_replaced", text))
    return notes


def _all_day(table: Mapping[str, Any], station: Mapping[str, object]) -> bool:
    """Whether the table has shifts that leave no time for its `servers`."""
    match table.get("shifts"):
        case [[first, _], *_]:
            return first == 0 or "period" in table or "period" in station
    return False


def _table_with(data: dict[str, Any], path: list[str]) -> tuple[Any, Any]:
    """The table or list of steps at the end of a dotted name, and the key or index in it."""
    table: Any = data
    key: Any = path[0]
    for depth, (name, inner) in enumerate(itertools.pairwise(path)):
        if path[0] == "sources" and depth > 1 and name in _STEP_LISTS and inner.isdecimal():
            steps = table.get(key, [])
            table[key] = steps = steps if isinstance(steps, list) else [steps]
            numbers = [str(number) for number in range(1, len(steps) + 1)]
            table, key = steps, int(one_of("step number", inner, numbers)) - 1
            continue
        if isinstance(table, list) and isinstance(table[key], str):
            table[key] = {"station": table[key]}
        table = table[key] if isinstance(table, list) else table.setdefault(key, {})
        if not isinstance(table, dict):
            step = f", or one step as {name}.1.{inner}" if name in _STEP_LISTS else ""
            raise InputError(f"{name} is one value, not a table. Set the whole of it{step}.")
        key = inner
    return table, key


def _flat(table: Mapping[str, object], prefix: str) -> Iterator[tuple[str, object]]:
    for key, value in table.items():
        if isinstance(value, list) and any(isinstance(step, dict) for step in value):
            yield from _flat({str(n): step for n, step in enumerate(value, 1)}, f"{prefix}{key}.")
        elif isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _from_text(text: str) -> object:
    """A value as TOML would read it. On a command line, text needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError:
        return text


def _check_depth(value: object) -> None:
    level = [value]
    for _ in range(MOST_DEPTH + 1):
        tables = (one.values() for one in level if isinstance(one, dict))
        lists = (one for one in level if isinstance(one, list))
        level = list(itertools.chain(*tables, *lists))
    if level:
        raise InputError(_TOO_DEEP)
