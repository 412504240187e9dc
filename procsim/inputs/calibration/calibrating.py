"""The steps of a calibration: read a log or counts, draft a model, simulate it, and judge it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from procsim.analysis.result import announce
from procsim.analysis.wording import count
from procsim.errors import Message, brief, whole
from procsim.inputs.calibration import verdict
from procsim.inputs.calibration.choice import check_holdout, choose, explain, hold_out, with_runs
from procsim.inputs.calibration.draft import STATION, Draft, draft_model
from procsim.inputs.calibration.model_file import ModelFile, model_text, parsed
from procsim.inputs.calibration.result import Calibration, CountCalibration, UncheckedCalibration
from procsim.inputs.calibration.uncertainty import errors_of_counts, errors_of_log
from procsim.inputs.calibration.wording import (
    clock_text,
    columns_line,
    draft_warnings,
    errors_lines,
    heading,
    wall_clock,
)
from procsim.inputs.fitting.families import significant
from procsim.inputs.logs.counts import Counts, read_counts, refuse_log_options
from procsim.inputs.logs.log import Log, read_log
from procsim.inputs.logs.roles import find_roles
from procsim.randomness import Exponential
from procsim.tables import vocabulary
from procsim.tables.reading import Source, read_table
from procsim.tables.table import Table, skipped_note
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
    count: str | int | None = None,
    servers: int | None = None,
    holdout: float | None = None,
    time_unit: str | None = None,
    replications: int | None = None,
    seed: int = 0,
    sheet: str | int | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
) -> Calibration | UncheckedCalibration:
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
        count: The column of counts, if the table has a row for each interval of time. `start` is
            then the interval's start, and `duration` its mean handling time.
        servers: The number of servers. By default it is estimated.
        holdout: Keep this share of the days, the last ones, out of the fit, and check on them.
        time_unit: The unit of the model, and of numbers whose header states none. The default is
            the unit of the arrival column, or else the minute.
        replications: The runs behind the fitted wait. By default those of the check, which
            makes 5 to 400. Its verdict does not depend on this.
        seed: The seed of those runs.
        sheet: The name or number of a workbook's sheet.
        decimal: The decimal mark, "point" or "comma", if the file does not show it.
        date_order: "dmy" or "mdy", for dates such as 01/02/2024.
        encoding: The encoding of a text file, such as "cp1252". By default it is detected.

    Returns:
        A `Calibration`. Check its `reproduces` before you use its `model`. With `count`, a
        `CountCalibration`. There, and for a log of only arrivals and durations, `reproduces` is
        None: there are no waits to check.

    >>> import pandas as pd
    >>> log = pd.DataFrame({"arrival": [0, 1, 2, 3], "start": [0, 2, 4, 6], "end": [2, 4, 6, 8]})
    >>> result = calibrate(log, replications=2)
    >>> result.servers, result.observed["wait_mean"]
    (1, 1.5)
    """
    servers = None if servers is None else whole("servers", servers)
    replications = None if replications is None else whole("replications", replications, 2)
    given = {"arrival": arrival, "start": start, "end": end, "duration": duration, "date": date}
    given |= {"wait": wait, "outcome": outcome, "classes": classes}
    if count is not None:
        given["count"] = count
    table = read_table(source, given.values(), sheet=sheet, decimal=decimal, encoding=encoding)
    time_unit = None if time_unit is None else vocabulary.unit_name(time_unit)
    result: Calibration | UncheckedCalibration
    if count is not None:
        of_logs = {"wait": wait, "outcome": outcome, "served": served, "class": classes}
        refuse_log_options(of_logs | {"holdout": holdout})
        given["start"] = arrival if start is None else start
        counts = read_counts(table, given, where or (), date_order, time_unit)
        result = count_model(counts, servers, time_unit or "minute", _origin(table), table.warnings)
    else:
        roles = find_roles(table, given, where or (), time_unit)
        time_unit = time_unit or _unit_of(table, roles.arrival)
        log = read_log(table, roles, date_order, time_unit, served, where or ())
        if log.has_waits:
            earlier, later = (log, None) if holdout is None else hold_out(log, holdout)
            draft = draft_model(earlier, servers, time_unit)
            result = _checked(draft, table, log, later, replications, seed)
        elif holdout is None:
            result = _unchecked(draft_model(log, servers, time_unit), table)
        else:
            raise table.error("there are no waits to check on later days. Leave out --holdout.")
    announce(result.warnings)
    return result


def _origin(table: Table) -> str:
    return brief(Path(table.name).name) if table.from_file else "a data frame"


def _unit_of(table: Table, arrival: int) -> str:
    own = table.unit(arrival) if table.kind(arrival) == "number" else None
    return next((name for name, size in vocabulary.SECONDS.items() if size == own), "minute")


def _shared_fields(draft: Draft, table: Table, log: Log, caution: str | None) -> dict[str, Any]:
    """What the result has for any `log`. The `draft` may be of its earlier days only."""
    errors = errors_of_log(draft)
    text = model_text(draft, _origin(table), caution, errors)
    return {
        "model": parsed(text),
        "text": text,
        "time_unit": draft.time_unit,
        "rows": len(log.arrival),
        "periods": len(log.periods.opens),
        "servers": draft.servers,
        "profile": draft.profile(),
        "skipped": log.skipped,
        "warnings": [*table.warnings, *skipped_note(log.skipped), *draft_warnings(draft)],
        "_heading": "\n".join(
            [heading(draft), *errors_lines(errors, len(draft.log.periods.opens))]
        ),
        "columns": log.columns,
        "uncertainty": errors,
    }


def _unchecked(draft: Draft, table: Table) -> UncheckedCalibration:
    """The model of a log with no waits. Unless given servers, it has the fewest that keep up."""
    if not draft.servers_given:
        load = draft.arrivals.rates.max() * draft.unit * draft.service.distribution.mean
        draft = replace(draft, servers=math.floor(load) + 1)
    fields = _shared_fields(draft, table, draft.log, None)
    return UncheckedCalibration(service=draft.service.distribution, **fields)


def _checked(
    draft: Draft, table: Table, log: Log, later: Log | None, replications: int | None, seed: int
) -> Calibration:
    """The simplest model that reproduces the log, starting from the plain `draft`."""
    plain, chosen = choose(draft, seed)
    draft, reason, caution = chosen.draft, chosen.reason, None
    shown = with_runs(chosen, replications)
    held_out = None if later is None else check_holdout(chosen, later, shown.study)
    if held_out and not held_out.reproduces:
        reason = reason or "the later periods, which were held out, differ from the earlier ones"
    if reason:
        caution = f"It does not reproduce the waits of its log. The likely reason: {reason}."
    fields = _shared_fields(draft, table, log, caution)
    if reason:
        note = f"The model does not reproduce the log's waits. The likely reason: {reason}."
        fields["warnings"].append(Message("log_not_reproduced", note))
    return Calibration(
        unserved=int((~log.served).sum()),
        service=draft.service,
        observed=chosen.observed,
        replayed=chosen.replayed,
        fitted=shown.fitted,
        study=shown.study,
        reason=reason,
        left_before_line=log.left_before_line,
        shifts=draft.shifts and [(start / draft.unit, count) for start, count in draft.shifts],
        setup=draft.setup,
        wrap_up=draft.wrap_up,
        patience=draft.patience,
        priorities={each.name: each.priority for each in draft.classes},
        explanation=explain(plain, chosen),
        by_time=verdict.by_time(draft, shown.study),
        holdout=held_out,
        wall_clock=wall_clock(draft),
        **fields,
    )
