"""Where the cells of a log contradict what the names of its columns suggest."""

import numpy as np
import pandas as pd

from procsim.randomness.distributions import Floats
from procsim.tables import clocks, columns, vocabulary
from procsim.tables.table import Table
from procsim.tables.times import HOUR

MOST_ROWS = 0.9  # real logs have slips, so a rule need only hold in this share of the rows


def sampled(table: Table, column: int) -> Floats:
    """The times or numbers in a sample of the rows, which is the same for every column."""
    return columns.moments(table, column, table.sample(column)).likeliest


def moment_columns(table: Table) -> list[int]:
    """The columns that may hold moments of a visit: no dates, durations or numbering."""

    def may(column: int) -> bool:
        name = table.header[column]
        other = vocabulary.role(name) in ("service", "interarrival", "date")
        if other or vocabulary.is_wait(name) or vocabulary.is_counter(name):
            return False
        return not columns.moments(table, column, table.sample(column)).dates_only

    return list(filter(may, table.value_columns()[:60]))


def follows(table: Table, first: int, second: int) -> bool:
    """Whether the times in `second` come soon after those in `first`, row by row."""
    read = [columns.moments(table, c, table.sample(c)[:20]).kind for c in (first, second)]
    if read[0] != read[1]:
        return False
    both = np.array([sampled(table, first), sampled(table, second)])
    before, after = both[:, np.isfinite(both).all(axis=0)]
    if len(before) < 2 or (after >= before).mean() < MOST_ROWS:
        return False
    if read[0] == "number":  # any large numbers are "later", but only times move together
        return bool(before.std() and after.std() and np.corrcoef(before, after)[0, 1] > 0.8)
    return read[0] == "stamp" or bool(np.median(after - before) < 6 * HOUR)


def check_duration(table: Table, found: dict[str, int]) -> None:
    """Raise `InputError` if the guessed service times may be codes, beside a column of ends."""
    column, begins = found["duration"], found.get("start", found["arrival"])
    if table.kind(column) != "number" or table.unit(column):
        return
    spare = [c for c in moment_columns(table) if c not in found.values()]
    ends = [c for c in spare if follows(table, begins, c)]
    if not ends or clocks.unit_from_clocks(table, column):
        return
    service = sampled(table, column)
    wait = sampled(table, found["wait"]) if "start" not in found and "wait" in found else 0
    for end in ends:
        span = sampled(table, end) - sampled(table, begins) - wait
        agrees = np.isclose(span, service, rtol=0.1)[~np.isnan(span + service)]
        if agrees.sum() >= 0.8 * len(agrees):
            return
    raise table.error(
        f"{table.label(column)} is named like a service time, but it does not match the time "
        f"until {table.label(ends[0])}. It may hold codes. Say which is right: "
        f"--end {table.argument(ends[0])} or --duration {table.argument(column)}."
    )


def check_one_table(table: Table, found: dict[str, int], guessed: set[str]) -> None:
    """Raise `InputError` if a guessed column seems to belong to a second table on the sheet."""
    empty = [
        table.kind(c) == "missing" and vocabulary.words(name)[:1] in ([], ["unnamed"])
        for c, name in enumerate(table.header)
    ]
    part = np.cumsum(empty)
    named = [column for role, column in found.items() if role not in guessed]
    home = np.bincount(part[named or list(found.values())]).argmax()
    for role, column in found.items():
        if role not in guessed or part[column] == home:
            continue
        # A blank column may be only for looks. Then no other column could have this role.
        rivals = [
            c
            for c in table.value_columns()
            if part[c] == home and c not in found.values() and table.kind(c) == table.kind(column)
            if not vocabulary.is_counter(table.header[c])
        ]
        if rivals:
            raise table.error(
                f"{table.label(column)} is named like the {role}, but a blank column parts it from "
                f"the others, so it may belong to another table. Say with --{role} which column "
                f"is right: {table.listing([*rivals, column])}."
            )


def count_column(table: Table) -> int | None:
    """The column of arrivals in each interval, if the table plainly has a row for each."""

    def of_intervals(column: int) -> bool:
        if {"interval", "hour", "slot", "period"} & {*vocabulary.words(table.header[column])}:
            return True
        if table.kind(column) != "time" or len(table.lines) < 2:
            return False
        steps = np.diff(sampled(table, column)[:50])
        usual = np.median(steps)
        return bool(usual > 0 and np.mean(steps == usual) > 0.7)

    for column in table.value_columns():
        if table.kind(column) == "number" and vocabulary.is_count(table.header[column]):
            others = [c for c in range(len(table.header)) if c != column]
            a_time = any(follows(table, column, c) for c in table.with_role("start"))
            if not a_time and any(map(of_intervals, others)):
                return column
    return None


def label_columns(table: Table, taken: set[int | None]) -> list[int]:
    """The columns, other than those `taken`, that sort the customers into a few kinds."""
    return [
        column
        for column, name in enumerate(table.header)
        if column not in taken
        if table.kind(column) == "text" or vocabulary.is_kind(name)
        if 2 <= len(pd.unique(np.array(table.sample(column), object))) <= 30
    ]
