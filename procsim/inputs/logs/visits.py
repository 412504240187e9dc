"""Each row's wait and service time, from whichever times a log records. Times are seconds.

Some cells look like a time, such as 0:00:00 or -1, and are markers that it did not happen.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from procsim.errors import Message, brief
from procsim.inputs.logs.outcomes import Outcomes
from procsim.inputs.logs.roles import Roles
from procsim.randomness.distributions import Floats
from procsim.tables import columns, numerals, vocabulary
from procsim.tables.columns import Moments
from procsim.tables.table import Table
from procsim.tables.times import DAY, HOUR

CODES = (0, -1, -9, -99, -999, -9999)
SKEW = 2.0  # by how much two clocks may differ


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
        table.warn(
            "markers_read",
            f"In {table.listing(marked)}, {brief(table.cells[rows.argmax(), column])} was "
            "read as a time that did not happen.",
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


@dataclass
class Visits:
    """What happened in each row of a table, usable or not."""

    wait: Floats  # until service, or else until leaving
    service: Floats
    unserved: np.ndarray
    before_line: np.ndarray  # those of `unserved` who never waited
    skewed: np.ndarray  # rows whose times were a moment out of order

    @property
    def usable(self) -> np.ndarray:
        """The rows whose times are in order."""
        return np.where(self.unserved, ~(self.wait < 0), (self.wait >= 0) & (self.service >= 0))


def read_visits(
    table: Table,
    roles: Roles,
    read: dict[int, Floats],
    since: Callable[[int, int], Floats],
    marked: dict[int, np.ndarray],
    outcomes: Outcomes,
) -> Visits:
    """Work out who was served, and how long each row waited.

    Args:
        table: The log.
        roles: Which column holds what.
        read: The times or durations in each column, with NaN where there is none.
        since: The time from one column of times to another.
        marked: For each column, the rows with a marker for a time that did not happen.
        outcomes: What the outcome column says.
    """
    # Subtraction leaves noise in the last digits, which would hide ties and rounding.
    places = 14 - int(math.log10(np.nanmax(np.abs(read[roles.arrival]), initial=1)))

    def exact(values: Floats) -> Floats:
        return values.round(places) + 0.0

    def absent(column: int) -> np.ndarray:
        rows = np.isnan(read[column])
        codes, cells = pd.factorize(table.cells[rows, column])
        rows[rows] = np.array([vocabulary.is_no_time(cell) for cell in cells], bool)[codes]
        if column == roles.wait or (column == roles.end and roles.duration):
            coded = np.flatnonzero(read[column] < 0)
            rows[coded] = np.isin(numerals.read(table.cells[coded, column].tolist(), "."), CODES)
        return np.asarray(rows | marked.get(column, False))

    nothing = np.full(len(table.lines), np.nan)
    stay = nothing if roles.duration else exact(since(roles.arrival, roles.end))
    stated = nothing if roles.wait is None else exact(read[roles.wait])
    unstated = np.isnan(stated) if roles.wait is None else absent(roles.wait)
    if roles.start is None:
        wait = np.zeros(len(stated)) if roles.wait is None else stated.copy()
        unserved = absent(roles.end)
        service = exact(read[roles.end] if roles.duration else stay - wait)
        unserved |= unstated & roles.duration & (service == 0)
    else:
        wait, unserved = exact(since(roles.arrival, roles.start)), absent(roles.start)
        service = exact(read[roles.end] if roles.duration else since(roles.start, roles.end))
        waited = (wait > 0) & (stated >= 0)
        if (np.abs(stated - wait) > SKEW + wait / 2)[waited].sum() > waited.sum() / 2:
            stated = nothing  # it is some other wait, such as the one that was announced
    unserved = (unserved & ~outcomes.served) | outcomes.left

    # A start in the row of someone who left is when they left the line.
    stated = np.where(unstated, np.nan, stated)
    until_leaving = np.where(wait > 0, wait, np.where(np.isnan(stay), stated, stay))
    if not (until_leaving[unserved] > 0).any():  # then a 0 only fills the cell
        until_leaving = np.where(until_leaving == 0, np.nan, until_leaving)
    wait[unserved], service[unserved] = until_leaving[unserved], np.nan

    skewed = np.zeros(len(wait), bool)
    for part in (wait,) if roles.duration else (wait, service):
        close = (part < 0) & (part >= -SKEW)
        if close.any() and (service >= 5 * SKEW).sum() > (service < 5 * SKEW).sum():
            part[close], skewed = 0.0, skewed | close
    before_line = outcomes.turned_away | _at_once(wait, unserved)
    # These have no time of joining the line, because they never joined it.
    before_line |= marked.get(roles.arrival, False) & unserved
    return Visits(wait, service, unserved, before_line, skewed)


def _at_once(wait: Floats, unserved: np.ndarray) -> np.ndarray:
    """Those who left with no wait, unless the rounding of short waits explains their number."""
    zero, stays = unserved & (wait == 0), wait[unserved & (wait > 0)]
    if not zero.any():
        return np.asarray(zero)
    tick = np.diff(np.unique(wait[wait >= 0].round(6))).min(initial=60)
    by_rounding = (stays <= 3.01 * tick).sum() / 3
    return np.asarray(zero & (by_rounding <= 1 or zero.sum() > 2 * by_rounding + 2))


def why_skipped(
    table: Table,
    roles: Roles,
    read: dict[int, Floats],
    marked: dict[int, np.ndarray],
    visits: Visits,
    row: int,
) -> Message:
    """Why `row` cannot be used. The other arguments are as for `read_visits`, and its result."""
    wait, unserved = visits.wait[row], visits.unserved[row]
    spare = {roles.wait} if roles.start is not None else set()
    spare |= {roles.start, roles.wait, roles.end} if unserved else set()
    for column, values in read.items():
        if math.isnan(values[row]) and column not in spare:
            if column in marked and marked[column][row]:
                cell = brief(table.cells[row, column], 40)
                return Message("no_time", f"{table.label(column)} is {cell}, which marks no time")
            return columns.why_unusable(table, column, row)
    if wait < 0 and unserved:
        return Message("leaves_before_arrival", "leaves before arriving")
    if wait < 0 and roles.start is None and roles.wait is not None:
        return columns.why_unusable(table, roles.wait, row, -1)
    if wait < 0:
        return Message("start_before_arrival", "service starts before the arrival")
    if roles.duration:
        return columns.why_unusable(table, roles.end, row, -1)
    return Message("end_before_start", "service ends before it starts")
