"""The waits that a log's own customers would have at a model's station."""

import heapq
import math

import numpy as np

from procsim.inputs.calibration.draft import Draft
from procsim.inputs.calibration.servers import Shifts
from procsim.randomness import Distribution
from procsim.randomness.distributions import Floats


def replayed_wait(draft: Draft) -> float:
    """The mean wait of those served, in the model's unit. Setups and wrap-ups are drawn."""
    services = draft.services
    if not (draft.shifts or draft.setup or draft.wrap_up or draft.prioritized):
        return float((services.replay(draft.servers) / draft.unit).mean())
    count, rng = len(services.wait), np.random.default_rng(0)

    def drawn(distribution: Distribution | None) -> Floats:
        if distribution is None:
            return np.zeros(count)
        return distribution.ppf((rng.permutation(count) + 0.5) / count) * draft.unit

    setup, rank = drawn(draft.setup), np.zeros(count)
    held = setup + services.duration + drawn(draft.wrap_up)
    for each in draft.classes:
        rank[each.rows[draft.log.served]] = each.priority
    shifts, times = draft.shifts or [(0.0, draft.servers)], services.offset
    parts = services.by_period(np.arange(count))
    if services.continuous:
        day, times = draft.log.periods.length, services.arrival - services.arrival[0] + times[0]
        days = range(int(times[-1] // day) + 2)
        shifts = [(n * day + start, servers) for n in days for start, servers in shifts]
        parts = [np.arange(count)]
    total = sum(_total_wait(times[rows], held[rows], rank[rows], shifts) for rows in parts)
    return float((total + setup.sum()) / count / draft.unit)


def _total_wait(arrival: Floats, held: Floats, rank: Floats, shifts: Shifts) -> float:
    """The time spent in one line. A server whose shift ends finishes the customer first."""
    comes, holds, ranks = [*arrival.tolist(), math.inf], held.tolist(), rank.tolist()
    changes = [start for start, _ in shifts] + [math.inf]
    line: list[tuple[float, int]] = []
    ends: list[float] = []
    total, come, shift, servers = 0.0, 0, 0, 0
    while line or come < len(holds):
        now = min(comes[come], changes[shift], ends[0] if line and ends else math.inf)
        while changes[shift] <= now:
            servers, shift = max(shifts[shift][1], shift == len(shifts) - 1), shift + 1
        while ends and ends[0] <= now:
            heapq.heappop(ends)
        if comes[come] <= now:
            heapq.heappush(line, (ranks[come], come))
            come += 1
        while line and len(ends) < servers:
            first = heapq.heappop(line)[1]
            total += now - comes[first]
            heapq.heappush(ends, now + holds[first])
    return total
