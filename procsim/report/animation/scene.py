"""What the page is told about a run: its visits, spells and levels in one window of time.

Each time is sent once, in `times`. Everything else names an instant by its place in that list, so
the page compares whole numbers, and times that are equal on paper are one instant.
"""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from procsim.engine.history import History
from procsim.engine.stock import StockRecords
from procsim.monitoring.records import OUTCOMES, SERVED, STATES, Column, Columns
from procsim.monitoring.station import StationRecords
from procsim.monitoring.window import TIE
from procsim.report.animation import floor
from procsim.report.journeys import OUTSIDE, all_visits, customers_of, guessed_persons, joined
from procsim.text import printable

MOST_VISITS = 20_000
MOST_CHANGES = 100_000  # of levels and of servers, which can change without any visit

_STATION_LEVELS = ("queue", "number", "busy", "on_duty")
_IN_SYSTEM = "system.number"


class Scene:
    """The records of a run from `start` to `end`. `end` comes earlier if they would be too many."""

    def __init__(self, history: History, start: float, end: float) -> None:
        self._history, self._customers = history, customers_of(history)
        self._stations = [x for x in history.stations if x.servers or len(x.visits["end"])]
        self._levels = {name: make() for name, make in history.levels().items()}
        taken = {f"{x.name}.{kind}" for x in history.stations for kind in _STATION_LEVELS}
        self._other_levels = [name for name in self._levels if name not in {*taken, _IN_SYSTEM}]
        visits = all_visits(self._stations)

        changes = [self._levels[name].times for name in self._other_levels]
        changes += [station.spells["begin"] for station in self._stations]
        fits = min(
            _time_of(MOST_VISITS, visits["arrival"], start),
            _time_of(MOST_CHANGES, np.concatenate([[], *changes]), start),
        )
        self.start, self.end, self.is_cut = start, min(end, fits), fits < end
        self._from, self._to = start - TIE * abs(start), self.end + TIE * abs(self.end)

        if self._customers:
            self._visits = self._inside(joined(visits, visits["customer"]), "arrival", "end")
        else:
            visits = self._inside(visits, "arrival", "end")
            self._visits = joined(visits, guessed_persons(visits))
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
        return {
            "times": self._times.tolist(),
            "classes": list(map(printable, classes)),
            "states": STATES,
            "outcomes": OUTCOMES,
            "visits": self._visit_lists(classes),
            "stations": [
                self._station(*parts)
                for parts in zip(self._stations, self._spells, cards, strict=True)
            ],
            "gauges": self._gauges(),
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

    def _visit_lists(self, classes: Sequence[str]) -> dict[str, list[int]]:
        visits = self._visits
        plain = ("station", "customer", "person", "server", "outcome", "came_from", "goes_to")
        lists = {name: visits[name].tolist() for name in plain}
        lists |= {name: self._instants(visits[name]) for name in ("arrival", "start", "end")}
        return lists | {"class": [classes.index(name) for name in visits["class"]]}

    def _flows(self) -> list[floor.Flow]:
        """The moves that customers made, the most common first."""
        visits, customers = self._visits, self._customers
        moves = zip(visits["came_from"].tolist(), visits["station"].tolist(), strict=True)
        flows = Counter((floor.IN if tail == OUTSIDE else tail, head) for tail, head in moves)
        if customers is None or np.isfinite(customers["end"]).any():  # else nobody ever leaves
            last = (visits["goes_to"] == OUTSIDE) & (visits["outcome"] == SERVED)
            flows.update((tail, floor.OUT) for tail in visits["station"][last].tolist())
        return [flow for flow, _ in flows.most_common()]

    def _card(self, station: StationRecords) -> floor.Card:
        servers = station.servers
        if servers == math.inf:
            servers = max(self._levels[f"{station.name}.busy"].values.max(), 1)
        longest = self._levels[f"{station.name}.queue"].values.max()
        return floor.card(printable(station.name), int(servers), int(longest))

    def _station(
        self, station: StationRecords, spells: Columns, card: floor.Card
    ) -> dict[str, object]:
        lists = {name: spells[name].tolist() for name in ("state", "server", "customer")}
        lists |= {name: self._instants(spells[name]) for name in ("begin", "end")}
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
