"""Writes TOML: a new file with comments, or changed data in the layout of an old file."""

import contextlib
import textwrap
import tomllib
from collections.abc import Mapping, MutableMapping
from typing import Any, NamedTuple


class Noted(NamedTuple):
    """A value with a comment above it, or beside it. A list of these has a line for each."""

    value: Any
    above: str = ""
    beside: str = ""


def toml_text(data: Mapping[Any, Any]) -> str:
    """`data` as TOML. Values may be `Noted`, None is left out, and a tuple is a dotted key."""
    import tomlkit  # slow to import, and seldom needed

    document = tomlkit.document()
    _fill(document, data)
    return tomlkit.dumps(document)


def _fill(table: Any, data: Mapping[Any, Any]) -> None:
    import tomlkit

    for key, entry in data.items():
        value, above, beside = entry if isinstance(entry, Noted) else Noted(entry)
        if value is None:
            continue
        for line in textwrap.wrap(above, 96):
            table.add(tomlkit.comment(line))
        item: Any
        if isinstance(value, dict):
            item = tomlkit.table()
            _fill(item, value)
        elif isinstance(value, list) and any(isinstance(row, Noted) for row in value):
            # Parsed at once, since `add_line` takes seconds for a few thousand lines.
            lines = (
                f"    {tomlkit.item(row.value).as_string()},"
                + (f"  # {row.beside}" if row.beside else "")
                for row in value
            )
            item = tomlkit.array("\n".join(["[", *lines, "]"]))
        else:
            item = tomlkit.item(value)
        if beside:
            item.comment(beside)
            item.trivia.comment_ws = "  "
        table.add(tomlkit.key(key), item)


def updated_text(old: str, data: dict[str, Any]) -> str:
    """`data` as TOML, with the comments and the layout of the `old` text where that can be."""
    import tomlkit

    # Some layouts cannot take a new key. The right data matter more than the comments.
    with contextlib.suppress(ValueError, LookupError, tomlkit.exceptions.TOMLKitError):
        document = tomlkit.parse(old)
        _update(document, tomllib.loads(old), data)
        if tomllib.loads(text := tomlkit.dumps(document)) == data:
            return text
    return tomlkit.dumps(data)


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
