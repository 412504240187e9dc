"""A model against what was observed."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from procsim.analysis.validation import Validation
from procsim.analysis.wording import Scale, is_share
from procsim.inputs.calibration import BaseCalibration, Calibration
from procsim.monitoring.catalogue import Unit
from procsim.report.plots import canvas
from procsim.report.plots.canvas import REFERENCE, Words, plot
from procsim.report.plots.layers import BLUE, GREY, ORANGE, RED, SKY
from procsim.text import rounded


@plot("How fast customers came, and how fast the model sends them.")
def arrivals(calibration: BaseCalibration, *, ax: Axes) -> Words:
    """The log's arrival rate through a period, and the model's.

    Args:
        calibration: A result of `calibrate`.

    >>> import pandas as pd
    >>> import procsim as ps
    >>> came = np.random.default_rng(1).exponential(5, 60).cumsum()
    >>> log = pd.DataFrame({"arrival": came, "start": came, "end": came + 1})
    >>> ax = arrivals(ps.calibrate(log, time_unit="minute", replications=2))
    """
    _both_sides(ax, calibration.profile, "observed", "fitted")
    time, rate = _time_axis(ax, calibration), Unit.RATE.text(calibration.time_unit)
    return Words("Arrival rate", time, f"arrivals {rate}")


@plot("With a good model, the line follows the shaded waits of the log.")
def waits_by_time(calibration: Calibration, *, ax: Axes) -> Words:
    """The log's mean wait through a period, and the model's, by the time of arrival.

    Args:
        calibration: A result of `calibrate`.

    >>> import pandas as pd
    >>> import procsim as ps
    >>> came = np.arange(0, 600, 5)
    >>> log = pd.DataFrame({"arrival": came, "start": came + 1, "end": came + 2})
    >>> ax = waits_by_time(ps.calibrate(log, time_unit="minute", replications=2))
    """
    _both_sides(ax, calibration.by_time, "observed_wait", "fitted_wait")
    time, wait = _time_axis(ax, calibration), canvas.timed("mean wait", calibration.time_unit)
    return Words("Wait by time of arrival", time, wait)


def _both_sides(ax: Axes, rows: pd.DataFrame, observed: str, fitted: str) -> None:
    """Draw these two columns as steps, each from a row's `start` to its `end`."""
    edges = np.r_[rows["start"], rows["end"].iloc[-1]]
    seen, modelled = (canvas.stairs(edges, rows[x].to_numpy()) for x in (observed, fitted))
    ax.fill_between(*seen, color=SKY, linewidth=0, label="observed")
    ax.plot(*modelled, color=RED, label="fitted")
    ax.set_xlim(edges[0], edges[-1])
    canvas.from_zero(ax)


def _time_axis(ax: Axes, calibration: BaseCalibration) -> str:
    """Times of day if the log has them. Its model has a clock only where it needs one."""
    source = calibration if isinstance(calibration, Calibration) else calibration.model.settings
    if source.wall_clock is None:
        return canvas.timed("time into the period", calibration.time_unit)
    return canvas.clock_axis(ax, source.wall_clock)


@plot("The shaded range is where the observed values should fall.")
def agreement(result: Calibration | Validation, *, ax: Axes) -> Words:
    """What was observed, against the range in which the model puts it.

    Args:
        result: A result of `calibrate` or `validate`.

    >>> import procsim as ps
    >>> from procsim.models.bank import Bank
    >>> claim = {"metric": "clerks.wait_mean", "tolerance": 2, "assurance": 0.8}
    >>> ax = agreement(ps.validate(Bank(), [1.5, 0.8, 2.1], replications=5, **claim))
    """
    if isinstance(result, Calibration):
        return _of_waits(result, ax)
    return _of_observations(result, ax)


def _of_waits(result: Calibration, ax: Axes) -> Words:
    means, fitted = result.summary()["wait_mean"], result.fitted
    chance = "the model's range for a log this long"
    ax.axvspan(fitted["log_low"], fitted["log_high"], color=GREY, alpha=0.2, lw=0, label=chance)
    ax.hlines(means.index.get_loc("fitted"), fitted["low"], fitted["high"], color=BLUE)
    ax.plot(means.to_numpy(), range(len(means)), "o", color=BLUE)
    for row, (side, mean) in enumerate(means.items()):
        digits = rounded(mean, fitted["half_width"] if side == "fitted" else None)
        ax.text(mean, row - 0.15, digits, ha="center", size=8)
    canvas.name_rows(ax, list(means.index))
    ax.set_xlim(0, 1.1 * max(fitted["log_high"], means.max()) or 1)
    wait = canvas.timed("mean wait", result.time_unit)
    return Words("The log's wait and the model's", wait, "")


def _of_observations(result: Validation, ax: Axes) -> Words:
    mean, reach, values = result.predicted.mean, result.tolerance, result.observed
    order, inside = np.arange(1, len(values) + 1), np.abs(values - mean) < reach
    predicted = Scale.of(result.metric).number(mean)
    ax.axhspan(mean - reach, mean + reach, color=GREY, alpha=0.2, linewidth=0)
    ax.axhline(mean, label=f"predicted {predicted}", **REFERENCE)
    within = f"within {Scale.of_difference(result.metric, '').exact(reach)}"
    ax.plot(order[inside], values[inside], "o", color=BLUE, markersize=4, label=within)
    ax.plot(order[~inside], values[~inside], "X", color=ORANGE, label="outside")
    canvas.whole_ticks(ax.xaxis)
    title = "Observations and the prediction"
    if is_share(result.metric):
        canvas.percent_ticks(ax.yaxis)
    labels = result.study.labels
    measured = labels.with_unit(labels.name(result.metric), result.metric)
    return Words(title, "observation", measured)
