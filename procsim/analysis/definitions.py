"""Metrics of one's own: what their names stand for, and their values in a run."""

import functools
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np

from procsim.analysis.headline import select_metrics
from procsim.analysis.wording import is_of_customers
from procsim.engine import Model
from procsim.engine.history import History, split
from procsim.errors import InputError, Message, at, brief, unknown
from procsim.expressions import (
    RELATIONS,
    Expression,
    Name,
    Node,
    Operation,
    Statistic,
    Value,
    number,
    read,
    spellings,
    walk,
)
from procsim.models.interface import Interface
from procsim.monitoring.by_interval import ByInterval, pools
from procsim.monitoring.catalogue import Defined, Unit, better_side, lookup
from procsim.monitoring.groups import OneGroup, Ranked, Ratio, divided
from procsim.monitoring.named import Quantities, Quantity
from procsim.monitoring.quantities import Heights, Observations
from procsim.monitoring.steps import Steps
from procsim.monitoring.window import TIE
from procsim.randomness.distributions import Floats

PATIENCE = 30  # runs in which a name may still appear, as that of a rare class does

Warn = Callable[[Message], object]

_PROBABILITY = "probability"  # besides the units, a kind of value
_Kind = Unit | str | float  # a float is itself


def read_definitions(
    history: History, model: Interface[Model], replicate: Callable[[int], History]
) -> "Definitions":
    """Those of a run's settings. Raises InputError for a taken name, or a text that is wrong.

    A name that this run lacks is looked for in the first runs, which `replicate` makes.
    """
    metrics: dict[str, float] = {}
    quantities: Quantities = {}
    tried = 0
    while True:
        for one in (history, *history.merged):
            metrics |= one.measure(one.start, one.end)
            quantities |= one.quantities()
        reader = _Reader(history.settings.define or {}, model, metrics, quantities)
        try:
            return reader.definitions(history.window.pooled)
        except InputError:
            # Of a model whose structure is known, only a class can be missing from a run.
            may_be_rare = reader.missing.count(".") > 1 or not model.network
            if not reader.missing or tried >= (PATIENCE if may_be_rare else 1):
                raise
        history, tried = replicate(tried), tried + 1


@dataclass(frozen=True)
class Definitions:
    """Definitions that have been read, and the values of the parameters that they use."""

    _expressions: Mapping[Defined, Expression]
    _parameters: Mapping[str, float]
    _pooled: bool

    @property
    def needs(self) -> set[str]:
        """The names that they use."""
        return {name for one in self._expressions.values() for name in one.names}

    def measure(
        self, metrics: Mapping[str, float], quantities: Quantities, end: float, warn: Warn
    ) -> dict[str, float]:
        """These metrics of a stretch of a run that ends at `end`, and then the defined ones.

        One that is just a share, a percentile or another metric can be pooled as ours can.
        """
        found = dict(metrics)
        value_of = functools.partial(self._value, found)
        quantity = functools.cache(functools.partial(_quantity, quantities))

        def statistic(node: Statistic, argument: float) -> float:
            of = quantity(node.quantity)
            one = _share(of, node, argument, end) if node.relation else _ranked(of, node, argument)
            return divided({"": one}, self._pooled)[""]

        for name, expression in self._expressions.items():
            if isinstance(root := expression.root, Statistic):
                argument = expression._replace(root=root.argument)
                value = statistic(root, argument.evaluate(value_of, statistic, warn))
            elif isinstance(root, Name):
                value = value_of(root.name)
            else:
                value = expression.evaluate(value_of, statistic, warn)
            found[name] = math.nan if math.isinf(value) else value
        return found

    def measure_intervals(
        self,
        table: ByInterval,
        overall: Mapping[str, float],
        quantities: Quantities,
        end: float,
        warn: Warn,
    ) -> ByInterval:
        """The table with a row for each that is measured by interval.

        A share pools as built-in ones do. Arithmetic has a value for each run, which weigh the
        same. What a share compares with is taken from the `overall` metrics of the run.
        """
        size = len(table.lengths)
        rows = dict(zip(table.names, zip(table.parts, table.wholes, strict=True), strict=True))

        def value_of(name: str) -> Value:
            return _quotient(*rows[name]) if name in rows else self._value({}, name)

        def share(node: Statistic) -> tuple[Floats, Floats]:
            argument = Expression("", node.argument).evaluate(
                functools.partial(self._value, overall)
            )
            ratio = _share(_quantity(quantities, node.quantity), node, argument, end)
            return np.resize(ratio.part, size), np.resize(ratio.whole, size)

        for name, expression in self._expressions.items():
            if not name.by_interval:
                continue
            if isinstance(expression.root, Statistic):
                rows[name] = share(expression.root)
                continue
            if isinstance(expression.root, Name) and expression.root.name in rows:
                rows[name] = rows[expression.root.name]
                continue
            found = expression.evaluate(value_of, lambda node, _: _quotient(*share(node)), warn)
            known = np.isfinite(found) & (table.lengths > 0)
            rows[name] = np.where(known, found, 0.0), known.astype(float)
        both = np.array(list(rows.values()), float).reshape(len(rows), 2, size)
        return table._replace(names=tuple(rows), parts=both[:, 0], wholes=both[:, 1])

    def _value(self, metrics: Mapping[str, float], name: str) -> float:
        if name in self._parameters:
            return self._parameters[name]
        return metrics[name] if name in metrics else float(lookup(name).measure.absent)


