"""Where things are drawn: the places on a station's card, and the cards and arrows on the floor."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from procsim.report.layout import Point, Size, Slot, arrange, route

IN, OUT = "in", "out"  # the two doors. A station goes by its number.
Flow = tuple[int | str, int | str]

MOST_SEATS = 120  # a card counts any further servers, and does not draw them
MOST_PLACES = 6  # the same for those in its line

_PAD, _HEAD, _FOOT = 12, 34, 28
_PLACE = 27  # the room for one customer in a line
_CAPTION = 18  # the height of a team's name
_DOOR = (64, 30)
_LETTER = 8.5  # about the width of one in a title


class Card(NamedTuple):
    """A station's picture. Its points are centres, measured from its top left corner."""

    title: str
    size: Size
    line: list[Point]  # the front first
    seats: list[Point]  # one for each server
    seat: float  # the side of each
    captions: list[tuple[str, Point]]  # each team's name, and its left end


def card(
    name: str, servers: int, longest_line: int, teams: Mapping[str, Sequence[int]], named: bool
) -> Card:
    """The line on the left, and the servers on the right, each team under its name.

    Many servers are drawn small, unless they are `named` one by one.
    """
    count, places = min(servers, MOST_SEATS), min(max(longest_line, 3), MOST_PLACES)
    if count <= 8 or named:
        seat, across, down = 34, 48, 52
        rows = 1 if count <= 2 else max(2, math.isqrt(count))
    else:
        seat, across, down, rows = 17, 20, 20, math.ceil(math.sqrt(count * 0.7))
    groups = {team: [n for n in members if n < count] for team, members in teams.items()}
    groups = groups or {"": list(range(count))}
    columns = max(min(math.ceil(count / rows), max(map(len, groups.values()))), 1)
    labels = [_short(team, 18) for team in groups]
    block = max(columns * across if count else 0, max(map(len, labels)) * _LETTER * 0.8)
    title = _short(name, 30)
    width = max(places * _PLACE + 8 + block, len(title) * _LETTER, 160) + 2 * _PAD
    left, top = width - _PAD - block, _HEAD
    seats, captions = [(left, float(top))] * count, []
    for label, members in zip(labels, groups.values(), strict=True):
        if label:
            captions.append((label, (left + (across - seat) / 2, top + _CAPTION / 2)))
            top += _CAPTION
        for place, number in enumerate(members):
            row, column = divmod(place, columns)
            seats[number] = left + (column + 0.5) * across, top + row * down + seat / 2
        top += math.ceil(len(members) / columns) * down
    top = max(top, _HEAD + 52)  # the line and its losses need this much
    middle = (_HEAD + top - down + seat) / 2
    line = [(left - 8 - (n + 0.5) * _PLACE, middle) for n in range(places)]
    return Card(title, (width, top + _FOOT), line, seats, seat, captions)


def _short(name: str, most: int) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"


def plans(cards: Sequence[Card], flows: Sequence[Flow]) -> list[dict[str, object]]:
    """The floor from left to right, and from top to bottom for a narrow screen."""
    return [_plan(cards, flows, sideways) for sideways in (True, False)] if cards else []


def _plan(cards: Sequence[Card], flows: Sequence[Flow], sideways: bool) -> dict[str, object]:
    def turned(pair: tuple[float, float]) -> tuple[float, float]:
        return (pair[1], pair[0]) if sideways else pair

    used = {end for flow in flows for end in flow}
    sizes: dict[int | str, Size] = {IN: _DOOR} if IN in used else {}
    sizes |= {number: one.size for number, one in enumerate(cards)}
    sizes |= {OUT: _DOOR} if OUT in used else {}
    slots, chains, whole = arrange(
        {key: turned(size) for key, size in sizes.items()},
        {(tail, head): (16, 8) for tail, head in flows if tail != head},
    )
    every = list(chains.values())

    def way(chain: list[Slot]) -> list[Point]:
        # The odd rows are for labels. There are none, so an arrow crosses them in one bend.
        rows = [slot.row for slot in chain for _ in range(2)]
        return [turned(x) for x, row in zip(route(chain, every), rows, strict=True) if row % 2 == 0]

    return {
        "sideways": sideways,
        "size": turned(whole),
        "boxes": {key: [*turned((slot.x, slot.y)), *sizes[key]] for key, slot in slots.items()},
        "arrows": {f"{tail} {head}": way(chain) for (tail, head), chain in chains.items()},
        "loops": [tail for tail, head in flows if tail == head],
    }
