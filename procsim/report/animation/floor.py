"""Where things are drawn: the places on a station's card, and the cards and arrows on the floor."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from procsim.report.layout import Point, Size, Slot, arrange, route

IN, OUT = "in", "out"  # the two doors. A station goes by its number.
Flow = tuple[int | str, int | str]

MOST_SEATS = 120  # a card counts any further servers, and does not draw them

_PAD, _HEAD, _FOOT = 12, 34, 28
_PLACE = 27  # the room for one customer in a line
_DOOR = (64, 30)
_LETTER = 8.5  # about the width of one in a title


class Card(NamedTuple):
    """A station's picture. Its points are centres, measured from its top left corner."""

    title: str
    size: Size
    line: list[Point]  # the front first
    seats: list[Point]  # one for each server
    seat: float  # the side of each


def card(name: str, servers: int, longest_line: int) -> Card:
    """The line on the left, and the servers on the right. Many servers are drawn small."""
    count, places = min(servers, MOST_SEATS), min(max(longest_line, 3), 6)
    if count <= 8:
        seat, across, down, rows = 34, 48, 52, 1 if count <= 2 else 2
    else:
        seat, across, down, rows = 17, 20, 20, math.ceil(math.sqrt(count * 0.7))
    columns = math.ceil(count / rows)
    title = name if len(name) <= 30 else name[:29] + "…"
    needed = places * _PLACE + 8 + columns * across
    width = max(needed, len(title) * _LETTER, 160) + 2 * _PAD
    left = width - _PAD - columns * across
    seats = [
        (left + (n % columns + 0.5) * across, _HEAD + n // columns * down + seat / 2)
        for n in range(count)
    ]
    middle = _HEAD + ((rows - 1) * down + seat) / 2
    line = [(left - 8 - (n + 0.5) * _PLACE, middle) for n in range(places)]
    return Card(title, (width, _HEAD + rows * down + _FOOT), line, seats, seat)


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
