"""What `optimize` minimizes or maximizes: an expression of metrics and parameters."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from procsim.analysis.execution.replications import Replications
from procsim.analysis.headline import select_metrics
from procsim.analysis.statistics.intervals import ENOUGH_IF_RARE, possible_range
from procsim.analysis.statistics.rare import RareEvent
from procsim.errors import InputError, Message, brief, unknown
from procsim.expressions import (
    Expression,
    Name,
    Node,
    Operation,
    Value,
    number,
    read,
    spellings,
    walk,
)
from procsim.monitoring.catalogue import lookup
from procsim.randomness.distributions import Floats

_Term = tuple[float, Name | Operation | None]  # a weight, times a metric, a formula of them or 1
_Warn = Callable[[Message], object] | None


def definitions(text: str, keys: Collection[str]) -> dict[str, str]:
    """The shares and percentiles in a text. Runs must measure each, with its text as its name."""
    if not re.search(r"(share|percentile)\s*\(", text):  # odd names can be read only once known
        return {}
    return {one.text: one.text for one in read(text, spellings(keys), str).statistics}


class Objective(NamedTuple):
    """An expression, taken as a sum of terms.

    A number times a metric is weighed as the metric is, so it is pooled if that is. Any other
    term is worked out in each run. A term whose weight is 0 is left out, even if undefined.
    """

    expression: Expression
    parameters: Mapping[str, str]  # by their spellings. Every other name is a metric.

    @classmethod
    def of(cls, text: str, keys: Sequence[str], metrics: Sequence[str]) -> Self:
        """Read a text that may name these parameters and metrics. Raises InputError if it cannot.

        >>> Objective.of("-2*queue_mean", [], ["check-in.queue_mean"]).metrics
        ['check-in.queue_mean']
        """
        parameters = {word: key for word, key in spellings(keys).items() if word not in metrics}
        names = [*parameters, *metrics]

        def whole_name(word: str) -> str:
            is_short = any(name.endswith(f".{word}") for name in metrics)
            if not (is_short or word.startswith("service_level", word.rfind(".") + 1)):
                raise unknown("metric or parameter", word, names)
            found = select_metrics(word, metrics)
            if len(found) > 1:
                raise InputError(f"{word} could be {found[0]} or {found[1]}. Write the whole name.")
            return found[0]

        expression = read(text, names, whole_name)
        if not expression.names:
            raise InputError(
                f"{brief(text)} names no metric and no parameter. Write a cost or a gain, such as "
                '"25*clerks + 60*clerks.queue_mean".'
            )
        return cls(expression, parameters)

    @property
    def metrics(self) -> list[str]:
        """The metrics that it names, each once."""
        return [name for name in self.expression.names if name not in self.parameters]

    def sample(self, runs: Replications, n: int | None = None, warn: _Warn = None) -> Floats:
        """Like a metric's `sample`. It is NaN where a metric is undefined, or it divides by 0."""
        total = np.zeros(runs.n)[:n]
        for weight, term in self._terms(runs, warn):
            if term is None:
                total += weight
            elif isinstance(term, Name) and term.name in runs.names:
                total += weight * runs.sample(term.name, n)
            else:
                total += weight * self._value(term, runs, warn)[:n]
        return total

    def unseen(self, runs: Replications, n: int, confidence: float) -> tuple[float, float]:
        """By how much rare events that the first n runs do not show may lower and raise its mean.

        Each term is looked at alone, because one that varies hides one that is rare in the sum.
        """
        fall = rise = 0.0
        for weight, term in self._terms(runs):
            for event in self._events(term, runs, n) if term else ():
                down, up = event.reach(confidence)
                if n < ENOUGH_IF_RARE:  # too early to guess how large a hit is
                    down, up = (0 if x is None else math.inf for x in (event.fall, event.rise))
                down, up = (down, up) if weight > 0 else (up, down)
                fall, rise = fall + abs(weight) * down, rise + abs(weight) * up
        return fall, rise

    def bounds(self, runs: Replications) -> tuple[float, float]:
        """Limits on the values that it can have in these replications' model."""
        least = most = 0.0
        for weight, term in self._terms(runs):
            if isinstance(term, Operation):
                return -math.inf, math.inf
            ends = (1, 1) if term is None else possible_range(term.name, runs.values(term.name))
            low, high = sorted(weight * end for end in ends)
            least, most = least + low, most + high
        return least, most

    def _events(self, term: Name | Operation, runs: Replications, n: int) -> Iterator[RareEvent]:
        """The rare events in a term, each with how far a hit moves the term.

        In a formula, any metric, comparison, `min` or `max` may be the rare part.
        """
        if isinstance(term, Name):
            for name in _parts(term.name, runs):
                if event := RareEvent.of(name, lambda name: _values(runs, name)[:n]):
                    yield event
            return
        usual = self._value(term, runs)[:n]
        for part in dict.fromkeys(filter(self._varies, walk(term))):
            if isinstance(part, Name):
                events = list(self._events(part, runs, n))
            elif isinstance(part, Operation) and part.steps[0][0] not in ("+", "-", "*", "/"):
                own = {"own": self._value(part, runs)[:n]}  # a hit is as on a user's own result
                events = [found] if (found := RareEvent.of("own", own.__getitem__)) else []
            else:
                continue
            for event in events:
                hits = (_moved(term, part, by) for by in (-(event.fall or 0), event.rise or 0))
                moves = [np.nan_to_num(self._value(x, runs)[:n] - usual).mean() for x in hits]
                yield event._replace(fall=max(0, -min(moves)), rise=max(0, *moves))

    def _terms(self, runs: Replications, warn: _Warn = None) -> list[_Term]:
        """Its terms with the parameters filled in, but for those that this makes 0."""

        def split(node: Node, weight: float) -> Iterator[_Term]:
            if isinstance(node, Operation) and node.steps[0][0] in ("+", "-"):
                for sign, part in (("+", node.first), *node.steps):
                    yield from split(part, weight if sign == "+" else -weight)
            elif not self._varies(node):
                yield weight * self._value(node, runs, warn), None
            elif isinstance(node, Operation) and (parts := self._factor(node)):
                yield from split(parts[1], weight * self._value(parts[0], runs, warn))
            else:
                assert isinstance(node, Name | Operation)
                yield weight, node

        terms = [term for term in split(self.expression.root, 1.0) if term[0] != 0]
        if any(math.isinf(weight) for weight, _ in terms):
            text = brief(self.expression.text)
            raise InputError(f"A number in {text} is too large. Use a smaller one.")
        return terms

    def _factor(self, node: Operation) -> tuple[Operation, Node] | None:
        """A product as its fixed factors and the one other, if that is all it has."""
        if node.steps[0][0] not in ("*", "/"):
            return None
        steps = (("*", node.first), *node.steps)
        fixed = tuple(step for step in steps if not self._varies(step[1]))
        rest = tuple(step for step in steps if self._varies(step[1]))
        if len(rest) == 1 and rest[0][0] == "*":
            return Operation(1.0, fixed), rest[0][1]
        return None

    def _varies(self, node: Node) -> bool:
        """Whether it names a metric."""
        return any(isinstance(x, Name) and x.name not in self.parameters for x in walk(node))

    def _value(self, node: Node, runs: Replications, warn: _Warn = None) -> Value:
        """A part of it in each run, or one number if the part names no metric."""

        def value_of(name: str) -> Value:
            if (key := self.parameters.get(name)) is None:
                return _values(runs, name)
            values = runs.simulator.parameters
            if key not in values:
                values = runs.simulator.interface.unlisted(key)
            return number(key, values.get(key))

        return self.expression._replace(root=node).evaluate(value_of, warn=warn)


def _moved(node: Node, part: Node, by: float) -> Node:
    """A formula with `by` added to this part, wherever it stands."""
    if node == part:
        return Operation(node, (("+", float(by)),))
    if not isinstance(node, Operation):
        return node
    steps = tuple((symbol, _moved(operand, part, by)) for symbol, operand in node.steps)
    return Operation(_moved(node.first, part, by), steps)


def _values(runs: Replications, metric: str) -> Floats:
    if metric in runs.names:
        return runs.values(metric)
    return np.full(runs.n, float(lookup(metric).measure.absent))  # as for a class that never came


def _parts(metric: str, runs: Replications) -> list[str]:
    """The metrics that may be rare in a term. A stock's cost has its shortages in it."""
    owner, measure, built_in = lookup(metric)
    shortage = f"{owner}.shortage_cost_mean"
    if built_in and measure.name == "cost_mean" and shortage in runs.names:
        return [metric, shortage]
    return [metric]
