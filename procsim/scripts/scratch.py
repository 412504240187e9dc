"""A working folder for one run of a script: it reads the user's files, and cannot overwrite them.

The script works in an empty folder. A file that it names by a relative path is copied there from
beside the script, just before it is first used.
"""

import builtins
import contextlib
import io
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from procsim.scripts.patching import Patches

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
def scratch_folder(sources: Sequence[Path], *, climbs: bool) -> Iterator[None]:
    """Work in a new folder meanwhile, which shows the files of `sources`: the script's is first.

    The folders around it take time to make, so they are made only if the script `climbs` out.
    """
    with tempfile.TemporaryDirectory("-procsim", ignore_cleanup_errors=True) as root:
        mirror, chdir = _Mirror(os.path.realpath(root), sources, _DEPTH * climbs), os.chdir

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
