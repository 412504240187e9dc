"""What runs say about an event that they showed seldom or never. Their spread says too little."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from procsim.analysis import wording
from procsim.analysis.statistics.intervals import is_rare, proportion, unusual
from procsim.analysis.wording import Scale
from procsim.errors import Message
from procsim.monitoring.catalogue import Pooling, Unit, lookup
from procsim.randomness.distributions import Floats
from procsim.sentences import Sentence


class RareEvent(NamedTuple):
    """Values that are `usual` in nearly all of `runs`, but for `hits`.

    `fall` and `rise` are how far a hit is taken to move the value. Each is None if the value
    cannot move that way, and 0 if nothing tells how far.
    """

    usual: float
    hits: int
    runs: int
    fall: float | None
    rise: float | None

    @classmethod
    def among(cls, values: Floats) -> Self | None:
        """The event in these values, or None if they vary often."""
        values = values[np.isfinite(values)]
        if not is_rare(values):
            return None
        usual, changes = unusual(values)
        fall, rise = -float(changes.min(initial=0)), float(changes.max(initial=0))
        if usual == 0 and not fall:  # as for a count, a wait or a cost
            return cls(usual, len(changes), len(values), None, rise)
        return cls(usual, len(changes), len(values), fall, rise)

    @classmethod
    def of(cls, metric: str, values: Callable[[str], Floats]) -> Self | None:
        """The same for a metric. `values` gives those of any metric in the same runs.

        A hit on a usual 0 or 1 is taken to be at least one customer, or 1 for a user's own result.
        """
        if (found := cls.among(values(metric))) is None:
            return None
        owner, measure, built_in = lookup(metric)
        step = 0.0
        if measure.unit is Unit.SHARE:
            arrivals = float(np.nan_to_num(values(f"{owner}.arrivals")).mean())
            step = 1 / max(arrivals, 1) if arrivals else 0  # one customer
            if not (arrivals or built_in):  # a probability, or a share of a user's own records
                step = 1
        elif not built_in or (measure.unit is Unit.COUNT and measure.pooling is not Pooling.RATIO):
            step = 1
        if found.usual == 0 and found.rise is not None:
            return found._replace(rise=max(found.rise, step))
        if found.usual == 1 and found.fall is not None:
            rise = None if measure.unit is Unit.SHARE else found.rise
            return found._replace(fall=max(found.fall, step), rise=rise)
        return found

    @property
    def is_all_or_none(self) -> bool:
        """Whether the usual value is one that says that something never happens, or always."""
        return self.usual in (0, 1)

    def chance(self, confidence: float) -> float:
        """The upper limit on the share of all runs that have a hit."""
        return proportion(self.hits, self.runs, confidence)[1]

    def reach(self, confidence: float) -> tuple[float, float]:
        """How far below and above the values' mean the hits that were not seen may put it."""
        unseen = self.chance(confidence) - self.hits / self.runs
        return unseen * (self.fall or 0), unseen * (self.rise or 0)


def never_varied(events: Sequence[tuple[str, RareEvent]], confidence: float) -> list[str]:
    """One warning for those of these named events that no run showed, or none."""
    if not (unseen := [(name, event) for name, event in events if not event.hits]):
        return []
    (name, event), *rest = unseen
    others = f" {wording.count(len(rest), 'other result')} never varied either." if rest else ""
    scale = Scale() if isinstance(name, Sentence) else Scale.of(name)
    text = (
        f" was {scale.exact(float(f'{event.usual:.6g}'))} in all {event.runs:,} runs."
        f"{others} A rare event could still change it: with {wording.percent(confidence)} "
        f"confidence, the chance of that in one run is at most {event.chance(confidence):.2g}. "
        "More replications lower this limit."
    )
    return [Message("never_varied", wording.subject(name), text)]
