"""Which columns of a log hold the arrival, the start and the end of service."""

import itertools
from dataclasses import dataclass

import numpy as np

from procsim.errors import Message
from procsim.inputs.calibration.outcomes import outcome_column
from procsim.inputs.tables import headings, timeline, vocabulary
from procsim.inputs.tables.table import Table
from procsim.inputs.tables.times import HOUR

ColumnName = str | int | None
_INSTEAD = {"start": "wait", "end": "duration"}


@dataclass
class Roles:
    """Which column holds what. `end` holds service times if `duration`.

    There is a `start` or a `wait`. Beside a start, the wait is used only for those who left.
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


def find_roles(table: Table, given: dict[str, ColumnName]) -> Roles:
    """Find the columns of a log. Raises `InputError` if one is missing or in doubt.

    Args:
        table: The table. What is assumed is added to its warnings.
        given: The user's names for "arrival", "start", "wait", "end", "duration", "date",
            "outcome" and "classes", or None.
    """
    found = {role: table.find(name) for role, name in given.items() if name is not None}
    classes, named = found.pop("classes", None), found.pop("outcome", None)
    outcome = outcome_column(table) if named is None else named
    outcome = None if named is None and outcome in found.values() else outcome
    if "end" in found and "duration" in found:
        raise table.error("give --end or --duration, not both.")
    if "end" in found and vocabulary.role(table.header[found["end"]]) == "service":
        found["duration"] = found.pop("end")
    for role in "arrival", "start", "end":
        if not {role, _INSTEAD.get(role)} & {*found}:
            found |= _by_name(table, role, outcome)
    if not {"end", "duration"} & {*found}:
        found |= _by_name(table, "duration", outcome)
    wait = found.pop("wait", None)
    waits = [
        column
        for column, name in enumerate(table.header)
        if vocabulary.is_wait(name) and column not in found.values()
        if table.kind(column) in ("number", "time")
    ]
    last = "duration" if "duration" in found else "end"
    missing = [role for role in ("arrival", "start", last) if role not in found]
    if missing and wait is None and (guess := _by_order(table, found)):
        found, missing = found | guess, []
    if wait is None and len(waits) == 1:
        wait = waits[0]
    if missing := [role for role in missing if role != "start" or wait is None]:
        flags = " ".join(f"--{role} COLUMN" for role in missing)
        others = [f"--{_INSTEAD[r]} may stand in for --{r}" for r in missing if r in _INSTEAD]
        instead = f" ({', and '.join(others)})" if others else ""
        raise table.error(f"name the columns with {flags}{instead}. It has {table.listing()}.")
    if "start" not in found and given.get("end") is None and last == "end":
        # A recorded service time is closer than what a rounded wait leaves of the stay.
        timed = [c for c in table.with_role("service") if _is_duration(table, c)]
        if len(timed) == 1:
            last, found["duration"] = "duration", timed[0]
    if len({*found.values(), wait}) <= len(found):
        raise table.error(
            "the arrival, start or wait, end and date must each have a column of their own."
        )
    return Roles(
        arrival=found["arrival"],
        start=found.get("start"),
        end=found[last],
        duration=last != "end",
        date=found.get("date"),
        wait=wait,
        outcome=outcome,
        outcome_named=named is not None,
        classes=classes,
    )


def _is_duration(table: Table, column: int) -> bool:
    """Whether a column holds durations for certain. "Service" alone may hold a type's number."""
    return table.kind(column) == "number" and bool(
        table.unit(column) or timeline.unit_from_clocks(table, column)
    )


def _by_name(table: Table, role: str, outcome: int | None) -> dict[str, int]:
    word = "service" if role == "duration" else role
    column = headings.column_for(table, word, f"Say which with --{role}.", but=outcome)
    return {} if column is None else {role: column}


def _by_order(table: Table, found: dict[str, int]) -> dict[str, int]:
    """Whatever their names, three columns of times that follow one another row by row will do."""
    read = {
        column: timeline.moments(table, column, table.sample(column))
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
    table.warnings.append(
        Message("columns_assumed", f"From the order of their times, took {listed}.")
    )
    return guesses[0]
