"""The waits that a log's own customers would have at a model's station."""

import heapq
import math
from collections.abc import Iterator

import numpy as np

from procsim.inputs.calibration.draft import Draft
from procsim.inputs.calibration.staffing import Shifts
from procsim.monitoring.records import SERVED
from procsim.network.description import StationSpec
from procsim.randomness import Distribution
from procsim.randomness.distributions import Floats
from procsim.recursion.loops import Visits
from procsim.recursion.turns import general_turns
from procsim.timetable import Timetable


def replayed_wait(draft: Draft) -> float:
    """The mean wait of those served, in the model's unit. What the log hides is drawn."""
    services = draft.services
    if not (draft.shifts or draft.setup or draft.wrap_up or draft.prioritized):
        return float((services.replay(draft.servers) / draft.unit).mean())
    log, rng = draft.log, np.random.default_rng(0)
    # Those who left take part only if the model says how long people stay.
    rows = np.flatnonzero(log.served | bool(draft.patience))
    count, served, waited = len(rows), log.served[rows], log.wait[rows]

    def drawn(distribution: Distribution | None) -> Floats:
        if distribution is None:
            return np.zeros(count)
        return distribution.ppf((rng.permutation(count) + 0.5) / count) * draft.unit

    setup, wrap_up, rank = drawn(draft.setup), drawn(draft.wrap_up), np.zeros(count)
    work = np.where(served, log.service[rows], rng.choice(services.duration, count)) + wrap_up
    patience = np.full(count, math.inf)
    if draft.patience:  # whoever was served had at least the patience that it took
        sample = np.append(np.sort(drawn(draft.patience)), math.inf)
        least = np.searchsorted(sample[:-1], np.nan_to_num(waited) * served, "right")
        patience = sample[least + (rng.random(count) * (count - least)).astype(int)]
        patience = np.where(served | np.isnan(waited), patience, waited)
    for each in draft.classes:
        rank[each.rows[rows]] = each.priority
    shifts, times = draft.shifts or [(0.0, draft.servers)], log.periods.offset[rows]
    cuts = np.flatnonzero(np.diff(log.periods.index[rows])) + 1
    if services.continuous:
        day, times = log.periods.length, log.arrival[rows] - log.arrival[rows[0]] + times[0]
        days = range(int(times[-1] // day) + 2)
        shifts = [(n * day + start, servers) for n in days for start, servers in shifts]
        cuts = cuts[:0]
    periods = np.split(np.column_stack([times, rank, setup, work, patience]), cuts)
    shifts = [*shifts[:-1], (shifts[-1][0], max(shifts[-1][1], 1))]  # somebody stays to the end
    # The recursion has no priorities, and gives a setup to a turn and not to a customer.
    by_events = draft.prioritized or (draft.setup and draft.patience)
    replay = _waits_by_events if by_events else _waits_by_recursion
    waits = [wait for customers in periods for wait in replay(customers, shifts)]
    return float(sum(waits) / max(len(waits), 1) / draft.unit)


def _waits_by_recursion(customers: Floats, shifts: Shifts) -> Iterator[float]:
    """The waits of those served, from rows of arrival, priority, setup, work and patience."""
    arrival, _, setups, work, patience = customers.T.copy()
    times, servers = zip(*shifts, strict=True)
    station = StationSpec(servers=0, shifts=Timetable(times, servers))
    one_class, no_wrap_ups = np.zeros(len(work), np.uint16), np.empty(0)
    turns = general_turns(station, Visits(arrival, work, patience, one_class, setups, no_wrap_ups))
    yield from turns.wait[turns.outcome == SERVED].tolist()


def _waits_by_events(customers: Floats, shifts: Shifts) -> Iterator[float]:
    """The same, where the lowest priority number goes first."""
    comes, ranks, setups, works, patiences = customers.T.tolist()
    comes.append(math.inf)
    changes = [start for start, _ in shifts] + [math.inf]
    line: list[tuple[float, int]] = []
    ends: list[float] = []
    come, shift, servers = 0, 0, 0
    while line or come < len(works):
        now = min(comes[come], changes[shift], ends[0] if line and ends else math.inf)
        while changes[shift] <= now:
            servers, shift = shifts[shift][1], shift + 1
        while ends and ends[0] <= now:
            heapq.heappop(ends)
        if comes[come] <= now:
            heapq.heappush(line, (ranks[come], come))
            come += 1
        while line and len(ends) < servers:
            first = heapq.heappop(line)[1]
            start, leaves = now + setups[first], comes[first] + patiences[first]
            if start <= leaves:
                heapq.heappush(ends, start + works[first])
                yield start - comes[first]
            elif leaves > now:
                heapq.heappush(ends, leaves)
