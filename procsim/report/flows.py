"""The diagram of a model that is code, from the moves that its customers made in one run."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from procsim.analysis.wording import count
from procsim.engine.history import History
from procsim.monitoring.records import ABANDONED, LOST, MOVED, OFF
from procsim.monitoring.station import StationRecords
from procsim.report.diagram import EXIT, Box, drawing
from procsim.report.journeys import OUTSIDE, all_visits, customers_of, guessed_persons, joined

_MOST_SOURCES = 6  # more classes than this share one box
_UNSERVED = {LOST: "lost", ABANDONED: "give up", MOVED: "change line"}


def observed_diagram(history: History) -> str:
    """HTML with a picture of the stations and the flows between them, or "" if nobody came."""
    if not (moves := count_moves(history)):
        return ""
    leaving: Counter[Box] = Counter()
    for (tail, _, _), number in moves.items():
        leaving[tail] += number
    boxes = {box: [box[1], f"{n:,} came"] for box, n in leaving.items() if box[0] == "source"}
    used = {box for move in moves for box in move[:2]}
    for station in history.stations:
        if (box := ("station", station.name)) in used:
            boxes[box] = [station.name, *_of_station(station)]
    arrows: dict[tuple[Box, Box], list[str]] = {}
    for (tail, head, how), number in moves.items():
        share = number / leaving[tail]
        amount = "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"
        label = f"{amount * (share < 1)} {how}".strip()
        arrows.setdefault((tail, head), []).extend(filter(None, [label]))
    note = "The diagram shows what happened in one run."
    if customers_of(history) is None and len(history.stations) > 1:
        note += " A visit that begins as another ends is taken to be the same customer's."
    if unit := history.settings.time_unit:
        note += f" The unit of time is the {unit}."
    return drawing(boxes, arrows, note)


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


def _of_station(station: StationRecords) -> Iterator[str]:
    if station.staff:
        yield f"staff: {', '.join(station.staff)}"
    elif station.servers == math.inf:
        yield "no limit on servers"
    elif station.servers:
        _, _, server = station.spans(OFF)
        yield "up to " * bool(len(server)) + count(int(station.servers), "server")
    yield count(len(station.visits["end"]), "visit")
