"""Erlang's loss and delay formulas."""

import numpy as np

from procsim.errors import whole
from procsim.theory.checks import checked_scale_or_zero, require_few_states, require_stable
from procsim.theory.measures import Array, stationary


def erlang_b(load: float, servers: int) -> float:
    """The share of Poisson arrivals who are lost when there is no room to wait.

    Args:
        load: The arrival rate times the mean service time.
        servers: The number of servers.

    >>> round(erlang_b(1, 2), 3)
    0.2
    """
    load, servers = checked_scale_or_zero("load", load), whole("servers", servers, least=0)
    return float(truncated_poisson(load, servers)[-1])


def erlang_c(load: float, servers: int) -> float:
    """The share of arrivals who must wait in M/M/c. The load must be below `servers`.

    Args:
        load: The arrival rate times the mean service time.
        servers: The number of servers.

    >>> round(erlang_c(1, 2), 3)
    0.333
    """
    load, servers = checked_scale_or_zero("load", load), whole("servers", servers)
    require_stable(f"M/M/{servers}", load / servers)
    lost = erlang_b(load, servers)
    return servers * lost / (servers - load + load * lost)


def truncated_poisson(load: float, servers: int) -> Array:
    """The distribution of the number of busy servers when nobody can wait."""
    require_few_states(servers, "Give fewer servers.")
    return stationary(load / np.arange(1.0, servers + 1))
