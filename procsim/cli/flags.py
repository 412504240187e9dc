"""The flags that commands share, and how they become a model and its run options."""

import re
import typing
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

from cyclopts import Group, Parameter

from procsim import models
from procsim.cli import output
from procsim.engine import Model, Settings, read_start
from procsim.engine.options import declared
from procsim.engine.spec import RunOptions
from procsim.errors import InputError, brief
from procsim.models.kinds import interface_of
from procsim.randomness import Distribution
from procsim.scripts import load_script
from procsim.scripts.source import is_script

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods")

# Models had fields with these names before the commands had such flags, so a field goes first.
SHARED_NAMES = {
    "define",
    "every",
    "clock",
    "interval",
    "per",
    "script",
    "stop",
    "uncertain",
    "value",
    "stdin",
    "as_written",
    "merge_environments",
}

T = TypeVar("T", bound=type)

# The boxes of `--help`, in their order.
GROUPS = {
    name: Group(name, sort_key=place)
    for place, name in enumerate(("Question", "Model", "Each run", "Replications", "Workers"))
} | {"Output": output.OUTPUT}
_MODEL = GROUPS["Model"]
_PLAIN = Group("Flags")
SCRIPT = Group("A SimPy script (its own arguments go after --)", sort_key=5.5)
_FILES = Group("Reading tables", sort_key=6)


def flag(text: str, metavar: str | None = None, group: Group = _PLAIN) -> Parameter:
    """What to put in `Annotated` for a flag: its help, the word for its value, and its box."""
    return Parameter(help=text, metavar=metavar, group=group, show_default=False)


def with_flags(*sources: type) -> Callable[[T], T]:
    """Give a class a field for each option of these classes that has a flag. None is "not given".

    Put it below `@dataclass`, which must see those fields.
    """

    def decorate(flags: T) -> T:
        added = {}
        for source in sources:
            hints = typing.get_type_hints(source)
            for name, one in declared(source).items():
                if one.group is None:
                    continue
                notes = [flag(one.help, one.metavar, GROUPS[one.group])]
                if source is Settings and hints[name] is bool:  # a model may have turned it on
                    notes.append(Parameter(negative=flag_name(f"no_{name}")))
                added[name] = Annotated[(one.flag_type or hints[name]) | None, *notes]
                setattr(flags, name, None)
        flags.__annotations__ = added | flags.__annotations__
        return flags

    return decorate


def given(flags: object, *sources: type) -> dict[str, Any]:
    """The values of those flags from `with_flags(*sources)` that were typed, as keywords."""
    values = {name: getattr(flags, name) for name, one in declared(*sources).items() if one.group}
    return {name: value for name, value in values.items() if value is not None}


def flag_name(field: str) -> str:
    """`max_visits` as `--max-visits`."""
    return "--" + field.replace("_", "-")


