"""Every kind of resource is watched, under the name that the script gives it."""

import dataclasses
import sys
from pathlib import Path

import procsim as ps
from procsim.models import data_folder
from procsim.scripts.model import ScriptModel


def owners(path):
    return [station.name for station in ps.simulate(ps.load_script(path)).history.stations]


def test_resources_are_named_as_the_script_names_them(write):
    script = write("""
        import simpy as sy
        from simpy import PreemptiveResource, Resource

        class Pump(Resource):
            def __init__(self, env):
                super().__init__(env, 2)

        class Shop:
            def __init__(self, env):
                self.desk = sy.PriorityResource(env)
                self.tills = [Resource(env) for _ in range(2)]

        class Machine:
            def __init__(self, env):
                self.motor = PreemptiveResource(env)

        def make(env):
            return Resource(env)

        def later(env):
            yield env.timeout(1)
            extra = Resource(env)
            yield extra.request()

        def use(resource):
            yield resource.request()

        def main():
            env = sy.Environment()
            pump = Pump(env)
            shop = Shop(env)
            lanes = []
            for _ in range(1):
                lane = Resource(env)
                lanes.append(lane)
            staff = {"nurse": Resource(env), "doctor": Resource(env)}
            machines = [Machine(env), Machine(env)]
            made = make(env)
            everything = [pump, made]
            env.process(use(Resource(env)))
            env.process(later(env))
            env.run()

        if __name__ == "__main__":
            main()
    """)
    assert owners(script) == [
        *("pump", "desk", "tills[0]", "tills[1]", "lanes[0]", "nurse", "doctor"),
        *("motor[0]", "motor[1]", "made", "script.py:41", "extra"),
    ]


def test_a_store_has_both_sides_and_a_level(write):
    script = write("""
        import simpy
        env = simpy.Environment()
        tank = simpy.Container(env, init=4)
        shelf = simpy.FilterStore(env, capacity=1)
        mail = simpy.PriorityStore(env)
        def take():
            yield env.timeout(6)
            yield shelf.get()
        shelf.put("a"), shelf.put("b")
        env.process(take())
        env.run(until=10)
    """)
    run = ps.simulate(ps.load_script(script))
    assert owners(script) == [
        f"{x}.{side}" for x in ("tank", "shelf", "mail") for side in ("get", "put")
    ]
    names = ("tank.level_mean", "shelf.get.wait_mean", "shelf.put.wait_mean")
    assert [run.metrics[name] for name in names] == [4, 0, 3]
    assert "shelf.wait_mean" not in run.metrics and "shelf.level_mean" in run.summary().index


def test_what_a_script_records_with_procsim_keeps_its_name(write):
    script = write("""
        import simpy, procsim
        env = simpy.Environment()
        station = procsim.Station(env, name="front")
        resource = simpy.Resource(env)
        procsim.watch(resource, name="back")
        station.serve(1), resource.request()
        env.run()
    """)
    assert owners(script) == ["front", "back"]


def test_an_installed_script_keeps_its_names_and_fresh_neighbours(write, tmp_path, monkeypatch):
    monkeypatch.setattr("procsim.scripts.source.LIBRARIES", (str(tmp_path),))
    (tmp_path / "lessons").mkdir()
    write("raise ImportError('a library, which is loaded already')", "simpy.py")
    write("import simpy\ndef make(env):\n    return simpy.Resource(env)", "lessons/parts.py")
    inside = "import simpy, parts\ntill = parts.make(simpy.Environment())"
    assert owners(write(inside, "lessons/shop.py")) == ["till"] and "parts" not in sys.modules
    assert owners(write("import simpy\ndesk = simpy.Resource(simpy.Environment())")) == ["desk"]


def test_a_script_in_procsims_own_folder_keeps_its_names():
    """A wheel has the example scripts there."""
    script = ps.load_script(data_folder() / "bank_homework.py").script
    moved = dataclasses.replace(script, path=Path(ps.__file__).parent / "data" / script.path.name)
    assert "tellers.wait_mean" in ps.simulate(ScriptModel(moved)).metrics