def _quotient(parts: Floats, wholes: Floats) -> Floats:
    return np.asarray(parts / np.where(wholes, wholes, math.nan))


def _is_time(quantity: str) -> bool:
    return quantity.endswith((".wait", ".sojourn"))


def _is_crowd(quantity: str) -> bool:
    return quantity.endswith((".number", ".queue", ".busy", ".on_duty"))


def _quantity(known: Quantities, name: str) -> Quantity:
    """A class that never came has no waits, and none of it is present at any time."""
    if name in known:
        return known[name]()
    if _is_crowd(name) and "system.number" in known:
        everyone = known["system.number"]()
        assert isinstance(everyone, Heights)
        return Heights(Steps(everyone.steps.times[:1], np.zeros(1)), everyone.bins)
    return Observations(np.empty(0), OneGroup(0))


def _share(quantity: Quantity, node: Statistic, limit: float, end: float) -> Ratio:
    """Of the time or of the customers. A value that differs by rounding ties with the limit."""
    if math.isnan(limit):
        return Ratio(0.0, 0.0)
    values = quantity.steps.values if isinstance(quantity, Heights) else quantity.values
    if math.isfinite(limit):
        rounding = TIE * (abs(limit) + (abs(end) if _is_time(node.quantity) else 0))
        values = np.where(np.abs(values - limit) <= rounding, limit, values)
    chosen = RELATIONS[node.relation or ""](values, limit)
    if not isinstance(quantity, Heights):
        return quantity.share(chosen)
    found = quantity.average(chosen.astype(float))
    return Ratio(np.minimum(found.part, found.whole), found.whole)  # rounding could pass 1


def _ranked(quantity: Quantity, node: Statistic, percent: float) -> Ranked | float:
    if percent < 0 or percent > 100:
        raise InputError(f"A percentile of {node.quantity} must be from 0 to 100, not {percent:g}.")
    return math.nan if math.isnan(percent) else quantity.percentile(percent)


