"""Six jobs of 10 come at time 0, so the mean wait is 25, 10 and 5 with 1, 2 and 3 servers."""

import pytest

import procsim as ps
from procsim.cli import main
from procsim.errors import InputError, code_of
from procsim.models.kinds import interface_of

pytestmark = pytest.mark.filterwarnings("ignore::procsim.errors.ResultWarning")

JOBS = """
import simpy
def job(env, desk):
    with desk.request() as turn:
        yield turn
        yield env.timeout(10)
env = simpy.Environment()
{make}
for _ in range(6):
    env.process(job(env, {desk}))
env.run()
{tail}
"""


@pytest.fixture
def jobs(write):
    def load(make, desk="desk", tail="", **options):
        return ps.load_script(write(JOBS.format(make=make, desk=desk, tail=tail)), **options)

    return load


def run(model, values):
    return ps.simulate(interface_of(model).with_values(values))


def codes(result):
    return list(map(code_of, result.warnings))


SUBCLASS = """
class Desk(simpy.PriorityResource):
    def __init__(self, env):
        super().__init__(env, capacity=2)
desk = Desk(env)
"""
HELPER = "def make(n):\n    return simpy.Resource(env, n)\nother = make(5)\ndesk = make(2)"


@pytest.mark.parametrize(
    "make",
    [
        "desk = simpy.Resource(env, 2)",
        "desk = simpy.Resource(env)",
        "desk = simpy.PreemptiveResource(capacity=len('ab'), env=env)",
        "desk = simpy.Resource(env, int(input()))",
        "all = {name: simpy.Resource(env) for name in ('a', 'desk', 'b')}\ndesk = all['desk']",
        SUBCLASS,
        HELPER,
    ],
)
def test_a_capacity_is_replaced_wherever_its_number_came_from(jobs, write, make):
    found = run(jobs(make, stdin=write("2", "answers.txt")), {"desk.capacity": "3"})
    assert found.metrics["desk.wait_mean"] == 5
    assert "old_capacity" not in codes(found)


def test_a_list_is_set_at_once_and_an_item_alone(jobs):
    make = "lanes = [simpy.Resource(env, n) for n in (1, 2, 3)]"
    model = jobs(
        make, "lanes[2]", "sizes = int(''.join(str(x.capacity) for x in lanes))", values="sizes"
    )
    assert interface_of(model).value("lanes.capacity") == [1, 2, 3]
    assert run(model, {"lanes.capacity": 4}).metrics["sizes"] == 444
    assert run(model, {"lanes[1].capacity": 7}).metrics["sizes"] == 173
    assert run(model, {"lanes[1].capacity": 7, "lanes.capacity": 4}).metrics["sizes"] == 474


def test_every_environment_gets_it(write):
    path = write("""
        import simpy
        total = 0
        for n in (3, 1, 2):
            env = simpy.Environment()
            desk, bin = simpy.Resource(env, n), simpy.Store(env, 100)
            total += desk.capacity + bin.capacity
            env.run(until=1)
    """)
    assert run(ps.load_script(path, values="total"), {"desk.capacity": 5}).metrics["total"] == 315


def test_containers_and_stores(jobs):
    make = "desk = simpy.Resource(env)\ntank = simpy.Container(env, 50, 20)\n"
    make += "bin = simpy.FilterStore(env)"
    model = jobs(make, tail="both = tank.capacity + bin.capacity", values="both")
    assert run(model, {"tank.capacity": 20.5, "bin.capacity": 3}).metrics["both"] == 23.5
    with pytest.raises(InputError, match=r"tank.capacity=10 is less than the 20 that"):
        run(model, {"tank.capacity": 10})
    for bad in (0, -1, 2.5, "two", "nan", True):
        with pytest.raises(InputError, match="whole number of at least 1"):
            run(model, {"desk.capacity": bad})
    with pytest.raises(InputError, match=r"It has: desk.capacity, tank.capacity, bin.capacity\."):
        run(model, {"dsek.capacity": 2})


def test_a_value_never_goes_to_the_wrong_resource(write):
    path = write("""
        import random, simpy
        env = simpy.Environment()
        desks = {name: simpy.Resource(env) for name in random.sample("abcdef", 6)}
    """)
    model = interface_of(ps.load_script(path)).with_values({"a.capacity": 2})
    with pytest.raises(InputError, match="in another order"):
        ps.replicate(model, replications=8, workers=1)


