"""What makes runs fast changes no number, and leaves Python as it was."""

import gc
import random
import weakref
from unittest.mock import Mock

import numpy as np
import pytest

import procsim as ps
from procsim.engine import kiefer_wolfowitz
from procsim.processes import arrivals
from procsim.recursion import compiling, loops
from tests.recursion.test_engine import random_series
from tests.support import Built, toml


def test_the_compiled_loops_give_the_same_bits(monkeypatch):
    pytest.importorskip("numba", reason='numba is not installed: pip install ".[fast]"')

    def all_metrics(worth_importing):
        monkeypatch.setattr(compiling, "WORTH_IMPORTING", worth_importing)
        found = []
        for seed in range(300):
            try:
                model = random_series(random.Random(seed), features=seed % 3 > 0)
                found += ps.simulate(model, seed=seed, engine="recursion").metrics.values()
            except ps.InputError:  # somebody waits for ever
                continue
        return np.array(found).tobytes()

    assert all_metrics(np.inf) == all_metrics(0)
    for loop in (loops.first_free, loops.lowest_free, loops.take_turns):
        assert len(compiling._compiled(loop).signatures) == 1


def test_the_plain_loop_runs_if_the_compiled_one_cannot_be_loaded(monkeypatch):
    damaged = Mock(side_effect=EOFError("Ran out of input"))
    damaged.recompile.side_effect = OSError("No space left on device")
    monkeypatch.setattr(compiling, "WORTH_IMPORTING", 0)
    monkeypatch.setattr(compiling, "_failed", set())
    monkeypatch.setattr(compiling, "_compiled", lambda loop: damaged)
    for _ in range(2):
        assert kiefer_wolfowitz([0, 1, 1], [5, 5, 5], servers=2).tolist() == [0, 0, 3]
    assert damaged.call_count == damaged.recompile.call_count == 1


@pytest.mark.parametrize(
    "rule", [{"until": 70}, {"customers": 333}, {"until": 70, "customers": 99}]
)
@pytest.mark.parametrize(
    "rates",
    ["[[2, 9]]", "[[0, 20], [9, 0], [12, 5]], period = 20", "[[1, 30], [30, 0.01], [40, 0]]"],
)
def test_many_poisson_arrivals_come_as_a_source_brings_them(rates, rule):
    model = toml(f'sources.x = {{ route = "s", rates = {rates} }}\nstations.s.service = 0.01')
    fast, slow = (ps.simulate(model, engine=x, **rule).visits for x in ("recursion", "simpy"))
    assert len(fast) > 90 and list(fast["arrival"]) == list(slow["arrival"])


class Knot:
    def __init__(self):
        self.itself = self


@pytest.mark.parametrize("thresholds", [(700, 10, 10), (123, 4, 5)])
def test_cycles_are_collected_during_a_run_and_the_collector_is_left_as_it_was(thresholds):
    alive, most = weakref.WeakSet(), [0]

    def build(sim):
        def customer():
            alive.update(Knot() for _ in range(10))
            most[0] = max(most[0], len(alive))
            yield sim.timeout(1)
            assert sim.now < 20_000

        sim.process(arrivals(sim, lambda: 1, customer))

    before = gc.get_threshold()
    gc.set_threshold(*thresholds)
    try:
        with pytest.raises(AssertionError):
            ps.simulate(Built(build), until=30_000)
        assert gc.get_threshold()[:2] == thresholds[:2] and gc.isenabled()
    finally:
        gc.set_threshold(*before)
    assert 0 < most[0] < 50_000  # of 200,000
