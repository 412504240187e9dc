"""Metrics, amounts and scenarios in the words of an answer."""

import math
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from procsim.errors import Message
from procsim.monitoring.catalogue import Defined, Unit, lookup, unit
from procsim.sentences import Advice, Sentence, joined
from procsim.text import exact_number, has_spread, plural, rounded, with_unit


@dataclass(frozen=True)
class Metric:
    """A metric in a sentence or a cell. A terminal shows `text`, or else the name."""

    name: str
    text: str = ""

    def __str__(self) -> str:
        return self.text or self.name


@dataclass(frozen=True)
class Title:
    """A metric and its unit, to head a column. A `short` one leaves out the owner."""

    name: str
    unit: str = ""
    short: bool = False

    def __str__(self) -> str:
        name = (lookup(self.name).measure.name if self.short else "") or self.name
        return f"{name} ({plural(self.unit)})" if self.unit else name


@dataclass(frozen=True)
class Goal:
    """A target in a sentence. A terminal shows `text`, or else what a user would type."""

    metric: str
    relation: str
    value: float
    text: str = ""

    def __str__(self) -> str:
        return self.text or f"{self.metric}{self.relation}{exact_number(self.value)}"


@dataclass(frozen=True)
class Values:
    """A scenario's values, by the names of its parameters."""

    values: Mapping[str, object]

    def __str__(self) -> str:
        return ", ".join(f"{Parameter(name)}={spelled(x)}" for name, x in self.values.items())


class Named(dict[str, object]):
    """A scenario's values, with the `name` that stands for them in tables and sentences."""

    def __init__(self, name: str, values: Mapping[str, object]) -> None:
        super().__init__(values)
        self.name = name


@dataclass(frozen=True)
class Parameter:
    """The name of a model's parameter."""

    name: str

    def __str__(self) -> str:
        return self.name.removeprefix("stations.").removeprefix("sources.")


@dataclass(frozen=True)
class Legend:
    """The sentence that says how `amount` shows intervals."""

    confidence: float
    skewed: bool

    def __str__(self) -> str:
        sure = percent(self.confidence)
        if self.skewed:
            return f"Brackets give {sure} skewed intervals."
        return f"± gives {sure} intervals."


class Number(str):
    """A number as every reader sees it, which keeps its value and its interval.

    What it lacks is NaN. A `share` is kept from 0 to 1, and shown as a percentage.
    """

    value: float
    ends: tuple[float, float]
    share: bool
    mark = ""

    def __new__(
        cls,
        text: str,
        value: float = math.nan,
        ends: tuple[float, float] = (math.nan, math.nan),
        share: bool = False,
    ) -> Self:
        number = super().__new__(cls, text)
        number.value, number.ends, number.share = value, ends, share
        return number

    def marked(self, mark: str) -> "Number":
        """The same number, with a mark after it that a note explains."""
        number = Number(self + mark, self.value, self.ends, self.share)
        number.mark = self.mark + mark
        return number


@dataclass(frozen=True)
class Scale:
    """How the values of one quantity are shown. It is the one place where they get their digits.

    >>> wait, busy = Scale.of("desk.wait_mean", "min"), Scale.of("desk.utilization")
    >>> wait.amount({"mean": 2.5, "half_width": 0.6, "low": 1.9, "high": 3.1})
    '2.50 ± 0.60 min'
    >>> busy.amount({"mean": 0.989, "half_width": 0.047, "low": 0.942, "high": 1.036})
    '98.9% (94.2% to 100%)'
    """

    unit: str = ""
    share: bool = False
    sign: str = "%"  # after a share
    bounds: tuple[float, float] = (-math.inf, math.inf)  # no interval is shown beyond them

    @classmethod
    def of(cls, metric: str, unit: str = "") -> Self:
        """The scale of a metric."""
        found = lookup(metric)
        if not (found.built_in or isinstance(metric, Defined)):  # a tally may hold any number
            return cls(unit)
        return cls(unit, is_share(metric), bounds=found.bounds)

    @classmethod
    def of_difference(cls, metric: str, unit: str | None = None) -> Self:
        """The scale of a difference in a metric. With None, no unit is shown."""
        if unit is not None and is_share(metric):
            unit = "percentage points"
        return cls(unit or "", is_share(metric), sign="")

    def number(self, value: float | None, half_width: float | None = None) -> Number:
        """A value, with the digits that `half_width` supports, or else with four."""
        value = math.nan if value is None else value
        return Number(self._with_unit(self._digits(value, half_width)), value, share=self.share)

    def exact(self, value: float) -> Number:
        """A value that the user gave, with all its digits."""
        text = f"{value * 100:.10g}{self.sign}" if self.share else exact_number(value)
        return Number(self._with_unit(text), value, share=self.share)

    def amount(
        self, row: Mapping[str, float], skewed: bool = False, digits: float | None = None
    ) -> Number:
        """An estimate's `mean` and interval: with "±", or with its ends if that would mislead.

        It has the digits that its `half_width` supports, or that a half width of `digits` would.
        """
        mean, half, (low, high) = row["mean"], row["half_width"], self._ends(row)
        text = self._digits(mean, digits or half)
        if math.isfinite(half) and has_spread(mean, half):
            if skewed or abs((low + high) / 2 - mean) > 0.001 * half or high - low < 1.999 * half:
                text += f" ({self._span(low, high, digits or half)})"
            else:
                text += f" ± {self._digits(half, digits or half)}"
        return Number(self._with_unit(text), mean, (low, high), self.share)

    def interval(self, row: Mapping[str, float]) -> Number:
        """An estimate's interval alone, as "1.2 to 3.4"."""
        ends, half = self._ends(row), row["half_width"]
        if math.isnan(half):
            return Number("-")
        text = self._span(*ends, half) if has_spread(row["mean"], half) else "no spread"
        return Number(text, ends=ends, share=self.share)

    def _ends(self, row: Mapping[str, float]) -> tuple[float, float]:
        least, most = self.bounds
        if not least <= row["mean"] <= most:  # a user's tally with a name like ours
            return row["low"], row["high"]
        return max(row["low"], least), min(row["high"], most)

    def _span(self, low: float, high: float, half: float) -> str:
        ends = (self._digits(end, None if end in self.bounds else half) for end in (low, high))
        return " to ".join(ends)

    def _digits(self, value: float, half: float | None) -> str:
        if not (self.share and math.isfinite(value)):
            return rounded(value, half)
        return rounded(round(100 * value, 12), half and 100 * half) + self.sign

    def _with_unit(self, text: str) -> str:
        return with_unit(text, self.unit)


