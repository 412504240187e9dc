"""The finite-source queue, also known as machine repair."""

import numpy as np
from scipy.special import gammaincc

from procsim.errors import whole, whole_or_inf
from procsim.theory.checks import checked_scale, require_few_states
from procsim.theory.measures import (
    Measures,
    from_wait_distribution,
    likely_states,
    occupancy,
    stationary,
)


def finite_source(
    population: int, arrival_rate: float, service_rate: float, servers: float = 1
) -> Measures:
    """The exact long-run measures of a station with a fixed group of customers.

    An example is a few machines that share a mechanic. All times are exponential.

    Args:
        population: The size of the group.
        arrival_rate: The rate at which one member comes, while it is away from the station.
        service_rate: The customers that one busy server finishes per unit of time.
        servers: The number of servers.

    Returns:
        The measures by name, such as `wait_mean`, `queue_mean` and `utilization`.

    >>> round(finite_source(2, 1, 1)["utilization"], 3)
    0.8
    """
    population, servers = whole("population", population), whole_or_inf("servers", servers)
    arrival_rate = checked_scale("arrival_rate", arrival_rate)
    service_rate = checked_scale("service_rate", service_rate)
    require_few_states(population, "Treat so large a population as Poisson arrivals.")
    used = int(min(servers, population))
    present = np.arange(1.0, population + 1)
    away = present[::-1]
    probabilities = stationary(away * arrival_rate / (np.minimum(present, used) * service_rate))
    measures = occupancy(probabilities, service_rate, servers)
    wait = measures["queue_mean"] / measures["throughput"]

    # Arrivals are not Poisson: they see each state in proportion to the members then away.
    seen = probabilities[:-1] * away
    queued = seen[used:] / seen.sum()
    ahead = likely_states(queued)

    def survival(time: float) -> float:
        return float((queued[ahead] * gammaincc(ahead + 1, used * service_rate * time)).sum())

    measures |= {"wait_mean": wait, "sojourn_mean": wait + 1 / service_rate}
    return measures | from_wait_distribution(survival, wait)
