"""How plans do against the targets, interval by interval."""

import contextlib
import functools
import itertools
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from procsim.analysis import wording
from procsim.analysis.execution.replications import Replications
from procsim.analysis.rostering.crew import Crew, Horizon, Plan
from procsim.analysis.storage.fingerprint import Fingerprint, difference
from procsim.analysis.storage.record_files import writing
from procsim.analysis.targets import Evidence, Target, needs_by_interval
from procsim.analysis.wording import Metric
from procsim.errors import InputError, Message
from procsim.monitoring.catalogue import Unit, lookup
from procsim.monitoring.window import Mask
from procsim.randomness.distributions import Floats
from procsim.sentences import Advice, joined
from procsim.text import When, json_ready

LEFT_OUT = 0.05  # the share of an interval's arrivals that a wait may leave out unremarked
ENOUGH_UNSEEN = 400  # runs. What none of them shows happens in under 1% of all runs.


def tolerance(target: Target) -> float:
    """How far beyond a target a confidence interval may reach, if its mean meets the target."""
    if lookup(target.metric).measure.unit is Unit.SHARE:
        return min(0.01, min(target.value, 1 - target.value) / 5)
    return abs(target.value) / 10


def pooled(runs: Replications, metric: str) -> Floats:
    """A metric's mean in each interval. It is 0 where there is none."""
    parts, wholes = (values.sum(axis=0) for values in runs.by_interval(metric))
    return np.asarray(parts / np.where(wholes > 0, wholes, math.inf))


def of_classes(crew: Crew, runs: Replications, classes: Sequence[str], measure: str) -> Floats:
    """The sum of a measure at the crew's station over these classes, in each interval."""
    nothing = np.zeros(len(runs.interval_edges) - 1)
    return sum((pooled(runs, f"{owner}.{measure}") for owner in crew.owners(classes)), nothing)


class Scores(NamedTuple):
    """By how much each target was beaten, with the ends that `Target.margins` gives.

    There is a column for each interval and a row for each target. One more row is for work that
    is left with too few on duty. Where there is nothing to judge, the margin is infinite.
    """

    margin: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, crew: Crew, plan: Plan, runs: Replications, targets: Sequence[Target]) -> Self:
        """The scores of these runs of a plan."""
        found = np.full((3, len(targets) + 1, len(plan)), math.inf)
        for row, target in enumerate(targets):
            came = pooled(runs, f"{lookup(target.metric).owner}.arrivals") > 0
            for place, one in enumerate(Evidence.by_interval(runs, target.metric)):
                if one.estimate.n:
                    ends = target.margins(one, runs.options.confidence)
                    found[:, row, place] = [target.margin(one.estimate.mean), *ends]
                elif came[place]:  # and nobody was served
                    found[:, row, place] = -math.inf
        for units, classes in crew.needs.items():
            left = of_classes(crew, runs, classes, _waiting(crew)) > 1e-9
            found[:, -1, left & (np.array(plan) < units)] = -math.inf
        return cls(*found)

    @property
    def missed(self) -> Mask:
        """Where the mean is on the wrong side."""
        return self.margin < 0

    @property
    def clearly_missed(self) -> Mask:
        """Where the whole confidence interval is on the wrong side."""
        return self.high < 0

    def close(self, tolerances: Floats) -> Mask:
        """Where more runs are needed to tell, given each row's tolerance."""
        allowed = tolerances[:, None]
        return ~(self.missed & self.clearly_missed) & (self.low < -allowed)


def unseen(runs: Replications, targets: Sequence[Target]) -> Mask:
    """The intervals that meet a target only because too few runs showed no wait, or the like.

    Nothing tells how long such a wait would be, so no confidence interval allows for it.
    """
    found = np.zeros(len(runs.interval_edges) - 1, bool)
    for target in targets:
        for place, one in enumerate(Evidence.by_interval(runs, target.metric)):
            event = None if one.exact or runs.n >= ENOUGH_UNSEEN else one.event
            if event and not event.hits and event.usual == 0 < target.value:
                found[place] |= "<" in target.relation and event.rise == 0
    return found


def _waiting(crew: Crew) -> str:
    return "number_mean" if crew.spec.discipline == "ps" else "queue_mean"


def metrics_to_score(crew: Crew, targets: Sequence[Target]) -> tuple[str, ...]:
    """All that `Scores.of` reads."""
    names = [name for target in targets for name in needs_by_interval(target.metric)]
    owners = [owner for classes in crew.needs.values() for owner in crew.owners(classes)]
    return (*names, *(f"{owner}.{_waiting(crew)}" for owner in owners))


