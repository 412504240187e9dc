import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import pytest
from matplotlib.figure import Figure

import procsim as ps
from procsim.cli import main
from procsim.errors import InputError
from procsim.models.queue import Queue
from tests.analysis.toys import Draw, Scripted, builtin, contents

pytestmark = pytest.mark.filterwarnings("ignore::procsim.errors.ResultWarning")


@dataclass(frozen=True)
class Bowl(ps.Model):
    """The mean of `cost` is |a - 3| + |b - at| + 10, and that of `size` is a."""

    a: int = 0
    b: int = 5
    at: int = 5

    settings = ps.Settings(until=1)

    def build(self, sim):
        if self.a > self.b:
            raise InputError("a is above b.")
        noise = sim.stream(f"noise {self.a} {self.b}", ps.Uniform(0, 0.4))() - 0.2
        ps.Tally(sim, "cost").record(abs(self.a - 3) + abs(self.b - self.at) + 10 + noise)
        ps.Tally(sim, "size").record(self.a + noise)


def best(vary, model=None, **options):
    return ps.optimize(model or Bowl(), vary, **{"minimize": "cost.mean"} | options)


def codes(result):
    return result.to_dict()["warning_codes"]


def test_the_best_of_a_grid_with_refused_combinations():
    found = best({"a": range(6, 0, -1), "b": range(3, 7)})
    assert (found.choice, found.status, found.contenders) == ({"a": 3, "b": 5}, "found", [])
    assert (found.skipped, found.warnings) == (3 + 2 + 1, [])
    assert found.objective["mean"] == pytest.approx(10, abs=4 * 0.116 / 30**0.5)
    assert found.objective["mean"] != found.options[0].objective["mean"]
    assert found.runs == 18 * 10 + 30
    assert found.tolerance == pytest.approx(0.1, rel=0.02)


def test_maximizing_warns_at_an_edge_unless_the_model_ends_there():
    found = best({"a": range(4)}, minimize=None, maximize="2*size.mean - a")
    assert (found.choice, codes(found)) == ({"a": 3}, ["on_the_edge"])
    found = best({"clerks": [1, 2, 3]}, builtin("bank"), minimize="clerks", until=5)
    assert (found.choice, codes(found)) == ({"clerks": 1}, ["overload"])


def test_equal_options_are_contenders_and_a_small_budget_says_so():
    found = best({"a": [0, 2, 4]}, tolerance=0.3)
    assert sorted(one["a"] for one in [found.choice, *found.contenders]) == [2, 4]
    short = best({"a": [0, 2, 4]}, tolerance=1e-4, max_replications=20)
    assert (found.status, short.status) == ("found", "undecided")
    assert "best so far" in short.answer


def test_targets():
    assert best({"a": range(4)}, target="size.mean<=1.5").choice == {"a": 1}
    none = best({"a": [0, 5]}, target="size.mean>=9")
    assert (none.status, none.choice, none.objective) == ("unreachable", None, None)
    assert "closest is a=5" in none.answer
    close = best({"a": range(3)}, target="size.mean>=2", max_replications=20)
    assert (close.status, close.choice, close.contenders) == ("undecided", None, [{"a": 2}])


def test_a_target_that_the_fresh_runs_miss_gets_a_warning():
    model = Scripted(lambda run, option: {"x": run % 4 + 50 * (run >= 20)})
    found = best({"option": [0]}, model, minimize="x.mean", target="x.mean<=9", replications=20)
    assert (found.status, codes(found)) == ("found", ["not_confirmed"])


def test_an_objective_with_a_negative_weight_keeps_its_interval():
    found = best({"clerks": [3]}, builtin("bank"), minimize="-clerks.utilization", until=9)
    assert -1 < found.objective["low"] < found.objective["mean"] < found.objective["high"] < 0


def test_a_huge_grid_is_searched():
    found = best({"a": range(9), "b": range(200)}, Bowl(at=143), target="size.mean>=4.5")
    assert (found.choice, found.status) == ({"a": 5, "b": 143}, "found")
    assert "local search" in str(found)


def test_a_search_is_judged_on_other_runs_than_those_that_steered_it():
    found = best({"b": range(1001)}, Bowl(at=0), replications=4, max_replications=4)
    steering = ps.replicate(Bowl(at=0, b=0), replications=4).summary().loc["cost.mean", "mean"]
    assert found.choice == {"b": 0}
    assert found.options[0].objective["mean"] != pytest.approx(steering)


def test_an_undefined_objective_does_not_win_silently():
    found = best({"floor": [0.5, 2]}, Draw(), minimize="x.mean")
    assert [one.verdict for one in found.options] == ["chosen", "no value"]
    assert "objective_undefined" in codes(found)


