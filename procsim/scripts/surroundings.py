"""What a script finds around it while it runs: modules, files, input, output and loggers."""

import ast
import builtins
import contextlib
import functools
import importlib
import io
import logging
import os
import shutil
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

import simpy.rt

from procsim.errors import InputError, users_line
from procsim.scripts import notebook
from procsim.scripts.model import Script
from procsim.scripts.source import is_neighbour


class Patches(contextlib.ExitStack):
    """Changes to other modules, for one run. Leaving it undoes every `set`, the last first."""

    def set(self, owner: object, name: str, value: object) -> None:
        """Give an attribute of a module or class another value."""
        self.callback(setattr, owner, name, getattr(owner, name))
        setattr(owner, name, value)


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
            if changed := script.changed_neighbours:
                _load_changed(patches, changed)
            if notebook.is_notebook(script.path):
                patches.enter_context(_as_in_jupyter(main, script))
            yield main
    finally:
        for name in [name for name in sys.modules.keys() - before if _is_beside(name, folder)]:
            del sys.modules[name]
        sys.modules.update(kept)


@contextlib.contextmanager
def _as_in_jupyter(main: ModuleType, script: Script) -> Iterator[None]:
    """Give a notebook the names that it expects, and let it install nothing."""
    vars(main).update(notebook.jupyter_names())
    with Patches() as patches:
        for stand_in in notebook.without_installing(script.imports):
            patches.set(*stand_in)
        try:
            yield
        except ModuleNotFoundError as error:
            advice = notebook.advice_if_missing(error.name or "the library")
            raise InputError(f"{users_line(error)}: {error}. {advice}") from None


def _load_changed(patches: Patches, codes: Mapping[str, CodeType]) -> None:
    """Let an import of one of these files run this code."""
    real = SourceFileLoader.get_code
    patches.set(SourceFileLoader, "get_code", lambda x, name: codes.get(x.path) or real(x, name))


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


@contextlib.contextmanager
def no_sleep(script: Script) -> Iterator[None]:
    """Skip the pauses that pace a script for a viewer, unless it runs as written."""
    sleep, own = time.sleep, {str(script.path), *script.neighbours}

    def skipped(seconds: float) -> None:
        # A library, or a script with threads, may be waiting for something real.
        caller = sys._getframe(1).f_globals  # noqa: SLF001
        if caller.get("__file__") not in own or threading.active_count() > threads:
            sleep(seconds)

    threads = threading.active_count()
    with Patches() as patches:
        if not script.as_written:
            patches.set(simpy.rt.RealtimeEnvironment, "step", simpy.Environment.step)
            patches.set(time, "sleep", skipped)
        yield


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


_DEPTH = 4  # of the folders around it, so that "../data" stays inside too
_OPENERS = [(builtins, "open"), (io, "open")]
_USERS = [(os, name) for name in ("open", "stat", "lstat", "remove", "unlink", "rename", "replace")]
_USERS += [(os.path, name) for name in ("exists", "isfile", "isdir")]  # on Windows, not by os.stat
_LISTERS = [(os, "listdir"), (os, "scandir")]


class _Mirror:
    def __init__(self, root: str, sources: Sequence[Path], depth: int) -> None:
        self._root, self._sources = root + os.sep, sources
        self.home = os.path.join(root, *(f"{level}" for level in range(depth)))
        self._seen: set[str] = set()
        self._busy = False

    def fetch(self, path: object, *, content: bool = True, entries: bool = False) -> None:
        """Copy what the user has at this path, if the script has not met the path before."""
        if self._busy or not isinstance(path, str | os.PathLike):
            return
        target = os.path.abspath(os.fsdecode(path))
        if not (target + os.sep).startswith(self._root):
            return
        self._busy = True  # since the copying uses the same functions
        try:
            originals = [folder / os.path.relpath(target, self.home) for folder in self._sources]
            for original in originals:
                self._copy(original, Path(target), content)
                for entry in original.iterdir() if entries and original.is_dir() else ():
                    self._copy(entry, Path(target, entry.name), True)
        finally:
            self._busy = False

    def _copy(self, original: Path, target: Path, content: bool) -> None:
        if str(target) in self._seen or target.exists():
            return
        if original.parent.is_dir():
            target.parent.mkdir(parents=True, exist_ok=True)
        if original.is_dir():
            target.mkdir()
        elif content and original.is_file():
            shutil.copyfile(original, target)
        if original.exists():
            self._seen.add(str(target))  # if the script deletes it, it stays deleted

    def inside(self, path: object) -> object:
        """Where to go if the script goes to its own folder, or to one in it."""
        if isinstance(path, str | os.PathLike):
            asked = Path(os.fsdecode(path))
            if asked.is_absolute() and asked.resolve().is_relative_to(self._sources[0]):
                path = Path(self.home, asked.resolve().relative_to(self._sources[0]))
        self.fetch(path)
        return path


def _fetching(real: Callable[..., object], fetch: Callable[..., None]) -> Callable[..., object]:
    def fetch_first(*args: object, **options: object) -> object:
        if options.get("dir_fd") is None:
            fetch(*args, **options)
        return real(*args, **options)

    return fetch_first


@contextlib.contextmanager
def scratch_folder(script: Script) -> Iterator[None]:
    """Work in an empty folder meanwhile, so that the script cannot overwrite the user's files.

    A file that it names by a relative path is copied there just before it is first used, from
    beside the script or from where procsim was started. The folders around it take time to make, so
    they are made only if the script `climbs` out.
    """
    sources = list(dict.fromkeys([script.path.parent, script.started_in]))
    depth = _DEPTH if script.climbs else 0
    with tempfile.TemporaryDirectory("-procsim", ignore_cleanup_errors=True) as root:
        mirror, chdir = _Mirror(os.path.realpath(root), sources, depth), os.chdir

        def to_open(file: object = None, mode: str = "r", *_: object, **__: object) -> None:
            mirror.fetch(file, content="w" not in mode)

        def to_use(path: object = None, *_: object, **__: object) -> None:
            mirror.fetch(path)

        def to_list(path: object = ".") -> None:
            mirror.fetch(path, entries=True)

        os.makedirs(mirror.home, exist_ok=True)
        with contextlib.chdir(mirror.home), Patches() as patches:
            for functions, fetch in ((_OPENERS, to_open), (_USERS, to_use), (_LISTERS, to_list)):
                for module, name in functions:
                    patches.set(module, name, _fetching(getattr(module, name), fetch))
            patches.set(os, "chdir", lambda path: chdir(mirror.inside(path)))  # type: ignore[arg-type]
            yield
