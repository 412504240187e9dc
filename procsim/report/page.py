"""A result as one web page, which needs no other file, no network and no script."""

import os
from pathlib import Path

import pandas as pd

from procsim import __version__
from procsim.analysis.comparison import Comparison
from procsim.analysis.optimum import Optimum
from procsim.analysis.result import Result, is_numeric
from procsim.analysis.sizing import Sizing
from procsim.errors import InputError, code_of
from procsim.inputs.calibration import Calibration, CountCalibration
from procsim.inputs.fitting import Fit
from procsim.network.shapes import network_of
from procsim.randomness import Discrete, Empirical
from procsim.report.diagram import diagram
from procsim.report.figures import figures, study_of
from procsim.report.markup import escaped, tagged
from procsim.text import printable

# The browser enforces what the page promises.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_MOST_SKIPPED = 50


def write_report(result: Result, path: str | os.PathLike[str], command: str | None = None) -> None:
    """Write a result as one web page: its answer, warnings, tables, plots and model.

    Args:
        result: What `simulate`, `replicate`, `compare`, `size`, `validate`, `fit` or `calibrate`
            returned.
        path: The file to write. Its name must end in .html. A file of that name is replaced.
        command: The command that gave the result, to be shown on the page.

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
    path = Path(path).expanduser()
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report needs a file name that ends in .html, not {printable(path)}.")
    page = _page(result, command)
    try:
        path.write_text(page, encoding="utf-8", newline="\n")
    except OSError as error:
        raise InputError(
            f"Cannot write {printable(path)}: {error.strerror}. Choose another place."
        ) from None


def _page(result: Result, command: str | None) -> str:
    answer, *more = result.answer.splitlines()
    pictures = [
        f"<figure>{svg}{tagged('figcaption', text)}</figure>" for svg, text in figures(result)
    ]
    notes = [
        note for note in result.notes if code_of(note) != "more_metrics"
    ]  # a page has no flags
    body = [
        "<header>",
        tagged("h1", answer, "long" * (len(answer) > 160)),
        *(tagged("p", line) for line in (*more, *result.heading.splitlines())),
        "</header>",
        _section("Warnings", *(tagged("p", text, "warning") for text in result.warnings)),
        _section(
            "Results",
            *map(_table, result.tables()),
            *(tagged("p", note, "note") for note in notes),
        ),
        _section("Plots", f'<div class="plots">{"".join(pictures)}</div>' * bool(pictures)),
        _section("The model", *_model(result)),
        _section("Rows that were skipped", *_skipped(result)),
        _section("To reproduce this", tagged("pre", command) if command else ""),
        tagged("footer", f"Made with procsim {__version__}."),
    ]
    head = [
        '<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        tagged("title", answer),
        f"<style>\n{Path(__file__).with_name('page.css').read_text('utf-8')}</style>",
    ]
    parts = ["<!DOCTYPE html>", '<html lang="en">', "<head>", *head, "</head>", "<body>", *body]
    return "\n".join([*filter(None, parts), "</body>", "</html>", ""])


def _section(title: str, *parts: str) -> str:
    content = "\n".join(filter(None, parts))
    return f"<section>\n{tagged('h2', title)}\n{content}\n</section>" if content else ""


def _table(table: pd.DataFrame) -> str:
    columns = []
    for name, values in table.items():
        numeric = all(is_numeric(str(cell)) for cell in values)
        kind = "number" if numeric else ""
        title = tagged("th", name, kind).replace(".", ".<wbr>")  # it may break, to fit a phone
        columns.append([title, *(tagged("td", cell, kind) for cell in values)])
    head, *rows = (f"<tr>{''.join(row)}</tr>\n" for row in zip(*columns, strict=True))
    content = f"<thead>{head}</thead><tbody>{''.join(rows)}</tbody>"
    return f'<div class="wide"><table>{content}</table></div>'


def _model(result: Result) -> list[str]:
    study = study_of(result)
    network = network_of(study.simulator.model) if study and study.simulator else None
    parts = []
    if study and network:
        if isinstance(result, Comparison | Sizing):
            label = next(one.label for one in result.scenarios if one.study is study)
            parts.append(tagged("p", f"With {label}.", "note"))
        if isinstance(result, Optimum):
            parts.append(tagged("p", f"With {result.best.label}.", "note"))
        if replayed := study.method.get("replay"):
            parts.append(tagged("p", f"Replayed, and not drawn: {', '.join(replayed)}.", "note"))
        parts.append(diagram(network, study.settings["time_unit"]))
    if isinstance(result, Calibration | CountCalibration):
        parts.append(_folded("Its file", result.text))
    elif isinstance(result, Fit) and isinstance(result.distribution, Empirical | Discrete):
        parts.append(_folded("The empirical distribution", str(result.distribution)))
    elif study and study.parameters:
        lines = (f"{name} = {value}" for name, value in study.parameters.items())
        parts.append(_folded("All parameters", "\n".join(lines)))
    return parts


def _folded(title: str, text: str) -> str:
    return f"<details><summary>{escaped(title)}</summary>{tagged('pre', text)}</details>"


def _skipped(result: Result) -> list[str]:
    if not (isinstance(result, Fit | Calibration | CountCalibration) and result.skipped):
        return []
    rows = pd.DataFrame(result.skipped[:_MOST_SKIPPED])
    more = len(result.skipped) - len(rows)
    return [_table(rows), tagged("p", f"And {more:,} more.", "note") if more else ""]
