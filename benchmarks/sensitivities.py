"""Checks sensitivities against the exact differences of M/M/c, and how often their intervals hold.

    python -m benchmarks.sensitivities

The exit code is 1 if a long study is 3% or more from an exact difference, or if the intervals of
short studies hold together less often than chance allows at 95%.
"""

import math
import sys
import warnings

import procsim as ps
from procsim import theory
from procsim.analysis.sensitivities import Change
from procsim.errors import ResultWarning
from procsim.models.queue import Queue

SYSTEMS = ((0.5, 1), (1.2, 2), (3.5, 5))  # arrival rate and servers, with a mean service of 1
STUDIES = 30  # short ones, of each system


def against_theory(rate: float, servers: int, **options: object) -> list[tuple[Change, float]]:
    """Each change in the mean wait, with its exact value."""
    model = Queue(ps.Exponential(rate=rate), ps.Exponential(rate=1), servers)
    found = ps.sensitivity(model, warmup=100, workers=1, **options)
    base, pairs = theory.mmc(rate, 1, servers)["wait_mean"], []
    for effect in found.effects:
        for change, factor in ((effect.lower, 0.9), (effect.higher, 1.1)):
            rates = (rate * factor, 1) if effect.input == "arrivals" else (rate, 1 / factor)
            pairs.append((change, theory.mmc(*rates, servers)["wait_mean"] - base))
    return pairs


def main() -> int:
    warnings.simplefilter("ignore", ResultWarning)
    worst, held = 0.0, []
    for rate, servers in SYSTEMS:
        for change, exact in against_theory(rate, servers, customers=50_000, replications=100):
            worst = max(worst, abs(change.mean / exact - 1))
            print(f"M/M/{servers}  {change.mean:8.4f} ± {change.half_width:.4f} for {exact:8.4f}")
        for seed in range(1, STUDIES + 1):
            pairs = against_theory(rate, servers, customers=5000, replications=20, seed=seed)
            held.append(all(change.low <= exact <= change.high for change, exact in pairs))
    print(f"The largest error was {worst:.1%}. All intervals held in {sum(held)} of {len(held)}.")
    least = 0.95 - 3 * math.sqrt(0.95 * 0.05 / len(held))
    return 0 if worst < 0.03 and sum(held) >= least * len(held) else 1


if __name__ == "__main__":
    sys.exit(main())
