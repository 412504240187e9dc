"""What one replication of a plain SimPy script costs, against the script's own running time.

    python benchmarks/scripts.py [SCRIPT.py ...]

Both sides run in this process, with their imports paid, and with what the script prints hidden.
With no argument it takes a bank, for a day and for 150 days, and a clinic whose patients have
helpers and priorities, and may give up.
"""

import contextlib
import io
import sys
import tempfile
import time
import warnings
from pathlib import Path

import procsim as ps

MOST = 1.6  # for a script of a third of a second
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
CLINIC = """
import random
import simpy

def work(mean):
    yield env.timeout(random.expovariate(1 / mean))

def patient():
    with desk.request() as turn:
        yield turn
        yield env.process(work(0.5))
    with doctors.request(priority=random.choice([1, 2])) as turn:
        if turn in (yield turn | env.timeout(8)):
            yield env.process(work(2))

def door():
    while True:
        yield env.timeout(random.expovariate(1))
        env.process(patient())

env = simpy.Environment()
desk, doctors = simpy.Resource(env), simpy.PriorityResource(env, 3)
env.process(door())
env.run(until=11_000)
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
    verdict = f"at most {MOST}" if ours <= MOST * own else f"at most {MOST}  MISSED"
    verdict = verdict if own / count > 0.1 else ""  # a short run is mostly fixed costs
    print(f"{path.name:28} {own / count * 1000:8.2f} ms  {ours / own:5.2f}  {verdict}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        texts = {f"bank_{days}_days.py": BANK.format(until=420 * days) for days in (1, 150)}
        scripts = {Path(folder, name): x for name, x in (texts | {"clinic.py": CLINIC}).items()}
        for path, text in scripts.items():
            path.write_text(text)
        for path in list(map(Path, sys.argv[1:])) or scripts:
            show(path)
