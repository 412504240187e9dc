"""A result as one web page, which needs no other file, no network and no script."""

import math
import os
from functools import partial

from rich.cells import cell_len

from procsim import __version__
from procsim.analysis.labels import Labels
from procsim.analysis.result import Result
from procsim.analysis.table import Table
from procsim.errors import InputError
from procsim.report import stations
from procsim.report.diagram import diagram_of
from procsim.report.figures import figures
from procsim.report.templates import render
from procsim.saving import checked_report, save

_LETTER, _PADDING = 0.62, 0.7  # in ems: a letter of a wide font, and the least around a cell


def write_report(result: Result, path: str | os.PathLike[str], command: str | None = None) -> None:
    """Write a result as one web page or one workbook, with its answer, warnings, tables and plots.

    Args:
        result: What `simulate`, `replicate`, `compare`, `fit` or another question returned.
        path: The file to write. Its name must end in .html or .xlsx. A file of that name is
            replaced, unless procsim has read data from it.
        command: The command that gave the result, to be shown in the report.

    Raises:
        InputError: If `result` is not a result, or the file cannot be written.

    >>> import tempfile
    >>> import procsim as ps
    >>> from procsim.models.bank import Bank
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_report(ps.simulate(Bank()), f"{folder}/bank.html")
    """
    if not isinstance(result, Result):
        raise InputError(
            f"A report takes a result, such as that of replicate, not a {type(result).__name__}."
        )
    path = checked_report(path)
    if path.suffix.lower() == ".xlsx":
        from procsim.report.workbook import workbook  # openpyxl is slow to import

        save(path, workbook(result, command))
    else:
        save(path, _page(result, command))


def _page(result: Result, command: str | None) -> str:
    labels, source = result.labels, result.source
    answer, *more = labels.say(result.answer).splitlines()
    return render(
        "page.html",
        answer=answer,
        introduction=[*more, *labels.say(result.heading).splitlines()],
        warnings=[text for text in map(labels.say, result.warnings) if text],
        scenario=result.source_note,
        diagram=diagram_of(source) if source else "",
        bottleneck=stations.bottleneck(source) if source else None,
        tables=result.typed_tables(),
        table_notes=result.plain_notes(),
        class_waits=stations.class_waits(source) if source else None,
        figures=figures(result),
        details=result.details(),
        command=command,
        version=__version__,
        labels=labels,
        widths=partial(_widths, labels),
    )


def _widths(labels: Labels, table: Table) -> tuple[int, int]:
    """About how many ems the columns need: with each number on one line, and on two."""
    roomy = tight = 0.0
    for column in table.columns:
        texts = [labels.cell(cell)[0] for cell in (column.head, *column.cells)]
        word = max(map(cell_len, " ".join(texts).split()), default=0)
        number = max(map(cell_len, texts[1:]), default=0) if column.numeric else 0
        roomy += _LETTER * max(word, number) + _PADDING
        tight += _LETTER * max(word, 0.6 * number) + _PADDING
    return math.ceil(roomy), math.ceil(tight)
