"""A table as a list of values, as customers to replay, or as a distribution."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from procsim.errors import InputError, Message, ResultWarning
from procsim.randomness import Discrete, Distribution, Empirical, Sequence
from procsim.randomness.distributions import Floats
from procsim.randomness.tables import ROUNDING
from procsim.sentences import Advice
from procsim.tables import clocks, columns, numerals, vocabulary
from procsim.tables.reading import Source, read_table
from procsim.tables.table import Skipped, Table, skipped_note
from procsim.tables.times import HOUR

UNLABELLED_TOTAL = Message("totals_row", "the total of the values above it")


def ends_in_total(table: Table, values: Floats) -> bool:
    """Whether the last of a file's `values` seems to be the sum of the others."""
    if not table.from_file or len(values) < 6 or values.min() < 0 or table.totals:
        return False
    total = values[:-1].sum()
    return total > 2 * values[:-1].max() and math.isclose(values[-1], total, rel_tol=1e-4)


def usual_top(values: Floats) -> float:
    """A high value that a few outliers do not move."""
    return float(np.quantile(values, 0.95, method="lower"))


def outlier_warnings(
    values: Floats, lines: np.ndarray, what: str, limit: float | None = None, power: int = 2
) -> list[Message]:
    """A warning that names the `lines` of values above `limit`, if they change the answer.

    They do if they are a tenth of the sum of the values to this `power`: a line grows with the
    squares of the service times. `what` describes the largest, as "a wait of 900 minutes".
    """
    limit = 10 * usual_top(values) if limit is None else limit
    far = np.flatnonzero(values > limit)
    far, weights = far[np.argsort(-values[far])][:5], values**power
    if not (limit > 0 and weights[far].sum() > weights.sum() / 10):
        return []
    first, *others = lines[far]
    more = f" Check these lines too: {', '.join(map(str, others))}." if others else ""
    text = (
        f"Line {first} has {what}, which is far above the rest and changes the mean wait. "
        f"If it is a mistake, correct or delete the row.{more}"
    )
    return [Message("outlier", text)]