def test_a_wait_that_is_short_because_customers_are_lost_is_flagged():
    found = best({"room": [1, 9]}, builtin("queue"), minimize="server.wait_mean", customers=200)
    assert (found.choice, "unserved_left_out" in codes(found)) == ({"room": 1}, True)


def test_workers_change_nothing_and_antithetic_pairs_count_once():
    with ThreadPoolExecutor(2) as executor:
        assert best({"a": [2, 3]}, executor=executor).to_dict() == best({"a": [2, 3]}).to_dict()
    paired = best({"a": [2, 3]}, antithetic=True, max_replications=40)
    assert paired.objective["mean"] == pytest.approx(10)


def test_resuming_with_a_larger_budget_gives_what_one_go_would(tmp_path):
    vary = {"b": [1, 4, 6], "a": [2]}  # the first are refused
    best(vary, out=tmp_path, max_replications=10)
    assert best(vary, out=tmp_path, resume=True).to_dict() == best(vary).to_dict()
    saved = contents(tmp_path)
    with pytest.raises(InputError, match="another study"):
        best(vary, out=tmp_path, resume=True, seed=1)
    assert contents(tmp_path) == saved


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"a": [7, 8]}, {}, "refuses every.*a is above b"),
        ({"c": [1]}, {}, "Unknown parameter"),
        ({"a": []}, {}, "give a range"),
        ({"a": [1]}, {"maximize": "a"}, "either"),
        ({"a": [1]}, {"tolerance": 0}, "tolerance"),
    ],
)
def test_bad_questions(vary, options, message):
    with pytest.raises(InputError, match=message):
        best(vary, **options)


@pytest.mark.parametrize("more", [{}, {"b": [5, 6]}, {"b": [5, 6], "at": [5]}])
def test_the_plot_marks_the_choice(more):
    found = best({"a": [2, 3, 4]} | more, replications=4, max_replications=4)
    (star,) = [x for x in found.plot(ax=Figure().subplots()).lines if x.get_label() == "chosen"]
    expected = [(3, 10), (3, 5), (10, 0)][len(more)]
    assert tuple(star.get_xydata()[0]) == pytest.approx(expected, abs=0.15)


def test_the_command_on_a_model_file_picks_erlang_cs_answer(tmp_path, capsys):
    (tmp_path / "m.toml").write_text(
        'format = 1\n[sources.calls]\ninterarrival = "exponential(rate=2)"\nroute = ["help-desk"]\n'
        '[stations.help-desk]\nservice = "exponential(mean=1)"\n[run]\nuntil = 300\n'
    )
    words = ["optimize", str(tmp_path / "m.toml"), "--vary", "help-desk.servers=0..6", "--json"]
    cost = "help-desk.servers + 3*help-desk.queue_mean"  # 5.67, 4.52 and 5.12 with 3, 4 and 5
    assert main([*words, "--minimize", cost, "--report", str(tmp_path / "r.html")]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["choice"] == {"stations.help-desk.servers": 4}
    assert found["objective"]["low"] < 4.52 < found["objective"]["high"]
    assert {"status", "contenders", "runs"} <= found.keys()
    assert "Choose 4 servers at help-desk" in (tmp_path / "r.html").read_text()


def test_a_formula_is_worked_out_in_each_run():
    # The size is a plus noise with a variance of 0.4**2 / 12. At its mean, the square would be 0.
    found = best({"a": range(1, 6)}, minimize="(size.mean - 2)*(size.mean - 2)", replications=200)
    assert found.choice == {"a": 2}
    assert abs(found.objective["mean"] - 0.4**2 / 12) < 2 * found.objective["half_width"] < 0.005


def test_a_division_by_zero_drops_the_option_and_warns():
    found = best({"a": range(3)}, minimize="cost.mean/a")
    assert found.choice == {"a": 2}
    assert "division_by_zero" in codes(found)
    with pytest.raises(InputError, match="divided by zero"):
        best({"a": range(3)}, minimize="cost.mean/0")


@pytest.mark.parametrize("per", ["run", "customer"])
def test_a_share_in_the_objective_is_the_built_in_one(per):
    options = {"until": 30, "within": 1, "max_replications": 30, "per": per, "workers": 1}
    options["define"] = "pay = 2*servers"
    found = [
        ps.optimize(Queue(), {"servers": [1, 2, 3]}, maximize=f"20*{x} - pay", **options)
        for x in ("server.service_level", "share(server.wait <= 1)")
    ]
    assert found[0].choice == found[1].choice == {"servers": 2}
    assert found[0].objective["mean"] == pytest.approx(found[1].objective["mean"])
    if per == "customer":
        runs = found[0].best.study.replications["server.service_level"]
        pooled = found[0].best.study.estimates.loc["server.service_level", "mean"]
        assert found[0].objective["mean"] == pytest.approx(20 * pooled - 4)
        assert pooled != pytest.approx(runs.mean())
