"""Finds the time of day at which a target is missed, although it is met overall."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from procsim.analysis import wording
from procsim.analysis.execution.replications import Replications
from procsim.analysis.statistics.intervals import Estimate
from procsim.analysis.statistics.looks import looks, shared
from procsim.analysis.targets import MISSED, Evidence, Target, needs_by_interval
from procsim.analysis.wording import Scale
from procsim.errors import Message
from procsim.monitoring.catalogue import Pooling, Unit, lookup
from procsim.sentences import Advice, Sentence
from procsim.text import When
from procsim.timetable import common_period

_MOST_INTERVALS = 48  # if the user gave no length
_FIRST_RUNS = 50  # at most
_BUDGET = 400  # runs, which double while an interval's mean misses the target
_LOOKS = 4  # at most


def missed_in_intervals(runs: Replications, targets: Sequence[Target]) -> Iterator[str]:
    """A warning for each target on a share or a mean that some interval is shown to miss.

    The intervals are those of `every`, or else they follow the model's rates and shifts. A model
    with neither is not checked. The runs that this takes are not added to `runs`.
    """
    targets = [one for one in targets if _holds_in_any_interval(one.metric)]
    if not targets or (every := runs.simulator.every or _own_length(runs)) is None:
        return
    options = runs.options
    metrics = tuple(dict.fromkeys(x for one in targets for x in needs_by_interval(one.metric)))
    simulator = dataclasses.replace(runs.simulator, every=every, interval_metrics=metrics)
    again = runs.unsaved(simulator, "By interval")
    n = runs.n if runs.simulator.every else min(runs.n, _FIRST_RUNS)
    budget = n if runs.replayed else min(options.max_replications or _BUDGET, _BUDGET)
    for target in targets:
        for count in looks(n, budget)[:_LOOKS]:
            if count > n or not runs.simulator.every:
                again.grow(count)
            source = again if again.n else runs
            found = Evidence.by_interval(source, target.metric)
            sure = shared(options.confidence, _LOOKS * len(found) * len(targets))
            suspects = [
                place
                for place, one in enumerate(found)
                if one.estimate.n and not target.holds(one.estimate.mean)
            ]
            if missed := [i for i in suspects if target.judge(found[i], sure) == MISSED]:
                yield _warning(source, target, [one.estimate for one in found], missed)
            if missed or not suspects:
                break


def _holds_in_any_interval(metric: str) -> bool:
    """A target on a count or a throughput is about the whole run."""
    measure = lookup(metric).measure
    return measure.pooling is Pooling.RATIO and measure.unit is not Unit.RATE


def _own_length(runs: Replications) -> float | None:
    """The longest interval within which no rate or shift changes, unless those are too many."""
    simulator, settings = runs.simulator, runs.simulator.settings
    tables = simulator.interface.timetables(simulator)
    if not any(table.changes for table in tables):
        return None
    times = [time for table in tables for time in (*table.changes, table.period or 0)]
    exact = [Fraction(time).limit_denominator(3600) for time in times]
    scale = math.lcm(*(time.denominator for time in exact))
    step = max(math.gcd(*(int(time * scale) for time in exact)) / scale, 1e-9)
    span = (settings.until or np.max(runs.values("system.end_time"))) - settings.warmup
    if (period := common_period(tables, settings.warmup, settings.until)) and period > step:
        span = min(span, period)
    return step * max(math.ceil(span / step / _MOST_INTERVALS), 1)


def _warning(runs: Replications, target: Target, found: list[Estimate], missed: list[int]) -> str:
    simulator, confidence = runs.simulator, runs.options.confidence
    place = max(missed, key=lambda i: abs(found[i].mean - target.value))
    clock, time_unit = simulator.settings.wall_clock, simulator.settings.shown_unit or "time"
    span = When.spans(runs.interval_edges.tolist(), clock, runs.interval_pool.period)[place]
    scale = Scale.of(target.metric, simulator.unit(target.metric))
    amount = scale.amount(found[place].interval(confidence), runs.options.skewed)
    return Message(
        "missed_in_interval",
        wording.goals([target]),
        " is met overall, but not in every interval. The worst is ",
        "on " if clock and clock.whole_days(runs.interval_edges.tolist()) else "from ",
        span if clock else When(span.times, f"{time_unit} {span}"),
        Sentence(", where ", wording.phrase(target.metric), " is ", amount, "."),
        Advice(f" To staff each interval, use roster with --every {simulator.every:.10g}."),
    )
