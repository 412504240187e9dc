"""A frequency table, or a column of observations, as a distribution."""

import math

import numpy as np

from procsim.errors import Message
from procsim.inputs.readers.shared import (
    UNLABELLED_TOTAL,
    column_in_unit,
    ends_in_total,
    issue_warnings,
    measure_columns,
    require_usable,
)
from procsim.inputs.tables import columns, vocabulary
from procsim.inputs.tables.reading import Source, read_table
from procsim.inputs.tables.table import Skipped, Table
from procsim.randomness import Discrete, Distribution, Empirical
from procsim.randomness.distributions import Floats
from procsim.randomness.tables import ROUNDING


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
            table.warnings.append(
                Message(
                    "weights_assumed",
                    f"{table.label(found[1])} was read as how often {table.label(found[0])} "
                    "occurs.",
                )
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
