"""Makes data/synthetic_log.csv: 20 weekdays at a counter whose true model is known.

It is open from 09:00 to 17:00, with 3 servers and one first-come, first-served line. Arrivals are
Poisson at `RATES`, and service times lognormal with a mean of 4 minutes and an sd of 2. Times are
cut to whole seconds. Nothing here uses procsim, so the log is an independent check on it.

    python benchmarks/make_synthetic_log.py data/synthetic_log.csv
"""

import heapq
import sys

import numpy as np
import pandas as pd

SERVERS = 3
RATES = [(0, 120, 0.3), (120, 300, 0.65), (300, 480, 0.4)]  # from, to, arrivals per minute
SERVICE_MEAN, SERVICE_SD = 4.0, 2.0


def synthetic_log(days: int, seed: int = 0, scale: int = 1) -> pd.DataFrame:
    """Arrival, start and end as timestamps. `scale` multiplies the arrivals and the servers."""
    rng = np.random.default_rng(seed)
    variance = np.log1p((SERVICE_SD / SERVICE_MEAN) ** 2)
    minutes = []
    for day in pd.bdate_range("2025-03-03", periods=days):
        opening = day.timestamp() / 60 + 9 * 60
        spells = [rng.uniform(a, b, rng.poisson(scale * rate * (b - a))) for a, b, rate in RATES]
        arrivals = opening + np.sort(np.concatenate(spells))
        services = rng.lognormal(np.log(SERVICE_MEAN) - variance / 2, variance**0.5, len(arrivals))
        free = [0.0] * SERVERS * scale
        for arrival, service in zip(arrivals.tolist(), services.tolist(), strict=True):
            start = max(arrival, free[0])
            heapq.heapreplace(free, start + service)
            minutes.append((arrival, start, start + service))
    stamps = (np.array(minutes) * 60).astype("int64").astype("datetime64[s]")
    return pd.DataFrame(stamps, columns=["arrival", "start", "end"])


if __name__ == "__main__":
    log = synthetic_log(days=20)
    clocks = log.apply(lambda column: column.dt.strftime("%H:%M:%S"))
    clocks.insert(0, "date", log["arrival"].dt.strftime("%Y-%m-%d"))
    clocks.to_csv(sys.argv[1], index=False, lineterminator="\n")
