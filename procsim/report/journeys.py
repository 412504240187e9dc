"""Reads the journeys of a run's customers, for the diagram and the animation.

The records say who made each visit. Times only tell how the visits of one customer lie to each
other: one after another, one while holding another, or side by side.
"""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from procsim.engine.history import History
from procsim.monitoring.customers import SystemRecords
from procsim.monitoring.records import Column, Columns
from procsim.monitoring.station import StationRecords

OUTSIDE = -1  # in place of the visit before a customer's first, or after its last

_Place = tuple[str, int]  # a class and a station
_Pair = tuple[_Place, _Place]  # of two visits that overlap, in the order they were asked for

_MOST_AT_ONCE = 100  # of one person's visits under way, only the latest are compared with a new one


class Journeys(NamedTuple):
    """Every visit in order of arrival, and every move from one visit to another.

    Besides what the station recorded, a visit has:

    - `station`, a place in the list of stations, its `class` by name, and its `person`.
    - `within`: the row of the visit that the person holds meanwhile, the innermost, or -1.
    - `beside`: the first row of the visits that it asked for side by side, or its own row.
    - `together`: whether those are one service that needs them all, and not work in parallel.
    - `loops`: whether the person goes round for ever. Then it neither arrives nor leaves.
    - `leaves`: whether the person leaves after this visit, which is its last to end.
    - `came_from` and `goes_to`: the station of a visit before and after it, or `OUTSIDE`.

    A move has a `tail` and a `head`, each a row or `OUTSIDE`. A split is several moves from one
    tail, and a join is several to one head. What one process hands to another is not known.
    """

    visits: Columns
    moves: Columns


def read_journeys(history: History, stations: Sequence[StationRecords]) -> Journeys:
    """The journeys of the whole run through these stations."""
    visits = dict(all_visits(stations))
    visits |= _persons(history, stations, visits)
    person, station, end = visits["person"], visits["station"], visits["end"]
    rows = np.arange(len(person))
    order = person.argsort(kind="stable")
    same = person[order[1:]] == person[order[:-1]]
    earlier, later = order[:-1][same], order[1:][same]
    # Most customers do one thing at a time. Only the others are read one by one.
    tangled = np.isin(person, person[later[visits["arrival"][later] < end[earlier]]])
    overlaps = _Overlaps(visits, order[tangled[order]])
    visits |= {"within": np.full(len(rows), -1), "beside": rows.copy()}
    visits["together"] = np.zeros(len(rows), bool)
    plain = np.stack([earlier, later], axis=1)[~tangled[later]]
    tail, head = np.concatenate([plain, np.array([*overlaps.read(visits)], int).reshape(-1, 2)]).T

    visits["came_from"], visits["goes_to"] = np.full((2, len(rows)), OUTSIDE)
    visits["came_from"][head], visits["goes_to"][tail] = station[tail], station[head]
    has_left = visits.pop("has_left")
    by_end = np.lexsort((end, person))
    is_last = np.diff(person[by_end], append=-1) != 0
    visits["leaves"] = has_left & np.isin(rows, by_end[is_last])
    first = rows[(visits["came_from"] == OUTSIDE) & ~visits["loops"]]
    last = rows[(visits["goes_to"] == OUTSIDE) & has_left]
    tail = np.concatenate([np.full(len(first), OUTSIDE), tail, last])
    head = np.concatenate([first, head, np.full(len(last), OUTSIDE)])
    return Journeys(visits, {"tail": tail, "head": head})


def _persons(history: History, stations: Sequence[StationRecords], visits: Columns) -> Columns:
    """For each visit its `person`, whether that one `has_left`, and whether it `loops`."""
    person = visits["customer"].astype(int)
    stays, loops = np.zeros((2, len(person)), bool)
    # Each environment of a script numbers its own customers.
    prefixes = [found[0] if (found := re.match(r"env\d+\.", x.name)) else "" for x in stations]
    counted = 0
    for prefix in dict.fromkeys(prefixes):
        own = np.array([one == prefix for one in prefixes])[visits["station"]]
        system = history.records.get(f"{prefix}system")
        if isinstance(system, SystemRecords):
            ends = system.customers["end"][system.customers["arrival"].argsort(kind="stable")]
            stays[own] = np.isin(person[own], 1 + np.flatnonzero(ends == math.inf))
            loops[own] = person[own] > len(ends)  # a script numbers them after its customers
        else:  # a script without customers, unless its stations are procsim's own
            loops[own] = not any(isinstance(x, StationRecords) for x in history.records.values())
        person[own] += counted
        counted = person[own].max(initial=counted)
    # A model counts every process as a customer. There, one is taken to be in a loop if it stays,
    # and has come back to a station far more often than any who left.
    place = person * len(stations) + visits["station"]
    _, which, counts = np.unique(place, return_inverse=True, return_counts=True)
    returns = counts[which] - 1
    most = returns[~stays & ~loops].max(initial=0)
    loops |= np.isin(person, person[stays & (returns > 2 * most + 1)])
    stays |= np.isin(person, person[visits["end"] == math.inf])
    return {"person": person, "has_left": ~stays & ~loops, "loops": loops}


class _Visit(NamedTuple):
    row: int
    person: int
    place: _Place
    arrival: float
    start: float
    end: float


