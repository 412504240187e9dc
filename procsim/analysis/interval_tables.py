"""Metrics by interval as JSON and as tables of text.

They are made from a frame with a row for each interval and metric: `start`, `end`, `metric`, and
then the `value` of one run, or else the columns of an estimate.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from procsim.analysis import wording
from procsim.analysis.result import WIDTH, aligned
from procsim.errors import InputError, Message
from procsim.monitoring.catalogue import lookup, unit
from procsim.randomness.distributions import Floats
from procsim.text import WallClock, has_spread, printable, rounded, time_labels

MOST_ROWS = 100

_IF_SHOWN_OVERALL = ("service_level_offered", "loss_fraction", "abandon_fraction")
_OF_A_STATION = ("arrivals", "wait_mean", "service_level", *_IF_SHOWN_OVERALL, "utilization")


def not_measured() -> InputError:
    """The error for asking a result for intervals that it does not have."""
    return InputError("Nothing was measured by interval. Run it with every=T, or --every T.")


def tidy(edges: Floats, metrics: Sequence[str], columns: Mapping[str, Floats]) -> pd.DataFrame:
    """The frame, from arrays that have a row for each metric and a column for each interval."""
    keys = {
        "start": edges[:-1].repeat(len(metrics)),
        "end": edges[1:].repeat(len(metrics)),
        "metric": list(metrics) * (len(edges) - 1),
    }
    return pd.DataFrame(keys | {name: values.T.ravel() for name, values in columns.items()})


def grouped(frame: pd.DataFrame) -> Iterator[tuple[float, float, pd.DataFrame]]:
    """Each interval's start and end, and its rows by metric."""
    for (start, end), rows in frame.set_index("metric").groupby(["start", "end"]):
        yield start, end, rows.drop(columns=["start", "end"])


def headline(frame: pd.DataFrame, shown: Sequence[str], overall: Mapping[str, float]) -> list[str]:
    """The few metrics to show by interval: those of the station with the longest mean wait.

    `shown` are the usual metrics of the model, and `overall` their values for the whole run.
    """
    known = set(frame["metric"])
    usual = [name for name in shown if name in known]
    owners = [lookup(name).owner for name in usual]
    stations = [one for one in owners if {f"{one}.queue_mean", f"{one}.wait_mean"} <= known]
    if not stations:
        return sorted(usual, key=lambda name: lookup(name).measure.rank)[:3]
    station = max(stations, key=lambda one: np.nan_to_num(overall[f"{one}.wait_mean"]))
    names = [f"{station}.{measure}" for measure in _OF_A_STATION]
    return [x for x in names if x in known and (x in usual or not x.endswith(_IF_SHOWN_OVERALL))]


def tables(
    frame: pd.DataFrame,
    metrics: Sequence[str],
    time_unit: str,
    clock: WallClock | None,
    *,
    skewed: bool = False,
) -> list[pd.DataFrame]:
    """Frames of text with a row for each interval. Each is of one owner, and fits a terminal."""
    found: list[pd.DataFrame] = []
    for owner in dict.fromkeys(lookup(name).owner for name in metrics):
        table = None
        for name in (name for name in metrics if lookup(name).owner == owner):
            rows = frame[frame["metric"] == name].head(MOST_ROWS)
            suffix = f" ({text})" if (text := unit(name, time_unit)) else ""
            column = {printable(lookup(name).measure.name + suffix): _cells(rows, skewed)}
            if table is not None and _width(wider := table.assign(**column)) <= WIDTH:
                found[-1] = table = wider
                continue
            times = time_labels([*rows["start"], rows["end"].iloc[-1]], clock)
            spans = [f"{start} to {end}" for start, end in itertools.pairwise(times)]
            found.append(table := pd.DataFrame({printable(f"{owner}, by time"): spans} | column))
    return found


def _width(table: pd.DataFrame) -> int:
    return len(aligned(table).splitlines()[1])  # the rule under the headings


def _cells(rows: pd.DataFrame, skewed: bool) -> list[str]:
    """A column has the same digits all the way down, so that it can be read at a glance."""
    values = rows["value" if "value" in rows else "mean"]
    widest = rows["half_width"].max() if "half_width" in rows else math.nan
    if not has_spread(values.abs().max(), widest):
        scale = None if (values.dropna() % 1 == 0).all() else values.abs().max() / 100
        return [rounded(value, scale) for value in values]
    cells = []
    for mean, half, low, high in rows[["mean", "half_width", "low", "high"]].to_numpy():
        ends = f" ({rounded(low, widest)} to {rounded(high, widest)})"
        spread = ends if skewed else f" ± {rounded(half, widest)}"
        # Runs that all agree, as when none saw a rare loss, do not prove that "± 0" is true.
        cells.append((rounded(mean, widest), spread if has_spread(mean, half) else ""))
    room = max(len(spread) for _, spread in cells)
    return [mean + spread.ljust(room) for mean, spread in cells]


def notes(
    frame: pd.DataFrame, metrics: Sequence[str], period: float | None, legend: str = ""
) -> list[str]:
    """How to read those tables. `legend` says how they show confidence intervals."""
    if not metrics:
        text = "None of these metrics is measured by interval. Only counts, shares and means are."
        return [Message("by_interval", text)]
    parts = [legend]
    if any(lookup(name).measure.name.startswith(("wait", "service_level")) for name in metrics):
        parts.append("A wait counts in the interval of its arrival.")
    if period is not None:
        parts.append(
            f"Periods of {wording.spelled(float(period))} are laid over one another, and a count "
            "is that of one period."
        )
    if (hidden := frame["start"].nunique() - MOST_ROWS) > 0:
        parts.append(f"{wording.count(hidden, 'more interval')}: see --json, or .intervals.")
    return [Message("by_interval", " ".join(filter(None, parts)))]
