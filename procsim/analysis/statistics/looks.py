"""Running more until it can be decided: when to look, at what risk, and to what precision."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self, TypedDict

from procsim.analysis import wording
from procsim.analysis.statistics.intervals import ENOUGH_IF_RARE, too_rare
from procsim.errors import InputError, Message, brief
from procsim.randomness.distributions import Floats
from procsim.sentences import Advice, Sentence, sentence
from procsim.text import exact_number, rounded


def looks(first: int, budget: int, growth: float = 2) -> list[int]:
    """The number of runs at each look. They do not depend on workers or on interruptions.

    >>> looks(50, 300)
    [50, 100, 200, 300]
    """
    counts = [first]
    while counts[-1] < budget:
        counts.append(min(math.ceil(counts[-1] * growth), budget))
    return counts


def look_for(need: float, n: int, budget: int) -> int:
    """The look after one at n runs, for a question that can guess how many it will `need`.

    A guess is rough, so the runs grow by a tenth at least, and double at most. They come in pairs.
    """
    count = min(max(need, 1.1 * n), 2 * n)
    return min(2 * math.ceil(count / 2), budget)


def shared(confidence: float, chances: int) -> float:
    """The confidence that each of so many chances to err needs, for all to hold together."""
    return 1 - (1 - confidence) / chances


LEAST = 50  # with fewer runs, a lucky streak can pass for a small variance


class Gauge(NamedTuple):
    """Values whose mean must be precise, and the mean that a percentage is taken of."""

    name: str
    values: Floats
    half_width: float
    scale: float
    unseen: float = 0  # how far rare events that the values do not show may move the mean


class PrecisionReport(TypedDict):
    """How the pursuit of a precision ended."""

    goal: str
    metrics: list[str]
    reached: bool


@dataclass(frozen=True)
class Precision:
    """The widest half-width that will do. If `relative`, it is a percentage of the mean."""

    half_width: float
    relative: bool

    @classmethod
    def of(cls, value: object) -> Self:
        """Read a number such as 0.1, or a share of the mean such as "2%"."""
        text = str(value).strip()
        try:
            number = float(text.removesuffix("%"))
        except ValueError:
            number = math.nan
        if not 0 < number < math.inf:
            raise InputError(
                "precision must be a half-width above 0, such as 0.1, or a share of the mean, "
                f"such as 2%, not {brief(value)}."
            )
        return cls(number, text.endswith("%"))

    def __str__(self) -> str:
        return exact_number(self.half_width) + ("%" if self.relative else "")

    def pursue(
        self, look: Callable[[int], list[Gauge]], first: int, budget: int
    ) -> tuple[PrecisionReport, list[str]]:
        """Call `look` with more and more runs. Returns what was reached, and warnings.

        The counts, from `look_for`, depend on the results alone, not on workers or interruptions.
        """
        n = min(first, budget)
        while True:
            gauges = list(map(self._with_unseen, look(n)))
            needs = [self._need(gauge) for gauge in gauges]
            if max(needs, default=0) <= n or n >= budget:
                break
            n = look_for(max(needs), n, budget)
        short = [
            (gauge, need)
            for gauge, need in zip(gauges, needs, strict=True)
            if need > n or math.isnan(gauge.half_width)
        ]
        warnings: list[str] = [
            Message("precision_not_reached", self._shortfall(gauge, need, n))
            for gauge, need in short
        ]
        names = list(dict.fromkeys(gauge.name for gauge in gauges))
        return {"goal": str(self), "metrics": names, "reached": not short}, warnings

    def _with_unseen(self, gauge: Gauge) -> Gauge:
        if self.relative and not gauge.scale:  # no number of runs reaches a share of 0
            return gauge
        return gauge._replace(half_width=max(gauge.half_width, gauge.unseen))

    def _need(self, gauge: Gauge) -> float:
        """How many runs this gauge seems to need."""
        goal = self.half_width * (abs(gauge.scale) / 100 if self.relative else 1)
        least = ENOUGH_IF_RARE if too_rare(gauge.values) else 0
        if not gauge.half_width > 0:
            return least
        ratio = gauge.half_width / goal if goal else math.inf
        power = 1 if gauge.half_width == gauge.unseen else 2  # what is unseen shrinks as 1 / n
        return max(least, len(gauge.values) * ratio**power)

    def _shortfall(self, gauge: Gauge, need: float, n: int) -> str:
        start = f"The precision of ± {self} was not reached for " + wording.subject(gauge.name)
        if math.isnan(gauge.half_width):
            return start + f": it had a value in fewer than two of {n:,} replications."
        needed = f"About {float(f'{need:.2g}'):,.0f} are needed"
        fix = sentence(needed, Advice(": raise --max-replications"))
        if need > 1e9:
            fix = Sentence(
                "That would take too many runs.", Advice(" Ask for a wider half-width, without %.")
            )
        reached = rounded(gauge.half_width, gauge.half_width)
        budget = wording.count(n, "replication")
        return Sentence(start, f": the budget of {budget} ran out at ± {reached}. ", fix)
