"""Values in order of time: how long they remember their start, and whether they settle."""

from array import array
from collections.abc import Callable, Mapping

import numpy as np

from procsim.analysis.statistics.intervals import estimate
from procsim.randomness.distributions import Floats

BATCH = 5  # values that MSER averages first
REACH = 10  # of the moving average, on each side


def mser(series: Floats) -> int:
    """How many values to drop, up to half, for the least standard error of the rest's mean."""
    means = series[: len(series) // BATCH * BATCH].reshape(-1, BATCH).mean(axis=1)
    means = means - means[-1]  # a constant tail then scores exactly 0
    left = np.arange(len(means), 0, -1)
    sums, squares = (np.cumsum(x[::-1])[::-1] for x in (means, means**2))
    scores = (squares - sums**2 / left) / left**2
    return BATCH * int(np.argmin(scores[: len(means) // 2 + 1].round(18)))


def correlation_time(paths: Floats) -> float:
    """For how many steps a departure from the common path lasts: the sum of its correlations."""
    noise = paths - paths.mean(axis=0)
    if not np.abs(noise).max() > 1e-9 * np.abs(paths).max():
        return 0.0
    steps = noise.shape[1]
    power = (np.abs(np.fft.rfft(noise, 2 * steps)) ** 2).sum(axis=0)
    covariance = np.fft.irfft(power)[:steps] / np.arange(steps, 0, -1)
    correlation = covariance / covariance[0]
    lasting = np.logical_and.accumulate(correlation > 0.1)  # the rest is mostly noise
    return float(correlation[lasting].sum() - 0.5)


def drifts(paths: Floats) -> bool:
    """Whether the paths agree that the last quarter differs from the one before."""
    third, fourth = (part.mean(axis=1) for part in np.split(paths, 4, axis=1)[2:])
    change = estimate(fourth - third)
    matters = 0.05 * float(np.abs(paths[:, paths.shape[1] // 2 :]).mean())
    return abs(change.mean) > max(change.half_width(0.999), matters)


def smooth(series: Floats) -> Floats:
    """Welch's moving average, whose window narrows near the ends to stay centred."""
    at = np.arange(len(series))
    half = np.minimum(REACH, np.minimum(at, at[::-1]))
    totals = np.concatenate([[0], np.cumsum(series)])
    return np.asarray((totals[at + half + 1] - totals[at - half]) / (2 * half + 1))


def lag_one(values: Floats) -> float:
    """The correlation of each value with the next. It is 0 if they are too few, or all alike."""
    values = values[np.isfinite(values)]
    if len(values) < 3 or np.ptp(values) <= 1e-9 * np.abs(values).max():
        return 0.0
    centred = values - values.mean()
    return float((centred[1:] * centred[:-1]).sum() / (centred**2).sum())


def append_row(
    columns: dict[str, "array[float]"],
    row: Mapping[str, float],
    n: int,
    absent: Callable[[str], float],
) -> None:
    """Add a row to columns that have `n` values. `absent` gives the value that a run lacks."""
    if list(row) == list(columns):  # as in nearly every replication
        for column, value in zip(columns.values(), row.values(), strict=True):
            column.append(value)
        return
    for name in row:
        if name not in columns:
            columns[name] = array("d", [absent(name)]) * n
    for name, column in columns.items():
        column.append(row[name] if name in row else absent(name))
