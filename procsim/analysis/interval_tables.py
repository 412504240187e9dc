"""Metrics by interval as JSON and as tables.

They are made from a frame with a row for each interval and metric: `start`, `end`, `metric`, and
then the `value` of one run, or else the columns of an estimate.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from procsim.analysis import wording
from procsim.analysis.result import MOST_PLOTTED, WIDTH, Plot
from procsim.analysis.table import Column, Table
from procsim.analysis.wording import Number, Scale, Title
from procsim.errors import InputError, Message
from procsim.monitoring.catalogue import Defined, lookup, unit
from procsim.randomness.distributions import Floats
from procsim.sentences import Advice, Sentence, joined
from procsim.text import WallClock, When, has_spread, with_unit

MOST_ROWS = 100

_IF_SHOWN_OVERALL = ("service_level_offered", "loss_fraction", "abandon_fraction")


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


def with_weekdays(
    frame: pd.DataFrame, clock: WallClock | None, period: float | None
) -> pd.DataFrame:
    """The frame with the `weekday` on which each interval starts, if it has one."""
    if clock and clock.folded(period).weekly:
        frame = frame.copy()
        frame.insert(2, "weekday", frame["start"].map(clock.weekday))
    return frame


def grouped(frame: pd.DataFrame) -> Iterator[tuple[dict[str, object], pd.DataFrame]]:
    """Each interval's start, end and any weekday, and its rows by metric."""
    keys = [key for key in ("start", "end", "weekday") if key in frame]
    for values, rows in frame.set_index("metric").groupby(keys):
        yield dict(zip(keys, values, strict=True)), rows.drop(columns=keys)


def headline(frame: pd.DataFrame, shown: Sequence[str], overall: Mapping[str, float]) -> list[str]:
    """The few metrics to show by interval: the user's own, and those of one station.

    That is the station of the headline, or else the one with the longest mean wait.

    `shown` are the usual metrics of the model, and `overall` their values for the whole run.
    """
    known = set(frame["metric"])
    usual = [name for name in shown if name in known]
    owners = [lookup(name).owner for name in usual]
    stations = [one for one in owners if {f"{one}.queue_mean", f"{one}.wait_mean"} <= known]
    if not stations:
        own: list[str] = [name for name in usual if isinstance(name, Defined)]
        others = sorted(
            (x for x in usual if x not in own), key=lambda name: lookup(name).measure.rank
        )
        return own + others[:3]
    own = list(itertools.takewhile(lambda name: not lookup(name).built_in, usual))
    station, lead, _ = lookup(usual[min(len(own), len(usual) - 1)])
    if lead.name == "wait_mean" or station not in stations:
        station = max(stations, key=lambda one: np.nan_to_num(overall[f"{one}.wait_mean"]))
    measures = ["arrivals", "wait_mean", "service_level"]
    if f"{station}.wait_mean" not in usual and not overall[f"{station}.wait_mean"] > 0:
        measures = ["arrivals", "number_mean", *(["sojourn_mean"] if lead.about_waiting else [])]
    measures += [name for name in _IF_SHOWN_OVERALL if f"{station}.{name}" in usual]
    names = [f"{station}.{measure}" for measure in (*measures, "utilization")]
    return [*own, *(name for name in names if name in known)]


def tables(
    frame: pd.DataFrame,
    metrics: Sequence[str],
    time_unit: str,
    clock: WallClock | None,
    period: float | None,
    *,
    skewed: bool = False,
) -> list[Table]:
    """Tables with a row for each interval. Each is of one owner, and fits a terminal."""
    edges = [frame["start"].min(), *frame["end"].unique()[:MOST_ROWS]]
    found: list[Table] = []
    for owner in dict.fromkeys(lookup(name).owner for name in metrics):
        spans = When.spans(edges, clock, period)
        times = Column(f"{owner}, by time" if owner else "by time", spans)
        columns = [times]
        for name in (name for name in metrics if lookup(name).owner == owner):
            rows = frame[frame["metric"] == name].head(MOST_ROWS)
            head = Title(name, unit(name, time_unit), short=True)
            column = Column(head, _cells(rows, Scale.of(name), skewed))
            if len(columns) > 1 and Table([*columns, column]).width > WIDTH:
                found.append(Table(columns))
                columns = [times]
            columns.append(column)
        found.append(Table(columns))
    return found


def _cells(rows: pd.DataFrame, scale: Scale, skewed: bool) -> list[Number]:
    """A column has the same digits all the way down, so that it can be read at a glance."""
    values = rows["value" if "value" in rows else "mean"]
    widest = rows["half_width"].max() if "half_width" in rows else math.nan
    if not has_spread(values.abs().max(), widest):
        digits = None if (values.dropna() % 1 == 0).all() else values.abs().max() / 100
        return [scale.number(value, digits) for value in values]
    cells = [scale.amount(row, skewed, widest) for row in rows.to_dict("records")]
    # Spaces after the shorter intervals keep the means under one another.
    spreads = [len(cell) - len(scale.number(cell.value, widest)) for cell in cells]
    pairs = zip(cells, spreads, strict=True)
    return [cell.marked(" " * (max(spreads) - spread)) for cell, spread in pairs]


def notes(
    frame: pd.DataFrame,
    metrics: Sequence[str],
    period: float | None,
    time_unit: str,
    legend: str = "",
) -> list[str]:
    """How to read those tables. `legend` says how they show confidence intervals."""
    if not metrics:
        text = "None of these metrics is measured by interval. Only counts, shares and means are."
        return [Message("by_interval", text)]
    parts = [legend]
    if any(lookup(name).measure.name.startswith(("wait", "service_level")) for name in metrics):
        parts.append("A wait counts in the interval of its arrival.")
    if period is not None:
        length = with_unit(wording.spelled(float(period)), time_unit)
        parts.append(
            f"Periods of {length} are laid over one another, and a count is that of one period."
        )
    if (hidden := frame["start"].nunique() - MOST_ROWS) > 0:
        parts.append(
            Sentence(
                wording.count(hidden, "more interval"),
                Advice(": see --json, or .intervals.", " are not shown."),
            )
        )
    return [Message("by_interval", joined(" ", parts))]


def most_telling(shown: Sequence[str]) -> list[str]:
    """These metrics in order: the user's own, any service level, those that decisions turn on."""

    def rank(name: str) -> tuple[bool, bool, float, bool]:
        _, measure, built_in = lookup(name)
        return built_in, measure.name != "service_level", measure.rank, measure.name == "arrivals"

    return sorted(shown, key=rank)


def plots(shown: Sequence[str]) -> list[Plot]:
    """The plots by interval of the most telling of these metrics."""
    return [Plot("intervals", name) for name in most_telling(shown)[:MOST_PLOTTED]]
