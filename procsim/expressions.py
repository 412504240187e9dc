"""The language of objectives, own metrics and stopping rules. It is never run as Python."""

import math
import numbers
import operator
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from procsim.errors import InputError, Message, brief, unknown

MOST_CHARACTERS = 10_000
MOST_DEPTH = 50  # of brackets, functions and signs inside each other

Value = Any  # a float or an array of floats, in which NaN means undefined

RELATIONS: dict[str, Callable[[Value, Value], Value]] = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
}
_OPERATORS: dict[str, Callable[[Value, Value], Value]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "min": np.minimum,
    "max": np.maximum,
}
_FUNCTIONS = {
    "min": "min(a, b)",
    "max": "max(a, b)",
    "share": "share(ward.number >= 12)",
    "percentile": "percentile(ward.number, 95)",
}


@dataclass(frozen=True)
class Name:
    """A parameter, a metric or a level. `at` is its place in the text."""

    name: str
    at: int = field(default=0, compare=False)


@dataclass(frozen=True)
class Statistic:
    """`share(quantity relation argument)`, or `percentile(quantity, argument)` with no relation."""

    quantity: str
    relation: str | None
    argument: "Node"
    at: int = field(default=0, compare=False)
    text: str = field(default="", compare=False)  # as it was written


@dataclass(frozen=True)
class Operation:
    """`first`, and then each operator with its operand, from left to right."""

    first: "Node"
    steps: tuple[tuple[str, "Node"], ...]


Node = float | Name | Statistic | Operation


class Expression(NamedTuple):
    """A text that `read` has understood.

    >>> read("max(beds - 2, 0) * 50%", ["beds"]).evaluate({"beds": 12}.get)
    5.0
    """

    text: str
    root: Node

    @property
    def names(self) -> list[str]:
        """The names that it uses, each once. The quantity of a statistic is not among them."""
        return list(dict.fromkeys(x.name for x in walk(self.root) if isinstance(x, Name)))

    @property
    def statistics(self) -> list[Statistic]:
        """Its shares and percentiles, each once."""
        return list(dict.fromkeys(x for x in walk(self.root) if isinstance(x, Statistic)))

    def evaluate(
        self,
        value_of: Callable[[str], Value],
        measure: Callable[[Statistic, Value], Value] | None = None,
        warn: Callable[[Message], object] | None = None,
    ) -> Value:
        """Its value: a float, or an array if it is given any. Whatever uses a NaN is NaN.

        value_of: gives the value of a name.
        measure: gives the value of a statistic, from the value of its argument.
        warn: is told of a division by zero, which gives NaN.
        """

        def value(node: Node) -> Value:
            if isinstance(node, float):
                return node
            if isinstance(node, Name):
                return value_of(node.name) * 1.0
            if isinstance(node, Statistic):
                if measure is None:
                    raise self.error(node, "A share or a percentile cannot be used here.")
                return measure(node, value(node.argument))
            result = value(node.first)
            for symbol, operand in node.steps:
                other = value(operand)
                if symbol == "/" and np.any(other == 0):
                    other = np.where(other == 0, math.nan, other)
                    if warn:
                        warn(self._divided_by_zero())
                result = _apply(symbol, result, other)
            return result

        with np.errstate(all="ignore"):
            found = value(self.root)
        return found if getattr(found, "ndim", 0) else float(found)

    def error(self, node: Name | Statistic, problem: object) -> InputError:
        """An error that points at this part of the text."""
        return _error(self.text, node.at, problem)

    def _divided_by_zero(self) -> Message:
        return Message(
            "division_by_zero",
            f"{brief(self.text)} divided by zero, and has no value where it did. "
            "To keep a count above 0, write max(count, 1).",
        )


def walk(node: Node) -> Iterator[Node]:
    """A node and all that are inside it, in the order of the text."""
    yield node
    if isinstance(node, Statistic):
        yield from walk(node.argument)
    elif isinstance(node, Operation):
        yield from walk(node.first)
        for _, operand in node.steps:
            yield from walk(operand)


def _apply(symbol: str, left: Value, right: Value) -> Value:
    if symbol in _OPERATORS:
        return _OPERATORS[symbol](left, right)
    holds = RELATIONS[symbol](left, right)
    if isinstance(holds, bool):  # a stopping rule comes here at every event, and numpy is slow
        return math.nan if math.isnan(left) or math.isnan(right) else float(holds)
    return np.where(np.isnan(left) | np.isnan(right), math.nan, holds)


def read(
    text: str, names: Iterable[str] = (), resolve: Callable[[str], str] | None = None
) -> Expression:
    """Read a text. Raises InputError, with the place and the likely fix, if it cannot.

    names: those that are known. The longest that fits is taken, so a name may hold any character.
    resolve: takes any other word, and gives the name that it stands for or raises InputError.
        By default such a word is an error. With `str`, every word is a name. The quantity of a
        statistic is left to the caller to check.

    >>> read("-2*check-in.queue_mean - beds", ["beds"], str).names
    ['check-in.queue_mean', 'beds']
    """
    if not isinstance(text, str):
        raise InputError(f'An expression is a text, such as "beds + 2", not {brief(text)}.')
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"{brief(text)} has {len(text):,} characters, and the limit is {MOST_CHARACTERS:,}. "
            "Define its parts as metrics of their own."
        )
    return Expression(text.strip(), _Reader(text.strip(), list(names), resolve).whole())


