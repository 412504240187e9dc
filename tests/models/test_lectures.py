"""What the lectures claim, as the models, the notebooks and the manual give it."""

import json
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import procsim as ps
from procsim.inputs import read_replay
from procsim.models import data_folder, find
from procsim.models.kinds import interface_of
from procsim.models.queue import Queue
from procsim.models.web_server import WebServer
from tests.support import assert_agrees, column, sample

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "course-models.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("shape", [{}, {"servers": 3, "room": 4, "service": "uniform(1, 7)"}])
@pytest.mark.parametrize("rule", ["lifo", "random"])
def test_the_number_present_ignores_the_order_only_if_times_are_drawn_at_the_start(rule, shape):
    def path(discipline, draw_at):
        run = ps.simulate(Queue(discipline=discipline, draw_at=draw_at, **shape), customers=300)
        number = run.level("server.number")
        return list(zip(number.times.round(9), number.values, strict=True))

    assert path(rule, "start") == path("fifo", "start")
    assert path(rule, "arrival") != path("fifo", "arrival")


def test_service_times_go_to_customers_in_the_order_of_their_starts():
    replay = {"interarrival": [1, 1, 1], "service": [4, 1, 2]}
    for draw_at, ends in (("arrival", [5, 8, 7]), ("start", [5, 8, 6])):
        run = ps.simulate(Queue(discipline="lifo", draw_at=draw_at), replay=replay)
        assert column(run, "end") == ends


def test_a_lost_customer_draws_nothing_so_the_recursion_stays_out():
    model = Queue(room=0, draw_at="start")
    replay = {"interarrival": [1, 1, 4], "service": [4, 1, 2]}
    assert column(ps.simulate(model, replay=replay), "end") == [5, None, 7]
    with pytest.raises(ps.InputError, match="draw_at=arrival"):
        ps.simulate(model, engine="recursion")


def test_theory_holds_when_times_are_drawn_at_the_start():
    model = Queue(room=2, discipline="lifo", draw_at="start")
    chances = 0.8 ** np.arange(4) / sum(0.8 ** np.arange(4))
    exact = interface_of(model).exact(model.settings)["server.number_mean"].value
    assert exact == pytest.approx(chances @ np.arange(4))
    runs = sample(model, 20, until=1000, warmup=20)
    assert_agrees(runs["server.number_mean"], exact, sharp=0.07)


@pytest.mark.parametrize("rule", ["sjf", "ps"])
def test_some_disciplines_need_the_time_on_arrival(rule):
    with pytest.raises(ps.InputError, match=f"{rule} needs each service time on arrival"):
        ps.simulate(Queue(discipline=rule, draw_at="start"))


def test_a_study_saved_without_draw_at_drew_on_arrival(tmp_path):
    def study(model, replications, **more):
        return ps.replicate(model, customers=20, replications=replications, workers=1, **more)

    study(Queue(), 2, out=tmp_path)
    journal = tmp_path / "journal.jsonl"
    old = journal.read_bytes().replace(b'"parameter draw_at":"arrival",', b"")
    assert b"draw_at" not in old
    journal.write_bytes(old)
    with pytest.raises(ps.InputError, match="draw_at was 'arrival', and is now 'start'"):
        study(Queue(draw_at="start"), 4, out=tmp_path, resume=True)
    resumed = study(Queue(), 4, out=tmp_path, resume=True)
    assert resumed.replications.equals(study(Queue(), 4).replications)


@dataclass(frozen=True)
class Priced(Queue):
    price: int = 1


def test_a_subclass_keeps_its_positions_and_its_released_digest():
    assert Priced(2, 1, 1, math.inf, "fifo", 7).price == 7
    released = "0cfefa4df127f9eb"  # what da3037d gives
    assert interface_of(Priced()).identity()["constants"] == released
    assert interface_of(Priced(draw_at="start")).identity()["constants"] != released


def test_later_jobs_slow_the_first_under_processor_sharing():
    replay = {"interarrival": [1, 1, 1], "service": [3, 4, 4]}
    for rule, sojourn in (("ps", 1 + 1 + 1.5 * 3), ("fifo", 3)):
        run = ps.simulate(WebServer(discipline=rule), replay=replay)
        assert run.metrics["first.sojourn_mean"] == pytest.approx(sojourn)


def test_the_first_jobs_mean_sojourn_is_that_of_coffman_muntz_and_trotter():
    runs = sample(WebServer(service=ps.Exponential(rate=1)), 1200, customers=20)
    assert_agrees(runs["first.sojourn_mean"], 2 / (2 - 0.7), sharp=0.2)


def test_the_lathes_chains_with_block_numbers_before_and_after_each_move():
    cells = json.loads((ROOT / "notebooks" / "1-by-hand.ipynb").read_bytes())["cells"]
    [code] = [code for cell in cells if "BLOCKS =" in (code := "".join(cell["source"]))]
    lesson = {"ps": ps, "Lathe": type(find("lathe")), "pd": pd}
    exec(code, lesson)
    assert lesson["steps"].values.tolist() == [
        [0, "after", "", "part 1 (0→1) at 2"],
        [2, "before", "part 1 (0→1)", ""],
        [2, "after", "", "part 2 (0→1) at 4; part 1 (5→6) at 5"],
        [4, "before", "part 2 (0→1)", "part 1 (5→6) at 5"],
        [4, "after", "part 2 (2→3)", "part 1 (5→6) at 5; part 3 (0→1) at 8"],
        [5, "before", "part 2 (2→3); part 1 (5→6)", "part 3 (0→1) at 8"],
        [5, "after", "", "part 3 (0→1) at 8; part 2 (5→6) at 8"],
        [8, "before", "part 3 (0→1); part 2 (5→6)", ""],
        [8, "after", "", "part 3 (5→6) at 11; part 4 (0→1) at 12"],
        [11, "before", "part 3 (5→6)", "part 4 (0→1) at 12"],
        [11, "after", "", "part 4 (0→1) at 12"],
        [12, "before", "part 4 (0→1)", ""],
        [12, "after", "", "part 4 (5→6) at 15"],
        [15, "before", "part 4 (5→6)", ""],
        [15, "after", "", ""],
    ]


def test_the_manual_corrects_the_waits_of_two_trucks():
    run = ps.simulate(find("loading-dock"), replay=read_replay(data_folder() / "loading_dock.csv"))
    waits = run.visits.set_index("customer")["wait"]
    corrected = dict(re.findall(r"truck (\d+) waits [\d.]+ \| ([\d.]+)", PAGE))
    assert corrected == {"7": f"{waits[7]:.2f}", "13": f"{waits[13]:.2f}"}


def test_the_handouts_wait_is_ordinary_for_33_trucks():
    waits = sample(find("loading-dock"), 200, customers=33)["dock.wait_mean"]
    assert 0.1 < np.mean(waits > 66.4) < 0.9


@pytest.mark.parametrize("field", ["interarrival", "able", "baker"])
def test_the_manual_prints_the_tables_of_able_and_baker(field):
    [row] = re.findall(rf"^\| `{field}` \|(.*)\|$", PAGE, re.MULTILINE)
    printed = {minutes: float(x) for minutes, x in enumerate(row.split("|"), 1) if x.strip()}
    table = getattr(find("able-baker"), field)
    assert printed == pytest.approx(dict(zip(table.values, table.probabilities, strict=True)))
