"""The measures and step functions of one station, as functions of its records."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from procsim.monitoring import catalogue
from procsim.monitoring.customers import by_class
from procsim.monitoring.groups import (
    Groups,
    ManyGroups,
    Measures,
    Numbers,
    OneGroup,
    Ratio,
    divided,
)
from procsim.monitoring.measure import evaluate
from procsim.monitoring.quantities import (
    Crowd,
    IdleSpells,
    Observations,
    Presence,
    ServerTime,
    Stays,
    Waits,
)
from procsim.monitoring.records import (
    BLOCKED,
    BUSY,
    DOWN,
    IN_LINE,
    OFF,
    SETUP,
    STATES,
    WRAP_UP,
    Column,
    Columns,
    named,
)
from procsim.monitoring.steps import Steps, covering
from procsim.monitoring.window import TIE, Window, select

#: A larger station reports no utilization for each of its servers.
MOST_LISTED_SERVERS = 100

Spans = list[Column]  # begin, finish, server, and any further columns asked for


def spans(visits: Columns, spells: Columns, state: int, *more: str) -> Spans:
    """Every stretch spent in one state: those of simple visits, then the recorded spells."""

    def recorded() -> Spans:
        chosen = (spells["state"] == state).nonzero()[0]
        return [spells[name][chosen] for name in ("begin", "finish", "server", *more)]

    if state == IN_LINE:
        begin, finish = visits["arrival"], np.minimum(visits["start"], visits["end"])
        happened = begin < finish
    elif state == BUSY:
        begin, finish = visits["start"], visits["end"]
        happened = begin < math.inf
    else:
        return recorded()
    happened &= ~visits["split"]
    columns = [begin, finish, *(visits[name] for name in ("server", *more))]
    simple = select(happened, *columns)
    if not len(spells["state"]) or not len((found := recorded())[0]):
        return simple
    return [np.concatenate(pair) for pair in zip(simple, found, strict=True)]


@dataclass(frozen=True, eq=False)
class StationRecords:
    """What one station recorded: rows of `VISIT` and of `SPELL`, and names for their numbers."""

    name: str
    visits: Columns
    spells: Columns
    servers: float  # the most it ever had; 0 for a line that is not for servers
    classes: Sequence[str]
    staff: Sequence[str] = ()
    since: float = -math.inf  # when it was made
    teams: Mapping[str, Sequence[int]] = field(default_factory=dict)  # the numbers of its servers
    batches: Steps | None = None  # the size of each, at the time it started
    has_setup: bool = False
    has_wrap_up: bool = False

    def spans(self, state: int, *more: str) -> Spans:
        """Begin, finish, server and any `more` columns of every stretch spent in this state."""
        return spans(self.visits, self.spells, state, *more)

    def measures(self, window: Window) -> dict[str, float]:
        """The metrics of all visits, then those of the servers, then those of each class."""
        if self.since > window.start:
            window = replace(window, start=min(self.since, window.end))
        prefix, class_ids = f"{self.name}.", self.visits["class_id"]
        servers = self.server_measures(window)
        busy = used.part if isinstance(used := servers.get("utilization"), Ratio) else None
        overall = divided(self.visit_measures(OneGroup(len(class_ids)), window, busy))
        found = named(prefix, overall | divided(servers) | divided(self.batch_measures(window)))
        return found | by_class(
            prefix,
            self.classes,
            class_ids,
            overall,
            lambda groups: self.visit_measures(groups, window),
        )

    def visit_measures(
        self, groups: Groups, window: Window, busy: Numbers | None = None
    ) -> Measures:
        """The measures of visits, not yet divided.

        `groups` holds all visits as one, or each class. `busy` is the servers' busy time in the
        window, which only saves finding it again.
        """
        visits = self.visits
        stays = Stays(visits, groups, window)
        found = evaluate(catalogue.VISITS, stays)
        found |= evaluate(catalogue.WAITS, Waits(visits, groups, window))
        number = Crowd.of(visits["arrival"], visits["end"], groups, window)
        if isinstance(groups, OneGroup):
            queue = self._beyond_servers(number, window, busy) or self._queue(window)
        else:
            queue = self._queue(window, each_class=True)
        return found | evaluate(catalogue.PRESENCE, Presence(stays, queue, number))

    def _queue(self, window: Window, *, each_class: bool = False) -> Crowd:
        begin, finish, _, class_ids = self.spans(IN_LINE, "class_id")
        groups = (
            ManyGroups.by(class_ids, len(self.classes)) if each_class else OneGroup(len(class_ids))
        )
        return Crowd.of(begin, finish, groups, window)

    def _beyond_servers(self, number: Crowd, window: Window, busy: Numbers | None) -> Crowd | None:
        """The queue as the number present beyond the servers, which saves a sort. None if it isn't.

        With no spells or batches, a visit in service has one server to itself, so the queue is
        never shorter than that. It is longer whenever a server idles beside it. So the two are the
        same just when their areas are, that is, when the rest of the time present is all busy time.
        """
        if not self.servers or len(self.spells["state"]) or self.batches is not None:
            return None
        queue = Crowd(number.counts.beyond(self.servers), window)
        if busy is None:
            busy = window.overlaps(*self.spans(BUSY)[:2]).sum()
        present = number.mean.part
        return queue if abs(present - queue.mean.part - busy) <= 10 * TIE * present else None

    def batch_measures(self, window: Window) -> Measures:
        """The measures of the batches that started in the window. Empty if it serves none."""
        if self.batches is None:
            return {}
        sizes = self.batches.values[window.holds(self.batches.times)]
        return evaluate(catalogue.BATCHES, Observations(sizes, OneGroup(len(sizes))))

    def server_measures(self, window: Window) -> Measures:
        """The measures of all servers, and then of each team or else each server, not yet divided.

        It is empty if the servers are unlimited.
        """
        if not (self.teams or self.servers) or self.servers == math.inf:
            return {}
        count = int(self.servers)
        listed = max(count, 1) if self.teams or count <= MOST_LISTED_SERVERS else 1
        states = [
            BUSY,
            *((BLOCKED, DOWN, OFF, SETUP, WRAP_UP) if len(self.spells["state"]) else ()),
        ]
        taken = [self.spans(state) for state in states]
        spent = [[0.0] * listed] * len(STATES)  # by state, then by server
        for state, (begin, finish, server) in zip(states, taken, strict=True):
            lengths = window.overlaps(begin, finish)
            spent[state] = (
                np.bincount(server, lengths, listed).tolist()
                if listed > 1
                else [float(lengths.sum())]
            )
        rostered, none = window.length * count / listed, window.instant * count
        duty = [rostered - off if rostered - off > none else 0.0 for off in spent[OFF]]
        impossible = (SETUP,) * (not self.has_setup) + (WRAP_UP,) * (not self.has_wrap_up)
        together = ServerTime(list(map(math.fsum, spent)), math.fsum(duty), impossible)
        found = evaluate(catalogue.SERVERS, together)
        found |= evaluate(catalogue.IDLENESS, _idle(taken, count, window))
        for team, members in self.teams.items():
            *totals, on_duty = (math.fsum(row[i] for i in members) for row in (*spent, duty))
            found |= evaluate(catalogue.EACH_SERVER, ServerTime(totals, on_duty), f"{team}.")
        if not self.teams and (listed > 1 or (self.staff and count == 1)):
            for number, time in enumerate(map(ServerTime, zip(*spent, strict=True), duty)):
                name = self.staff[number] if self.staff else f"server{number + 1}"
                found |= evaluate(catalogue.EACH_SERVER, time, f"{name}.")
        return found

    def levels(self, window: Window) -> dict[str, Callable[[], Steps]]:
        """Its step functions by name. Each is made only when it is called for."""

        def count(state: int) -> Steps:
            begin, finish, _ = self.spans(state)
            return covering(begin, finish, window)

        def on_duty() -> Steps:
            off = count(OFF)
            return Steps(off.times, self.servers - off.values)

        found = {
            "queue": lambda: count(IN_LINE),
            "number": lambda: covering(self.visits["arrival"], self.visits["end"], window),
        }
        if self.servers:
            found["busy"] = lambda: count(BUSY)
        if 0 < self.servers < math.inf:
            found["on_duty"] = on_duty
        return {f"{self.name}.{name}": make for name, make in found.items()}


def _idle(taken: list[Spans], servers: int, window: Window) -> IdleSpells:
    """Idle spells are the gaps between a server's other spells, cut off at the window's ends."""
    begin, finish, server = taken[0]
    if len(taken) > 1:
        begin, finish, server = (np.concatenate(column) for column in zip(*taken, strict=True))
        order = np.lexsort((finish, begin, server))
        begin, finish, server = begin[order], finish[order], server[order]
        # Rounding can put a service of no length just after the start of the next spell.
        while (inside := (finish[1:] < finish[:-1]) & (server[1:] == server[:-1])).any():
            finish[1:][inside] = finish[:-1][inside]
    elif servers > 1:  # each server's visits are already in order of time
        server = server.astype(np.min_scalar_type(servers))
        order = server.argsort(kind="stable")
        begin, finish, server = begin[order], finish[order], server[order]
    begin, finish = window.clip(begin), window.clip(finish)
    changes = np.empty(len(server), bool)
    changes[:-1], changes[-1:] = server[1:] != server[:-1], True
    last = changes.nonzero()[0]
    after = window.end - finish[last]
    finish[last] = window.start  # where the next server's first gap begins
    gaps = begin - np.concatenate([finish[-1:], finish[:-1]])
    gaps = np.concatenate([gaps[gaps > TIE * np.abs(begin)], after[after > window.instant]])
    unused = servers - len(last) if window.length else 0
    longest = window.length if unused else np.maximum.reduce(gaps, initial=0)
    return IdleSpells(
        float(np.add.reduce(gaps)) + unused * window.length, len(gaps) + unused, longest
    )
