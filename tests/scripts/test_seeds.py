"""Every way to seed a script is mixed, behaves as in plain Python, or is warned of."""

import random
import threading
from random import randint

import numpy as np
import pytest

import procsim as ps

HEAD = "import copy, pickle, random, simpy, numpy as np\nfrom numpy.random import *\n"


@pytest.fixture
def draws(write):
    """The value of `x` in the first two replications."""

    def run(text):
        model = ps.load_script(write(HEAD + text), values="x")
        runs = [ps.simulate(model, replication=number) for number in (0, 1)]
        assert not runs[0].warnings
        return [one.metrics["x"] for one in runs]

    return run


@pytest.mark.parametrize(
    ("alias", "usual"),
    [
        ("from pylab import seed, rand\nseed(4)\nx = rand()", "seed(4)\nx = rand()"),
        ("import pylab\nx = pylab.RandomState(4).rand()", "x = RandomState(4).rand()"),
        ("import pylab\nx = pylab.default_rng(4).random()", "x = default_rng(4).random()"),
        ("x = np.random.mtrand.RandomState(4).rand()", "x = RandomState(4).rand()"),
        ("from numpy.random.mtrand import seed\nseed(4)\nx = rand()", "seed(4)\nx = rand()"),
        ("x = np.random._generator.default_rng(4).random()", "x = default_rng(4).random()"),
        ("r = copy.deepcopy(RandomState())\nr.seed(4)\nx = r.rand()", "x = RandomState(4).rand()"),
    ],
)
def test_another_name_for_a_seed_is_mixed_like_the_usual_one(draws, alias, usual):
    first, second = draws(alias)
    assert first != second and [first, second] == draws(usual)


def test_a_library_that_imported_seed_by_name_is_mixed(draws, write, tmp_path, monkeypatch):
    write("from random import seed as start", "libraries/starter.py")
    monkeypatch.syspath_prepend(tmp_path / "libraries")
    draw = "(4)\nimport random\nx = random.random()"
    assert draws("import starter\nstarter.start" + draw) == draws(
        "import random\nrandom.seed" + draw
    )
    assert __import__("starter").start == random.seed


SAME = """
def again(thing):
    return pickle.loads(pickle.dumps(thing))

def draw(source):
    return (source if hasattr(source, "random") else default_rng(source)).random()

a, free, rng = SeedSequence(5), SeedSequence(), default_rng()
one, other = {}
x = draw(one)
assert x == draw(other)
"""


@pytest.mark.parametrize(
    "pair",
    [
        "rng, again(rng)",
        "Generator(PCG64(5)), again(Generator(PCG64(5)))",
        "Generator(Philox(key=5)), again(Generator(Philox(key=5)))",
        "default_rng(a), again(default_rng(a))",
        "RandomState(5), again(RandomState(5))",
        "RandomState(MT19937(5)), again(RandomState(MT19937(5)))",
        "a, again(a)",
        "free, copy.deepcopy(free)",
        "a.spawn(2) and (again(a).spawn(1)[0], a.spawn(1)[0])",
        "a, SeedSequence(a.entropy)",
        "a, SeedSequence(**a.state)",
        "free, SeedSequence(free.entropy)",
        "free, free.entropy",
        "rng, rng.bit_generator.seed_seq.entropy",
        "a.spawn(2)[1], SeedSequence(5, spawn_key=(1,))",
        "free.spawn(2)[1], SeedSequence(free.entropy, spawn_key=[1])",
        "a.spawn(2)[1].spawn(1)[0], SeedSequence(a.entropy, spawn_key=(1, 0))",
        "default_rng(a).spawn(2)[1], SeedSequence(5, spawn_key=(1,))",
        "5, a.spawn(1)[0].entropy",
    ],
)
def test_what_is_the_same_in_plain_python_stays_the_same(draws, pair):
    exec(HEAD + SAME.format(pair), {})
    first, second = draws(SAME.format(pair))
    assert first != second


@pytest.mark.parametrize(
    ("source", "released"),
    [
        ("default_rng(5)", 0.995326312024108),
        ("default_rng()", 0.8068735467095761),
        ("default_rng(5).spawn(2)[1]", 0.6807876613487097),
        ("default_rng(SeedSequence(5).spawn(2)[1])", 0.5115338703691766),
        ("default_rng(SeedSequence().spawn(2)[1].spawn(1)[0])", 0.5958393946039463),
        ("Generator(PCG64([5, 1]))", 0.8544786750245016),
        ("RandomState(5)", 0.10875988383479118),
    ],
)
def test_a_seed_keeps_its_released_numbers(draws, source, released):
    assert draws(f"x = {source}.random()")[0] == released


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("import random\nrandom.SystemRandom()", "random.SystemRandom"),
        ("from secrets import randbelow\nrandbelow(3)", "secrets.randbelow"),
        ("import time\nseed(int(time.time()))", "a seed from time.time"),
        ("import os; n = os.getpid()\ndefault_rng(seed=n)", "a seed from os.getpid"),
        ("from numpy.random._pcg64 import PCG64\nPCG64(1)", "numpy.random._pcg64.PCG64"),
        ("pass\nnp.random.mtrand._rand.seed(1)", "numpy.random.mtrand._rand.seed"),
        (
            "if False:\n @numba.njit\n def f(): return np.random.rand()",
            "numpy.random.rand under numba",
        ),
    ],
)
def test_what_cannot_be_mixed_is_warned_of(write, text, named):
    script = write(f"{HEAD}x = 1\n{text}")
    [warning] = ps.simulate(ps.load_script(script, values="x")).warnings
    line = 4 + text.count("\n")
    assert warning.code == "unmixed_seed" and f"script.py, line {line}, uses {named}," in warning
    assert not ps.simulate(ps.load_script(script, values="x", as_written=True)).warnings


def test_a_script_may_time_itself(draws):
    assert len(set(draws("import time\nbegan = time.time()\nseed(1)\nx = rand()"))) == 2


def test_other_threads_take_none_of_the_scripts_numbers(draws, monkeypatch):
    script = """
import random, threading
found = [random.gauss(0, 1)]
random.meanwhile()
found.append(random.random())
random.seed()
own = threading.Thread(target=lambda: found.append(random.random() + default_rng(1).random()))
own.start(), own.join()
x = sum(found) + random.gauss(0, 1) + random.expovariate(1) + rand()
"""
    monkeypatch.setattr(random, "meanwhile", lambda: None, raising=False)
    alone = draws(script)
    turn, seen = threading.Barrier(2, timeout=30), []

    def disturb():
        for _ in alone:
            turn.wait()
            random.seed(1), random.random(), random.gauss(0, 1), randint(1, 9), np.random.rand()
            seen.append(random.Random(1).random())
            turn.wait()

    monkeypatch.setattr(random, "meanwhile", lambda: (turn.wait(), turn.wait()))
    threading.Thread(target=disturb, daemon=True).start()
    assert draws(script) == alone and alone[0] != alone[1]
    assert seen == [random.Random(1).random()] * 2


def test_a_dask_worker_gives_the_local_numbers():
    distributed = pytest.importorskip("distributed")
    model = ps.load_script(ps.models.data_folder() / "bank_homework.py")
    cluster = distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster) as client:
        there = ps.replicate(model, replications=40, executor=client.get_executor())
    assert there.replications.equals(ps.replicate(model, replications=40, workers=1).replications)
