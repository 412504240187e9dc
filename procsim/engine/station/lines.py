"""Disciplines: who in the line goes next. No step costs more than the logarithm of its length."""

import heapq
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from heapq import heappop, heappush

from procsim.engine.visit import Visit

Rank = tuple[float, ...]  # the lowest goes first
_Entry = tuple[float | None, int, Visit]  # in a heap: what it is sorted by, then its turn

_HEAD_START = 2**62  # more than any visit's sequence number


class Line:
    """First in, first out. One who gives up is not searched for, but skipped when reached.

    `push` adds a visit, and `pop` takes out the next. Both are the container's own methods, which
    is fastest, until somebody leaves or comes back.
    """

    push: Callable[[Visit], None]
    pop: Callable[[], Visit]
    _BACK = -1  # where the last to be served is stored

    def __init__(self) -> None:
        self._visits: deque[Visit] | list[Visit] = deque()
        self._front: list[tuple[int, Visit]] = []  # interrupted, in order of arrival
        self._gone = 0
        self._bind(self._visits.append, self._visits.popleft)

    def _bind(self, push: Callable[[Visit], None], take: Callable[[], Visit]) -> None:
        self.push, self.pop, self._take = push, take, take

    def _pop_with_care(self) -> Visit:
        while True:
            visit = heappop(self._front)[1] if self._front else self._take()
            if visit.end is None:
                return visit
            self._gone -= 1

    def put_back(self, visit: Visit) -> None:
        """Return an interrupted visit to the head of the line."""
        heappush(self._front, (visit.sequence_number, visit))
        visit.was_put_back = True
        self.pop = self._pop_with_care

    def rank(self, visit: Visit) -> Rank:
        """Where a visit stands, or would stand, in this kind of line."""
        return (0 if visit.was_put_back else self._key(visit), visit.sequence_number)

    def _key(self, visit: Visit) -> float:
        """Above 0, since the interrupted come first."""
        return 1

    def head(self) -> Visit:
        """The visit that `pop` would give. The line must not be empty."""
        while True:
            visit = self._front[0][1] if self._front else self._peek()
            if visit.end is None:
                return visit
            heappop(self._front) if self._front else self._take()
            self._gone -= 1

    def _peek(self) -> Visit:
        return self._visits[0]

    def last(self) -> Visit:
        """The visit that would be served last. The line must not be empty."""
        return self._last_stored() or max(item for item in self._front if item[1].end is None)[1]

    def _last_stored(self) -> Visit | None:
        while self._visits and self._visits[self._BACK].end is not None:
            del self._visits[self._BACK]
            self._gone -= 1
        return self._visits[self._BACK] if self._visits else None

    def move(self, visit: Visit, change: Callable[[], None]) -> None:
        """Make a `change` to a waiting visit, and give it its new place."""
        change()

    def note_gone(self, visit: Visit) -> None:
        """This visit has ended while it waited, and must be skipped."""
        self.pop = self._pop_with_care
        self._gone += 1
        if self._gone > 64 + self._stored() // 2:
            self._front = sorted(item for item in self._front if item[1].end is None)
            self._compact()
            self._gone = 0

    def _stored(self) -> int:
        return len(self._visits)

    def _compact(self) -> None:
        staying = [visit for visit in self._visits if visit.end is None]
        self._visits.clear()
        self._visits.extend(staying)

    def _ordered(self) -> Iterator[Visit]:
        return iter(self._visits)

    def __iter__(self) -> Iterator[Visit]:
        """In the order of service, as far as that is settled."""
        yield from (visit for _, visit in sorted(self._front) if visit.end is None)
        yield from (visit for visit in self._ordered() if visit.end is None)


class LifoLine(Line):
    """Last in, first out."""

    _BACK = 0

    def __init__(self) -> None:
        super().__init__()
        self._bind(self._visits.append, self._visits.pop)

    def _ordered(self) -> Iterator[Visit]:
        return reversed(self._visits)

    def _peek(self) -> Visit:
        return self._visits[-1]

    def _key(self, visit: Visit) -> float:
        return 1 / visit.sequence_number


