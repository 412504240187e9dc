"""The same models in each library. Each function runs one, and returns its mean wait.

The other libraries' models are written as their own manuals would write them.
"""

import random

import simpy

import procsim as ps
from procsim.models.file import parse_model
from procsim.models.queue import Queue

LOAD = 0.9

NETWORK = """
sources.first = { interarrival = "exponential(rate=0.3)", route = "q1" }
sources.second = { interarrival = "exponential(rate=0.2)", route = "q2" }
stations.q1 = { servers = 3, service = "exponential(mean=3)", next = "q2" }
stations.q2 = { servers = 2, service = "exponential(mean=1.8)", next = { q1 = 0.4 } }
"""


def _simpy_queue(make, servers, customers, seed):
    random.seed(seed)
    env, waits = simpy.Environment(), []
    resource = make(env, servers)

    def customer():
        arrival = env.now
        with resource.request() as request:
            yield request
            waits.append(env.now - arrival)
            yield env.timeout(random.expovariate(1))

    def source():
        for _ in range(customers):
            yield env.timeout(random.expovariate(LOAD * servers))
            env.process(customer())

    env.process(source())
    env.run()
    return resource, waits


def bare_simpy(servers, customers, seed):
    _, waits = _simpy_queue(simpy.Resource, servers, customers, seed)
    return sum(waits) / len(waits)


def drop_in(servers, customers, seed):
    station, _ = _simpy_queue(ps.Station, servers, customers, seed)
    return station.metrics()["station.wait_mean"]


def _queue(servers, customers, seed, engine):
    model = Queue(interarrival=ps.Exponential(rate=LOAD * servers), servers=servers)
    run = ps.simulate(model, customers=customers, seed=seed, engine=engine)
    return run.metrics["server.wait_mean"]


def serve(servers, customers, seed):
    return _queue(servers, customers, seed, "simpy")


def recursion(servers, customers, seed):
    return _queue(servers, customers, seed, "recursion")


def ciw_queue(servers, customers, seed):
    import ciw

    ciw.seed(seed)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(rate=LOAD * servers)],
        service_distributions=[ciw.dists.Exponential(rate=1)],
        number_of_servers=[servers],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(customers)
    waits = [record.waiting_time for record in simulation.get_all_records()]
    return sum(waits) / len(waits)


def salabim_queue(servers, customers, seed):
    import salabim

    class Customer(salabim.Component):
        def process(self):
            self.request(resource)
            self.hold(service.sample())
            self.release()

    class Source(salabim.Component):
        def process(self):
            for _ in range(customers):
                self.hold(gap.sample())
                Customer()

    env = salabim.Environment(random_seed=seed)
    resource, service = salabim.Resource(capacity=servers), salabim.Exponential(1)
    gap = salabim.Exponential(rate=LOAD * servers)
    Source()
    env.run()
    return resource.requesters().length_of_stay.mean()


def network_simpy(customers, seed):
    random.seed(seed)
    env, waits = simpy.Environment(), ([], [])
    stations = simpy.Resource(env, 3), simpy.Resource(env, 2)
    entered = 0

    def job(at):
        while True:
            arrival = env.now
            with stations[at].request() as request:
                yield request
                waits[at].append(env.now - arrival)
                yield env.timeout(random.expovariate(1 / (3, 1.8)[at]))
            if at == 1 and random.random() < 0.6:
                return
            at = 1 - at

    def source(at, rate):
        nonlocal entered
        while entered < customers:
            yield env.timeout(random.expovariate(rate))
            entered += 1
            env.process(job(at))

    env.process(source(0, 0.3))
    env.process(source(1, 0.2))
    env.run()
    return sum(waits[1]) / len(waits[1])


def network_file(customers, seed):
    run = ps.simulate(parse_model(NETWORK, "network.toml"), customers=customers, seed=seed)
    return run.metrics["q2.wait_mean"]


def network_ciw(customers, seed):
    import ciw

    ciw.seed(seed)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(rate) for rate in (0.3, 0.2)],
        service_distributions=[ciw.dists.Exponential(1 / mean) for mean in (3, 1.8)],
        routing=[[0.0, 1.0], [0.4, 0.0]],
        number_of_servers=[3, 2],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(customers)
    waits = [record.waiting_time for record in simulation.get_all_records() if record.node == 2]
    return sum(waits) / len(waits)
