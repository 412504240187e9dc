"""The servers and the time that a roster is for, and the model with other numbers of servers."""

import copy
import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from procsim.analysis.checked_spec import at_clock
from procsim.analysis.runs import Simulator
from procsim.analysis.study_options import parse
from procsim.calendars import calendar_of
from procsim.engine import Model, Settings
from procsim.engine.settings import overridden, with_weekday
from procsim.engine.spec import RunOptions
from procsim.errors import InputError, Message, brief, code_of, one_of
from procsim.models.file import FileInterface, FileModel
from procsim.models.kinds import interface_of
from procsim.monitoring.bins import interval_edges
from procsim.network.description import StationSpec, TeamSpec
from procsim.network.routes import ServerStep
from procsim.sentences import sentence
from procsim.text import DAY, WEEK, When
from procsim.timetable import Timetable, common_period

Plan = tuple[int, ...]  # the servers on duty in each interval

_KEYS_OF_RUN = ("until", "warmup", "drain", "ties", "within", "clock")


@dataclass(frozen=True)
class Crew:
    """The servers of one station of a model file, or one team of them."""

    model: FileModel
    station: str
    team: str | None
    period: float | None = None  # after which its roster repeats

    @classmethod
    def of(cls, model: Model, name: str | None) -> Self:
        """The crew called "station" or "station.team". With None, the model must have only one."""
        interface = interface_of(model)
        if (file := interface.as_file) is None:
            what = interface.name if isinstance(model, Model) else brief(model)
            raise InputError(
                f"A roster replaces the shifts in a model file, and {what} is not one. Describe "
                "the model in a .toml file. For one number of servers in a Python model, use size."
            )
        crews: dict[str, tuple[str, str | None]] = {}
        for station, spec in file.network.stations.items():
            crews |= {f"{station}.{team}": (station, team) for team in spec.teams}
            if not spec.teams:
                crews[station] = (station, None)
        if name not in crews and (name is None or name in file.network.stations):
            fitting = [crew for crew, (station, _) in crews.items() if name in (None, station)]
            if len(fitting) > 1:
                raise InputError(f"Say whose roster it is, with --station: {', '.join(fitting)}.")
            name = fitting[0]
        crew = cls(file, *crews[one_of("station", str(name), crews)])
        if crew.spec.staff:
            raise InputError(
                f"The staff of {crew.station!r} are named, so their number cannot change. Give the "
                "station one service time in place of staff."
            )
        return crew

    @property
    def name(self) -> str:
        """The station, or "station.team"."""
        return self.station if self.team is None else f"{self.station}.{self.team}"

    @property
    def spec(self) -> StationSpec:
        """The station as the file describes it."""
        return self.model.network.stations[self.station]

    @property
    def own(self) -> StationSpec | TeamSpec:
        """The crew as the file describes it."""
        return self.spec.teams.get(self.team or "", self.spec)

    @property
    def classes(self) -> list[str]:
        """The classes that come to the station, and that the crew serves."""
        network = self.model.network
        serves = None if self.team is None else self.spec.teams[self.team].serves
        come = [way.class_name for way in network.ways if self.station in network.reached(way)]
        return [name for name in dict.fromkeys(come) if serves is None or name in serves]

    def helpers(self, class_name: str) -> list[TeamSpec]:
        """The station's other teams that serve this class."""
        return [team for team in self.spec.teams_for(class_name) if team is not self.own]

    def units(self, class_name: str) -> int:
        """The most servers of the station that one customer of this class needs at once."""
        network = self.model.network

        def comes(step: ServerStep) -> bool:
            return self.station in network.with_overflows(step.stations)

        needs = [
            placed.step.units + sum(hold.units for hold in placed.holds if comes(hold))
            for way in network.classes[class_name]
            for placed in way.steps
            if isinstance(placed.step, ServerStep) and comes(placed.step)
        ]
        return max(needs, default=1)

    @property
    def most_units(self) -> int:
        """The same, for any class."""
        return max(map(self.units, self.classes), default=1)

    @property
    def needs(self) -> dict[int, list[str]]:
        """Those of the `classes` for whom no other team is always on duty, by their `units`."""
        found: dict[int, list[str]] = {}
        for name in self.classes:
            if not any(map(_always_there, self.helpers(name))):
                found.setdefault(self.units(name), []).append(name)
        return found

    def owners(self, classes: Sequence[str]) -> list[str]:
        """The owners of the metrics that count these classes at the station."""
        if len(classes) == len(self.model.network.classes):
            return [self.station]
        return [f"{self.station}.{name}" for name in classes]

    def natural_period(self, run: RunOptions) -> float | None:
        """The time after which the rest of the model repeats for ever, if it does."""
        steady = self.staffed([(0, self.most_units)])  # in place of its own shifts
        simulator = Simulator.of(steady, dataclasses.replace(run, every=None))
        tables = simulator.timetables
        if not any(table.period or table.booked for table in tables):
            sources = self.model.network.sources.values()
            if self.own.shifts and all(x.rates is None or x.rates.is_steady for x in sources):
                tables = [*tables, Timetable((), period=self.own.shifts.period)]
        return common_period(tables, simulator.settings.warmup, None)

    def staffed(self, shifts: Sequence[tuple[float, int]]) -> FileModel:
        """The model with these pairs of (from time, servers) in place of the crew's own."""
        data = copy.deepcopy(self.model.data)
        table = data["stations"][self.station]
        if self.team is not None:
            if self.period is None and (shared := table.pop("period", None)):
                for team in table["teams"].values():  # the others go on repeating
                    if "shifts" in team:
                        team.setdefault("period", shared)
            table = table["teams"][self.team]
        table.pop("servers", None)
        table["shifts"] = [[_plain(time), int(count)] for time, count in shifts]
        if calendar := self._calendar(shifts):
            table["shifts"] = calendar
        elif self.own.shifts and self.own.shifts.by_clock:  # it may have been the only calendar
            data.setdefault("run", {})["clock"] = self.model.settings.clock
        if self.period is not None and not calendar:
            table["period"] = _plain(self.period)
        else:
            table.pop("period", None)
        return FileModel(data, self.model.file)

    def _calendar(self, shifts: Sequence[tuple[float, int]]) -> dict[str, float] | None:
        """The pairs as a calendar, if the model has others and they can be written as one."""
        clock = self.model.settings.wall_clock
        if not (clock and self.period and self.model.network.has_calendar):
            return None
        times, counts = [*(time for time, _ in shifts), self.period], [int(n) for _, n in shifts]
        edges = [clock.seconds(time) for time in times]
        exact = np.allclose(clock.start + np.multiply(times, clock.unit), edges, rtol=0, atol=1e-6)
        if not exact or (turn := edges[-1] - edges[0]) not in (DAY, WEEK):
            return None
        return calendar_of(zip(edges, edges[1:], counts, strict=False), turn)


