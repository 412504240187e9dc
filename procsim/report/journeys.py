"""Joins the visits of a run into the journeys of its customers."""

import itertools
import math
from collections import Counter, defaultdict, deque
from collections.abc import Sequence

import numpy as np

from procsim.engine.history import History
from procsim.monitoring.customers import SystemRecords
from procsim.monitoring.records import ABANDONED, LOST, MOVED, SERVED, Column, Columns
from procsim.monitoring.station import StationRecords

Box = tuple[str, str]  # its kind and its name, since a source and a station may share a name

EXIT = ("exit", "")
OUTSIDE = -1  # in place of the station before a customer's first visit, or after its last

_NEARLY_ALL = 0.9
_MOST_SOURCES = 6  # more classes than this share one box
_UNSERVED = {LOST: "lost", ABANDONED: "give up", MOVED: "change line"}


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


def joined(visits: Columns, person: Column) -> Columns:
    """The visits, each with its `person`, and the stations that it `came_from` and `goes_to`."""
    order = person.argsort(kind="stable")
    same = person[order[1:]] == person[order[:-1]]
    earlier, later = order[:-1][same], order[1:][same]
    came_from, goes_to = np.full((2, len(order)), OUTSIDE)
    came_from[later], goes_to[earlier] = visits["station"][earlier], visits["station"][later]
    return {**visits, "person": person, "came_from": came_from, "goes_to": goes_to}


def guessed_persons(visits: Columns) -> Column:
    """Who made each visit, numbered from 1, where the records do not say. A script's do not.

    A visit that begins just as one ends at another station is taken to be the same person's. At a
    round time that can be chance. There it counts only if nearly all visits here begin so.
    """
    station, arrival, end = visits["station"], visits["arrival"], visits["end"]
    served = visits["outcome"] == SERVED
    is_fed = {}
    for one in set(station.tolist()):
        follows = np.isin(arrival[station == one], end[served & (station != one)])
        is_fed[one] = follows.mean() >= _NEARLY_ALL
    ending: defaultdict[float, deque[tuple[int, int]]] = defaultdict(deque)  # station and person
    persons, newcomers = [], itertools.count(1)
    columns = (column.tolist() for column in (station, arrival, end, served))
    for here, begins, ends, is_served in zip(*columns, strict=True):
        others = ending.get(begins, ()) if is_fed[here] or round(begins, 4) != begins else ()
        if before := next((other for other in others if other[0] != here), None):
            ending[begins].remove(before)
        persons.append(before[1] if before else next(newcomers))
        if is_served:
            ending[ends].append((here, persons[-1]))
    return np.array(persons, int)


def count_moves(history: History) -> Counter[tuple[Box, Box, str]]:
    """How many went from each box to each other, by the way in which they left if unserved."""
    customers, visits = customers_of(history), all_visits(history.stations)
    visits = joined(visits, guessed_persons(visits) if customers is None else visits["customer"])
    boxes = [("station", station.name) for station in history.stations]
    first = visits["came_from"] == OUTSIDE
    classes = visits["class"][first].tolist()
    named = 1 < len(set(classes)) <= _MOST_SOURCES
    moves: Counter[tuple[Box, Box, str]] = Counter(
        (("source", name if named else "arrivals"), boxes[station], "")
        for name, station in zip(classes, visits["station"][first], strict=True)
    )
    has_left = visits["end"] < math.inf
    if customers is not None:  # one who is between two stations at the end has not left
        ends = customers["end"][customers["arrival"].argsort(kind="stable")]  # by number
        has_left &= ~np.isin(visits["customer"], 1 + np.flatnonzero(ends == math.inf))
    done = (visits["goes_to"] != OUTSIDE) | has_left
    columns = (visits[name][done].tolist() for name in ("station", "goes_to", "outcome"))
    moves.update(
        (boxes[tail], EXIT if head == OUTSIDE else boxes[head], _UNSERVED.get(outcome, ""))
        for tail, head, outcome in zip(*columns, strict=True)
    )
    return moves
