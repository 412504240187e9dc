"""Writes to a terminal or a pipe. Users' text cannot steer either, or fail to be encoded."""

import contextlib
import sys
from collections.abc import Iterator
from typing import TextIO

from procsim.text import printable

_results: list[TextIO] = []  # standard output, while all else is kept off it


@contextlib.contextmanager
def results_only(wanted: bool) -> Iterator[None]:
    """Send whatever a user's model prints to standard error, so that JSON stays readable."""
    _results.append(sys.stdout)
    try:
        with contextlib.redirect_stdout(sys.stderr if wanted else sys.stdout):
            yield
    finally:
        _results.pop()


def say(text: object) -> None:
    """Print to standard output."""
    _write(text, _results[-1] if _results else sys.stdout)


def remark(text: object) -> None:
    """Print to standard error, which keeps standard output fit for a pipe."""
    _write(text, sys.stderr)


def _write(text: object, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    plain = printable(text)
    if not "±".encode(encoding, "ignore"):
        plain = plain.replace("±", "+-")
    print(plain.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