def measure_columns(table: Table) -> list[int]:
    """The columns of numbers or durations, apart from dates and the numbering of the rows."""

    def beside_the_point(column: int) -> bool:
        if table.kind(column) == "time":
            return columns.moments(table, column, table.sample(column)).kind == "stamp"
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
        table.warn(
            "durations_in_minutes",
            "The durations are in minutes.",
            Advice(" Give --time-unit for another unit."),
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
    if table.broken:
        line, reason = table.broken[0]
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


@dataclass(eq=False)
class Values:
    """The usable values of one column, in the order of the file.

    Attributes:
        values: The numbers.
        skipped: The rows that were not used, each with its line and reason.
        warnings: What was assumed, and a count of the skipped rows.
        time_unit: The unit, if you asked for one or the table shows it.
    """

    values: Floats
    skipped: list[Skipped]
    warnings: list[Message]  # these include a count of the skipped rows
    time_unit: str | None  # if it was asked for, or the table shows it


def read_values(
    source: Source,
    column: str | int | None = None,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    time_unit: str | None = None,
) -> Values:
    """Read one column of numbers or durations.

    A row that cannot be used is left out, and is listed in the result's `skipped`.

    Args:
        source: The path of a CSV, TSV or xlsx file, or a data frame.
        column: The column's name, or its number from 1. It is needed if there are several.
        sheet: The name or number of a workbook's sheet.
        decimal: The decimal mark, "point" or "comma", if the file does not show it.
        encoding: The encoding of a text file, such as "cp1252". By default it is detected.
        time_unit: The unit to convert to, such as "minute", if the table shows its own unit.

    >>> import pandas as pd
    >>> read_values(pd.DataFrame({"wait (s)": [30, 90]}), time_unit="minute").values.tolist()
    [0.5, 1.5]
    """
    table = read_table(source, [column], sheet=sheet, decimal=decimal, encoding=encoding)
    return column_values(table, column, time_unit, least=-math.inf)


def column_values(
    table: Table, name: str | int | None, time_unit: str | None, least: float
) -> Values:
    """Read the column `name`, or the only one, in `time_unit`. Skip values below `least`."""
    column = chosen_column(table, name)
    values, time_unit = column_in_unit(table, column, time_unit)
    usable = values >= least
    skipped = table.totals + table.broken
    for row in np.flatnonzero(~usable).tolist():
        reason = columns.why_unusable(table, column, row, values[row])
        skipped.append(Skipped(int(table.lines[row]), reason))
    if not usable.any():
        raise table.error(
            f"{columns.why_unusable(table, column, 0, values[0])}, and no row is usable.", 0
        )
    values = values[usable]
    if ends_in_total(table, values):
        skipped.append(Skipped(int(table.lines[usable][-1]), UNLABELLED_TOTAL))
        values = values[:-1]
    skipped.sort()
    return Values(values, skipped, table.warnings + skipped_note(skipped), time_unit)


def chosen_column(table: Table, name: str | int | None) -> int:
    """The column `name`, or the only one that holds values. Raises `InputError` if unclear."""
    if name is not None:
        return table.find(name)
    found = measure_columns(table) if len(table.header) > 1 else [0]
    if len(found) != 1:
        raise table.error(f"say which column to read with --column: {table.listing(found)}.")
    return found[0]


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
        columns.column_for(table, role) for role in ("arrival", "interarrival", "service")
    )
    first = gap if arrival is None else arrival
    if first is None or service is None:
        raise table.error(
            "a replay needs the columns 'arrival' (or 'interarrival') and 'service', and this has "
            f"{table.listing()}. Rename them in the header."
        )
    services, service_unit = columns.durations(table, service, clocks.leading_unit(table, arrival))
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
                table.warn(
                    "unit_assumed",
                    f"{table.label(column)} states no unit, and was read in {time_unit}s. If "
                    "that is wrong, add the unit, such as (s), to the column's name.",
                )
        gaps, services = convert(gaps, gap_unit, wanted), convert(services, service_unit, wanted)
    issue_warnings(table)
    return {"interarrival": Sequence(gaps), "service": Sequence(services)}


def _gaps(
    table: Table, column: int, date_order: str | None, others: dict[int, Floats]
) -> tuple[Floats, np.ndarray, float | None]:
    """The gaps between the sorted arrivals, the order of the rows, and the unit of the gaps."""
    found = {column: (arrival := columns.moments(table, column))}
    clocks.numbers_to_times(table, found)
    date = columns.date_column(table) if arrival.kind == "clock" else None
    if date is not None:
        found[date] = columns.midnights(table, date)
    elif arrival.kind == "clock":
        arrival.values, _ = clocks.unroll_clock(table, arrival.values)

    def build(order: str) -> tuple[Floats, np.ndarray]:
        read = {c: moments.reading(order) for c, moments in found.items()}
        signed = arrival.kind == "number"
        require_usable(table, others | {c: v if signed else np.abs(v) for c, v in read.items()})
        clock = np.sum(list(read.values()), axis=0)
        rows = np.argsort(clock, kind="stable")
        gaps = np.diff(clock[rows], prepend=0 if signed else clock.min())
        return (gaps if signed else gaps.round(6)), rows

    gaps, rows = columns.in_date_order(
        table, found, date_order, build, lambda a, b: all(map(np.array_equal, a, b))
    )
    return gaps, rows, table.unit(column) if arrival.kind == "number" else 1.0


