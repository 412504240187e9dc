import json

import pytest

import procsim as ps
from procsim.cli import main
from procsim.models.bank import Bank


@pytest.fixture
def ask(capsys):
    def ask(*words):
        words = [*map(str, words), "--replications", "10"]
        assert main(words) == 0
        assert max(map(len, capsys.readouterr().out.splitlines())) <= 80
        assert main([*words, "--json"]) == 0
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return ask


def test_compare_takes_a_grid_of_numbers_and_distributions(ask):
    found = ask("compare", "bank", "--vary", "clerks=3..4", "--vary", "service=uniform(2, 6),4")
    tried = [(s["parameters"]["clerks"], s["parameters"]["service"]) for s in found["scenarios"]]
    assert tried == [(3, "uniform(2, 6)"), (3, "4"), (4, "uniform(2, 6)"), (4, "4")]
    change = found["differences"][0]
    assert change["baseline"] == {"clerks": 3, "service": "uniform(2, 6)"}
    first, second = (s["metrics"][change["metric"]]["mean"] for s in found["scenarios"][:2])
    assert change["low"] < change["mean"] == pytest.approx(second - first)


def test_a_model_file_is_varied_by_its_keys_and_shows_what_changed(ask, tmp_path):
    (tmp_path / "line.toml").write_text(
        """format = 1
        run = { until = 200 }
        sources.jobs = { interarrival = "exponential(mean=1)", route = ["a", "b"] }
        stations.a = { service = "exponential(mean=0.5)" }
        stations.b = { service = "exponential(mean=0.8)" }"""
    )
    found = ask("compare", tmp_path / "line.toml", "--vary", "stations.b.servers=1,2")
    change = found["differences"][0]
    assert (change["metric"], change["finding"]) == ("b.wait_mean", "lower")
    assert change["scenario"] == {"stations.b.servers": 2}


def test_size_names_its_choice(ask):
    found = ask("size", "bank", "--vary", "clerks=3..9", "--target", "clerks.wait_mean <= 1")
    assert found["choice"] == {"clerks": 4}
    assert [s["verdict"] for s in found["scenarios"]] == ["missed", "met"]


def test_validate_reads_a_column_and_counts_what_it_skips(ask, tmp_path):
    (tmp_path / "days.csv").write_text("staff;wait\n3;2,5\n3;closed\n3;1,5\n3;9,5\n")
    claim = ["--metric", "clerks.wait_mean", "--tolerance", 3, "--assurance", 0.8]
    found = ask("validate", "bank", "--observed", tmp_path / "days.csv", "--column", "wait", *claim)
    predicted = ps.replicate(Bank(), replications=10).summary().loc["clerks.wait_mean", "mean"]
    assert found["difference"]["mean"] == pytest.approx(4.5 - predicted)
    assert (found["within"], found["verdict"]) == (2, "undecided")
    assert "line 3" in found["warnings"][0]
