"""Sentences and cells in the words of someone who did not build the model."""

from collections.abc import Iterable
from dataclasses import dataclass

from procsim.analysis.table import cell_text
from procsim.analysis.wording import (
    Goal,
    Legend,
    Metric,
    Parameter,
    Title,
    Values,
    limit,
    own_words,
    percent,
    spelled,
)
from procsim.monitoring import catalogue
from procsim.monitoring.catalogue import Defined, Unit, lookup
from procsim.sentences import Advice, Capital, Sentence, capital, parts_of
from procsim.text import WEEK, WallClock, When, clock_time, plural, with_unit

_PLAINER = {"utilization": "share of time busy"}
_OF_A_STOCK = {x.name for x in catalogue.STOCK if x.name != "lost"}  # stations have that too
_OF_A_STOCK |= {x.name for x in catalogue.STOCK_LEVEL}


@dataclass(frozen=True)
class Labels:
    """Puts sentences and cells in plain words. `within` is the wait that a service level allows.

    >>> labels = Labels("minute", within=30)
    >>> labels.name("doctors.urgent.wait_mean"), labels.name("doctors.service_level")
    ('mean wait at doctors (urgent)', 'service level within 30 min at doctors')
    """

    time_unit: str
    within: float | None = None
    clock: WallClock | None = None
    ends_apart: bool = False  # whether tables give the ends of an interval their own columns

    def say(self, text: object) -> str:
        """A sentence in plain words. Other text stays as it is."""
        parts = parts_of(text)
        words = "".join(map(self._plain, parts)).strip()
        return capital(words) if parts and isinstance(parts[0], Metric | Goal | Values) else words

    def cell(self, cell: object) -> tuple[str, str]:
        """A cell or a heading in plain words, and the name for small print below it, or ""."""
        match cell:
            case Metric(name):
                return self.title(name), name
            case Title(name, _, short):
                return capital(
                    self.with_unit(self.measure(name) if short else self.name(name), name)
                ), name
            case Parameter():
                words = _parameter(cell)
                return words, "" if words == str(cell) else str(cell)
            case Sentence() | When() | Advice():
                return self.say(cell), ""
        return cell_text(cell), ""

    def _plain(self, part: object) -> str:
        match part:
            case Metric(name):
                return f"the {self.name(name)}"
            case Goal(metric, relation, value):
                return self.goal((metric, relation, value))
            case Values(values):
                return ", ".join(_setting(Parameter(name), x) for name, x in values.items())
            case When(_, text, by_calendar=True):
                return text
            case When(times):
                return self.when(*times)
            case Advice(_, plain):
                return plain
            case Legend(confidence, skewed) if self.ends_apart:
                kind = "skewed confidence" if skewed else "confidence"
                return f"Low and High are the ends of {percent(confidence)} {kind} intervals."
            case Capital(first):
                return capital(self._plain(first))
        return str(part)

    def when(self, *times: float) -> str:
        """A time or a span: as times of day, or else in the largest unit that keeps them whole.

        >>> Labels("second").when(10800, 14400), Labels("minute").when(90)
        ('hour 3 to hour 4', 'minute 90')
        """
        clock = self.clock
        if clock and clock.weekly and max(times) * clock.unit >= WEEK:
            clock = None  # a run of 60 weeks would end in "week 61"
        if clock and len(times) == 1:
            return clock.label(*times)
        if clock and len(set(labels := clock.labels(times))) == len(set(times)):
            return " to ".join(labels)
        unit = self.time_unit.removesuffix("s") if len(self.time_unit) > 1 else self.time_unit
        for small, large in (("second", "minute"), ("minute", "hour")):
            if unit == small and any(times) and all(time % 60 == 0 for time in times):
                unit, times = large, tuple(time / 60 for time in times)
        return " to ".join(f"{unit or 'time'} {clock_time(time)}" for time in times)

    @property
    def threshold(self) -> str:
        """`within` with its unit, or "" if it is not known."""
        if self.within is None:
            return ""
        return with_unit(f"{self.within:.4g}", Unit.TIME.text(self.time_unit))

    def measure(self, metric: str) -> str:
        """What is measured, without where."""
        if isinstance(metric, Defined):
            return own_words(metric)
        measure = lookup(metric).measure
        words = _PLAINER.get(measure.name, measure.label)
        if is_service_level(metric) and self.threshold:
            words += f" within {self.threshold}"
        return words

    def name(self, metric: str) -> str:
        """What is measured and where, in words that can follow "the"."""
        owner, measure, built_in = lookup(metric)
        if not owner or measure is catalogue.UNKNOWN or isinstance(metric, Defined):
            return own_words(metric)
        if not built_in:
            return f"{measure.label} of {owner}"
        place, _, part = owner.partition(".")
        if place == "system":
            where = "" if measure.name == "end_time" else " in the system"
        else:
            where = f" {'of' if measure.name in _OF_A_STOCK else 'at'} {place}"
        return self.measure(metric) + (f"{where} ({part})" if part else where)

    def title(self, metric: str) -> str:
        """The `name`, to start a line."""
        return capital(self.name(metric))

    def with_unit(self, words: str, metric: str) -> str:
        """These words, with the metric's unit in brackets if it has one."""
        unit = catalogue.unit(metric, self.time_unit)
        return f"{words} ({plural(unit)})" if unit else words

    def axis(self, metric: str) -> str:
        """What is measured, with its unit. It is short, for an axis or a column."""
        return self.with_unit(self.measure(metric), metric)

    def goal(self, target: tuple[str, str, float]) -> str:
        """A target, as "the mean wait at desk at most 2 min"."""
        return f"the {self.name(target[0])} {limit(*target, self.time_unit)}"

    def explained(self, metrics: Iterable[str]) -> list[str]:
        """A sentence for each kind of service level, and each definition, among these metrics."""
        metrics = list(dict.fromkeys(metrics))
        wait = self.threshold or "the threshold"
        meanings = {
            "service_level": f"Service level: of those who were served, the share who waited at "
            f"most {wait}.",
            "service_level_offered": "In the service level of all arrivals, those who gave up or "
            "were lost count as too late.",
        }
        present = {lookup(metric).measure.name for metric in metrics}
        own = [f"{x} = {x.text}." for x in metrics if isinstance(x, Defined) and x != x.text]
        return [text for name, text in meanings.items() if name in present] + own


