"""Chooses the distribution to use for some durations, and warns of what may mislead."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from procsim.analysis.result import announce
from procsim.errors import Message
from procsim.inputs.fitting.cautions import CRITICAL_Z, LEVEL, counts_warnings, dependence_warnings
from procsim.inputs.fitting.likelihood import Candidate, ScaledSample, candidates
from procsim.inputs.fitting.result import Fit
from procsim.inputs.readers import chosen_column, column_values, outlier_warnings
from procsim.randomness import Constant, Discrete, Distribution, Empirical
from procsim.randomness.distributions import Floats
from procsim.tables.reading import Source, read_table
from procsim.text import rounded

MAX_EMPIRICAL = 1000  # values in the text of an empirical distribution
FEW = 30


def empirical(values: Floats) -> Distribution:
    """The values' own distribution, with their mean, in a text short enough to paste."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(values) > MAX_EMPIRICAL and len(distinct) <= MAX_EMPIRICAL // 2:
        return _table(distinct, counts)
    if len(values) <= MAX_EMPIRICAL:
        return Empirical(_short(np.sort(values)))
    # Neighbours merge into their mean. The groups shrink towards the top, since the few longest
    # values carry much of the variance, and so of the wait.
    ranks = (1 - np.linspace(1, 0, MAX_EMPIRICAL // 2, endpoint=False) ** 3) * len(values)
    firsts = np.unique(ranks.astype(int))
    counts = np.diff(firsts, append=len(values))
    return _table(np.add.reduceat(np.sort(values), firsts) / counts, counts)


def _short(values: Floats) -> list[float]:
    return [float(f"{value:.7g}") for value in values.tolist()]


def _table(values: Floats, counts: np.ndarray) -> Discrete:
    shares = pd.Series(counts / counts.sum()).groupby(_short(values)).sum()
    return Discrete(dict(zip(shares.index.tolist(), _short(shares.to_numpy()), strict=True)))


def fit(
    source: "Source | Iterable[float]",
    column: str | int | None = None,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    time_unit: str | None = None,
) -> Fit:
    """Fit distributions to observed durations, and choose one to use.

    Each family is fitted by maximum likelihood. The choice has the lowest AIC of those that pass
    a test of fit and keep the mean. If none does, it is the empirical distribution.

    Args:
        source: A list of durations, a data frame, or the path of a CSV, TSV or xlsx file.
        column: The column's name, or its number from 1. It is needed if there are several.
        sheet: The name or number of a workbook's sheet.
        decimal: The decimal mark, "point" or "comma", if the file does not show it.
        encoding: The encoding of a text file, such as "cp1252". By default it is detected.
        time_unit: The unit to convert to, such as "minute", if the table shows its own unit.

    Returns:
        A `Fit`. Print it to compare the families, or use its `distribution` in a model.

    >>> durations = np.random.default_rng(1).exponential(4, size=500)
    >>> round(fit(durations).distribution.mean)
    4
    """
    table = read_table(source, [column], sheet=sheet, decimal=decimal, encoding=encoding)
    read = column_values(table, column, time_unit, least=0)
    if not ((read.values == 0) | ((read.values > 1e-100) & (read.values < 1e100))).all():
        raise table.error("some values are too large or small to be durations. Change their unit.")
    result = fit_values(read.values, read.time_unit)
    counts = counts_warnings(table, chosen_column(table, column), read.values)
    lines = table.lines[~np.isin(table.lines, [row.line for row in read.skipped])]
    outliers = outlier_warnings(read.values, lines, f"a value of {rounded(read.values.max())}")
    result.skipped = read.skipped
    result.warnings = [*read.warnings, *counts, *outliers, *result.warnings]
    announce(result.warnings)
    return result


def fit_values(values: Floats, time_unit: str | None, *, differences: bool = False) -> Fit:
    """Fit to `values` in `time_unit`. Warnings are kept in the result, and are not issued.

    `differences` says that each value is one clock reading less another.
    """
    notes: list[str] = []
    if len(values) < FEW:
        few = "is only 1 value" if len(values) == 1 else f"are only {len(values)} values"
        notes.append(
            Message(
                "few_values",
                f"There {few}. "
                f"With fewer than {FEW}, the mean is uncertain and nearly any family passes the "
                "test.",
            )
        )
    if np.ptp(values) <= 1e-9 * values.max():
        constant = Constant(float(f"{values[0]:.10g}"))
        only = Candidate(constant, math.nan, 0.0, math.nan)
        return Fit(values, [only], constant, 0.0, time_unit, [], notes)
    sample = ScaledSample(values, differences)
    fits = candidates(sample)
    # A family can pass the test and still have a tail that takes its mean far from the values'.
    leeway = max(0.1, CRITICAL_Z * sample.sd / math.sqrt(sample.n)) + sample.step / 2
    passed = (c.distribution for c in fits if c.p_value >= LEVEL)
    near = (each for each in passed if abs(each.mean / sample.scale - 1) <= leeway)
    chosen = next(near, None) or empirical(values)
    # Two readings of a clock agree now and then, which is no sign of missing values.
    if (zeros := int((values == 0).sum())) > (len(values) / 50 if differences else 0):
        notes.append(
            Message(
                "zero_values",
                f"{zeros:,} of the values {'is' if zeros == 1 else 'are'} 0, which the fits take "
                f"to mean below {sample.floor * sample.scale:.3g}. If 0 marks a missing value, "
                "leave those cells blank.",
            )
        )
    if sample.step > sample.sd / 2:
        notes.append(
            Message(
                "coarse_rounding",
                f"The values come in steps of {sample.resolution:.4g}, which is coarse for their "
                "spread. The fits take this for rounding, and say little about the shape.",
            )
        )
    if abs(chosen.mean / sample.scale - 1) > 0.03:
        notes.append(
            Message(
                "fitted_mean_differs",
                f"The mean of {chosen} is {rounded(chosen.mean)}, and that of the values is "
                f"{rounded(sample.scale)}. Waits at a busy station are sensitive to such a "
                "difference.",
            )
        )
    return Fit(
        values,
        fits,
        chosen,
        sample.resolution,
        time_unit,
        [],
        [*notes, *dependence_warnings(values)],
    )
