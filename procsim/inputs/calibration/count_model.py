"""The model that a table of counts gives."""

import math

import pandas as pd

from procsim.analysis.wording import count
from procsim.errors import Message
from procsim.inputs.calibration.draft import STATION
from procsim.inputs.calibration.model_file import ModelFile, parsed
from procsim.inputs.calibration.result import CountCalibration
from procsim.inputs.calibration.uncertainty import errors_of_counts
from procsim.inputs.calibration.wording import clock_text, columns_line, errors_lines
from procsim.inputs.fitting.families import significant
from procsim.inputs.logs.counts import Counts
from procsim.randomness import Exponential
from procsim.tables.table import skipped_note
from procsim.tables.times import DAY
from procsim.tables.vocabulary import SECONDS
from procsim.text import rounded
from procsim.toml_writer import Noted

_PLACEHOLDER = (
    "The table of counts had no handling time, so the service time is a placeholder. Waits and "
    f"staffing mean nothing until you put your own in `service` under [stations.{STATION}]."
)


def count_model(
    counts: Counts, servers: int | None, time_unit: str, origin: str, assumed: list[Message]
) -> CountCalibration:
    """Poisson arrivals at the rates of `counts`, to one station.

    Args:
        counts: The arrivals of an average day.
        servers: The number of servers, if the user gave one.
        time_unit: The unit of the model.
        origin: The table's name, for a comment in the file.
        assumed: The warnings from reading the table.
    """
    unit = SECONDS[time_unit]
    profile = _profile(counts, unit)
    notes: list[str] = [*assumed, *skipped_note(counts.skipped)]
    service = None
    if counts.service_mean is None:
        notes.append(Message("service_placeholder", _PLACEHOLDER))
        about_service = "not in the table, so a placeholder"
    else:
        service = Exponential(mean=significant(counts.service_mean / unit, 5))
        about_service = "the table's mean, weighted by the counts; the shape is assumed"
    written = service or Exponential(mean=1)
    about_servers = "as given"
    if servers is None:
        load = profile["fitted"].max() * written.mean
        servers = math.ceil(load + math.sqrt(load))  # the square-root rule
        about_servers = "a first guess for the busiest interval, not from the table"
    extent = f"{counts.total:,.0f} arrivals in {count(counts.rows, 'row')}"
    if counts.clock is not None:
        extent += f", over {count(counts.days, 'day')}"
    about = f"Calibrated from {origin}: {extent}. There were no waits to check it against."
    caution = None if service else f"{_PLACEHOLDER} Then delete this caution."
    file = ModelFile(time_unit, counts.clock, counts.continuous)
    window = (DAY, 2 * DAY) if counts.continuous else (0, counts.ends[-1])
    rates = profile["fitted"]
    source = file.poisson(profile["start"] * unit, [significant(rate, 5) for rate in rates])
    station = {
        "servers": Noted(servers, beside=about_servers),
        "service": Noted(str(written), beside=about_service),
    }
    run = file.run(*window, with_clock=True)
    errors = errors_of_counts(counts)
    text = file.text(about, caution, run, {"customer": source}, station, errors)
    heading = [
        f"Counts: {extent}",
        columns_line(counts.columns),
        f"Arrivals: Poisson, at {count(len(rates), 'rate')} from {rounded(rates.min())} to "
        f"{rounded(rates.max())} per {time_unit}",
        f"Servers: {servers}, {about_servers}",
        f"Service: {f'{service}, ' if service else ''}{about_service}",
        *errors_lines(errors, counts.days),
    ]
    if counts.clock is not None:
        heading[0] += f". Time 0 is {clock_text(counts.clock)}."
    return CountCalibration(
        model=parsed(text),
        text=text,
        time_unit=time_unit,
        rows=counts.rows,
        periods=counts.days,
        servers=servers,
        profile=profile,
        service=service,
        skipped=counts.skipped,
        warnings=notes,
        _heading="\n".join(heading),
        columns=counts.columns,
        uncertainty=errors,
    )


def _profile(counts: Counts, unit: float) -> pd.DataFrame:
    """The rate in each interval, and a rate of 0 in each gap between two."""
    edges = sorted({*counts.starts, *counts.ends})
    rates = pd.Series(counts.means / (counts.ends - counts.starts) * unit, counts.starts)
    rate = rates.reindex(edges[:-1], fill_value=0).to_numpy()
    times = pd.DataFrame({"start": edges[:-1], "end": edges[1:]}) / unit
    return times.assign(observed=rate, fitted=rate)
