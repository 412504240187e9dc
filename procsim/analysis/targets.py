"""Conditions on the means of metrics, and whether replications show that they hold."""

import math
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from procsim.analysis import wording
from procsim.analysis.estimation import unseen_events
from procsim.analysis.execution.replications import Replications
from procsim.analysis.headline import select_metrics
from procsim.analysis.statistics.intervals import Estimate, too_rare
from procsim.analysis.statistics.rare import RareEvent, never_varied
from procsim.analysis.study import Study
from procsim.errors import InputError, Message, brief
from procsim.monitoring.catalogue import Unit, lookup
from procsim.monitoring.window import TIE
from procsim.randomness.distributions import Floats
from procsim.sentences import Advice
from procsim.text import exact_number

MET, MISSED, UNDECIDED = "met", "missed", "undecided"


class Evidence(NamedTuple):
    """What replications show of a metric, in the whole run or in one interval."""

    estimate: Estimate
    values: Floats  # one for each replication
    event: RareEvent | None
    exact: bool  # whether chance has no part in the values

    @classmethod
    def by_interval(cls, runs: Replications, metric: str) -> list[Self]:
        """In each interval. The runs must measure the metrics that `needs_by_interval` names."""
        exact = runs.replayed or (lookup(metric).built_in and runs.draws_nothing)
        tables = {}
        for name in needs_by_interval(metric):
            parts, wholes = runs.by_interval(name)
            tables[name] = parts / np.where(wholes > 0, wholes, np.nan)
        found = []
        for place, estimate in enumerate(runs.interval_estimates(metric)):
            values = {name: table[:, place] for name, table in tables.items()}
            event = RareEvent.of(metric, values.__getitem__)
            found.append(cls(estimate, values[metric], event, exact))
        return found


def needs_by_interval(metric: str) -> tuple[str, str]:
    """What it takes to judge a metric. The arrivals tell how far one customer moves a share."""
    return metric, f"{lookup(metric).owner}.arrivals"


class Target(NamedTuple):
    """A condition on the mean of a metric."""

    metric: str
    relation: str
    value: float

    @classmethod
    def of(cls, text: str) -> Self:
        """Read a text such as "desk.wait_mean<=2". Raises InputError if it is no target."""
        if re.search(r"\b(share|percentile)\s*\(", str(text)):
            raise InputError(
                f"The target {brief(text)} must name a metric. Define one first, as in "
                '--define "full = share(ward.number >= 12)" --target "full<=0.05".'
            )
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
        target = cls(metric, relation, value)
        return target.checked() if "." in metric else target  # a bare name may be a defined one

    def checked(self) -> Self:
        """Itself. Raises InputError if its metric is a share, and its value is above 1."""
        if self.value > 1 and lookup(self.metric).measure.unit is Unit.SHARE:
            limit = exact_number(self.value)
            raise InputError(
                f"{self.metric} is a share from 0 to 1, so {limit} cannot be its target. Write "
                f"{limit}% or {self.value / 100:g}."
            )
        return self

    def __str__(self) -> str:
        return f"{self.metric}{self.relation}{exact_number(self.value)}"

    def margin(self, value: float) -> float:
        """By how much a value beats the target. It is below 0 just if the target is missed.

        >>> [Target.of(text).margin(0.1 + 0.2) >= 0 for text in ("x<=0.3", "x>0.3")]
        [True, False]
        """
        if math.isclose(value, self.value, rel_tol=TIE):
            return 0.0 if self.relation.endswith("=") else -sys.float_info.min
        return value - self.value if self.relation[0] == ">" else self.value - value

    def holds(self, value: float) -> bool:
        """Whether a value meets the target. One that differs from it by rounding is a tie."""
        return self.margin(value) >= 0

    def rests_on_t(self, runs: Replications) -> bool:
        """Whether Student's t misleads here, and the skewed interval does not clear the target."""
        ends = runs.estimate_metric(self.metric, skewed=True).ends(runs.options.confidence)
        return runs.misleads(self.metric) and not all(map(self.holds, ends))

    def rests_on_no_hits(self, runs: Replications) -> bool:
        """Whether an event that no run showed could break the target."""
        event = runs.rare_event(self.metric)
        if event is None or event.hits:
            return False
        if (event.rise if "<" in self.relation else event.fall) is None:
            return False
        is_share = lookup(self.metric).measure.unit is Unit.SHARE  # a hit moves it by 1 at most
        return not is_share or event.chance(runs.options.confidence) > abs(self.value - event.usual)

    def margins(self, evidence: Evidence, confidence: float) -> tuple[float, float]:
        """The least and the greatest `margin` that the true mean may have.

        That is the confidence interval, widened by what a rare event may still do.
        """
        found, event = evidence.estimate, evidence.event
        if evidence.exact:
            return self.margin(found.mean), self.margin(found.mean)
        low, high = found.ends(confidence)
        if math.isnan(low):
            return -math.inf, math.inf
        if event and event.usual != self.value:  # no runs could show that something never happens
            fall, rise = event.reach(confidence)
            low, high = min(low, found.mean - fall), max(high, found.mean + rise)
        least, most = sorted([self.margin(low), self.margin(high)])
        return least, most

    def judge(self, evidence: Evidence, confidence: float) -> str:
        """MET or MISSED if the evidence shows it at this confidence, and else UNDECIDED."""
        if not evidence.estimate.n:
            return MISSED  # as when nobody was served
        least, most = self.margins(evidence, confidence)
        if least < 0 <= most:
            return UNDECIDED
        met = least >= 0
        # Values that hardly varied say little about a rare event, unless they are far off.
        near = met or abs(evidence.estimate.mean - self.value) <= 0.1 * abs(self.value)
        if near and too_rare(evidence.values) and not evidence.exact:
            return UNDECIDED
        return MET if met else MISSED

    def verdict(self, runs: Replications, confidence: float) -> str:
        """What `judge` says of the whole run."""
        found = runs.estimate_metric(self.metric, confidence=confidence)
        event = runs.rare_event(self.metric)
        evidence = Evidence(found, runs.values(self.metric), event, runs.replayed)
        return self.judge(evidence, confidence)


class Targets(list[Target]):
    """The targets of one question. All of them must be met."""

    @classmethod
    def of(cls, texts: str | Iterable[str] | None) -> Self:
        """Read one text, or any number of them. Raises InputError if one is no target."""
        return cls(map(Target.of, [texts] if isinstance(texts, str) else texts or ()))

    def among(self, names: Sequence[str]) -> "Targets":
        """A target for each of these metrics that a short name or a pattern picks."""
        return Targets(
            target._replace(metric=name).checked()
            for target in self
            for name in select_metrics(target.metric, names)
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
        share = runs.estimate_metric(offered.metric).mean
        yield Message(
            "met_by_leaving",
            wording.goals([target]),
            " is met only because customers give up or are lost. Of all who arrive, "
            f"{share:.1%} start in time.",
            Advice(f' To count them all, use the target "{offered}".'),
        )
