"""Which columns of a log hold the arrival, the start and the end of service."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from procsim.errors import InputError
from procsim.inputs.logs import doubts, stages
from procsim.inputs.logs.outcomes import outcome_column
from procsim.inputs.readers import require_usable
from procsim.tables import clocks, columns, vocabulary
from procsim.tables.table import Table
from procsim.tables.times import HOUR

ColumnName = str | int | None
_INSTEAD = {"start": "wait", "end": "duration"}


@dataclass
class Roles:
    """Which column holds what. `end` holds service times if `duration`.

    Beside a `start`, the `wait` is used only for those who left. With neither, no wait is known.
    """

    arrival: int
    start: int | None
    end: int
    duration: bool
    date: int | None
    wait: int | None = None
    outcome: int | None = None
    outcome_named: bool = False  # whether the user named it
    classes: int | None = None
    gaps: int | None = None  # the column that `arrival` was summed from

    def by_name(self) -> dict[str, int | None]:
        """The column of each role, under the name of its flag."""
        first = {"arrival": self.arrival} if self.gaps is None else {"interarrival": self.gaps}
        last = "duration" if self.duration else "end"
        times = {**first, "start": self.start, "wait": self.wait, last: self.end}
        return times | {"date": self.date, "outcome": self.outcome, "class": self.classes}


def find_roles(
    table: Table,
    given: dict[str, ColumnName],
    where: str | Sequence[str] = (),
    time_unit: str | None = None,
) -> Roles:
    """Find the columns of a log. Raises `InputError` if one is missing or in doubt.

    Args:
        table: The table. What is assumed is added to its warnings. If it has no column of
            arrivals, and they follow from the other columns, it gets one.
        given: The user's names for "arrival", "start", "wait", "end", "duration", "date",
            "outcome" and "classes", or None.
        where: The conditions that a row must meet.
        time_unit: The unit of numbers whose header states none, if the user gave one.
    """
    found = {role: table.find(name) for role, name in given.items() if name is not None}
    classes, named = found.pop("classes", None), found.pop("outcome", None)
    outcome = outcome_column(table) if named is None else named
    outcome = None if named is None and outcome in found.values() else outcome
    if "end" in found and "duration" in found:
        raise table.error("give --end or --duration, not both.")
    if "end" in found and vocabulary.role(table.header[found["end"]]) == "service":
        found["duration"] = found.pop("end")
    own = {*found}
    try:
        _add_by_name(table, found, outcome)
    except InputError:  # several columns for one role may be those of several stages
        stages.one_stage_of_columns(table, found, {*found} - own)
        raise
    if _missing(found) and "wait" not in own:
        found |= _by_order(table, found)
    waits = [
        column
        for column, name in enumerate(table.header)
        if vocabulary.is_wait(name) and column not in found.values()
        if table.kind(column) in ("number", "time")
    ]
    if "wait" not in found and len(waits) == 1:
        found["wait"] = waits[0]
    guessed = {*found} - own
    if "arrival" not in own:
        _refuse_counts(table, found)
    found |= stages.one_stage_of_rows(table, found, where, classes)
    stages.one_stage_of_columns(table, found, guessed)
    gaps = None if "arrival" in found else columns.column_for(table, "interarrival")
    # A gap does not show on a clock when the first customer came.
    if gaps is not None and not any(
        table.kind(found[r]) == "time" for r in {"start", "end"} & {*found}
    ):
        found["arrival"] = _add_arrivals(table, gaps, found.get("duration"), time_unit)
    _require_all(table, found, several_waits=len(waits) > 1)
    # Beside a start, a wait is used only where it agrees with the times.
    doubts.check_one_table(table, found, guessed - {"wait"} if "start" in found else guessed)
    if "duration" in guessed:
        doubts.check_duration(table, found)
    if "start" not in found and "end" in guessed:
        # A recorded service time is closer than what a rounded wait leaves of the stay.
        timed = [c for c in table.with_role("service") if _is_duration(table, c)]
        if len(timed) == 1:
            found["duration"] = timed[0]
    if len({*found.values()}) < len(found):
        raise table.error(
            "the arrival, start or wait, end and date must each have a column of their own."
        )
    return Roles(
        arrival=found["arrival"],
        start=found.get("start"),
        end=found["duration" if "duration" in found else "end"],
        duration="duration" in found,
        date=found.get("date"),
        wait=found.get("wait"),
        outcome=outcome,
        outcome_named=named is not None,
        classes=classes,
        gaps=gaps,
    )


def _add_by_name(table: Table, found: dict[str, int], outcome: int | None) -> None:
    for role in _missing(found):
        found |= _by_name(table, role, outcome)
    if "end" in _missing(found):
        found |= _by_name(table, "duration", outcome)


def _missing(found: dict[str, int]) -> list[str]:
    return [r for r in ("arrival", "start", "end") if not {r, _INSTEAD.get(r)} & {*found}]


def _refuse_counts(table: Table, found: dict[str, int]) -> None:
    column = doubts.count_column(table)
    if column is not None and (_missing(found) or column == found["arrival"]):
        raise table.error(
            "this seems to have a row for each interval of time, and not for each customer. Name "
            f"its column of counts: --count {table.argument(column)}. If it is a log of customers, "
            "name the columns with --arrival, --start and --end."
        )


def _require_all(table: Table, found: dict[str, int], *, several_waits: bool) -> None:
    """Raise `InputError` if a role has no column. A log may have no waits at all."""
    missing = _missing(found)
    if missing == ["start"] and "duration" in found and not several_waits:
        spare = [c for c in doubts.moment_columns(table) if c not in found.values()]
        if not any(doubts.follows(table, found["arrival"], column) for column in spare):
            return
    if missing:
        flags = " ".join(f"--{role} COLUMN" for role in missing)
        others = [f"--{_INSTEAD[r]} may stand in for --{r}" for r in missing if r in _INSTEAD]
        instead = f" ({', and '.join(others)})" if others else ""
        raise table.error(
            f"name the columns with {flags}{instead}. It has {table.listing()}. If each row is an "
            "interval of time, and not a customer, give --count COLUMN."
        )


def _add_arrivals(table: Table, gaps: int, duration: int | None, time_unit: str | None) -> int:
    """Add a column of arrival times. Each of the `gaps` is the time since the row above."""
    values, own = columns.durations(table, gaps)
    if vocabulary.is_missing(table.cells[0, gaps]):  # nobody came before the first
        values[0] = 0
    require_usable(table, {gaps: values})
    name = vocabulary.unit_name(time_unit or "minute")
    unit = vocabulary.SECONDS[name]
    if table.kind(gaps) == "time":
        values, own = values / unit, unit
    if own is None and duration is not None and table.unit(duration) not in (None, unit):
        note = f"{table.label(gaps)} states no unit, and was read in {name}s."
        table.warn("unit_assumed", f"{note} If that is wrong, give --time-unit.")
    cells = np.array([f"{time:.9f}" for time in values.cumsum()], object)
    if table.decimal == ",":
        cells = np.array([cell.replace(".", ",") for cell in cells], object)
    return table.add_column("sum of the gaps", cells, own or unit)


def _is_duration(table: Table, column: int) -> bool:
    """Whether a column holds durations for certain. "Service" alone may hold a type's number."""
    return table.kind(column) == "number" and bool(
        table.unit(column) or clocks.unit_from_clocks(table, column)
    )