def is_service_level(metric: str) -> bool:
    """Whether the metric depends on `within`."""
    return lookup(metric).measure.name in ("service_level", "service_level_offered")


def _parameter(parameter: Parameter) -> str:
    """`desk.wrap_up` as "wrap up at desk", and `scale.desk.service` as "scale of desk service"."""
    if parameter.name.startswith("scale."):
        return "scale of " + parameter.name.removeprefix("scale.").replace(".", " ")
    owner, _, key = str(parameter).replace(".teams.", ".").rpartition(".")
    place, _, part = owner.partition(".")
    words = key.replace("_", " ")
    if place:
        words += f" {'at' if parameter.name.startswith('stations.') else 'of'} {place}"
    return f"{words} ({part})" if part else words


def _setting(parameter: Parameter, value: object) -> str:
    """A count as "3 servers at desk", and another value as "room at desk set to 5"."""
    words, key = _parameter(parameter), parameter.name.rpartition(".")[2]
    is_plural = key.endswith("s") and not key.endswith(("ss", "us", "is"))
    is_count = is_plural and not parameter.name.startswith("scale.")
    if is_count and type(value) in (int, float) and spelled(value).isdecimal():
        if value != 1:
            return f"{spelled(value)} {words}"
        if key.endswith(("ers", "ors", "rks", "nts")):  # their singular is sure
            return f"1 {words.replace(key.replace('_', ' '), key[:-1].replace('_', ' '), 1)}"
    return f"{words} set to {spelled(value)}"
