"""The steps of a calibration: read the log, draft a model, simulate it, and judge it."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from procsim.analysis import Study, replicate
from procsim.analysis.result import announce
from procsim.engine import Model
from procsim.errors import Message, ResultWarning, brief, whole
from procsim.inputs.calibration import verdict
from procsim.inputs.calibration.cautions import draft_warnings
from procsim.inputs.calibration.draft import Draft, draft_model
from procsim.inputs.calibration.log import read_log
from procsim.inputs.calibration.result import Calibration
from procsim.inputs.calibration.roles import find_roles
from procsim.inputs.calibration.writing import heading, model_text
from procsim.inputs.tables import vocabulary
from procsim.inputs.tables.reading import Source, read_table
from procsim.inputs.tables.table import skipped_note

CUSTOMERS = 200_000  # to simulate for the check, within the least and most replications
REPLICATIONS = (5, 400)


def calibrate(
    source: Source,
    *,
    arrival: str | int | None = None,
    start: str | int | None = None,
    end: str | int | None = None,
    duration: str | int | None = None,
    date: str | int | None = None,
    wait: str | int | None = None,
    outcome: str | int | None = None,
    served: str | Sequence[str] | None = None,
    where: str | Sequence[str] = (),
    classes: str | int | None = None,
    servers: int | None = None,
    time_unit: str | None = None,
    replications: int | None = None,
    seed: int = 0,
    sheet: str | int | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
) -> Calibration:
    """Build a model of one station from a log, and check that it reproduces the log's waits.

    The log has a row for each customer. Give a column by its name, or its number from 1. Columns
    with usual names, such as "arrival", are found without help.

    Args:
        source: The path of a CSV, TSV or xlsx file, or a data frame.
        arrival: The column of arrival times.
        start: The column of the times when service began.
        end: The column of the times when service ended.
        duration: A column of service times, in place of `end`.
        date: The column of dates, beside clock times.
        wait: A column of waits, in place of `start`.
        outcome: The column that says who was served, and who left.
        served: The outcomes that mean served. Usual words are known without help.
        where: Conditions that a row must meet, such as "type=sales" or "weekday!=Sat,Sun".
        classes: The column of each customer's class.
        servers: The number of servers. By default it is estimated.
        time_unit: The unit of the model, and of numbers whose header states none. The default is
            the unit of the arrival column, or else the minute.
        replications: The runs of the model for the check. By default 5 to 400.
        seed: The seed of those runs.
        sheet: The name or number of a workbook's sheet.
        decimal: The decimal mark, "point" or "comma", if the file does not show it.
        date_order: "dmy" or "mdy", for dates such as 01/02/2024.
        encoding: The encoding of a text file, such as "cp1252". By default it is detected.

    Returns:
        A `Calibration`. Check its `reproduces` before you use its `model`.

    >>> import pandas as pd
    >>> log = pd.DataFrame({"arrival": [0, 1, 2, 3], "start": [0, 2, 4, 6], "end": [2, 4, 6, 8]})
    >>> result = calibrate(log, replications=2)
    >>> result.servers, result.observed["wait_mean"]
    (1, 1.5)
    """
    import tomlkit

    from procsim.models.file import parse_model  # pydantic is slow to import

    servers = None if servers is None else whole("servers", servers)
    replications = None if replications is None else whole("replications", replications, 2)
    given = {"arrival": arrival, "start": start, "end": end, "duration": duration, "date": date}
    given |= {"wait": wait, "outcome": outcome, "classes": classes}
    table = read_table(source, given.values(), sheet=sheet, decimal=decimal, encoding=encoding)
    roles = find_roles(table, given)
    if time_unit is None:
        own = table.kind(roles.arrival) == "number" and table.unit(roles.arrival)
        time_unit = next(
            (name for name, size in vocabulary.SECONDS.items() if size == own), "minute"
        )
    time_unit = vocabulary.unit_name(time_unit)
    log = read_log(table, roles, date_order, time_unit, served, where or ())
    draft = draft_model(log, servers, time_unit)
    text = model_text(draft, brief(Path(table.name).name) if table.from_file else "a data frame")
    model = parse_model(text, "calibrated")
    study = _simulate(model, draft, replications, seed)

    waits = draft.services.wait / draft.unit, draft.services.replay(draft.servers) / draft.unit
    service_mean = float(draft.service.values.mean())
    observed, replayed = (
        {"wait_mean": float(w.mean()), "service_mean": service_mean} for w in waits
    )
    fitted, reason = verdict.judge(draft, study, observed, replayed)
    notes: list[str] = [*table.warnings, *skipped_note(log.skipped), *draft_warnings(draft)]
    if reason:
        notes.append(
            Message(
                "log_not_reproduced",
                f"The model does not reproduce the log's waits. The likely reason: {reason}.",
            )
        )
        caution = f"It does not reproduce the waits of its log. The likely reason: {reason}."
        text = f"{tomlkit.dumps({'caution': caution})}\n{text}"
        model = parse_model(text, "calibrated")
    announce(notes)
    return Calibration(
        model=model,
        text=text,
        time_unit=time_unit,
        rows=len(log.arrival),
        unserved=draft.unserved,
        periods=len(log.periods.opens),
        servers=draft.servers,
        profile=draft.profile(),
        service=draft.service,
        observed=observed,
        replayed=replayed,
        fitted=fitted,
        study=study,
        reason=reason,
        skipped=log.skipped,
        warnings=notes,
        _heading=heading(draft),
    )


def _simulate(model: Model, draft: Draft, replications: int | None, seed: int) -> Study:
    if replications is None:
        replications = int(np.clip(math.ceil(CUSTOMERS / draft.customers_per_run), *REPLICATIONS))
    # The verdict says what matters of a run, in terms of the log.
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        return replicate(model, replications=replications, seed=seed)
