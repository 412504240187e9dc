"""One line in which not everyone needs the same servers."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator

from procsim.engine.station.lines import Line, Rank
from procsim.engine.visit import Visit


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
