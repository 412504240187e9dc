"""A script with its constants, its input and its arguments: all that decides what it does."""

import ast
import functools
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType
from typing import Any

from procsim.engine import Model, Settings, Simulation
from procsim.errors import InputError, at
from procsim.scripts import notebook, source
from procsim.text import read_text


class ScriptModel(Model):
    """What `load_script` returns. Its parameters are the script's constants and capacities."""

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
    changes: Mapping[str, object] = field(default_factory=dict)  # of constants
    capacities: Mapping[str, float] = field(default_factory=dict)  # that are replaced
    # The resources of a first run, for each set of `changes`. Its copies share them.
    first_runs: dict[str, Any] = field(default_factory=dict)
    merges: bool = False  # whether its environments are replications of one system

    @property
    def code(self) -> tuple[CodeType, ...]:
        """The script with its changes, compiled: one piece, or one for each cell of a notebook."""
        if notebook.is_notebook(self.path):
            notebook.show_lines(self.text, str(self.path))
        return _compiled(self.text, str(self.path), self._changes_in(str(self.path)))

    @property
    def changed_neighbours(self) -> dict[str, CodeType]:
        """The code of each neighbour that has a change, by path."""
        return {
            file: _compiled(text, file, changes)[0]
            for file, text in self.neighbours.items()
            if (changes := self._changes_in(file))
        }

    def _changes_in(self, file: str) -> tuple[tuple[str, str], ...]:
        found = []
        for name, value in self.changes.items():
            other = self.other_constants.get(name)
            if (other.file if other else str(self.path)) == file:
                found.append((other.name if other else name, source.written(value)))
        return tuple(found)

    @functools.cached_property
    def other_constants(self) -> dict[str, source.Constant]:
        """The keys of its dictionaries, and the constants and keys of its neighbours."""
        return source.other_constants(self.path, self.text, tuple(self.neighbours.items()))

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


@functools.lru_cache(maxsize=64)
def _compiled(text: str, file: str, changes: tuple[tuple[str, str], ...]) -> tuple[CodeType, ...]:
    tree = source.replaced(ast.parse(text, file), dict(changes))
    if notebook.is_notebook(file):
        return notebook.compile_cells(tree, text, file)
    return (compile(tree, file, "exec", dont_inherit=True),)


def load_script(
    path: str | os.PathLike[str],
    *,
    values: str | Iterable[str] = (),
    stdin: str | os.PathLike[str] | None = None,
    args: Iterable[str] = (),
    as_written: bool = False,
    merge_environments: bool = False,
) -> Model:
    """A plain SimPy script as a model, for `replicate`, `compare`, `size` and `optimize`.

    Each replication runs the script's code, with its own stopping rule and other random numbers.
    This is no sandbox: load only a script that you would run yourself.

    Args:
        path: The `.py` file, or a notebook, `.ipynb`, whose code cells run in order.
        values: Variables of the script to report as metrics of the same name, such as `total`
            or `results["wait"]`. A list of numbers is reported as a tally.
        stdin: A text file that answers `input()`, one line for each question.
        args: The script's command-line arguments.
        as_written: Keep the script's own seeds, and show what it prints.
        merge_environments: Take the environments of a run as replications of one system.

    Raises:
        InputError: If a file cannot be read.
        SyntaxError: If the script is not valid Python.
    """
    path = Path(path).resolve() if Path(path).is_file() else Path(path)
    trees = source.with_neighbours(path)
    text = source.read_source(path)
    if notebook.is_notebook(path):
        notebook.show_lines(text, str(path))  # an error may come back from a worker
        if source.defines_model(trees[path]):
            raise InputError(
                f"{path.name} defines a procsim Model, and a notebook is run as a plain SimPy "
                "script. Use the model inside the notebook, as in ps.replicate(model), or move "
                "its class to a .py file and name that."
            )
    answers = None
    if stdin is not None:
        with at(str(stdin)):
            answers = read_text(Path(stdin))
    script = Script(
        path,
        text,
        {str(file): source.read_source(file) for file in trees if file != path},
        frozenset(name for tree in trees.values() for name in source.imported(tree)),
        source.constants(trees[path], text, str(path)),
        (values,) if isinstance(values, str) else tuple(values),
        answers,
        tuple(map(str, args)),
        as_written,
        Path.cwd(),
        merges=merge_environments,
    )
    return ScriptModel(script)
