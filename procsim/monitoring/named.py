"""The quantities of a run by their names, for shares and percentiles of them."""

import functools
from collections.abc import Callable

import numpy as np

from procsim.monitoring.bins import Bins
from procsim.monitoring.customers import CustomerRecords, SystemRecords
from procsim.monitoring.groups import OneGroup
from procsim.monitoring.quantities import Heights, Observations, Stays
from procsim.monitoring.recorders import TallyRecords
from procsim.monitoring.records import IN_LINE, Records
from procsim.monitoring.station import StationRecords
from procsim.monitoring.steps import Steps, covering
from procsim.monitoring.window import Window

#: A level weighs by time. Waits, sojourns and a tally's values weigh by customer.
Quantity = Heights | Observations
Quantities = dict[str, Callable[[], Quantity]]


def quantities(records: Records, bins: Bins) -> Quantities:
    """Those of one owner, in the bins of one run. Each is made only when it is called for."""
    if isinstance(records, TallyRecords):
        return {records.name: lambda: Observations.noted(records.times, records.values, bins)}
    if isinstance(records, StationRecords):
        bins = bins.since(records.since)
    found: Quantities = {}
    for name, make in records.levels(_window(bins)).items():
        found[name] = functools.partial(_heights, make, bins)
        if name.endswith(".level"):  # a stock stands for its level
            found[name.removesuffix(".level")] = found[name]
    if isinstance(records, CustomerRecords):
        kinds = ["wait", "sojourn", "number"]
        if isinstance(records, StationRecords):
            kinds.append("queue")
        for number, name in enumerate(["", *records.classes[1:]]):
            owner = f"{records.name}.{name}" if number else records.name
            for kind in kinds:
                of_class = functools.partial(_of_class, records, number, kind, bins)
                found.setdefault(f"{owner}.{kind}", of_class)
    return found


def _window(bins: Bins) -> Window:
    assert isinstance(bins.window, Window)  # of one run
    return bins.window


def _heights(make: Callable[[], Steps], bins: Bins) -> Heights:
    return Heights(make(), bins)


def _of_class(records: CustomerRecords, number: int, kind: str, bins: Bins) -> Quantity:
    """A quantity of the class with this number, or with 0 of everyone."""
    columns = records.stays
    if number:
        rows = np.flatnonzero(columns["class_id"] == number)
        columns = {name: column[rows] for name, column in columns.items()}
    if kind == "number":
        return Heights(covering(columns["arrival"], columns["end"], _window(bins)), bins)
    if kind == "queue" and isinstance(records, StationRecords):
        begin, finish, _, ids = records.spans(IN_LINE, "class_id")
        return Heights(covering(begin[ids == number], finish[ids == number], _window(bins)), bins)
    stays = Stays(columns, OneGroup(len(columns["end"])), bins)
    if kind == "sojourn":
        return stays.sojourns
    return stays.total_waits() if isinstance(records, SystemRecords) else stays.waits