class SavedScores:
    """A file with the fingerprint of a search, and then a line for each score that it asked for.

    A search tries hundreds of plans, so their runs are not saved. An older release kept its
    scores in `search/journal.jsonl`. That file is left alone, and the search is made again.
    """

    def __init__(self, path: Path, fingerprint: Fingerprint) -> None:
        self._path, self._fingerprint = path, fingerprint

    def read(self) -> dict[tuple[Plan, int], Scores]:
        """By plan and number of runs. Raises InputError if they are of another search."""
        self._path.parent.mkdir(exist_ok=True)
        lines = self._path.read_bytes().splitlines(keepends=True) if self._path.exists() else []
        found: dict[tuple[Plan, int], Scores] = {}
        header, end = None, 0
        with contextlib.suppress(ValueError, LookupError, TypeError):  # the rest is scored again
            for text in itertools.takewhile(lambda text: text.endswith(b"\n"), lines):
                line = dict(json.loads(text))
                if header is None:
                    header = line
                else:
                    scores = Scores(*np.array([line[key] for key in Scores._fields], float))
                    found[tuple(line["plan"]), line["runs"]] = scores
                end += len(text)
        if found and header and (change := difference(header, self._fingerprint)):
            raise InputError(
                f"{self._path.parent} holds another study: {change}. Resume with what it was "
                "started with, or choose another folder."
            )
        with writing(self._path), self._path.open("ab") as file:
            file.truncate(end if found else 0)
        if not found:
            self._append(self._fingerprint)
        return found

    def write(self, plan: Plan, count: int, scores: Scores) -> None:
        """Add one, after `read`."""
        numbers = {key: values.tolist() for key, values in scores._asdict().items()}
        self._append({"plan": plan, "runs": count, **numbers})

    def _append(self, line: Mapping[str, object]) -> None:
        with writing(self._path), self._path.open("ab") as file:
            file.write(json.dumps(json_ready(line)).encode() + b"\n")


class Trials:
    """The scores of plans on common random numbers. None is calculated twice.

    start: gives a plan's replications, of which none is made yet.
    """

    def __init__(
        self,
        crew: Crew,
        targets: Sequence[Target],
        start: Callable[[Plan], Replications],
        saved: SavedScores | None,
    ) -> None:
        self._crew, self._targets, self._saved = crew, targets, saved
        self._runs = functools.lru_cache(maxsize=8)(start)  # the runs of old plans are large
        self._known = saved.read() if saved else {}
        self._used: dict[Plan, int] = {}

    @property
    def runs(self) -> int:
        """How many runs the scores so far rest on."""
        return sum(self._used.values())

    def score(self, plan: Plan, count: int) -> Scores:
        """The scores of a plan's first `count` runs."""
        self._used[plan] = max(count, self._used.get(plan, 0))
        if (plan, count) not in self._known:
            scores = self._known[plan, count] = self._simulated(plan, count)
            if self._saved:
                self._saved.write(plan, count, scores)
        return self._known[plan, count]

    def _simulated(self, plan: Plan, count: int) -> Scores:
        try:
            runs = self._runs(plan)
            runs.grow(count)
        except InputError:  # the pilot ran, so the plan is at fault, as when it ends in a deadlock
            return Scores(*np.full((3, len(self._targets) + 1, len(plan)), -math.inf))
        return Scores.of(self._crew, plan, runs, self._targets)

    def highest(self, plan: Plan, measure: str) -> float:
        """The most of a measure at the crew's station, in the runs that a plan was scored on."""
        runs, count = self._runs(plan), self._used[plan]
        runs.grow(count)
        return float(runs.values(f"{self._crew.station}.{measure}")[:count].max())


def cautions(horizon: Horizon, runs: Replications, targets: Sequence[Target]) -> Iterator[str]:
    """Warnings for targets that look better than the service is."""
    spans = When.spans(horizon.edges, horizon.settings.wall_clock, horizon.crew.period)
    network = runs.simulator.interface.network
    overflows = network and any(station.overflow for station in network.stations.values())
    fate = "not served here" if overflows else "never served"
    for target in targets:
        owner, measure, _ = lookup(target.metric)
        if not measure.about_waiting:
            continue
        came = pooled(runs, f"{owner}.arrivals") > 0
        fates = [f"{owner}.{fate}_fraction" for fate in ("loss", "abandon")]
        if measure.name == "service_level":
            offered = target._replace(metric=f"{owner}.service_level_offered")
            shares = np.where(came, pooled(runs, offered.metric), 1)
            shares[pooled(runs, target.metric) < target.value] = 1  # those are plainly missed
            if shares[worst := int(shares.argmin())] < target.value - tolerance(target):
                yield Message(
                    "met_by_leaving",
                    wording.goals([target]),
                    f" is met only because some customers are {fate}. Of all who arrive from ",
                    spans[worst],
                    f", {shares[worst]:.1%} start in time.",
                    Advice(f' To count them all, use the target "{offered}".'),
                )
            continue
        free = [name for name in fates if name not in (one.metric for one in targets)]
        shares = sum((pooled(runs, name) for name in free), np.zeros(len(came)))
        if shares[worst := int(shares.argmax())] > LEFT_OUT:
            yield Message(
                "unserved_left_out",
                "Of those who arrive from ",
                spans[worst],
                f", {shares[worst]:.0%} give up or are lost. So ",
                Metric(target.metric),
                " looks better than the service is. Add a target for ",
                joined(" or ", map(Metric, free)),
                ".",
            )
    if not horizon.settings.drain:
        yield Message(
            "not_drained",
            "The runs were not drained. Those who still wait at the end are missing from the "
            "waits, so the last interval may need more servers than it got.",
        )
