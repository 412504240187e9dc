"""Fitting a distribution to observed durations."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from procsim.analysis.result import Result, announce
from procsim.errors import Message, code_of
from procsim.inputs.fitting.likelihood import Candidate, Sample, candidates
from procsim.inputs.readers.values import column_values
from procsim.inputs.tables.table import Skipped, Source, read_table
from procsim.randomness import Constant, Discrete, Distribution, Empirical
from procsim.randomness.distributions import Floats
from procsim.text import json_ready, rounded

LEVEL = 0.01  # of the tests of fit, trend and autocorrelation
_Z = 2.576  # the two-sided normal quantile for LEVEL
FEW = 30
MAX_EMPIRICAL = 1000  # values in the text of an empirical distribution


@dataclass(eq=False, repr=False)
class Fit(Result):
    """Distributions fitted to some durations. `distribution` is the one to use."""

    values: Floats
    fits: list[Candidate]  # by rising AIC
    distribution: Distribution
    resolution: float  # the step that the values were rounded to, or 0
    time_unit: str | None
    skipped: list[Skipped]
    warnings: list[str]

    @property
    def heading(self) -> str:
        unit = f", in {self.time_unit}s" if self.time_unit else ""
        mean, sd = self.values.mean(), self.values.std(ddof=min(len(self.values) - 1, 1))
        count = f"{len(self.values):,} value{'s' * (len(self.values) > 1)}"
        return f"{count}{unit}: mean {rounded(mean)}, sd {rounded(sd)}"

    @property
    def notes(self) -> list[str]:
        return [f"A lower AIC is better. A p-value below {LEVEL} rejects the family."]

    @property
    def answer(self) -> str:
        if isinstance(self.distribution, Constant):
            return f"Use the constant {self.distribution}: the values do not vary."
        if self._empirical:
            return "No family is shown to fit. Use the empirical distribution of the values."
        return (
            f"Use {self.distribution}\n"
            "It has the lowest AIC of those that pass the test and keep the mean."
        )

    @property
    def _empirical(self) -> bool:
        return isinstance(self.distribution, Empirical | Discrete)

    def __str__(self) -> str:
        # On one line, to be pasted, and first, so that its length does not hide the answer.
        text = f"The empirical distribution:\n{self.distribution}\n\n" if self._empirical else ""
        return text + super().__str__()

    def tables(self) -> list[pd.DataFrame]:
        def cell(value: float, places: int) -> str:
            return "-" if math.isnan(value) else f"{value:.{places}f}"

        rows = [
            (str(c.distribution), cell(c.aic, 1), cell(c.ks, 3), cell(c.p_value, 3))
            for c in self.fits
        ]
        return [pd.DataFrame(rows, columns=["distribution", "AIC", "KS", "p-value"])] * bool(rows)

    def summary(self) -> pd.DataFrame:
        """One row for each family, best first."""
        rows = [
            (str(c.distribution), c.distribution.mean, c.distribution.sd, c.aic, c.ks, c.p_value)
            for c in self.fits
        ]
        columns = ["distribution", "mean", "sd", "aic", "ks", "p_value"]
        return pd.DataFrame(rows, columns=columns).set_index("distribution")

    def to_dict(self) -> dict[str, Any]:
        content = {
            "format": 1,
            "n": len(self.values),
            "mean": self.values.mean(),
            "time_unit": self.time_unit,
            "recommended": self.distribution,
            "fits": [vars(candidate) for candidate in self.fits],
            "skipped": [row.to_dict() for row in self.skipped],
            "warnings": self.warnings,
            "warning_codes": [code_of(message) for message in self.warnings],
        }
        return dict(json_ready(content))


def fit(
    source: "Source | Iterable[float]",
    column: str | int | None = None,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    time_unit: str | None = None,
) -> Fit:
    """Fit each family by maximum likelihood to a column of durations, or to a list of them."""
    table = read_table(source, [column], sheet=sheet, decimal=decimal, encoding=encoding)
    read = column_values(table, column, time_unit, least=0)
    if not ((read.values == 0) | ((read.values > 1e-100) & (read.values < 1e100))).all():
        raise table.error("some values are too large or small to be durations. Change their unit.")
    result = fit_values(read.values, read.time_unit)
    result.skipped, result.warnings = read.skipped, [*read.warnings, *result.warnings]
    announce(result.warnings)
    return result


def fit_values(values: Floats, time_unit: str | None, *, differences: bool = False) -> Fit:
    """`differences` says that each value is one clock reading less another."""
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
    sample = Sample(values, differences)
    fits = candidates(sample)
    # A family can pass the test and still have a tail that takes its mean far from the values'.
    leeway = max(0.1, _Z * sample.sd / math.sqrt(sample.n)) + sample.step / 2
    passed = (c.distribution for c in fits if c.p_value >= LEVEL)
    near = (law for law in passed if abs(law.mean / sample.scale - 1) <= leeway)
    chosen = next(near, None) or empirical(values)
    # Two readings of a clock agree now and then, which is no sign of missing values.
    if (zeros := int((values == 0).sum())) > differences * len(values) / 50:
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
        values, fits, chosen, sample.resolution, time_unit, [], [*notes, *_dependence(values)]
    )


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


def _dependence(values: Floats) -> list[Message]:
    """Warnings for what independent draws would not show. Ranks keep outliers from deciding."""
    n = len(values)
    if n < 10:
        return []
    steps = np.diff(values)
    if (steps >= 0).all() or (steps <= 0).all():
        return [
            Message(
                "sorted_values",
                "The values only rise or only fall: they are sorted, clock times, or a trend.",
            )
        ]
    # A long series is judged on pairs of neighbours from all along it.
    rows = np.arange(0, n - 1, n // 100_000 + 1)
    ranks = pd.DataFrame({"at": rows, "value": values[rows], "next": values[rows + 1]}).rank()
    trend, lag = ranks.corr().loc["value", ["at", "next"]]
    least = max(_Z / math.sqrt(len(rows)), 0.05)
    if abs(trend) > least:
        return [
            Message(
                "trend",
                f"The values have a trend: their mean is {rounded(values[: n // 2].mean())} in the "
                f"first half and {rounded(values[n // 2 :].mean())} in the second (rank "
                f"correlation {trend:.2f}). One distribution does not describe them all.",
            )
        ]
    if abs(lag) > least:
        return [
            Message(
                "autocorrelation",
                f"The values show autocorrelation ({lag:.2f} between neighbours). A model draws "
                "them independently, so its waits will differ, and the p-values are unreliable.",
            )
        ]
    return []
