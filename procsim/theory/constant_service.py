"""M/D/c: Poisson arrivals and a constant service time."""

import math

import numpy as np
from scipy.special import gammainc, log1p

from procsim.errors import whole_or_inf
from procsim.theory.checks import checked_scale, require_few_states, require_stable
from procsim.theory.markovian import mmc
from procsim.theory.measures import Array, Measures, from_mean_wait, from_wait_distribution


def mdc(
    arrival_rate: float, service_time: float, servers: float = 1, *, within: float | None = None
) -> Measures:
    """The exact long-run measures of M/D/c: Poisson arrivals and a constant service time.

    The room is unlimited, so the load per server must be below 1.

    Args:
        arrival_rate: The mean number of arrivals per unit of time.
        service_time: The length of every service.
        servers: The number of servers.
        within: Also give `service_level`, the share who wait no longer than this.

    Returns:
        The measures by name, such as `wait_mean`, `queue_mean` and `utilization`.

    >>> round(mdc(0.8, 1)["wait_mean"], 3)
    2.0
    """
    arrival_rate = checked_scale("arrival_rate", arrival_rate)
    service_time = checked_scale("service_time", service_time)
    servers = whole_or_inf("servers", servers)
    if servers == math.inf:  # only the mean service time matters
        return mmc(arrival_rate, 1 / service_time, servers, within=within)
    load, servers = arrival_rate * service_time, int(servers)
    require_stable(f"M/D/{servers}", load / servers)

    jumps = _jump_rates(load / servers, servers)
    sizes = np.arange(len(jumps))
    queue = np.fft.irfft(np.exp(np.fft.rfft(jumps) - jumps.sum()))
    wait = float((jumps * sizes).sum()) / arrival_rate
    most_arrivals = math.ceil(load + 10 * math.sqrt(load)) + 40

    def survival(time: float) -> float:
        # Go on by `time` from an arrival, then back by whole services to just before it. The wait
        # is longer if the queue then, with those who came since, fills the servers that often.
        services = math.floor(time / service_time) + 1
        since, enough = max(services * service_time - time, 0.0), services * servers
        if enough - most_arrivals >= len(queue):
            return 0.0
        short = np.arange(max(enough - most_arrivals, 0), min(enough, len(queue)))
        filled = queue[short] * gammainc(enough - short, arrival_rate * since)
        return max(float(queue[enough:].sum() + filled.sum()), 0.0)

    return {
        **from_mean_wait(arrival_rate, service_time, servers, wait),
        **from_wait_distribution(survival, wait, within),
        # Present now are the queue of one service time ago and the arrivals since.
        "number_var": float((jumps * sizes**2).sum()) + load,
    }


def _jump_rates(utilization: float, servers: int) -> Array:
    """The queue as a compound Poisson sum: the mean number of its jumps of each size.

    From one service time to the next, the queue is a random walk held at zero, with steps of
    arrivals − servers. By Spitzer's identity these rates are the coefficients of the positive
    powers in −log(1 − E[z^step]). They are read off the circle |z| = 1 / utilization, which
    keeps clear of the singularities on both sides.
    """
    needed = 40 / (1 - utilization) + 20 * math.sqrt(servers)
    require_few_states(max(needed, servers), "Give fewer servers, or a load further below 1.")
    points = 2 ** math.ceil(math.log2(needed))
    angle = 2j * np.pi * np.fft.rfftfreq(points)
    step = np.exp(servers * (np.expm1(angle) - angle + (1 - utilization + math.log(utilization))))
    rates: Array = np.fft.irfft(-log1p(-step).conj()) * utilization ** np.arange(points)
    rates[0] = rates[points // 2 :] = 0  # the upper half holds the negative powers
    return np.maximum(rates, 0)
