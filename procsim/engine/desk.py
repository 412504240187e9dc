"""The inside of a station: how a visit gets in, waits, is served and leaves.

`Station` adds what users call. The paths marked as hot run for every customer, and are written
out flat; everything that only some stations use is kept off them by `Visit._plain`.
"""

from bisect import insort
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from simpy.events import NORMAL

from procsim.engine.book import Book
from procsim.engine.deadlock import check_deadlock
from procsim.engine.kernel import NEAR, Timer
from procsim.engine.ledger import Ledger
from procsim.engine.lines import Line
from procsim.engine.servers import Server, Servers
from procsim.engine.visit import Request, Visit
from procsim.errors import InputError, nonnegative
from procsim.monitoring.records import ABANDONED, BLOCKED, BUSY, IN_LINE, LOST, SERVED, VISIT

_pack = VISIT.pack


class Desk:
    env: Any
    name: str
    room: float
    preempt: str | None
    when_full: str

    def _open(
        self, ledger: Ledger, line: Line, servers: float, staff: dict[str, Callable[[], float]]
    ) -> None:
        self._ledger, self._order, self._alone = ledger, ledger.order, ledger.alone
        self._line: Any = line
        self._book = Book()
        self._servers = Servers(self.env, servers, staff, self._book, self._new_timer)
        self._free, self._all = self._servers.free, self._servers.all
        self._waiting = 0
        self._kept_out: deque[Visit] = deque()  # of those who are blocked upstream
        self._stuck = 0  # servers here whose visits are kept out of a full station
        self._dispatcher = Timer(self.env, "", self._order.dispatch, self._dispatch)
        self._called = False

    def _new_timer(self, server: Server) -> Timer:
        return Timer(self.env, "departure", self._order.departure, self._finish, server)

    def _present(self) -> Iterator[Visit]:
        yield from self._servers.visits()
        yield from self._line

    # Getting in

    def _arrive(self, visit: Visit, holding: Visit | None) -> None:
        shut = (self._kept_out or self._full()) and not self._victim(visit._priority)
        if holding is not None:
            upstream = holding._station
            if upstream is self:
                shut = False  # it takes the place that it frees
            elif shut and self.when_full == "block":
                visit._holding, holding._bound_for = holding, self  # type: ignore[assignment]
                upstream._stuck += 1
                self._kept_out.append(visit)
                return self._call()  # which looks for a deadlock
            upstream._cancel(holding)
        if shut:
            self._leave(visit, LOST)
        else:
            self._admit(visit)

    def _has_free_server(self) -> bool:
        return len(self._free) > self._waiting or len(self._all) < self._servers.rostered

    def _full(self) -> bool:
        if self._servers.unmade:
            return False
        return self._waiting - len(self._free) >= self.room

    def _admit(self, visit: Visit) -> None:
        if not self._waiting and (self._free or self._servers.grow()):
            return self._begin(visit, self._all[self._free.pop(0)])
        self._line.push(visit)
        self._waiting += 1
        if visit._patience is not None:
            timer = Timer(self.env, "abandonment", self._order.patience, self._give_up, visit)
            visit._timer = timer.set(self.env.now + visit._patience)
        if self.preempt and not self._free:
            self._displace()

    # Being served

    def _begin(self, visit: Visit, server: Server) -> None:
        """Hot."""
        server.visit = visit
        visit._server = server
        now = self.env.now
        if visit._plain:
            visit.start = now
        else:
            if visit._timer is not None:
                visit._timer.cancel()
                visit._timer = None
            if visit.start is None:
                visit.start = now
            else:
                visit._turn(BUSY)
            if type(visit) is Request:
                return visit._post(NORMAL)
            if visit._work is None:
                assert server.draw is not None
                visit._work = nonnegative(f"A service time of {server.name!r}", server.draw())
        server.timer.set(now + visit._work)

    def _finish(self, timer: Timer) -> None:
        """Hot. A service ends: the server takes the next in line, then the customer moves on."""
        server = timer.subject
        visit = server.visit
        if visit._plain:
            visit.end = now = self.env.now
            arrival, start, customer = visit.arrival, visit.start, visit._customer
            customer.outcome = SERVED
            self._book.visits += _pack(
                arrival,
                start,
                now,
                start - arrival,
                visit._order,
                customer.number,
                server.number,
                customer.kind,
                SERVED,
                False,
            )
        elif visit._hold:
            visit._turn(BLOCKED)
            return visit._fire() if self._alone() else visit._post(self._order.held)  # type: ignore[no-any-return]
        else:
            visit.end = now = self.env.now
            visit._customer.outcome = SERVED
            self._book.write(visit)
        if self._kept_out or self._servers.overtime or server.down or not self._alone():
            self._servers.give_back(server)
            self._call()
            return visit._post(self._order.move)  # type: ignore[no-any-return]
        if self._waiting:
            self._waiting -= 1
            self._begin(self._line.pop(), server)
            if (not server.visit._plain or server.timer.time <= now) and not self._alone():
                return visit._post(self._order.move)  # type: ignore[no-any-return]
        else:
            server.visit = None
            insort(self._free, server.number)
        visit._fire()

    def _call(self) -> None:
        """Look for work once everything that frees a server at this instant has happened."""
        if (self._waiting or self._kept_out) and not self._called:
            self._called = True
            self._dispatcher.set(self.env.now)

    def _dispatch(self, timer: Timer) -> None:
        """One step at a time, since a job that takes no time frees its server again."""
        self._called = False
        if self._waiting and self._free:
            self._start_next()
        elif self._waiting and self.preempt and self._displace():
            pass
        elif self._kept_out and not self._full():
            visit = self._kept_out.popleft()
            holding = self._let_go(visit)
            visit.arrival, visit._order = self.env.now, next(self._ledger.visits)
            holding._station._cancel(holding)
            self._admit(visit)
        else:
            return check_deadlock(self) if self._kept_out else None
        if self._free or self.preempt or self._kept_out:
            self._call()

    def _start_next(self, event: Any = None) -> None:
        if self._waiting and self._free:
            self._waiting -= 1
            self._begin(self._line.pop(), self._all[self._free.pop(0)])
            if self._kept_out:
                self._call()

    # Being interrupted

    def _victim(self, priority: float) -> Server | None:
        """The server to take over: that of the least urgent and latest job below this priority."""
        pool = self._servers
        if not self.preempt or pool.held > pool.rostered:
            return None
        lower = [
            server
            for server in self._all
            if self._working(server)
            and server.visit._priority > priority
            and server.number < pool.rostered
            and not server.down
        ]
        return max(lower, key=lambda s: (s.visit._priority, s.visit._order), default=None)

    def _working(self, server: Server) -> bool:
        """Whether it has a job with work left. One that ends this instant is left to end."""
        if isinstance(server.visit, Request):
            raise InputError(
                f"Station {self.name!r} cannot interrupt a request(), whose length it does not "
                "know. Use serve(duration) with breakdowns and with shifts that interrupt."
            )
        return server.visit is not None and server.timer.time > self.env.now * NEAR

    def _displace(self) -> bool:
        server = self._victim(self._line.best())
        if server is not None:
            self._evict(server, restart=self.preempt == "restart")
            self._waiting -= 1
            self._begin(self._line.pop(), server)
        return server is not None

    def _evict(self, server: Server, restart: bool = False) -> None:
        visit = server.visit
        if visit._turns is None:
            visit._whole = None if server.draw else visit._work
        visit._work = visit._whole if restart else server.timer.time - self.env.now
        self._reset_timer(server)
        visit._turn(IN_LINE)
        server.visit = None
        self._line.put_back(visit)
        self._waiting += 1

    def _reset_timer(self, server: Server) -> None:
        server.timer.cancel()
        server.timer = self._new_timer(server)

    def _rearrange(self, leaving: Iterable[Server]) -> None:
        """After a change of shift. Jobs of those who leave resume later."""
        for server in leaving:
            if self._working(server):
                self._evict(server)
        self._servers.settle()
        self._call()

    def _break(self, server: Server, down: bool) -> None:
        self._servers.set_down(server, down)
        if down and self._working(server):
            self._evict(server)
            self._servers.give_back(server)
        self._call()

    # Leaving

    def _give_up(self, timer: Timer) -> None:
        self._cancel(timer.subject)

    def _cancel(self, visit: Visit) -> None:
        if visit.end is not None or visit._code:
            return
        if visit._holding is not None:  # it never got in, so there is nothing to record
            self._kept_out.remove(visit)
            self._let_go(visit)
            visit._code = ABANDONED
            return visit._post(self._order.move)
        if visit._undecided:
            return self._leave(visit, ABANDONED)
        if visit._in_service:
            assert visit._server is not None
            done = visit._blocked
            if not done:
                self._reset_timer(visit._server)
            self._leave(visit, SERVED if done else ABANDONED)
            self._servers.give_back(visit._server)
        else:
            self._leave(visit, ABANDONED)
            self._waiting -= 1
            self._line.note_gone()
            if visit._timer is not None:
                visit._timer.cancel()
                visit._timer = None
            if not self._kept_out:
                return
        self._call()

    def _leave(self, visit: Visit, code: int) -> None:
        visit._code = code
        visit._settle_outcome(code, held=True)
        if code != LOST:
            visit.end = self.env.now
        self._book.write(visit)
        if not visit._ready and (code == LOST or type(visit) is not Request):
            visit._post(self._order.move)

    def _let_go(self, visit: Visit) -> Visit:
        holding, visit._holding = visit._holding, None
        assert holding is not None
        holding._bound_for = None
        holding._station._stuck -= 1
        return holding
