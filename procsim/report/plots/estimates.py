"""How far a study's estimates can be trusted: their intervals, and the warm-up."""

import numpy as np
from matplotlib.axes import Axes

from procsim.analysis import wording
from procsim.analysis.statistics.intervals import Estimate, estimate
from procsim.analysis.statistics.pooling import without_empty
from procsim.analysis.study import Study
from procsim.analysis.wording import Scale, is_share
from procsim.randomness.distributions import Floats
from procsim.report.plots import canvas, histories
from procsim.report.plots.canvas import REFERENCE, NothingToPlot, Words, pick, plot
from procsim.report.plots.layers import BLUE, GREY
from procsim.text import rounded


@plot("The shaded interval narrows as the evidence grows.")
def convergence(study: Study, metric: str | None = None, *, ax: Axes) -> Words:
    """A metric's estimate and interval as runs are added, with theory's value if it is known.

    Args:
        study: A result of `replicate` or `load`, with at least two runs or batches.
        metric: Its name. By default, the first in the study's table that has an interval.

    >>> import procsim as ps
    >>> from procsim.models.bank import Bank
    >>> ax = convergence(ps.replicate(Bank(), replications=5), "clerks.wait_mean")
    """
    defined = (name for name in study.shown if study.estimates.loc[name, "n"] > 1)
    metric = next(defined, None) if metric is None else metric
    metric = pick("metric", metric, study.units)
    values, paired = study.replications[metric].to_numpy(), bool(study.method.get("antithetic"))
    step = 2 if paired else 1
    is_pooled = study.pool is not None and metric in study.pool
    points = 40 if is_pooled else 400  # a pooled percentile is sorted anew for each
    last = max(len(values) // step, 1)
    counts = np.unique(np.geomspace(1, last, points).round().astype(int)) * step
    found = [_so_far(study, metric, values[:n]).interval(study.confidence) for n in counts]
    mean, low, high = (np.array([one[key] for one in found]) for key in ("mean", "low", "high"))
    if not np.isfinite(low[-1]):
        raise NothingToPlot(f"Too few runs have a value of {metric} for an interval. Make more.")

    plain = ", without controls" if study.method.get("controls") else ""
    row = study.estimates.loc[metric]
    # A loaded study has the figure of all customers only at its end, as one with controls has.
    ends_elsewhere = not np.isclose(mean[-1], row["mean"], rtol=1e-9, atol=1e-12)
    what = "all runs pooled" if is_pooled else "mean"
    if ends_elsewhere and not plain:
        what = "mean of the runs"
    ax.plot(counts, mean, color=BLUE, label=f"{what} so far{plain}")
    interval = f"{wording.percent(study.confidence)} interval"
    ax.fill_between(counts, low, high, color=BLUE, alpha=0.25, linewidth=0, label=interval)
    # The first intervals are so wide that they would flatten the rest.
    settled = counts >= min(max(5 * step, counts[-1] / 50), counts[-1])
    seen = [*low[settled], *high[settled], *mean[settled]]
    if ends_elsewhere:
        ax.vlines(counts[-1], row["low"], row["high"], "black", clip_on=False)
        ax.plot(counts[-1], row["mean"], "o", color="black", clip_on=False, label="in the table")
        seen += [row["low"], row["high"]]
    if metric in study.exact:
        value, kind = study.exact[metric]
        ax.axhline(value, label=f"{kind} {Scale.of(metric).number(value)}", **REFERENCE)
        seen.append(value)
    bottom, top = np.nanmin(seen), np.nanmax(seen)
    if (margin := (top - bottom) / 10) > 1e-9 * abs(top):
        ax.set_ylim(max(bottom - margin, -np.inf if (values < 0).any() else 0), top + margin)
    ax.set_xlim(0, counts[-1])
    canvas.whole_ticks(ax.xaxis)
    added = "batches" if "batches" in study.method else "runs"
    if is_share(metric):
        canvas.percent_ticks(ax.yaxis)
    labels = study.labels
    title = f"{labels.title(metric)} as {added} are added"
    return Words(title, added, labels.axis(metric))


def _so_far(study: Study, metric: str, values: Floats) -> Estimate:
    """The estimate from the first runs, which have these values."""
    paired = bool(study.method.get("antithetic"))
    if study.pool is None or metric not in study.pool:
        return estimate(values, paired=paired, skewed=study.skewed).of_metric(metric, values)
    sample = study.pool.sample(metric, values, study.confidence)
    found = estimate(without_empty(sample, values), paired=paired, skewed=study.skewed)
    found = found.of_metric(metric, values)
    return found if np.array_equal(sample, values) else found._replace(hits=None)


@plot("The shaded start is left out of the statistics.")
def welch(study: Study, name: str | None = None, *, ax: Axes) -> Words:
    """A level's smoothed mean over the pilot runs, and the warm-up that was chosen from them.

    Args:
        study: A result of `replicate` with `warmup="auto"`.
        name: The level. By default, the first that is not always 0.

    >>> import procsim as ps
    >>> from procsim.models.queue import Queue
    >>> ax = welch(ps.replicate(Queue(), until=2000, warmup="auto", replications=2))
    """
    if study.welch is None:
        raise NothingToPlot(
            'Welch\'s plot shows the pilot runs of warmup="auto". Replicate with it.'
        )
    if name is None:
        name = next((column for column, path in study.welch.items() if path.any()), None)
    path = study.welch[name := pick("level", name, study.welch.columns)]
    warmup = study.settings["warmup"]
    pilots = study.method["warmup_auto"]["pilots"]
    ax.plot(path.index, path.to_numpy(), color=BLUE, linewidth=1, label=f"mean of {pilots} pilots")
    ax.axvspan(0, warmup, color=GREY, alpha=0.2, linewidth=0)
    ax.axvline(warmup, label=f"warm-up ends at {rounded(warmup)}", **REFERENCE)
    ax.set_xlim(0, path.index[-1] + path.index[0])
    canvas.from_zero(ax)
    title, counted = histories.described(name)
    return Words(f"{title}: Welch's plot", canvas.time_axis(ax, study), counted)
