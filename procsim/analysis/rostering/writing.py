"""Saves a changed model in the layout of its file."""

import contextlib
import os
import tomllib
from collections.abc import Mapping, MutableMapping
from pathlib import Path

from procsim.errors import InputError
from procsim.network.file import FileModel
from procsim.text import read_settings_text


def check_new(path: str | os.PathLike[str]) -> Path:
    """The path, if a new model file can be made there. Otherwise raise InputError."""
    path = Path(path).expanduser()
    if path.suffix.lower() != ".toml":
        raise InputError(f"A model file's name must end in .toml, and {path} does not.")
    if os.path.lexists(path):
        raise InputError(f"{path} already exists, and is never overwritten. Choose another name.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}. Make it first.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write in the folder {path.parent}. Choose another.")
    return path


def model_text(model: FileModel) -> str:
    """The model as TOML, with the comments and the layout of its file, if that can be read."""
    import tomlkit

    # Some layouts cannot take a new key. The right model matters more than its comments.
    with contextlib.suppress(ValueError, LookupError, tomlkit.exceptions.TOMLKitError):
        document = tomlkit.parse(old := read_settings_text(Path(model.file)))
        _update(document, tomllib.loads(old), model.data)
        if tomllib.loads(text := tomlkit.dumps(document)) == model.data:
            return text
    return tomlkit.dumps(model.data)


def _same_order(old: Mapping[str, object], new: Mapping[str, object]) -> bool:
    """The order of teams, and of next stations, changes what a model does."""
    return [key for key in old if key in new] == [key for key in new if key in old]


def _update(
    table: MutableMapping[str, object], old: Mapping[str, object], new: Mapping[str, object]
) -> None:
    for key, value in new.items():
        before = old.get(key)
        if isinstance(value, dict) and isinstance(before, dict) and _same_order(before, value):
            _update(table[key], before, value)  # type: ignore[arg-type]
        elif repr(value) != repr(before):
            table[key] = value
    for key in old.keys() - new.keys():
        del table[key]
