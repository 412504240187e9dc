"""A file's [parameters]. Numbers take the place of expressions before any key is read."""

import graphlib
import math
import numbers
import re
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from procsim import expressions
from procsim.engine import Settings
from procsim.errors import InputError, at, brief, one_of
from procsim.randomness import distribution, parsing

KeyPath = tuple[str, ...]

# Text under any other key of [run], a source, a station or a team stands for numbers.
_TEXT_KEYS = (
    *("ties", "per", "clock", "drain", "serves", "overflow"),
    *("discipline", "preempt", "when_full", "on_shift_end", "setup_when"),
)
_FILE_KEYS = ("rates", "times", "shifts")  # text that is the whole value is no number
_NUMBERS_OF_A_STEP = ("service", "delay", "priority", "units", "chance")
_CHOICE = re.compile(r"\s*(shortest|least_loaded)\s*\(")
_DISTRIBUTION = re.compile(r"\b(?!(?:min|max)\b)([^\W\d]\w*)\s*\(")
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*\b(?!\s*(?:\(|=(?!=)))")  # not a call, nor its keyword
_RESERVED = {
    "a key of the file": (
        *("format", "caution", "run", "metrics", "parameters", "sources", "stations"),
        *(key.name for key in fields(Settings)),
    ),
    "a word of procsim": ("system", "scale", "inf", "nan", "none", "true", "false"),
    "a function": ("min", "max", "share", "percentile", "shortest", "least_loaded"),
    "a distribution": parsing.NAMES,
}


class _Quoted:
    """A number that an error quotes together with its expression."""

    text = ""

    def __repr__(self) -> str:
        return f"{super().__repr__()} (from {self.text!r})"


class _QuotedInt(_Quoted, int):
    pass


class _QuotedFloat(_Quoted, float):
    pass


class Parameters:
    """The parameters of a file's tables. Raises InputError, with the key, for a fault in them.

    >>> Parameters({"parameters": {"nurses": "beds / 4", "beds": 12}}).values
    {'nurses': 3, 'beds': 12}
    """

    def __init__(self, data: Mapping[str, Any]) -> None:
        self._data, given = data, data.get("parameters", {})
        if not isinstance(given, dict):
            raise InputError(
                f"parameters: this must be in a table headed [parameters], and is {brief(given)}."
            )
        self.values: dict[str, float] = dict.fromkeys(given, math.nan)
        self._used: set[str] = set()
        self._needs: dict[str, list[str]] = {}
        for name, value in given.items():
            with at(f"parameters.{name}"):
                self._check(name, value)
                self._needs[name] = self._read(value).names if isinstance(value, str) else []
        for name in self._in_order():
            with at(f"parameters.{name}"):
                value = given[name]
                self.values[name] = self._number(value) if isinstance(value, str) else value

    def resolved(self, *, quoted: bool = False) -> dict[str, Any]:
        """The other tables, with numbers for expressions. `quoted` numbers are for errors only."""

        def resolve(value: object, path: KeyPath) -> object:
            if isinstance(value, dict):
                return {key: resolve(x, (*path, str(key))) for key, x in value.items()}
            if isinstance(value, list) and not set(map(type, value)) <= {int, float}:
                return [resolve(x, (*path, str(n))) for n, x in enumerate(value, 1)]
            if not (isinstance(value, str) and self._stands_for_numbers(path, value)):
                return value
            try:
                with at(".".join(path)):
                    return self._with_numbers(value, quoted)
            except InputError:
                if self.values:
                    raise
                return value  # hardly meant as an expression: the key's reader says what it takes

        return {key: resolve(x, (key,)) for key, x in self._data.items() if key != "parameters"}

    def unused(self, others: Iterable[str] = ()) -> list[str]:
        """Those that no key, metric or other expression uses. Ask after `resolved`."""
        used = set(self._used)
        for text in (*self._table("metrics").values(), *others):
            used.update(_NAME.findall(str(text).replace("-", "_")), _NAME.findall(str(text)))
        for name in reversed(self._in_order()):
            if name in used:
                used.update(self._needs[name])
        return [name for name in self.values if name not in used]

    def _table(self, key: str) -> dict[str, object]:
        return table if isinstance(table := self._data.get(key), dict) else {}

    def _check(self, name: str, value: object) -> None:
        if not re.fullmatch(r"[^\W\d_]\w*", name):
            raise InputError("a name has letters, digits and _, and starts with a letter.")
        own = {f"a {part}": self._table(f"{part}s") for part in ("station", "source", "metric")}
        for what, names in (own | _RESERVED).items():
            if name in names:
                raise InputError(f"{name!r} is also {what}. Give the parameter another name.")
        if isinstance(value, str):
            fits = not _DISTRIBUTION.search(value)
        else:
            is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
            fits = is_number and (abs(value) < 1e300 or value == math.inf)  # type: ignore[arg-type]
        if not fits:
            raise InputError(
                f'a parameter is a number, or an expression such as "beds + 2", not {brief(value)}.'
            )

    def _in_order(self) -> list[str]:
        """Each parameter comes after those that it uses."""
        try:
            return list(graphlib.TopologicalSorter(self._needs).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            raise InputError(
                f"parameters.{cycle[0]}: it depends on itself: {' uses '.join(cycle)}. "
                "Give one of these a number."
            ) from None

    def _stands_for_numbers(self, path: KeyPath, text: str) -> bool:
        stations = self._table("stations")
        is_place = text in stations or _CHOICE.match(text)
        match path:
            case ("scale", *_):
                return True
            case ("sources", _, "route", *inner):
                return bool(inner) and inner[-1] in _NUMBERS_OF_A_STEP and not is_place
            case ("stations", _, "next", *inner):
                has_parameter = any(word in self.values for word in _NAME.findall(text))
                return bool(inner) and (inner[-1] in stations or has_parameter) and not is_place
            case (
                ("stations", _, "teams", _, key, *inner)
                | ("sources" | "stations", _, key, *inner)
                | ("run", key, *inner)
            ):
                return key not in _TEXT_KEYS and (bool(inner) or key not in _FILE_KEYS)
        return False

    def _with_numbers(self, text: str, quoted: bool) -> object:
        """The value of an expression, or a distribution with the values of its parameters."""
        if text == "inf":
            return text
        if _DISTRIBUTION.search(text):
            if not self.values:
                return text
            self._used |= set(_NAME.findall(text))
            return distribution(text.replace("\N{NO-BREAK SPACE}", " "), self.values)
        self._used.update(self._read(text).names)
        number = self._number(text)
        if not quoted:
            return number
        shown = _QuotedInt(number) if isinstance(number, int) else _QuotedFloat(number)
        shown.text = text
        return shown

    def _read(self, text: str) -> expressions.Expression:
        if _NAME.fullmatch(text):  # the error need not point into one word
            one_of("parameter", text, self.values)
        return expressions.read(text, self.values, lambda x: one_of("parameter", x, self.values))

    def _number(self, text: str) -> float:
        expression, divisions = self._read(text), list[str]()
        number: float = expression.evaluate(self.values.__getitem__, warn=divisions.append)
        if math.isnan(number):
            given = "".join(f", with {x} = {self.values[x]:g}" for x in expression.names)
            fault = "divides by zero" if divisions else "has no value"
            raise InputError(f"{brief(text)} {fault}{given}. Change it, or its parameters.")
        # 10 * 1.1 is 11, though not in binary. A plain fraction is left as a distribution reads it.
        short = float(f"{number:.10g}")
        if (expression.names or "*" in text) and math.isclose(short, number, rel_tol=1e-13):
            number = short
        return int(number) if number.is_integer() and abs(number) < 2**53 else number
