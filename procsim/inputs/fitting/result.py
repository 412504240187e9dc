"""What `fit` returns."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from procsim.analysis.result import Chart, Detail, Plot, Result
from procsim.analysis.table import Column, Table
from procsim.analysis.wording import Number, count
from procsim.inputs.fitting.cautions import LEVEL
from procsim.inputs.fitting.families import significant
from procsim.inputs.fitting.likelihood import Candidate
from procsim.randomness import Constant, Discrete, Distribution, Empirical
from procsim.randomness.distributions import Floats
from procsim.sentences import Advice, Sentence
from procsim.tables.table import Skipped
from procsim.text import json_ready, rounded

MOST_SKIPPED = 50  # rows that a page lists


@dataclass(eq=False, repr=False)
class Fit(Result):
    """Distributions fitted to some durations, as `fit` returns them.

    Attributes:
        values: The durations that were used.
        fits: The best fit of each family, lowest AIC first.
        distribution: The one to use.
        resolution: The step that the values were rounded to, or 0.
        time_unit: The unit of the values, if it is known.
        skipped: The rows that were not used.
        warnings: What may make the fit misleading.
    """

    values: Floats
    fits: list[Candidate]
    distribution: Distribution
    resolution: float
    time_unit: str | None
    skipped: list[Skipped]
    warnings: list[str]

    @property
    def heading(self) -> str:
        """The number of values, with their mean and standard deviation."""
        unit = f", in {self.time_unit}s" if self.time_unit else ""
        mean, sd = self.values.mean(), self.values.std(ddof=min(len(self.values) - 1, 1))
        return f"{count(len(self.values), 'value')}{unit}: mean {rounded(mean)}, sd {rounded(sd)}"

    @property
    def notes(self) -> list[str]:
        """How to read the table, and the error of the mean."""
        notes = [f"A lower AIC is better. A p-value below {LEVEL} rejects the family."]
        if self.mean_error > 1e-9:
            error = f"{significant(100 * self.mean_error, 2):g}%"
            flag = Advice(f" For a run: --uncertain service={error}")
            notes.append(Sentence(f"The mean has a standard error of {error}.", flag))
        return notes

    @property
    def mean_error(self) -> float:
        """The relative standard error of the mean, if the values are independent. NaN for one."""
        if len(self.values) < 2 or not self.values.any():
            return math.nan
        return float((self.values / self.values.mean()).std(ddof=1) / math.sqrt(len(self.values)))

    @property
    def answer(self) -> str:
        """Which distribution to use, and why."""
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

    def typed_tables(self) -> list[Table]:
        """:meta private:"""

        def numbers(field: str, places: int) -> list[Number | None]:
            values = (getattr(candidate, field) for candidate in self.fits)
            return [None if math.isnan(x) else Number(f"{x:.{places}f}", x) for x in values]

        names = [str(candidate.distribution) for candidate in self.fits]
        columns = [
            Column("distribution", names),
            Column("AIC", numbers("aic", 1)),
            Column("KS", numbers("ks", 3)),
            Column("p-value", numbers("p_value", 3)),
        ]
        marked = names.index(chosen) if (chosen := str(self.distribution)) in names else None
        return [Table(columns, marked)] if names else []

    def plots(self) -> list[Plot]:
        """:meta private:"""
        return [Plot("histogram"), Plot("qq")]

    def sheets(self) -> list[Detail]:
        """:meta private:"""
        head = f"value ({self.time_unit}s)" if self.time_unit else "value"
        return [Detail("Values", Table([Column(head, self.values.tolist())])), *self.details()]

    def chart(self) -> Chart:
        """:meta private:"""
        percents = np.array([1, *range(5, 100, 5), 99])
        series = [
            Column("data", np.percentile(self.values, percents).tolist()),
            Column("fitted", np.asarray(self.distribution.ppf(percents / 100)).tolist()),
        ]
        across, axis = Column("percentile", percents.tolist()), f"{self.time_unit or 'value'}s"
        return Chart("The data and the chosen distribution", across, series, axis, lines=True)

    def details(self) -> list[Detail]:
        """:meta private:"""
        details = skipped_details(self.skipped)
        if self._empirical:
            details.append(Detail("The empirical distribution", str(self.distribution)))
        return details

    def summary(self) -> pd.DataFrame:
        """One row for each family, best first."""
        rows = [
            (str(c.distribution), c.distribution.mean, c.distribution.sd, c.aic, c.ks, c.p_value)
            for c in self.fits
        ]
        columns = ["distribution", "mean", "sd", "aic", "ks", "p_value"]
        return pd.DataFrame(rows, columns=columns).set_index("distribution")

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, as `--json` prints it."""
        content = {
            "format": 1,
            "n": len(self.values),
            "mean": self.values.mean(),
            "mean_error": self.mean_error,
            "time_unit": self.time_unit,
            "recommended": self.distribution,
            "fits": [vars(candidate) for candidate in self.fits],
            "skipped": [row.to_dict() for row in self.skipped],
            **self._warnings_as_json(),
        }
        return dict(json_ready(content))


def skipped_details(skipped: list[Skipped]) -> list[Detail]:
    """The table of the rows that were not used, if there are any."""
    if not skipped:
        return []
    lines, reasons = zip(*skipped[:MOST_SKIPPED], strict=True)
    table = Table([Column("line", [Number(str(n), n) for n in lines]), Column("reason", reasons)])
    more = len(skipped) - len(lines)
    return [Detail("Rows that were skipped", table, f"And {more:,} more." if more else "")]
