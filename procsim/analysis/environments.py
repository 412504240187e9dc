"""A script's several environments: how they differ, and their figures when they are merged."""

import itertools
import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import fdtrc

from procsim.analysis.statistics.pooling import Merged
from procsim.analysis.table import Column, Table
from procsim.analysis.wording import count
from procsim.engine.history import Environment, split
from procsim.errors import InputError, Message, code_of
from procsim.monitoring.by_interval import ByInterval, IntervalPool
from procsim.monitoring.catalogue import lookup
from procsim.monitoring.pooled import Percentile, Quotient, Sketch, percentile, quotient
from procsim.randomness.distributions import Floats
from procsim.sentences import Advice, Sentence

#: What a result keeps, as JSON holds it: `capacities`, `merged`, and in what they `differ`.
Overview = Mapping[str, Any]

MERGE = "--merge-environments"
_MOST_ROWS = 12
# Environments clearly differ if they are this share apart, and chance does that so seldom.
_GAP, _CHANCE = 0.1, 1e-6
_SURE = 5  # standard errors, between the extremes of one run


def overview(runs: Sequence[Sequence[Environment]], *, merged: bool) -> Overview | None:
    """Of the environments of these runs, or None if there are not several."""
    if not runs or (size := min(map(len, runs))) < 2:
        return None
    capacities = [one.capacities for one in runs[0]]
    lengths, arrivals, service = np.array(
        [[(one.length, one.arrivals, one.service) for one in run[:size]] for run in runs], float
    ).T
    fixed = np.array([one.fixed for one in runs[0][:size]])
    rates = arrivals / np.where(lengths > 0, lengths, math.inf)
    found = {
        "capacities": any(one != capacities[0] for one in capacities),
        "lengths": _apart(lengths) or (fixed.any() and _spread(lengths[fixed, 0]) > 1e-9),
        "arrival rates": _apart(rates) or _counts_apart(rates[:, 0], arrivals[:, 0]),
        "service times": _apart(service),
    }
    differ = [what for what, differs in found.items() if differs]
    return {"capacities": capacities, "merged": merged, "differ": differ}


def _spread(values: Floats) -> float:
    return float(np.ptp(values) / values.max()) if values.max() > 0 else 0.0


def _apart(values: Floats) -> bool:
    """Whether the rows clearly differ, by a two-way analysis of variance. A column is one run."""
    (size, runs), means = values.shape, values.mean(axis=1)
    if runs < 2 or _spread(means) < _GAP:
        return False
    rest, freedom = values - means[:, None], (size - 1) * (runs - 1)
    noise = ((rest - rest.mean(axis=0)) ** 2).sum() / freedom
    return bool(not noise or fdtrc(size - 1, freedom, runs * means.var(ddof=1) / noise) < _CHANCE)


def _counts_apart(rates: Floats, counts: Floats) -> bool:
    """Whether the lowest and the highest rate of one run differ by more than Poisson counts do."""
    low, high = rates.argmin(), rates.argmax()
    if not rates[low]:
        return False
    error = math.sqrt(1 / counts[low] + 1 / counts[high])
    return math.log(rates[high] / rates[low]) > max(_SURE * error, _GAP)


def _how_many(found: Overview) -> str:
    return f"The script makes {count(len(found['capacities']), 'environment')}"


def answer(found: Overview | None, metrics: Sequence[str]) -> str:
    """What to say in place of the first metric's figure, if that is only one environment's."""
    numbers = [split(name)[0] for name in metrics]
    if not (found and not found["merged"] and len(set(numbers) - {0}) > 1 and numbers[0]):
        return ""
    return _unmerged(found, ", so no one figure is the answer. ")


def _unmerged(found: Overview, so: str) -> Sentence:
    if found["differ"]:
        text = f"They differ in their {' and '.join(found['differ'])}"
        fix = Advice(". To ask about one, give a metric's whole name")
        return Sentence(_how_many(found), so, text, fix, ".")
    fix = Advice(f": add {MERGE} to get one figure for all")
    return Sentence(_how_many(found), so, "They look like replications of one system", fix, ".")


