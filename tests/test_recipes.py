"""The manual's recipes, as the page writes them, agree with theory or a conservation law."""

import math
import re
from dataclasses import replace

import pytest

import procsim as ps
from procsim.models import find
from tests.support import assert_agrees, sample
from tests.test_docs import BLOCK, ROOT

PAGE = (ROOT / "docs" / "recipes.md").read_text(encoding="utf-8")


@pytest.fixture
def recipe(tmp_path):
    """Gives the model that the page saves under a name."""

    def model(name):
        [code] = [code for _, _, code in BLOCK.findall(PAGE) if code.startswith(f"# {name}\n")]
        (tmp_path / name).write_text(code, encoding="utf-8")
        return find(str(tmp_path / name))

    return model


def test_every_patient_in_a_bed_is_at_the_nurse_or_the_doctor(recipe):
    ward = ps.simulate(recipe("ward.toml")).metrics
    inside = ward["nurse.number_mean"] + ward["doctor.number_mean"]
    assert 3 * ward["bed.utilization"] == pytest.approx(inside)


def test_callers_hang_up_at_the_queue_length_over_the_mean_patience(recipe):
    runs = sample(recipe("calls.toml"), 20)
    queue, hang_ups = runs["agents.queue_mean"], runs["agents.abandoned"] / 540
    # The two rise and fall together, so the error is that of their difference.
    assert_agrees(5 * hang_ups - queue + queue.mean(), queue.mean(), sharp=0.15)


def test_a_rider_waits_half_the_time_between_shuttles(recipe):
    # Ten seats are too few for 1.4% of the shuttles, which adds about 0.05.
    assert_agrees(sample(recipe("shuttle.toml"), 10)["shuttle.wait_mean"], 5.05, sharp=0.05)


def test_the_oven_works_three_times_as_long_as_it_is_set_up(recipe):
    oven = ps.simulate(recipe("oven.toml")).metrics
    cut = 30 / 9500  # the two ends of the run may cut a load
    assert oven["oven.utilization"] == pytest.approx(3 * oven["oven.setup_fraction"], abs=cut)


def test_each_ship_uses_the_tug_for_two_hours(recipe):
    harbour = ps.simulate(recipe("harbour.toml")).metrics
    cut = 2 * 4 / 1800  # up to four ships are at a berth when the measuring starts or ends
    assert harbour["tug.utilization"] == pytest.approx(2 * harbour["system.throughput"], abs=cut)


def test_jockeying_gives_the_wait_of_one_shared_line(recipe):
    tellers = recipe("tellers.py")
    assert_agrees(sample(tellers, 20)["system.wait_mean"], 1.6875, sharp=0.25)
    run = ps.simulate(tellers)
    for line, other in (("left", "right"), ("right", "left")):
        queue, busy = run.level(f"{line}.queue"), run.level(f"{other}.busy")
        assert all(queue.at(time) == 0 for time in busy.times[busy.values == 0])


def test_an_order_waits_for_its_slower_half(recipe):
    runs = sample(recipe("orders.py"), 12)
    assert_agrees(runs["system.sojourn_mean"], 6 * (12 - 0.5) / 8, sharp=0.15)


def test_the_lathe_of_the_job_shop_is_as_busy_as_its_work_asks(recipe):
    runs = sample(recipe("shop.toml"), 15)
    assert_agrees(runs["lathe.utilization"], 3 / 30 + (20 + 6) / 40, sharp=0.08)


def test_slices_do_not_change_the_response_time_of_exponential_work(recipe):
    runs = sample(replace(recipe("slices.py"), work=ps.Exponential(mean=1)), 15)
    assert_agrees(runs["system.sojourn_mean"], 1 / (1 - 0.5), sharp=0.15)


def test_the_trucks_obey_littles_law(recipe):
    runs = sample(recipe("trucks.py"), 10)
    trip = runs["loader.sojourn_mean"] + runs["scale.sojourn_mean"] + 30
    assert_agrees(runs["scale.throughput"] * trip, 6, sharp=0.02)


def test_the_newsvendor_pays_for_the_papers_and_the_missed_sales(recipe):
    runs = sample(recipe("papers.py"), 10)
    assert_agrees(runs["stand.cost_mean"], 3 * 50 + 5 * (10 * 0.3 + 20 * 0.15), sharp=0.03)


def flag(name, file):
    """The value that the page's command for this file gives to a flag."""
    [value] = re.findall(rf'^procsim run {file} .*--{name} "(.*?)"', PAGE, re.MULTILINE)
    return value


def test_the_time_to_a_crash_is_that_of_a_birth_and_death_chain(recipe):
    breaking, repairing, step, exact = 4 / 10, 1 / 2, 0, 0
    for _ in range(4):  # the mean time until one more machine is broken
        step = (1 + repairing * step) / breaking
        exact += step
    runs = sample(recipe("spares.toml"), 800, stop=flag("stop", "spares.toml"))
    assert_agrees(runs["system.end_time"], exact, sharp=0.15)
    assert f"theory gives {exact:.2f} days" in PAGE


def test_the_probability_of_ruin_is_that_of_exponential_claims(recipe):
    load, capital = 1 / 2, 3  # claims over earnings; in mean claims
    exact = load * math.exp(-(1 - load) * capital)
    define = dict([flag("define", "insurer.py").split(" = ")])
    quick = {"until": 25, "replications": 2000, "workers": 1}  # hardly any ruin comes later
    study = ps.replicate(recipe("insurer.py"), define=define, **quick)
    assert_agrees(study.replications["ruin"], exact, sharp=0.3)
    assert f"theory gives {exact:.2%}" in PAGE
