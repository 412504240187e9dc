"""The measures and step functions of one station, as functions of its records."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from procsim.monitoring import catalogue
from procsim.monitoring.bins import Bins, Whole
from procsim.monitoring.customers import CustomerRecords
from procsim.monitoring.groups import Groups, Numbers
from procsim.monitoring.measure import Subject
from procsim.monitoring.quantities import Observations, Presence, Stays
from procsim.monitoring.records import (
    BUSY,
    IN_LINE,
    MOVED,
    OFF,
    SETUP,
    WRAP_UP,
    Columns,
    Spans,
    Stacked,
    spans,
)
from procsim.monitoring.servers import ServerTime, Timesheet
from procsim.monitoring.steps import Steps, covering
from procsim.monitoring.window import Window

#: A larger station reports no utilization for each of its servers.
MOST_LISTED_SERVERS = 100


@dataclass(frozen=True, eq=False)
class StationRecords(CustomerRecords):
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

    @property
    def stays(self) -> Columns:
        """The visits."""
        return self.visits

    def _class_measures(self) -> Sequence[catalogue.Entry]:
        return [*catalogue.VISITS, *catalogue.PRESENCE]

    def subjects(self, bins: Bins) -> Iterator[Subject]:
        """All visits together, who is present, the servers and the batches."""
        bins, prefix, everyone = bins.since(self.since), f"{self.name}.", self.everyone()
        rest, busy = self._rest(everyone, bins)
        yield Subject(prefix, catalogue.VISITS, Stays(self.visits, everyone, bins))
        yield Subject(prefix, catalogue.PRESENCE, self._presence(everyone, bins, busy))
        yield from rest

    def of_stays(self, groups: Groups, bins: Bins) -> Iterator[Subject]:
        """The visits, and who is present."""
        bins, prefix = bins.since(self.since), f"{self.name}."
        yield Subject(prefix, catalogue.VISITS, Stays(self.visits, groups, bins))
        yield Subject(prefix, catalogue.PRESENCE, Presence(self.visits, self.spells, groups, bins))

    def of_the_rest(self, bins: Bins) -> Iterator[Subject]:
        """The servers and the batches."""
        yield from self._rest(self.everyone(), bins.since(self.since))[0]

    def likeness(self, window: Window) -> Hashable | None:
        """Its servers, if it had them all through the window, and visits simply waited for one."""
        if not self._serves_singly or self.teams or self.since > window.start:
            return None
        return self.servers, tuple(self.staff), self.has_setup, self.has_wrap_up

    def together(self, runs: Sequence[Self], groups: Groups, bins: Whole) -> list[Subject] | None:
        """The `subjects` of all these runs, unless a visit was split, moved or left waiting."""
        visits, prefix = Stacked([run.visits for run in runs]), f"{self.name}."
        if visits["split"].any() or (visits["outcome"] == MOVED).any():
            return None
        joined = replace(self, visits=visits)
        rest, busy = StationRecords._rest(joined, groups, bins)
        presence = StationRecords._presence(joined, groups, bins, busy)
        if presence.beyond_servers is None:
            return None
        stays = Subject(prefix, catalogue.VISITS, Stays(visits, groups, bins))
        return [stays, Subject(prefix, catalogue.PRESENCE, presence), *rest]

    @property
    def _serves_singly(self) -> bool:
        """Whether a visit in service has one server to itself, and servers do nothing else."""
        return self.servers > 0 and not len(self.spells["state"]) and self.batches is None

    def _presence(self, runs: Groups, bins: Bins, busy: Numbers | None) -> Presence:
        servers = self.servers if self._serves_singly else 0
        return Presence(self.visits, self.spells, runs, bins, servers, busy)

    def _rest(self, runs: Groups, bins: Bins) -> tuple[list[Subject], Numbers | None]:
        """The servers, unless they are unlimited, and the batches. Also the whole busy time."""
        prefix, found, busy = f"{self.name}.", [], None
        if (self.teams or self.servers) and self.servers < math.inf:
            count, crews = int(self.servers), self._crews(isinstance(bins, Whole))
            sheet = Timesheet(self.visits, self.spells, runs, bins, count, crews.values())
            chores = {SETUP: self.has_setup, WRAP_UP: self.has_wrap_up}
            impossible = [state for state, has in chores.items() if not has]
            found.append(
                Subject(prefix, catalogue.SERVERS, ServerTime(sheet, count, None, impossible))
            )
            if isinstance(bins, Whole):
                found.append(Subject(prefix, catalogue.IDLENESS, sheet.idle()))
                busy = sheet.spent(BUSY)
            for crew, (name, members) in enumerate(crews.items()):
                time = ServerTime(sheet, len(members), crew)
                found.append(Subject(f"{prefix}{name}.", catalogue.EACH_SERVER, time))
        if self.batches is not None:
            sizes = Observations.noted(self.batches.times, self.batches.values, bins)
            found.append(Subject(prefix, catalogue.BATCHES, sizes))
        return found, busy

    def _crews(self, whole_run: bool) -> Mapping[str, Sequence[int]]:
        """Who has a utilization of their own: teams, named staff, or in the whole run anyone."""
        count = int(self.servers)
        if self.teams or (whole_run and count > MOST_LISTED_SERVERS):
            return self.teams
        if self.staff:
            return {name: [number] for number, name in enumerate(self.staff[:count])}
        if whole_run and count > 1:
            return {f"server{number + 1}": [number] for number in range(count)}
        return {}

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
