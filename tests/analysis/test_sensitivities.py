import json
from dataclasses import dataclass

import openpyxl
import pytest
from matplotlib.figure import Figure

import procsim as ps
from procsim import theory
from procsim.cli import main
from procsim.errors import code_of
from procsim.models.file import parse_model
from procsim.models.kinds import interface_of
from procsim.models.queue import Queue
from procsim.report.page import write_report

TANDEM = """
[run]
until = 100
replications = 10
[sources.jobs]
interarrival = "exponential(mean=1)"
route = ["first", "second"]
[stations.first]
service = "exponential(mean=0.7)"
[stations.second]
service = "exponential(mean=0.2)"
"""
SCRIPT = """
import random, simpy
SEED, K, NUM_DOORS, START = 42, 2, 1, 0
SERVICE_MINUTES = 3
GAP = 2.0
LONGEST = 5
SHARE = 0.95
random.seed(SEED)
assert SHARE <= 1
def customer(env):
    with desk.request() as turn:
        yield turn
        yield env.timeout(SERVICE_MINUTES * random.random() * 2)
def door(env):
    while True:
        yield env.timeout(random.expovariate(1 / GAP))
        random.randint(1, LONGEST)
        env.process(customer(env))
env = simpy.Environment()
desk = simpy.Resource(env, K)
env.process(door(env))
env.run(60)
"""


@dataclass(frozen=True)
class Sum(ps.Model):
    """Its metric is a + 3 b - 2 c, and a little noise."""

    weight: float = 3
    settings = ps.Settings(until=1, replications=20)

    def build(self, sim):
        a, b, c = (sim.stream(name, ps.Uniform(9, 11))() for name in "abc")
        sim.stream("idle", ps.Uniform(1, 2))()
        noise = sim.stream("noise", ps.Uniform(0, 1))() - sim.stream("other", ps.Uniform(0, 1))()
        ps.Tally(sim, "total").record(a + self.weight * b - 2 * c + noise)


def effects(result):
    return {one.input: one for one in result.effects}


def mmc(load=1.2, **more):
    return Queue(ps.Exponential(rate=load), ps.Exponential(rate=1), servers=2, **more)


def test_the_changes_are_the_exact_differences_of_mmc():
    found = ps.sensitivity(mmc(), customers=10_000, warmup=100, replications=30, workers=1)
    assert found.metric == "server.wait_mean"
    assert [one.input for one in found.effects] == ["service", "arrivals"]
    base = theory.mmc(1.2, 1, 2)["wait_mean"]
    for one in found.effects:
        for change, factor in ((one.lower, 0.9), (one.higher, 1.1)):
            rates = (1.2 * factor, 1) if one.input == "arrivals" else (1.2, 1 / factor)
            exact = theory.mmc(*rates, 2)["wait_mean"] - base
            allowed = 4 * change.half_width / 2.663  # Student's t for 29, at 1 - 0.05 / 8
            assert abs(change.mean - exact) < allowed < 0.08 * abs(exact)
    assert found.leaders == ["service"]


def test_effects_are_ranked_by_size_and_noise_and_idle_inputs_are_named():
    found = ps.sensitivity(Sum())
    assert [one.input for one in found.effects][:3] == ["b", "c", "a"]
    assert [one.higher.mean for one in found.effects][:3] == pytest.approx([3, -2, 1], rel=0.05)
    assert effects(found)["idle"].finding == "no effect"
    assert "moving the idle." in found.notes[-1]
    assert "depends most on the b: a rise of 10% raises it by" in found.answer


def test_a_close_second_is_not_ranked_below_the_first():
    found = ps.sensitivity(Sum(weight=2))
    assert sorted(found.leaders) == ["b", "c"]
    assert "may matter as much" in found.answer


def test_the_intervals_hold_together_and_an_effect_within_them_is_noise():
    @dataclass(frozen=True)
    class Centred(ps.Model):
        settings = ps.Settings(until=1, replications=20)

        def build(self, sim):
            sign = 1 if sim.stream("sign.next", ps.Uniform(0, 1))() < 0.5 else -1
            ps.Tally(sim, "x").record(sign * sim.stream("size", ps.Uniform(1, 2))())

    found = ps.sensitivity(Centred())
    alone = ps.compare(Centred(), {"scale.size": [1, 1.1]}, metric="x.mean", confidence=0.975)
    assert found.effects[0].higher[:4] == pytest.approx(alone.differences[0][3:7])
    assert found.effects[0].finding == "may be noise"
    assert found.answer.startswith("No effect of a move of 10%")


def test_a_scale_that_is_set_is_multiplied():
    doubled = interface_of(Sum()).with_values({"scale.a": 2})
    plain, found = (effects(ps.sensitivity(x, by=0.2))["a"] for x in (Sum(), doubled))
    assert found.higher.mean == pytest.approx(2 * plain.higher.mean)


