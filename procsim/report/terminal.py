"""Writes to a terminal or a pipe. Users' text cannot steer either, or fail to be encoded."""

import contextlib
import errno
import os
import re
import shlex
import sys
from collections.abc import Iterable, Iterator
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


def command_line(words: Iterable[str]) -> str:
    """A command to paste into this system's shell: sh, or on Windows cmd and PowerShell."""
    return " ".join(map(_quoted_for_windows if sys.platform == "win32" else shlex.quote, words))


def _quoted_for_windows(word: str) -> str:
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    # cmd knows only double quotes. Backslashes are doubled where a quote follows them.
    return '"' + re.sub(r'(\\*)("|\Z)', lambda m: m[1] * 2 + '\\"' * len(m[2]), word) + '"'


def _write(text: object, stream: TextIO | None) -> None:
    if stream is None:  # a Windows program without a console
        return
    encoding = stream.encoding or "utf-8"
    plain = printable(text)
    # cp1252 has the sign, but whatever reads a Windows pipe seldom expects cp1252.
    if not encoding.lower().startswith("utf"):
        plain = plain.replace("±", "+-")
    try:
        print(plain.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except OSError as error:
        _abandon(stream)
        if sys.platform == "win32" and error.errno == errno.EINVAL:  # its word for a closed pipe
            raise BrokenPipeError from None
        error.filename = error.filename or "the output"
        raise


def _abandon(stream: TextIO) -> None:
    """Drop what a stream could not take, or Python would complain again on its last flush."""
    with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
