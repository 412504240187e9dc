"""Records as pandas frames."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from procsim.monitoring.records import ABANDONED, LOST, MOVED, OUTCOMES, STATES, Columns
from procsim.monitoring.station import StationRecords
from procsim.monitoring.steps import Steps
from procsim.randomness.distributions import Floats

VISIT_COLUMNS = ["customer", "class", "station", "server", "arrival", "start", "end", "wait"]
VISIT_COLUMNS += ["outcome"]


def _known(times: Floats) -> Floats:
    return np.where(np.isfinite(times), times, np.nan)


def _servers(
    station: StationRecords, numbers: NDArray[np.integer]
) -> NDArray[np.object_] | pd.arrays.IntegerArray:
    """Servers by name, or else by number from 1."""
    if station.staff:
        return np.array([*station.staff, None], dtype=object)[numbers]
    return pd.arrays.IntegerArray(numbers.astype(np.int64) + 1, numbers < 0)


def _visits(station: StationRecords) -> pd.DataFrame:
    visits: Columns = station.visits
    waited = np.isfinite(visits["start"]) | np.isin(visits["outcome"], (ABANDONED, MOVED))
    return pd.DataFrame(
        {
            "sequence": visits["sequence"],
            "customer": visits["customer"].astype(np.int64),
            "class": np.array(station.classes, dtype=object)[visits["class_id"]],
            "station": station.name,
            "server": _servers(station, visits["server"]),
            "arrival": _known(visits["arrival"]),
            "start": _known(visits["start"]),
            "end": np.where(visits["outcome"] == LOST, np.nan, _known(visits["end"])),
            "wait": np.where(waited, _known(visits["wait"]), np.nan),
            "outcome": np.array(OUTCOMES, dtype=object)[visits["outcome"]],
        }
    )


def visits_frame(stations: Sequence[StationRecords]) -> pd.DataFrame:
    """A row for each visit, in order of arrival."""
    if not stations:
        return pd.DataFrame(columns=VISIT_COLUMNS)
    frames = [_visits(station) for station in stations]
    if any(station.staff for station in stations):
        frames = [frame.astype({"server": object}) for frame in frames]
    frame = pd.concat([frame for frame in frames if len(frame)] or frames[:1])
    frame = frame.sort_values(["arrival", "sequence"], na_position="first", ignore_index=True)
    return frame[VISIT_COLUMNS]


def spells_frame(station: StationRecords, end: float) -> pd.DataFrame:
    """A row for each stretch that a visit waited, or that a server was anything but idle."""
    frames = []
    for state, name in enumerate(STATES):
        begin, finish, server, customer = station.spans(state, "customer")
        server = np.full(len(server), -1) if name == "waiting" else server
        columns = {
            "customer": pd.arrays.IntegerArray(customer.astype(np.int64), customer == 0),
            "server": _servers(station, server),
            "state": name,
            "begin": _known(begin),
            "end": np.minimum(finish, end),
        }
        frames.append(pd.DataFrame(columns)[begin < finish])
    frame = pd.concat([frame for frame in frames if len(frame)] or frames[:1])
    return frame.sort_values("begin", kind="stable", ignore_index=True)


def levels_frame(levels: Mapping[str, Callable[[], Steps]]) -> pd.DataFrame:
    """A row for each change of each step function: `value` holds from `time` on."""
    frames = []
    for name, make in levels.items():
        steps = make()
        frames.append(pd.DataFrame({"name": name, "time": steps.times, "value": steps.values}))
    if not frames:
        return pd.DataFrame(columns=["name", "time", "value"])
    return pd.concat(frames, ignore_index=True)