class RandomLine(Line):
    """Everyone has the same chance to go next. `uniform` draws from 0 to 1."""

    def __init__(self, uniform: Callable[[], float]) -> None:
        super().__init__()
        self._visits = visits = list[Visit]()

        def take() -> Visit:
            index = min(int(uniform() * len(visits)), len(visits) - 1)
            visits[index], visits[-1] = visits[-1], visits[index]
            return visits.pop()

        self._bind(visits.append, take)

    def _peek(self) -> Visit:
        self.put_back(visit := self._take())  # once it is drawn, it stays the next
        return visit


class _Reversed(_Entry):
    """An entry of a heap that keeps the greatest on top."""

    __slots__ = ()
    __lt__ = tuple.__gt__


class ShortestJobLine(Line):
    """The least work first, and then in order of arrival."""

    def __init__(self) -> None:
        super().__init__()
        self._heap = heap = list[_Entry]()
        self._outdated: Counter[tuple[float | None, int]] = Counter()  # entries of those who moved
        self._from_back: list[_Reversed] | None = None  # kept only once `last` has been asked for
        self._bind(
            lambda visit: heappush(heap, (visit.work_left, visit.sequence_number, visit)),
            lambda: heappop(heap)[2],
        )

    def _entry(self, visit: Visit) -> _Entry | None:
        """Its entry in the heap. One who is kept in front of the heap has none."""
        return None if visit.was_put_back else (visit.work_left, visit.sequence_number, visit)

    def _key(self, visit: Visit) -> float:
        return 1 + (visit.work_left or 0)

    def move(self, visit: Visit, change: Callable[[], None]) -> None:
        """Make a `change` to a waiting visit. Its old entry stays, and is skipped when reached."""
        before = self._entry(visit)
        change()
        if before is not None and self._entry(visit) != before:
            self._outdated[before[:2]] += 1
            visit.was_put_back = False  # among its new equals, its arrival decides
            self.push(visit)
            self.pop, self._take = self._pop_with_care, self._take_current

    def _peek(self) -> Visit:
        while self._outdated and (key := self._heap[0][:2]) in self._outdated:
            heappop(self._heap)
            self._outdated[key] -= 1
            if not self._outdated[key]:
                del self._outdated[key]
        return self._heap[0][2]

    def _last_stored(self) -> Visit | None:
        if self._from_back is None:
            self._from_back, self.push = sorted(map(_Reversed, self._heap)), self._push_with_care
        while self._from_back:
            visit = self._from_back[0][2]
            if visit.is_in_line and self._from_back[0] == self._entry(visit):
                return visit
            heappop(self._from_back)
        return None

    def _push_with_care(self, visit: Visit) -> None:
        entry = self._entry(visit)
        assert entry is not None
        heappush(self._heap, entry)
        if self._from_back is not None:
            heappush(self._from_back, _Reversed(entry))
            if len(self._from_back) > 64 + 2 * len(self._heap):  # most have been served by now
                self._from_back = sorted(map(_Reversed, self._heap))

    def _take_current(self) -> Visit:
        self._peek()
        return heappop(self._heap)[2]

    def _stored(self) -> int:
        return len(self._heap)

    def _compact(self) -> None:
        staying = [visit for visit in self._ordered() if visit.end is None]
        self._heap[:] = filter(None, map(self._entry, staying))
        self._outdated.clear()

    def _ordered(self) -> Iterator[Visit]:
        outdated = self._outdated.copy()
        for key, number, visit in sorted(self._heap):
            if outdated[key, number]:
                outdated[key, number] -= 1
            else:
                yield visit


class PriorityLine(ShortestJobLine):
    """By priority. Among equals the interrupted come first, and then arrival decides."""

    def __init__(self) -> None:
        super().__init__()
        heap = self._heap
        self.push = lambda v: heappush(heap, (v.line_priority, v.sequence_number, v))

    def _entry(self, visit: Visit) -> _Entry:
        return *self.rank(visit), visit

    def rank(self, visit: Visit) -> tuple[float, int]:
        """Where a visit stands, or would stand, in this kind of line."""
        head_start = _HEAD_START if visit.was_put_back else 0
        return visit.line_priority, visit.sequence_number - head_start

    def put_back(self, visit: Visit) -> None:
        """Return an interrupted visit to the head of those with its priority."""
        visit.was_put_back = True
        self._push_with_care(visit)


