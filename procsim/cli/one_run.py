"""The commands that follow one run: `trace` and `animate`."""

import contextlib
import itertools
import shutil
from pathlib import Path
from typing import Annotated

import pandas as pd
from cyclopts import Group, Parameter

from procsim.analysis.runs import simulate
from procsim.analysis.table import Table, exact_table, folded, visits_table
from procsim.cli.flags import DEFAULT_RUN, ModelFlags, ModelName, RunFlags, flag
from procsim.cli.output import say_json
from procsim.engine.spec import RunOptions
from procsim.errors import InputError
from procsim.report.terminal import remark, say
from procsim.report.traces import COUNTERS, follow
from procsim.saving import checked_path
from procsim.text import clock_time, printable, write_csv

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
    found = follow(chosen, view, rows, step, replication, RunOptions.parse(options))
    if json:
        frames = {"rows": found.rows, "customers": found.customers}
        listed = {name: frame.to_dict("records") for name, frame in frames.items()}
        say_json({"format": 1, "view": view} | listed)
    else:
        width = shutil.get_terminal_size().columns  # 80 in a pipe
        tables = [] if view == "customers" else _view(view, found.rows, width)
        if len(found.customers):
            tables += _customers(found.customers, width)
        say("\n\n".join(map(str, tables)) or "Nobody visited a station. Try --view events.")
    if found.cut:
        remark("The run goes on. See more of it with --rows N.")
    if csv is not None:
        _save(found.rows, csv)
        remark(f"Wrote {csv}")


def _save(frame: pd.DataFrame, path: Path) -> None:
    try:
        write_csv(frame, path)
    except OSError as error:
        with contextlib.suppress(OSError):
            path.unlink()  # half a file would look whole, and be in the way of a second try
        error.filename = str(path)
        raise


def _view(view: str, frame: pd.DataFrame, width: int) -> list[Table]:
    """The view, narrowed for a terminal. The CSV has every column."""
    frame = frame.astype(object)
    if view == "processes":
        frame["clock"] = frame["clock"].mask(frame["clock"].map(clock_time).duplicated(), "")
        if "when" in frame:
            frame["when"] = frame["when"].mask(frame["clock"] == "", "")
        frame = frame.loc[:, (frame != "").any()]
        return folded(exact_table(frame), width, list(frame), [])
    count, kind = ("#", "event") if view == "events" else ("step", "activity")
    frame = frame.rename(columns={"number": "#"})
    names = [name for name in frame if "." in name and not name.endswith(".line")]
    things = list(dict.fromkeys(map(_owner, names)))
    frame[kind] = (frame[kind] + " " + frame["where"]).str.strip()
    if "lost_at" in frame:
        lost = " (lost)" if len(things) == 1 else " (lost at " + frame["lost_at"] + ")"
        frame[kind] = frame[kind].mask(frame["lost_at"] != "", frame[kind] + lost)
    if "moved_from" in frame:
        moved = frame[kind] + " (move from " + frame["moved_from"] + ")"
        frame[kind] = frame[kind].mask(frame["moved_from"] != "", moved)
    # Each thing's state, with a demand before what it left. Then each one's counters.
    names.sort(
        key=lambda name: (
            name.endswith(COUNTERS),
            things.index(_owner(name)),
            not name.endswith((".demand", ".short")),
        )
    )
    groups = [list(group) for _, group in itertools.groupby(names, _owner)]
    if len(things) == 1 and not any(name.endswith(".value") for name in names):
        groups = [[name.rpartition(".")[2] for name in names]]
        frame = frame.rename(columns=dict(zip(names, groups[0], strict=True)))
    keys = [name for name in (count, "clock", "when", "period") if name in frame]
    what = [name for name in ("time", kind) if name in frame]
    future = [["future"]] if "future" in frame else []
    return folded(exact_table(frame), width, keys, [what, *groups, *future])


def _owner(column: str) -> str:
    return column.rpartition(".")[0]


def _customers(visits: pd.DataFrame, width: int) -> list[Table]:
    table = visits_table(visits)
    heads = [str(column.head) for column in table.columns]
    keys = [name for name in ("customer", "station") if name in heads]
    rest = [name for name in heads if name not in keys]
    if len(tables := folded(table, width, keys, [rest])) == 1:
        return tables
    # Too wide: what happened to the customer comes first, and then what concerns the server.
    server = [name for name in rest if name in ("server", "server_idle")]
    return folded(table, width, keys, [[name for name in rest if name not in server], server])


_ANIMATION = Group("Animation", sort_key=0)


def animate(
    model: ModelName,
    /,
    *own: ModelFlags,
    write: Annotated[Path, flag("The web page to write.", "PAGE.html", _ANIMATION)],
    begin: Annotated[
        float | None,
        flag("Show the run from this clock time.", "T", _ANIMATION),
        Parameter(name="--from"),
    ] = None,
    replication: Annotated[int, flag("Which run to show. Default 0.", "N", _ANIMATION)] = 0,
    flags: RunFlags = DEFAULT_RUN,
) -> None:
    """Watch one run move, in a web page."""
    path = checked_path(write, ".html", ".htm")  # before the run, which may be long
    chosen, options = flags.read(model, own)
    animation = simulate(chosen, replication=replication, **options).animate(begin)
    animation.write(path)
    if animation.note:
        remark(f"{animation.note} Choose another part with --from T.")
    remark(f"Wrote {printable(path)}. Open it in a web browser.")
