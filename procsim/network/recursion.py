"""The recursion engine: a run of FIFO stations in series, calculated with arrays.

It reads the same streams as the processes would, and writes the same records.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from procsim.engine import Settings, recursion, stopping
from procsim.engine.history import History
from procsim.engine.kernel import NEAR
from procsim.engine.overload import overload_warnings
from procsim.engine.spec import RunSpec
from procsim.monitoring.customers import SystemRecords
from procsim.monitoring.records import IN_SERVICE, SPELL, WAITING, Columns, Records
from procsim.monitoring.station import StationRecords
from procsim.network.description import Known, Network, SourceSpec, StationSpec, for_class
from procsim.network.loads import long_run_rate
from procsim.network.shapes import is_data, network_of
from procsim.network.steps import RandomStep, StationStep
from procsim.processes import times as timing
from procsim.processes.timetable import Timetable
from procsim.randomness import Exponential
from procsim.randomness.distributions import Floats
from procsim.randomness.streams import Blocks, Stream, Streams

Integers = NDArray[np.integer]

# What this engine allows for. A network with anything else is left to the SimPy engine.
_KNOWN: Known = {
    SourceSpec: ("route", "interarrival", "rates", "times", "period", "batch", "priority"),
    StationSpec: ("servers", "service", "next"),
    StationStep: ("station",),
    RandomStep: ("shares",),
}
_IN_SERIES = "not everyone passes the same stations once, in the same order"
_REASONS = {  # for the keys where "it has this key" would not be clear
    "discipline": "{owner} is not FIFO",
    "room": "{owner} has limited room",
    "population": "a population is closed",
    "route": _IN_SERIES,
    "next": _IN_SERIES,
}


def _path(network: Network, source: str) -> list[str] | None:
    """The stations that every customer of a source visits, if that is settled and none repeats."""
    route = network.sources[source].route
    path = [step.stations[0] for step in route[:-1]] + network.after_route(source)
    onward = [network.stations[name].onward() for name in path[len(route) - 1 :]]
    certain = all(list(shares.values()) == [1] for shares in onward[:-1]) and not onward[-1]
    return path if certain and len(set(path)) == len(path) else None


def obstacle(spec: RunSpec) -> str | None:
    """Why the recursion cannot make this run, if it cannot."""
    model, settings = spec.model, spec.settings
    if spec.start or spec.stop:
        return "it takes no start state and no stopping condition"
    network = network_of(model)
    if network is None or not is_data(model):
        return "its processes are Python code; only queue, checkout and model files are data"
    if settings.events:
        return "it has no events to count"
    if unknown := network.unknown_to(_KNOWN):
        reason = _REASONS.get(unknown.key, "{owner} has {key}")
        return reason.format(owner=unknown.owner, key=unknown.key)
    sizes = (getattr(source.batch, "values", [1]) for source in network.sources.values())
    if settings.until is None and any(0 in values for values in sizes):
        return "a batch may be empty, and the run has no until"
    paths = [_path(network, name) for name in network.sources]
    if paths[0] is None or paths.count(paths[0]) < len(paths):
        return _IN_SERIES
    return None


def run(spec: RunSpec, replication: int = 0, mirror: bool = False) -> History:
    """Make one replication, or its antithetic twin if `mirror`. There must be no `obstacle`."""
    network, settings = network_of(spec.model), spec.settings
    assert network is not None
    streams = spec.streams(replication, mirror)
    path = _path(network, next(iter(network.sources))) or []
    classes = ("customer", *network.sources) if network.from_file else ("customer",)
    horizon = stopping.cut_off(settings)
    entered, class_ids = _sources(network, settings, streams, len(path))
    count = len(entered)
    records: dict[str, Records] = {}
    times, customers = entered, np.arange(1, count + 1, dtype=np.uint32)
    their_class_ids, waited = class_ids, np.zeros(count)
    for name in [*path, *(name for name in network.stations if name not in path)]:
        if records:  # those who left the last station in time, in the order they left
            order = recursion.in_order(times[: len(times) if name in path else 0])
            order = order[times[order] <= horizon * NEAR]
            arriving = np.maximum.accumulate(times[order]), customers[order], their_class_ids[order]
        else:
            arriving = times, customers, their_class_ids
        work = _work(network, name, arriving[2], streams)
        first = settings.ties == "arrivals_first" and not records
        visits, ends = _visits(network.stations[name], *arriving, work, horizon, first)
        spells = SPELL.columns(bytearray())
        records[name] = StationRecords(
            name, visits, spells, network.stations[name].servers, classes
        )
        if name in path:
            times, customers, their_class_ids = ends, arriving[1], arriving[2]
            waited[customers - 1 if len(path) > 1 else slice(None)] += visits["wait"]
    left = times
    if len(path) > 1:
        left = np.full(count, math.inf)
        left[customers - 1] = times
    end = stopping.end_time(settings, float(left.max(initial=0)), count)
    if horizon < math.inf:
        left = np.where(left > horizon * NEAR, math.inf, left)
    columns = {
        "arrival": entered,
        "end": left,
        "wait": waited,
        "class_id": class_ids,
        "outcome": np.zeros(count, np.uint8),
    }
    records = {name: records[name] for name in network.stations}
    records["system"] = SystemRecords(columns, classes)
    streams.check_replay()
    history = History(settings, 0.0, end, records, streams.replayed())
    history.warnings += stopping.shortfall(settings, count)
    history.warnings += overload_warnings(spec.loads or {}, history.stations)
    return history


def _sources(
    network: Network, settings: Settings, streams: Streams, stations: int
) -> tuple[Floats, Integers]:
    """All arrival times in order, and each one's class."""
    most = min(settings.customers or math.inf, settings.max_visits // stations + 1)
    rate = sum(long_run_rate(source) or 0 for source in network.sources.values())
    if rate:
        stopping.check_forecast(settings, rate, visits=stations)
    parts = [
        _times(network, name, source, streams, settings, int(most))
        for name, source in network.sources.items()
    ]
    times = parts[0] if len(parts) == 1 else np.concatenate(parts)
    numbers = np.arange(len(parts), dtype=np.uint16) + np.uint16(network.from_file)
    class_ids = numbers.repeat([len(part) for part in parts])
    if len(parts) > 1:
        order = recursion.in_order(times)[: int(most)]
        times, class_ids = np.maximum.accumulate(times[order]), class_ids[order]
    stopping.check_visits(settings, len(times) * stations, times.max(initial=0))
    return times, class_ids


def _times(
    network: Network, name: str, source: SourceSpec, streams: Streams, settings: Settings, most: int
) -> Floats:
    until = stopping.last_arrival(settings) * NEAR
    endless, times = False, iter(source.times or ())
    if source.interarrival is not None:
        gaps = streams.blocks(network.stream(name, "interarrival"), source.interarrival)
        endless = timing.arrival_rate(gaps.name, gaps.distribution) is not None
        times = timing.renewal_times(Stream(gaps), 0.0, name)
    elif source.rates is not None:
        table = Timetable("rates", source.rates, source.period)
        endless = table.long_run > 0
        times = timing.poisson_times(table, streams.stream(f"{name}.rates", Exponential(mean=1)), 0)
    if endless and not stopping.has_rule(settings):
        raise stopping.no_stopping_rule()
    if source.interarrival is not None and source.batch is None:
        return _renewal(gaps, until, most)
    times = itertools.takewhile(lambda time: time <= until, times)
    if source.batch is not None:
        batch = streams.stream(f"{name}.batch", source.batch)
        times = (time for time in times for _ in range(timing.batch_size(batch, name)))
    return np.fromiter(itertools.islice(times, most), float)


def _renewal(gaps: Blocks, until: float, most: int) -> Floats:
    """The times of `timing.renewal_times`, drawn in as few blocks as can be."""
    drawn = np.empty(0)
    while True:
        expected = (
            (until - drawn.sum()) / gaps.distribution.mean
            if gaps.distribution.mean > 0
            else math.inf
        )
        size = int(min(most - len(drawn), max(expected, 0) * 1.02 + 200))
        block = gaps.take(size)
        drawn = np.concatenate([drawn, block]) if len(drawn) else block
        times = recursion.running_sum(drawn)
        if len(times) == most or (len(times) and times[-1] > until):
            break
        if len(block) < size:
            if timing.arrival_rate(gaps.name, gaps.distribution) is not None:
                gaps.fail()
            break
    return times[: np.searchsorted(times, until, side="right")]


def _work(network: Network, station: str, class_ids: Integers, streams: Streams) -> Floats:
    """The service times of these visits, drawn in their order of arrival."""

    def draw(source: str, count: int) -> Floats:
        distribution = for_class(network.stations[station].service, source)
        if distribution is None:
            return np.empty(0)
        blocks = streams.blocks(network.stream(station, "service", source), distribution)
        values = blocks.take(count)
        return values if len(values) == count else blocks.fail()

    if len({network.stream(station, "service", name) for name in network.sources}) == 1:
        return draw(next(iter(network.sources)), len(class_ids))
    sizes = np.bincount(class_ids, minlength=len(network.sources) + 1)[1:].tolist()
    drawn = [draw(name, size) for name, size in zip(network.sources, sizes, strict=True)]
    work = np.empty(len(class_ids))
    work[class_ids.argsort(kind="stable")] = np.concatenate(drawn)
    return work


def _visits(
    station: StationSpec,
    arrival: Floats,
    customers: Integers,
    class_ids: Integers,
    work: Floats,
    horizon: float,
    arrivals_first: bool,
) -> tuple[Columns, Floats]:
    """A station's records, and when each visit would end if the run went on."""
    wait = recursion.waits(arrival, work, station.servers)
    start = arrival + wait
    end = ends = start + work
    server = recursion.assign(start, end, station.servers, arrivals_first)
    outcome = np.zeros(len(arrival), np.uint8)
    if horizon < math.inf:
        late, unstarted = end > horizon * NEAR, start > horizon * NEAR
        outcome[late], outcome[unstarted] = IN_SERVICE, WAITING
        end = np.where(late, math.inf, end)
        start[unstarted], server[unstarted] = math.inf, -1
        wait[unstarted] = horizon - arrival[unstarted]  # so far
    columns: dict[str, NDArray[np.generic]] = {
        "arrival": arrival,
        "start": start,
        "end": end,
        "wait": wait,
        "outcome": outcome,
    }
    who = {"sequence": customers, "customer": customers, "class_id": class_ids, "server": server}
    return columns | who | {"split": np.zeros(len(arrival), bool)}, ends
