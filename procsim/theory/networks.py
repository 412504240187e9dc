"""Open Jackson networks."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from procsim.errors import InputError, brief, one_of, probability, whole_or_inf
from procsim.theory.checks import checked_scale, checked_scale_or_zero, require_stable
from procsim.theory.markovian import mmc
from procsim.theory.measures import Measures

Routing = Mapping[str, Mapping[str, float]]
ROUNDING = 1e-9


def jackson(
    arrival_rates: Mapping[str, float],
    service_rates: Mapping[str, float],
    servers: Mapping[str, float],
    routing: Routing,
) -> dict[str, Measures]:
    """The exact long-run measures of an open network of M/M/c stations.

    Args:
        arrival_rates: The rate of arrivals from outside, by station. The default is 0.
        service_rates: The service rate of one server, by station. It must name every station.
        servers: The number of servers, by station. The default is 1.
        routing: `routing[a][b]` is the probability of going from a to b. The others leave.

    Returns:
        The measures of one visit, by station. Under "system" are those of a whole stay.

    >>> network = jackson({"a": 1}, {"a": 2, "b": 3}, {}, {"a": {"b": 1}})
    >>> round(network["system"]["sojourn_mean"], 3)
    1.5
    """
    names = _stations("service_rates", service_rates, service_rates)
    if "system" in names:
        raise InputError("'system' stands for the whole network. Give the station another name.")
    rates = {a: checked_scale(f"service_rates[{a!r}]", service_rates[a]) for a in names}
    outside = {
        a: checked_scale_or_zero(f"arrival_rates[{a!r}]", arrival_rates[a])
        for a in _stations("arrival_rates", arrival_rates, names)
    }
    counts = dict.fromkeys(names, 1.0) | {
        a: whole_or_inf(f"servers[{a!r}]", servers[a]) for a in _stations("servers", servers, names)
    }
    moves = {a: _moves(a, routing[a], names) for a in _stations("routing", routing, names)}
    arriving = sum(outside.values())
    if not arriving:
        raise InputError("Nobody enters the network. Give a station an arrival rate above 0.")

    # An arrival sees the rest of the network in steady state, so although the flows are not
    # Poisson, the wait of one visit has the same distribution as in M/M/c.
    flows, results = _flows(outside, moves), {}
    for name in names:
        if name in flows:
            load = flows[name] / (counts[name] * rates[name])
            require_stable(f"Station {name!r} of the Jackson network", load)
            results[name] = mmc(flows[name], rates[name], counts[name])
        else:
            idle = {"utilization": 0.0} if counts[name] < math.inf else {}
            empty = ("queue_mean", "number_mean", "number_var", "throughput")
            results[name] = idle | dict.fromkeys(empty, 0.0)
    number = sum(station["number_mean"] for station in results.values())
    system = {"sojourn_mean": number / arriving, "number_mean": number, "throughput": arriving}
    return results | {"system": system}


def _stations(argument: str, mapping: object, names: Iterable[str]) -> list[str]:
    if not isinstance(mapping, Mapping):
        raise InputError(f"{argument} must be a mapping by station name, not {brief(mapping)}.")
    return [one_of(f"station in {argument}:", name, names) for name in mapping]


def _moves(origin: str, row: Mapping[str, float], names: list[str]) -> dict[str, float]:
    where = f"routing[{origin!r}]"
    moves = {b: probability(f"{where}[{b!r}]", row[b]) for b in _stations(where, row, names)}
    if (total := sum(moves.values())) > 1 + ROUNDING:
        raise InputError(f"{where} must sum to 1 or less, but {brief(moves)} sums to {total:.10g}.")
    return {b: chance for b, chance in moves.items() if chance}


def _flows(outside: Mapping[str, float], moves: Routing) -> dict[str, float]:
    """The rate of visits to each station that anyone reaches."""
    reached = _reach([a for a, rate in outside.items() if rate], moves)
    exits = [a for a in reached if sum(moves.get(a, {}).values()) < 1 - ROUNDING]
    can_leave = _reach(exits, {b: [a for a in moves if b in moves[a]] for b in reached})
    if trapped := [a for a in reached if a not in can_leave]:
        raise InputError(
            f"The Jackson network is unstable: nobody can leave from {brief(trapped)}, so the "
            "load there is infinite. Make the routing of one of them sum to less than 1."
        )
    inflow = [[moves.get(a, {}).get(b, 0.0) for a in reached] for b in reached]
    flows = np.linalg.solve(np.eye(len(reached)) - inflow, [outside.get(a, 0.0) for a in reached])
    return dict(zip(reached, flows.tolist(), strict=True))


def _reach(starts: list[str], neighbours: Mapping[str, Iterable[str]]) -> list[str]:
    found = list(starts)
    for name in found:
        found.extend([other for other in neighbours.get(name, ()) if other not in found])
    return found
