"""A result's chart as a workbook's own, which a reader can restyle or paste into a slide."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

from matplotlib.ticker import MaxNLocator
from openpyxl.chart import BarChart, LineChart, Reference, Series
from openpyxl.chart.data_source import (
    AxDataSource,
    NumData,
    NumDataSource,
    NumRef,
    NumVal,
    StrData,
    StrRef,
    StrVal,
)
from openpyxl.chart.error_bar import ErrorBars
from openpyxl.chart.series import SeriesLabel
from openpyxl.chart.shapes import GraphicalProperties
from openpyxl.chart.title import Title, title_maker
from openpyxl.drawing.line import LineProperties
from openpyxl.drawing.text import CharacterProperties

from procsim.analysis.labels import Labels
from procsim.analysis.result import Chart
from procsim.analysis.table import Column, Table
from procsim.analysis.wording import Number
from procsim.report.worksheet import Cells, Figure, number_format, safe, spread
from procsim.sentences import capital
from procsim.text import When

MOST_POINTS = 1000

_COLORS = ("5B9BD5", "ED7D31", "70AD47", "7F7F7F")


class SheetChart:
    """Put its `columns` on a sheet from A1, and then ask for the `drawing`."""

    def __init__(self, chart: Chart, labels: Labels) -> None:
        self.chart, self.labels = chart, labels
        self.names = [self._words(cell) or " " for cell in chart.across.cells[:MOST_POINTS]]
        self.columns = [Cells(capital(self._words(chart.across.head)), self.names)]
        self.places: dict[int, bool] = {}  # each series' column, and whether two of errors follow
        self.figures: list[Figure] = []  # all that the axis must reach
        for head, cells in chart.series:
            values, *ends = spread(Table([Column(head, cells[:MOST_POINTS])]), labels)
            if any(isinstance(cell, Figure) for cell in values.cells):
                self.places[len(self.columns)] = bool(ends)
                self.columns += [values, *(_errors(values, *ends) if ends else ())]
                self.figures += [x for y in (values, *ends) for x in y.cells if type(x) is Figure]

    def _words(self, cell: object) -> str:
        return safe(self.labels.cell(cell)[0], 80)

    def drawing(self, data: Any) -> Any:
        """The chart for openpyxl, which reads its numbers from the worksheet `data`."""
        drawing = LineChart() if self.chart.lines else BarChart(gapWidth=70)
        for place, color in zip(self.places, itertools.cycle(_COLORS)):
            drawing.series.append(self._series(data, place, color))
        title = self._words(self.chart.title)
        if any(self.places.values()):
            title += ", with confidence intervals"
        if len(self.chart.across.cells) > MOST_POINTS:
            title += f" (only the first {MOST_POINTS:,} points)"
        drawing.title, drawing.varyColors, drawing.roundedCorners = _title(title, 12), False, False
        self._set_axes(drawing.x_axis, drawing.y_axis)
        crowded = max(map(len, self.names)) * len(self.names) > 90
        of_time = self.chart.lines or isinstance(self.chart.across.cells[0], When)
        if self.chart.tornado:
            drawing.overlap = 100
        # Level bars have room for names.
        if self.chart.tornado or (crowded and len(self.names) <= 12 and not of_time):
            drawing.barDir, drawing.x_axis.scaling.orientation = "bar", "maxMin"
            drawing.x_axis.axPos, drawing.y_axis.axPos, drawing.y_axis.crosses = "l", "b", "max"
        if len(self.places) == 1:
            drawing.legend = None
        else:
            drawing.legend.position, drawing.legend.overlay = "b", False
        return drawing

    def _series(self, data: Any, place: int, color: str) -> Any:
        # Each range comes with a copy of its cells, for a preview that calculates nothing.
        def cells_of(place: int) -> str:
            return str(Reference(data, place + 1, 2, place + 1, len(self.names) + 1))

        def numbers(place: int) -> NumDataSource:
            cells = enumerate(self.columns[place].cells)
            points = [NumVal(row, v=cell.value) for row, cell in cells if isinstance(cell, Figure)]
            return NumDataSource(NumRef(cells_of(place), NumData(None, len(self.names), points)))

        names = StrData(len(self.names), list(itertools.starmap(StrVal, enumerate(self.names))))
        series = Series(cells_of(place))
        series.val, series.cat = numbers(place), AxDataSource(strRef=StrRef(cells_of(0), names))
        series.tx = SeriesLabel(v=self.columns[place].head)
        if self.chart.lines:
            series.marker.symbol = "circle" if len(self.names) <= 60 else "none"
            series.marker.spPr = GraphicalProperties(solidFill=color, ln=_line(color))
            series.spPr, series.smooth = GraphicalProperties(ln=_line(color, 2)), False
        else:
            series.spPr, series.invertIfNegative = GraphicalProperties(solidFill=color), False
        if self.places[place]:
            minus, plus = numbers(place + 1), numbers(place + 2)
            look = GraphicalProperties(ln=_line("404040"))
            series.errBars = ErrorBars("y", "both", "cust", False, plus, minus, spPr=look)
        return series

    def _set_axes(self, across: Any, up: Any) -> None:
        across.title, up.title = _title(self.columns[0].head), _title(self._words(self.chart.axis))
        across.delete = up.delete = False
        across.tickLblPos = "low"
        up.majorGridlines.spPr = GraphicalProperties(ln=_line("E0E0E0"))
        # LibreOffice's own scale leaves out the error bars.
        least, most = min(0, min(self.figures).value), max(0, max(self.figures).value)
        ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(least, most if most > least else 1)
        up.scaling.min, up.scaling.max, up.majorUnit = ticks[0], ticks[-1], ticks[1] - ticks[0]
        places = max(0, -math.floor(math.log10(up.majorUnit * 1.01)))
        share = any(isinstance(x, Number) and x.share for x in self.chart.series[0].cells)
        up.number_format = number_format(max(0, places - 2) if share else places, share)
        up.numFmt.sourceLinked = False


def _errors(values: Cells, low: Cells, high: Cells) -> Iterator[Cells]:
    """The lengths of the error bars."""
    for head, ends in (("Bar below", low), ("Bar above", high)):
        yield Cells(
            head,
            [
                Figure(math.fabs(end.value - mean.value), end.form)
                if isinstance(mean, Figure) and isinstance(end, Figure)
                else None
                for mean, end in zip(values.cells, ends.cells, strict=True)
            ],
        )


def _line(color: str, points: float = 1) -> LineProperties:
    return LineProperties(solidFill=color, w=round(12_700 * points))


def _title(text: str, size: int = 10) -> Title:
    title = title_maker(capital(text).replace("\n", " "))
    title.overlay = False
    title.tx.rich.p[0].r[0].rPr = CharacterProperties(sz=100 * size, b=size > 10)
    return title