def spellings(parameters: Collection[str]) -> dict[str, str]:
    """Each way to write the name of one of these parameters, with that name."""
    names = {key.replace("_", "-"): key for key in parameters if "." not in key}
    names |= {re.sub(r"^(stations|sources)\.", "", key): key for key in parameters}
    return names | {key: key for key in parameters}


def number(name: str, value: object) -> float:
    """The value of a parameter as a float. Raises InputError unless it is a finite number."""
    if not (isinstance(value, numbers.Real) and math.isfinite(value)):
        raise InputError(
            f"{name} is {brief(value)}, so an expression cannot use it. "
            "Name only parameters that are finite numbers."
        )
    return float(value)


def _error(text: str, at: int, problem: object) -> InputError:
    place = f"character {at + 1}, {brief(text[at:], 24)}" if at < len(text) else "its end"
    return InputError(f"Cannot read {brief(text)} at {place}. {problem}")


_SIGNS = r"+*/(),<>=!^%&|{}≤≥≠\u00d7÷\u2212\u2013"  # these end a name that is not known
_END = re.compile(rf"\s*(?:[-{_SIGNS}]|$)|\s+(?:and|or|if)\b", re.IGNORECASE)
_PIECE = re.compile(rf"(?:(?!\s+(?:and|or|if)\s)[^-{_SIGNS}])*", re.IGNORECASE)
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+|\s*(%)(?!\s*[\w(]))?")
_CALL = re.compile(r"(\w+)\s*\(")
_FIXES = {  # for what stands where it cannot
    r"\^|\*\*": "There are no powers. For a square, write x*x.",
    r"=<|≤": "Write <= for at most.",
    r"=>|≥": "Write >= for at least.",
    r"<>|≠": "Write != for not equal.",
    r"=": "Write == to compare.",
    r"and\b|&": "For both of two conditions, write min(a > 1, b > 2).",
    r"or\b|\|": "For either of two conditions, write max(a > 1, b > 2).",
    r"not\b|!": "For the opposite of a condition, write 1 - (a > 1).",
    r"if\b": "A comparison gives 1 or 0, so multiply by it, as in 50*(a > 1).",
    r"\u00d7|÷|\u2212|\u2013": "Write + - * / with the plain signs of the keyboard.",
    r"%": "% can only end a number, as in 90%.",
    r"[\[\]{}]": "Use round brackets.",
    r",\d": "Write a number with no comma, as in 1000 or 0.5.",
    r"[\"'$€£]": "Leave out quotes and currency signs.",
}