def _by_name(table: Table, role: str, outcome: int | None) -> dict[str, int]:
    word = "service" if role == "duration" else role
    column = columns.column_for(table, word, f"Say which with --{role}.", but=outcome)
    return {} if column is None else {role: column}


def _by_order(table: Table, found: dict[str, int]) -> dict[str, int]:
    """Whatever their names, three columns of times that follow one another row by row will do."""
    read = {
        column: columns.moments(table, column, table.sample(column))
        for column in table.value_columns()
        if table.kind(column) == "time"
    }
    read = {column: times for column, times in read.items() if not times.dates_only}
    guesses = []
    if len(read) == 3 and len({times.kind for times in read.values()}) == 1:
        for order in itertools.permutations(read):
            steps = np.diff([read[column].values for column in order], axis=0)
            steps = steps[:, ~np.isnan(steps).any(axis=0)]
            guess = dict(zip(("arrival", "start", "end"), order, strict=True))
            agrees = all(guess.get(role) == found[role] for role in found if role != "date")
            # A column of durations is always earlier than clock times, but by far more.
            near = steps.size and np.median(steps, axis=1).max() < 2 * HOUR
            if agrees and near and (steps >= 0).all(axis=0).mean() >= 0.9:
                guesses.append(guess)
    if len(guesses) != 1:
        return {}
    listed = ", ".join(f"{table.label(c)} as the {role}" for role, c in guesses[0].items())
    table.warn("columns_assumed", f"From the order of their times, took {listed}.")
    return guesses[0]