class _Reader:
    """Reads definitions in their order. `missing` is a name that it did not know."""

    def __init__(
        self,
        texts: Mapping[str, str],
        model: Interface[Model],
        metrics: Collection[str],
        quantities: Quantities,
    ) -> None:
        self._texts, self._model, self.missing = texts, model, ""
        self._metrics, self._quantities = list(metrics), quantities
        values = model.parameters
        self._parameters = {
            spelling: values[key]
            for spelling, key in spellings(values).items()
            if spelling not in metrics
        }
        self._defined: dict[str, Defined] = {}
        self._expressions: dict[Defined, Expression] = {}
        self._values: dict[str, float] = {}

    def definitions(self, pooled: bool) -> Definitions:
        for name, text in self._texts.items():
            with at(f"The metric {brief(name)}"):
                self._add(name, text)
        return Definitions(self._expressions, self._values, pooled)

    def _add(self, name: str, text: str) -> None:
        if name in self._parameters or name in self._metrics:
            kind = "metric" if name in self._metrics else "parameter"
            raise InputError(f"The model has a {kind} of this name. Choose another.")
        # An objective's shares are named by their text, which must not be read as that name.
        own = [one for one in self._texts if one != self._texts[one]]
        names = [*self._parameters, *self._metrics, *self._quantities, *own]
        expression = read(text, names, self._resolve)
        for node in walk(expression.root):
            try:
                if isinstance(node, Name):
                    self._check_name(node.name, name)
                elif isinstance(node, Statistic):
                    self._check_quantity(node.quantity)
            except InputError as error:
                assert isinstance(node, Name | Statistic)
                raise expression.error(node, error) from None
        self._defined[name] = defined = self._described(name, expression)
        self._expressions[defined] = expression

    def _resolve(self, word: str) -> str:
        """A key that a model file leaves out, or the short name of one metric."""
        if (value := self._model.default(word)) is not None:
            self._parameters[word] = value
            return word
        if (shifts := word.removesuffix("servers") + "shifts") in self._parameters:
            raise InputError(f"{word} is not one number, since {shifts} or a roster changes it.")
        is_short = any(name.endswith(f".{word}") for name in self._metrics)
        if is_short or word.rpartition(".")[2].startswith("service_level"):
            first, *others = select_metrics(word, self._metrics)
            if others:
                merge = ", or add --merge-environments" if split(first)[1] == word != first else ""
                raise InputError(
                    f"{word} could be {first} or {others[0]}. Write the whole name{merge}."
                )
            return first
        self.missing = word
        raise unknown("name", word, [*self._defined, *self._parameters, *self._metrics])

    def _check_name(self, name: str, within: str) -> None:
        if name in self._defined or name in self._metrics:
            return
        if name == within:
            raise InputError("A metric cannot use itself. Choose another name for it.")
        if name in self._texts:
            raise InputError(f"{name} is defined later. Define a metric before it is used.")
        if name not in self._parameters:
            means = [x for x in (f"{name}_mean", f"{name}.mean") if x in self._metrics]
            forms = ", or ".join([*means, f"share({name} > 1)", f"percentile({name}, 90)"])
            raise InputError(f"{name} has many values in a run. Write {forms}.")
        self._values[name] = number(name, self._parameters[name])

    def _check_quantity(self, name: str) -> None:
        if name not in self._quantities:
            if f"env2.{name}" in self._quantities:
                raise InputError(
                    f"Each environment has its own {name}. Write env1.{name}, or add "
                    "--merge-environments."
                )
            self.missing = name
            error = unknown("quantity", name, self._quantities)
            if name in self._metrics or name in self._defined:
                raise InputError(
                    f"{name} has one value in a run. For the share of runs, leave out share(), as "
                    f"in {name} > 1. Otherwise name a quantity: {', '.join(self._quantities)}."
                )
            raise error

    def _described(self, name: str, expression: Expression) -> Defined:
        root, kind = expression.root, self._kind(expression.root)
        unit = Unit.SHARE if kind == _PROBABILITY else kind if isinstance(kind, Unit) else Unit.OWN
        facts = {"text": expression.text, "unit": unit.name, "by_interval": self._pools(root)}
        if isinstance(root, Name) and root.name in self._defined:
            facts = vars(self._defined[root.name]) | facts
        elif isinstance(root, Name) and root.name in self._metrics:
            facts["of_customers"] = is_of_customers(root.name, self._metrics)
        elif isinstance(root, Statistic):
            facts |= {
                "form": "share" if root.relation else "percentile",
                "quantity": root.quantity,
                "of_customers": not isinstance(self._quantities[root.quantity](), Heights),
            }
            if (argument := self._weight(root.argument)) is not None and math.isfinite(argument):
                share = {"relation": root.relation, "limit": argument}
                facts |= share if root.relation else {"percent": argument}
        elif kind == _PROBABILITY:
            facts["form"] = _PROBABILITY
        if side := {-1: "lower", 1: "higher"}.get(self._side(root) or 0):
            facts["better"] = side
        return Defined(name, **facts)

    def _side(self, node: Node) -> int | None:
        """1 if more of it is better, -1 if less is, 0 for a plain number, and None if unknown.

        A parameter is known only as a weight: `25*clerks` is neither a loss nor a wait.
        """
        if isinstance(node, float):
            return 0
        if isinstance(node, Name):
            if node.name in self._values:
                return None
            better = better_side(self._defined.get(node.name, node.name))
            return {"lower": -1, "higher": 1}.get(better or "")
        if isinstance(node, Statistic):
            is_delay = _is_time(node.quantity) or node.quantity.endswith(".queue")
            if not is_delay or self._weight(node.argument) is None:
                return None
            return {None: -1, ">": -1, ">=": -1, "<": 1, "<=": 1}.get(node.relation)
        side, so_far = self._side(node.first), node.first
        for count, (symbol, operand) in enumerate(node.steps, 1):
            other = self._side(operand)
            if symbol in ("*", "/"):
                weight = self._weight(operand)
                if symbol == "*" and (weight is None or side == 0):
                    weight, side = self._weight(so_far), other
                if side is None or weight is None or not weight >= 0:
                    side = None
            elif side is None or other is None or symbol in RELATIONS:
                side = None
            else:
                other = -other if symbol == "-" else other
                side = None if side * other < 0 else side or other
            so_far = Operation(node.first, node.steps[:count])
        return side

    def _weight(self, node: Node) -> float | None:
        """Its value, if it is made of only numbers and parameters."""
        part = Expression("", node)
        if part.statistics or not self._values.keys() >= set(part.names):
            return None
        return float(part.evaluate(self._values.__getitem__))

    def _pools(self, node: Node) -> bool:
        """Whether it has a value in each interval."""
        if isinstance(node, float):
            return True
        if isinstance(node, Statistic):
            nested = any(isinstance(inner, Statistic) for inner in walk(node.argument))
            is_list = node.quantity in self._model.asked_metrics  # which has no times
            return node.relation is not None and not nested and not is_list
        if isinstance(node, Name):
            if node.name in self._values:
                return True
            is_variable = {node.name, lookup(node.name).owner, node.name.rpartition("_")[0]} & {
                *self._model.asked_metrics
            }
            return not is_variable and pools(self._defined.get(node.name, node.name))
        return all(map(self._pools, [node.first, *(operand for _, operand in node.steps)]))

    def _kind(self, node: Node) -> _Kind:
        """What its value is, as far as its form shows. A parameter is a number that is unknown."""
        if isinstance(node, float):
            return node
        if isinstance(node, Statistic):
            if node.relation:
                return Unit.SHARE
            if _is_time(node.quantity):
                return Unit.TIME
            return Unit.COUNT if _is_crowd(node.quantity) else Unit.OWN
        if isinstance(node, Name):
            if node.name in self._values:
                return math.nan
            if (own := self._defined.get(node.name)) is not None:
                return _PROBABILITY if own.form == _PROBABILITY else Unit[own.unit]
            owner, measure, built_in = lookup(node.name)
            is_plain = measure.unit is Unit.TIME or built_in
            return measure.unit if owner and is_plain and not measure.centre else Unit.OWN
        kind = self._kind(node.first)
        for symbol, operand in node.steps:
            kind = _combined(kind, symbol, self._kind(operand))
        return kind


def _combined(left: _Kind, symbol: str, right: _Kind) -> _Kind:
    """The kind of one step's result. `60*wait` may be a cost, so a factor ends a unit."""
    if symbol in RELATIONS:
        return _PROBABILITY
    shares, both = (Unit.SHARE, _PROBABILITY), {left, right}
    if symbol == "-" and left == 1 and right in shares:
        return right
    if symbol in ("*", "min", "max") and both <= set(shares):
        return left if left == right else Unit.SHARE
    if symbol in ("+", "min", "max") and left == right and left not in shares:
        return left if isinstance(left, Unit) else math.nan
    if symbol not in ("*", "/") and Unit.TIME in both:
        other = right if left is Unit.TIME else left
        is_amount = isinstance(other, float) and not (symbol == "+" and math.isnan(other))
        return Unit.TIME if other is Unit.TIME or is_amount else Unit.OWN
    return math.nan if isinstance(left, float) and isinstance(right, float) else Unit.OWN
