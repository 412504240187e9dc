"""The model that a table of counts gives, and the result that holds it."""

import math
import os
import textwrap
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from procsim.analysis.result import Result
from procsim.analysis.wording import count
from procsim.engine import Model
from procsim.errors import Message
from procsim.inputs.calibration.draft import STATION, significant
from procsim.inputs.calibration.model_file import clock_text, columns_line
from procsim.inputs.calibration.result import save_model
from procsim.inputs.logs.counts import Counts
from procsim.inputs.tables.table import Skipped, skipped_note
from procsim.inputs.tables.times import DAY
from procsim.inputs.tables.vocabulary import SECONDS
from procsim.randomness import Distribution, Exponential
from procsim.text import json_ready, rounded

_PLACEHOLDER = (
    "The table of counts had no handling time, so the service time is a placeholder. Waits and "
    f"staffing mean nothing until you put your own in `service` under [stations.{STATION}]."
)


@dataclass(eq=False, repr=False)
class CountCalibration(Result):
    """What `calibrate` returns for a table with no waits: counts, or gaps and durations.

    Attributes:
        model: The model, ready to run.
        text: The text of its file.
        time_unit: The unit of all its times.
        rows: The rows that were used.
        periods: The days in the table.
        servers: The servers in the model: as given, or else a first guess.
        profile: The arrival rates from each `start` to `end`. For counts, `fitted` is `observed`.
        service: The service times, or None if the model has only a placeholder.
        skipped: The rows that were not used.
        warnings: What to know before you trust the model.
        columns: The heading of the column that was taken for each role, such as "count".
    """

    model: Model
    text: str
    time_unit: str
    rows: int
    periods: int
    servers: int
    profile: pd.DataFrame
    service: Distribution | None
    skipped: list[Skipped]
    warnings: list[str]
    _heading: str
    columns: dict[str, str] = field(default_factory=dict)

    @property
    def reproduces(self) -> None:
        """None, since the table has no waits to reproduce."""

    @property
    def heading(self) -> str:
        """The table and each part of the model, in a few lines."""
        return self._heading

    @property
    def answer(self) -> str:
        """That the model is unchecked, and what it still needs."""
        unchecked = "The table has no waits to check the model against."
        if self.service is None:
            return (
                f"{unchecked} The model still needs a service time. Give --duration a column of "
                f"mean handling times, or edit `service` under [stations.{STATION}] in its file."
            )
        return f"{unchecked} Before you plan with it, compare a run with the waits that you know."

    def summary(self) -> pd.DataFrame:
        """The mean arrivals in each interval of the day, and their rate."""
        start, end, rate = (self.profile[name] for name in ("start", "end", "fitted"))
        arrivals = rate * (end - start)
        return pd.DataFrame({"start": start, "end": end, "arrivals": arrivals, "rate": rate})

    def tables(self) -> list[pd.DataFrame]:
        """Nothing: the rates are in the model's file, and in `summary`."""
        return []

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, as `--json` prints it. What counts cannot show is None."""
        content = {
            "format": 1,
            "time_unit": self.time_unit,
            "columns": self.columns,
            "rows": self.rows,
            "skipped": [row.to_dict() for row in self.skipped],
            "periods": self.periods,
            "servers": self.servers,
            "rates": self.profile[["start", "fitted"]].to_numpy(),
            "service": self.service,
            **dict.fromkeys(["observed", "replayed", "fitted", "reproduces", "reason"]),
            **self._warnings_as_json(),
        }
        return dict(json_ready(content))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the model's file. A different file of that name is never replaced.

        Args:
            path: Where to save it. The name must end in .toml.
        """
        save_model(self.text, path)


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
    from procsim.models.file import parse_model  # pydantic is slow to import

    unit = SECONDS[time_unit]
    profile = _profile(counts, unit)
    notes: list[str] = [*assumed, *skipped_note(counts.skipped)]
    service = None
    if counts.service_mean is None:
        notes.append(Message("service_placeholder", _PLACEHOLDER))
        about_service = "not in the table, so a placeholder"
    else:
        service = Exponential(mean=float(significant(counts.service_mean / unit, 5)))
        about_service = "the table's mean, weighted by the counts; the shape is assumed"
    written = service or Exponential(mean=1)
    about_servers = "as given"
    if servers is None:
        load = profile["fitted"].max() * written.mean
        servers = math.ceil(load + math.sqrt(load))  # the square-root rule
        about_servers = "a first guess for the busiest interval, not from the table"
    extent = f"{counts.total:,.0f} arrivals in {count(counts.rows, 'row')}"
    extent += f", over {count(counts.days, 'day')}" * (counts.clock is not None)
    about = f"Calibrated from {origin}: {extent}. There were no waits to check it against."
    lines = [
        *(f"# {line}" for line in textwrap.wrap(about, 96)),
        "format = 1",
        *[f'caution = "{_PLACEHOLDER} Then delete this caution."'] * (service is None),
        f'time_unit = "{time_unit}"',
        *_run_and_source(counts, profile, time_unit),
        f"\n[stations.{STATION}]",
        f"servers = {servers}  # {about_servers}",
        f'service = "{written}"  # {about_service}\n',
    ]
    rates = profile["fitted"]
    heading = [
        f"Counts: {extent}",
        columns_line(counts.columns),
        f"Arrivals: Poisson, at {count(len(rates), 'rate')} from {rounded(rates.min())} to "
        f"{rounded(rates.max())} per {time_unit}",
        f"Servers: {servers}, {about_servers}",
        f"Service: {f'{service}, ' if service else ''}{about_service}",
    ]
    if counts.clock is not None:
        heading[0] += f". Time 0 is {clock_text(counts.clock)}."
    text = "\n".join(lines)
    return CountCalibration(
        model=parse_model(text, "calibrated"),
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
    )


def _profile(counts: Counts, unit: float) -> pd.DataFrame:
    """The rate in each interval, and a rate of 0 in each gap between two."""
    edges = sorted({*counts.starts, *counts.ends})
    rates = pd.Series(counts.means / (counts.ends - counts.starts) * unit, counts.starts)
    rate = rates.reindex(edges[:-1], fill_value=0).to_numpy()
    times = pd.DataFrame({"start": edges[:-1], "end": edges[1:]}) / unit
    return times.assign(observed=rate, fitted=rate)


def _run_and_source(counts: Counts, profile: pd.DataFrame, time_unit: str) -> list[str]:
    unit = SECONDS[time_unit]
    day = significant(counts.ends[-1] / unit, 8)
    run = [f"until = {day}", "drain = true  # whoever is inside at closing time is served"]
    if counts.continuous:
        until = significant(2 * DAY / unit, 8)
        run = [f"until = {until}", f"warmup = {day}  # it never closes, so it must fill first"]
    if counts.clock is not None:
        run.append(f'clock = "{clock_text(counts.clock)}"  # the time of day at time 0')
    rates = [
        f"    [{significant(start, 8)}, {significant(rate, 5)}],"
        + ("" if counts.clock is None else f"  # {clock_text(counts.clock + start * unit)}")
        for start, rate in zip(profile["start"], profile["fitted"], strict=True)
    ]
    return [
        *("\n[run]", *run, "\n[sources.customer]"),
        *(f"# Poisson arrivals: [from time, arrivals per {time_unit}].", "rates = [", *rates, "]"),
        *[f"period = {day}"] * counts.continuous,
        f'route = "{STATION}"',
    ]
