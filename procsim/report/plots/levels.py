"""Step functions of one run: a queue or any other level, and a stock with its orders."""

import numpy as np
from matplotlib.axes import Axes

from procsim.monitoring import Steps
from procsim.monitoring.steps import lasting
from procsim.randomness.distributions import Floats
from procsim.report.plots import canvas, histories
from procsim.report.plots.canvas import DETAIL, REFERENCE, Words, pick, plot
from procsim.report.plots.histories import Recorded
from procsim.report.plots.layers import BLUE, GREY, ORANGE, RED
from procsim.text import rounded

ORDERS = 25  # more teeth than this are a blur


@plot("The shaded area, spread over the time shown, gives the mean.")
def level(
    source: Recorded,
    name: str | None = None,
    *,
    start: float | None = None,
    end: float | None = None,
    ax: Axes,
) -> Words:
    """A level such as "clerks.queue". The shaded area is its mean times the time shown.

    Args:
        source: A run, a station or other recorder, or a study, whose first run is shown.
        name: The level. By default, the first station's queue, or else the first level.
        start: The first clock time to show. By default, the end of the warm-up.
        end: The last clock time to show. By default, the end of the run.

    >>> import procsim as ps
    >>> from procsim.models.bank import Bank
    >>> ax = level(ps.simulate(Bank()), "clerks.queue", end=60)
    """
    history = histories.history_of(source)
    levels = history.levels()
    name = histories.usual_level(history) if name is None else pick("level", name, levels)
    start, end = histories.stretch(history, start, end)
    steps = levels[name]()
    # A level that was made during the run has no value before that.
    start, end = histories.stretch(history, max(start, steps.times[0]), end)
    _shade(ax, steps, start, end, BLUE)
    mean = steps.means([start, end])[0]
    ax.axhline(mean, label=f"mean {rounded(mean)}", **REFERENCE)
    if (steps.values % 1 == 0).all():
        canvas.whole_ticks(ax.yaxis)
        ax.update_datalim([(start, 1)])  # a line that stays empty still needs a scale
    canvas.from_zero(ax)
    title, counted = histories.described(name)
    return Words(histories.titled(title, source), canvas.time_axis(ax, history.settings), counted)


@plot("Stock falls with demand, and jumps when an order is delivered.")
def stock(
    source: Recorded,
    name: str | None = None,
    *,
    start: float | None = None,
    end: float | None = None,
    ax: Axes,
) -> Words:
    """A stock's sawtooth, with its orders and shortages. By default, up to 25 orders.

    Args:
        source: A run, a stock, or a study, whose first run is shown.
        name: The stock. By default, the first.
        start: The first clock time to show. By default, the end of the warm-up.
        end: The last clock time to show.

    >>> import procsim as ps
    >>> from procsim.models.inventory import Inventory
    >>> ax = stock(ps.simulate(Inventory()))
    """
    history = histories.history_of(source)
    stocks = histories.stocks_of(history)
    records = stocks[pick("stock", name, stocks)]
    start, last = histories.stretch(history, start, end)
    start, last = histories.stretch(history, max(start, records.level.times[0]), last)
    orders = records.orders.times[records.orders.times >= start]
    if end is None and len(orders) > ORDERS and orders[ORDERS] > start:
        last = orders[ORDERS]
    orders = orders[orders < last]

    _shade(ax, lasting(records.level), start, last, BLUE, "on hand")
    if records.backlog.values.any():
        owed = Steps(records.backlog.times, -records.backlog.values)
        _shade(ax, lasting(owed), start, last, RED, "owed")
    if len(orders):
        parts = (records.level, records.on_order, records.backlog)
        times = np.unique(np.concatenate([part.times for part in parts]))
        on_hand, coming, backlog = (_at(part, times) for part in parts)
        position = Steps(times, on_hand + coming - backlog)
        corners = canvas.stairs(*_cut(lasting(position), start, last)[:2])
        ax.plot(*corners, color=GREY, linewidth=0.8, label="with orders due")
        ax.plot(orders, _at(position, orders), "v", color=ORANGE, label="order placed")
    short = records.shortfalls.times[records.shortfalls.values > 0]
    if not records.backorders and len(short := short[(start <= short) & (short < last)]):
        ax.plot(short, 0 * short, "x", color=RED, label="demand lost")
    title = histories.titled(f"Level of {records.name}", source)
    return Words(title, canvas.time_axis(ax, history.settings), "units")


def _at(steps: Steps, times: Floats) -> Floats:
    return steps.values[np.searchsorted(steps.times, times, "right") - 1]


def _cut(steps: Steps, start: float, end: float) -> tuple[Floats, Floats, list[Floats]]:
    """Edges and values. Too many steps give way to means, which keep the area, and ranges."""
    first = max(int(np.searchsorted(steps.times, start, "right")) - 1, 0)
    last = max(int(np.searchsorted(steps.times, end)), first + 1)
    if last - first <= 2 * DETAIL:
        return np.r_[start, steps.times[first + 1 : last], end], steps.values[first:last], []
    edges = np.linspace(start, end, DETAIL // 2 + 1)
    opening = np.searchsorted(steps.times, edges[:-1], "right") - 1
    closing = steps.values[np.searchsorted(steps.times, edges[1:]) - 1]
    ranges = [f(f.reduceat(steps.values[:last], opening), closing) for f in (np.fmin, np.fmax)]
    return edges, steps.means(edges), ranges


def _shade(ax: Axes, steps: Steps, start: float, end: float, color: str, label: str = "") -> None:
    edges, values, ranges = _cut(steps, start, end)
    x, y = canvas.stairs(edges, values)
    ax.fill_between(x, y, color=color, alpha=0.3, linewidth=0)
    if ranges:
        low, high = (np.repeat(side, 2) for side in ranges)
        spread = None if label else "range"
        ax.fill_between(x, low, high, color=GREY, alpha=0.25, linewidth=0, zorder=0, label=spread)
        label = label or "local average"
    ax.plot(x, y, color=color, linewidth=1 if len(values) < 400 else 0.6, label=label)
    ax.set_xlim(start, end)
