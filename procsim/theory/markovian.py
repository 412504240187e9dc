"""M/M/c/K in steady state, with any number of servers and any room."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, gammaincc

from procsim.errors import InputError, whole, whole_or_inf
from procsim.theory.checks import (
    checked_scale,
    checked_scale_or_zero,
    require_few_states,
    require_stable,
)
from procsim.theory.erlang import truncated_poisson
from procsim.theory.measures import (
    Array,
    Measures,
    from_mean_wait,
    from_wait_distribution,
    moments,
    nobody_waits,
    stationary,
)


@dataclass(frozen=True)
class Geometric:
    """The distribution on 0 .. size − 1 with P(j) proportional to exp(slope × j).

    The size may be infinite if the slope is negative.
    """

    slope: float
    size: float

    def log_total(self) -> float:
        """The logarithm of the sum of exp(slope × j)."""
        return math.log(self._total_over_largest()) + (
            self.slope * (self.size - 1) if self.slope > 0 else 0.0
        )

    def last(self) -> float:
        """P(size − 1)."""
        return math.exp(min(self.slope, 0.0) * (self.size - 1)) / self._total_over_largest()

    def moments(self) -> tuple[float, float]:
        """The mean and the variance."""
        d, n = abs(self.slope), float(self.size)
        if d * n < 0.02:  # the closed forms cancel near a load of 1, so use their series
            z = d * n
            mean = (n - 1) / 2 - (n * z - d) / 12 + (n * z**3 - d**3) / 720
            variance = (n**2 - 1) / 12 - (n**2 * z**2 - d**2) / 240 + (n**2 * z**4 - d**4) / 6048
        else:
            mean = _odds(d)
            variance = mean * (1 + mean)
            if beyond := _odds(d * n):
                mean -= n * beyond
                variance -= n**2 * beyond * (1 + beyond)
        return (n - 1 - mean if self.slope > 0 else mean), variance

    def outlasts(self, time: float) -> float:
        """P(j + 1 exponential stages of mean 1 take longer than `time`), for a random j."""
        if self.size == math.inf:
            return math.exp(time * math.expm1(self.slope))
        # Only a j near `time` leaves the answer in doubt. More than 2,000 of those are taken in
        # groups, each a hundredth of a standard deviation wide, at the mean of the group.
        doubt = 10 * math.sqrt(time) + 40
        low, high = max(math.floor(time - doubt), 0), min(math.ceil(time + doubt), self.size)
        if low >= high:
            return 0.0
        width = math.ceil((high - low) / 2000)
        edges = float(high) - width * np.arange(math.ceil((high - low) / width), -1.0, -1)
        at_least = self._at_least(edges)
        stages = edges[:-1] + Geometric(self.slope, width).moments()[0] + 1
        return float(at_least[-1] - np.diff(at_least) @ gammaincc(stages, time))

    def _at_least(self, j: Array) -> Array:
        d, n = abs(self.slope), float(self.size)
        if d == 0:
            return 1 - j / n
        share: Array = np.expm1(-d * (n - j)) / math.expm1(-d * n)
        return share if self.slope > 0 else share * np.exp(-d * j)

    def _total_over_largest(self) -> float:
        d = abs(self.slope)
        return math.expm1(-d * self.size) / math.expm1(-d) if d else self.size


def _odds(x: float) -> float:
    """1 / (exp(x) − 1), without overflow."""
    return math.exp(-x) / -math.expm1(-x)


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
