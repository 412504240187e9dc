"""Queues whose service times are known only by their mean and spread."""

import math
from collections.abc import Iterable, Sequence

from procsim.errors import InputError, brief, one_of, whole_or_inf
from procsim.theory.checks import checked_scale, checked_scale_or_zero, require_stable
from procsim.theory.erlang import erlang_c
from procsim.theory.measures import Measures, from_mean_wait, nobody_waits


def mg1(
    arrival_rate: float, service_mean: float, service_sd: float, *, discipline: str = "fifo"
) -> Measures:
    """Poisson arrivals at one server, under "fifo" or "ps" (processor sharing: no line)."""
    rate, mean, sd = _checked((arrival_rate, service_mean, service_sd))
    one_of("discipline", discipline, ("fifo", "ps"))
    load = rate * mean
    require_stable("M/G/1", load)
    if discipline == "fifo":
        wait = rate * (mean**2 + sd**2) / (2 * (1 - load))
        return from_mean_wait(rate, mean, 1, wait) | {"wait_probability": load}
    return {
        **from_mean_wait(rate, mean, 1, 0.0),
        **nobody_waits(),
        "sojourn_mean": mean / (1 - load),
        "number_mean": load / (1 - load),
        "number_var": load / (1 - load) ** 2,
    }


def mg1_priority(classes: Iterable[Sequence[float]], *, preemptive: bool = False) -> list[Measures]:
    """The measures of each (arrival_rate, service_mean, service_sd), most urgent first.

    A preempted job resumes where it stopped, and its wait is its whole time in line.
    """
    rows = list(classes) if isinstance(classes, Iterable) else []
    if not rows:
        raise InputError(f"classes must list at least one class, not {brief(classes)}.")
    checked = [_checked(row, f" of class {number}") for number, row in enumerate(rows, 1)]
    load = sum(rate * mean for rate, mean, _ in checked)
    require_stable("M/G/1 with priorities", load)
    residuals = [rate * (mean**2 + sd**2) / 2 for rate, mean, sd in checked]

    results, above = [], 0.0
    for index, (rate, mean, _) in enumerate(checked):
        through = above + rate * mean  # the load of this class and those above it
        residual = sum(residuals[: index + 1] if preemptive else residuals)
        wait = residual / ((1 - above) * (1 - through))
        if preemptive:
            wait += mean * above / (1 - above)
        measures = from_mean_wait(rate, mean, 1, wait)
        # The chance of being preempted depends on more than a mean and an sd.
        if not preemptive or index == 0:
            measures["wait_probability"] = through if preemptive else load
        results.append(measures)
        above = through
    return results


def allen_cunneen(
    arrival_rate: float,
    service_rate: float,
    servers: float = 1,
    *,
    arrival_cv: float = 1.0,
    service_cv: float = 1.0,
) -> Measures:
    """An approximation to G/G/c: the M/M/c wait times the mean of the two squared cvs.

    A cv is sd / mean. The result is exact for M/M/c and M/G/1, and best under heavy load.
    """
    arrival_rate = checked_scale("arrival_rate", arrival_rate)
    service_rate = checked_scale("service_rate", service_rate)
    servers = whole_or_inf("servers", servers)
    arrival_cv = checked_scale_or_zero("arrival_cv", arrival_cv)
    service_cv = checked_scale_or_zero("service_cv", service_cv)
    load, wait = arrival_rate / service_rate, 0.0
    if servers < math.inf:
        require_stable(f"G/G/{servers}", load / servers)
        wait = erlang_c(load, int(servers)) / (service_rate * (servers - load))
    wait *= (arrival_cv**2 + service_cv**2) / 2
    return from_mean_wait(arrival_rate, 1 / service_rate, servers, wait)


def _checked(row: Sequence[float], of: str = "") -> tuple[float, float, float]:
    try:
        rate, mean, sd = row
    except (TypeError, ValueError):
        raise InputError(
            f"Each class must be (arrival_rate, service_mean, service_sd), not {brief(row)}."
        ) from None
    return (
        checked_scale(f"arrival_rate{of}", rate),
        checked_scale(f"service_mean{of}", mean),
        checked_scale_or_zero(f"service_sd{of}", sd),
    )
