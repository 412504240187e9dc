"""What a station's servers did with their time, in one run or in several at once.

Spans are columns: begin, finish and server. With several runs, they come run after run, and `runs`
has a group for each.
"""

from collections.abc import Iterator

import numpy as np

from procsim.monitoring.groups import Groups, ManyGroups, OneGroup
from procsim.monitoring.quantities import IdleSpells
from procsim.monitoring.records import Column
from procsim.monitoring.window import TIE, Windows
from procsim.randomness.distributions import Floats


def time_spent(
    spans: list[Column], runs: Groups, window: Windows, listed: int
) -> list[list[float]]:
    """For each run, the time that each of `listed` servers spent in the spans. 1 is all as one."""
    begin, finish, server = spans
    lengths = window.repeat(runs.sizes).overlaps(begin, finish)
    if listed == 1:
        return [[float(np.add.reduce(part))] for part in _parts(lengths, runs)]
    server, count = _numbered_through(server, runs, listed)
    totals = np.asarray(np.bincount(server, lengths, count), float)
    found: list[list[float]] = totals.reshape(-1, listed).tolist()
    return found


def idle_spells(
    taken: list[list[Column]], runs: Groups, window: Windows, servers: int
) -> list[IdleSpells]:
    """For each run, the gaps between a server's spans, cut off at the window's ends.

    `taken` has the spans of each state. Several runs must have just one state.
    """
    begin, finish, server = taken[0]
    server, count = _numbered_through(server, runs, servers)
    if len(taken) > 1:
        begin, finish, server = (np.concatenate(column) for column in zip(*taken, strict=True))
        # Complex numbers sort by begin and then finish. This is quick, as they are nearly in order.
        pairs = np.stack([begin, finish], axis=1, dtype=float).view(complex)
        order = pairs.ravel().argsort(kind="stable")
        order = order[server[order].astype(np.min_scalar_type(-1 - count)).argsort(kind="stable")]
        begin, finish, server = begin[order], finish[order], server[order]
        # Rounding can put a service of no length just after the start of the next spell.
        while (inside := (finish[1:] < finish[:-1]) & (server[1:] == server[:-1])).any():
            finish[1:][inside] = finish[:-1][inside]
    elif servers > 1:  # each server's visits are already in order of time
        server = server.astype(np.min_scalar_type(count))
        order = server.argsort(kind="stable")
        begin, finish, server = begin[order], finish[order], server[order]
    rows = window.repeat(runs.sizes)
    begin, finish = rows.clip(begin), rows.clip(finish)
    changes = np.empty(len(server), bool)
    changes[:-1], changes[-1:] = server[1:] != server[:-1], True
    last = changes.nonzero()[0]
    closing = rows.at(last)
    after = closing.end - finish[last]
    finish[last] = window.start  # where the next server's first gap begins
    gaps = begin - np.concatenate([finish[-1:], finish[:-1]])
    lasting, lasting_after = gaps > TIE * np.abs(begin), after > closing.instant
    used, found = runs.where(changes), []
    for between, at_end, in_use, length in zip(
        _parts(gaps[lasting], runs.where(lasting)),
        _parts(after[lasting_after], used.where(lasting_after)),
        np.array(used.sizes, ndmin=1).tolist(),
        np.array(window.length, ndmin=1).tolist(),
        strict=True,
    ):
        spells, unused = np.concatenate([between, at_end]), servers - in_use if length else 0
        longest = length if unused else np.maximum.reduce(spells, initial=0)
        total = float(np.add.reduce(spells)) + unused * length
        found.append(IdleSpells(total, len(spells) + unused, longest))
    return found


def _numbered_through(server: Column, runs: Groups, each: int) -> tuple[Column, int]:
    """Each run's servers numbered on from those of the run before, and how many that makes."""
    if not isinstance(runs, ManyGroups):
        return server, each
    return server + (each * np.arange(len(runs.sizes))).repeat(runs.sizes), each * len(runs.sizes)


def _parts(values: Floats, runs: Groups) -> Iterator[Floats]:
    """The values of each run, even of one that has none."""
    if isinstance(runs, OneGroup):
        return iter([values])
    ends = np.cumsum(runs.sizes).tolist()
    return (values[begin:end] for begin, end in zip([0, *ends], ends, strict=False))
