"""Erlang A: M/M/c/K whose customers give up after an exponential time in line."""

import math

import numpy as np
from scipy.special import betainc

from procsim.errors import whole_or_inf
from procsim.theory.checks import checked_scale, checked_scale_or_zero, require_few_states
from procsim.theory.markovian import mmc
from procsim.theory.measures import (
    Measures,
    from_wait_distribution,
    likely_states,
    occupancy,
    stationary,
)


def erlang_a(
    arrival_rate: float,
    service_rate: float,
    servers: float,
    patience_rate: float,
    *,
    room: float = math.inf,
    within: float | None = None,
) -> Measures:
    """The exact long-run measures of M/M/c whose customers may give up waiting.

    Patience is exponential. Waits are those of served customers, first come first served. The
    fractions are shares of all arrivals.

    Args:
        arrival_rate: The mean number of arrivals per unit of time.
        service_rate: The customers that one busy server finishes per unit of time.
        servers: The number of servers.
        patience_rate: 1 / mean patience. With 0, nobody gives up.
        room: The number of waiting places.
        within: Also give `service_level`, the share who wait no longer than this.

    Returns:
        The measures of `mmc`, and `abandon_fraction`.

    >>> round(erlang_a(1, 1, 1, patience_rate=1)["abandon_fraction"], 3)
    0.368
    """
    arrival_rate = checked_scale("arrival_rate", arrival_rate)
    service_rate = checked_scale("service_rate", service_rate)
    patience_rate = checked_scale_or_zero("patience_rate", patience_rate)
    servers, room = whole_or_inf("servers", servers), whole_or_inf("room", room, least=0)
    if patience_rate == 0 or room == 0 or servers == math.inf:
        patient = mmc(arrival_rate, service_rate, servers, room=room, within=within)
        return patient | {"abandon_fraction": 0.0}

    servers, capacity = int(servers), servers * service_rate
    places = min(room, _longest_line(arrival_rate, capacity, patience_rate))
    require_few_states(servers + places, "Give fewer servers, less room or less patience.")
    # With j ahead, a customer's place in line goes, by moving up or giving up, at leaving[j].
    leaving = capacity + patience_rate * np.arange(1.0, places + 1)
    deaths = np.concatenate([service_rate * np.arange(1.0, servers + 1), leaving])
    probabilities = stationary(arrival_rate / deaths)

    # One who finds j ahead is served with probability capacity / leaving[j]. The wait is then
    # a sum of exponentials of rates leaving[0..j], so 1 − exp(−patience_rate × wait) is beta.
    served = probabilities[servers:-1] * capacity / leaving
    served /= served.sum() + probabilities[:servers].sum()
    wait = float((served * np.cumsum(1 / leaving)).sum())
    ahead = likely_states(served)

    def survival(time: float) -> float:
        done = betainc(ahead + 1, capacity / patience_rate + 1, -math.expm1(-patience_rate * time))
        return float((served[ahead] * (1 - done)).sum())

    measures = occupancy(probabilities, service_rate, servers)
    measures |= {"wait_mean": wait, "sojourn_mean": wait + 1 / service_rate}
    measures |= from_wait_distribution(survival, wait, within)
    measures["abandon_fraction"] = patience_rate * measures["queue_mean"] / arrival_rate
    if room < math.inf:
        measures["loss_fraction"] = float(probabilities[-1]) if places == room else 0.0
    return measures


def _longest_line(arrival_rate: float, capacity: float, patience_rate: float) -> int:
    """A length that the line passes with negligible probability."""
    balance = max(arrival_rate - capacity, 0) / patience_rate
    longest = balance + 10 * math.sqrt(arrival_rate / patience_rate)
    if arrival_rate < capacity:  # no longer than if everyone were patient
        longest = min(longest, 45 / -math.log(arrival_rate / capacity))
    return math.ceil(longest) + 40
