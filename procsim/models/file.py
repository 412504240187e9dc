"""A model file as a kind of model. Its parameters are its [parameters] and its keys."""

import contextlib
import copy
import itertools
import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from procsim.errors import InputError, Message, at, one_of, unknown
from procsim.models.digests import digest
from procsim.models.interface import Interface
from procsim.network.checks import OF_SHIFTS
from procsim.network.description import Network
from procsim.network.file import TOO_DEEP, FileModel, check_depth, load_model, parse_model
from procsim.network.routes import ByClassStep
from procsim.network.scaling import flat_scales, reach_of
from procsim.randomness import Distribution
from procsim.randomness.scales import PREFIX, Scales
from procsim.text import read_settings_text

__all__ = ["FileModel", "load_model", "parse_model"]

_NOT_PARAMETERS = ("format", "caution")


class FileInterface(Interface[FileModel]):
    """The answers for a model file."""

    @property
    def name(self) -> str:
        """The file's name, without `.toml`."""
        return Path(self.model.file).stem

    @property
    def parameters(self) -> dict[str, object]:
        """The value of each name under [parameters], and of each key by its dotted name.

        One that is computed has its expression too, as `parameters.NAME`.
        """
        keys = dict(_flat(self.model.data, ""))
        if self.flags:  # saved studies of other files hold their keys as they were written
            resolved = _flat(self.model.resolved, "")
            keys = {key: keys[key] if isinstance(x, Distribution) else x for key, x in resolved}
            given = self.model.data["parameters"].items()
            keys |= {f"parameters.{name}": x for name, x in given if isinstance(x, str)}
        keys = {key: x for key, x in keys.items() if not key.startswith("uncertainty.")}
        keys |= self.scales.parameters
        return self.flags | {key: x for key, x in keys.items() if key not in _NOT_PARAMETERS}

    @property
    def flags(self) -> dict[str, object]:
        """The names under [parameters], with their numbers."""
        return dict(self.model.values)

    def flag_comments(self) -> dict[str, str]:
        """The comment beside each parameter in the file."""
        import tomlkit  # slow to import, and seldom needed

        with contextlib.suppress(ValueError, LookupError):  # it need not have come from a file
            table: Any = tomlkit.parse(read_settings_text(Path(self.model.file)))["parameters"]
            return {name: item.trivia.comment.lstrip("# ") for name, item in table.items()}
        return {}

    def unknown_flag(self, flag: str, known: list[str]) -> InputError:
        """The error for a flag that neither the command nor [parameters] has."""
        return unknown("flag", flag, known)

    def takes_distribution(self, name: str) -> bool:
        """A key may be one, but `rates` reads its own table, and [parameters] are numbers."""
        return self.parameter_name(name) not in self.flags and not name.endswith(".rates")

    def parameter_name(self, name: str) -> str:
        """The whole key, for one or for its short form, such as `desk.servers`. It may be new."""
        if (own := name.removeprefix("parameters.").replace("-", "_")) in self.flags:
            return own
        name = re.sub(
            r"""(\.(?:shifts|rates)\.)["'](.*)["']$""", r"\1\2", name
        )  # a span, as in TOML
        owner, dot, _ = name.partition(".")
        if dot and owner not in ("stations", "sources") and not self._is_scale(name):
            for table in ("stations", "sources"):
                if owner in self.model.data[table] and name not in self.parameters:
                    return f"{table}.{name}"
        return name

    def _is_scale(self, name: str) -> bool:
        """A station or a source may be called "scale" too, and its keys go first."""
        network, rest = self.model.network, name.removeprefix(PREFIX)
        if rest == name:
            return False
        namesake = network.stations.get("scale") or network.sources.get("scale")
        return not namesake or (rest in reach_of(network).names and not hasattr(namesake, rest))

    @property
    def scales(self) -> Scales:
        """Those under [scale], so that a file that is written again keeps them."""
        return self.model.scales

    @property
    def uncertainty(self) -> Mapping[str, float]:
        """Those under [uncertainty]. They change no run, and so are no parameters."""
        return self.model.uncertainty

    def default(self, name: str) -> object:
        """The number or word that a key has if the file leaves it out."""
        network = self.model.network
        owner: object
        match self.parameter_name(name).split("."):
            case ["run", key]:
                owner = self.model.settings
            case ["sources", source, key]:
                owner = network.sources.get(source)
            case ["stations", station, key]:
                owner = network.stations.get(station)
            case ["stations", station, "teams", team, key] if station in network.stations:
                owner = network.stations[station].teams.get(team)
            case _:
                return super().default(name)
        if key == "servers" and any(getattr(owner, x, None) for x in ("shifts", "teams", "staff")):
            return None  # those say how many there are
        value = getattr(owner, key, None)
        return value if isinstance(value, str | int | float) else None

    def with_values(self, changes: Mapping[str, object]) -> FileModel:
        """A copy with these keys set. None, or the text "none", removes a key."""
        model, data = self.model, copy.deepcopy(self.model.data)
        keys = {self.parameter_name(name): value for name, value in changes.items()}
        if len(keys) < len(changes):
            raise InputError(
                "One key is given twice, by its short and its whole name. Leave one out."
            )
        for dotted, value in keys.items():
            with at(f"{model.file}: {dotted}"):
                if "." not in dotted and dotted not in data:
                    one_of("key", dotted, self.parameters)
                _set(data, f"parameters.{dotted}" if dotted in self.flags else dotted, value)
        return type(model)(data, model.file, [*model.notes, *_replace_rosters(data, keys)])

    @property
    def as_file(self) -> FileModel:
        """The model itself."""
        return self.model

    @property
    def is_data(self) -> bool:
        """Not so for a subclass, which may have another `build`."""
        return type(self.model) is FileModel

    @property
    def unscaled_network(self) -> Network | None:
        """The structure that the file describes."""
        return self.model.network if self.is_data else None

    @property
    def states_its_unit(self) -> bool:
        """Whether the file has a `time_unit`."""
        return self.is_data and "time_unit" in self.model.data

    def warnings(self) -> list[str]:
        """The file's `caution`, and how its tables came to differ from the file."""
        return self.model.warnings()

    def identity(self) -> dict[str, str | None]:
        """Order decides ties, which server is asked first, and where a random number leads."""
        if (network := self.unscaled_network) is None:
            return super().identity()
        classes = [[*source.classes] for source in network.sources.values() if source.classes]
        stations = []
        for name, one in network.stations.items():
            row = [name, [*one.staff], [*one.onward()]]
            if one.teams or isinstance(one.next, ByClassStep):
                row += [[*one.teams], *([*one.onward(member)] for member in network.classes)]
            stations.append(row)
        found: dict[str, str | None] = {
            "order": digest(json.dumps([list(network.sources), stations, *classes]))
        }
        if tables := self.model.rate_tables.values():
            found["rates"] = digest(json.dumps([[x.times, x.values, x.period] for x in tables]))
        return found


