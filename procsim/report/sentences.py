"""A result's own sentences, with plain labels and percentages in place of names and shares."""

import re
from collections.abc import Iterator

from procsim.analysis import wording
from procsim.analysis.comparison import Comparison
from procsim.analysis.optimum import Optimum
from procsim.analysis.result import Result
from procsim.analysis.rostering import Roster
from procsim.analysis.sizing import Sizing
from procsim.analysis.study import Study
from procsim.analysis.targets import RELATIONS
from procsim.analysis.validation import Validation
from procsim.monitoring.catalogue import lookup, unit
from procsim.report.labels import capital, is_share, shown
from procsim.report.subject import labels_of, metrics_of
from procsim.text import exact_number


def plain(result: Result, text: str) -> str:
    """The result's answer, heading or note, as the page shows it. Its findings stay the same."""
    swaps = dict(_swaps(result))
    swaps |= {capital(old): capital(new) for old, new in swaps.items() if old.startswith("the ")}
    if not swaps:
        return text
    longest_first = "|".join(map(re.escape, sorted(swaps, key=len, reverse=True)))
    return re.sub(rf"(?<![\w.])(?:{longest_first})(?!\w|\.\w)", lambda x: swaps[x[0]], text)


def _swaps(result: Result) -> Iterator[tuple[str, str]]:
    """Each piece that the result makes its sentences from, and what stands for it."""
    labels = labels_of(result)
    for metric in metrics_of(result):
        yield wording.phrase(metric), f"the {labels.name(metric)}"
        if lookup(metric).built_in:
            yield metric, f"the {labels.name(metric)}"
    if isinstance(result, Sizing | Roster | Optimum):
        for target in result.targets:
            metric, relation, value = target
            limit = f"{exact_number(value)} {unit(metric, labels.time_unit)}".rstrip()
            yield f"{wording.phrase(metric)} {RELATIONS[relation][1]} {limit}", labels.goal(target)
            yield str(target), labels.goal(target)
    if isinstance(result, Optimum):
        yield result.expression, result.expression  # a formula keeps its names
    if isinstance(result, Validation):
        limit = f"within {exact_number(result.tolerance)} of"
        yield limit, shown(result.metric, limit, " percentage points")
    if isinstance(result, Study) and (main := result.main_metric):
        for verb in ("is", "was"):
            amount = f"{verb} {result.amount(main)}"
            yield amount, shown(main, amount)
    if isinstance(result, Comparison) and is_share(first := result.metrics[0]):
        skewed = result.scenarios[0].study.skewed
        for change in (x for x in result.differences if x.metric == first):
            ends = (-change.high, -change.low) if change.mean < 0 else (change.low, change.high)
            size = wording.amount(abs(change.mean), change.half_width, "", ends if skewed else None)
            points = f"{shown(first, size, '')} percentage points"
            yield f"{size} {change.finding}", f"{points} {change.finding}"