class Lanes:
    """A line that is kept as one `Line` for each kind of need, by `Visit.line_lane`.

    If the first of a lane cannot start, nobody in it can. So finding the first who can start
    costs a look at each lane, however long the line is. A lane that cannot start may `rest`, which
    saves even that look until the lane changes, or one of the teams that serve it.

    Args:
        first: The station's own line, which becomes the lane `None`.
        waiting: How many are in it.
        new_lane: Makes the lane for a visit that needs a new one.
    """

    def __init__(self, first: Line, waiting: int, new_lane: Callable[[Visit], Line]) -> None:
        self.rank: Callable[[Visit], Rank] = first.rank
        self._new_lane = new_lane
        self._lanes: dict[Hashable, Line] = {None: first}
        self._sizes: dict[Hashable, int] = {None: waiting}
        self._awake: dict[Hashable, Line] = {None: first}
        self._resting: defaultdict[Hashable, set[Hashable]] = defaultdict(set)  # lanes, by team

    def push(self, visit: Visit) -> None:
        """Add a visit."""
        self._join(visit).push(visit)

    def put_back(self, visit: Visit) -> None:
        """Return an interrupted visit to the head of its lane."""
        self._join(visit).put_back(visit)

    def take(self, lane: Hashable) -> Visit:
        """Take out the first of a lane."""
        return self._leave(lane).pop()

    def note_gone(self, visit: Visit) -> None:
        """This visit has ended while it waited."""
        self._leave(visit.line_lane).note_gone(visit)

    def move(self, visit: Visit, change: Callable[[], None]) -> None:
        """Make a `change` to a waiting visit, and give it its new place."""
        self._awake[visit.line_lane] = line = self._lanes[visit.line_lane]
        line.move(visit, change)

    def rest(self, lane: Hashable, teams: Iterable[Hashable]) -> None:
        """Leave a lane out of `awake_heads`, until it changes or one of these teams wakes it."""
        del self._awake[lane]
        for team in teams:
            self._resting[team].add(lane)

    def wake(self, team: Hashable) -> None:
        """End the rest of the lanes that wait for this team."""
        for lane in self._resting.pop(team, ()):
            if lane in self._lanes:
                self._awake[lane] = self._lanes[lane]

    def size(self, lane: Hashable) -> int:
        """How many wait in a lane."""
        return self._sizes.get(lane, 0)

    def heads(self) -> list[Visit]:
        """The first of each lane, in the order of the whole line."""
        return self._heads(self._lanes)

    def awake_heads(self) -> list[Visit]:
        """The `heads` of the lanes that do not rest."""
        return self._heads(self._awake)

    def _heads(self, lanes: dict[Hashable, Line]) -> list[Visit]:
        heads = [line.head() for lane, line in lanes.items() if self._sizes[lane]]
        return sorted(heads, key=self.rank) if len(heads) > 1 else heads

    def last(self) -> Visit:
        """The visit that would be served last."""
        lasts = (line.last() for lane, line in self._lanes.items() if self._sizes[lane])
        return max(lasts, key=self.rank)

    def __iter__(self) -> Iterator[Visit]:
        return heapq.merge(*self._lanes.values(), key=self.rank)

    def _join(self, visit: Visit) -> Line:
        lane = visit.line_lane
        if lane not in self._lanes:
            self._lanes[lane], self._sizes[lane] = self._new_lane(visit), 0
        self._sizes[lane] += 1
        self._awake[lane] = line = self._lanes[lane]
        return line

    def _leave(self, lane: Hashable) -> Line:
        self._awake[lane] = line = self._lanes[lane]
        self._sizes[lane] -= 1
        if lane is not None and not self._sizes[lane]:
            del self._lanes[lane], self._sizes[lane], self._awake[lane]
        return line
