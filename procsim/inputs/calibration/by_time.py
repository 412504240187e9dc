"""The log's waits and the model's, by the time of day at which customers came."""

import math

import numpy as np
import pandas as pd

from procsim.analysis import Study
from procsim.inputs.calibration.draft import STATION, Draft
from procsim.inputs.calibration.staffing import slot_width

MOST_ROWS = 18
MOST_INTERVALS = 2000  # in one run, which may cover many days
CUSTOMERS = 30  # in a row, on average


def every(draft: Draft) -> float:
    """The length of an interval, in the model's unit."""
    rows = min(len(draft.log.arrival) // CUSTOMERS, MOST_ROWS)
    length = draft.log.periods.length
    days = draft.window[1] / length
    width = slot_width(length, min(rows, int(MOST_INTERVALS / days)))
    return width * math.ceil(days / MOST_INTERVALS) / draft.unit


def compare(draft: Draft, study: Study) -> pd.DataFrame:
    """For each interval: the log's arrivals, and the observed and fitted wait and abandonment."""
    log, width, length = draft.log, every(draft), draft.log.periods.length / draft.unit
    size = math.ceil(length / width - 1e-6)

    def mean(time: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        slot = np.clip((time / width + 1e-6).astype(int), 0, size - 1)
        weights = np.where(np.isnan(values), 0.0, weights)
        total = np.bincount(slot, weights, size)
        sums = np.bincount(slot, np.nan_to_num(values) * weights, size)
        return np.asarray(sums / np.where(total > 0, total, np.nan))

    runs = study.intervals.pivot_table("mean", "start", "metric", dropna=False)
    starts = runs.index.to_numpy(float)
    if log.periods.continuous:
        starts = (starts + width / 2) % length
    came = runs[f"{STATION}.arrivals"].fillna(0).to_numpy()
    left = runs.get(f"{STATION}.abandon_fraction", 0 * runs.iloc[:, 0]).to_numpy()
    waits = runs[f"{STATION}.wait_mean"].to_numpy()
    offset, edges = log.periods.offset / draft.unit, np.append(np.arange(size) * width, length)
    return pd.DataFrame(
        {
            "start": edges[:-1],
            "end": edges[1:],
            "arrivals": np.histogram(np.clip(offset + 1e-6 * width, 0, length), edges)[0],
            "observed_wait": mean(offset, log.wait / draft.unit, 1.0 * log.served),
            "fitted_wait": mean(starts, waits, came * (1 - np.nan_to_num(left))),
            "observed_abandon": mean(offset, 1.0 * ~log.served, np.ones(len(offset))),
            "fitted_abandon": mean(starts, left, came),
        }
    )
