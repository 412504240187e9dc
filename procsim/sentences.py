"""Text that keeps what it was made from, so that a page can word it for another reader.

A `Sentence` is a `str` in the terminal's words. Its parts are words, and things such as a metric or
a time, whose own `str` is their terminal form. `analysis.labels.Labels` gives the plain words.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self


class Sentence(str):
    """Its parts, one after another. `+` keeps the parts, but an f-string does not.

    >>> text = Sentence("It is too close", Advice(": raise --replications")) + "."
    >>> text, len(text.parts)
    ('It is too close: raise --replications.', 3)
    """

    parts: tuple[object, ...]

    def __new__(cls, *parts: object) -> Self:
        sentence = super().__new__(cls, "".join(map(str, parts)))
        sentence.parts = tuple(piece for part in parts for piece in parts_of(part) if piece != "")
        return sentence

    def __add__(self, other: str) -> "Sentence":
        return Sentence(self, other)

    def __radd__(self, other: str) -> "Sentence":
        return Sentence(other, self)


def parts_of(text: object) -> tuple[object, ...]:
    """The parts of a sentence. Anything else is one part."""
    return text.parts if isinstance(text, Sentence) else (text,)


@dataclass(frozen=True)
class Advice:
    """Words for whoever types the command, such as a flag. Other readers get `plain` instead."""

    text: str
    plain: str = ""

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Capital:
    """A part that starts with a capital letter, however it is worded."""

    part: object

    def __str__(self) -> str:
        return capital(str(self.part))


def capital(text: str) -> str:
    """The text with a capital first letter. Names in it keep their own letters."""
    return text[:1].upper() + text[1:]


def sentence(*parts: object) -> Sentence:
    """The parts with a capital letter and a full stop."""
    first, *rest = Sentence(*parts).parts
    return Sentence(Capital(first), *rest, ".")


def joined(between: str, items: Iterable[object]) -> Sentence:
    """As `between.join(items)`, but it keeps their parts. Empty items are left out."""
    parts = [part for item in items if item != "" for part in (between, item)]
    return Sentence(*parts[1:])
