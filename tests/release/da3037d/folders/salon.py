"""Synthetic: a plain SimPy script with three kinds of generator, a resource and a container."""

import random

import numpy as np
import simpy

CHAIRS = 2
random.seed(1)
np.random.seed(2)
rng = np.random.default_rng(3)
waits = []


def client(env, chairs, soap):
    came = env.now
    with chairs.request() as turn:
        yield turn
        waits.append(env.now - came)
        yield soap.get(np.random.uniform(1, 2))
        yield env.timeout(rng.exponential(5))


def door(env, chairs, soap):
    while True:
        env.process(client(env, chairs, soap))
        yield env.timeout(random.expovariate(0.3))


env = simpy.Environment()
chairs = simpy.Resource(env, CHAIRS)
soap = simpy.Container(env, 100, init=100)
env.process(door(env, chairs, soap))
env.run(until=60)
mean_wait = sum(waits) / len(waits)
