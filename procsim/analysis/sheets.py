"""Whole tables for a workbook: every metric, every interval of time and every run."""

from collections.abc import Callable, Mapping, Sequence

import pandas as pd

from procsim.analysis import interval_tables
from procsim.analysis.labels import Labels
from procsim.analysis.result import Chart, Detail
from procsim.analysis.table import Column, Table
from procsim.analysis.wording import Metric, Number, Scale, Title, is_share
from procsim.monitoring.catalogue import lookup
from procsim.text import When

MOST_BARS = 8


def _amounts(rows: pd.DataFrame, names: Sequence[str]) -> Column:
    """The `value` of one run, or else the estimate, of the metric in each row."""
    scales = {name: Scale.of(name) for name in set(names)}
    pairs = zip(map(scales.__getitem__, names), rows.to_dict("records"), strict=True)
    if "value" in rows:
        return Column("value", [scale.number(row["value"]) for scale, row in pairs])
    return Column("mean", [scale.amount(row) for scale, row in pairs])


def _described(
    rows: pd.DataFrame, names: Sequence[str], unit: Callable[[str], str]
) -> list[Column]:
    units = {name: unit(name) for name in set(names)}
    return [
        Column("metric", list(map(Metric, names))),
        _amounts(rows, names),
        Column("unit", [units[name] for name in names]),
        *([Column("sample size", rows["n"].tolist())] if "n" in rows else []),
        Column("name in procsim", list(map(str, names))),
    ]


def metrics(
    rows: pd.DataFrame, names: Sequence[str], unit: Callable[[str], str], legend: str = ""
) -> Detail:
    """A row for each metric. `rows` are indexed by their names."""
    return Detail("Metrics", Table(_described(rows.reindex(names), names, unit)), legend)


def _spans(rows: pd.DataFrame, labels: Labels) -> Column:
    edges = [rows["start"].min(), *sorted(rows["end"].unique())]
    spans = dict(zip(edges, When.spans(edges, labels.clock), strict=False))
    return Column("interval", [spans[start] for start in rows["start"]])


def by_time(
    frame: pd.DataFrame,
    names: Sequence[str],
    unit: Callable[[str], str],
    labels: Labels,
    period: float | None = None,
    legend: str = "",
) -> Detail:
    """A row for each metric and interval of time, in the order of `names`."""
    places = frame["metric"].map({name: place for place, name in enumerate(names)}).dropna()
    places = places.astype(int).sort_values(kind="stable")
    rows = frame.loc[places.index]
    metric, *rest = _described(rows, [names[place] for place in places], unit)
    edges = [Column(edge, rows[edge].tolist()) for edge in ("start", "end")]
    (note,) = interval_tables.notes(frame.head(1), names, period, legend)  # no interval is hidden
    return Detail("By time", Table([metric, _spans(rows, labels), *rest, *edges]), note)


def runs(rows: pd.DataFrame, heads: Sequence[Title], noun: str, note: str) -> Detail:
    """A row for each run or batch, and a column for each metric."""
    columns = [Column(head, rows[head.name].tolist()) for head in heads if head.name in rows]
    return Detail(f"Each {noun}", Table([Column(noun, rows.index.tolist()), *columns]), note)


def stacked(groups: Sequence[tuple[object, Sequence[Detail]]]) -> list[Detail]:
    """The tables of each title, one under another, with their scenario in a first column."""
    parts: dict[str, list[tuple[object, Mapping[object, Sequence[object]]]]] = {}
    notes = {}
    for label, details in groups:
        for title, table, note in details:
            notes[title] = note
            if isinstance(table, Table):
                parts.setdefault(title, []).append((label, dict(table.columns)))
    found = []
    for title, tables in parts.items():
        names: list[object] = []
        cells: dict[object, list[object]] = {key: [] for _, table in tables for key in table}
        for label, columns in tables:
            length = len(next(iter(columns.values())))
            names += [label] * length
            for key, column in cells.items():
                column += columns.get(key, [None] * length)
        whole = Table([Column("scenario", names), *(Column(*pair) for pair in cells.items())])
        found.append(Detail(title, whole, notes[title]))
    return found


def chart_by_time(frame: pd.DataFrame, shown: Sequence[str], labels: Labels) -> Chart:
    """The most telling of these metrics, over time."""
    name = interval_tables.most_telling(shown)[0]
    rows = frame[frame["metric"] == name]
    series = [_amounts(rows, [name] * len(rows))]
    return Chart(Metric(name), _spans(rows, labels), series, Title(name, short=True), lines=True)


def chart_of_metrics(
    names: Sequence[str], amount: Callable[[str], Number], labels: Labels
) -> Chart | None:
    """The first metric, and those of the others that can share its axis."""
    if not names:
        return None
    first = lookup(names[0])
    known = [x for x in names if first.built_in and lookup(x).built_in]
    alike = [x for x in known if lookup(x).measure.unit == first.measure.unit]
    alike = list(dict.fromkeys([names[0], *alike]))[:MOST_BARS]
    axis = "share" if is_share(names[0]) else labels.with_unit("value", names[0])
    series = [Column("value", list(map(amount, alike)))]
    title = "The main figures" if alike[1:] else Metric(names[0])
    return Chart(title, Column("metric", list(map(Metric, alike))), series, axis)
