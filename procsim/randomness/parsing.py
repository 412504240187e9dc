"""Reads distributions from text. The text is parsed and never run."""

import ast
import inspect
import numbers
import operator
import re
import warnings
from collections.abc import Mapping
from typing import Any

from procsim import expressions
from procsim.errors import InputError, ResultWarning, brief, one_of, unknown
from procsim.randomness import counts, distributions, mixture, tables
from procsim.randomness.distributions import Distribution

MAX_TEXT = 1_000_000  # characters

_EXAMPLES: dict[type, str] = {
    distributions.Exponential: "exponential(mean=4)",
    distributions.Uniform: "uniform(2, 6)",
    distributions.Triangular: "triangular(low=1, mode=2, high=5)",
    distributions.Erlang: "erlang(k=2, mean=1.1)",
    distributions.Gamma: "gamma(mean=4, sd=2)",
    distributions.Lognormal: "lognormal(mean=10, sd=5)",
    distributions.Normal: "normal(mean=16, sd=2)",
    distributions.Weibull: "weibull(shape=2, scale=3)",
    distributions.Beta: "beta(2, 5, low=1, high=9)",
    distributions.Pareto: "pareto(shape=2.5, scale=3)",
    counts.Poisson: "poisson(mean=3)",
    counts.Geometric: "geometric(p=0.3)",
    counts.Integers: "integers(1, 6)",
    mixture.Mixture: "mixture({exponential(mean=1): 0.9, exponential(mean=10): 0.1})",
    tables.Discrete: "discrete({5: 0.4, 10: 0.6})",
    tables.Empirical: "empirical([3.1, 4.7, 2.2])",
    tables.Sequence: "sequence([1, 2, 2])",
}
NAMES = tuple(example.partition("(")[0] for example in _EXAMPLES.values())
_FEEDS: dict[type, str] = {
    tables.Uniforms: "uniforms([0.12, 0.94])",
    tables.Dice: "dice([1, 4, 6])",
}
_NUMBERS = ("nan", "inf")
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
# A word that is not a part of a number, a function, or the name of an argument.
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*\b(?!\s*(?:\(|=(?!=)))")


def distribution(value: object, parameters: Mapping[str, object] | None = None) -> Distribution:
    """Make a distribution from its text or from a number.

    The text is never run as code. Text that cannot be read raises `InputError`.

    Args:
        value: Text such as "exponential(mean=4)", a number for a constant, or a frozen
            `scipy.stats` distribution. A `Distribution` is returned as it is.
        parameters: Numbers or distributions that the text may use by name.

    >>> distribution("uniform(2, 6)").mean
    4.0
    """
    if isinstance(value, str):
        value = _Reader(_EXAMPLES, parameters or {}).read(value)
        if isinstance(value, Distribution):
            value.refuse_negative()
    if isinstance(value, Distribution):
        return value
    if isinstance(value, numbers.Real):
        return distributions.Constant(value)  # type: ignore[arg-type]
    if hasattr(value, "ppf") and hasattr(value, "dist"):
        return distributions.FromScipy(value)
    raise InputError(
        f"{brief(value)} is not a distribution. Give a number, or one such as exponential(mean=4)."
    )


def signed(value: object) -> Distribution:
    """As `distribution`, but its values may be below 0, and no normal is cut off."""
    if isinstance(value, str):
        with warnings.catch_warnings(action="ignore", category=ResultWarning):  # of the cut
            value = _Reader(_EXAMPLES, {}).read(value)
    return distribution(value).uncut()


def feed(value: object) -> Distribution | tables.Uniforms:
    """What a stream replays: a list of values, uniform numbers, dice, or the text of these."""
    if isinstance(value, str):
        value = _Reader(_EXAMPLES | _FEEDS, {}).read(value)
    if isinstance(value, Distribution | tables.Uniforms):
        return value
    return tables.Sequence([float(value)] if isinstance(value, numbers.Real) else value)  # type: ignore[arg-type]


def _as_on_paper(value: object) -> object:
    return float(f"{value:.15g}") if isinstance(value, float) else value


class _Reader:
    """Reads one text, in which the families of these examples and these parameters may stand."""

    def __init__(self, examples: Mapping[type, str], parameters: Mapping[str, object]) -> None:
        self.examples, self.parameters = examples, parameters
        self.families = {text.partition("(")[0]: family for family, text in examples.items()}
        self.hint = "4 or exponential(mean=4)"
        self.words: dict[str, str] = {}

    def read(self, text: str) -> object:
        if len(text) > MAX_TEXT:
            raise InputError(
                f"The text of a distribution may have {MAX_TEXT:,} characters, and this has "
                f"{len(text):,}. Fit a distribution to the values, or use a sample of them."
            )
        try:
            plain = _NAME.sub(self._stand_in, text.strip()) if self.parameters else text.strip()
            with warnings.catch_warnings(action="ignore"):  # Python's advice is no use here
                node = ast.parse(plain.lower(), mode="eval").body
            if isinstance(node, ast.Name) and not self.parameters and node.id not in _NUMBERS:
                node = ast.Call(node, [], [])
            return self._value(node)
        except InputError:
            raise
        except ZeroDivisionError:
            raise InputError(f"Cannot read {brief(text)}: it divides by zero.") from None
        except (SyntaxError, TypeError, ValueError, ArithmeticError, RecursionError, MemoryError):
            raise InputError(f"Cannot read {brief(text)}. Write it like {self.hint}.") from None

    def _stand_in(self, word: re.Match[str]) -> str:
        """A name that Python can parse, since a parameter may be `lambda` or have capitals."""
        name = f"_{len(self.words)}"
        self.words[name] = word[0]
        return name

    def _value(self, node: ast.expr | None) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.Name(id=name):
                return self._named(self.words.get(name, name))
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -self._value(operand)
            case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
                result = _OPERATORS[type(sign)](self._value(left), self._value(right))
                # 10 * 1.1 must do for a count. A plain fraction keeps its last digit.
                return result if isinstance(sign, ast.Div) else _as_on_paper(result)
            case ast.List(elts=items) | ast.Tuple(elts=items):
                return [self._value(item) for item in items]
            case ast.Dict(keys=keys, values=values):
                table = dict(zip(map(self._value, keys), map(self._value, values), strict=True))
                if len(table) < len(keys):
                    raise InputError("A value is listed twice. Add its probabilities together.")
                return table
            case ast.Call(func=ast.Name(id="min" | "max")) | ast.Compare():
                formula = re.sub(r"\b_\d+", lambda name: self.words[name[0]], ast.unparse(node))
                return expressions.read(formula, self.parameters).evaluate(self._named)
            case ast.Call(func=ast.Name(id=name)):
                return self._family(name, node)
        raise SyntaxError

    def _named(self, word: str) -> object:
        if word in self.parameters:
            value = self.parameters[word]
            return value if isinstance(value, Distribution) else expressions.number(word, value)
        if word.lower() in _NUMBERS:
            return float(word)
        if word.lower() in self.families:
            self.hint = self.examples[self.families[word.lower()]]
        elif self.parameters:
            raise unknown("parameter", word, self.parameters)
        raise SyntaxError

    def _family(self, name: str, call: ast.Call) -> object:
        family = self.families[one_of("distribution", name, self.families)]
        self.hint = self.examples[family]
        unnamed = [self._value(argument) for argument in call.args]
        named = {str(keyword.arg): self._value(keyword.value) for keyword in call.keywords}
        self.hint = self.examples[family]  # an argument may have been a distribution
        if len(named) < len(call.keywords):
            raise SyntaxError
        if "([" in self.hint and unnamed and all(isinstance(item, float) for item in unnamed):
            unnamed = [unnamed]  # the brackets of a list may be left out
        inspect.signature(family).bind(*unnamed, **named)
        return family(*unnamed, **named)
