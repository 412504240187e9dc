"""How often each value came up: of a level, of waits, of a metric over runs, or of a fit's data."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from procsim.analysis import wording
from procsim.analysis.statistics.intervals import estimate, ratio_estimate
from procsim.analysis.study import Study
from procsim.analysis.wording import Scale, is_share
from procsim.errors import InputError
from procsim.inputs.calibration import Calibration
from procsim.inputs.fitting import Fit
from procsim.monitoring.quantities import Heights, Observations
from procsim.randomness.distributions import Floats
from procsim.report.plots import canvas, fits, histories
from procsim.report.plots.canvas import REFERENCE, NothingToPlot, Words, pick, plot
from procsim.report.plots.histories import Recorded
from procsim.report.plots.layers import layers_of
from procsim.text import rounded

MOST_BARS = 100

_HAIR = 1e-9  # of a bar's width: a value that misses an edge by less is on it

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
    return _of_name(source, name, ax)


@plot("With a good fit, the line follows the tops of the bars.")
def histogram(result: Recorded | Fit | Calibration, name: str | None = None, *, ax: Axes) -> Words:
    """Customers' waits or sojourns, a tally, a metric over runs, or the values of a fit.

    Args:
        result: A run, a recorder, a study, a fit, or a calibration, whose service times are shown.
        name: Such as "desk.wait" or, for a study, "desk.wait_mean". By default, a study's main
            metric, or else the first station's wait. A fit takes none.

    >>> import procsim as ps
    >>> from procsim.models.bank import Bank
    >>> ax = histogram(ps.replicate(Bank(), replications=20), "clerks.wait_mean")
    >>> ax = histogram(ps.fit(np.random.default_rng(1).exponential(4, 50)))
    """
    if isinstance(result, Fit | Calibration):
        if name is not None:
            raise InputError(f"The histogram of a fit takes no name. Leave out {name!r}.")
        return fits.against_fit(result, ax)
    if name is None and isinstance(result, Study) and len(result.replications) > 1:
        name = result.main_metric
    if name is None:
        history = histories.history_of(result)
        name = next((f"{station.name}.wait" for station in history.stations), None)
        name = pick("quantity", name, history.quantities())
    return _of_name(result, name, ax)


def _of_name(source: Recorded, name: str, ax: Axes) -> Words:
    """The name says what is weighed: runs, time or customers. So either plot takes any name."""
    metrics = list(source.estimates.index) if isinstance(source, Study) else []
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

    if any(isinstance(one, Heights) for one in found):
        _bars(ax, source, samples, _edges(ax, values))
        title, x = histories.described(name)
        return Words(title + where, x, "share of time")
    owner, _, measure = name.rpartition(".")
    if name in history.records or measure not in ("wait", "sojourn"):
        _bars(ax, source, samples, _edges(ax, values))
        return Words(name + where, "value", "share of the values")
    # A wait of 0 gets the bar left of 0, so that it is not taken for a short wait.
    edges = _edges(ax, values, durations=True)
    nothing = 1e-12 * max(one.end for one in records)  # an error of rounding
    samples = [
        (np.where(x > nothing, np.maximum(x, edges[2] / 1e6), edges[0]), w) for x, w in samples
    ]
    shares = _bars(ax, source, samples, edges)
    x = canvas.timed(measure, history.settings.time_unit)
    if shares[0]:
        text = f"no {measure}: {100 * shares[0]:.3g}%"
        ax.plot(edges[0] / 2, shares[0], "D", color=REFERENCE["color"], markersize=4, label=text)
    ax.set_xticks([tick for tick in MaxNLocator(6).tick_values(0, edges[-1]) if tick <= edges[-1]])
    place = "in the system" if owner == "system" else f"at {owner}"
    return Words(f"{measure.capitalize()}s {place}{where}", x, "share of those served")


def _sample(quantity: Heights | Observations | None) -> Sample:
    if isinstance(quantity, Heights):
        return quantity.held()
    values = np.empty(0) if quantity is None else quantity.values[np.isfinite(quantity.values)]
    return values, np.ones(len(values))


def _of_runs(study: Study, metric: str, ax: Axes) -> Words:
    values = study.replications[metric].to_numpy(float)
    canvas.need_values(metric, values)
    values = values[np.isfinite(values)]
    _bars(ax, None, [(values, np.ones(len(values)))], _edges(ax, values))
    mean, unit = values.mean(), "batches" if "batches" in study.method else "runs"
    text = Scale.of(metric).number(mean) if is_share(metric) else rounded(mean)
    ax.axvline(mean, label=f"mean of the {unit} {text}", **REFERENCE)
    if is_share(metric):
        canvas.percent_ticks(ax.xaxis)
    count = f"{len(values):,}"
    if len(values) < len(study.replications):
        count = f"the {count} of {len(study.replications):,} {unit} that have one"
    else:
        count += f" {unit}" if len(values) > 1 else " run"
    labels = study.labels
    return Words(f"{labels.title(metric)}, in {count}", labels.axis(metric), f"share of {unit}")


def _edges(ax: Axes, values: Floats, durations: bool = False) -> Floats:
    """Round edges that hold all values. Whole numbers stand in the middle of their bars.

    For `durations`, the first bar is the one that ends at 0.
    """
    low, high = 0.0 if durations else values.min(), values.max()
    is_whole = not durations and bool((values % 1 == 0).all())
    count = MOST_BARS if is_whole else int(np.clip(2 * len(values) ** (1 / 3), 8, 40))
    if high - low <= 1e-9 * abs(high):
        width = 1.0 if is_whole or not high else 10.0 ** math.floor(math.log10(abs(high)) - 1)
    else:
        width = float(np.diff(MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low, high))[0])
    origin = 0.0
    if is_whole:
        origin, width = -0.5, max(round(width), 1)
        canvas.whole_ticks(ax.xaxis)
    origin, width = canvas.shared_grid(ax, high - low) or (origin, width)
    first, last = (math.floor((end - origin) / width + _HAIR) for end in (low, high))
    if durations:
        origin, first, last = 0, -1, math.floor(high / width + _HAIR)
    return np.asarray(origin + width * np.arange(first, last + 2), float)


def _bars(ax: Axes, source: Recorded | None, samples: list[Sample], edges: Floats) -> Floats:
    """Draw the share of each bar, weighed as the study weighs its own shares, and return them."""
    inner = edges[1:-1] - _HAIR * (edges[1] - edges[0])
    parts = np.array(
        [np.bincount(inner.searchsorted(x, "right"), w, len(edges) - 1) for x, w in samples], float
    )
    wholes = parts.sum(axis=1)
    if not isinstance(source, Study) or len(samples) == 1:
        canvas.bars(ax, edges, shares := parts[0] / wholes[0])
        return np.asarray(shares)
    how = {"paired": bool(source.method.get("antithetic")), "skewed": source.skewed}
    if source.method.get("per") == "customer":
        found = [ratio_estimate(part, wholes, **how) for part in parts.T]
    else:
        wholes[wholes == 0] = np.nan
        found = [estimate(part / wholes, controls=None, **how) for part in parts.T]
    canvas.bars(ax, edges, shares := np.array([one.mean for one in found]))
    low, high = np.array([one.ends(source.confidence) for one in found]).T.clip(0, 1)
    if np.isfinite(low).all():
        label, middles = (
            f"{wording.percent(source.confidence)} interval",
            (edges[:-1] + edges[1:]) / 2,
        )
        layers_of(ax)[-1].whiskers = ax.vlines(middles, low, high, "black", lw=0.9, label=label)
    return shares
