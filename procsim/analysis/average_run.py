"""A warning where the figure of an average run is far from that of all customers.

Runs keep nothing for it, so that it slows no study which has no such gap. A mean or a share is
weighed by the counts that every run has. A percentile is guessed from those that every run has,
and only if the guess is far off are some runs made again, per customer.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from procsim.analysis import wording
from procsim.analysis.execution.replications import Replications
from procsim.analysis.statistics.intervals import FEW_RUNS, Estimate
from procsim.analysis.statistics.looks import looks
from procsim.analysis.statistics.pooling import linear_ratio
from procsim.analysis.targets import MET, MISSED, UNDECIDED, Evidence, Target
from procsim.analysis.wording import OF_A_RUN, OF_ALL, Metric, Scale
from procsim.errors import Message
from procsim.monitoring.catalogue import Defined, lookup
from procsim.randomness.distributions import Floats
from procsim.sentences import Advice, Sentence

# The gaps that matter. A run's percentile is rougher than its mean, and so is the guess of it:
# on queues of 25 to 10,000 customers a run, the guess was within a tenth.
MEAN_GAP, PERCENTILE_GAP, GUESS_ERROR = 0.1, 0.2, 0.1
LEAST_SHARE_GAP = 0.005
SURE = 0.99  # that a gap is no noise
MOST_REPEATED = 2000  # runs

_PERCENTS = {"p50": 50, "p90": 90, "p95": 95}
_OF_ARRIVALS = ("loss_fraction", "abandon_fraction", "service_level_offered")
_BEST_FIRST = (MET, UNDECIDED, MISSED)


def customers_differ(
    runs: Replications, metrics: Iterable[str], targets: Sequence[Target] = ()
) -> list[str]:
    """At most one warning: of a target that all customers may miss, or else of a wide gap."""
    if runs.n < FEW_RUNS or runs.replayed or runs.simulator.settings.per == "customer":
        return []
    names, again = set(runs.names), runs.per_customer()
    for target in targets:
        if wording.is_of_customers(target.metric, names) and (text := _missed(runs, again, target)):
            return [text]
    # A percentile comes first, since its gap is the widest.
    for metric in sorted(metrics, key=lambda name: _percent(name) is None):
        if wording.is_of_customers(metric, names) and (text := _far(runs, again, metric)):
            return [text]
    return []


def percentiles(metrics: Iterable[str]) -> list[str]:
    """Those of the metrics that are percentiles."""
    return [name for name in metrics if _percent(name) is not None]


def _missed(runs: Replications, again: Replications, target: Target) -> str | None:
    """A warning if all customers give a worse verdict than the runs do, and not by chance."""
    metric, confidence = target.metric, runs.options.confidence
    own, guess = runs.estimate_metric(metric).mean, _guess(runs, metric)
    if guess is not None:
        doubt = abs(guess - own) if _percent(metric) is None else GUESS_ERROR * abs(guess)
        doubt += runs.estimate_metric(metric).margin(confidence)
        if target.margin(guess) >= min(doubt, target.margin(own)):
            return None
    # With a wide gap, the runs that settled the target may be too few to settle it for customers.
    counts = looks(min(runs.n, MOST_REPEATED), MOST_REPEATED)
    for count in counts if guess is None or _matters(metric, own, guess) else counts[:1]:
        pooled, gap, made = _of_all(runs, again, metric, count)
        verdict = target.judge(Evidence(pooled, made.values(metric), None, False), confidence)
        if verdict == MET or made is runs or (verdict == MISSED and _is_real(gap)):
            break
    of_runs = target.verdict(runs, confidence)
    worse = _BEST_FIRST.index(verdict) > _BEST_FIRST.index(of_runs)
    harms = target.margin(own + gap.mean) < target.margin(own)
    if not (worse and harms and _is_real(gap)):
        return None
    met, missed = ("may be" if one == UNDECIDED else "is" for one in (of_runs, verdict))
    finding = f" {met} met {OF_A_RUN}, but it {missed} missed {OF_ALL}. Their figure is "
    return _message(Sentence(wording.goals([target]), finding), runs, metric, pooled)


def _far(runs: Replications, again: Replications, metric: str) -> str | None:
    """A warning if the two figures are far apart, and not by chance."""
    own, guess = runs.estimate_metric(metric), _guess(runs, metric)
    if not own.error > 0 or (guess is not None and not _matters(metric, own.mean, guess)):
        return None
    pooled, gap, _ = _of_all(runs, again, metric, min(runs.n, MOST_REPEATED))
    if not (_is_real(gap) and _matters(metric, own.mean, pooled.mean)):
        return None
    figure = _scale(runs, metric).number(own.mean, own.half_width(runs.options.confidence))
    start = Sentence(Metric(metric), " is ", figure, f" {OF_A_RUN}, but {OF_ALL} it is ")
    return _message(start, runs, metric, pooled)


def _message(start: Sentence, runs: Replications, metric: str, pooled: Estimate) -> str:
    row = pooled.interval(runs.options.confidence)
    amount = _scale(runs, metric).amount(row, skewed=True)
    advice = Advice(" To count every customer alike, use --per customer.")
    return Message("customers_differ", start, amount, ".", advice)


def _scale(runs: Replications, metric: str) -> Scale:
    return Scale.of(metric, runs.simulator.unit(metric))


def _is_real(gap: Estimate) -> bool:
    return abs(gap.mean) > gap.margin(SURE)


def _matters(metric: str, own: float, pooled: float) -> bool:
    gap = abs(pooled - own)
    if _percent(metric) is not None:
        # Where most customers do not wait, a run's percentile is above theirs, and both are small.
        return pooled != 0 and gap > PERCENTILE_GAP * abs(own)
    if wording.is_share(metric):
        return gap > max(MEAN_GAP * min(own, 1 - own), LEAST_SHARE_GAP)
    return gap > MEAN_GAP * abs(own)


def _of_all(
    runs: Replications, again: Replications, metric: str, count: int
) -> tuple[Estimate, Estimate, Replications]:
    """The figure of all customers, its gap from that of a run, and the runs that gave them.

    If the counts of `runs` cannot give it, `again` grows to at least `count`.
    """
    if _percent(metric) is None and _counts_suffice(runs, metric):
        made, sample = runs, _weighted(runs, metric)
        pooled = runs.estimate(sample, skewed=True).in_range(metric, runs.values(metric))
    else:
        again.grow(count)
        made, sample = again, again.sample(metric)
        pooled = again.estimate_metric(metric, skewed=True)
    own = made.values(metric)
    if (defined := np.isfinite(own)).any():  # runs with no value stay in the pairs
        own = linear_ratio(own, defined.astype(float))
    return pooled, made.estimate(sample - own), made


def _stem(metric: str) -> str:
    """What the names of the other measures of its quantity start with, as "desk.wait_"."""
    if isinstance(metric, Defined):
        return metric.quantity + ("_" if "." in metric.quantity else ".")
    return metric[: max(metric.rfind("."), metric.rfind("_")) + 1]


def _percent(metric: str) -> float | None:
    if isinstance(metric, Defined):
        return metric.percent
    return _PERCENTS.get(metric.removeprefix(_stem(metric)))


def _customers(runs: Replications, metric: str) -> Floats:
    """About how many customers the metric covers in each run, or zeros if that is not known."""
    if isinstance(metric, Defined) and metric.form != "share" and metric.percent is None:
        return np.zeros(runs.n)
    owner, measure, _ = lookup(metric)
    if (count := f"{_stem(metric)}count") not in runs.names:
        count = f"{owner}.{'arrivals' if measure.name in _OF_ARRIVALS else 'served'}"
    if measure.name == "fill_rate":
        count = f"{owner}.demand"
    return np.where(np.isfinite(runs.values(metric)), np.nan_to_num(runs.values(count)), 0)


def _counts_suffice(runs: Replications, metric: str) -> bool:
    """Whether nearly all who count in the metric are in `_customers`, and few are still there."""
    present = np.nansum(runs.values(f"{lookup(metric).owner}.number_end"))
    return bool(present < 0.1 * _customers(runs, metric).sum())


def _weighted(runs: Replications, metric: str) -> Floats:
    return linear_ratio(runs.values(metric), _customers(runs, metric))


def _guess(runs: Replications, metric: str) -> float | None:
    """Roughly the figure of all customers, with no more runs. None if there is no telling."""
    weights, percent = _customers(runs, metric), _percent(metric)
    if not weights.any():
        return None
    if percent is None:
        return float(_weighted(runs, metric).mean())
    stem, kept = _stem(metric), weights > 0
    known = {100: f"{stem}max", percent: metric} | {p: stem + end for end, p in _PERCENTS.items()}
    known = {p: name for p, name in sorted(known.items()) if name in runs.names}
    if len(known) < len(_PERCENTS):
        return None
    # A run's customers are taken as spread evenly between its known percentiles.
    values = np.array([runs.values(name)[kept] for name in known.values()])
    weights, shares = weights[kept], np.array(list(known))[:, None] / 100
    at_zero = np.nan_to_num(1 - runs.values(f"{stem}probability")[kept])
    shares = np.maximum((shares * (weights - 1) + 0.5) / weights, at_zero)
    values = np.vstack([np.minimum(values[0], 0), values])
    if 100 not in known:  # as in an exponential tail, what is left lies this far beyond
        values = np.vstack([values, values[-1] + 3 * (values[-1] - values[-2])])
        shares = np.vstack([shares, np.ones(len(weights))])
    masses = np.diff(np.vstack([at_zero, shares]), axis=0) * weights
    masses[-1] += (1 - shares[-1]) * weights
    starts, widths = values[:-1], np.maximum(np.diff(values, axis=0), 1e-300)
    needed = percent / 100 * weights.sum() - at_zero @ weights
    if needed <= 0:
        return 0.0
    low, high = float(values.min()), float(values.max())
    for _ in range(16):
        middle = (low + high) / 2
        below = np.sum(masses * np.clip(middle - starts, 0, widths) / widths)
        low, high = (middle, high) if below < needed else (low, middle)
    return high
