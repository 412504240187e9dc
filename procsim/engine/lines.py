"""Disciplines: who in the line goes next. No step costs more than the logarithm of its length."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from heapq import heapify, heappop, heappush
from typing import Any, NoReturn

from procsim.engine.visit import Visit, needs_simpy

DISCIPLINES = ("fifo", "lifo", "random", "priority", "sjf", "ps")


class Line:
    """First in, first out. One who gives up is not searched for, but skipped when reached."""

    push: Callable[[Visit], None]
    pop: Callable[[], Visit]

    def __init__(self) -> None:
        self._items: Any = deque()
        self._front: list[tuple[int, Visit]] = []  # interrupted, in order of arrival
        self._gone = 0
        self._bind(self._items.append, self._items.popleft)

    def _bind(self, push: Callable[[Visit], None], take: Callable[[], Visit]) -> None:
        # `pop` stays the container's own method until somebody leaves or comes back.
        self.push, self.pop, self._take = push, take, take

    def _pop_with_care(self) -> Visit:
        while True:
            visit = heappop(self._front)[1] if self._front else self._take()
            if visit.end is None:
                return visit
            self._gone -= 1

    def put_back(self, visit: Visit) -> None:
        heappush(self._front, (visit._order, visit))
        self.pop = self._pop_with_care

    def note_gone(self) -> None:
        self.pop = self._pop_with_care
        self._gone += 1
        if self._gone > 64 + len(self._items) // 2:
            self._front = sorted(item for item in self._front if item[1].end is None)
            self._compact()
            self._gone = 0

    def _compact(self) -> None:
        staying = [visit for visit in self._items if visit.end is None]
        self._items.clear()
        self._items.extend(staying)

    def _ordered(self) -> Iterator[Visit]:
        yield from self._items

    def __iter__(self) -> Iterator[Visit]:
        """In the order of service, as far as that is settled."""
        yield from (visit for _, visit in sorted(self._front) if visit.end is None)
        yield from (visit for visit in self._ordered() if visit.end is None)


class Stack(Line):
    def __init__(self) -> None:
        super().__init__()
        self._bind(self._items.append, self._items.pop)

    def _ordered(self) -> Iterator[Visit]:
        yield from reversed(self._items)


class Lottery(Line):
    def __init__(self, uniform: Callable[[], float]) -> None:
        super().__init__()
        items: list[Any] = []
        self._items = items

        def take() -> Visit:
            index = min(int(uniform() * len(items)), len(items) - 1)
            items[index], items[-1] = items[-1], items[index]
            return items.pop()  # type: ignore[no-any-return]

        self._bind(items.append, take)


class ShortestFirst(Line):
    def __init__(self) -> None:
        super().__init__()
        items: list[Any] = []
        self._items = items
        self._bind(
            lambda visit: heappush(items, (visit._work, visit._order, visit)),
            lambda: heappop(items)[2],
        )

    def _compact(self) -> None:
        self._items[:] = [item for item in self._items if item[2].end is None]
        heapify(self._items)

    def _ordered(self) -> Iterator[Visit]:
        return (item[2] for item in sorted(self._items))


class Ranked(ShortestFirst):
    """By priority, then arrival, which also puts an interrupted job at the head of its class."""

    def __init__(self) -> None:
        super().__init__()
        items = self._items
        self.push = lambda visit: heappush(items, (visit._priority, visit._order, visit))

    def put_back(self, visit: Visit) -> None:
        self.push(visit)

    def best(self) -> float:
        while self._items[0][2].end is not None:
            heappop(self._items)
            self._gone -= 1
        return self._items[0][0]  # type: ignore[no-any-return]


class _Fixed:
    """Refuses the methods by which a list is changed."""

    def _refuse(self, *args: object, **options: object) -> NoReturn:
        raise needs_simpy("changing its queue or users by hand")

    append = extend = insert = pop = remove = clear = sort = reverse = _refuse
    __setitem__ = __delitem__ = __iadd__ = _refuse


class Users(_Fixed, list[Visit]):
    """Those in service, for code that reads `resource.users`."""


class Queue(_Fixed, Sequence[Visit]):
    """A live view of a line, for code that reads `resource.queue`."""

    def __init__(self, line: Line, length: Callable[[], int]) -> None:
        self._line, self._length = line, length

    def __len__(self) -> int:
        return self._length()

    def __iter__(self) -> Iterator[Visit]:
        return iter(list(self._line))

    def __getitem__(self, index: Any) -> Any:
        return next(iter(self._line)) if index == 0 and self else list(self._line)[index]

    def __add__(self, other: list[Any]) -> list[Any]:
        return [*self, *other]

    def __radd__(self, other: list[Any]) -> list[Any]:
        return [*other, *self]

    def copy(self) -> list[Visit]:
        return list(self)

    def remove(self, visit: Visit) -> None:  # type: ignore[override]
        if visit.outcome != "waiting" or visit._station._line is not self._line:
            raise ValueError(f"{visit!r} is not in this queue.")
        visit.cancel()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return repr(list(self))
