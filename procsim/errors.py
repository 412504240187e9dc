"""What procsim raises and warns, and the checks that every layer shares."""

import contextlib
import difflib
import math
import numbers
import traceback
from collections.abc import Iterable, Iterator
from typing import NoReturn, Self

from procsim.sentences import Sentence


class InputError(ValueError):
    """Something given to procsim cannot be used. The message names the cause and the fix."""


class Message(Sentence):
    """The text of a warning, or the reason for skipping a row, with a `code` for its kind.

    The text is for people, and may be reworded. Programs decide by the code, which stays.

    >>> Message("overload", "The load is above 1.").code
    'overload'
    """

    code: str

    def __new__(cls, code: str, *parts: object) -> Self:
        message = super().__new__(cls, *parts)
        message.code = code
        return message

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)


def code_of(message: object) -> str:
    """The code of a message or a warning. Plain text, as in an old result, has "other"."""
    return str(getattr(message, "code", "other"))


class ResultWarning(UserWarning):
    """The run went ahead, but its numbers may not mean what they seem to."""

    @property
    def code(self) -> str:
        """The kind of warning, such as "overload"."""
        return code_of(self.args[0] if self.args else None)


@contextlib.contextmanager
def at(place: str) -> Iterator[None]:
    """Say where an error belongs."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


USERS_CODE = "__procsim_users_code__"  # a global that marks a module as a user's model file


def users_line(error: BaseException) -> str | None:
    """Where a user's model file or script was when this was raised, if it was running at all."""
    frames = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if USERS_CODE in frame.f_globals or frame.f_globals.get("__name__") == "__main__"
    ]
    return next((f"{file}, line {line}" for file, line in reversed(frames)), None)


def brief(value: object, limit: int = 60) -> str:
    """A value as it is quoted in a message: escaped, and cut short if long."""
    text = repr(value.item() if getattr(value, "shape", None) == () else value)  # type: ignore[attr-defined]
    return text if len(text) <= limit else text[: limit - 3] + "..."


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, suggesting the nearest."""
    choices = list(known)
    near = difflib.get_close_matches(str(name)[:200], choices, n=1, cutoff=0.65)
    if near:
        fix = f"Did you mean {near[0]!r}?"
    elif choices:
        fix = f"Choose from: {', '.join(choices[:15])}{', ...' if len(choices) > 15 else '.'}"
    else:
        fix = "There is none to choose from."
    return InputError(f"Unknown {kind} {brief(name)}. {fix}")


def one_of(kind: str, name: str, known: Iterable[str]) -> str:
    """Return `name` if it is in `known`. If not, raise `InputError` for an unknown `kind`."""
    choices = known if isinstance(known, dict) and isinstance(name, str) else list(known)
    if name not in choices:
        raise unknown(kind, name, choices)
    return name


class _UnknownMetric(InputError, KeyError):
    __str__ = InputError.__str__  # a KeyError would put its message in quotes


class MetricValues(dict[str, float]):
    """A dict of metrics. The `KeyError` for a wrong name suggests the nearest."""

    def __missing__(self, name: str) -> NoReturn:
        raise _UnknownMetric(str(unknown("metric", name, self)))


def _number(value: object) -> float:
    """The value as a float, or NaN, which fails every check below."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return math.nan


def nonnegative(name: str, value: object) -> float:
    """Return `value` as a finite float, 0 or more, or raise `InputError` about `name`."""
    if not 0 <= (number := _number(value)) < math.inf:
        raise InputError(f"{name} must be a finite number, 0 or more, not {brief(value)}.")
    return number


def positive(name: str, value: object) -> float:
    """Return `value` as a finite float above 0, or raise `InputError` about `name`."""
    if not 0 < (number := _number(value)) < math.inf:
        raise InputError(f"{name} must be a finite number above 0, not {brief(value)}.")
    return number


def probability(name: str, value: object) -> float:
    """Return `value` as a float from 0 to 1, or raise `InputError` about `name`."""
    if not 0 <= (number := _number(value)) <= 1:
        raise InputError(f"{name} must be a probability from 0 to 1, not {brief(value)}.")
    return number


def whole(name: str, value: object, least: int = 1) -> int:
    """Return `value` as an int, `least` or more, or raise `InputError` about `name`."""
    number = _number(value)
    if not (number.is_integer() and number >= least):
        raise InputError(f"{name} must be a whole number, {least} or more, not {brief(value)}.")
    return int(value) if isinstance(value, int) else int(number)


def whole_or_inf(name: str, value: object, least: int = 1) -> float:
    """As `whole`, but `math.inf` is allowed too."""
    return math.inf if _number(value) == math.inf else whole(name, value, least)
