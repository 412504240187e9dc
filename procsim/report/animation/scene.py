"""What the page is told about a run: its visits, spells and levels in one window of time.

Each time is sent once, in `times`. Everything else names an instant by its place in that list, so
the page compares whole numbers, and times that are equal on paper are one instant.
"""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from procsim.engine.history import History
from procsim.engine.stock import StockRecords
from procsim.monitoring.records import (
    ABANDONED,
    LOST,
    OFF,
    OUTCOMES,
    SERVED,
    STATES,
    Column,
    Columns,
)
from procsim.monitoring.station import StationRecords
from procsim.monitoring.window import TIE
from procsim.report.animation import floor
from procsim.report.journeys import OUTSIDE, customers_of, read_journeys
from procsim.text import printable

MOST_VISITS = 20_000
MOST_CHANGES = 100_000  # of levels and of servers, which can change without any visit

_STATION_LEVELS = ("queue", "number", "busy", "on_duty")
_IN_SYSTEM = "system.number"


class _Seating:
    """Where each of a station's servers is drawn.

    When a shift ends, the engine may send an idle server home in place of a busy one, and exchange
    the two when the job is done. That only renumbers equal servers, so they exchange seats too.
    """

    def __init__(self) -> None:
        self._changes: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)

    def swap(self, one: int, other: int, instant: int) -> None:
        """From this instant on, each has the other's seat. Call it in order of time."""
        seats = self.seat(other, instant), self.seat(one, instant)
        for server, seat in zip((one, other), seats, strict=True):
            self._changes[server].append((instant, seat))

    def seat(self, server: int, instant: int) -> int:
        """The seat of a server at an instant."""
        changes = self._changes[server]
        place = bisect_right(changes, instant, key=lambda change: change[0])
        return changes[place - 1][1] if place else server


