"""Where a station writes each visit once, when it is over."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from procsim.monitoring.records import BLOCKED, IN_SERVICE, LOST, SPELL, VISIT, WAITING
from procsim.monitoring.station import StationRecords


class Book:
    def __init__(self) -> None:
        self.visits, self.spells = bytearray(), bytearray()
        self.shared = False  # under processor sharing, visits say nothing of who was busy

    def __len__(self) -> int:
        return len(self.visits) // VISIT.size

    def spell(self, begin: float, finish: float, server: int, state: int) -> None:
        if begin < finish:
            self.spells += SPELL.pack(begin, finish, server, 0, 0, state)

    def write(self, visit: Any) -> None:
        """Add a visit as it stands, whether it has ended or not."""
        code, end, turns, customer = visit._code, visit.end, visit._turns, visit._customer
        if code == LOST:
            end = visit.arrival
        elif end is None:
            code, end = IN_SERVICE if visit._in_service else WAITING, math.inf
        if turns and turns[-1][:2] == (end, BLOCKED):  # it was free to leave at once
            turns = turns[:-1] if len(turns) > 3 else None
        if turns:
            finishes = [*(turn[0] for turn in turns[1:]), end]
            for (begin, state, server), finish in zip(turns, finishes, strict=True):
                if begin < finish:
                    who = customer.number, customer.kind
                    self.spells += SPELL.pack(begin, finish, server, *who, state)
        self.visits += VISIT.pack(
            visit.arrival,
            math.inf if visit.start is None else visit.start,
            end,
            visit.wait,
            visit._order,
            customer.number,
            -1 if visit._server is None else visit._server.number,
            customer.kind,
            code,
            bool(turns) or self.shared,
        )

    def records(
        self,
        name: str,
        servers: float,
        classes: Sequence[str],
        present: Iterable[Any],
        open_spells: Iterable[tuple[float, float, int, int]] = (),
        staff: Sequence[str] = (),
        final: bool = False,
        since: float = -math.inf,
    ) -> StationRecords:
        """What is written, and what is still under way."""
        copy = Book()
        copy.shared = self.shared
        if final:  # whatever a dying generator does from here on goes to the empty book
            copy.visits, self.visits = self.visits, copy.visits
            copy.spells, self.spells = self.spells, copy.spells
        else:
            copy.visits, copy.spells = self.visits[:], self.spells[:]
        for visit in present:
            copy.write(visit)
        for spell in open_spells:
            copy.spell(*spell)
        visits, spells = VISIT.columns(copy.visits), SPELL.columns(copy.spells)
        return StationRecords(name, visits, spells, servers, tuple(classes), tuple(staff), since)