def warnings(found: Overview | None, metrics: Sequence[str]) -> list[str]:
    """That merged environments differ, or that these metrics leave replications unmerged."""
    if found and found["merged"] and found["differ"]:
        text = (
            f"The merged environments differ in their {' and '.join(found['differ'])}, so the "
            "figures are averages of different systems."
        )
        return [Message("environments_differ", text, Advice(f" Leave out {MERGE} to see each."))]
    if found and not found["merged"] and len({split(name)[0] for name in metrics} - {0}) > 1:
        return [Message("several_environments", _unmerged(found, ", and each is judged alone. "))]
    return []


def unless_answered(found: list[str], answered: str) -> list[str]:
    """These warnings, without the one that an `answer` about environments has made needless."""
    return [text for text in found if not (answered and code_of(text) == "several_environments")]


def notes(found: Overview | None) -> list[str]:
    """What merged figures are, and what the pictures show."""
    if not (found and found["merged"]):
        return []
    text = (
        f"Each run merges {count(len(found['capacities']), 'environment')}. A count or a maximum "
        "is that of an average one. Visits, levels and their pictures are of the first."
    )
    return [Message("merged", text)]


def tables(found: Overview | None, head: object = "capacities") -> list[Table]:
    """The capacities of unmerged environments. Neighbours that are alike share a row."""
    if not found or found["merged"]:
        return []
    rows = []
    for text, group in itertools.groupby(enumerate(found["capacities"], 1), lambda x: x[1]):
        first, *rest = (f"env{number}" for number, _ in group)
        rows.append((f"{first} to {rest[-1]}" if rest else first, textwrap.shorten(text, 60)))
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS - 1 :] = [(f"up to env{len(found['capacities'])}", "...")]
    names, texts = zip(*rows, strict=True)
    return [Table([Column("environment", names), Column(head, texts)])]


def merged_metrics(each: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """The mean of each metric over environments. What can be pooled is of all their customers."""
    sketches: dict[tuple[int, ...], tuple[Merged, Sketch]] = {}  # percentiles share theirs
    found: dict[str, float] = {}
    for name in dict.fromkeys(itertools.chain(*each)):
        absent = float(lookup(name).measure.absent)
        values = [one.get(name, absent) for one in each]
        known = [x for x in values if not math.isnan(x)]
        ranked = [x for x in known if isinstance(x, Percentile)]
        wholes = [x.whole for x in known if isinstance(x, Quotient)]
        if not known:
            found[name] = values[0]
        elif len({x.percent for x in ranked}) == 1:
            if (key := tuple(id(x.sketch) for x in ranked)) not in sketches:
                parts = [x.sketch for x in ranked]
                sketches[key] = Merged(parts), _joined(parts)
            (exact, sketch), percent = sketches[key], ranked[0].percent
            value = known[0] if len(set(known)) == 1 else exact.quantile(percent / 100)
            found[name] = percentile(value, percent, sketch)
        elif sum(wholes):  # a class that never came had a queue of 0 for the usual time
            weights = [getattr(x, "whole", sum(wholes) / len(wholes)) for x in known]
            found[name] = quotient(_mean(known, weights), sum(weights))
        else:
            found[name] = _mean(known, None)
    return found


def _mean(values: Sequence[float], weights: Sequence[float] | None) -> float:
    if len(set(values)) == 1:  # summing would add rounding error
        return float(values[0])
    return float(np.average(values, weights=weights))


def _joined(parts: Sequence[Sketch]) -> Sketch:
    values = np.concatenate([one.values for one in parts])
    weights = [np.ones(len(x.values)) if x.weights is None else x.weights for x in parts]
    order = values.argsort()
    return Sketch.of(values[order], np.concatenate(weights)[order])._replace(timed=parts[0].timed)


def merged_intervals(each: Iterable[ByInterval]) -> ByInterval:
    """The parts and wholes of an average environment."""
    each = list(each)
    if len({one.edges[0] for one in each}) > 1:
        raise InputError("--every cannot merge environments whose clocks start at other times.")
    pool, longest = IntervalPool(each), max(each, key=lambda one: len(one.edges))
    size = len(longest.lengths)
    both = np.array([pool.of(name) for name in pool.names]).reshape(-1, 2, len(each), size)
    lengths = np.mean([np.pad(one.lengths, (0, size - len(one.lengths))) for one in each], axis=0)
    parts, wholes = both.mean(axis=2).swapaxes(0, 1)
    return longest._replace(lengths=lengths, names=tuple(pool.names), parts=parts, wholes=wholes)
