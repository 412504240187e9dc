"""The one writer of a station's records. Each visit is written once, when it is over."""

import math
from array import array
from collections.abc import Iterable

import numpy as np

from procsim.engine.visit import Visit
from procsim.monitoring.records import (
    BLOCKED,
    IN_LINE,
    IN_SERVICE,
    LOST,
    SERVED,
    SPELL,
    VISIT,
    WAITING,
    Columns,
)
from procsim.monitoring.steps import Steps

#: Begin, finish, the server's number and its state.
Spell = tuple[float, float, int, int]

_pack = VISIT.pack


class VisitLog:
    """Rows of visits, and rows of spells for whatever a visit's own times do not tell."""

    def __init__(self, *, shared: bool = False) -> None:
        self._visits, self._spells = bytearray(), bytearray()
        self._batch_times, self._batch_sizes = array("d"), array("d")
        self._shared = shared  # under processor sharing, visits say nothing of who was busy

    def __len__(self) -> int:
        return len(self._visits) // VISIT.size

    def write_served(self, visit: Visit, server: int) -> None:
        """`write`, for a visit that waited once and was served. Most are, so it is kept flat."""
        arrival, start, customer = visit.arrival, visit.start, visit.made_by
        self._visits += _pack(
            arrival,
            start,
            visit.end,
            start - arrival,  # type: ignore[operator]
            visit.sequence_number,
            customer.number,
            server,
            customer.class_id,
            SERVED,
            False,
        )

    def write(self, visit: Visit) -> None:
        """Add a visit as it stands, whether it has ended or not."""
        code, end, customer = visit.outcome_code, visit.end, visit.made_by
        if code == LOST:
            end = visit.arrival
        elif end is None:
            code, end = IN_SERVICE if visit.is_in_service else WAITING, math.inf
        split = self._write_turns(visit, end) if visit.state_turns else self._shared
        if code == SERVED and not split and visit.held_server is not None:
            return self.write_served(visit, visit.held_server.number)
        self._visits += _pack(
            visit.arrival,
            math.inf if visit.start is None else visit.start,
            end,
            visit.wait,
            visit.sequence_number,
            customer.number,
            -1 if visit.held_server is None else visit.held_server.number,
            customer.class_id,
            code,
            split,
        )

    def _write_turns(self, visit: Visit, end: float) -> bool:
        """Write a spell for each of its turns, unless its own times say it all."""
        turns = visit.state_turns or []
        if turns[-1][:2] == (end, BLOCKED):  # it was free to leave at once
            turns = turns[:-1]
            if len(turns) == 2 and len(turns[1][2]) == 1:
                return False
        who = visit.made_by.number, visit.made_by.class_id
        finishes = [*(turn[0] for turn in turns[1:]), end]
        for (begin, state, servers), finish in zip(turns, finishes, strict=True):
            if begin < finish:
                for number in (-1,) if state == IN_LINE else (one.number for one in servers):
                    self._spells += SPELL.pack(begin, finish, number, *who, state)
        return True

    def write_spell(self, begin: float, finish: float, server: int, state: int) -> None:
        """Add a stretch in which a server was neither idle nor used by one visit."""
        if begin < finish:
            self._spells += SPELL.pack(begin, finish, server, 0, 0, state)

    def write_batch(self, time: float, size: int) -> None:
        """Add a batch, as its service first starts."""
        self._batch_times.append(time)
        self._batch_sizes.append(size)

    def batches(self) -> Steps:
        """The size of each batch, with the time at which it started."""
        return Steps(np.array(self._batch_times), np.array(self._batch_sizes))

    def since(self, first: int) -> Columns:
        """The visits that have been written, from this row on."""
        return VISIT.columns(self._visits[first * VISIT.size :])

    def columns(
        self, present: Iterable[Visit], open_spells: Iterable[Spell], *, final: bool
    ) -> tuple[Columns, Columns]:
        """The visits and spells: those written, and these that are still under way.

        `final` hands the rows over without a copy. Whatever a dying generator does after that
        goes to an empty log.
        """
        written = self._visits, self._spells
        if not final:
            self._visits, self._spells = self._visits[:], self._spells[:]
        for visit in present:
            self.write(visit)
        for spell in open_spells:
            self.write_spell(*spell)
        found = VISIT.columns(self._visits), SPELL.columns(self._spells)
        self._visits, self._spells = (bytearray(), bytearray()) if final else written
        return found
