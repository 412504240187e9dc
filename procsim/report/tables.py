"""A result's tables for the page: plain labels, names in small print, shares as percentages."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from procsim.analysis.result import Result, is_numeric
from procsim.analysis.runs import Run
from procsim.analysis.study import Study
from procsim.analysis.validation import Validation
from procsim.monitoring.catalogue import lookup
from procsim.report.labels import NUMBER, Labels, capital, is_share, percentages, shown
from procsim.report.markup import escaped, tagged
from procsim.report.subject import labels_of, metrics_of
from procsim.text import printable


class Cell(NamedTuple):
    """Text, and the small print below it."""

    text: str
    small: str = ""


Column = Sequence[Cell]  # the first cell is its heading


def table(columns: Sequence[Column], marked: int | None = None) -> str:
    """HTML for these columns. The row numbered `marked`, from 0, stands out."""
    drawn = []
    for head, *cells in columns:
        kind = ' class="number"' * all(is_numeric(cell.text) for cell in cells)
        drawn.append([_cell("th", kind, head), *(_cell("td", kind, cell) for cell in cells)])
    top, *rows = ("".join(row) for row in zip(*drawn, strict=True))
    body = "".join(
        f'<tr class="main">{row}</tr>\n' if place == marked else f"<tr>{row}</tr>\n"
        for place, row in enumerate(rows)
    )
    content = f"<thead><tr>{top}</tr></thead><tbody>{body}</tbody>"
    return f'<div class="wide"><table>{content}</table></div>'


def _cell(tag: str, kind: str, cell: Cell) -> str:
    small = tagged("small", cell.small) if cell.small else ""
    return f"<{tag}{kind}>{escaped(cell.text)}{small}</{tag}>"


def columns_of(frame: pd.DataFrame) -> list[Column]:
    """A frame's columns, just as they are."""
    return [[Cell(str(x)) for x in (name, *values)] for name, values in frame.items()]


def tables(result: Result) -> Iterator[str]:
    """The HTML of each table that the result prints."""
    labels, metrics = labels_of(result), metrics_of(result)
    for frame in result.tables():
        if isinstance(result, Study | Run) and frame.columns[0] == "metric":
            main = result.main_metric if isinstance(result, Study) else None
            yield table(_by_row(frame, metrics, labels), metrics.index(main) if main else None)
        elif isinstance(result, Validation):
            yield table(_of_validation(frame, result.metric, labels))
        else:
            yield table(_by_column(frame, _headings(result, frame, labels)))


def _by_row(frame: pd.DataFrame, metrics: list[str], labels: Labels) -> list[Column]:
    """A table with a row for each metric."""
    columns: list[Column] = [[Cell("what"), *(Cell(labels.title(x), x) for x in metrics)]]
    for name in frame.columns[1:]:
        cells = list(frame[name])
        if name not in ("unit", "saved"):
            cells = [
                shown(x, _possible(x, cell) if " to " in cell else cell)
                for x, cell in zip(metrics, cells, strict=True)
            ]
        columns.append([Cell(name), *map(Cell, cells)])
    return columns


def _of_validation(frame: pd.DataFrame, metric: str, labels: Labels) -> list[Column]:
    """Three rows are values of the metric, and the last is a share of the observations."""
    (_, *names), *values, counts = columns_of(frame)
    heading = Cell(labels.with_unit(labels.title(metric), metric), metric)
    columns: list[Column] = [[heading, *(Cell(shown(metric, x.text)) for x in names)]]
    for head, *cells, last in values:
        cells = [Cell(shown(metric, cell.text)) for cell in cells]
        columns.append([head, *cells, Cell(percentages(last.text))])
    return [*columns, counts]


def _possible(metric: str, span: str) -> str:
    """An interval without the part that cannot be true, such as a share above 1."""
    if not lookup(metric).built_in:
        return span
    low, high = lookup(metric).measure.bounds
    return NUMBER.sub(
        lambda x: f"{low:g}" if float(x[0]) < low else f"{high:g}" if float(x[0]) > high else x[0],
        span,
    )


def _headings(result: Result, frame: pd.DataFrame, labels: Labels) -> dict[str, Cell]:
    """For each heading that stands for a metric, its label and that metric."""
    if not isinstance(result, Study | Run):
        return {
            printable(labels.with_unit(x, x)): Cell(labels.with_unit(labels.title(x), x), x)
            for x in metrics_of(result)
        }
    by_interval = isinstance(result, Study) or result.simulator.every
    return {
        printable(labels.with_unit(lookup(x).measure.name, x)): Cell(capital(labels.axis(x)), x)
        for x in (result.shown_by_interval if by_interval else ())
        if frame.columns[0] == printable(f"{lookup(x).owner}, by time")
    }


def _by_column(frame: pd.DataFrame, headings: dict[str, Cell]) -> list[Column]:
    """A table with metrics in its columns."""
    columns: list[Column] = []
    metric = ""
    for head, *cells in columns_of(frame):
        sign = "%"
        if head.text in headings:
            head = headings[head.text]
            metric = head.small
        elif head.text == "difference" and is_share(metric):
            head, sign = Cell(head.text, "percentage points"), ""
        elif head.text == "achieves":  # a roster's metric again
            head = Cell("Erlang C achieves")
        else:
            columns.append([head, *cells])
            continue
        columns.append([head, *(Cell(shown(metric, cell.text, sign)) for cell in cells)])
    return columns
