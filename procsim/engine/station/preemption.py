"""Whom an urgent visit may interrupt."""

from collections.abc import Iterable

from procsim.engine.kernel import NEAR
from procsim.engine.station.jobs import Job
from procsim.engine.station.servers import Server, Servers
from procsim.engine.visit import Request, Visit


def victims(visit: Visit, pools: Iterable[Servers], needed: int) -> list[Server]:
    """So many servers of the least urgent and latest jobs below its priority, or else none.

    A customer does not take the server of its own request.
    """
    if isinstance(visit, Request) and not visit.preempt:
        return []
    priority, soon = visit.line_priority, visit.env.now * NEAR
    ranked = [
        (other.line_priority, other.sequence_number, server.number, server)
        for pool in pools
        if pool.held <= pool.rostered
        for server in pool.all
        if (other := server.visit) and other.line_priority > priority
        if not (isinstance(other, Request) and other.made_by is visit.made_by)
        if server.place < pool.rostered and not server.down
        if (server.user.ends_at if isinstance(server.user, Job) else server.timer.time) > soon
    ]
    ranked.sort(reverse=True)
    return [entry[-1] for entry in ranked[:needed]] if len(ranked) >= needed else []
