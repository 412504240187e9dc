"""Saves files. A file appears whole or not at all, so a failed write leaves the old one."""

import contextlib
import errno
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

from procsim.errors import InputError
from procsim.text import printable

inputs_read: set[str] = set()  # the real paths of the user's tables, which no report may replace


def checked_path(path: str | os.PathLike[str], *suffixes: str) -> Path:
    """The path, if it ends in one of the `suffixes` and its folder exists.

    Otherwise this raises `InputError`. Call it before long work whose result goes there.
    """
    path = Path(os.path.expanduser(path))
    if path.suffix.lower() not in suffixes or os.path.isdir(path):
        raise InputError(
            f"The file needs a name that ends in {suffixes[0]}, not {printable(path)}."
        )
    if not os.path.isdir(path.parent):
        raise InputError(
            f"Cannot write {printable(path)}: there is no folder {printable(path.parent)}. "
            "Make it first."
        )
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write in the folder {printable(path.parent)}. Choose another.")
    return path


def checked_report(path: str | os.PathLike[str], inputs: Iterable[str] = ()) -> Path:
    """The `checked_path` of a report. It may not be one of the `inputs` or `inputs_read`."""
    if Path(path).suffix.lower() not in (".html", ".htm", ".xlsx"):
        raise InputError(
            f"The file needs a name that ends in .html or .xlsx, not {printable(path)}."
        )
    path = checked_path(path, ".html", ".htm", ".xlsx")
    for other in (*inputs, *inputs_read):
        try:
            is_input = path.samefile(os.path.expanduser(other))
        except (OSError, ValueError):  # one of them is no file
            continue
        if is_input:
            raise InputError(
                f"{printable(path)} is an input, and the report would replace it. "
                "Choose another name."
            )
    return path


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a draft to write, which takes the place of `path` if the block succeeds.

    A link stays a link, and a file keeps its permissions. An `OSError` names `path`.
    """
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".procsim-draft-{uuid.uuid4().hex[:8]}")
    try:
        if target.exists() and not target.is_file():  # a pipe or a device cannot be replaced
            yield target
            return
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def save(path: Path, content: str | bytes) -> None:
    """Write or replace a file, with text as UTF-8. Raises `InputError` if that fails."""
    try:
        with replacing(path) as draft:
            draft.write_bytes(content.encode() if isinstance(content, str) else content)
    except OSError as error:
        raise InputError(
            f"Cannot write {printable(path)}: {error.strerror}. Choose another place."
        ) from None


def check_new_model(path: str | os.PathLike[str]) -> None:
    """Raise `InputError` unless a new model file can be made at `path`."""
    path = checked_path(path, ".toml")
    if os.path.lexists(path):
        raise InputError(
            f"{printable(path)} already exists, and is never overwritten. "
            "Delete it, or choose another name."
        )


def save_model(path: str | os.PathLike[str], text: str) -> None:
    """Write a model file. Raises `InputError` rather than replace a different one."""
    path = Path(os.path.expanduser(path))
    with contextlib.suppress(OSError):
        if path.is_file() and path.read_bytes() == text.encode():
            return
    check_new_model(path)
    save(path, text)
