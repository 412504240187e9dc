"""Each row's wait and service time, from whichever times a log records. Times are seconds."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from procsim.errors import Message, brief
from procsim.inputs.calibration.markers import CODES
from procsim.inputs.calibration.outcomes import Outcomes
from procsim.inputs.calibration.roles import Roles
from procsim.inputs.tables import columns, numerals, vocabulary
from procsim.inputs.tables.table import Table
from procsim.randomness.distributions import Floats

SKEW = 2.0  # by how much two clocks may differ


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
