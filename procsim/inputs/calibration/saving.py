"""Saves a calibrated model's file."""

import os
from pathlib import Path

from procsim.errors import InputError
from procsim.text import printable


def save_model(text: str, path: str | os.PathLike[str]) -> None:
    """Write `text` to a .toml file. Raises `InputError` rather than replace a different one."""
    path, content = Path(os.path.expanduser(path)), text.encode()
    if path.suffix != ".toml":
        raise InputError(f"A model's file needs a name that ends in .toml: {printable(path)}.")
    try:
        if not (path.is_file() and path.read_bytes() == content):
            with path.open("xb") as file:
                file.write(content)
    except OSError as error:
        fix = "Delete it, or choose" if isinstance(error, FileExistsError) else "Choose"
        raise InputError(
            f"Cannot write {printable(path)}: {error.strerror}. {fix} another name."
        ) from None
