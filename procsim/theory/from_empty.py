"""M/M/c/K over a finite time from empty.

The Laplace transform of the mean is inverted numerically, so a long horizon costs no more than
a short one, and unlimited room is not cut off.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import binom

from procsim.errors import InputError, whole_or_inf
from procsim.theory.checks import checked_scale
from procsim.theory.measures import Array, Measures

Transform = NDArray[np.complex128]

MAX_LEVELS = 60_000  # about a second
DAMPING = 11.5  # the inversion errs by exp(−2 × DAMPING), and magnifies rounding by exp(DAMPING)
AVERAGED = 30  # partial sums in Euler's summation


def transient(
    arrival_rate: float,
    service_rate: float,
    servers: float = 1,
    *,
    room: float = math.inf,
    time: float,
) -> Measures:
    """The exact measures of M/M/c for a limited time, starting empty. The load may be above 1.

    Args:
        arrival_rate: The mean number of arrivals per unit of time.
        service_rate: The customers that one busy server finishes per unit of time.
        servers: The number of servers.
        room: The number of waiting places.
        time: The length of the run.

    Returns:
        The expected number present at the end, `number_end`. Also the expected averages over the
        run: `number_mean`, `queue_mean` and, with finite servers, `utilization`.

    >>> round(transient(2, 1, math.inf, time=1)["number_end"], 3)
    1.264
    """
    time = checked_scale("time", time)
    # From here on the horizon is the unit of time.
    arrivals = checked_scale("arrival_rate", arrival_rate) * time
    services = checked_scale("service_rate", service_rate) * time
    servers, room = whole_or_inf("servers", servers), whole_or_inf("room", room, least=0)

    # Servers and places that will never be needed cost nothing.
    ample = servers > _most(min(arrivals, arrivals / services))
    if not ample and room > _longest_line(arrivals, servers * services):
        room = math.inf
    levels = 0 if ample else servers + (room if room < math.inf else 0)
    if levels > MAX_LEVELS:
        raise InputError(
            f"The exact transient needs {levels:,} states, over the limit of {MAX_LEVELS:,}. "
            "Give fewer servers, less or unlimited room, or a shorter time."
        )

    # A larger system fills at a more sharply defined moment, which takes more terms to resolve.
    weights = _euler_weights(30 + 4 * math.isqrt(int(levels)))
    s: Transform = (DAMPING + 1j * np.pi * np.arange(len(weights))).astype(np.complex128)
    if ample:
        busy, queue = arrivals / (s * (s + services)), np.zeros_like(s)
    else:
        busy, queue = _transforms(s, arrivals, services, int(servers), room)

    def invert(transform: Transform) -> float:
        return max(float(weights @ transform.real), 0.0)

    measures = {
        "number_end": invert(busy + queue),
        "number_mean": invert((busy + queue) / s),
        "queue_mean": invert(queue / s),
    }
    if servers < math.inf:
        measures["utilization"] = min(invert(busy / s) / servers, 1.0)
    return measures


def _most(mean: float) -> int:
    """A count that a Poisson variable passes with negligible probability."""
    return math.ceil(mean + 10 * math.sqrt(mean)) + 40


def _longest_line(arrivals: float, capacity: float) -> float:
    longest = max(arrivals - capacity, 0) + 15 * math.sqrt(arrivals) + 40
    if arrivals < capacity:
        longest = min(longest, (40 + math.log1p(arrivals)) / -math.log(arrivals / capacity))
    return longest


def _transforms(
    s: Transform, arrivals: float, services: float, servers: int, room: float
) -> tuple[Transform, Transform]:
    """The transforms of the mean number in service and the mean number in line.

    Both are sums of T(n), the transform of P(at least n present). The flow between n − 1 and n
    gives `ratio` = T(n) / T(n − 1) from the level above, so the sums nest from the top down.
    `rest` is 1 − ratio, kept apart because the subtraction would cancel.
    """
    capacity = servers * services
    rest, queue = np.ones_like(s), np.zeros_like(s)
    if room == math.inf:  # every level of the line is alike: solve for the fixed point
        up, down = math.sqrt(arrivals), math.sqrt(capacity)
        root = np.sqrt(s + (up - down) ** 2) * np.sqrt(s + (up + down) ** 2)
        drift = s + (arrivals - capacity)
        rest = 2 * s / (root + drift) if arrivals >= capacity else (root - drift) / (2 * capacity)
        queue = arrivals / (s + capacity * rest)
    else:
        for _ in range(int(room)):
            out = s + capacity * rest
            share = 1 / (arrivals + out)
            rest, queue = out * share, arrivals * share * (1 + queue)
    busy = np.zeros_like(s)
    for level in range(servers, 0, -1):
        out = s + level * services * rest
        share = 1 / (arrivals + out)
        ratio = arrivals * share
        rest, busy, queue = out * share, ratio * (1 + busy), ratio * queue
    return busy / s, queue / s


def _euler_weights(terms: int) -> Array:
    """Weights that turn a transform at DAMPING + kπi into its function's value at time 1."""
    taper = np.cumsum(binom(AVERAGED, np.arange(AVERAGED)))[::-1] / 2**AVERAGED
    weights: Array = np.concatenate([[0.5], np.ones(terms), taper])
    weights[1::2] *= -1
    return math.exp(DAMPING) * weights
