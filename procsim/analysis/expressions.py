"""A cost or a gain, as a sum of numbers times metrics or parameters. It is never run as code."""

import math
import numbers
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from procsim.analysis.execution.replications import Replications
from procsim.analysis.headline import select_metrics
from procsim.analysis.statistics.intervals import ENOUGH_IF_RARE, possible_range
from procsim.analysis.statistics.rare import RareEvent
from procsim.errors import InputError, brief, unknown
from procsim.monitoring.catalogue import lookup
from procsim.randomness.distributions import Floats

_END = r"\s*(?=[-+*/]|$)"
_NUMBER = re.compile(rf"((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?){_END}")
_FORM = 'Write a sum of numbers times names, such as "25*clerks + 60*clerks.queue_mean".'


class Term(NamedTuple):
    """A number, times any parameters, times at most one metric."""

    number: float
    parameters: tuple[str, ...] = ()
    metric: str | None = None


class Expression(NamedTuple):
    """A sum of terms. Being linear in the metrics, its mean is the same sum of their means."""

    terms: tuple[Term, ...]

    @classmethod
    def of(cls, text: str, keys: Sequence[str], metrics: Sequence[str]) -> Self:
        """Read a text that may name these parameters and metrics. Raises InputError if it cannot.

        The longest known name is taken, so a name may hold a hyphen, a space or brackets.

        >>> Expression.of("-2*check-in.queue_mean", [], ["check-in.queue_mean"]).terms
        (Term(number=-2.0, parameters=(), metric='check-in.queue_mean'),)
        """
        names = _spellings(keys, metrics)
        terms: list[Term] = []
        rest = text.strip()
        rest = rest if rest[:1] in ("+", "-") else f"+{rest}"
        while rest:
            sign, rest = rest[0], rest[1:].lstrip()
            if sign in "+-":
                terms.append(Term(-1.0 if sign == "-" else 1.0))
            if rest[:1] == "-":
                terms[-1], rest = terms[-1]._replace(number=-terms[-1].number), rest[1:].lstrip()
            factor, rest = _factor(rest, names, metrics, text)
            number, own, metric = terms[-1]
            if sign == "/" and not (isinstance(factor, float) and factor):
                raise InputError(f"{brief(text)} may divide only by a number other than 0. {_FORM}")
            if isinstance(factor, float):
                number = number / factor if sign == "/" else number * factor
            elif factor not in metrics:
                own += (factor,)
            elif metric is None:
                metric = factor
            else:
                raise InputError(f"{brief(text)} multiplies two metrics. {_FORM}")
            if not math.isfinite(number):
                raise InputError(f"A number in {brief(text)} is too large. Use a smaller one.")
            terms[-1] = Term(number, own, metric)
        if not any(term.parameters or term.metric for term in terms):
            raise InputError(f"{brief(text)} names no metric and no parameter. {_FORM}")
        return cls(tuple(terms))

    @property
    def metrics(self) -> list[str]:
        """The metrics that it names, each once."""
        return list(dict.fromkeys(term.metric for term in self.terms if term.metric))

    def sample(self, runs: Replications, n: int | None = None) -> Floats:
        """Like a metric's `sample`. It is NaN where one of its metrics is undefined."""
        total = np.zeros(runs.n)[:n]
        for weight, metric in self._weights(runs):
            if metric is None:
                total += weight
            elif metric in runs.names:
                total += weight * runs.sample(metric, n)
            else:
                total += weight * _values(runs, metric)[:n]
        return total

    def unseen(self, runs: Replications, n: int, confidence: float) -> tuple[float, float]:
        """By how much rare events that the first n runs do not show may lower and raise its mean.

        Each term is looked at alone, because one that varies hides one that is rare in the sum.
        """
        fall = rise = 0.0
        for weight, metric in self._weights(runs):
            for name in _parts(metric, runs):
                if event := RareEvent.of(name, lambda name: _values(runs, name)[:n]):
                    down, up = event.reach(confidence)
                    if n < ENOUGH_IF_RARE:  # too early to guess how large a hit is
                        down, up = (0 if x is None else math.inf for x in (event.fall, event.rise))
                    down, up = (down, up) if weight > 0 else (up, down)
                    fall, rise = fall + abs(weight) * down, rise + abs(weight) * up
        return fall, rise

    def bounds(self, runs: Replications) -> tuple[float, float]:
        """The least and the greatest value that it can have in these replications' model."""
        least = most = 0.0
        for weight, metric in self._weights(runs):
            ends = (1, 1) if metric is None else possible_range(metric, runs.values(metric))
            low, high = sorted(weight * end for end in ends)
            least, most = least + low, most + high
        return least, most

    def _weights(self, runs: Replications) -> Iterator[tuple[float, str | None]]:
        """Each term with its parameters filled in, unless that makes it 0."""
        known = runs.simulator.interface.parameters
        for number, own, metric in self.terms:
            for name in own:
                value = known.get(name)
                if not (isinstance(value, numbers.Real) and math.isfinite(value)):
                    raise InputError(
                        f"{name} is {brief(value)}, so the objective cannot use it. "
                        "Name only parameters that are finite numbers."
                    )
                number *= float(value)
            if number:
                yield number, metric


def _values(runs: Replications, metric: str) -> Floats:
    if metric in runs.names:
        return runs.values(metric)
    return np.full(runs.n, float(lookup(metric).measure.absent))  # as for a class that never came


def _parts(metric: str | None, runs: Replications) -> list[str]:
    """The metrics that may be rare in a term. A stock's cost has its shortages in it."""
    if metric is None:
        return []
    owner, measure, built_in = lookup(metric)
    shortage = f"{owner}.shortage_cost_mean"
    if built_in and measure.name == "cost_mean" and shortage in runs.names:
        return [metric, shortage]
    return [metric]


def _spellings(keys: Sequence[str], metrics: Sequence[str]) -> dict[str, str]:
    """Each way to write a name, with the name."""
    names = {key.replace("_", "-"): key for key in keys if "." not in key}
    names |= {re.sub(r"^(stations|sources)\.", "", key): key for key in keys}
    return names | {name: name for name in (*keys, *metrics)}


def _factor(
    rest: str, names: Mapping[str, str], metrics: Sequence[str], text: str
) -> tuple[float | str, str]:
    """The number or name that `rest` starts with, and what follows it."""
    fitting = [x for x in names if rest.startswith(x) and re.match(_END, rest[len(x) :])]
    if fitting:
        name = max(fitting, key=len)
        return names[name], rest[len(name) :].lstrip()
    if number := _NUMBER.match(rest):
        return float(number[1]), rest[number.end() :]
    word = re.split(r"[+*/]|\s-|-\s|^-", rest)[0].strip()
    if not word or re.search(r"[()^,]|^[\d.]+\s*[^\W\d]", word):
        where = f"at {brief(rest)}" if rest else "at its end"
        raise InputError(f"Cannot read {brief(text)} {where}. {_FORM}")
    if word.startswith("service_level", word.rfind(".") + 1) or any(
        name.endswith(f".{word}") for name in metrics
    ):
        found = select_metrics(word, metrics)
        if len(found) > 1:
            raise InputError(f"{word} could be {found[0]} or {found[1]}. Write the whole name.")
        return found[0], rest[len(word) :].lstrip()
    raise unknown("metric or parameter", word, names)
