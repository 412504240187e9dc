"""An assignment to a station or a stock takes effect, or is refused."""

import pytest
import simpy

import procsim as ps


@pytest.mark.parametrize(
    ("name", "value", "advice"),
    [
        ("room", 1, "balk="),
        ("discipline", "lifo", r"Station\(sim, discipline="),
        ("when_full", "block", "when_full="),
        ("preempt", "resume", "preempt="),
        ("staff", {"Able": lambda: 1}, "staff="),
        ("teams", {"x": ps.Team(1)}, "teams="),
        ("batch", ps.Batch(2), "batch="),
        ("setup", lambda: 1, "setup="),
        ("setup_when", "class_changes", "setup_when="),
        ("wrap_up", lambda: 1, "wrap_up="),
        ("capacity", 2, "set_servers"),
        ("servers", 2, "set_servers"),
        ("count", 2, "set_servers"),
        ("number", 2, "serve"),
        ("env", simpy.Environment(), "new station"),
        ("name", "till", "is taken"),
    ],
)
def test_a_station_refuses_what_it_would_ignore(name, value, advice):
    sim = ps.Simulation()
    desk, _ = ps.Station(sim), ps.Station(sim, name="till")
    before = getattr(desk, name, None)
    with pytest.raises(ps.InputError, match=advice):
        setattr(desk, name, value)
    assert getattr(desk, name, None) == before


def test_a_subclass_cannot_give_an_option_as_a_class_attribute():
    class Small(ps.Station):
        room = 1

    with pytest.raises(ps.InputError, match="room cannot be set"):
        Small(ps.Simulation())


def test_users_keep_attributes_of_their_own():
    class Machine(ps.Station):
        def __init__(self, env, room, discipline=None):
            super().__init__(env, room=room, discipline=discipline)
            self.env, self.room, self.discipline = env, room, discipline
            self.name, self.setup, self.servers = "lathe", 2, ["Ann"]

    sim = ps.Simulation()
    machine = Machine(sim, 0)
    machine.colour = "red"
    machine.serve(machine.setup), machine.serve(1), sim.run()
    assert (sim.now, machine.colour, machine.metrics()["lathe.lost"]) == (2, "red", 1)


@pytest.mark.parametrize(
    "name",
    "level position capacity backorders order_cost holding_cost shortage_cost unit_cost".split(),  # noqa: SIM905
)
def test_a_stock_refuses_what_it_would_ignore(name):
    shelf = ps.Stock(ps.Simulation(), 5)
    shelf.demand(1)
    with pytest.raises(ps.InputError, match=f"{name} cannot be set"):
        setattr(shelf, name, 1)


def test_a_stock_records_what_is_set_by_hand():
    sim = ps.Simulation()
    shelf = ps.Stock(sim, name="shelf")
    shelf.backorders = True
    shelf.demand(4), shelf.order(3, lead_time=8)
    sim.run(until=5)
    shelf.backlog, shelf._level = 0, 2
    shelf.on_order += 10
    sim.run(until=10)
    found = shelf.metrics()
    assert found["shelf.backlog_mean"] == 4 * 5 / 10
    assert found["shelf.level_mean"] == (2 * 3 + 5 * 2) / 10
    assert shelf.on_order == 10


def test_a_notebook_cell_that_makes_a_station_again_is_told_what_to_do():
    sim = ps.Simulation()
    ps.Station(sim, name="desk")
    with pytest.raises(ps.InputError, match=r"notebook cell again, put sim = ps.Simulation\(\)"):
        ps.Station(sim, name="desk")


@pytest.mark.parametrize(
    ("kind", "slip", "real"),
    [
        (ps.Station, "rooom", "room"),
        (ps.Station, "Capacity", "capacity"),
        (ps.Station, "dicsipline", "discipline"),
        (ps.Station, "server", "servers"),
        (ps.Station, "wrapup", "wrap_up"),
        (ps.Stock, "holding_cots", "holding_cost"),
    ],
)
def test_a_near_miss_of_a_real_attribute_is_refused(kind, slip, real):
    with pytest.raises(ps.InputError, match=f"has no {slip}. Did you mean '{real}'"):
        setattr(kind(ps.Simulation()), slip, 1)


@pytest.mark.parametrize("kind", [ps.Station, ps.Stock])
def test_own_attributes_that_only_look_like_real_ones_are_kept(kind):
    owner = kind(ps.Simulation())
    for name in ("served", "setups", "counter", "end", "preempted", "backordered", "n_servers"):
        setattr(owner, name, 7)
        assert getattr(owner, name) == 7
