"""A level or a utilization through the day, across replications."""

import math
from typing import TYPE_CHECKING

import numpy as np

from procsim.analysis import wording
from procsim.analysis.execution.warmup import horizon
from procsim.analysis.runs import Run, Simulator
from procsim.analysis.statistics.intervals import estimate
from procsim.analysis.study import Study
from procsim.engine.history import History
from procsim.errors import InputError, positive
from procsim.monitoring.catalogue import lookup
from procsim.monitoring.grid import common_period
from procsim.randomness.distributions import Floats
from procsim.report.plots import canvas, histories
from procsim.report.plots.canvas import BLUE, REFERENCE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BINS = 48  # half hours, if the period is a day
MOST_PERIODS = 10_000


def profile(
    study: Study, name: str | None = None, *, period: float | None = None, ax: "Axes | None" = None
) -> "Axes":
    """A level such as "clerks.queue", or "clerks.utilization", by time and across runs.

    With a `period`, such as a day, all periods after the warm-up are laid over one another. The
    model's own period is the default.

    Args:
        study: A result of `replicate`. Its first runs are repeated, so it cannot be a loaded one.
        name: The level, or "STATION.utilization". By default, the first station's queue.
        period: The length of time after which the pattern repeats.
        ax: The matplotlib axes to draw on, which are returned. By default, new ones.

    >>> import procsim as ps
    >>> from procsim.models.bank import Bank
    >>> ax = profile(ps.replicate(Bank(), replications=5), "clerks.utilization")
    """
    canvas.expect("profile", study, Study)
    history, simulator = histories.history_of(study), histories.simulator_of(study)
    names = list(history.levels())
    names += [x.removesuffix("on_duty") + "utilization" for x in names if x.endswith(".on_duty")]
    name = histories.usual_level(history) if name is None else histories.pick("level", name, names)
    runs = histories.repeat(study)
    start, end = histories.stretch(history, None, min(horizon(simulator, run) for run in runs))
    if period is None:
        period = _own_period(simulator, history, end - start)
    elif not 1 <= (end - start) / positive("period", period) <= MOST_PERIODS:
        raise InputError(
            f"Each run measures {end - start:g} of time, which must hold from 1 to "
            f"{MOST_PERIODS:,} periods. Give another period than {period:g}."
        )
    if period is None:
        cuts = edges = np.linspace(history.begin, end, BINS + 1)
    else:
        edges = np.linspace(0, period, BINS + 1)
        whole = np.arange(start // period * BINS, math.ceil(end / period) * BINS + 1)
        cuts = (whole * period / BINS).clip(start, end)
    paths = np.array([_path(run, name, cuts) for run in runs])
    paired = bool(study.method.get("antithetic"))
    found = [estimate(x, paired=paired, skewed=study.skewed) for x in paths.T]
    mean = np.array([one.mean for one in found])
    low, high = np.array([one.ends(study.confidence) for one in found]).T

    ax = canvas.axes(ax)
    ax.plot(*canvas.stairs(edges, mean), color=BLUE, label="mean" if len(runs) > 1 else "")
    if np.isfinite(low).any():
        interval = f"{wording.percent(study.confidence)} interval"
        low = low if (paths < 0).any() else np.maximum(low, 0)
        canvas.band(ax, edges, low, high, 0.3, interval)
    if len(runs) >= 10:
        spread = np.full((2, BINS), np.nan)
        known = np.isfinite(mean)
        spread[:, known] = np.nanquantile(paths[:, known], [0.1, 0.9], axis=0)
        canvas.band(ax, edges, spread[0], spread[1], 0.12, "middle 80% of runs")
    if period is None and start > history.begin:
        ax.axvline(start, label="warm-up ends", **REFERENCE)
    ax.set_xlim(edges[0], edges[-1])
    if name not in history.levels():
        ax.set_ylim(0, 1.02)
        ax.yaxis.set_major_formatter("{x:.0%}")
    else:
        canvas.from_zero(ax)
    title, counted = histories.described(name)
    if period is not None:
        ax.set_xticks(edges[:: BINS // 6])
    time = canvas.time_axis(ax, study.time_unit, study.wall_clock, period)
    return canvas.finish(ax, f"{title}, in {histories.extent(study, len(runs))}", time, counted)


def _own_period(simulator: Simulator, history: History, length: float) -> float | None:
    tables = simulator.timetables or history.timetables
    period = common_period(tables, history.start, simulator.settings.until)
    return period if period and 1 <= length / period <= MOST_PERIODS else None


def _path(run: Run, name: str, cuts: Floats) -> Floats:
    """One run's value in each bin. The stretches between cuts go to the bins in rotation."""
    lengths = np.diff(cuts)

    def total(amounts: Floats) -> Floats:
        return np.asarray(amounts.reshape(-1, BINS).sum(axis=0))

    def area(level: str) -> Floats:
        if level not in run.level_names:  # a model may make one only in some runs, or late
            return np.full(BINS, np.nan)
        steps = run.level(level)
        means = np.where(cuts[:-1] < steps.times[0], np.nan, steps.means(cuts))
        return total(np.where(lengths > 0, means * lengths, 0))

    with np.errstate(divide="ignore", invalid="ignore"):
        station, measure, _ = lookup(name)
        if name in run.level_names or measure.name != "utilization":
            return area(name) / total(lengths)
        duty = area(f"{station}.on_duty")
        # With nobody on duty there is no utilization, and rounding must not make one.
        return np.where(duty > 1e-6 * total(lengths), area(f"{station}.busy") / duty, np.nan)
