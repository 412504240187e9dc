"""M/M/c/K in steady state, with any number of servers and any room."""

import math

import numpy as np
from scipy.special import expit

from procsim.errors import InputError, whole, whole_or_inf
from procsim.theory.chains import Array, moments, stationary
from procsim.theory.checks import (
    checked_scale,
    checked_scale_or_zero,
    require_few_states,
    require_stable,
)
from procsim.theory.erlang import truncated_poisson
from procsim.theory.geometric import Geometric
from procsim.theory.measures import Measures, from_mean_wait, from_wait_distribution, nobody_waits


def mmc(
    arrival_rate: float,
    service_rate: float,
    servers: float = 1,
    *,
    room: float = math.inf,
    within: float | None = None,
) -> Measures:
    """The exact long-run measures of M/M/c: Poisson arrivals and exponential service.

    `servers` and `room` may be `math.inf`. Waits are those of served customers, first come first
    served. With unlimited room, a load of 1 or more per server raises `InputError`.

    Args:
        arrival_rate: The mean number of arrivals per unit of time.
        service_rate: The customers that one busy server finishes per unit of time.
        servers: The number of servers.
        room: The number of waiting places.
        within: Also give `service_level`, the share who wait no longer than this.

    Returns:
        The measures by name, such as `wait_mean`, `queue_mean` and `utilization`. With limited
        room there is also `loss_fraction`.

    >>> round(mmc(0.8, 1)["wait_mean"], 3)
    4.0
    """
    arrival_rate = checked_scale("arrival_rate", arrival_rate)
    service_rate = checked_scale("service_rate", service_rate)
    servers, room = whole_or_inf("servers", servers), whole_or_inf("room", room, least=0)
    load = arrival_rate / service_rate
    if servers == math.inf:
        means = from_mean_wait(arrival_rate, 1 / service_rate, servers, 0.0)
        return means | nobody_waits(within) | {"number_var": load}
    if room == math.inf:
        fix = "Add servers, serve faster, lower the arrival rate or limit the room."
        require_stable(f"M/M/{servers}", load / servers, fix)
    elif room > 1e30:
        raise InputError(f"room must be at most 1e30, not {room:g}. For no limit, give inf.")

    # The states fall in two parts: a server is free (Poisson), or none is (geometric).
    free = truncated_poisson(load, int(servers) - 1)
    slope = math.log(load / servers)
    log_edge = math.log(free[-1]) + slope if free[-1] else -math.inf  # P(c) / P(below c)
    line = Geometric(slope, room + 1)
    log_odds = log_edge + line.log_total()
    all_busy, some_free = float(expit(log_odds)), float(expit(-log_odds))
    (free_mean, free_var), (line_mean, line_var) = moments(free), line.moments()
    busy = min(some_free * free_mean + all_busy * servers, servers)
    queue = all_busy * line_mean
    between = all_busy * some_free * (servers + line_mean - free_mean) ** 2
    wait = queue / (busy * service_rate)

    if room:
        ahead = Geometric(slope, room)  # whoever gets in did not find the room full
        waiting = float(expit(log_edge + ahead.log_total()))
        rate = servers * service_rate
        waits = from_wait_distribution(lambda t: waiting * ahead.outlasts(rate * t), wait, within)
    else:
        waits = nobody_waits(within)
    return {
        **from_mean_wait(busy * service_rate, 1 / service_rate, servers, wait),
        **waits,
        "utilization": busy / servers,
        "number_var": some_free * free_var + all_busy * line_var + between,
        **({"loss_fraction": all_busy * line.last()} if room < math.inf else {}),
    }


def state_probabilities(
    arrival_rate: float, service_rate: float, servers: int = 1, *, room: int
) -> Array:
    """The share of time with each number of customers present, in M/M/c with limited room.

    Args:
        arrival_rate: The mean number of arrivals per unit of time.
        service_rate: The customers that one busy server finishes per unit of time.
        servers: The number of servers.
        room: The number of waiting places.

    Returns:
        An array of the probabilities of 0, 1, 2 and so on, up to `servers + room`.

    >>> state_probabilities(1, 1, room=3).tolist()
    [0.2, 0.2, 0.2, 0.2, 0.2]
    """
    load = checked_scale_or_zero("arrival_rate", arrival_rate) / checked_scale(
        "service_rate", service_rate
    )
    servers, room = whole("servers", servers), whole("room", room, least=0)
    require_few_states(servers + room, "Give fewer servers or less room.")
    return stationary(load / np.minimum(np.arange(1.0, servers + room + 1), servers))
