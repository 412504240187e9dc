"""Recognises a log in which each customer passes several stations, and picks out one of them."""

import itertools
import re
import shlex
from collections.abc import Sequence

import numpy as np
import pandas as pd

from procsim.errors import brief
from procsim.inputs.logs.doubts import (
    MOST_ROWS,
    follows,
    label_columns,
    moment_columns,
    sampled,
)
from procsim.inputs.logs.selection import select_by_cells
from procsim.randomness.distributions import Floats
from procsim.tables import columns, vocabulary
from procsim.tables.table import Table
from procsim.text import printable

SEVERAL = "This log has several stages"
_ONE = "calibrate builds a model of one station"
_CASES = {
    "case",
    "caseid",
    "id",
    "customer",
    "patient",
    "client",
    "job",
    "order",
    "ticket",
    "visit",
    "trace",
}
_STAGES = {"activity", "stage", "step", "task", "phase", "operation", "process", "concept", "event"}
_NO_STAGES = {"q", "queue", "wait", "waiting", "ring", "hold", "wrap", "acw", "shift", "break"}


def one_stage_of_rows(
    table: Table, found: dict[str, int], where: str | Sequence[str], classes: int | None
) -> dict[str, int]:
    """Raise `InputError` if the rows chosen by `where` are of several stages.

    If they are of one stage, and `found` has no arrival, this adds a column of arrivals to the
    table and returns that role.
    """
    if not (columns := _case_and_stage(table, found)):
        return {}
    case, stage = columns
    chosen = select_by_cells(table, where)
    names = pd.unique(table.cells[chosen, stage])
    timed = "start" in found and "end" in found
    before = _row_before(table, case, found["start"]) if timed and "arrival" not in found else None
    if len(names) > 1:
        listed = ", ".join(map(brief, names[:6])) + (", ..." if len(names) > 6 else "")
        fact = f"{SEVERAL}: {table.label(stage)} holds {listed}"
        if classes == stage:
            note = f"{fact}. The model takes them as classes that share the same servers."
            table.warn("several_stages", note)
            return {}
        example = names[0]
        if before is not None:  # a first stage has no arrivals, so it is a poor example
            example = pd.Series(table.cells[before >= 0, stage]).mode()[0]
        name = table.header[stage] or stage + 1
        flag = printable(shlex.quote(f"{name}={example[:60]}"))
        rest = (
            "" if timed else " Each row needs the time when that stage started, and when it ended."
        )
        raise table.error(f"{fact}. But {_ONE}. Choose one stage, as in --where {flag}.{rest}")
    if before is None:
        return {}
    if (before[chosen] < 0).mean() > 0.5:
        raise table.error(
            f"{SEVERAL}, and {brief(names[0])} is the first. The log does not say when customers "
            "arrived for it. Choose a later stage, or name a column with --arrival."
        )
    ends = np.where(before >= 0, table.cells[before, found["end"]], "")
    note = "The log has no arrivals. Each was taken to be the end of that customer's stage before."
    table.warn("columns_assumed", note)
    name = f"{table.header[found['end']]} of the stage before"
    return {"arrival": table.add_column(name, ends, table.unit(found["end"]))}


def _case_and_stage(table: Table, found: dict[str, int]) -> tuple[int, int] | None:
    """The columns that name the customer and the stage, if a customer has a row for each stage."""
    names = {c: name for c, name in enumerate(table.header) if c not in found.values()}
    words = {c: {*vocabulary.words(name), vocabulary.key(name)} for c, name in names.items()}
    named = [c for c in names if words[c] & _STAGES and table.kind(c) != "time"]
    cases = [c for c in names if words[c] & _CASES and not vocabulary.is_group(names[c])]
    cases = [c for c in cases if c not in named or "case" in words[c]]
    others = [c for c in label_columns(table, {*found.values()}) if not vocabulary.role(names[c])]
    for case in cases:
        # All the rows of some customers, since the log may be sorted by stage.
        ids = pd.Series(table.cells[:, case])
        rows = np.flatnonzero(ids.isin(ids[:1000]) & (ids != ""))
        if not ids[rows].duplicated().any():
            continue
        if "start" in found:
            rows = rows[np.argsort(_times(table, found["start"])[rows], kind="stable")]
        for stage in dict.fromkeys(named + others):
            places = pd.Series(table.cells[rows, stage])
            if _are_stages(ids[rows].to_numpy(), places, named=stage in named):
                return case, stage
    return None


def _are_stages(ids: np.ndarray, places: "pd.Series[str]", *, named: bool) -> bool:
    """Whether customers go from one of `places` to another. `named` is for a name like "step"."""
    visits = places.groupby(ids).agg(["nunique", "first", "size"])
    several = visits[visits["nunique"] > 1]
    if len(several) < max(0.3 * len(visits), 1):
        return False
    if named:  # but "arrive", "start" and "end" are the events of one stage
        return not all(map(vocabulary.role, places.unique()[:50]))
    # Regular customers meet several clerks too, but not once each and in a fixed order.
    return bool(
        len(several) >= 3
        and several["first"].value_counts(normalize=True).max() >= MOST_ROWS
        and (several["nunique"] == several["size"]).mean() >= 0.7
    )


