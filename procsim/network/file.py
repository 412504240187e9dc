"""The model that a TOML file describes."""

import copy
import functools
import itertools
import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from procsim.engine import Model, Settings, Simulation
from procsim.engine.context import context_of
from procsim.engine.settings import with_weekday
from procsim.errors import InputError, Message, at, one_of
from procsim.network import building
from procsim.network.checks import check_start, network_from
from procsim.network.parameters import Parameters
from procsim.network.scaling import read_scales, read_uncertainty
from procsim.network.schema import check_keys, read_tables
from procsim.network.values import MOST_NESTED_HOLDS
from procsim.randomness import Poisson
from procsim.text import WallClock, read_settings_text
from procsim.timetable import Timetable

MOST_DEPTH = 100  # of tables and lists, which are read and copied by recursion

TOO_DEEP = (
    f"this is nested too deeply, or is not valid TOML. The limit is {MOST_NESTED_HOLDS} holds "
    f"inside one another, and {MOST_DEPTH} levels of tables and lists."
)


def load_model(path: str | Path, **parameters: float | str) -> Model:
    """The model in a TOML file. Reading it runs no code.

    Args:
        path: The file. Its name, without `.toml`, becomes the model's name.
        **parameters: Other values for names under its [parameters], as in `beds=13`.

    Raises:
        InputError: For the first fault in the file. The message names the file and the key.

    >>> from procsim.models import data_folder
    >>> load_model(data_folder() / "call_centre.toml")
    <Model 'call_centre': stations 'agents'>
    """
    with at(str(path)):
        text = read_settings_text(Path(path))
    try:
        return FileModel(_tables(text, str(path), parameters), str(path))
    except InputError:
        if Path(path).suffix not in (".py", ".ipynb"):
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
    return FileModel(_tables(text, name, {}), name)


def _tables(text: str, name: str, parameters: Mapping[str, object]) -> dict[str, Any]:
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{name}: {TOO_DEEP}") from None
    except ValueError as error:
        raise InputError(
            f"{name}: this is not valid TOML: {error}. Text, such as a distribution, needs "
            "straight quotes."
        ) from None
    if isinstance(own := data.get("parameters", {}), dict):
        with at(name):
            own.update({one_of("parameter", key, own): x for key, x in parameters.items()})
    return data


