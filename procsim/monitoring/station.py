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
    MOVED,
    OFF,
    SETUP,
    STATES,
    WRAP_UP,
    Column,
    Columns,
    named,
    stacked,
)
from procsim.monitoring.servers import idle_spells, time_spent
from procsim.monitoring.steps import Steps, covering
from procsim.monitoring.window import TIE, Window, Windows, select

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
        servers = self.server_measures(window)
        visits = OneGroup(len(self.visits["end"]))
        overall = divided(self.visit_measures(visits, window, _busy(servers)))
        return self._with_classes(overall, servers, window)

    def is_simple(self, window: Window) -> bool:
        """Whether it had servers all through the window, and each visit simply waited for one."""
        unusual = len(self.spells["state"]) or self.batches is not None or self.teams
        return not unusual and self.servers > 0 and self.since <= window.start

    @staticmethod
    def measure_together(
        runs: Sequence["StationRecords"], windows: Sequence[Window], joint: Windows
    ) -> list[dict[str, float]] | None:
        """The `measures` of each run in its window, in one pass. `joint` is all the windows.

        The stations must be simple, with as many servers each. None if the visits show that the
        runs need different methods.
        """
        names = ("arrival", "start", "end", "wait", "server", "outcome", "split")
        visits = stacked([run.visits for run in runs], *names)
        if visits["split"].any() or (visits["outcome"] == MOVED).any():
            return None
        first = runs[0]
        groups = ManyGroups(np.array([len(run.visits["end"]) for run in runs]))
        taken, started = spans(visits, first.spells, BUSY), groups.where(visits["start"] < math.inf)
        servers: list[Measures] = [{}] * len(runs)
        if first.servers == math.inf:
            busy = np.ravel(time_spent(taken, started, joint, 1))
        else:
            spent = time_spent(taken, started, joint, first.listed_servers)
            idle = idle_spells([taken], started, joint, int(first.servers))
            servers = [
                run.measure_times({BUSY: times}, spells, window)
                for run, times, spells, window in zip(runs, spent, idle, windows, strict=True)
            ]
            busy = np.array(list(map(_busy, servers)))
        number = Crowd.of(visits["arrival"], visits["end"], groups, joint)
        if (queue := first.beyond_servers(number, joint, busy)) is None:
            return None
        overall = groups.values(_visit_measures(visits, groups, joint, queue, number))
        return list(map(StationRecords._with_classes, runs, overall, servers, windows))

    def _with_classes(
        self, overall: dict[str, float], servers: Measures, window: Window
    ) -> dict[str, float]:
        prefix, class_ids = f"{self.name}.", self.visits["class_id"]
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
        number = Crowd.of(visits["arrival"], visits["end"], groups, window)
        if isinstance(groups, OneGroup):
            queue = self.beyond_servers(number, window, busy) or self._queue(window)
        else:
            queue = self._queue(window, each_class=True)
        return _visit_measures(visits, groups, window, queue, number)

    def _queue(self, window: Window, *, each_class: bool = False) -> Crowd:
        begin, finish, _, class_ids = self.spans(IN_LINE, "class_id")
        groups = (
            ManyGroups.by(class_ids, len(self.classes)) if each_class else OneGroup(len(class_ids))
        )
        return Crowd.of(begin, finish, groups, window)

    def beyond_servers(self, number: Crowd, window: Windows, busy: Numbers | None) -> Crowd | None:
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
        differs = abs(present - queue.mean.part - busy) > 10 * TIE * present
        return None if np.count_nonzero(differs) else queue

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
        states = [
            BUSY,
            *((BLOCKED, DOWN, OFF, SETUP, WRAP_UP) if len(self.spells["state"]) else ()),
        ]
        taken = [self.spans(state) for state in states]
        spent = {
            state: time_spent(spans, OneGroup(len(spans[0])), window, self.listed_servers)[0]
            for state, spans in zip(states, taken, strict=True)
        }
        everything = OneGroup(sum(len(spans[0]) for spans in taken))
        [idle] = idle_spells(taken, everything, window, int(self.servers))
        return self.measure_times(spent, idle, window)

    @property
    def listed_servers(self) -> int:
        """How many servers have their own times. It is 1 if they only count together."""
        count = int(self.servers)
        return max(count, 1) if self.teams or count <= MOST_LISTED_SERVERS else 1

    def measure_times(
        self, times: Mapping[int, list[float]], idle: IdleSpells, window: Window
    ) -> Measures:
        """The `server_measures`, from the time that each listed server spent in each state."""
        count, listed = int(self.servers), self.listed_servers
        spent = [[0.0] * listed] * len(STATES)  # by state, then by server
        for state, of_servers in times.items():
            spent[state] = of_servers
        rostered, none = window.length * count / listed, window.instant * count
        duty = [rostered - off if rostered - off > none else 0.0 for off in spent[OFF]]
        impossible = (SETUP,) * (not self.has_setup) + (WRAP_UP,) * (not self.has_wrap_up)
        together = ServerTime(list(map(math.fsum, spent)), math.fsum(duty), impossible)
        found = evaluate(catalogue.SERVERS, together)
        found |= evaluate(catalogue.IDLENESS, idle)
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


def _visit_measures(
    visits: Columns, groups: Groups, window: Windows, queue: Crowd, number: Crowd
) -> Measures:
    stays = Stays(visits, groups, window)
    found = evaluate(catalogue.VISITS, stays)
    found |= evaluate(catalogue.WAITS, Waits(visits, groups, window))
    return found | evaluate(catalogue.PRESENCE, Presence(stays, queue, number))


def _busy(servers: Measures) -> Numbers | None:
    """The busy time that is behind the servers' utilization, if they have one."""
    return used.part if isinstance(used := servers.get("utilization"), Ratio) else None
