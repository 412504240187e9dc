"""The peak memory of one run for each visit, and of a study as its replications grow.

    python benchmarks/memory.py

Each case runs in a new process, and counts what it adds to that process's peak resident size.
"""

import resource
import subprocess
import sys

import procsim as ps
from procsim.models import data_folder, find
from procsim.models.queue import Queue

CASES = {  # model, visits for each customer, engine
    "M/M/3 on SimPy": (lambda: Queue(interarrival="exponential(rate=2.7)", servers=3), 1, "simpy"),
    "M/M/3 by recursion": (
        lambda: Queue(interarrival="exponential(rate=2.7)", servers=3),
        1,
        "recursion",
    ),
    "M/M/1 by recursion": (Queue, 1, "recursion"),
    "processor sharing": (lambda: Queue(discipline="ps"), 1, "simpy"),
    "production line": (lambda: find(str(data_folder() / "production_line.toml")), 3, "simpy"),
}


def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def measure(case, size):
    if case == "study":
        ps.replicate(find("bank"), replications=2, workers=1)
        before = peak()
        ps.replicate(find("bank"), replications=size, workers=1, until=4200)
    else:
        make, visits, engine = CASES[case]
        ps.simulate(make(), customers=1000, engine=engine).summary()
        before = peak()
        ps.simulate(make(), customers=size // visits, engine=engine).summary()
    return peak() - before


def apart(case, size):
    return int(subprocess.check_output([sys.executable, __file__, case, str(size)]))


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(measure(sys.argv[1], int(sys.argv[2])))
    else:
        print(f"{'bytes per visit (target: at most 200)':40}{200_000:>12,}{2_000_000:>12,}")
        for case in CASES:
            cells = [f"{apart(case, size) / size:12.0f}" for size in (200_000, 2_000_000)]
            print(f"{case:40}{''.join(cells)}", flush=True)
        growth = (apart("study", 1100) - apart("study", 100)) / 1000
        print(f"A study grows by {growth:,.0f} bytes for each replication of about 2,500 visits.")
