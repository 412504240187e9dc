"""The classes of a log's customers: their own arrivals and service times, and who goes first."""

import re
from dataclasses import dataclass, replace

import numpy as np

from procsim.errors import InputError
from procsim.inputs.calibration.arrivals import Arrivals, fit_arrivals
from procsim.inputs.calibration.log import Log
from procsim.inputs.fitting.choice import fit_values
from procsim.inputs.tables import vocabulary
from procsim.randomness import Distribution

MOST = 20
FEW = 30  # a smaller class takes the shape of everyone's arrivals


@dataclass
class CustomerClass:
    """One class. `rows` marks its customers in the log."""

    name: str
    rows: np.ndarray
    arrivals: Arrivals
    service: Distribution | None  # None if too few were served to have their own
    priority: int


def find_classes(log: Log, everyone: Arrivals, time_unit: str) -> list[CustomerClass]:
    """The classes of `log`, or none if it has no column of them."""
    if log.classes is None:
        return []
    labels, codes = np.unique(log.classes.astype(str), return_inverse=True)
    if len(labels) > MOST:
        raise InputError(
            f"The column given as --class has {len(labels):,} different values, and a model may "
            f"have {MOST}. Name a column of kinds of customer, or keep some with --where."
        )
    found: list[CustomerClass] = []
    for code, priority in enumerate(_priorities(log, codes, len(labels))):
        rows, periods = codes == code, log.periods
        arrivals = replace(everyone, rates=everyone.rates * rows.mean())
        if rows.sum() >= FEW:
            own = replace(periods, index=periods.index[rows], offset=periods.offset[rows])
            arrivals = fit_arrivals(own)
        times, service = log.service[rows & log.served] / vocabulary.SECONDS[time_unit], None
        if len(times) >= 5 and times.any():
            service = fit_values(times, time_unit, differences=log.differences).distribution
        name = _name(labels[code], {"system", "server", *(each.name for each in found)})
        found.append(CustomerClass(name, rows, arrivals, service, priority))
    return found


def _name(label: str, taken: set[str]) -> str:
    """A name that can be part of a metric's name."""
    name = re.sub(r"[^\w-]+", "_", label).strip("_") or "blank"
    if name[0].isdigit() or re.fullmatch(r"server\d+", name):
        name = f"class_{name}"
    while name in taken:
        name += "_"
    return name


def _priorities(log: Log, codes: np.ndarray, count: int) -> list[int]:
    """A class goes before another if it passes it in the line far more often than the reverse."""
    arrival, codes = log.arrival[log.served], codes[log.served]
    start = arrival + log.wait[log.served]
    passes, chances = np.zeros((2, count, count))
    for other in range(count):
        latest = np.maximum.accumulate(np.where(codes == other, start, -np.inf))
        ahead = np.append(-np.inf, latest[:-1])  # the last start of those who came before
        passes[:, other] = np.bincount(codes[ahead > start], minlength=count)
        chances[:, other] = np.bincount(codes[ahead > arrival], minlength=count)
    share = passes / np.maximum(chances, 1)
    error = np.sqrt(0.25 / np.maximum(chances, 1) + 0.25 / np.maximum(chances.T, 1))
    before = share - share.T > np.maximum(0.2, 3 * error)
    level = np.zeros(count, int)
    for _ in range(count):
        level = (before * (level[:, None] + 1)).max(axis=0)
    return [int(rank) for rank in np.unique(level, return_inverse=True)[1]]
