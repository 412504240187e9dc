"""How often each value came up: of a level, of waits, or of a metric over runs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import BarContainer

from procsim.analysis import wording
from procsim.analysis.statistics.intervals import estimate, ratio_estimate
from procsim.analysis.study import Study
from procsim.analysis.wording import Scale, is_share
from procsim.errors import InputError
from procsim.monitoring.catalogue import Defined
from procsim.monitoring.quantities import Heights, Observations
from procsim.monitoring.window import TIE
from procsim.randomness.distributions import Floats
from procsim.report.plots import canvas, histories
from procsim.report.plots.bars import draw_bars, in_bars, middles, totals
from procsim.report.plots.canvas import REFERENCE, NothingToPlot, Words, pick, plot
from procsim.report.plots.histories import Recorded
from procsim.text import rounded

Sample = tuple[Floats, Floats]  # one run's values, and the weight of each


@plot("Each bar is a share of the time after the warm-up. A black line is its interval.")
def distribution(source: Recorded, name: str | None = None, *, ax: Axes) -> Words:
    """The share of time at each value of a level. For a study, with intervals from its runs.

    Args:
        source: A run, a station or other recorder, or a study, whose first runs are repeated.
        name: The level, such as "ward.number". By default, the number at the first station.

    >>> import procsim as ps
    >>> from procsim.models.bank import Bank
    >>> ax = distribution(ps.simulate(Bank()), "clerks.busy")
    """
    if name is None:
        history = histories.history_of(source)
        name = next((f"{station.name}.number" for station in history.stations), None)
        name = pick("level", name, history.levels())
    return of_name(source, name, ax)


def of_name(source: Recorded, name: str, ax: Axes) -> Words:
    """Draw the shares of what has this name, which says what is weighed: runs, time or values."""
    metrics = list(source.units) if isinstance(source, Study) else []
    if isinstance(source, Study) and name in metrics:
        return _of_runs(source, pick("metric", name, metrics), ax)
    history = histories.history_of(source)
    records, where = [history], ""
    if isinstance(source, Study):
        records = [run.history for run in histories.repeat(source)]
        where = f", in {histories.extent(source, len(records))}"
    elif isinstance(name, str) and name in history.measure(history.start, history.end):
        raise InputError(
            f"One run has only one value of {name}. Plot it for a study from replicate, or "
            f"choose from: {', '.join(history.quantities())}."
        )
    known = [one.quantities() for one in records]
    name = pick("name", name, dict.fromkeys([*(x for one in known for x in one), *metrics]))
    found = [one[name]() if name in one else None for one in known]  # a class may be rare
    samples = list(map(_sample, found))
    values = np.concatenate([x for x, _ in samples])
    if not len(values):
        raise NothingToPlot(f"{name} has no values to plot. Try longer runs.")

    owner, _, measure = name.rpartition(".")
    durations = False
    if any(isinstance(one, Heights) for one in found):
        title, x = histories.described(name)
        words = Words(title + where, x, "share of time")
    elif durations := name not in history.records and measure in ("wait", "sojourn"):
        place = "in the system" if owner == "system" else f"at {owner}"
        x = canvas.timed(measure, history.settings.shown_unit)
        words = Words(f"{measure.capitalize()}s {place}{where}", x, "share of those served")
    else:
        words = Words(name + where, "value", "share of the values")
    rounding = TIE * max(one.end for one in records)

    def draw(edges: Floats) -> Words:
        if not durations:
            _draw_shares(ax, source, edges, [totals(edges, *sample) for sample in samples])
            return words
        # A wait of 0 goes in the bar left of 0, so that it is not taken for a short wait.
        none = (edges[0] - edges[1]) / 2
        parts = [totals(edges, np.where(x > rounding, x, none)) for x, _ in samples]
        bar = _draw_shares(ax, source, edges, parts)[int(edges.searchsorted(none)) - 1]
        if share := bar.get_height():
            bar.set(hatch="////", label=f"no {measure} {100 * share:.3g}%")
        ax.xaxis.set_major_formatter(lambda time, _: f"{time:zg}" if time > none / 100 else "")
        return words

    return in_bars(ax, values, draw, durations=durations)


def _sample(quantity: Heights | Observations | None) -> Sample:
    if isinstance(quantity, Heights):
        return quantity.held()
    values = np.empty(0) if quantity is None else quantity.values[np.isfinite(quantity.values)]
    return values, np.ones(len(values))


def _of_runs(study: Study, metric: str, ax: Axes) -> Words:
    values = study.replications[metric].to_numpy(float)
    canvas.need_values(metric, values)
    values = values[np.isfinite(values)]
    unit = "batches" if "batches" in study.method else "runs"
    count = f"{len(values):,}"
    if len(values) < len(study.replications):
        count = f"the {count} of {len(study.replications):,} {unit} that have one"
    else:
        count += f" {unit}" if len(values) > 1 else " run"
    labels = study.labels
    is_yes_or_no = isinstance(metric, Defined) and metric.form == "probability"
    x = f"{metric}: 1 for yes, 0 for no" if is_yes_or_no else labels.axis(metric)
    mean = values.mean()
    text = Scale.of(metric).number(mean) if is_share(metric) else rounded(mean)

    def draw(edges: Floats) -> Words:
        draw_bars(ax, edges, totals(edges, values) / len(values))
        ax.axvline(mean, label=f"mean of the {unit} {text}", **REFERENCE)
        if is_share(metric) and (values % 1).any():  # a result of 1 or 0 is no percentage
            canvas.percent_ticks(ax.xaxis)
        return Words(f"{labels.title(metric)}, in {count}", x, f"share of {unit}")

    return in_bars(ax, values, draw)


def _draw_shares(ax: Axes, source: Recorded, edges: Floats, runs: list[Floats]) -> BarContainer:
    """From each run's weight in each bar, draw shares that are weighed as the study's own are."""
    parts = np.array(runs)
    wholes = parts.sum(axis=1)
    if not isinstance(source, Study) or len(runs) == 1:
        return draw_bars(ax, edges, parts[0] / wholes[0])
    paired, skewed = bool(source.method.get("antithetic")), source.skewed
    if source.method.get("per") == "customer":
        found = [ratio_estimate(part, wholes, paired=paired, skewed=skewed) for part in parts.T]
    else:
        wholes[wholes == 0] = np.nan
        found = [estimate(part / wholes, paired=paired, skewed=skewed) for part in parts.T]
    low, high = np.array([one.ends(source.confidence) for one in found]).T.clip(0, 1)
    if np.isfinite(low).all():
        label = f"{wording.percent(source.confidence)} interval"
        ax.vlines(middles(edges), low, high, "black", linewidth=0.9, label=label)
    return draw_bars(ax, edges, np.array([one.mean for one in found]))
