"""Chooses a warm-up from pilot runs."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from procsim.analysis import wording
from procsim.analysis.execution.measuring import running
from procsim.analysis.execution.workers import Workers
from procsim.analysis.runs import Run, Simulator
from procsim.analysis.statistics.series import correlation_time, drifts, mser, smooth
from procsim.errors import InputError, Message
from procsim.randomness.distributions import Floats

PILOTS = 10
FIRST_PILOT = 10**9  # far from the study's replications, so that the choice cannot bias them
BINS = 1000
MARGIN = 2  # MSER balances bias against the noise of the pilots, and a study has less noise
MEMORIES = 4  # the start is all but forgotten after this many correlation times


class Warmup(NamedTuple):
    """A warm-up that was chosen from pilot runs, with the evidence for it."""

    time: float
    welch: pd.DataFrame  # each level, averaged over the pilots and smoothed, by time
    warnings: list[str]


def choose_warmup(simulator: Simulator, workers: Workers) -> Warmup:
    """The longest warm-up that any level needs, and at most half of the run."""
    pilots = list(workers.map(functools.partial(_pilots, simulator), range(PILOTS), "Pilot runs"))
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
    if drifting := [name for name, paths in series.items() if drifts(paths)]:
        bins = BINS / 2
        text = (
            " is still changing at the end of the run, so the system never settles or the run is "
            "too short. These are not steady-state estimates. Try a run ten times as long."
        )
        warnings.append(Message("not_settled", wording.level(drifting[0]), text))
    elif MEMORIES * memory > BINS / 2:
        text = (
            "The run is too short to forget how it started, even with half of it dropped, so "
            "steady-state estimates may be biased. Try a run ten times as long."
        )
        warnings.append(Message("run_too_short", text))
    time = begin + float(f"{min(bins / BINS * length, min(lengths) / 2):.3g}")
    times = pd.Index(begin + (np.arange(BINS) + 0.5) * length / BINS, name="time")
    welch = {name: smooth(paths.mean(axis=0)) for name, paths in series.items()}
    return Warmup(time, pd.DataFrame(welch, index=times), warnings)


def beginning(simulator: Simulator) -> float:
    """The clock time at which each run starts."""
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


def _pilots(simulator: Simulator, places: range) -> Iterator[tuple[float, dict[str, Floats]]]:
    return (_pilot(simulator, place) for place in places)


def _pilot(simulator: Simulator, place: int) -> tuple[float, dict[str, Floats]]:
    with running(simulator, FIRST_PILOT + place) as run:
        begin, end = beginning(simulator), horizon(simulator, run)
        edges = np.linspace(begin, end, BINS + 1)
        return end, {name: run.level(name).means(edges) for name in run.level_names if end > begin}
