"""The result for a log that has arrivals and service times, and no waits to check a model with."""

import math
from dataclasses import replace

from procsim.inputs.calibration.cautions import draft_warnings
from procsim.inputs.calibration.count_model import CountCalibration
from procsim.inputs.calibration.draft import Draft
from procsim.inputs.calibration.writing import heading, model_text
from procsim.inputs.tables.table import Table, skipped_note


def unchecked_model(draft: Draft, table: Table, origin: str) -> CountCalibration:
    """The model of `draft`. Unless its servers were given, it has the fewest that keep up."""
    from procsim.models.file import parse_model  # pydantic is slow to import

    log = draft.log
    if not draft.servers_given:
        load = draft.arrivals.rates.max() * draft.unit * draft.service.distribution.mean
        draft = replace(draft, servers=math.floor(load) + 1)
    text = model_text(draft, origin)
    return CountCalibration(
        model=parse_model(text, "calibrated"),
        text=text,
        time_unit=draft.time_unit,
        rows=len(log.arrival),
        periods=len(log.periods.opens),
        servers=draft.servers,
        profile=draft.profile(),
        service=draft.service.distribution,
        skipped=log.skipped,
        warnings=[*table.warnings, *skipped_note(log.skipped), *draft_warnings(draft)],
        _heading=heading(draft),
        columns=log.columns,
    )
