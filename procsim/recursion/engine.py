"""The recursion engine: a run of FIFO stations in series, calculated with arrays.

It reads the same streams as the processes would, and writes the same records.
"""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from procsim.engine import Settings, running, stopping
from procsim.engine.history import History
from procsim.engine.kernel import NEAR
from procsim.engine.overload import overload_warnings
from procsim.engine.spec import RunSpec
from procsim.models.kinds import interface_of
from procsim.monitoring.customers import SystemRecords
from procsim.monitoring.records import SERVED, Records
from procsim.monitoring.station import StationRecords
from procsim.network.description import Known, Network, SourceSpec, StationSpec, Way, for_class
from procsim.network.loads import long_run_rate
from procsim.network.routes import RandomStep, StationStep
from procsim.processes.staffing import change_rate
from procsim.randomness.distributions import Floats
from procsim.randomness.scales import Scales
from procsim.randomness.streams import Streams
from procsim.recursion.arrivals import arrivals
from procsim.recursion.loops import Visits
from procsim.recursion.turns import (
    Integers,
    Turns,
    general_turns,
    is_plain,
    plain_turns,
)

MOST_SERVERS = 1000  # with shifts, each end of overtime looks at every server

# What this engine allows for. A network with anything else is left to the SimPy engine.
_KNOWN: Known = {
    SourceSpec: ("route", "interarrival", "rates", "times", "batch", "priority"),
    StationSpec: (
        *("servers", "service", "next", "room", "patience"),
        *("shifts", "setup", "setup_when", "wrap_up"),
    ),
    StationStep: ("station",),
    RandomStep: ("shares",),
}
_IN_SERIES = "not everyone passes the same stations once, in the same order"
_REASONS = {  # for the keys where "it has this key" would not be clear
    "discipline": "{owner} is not FIFO",
    "when_full": "{owner} blocks",
    "on_shift_end": "the shifts of {owner} interrupt",
    "population": "a population is closed",
    "route": _IN_SERIES,
    "next": _IN_SERIES,
}


def _path(network: Network, way: Way) -> list[str] | None:
    """The stations that every customer of a source visits, if that is settled and none repeats."""
    route = way.route
    path = [step.stations[0] for step in route[:-1]] + network.after_route(way)
    onward = [network.stations[name].onward() for name in path[len(route) - 1 :]]
    certain = all(list(shares.values()) == [1] for shares in onward[:-1]) and not onward[-1]
    return path if certain and len(set(path)) == len(path) else None


def obstacle(spec: RunSpec) -> str | None:
    """Why the recursion cannot make this run, if it cannot."""
    model, settings = interface_of(spec.model), spec.settings
    if spec.start or spec.stop:
        return "it takes no start state and no stopping condition"
    if (network := model.network) is None or not model.is_data:
        return (
            "its processes are Python code; only checkout, model files and queue with "
            "draw_at=arrival are data"
        )
    if settings.events:
        return "it has no events to count"
    if unknown := network.unknown_to(_KNOWN):
        reason = _REASONS.get(unknown.key, "{owner} has {key}")
        return reason.format(owner=unknown.owner, key=unknown.key)
    sizes = (getattr(source.batch, "values", [1]) for source in network.sources.values())
    if settings.until is None and any(0 in values for values in sizes):
        return "a batch may be empty, and the run has no until"
    paths = [_path(network, way) for way in network.ways]
    if paths[0] is None or paths.count(paths[0]) < len(paths):
        return _IN_SERIES
    cut_off = stopping.cut_off(settings) < math.inf
    for name, station in network.stations.items():
        if is_plain(station):
            continue
        if settings.ties != "departures_first":
            return f"at station {name!r} it knows only the tie rule departures_first"
        # Within an instant, those from another station may come before patience runs out or after.
        if name != paths[0][0] and (
            station.room < math.inf or (station.setup and station.patience)
        ):
            return (
                f"station {name!r} is not the first, and has limited room, or a setup and patience"
            )
        if station.shifts and len(paths[0]) + (name not in paths[0]) > 1 and not cut_off:
            return (
                f"station {name!r} has shifts beside other stations, and the run may outlast until"
            )
        if station.most_servers > MOST_SERVERS:
            return f"station {name!r} has over {MOST_SERVERS:,} servers"
        if station.shifts and station.shifts.period and not any(station.shifts.values):
            return f"station {name!r} never opens"
    return None


class _Plan(NamedTuple):
    """What all replications of a study share."""

    network: Network  # as written: the streams apply the scales
    scales: Scales
    path: list[str]
    rate: float  # of all arrivals, in the long run


_plans: WeakKeyDictionary[RunSpec, _Plan] = WeakKeyDictionary()


def _plan(spec: RunSpec) -> _Plan:
    if (plan := _plans.get(spec)) is None:
        model = interface_of(spec.model)
        network, scaled = model.unscaled_network, model.network
        assert network is not None and scaled is not None
        path = _path(network, network.ways[0]) or []
        rate = sum(long_run_rate(source) or 0 for source in scaled.sources.values())
        plan = _plans[spec] = _Plan(network, model.scales, path, rate)
    return plan