def _set(data: dict[str, Any], dotted: str, value: object) -> None:
    if dotted.startswith(PREFIX):  # one flat table, since scale.desk may stand beside desk.service
        value = _from_text(value) if isinstance(value, str) else value
        scales = flat_scales(data.pop("scale", {})) | {dotted.removeprefix(PREFIX): value}
        if scales := {name: x for name, x in scales.items() if str(x).lower() != "none"}:
            data["scale"] = scales
        return
    *path, key = dotted.split(".")
    if path[:1] == ["uncertainty"]:
        raise InputError("an error is no parameter. Give it as --uncertain INPUT=ERROR.")
    if len(path) > 1 and path[0] in ("sources", "stations"):
        one_of(path[0].removesuffix("s"), path[1], data[path[0]])
    if len(path) > 3 and path[0] == "stations" and path[2] == "teams":
        # A misspelled name would add a team. A new one is set as a whole table.
        teams, _ = _table_with(data, path[:4])
        one_of("team", path[3], teams)
    table, key = _table_with(data, [*path, key])
    if value is None or (isinstance(value, str) and value == "none"):
        del table[key if isinstance(table, list) else one_of("key to remove", key, table)]
    else:
        check_depth(value)
        table[key] = _from_text(value) if isinstance(value, str) else copy.deepcopy(value)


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
        case dict():
            return True
        case [[first, _], *_]:
            return first == 0 or "period" in table or "period" in station
    return False


def _table_with(data: dict[str, Any], path: list[str]) -> tuple[Any, Any]:
    """The table or list of steps at the end of a dotted name, and the key or index in it."""
    table: Any = data
    key: Any = path[0]
    for depth, (name, inner) in enumerate(itertools.pairwise(path)):
        if path[0] == "sources" and inner.isdecimal() and _has_steps(data, path[: depth + 1]):
            steps = table.get(key, [])
            table[key] = steps = steps if isinstance(steps, list) else [steps]
            numbers = [str(number) for number in range(1, len(steps) + 1)]
            table, key = steps, int(one_of("step number", inner, numbers)) - 1
            continue
        if isinstance(table, list) and isinstance(table[key], str):
            table[key] = {"station": table[key]}
        table = table[key] if isinstance(table, list) else table.setdefault(key, {})
        if not isinstance(table, dict):
            listed = path[0] == "sources" and _has_steps(data, path[: depth + 1])
            step = f", or one step as {name}.1.{inner}" if listed else ""
            raise InputError(f"{name} is one value, not a table. Set the whole of it{step}.")
        key = inner
    return table, key


def _has_steps(data: Mapping[str, Any], path: list[str]) -> bool:
    """Whether this key of a source is a list of steps. A dotted name counts those from 1."""
    if len(path) < 3:
        return False
    source = data["sources"][path[1]]
    route, classes = source.get("route"), source.get("classes")
    by_class = isinstance(route, dict) and isinstance(classes, dict) and route.keys() & classes
    if path[2] == "route" and len(path) == (4 if by_class else 3):
        return True
    return path[-1] == "steps"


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
        raise InputError(TOO_DEEP) from None
    except ValueError:
        return text
