"""Conditions on the means of metrics, and whether replications show that they hold."""

import math
import operator
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Self

from procsim.analysis import wording
from procsim.analysis.estimation import unseen_events
from procsim.analysis.execution.replications import Replications
from procsim.analysis.statistics.intervals import too_rare
from procsim.analysis.statistics.rare import RareEvent, never_varied
from procsim.analysis.study import Study
from procsim.errors import InputError, Message, brief
from procsim.monitoring.catalogue import Unit, lookup
from procsim.monitoring.window import TIE
from procsim.text import exact_number

MET, MISSED, UNDECIDED = "met", "missed", "undecided"
RELATIONS = {
    "<=": (operator.le, "at most"),
    "<": (operator.lt, "below"),
    ">=": (operator.ge, "at least"),
    ">": (operator.gt, "above"),
}


class Target(NamedTuple):
    """A condition on the mean of a metric."""

    metric: str
    relation: str
    value: float

    @classmethod
    def of(cls, text: str) -> Self:
        """Read a text such as "desk.wait_mean<=2". Raises InputError if it is no target."""
        parts = re.split(r"([<>]=?)", str(text).replace("≤", "<=").replace("≥", ">="))
        try:
            metric, relation, limit = (part.strip() for part in parts)
            value = float(limit.removesuffix("%")) / (100 if limit.endswith("%") else 1)
        except ValueError:
            metric, value = "", math.nan
        if not (metric and math.isfinite(value)):
            raise InputError(
                f'Cannot read the target {brief(text)}. Write it like "desk.wait_mean<=2" or '
                '"desk.service_level>=0.8", with the quotes.'
            )
        if value > 1 and lookup(metric).measure.unit is Unit.SHARE:
            raise InputError(
                f"{metric} is a share from 0 to 1, so {limit} cannot be its target. Write "
                f"{limit}% or {value / 100:g}."
            )
        return cls(metric, relation, value)

    def __str__(self) -> str:
        return f"{self.metric}{self.relation}{exact_number(self.value)}"

    def margin(self, value: float) -> float:
        """By how much a value beats the target. It is below 0 just if the target is missed.

        >>> [Target.of(text).margin(0.1 + 0.2) >= 0 for text in ("x<=0.3", "x>0.3")]
        [True, False]
        """
        if math.isclose(value, self.value, rel_tol=TIE):
            return self.margin_of_a_tie
        return value - self.value if self.relation[0] == ">" else self.value - value

    @property
    def margin_of_a_tie(self) -> float:
        """0, or a hair less for "<" and ">"."""
        return 0.0 if self.relation.endswith("=") else -sys.float_info.min

    def holds(self, value: float) -> bool:
        """Whether a value meets the target. One that differs from it by rounding is a tie."""
        return self.margin(value) >= 0

    def rests_on_t(self, runs: Replications) -> bool:
        """Whether Student's t misleads here, and the skewed interval does not clear the target."""
        values = runs.values(self.metric)
        ends = runs.estimate(values, self.metric, skewed=True).ends(runs.options.confidence)
        return runs.misleads(values, self.metric) and not all(map(self.holds, ends))

    def rests_on_no_hits(self, runs: Replications) -> bool:
        """Whether an event that no run showed could break the target."""
        event = RareEvent.of(self.metric, runs.values)
        if event is None or event.hits:
            return False
        if (event.rise if "<" in self.relation else event.fall) is None:
            return False
        is_share = lookup(self.metric).measure.unit is Unit.SHARE  # a hit moves it by 1 at most
        return not is_share or event.chance(runs.options.confidence) > abs(self.value - event.usual)

    def verdict(self, runs: Replications, confidence: float) -> str:
        """ "met" or "missed" if the interval at this confidence shows it, and else "undecided"."""
        found = runs.estimate(values := runs.values(self.metric), self.metric)
        if not found.n:
            return MISSED  # as when nobody was served
        low, high = (found.mean, found.mean) if runs.replayed else found.ends(confidence)
        event = None if runs.replayed else RareEvent.of(self.metric, runs.values)
        if event and event.usual != self.value:  # no runs could show that something never happens
            fall, rise = event.reach(confidence)
            low, high = min(low, found.mean - fall), max(high, found.mean + rise)
        ends = [self.holds(low), self.holds(high)]
        if math.isnan(low) or ends[0] != ends[1]:
            return UNDECIDED
        # Values that hardly varied say little about a rare event, unless they are far off.
        near = ends[0] or abs(found.mean - self.value) <= 0.1 * abs(self.value)
        if near and too_rare(values) and not runs.replayed:
            return UNDECIDED
        return MET if ends[0] else MISSED


class Targets(list[Target]):
    """The targets of one question. All of them must be met."""

    @classmethod
    def of(cls, texts: str | Iterable[str] | None) -> Self:
        """Read one text, or any number of them. Raises InputError if one is no target."""
        return cls(map(Target.of, [texts] if isinstance(texts, str) else texts or ()))

    def among(self, names: Sequence[str]) -> "Targets":
        """A target for each of these metrics that a short name or a pattern picks."""
        return Targets(
            target._replace(metric=name)
            for target in self
            for name in wording.choose(target.metric, names)
        )

    @property
    def metrics(self) -> list[str]:
        """The metrics that they name, each once."""
        return list(dict.fromkeys(target.metric for target in self))

    def verdict(self, runs: Replications, confidence: float) -> str:
        """Missed if any is shown to be missed, and met if all are shown to be met."""
        verdicts = {target.verdict(runs, confidence) for target in self}
        if MISSED in verdicts:
            return MISSED
        return UNDECIDED if UNDECIDED in verdicts else MET

    def doubts(self, runs: Replications, study: Study) -> Iterator[str]:
        """Warnings for targets that these runs meet, but on weak grounds."""
        for target in self:
            yield from _met_by_leaving(target, runs)
        yield from wording.skew_warnings([one.metric for one in self if one.rests_on_t(runs)])
        unseen = [one.metric for one in self if one.rests_on_no_hits(runs)]
        yield from never_varied(unseen_events(runs, study, unseen), study.confidence)


def _met_by_leaving(target: Target, runs: Replications) -> Iterator[str]:
    """A warning if a service level is reached only because customers leave unserved."""
    owner, measure, built_in = lookup(target.metric)
    if not (built_in and measure.name == "service_level" and target.relation[0] == ">"):
        return
    offered = target._replace(metric=f"{owner}.service_level_offered")
    left = any((runs.values(f"{owner}.{fate}") > 0).any() for fate in ("lost", "abandoned"))
    if left and offered.verdict(runs, runs.options.confidence) == MISSED:
        share = runs.estimate(runs.values(offered.metric)).mean
        yield Message(
            "met_by_leaving",
            f"{target} is met only because customers give up or are lost. Of all who arrive, "
            f'{share:.1%} start in time. To count them all, use the target "{offered}".',
        )
