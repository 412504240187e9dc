"""Metrics and their values in the words of someone who did not build the model."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Self

from procsim.analysis.runs import Run
from procsim.analysis.study import Study
from procsim.analysis.targets import RELATIONS, Target
from procsim.monitoring import catalogue
from procsim.monitoring.catalogue import Unit, lookup
from procsim.text import exact_number

NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")

_PLAINER = {"utilization": "share of time busy"}
_OF_A_STOCK = {x.name for x in catalogue.STOCK if x.name != "lost"}  # stations have that too
_OF_A_STOCK |= {x.name for x in catalogue.STOCK_LEVEL}


@dataclass(frozen=True)
class Labels:
    """Names metrics in plain words. `within` is the wait that a service level allows.

    >>> labels = Labels("minute", within=30)
    >>> labels.name("doctors.urgent.wait_mean"), labels.name("doctors.service_level")
    ('mean wait at doctors (urgent)', 'service level within 30 min at doctors')
    """

    time_unit: str
    within: float | None = None

    @classmethod
    def of(cls, *sources: Study | Run) -> Self:
        """The labels that suit all of these. A threshold that differs among them is left out."""
        limits = {
            one.settings.get("within") if isinstance(one, Study) else one.simulator.settings.within
            for one in sources
        }
        return cls(sources[0].time_unit, limits.pop() if len(limits) == 1 else None)

    @property
    def threshold(self) -> str:
        """`within` with its unit, or "" if it is not known."""
        if self.within is None:
            return ""
        return f"{self.within:.4g} {Unit.TIME.text(self.time_unit)}".rstrip()

    def measure(self, metric: str) -> str:
        """What is measured, without where."""
        measure = lookup(metric).measure
        words = _PLAINER.get(measure.name, measure.label)
        if is_service_level(metric) and self.threshold:
            words += f" within {self.threshold}"
        return words

    def name(self, metric: str) -> str:
        """What is measured and where, in words that can follow "the"."""
        owner, measure, built_in = lookup(metric)
        if not owner or measure is catalogue.UNKNOWN:
            return f"value of {metric}"
        if not built_in:
            return f"{measure.label} of {owner}"
        place, _, part = owner.partition(".")
        if place == "system":
            where = "" if measure.name == "end_time" else " in the system"
        else:
            where = f" {'of' if measure.name in _OF_A_STOCK else 'at'} {place}"
        return self.measure(metric) + where + f" ({part})" * bool(part)

    def title(self, metric: str) -> str:
        """The `name`, to start a line."""
        return capital(self.name(metric))

    def with_unit(self, words: str, metric: str) -> str:
        """These words, with the metric's unit in brackets if it has one."""
        unit = catalogue.unit(metric, self.time_unit)
        return f"{words} ({unit})" if unit else words

    def axis(self, metric: str) -> str:
        """What is measured, with its unit. It is short, for an axis or a column."""
        return self.with_unit(self.measure(metric), metric)

    def goal(self, target: Target) -> str:
        """A target, as "the mean wait at desk at most 2 min"."""
        limit = shown(target.metric, exact_number(target.value))
        unit = catalogue.unit(target.metric, self.time_unit)
        words = f"the {self.name(target.metric)} {RELATIONS[target.relation][1]} {limit} {unit}"
        return words.rstrip()

    def explained(self, metrics: Iterable[str]) -> list[str]:
        """A sentence for each kind of service level among these metrics."""
        limit = self.threshold or "the threshold"
        meanings = {
            "service_level": f"Service level: of those who were served, the share who waited at "
            f"most {limit}.",
            "service_level_offered": "In the service level of all arrivals, those who gave up or "
            "were lost count as too late.",
        }
        present = {lookup(metric).measure.name for metric in metrics}
        return [text for name, text in meanings.items() if name in present]


def is_service_level(metric: str) -> bool:
    """Whether the metric depends on `within`."""
    return lookup(metric).measure.name in ("service_level", "service_level_offered")


def is_share(metric: str) -> bool:
    """Whether the metric runs from 0 to 1."""
    return lookup(metric).measure.unit is Unit.SHARE


def shown(metric: str, text: str, sign: str = "%") -> str:
    """Values of a metric as the page shows them: shares as percentages, with the same digits.

    >>> shown("desk.utilization", "0.430 ± 0.012"), shown("desk.wait_mean", "0.43")
    ('43.0% ± 1.2%', '0.43')
    """
    return percentages(text, sign) if is_share(metric) else text


def percentages(text: str, sign: str = "%") -> str:
    """The text with each of its numbers as a percentage."""
    return NUMBER.sub(lambda found: f"{Decimal(found[0]).scaleb(2):f}{sign}", text)


def capital(text: str) -> str:
    """The text with a capital first letter. Names in it keep their own letters."""
    return text[:1].upper() + text[1:]
