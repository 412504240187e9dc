"""From a log of visits to a model of one station, checked against that log."""

import math
import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from procsim.analysis import Study, replicate, wording
from procsim.analysis.result import Result, announce
from procsim.engine import Model
from procsim.errors import InputError, Message, ResultWarning, brief, code_of, whole
from procsim.inputs.calibration import verdict
from procsim.inputs.calibration.draft import Draft, draft
from procsim.inputs.calibration.log import find_roles, read_log
from procsim.inputs.fitting.choice import Fit
from procsim.inputs.readers.values import skipped_note
from procsim.inputs.tables import vocabulary
from procsim.inputs.tables.table import Skipped, Source, read_table
from procsim.text import json_ready, printable, rounded

CUSTOMERS = 200_000  # to simulate for the check, within the least and most replications
REPLICATIONS = (5, 400)


@dataclass(eq=False, repr=False)
class Calibration(Result):
    """A model fitted to a log. `observed`, `replayed` and `fitted` compare the two."""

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
        return self.reason is None

    @property
    def heading(self) -> str:
        return self._heading

    @property
    def notes(self) -> list[str]:
        chance = wording.span(self.fitted["log_low"], self.fitted["log_high"])
        return [
            "Replayed: the log's own customers, in order of arrival, at the model's servers.",
            f"Fitted: {len(self.study.replications)} runs of the model, seed {self.study.seed}. "
            f"By chance alone, it gives a log this long a mean wait of {chance}.",
        ]

    @property
    def answer(self) -> str:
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
        rows = []
        for name, side in self._sides().items():
            interval = wording.span(side["low"], side["high"]) if "low" in side else ""
            rows.append([name, _wait(side), interval, rounded(side["service_mean"])])
        columns = [f"in {self.time_unit}s", "mean wait", "95% interval", "mean service"]
        return [pd.DataFrame(rows, columns=columns)]

    def to_dict(self) -> dict[str, Any]:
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
        """Save the model's file. A different file of that name is never replaced."""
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


def calibrate(
    source: Source,
    *,
    arrival: str | int | None = None,
    start: str | int | None = None,
    end: str | int | None = None,
    duration: str | int | None = None,
    date: str | int | None = None,
    servers: int | None = None,
    time_unit: str | None = None,
    replications: int | None = None,
    seed: int = 0,
    sheet: str | int | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
) -> Calibration:
    """Fit a model to a file or frame with a row for each customer, and check it against them.

    Columns that are not named are looked for. `time_unit` is that of the model, and of numbers
    whose header states none; by default it is the arrival column's own, or else the minute.
    """
    from procsim.models.file import parse_model  # pydantic is slow to import

    servers = None if servers is None else whole("servers", servers)
    replications = None if replications is None else whole("replications", replications, 2)
    given = {"arrival": arrival, "start": start, "end": end, "duration": duration, "date": date}
    table = read_table(source, given.values(), sheet=sheet, decimal=decimal, encoding=encoding)
    roles = find_roles(table, given)
    if time_unit is None:
        own = table.kind(roles.arrival) == "number" and table.unit(roles.arrival)
        time_unit = next(
            (name for name, size in vocabulary.SECONDS.items() if size == own), "minute"
        )
    time_unit = vocabulary.unit_name(time_unit)
    log = read_log(table, roles, date_order, time_unit)
    found = draft(log, servers, time_unit)
    text = found.text(brief(Path(table.name).name) if table.from_file else "a data frame")
    model = parse_model(text, "calibrated")
    study = _simulate(model, found, replications, seed)

    waits = found.services.wait / found.unit, found.services.replay(found.servers) / found.unit
    service_mean = float(found.service.values.mean())
    observed, replayed = (
        {"wait_mean": float(w.mean()), "service_mean": service_mean} for w in waits
    )
    fitted, reason = verdict.judge(found, study, observed, replayed)
    notes: list[str] = [*table.warnings, *skipped_note(log.skipped), *found.warnings()]
    if reason:
        notes.append(
            Message(
                "log_not_reproduced",
                f"The model does not reproduce the log's waits. The likely reason: {reason}.",
            )
        )
        text = f"# Caution: this model does not reproduce the waits of its log.\n{text}"
    announce(notes)
    return Calibration(
        model=model,
        text=text,
        time_unit=time_unit,
        rows=len(log.arrival),
        unserved=found.unserved,
        periods=len(log.periods.opens),
        servers=found.servers,
        profile=found.profile(),
        service=found.service,
        observed=observed,
        replayed=replayed,
        fitted=fitted,
        study=study,
        reason=reason,
        skipped=log.skipped,
        warnings=notes,
        _heading=found.heading(),
    )


def _simulate(model: Model, found: Draft, replications: int | None, seed: int) -> Study:
    if replications is None:
        replications = int(np.clip(math.ceil(CUSTOMERS / found.customers_per_run), *REPLICATIONS))
    # The verdict says what matters of a run, in terms of the log.
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        return replicate(model, replications=replications, seed=seed)
