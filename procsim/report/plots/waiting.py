"""The distribution of waits, beside that of theory."""

import dataclasses

import numpy as np
from matplotlib.axes import Axes

from procsim.analysis.labels import Labels
from procsim.analysis.runs import Run, Simulator
from procsim.analysis.study import Study
from procsim.engine import Settings
from procsim.engine.history import History
from procsim.randomness.distributions import Floats
from procsim.report.plots import canvas, histories
from procsim.report.plots.canvas import DETAIL, REFERENCE, NothingToPlot, Words, plot
from procsim.report.plots.histories import Recorded
from procsim.report.plots.layers import BLUE, GREY


@plot("Of those who were served. The height at 0 is the share who did not wait.")
def waits(source: Recorded, station: str | None = None, *, ax: Axes) -> Words:
    """The share who waited at most each time. For a study, its mean over the runs.

    Args:
        source: A run, a station, or a study, whose first runs are repeated.
        station: Its name. By default, the first.

    >>> import procsim as ps
    >>> from procsim.models.bank import Bank
    >>> ax = waits(ps.simulate(Bank()), "clerks")
    """
    history = histories.history_of(source)
    station = histories.station_of(history, station).name
    title, samples = f"Waits at {station}", [_waits(history, station)]
    simulator = source.simulator if isinstance(source, Run) else None
    if isinstance(source, Study):
        simulator, runs = source.simulator, histories.repeat(source)
        samples = [_waits(run.history, station) for run in runs]
        title += f", in {histories.extent(source, len(runs))}"
    if not (samples := [sample for sample in samples if len(sample)]):
        raise NothingToPlot(
            f"Nobody began service at {station!r}, so it has no waits. Run for longer."
        )

    # Each run or each customer counts the same, as in the estimate of a service level.
    weights = np.concatenate([np.full(len(x), 1 / len(x) / len(samples)) for x in samples])
    if isinstance(source, Study) and source.method.get("per") == "customer":
        weights = np.full(len(weights), 1 / len(weights))
    times, place = np.unique(np.concatenate(samples), return_inverse=True)
    shares = np.bincount(place, weights).cumsum()
    reach = 1.05 * (times[np.searchsorted(shares, 0.995)] or times[-1]) or 1.0
    if len(times) > 2 * DETAIL:
        kept = np.union1d(
            np.searchsorted(shares, np.linspace(0, shares[-1], DETAIL)),
            np.searchsorted(times, np.linspace(0, times[-1], DETAIL)),
        )
        times, shares = times[kept], shares[kept]

    corners = canvas.stairs(np.r_[0, times, max(reach, times[-1])], np.r_[0, shares])
    grid = reach * np.linspace(0, 1, 40) ** 1.5  # closer where the curve bends
    curve = _theory(simulator, station, grid) if simulator else []
    ax.plot(*corners, color=BLUE, label="simulated" if curve else "")
    if curve:
        ax.plot(grid, curve, label="theory, in steady state", **REFERENCE)
    if (within := history.settings.within) is not None and within <= reach:
        limit = Labels(history.settings.shown_unit, within).threshold
        ax.axvline(within, color=GREY, linestyle=":", label=f"service level's threshold, {limit}")
    ax.set(xlim=(-0.01 * reach, reach), ylim=(0, 1.02))
    canvas.percent_ticks(ax.yaxis)
    ax.grid(alpha=0.25)
    wait = canvas.timed("wait", history.settings.shown_unit)
    return Words(title, wait, "share who waited no longer")


def _waits(history: History, station: str) -> Floats:
    """Those that the metrics count: of visits whose service began in the window."""
    window = history.window
    visits = [records.visits for records in history.stations if records.name == station]
    found = np.concatenate([[], *(one["wait"][window.holds(one["start"])] for one in visits)])
    return np.asarray(found[np.isfinite(found)])


def _theory(simulator: Simulator, station: str, times: Floats) -> list[float]:
    """The wait's distribution function, or nothing where it is not known."""
    found = []
    for time in times:
        exact = dataclasses.replace(simulator, settings=Settings(within=time)).exact()
        if (share := exact.get(f"{station}.service_level")) is None:
            return []
        found.append(share.value)
    return found