def read_distribution(
    source: Source,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    time_unit: str | None = None,
) -> Distribution:
    """Read a frequency table, or one column of observations, as a distribution.

    A frequency table has values beside their probabilities, percentages or counts. A row that
    cannot be used raises `InputError`.

    Args:
        source: The path of a CSV, TSV or xlsx file, or a data frame.
        sheet: The name or number of a workbook's sheet.
        decimal: The decimal mark, "point" or "comma", if the file does not show it.
        encoding: The encoding of a text file, such as "cp1252". By default it is detected.
        time_unit: The unit to convert to, such as "minute", if the table shows its own unit.

    Returns:
        A `Discrete` in the order of the frequency table, or an `Empirical` of the one column.

    >>> import pandas as pd
    >>> read_distribution(pd.DataFrame({"service": [5, 10], "count": [2, 3]}))
    discrete({5: 0.4, 10: 0.6})
    """
    table = read_table(source, sheet=sheet, decimal=decimal, encoding=encoding)
    found = [
        c
        for c in measure_columns(table)
        if not vocabulary.key(table.header[c]).startswith(("cum", "kum"))
    ]
    if len(found) == 1 and len(table.value_columns()) == 2 and table.with_role("weight"):
        found = table.value_columns()  # the values are headed "number", as of customers
    weights = [c for c in found if vocabulary.role(table.header[c]) == "weight"]
    plain = [c for c in found if c not in weights]
    if len(found) == 2 and len(weights) != 1:
        plain, weights = found[:1], found[1:]
        if not table.with_role("weight") and any(table.header):
            table.warn(
                "weights_assumed",
                f"{table.label(found[1])} was read as how often {table.label(found[0])} occurs.",
            )
    elif len(found) == 1:
        plain, weights = found, [c for c in table.with_role("weight") if table.kind(c) == "missing"]
    if len(plain) != 1:
        raise table.error(
            "a distribution needs one column of values, alone or beside a column of "
            f"probabilities, percentages or counts, and this has {table.listing()}."
        )
    values, _ = column_in_unit(table, plain[0], time_unit)
    distribution: Distribution
    if weights:
        distribution = _frequencies(table, plain[0], values, weights[0])
    else:
        require_usable(table, {plain[0]: values})
        if ends_in_total(table, values):
            table.totals.append(Skipped(int(table.lines[-1]), UNLABELLED_TOTAL))
            values = values[:-1]
        distribution = Empirical(values)
    issue_warnings(table)
    return distribution


def _frequencies(table: Table, column: int, values: Floats, weight: int) -> Discrete:
    cells = table.cells[:, weight]
    percent = any("%" in cell for cell in cells)
    percent |= not {"%", "percent", "percentage", "pct"}.isdisjoint(
        vocabulary.words(table.header[weight])
    )
    cells[:] = [cell.strip().removesuffix("%") for cell in cells]
    weights = columns.numbers(table, weight)
    if not table.cells[-1, column].strip() and math.isclose(weights[-1], weights[:-1].sum()):
        table.totals.append(Skipped(int(table.lines[-1]), Message("totals_row", "a totals row")))
        values, weights = values[:-1], weights[:-1]
    require_usable(table, {column: values, weight: weights})
    total = weights.sum()
    chances = vocabulary.key(table.header[weight]).startswith("prob")
    counts = total > 0 and (weights % 1 == 0).all() and not (percent or chances)
    if not counts and min(abs(total - 1), abs(total / 100 - 1)) > ROUNDING:
        listed = ", ".join(f"{share:g}" for share in weights[:20])
        raise table.error(
            f"{table.label(weight)} holds {listed}, which sum to {total:g}. Probabilities must sum "
            "to 1 and percentages to 100, and counts must be whole."
        )
    if len(distinct := np.unique(values, return_index=True)[1]) < len(values):
        row = int(np.setdiff1d(np.arange(len(values)), distinct)[0])
        raise table.error(
            f"the value {values[row]:g} is listed twice. A frequency table has one row for each "
            "value, and a list of observations has only one column.",
            row,
        )
    shares = weights if abs(total - 1) < 1e-9 else weights / total
    return Discrete(dict(zip(values.tolist(), shares.tolist(), strict=True)))
