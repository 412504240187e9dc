"""The least that a station's load can be, where the means alone do not give the load.

Every doubt is settled in the station's favour, so a bound of 1 or more proves an overload.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from procsim.network.description import StationSpec, TeamSpec
from procsim.randomness import Distribution
from procsim.timetable import Timetable

_MOST_COMBINED = 8  # sets of teams, of which every union is tried

Crew = StationSpec | TeamSpec


class Demand(NamedTuple):
    """Visits of one kind to a station."""

    class_name: str
    rate: float
    service: Distribution | None  # None where the staff have their own
    units: int = 1


def least_load(station: StationSpec, demands: Sequence[Demand]) -> float:
    """The highest of several bounds, each from some visits and the servers that they can use."""
    if not (demands := [demand for demand in demands if demand.rate]):
        return 0.0
    if station.staff:
        bounds = [_of_staff(station, demands)]
    elif station.teams:
        bounds = [_of_crews(station, *part) for part in _by_teams(station, demands)]
    else:
        sizes = {1, *(demand.units for demand in demands)}
        bounds = [_of_crews(station, [station], demands, size) for size in sizes]
    if (batch := station.batch) and batch.every:  # a server takes one batch at each departure
        places = batch.most * station.most_servers / batch.every
        bounds.append(_share(sum(demand.rate for demand in demands), places))
    return max(bounds, default=0.0)


def longest_rest(time: Distribution) -> float:
    """The most that is left of this time, on average, when it is cut short (Lorden's bound)."""
    return time.mean + time.sd**2 / time.mean if time.mean else 0.0


def leaving_rate(shifts: Timetable) -> float:
    """How many servers go off duty per time unit, in the long run."""
    if shifts.period is None or math.inf in shifts.values:
        return 0.0
    changes = itertools.pairwise([*shifts.values, shifts.values[0]])
    return sum(max(before - after, 0) for before, after in changes) / shifts.period


def availability(station: StationSpec) -> float:
    """The share of the time in which a server is not broken down."""
    if station.uptime and station.repair and station.repair.mean:
        return station.uptime.mean / (station.uptime.mean + station.repair.mean)
    return 1.0


def _by_teams(
    station: StationSpec, demands: Sequence[Demand]
) -> Iterator[tuple[list[Crew], list[Demand]]]:
    """Sets of teams, each with the visits that no other team can serve."""
    needs: dict[frozenset[str], list[Demand]] = {}
    for demand in demands:
        able = (
            name
            for name, team in station.teams.items()
            if team.serves is None or demand.class_name in team.serves
        )
        needs.setdefault(frozenset(able), []).append(demand)
    counts = range(1, len(needs) + 1) if len(needs) <= _MOST_COMBINED else (1, len(needs))
    choices = (sets for count in counts for sets in itertools.combinations(needs, count))
    for teams in {frozenset[str]().union(*sets) for sets in choices}:
        theirs = [demand for able, group in needs.items() if able <= teams for demand in group]
        yield [station.teams[name] for name in sorted(teams)], theirs


def _of_crews(
    station: StationSpec, crews: Sequence[Crew], demands: Sequence[Demand], size: int = 1
) -> float:
    """Work over capacity, both counted in whole groups of `size` servers.

    Ten servers are one group of six, so they take only one visit of six units at a time.
    """
    services = [demand.service for demand in demands if demand.service]
    extra = _extra(station)
    if station.batch:  # the first member's time counts, and under sjf that is a short one
        shortest = 0 if station.discipline == "sjf" else min(x.mean for x in services)
        work = sum(demand.rate for demand in demands) * (shortest + extra) / station.batch.most
    else:
        work = sum(
            rate * (units // size) * (service.mean + extra)
            for _, rate, service, units in demands
            if service
        )
    widest = max(demand.units for demand in demands)
    rest = max(map(longest_rest, services), default=0)
    capacity = 0.0
    for crew in crews:
        on_duty = _mean_on_duty(crew, lambda count: count if size == 1 else count // size)
        # A spare server may stand in for a broken one of a group.
        capacity += on_duty * (availability(station) if size == 1 else 1)
        capacity += widest * _gain(station, crew, rest)
    return _share(work, capacity)


def _of_staff(station: StationSpec, demands: Sequence[Demand]) -> float:
    """Jobs offered over jobs possible. A shift has the first of the staff."""
    times = [service.mean + _extra(station) for service in station.staff.values()]
    if not all(times) or (station.batch and station.discipline == "sjf"):
        return 0.0
    speeds = [0.0, *itertools.accumulate(1 / time for time in times)]
    capacity = _mean_on_duty(station, lambda count: speeds[int(count)]) * availability(station)
    capacity += _gain(station, station, max(map(longest_rest, station.staff.values()))) / min(times)
    jobs = sum(demand.rate for demand in demands) / (station.batch.most if station.batch else 1)
    return _share(jobs, capacity)


def _extra(station: StationSpec) -> float:
    """The setup and wrap-up that every job has. Preemption can cut any of them short."""
    setup = station.setup if station.setup_when == "always" else None
    if station.preempt:
        return setup.mean if setup and not setup.sd else 0.0
    return sum(time.mean for time in (setup, station.wrap_up) if time)


def _gain(station: StationSpec, crew: Crew, rest_of_service: float) -> float:
    """The most that overtime and interruptions add to a crew's mean number of servers.

    An interruption drops the rest of a wrap-up, and a setup is then drawn anew.
    """
    setup, wrap_up = (longest_rest(x) if x else 0.0 for x in (station.setup, station.wrap_up))
    saved = wrap_up + (setup - station.setup.mean if station.setup else 0)
    gain = 0.0
    if crew.shifts and (leaving := leaving_rate(crew.shifts)):
        overtime = setup + rest_of_service + wrap_up
        gain += leaving * (overtime if crew.on_shift_end == "finish" else saved)
    if station.uptime and station.repair and saved:
        gain += saved * crew.most_servers / (station.uptime.mean + station.repair.mean)
    return gain


def _mean_on_duty(crew: Crew, worth: Callable[[float], float]) -> float:
    """The mean `worth` of the number on duty. Shifts that do not repeat count at their best."""
    if (most := crew.most_servers) == math.inf:
        return most
    if not (crew.shifts and crew.shifts.period):
        return worth(most)
    return replace(crew.shifts, values=[worth(count) for count in crew.shifts.values]).long_run


def _share(work: float, capacity: float) -> float:
    return work / capacity if capacity else math.inf if work else 0.0