class Scene:
    """The records of a run from `start` to `end`. `end` comes earlier if they would be too many."""

    def __init__(self, history: History, start: float, end: float) -> None:
        self._history, self._customers = history, customers_of(history)
        self._stations = [x for x in history.stations if x.servers or len(x.visits["end"])]
        self._levels = {name: make() for name, make in history.levels().items()}
        taken = {f"{x.name}.{kind}" for x in history.stations for kind in _STATION_LEVELS}
        self._other_levels = [name for name in self._levels if name not in {*taken, _IN_SYSTEM}]
        visits, self._moves = read_journeys(history, self._stations)

        changes = [self._levels[name].times for name in self._other_levels]
        changes += [station.spells["begin"] for station in self._stations]
        fits = min(
            _time_of(MOST_VISITS, visits["arrival"], start),
            _time_of(MOST_CHANGES, np.concatenate([[], *changes]), start),
        )
        self.start, self.end, self.is_cut = start, min(end, fits), fits < end
        self._from, self._to = start - TIE * abs(start), self.end + TIE * abs(self.end)

        self._whole_run = visits  # the moves, `within` and `beside` name its rows
        rows = np.arange(len(visits["end"]))
        self._visits = self._inside({**visits, "row": rows}, "arrival", "end")
        self._spells = [self._inside(_all_spells(x), "begin", "end") for x in self._stations]
        moments = [self._visits["arrival"], self._visits["end"]]
        moments += [spells[side] for spells in self._spells for side in ("begin", "end")]
        moments += [steps.times for steps in self._levels.values()]
        times = np.unique(np.concatenate([[start, self.end], *moments]))
        times = times[(times >= start) & (times <= self._to)]
        self._times = times[np.append(True, np.diff(times) > TIE * np.abs(times[1:]))]

    @property
    def is_empty(self) -> bool:
        """Whether the run has neither a station nor a level to show."""
        return not (self._stations or self._other_levels)

    def to_dict(self) -> dict[str, object]:
        """Everything that `player.js` draws, as plain lists and numbers."""
        classes = self._classes()
        cards = [self._card(station) for station in self._stations]
        flows = self._flows()
        seatings = list(map(self._seating, self._stations, self._spells))
        return {
            "times": self._times.tolist(),
            "classes": list(map(printable, classes)),
            "states": STATES,
            "outcomes": [*OUTCOMES, "interrupted"],
            "visits": self._visit_lists(classes, seatings),
            "stations": [
                self._station(*parts)
                for parts in zip(self._stations, self._spells, cards, seatings, strict=True)
            ],
            "gauges": self._gauges(),
            "customers": len(self._customers["end"]) if self._customers else 0,
            "holds": self._holds(),
            "bands": self._bands(),
            "inSystem": self._steps(_IN_SYSTEM) if self._customers else None,
            "plans": floor.plans(cards, flows),
        }

    def _inside(self, rows: Columns, begin: str, end: str) -> Columns:
        chosen = (rows[begin] <= self._to) & (rows[end] >= self._from)
        return {name: column[chosen] for name, column in rows.items()}

    def _instants(self, times: Column) -> list[int]:
        """The place of each time in `times`: -1 before the window, and past the last after it."""
        places = np.searchsorted(self._times, times + TIE * np.abs(times.clip(0)), "right") - 1
        return list(np.where(times > self._to, len(self._times), places).tolist())

    def _steps(self, name: str) -> dict[str, object] | None:
        if (steps := self._levels.get(name)) is None:
            return None
        first = max(int(np.searchsorted(steps.times, self._from)) - 1, 0)
        shown = slice(first, np.searchsorted(steps.times, self._to, "right"))
        return {"at": self._instants(steps.times[shown]), "values": _numbers(steps.values[shown])}

    def _classes(self) -> list[str]:
        """The classes of the customers in the window, in the order of the model."""
        seen = set(self._visits["class"])
        named = (name for station in self._stations for name in station.classes)
        return [name for name in dict.fromkeys(named) if name in seen]

    def _seating(self, station: StationRecords, spells: Columns) -> _Seating:
        seating, off = _Seating(), spells["state"] == OFF
        if _has_named_staff(station):  # they differ, so a relief is shown as it happened
            return seating
        team_of = {number: team for team, members in station.teams.items() for number in members}
        servers = spells["server"][off].tolist()
        back: defaultdict[tuple[int, str | None], list[int]] = defaultdict(list)
        for instant, server in zip(self._instants(spells["end"][off]), servers, strict=True):
            back[instant, team_of.get(server)].append(server)
        for instant, server in sorted(
            zip(self._instants(spells["begin"][off]), servers, strict=True)
        ):
            if relief := back.get((instant, team_of.get(server))):
                seating.swap(server, relief.pop(), instant)
        return seating

    def _visit_lists(
        self, classes: Sequence[str], seatings: Sequence[_Seating]
    ) -> dict[str, list[int]]:
        visits = self._visits
        plain = ("station", "customer", "person", "came_from", "goes_to")
        lists = {name: visits[name].tolist() for name in plain}
        lists |= {name: visits[name].astype(int).tolist() for name in ("leaves", "loops")}
        lists["within"] = self._shown(visits["within"])
        lists["with"] = np.where(visits["together"], visits["beside"], visits["row"]).tolist()
        lists |= {name: self._instants(visits[name]) for name in ("arrival", "start", "end")}
        rows = zip(lists["station"], visits["server"].tolist(), lists["end"], strict=True)
        lists["server"] = [seatings[station].seat(server, end - 1) for station, server, end in rows]
        lists["outcome"] = np.where(_interrupted(visits), len(OUTCOMES), visits["outcome"]).tolist()
        return lists | {"class": [classes.index(name) for name in visits["class"]]}

    def _shown(self, rows: Column) -> list[int]:
        """The places of these rows of the whole run among the visits shown, or else -1."""
        shown = self._visits["row"]
        return list(np.where(np.isin(rows, shown), np.searchsorted(shown, rows), -1).tolist())

    def _flows(self) -> list[floor.Flow]:
        """The moves that customers made, the most common first. The unserved use no door out."""
        station, shown = self._whole_run["station"], self._visits["row"]
        tail, head = self._moves["tail"], self._moves["head"]
        served = shown[self._visits["outcome"] == SERVED]
        chosen = np.isin(head, shown) | ((head == OUTSIDE) & np.isin(tail, served))
        tails = np.where(tail == OUTSIDE, OUTSIDE, station[tail])[chosen].tolist()
        heads = np.where(head == OUTSIDE, OUTSIDE, station[head])[chosen].tolist()
        return [
            (floor.IN if one == OUTSIDE else one, floor.OUT if other == OUTSIDE else other)
            for (one, other), _ in Counter(zip(tails, heads, strict=True)).most_common()
        ]

    def _holds(self) -> list[str]:
        """The arrows along which customers keep the station that they come from."""
        inner = self._visits["within"] >= 0
        held = self._whole_run["station"][self._visits["within"][inner]]
        pairs = zip(held, self._visits["station"][inner], strict=True)
        return sorted({f"{tail} {head}" for tail, head in pairs})

    def _bands(self) -> list[tuple[int, int, str]]:
        """The pairs of stations that one customer asks for side by side, and in which way."""
        visits = self._visits
        first = self._whole_run["station"][visits["beside"]]
        rows = zip(first.tolist(), visits["station"].tolist(), visits["together"], strict=True)
        return sorted(
            {
                (min(one, other), max(one, other), "together" if together else "parallel")
                for one, other, together in rows
                if one != other
            }
        )

    def _card(self, station: StationRecords) -> floor.Card:
        servers = station.servers
        if servers == math.inf:
            servers = max(self._levels[f"{station.name}.busy"].values.max(), 1)
        longest = self._levels[f"{station.name}.queue"].values.max()
        outcome = station.visits["outcome"]
        losses = (outcome == LOST, outcome == ABANDONED, _interrupted(station.visits))
        if sum(kind.any() for kind in losses) > 1:  # their counts stand under the line
            longest = floor.MOST_PLACES
        teams = {printable(team): members for team, members in station.teams.items()}
        name, named = printable(station.name), _has_named_staff(station)
        return floor.card(name, int(servers), int(longest), teams, named)

    def _station(
        self, station: StationRecords, spells: Columns, card: floor.Card, seating: _Seating
    ) -> dict[str, object]:
        lists = {name: spells[name].tolist() for name in ("state", "customer")}
        lists |= {name: self._instants(spells[name]) for name in ("begin", "end")}
        lists["server"] = list(map(seating.seat, spells["server"].tolist(), lists["begin"]))
        staff = {number: team for team, members in station.teams.items() for number in members}
        staff |= enumerate(station.staff)
        return {
            "name": printable(station.name),
            "staff": {n: printable(name) for n, name in staff.items()},
            "spells": lists,
            "levels": {kind: self._steps(f"{station.name}.{kind}") for kind in _STATION_LEVELS},
            "card": card._asdict(),
        }

    def _gauges(self) -> list[dict[str, object]]:
        """A stock's levels together, without those that stay 0. Any other level by itself."""
        groups = {name: {"level": name} for name in self._other_levels}
        for records in self._history.records.values():
            if isinstance(records, StockRecords):
                names = {x: f"{records.name}.{x}" for x in ("level", "on_order", "backlog")}
                groups = {key: x for key, x in groups.items() if key not in names.values()}
                groups[records.name] = {
                    kind: name
                    for kind, name in names.items()
                    if kind == "level" or self._levels[name].values.any()
                }
        return [
            {
                "name": printable(title.removesuffix(".level")),
                "levels": {kind: self._steps(name) for kind, name in names.items()},
            }
            for title, names in groups.items()
        ]


