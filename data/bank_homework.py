"""A bank in plain SimPy, with synthetic parameters. It does not import procsim."""

import random

import simpy

NUM_TELLERS = 3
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
tellers = simpy.Resource(env, NUM_TELLERS)
env.process(door(env, tellers))
env.run(until=420)
mean_wait = sum(waits) / len(waits)
print(f"Mean wait: {mean_wait:.2f}")
