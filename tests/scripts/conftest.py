import textwrap

import pytest

# An M/M/2 queue with load 0.5, whose mean wait is 1/3. A test fills in what it is about.
QUEUE = """
import random
import simpy
{head}
SERVERS = 2
UNTIL = 400
waits = []

def customer(env, desk):
    came = env.now
    with desk.request() as turn:
        yield turn
        waits.append(env.now - came)
        yield env.timeout({draw})

def source(env, desk):
    while True:
        yield env.timeout({draw})
        env.process(customer(env, desk))

env = simpy.Environment()
desk = simpy.Resource(env, SERVERS)
env.process(source(env, desk))
env.run(until=UNTIL)
mean_wait = sum(waits) / len(waits)
print("mean wait", mean_wait)
{tail}
"""


@pytest.fixture
def write(tmp_path):
    """Save a script, or another file, and give its path."""

    def save(text, name="script.py"):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_text(textwrap.dedent(text), encoding="utf-8")
        return str(path)

    return save


@pytest.fixture
def queue(write):
    def save(head="", draw="random.expovariate(1)", tail=""):
        return write(QUEUE.format(head=head, draw=draw, tail=textwrap.dedent(tail)))

    return save
