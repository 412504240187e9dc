"""A log's columns of times and durations, in seconds."""

import math

import numpy as np

from procsim.errors import Message
from procsim.inputs.calibration.roles import Roles
from procsim.inputs.tables import columns, files, timeline, vocabulary
from procsim.inputs.tables.table import Table
from procsim.inputs.tables.timeline import Moments
from procsim.inputs.tables.times import DAY, HOUR
from procsim.randomness.distributions import Floats


def on_the_clock(first: Floats, second: Floats, turn: float, *, both_clocks: bool) -> Floats:
    """The time between two readings of a clock that starts again after `turn` seconds."""
    plain = second - first
    # Past midnight the clock starts again; a little earlier is a slip of the pen.
    gone = plain % turn
    gone = np.where(gone > np.where((plain > 0) & both_clocks, 0.75, 0.5) * turn, gone - turn, gone)
    if not both_clocks:
        return gone
    # A time such as 36:00 says itself that it is on the next day. There is one exception: where
    # visits are short, 0:01 and then 24:04 are of one night, the first typed and the second summed.
    known = gone[~np.isnan(gone)]
    short = len(known) > 0 and np.median(np.abs(known)) < 2 * HOUR
    same_night = short & (first < 6 * HOUR) & (second < DAY + 6 * HOUR)
    return np.where((second >= DAY) & ~same_night, plain, gone)


def to_seconds(table: Table, found: dict[int, Moments], time_unit: str) -> float | None:
    """Convert columns of plain numbers, and return the seconds in their unit."""
    for column, times in found.items():
        if (
            np.isnan(times.values).all()
            and (unsaved := table.cells[:, column] == files.UNSAVED).any()
        ):
            row = int(unsaved.argmax())
            raise table.error(
                f"{columns.why_unusable(table, column, row)}, and no row is usable.", row
            )
        if table.kind(column) in ("text", "missing") or times.dates_only:
            raise table.error(
                f"{table.label(column)} holds no times of day. Name a column of numbers, or of "
                "times such as 9:05:30 or 2024-03-15 09:05:30."
            )
    plain = [column for column, times in found.items() if times.kind == "number"]
    if not plain:
        return None
    if len(plain) < len(found):
        raise table.error(
            f"{table.listing(plain)} holds numbers, and another column clock times. "
            "Give a column of service times as --duration."
        )
    unit = next(filter(None, map(table.unit, plain)), vocabulary.SECONDS[time_unit])
    for column in plain:
        found[column].values = found[column].values * (table.unit(column) or unit)
    return unit


def read_durations(
    table: Table, column: int, roles: Roles, unit: float | None, time_unit: str
) -> Floats:
    """The durations in `column`.

    Their unit is the one that the header states, or the `unit` of the log's other numbers, or the
    one that its clock times show, or else `time_unit`, with a warning.
    """
    values, own = columns.durations(table, column, timeline.leading_unit(table, roles.arrival))
    if own is None and unit is None:
        own = timeline.unit_from_clocks(table, column)
    if own is None and unit is None:
        table.warnings.append(
            Message(
                "unit_assumed",
                f"{table.label(column)} states no unit, and was read in {time_unit}s. "
                "If that is wrong, give --time-unit.",
            )
        )
    return values * (own or unit or vocabulary.SECONDS[time_unit])


def on_days(times: Floats, days: Floats, kind: str) -> Floats:
    """`times` of this `kind` on one time line, given the midnight that starts each row's day."""
    if kind == "clock" or np.isnan(times + days).all():
        return times + days
    known = ~np.isnan(times + days)
    if (np.diff(times[known][np.lexsort((times[known], days[known]))]) >= 0).all():
        return times + 0 * days  # the numbers run on from day to day
    # Each day has its own count from 0: keep the days well apart, whatever the unit really is.
    apart: int = math.ceil(3 * np.nanmax(np.abs(times)) / DAY)
    return np.asarray(times + (days - np.nanmin(days)) * apart)
