"""What `calibrate` returns."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from procsim.analysis import Study, wording
from procsim.analysis.result import Result
from procsim.engine import Model
from procsim.errors import InputError, code_of
from procsim.inputs.fitting.result import Fit
from procsim.inputs.tables.table import Skipped
from procsim.text import json_ready, printable, rounded


@dataclass(eq=False, repr=False)
class Calibration(Result):
    """A model fitted to a log, as `calibrate` returns it.

    Attributes:
        model: The model, ready to run.
        text: The text of its file.
        time_unit: The unit of all its times.
        rows: The rows that were used.
        unserved: The customers who left without service.
        periods: The days or opening periods in the log.
        servers: The servers in the model.
        profile: The `observed` and `fitted` arrival rates, from each `start` to `end`.
        service: The fit of the service times.
        observed: The mean wait and service time in the log.
        replayed: The same, for the log's own customers at the model's servers.
        fitted: The same, for runs of the model.
        study: Those runs.
        reason: Why the model does not reproduce the log, or None if it does.
        skipped: The rows that were not used.
        warnings: What to know before you trust the model.
    """

    model: Model
    text: str  # of the model's file
    time_unit: str
    rows: int
    unserved: int
    periods: int
    servers: int
    profile: pd.DataFrame  # arrival rates, `observed` and `fitted`, from `start` to `end`
    service: Fit
    observed: dict[str, float]
    replayed: dict[str, float]
    fitted: dict[str, float]
    study: Study  # the replications behind `fitted`
    reason: str | None  # why the model does not reproduce the log, if it does not
    skipped: list[Skipped]
    warnings: list[str]
    _heading: str

    @property
    def reproduces(self) -> bool:
        """Whether the model's mean wait is consistent with the log's."""
        return self.reason is None

    @property
    def heading(self) -> str:
        """The log and each part of the model, in a few lines."""
        return self._heading

    @property
    def notes(self) -> list[str]:
        """What "replayed" and "fitted" mean in the table."""
        chance = wording.span(self.fitted["log_low"], self.fitted["log_high"])
        return [
            "Replayed: the log's own customers, in order of arrival, at the model's servers.",
            f"Fitted: {len(self.study.replications)} runs of the model, seed {self.study.seed}. "
            f"By chance alone, it gives a log this long a mean wait of {chance}.",
        ]

    @property
    def answer(self) -> str:
        """Whether the model reproduces the log, and if not, the likely reason."""
        observed, replayed, fitted = map(_wait, self._sides().values())
        waits = (
            f"the mean wait is {observed} {self.time_unit}s observed, {replayed} replayed and "
            f"{fitted} fitted"
        )
        if self.reproduces:
            loose = self.fitted["log_high"] > 2 * self.fitted["wait_mean"]
            caution = " The log is too short for a close check." * loose
            return f"The model is consistent with the log: {waits}.{caution}"
        return f"The model does not reproduce the log: {waits}. The likely reason: {self.reason}."

    def summary(self) -> pd.DataFrame:
        """The three mean waits and service times. `low` and `high` bound the fitted wait."""
        frame = pd.DataFrame.from_dict(self._sides(), orient="index")
        return frame[["wait_mean", "low", "high", "service_mean"]]

    def tables(self) -> list[pd.DataFrame]:
        """The printed table of waits. Use `summary` for its numbers."""
        rows = []
        for name, side in self._sides().items():
            interval = wording.span(side["low"], side["high"]) if "low" in side else ""
            rows.append([name, _wait(side), interval, rounded(side["service_mean"])])
        columns = [f"in {self.time_unit}s", "mean wait", "95% interval", "mean service"]
        return [pd.DataFrame(rows, columns=columns)]

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, as `--json` prints it."""
        steps = self.profile[self.profile["fitted"].diff() != 0]
        content = {
            "format": 1,
            "time_unit": self.time_unit,
            "seed": self.study.seed,
            "replications": len(self.study.replications),
            "rows": self.rows,
            "unserved": self.unserved,
            "skipped": [row.to_dict() for row in self.skipped],
            "periods": self.periods,
            "servers": self.servers,
            "rates": steps[["start", "fitted"]].to_numpy(),
            "service": self.service.distribution,
            **self._sides(),
            "reproduces": self.reproduces,
            "reason": self.reason,
            "warnings": self.warnings,
            "warning_codes": [code_of(message) for message in self.warnings],
        }
        return dict(json_ready(content))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the model's file. A different file of that name is never replaced.

        Args:
            path: Where to save it. The name must end in .toml.
        """
        path, content = Path(os.path.expanduser(path)), self.text.encode()
        if path.suffix != ".toml":
            raise InputError(f"A model's file needs a name that ends in .toml: {printable(path)}.")
        try:
            if not (path.is_file() and path.read_bytes() == content):
                with path.open("xb") as file:
                    file.write(content)
        except OSError as error:
            fix = "Delete it, or choose" if isinstance(error, FileExistsError) else "Choose"
            raise InputError(
                f"Cannot write {printable(path)}: {error.strerror}. {fix} another name."
            ) from None

    def _sides(self) -> dict[str, dict[str, float]]:
        return {"observed": self.observed, "replayed": self.replayed, "fitted": self.fitted}


def _wait(side: dict[str, float]) -> str:
    return rounded(side["wait_mean"], side.get("half_width"))
