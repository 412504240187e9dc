"""What one replication of a plain SimPy script costs, against the script's own running time.

    python benchmarks/scripts.py [SCRIPT.py ...]

Both sides run in this process, with their imports paid, and with what the script prints hidden.
With no argument it takes a bank, for a day and for a hundred days.
"""

import contextlib
import io
import sys
import tempfile
import time
import warnings
from pathlib import Path

import procsim as ps

MOST = 1.5
BANK = """
import random
import simpy

random.seed(42)
waits = []

def customer(env, tellers):
    came = env.now
    with tellers.request() as turn:
        yield turn
        waits.append(env.now - came)
        yield env.timeout(random.uniform(2, 6))

def door(env, tellers):
    while True:
        yield env.timeout(random.expovariate(0.6))
        env.process(customer(env, tellers))

env = simpy.Environment()
tellers = simpy.Resource(env, 3)
env.process(door(env, tellers))
env.run(until={until})
print(sum(waits) / len(waits))
"""


def timed(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def show(path):
    code, model = compile(path.read_text(), path, "exec"), ps.load_script(path)

    def by_itself():
        with contextlib.redirect_stdout(io.StringIO()):
            for _ in range(count):
                exec(code, {"__name__": "__main__"})

    def replicated():
        ps.replicate(model, replications=count, workers=1)

    count = 2
    replicated()
    count = max(2, min(100, round(1 / timed(by_itself))))
    rounds = [(timed(by_itself), timed(replicated)) for _ in range(5)]
    own, ours = map(min, zip(*rounds, strict=True))
    missed = "  MISSED" * (ours > MOST * own)
    print(f"{path.name:28} {own / count * 1000:8.2f} ms  {ours / own:5.2f}  at most {MOST}{missed}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        banks = {Path(folder, f"bank_{days}_days.py"): 420 * days for days in (1, 100)}
        for path, until in banks.items():
            path.write_text(BANK.format(until=until))
        for path in list(map(Path, sys.argv[1:])) or banks:
            show(path)