ModelName = Annotated[
    str,
    flag(
        "A built-in name, a .toml file, file.py[:Class], or a SimPy script or notebook.", "", _MODEL
    ),
]
ModelFlags = Annotated[str, Parameter(allow_leading_hyphen=True, show=False)]


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
@with_flags(Settings, RunOptions)
class RunFlags:
    """The flags of the run options, and those that name files to read.

    A command takes, and hands to `read`:

    model: ModelName, /, *own: ModelFlags, flags: RunFlags = DEFAULT_RUN
    """

    set: Annotated[
        tuple[str, ...], flag("Set a parameter, or a key of a model file.", "NAME=VALUE", _MODEL)
    ] = ()
    replay: Annotated[
        tuple[str, ...],
        flag(
            "Replay a table of customers, or feed a stream: NAME=FILE, NAME=TEXT.", "FILE", _MODEL
        ),
    ] = ()
    start: Annotated[Path | None, flag("Start from this state.", "FILE.toml", _MODEL)] = None
    script: Annotated[bool, flag("MODEL is a plain SimPy script.", None, SCRIPT)] = False
    value: Annotated[
        tuple[str, ...], flag("Report this number or list of it.", "NAME", SCRIPT)
    ] = ()
    merge_environments: Annotated[
        bool, flag("Its environments are replications of one system.", None, SCRIPT)
    ] = False
    stdin: Annotated[Path | None, flag("Answer its input() from a file.", "FILE", SCRIPT)] = None
    sheet: Annotated[str | None, flag("The sheet of a workbook.", "NAME", _FILES)] = None
    decimal: Annotated[str | None, flag("The decimal mark: . or ,", "MARK", _FILES)] = None
    date_order: Annotated[str | None, flag("dmy or mdy.", "ORDER", _FILES)] = None
    encoding: Annotated[str | None, flag("Such as cp1252.", "NAME", _FILES)] = None

    def read(self, name: str, own: Sequence[str]) -> tuple[Model, dict[str, Any]]:
        """The model with its values set, and the run options that were given."""
        model = self._find(name)
        _refuse_taken_names(model)
        values = _own_values(model, own) | dict(split("--set", text) for text in self.set)
        model = interface_of(model).with_values(
            {key: self.value_of(model, key, v) for key, v in values.items()}
        )
        options = given(self, Settings, RunOptions)
        if "warmup" in options:
            options["warmup"] = _warmup(options["warmup"])
        options["replay"] = self._replay(model)
        options["start"] = None if self.start is None else read_start(self.start)
        return model, options

    def _find(self, name: str) -> Model:
        typed = output.invocation
        is_own = typed.model is not None
        if not (self.script or (not is_own and models.names_script(name))):
            model = find_model(name)
            used = {"--value": self.value, "--stdin": self.stdin, "--as-written": typed.as_written}
            used["--merge-environments"] = self.merge_environments
            for what, is_used in (used | {"Arguments after --": typed.script_args}).items():
                if is_used:
                    raise InputError(f"{what} is for a plain SimPy script, and {name} is not one.")
            return model
        options = {"values": self.value, "stdin": self.stdin, "args": typed.script_args}
        switches = {"as_written": typed.as_written, "merge_environments": self.merge_environments}
        return load_script(name, **options, **switches)  # type: ignore[arg-type]

    def value_of(self, model: Model, name: str, text: str) -> str | Distribution:
        """A value as typed, or the distribution in the table that it names."""
        is_table = text.lower().endswith(_TABLE_SUFFIXES)
        if not (is_table and interface_of(model).takes_distribution(name)):
            return text
        from procsim.inputs import read_distribution

        return read_distribution(text, **self.table_options(model))

    def table_options(self, model: Model) -> dict[str, Any]:
        """The keywords that procsim's readers of tables take."""
        unit = given(self, Settings).get("time_unit") or model.settings.time_unit
        return {
            "sheet": self.sheet,
            "decimal": self.decimal,
            "encoding": self.encoding,
            "time_unit": unit,
        }

    def _replay(self, model: Model) -> dict[str, object]:
        feeds: list[tuple[str, object]] = []
        for text in self.replay:
            if "=" in text and not _is_file(text):
                name, feed = split("--replay", text)
                if _is_file(feed) or feed.lower().endswith(_TABLE_SUFFIXES):
                    feeds.append((name, self._column(model, feed)))
                else:
                    feeds.append((name, feed))
            else:
                from procsim.inputs import read_replay

                options = self.table_options(model)
                feeds += read_replay(text, date_order=self.date_order, **options).items()
        names = [name for name, _ in feeds]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"--replay feeds the stream {twice[0]!r} twice. Leave one out.")
        return dict(feeds)

    def _column(self, model: Model, path: str) -> list[float]:
        from procsim.inputs import read_values

        found = read_values(path, **self.table_options(model))
        for line, reason in found.skipped:
            if reason.code != "totals_row":  # leaving a value out would shift all that follow
                raise InputError(f"{path}, line {line}: {reason}. Correct or delete the row.")
        for message in found.warnings:
            output.show_warning(message)
        return list(found.values.tolist())


DEFAULT_RUN = RunFlags()


def find_model(name: str) -> Model:
    """The model with this name or file, or the one that `run_model` was called with."""
    own = output.invocation.model
    return models.find(name) if own is None else own()


