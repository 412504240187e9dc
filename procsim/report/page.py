"""A result as one web page, which needs no other file, no network and no script."""

import os
import re
from pathlib import Path

import pandas as pd

from procsim import __version__
from procsim.analysis import wording
from procsim.analysis.optimum import Optimum
from procsim.analysis.result import Result
from procsim.analysis.runs import Run
from procsim.analysis.study import Study
from procsim.errors import InputError, code_of
from procsim.inputs.calibration import Calibration, CountCalibration
from procsim.inputs.fitting import Fit
from procsim.randomness import Discrete, Empirical
from procsim.report import stations, subject
from procsim.report.diagram import diagram
from procsim.report.figures import figures
from procsim.report.flows import observed_diagram
from procsim.report.markup import escaped, tagged
from procsim.report.plots.histories import history_of
from procsim.report.sentences import plain
from procsim.report.tables import columns_of, table, tables
from procsim.text import printable

# The browser enforces what the page promises.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_MOST_SKIPPED = 50


def write_report(result: Result, path: str | os.PathLike[str], command: str | None = None) -> None:
    """Write a result as one web page: its answer, warnings, tables, plots and model.

    Args:
        result: What `simulate`, `replicate`, `compare`, `fit` or another question returned.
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
    answer, *more = plain(result, result.answer).splitlines()
    heading = plain(result, result.heading).splitlines()
    pictures = [
        f"<figure>{svg}<figcaption>{escaped(text)}{tagged('small', name) * bool(name)}</figcaption>"
        "</figure>"
        for svg, text, name in figures(result)
    ]
    source = subject.source_of(result)
    scenario = subject.scenario_of(result)
    overview = [
        _section("The model", *_of_scenario(scenario, _diagram(source))),
        _section(
            "What holds the system back",
            *_of_scenario(scenario, stations.bottleneck(source) if source else []),
        ),
    ]
    body = [
        "<header>",
        tagged("h1", answer, "long" * (len(answer) > 160)),
        *(tagged("p", line) for line in (*more, *heading)),
        "</header>",
        _section("Warnings", *(tagged("p", text, "warning") for text in _warnings(result))),
        f'<div class="overview">{"".join(overview)}</div>' * any(overview),
        _section("Results", *tables(result), *(tagged("p", x, "note") for x in _notes(result))),
        _section("The waits of each class", *_of_scenario(scenario, _class_waits(source))),
        _section("Plots", f'<div class="plots">{"".join(pictures)}</div>' * bool(pictures)),
        _section("Details of the model", *_details(result)),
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


def _of_scenario(scenario: str, parts: list[str]) -> list[str]:
    return [tagged("p", scenario, "note"), *parts] if scenario and any(parts) else parts


def _warnings(result: Result) -> list[str]:
    """Other warnings keep their names, since they may say what to type."""
    return [plain(result, x) if code_of(x) == "skewed" else x for x in result.warnings]


def _notes(result: Result) -> list[str]:
    labels = subject.labels_of(result)
    # A page has no flags with which to see more metrics.
    notes = [plain(result, note) for note in result.notes if code_of(note) != "more_metrics"]
    metrics = subject.metrics_of(result)
    if isinstance(result, Optimum):
        known = result.best.study.estimates.index
        terms = [x for x in dict.fromkeys(re.findall(r"[\w.]+", result.expression)) if x in known]
        meanings = (f" {name} is the {labels.name(name)}." for name in terms)
        notes.insert(0, f"The objective is {result.expression}.{''.join(meanings)}")
        metrics = [*metrics, *terms]
    return [*labels.explained(metrics), *notes]


def _diagram(source: Study | Run | None) -> list[str]:
    """From the model's description if it has one, and else from what happened in a run."""
    if source is None or source.simulator is None:
        return []
    if (network := source.simulator.interface.network) is None:
        return [observed_diagram(history_of(source))]
    parts = [diagram(network, source.time_unit)]
    if replayed := source.simulator.replay:
        parts.append(tagged("p", f"Replayed, and not drawn: {', '.join(replayed)}.", "note"))
    return parts


def _class_waits(source: Study | Run | None) -> list[str]:
    parts = stations.class_waits(source) if source else []
    if parts and isinstance(source, Study) and len(source.replications) > 1:
        parts.append(tagged("p", wording.legend(source.confidence, source.skewed), "note"))
    return parts


def _details(result: Result) -> list[str]:
    study = subject.source_of(result)
    parts = []
    if isinstance(result, Calibration | CountCalibration):
        parts.append(_folded("Its file", result.text))
    elif isinstance(result, Fit) and isinstance(result.distribution, Empirical | Discrete):
        parts.append(_folded("The empirical distribution", str(result.distribution)))
    elif isinstance(study, Study) and study.parameters:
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
    return [table(columns_of(rows)), tagged("p", f"And {more:,} more.", "note") if more else ""]
