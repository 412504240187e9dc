"""A script with its constants, its input and its arguments: all that decides what it does."""

import ast
import contextlib
import dataclasses
import functools
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType

from procsim.engine import Model, Settings, Simulation
from procsim.engine.model import model_name, parameter_name, parameters, with_values
from procsim.errors import InputError, at, brief
from procsim.scripts import source
from procsim.text import read_text


class ScriptModel(Model):
    """What `load_script` returns. Its parameters are the script's top-level constants."""

    settings = Settings(time_unit="")  # a script does not say its unit

    def __init__(self, script: "Script") -> None:
        self.script = script

    def build(self, sim: Simulation) -> None:
        """A script builds its own environment, so it cannot be followed event by event."""
        raise InputError(
            f"{self.script.path.name} is a plain SimPy script, which runs by itself. Use run, "
            "compare, size or optimize. To see its own output, use run --as-written."
        )

    def __repr__(self) -> str:
        return f"<Model of the script {self.script.path.name!r}>"


@dataclass(frozen=True, eq=False)
class Script:
    """A script as it was read, and what it is run with."""

    path: Path
    text: str
    neighbours: Mapping[str, str]  # the text of each module beside it that it imports, by path
    imports: frozenset[str]  # of the script and its neighbours
    constants: Mapping[str, object]
    values: tuple[str, ...]  # the variables to report
    stdin: str | None
    args: tuple[str, ...]
    as_written: bool
    started_in: Path
    changes: Mapping[str, object] = field(default_factory=dict)

    @property
    def code(self) -> CodeType:
        """The script with its changes, compiled."""
        return _compiled(
            self.text,
            str(self.path),
            tuple((k, source.written(x)) for k, x in self.changes.items()),
        )

    @functools.cached_property
    def climbs(self) -> bool:
        """Whether it may name a file outside its working folder by a relative path."""
        texts = [
            self.text,
            *self.neighbours.values(),
            *self.args,
            self.stdin or "",
            repr(self.changes),
        ]
        return any(sign in text for text in texts for sign in ("..", "parent", "pardir", "dirname"))

    @property
    def identity(self) -> list[object]:
        """What decides its numbers, besides its constants."""
        given = [self.values, self.stdin, self.args, self.as_written]
        return [self.text, *self.neighbours.values(), *given]


@functools.lru_cache(maxsize=64)
def _compiled(text: str, file: str, changes: tuple[tuple[str, str], ...]) -> CodeType:
    tree = source.replaced(ast.parse(text, file), dict(changes))
    return compile(tree, file, "exec", dont_inherit=True)


def load_script(
    path: str | os.PathLike[str],
    *,
    values: str | Iterable[str] = (),
    stdin: str | os.PathLike[str] | None = None,
    args: Iterable[str] = (),
    as_written: bool = False,
) -> Model:
    """A plain SimPy script as a model, for `replicate`, `compare`, `size` and `optimize`.

    Each replication runs the script's code, with its own stopping rule and other random numbers.
    This is no sandbox: load only a script that you would run yourself.

    Args:
        path: The `.py` file.
        values: Variables of the script to report as metrics of the same name.
        stdin: A text file that answers `input()`, one line for each question.
        args: The script's command-line arguments.
        as_written: Keep the script's own seeds, and show what it prints.

    Raises:
        InputError: If a file cannot be read.
        SyntaxError: If the script is not valid Python.
    """
    path = Path(path).resolve() if Path(path).is_file() else Path(path)
    trees = source.with_neighbours(path)
    answers = None
    if stdin is not None:
        with at(str(stdin)):
            answers = read_text(Path(stdin))
    script = Script(
        path,
        source.read_source(path),
        {str(file): source.read_source(file) for file in trees if file != path},
        frozenset(name for tree in trees.values() for name in source.imported(tree)),
        source.constants(trees[path]),
        (values,) if isinstance(values, str) else tuple(values),
        answers,
        tuple(map(str, args)),
        as_written,
        Path.cwd(),
    )
    return ScriptModel(script)


@model_name.register
def _(model: ScriptModel) -> str:
    return model.script.path.stem


@parameters.register
def _(model: ScriptModel) -> dict[str, object]:
    return {**model.script.constants, **model.script.changes}


@parameter_name.register
def _(model: ScriptModel, name: str) -> str:
    if name in (known := model.script.constants):
        return name
    has = f"It has: {', '.join(known)}." if known else "It has none."
    raise InputError(
        f"{model.script.path.name} has no constant {brief(name)}. {has} A constant is a name that "
        "is given a plain value once, outside any function, as in SERVERS = 2."
    )


@with_values.register
def _(model: ScriptModel, changes: Mapping[str, object]) -> ScriptModel:
    script = model.script
    values = {
        name: _parsed(name, value, script.constants[parameter_name(model, name)])
        for name, value in changes.items()
    }
    return ScriptModel(dataclasses.replace(script, changes={**script.changes, **values}))


def _parsed(name: str, value: object, old: object) -> object:
    """A new value for a constant, given as itself or as its text. It must be of the same kind."""
    is_text = type(old) is str
    if isinstance(value, str) and not is_text:
        words = {"true": True, "false": False, "none": None, "inf": math.inf}
        text = value.strip()
        with contextlib.suppress(SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
            value = words[text.lower()] if text.lower() in words else ast.literal_eval(text)
    value = value.tolist() if hasattr(value, "tolist") else value
    is_number = isinstance(value, int | float) and not math.isnan(value)
    kinds = list | tuple if isinstance(old, list | tuple) else type(old)
    fits = old is None or (is_number if isinstance(old, int | float) else isinstance(value, kinds))
    if isinstance(old, source.Calculated):
        fits = not isinstance(value, str)
    if not fits or not source.is_plain_data(value):
        raise InputError(f"Cannot read {brief(value)} as {name}. Write it like {old}.")
    return value
