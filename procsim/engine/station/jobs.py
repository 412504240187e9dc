"""A service that is more than one visit at one server without a break."""

from typing import TYPE_CHECKING

from procsim.engine.station.servers import Server
from procsim.engine.visit import Request, Visit
from procsim.errors import InputError
from procsim.monitoring.records import ABANDONED, BLOCKED, IN_LINE, SERVED

if TYPE_CHECKING:
    from procsim.engine.station.allocator import Allocator


class Job:
    """Some servers at work on some visits. It uses the timer of its first server.

    A plain service has no job, which saves making one for every visit: the server points straight
    to the visit. `Allocator.job_of` makes the job when something unusual happens to it.
    """

    __slots__ = ("_allocator", "servers", "visits")
    is_plain = False

    def __init__(
        self, allocator: "Allocator", visits: list[Visit], servers: tuple[Server, ...]
    ) -> None:
        self._allocator, self.visits, self.servers = allocator, visits, servers
        for server in servers:
            server.user = self
        for visit in visits:
            visit.current_job, visit.held_server, visit.is_plain = self, servers[0], False

    def has_work_left(self) -> bool:
        """Whether there is anything to interrupt. A job that ends this instant is left to end."""
        if isinstance(self.visits[0], Request):
            raise InputError(
                f"Station {self._allocator.name!r} cannot interrupt a request(), whose length it "
                "does not know. Use serve(duration) with breakdowns and with shifts that interrupt."
            )
        return self.servers[0].is_working(self._allocator.env.now)

    def finish(self) -> None:
        """The work is done. Each visit leaves, unless it must keep the server."""
        context = self._allocator.context
        for visit in self.visits[:]:
            if not visit.keeps_server:
                self.remove(visit)
                continue
            visit.note_turn(BLOCKED, self.servers)
            if context.nothing_else_due():
                visit.resume_now()
            else:
                visit.resume_later(context.ties.held)

    def remove(self, visit: Visit) -> None:
        """A visit leaves: served if the work is done, and else abandoned."""
        timer = self.servers[0].timer
        done = timer.processed
        self.visits.remove(visit)
        visit.current_job = None
        self._allocator.end(visit, SERVED if done else ABANDONED)
        if not self.visits:
            if not done:
                self.servers[0].reset_timer()
            self._allocator.give_back(self.servers)

    def interrupt(self, *, restart: bool = False) -> None:
        """Send its visits back to the line. The caller takes over its servers."""
        server = self.servers[0]
        for visit in self.visits:
            if visit.state_turns is None:
                visit.first_work = None if server.draw else visit.work_left
            visit.work_left = visit.first_work if restart else server.timer.time - visit.env.now
            visit.note_turn(IN_LINE)
            visit.current_job = None
            self._allocator.put_back(visit)
        server.reset_timer()
        for server in self.servers:
            server.user = None
