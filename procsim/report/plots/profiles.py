"""Through the day: a level across runs, a metric in each interval, and a roster."""

import math

import numpy as np
from matplotlib.axes import Axes

from procsim.analysis import wording
from procsim.analysis.execution.warmup import horizon
from procsim.analysis.interval_tables import most_telling
from procsim.analysis.rostering import Roster
from procsim.analysis.runs import Run, Simulator
from procsim.analysis.statistics.intervals import estimate
from procsim.analysis.study import Study
from procsim.analysis.wording import Scale, is_share
from procsim.engine.history import History
from procsim.errors import InputError, positive
from procsim.monitoring.catalogue import Pooling, lookup
from procsim.randomness.distributions import Floats
from procsim.report.plots import canvas, histories
from procsim.report.plots.canvas import REFERENCE, Words, pick, plot
from procsim.report.plots.layers import BLUE, ORANGE
from procsim.timetable import common_period

BINS = 48  # half hours, if the period is a day
MOST_PERIODS = 10_000


@plot("The dark band bounds the mean. A light band shows how much the runs differ.")
def profile(
    study: Study, name: str | None = None, *, period: float | None = None, ax: Axes
) -> Words:
    """A level such as "clerks.queue", or "clerks.utilization", by time and across runs.

    With a `period`, such as a day, all periods after the warm-up are laid over one another. The
    model's own period is the default.

    Args:
        study: A result of `replicate`. Its first runs are repeated, so it cannot be a loaded one.
        name: The level, or "STATION.utilization". By default, the first station's queue.
        period: The length of time after which the pattern repeats.

    >>> import procsim as ps
    >>> from procsim.models.bank import Bank
    >>> ax = profile(ps.replicate(Bank(), replications=5), "clerks.utilization")
    """
    history, simulator = histories.history_of(study), histories.simulator_of(study)
    names = list(history.levels())
    names += [x.removesuffix("on_duty") + "utilization" for x in names if x.endswith(".on_duty")]
    name = histories.usual_level(history) if name is None else pick("level", name, names)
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
        canvas.percent_ticks(ax.yaxis)
    else:
        canvas.from_zero(ax)
    title, counted = histories.described(name)
    if period is not None:
        ax.set_xticks(edges[:: BINS // 6])
    time = canvas.time_axis(ax, study, period)
    return Words(f"{title}, in {histories.extent(study, len(runs))}", time, counted)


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


@plot("Each step is one interval of time. A wait counts where its customer came.")
def intervals(result: Study | Run, metric: str | None = None, *, ax: Axes) -> Words:
    """A metric in each interval of `every`, beside its value for the whole run.

    Args:
        result: A run or a study that was given `every`. It may be a loaded study.
        metric: Its name. By default, the service level, or else the first that decisions turn on.

    >>> import procsim as ps
    >>> from procsim.models.bank import Bank
    >>> ax = intervals(ps.replicate(Bank(), replications=5, every=60), "clerks.wait_mean")
    """
    frame = result.intervals
    known = dict.fromkeys([*most_telling(result.shown_by_interval), *frame["metric"]])
    metric = pick("metric by interval", metric, known)
    # A frame may not keep what a defined name means.
    metric = pick("metric", metric, result.units if isinstance(result, Study) else result.metrics)
    rows, measure = frame[frame["metric"] == metric], lookup(metric).measure
    edges = np.append(rows["start"], rows["end"].iloc[-1])
    values = rows["mean" if isinstance(result, Study) else "value"].to_numpy()
    canvas.need_values(metric, values)

    ax.plot(*canvas.stairs(edges, values), color=BLUE, label="each interval")
    if isinstance(result, Study) and rows["low"].notna().any():
        least = -np.inf if (values < 0).any() else measure.bounds[0]
        low, high = (rows[end].clip(least, measure.bounds[1]).to_numpy() for end in ("low", "high"))
        canvas.band(ax, edges, low, high, 0.3, f"{wording.percent(result.confidence)} confidence")
    overall = (result.estimates["mean"] if isinstance(result, Study) else result.metrics)[metric]
    if measure.pooling is Pooling.RATIO and np.isfinite(overall):
        text = Scale.of(metric).number(overall, 0.01 if is_share(metric) else overall / 10)
        ax.axhline(overall, label=f"overall {text}", **REFERENCE)
    ax.set_xlim(edges[0], edges[-1])
    if is_share(metric):
        canvas.percent_ticks(ax.yaxis)
    canvas.from_zero(ax)
    time = canvas.time_axis(ax, result, result.period)
    labels = result.labels
    return Words(f"{labels.title(metric)}, by interval", time, labels.axis(metric))


@plot("Erlang C treats each interval as if it lasted for ever.")
def staffing(roster: Roster, *, ax: Axes) -> Words:
    """The servers on duty in each interval, and those that Erlang C asks for.

    Args:
        roster: A result of `roster`.
    """
    edges = np.array(roster.edges)
    ours = canvas.stairs(edges, np.array(roster.ours.servers))
    ax.plot(*ours, color=BLUE, linewidth=2, label="this roster")
    ax.fill_between(*ours, color=BLUE, alpha=0.15, linewidth=0)
    theirs = canvas.stairs(edges, np.array(roster.erlang_c.servers))
    ax.plot(*theirs, color=ORANGE, linestyle="--", label="Erlang C")
    canvas.from_zero(ax)
    canvas.whole_ticks(ax.yaxis)
    return Words(f"Servers on duty ({roster.station})", _roster_times(ax, roster), "servers")


@plot("A customer counts in the interval of arrival. Bars show the uncertainty.")
def achieved(roster: Roster, metric: str | None = None, *, ax: Axes) -> Words:
    """A target's metric in each interval, under the roster and under Erlang C's.

    Args:
        roster: A result of `roster`.
        metric: Its name. By default, that of the first target.
    """
    metric = pick("metric", metric or roster.metrics[0], roster.metrics)
    edges = np.array(roster.edges)
    plans = ((roster.ours, "this roster", BLUE, "o"), (roster.erlang_c, "Erlang C", ORANGE, "s"))
    middles = (edges[:-1] + edges[1:]) / 2
    for plan, label, colour, marker in plans:
        cells = plan.achieved[metric]
        mean, low, high = ([cell[key] for cell in cells] for key in ("mean", "low", "high"))
        ax.plot(middles, mean, color=colour, marker=marker, markersize=4, label=label)
        ax.vlines(middles, low, high, color=colour)
    for target in roster.targets:
        if target.metric == metric:
            ax.axhline(
                target.value, label=f"target {Scale.of(metric).exact(target.value)}", **REFERENCE
            )
    if is_share(metric):
        canvas.percent_ticks(ax.yaxis)
    labels = roster.study.labels
    title = f"{labels.title(metric)}, by interval"
    return Words(title, _roster_times(ax, roster), labels.axis(metric))


def _roster_times(ax: Axes, roster: Roster) -> str:
    ax.set_xlim(roster.edges[0], roster.edges[-1])
    return canvas.time_axis(ax, roster.study, roster.period)
