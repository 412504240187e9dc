"""The animation's data, its file and its command. test_animation_browser.py plays it."""

import html
import json
import re
from pathlib import Path

import numpy as np
import pytest

import procsim as ps
from procsim.cli import main
from procsim.errors import InputError
from procsim.models.barber import Barber
from procsim.models.queue import Queue
from procsim.report.animation import scene
from procsim.scripts import load_script

DATA = Path(__file__).parents[2] / "data"
SCRIPT = """
import random, simpy
env = simpy.Environment()
till, bar = simpy.Resource(env), simpy.Resource(env, 2)
def guest(desks):
    for desk in desks:
        with desk.request() as turn:
            yield turn
            yield env.timeout({service})
def door():
    for n in range(40):
        yield env.timeout(1)
        env.process(guest({route}))
env.process(door())
env.run()
"""


def data_of(page):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])


def arrows(run):
    return set(data_of(run.animate().html)["plans"][0]["arrows"])


def test_the_arrows_are_the_moves_that_were_made():
    run = ps.simulate(ps.load_model(DATA / "emergency_department.toml"), until=2880)
    assert arrows(run) == {"in 0", "in 1", "0 1", "1 2", "1 out", "2 out"}


@pytest.mark.parametrize(
    ("service", "route", "expected"),
    [
        ("random.expovariate(1)", "[till, bar]", {"in 0", "0 1", "1 out"}),
        ("2", "[till, bar]", {"in 0", "0 1", "1 out"}),
        ("random.expovariate(1)", "[till, bar][n % 2:]", {"in 0", "in 1", "0 1", "1 out"}),
        # Here a departure from one meets an arrival at the other by chance.
        ("random.choice([1, 2])", "[[till, bar][n % 2]]", {"in 0", "in 1", "0 out", "1 out"}),
    ],
)
def test_the_customers_of_a_script_are_followed(tmp_path, service, route, expected):
    (path := tmp_path / "pub.py").write_text(SCRIPT.format(service=service, route=route))
    run = ps.simulate(load_script(path))
    assert arrows(run) == expected
    assert set(data_of(run.animate().html)["visits"]["person"]) == set(range(1, 41))


def test_a_long_run_is_cut_and_says_so():
    run = ps.simulate(Queue(), customers=25_000, warmup=0)
    animation = run.animate()
    assert animation.end == run.visits["arrival"][scene.MOST_VISITS - 1]
    assert len(data_of(animation.html)["visits"]["end"]) == scene.MOST_VISITS
    assert "too long" in animation.note and animation.note in animation.html
    rest = run.animate(animation.end)
    assert rest.end == run.end and "too long" not in rest.note and "This shows" in rest.note
    assert ps.simulate(Barber()).animate().note == ""


@pytest.mark.parametrize("times", [(-1, 5), (5, 1e9), (9, 5), (np.nan, 5), ("noon", 5)])
def test_times_outside_the_run_are_refused(times):
    with pytest.raises(InputError, match=r"start|within the run"):
        ps.simulate(Barber()).animate(*times)


def test_a_notebook_gets_the_page_in_a_closed_frame():
    animation = ps.simulate(Barber()).animate()
    found = re.match(
        r'<iframe [^>]*sandbox="allow-scripts" srcdoc="([^"]*)"', animation._repr_html_()
    )
    assert html.unescape(found[1]) == animation.html


def test_the_command_writes_the_same_page(tmp_path, capsys):
    page = tmp_path / "page.html"
    words = ["--seed", "3", "--replication", "2", "--from", "20", "--write", str(page)]
    assert main(["animate", "barber", *words]) == 0
    expected = ps.simulate(Barber(), seed=3, replication=2).animate(20)
    assert page.read_text("utf-8") == expected.html
    assert expected.note in " ".join(capsys.readouterr().err.split())


@pytest.mark.parametrize(("name", "cause"), [("model.toml", ".html"), ("no/a.html", "no folder")])
def test_the_command_refuses_a_bad_file_name(tmp_path, capsys, name, cause):
    assert main(["animate", "barber", "--write", str(tmp_path / name)]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
