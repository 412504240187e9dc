"""`procsim trace`: one run, step by step."""

import math
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from cyclopts import Group

from procsim.analysis.result import aligned
from procsim.cli.options import DEFAULT_RUN, ModelFlags, ModelName, RunFlags, flag
from procsim.cli.output import say_json
from procsim.errors import InputError
from procsim.report.terminal import remark, say
from procsim.report.traces import COUNTERS, follow
from procsim.text import clock_time, write_csv

_TRACE = Group("Trace", sort_key=0)


def trace(
    model: ModelName,
    /,
    *own: ModelFlags,
    view: Annotated[
        str, flag("events, activities, processes or customers.", "NAME", _TRACE)
    ] = "events",
    rows: Annotated[int | None, flag("How far to go. Default 20.", "N", _TRACE)] = None,
    step: Annotated[float | None, flag("The step of the activity scan.", "T", _TRACE)] = None,
    replication: Annotated[int, flag("Which run to follow. Default 0.", "N", _TRACE)] = 0,
    csv: Annotated[
        Path | None, flag("Save the view, with all its columns.", "FILE", _TRACE)
    ] = None,
    json: Annotated[bool, flag("Print one JSON object and nothing else.", None, _TRACE)] = False,
    flags: RunFlags = DEFAULT_RUN,
) -> None:
    """Follow one run, step by step."""
    if csv is not None and csv.exists():
        raise InputError(f"{csv} exists already. Choose another name, or delete it first.")
    chosen, options = flags.read(model, own)
    found = follow(chosen, view, rows, step, replication, options)  # type: ignore[arg-type]
    if json:
        frames = {"rows": found.rows, "customers": found.customers}
        listed = {name: frame.to_dict("records") for name, frame in frames.items()}
        say_json({"format": 1, "view": view} | listed)
    else:
        tables = [] if view == "customers" else _tables(view, found.rows)
        if len(found.customers):
            same = [
                name
                for name in ("class", "station", "server")
                if found.customers[name].nunique() < 2
            ]
            tables.append(found.customers.drop(columns=same))
        texts = [aligned(table.astype(object).map(_cell)) for table in tables]
        say("\n\n".join(texts) or "Nobody visited a station. Try --view events.")
    if found.cut:
        remark("The run goes on. See more of it with --rows N.")
    if csv is not None:
        write_csv(found.rows, csv)
        remark(f"Wrote {csv}")


def _tables(view: str, frame: pd.DataFrame) -> list[pd.DataFrame]:
    """The view, narrowed for a terminal. The CSV has every column."""
    if view == "processes":
        frame = frame.assign(clock=frame["clock"].mask(frame["clock"].duplicated(), ""))
        return [frame.loc[:, (frame != "").any()]]
    kind = "event" if view == "events" else "activity"
    frame = frame.assign(**{kind: (frame[kind] + " " + frame["where"]).str.strip()})
    hidden = [name for name in frame if name.endswith(".line") or name.startswith("next_")]
    frame = frame.drop(columns=["where", *hidden]).rename(columns={"number": "#"})
    if "future" in frame:  # a long event list goes on below its row
        frame = frame.assign(future=frame["future"].map(_wrapped)).explode("future").astype(object)
        frame.loc[frame.index.duplicated(), frame.columns[:-1]] = ""
    things = {name.rpartition(".")[0] for name in frame if "." in name}
    if len(things) == 1 and not any(name.endswith(".value") for name in frame):
        return [frame.rename(columns=lambda name: name.rpartition(".")[2])]
    counters = [name for name in frame if name.endswith(COUNTERS)]
    return [
        frame.drop(columns=counters),
        *([frame.loc[frame["#"] != "", ["#", "clock", *counters]]] if counters else []),
    ]


def _wrapped(future: str) -> list[str]:
    lines: list[str] = []
    for event in future.split("; "):
        if lines and len(lines[-1] + event) < 36:
            lines[-1] += f"; {event}"
        else:
            lines.append(event)
    return lines


def _cell(value: Any) -> str:
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return "-"
    return clock_time(value) if isinstance(value, float) else str(value)