def run(spec: RunSpec, replication: int = 0, mirror: bool = False) -> History:
    """Make one replication, or its antithetic twin if `mirror`. There must be no `obstacle`."""
    (network, scales, path, rate), settings = _plan(spec), spec.settings
    streams = spec.streams(replication, mirror)
    streams.scales = scales
    if rate:
        stopping.check_forecast(settings, rate, visits=len(path))
    horizon = stopping.cut_off(settings)
    entered, class_ids = arrivals(network, settings, streams, len(path))
    count = len(entered)
    left, waited, outcome = np.empty(count), np.zeros(count), np.zeros(count, np.uint8)
    passed: dict[str, tuple[Turns, Integers, Integers]] = {}
    customers: Integers = np.arange(1, count + 1, dtype=np.uint32)
    times, their_classes = entered, class_ids
    for name in [*path, *(name for name in network.stations if name not in path)]:
        if passed:  # those who were served at the last station in time, in the order they left
            before, customers, their_classes = next(reversed(passed.values()))
            order = before.leaving_order(horizon)[: None if name in path else 0]
            times = np.maximum.accumulate(before.end[order])
            customers, their_classes = customers[order], their_classes[order]
        turns = _turns(network, name, times, their_classes, streams, settings, is_first=not passed)
        if turns is None:  # the processes can say what went wrong
            return running.run(spec, replication, mirror)
        rows = customers - 1 if passed else slice(None)
        passed[name] = turns, customers, their_classes
        left[rows], outcome[rows] = turns.end, turns.outcome
        waited[rows] += turns.wait
    end = stopping.end_time(settings, float(left.max(initial=0)), count)
    if horizon < math.inf:
        outcome[late := left > horizon * NEAR] = SERVED
        left[late] = math.inf
    classes = ("customer", *network.sources) if network.from_file else ("customer",)
    records: dict[str, Records] = {}
    for name, station in network.stations.items():
        turns, customers, their_classes = passed[name]
        records[name] = StationRecords(
            name,
            turns.visits(customers, their_classes, horizon),
            turns.spells_until(end),
            station.most_servers,
            classes,
            has_setup=station.setup is not None,
            has_wrap_up=station.wrap_up is not None,
        )
    times_of = {"arrival": entered, "end": left, "wait": waited}
    records["system"] = SystemRecords(
        times_of | {"class_id": class_ids, "outcome": outcome}, classes
    )
    streams.check_replay()
    history = History(settings, 0.0, end, records, streams.replayed())
    history.warnings += stopping.shortfall(settings, count)
    history.warnings += overload_warnings(spec.loads or {}, history.stations)
    return history


def _turns(
    network: Network,
    name: str,
    arrival: Floats,
    class_ids: Integers,
    streams: Streams,
    settings: Settings,
    *,
    is_first: bool,
) -> Turns | None:
    """The turns of these arrivals at a station.

    None if some wait for ever, a stream fails, or the shifts may change too often.
    """
    station, count = network.stations[name], len(arrival)
    work = _draws(network, name, "service", class_ids, streams)
    if is_plain(station):
        if station.patience is not None:  # nobody waits, but the processes would draw it
            _draws(network, name, "patience", class_ids, streams)
        return plain_turns(station, arrival, work, is_first and settings.ties == "arrivals_first")
    setups, wrap_ups = (
        np.empty(0) if times is None else streams.blocks(f"{name}.{key}", times).take(count)
        for key, times in (("setup", station.setup), ("wrap_up", station.wrap_up))
    )
    if (station.setup and len(setups) < count) or (station.wrap_up and len(wrap_ups) < count):
        return None
    if station.shifts and station.shifts.period:
        taken = np.concatenate([work, setups, wrap_ups])
        last = max(settings.until or 0, arrival.max(initial=0))
        last += max(taken.max(initial=0), taken.sum() / station.most_servers)
        if last * change_rate(station.shifts) > settings.max_visits:
            return None
    patience = _draws(network, name, "patience", class_ids, streams)
    visits = Visits(arrival, work, patience, class_ids, setups, wrap_ups)
    found = general_turns(station, visits, settings.until or 0)
    return found if found.end.max(initial=0) < math.inf else None


def _draws(
    network: Network, station: str, key: str, class_ids: Integers, streams: Streams
) -> Floats:
    """The service times or patiences of these visits, drawn in their order of arrival."""

    def draw(source: str, count: int) -> Floats:
        distribution = for_class(getattr(network.stations[station], key), source)
        if distribution is None:
            return np.full(count, math.inf)
        blocks = streams.blocks(network.stream(station, key, source), distribution)
        values = blocks.take(count)
        return values if len(values) == count else blocks.fail()

    if len({network.stream(station, key, name) for name in network.sources}) == 1:
        return draw(next(iter(network.sources)), len(class_ids))
    sizes = np.bincount(class_ids, minlength=len(network.sources) + 1)[1:].tolist()
    drawn = [draw(name, size) for name, size in zip(network.sources, sizes, strict=True)]
    values = np.empty(len(class_ids))
    values[class_ids.argsort(kind="stable")] = np.concatenate(drawn)
    return values
