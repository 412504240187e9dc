"""Cells that look like a time, such as 0:00:00 or -1, and mean that it did not happen."""

import numpy as np

from procsim.errors import Message, brief
from procsim.inputs.calibration.roles import Roles
from procsim.inputs.tables.table import Table
from procsim.inputs.tables.timeline import Moments
from procsim.inputs.tables.times import DAY, HOUR
from procsim.randomness.distributions import Floats

CODES = (0, -1, -9, -99, -999, -9999)


def remove_markers(table: Table, roles: Roles, found: dict[int, Moments]) -> dict[int, np.ndarray]:
    """Put NaN in place of the markers in `found`, and return the marked rows of each column.

    A time that could be real is kept: 0:00:00 after an arrival at 23:59 is midnight.
    """
    arrival = found[roles.arrival]
    later = [column for column in (roles.start, roles.end) if column in found]
    marked = {column: _out_of_place(arrival.values, found[column]) for column in later}
    if arrival.kind == "clock":
        marked[roles.arrival] = _no_arrival(arrival.values, [found[c].values for c in later])
        if len(later) == 2:  # nobody both starts and ends at the stroke of midnight
            both = (found[later[0]].values == 0) & (found[later[1]].values == 0)
            both &= (arrival.values != 0) | marked[roles.arrival]
            marked |= {column: marked[column] | both for column in later}
    elif arrival.kind == "stamp":
        marked[roles.arrival] = _no_date(arrival.values)
    marked = {column: rows for column, rows in marked.items() if rows.any()}
    for column, rows in marked.items():
        times = found[column]
        times.values = np.where(rows, np.nan, times.values)
        if times.month_first is not None:
            times.month_first = np.where(rows, np.nan, times.month_first)
    if (
        roles.arrival in marked
        and roles.start is not None
        and found[roles.start].kind == arrival.kind
    ):
        # Whoever has a start and no time of joining the line went straight to a server.
        start, direct = found[roles.start], marked[roles.arrival]
        arrival.values = np.where(direct, start.values, arrival.values)
        if arrival.month_first is not None:
            arrival.month_first = np.where(direct, start.reading("mdy"), arrival.month_first)
    if marked:
        column, rows = next(iter(marked.items()))
        table.warnings.append(
            Message(
                "markers_read",
                f"In {table.listing(marked)}, {brief(table.cells[rows.argmax(), column])} was "
                "read as a time that did not happen.",
            )
        )
    return marked


def _out_of_place(arrival: Floats, times: Moments) -> np.ndarray:
    values = times.values
    if times.kind == "number":
        coded = np.isin(values, CODES) & (values < arrival)
        return np.asarray(coded & (arrival >= 0))
    midnight = values % DAY == 0
    if times.kind == "stamp":
        return np.asarray(_no_date(values) | (midnight & (values < arrival - 60)))
    gone = (values - arrival) % DAY
    longest = gone[~midnight & (gone < DAY / 2)].max(initial=0)
    return np.asarray((values == 0) & (gone > min(max(2 * longest, HOUR / 2), DAY / 2)))


def _no_arrival(clock: Floats, later: list[Floats]) -> np.ndarray:
    """The arrivals at 0:00 that are too many, or too far from all others, to be real."""
    zero = clock == 0
    if not later or not zero.any():
        return np.zeros(len(clock), bool)
    ties = np.unique(clock[clock > 0], return_counts=True)[1].max(initial=1)
    near = ((clock > 0) & ((clock < 2 * HOUR) | (clock > DAY - 2 * HOUR))).sum()
    followed = (later[-1] > 0) & (later[-1] < 6 * HOUR)
    lonely = near == 0 and len(later) == 2
    return np.asarray(zero & ~followed & (lonely or zero.sum() > max(3 * ties, near)))


def _no_date(stamps: Floats) -> np.ndarray:
    """The first and last dates of computers' calendars: 1899, 1900, 1970 or 9999."""
    odd = (stamps < DAY) | (stamps > 1000 * 365 * DAY)
    return np.asarray(odd & (stamps[~odd] > 365 * DAY).any())
