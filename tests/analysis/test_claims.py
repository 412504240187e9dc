"""`compare` and `size` with uncertain inputs, against M/M/c and arithmetic."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest

import procsim as ps
from procsim import theory
from procsim.analysis.execution.replications import Replications
from procsim.errors import code_of
from procsim.models.file import parse_model
from procsim.report.page import write_report
from tests.analysis.toys import builtin

ERRORS = {"arrivals": 0.08, "service": 0.06}
LONG = {"customers": 3000, "warmup": 50, "workers": 1}


def mmc(rate, **values):
    gaps = f"exponential(rate={rate})"
    return builtin("queue", interarrival=gaps, service="exponential(mean=1)", **values)


def worst_wait(rate, servers, errors=ERRORS):
    """The longest mean wait of M/M/c among the inputs that are 1.96 standard errors away."""
    waits = []
    for angle in np.linspace(0, math.pi / 2, 20):
        come = rate * math.exp(1.96 * errors["arrivals"] * math.cos(angle))
        time = math.exp(1.96 * errors["service"] * math.sin(angle))
        if come * time >= servers:
            return math.inf
        waits.append(theory.mmc(come, 1 / time, servers)["wait_mean"])
    return max(waits)


@dataclass(frozen=True)
class Formula(ps.Model):
    """`x.mean` is a formula of two inputs, each 1 unless it is moved, plus a little noise."""

    formula: object = None
    c: float = 1
    noise: float = 0

    settings = ps.Settings(until=1, replications=20)
    headline = ("x.mean",)

    def build(self, sim):
        a, b = (sim.stream(name, ps.Constant(1))() for name in "ab")
        ps.Tally(sim, "given.c").record(self.c)  # so c has an effect where the formula is flat
        luck = sim.stream("luck", ps.Uniform(0, 2))() - 1
        for name, value in zip("xyz", np.atleast_1d(self.formula(a, b, self.c)), strict=False):
            ps.Tally(sim, name).record(float(value) + self.noise * luck * (1 + self.c))


def sized(formula, target, values=range(1, 30), noise=0.0, **options):
    options = {"uncertain": {"a": 0.04, "b": 0.03}, "workers": 1} | options
    return ps.size(Formula(formula, noise=noise), {"c": values}, target, **options)


@pytest.fixture
def made(monkeypatch):
    """How many runs are simulated, for each value of `c`."""
    counts, add = Counter(), Replications.add

    def counted(runs, measured):
        counts[runs.simulator.interface.value("c")] += 1
        add(runs, measured)

    monkeypatch.setattr(Replications, "add", counted)
    return counts


def test_the_safe_choice_is_that_of_erlang_c_at_the_worst_inputs():
    ask = (mmc(8), {"servers": range(9, 16)}, "wait_mean<=0.3")
    plain, found = ps.size(*ask, **LONG), ps.size(*ask, uncertain=ERRORS, **LONG)
    assert found.choice == {"servers": 10}
    assert worst_wait(8, 11) > 0.3 > worst_wait(8, 12)
    assert found.safe_choice == {"servers": 12}
    assert found.answer.startswith(plain.answer)
    assert found.answer.endswith("To be safe against their error, choose servers=12.")
    whole, before = found.to_dict(), plain.to_dict()
    assert whole.pop("safe_choice") == {"servers": 12}
    assert whole | {"answer": ""} == before | {"answer": ""}
    assert plain.safe_choice is None
    shown = found.typed_tables()[1].columns[1].cells[-1].value
    assert shown == pytest.approx(worst_wait(8, 12), rel=0.15)  # its standard error is 4%


def test_the_safe_choice_meets_the_target_of_the_true_system():
    """Fitted rates lie at even quantiles about the true one, which needs 35 servers, narrowly."""

    def wait(rate):
        def formula(a, b, c):
            return min(theory.mmc(rate * a, 1 / b, c)["wait_mean"], 9) if rate * a * b < c else 9

        return formula

    target = 0.98 * theory.mmc(30, 1, 34)["wait_mean"]
    rates = {z: 30 * math.exp(0.05 * z) for z in (-2.4, -1.75)}
    found = {z: sized(wait(x), f"x.mean<={target}", range(34, 45), 1e-4) for z, x in rates.items()}
    assert found[-1.75].choice["c"] < 35 <= found[-1.75].safe_choice["c"]  # 96% of logs are higher
    assert found[-2.4].safe_choice["c"] < 35  # it is no safer than it says


def test_each_target_is_tried_in_its_own_direction():
    def formula(a, b, c):
        return 100 * a / c, c * b / a

    # At worst, x is 8.2% higher, and y is 9.3% lower.
    ask = {"values": range(20, 24), "noise": 1e-4}
    assert sized(formula, ["x.mean<=5.1", "y.mean>=10"], **ask).safe_choice == {"c": 22}
    assert sized(formula, ["x.mean<=5.1", "y.mean>=20.5"], **ask).safe_choice == {"c": 23}
    found = sized(formula, ["x.mean<=5.1", "x.mean>=4.7"], **ask)
    assert (found.choice, found.to_dict()["safe_choice"]) == ({"c": 20}, None)
    assert found.answer.endswith(
        "No value up to c=23 is safe against their error. Collect more data."
    )


@pytest.mark.parametrize("load", [lambda a, b: a * b, lambda a, b: a / b, lambda a, b: 1 / (a * b)])
def test_a_metric_that_is_flat_at_zero_gives_no_false_safety(load):
    """The load may be 10.3% higher. One input alone cannot raise it by 9%."""
    found = sized(
        lambda a, b, c: max(100 * load(a, b) - c, 0), "x.mean<=0.1", [110, 111], replications=300
    )
    assert (found.choice, found.safe_choice) == ({"c": 110}, {"c": 111})


def test_a_safe_choice_that_the_error_could_overload_is_warned_of():
    found = ps.size(mmc(0.9), {"servers": [1]}, "wait_mean<=99", uncertain=ERRORS, customers=100)
    assert found.safe_choice == {"servers": 1}
    assert "error_overloads" in map(code_of, found.warnings)


def test_a_choice_may_be_safe_itself_or_there_may_be_none():
    found = sized(lambda a, b, c: max(a - c, 0), "x.mean<=0", [2, 3])
    assert found.safe_choice == found.choice == {"c": 2}
    assert "It is still enough" in found.answer
    found = sized(lambda a, b, c: a, "x.mean<=0.5", [2])
    assert found.to_dict()["safe_choice"] is None
    assert found.answer.endswith("So there is no safe choice either.")


@pytest.mark.parametrize(("noise", "antithetic"), [(0, False), (1e-4, True)])
def test_each_value_costs_at_most_the_inputs_plus_three_times_its_plain_runs(
    made, noise, antithetic
):
    def formula(a, b, c):
        return 100 * a / c, 100 * b / c, 100 * a / b / c

    ask = {"target": "*.mean<=5.1", "noise": noise, "antithetic": antithetic}
    sized(formula, values=[20], uncertain=None, **ask)
    plain = made.pop(20)
    assert sized(formula, values=[20, 25], **ask).safe_choice == {"c": 25}
    assert plain < made[20] <= 5 * plain
    assert plain < made[25] <= 5 * plain


def test_sizing_resumes_from_a_folder_with_no_errors_stated(tmp_path, made):
    ask = (lambda a, b, c: 100 * a * b / c, "x.mean<=5.1", range(19, 30), 1e-4)
    whole = sized(*ask).to_dict()
    sized(*ask, uncertain=None, out=tmp_path)
    made.clear()
    assert sized(*ask, out=tmp_path, resume=True).to_dict() == whole
    assert 19 not in made
    made.clear()
    assert sized(*ask, out=tmp_path, resume=True).to_dict() == whole
    assert not made


def test_another_server_helps_whatever_the_error_although_the_intervals_overlap():
    assert worst_wait(8, 11) > theory.mmc(8, 1, 10)["wait_mean"]
    ask = {"metric": "wait_mean", "replications": 20, **LONG}
    plain = ps.compare(mmc(8), {"servers": [10, 11]}, **ask)
    found = ps.compare(mmc(8), {"servers": [10, 11]}, uncertain=ERRORS, **ask)
    assert (found.differences, found.best, found.survives) == (
        plain.differences,
        plain.best,
        [True],
    )
    assert found.answer == plain.answer + " This difference survives the error in the inputs."
    assert "survives" not in plain.to_dict()["differences"][0]


@pytest.mark.parametrize(("error", "survives"), [(0.01, True), (0.1, False)])
def test_a_cost_whose_order_turns_with_the_load_is_in_doubt(error, survives, tmp_path):
    def saving(rate):
        return theory.mmc(rate, 1, 3)["queue_mean"] - theory.mmc(rate, 1, 4)["queue_mean"] - 0.45

    assert saving(2) > 0
    assert (saving(2 * math.exp(-1.96 * error)) > 0) == survives
    found = ps.compare(
        mmc(2),
        {"today": {"servers": 3}, "more": {"servers": 4}},
        define={"cost": "0.45*servers + server.queue_mean"},
        metric="cost",
        uncertain={"arrivals": error},
        **LONG,
    )
    (change,) = found.to_dict()["differences"]
    assert (change["finding"], change["survives"]) == ("lower", survives)
    assert ('lowest with "more" (tied with "today")' in found.answer) != survives
    word = "survives" if survives else "in doubt"
    assert word in found.answer
    assert found.tables()[0]["finding"].tolist() == ["baseline", f"lower, {word}"]
    assert word in found.sheets()[0].content.frame()["input error"].tolist()
    assert found.summary()["survives"].tolist() == [None, survives]


def test_the_best_is_tied_with_one_that_the_error_could_put_ahead(tmp_path):
    def formula(a, b, c):
        return [9, a, 1.05 * b][int(c)]

    ask = (Formula(formula, noise=1e-4), {"old": {"c": 0}, "A": {"c": 1}, "B": {"c": 2}})
    assert "tied" not in ps.compare(*ask, uncertain={"a": 0.01, "b": 0.01}).answer
    found = ps.compare(*ask, uncertain={"a": 0.02, "b": 0.02})
    assert found.survives == [True, True]
    assert 'lowest with "A" (tied with "B")' in found.answer
    write_report(found, tmp_path / "page.html")
    assert "survives" in (tmp_path / "page.html").read_text("utf-8")


def test_the_error_moves_a_scenario_on_top_of_its_own_scale():
    model = Formula(lambda a, b, c: (a - 1) ** 2, noise=1e-4)
    found = ps.compare(model, {"scale.a": [1, 1.1, 2]}, uncertain={"a": 0.05})
    assert found.survives == [False, True]  # at a = 0.91, a tenth more is nearer to 1
    assert "could remove the difference for scale.a=1.1. The other one survives it." in found.answer


@pytest.mark.parametrize("runs", [4, 12, 60])
def test_a_comparison_costs_at_most_the_inputs_plus_three_times_the_plain_one(made, runs):
    model = Formula(lambda a, b, c: (a**c * c, b * c + a * c * c, c * a / b**c), noise=1e-4)
    errors = {"a": 0.02, "b": 0.02}
    found = ps.compare(
        model, {"c": [1, 2, 3]}, metric="*.mean", replications=runs, uncertain=errors
    )
    assert found.survives == [True] * 6
    assert 3 * runs < made.total() <= 5 * 3 * runs


SHOP = """
format = 1
run.until = 60
uncertainty = { arrivals = 0.05, patience = 0.1 }
sources.buyers = { interarrival = "exponential(mean=2)", route = "till" }
stations.till = { service = "exponential(mean=1)", patience = 3 }
"""


def test_a_scenario_may_lack_an_uncertain_input():
    vary = {"today": {}, "patient": {"till.patience": "none"}}
    found = ps.compare(parse_model(SHOP, "shop.toml"), vary, metric="till.served", replications=40)
    assert found.survives == [True]


@pytest.mark.parametrize(
    "ask",
    [
        lambda x: ps.optimize(x, {"till.servers": [1, 2]}, minimize="till.servers", replications=4),
        lambda x: ps.roster(x, "wait_mean<=9", every=60, replications=4, max_replications=4),
        lambda x: ps.validate(x, [1, 2], metric="till.wait_mean", tolerance=9, assurance=0.5),
    ],
)
def test_the_other_questions_say_that_they_take_the_inputs_as_exact(ask):
    exact = "\n".join(line for line in SHOP.splitlines() if "uncertainty" not in line)
    for text, said in ((SHOP, 1), (exact, 0)):
        codes = list(map(code_of, ask(parse_model(text, "shop.toml")).warnings))
        assert codes.count("inputs_exact") == said