def _interrupted(visits: Columns) -> Column:
    """The records count one who lost its server as abandoned, but it did not give up."""
    return np.asarray((visits["outcome"] == ABANDONED) & (visits["start"] < math.inf))


def _has_named_staff(station: StationRecords) -> bool:
    return bool(station.staff) and not station.teams


def _numbers(values: Column) -> list[float | None]:
    """Whole numbers without ".0", and None for what JSON cannot hold."""
    return [
        int(value) if value.is_integer() else value if math.isfinite(value) else None
        for value in values.astype(float).tolist()
    ]


def _time_of(most: int, times: Column, start: float) -> float:
    """When `most` of these times have passed since `start`. It is inf if they are no more."""
    later = times[times > start]
    room = max(most - int(np.count_nonzero(times == start)), 1)
    return float(np.partition(later, room - 1)[room - 1]) if len(later) > room else math.inf


def _all_spells(station: StationRecords) -> Columns:
    """Every stretch that a visit waited, or that a server was anything but idle."""
    parts = [station.spans(state, "customer") for state in range(len(STATES))]
    columns = map(np.concatenate, zip(*parts, strict=True))
    spells = dict(zip(("begin", "end", "server", "customer"), columns, strict=True))
    return spells | {"state": np.repeat(range(len(STATES)), [len(part[0]) for part in parts])}
