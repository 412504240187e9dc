"""What a script finds around it while it runs: modules, input and output, plots and loggers."""

import ast
import builtins
import contextlib
import functools
import importlib
import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

from procsim.scripts.model import Script
from procsim.scripts.patching import Patches
from procsim.scripts.source import is_neighbour

_PLOTTERS = {"matplotlib", "pylab", "seaborn"}


class NeedsInput(BaseException):
    """The script asks a question that nothing answers. Its own `except` must not hide that."""


@functools.lru_cache(maxsize=8)
def import_libraries(text: str, folder: Path) -> None:
    """Import the libraries at the top of a script, once, before anything is changed for it.

    A library that draws random numbers as it loads would otherwise make the first run differ.
    """
    for statement in ast.parse(text).body:
        names = (
            [alias.name for alias in statement.names] if isinstance(statement, ast.Import) else []
        )
        if isinstance(statement, ast.ImportFrom) and statement.module:
            names = [statement.module, *(f"{statement.module}.{x.name}" for x in statement.names)]
        for name in names:
            if not is_neighbour(name.partition(".")[0], folder):
                with contextlib.suppress(Exception):  # the script will meet that itself
                    importlib.import_module(name)


@contextlib.contextmanager
def as_main(script: Script) -> Iterator[ModuleType]:
    """A new `__main__` module for the script. Its neighbours are loaded anew too."""
    folder = script.path.parent
    main = ModuleType("__main__")
    main.__file__ = str(script.path)
    tops = {
        Path(file).relative_to(folder).parts[0].removesuffix(".py") for file in script.neighbours
    }
    hidden = [name for name in sys.modules if name.partition(".")[0] in tops] if tops else []
    kept = {name: sys.modules.pop(name) for name in ("__main__", *hidden) if name in sys.modules}
    sys.modules["__main__"] = main
    before = set(sys.modules)
    try:
        with Patches() as patches:
            patches.set(sys, "path", [str(folder), *sys.path])
            patches.set(sys, "argv", [script.path.name, *script.args])
            patches.set(sys, "dont_write_bytecode", True)  # nothing is written beside it
            yield main
    finally:
        for name in [name for name in sys.modules.keys() - before if _is_beside(name, folder)]:
            del sys.modules[name]
        sys.modules.update(kept)


def _is_beside(name: str, folder: Path) -> bool:
    """Whether a module is the user's own. A library in a virtual environment there is not."""
    known = getattr(sys.modules[name], "__dict__", {})
    place = str(known.get("__file__") or next(iter(known.get("__path__", ())), ""))
    top = name.partition(".")[0]
    return place.startswith(str(folder / top)) and is_neighbour(top, folder)


@contextlib.contextmanager
def quiet(script: Script) -> Iterator[io.StringIO]:
    """Hide what the script prints, unless it runs as written. Gives what it wrote to stderr."""
    errors = io.StringIO()
    with Patches() as patches, warnings.catch_warnings():
        _restore_loggers(patches)
        if not script.as_written:
            sink = patches.enter_context(Path(os.devnull).open("w", -1, "utf-8", "replace"))  # noqa: SIM115
            patches.set(sys, "stdout", sink)
            patches.set(sys, "stderr", errors)
            warnings.simplefilter("ignore")
        if script.stdin is not None or not script.as_written:
            patches.set(sys, "stdin", _Answers(script.stdin))
            patches.set(builtins, "input", _input)
        if script.imports & _PLOTTERS or ("pandas" in script.imports and ".plot" in script.text):
            _no_windows(patches)
        yield errors


class _Answers(io.StringIO):
    """The lines of --stdin. With none, any question is an error."""

    def __init__(self, text: str | None) -> None:
        super().__init__(text or "")
        self._given, self._ends = text is not None, 0

    def readline(self, size: int = -1, /) -> str:  # type: ignore[override]
        line = super().readline(size)
        self._ends += not line
        if not self._given or self._ends > 100:  # it asks again and again
            raise NeedsInput
        return line


def _input(prompt: object = "", /) -> str:
    """`input`, from `sys.stdin`. A notebook's own would ask the user."""
    sys.stdout.write(str(prompt))
    if not (line := sys.stdin.readline()):
        raise EOFError("EOF when reading a line")
    return line.removesuffix("\n")


def _restore_loggers(patches: Patches) -> None:
    """A script starts with no handlers of ours, and leaves none of its own."""
    root, named = logging.root, logging.root.manager.loggerDict
    loggers = [root, *(one for one in named.values() if isinstance(one, logging.Logger))]
    known = {logger: logger.handlers[:] for logger in loggers}
    patches.callback(root.setLevel, root.level)
    root.handlers.clear()

    def restore() -> None:
        for logger in (root, *named.values()):
            if isinstance(logger, logging.Logger) and logger.handlers != known.get(logger, []):
                own = [one for one in logger.handlers if not isinstance(one, logging.NullHandler)]
                for handler in set(own) - set(known.get(logger, ())):
                    logger.removeHandler(handler)
                    handler.close()
        root.handlers[:] = known[root]

    patches.callback(restore)


def _no_windows(patches: Patches) -> None:
    import matplotlib

    if "matplotlib.pyplot" not in sys.modules:
        matplotlib.use("agg")
    from matplotlib import figure, pyplot

    def close_new(old: list[int]) -> None:
        for number in set(pyplot.get_fignums()) - set(old):
            pyplot.close(number)

    patches.enter_context(matplotlib.rc_context({"interactive": False}))
    patches.callback(close_new, pyplot.get_fignums())
    silenced = [(pyplot, name) for name in ("show", "pause", "ion")]
    for owner, name in (*silenced, (matplotlib, "use"), (figure.Figure, "show")):
        patches.set(owner, name, lambda *args, **options: None)
