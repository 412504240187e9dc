"""A table of customers, as the times that a run replays."""

import numpy as np

from procsim.errors import Message
from procsim.inputs.readers.shared import convert, issue_warnings, require_usable
from procsim.inputs.tables import columns, headings, timeline, vocabulary
from procsim.inputs.tables.reading import Source, read_table
from procsim.inputs.tables.table import Table
from procsim.randomness import Sequence
from procsim.randomness.distributions import Floats


def read_replay(
    source: Source,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    time_unit: str = "minute",
) -> dict[str, Sequence]:
    """Read a table with a row for each customer, for the `replay` option of a run.

    It needs the columns "arrival" (or "interarrival") and "service". Arrivals that are numbers
    count from 0. Clock times and dates count from the first arrival. A row that cannot be used
    raises `InputError`.

    Args:
        source: The path of a CSV, TSV or xlsx file, or a data frame.
        sheet: The name or number of a workbook's sheet.
        decimal: The decimal mark, "point" or "comma", if the file does not show it.
        encoding: The encoding of a text file, such as "cp1252". By default it is detected.
        date_order: "dmy" or "mdy", for dates such as 01/02/2024.
        time_unit: The unit to convert to, such as "minute", if the table shows its own unit.

    Returns:
        The "interarrival" and the "service" times, in order of arrival.

    >>> import pandas as pd
    >>> read_replay(pd.DataFrame({"arrival": [1, 3], "service": [4, 2]}))
    {'interarrival': sequence([1, 2]), 'service': sequence([4, 2])}
    """
    table = read_table(source, sheet=sheet, decimal=decimal, encoding=encoding)
    arrival, gap, service = (
        headings.column_for(table, role) for role in ("arrival", "interarrival", "service")
    )
    first = gap if arrival is None else arrival
    if first is None or service is None:
        raise table.error(
            "a replay needs the columns 'arrival' (or 'interarrival') and 'service', and this has "
            f"{table.listing()}. Rename them in the header."
        )
    services, service_unit = columns.durations(
        table, service, timeline.leading_unit(table, arrival)
    )
    if arrival is None:
        gaps, gap_unit = columns.durations(table, first)
        require_usable(table, {first: gaps, service: services})
    else:
        gaps, order, gap_unit = _gaps(table, arrival, date_order, {service: services})
        services = services[order]
    if gap_unit or service_unit:
        time_unit = vocabulary.unit_name(time_unit)
        wanted = vocabulary.SECONDS[time_unit]
        for column, own, other in (
            (first, gap_unit, service_unit),
            (service, service_unit, gap_unit),
        ):
            if own is None and other != wanted:
                table.warnings.append(
                    Message(
                        "unit_assumed",
                        f"{table.label(column)} states no unit, and was read in {time_unit}s. If "
                        "that is wrong, add the unit, such as (s), to the column's name.",
                    )
                )
        gaps, services = convert(gaps, gap_unit, wanted), convert(services, service_unit, wanted)
    issue_warnings(table)
    return {"interarrival": Sequence(gaps), "service": Sequence(services)}


def _gaps(
    table: Table, column: int, date_order: str | None, others: dict[int, Floats]
) -> tuple[Floats, np.ndarray, float | None]:
    """The gaps between the sorted arrivals, the order of the rows, and the unit of the gaps."""
    found = {column: (arrival := timeline.moments(table, column))}
    timeline.numbers_to_times(table, found)
    date = headings.date_column(table) if arrival.kind == "clock" else None
    if date is not None:
        found[date] = timeline.midnights(table, date)
    elif arrival.kind == "clock":
        arrival.values, _ = timeline.unroll_clock(table, arrival.values)

    def build(order: str) -> tuple[Floats, np.ndarray]:
        read = {c: moments.reading(order) for c, moments in found.items()}
        signed = arrival.kind == "number"
        require_usable(table, others | {c: v if signed else np.abs(v) for c, v in read.items()})
        clock = np.sum(list(read.values()), axis=0)
        rows = np.argsort(clock, kind="stable")
        gaps = np.diff(clock[rows], prepend=0 if signed else clock.min())
        return (gaps if signed else gaps.round(6)), rows

    gaps, rows = timeline.in_date_order(
        table, found, date_order, build, lambda a, b: all(map(np.array_equal, a, b))
    )
    return gaps, rows, table.unit(column) if arrival.kind == "number" else 1.0
