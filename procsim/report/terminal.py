"""Writes to a terminal or a pipe. Users' text cannot steer either, or fail to be encoded."""

import sys
from typing import TextIO

from procsim.text import printable


def say(text: object) -> None:
    """Print to standard output."""
    _write(text, sys.stdout)


def remark(text: object) -> None:
    """Print to standard error, which keeps standard output fit for a pipe."""
    _write(text, sys.stderr)


def _write(text: object, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    plain = printable(text)
    if not "±".encode(encoding, "ignore"):
        plain = plain.replace("±", "+-")
    print(plain.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
