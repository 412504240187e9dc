"""The steps that the readers share."""

import math
import warnings

import numpy as np

from procsim.errors import InputError, Message, ResultWarning
from procsim.inputs.tables import columns, numerals, timeline, vocabulary
from procsim.inputs.tables.table import Table, skipped_note
from procsim.inputs.tables.times import HOUR
from procsim.randomness.distributions import Floats

UNLABELLED_TOTAL = Message("totals_row", "the total of the values above it")


def ends_in_total(table: Table, values: Floats) -> bool:
    """Whether the last of a file's `values` seems to be the sum of the others."""
    if not table.from_file or len(values) < 6 or values.min() < 0 or table.totals:
        return False
    total = values[:-1].sum()
    return total > 2 * values[:-1].max() and math.isclose(values[-1], total, rel_tol=1e-4)


def measure_columns(table: Table) -> list[int]:
    """The columns of numbers or durations, apart from dates and the numbering of the rows."""

    def beside_the_point(column: int) -> bool:
        if table.kind(column) == "time":
            return timeline.moments(table, column, table.sample(column)).kind == "stamp"
        name, start = table.header[column], numerals.read(table.cells[:50, column].tolist(), ".")
        counts_up = len(start) > 2 and start[0] in (0, 1) and (np.diff(start) == 1).all()
        return vocabulary.is_counter(name) or (not name and counts_up)

    found = table.value_columns()
    return [column for column in found if not beside_the_point(column)] or found


def column_in_unit(table: Table, column: int, time_unit: str | None) -> tuple[Floats, str | None]:
    """The durations in `column` and their unit. They are converted if the table shows its own."""
    hours = time_unit is not None and vocabulary.UNIT_WORDS.get(vocabulary.key(time_unit)) == HOUR
    values, own = columns.durations(table, column, HOUR if hours else 60)
    if own is None:
        return values, time_unit
    if time_unit is None and table.kind(column) == "time":
        time_unit = "minute"
        table.warnings.append(
            Message(
                "durations_in_minutes",
                "The durations are in minutes. Give --time-unit for another unit.",
            )
        )
    if time_unit is None:
        return values, next(name for name, seconds in vocabulary.SECONDS.items() if seconds == own)
    time_unit = vocabulary.unit_name(time_unit)
    return convert(values, own, vocabulary.SECONDS[time_unit]), time_unit


def convert(values: Floats, own: float | None, wanted: float) -> Floats:
    """`values` changed from the unit `own`, if known, to `wanted`. Both are in seconds."""
    return values if own in (None, wanted) else values * (own or 1) / wanted


def require_usable(table: Table, read: dict[int, Floats]) -> None:
    """Refuse the first row that cannot be used, where leaving it out would change the answer."""
    for line, reason in table.broken[:1]:
        raise InputError(f"{table.name}, line {line} {reason}. Correct or delete the row.")
    faults = [(int(np.argmin(v >= 0)), c) for c, v in read.items() if not (v >= 0).all()]
    if faults:
        row, column = min(faults)
        reason = columns.why_unusable(table, column, row, read[column][row])
        raise table.error(f"{reason}. Correct or delete the row.", row)


def issue_warnings(table: Table) -> None:
    """Warn the caller of a reader about what was assumed or skipped in `table`."""
    for message in table.warnings + skipped_note(table.totals):
        warnings.warn(message, ResultWarning, stacklevel=3)