class _Reader:
    """Recursive descent. Each method reads one form from `at` onwards, and moves past it."""

    def __init__(self, text: str, names: list[str], resolve: Callable[[str], str] | None) -> None:
        self.text, self.resolve = text, resolve
        self.names = names
        self.present = [name for name in names if name and name in text]
        self.at = self.depth = 0

    def whole(self) -> Node:
        node = self._comparison()
        if self.at < len(self.text):
            if self.text[self.at] == ")":
                raise self._stuck("This bracket was never opened. Remove it, or add a (.")
            raise self._stuck("An operator is missing. To multiply, write *, as in 2*x.")
        return node

    def _comparison(self) -> Node:
        node = self._sum()
        if relation := self._take(*RELATIONS):
            node = Operation(node, ((relation, self._sum()),))
            self._refuse_chain("Write a < b < c as min(a < b, b < c).")
        return node

    def _refuse_chain(self, fix: str) -> None:
        if self.text.startswith(tuple(RELATIONS), self.at):
            raise self._stuck(f"Comparisons cannot be chained. {fix}")

    def _sum(self) -> Node:
        return self._chain(self._product, "+", "-")

    def _product(self) -> Node:
        return self._chain(self._signed, "*", "/")

    def _chain(self, operand: Callable[[], Node], *symbols: str) -> Node:
        first, steps = operand(), []
        while symbol := self._take(*symbols):
            steps.append((symbol, operand()))
        return Operation(first, tuple(steps)) if steps else first

    def _signed(self) -> Node:
        if self.depth > MOST_DEPTH:
            problem = f"Brackets and signs may be at most {MOST_DEPTH} deep. Use fewer."
            raise _error(self.text, self.at, problem)
        self.depth += 1
        sign = self._take("-", "+")
        node = self._signed() if sign else self._operand()
        self.depth -= 1
        if sign != "-":
            return node
        return -node if isinstance(node, float) else Operation(-1.0, (("*", node),))

    def _operand(self) -> Node:
        start = self.at
        if name := self._known(start):
            self.at += len(name)
            return Name(name, start)
        if self._take("("):
            node = self._comparison()
            self._close(start)
            return node
        number = _NUMBER.match(self.text, start)
        if number and not self._starts_a_name(number):
            self.at = number.end()
            value = float(f"{number[1]}e-2" if number[2] else number[0])
            if value == math.inf:
                raise _error(self.text, start, "This number is too large. Use a smaller one.")
            return value
        if call := _CALL.match(self.text, start):
            return self._call(call)
        return self._other_name()

    def _starts_a_name(self, number: re.Match[str]) -> bool:
        """As the 2 of `2nd.wait_mean` does, and that of `2beds` does not."""
        end = number.end()
        if _END.match(self.text, end) or self._known(end):
            return False
        return bool(re.match(r"\w*\.[^\W\d]", self.text[end:])) or number[0][-1] == "."

    def _other_name(self) -> Name:
        start, word = self.at, self._word()
        for name in self.present:
            if self.resolve is None and word.startswith(f"{name} "):
                self.at = start + len(name)  # what follows it is the fault
                return Name(name, start)
        try:
            if self.resolve is None:
                raise unknown("name", word, self.names)
            return Name(self.resolve(word), start)
        except InputError as error:
            fix = f"Write {_FUNCTIONS[word]}." if word in _FUNCTIONS else error
            raise _error(self.text, start, fix) from None

    def _known(self, at: int) -> str | None:
        fitting = (x for x in self.present if self.text.startswith(x, at))
        return max(
            (x for x in fitting if _END.match(self.text, at + len(x))), key=len, default=None
        )

    def _word(self) -> str:
        """A name that is not known. A hyphen is part of it, unless it looks like a minus."""
        text, start = self.text, self.at
        if not re.match(r"(?!not\s)\w", text[start:]):
            raise self._stuck("A number or a name is missing.")
        end = start
        while True:
            end += len(_PIECE.match(text, end)[0])  # type: ignore[index]
            if not re.match(r"\S-\w", text[end - 1 :]) or self._is_operand(end + 1):
                self.at = end
                return text[start:end].rstrip()
            end += 1

    def _is_operand(self, at: int) -> bool:
        number = _NUMBER.match(self.text, at)
        is_number = number and _END.match(self.text, number.end())
        return bool(is_number or self._known(at) or _CALL.match(self.text, at))

    def _call(self, call: re.Match[str]) -> Node:
        function, start = call[1], self.at
        if function in self.names and function not in _FUNCTIONS:
            self.at = call.end(1)  # the * that is missing after it is the fault
            return Name(function, start)
        if function not in _FUNCTIONS:
            raise self._stuck(unknown("function", function, _FUNCTIONS))
        self.at, form = call.end(), f"Write it as in {_FUNCTIONS[function]}."
        node: Node
        if function in ("min", "max"):
            first, steps = self._comparison(), []
            while self._take(","):
                steps.append((function, self._comparison()))
            if not steps and self.text.startswith(")", self.at):
                raise self._stuck(f"{function} takes two values or more. {form}")
            node = Operation(first, tuple(steps))
        elif function == "share":
            quantity = self._quantity(form)
            if not (relation := self._take(*RELATIONS)):
                raise self._stuck(f"share compares one quantity with a value. {form}")
            node = Statistic(quantity, relation, self._sum(), start)
            self._refuse_chain("For a range, subtract one share from another.")
        else:
            quantity = self._quantity(form)
            if not self._take(","):
                raise self._stuck(f"percentile takes one quantity and a number. {form}")
            node = Statistic(quantity, None, self._percent(), start)
        self._close(call.end() - 1)
        if isinstance(node, Statistic):
            return replace(node, text=self.text[start : self.at].rstrip())
        return node

    def _quantity(self, form: str) -> str:
        self._pass_spaces()
        if name := self._known(self.at):
            self.at += len(name)
            return name
        if self._is_operand(self.at):
            raise self._stuck(f"The name of a quantity comes first. {form}")
        return self._word()

    def _percent(self) -> Node:
        start, node = self.at, self._sum()
        # 0.95 and 95% would be read as a percentile below the first, which nobody means.
        if isinstance(node, float) and (
            "%" in self.text[start : self.at] or not (node == 0 or 1 <= node <= 100)
        ):
            raise _error(self.text, start, "Write a number from 1 to 100, as 95 for the 95th.")
        return node

    def _close(self, opened: int) -> None:
        if self._take(")"):
            return
        if self.at == len(self.text):
            raise _error(self.text, opened, "This bracket is never closed. Add a ).")
        raise self._stuck("An operator or a ) is missing. To multiply, write *, as in 2*x.")

    def _take(self, *symbols: str) -> str | None:
        """Pass any spaces, and then one of these symbols if it is next."""
        self._pass_spaces()
        if self.text.startswith(("**", "<>"), self.at):
            return None
        found = next((x for x in symbols if self.text.startswith(x, self.at)), None)
        self.at += len(found or "")
        self._pass_spaces()
        return found

    def _pass_spaces(self) -> None:
        while self.text[self.at : self.at + 1].isspace():
            self.at += 1

    def _stuck(self, otherwise: object) -> InputError:
        rest = self.text[self.at :]
        fixes = (fix for sign, fix in _FIXES.items() if re.match(sign, rest, re.IGNORECASE))
        return _error(self.text, self.at, next(fixes, otherwise))