SHARE = Scale(share=True, bounds=(0, 1))
OF_A_RUN, OF_ALL = "in an average run", "over all customers"
_OF_CUSTOMERS = ("wait_", "sojourn_", "service_level", "loss_", "abandon_", "fill_rate")


def is_share(metric: str) -> bool:
    """Whether the metric runs from 0 to 1."""
    return lookup(metric).measure.unit is Unit.SHARE


def is_of_customers(metric: str, names: Container[str]) -> bool:
    """Whether it is a mean, share or percentile of customers. `names` are the model's metrics."""
    if isinstance(metric, Defined):
        return metric.of_customers
    _, measure, built_in = lookup(metric)
    if built_in:
        return measure.name.startswith(_OF_CUSTOMERS) and measure.name != "wait_max"
    is_tally = f"{metric.removesuffix(measure.name)}count" in names
    return is_tally and measure.name in ("mean", "p50", "p90", "p95")


def own_words(metric: str) -> str:
    """A user's own metric, in words that can follow "the"."""
    if not isinstance(metric, Defined) or metric == metric.text:
        return f"value of {metric}"
    if metric.form == "share":
        return f"share of {'customers' if metric.of_customers else 'time'} ({metric})"
    return f"{'probability' if metric.form == 'probability' else 'value'} of {metric}"


def phrase(metric: str) -> Sentence:
    """`clerks.wait_mean` as "the mean wait (clerks)"."""
    owner, measure, built_in = lookup(metric)
    if not (built_in and owner):
        return Sentence(Metric(metric, f"the {own_words(metric)}"))
    return Sentence(Metric(metric, f"the {measure.label} ({owner.replace('.', ', ')})"))


def subject(name: str) -> Sentence:
    """What a warning is about: a metric's name, or a sentence such as "the difference in" one."""
    return name if isinstance(name, Sentence) else Sentence(Metric(name))


def level(name: str) -> Metric:
    """A step function such as "desk.queue" in a sentence. A page names its mean."""
    mean = f"{name}_mean"
    return Metric(mean if lookup(mean).built_in else name, name)


def goals(targets: Iterable[tuple[str, str, float]], time_unit: str | None = None) -> Sentence:
    """Targets as a user types them. With a `time_unit`, as "the mean wait (desk) at most 2 min"."""
    parts = []
    for metric, relation, value in targets:
        text = ""
        if time_unit is not None:
            text = f"{phrase(metric)} {limit(metric, relation, value, time_unit)}"
        parts.append(Goal(metric, relation, value, text))
    return joined(" and ", parts)


def limit(metric: str, relation: str, value: float, time_unit: str) -> str:
    """What a target asks of its metric, as "at most 2 min"."""
    words = {"<=": "at most", "<": "below", ">=": "at least", ">": "above"}[relation]
    return f"{words} {Scale.of(metric, unit(metric, time_unit)).exact(value)}"


def legend(confidence: float, skewed: bool) -> str:
    """The `Legend`, as text that keeps it."""
    return Sentence(Legend(confidence, skewed))


def skew_warnings(subjects: Sequence[str]) -> list[str]:
    """One warning that Student's t does not suit these metrics, or none if there are none."""
    if not subjects:
        return []
    others = f" (and of {len(subjects) - 1:,} more)" if len(subjects) > 1 else ""
    problem = (
        f"{others} are skewed: a few are far from the rest. Student's t interval then misses the "
        "true mean too often. "
    )
    advice = Advice("Use --interval skewed, or more replications.", "More runs would help.")
    return [Message("skewed", "The values of ", subject(subjects[0]), problem, advice)]


def percent(share: float) -> str:
    """0.95 as "95%"."""
    return f"{share * 100:.10g}%"


def count(n: int, noun: str) -> str:
    """A number with its noun, as "1 run" or "2 runs"."""
    return f"1 {noun}" if n == 1 else f"{n:,} {noun}s"


def some(between: str, items: Sequence[object], most: int) -> Sentence:
    """The first few items, and how many more there are."""
    more = f"and {len(items) - most:,} more" if len(items) > most else ""
    return joined(between, [*items[:most], more])


def label(values: Mapping[str, object]) -> Sentence:
    """A scenario's values, as `clerks=3`, or its name in quotes."""
    if isinstance(values, Named):
        return Sentence(f'"{values.name}"')
    return Sentence(Values(values)) if values else Sentence()


def name_of(values: Mapping[str, object]) -> str:
    """A scenario's name. One that has none is known by its values, as `clerks=3`."""
    return values.name if isinstance(values, Named) else str(label(values))


def spelled(value: object) -> str:
    """A value as a user would type it: 2.0 is 2."""
    if value is None:
        return "none"
    return exact_number(value) if isinstance(value, float) else str(value)
