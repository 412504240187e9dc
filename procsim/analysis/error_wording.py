"""What a study says about the errors of its inputs."""

import math
from collections.abc import Mapping
from typing import Any

from procsim.analysis.table import Column, Table
from procsim.analysis.wording import SHARE, Metric, Number, Scale
from procsim.errors import Message
from procsim.sentences import Advice

WIDER = "with input error"
NOT_COVERED = Message(
    "error_not_covered",
    "Only the stated errors of the inputs' means are allowed for. A wrong shape of distribution, "
    "a wrong structure and a future unlike the log are not.",
)
BY_TIME = Message("error_by_time", "The figures by interval of time take the inputs as exact.")
_MOST_TIMES = 8  # if halving needs more of one thing than this, both data and runs should grow

Stated = Mapping[str, Mapping[str, Any]]  # each input's "error" and "label"


def span(scale: Scale, mean: float, wider: Mapping[str, Any]) -> Number:
    """A wider interval, as "1.2 to 3.4". Its shorter side decides the digits."""
    ends = wider["low"], wider["high"]
    row = {"mean": mean, "low": ends[0], "high": ends[1], "half_width": _shorter(mean, ends)}
    return scale.interval(row)


def about(scale: Scale, mean: float, wider: Number) -> Number:
    """The mean, with the digits of its `span`."""
    return scale.number(mean, _shorter(mean, wider.ends))


def _shorter(mean: float, ends: tuple[float, float]) -> float:
    sides = mean - ends[0], ends[1] - mean
    return max(min(sides), max(sides) / 10)


def table(stated: Stated, shares: Mapping[str, float]) -> Table:
    """A row for each input, with that which contributes most first."""
    names = sorted(shares, key=lambda name: -shares[name])
    return Table(
        [
            Column("uncertain input", [stated[name]["label"] for name in names]),
            Column("error", [SHARE.exact(float(f"{stated[x]['error']:.3g}")) for x in names]),
            Column("share of input error", [SHARE.number(shares[name], 0.1) for name in names]),
        ]
    )


def advice(metric: str, wider: Mapping[str, Any], noise: float, stated: Stated) -> str:
    """Which input contributes most, and what would halve the `wider` interval.

    `noise` is the half width of the plain interval. Its square falls in step with the number of
    runs, and that of the rest with the amount of data.
    """
    shares, half = wider["shares"], (wider["high"] - wider["low"]) / 2
    if not (half > 0 and any(shares.values())):
        text = "One standard error in the inputs made no difference to "
        return Message("error_advice", text, Metric(metric), ".")
    of_runs = min(1, (noise / half) ** 2)
    lesser = min(of_runs, 1 - of_runs)
    times = (1 - lesser) / (0.25 - lesser) if lesser < 0.25 else math.inf
    if times > _MOST_TIMES:
        need = "About 4 times as much data, with 4 times as many runs,"
    elif of_runs < 0.5:
        need = f"About {times:.0f} times as much data"
    else:
        need = f"About {times:.0f} times as many runs"
    leads = ", but the simulation's noise is larger" if of_runs > 0.5 else ""
    most = stated[max(shares, key=shares.get)]["label"]
    return Message(
        "error_advice",
        f"Of the inputs, the {most} adds most to the error of ",
        Metric(metric),
        f"{leads}. {need} would halve the wider interval.",
    )


def rougher(metric: str) -> str:
    """The note that the moves were chosen for this metric, and not for the others."""
    return Message(
        "error_rougher",
        "The inputs were moved to suit ",
        Metric(metric),
        ". The other wider intervals are rougher",
        Advice(": ask for one alone with --metric"),
        ".",
    )