class FileModel(Model):
    """A model made from a file's tables. Its parameters are their keys, such as `run.until`.

    Args:
        data: The tables, as `tomllib` reads them. They are checked, and described in `network`.
        file: The file's name, for results and errors.
        notes: Warnings about how the tables came to differ from the file.

    Attributes:
        values: The number of each name under [parameters].
        resolved: The other tables, with a number in place of each expression.
        rate_tables: The rates of each source that takes them from a table's file.
        uncertainty: The error of each input under [uncertainty], as a share.
    """

    def __init__(self, data: dict[str, Any], file: str, notes: Iterable[str] = ()) -> None:
        self.data, self.file, self.notes = data, file, list(notes)
        with at(file):
            check_depth(data)
            check_keys(data)
            parameters = Parameters(data)
            self.values, self.resolved = parameters.values, parameters.resolved()
            self.unused = parameters.unused()
            try:
                self._read(self.resolved)
            except InputError:
                self._read(parameters.resolved(quoted=True))  # the same error, with the expression
                raise

    def _read(self, data: dict[str, Any]) -> None:
        tables = read_tables(data)
        self.caution = tables["caution"]
        with at("run"):
            self.settings = Settings(time_unit=tables["time_unit"], **tables["run"])  # type: ignore[misc]
        clock, sources = self.settings.calendar_clock, tables["sources"]
        self.rate_tables: dict[str, Timetable] = {}
        self.guesses: list[str] = []
        for name, keys in sources.items():
            if isinstance(keys.get("rates"), str):
                with at(f"sources.{name}.rates"):
                    path = Path(self.file).parent / os.path.expanduser(keys["rates"])
                    keys["rates"], guesses = _rate_table(path, keys.get("period"), clock)
                self.rate_tables[name] = keys["rates"]
                self.guesses += guesses
        self.network = network_from(sources, tables["stations"], clock)
        self.scales = read_scales(data.get("scale", {}), self.network)
        self.uncertainty = read_uncertainty(data.get("uncertainty", {}))
        if self.network.has_calendar:
            self.settings = with_weekday(self.settings)  # type: ignore[misc]

    def data_at(self, path: str | os.PathLike[str]) -> dict[str, Any]:
        """The `data` for a copy that is saved at `path`, and must still find its tables."""
        data, folder = copy.deepcopy(self.data), Path(os.path.expanduser(path)).parent.resolve()
        for keys in (data["sources"][name] for name in self.rate_tables):
            if not Path(os.path.expanduser(keys["rates"])).is_absolute():
                table = (Path(self.file).parent / keys["rates"]).resolve()
                on_one_drive = table.drive == folder.drive
                table = Path(os.path.relpath(table, folder)) if on_one_drive else table
                keys["rates"] = table.as_posix()
        return data

    def __repr__(self) -> str:
        stations = ", ".join(map(repr, self.network.stations))
        return f"<Model {Path(self.file).stem!r}: stations {stations}>"

    def warnings(self) -> list[str]:
        """What every result of this model must say: its `caution`, notes and likely slips."""
        caution = Message("caution", f"The model file has a caution: {self.caution}")
        found = [caution, *self.notes] if self.caution else list(self.notes)
        found += self.guesses
        for name, source in self.network.sources.items():
            if isinstance(gaps := source.interarrival, Poisson):
                text = (
                    f"sources.{name}.interarrival is {gaps}, so the times between arrivals are "
                    f"whole numbers. For Poisson arrivals, write exponential(rate={gaps.mean:g}), "
                    f"or exponential(mean={gaps.mean:g}) if that is the time between two."
                )
                found.append(Message("poisson_gaps", text))
        if self.unused:
            text = (
                f"No key or metric of the model uses {', '.join(self.unused)}. A parameter "
                "changes the runs only where an expression names it."
            )
            found.append(Message("unused_parameter", text))
        return found

    def uses_all_with(self, expressions: Iterable[str]) -> bool:
        """Whether every parameter has a use, once these expressions count as its metrics do."""
        if not self.unused:
            return True
        parameters = Parameters(self.data)
        parameters.resolved()
        return not parameters.unused(expressions)

    def build(self, sim: Simulation) -> None:
        """Make the file's stations and streams, and start its sources."""
        emptying = sim.settings.drain if sim.settings.until else sim.settings.customers
        for way in self.network.ways:
            name, is_closed = way.source, self.network.sources[way.source].population
            if is_closed and emptying and self.network.trapped(way, losses=True):
                raise InputError(
                    f"{self.file}: sources.{name}.population never leaves, so the system can never "
                    "empty. Stop at until, without drain or customers."
                )
        if (start := context_of(sim).start) is not None:
            with at(self.file):
                check_start(self.network, start)
        context_of(sim).streams.scales = self.scales
        building.build(self.network, sim)


def _rate_table(
    path: Path, period: float | None, clock: WallClock | None
) -> tuple[Timetable, list[Message]]:
    """A search makes many copies of a model, so a table is read again only if it has changed."""
    from procsim.tables.files import read_bytes  # only some models need the readers

    return _cached_rate_table(path, hash(read_bytes(path)), period, clock)


@functools.lru_cache(maxsize=32)
def _cached_rate_table(
    path: Path, _content: int, period: float | None, clock: WallClock | None
) -> tuple[Timetable, list[Message]]:
    from procsim.tables.rates import read_rate_table

    return read_rate_table(path, period, clock)


def check_depth(value: object) -> None:
    """Raise InputError if tables and lists are nested too deeply to be read or copied."""
    level = [value]
    for _ in range(MOST_DEPTH + 1):
        tables = (one.values() for one in level if isinstance(one, dict))
        lists = (one for one in level if isinstance(one, list))
        level = list(itertools.chain(*tables, *lists))
    if level:
        raise InputError(TOO_DEEP)
