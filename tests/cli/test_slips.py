"""Slips that would otherwise give a plausible wrong answer, or a puzzle."""

import json
import sys

import pytest

import procsim as ps
from procsim.cli import main
from procsim.models import data_folder, find

CENTRE = str(data_folder() / "call_centre.toml")
MODEL = """
import procsim as ps
print("loading")

class Shop(ps.Model):
    tills = 1

    def build(self, sim):
        print("building")
        till = ps.Station(sim, name="till")
        {}
"""


@pytest.fixture
def shop(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def write(line):
        (tmp_path / "shop.py").write_text(MODEL.format(line))
        return ["run", str(tmp_path / "shop.py"), "--until", "5", "--replications", "2"]

    return write


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", CENTRE, "--time-unit", "minute"], "would not convert"),
        (["run", "bank", "--time-unit", "second"], "would not convert"),
        (["size", "bank", "--vary", "clerks=1..3", "--target", "utilization<=80"], "80% or 0.8"),
        (["run", "--clerks", "2", "bank"], "model comes before its flags"),
        (["run", CENTRE, "--servers", "4"], "--set stations.agents.servers=VALUE"),
    ],
)
def test_a_slip_is_refused_with_its_fix(capsys, words, message):
    assert main(words) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("workers", ["1", "2"])
def test_what_a_model_prints_stays_out_of_the_json(shop, capfd, workers, one_process):
    assert main([*shop("pass"), "--json", "--workers", workers]) == 0
    printed = capfd.readouterr()
    assert "Nobody arrived" in json.loads(printed.out)["warnings"][0]
    assert "loading" in printed.err


def test_bad_input_from_a_models_code_names_its_line_and_its_run(shop, capsys):
    assert main(shop("till.serve(-1)")) == 2
    message = capsys.readouterr().err
    assert "shop.py, line 11" in message and "replication 0 of seed 0" in message


def test_an_attribute_that_is_no_field_says_how_to_become_a_flag(shop, capsys):
    assert main([*shop("pass"), "--tills", "2"]) == 2
    assert "@dataclass" in capsys.readouterr().err


def test_the_answer_is_about_the_longest_wait():
    assert "(q2)" in ps.replicate(find("feedback-network"), replications=10).answer


def test_validation_counts_the_misses_so_far_and_doubts_single_customers():
    options = {"metric": "clerks.wait_mean", "tolerance": 1, "assurance": 0.8, "replications": 30}
    assert "at least 26," in ps.validate(find("bank"), [2.2] * 5 + [9], **options).answer
    single = ps.validate(find("bank"), [0, 0, 0, 1, 2, 9, 14, 0, 0, 12], **options)
    assert "not one customer's" in single.warnings[-1]


def test_the_help_of_a_model_names_the_scales(capsys):
    main(["run", "bank", "--help"])
    assert "--set scale.arrivals=1" in capsys.readouterr().out
