"""Chooses a warm-up from pilot runs."""

import functools
import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from procsim.analysis.execution.replicator import running
from procsim.analysis.execution.workers import Workers
from procsim.analysis.runs import Run, Simulator
from procsim.analysis.statistics.intervals import estimate
from procsim.errors import InputError, Message
from procsim.randomness.distributions import Floats

PILOTS = 10
FIRST_PILOT = 10**9  # far from the study's replications, so that the choice cannot bias them
BINS = 1000
MARGIN = 2  # MSER balances bias against the noise of the pilots, and a study has less noise
MEMORIES = 4  # the start is all but forgotten after this many correlation times


class Warmup(NamedTuple):
    time: float
    welch: pd.DataFrame  # each level, averaged over the pilots and smoothed, by time
    warnings: list[str]


def choose_warmup(simulator: Simulator, workers: Workers) -> Warmup:
    """The longest warm-up that any level needs, and at most half of the run."""
    pilots = list(workers.map(functools.partial(_pilot, simulator), range(PILOTS), "Pilot runs"))
    begin = beginning(simulator)
    lengths = [end - begin for end, _ in pilots]
    length = float(np.mean(lengths))
    names = [name for name in pilots[0][1] if all(name in levels for _, levels in pilots)]
    if not any(np.any(levels[name]) for name in names for _, levels in pilots):
        raise InputError(
            "--warmup auto follows stations and levels over time, and in this run they show "
            "nothing. Give the warm-up as a time."
        )
    series = {name: np.array([levels[name] for _, levels in pilots]) for name in names}
    cut = max(mser(paths.mean(axis=0)) for paths in series.values())
    memory = max(correlation_time(paths[:, BINS // 2 :]) for paths in series.values())
    bins = min(max(MARGIN * cut, MEMORIES * memory), BINS / 2)
    warnings: list[str] = []
    if drifting := [name for name, paths in series.items() if _drifts(paths)]:
        bins = BINS / 2
        warnings.append(
            Message(
                "not_settled",
                f"{drifting[0]} is still changing at the end of the run, so the system never "
                "settles or the run is too short. These are not steady-state estimates. Try a run "
                "ten times as long.",
            )
        )
    elif MEMORIES * memory > BINS / 2:
        warnings.append(
            Message(
                "run_too_short",
                "The run is too short to forget how it started, even with half of it dropped, so "
                "steady-state estimates may be biased. Try a run ten times as long.",
            )
        )
    time = begin + float(f"{min(bins / BINS * length, min(lengths) / 2):.3g}")
    times = pd.Index(begin + (np.arange(BINS) + 0.5) * length / BINS, name="time")
    welch = {name: _smooth(paths.mean(axis=0)) for name, paths in series.items()}
    return Warmup(time, pd.DataFrame(welch, index=times), warnings)


def beginning(simulator: Simulator) -> float:
    return simulator.start.clock if simulator.start else 0.0


def horizon(simulator: Simulator, run: Run) -> float:
    """When arrivals stopped. After that the system empties, which is no part of steady state."""
    end = min(run.end, math.inf if simulator.settings.until is None else simulator.settings.until)
    if "system.number" in run.level_names and end != simulator.settings.until:
        number = run.level("system.number")
        rises = np.flatnonzero(np.diff(number.values) > 0)
        if len(rises) and (last := float(number.times[rises[-1] + 1])) > simulator.settings.warmup:
            return last
    return float(end)


def _pilot(simulator: Simulator, place: int) -> tuple[float, dict[str, Floats]]:
    with running(simulator, FIRST_PILOT + place) as run:
        begin, end = beginning(simulator), horizon(simulator, run)
        edges = np.linspace(begin, end, BINS + 1)
        return end, {name: run.level(name).means(edges) for name in run.level_names if end > begin}


def mser(series: Floats, batch: int = 5) -> int:
    """How many values to drop, up to half, for the least standard error of the rest's mean."""
    means = series[: len(series) // batch * batch].reshape(-1, batch).mean(axis=1)
    means = means - means[-1]  # a constant tail then scores exactly 0
    left = np.arange(len(means), 0, -1)
    sums, squares = (np.cumsum(x[::-1])[::-1] for x in (means, means**2))
    scores = (squares - sums**2 / left) / left**2
    return batch * int(np.argmin(scores[: len(means) // 2 + 1].round(18)))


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


def _drifts(paths: Floats) -> bool:
    """Whether the pilots agree that the last quarter differs from the one before."""
    third, fourth = (part.mean(axis=1) for part in np.split(paths, 4, axis=1)[2:])
    change = estimate(fourth - third)
    matters = 0.05 * float(np.abs(paths[:, BINS // 2 :]).mean())
    return abs(change.mean) > max(change.half_width(0.999), matters)


def _smooth(series: Floats, reach: int = 10) -> Floats:
    """Welch's moving average, whose window narrows near the ends to stay centred."""
    at = np.arange(len(series))
    half = np.minimum(reach, np.minimum(at, at[::-1]))
    totals = np.concatenate([[0], np.cumsum(series)])
    return np.asarray((totals[at + half + 1] - totals[at - half]) / (2 * half + 1))
