"""What a log's outcome column says of each customer."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from procsim.errors import Message, brief
from procsim.inputs.logs.selection import listed, matching
from procsim.randomness.distributions import Floats
from procsim.sentences import Advice
from procsim.tables import vocabulary
from procsim.tables.table import Table


@dataclass
class Outcomes:
    """A mask of rows for each outcome. Where none holds, the row's times decide."""

    served: np.ndarray
    left: np.ndarray
    turned_away: np.ndarray  # those of `left` who never joined the line
    unreal: np.ndarray  # no customer at all, such as a test call


def outcome_column(table: Table) -> int | None:
    """The column that is named like an outcome, or is full of words for one."""
    scores = {}
    for column, name in enumerate(table.header):
        cells = set(table.sample(column)) if table.kind(column) != "time" else set()
        if 0 < len(cells) <= 30:
            said = {vocabulary.outcome(cell, name) for cell in cells}
            both = "served" in said and not said.isdisjoint({"left", "turned_away"})
            if vocabulary.is_outcome(name):
                scores[column] = 1 if said == {None} else 2
                if both:
                    scores[column] = 3
            elif both and not (table.kind(column) == "number" and None in said):
                scores[column] = 1
    return max(scores, key=scores.__getitem__, default=None)


def read_outcomes(
    table: Table,
    column: int | None,
    served: str | Sequence[str] | None,
    no_service: np.ndarray,
    *,
    named: bool,
) -> Outcomes:
    """Read the outcomes. Raises `InputError` if the user named a column that cannot be read.

    Args:
        table: The log. What is assumed is added to its warnings.
        column: The column of outcomes, if there is one.
        served: The values that mean served. By default, the usual words are known.
        no_service: The rows that show no time in service, which helps with other words.
        named: Whether the user named the column.
    """
    if column is None:
        if served is not None:
            raise table.error(f"--served needs --outcome COLUMN. It has {table.listing()}.")
        return Outcomes(*np.zeros((4, len(table.lines)), bool))
    codes, cells = pd.factorize(table.cells[:, column])
    said = np.array([vocabulary.outcome(cell, table.header[column]) or "" for cell in cells], "U11")
    filled = np.array([not vocabulary.is_missing(cell) for cell in cells])
    if served is not None:
        said[np.isin(said, ["", "served"]) & filled] = "left"
        said[matching(table, column, cells, listed(served))] = "served"
    else:
        share = np.bincount(codes, no_service) / np.bincount(codes)
        if (share < 0.1).any() and ((share < 0.1) | (share > 0.9))[filled & (said == "")].all():
            said[filled & (said == "") & (share > 0.9)] = "left"
    left = np.isin(said, ["left", "turned_away"])
    unknown = filled & (said == "")
    if unknown.any() and not left.any():
        advice = (
            f"{table.label(column)} holds {_few(cells[filled])}. Say which of these mean served, "
            "with --served VALUE."
        )
        if named:
            raise table.error(advice)
        if filled.sum() > 1:
            table.warn("outcome_unknown", f"The outcomes were not used. {advice}")
    elif served is None and left.any():
        rest = (
            f", and {_few(cells[unknown])} as served if there is a start" if unknown.any() else ""
        )
        table.warn(
            "outcome_assumed",
            f"In {table.label(column)}, took {_few(cells[left])} as leaving unserved{rest}.",
            Advice(" If that is wrong, give --served."),
        )
    masks = said == "served", left, said == "turned_away", said == "unreal"
    return Outcomes(*(mask[codes] for mask in masks))


def unread_leavers(
    table: Table, labelled: list[int], served: np.ndarray, wait: Floats, service: Floats
) -> list[Message]:
    """A warning, if some of the rows that count as `served` look like customers who left.

    Args:
        table: The log.
        labelled: The columns that may hold outcomes.
        served: The mask of those rows.
        wait: Each row's wait.
        service: Each row's service time.
    """
    lines, wait, service = table.lines[served], wait[served], service[served]
    instant = service == 0
    # A coarse clock also gives services of 0, but then many others last one step of it.
    steps = np.diff(np.unique(np.append(wait, service).round(6)))
    brief_ones = ((service > 0) & (service <= 1.01 * steps.min(initial=60))).sum()
    suspects = instant & (wait > 0) & (instant.sum() > 2 * brief_ones)
    evidence, flag = "no time in service", "COLUMN"
    for column in labelled:
        codes, cells = pd.factorize(table.cells[served, column])
        left = np.array([vocabulary.outcome(cell) in ("left", "turned_away") for cell in cells])
        only_instant = np.bincount(codes, instant) == np.bincount(codes)
        if left.any() or (suspects.any() and (only_instant[codes] == instant).all()):
            left = left if left.any() else only_instant
            suspects, flag = left[codes], table.argument(column)
            evidence = f"{_few(cells[left])} in {table.label(column)}"
            break
    if not suspects.any():
        return []
    return [
        Message(
            "leavers_counted",
            f"{suspects.sum():,} of the {len(lines):,} who count as served have {evidence}, the "
            f"first at line {lines[suspects.argmax()]}. If they left unserved, the waits are "
            f"wrong: give --outcome {flag}, and --served with the values that mean served.",
        )
    ]


def _few(cells: np.ndarray) -> str:
    return ", ".join(brief(cell, 30) for cell in cells[:8]) + (", ..." if len(cells) > 8 else "")