def test_questions_name_it(jobs):
    model, few = jobs("N = 2\ndesk = simpy.Resource(env, N)"), {"replications": 2, "workers": 1}
    short = few | {"max_replications": 2}
    vary = {"desk.capacity": range(1, 5)}
    cost = "6*desk.capacity + desk.wait_mean"  # 31, 22, 23 and 27.3
    assert ps.optimize(model, vary, minimize=cost, **short).choice == {"desk.capacity": 2}
    assert ps.optimize(model, {"N": range(1, 5)}, minimize=cost, **short).objective["mean"] == 22
    assert ps.simulate(model, define={"cost": cost}).metrics["cost"] == 22
    named = ps.compare(model, {"today": {}, "more": {"desk.capacity": 3}, "n": {"N": 4}}, **few)
    assert [one.values["desk.capacity"] for one in named.scenarios] == [2, 3, 4]
    assert interface_of(model).parameters == {"N": 2}  # which saved studies are known by
    assert "desk.capacity" not in interface_of(named.scenarios[1].study.job.model).movable()


def test_sizing_by_capacity_gives_what_the_scripts_own_constant_gives(queue):
    model, target = ps.load_script(queue()), "desk.wait_mean<=2"
    by_name, by_constant = (
        ps.size(model, {name: [3, 4]}, target, replications=10, workers=1)
        for name in ("desk.capacity", "SERVERS")
    )
    assert by_name.choice == {"desk.capacity": 3}
    assert by_name.source.replications.equals(by_constant.source.replications)


def test_help_lists_it(jobs, capsys):
    main(["run", str(jobs("desk = simpy.Resource(env, 2)").script.path), "--help"])
    assert "--set desk.capacity=2" in capsys.readouterr().out


SHOP = """
N = 2
class Shop:
    def __init__(self, n):
        self.desk, self.n = simpy.Resource(env, n), 0
        self.staff = n
desk = (shop := Shop(N)).desk
"""


@pytest.mark.parametrize(
    ("make", "tail", "used"),
    [
        (
            "N = 2\ndesk = simpy.Resource(env, N)",
            "share = 60 / (N * env.now)",
            "line 13, also uses N",
        ),
        ("N = 2\ndesk = simpy.Resource(env, N)", "print(f'{N} desks', 6 / desk.capacity)", None),
        ("desk = simpy.Resource(env, 2)", "utilization = 60 / (2 * env.now)", "also uses 2"),
        ("desk = simpy.Resource(env, 2)", "half = env.now / 2", None),
        (SHOP, "share = 60 / shop.staff", "also uses shop.staff"),
        (SHOP, "", None),
        ("A, B = 5, 2\n" + HELPER.replace("(5)", "(A)").replace("(2)", "(B)"), "x = A + 1", None),
        ("desk = simpy.Resource(env, 2)", "desk._capacity = 1", "later changes desk.capacity"),
    ],
)
def test_another_use_of_the_old_number_is_named(jobs, make, tail, used):
    found = run(jobs(make, tail=tail), {"desk.capacity": 3})
    said = [text for text in found.warnings if code_of(text) == "old_capacity"]
    assert [used in text for text in said] == [True] if used else not said


@pytest.mark.parametrize(
    ("head", "number", "name"),
    [
        ("import config", "config.SERVERS", "config.SERVERS"),
        ("import config as c", "c.SERVERS", "c.SERVERS"),
        ("from config import SERVERS", "SERVERS", "config.SERVERS"),
        ("from config import *", "TWICE // 2", "SERVERS"),
        ("from config import SHOP", "SHOP['desk']['n']", "config.SHOP.desk.n"),
        ("params = {'servers': 1, 'f': len('')}", "params['servers']", "params.servers"),
        ("params = dict(servers=1)", "params['servers']", 'params["servers"]'),
    ],
)
def test_a_neighbours_constant_and_a_key_can_be_set(jobs, write, head, number, name):
    write("SERVERS = 1\nTWICE = 2 * SERVERS\nSHOP = {'desk': {'n': 1}}", "config.py")
    model = jobs(f"{head}\ndesk = simpy.Resource(env, {number})")
    assert run(model, {name: "3"}).metrics["desk.wait_mean"] == 5
    assert run(model, {}).metrics["desk.wait_mean"] == 25
    assert interface_of(model).value(name) == 1


def test_a_key_shows_in_its_dictionary_and_a_counter_is_no_constant(jobs):
    model = jobs("p = {'n': 1, 'seen': 0}\np['seen'] += 1\ndesk = simpy.Resource(env, p['n'])")
    assert run(model, {"p.n": 2}).to_dict()["parameters"] == {"p": {"n": 2, "seen": 0}, "p.n": 2}
    with pytest.raises(InputError, match=r"no constant 'p.seen'"):
        run(model, {"p.seen": 2})


@pytest.mark.parametrize("limit", [1, 20])
def test_a_default_that_the_script_overrides_has_no_effect(jobs, limit):
    make = "import dataclasses\n@dataclasses.dataclass\nclass Config:\n    servers: int = 1\n"
    model = jobs(make + "desk = simpy.Resource(env, Config(servers=2).servers)")
    found = ps.size(
        model,
        {"Config.servers": range(1, 4)},
        f"desk.wait_mean<={limit}",
        max_replications=4,
        workers=1,
    )
    assert (found.choice, found.status) == (None, "no effect")
    assert found.answer.startswith("Config.servers has no effect")
