"""Reads distributions from text. The text is parsed and never run."""

import ast
import inspect
import numbers
import warnings
from collections.abc import Mapping
from typing import Any

from procsim.errors import InputError, brief, one_of
from procsim.randomness import distributions, tables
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
    tables.Discrete: "discrete({5: 0.4, 10: 0.6})",
    tables.Empirical: "empirical([3.1, 4.7, 2.2])",
    tables.Sequence: "sequence([1, 2, 2])",
}
_FEEDS: dict[type, str] = {
    tables.Uniforms: "uniforms([0.12, 0.94])",
    tables.Dice: "dice([1, 4, 6])",
}


def distribution(value: object) -> Distribution:
    """Make a distribution from its text or from a number.

    The text is never run as code. Text that cannot be read raises `InputError`.

    Args:
        value: Text such as "exponential(mean=4)", a number for a constant, or a frozen
            `scipy.stats` distribution. A `Distribution` is returned as it is.

    >>> distribution("uniform(2, 6)").mean
    4.0
    """
    if isinstance(value, str):
        value = _parse(value, _EXAMPLES)
    if isinstance(value, Distribution):
        return value
    if isinstance(value, numbers.Real):
        return distributions.Constant(value)  # type: ignore[arg-type]
    if hasattr(value, "ppf") and hasattr(value, "dist"):
        return distributions.FromScipy(value)
    raise InputError(
        f"{brief(value)} is not a distribution. Give a number, or one such as exponential(mean=4)."
    )


def feed(value: object) -> Distribution | tables.Uniforms:
    """What a stream replays: a list of values, uniform numbers, dice, or the text of these."""
    if isinstance(value, str):
        value = _parse(value, _EXAMPLES | _FEEDS)
    if isinstance(value, Distribution | tables.Uniforms):
        return value
    return tables.Sequence([float(value)] if isinstance(value, numbers.Real) else value)  # type: ignore[arg-type]


def _parse(text: str, examples: Mapping[type, str]) -> object:
    if len(text) > MAX_TEXT:
        raise InputError(
            f"The text of a distribution may have {MAX_TEXT:,} characters, and this has "
            f"{len(text):,}. Fit a distribution to the values, or use a sample of them."
        )
    families = {example.partition("(")[0]: family for family, example in examples.items()}
    hint = "4 or exponential(mean=4)"
    try:
        with warnings.catch_warnings(action="ignore"):  # Python's advice on syntax is no use here
            node = ast.parse(text.strip().lower(), mode="eval").body
        if isinstance(node, ast.Name) and node.id not in ("nan", "inf"):
            node = ast.Call(node, [], [])
        if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
            return _literal(node)
        family = families[one_of("distribution", node.func.id, families)]
        hint = examples[family]
        unnamed = [_literal(argument) for argument in node.args]
        named = {str(keyword.arg): _literal(keyword.value) for keyword in node.keywords}
        if len(named) < len(node.keywords):
            raise SyntaxError
        if "([" in hint and unnamed and all(isinstance(item, float) for item in unnamed):
            unnamed = [unnamed]  # the brackets of a list may be left out
        inspect.signature(family).bind(*unnamed, **named)
        return family(*unnamed, **named)
    except InputError:
        raise
    except (SyntaxError, TypeError, ValueError, ArithmeticError, RecursionError, MemoryError):
        raise InputError(f"Cannot read {brief(text)}. Write it like {hint}.") from None


def _literal(node: ast.expr | None) -> Any:
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name(id="nan" | "inf" as word):
            return float(word)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -_literal(operand)
        case ast.BinOp(left=left, op=ast.Div(), right=right):
            return _literal(left) / _literal(right)
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_literal(item) for item in items]
        case ast.Dict(keys=keys, values=values):
            table = {_literal(key): _literal(p) for key, p in zip(keys, values, strict=True)}
            if len(table) < len(keys):
                raise InputError("discrete lists a value twice. Add its probabilities together.")
            return table
    raise SyntaxError
