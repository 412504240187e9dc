"""Which columns of a log hold the arrival, the start and the end of service."""

import itertools
from dataclasses import dataclass

import numpy as np

from procsim.errors import Message
from procsim.inputs.tables import headings, timeline, vocabulary
from procsim.inputs.tables.table import Table
from procsim.inputs.tables.times import HOUR

ColumnName = str | int | None


@dataclass
class Roles:
    """Which column holds what. `end` holds service times if `duration`."""

    arrival: int
    start: int
    end: int
    duration: bool
    date: int | None


def find_roles(table: Table, given: dict[str, ColumnName]) -> Roles:
    """Find the columns of a log. Raises `InputError` if one is missing or in doubt.

    Args:
        table: The table. What is assumed is added to its warnings.
        given: The user's names for "arrival", "start", "end", "duration" and "date", or None.
    """
    found = {role: table.find(name) for role, name in given.items() if name is not None}
    if "end" in found and "duration" in found:
        raise table.error("give --end or --duration, not both.")
    if "end" in found and vocabulary.role(table.header[found["end"]]) == "service":
        found["duration"] = found.pop("end")
    for role in "arrival", "start", "end", "duration":
        if role not in found and not (
            role in ("end", "duration") and {"end", "duration"} & {*found}
        ):
            word = "service" if role == "duration" else role
            if (
                column := headings.column_for(table, word, f"Say which with --{role}.")
            ) is not None:
                found[role] = column
    last = "duration" if "duration" in found else "end"
    if missing := [role for role in ("arrival", "start", last) if role not in found]:
        found |= _by_order(table, found, missing)
    if len(set(found.values())) < len(found):
        raise table.error("the arrival, start, end and date must each have a column of their own.")
    return Roles(found["arrival"], found["start"], found[last], last != "end", found.get("date"))


def _by_order(table: Table, found: dict[str, int], missing: list[str]) -> dict[str, int]:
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
        flags = " ".join(f"--{role} COLUMN" for role in missing)
        instead = " (--duration may stand in for --end)" if "end" in missing else ""
        raise table.error(f"name the columns with {flags}{instead}. It has {table.listing()}.")
    listed = ", ".join(f"{table.label(c)} as the {role}" for role, c in guesses[0].items())
    table.warnings.append(
        Message("columns_assumed", f"From the order of their times, took {listed}.")
    )
    return guesses[0]
