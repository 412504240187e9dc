"""Places boxes in rows, so that arrows run down the page and pass between the boxes."""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import TypeVar

Key = TypeVar("Key", bound=Hashable)
Size = tuple[float, float]
Point = tuple[float, float]

ACROSS, DOWN = 14, 20  # the gaps between neighbours, and between rows


@dataclass(eq=False)
class Slot:
    """The room for a box, a label or a passing arrow. `x` and `y` are its centre."""

    row: int
    width: float = 0
    height: float = 0
    x: float = 0
    y: float = 0
    reach: float = 0  # half the height of its row


def arrange(
    boxes: Mapping[Key, Size],
    arrows: Mapping[tuple[Key, Key], Size],
    abreast: Sequence[Sequence[Key]] = (),
) -> tuple[dict[Key, Slot], dict[tuple[Key, Key], list[Slot]], Size]:
    """Each box's slot, the slots that each arrow runs through, and the size of the whole.

    Boxes take the even rows. An arrow's size is that of its label, which takes its second slot.
    Boxes that are `abreast` share a row, unless an arrow joins them.
    """
    leader = {key: key for key in boxes}
    for group in abreast:
        leaders = {leader[key] for key in group}
        if not any({leader[tail], leader[head]} <= leaders for tail, head in arrows):
            leader |= {key: group[0] for key in boxes if leader[key] in leaders}
    led = _rows(list(leader.values()), [(leader[tail], leader[head]) for tail, head in arrows])
    rows = {key: led[leader[key]] for key in boxes}
    slots = {key: Slot(2 * rows[key], *size) for key, size in boxes.items()}
    chains = {}
    for (tail, head), size in arrows.items():
        first, last = slots[tail], slots[head]
        step = 1 if first.row < last.row else -1
        between = [Slot(row) for row in range(first.row + step, last.row, step)]
        between[0].width, between[0].height = size
        chains[tail, head] = [first, *between, last]

    neighbours: dict[Slot, list[Slot]] = {slot: [] for slot in slots.values()}
    for chain in chains.values():
        for one, other in itertools.pairwise(chain):
            neighbours.setdefault(one, []).append(other)
            neighbours.setdefault(other, []).append(one)
    table = [[x for x in neighbours if x.row == row] for row in range(2 * max(rows.values()) + 1)]
    # Sweeping down and up, each slot moves towards its neighbours in the row before.
    for sweep in range(5):
        step = -1 if sweep % 2 else 1
        for row in table[::step]:
            for slot in row:
                before = [other.x for other in neighbours[slot] if other.row == slot.row - step]
                slot.x = fmean(before or [slot.x])
            _spread(row)

    left = min(slot.x - slot.width / 2 for slot in neighbours)
    top = 0.0
    for row in table:
        reach = max((slot.height for slot in row), default=0) / 2
        for slot in row:
            slot.x, slot.y, slot.reach = slot.x - left, top + reach, reach
        top += 2 * reach + DOWN
    return slots, chains, (max(slot.x + slot.width / 2 for slot in neighbours), top - DOWN)


def _rows(keys: Sequence[Key], arrows: Sequence[tuple[Key, Key]]) -> dict[Key, int]:
    """Each box goes below all that lead to it, except by an arrow that closes a loop."""
    finished: list[Key] = []
    seen = set()

    def visit(key: Key) -> None:
        if key not in seen:
            seen.add(key)
            for tail, head in arrows:
                if tail == key:
                    visit(head)
            finished.append(key)

    for key in keys:
        visit(key)
    rows: dict[Key, int] = {}
    for key in reversed(finished):
        linked = [pair[0] if pair[1] == key else pair[1] for pair in arrows if key in pair]
        rows[key] = 1 + max((rows[other] for other in linked if other in rows), default=-1)
    return rows


def _spread(row: list[Slot]) -> None:
    """Move a row's slots apart as little as will do: those that collide move as one group."""
    row.sort(key=lambda slot: slot.x)
    ends = itertools.accumulate(slot.width + ACROSS for slot in row)
    packed = [end - slot.width / 2 for slot, end in zip(row, ends, strict=True)]
    groups: list[list[float]] = []  # how far each member wishes to be from its packed place
    for slot, place in zip(row, packed, strict=True):
        groups.append([slot.x - place])
        while len(groups) > 1 and fmean(groups[-2]) > fmean(groups[-1]):
            groups[-2:] = [groups[-2] + groups[-1]]
    shifts = [fmean(group) for group in groups for _ in group]
    for slot, place, shift in zip(row, packed, shifts, strict=True):
        slot.x = place + shift


def route(chain: list[Slot], chains: Sequence[list[Slot]]) -> list[Point]:
    """Where an arrow enters and leaves each row. Those that share a side of a box fan out."""
    way = 1 if chain[0].row < chain[-1].row else -1

    def port(box: Slot, beside: Slot) -> float:
        ends = [pair for one in chains for pair in ((one[0], one[1]), (one[-1], one[-2]))]
        sharing = [other for own, other in ends if own is box and other.row == beside.row]
        place = sorted(sharing, key=lambda slot: slot.x).index(beside)
        return box.x + box.width * ((place + 1) / (len(sharing) + 1) - 0.5)

    first, *between, last = chain
    leaves, enters = port(first, between[0]), port(last, between[-1])
    points = [(leaves, first.y + way * first.height / 2), (leaves, first.y + way * first.reach)]
    points += [(slot.x, slot.y + side * slot.reach) for slot in between for side in (-way, way)]
    return [*points, (enters, last.y - way * last.reach), (enters, last.y - way * last.height / 2)]
