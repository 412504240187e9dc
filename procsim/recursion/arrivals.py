"""The arrival times of a whole run at once, to the bit as the sources would bring them."""

import itertools
import math

import numpy as np

from procsim.engine import Settings, stopping
from procsim.engine.kernel import NEAR
from procsim.network.description import Network, SourceSpec
from procsim.processes.sources import arrival_rate, batch_size, poisson_times, renewal_times
from procsim.randomness import Exponential
from procsim.randomness.distributions import Floats
from procsim.randomness.streams import Blocks, Stream, Streams
from procsim.recursion.turns import Integers
from procsim.recursion.waits import in_order, running_sum
from procsim.timetable import Timetable


def arrivals(
    network: Network, settings: Settings, streams: Streams, stations: int
) -> tuple[Floats, Integers]:
    """All arrival times in order, and each one's class. Each passes so many `stations`."""
    most = min(settings.customers or math.inf, settings.max_visits // stations + 1)
    parts = [
        _times(network, name, source, streams, settings, int(most))
        for name, source in network.sources.items()
    ]
    if len(parts) == 1:
        times, class_ids = parts[0], np.full(len(parts[0]), network.from_file, np.uint16)
    else:
        numbers = np.arange(len(parts), dtype=np.uint16) + np.uint16(network.from_file)
        times, class_ids = np.concatenate(parts), numbers.repeat([len(part) for part in parts])
        order = in_order(times)[: int(most)]
        times, class_ids = np.maximum.accumulate(times[order]), class_ids[order]
    stopping.check_visits(settings, len(times) * stations, times[-1] if len(times) else 0)
    return times, class_ids


def _times(
    network: Network, name: str, source: SourceSpec, streams: Streams, settings: Settings, most: int
) -> Floats:
    until, has_rule = stopping.last_arrival(settings) * NEAR, stopping.has_rule(settings)
    times = source.times.arrivals() if source.times else iter(())
    if source.times and source.times.long_run and not has_rule:
        raise stopping.no_stopping_rule()
    if source.interarrival is not None:
        gaps = streams.blocks(network.stream(name, "interarrival"), source.interarrival)
        if arrival_rate(gaps.name, gaps.distribution) is not None and not has_rule:
            raise stopping.no_stopping_rule()
        if source.batch is None:
            return _renewal(gaps, until, most)
        times = renewal_times(Stream(gaps), 0.0, name)
    elif source.rates is not None:
        gaps = streams.blocks(f"{name}.rates", Exponential(mean=1))
        if source.rates.long_run > 0 and not has_rule:
            raise stopping.no_stopping_rule()
        if source.batch is None and _is_dense(source.rates, gaps):
            return _poisson(source.rates, gaps, until, most)
        times = poisson_times(source.rates, Stream(gaps), 0)
    times = itertools.takewhile(lambda time: time <= until, times)
    if source.batch is not None:
        batch = streams.stream(f"{name}.batch", source.batch)
        times = (time for time in times for _ in range(batch_size(batch, name)))
    return np.fromiter(itertools.islice(times, most), float)


def _renewal(gaps: Blocks, until: float, most: int) -> Floats:
    """The times of `renewal_times`, drawn in as few blocks as can be."""
    drawn, reached, mean = np.empty(0), 0.0, gaps.distribution.mean
    while True:
        expected = (until - reached) / mean if mean > 0 else math.inf
        size = int(min(most - len(drawn), max(expected, 0) * 1.02 + 200))
        block = gaps.take(size)
        drawn = np.concatenate([drawn, block]) if len(drawn) else block
        times = running_sum(drawn)
        reached = times.item(-1) if len(times) else 0.0
        if len(times) == most or reached > until:
            break
        if len(block) < size:
            if arrival_rate(gaps.name, gaps.distribution) is not None:
                gaps.fail()
            break
    return times[: times.searchsorted(until, side="right")]


def _is_dense(rates: Timetable, gaps: Blocks) -> bool:
    """Whether enough arrive between two changes of the rate to repay the work with arrays."""
    if not isinstance(gaps.distribution, Exponential):  # it is replayed
        return False
    expected = sum((end - begin) * rate for begin, end, rate in rates.cycle if end < math.inf)
    return len(rates.cycle) == 1 or expected > 30 * len(rates.cycle)


def _poisson(rates: Timetable, gaps: Blocks, until: float, most: int) -> Floats:
    """The times of `poisson_times`, with one running sum for each stretch of a rate."""
    parts, count, unused = [np.empty(0)], 0, np.empty(0)
    needed = gaps.take(1).item()
    for time, end, rate in rates.spans(0) if rates.long_run or not rates.period else ():
        while rate and count < most and (first := time + needed / rate) < end and first <= until:
            size = int(min(1.1 * rate * (min(end, until) - first) + 20, most - count))
            if len(unused) < size:
                unused = np.concatenate([unused, gaps.take(max(size, 4096))])
            times = np.concatenate([[first], unused[: size - 1] / rate]).cumsum()
            parts.append(times := times[: times.searchsorted(end)])
            count, time = count + len(times), times.item(-1)
            needed, unused = unused.item(len(times) - 1), unused[len(times) :]
        if end > until or end == math.inf or count >= most:
            break
        needed = max(needed - rate * (end - time), 0.0)
    found = np.concatenate(parts)
    return found[: found.searchsorted(until, side="right")]