def _refuse_taken_names(model: Model) -> None:
    """A file's parameter with the name of a flag would look set, and keep its value."""
    if (file := interface_of(model).as_file) is None:
        return
    for name in file.values:
        if flag_name(name) in output.invocation.flags:
            raise InputError(
                f"{file.file}: parameters.{name}: {flag_name(name)} is also a flag of this "
                "command. Give the parameter another name."
            )


def fields_first(name: str, words: Sequence[str]) -> list[str]:
    """These words, with `--set` for each of `SHARED_NAMES` that is a field of the model."""
    keys = [x.partition("=")[0][2:].replace("-", "_") if x[:2] == "--" else "" for x in words]
    used = SHARED_NAMES.intersection(keys)
    if not used or (output.invocation.model is None and not _is_class_file(name, used)):
        return list(words)
    model = find_model(name)
    output.invocation.model = type(model)  # so that its file runs only once
    found: list[str] = []
    rest = list(zip(words, keys, strict=True))
    while rest:
        word, key = rest.pop(0)
        if key not in used or key not in interface_of(model).flags:
            found.append(word)
            continue
        _, equals, value = word.partition("=")
        if not equals:
            value = rest.pop(0)[0] if rest and not rest[0][1] else "true"
        found += ["--set", f"{key}={value}"]
    return found


def _is_class_file(name: str, used: Collection[str]) -> bool:
    """Whether `name` is a file with a `Model`. Nothing is run, since it may be a script."""
    path = Path(name if name.lower().endswith(".py") else name.rpartition(":")[0])
    if path.suffix.lower() != ".py" or not _is_file(str(path)) or is_script(path):
        return False
    return "script" not in used or bool(re.search(rb"(?m)^\s+script\s*:", path.read_bytes()))


def split(option: str, text: str) -> tuple[str, str]:
    """The two sides of NAME=VALUE. An error names `option` as the flag that had it."""
    name, equals, value = text.partition("=")
    if not (name.strip() and equals and value.strip()):
        raise InputError(f"{option} needs NAME=VALUE, as in servers=3, not {brief(text)}.")
    return name.strip(), value.strip()


def _own_values(model: Model, words: Sequence[str]) -> dict[str, str]:
    """The model's own flags, from the words that the command did not know."""
    defaults = {flag_name(field): value for field, value in interface_of(model).flags.items()}
    values: dict[str, str] = {}
    rest = list(words)
    while rest:
        word = rest.pop(0)
        if not re.match(r"--?[^\W\d]", word):
            raise InputError(
                f"{brief(word)} belongs to no flag. Put quotes around a value that has spaces."
            )
        name, equals, value = word.partition("=")
        name = name.replace("_", "-")
        opposite = name.replace("--no-", "--", 1)
        if name not in defaults and isinstance(defaults.get(opposite), bool) and not equals:
            name, value = opposite, "false"
        elif name not in defaults:
            raise _unknown_flag(model, name, [*defaults, *output.invocation.flags])
        elif not equals and rest and not rest[0].startswith("--"):
            value = rest.pop(0)
        elif not equals and isinstance(defaults[name], bool):
            value = "true"
        elif not equals:
            raise InputError(f"{name} needs a value. Its default is {defaults[name]}.")
        if name[2:] in values:
            raise InputError(f"{name} is given twice. To try several values, use procsim compare.")
        values[name[2:]] = value
    return values


def _unknown_flag(model: Model, name: str, known: list[str]) -> InputError:
    key = name.lstrip("-").replace("-", "_")
    if key.startswith("scale."):
        return InputError(f"A scale has no flag. Write --set {name.lstrip('-')}=VALUE.")
    if keys := [dotted for dotted in interface_of(model).parameters if dotted.endswith(f".{key}")]:
        return InputError(f"Unknown flag {brief(name)}. Did you mean --set {keys[0]}=VALUE?")
    return interface_of(model).unknown_flag(name, known)


def _warmup(text: str) -> float | str:
    if text == "auto":
        return text
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--warmup needs a time or the word auto, not {brief(text)}.") from None


def _is_file(text: str) -> bool:
    try:
        return Path(text).is_file()
    except (OSError, ValueError):  # too long to be a name
        return False