@pytest.mark.parametrize("options", [{}, {"per": "customer"}, {"define": {"d": "first.served"}}])
def test_the_base_is_what_run_answers(options):
    model = parse_model(TANDEM, "tandem")
    study, found = ps.replicate(model, **options), ps.sensitivity(model, **options)
    assert found.metric == study.main_metric
    assert found.base == study.estimates.loc[found.metric].to_dict()
    assert effects(found)["second.service"].finding == "no effect"


def test_an_input_without_effect_does_not_hold_up_a_precision():
    found = ps.sensitivity(Sum(), precision=0.05, max_replications=400)
    assert found.precision["reached"]
    assert max(one.higher.half_width for one in found.effects) <= 0.05
    assert 20 < found.source.runs < 400


def test_a_move_that_overloads_a_station_is_named():
    found = ps.sensitivity(mmc(1.9), customers=200, replications=5)
    assert [(x.lower.overloads, x.higher.overloads) for x in found.effects] == [(False, True)] * 2
    told = [text for text in found.warnings if code_of(text) == "overload"]
    assert told[0].startswith("With the arrival rate 10% higher: The load on 'server' is 1.0")
    already = ps.sensitivity(mmc(3), customers=200, replications=5)
    assert not any(one.higher.overloads for one in already.effects)
    assert list(map(code_of, already.warnings)).count("overload") == 1


def test_a_script_has_its_constants_moved_and_may_fail_on_some(tmp_path):
    (tmp_path / "shop.py").write_text(SCRIPT)
    found = ps.sensitivity(ps.load_script(tmp_path / "shop.py"), replications=5, workers=1)
    moved = effects(found)
    assert moved.keys() == {"SERVICE_MINUTES", "GAP", "LONGEST", "SHARE"}
    assert moved["SERVICE_MINUTES"].higher.mean > 0
    assert (moved["SHARE"].lower.finding, moved["SHARE"].higher.finding) == ("no change", "failed")
    assert moved["LONGEST"].finding == "no value"
    told = {code_of(text): text for text in found.warnings}
    assert "Left out: SEED, K, NUM_DOORS, START." in told["inputs_guessed"]
    assert "SHARE 10% higher the model failed (AssertionError" in told["move_failed"]
    json.dumps(found.to_dict(), allow_nan=False)
    write_report(found, tmp_path / "shop.xlsx")


@pytest.mark.parametrize("by", [0, 10, "100%", "-5%", "much", float("nan")])
def test_a_bad_share_is_refused(by):
    with pytest.raises(ps.InputError, match="such as 10%"):
        ps.sensitivity(Sum(), by=by)


def test_nothing_to_move_and_several_metrics_are_refused():
    class Still(ps.Model):
        settings = ps.Settings(until=1)

        def build(self, sim):
            ps.Tally(sim, "x").record(1)

    with pytest.raises(ps.InputError, match="no rate or time that can be moved"):
        ps.sensitivity(Still())
    with pytest.raises(ps.InputError, match="one metric"):
        ps.sensitivity(parse_model(TANDEM, "tandem"), metric="wait_mean")


def test_booked_times_are_said_to_stay():
    booked = parse_model(
        TANDEM.replace('interarrival = "exponential(mean=1)"', "times = [0, 1, 2]"), "booked"
    )
    found = ps.sensitivity(booked)
    assert effects(found).keys() == {"first.service", "second.service"}
    assert "not_scaled" in map(code_of, found.warnings)


def test_the_command_resumes_to_the_same_json(tmp_path, capsys):
    def printed(count, *more):
        words = ["sensitivity", "bank", "--until", "60", "--by", "20%", "--json"]
        assert main([*words, "--replications", str(count), *more]) == 0
        return json.loads(capsys.readouterr().out)

    printed(3, "--out", str(tmp_path))
    resumed = printed(6, "--out", str(tmp_path), "--resume")
    assert resumed == printed(6)
    assert resumed["effects"][0]["higher"].keys() >= {"mean", "low", "high"}
    assert json.loads((tmp_path / "sensitivity.json").read_text())["base"] == resumed["base"]
    assert printed(2, "--out", str(tmp_path), "--resume")["effects"] == resumed["effects"]


def test_the_tornado_has_the_changes_in_a_plot_and_in_a_workbook(tmp_path):
    found = ps.sensitivity(Sum())
    changes = [one.changes[side].mean for side in ("lower", "higher") for one in found.effects]
    ax = found.plot(ax=Figure().subplots())
    assert [bar.get_width() for bar in ax.patches] == pytest.approx(changes)
    write_report(found, tmp_path / "sum.xlsx")
    (chart,) = openpyxl.load_workbook(tmp_path / "sum.xlsx")["Answer"]._charts
    assert (chart.barDir, chart.overlap) == ("bar", 100)
    drawn = [float(point.v) for one in chart.series for point in one.val.numRef.numCache.pt]
    assert drawn == pytest.approx(changes)
