import ast
import json
from pathlib import Path

import numpy as np
import pytest

import procsim as ps
from procsim.engine.history import History
from procsim.errors import Message, one_of
from procsim.models import find
from procsim.models.interface import Interface
from procsim.models.kinds import interface_of
from procsim.report.page import write_report


class Raffle(ps.Model):
    """A fourth kind: no fields, no `build`, no SimPy. Each player gets a share of one prize."""

    def __init__(self, rules, edition="first"):
        self.rules, self.edition = rules, edition


class RaffleEngine:
    def __init__(self):
        self.made = []

    def obstacle(self, spec):
        return "a raffle has no clock" if spec.settings.until else None

    def run(self, spec, replication=0, mirror=False):
        self.made.append(replication)
        share = prize(replication) / spec.model.rules["players"]
        return History(spec.settings, 0.0, 1.0, {}, False, variables={"share": share})


def prize(replication):
    return np.random.default_rng(replication).uniform(11, 13)


@interface_of.register(Raffle)
class RaffleInterface(Interface):
    name = "summer-raffle"
    engine = RaffleEngine()
    asked_metrics = ("share",)

    @property
    def parameters(self):
        return self.model.rules

    def parameter_name(self, name):
        return one_of("rule", name, self.parameters)

    def with_values(self, changes):
        return Raffle(self.parameters | dict(changes), self.model.edition)

    def timetables(self, spec):
        return []

    def warnings(self):
        return [Message("caution", "The prize is a guess.")]

    def identity(self):
        return {"code": self.model.edition}


RAFFLE = Raffle({"players": 2})
MEAN_PRIZE = np.mean([prize(number) for number in range(6)])
SIX = {"replications": 6, "workers": 1}
pytestmark = pytest.mark.filterwarnings("ignore::procsim.errors.ResultWarning")


def test_a_new_kind_is_replicated_by_its_own_engine():
    study = ps.replicate(RAFFLE, **SIX)
    assert (study.model, study.parameters) == ("summer-raffle", {"players": 2})
    assert study.estimates["mean"]["share"] == pytest.approx(MEAN_PRIZE / 2)
    assert study.shown == ["share"] and "The prize is a guess." in study.warnings
    with pytest.raises(ps.InputError, match="Cannot run summer-raffle: a raffle has no clock"):
        ps.simulate(RAFFLE, until=5)


def test_a_new_kind_is_compared_and_sized():
    compared = ps.compare(RAFFLE, {"players": [2, 3]}, **SIX).to_dict()
    means = [one["metrics"]["share"]["mean"] for one in compared["scenarios"]]
    assert means == pytest.approx([MEAN_PRIZE / 2, MEAN_PRIZE / 3])
    # The prize is 11 to 13, so three players get at least 3.67, and four at most 3.25.
    assert ps.size(RAFFLE, {"players": range(1, 7)}, "share<=3.5", workers=1).choice == {
        "players": 4
    }


def test_a_new_kind_is_stored_and_resumed_by_its_identity(tmp_path):
    ps.replicate(RAFFLE, replications=4, workers=1, out=tmp_path)
    RaffleInterface.engine.made.clear()
    ps.replicate(RAFFLE, **SIX, out=tmp_path, resume=True)
    assert RaffleInterface.engine.made == [0, 4, 5]  # the first is made again, as a check
    assert ps.load(tmp_path).estimates["mean"]["share"] == pytest.approx(MEAN_PRIZE / 2)
    assert json.loads((tmp_path / "run.json").read_text())["parameters"] == {"players": 2}
    with pytest.raises(ps.InputError, match="the model's code has changed"):
        ps.replicate(Raffle(RAFFLE.rules, "second"), **SIX, out=tmp_path, resume=True)


def test_a_new_kind_gets_a_report(tmp_path):
    write_report(ps.replicate(RAFFLE, **SIX), tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("summer-raffle", "players", "The prize is a guess."))


def test_only_the_package_of_models_asks_for_the_kind():
    package, asking = Path(ps.__file__).parent, set()
    for path in package.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            is_test = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "isinstance"
            if is_test or isinstance(node, ast.Compare | ast.MatchClass):
                names = {getattr(part, "id", None) for part in ast.walk(node)}
                if names & {"FileModel", "ScriptModel"}:
                    asking.add(path.relative_to(package).parent.as_posix())
    # A roster is written into a model file, so it takes no other kind.
    assert asking <= {"models", "scripts", "analysis/rostering"} and "models" in asking


def test_the_second_wait_is_exact_per_customer_and_beside_a_definition():
    options = {"per": "customer", "define": {"twice": "2 * second.wait_mean"}, "replications": 2}
    study = ps.replicate(find("second-delay"), **options)
    assert study.exact["second.wait_mean"][0] == pytest.approx(2 / 3)