def _times(table: Table, column: int) -> Floats:
    return columns.moments(table, column).likeliest


def _row_before(table: Table, case: int, start: int) -> np.ndarray:
    """For each row, the one of the same customer that started just before it, or -1."""
    cases = pd.factorize(table.cells[:, case])[0]
    order = np.lexsort((_times(table, start), cases))
    same = (np.diff(cases[order]) == 0) & (table.cells[order[1:], case] != "")
    before = np.full(len(order), -1)
    before[order[1:][same]] = order[:-1][same]
    return before


def one_stage_of_columns(table: Table, found: dict[str, int], guessed: set[str]) -> None:
    """Raise `InputError` if the columns are of several stages, and the user has not chosen one.

    Other times within a visit may or may not be of a stage, so they only get a warning.
    """
    complete = (
        "arrival" in found and {"start", "wait"} & {*found} and {"end", "duration"} & {*found}
    )
    if complete and not guessed & {"arrival", "start", "end", "duration"}:
        return
    moments = moment_columns(table)
    if len(moments) < 4:
        return
    stages = _named_stages(table, moments)
    chosen = "start" not in guessed and [*stages.values()][:1] == [
        (found.get("start"), found.get("end"))
    ]
    if len(stages) > 1 and not (complete and chosen):
        pairs = list(stages.values())
        at = next((n for n, (start, _) in enumerate(pairs) if n and start == found.get("start")), 1)
        names = ", ".join(brief(name or table.header[start]) for name, (start, _) in stages.items())
        raise table.error(_choose_columns(table, f": {names}", pairs[at - 1][1], *pairs[at]))
    if not complete:
        if len(chain := _longest_chain(table, moments)) >= 4:
            what = f", it seems: {table.listing(chain)} follow one another"
            raise table.error(_choose_columns(table, what, *chain[-3:]))
    elif "end" in found:
        bounds = [found[role] for role in ("arrival", "start", "end") if role in found]
        within = [
            column
            for column in moments
            if column not in found.values()
            if any(
                _later(table, first, column) and _later(table, column, last)
                for first, last in itertools.pairwise(bounds)
            )
        ]
        if within:
            table.warn(
                "several_stages",
                f"{SEVERAL}, it seems: it also has {table.listing(within)} within each visit. "
                "The model takes them as one. To calibrate one stage, name its columns with "
                "--arrival, --start and --end.",
            )


def _choose_columns(table: Table, what: str, arrival: int, start: int, end: int) -> str:
    return (
        f"{SEVERAL}{what}. But {_ONE}. Name the columns of one stage, as in --arrival "
        f"{table.argument(arrival)} --start {table.argument(start)} --end {table.argument(end)}. "
        "Customers arrive at a stage when the one before it ends."
    )


def _named_stages(table: Table, moments: list[int]) -> dict[str, tuple[int, int]]:
    """The start and end of each stage, from names such as "triage start", in order of time."""
    times: dict[str, dict[str | None, int]] = {}
    for column in moments:
        words = vocabulary.words(re.sub(r"(\d+)", r" \1 ", table.header[column]))
        roles = {word: vocabulary.role(word) for word in words}
        edges = [word for word in words if roles[word] in ("start", "end")]
        if len(edges) == 1 and _NO_STAGES.isdisjoint(words):
            name = " ".join(word for word in words if word not in (*edges, "time", "at"))
            times.setdefault(name, {})[roles[edges[0]]] = column
    stages = {name: (at["start"], at["end"]) for name, at in times.items() if len(at) == 2}
    # The times of a whole visit, or of a plan, overlap the others and are no stage.
    ahead = {
        (a, b)
        for a, b in itertools.permutations(stages, 2)
        if follows(table, stages[a][1], stages[b][0])
    }
    linked = [name for name in stages if any(name in pair for pair in ahead)]
    linked.sort(key=lambda name: sum(name == second for _, second in ahead))
    return {name: stages[name] for name in linked}


def _later(table: Table, first: int, second: int) -> bool:
    """Whether `second` follows `first`, and is not mostly a copy of it."""
    apart = (sampled(table, second) > sampled(table, first)).mean() > 0.3
    return bool(apart) and follows(table, first, second)


def _longest_chain(table: Table, moments: list[int]) -> list[int]:
    """The most columns of which each is later than the one before."""
    chains: list[list[int]] = []
    for column in sorted(moments[:15], key=lambda c: pd.Series(sampled(table, c)).median()):
        earlier = [chain for chain in chains if _later(table, chain[-1], column)]
        chains.append([*max(earlier, key=len, default=[]), column])
    return max(chains, key=len)
