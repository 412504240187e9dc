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
    """The exact long-run measures of M/G/1: Poisson arrivals, any service times, one server.

    Args:
        arrival_rate: The mean number of arrivals per unit of time.
        service_mean: The mean service time.
        service_sd: The standard deviation of the service times.
        discipline: "fifo", or "ps" for processor sharing, which has no line.

    Returns:
        The measures by name, such as `wait_mean`, `queue_mean` and `utilization`.

    >>> round(mg1(0.8, 1, 0.5)["wait_mean"], 3)
    2.5
    """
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
    """The exact long-run measures of M/G/1 with priority classes.

    Args:
        classes: One (arrival_rate, service_mean, service_sd) for each class, most urgent first.
        preemptive: Whether a more urgent arrival interrupts a service. That service later
            resumes where it stopped, and its wait is its whole time in line.

    Returns:
        The measures of each class, in the same order.

    >>> [round(each["wait_mean"], 3) for each in mg1_priority([(0.25, 1, 1), (0.25, 1, 1)])]
    [0.667, 1.333]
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
    """Approximate long-run measures of G/G/c: any arrivals and any service times.

    The wait is that of M/M/c, times the mean of the two squared cvs. The result is exact for
    M/M/c and M/G/1. Otherwise it is best under heavy load.

    Args:
        arrival_rate: The mean number of arrivals per unit of time.
        service_rate: The customers that one busy server finishes per unit of time.
        servers: The number of servers.
        arrival_cv: The sd of the times between arrivals, divided by their mean.
        service_cv: The sd of the service times, divided by their mean.

    Returns:
        The measures by name, such as `wait_mean`, `queue_mean` and `utilization`.

    >>> round(allen_cunneen(0.8, 1, service_cv=0.5)["wait_mean"], 3)
    2.5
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
