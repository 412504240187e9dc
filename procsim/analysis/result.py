"""What every answer has in common: a sentence, tables, warnings and a JSON form."""

import html
import sys
import textwrap
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from procsim.analysis.labels import Labels
from procsim.analysis.table import Column, Table
from procsim.errors import InputError, ResultWarning, code_of
from procsim.monitoring.plot_kinds import lists_kinds
from procsim.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WIDTH = 80
MOST_PLOTTED = 3  # metrics, on a page
RECORDS = "records"  # a kind of `Plot`: those that suit the stations and stocks of the `source`

_announced: dict[str, int] = {}  # the warnings of a notebook's latest cell, with its number


class Plot(NamedTuple):
    """A picture of a result: `result.plot(kind, name)` draws it."""

    kind: "str | Callable[..., Axes]"  # a name in `report.plots`, or a function like those
    name: str | None = None  # the metric or station that it shows
    caption: str = ""  # if the usual caption of its kind does not suit


class Detail(NamedTuple):
    """More than a terminal has room for. A page shows it last."""

    title: str
    content: str | Table  # text keeps its lines and spaces
    note: str = ""


class Chart(NamedTuple):
    """The numbers of a workbook's chart. Its titles are cells, as in a table."""

    title: object
    across: Column  # what each bar or point stands for
    series: Sequence[Column]  # a `Number` with an interval gets error bars
    axis: object  # what the values are
    lines: bool = False  # in place of bars
    tornado: bool = False  # level bars, where those of all series share a row


class Result(ABC):
    """The answer to one question. A dataclass that extends it needs `repr=False`."""

    warnings: list[str]

    @property
    @abstractmethod
    def answer(self) -> str:
        """The finding, in plain words for someone who will not read the table."""

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """The main numbers."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints. It holds only what strict JSON allows."""

    def _warnings_as_json(self) -> dict[str, list[str]]:
        codes = list(map(code_of, self.warnings))
        return {"warnings": list(map(str, self.warnings)), "warning_codes": codes}

    @property
    def heading(self) -> str:
        """What was run, to stand above the tables."""
        return ""

    @property
    def notes(self) -> list[str]:
        """How to read the tables, to stand below them."""
        return []

    def typed_tables(self) -> list[Table]:
        """What a reader is shown, with cells that keep their numbers. By default, the `summary`.

        :meta private:
        """
        frame = self.summary()
        if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
            frame = frame.reset_index(names=[name or "" for name in frame.index.names])
        return [Table.of(frame)]

    def tables(self) -> list[pd.DataFrame]:
        """What a reader is shown: frames of text, whose index is not shown."""
        return [table.frame() for table in self.typed_tables()]

    def plots(self) -> list[Plot]:
        """The pictures for its page.

        :meta private:
        """
        return []

    @property
    def usual_plot(self) -> "str | Callable[..., Axes]":
        """The kind that `plot` draws by default: that of the first of its `plots`.

        :meta private:
        """
        if not (plots := self.plots()):
            raise InputError(f"A {type(self).__name__} has no plot. Use its summary().")
        return plots[0].kind

    def details(self) -> list[Detail]:
        """What its page shows beyond the tables.

        :meta private:
        """
        return [] if self.source in (None, self) else list(self.source.details())

    def sheets(self) -> list[Detail]:
        """The whole tables of its workbook, each for a sheet.

        :meta private:
        """
        return self.details() if self.source in (None, self) else list(self.source.sheets())

    def chart(self) -> Chart | None:
        """The chart of its workbook.

        :meta private:
        """
        return None

    @property
    def source(self) -> Any:
        """The `Study` or `Run` that stands for it, such as a comparison's baseline, or None.

        :meta private:
        """
        return None

    @property
    def source_note(self) -> str:
        """Which of several scenarios the `source` is, in a sentence, or else "".

        :meta private:
        """
        return ""

    @property
    def labels(self) -> Labels:
        """What words its sentences and cells for someone who did not build the model.

        :meta private:
        """
        labels: Labels = Labels("") if self.source is None else self.source.labels
        return labels

    def plain_notes(self, labels: Labels | None = None) -> list[str]:
        """The `notes` in plain words, after what the tables' measures mean.

        :meta private:
        """
        labels = labels or self.labels
        named = [name for table in self.typed_tables() for name in table.metrics()]
        return [*labels.explained(named), *filter(None, map(labels.say, self.notes))]

    @lists_kinds
    def plot(self, kind: str | None = None, *args: Any, **options: Any) -> "Axes":
        """Draw it."""
        from procsim.report.pictures import plot

        return plot(self, self.usual_plot if kind is None else kind, *args, **options)

    def _printed_tables(self) -> list[Table]:
        """The tables for a terminal, which has less room than a page."""
        return self.typed_tables()

    def __str__(self) -> str:
        closing = "\n".join(map(paragraph, self.notes))
        parts = [paragraph(self.heading), *map(str, self._printed_tables()), closing]
        return "\n\n".join(filter(None, [*parts, paragraph(self.answer)]))

    def __repr__(self) -> str:
        return "\n".join([str(self), *map(paragraph, self._warnings_to_show())])

    def _warnings_to_show(self) -> list[str]:
        """A notebook's cell that has just raised a warning does not show it again."""
        cell = _cell()
        unseen = [text for text in self.warnings if cell is None or _announced.get(text) != cell]
        return [f"Warning: {text}" for text in unseen]

    def _repr_html_(self) -> str:
        def tagged(tag: str, text: str) -> str:
            return f"<p><{tag}>{html.escape(printable(text))}</{tag}></p>" if text else ""

        parts = [tagged("span", self.heading)]
        with pd.option_context("display.max_colwidth", None):
            parts += [table.to_html(index=False, border=0) for table in self.tables()]
        parts += [tagged("small", note) for note in self.notes]
        parts += [tagged("strong", self.answer)]
        parts += [tagged("em", text) for text in self._warnings_to_show()]
        # The classes stop a notebook from reading a user's dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def announce(messages: list[str]) -> None:
    """Raise a result's warnings where the user's code asked for the result."""
    if (cell := _cell()) is None:
        for message in messages:
            warnings.warn(message, ResultWarning, stacklevel=3)
        return
    if cell not in _announced.values():
        _announced.clear()
    # Only a warning that gets past the user's filters counts as shown.
    with warnings.catch_warnings(record=True) as shown:
        for message in messages:
            if message not in _announced:
                warnings.warn(message, ResultWarning, stacklevel=3)
    for one in shown:
        _announced[str(one.message)] = cell
        warnings.showwarning(one.message, one.category, one.filename, one.lineno)


def _cell() -> int | None:
    """The number of the notebook's cell that is running, if one is."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return getattr(shell, "execution_count", None)


def paragraph(text: str) -> str:
    """Text that is safe to print, with each line wrapped to `WIDTH`."""
    return "\n".join(
        textwrap.fill(line, WIDTH, break_long_words=False, break_on_hyphens=False)
        for line in printable(text).splitlines()
    )
