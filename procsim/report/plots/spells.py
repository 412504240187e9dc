"""Who waited, and what each server was doing."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from numpy.typing import NDArray

from procsim.monitoring.groups import Integers
from procsim.monitoring.records import IN_LINE, STATES, Columns
from procsim.randomness.distributions import Floats
from procsim.recursion.waits import assign
from procsim.report.plots import canvas, histories
from procsim.report.plots.canvas import NothingToPlot, Words, plot
from procsim.report.plots.histories import Recorded
from procsim.report.plots.layers import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    RED,
    SKY,
    earlier_rows,
    layers_of,
)

CUSTOMERS = 30  # unless an end is given
MOST_SPELLS = 20_000

_LOOKS: dict[str, dict[str, Any]] = {
    "waiting": {"facecolor": ORANGE},
    "busy": {"facecolor": SKY},
    "blocked": {"facecolor": PINK, "hatch": "///"},
    "down": {"facecolor": RED, "hatch": "xxx"},
    "off": {"facecolor": GREY, "alpha": 0.3},
    "setup": {"facecolor": BLUE, "hatch": "..."},
    "wrap_up": {"facecolor": GREEN, "hatch": "\\\\\\"},
}
_LABEL: dict[str, Any] = {"ha": "center", "va": "center_baseline", "size": 8, "color": "black"}


@plot("Each bar is a stretch of time. Its number is the customer's.")
def timeline(
    source: Recorded,
    station: str | None = None,
    *,
    start: float | None = None,
    end: float | None = None,
    ax: Axes,
) -> Words:
    """A row for each server, above those who wait. Bars carry customers' numbers if they fit.

    A batch carries the numbers of all its members, or else its size, as in "3 in batch".

    Args:
        source: A run, a station, or a study, whose first run is shown.
        station: Its name. By default, the first.
        start: The first clock time to show. By default, the end of the warm-up.
        end: The last clock time to show. By default, 30 arrivals are shown.

    >>> import procsim as ps
    >>> from procsim.models.bank import Bank
    >>> ax = timeline(ps.simulate(Bank()), "clerks")
    """
    history = histories.history_of(source)
    records = histories.station_of(history, station)
    start, last = histories.stretch(history, start, end)
    later = records.visits["arrival"][records.visits["arrival"] > start]
    if end is None and len(later) > CUSTOMERS:
        last = min(last, np.partition(later, CUSTOMERS)[CUSTOMERS])
    spells = []
    for state in range(len(STATES)):
        begin, finish, server, customer = records.spans(state, "customer")
        begin, finish = begin.clip(start, last), finish.clip(start, last)
        spells.append([column[begin < finish] for column in (begin, finish, server, customer)])
    if (count := sum(len(begin) for begin, *_ in spells)) > MOST_SPELLS:
        raise NothingToPlot(
            f"From {start:g} to {last:g} there are {count:,} bars, and a timeline takes "
            f"{MOST_SPELLS:,}. Give a start and an end that are closer, or plot the level."
        )

    used = max(int(server.max(initial=-1)) for _, _, server, _ in spells[1:]) + 1
    servers = max(used, int(records.servers) if records.servers <= 20 else 0)
    lanes = _lanes(*spells[IN_LINE][:2])
    spells[IN_LINE][2] = servers + lanes
    names = list(records.staff[:servers]) or [f"server {number + 1}" for number in range(servers)]
    names += ["waiting", *[""] * int(lanes.max(initial=0))]
    above = earlier_rows(ax)
    layers_of(ax)[-1].rows = names = [*above, *names]

    for name, (begin, finish, row, customer) in zip(STATES, spells, strict=True):
        row = row + len(above)
        if len(begin):
            _bars(ax, name, begin, finish, row, outlined=count < 500)
        if name in ("waiting", "busy") and len(names) <= 20:
            inches = (finish - begin) / (last - start) * ax.bbox.width / ax.figure.dpi
            for bar in (inches > _width("1")).nonzero()[0]:
                texts = [str(customer[bar])] if customer[bar] else []
                if name == "busy" and records.batches is not None:
                    texts = _of_a_batch(records.visits, customer[bar], begin[bar])
                if fitting := [text for text in texts if inches[bar] > _width(text)]:
                    ax.text((begin[bar] + finish[bar]) / 2, row[bar], fitting[0], **_LABEL)
    ax.set_xlim(start, last)
    canvas.name_rows(ax, names)
    title = histories.titled(f"Customers at {records.name}", source)
    return Words(title, canvas.time_axis(ax, history.settings), "")


def _lanes(begin: Floats, finish: Floats) -> NDArray[np.int64]:
    """For each wait, the first row that is free when it begins."""
    lanes = np.zeros(len(begin), np.int64)
    order = np.argsort(begin, kind="stable")
    lanes[order] = assign(begin[order], finish[order], math.inf, arrivals_first=False)
    return lanes


def _bars(
    ax: Axes, state: str, begin: Floats, finish: Floats, row: Integers, outlined: bool
) -> None:
    x = np.stack([begin, finish, finish, begin], axis=1)
    y = row[:, None] + np.array([-0.4, -0.4, 0.4, 0.4])
    look: dict[str, Any] = {"edgecolor": "white", "linewidth": 0.8 if outlined else 0}
    look["label"] = state.replace("_", "-")
    ax.add_collection(PolyCollection(list(np.stack([x, y], axis=2)), **look, **_LOOKS[state]))


def _width(text: str) -> float:
    """The inches that a label needs."""
    return 0.03 + 0.07 * len(text)


def _of_a_batch(visits: Columns, first: int, time: float) -> list[str]:
    """Labels for the batch that this customer leads at this time, the fullest first."""
    members = (visits["start"] <= time) & (time < visits["end"])
    leader = (members & (visits["customer"] == first)).argmax()
    for shared in ("start", "server"):
        members &= visits[shared] == visits[shared][leader]
    numbers = sorted(visits["customer"][members].tolist())
    return [", ".join(map(str, numbers)), f"{len(numbers)} in batch"]
