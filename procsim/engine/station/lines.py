"""Disciplines: who in the line goes next. No step costs more than the logarithm of its length."""

from collections import deque
from collections.abc import Callable, Iterator
from heapq import heapify, heappop, heappush

from procsim.engine.visit import Visit


class Line:
    """First in, first out. One who gives up is not searched for, but skipped when reached.

    `push` adds a visit, and `pop` takes out the next. Both are the container's own methods, which
    is fastest, until somebody leaves or comes back.
    """

    push: Callable[[Visit], None]
    pop: Callable[[], Visit]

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
        self.pop = self._pop_with_care

    def note_gone(self) -> None:
        """One of those in the line has ended, and must be skipped."""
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

    def __init__(self) -> None:
        super().__init__()
        self._bind(self._visits.append, self._visits.pop)

    def _ordered(self) -> Iterator[Visit]:
        return reversed(self._visits)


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


class ShortestJobLine(Line):
    """The least work first, and then in order of arrival."""

    def __init__(self) -> None:
        super().__init__()
        self._heap = heap = list[tuple[float | None, int, Visit]]()
        self._bind(
            lambda visit: heappush(heap, (visit.work_left, visit.sequence_number, visit)),
            lambda: heappop(heap)[2],
        )

    def _stored(self) -> int:
        return len(self._heap)

    def _compact(self) -> None:
        self._heap[:] = [item for item in self._heap if item[2].end is None]
        heapify(self._heap)

    def _ordered(self) -> Iterator[Visit]:
        return (item[2] for item in sorted(self._heap))


class PriorityLine(ShortestJobLine):
    """By priority, then arrival, which also puts an interrupted job at the head of its class."""

    def __init__(self) -> None:
        super().__init__()
        heap = self._heap
        self.push = lambda visit: heappush(
            heap, (visit.line_priority, visit.sequence_number, visit)
        )

    def put_back(self, visit: Visit) -> None:
        """Return an interrupted visit to its place."""
        self.push(visit)

    def head(self) -> Visit:
        """The visit that `pop` would give."""
        while self._heap[0][2].end is not None:
            heappop(self._heap)
            self._gone -= 1
        return self._heap[0][2]