@dataclass(frozen=True)
class Horizon:
    """The intervals that a crew is rostered for, and the keywords with which its plans are run.

    `remarks` say where those differ from what the model or the caller asked for.
    """

    crew: Crew
    edges: list[float]
    settings: Settings
    keywords: Mapping[str, object]
    asked: Mapping[str, object]
    remarks: list[str]

    @classmethod
    def of(cls, model: Model, station: str | None, asked: Mapping[str, object]) -> Self:
        """Raises InputError for a model or an option with which there can be no roster."""
        options, run = parse(asked)
        model = at_clock(model, run.overrides.get("clock"))
        crew = Crew.of(model, station)
        if run.every is None:
            raise InputError("A roster needs --every T: the length of its intervals.")
        if options.precision is not None:
            raise InputError("A roster is run until it can be judged, so it takes no --precision.")
        if options.controls:
            raise InputError("Control variates are not used by interval. Leave out --controls.")
        if run.auto_warmup:
            raise InputError("A roster cannot use --warmup auto. Give the warm-up as a time.")
        settings = overridden(model.settings, run.overrides)
        if crew.model.network.has_calendar:
            settings = with_weekday(settings)
        if run.stop:
            raise InputError("A roster needs runs that end at a clock time. Leave out --stop.")
        if settings.until is None or settings.customers or settings.events:
            raise InputError("A roster needs a run that ends at a clock time. Give --until T.")
        if run.start and run.start.clock:
            raise InputError("A roster begins at time 0. Give a start state whose clock is 0.")

        changes: dict[str, object] = {}
        remarks: list[str] = []
        period = crew.natural_period(run)
        _, repeats = interval_edges(run.every, settings.warmup, settings.until, period)
        if settings.warmup and not repeats:
            changes["warmup"] = 0
            text = "The warm-up needs servers too, so its intervals are judged like the others."
            remarks.append(Message("warmup_rostered", text))
        if not settings.drain and asked.get("drain") is None and _can_empty(crew):
            changes["drain"] = True
            text = "The runs were drained, so that those who wait at the end count too."
            remarks.append(Message("drained", text))
        settings = overridden(settings, changes)
        edges, period = interval_edges(run.every, settings.warmup, settings.until or 0, period)
        crew = dataclasses.replace(crew, period=period)
        return cls(crew, edges.tolist(), settings, {**asked, **changes}, asked, remarks)

    def later(self) -> Self:
        """The same, measured some periods later. Only a roster that repeats has later periods."""
        period, until = self.crew.period, self.settings.until
        assert period and until
        delay = period * max(math.ceil(until / period), 2)
        changes = {"warmup": self.settings.warmup + delay, "until": until + delay}
        text = sentence(
            "What is left at the end of a period is still there in the next. So the runs were "
            "made longer, and the roster was judged after a warm-up until ",
            When.at(changes["warmup"], self.settings.wall_clock),
        )
        remarks = [remark for remark in self.remarks if code_of(remark) != "later_periods"]
        return dataclasses.replace(
            self,
            settings=overridden(self.settings, changes),
            keywords={**self.keywords, **changes},
            remarks=[*remarks, Message("later_periods", text)],
        )

    def server_time(self, plan: Plan) -> float:
        """The servers times the time that they are on duty."""
        return float(np.dot(plan, np.diff(self.edges)))

    def on_trial(self, plan: Plan) -> FileModel:
        """The model with this plan. After its end come enough servers for the runs to end."""
        crew, shifts = self.crew, list(zip(self.edges, plan, strict=False))
        if plan[-1] < crew.most_units and crew.period is None:
            shifts.append((self.edges[-1], crew.most_units))
        return crew.staffed(shifts)

    def finished(self, plan: Plan) -> FileModel:
        """The model with this plan, and with the caller's values for the keys of [run]."""
        given = parse(self.asked)[1].overrides
        changes = {f"run.{key}": given[key] for key in _KEYS_OF_RUN if key in given}
        if "until" in given:  # which replaces the file's other stopping rules
            own = self.crew.model.data.get("run", {})
            changes |= {f"run.{key}": None for key in ("customers", "events") if key in own}
        model = self.crew.staffed(list(zip(self.edges, plan, strict=False)))
        return FileInterface(model).with_values(changes)


def _always_there(team: TeamSpec) -> bool:
    return team.servers > 0 and (team.shifts is None or all(team.shifts.values))


def _can_empty(crew: Crew) -> bool:
    """Whether everybody is sure to leave once arrivals stop, as long as the crew stays."""
    network = crew.model.network
    for name, spec in network.stations.items():
        if spec.batch and spec.batch.least > 1 and spec.batch.timeout is None:
            return False
        closes = spec.shifts and not (spec.shifts.period or spec.shifts.long_run)
        if closes and name != crew.station:
            return False
    return not any(source.population for source in network.sources.values())


def _plain(time: float) -> float:
    """A time as a person would write it in a file."""
    return int(time) if time == math.floor(time) else float(f"{time:.15g}")