class _Overlaps:
    """The journeys of those who are at several stations at once.

    One who gets a room at once and asks for the doctor looks like one who asks for both. So what
    two stations are to each other is learnt from all customers of the class, before any is read.
    """

    def __init__(self, visits: Columns, rows: Column) -> None:
        def column(name: str) -> list[Any]:
            return list(visits[name][rows].tolist())

        places = zip(column("class"), column("station"), strict=True)
        times = map(column, ("arrival", "start", "end"))
        every = map(_Visit, rows.tolist(), column("person"), places, *times)
        self._people = [list(own) for _, own in itertools.groupby(every, lambda x: x.person)]
        self._both_asked: set[_Pair] = set()  # the second was asked for while the first waited
        self._later: set[_Pair] = set()  # it was asked for later, once the first had started
        self._starts_differ: set[_Pair] = set()
        self._ends_differ: set[_Pair] = set()
        self._outlasts: set[_Pair] = set()  # the second ended after the first
        self._ends_alone: set[_Place] = set()  # it ended, and no later visit ended with it
        for own in self._people:
            self._learn(own)
        self._branches: set[_Pair] = set()  # stations on two branches of one split
        for own in self._people:
            self._steps(own)

    def _learn(self, own: list[_Visit]) -> None:
        present: list[_Visit] = []
        last_to_end = {visit.end: visit for visit in own}
        for new in own:
            present = [old for old in present[-_MOST_AT_ONCE:] if old.end > new.arrival]
            for old in present:
                for pairs, is_so in (
                    (self._both_asked, new.arrival < old.start),
                    (self._later, old.arrival < new.arrival >= old.start),
                    (self._starts_differ, new.start != old.start),
                    (self._ends_differ, new.end != old.end),
                    (self._outlasts, new.end > old.end),
                ):
                    if is_so:
                        pairs.add((old.place, new.place))
            present.append(new)
            if last_to_end[new.end] is new and new.start < new.end < math.inf:
                self._ends_alone.add(new.place)

    def _is_beside(self, old: _Visit, new: _Visit) -> bool:
        pair = old.place, new.place
        if pair in self._both_asked:
            return new.arrival < old.start or old.arrival == new.arrival
        if pair in self._ends_differ:  # a hold lasts just until the last thing in it is done
            is_hold = pair not in self._outlasts and old.place not in self._ends_alone
        else:  # and one service by both starts at both at once
            is_hold = pair in self._starts_differ
        return old.arrival == new.arrival < old.end and not (is_hold or pair in self._later)

    def _steps(self, own: list[_Visit]) -> list[tuple[list[_Visit], list[_Visit]]]:
        """Each group of visits that are side by side, after the visits that lead to it."""
        steps: list[tuple[list[_Visit], list[_Visit]]] = []
        tips: list[_Visit] = []  # the latest visit of each branch
        for new in own:
            near = [old for old in tips if (old.place, new.place) not in self._branches]
            done = [old for old in near if old.end <= new.arrival]
            last = steps[-1][1][-1] if steps else None
            is_free = last in near and (not done or last.arrival == new.arrival)
            if last and is_free and self._is_beside(last, new):
                steps[-1][1].append(new)
            else:
                for old in tips if done else ():
                    if old.end > new.arrival:  # it goes on, while another branch takes a step
                        self._branches |= {(old.place, new.place), (new.place, old.place)}
                steps.append((before := done or near or tips, [new]))
                tips = [old for old in tips if old not in before]
            tips = [*tips[-_MOST_AT_ONCE:], new]
        return steps

    def read(self, visits: Columns) -> Iterator[tuple[int, int]]:
        """The moves. Fills in `within`, `beside` and `together` on the way."""
        for own in self._people:
            held: dict[int, list[_Visit]] = {}  # by row: itself, and those that it is within
            for before, group in self._steps(own):
                pairs = ((group[0].place, other.place) for other in group[1:])
                together = len(group) > 1 and self._ends_differ.isdisjoint(pairs)
                around = [one for old in before for one in held[old.row]]
                for new in group:
                    # One that is given up when the next is reached was not held during it.
                    holds = [x for x in dict.fromkeys(around) if new.arrival < x.end >= new.end]
                    held[new.row] = [new, *holds[:_MOST_AT_ONCE]]
                    visits["within"][new.row] = holds[0].row if holds else -1
                    visits["beside"][new.row], visits["together"][new.row] = group[0].row, together
                    yield from ((old.row, new.row) for old in before)


def customers_of(history: History) -> Columns | None:
    """The rows of those who entered the system. None if the model does not count them."""
    for records in history.records.values():
        if isinstance(records, SystemRecords) and len(records.customers["end"]):
            return records.customers
    return None


def all_visits(stations: Sequence[StationRecords]) -> Columns:
    """Every visit in order of arrival, with the place of its `station` and its `class` by name."""
    names = ("arrival", "start", "end", "sequence", "customer", "server", "outcome")
    parts = [
        {name: station.visits[name] for name in names}
        | {"class": np.array(station.classes, object)[station.visits["class_id"]]}
        | {"station": np.full(len(station.visits["end"]), number)}
        for number, station in enumerate(stations)
    ] or [dict.fromkeys((*names, "class", "station"), np.empty(0, int))]
    visits = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order = np.lexsort((visits["sequence"], visits["arrival"]))
    return {name: column[order] for name, column in visits.items()}
