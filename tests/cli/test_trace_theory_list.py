import json

import pandas as pd
import pytest

from procsim.cli import main
from procsim.models import NAMES, data_folder
from procsim.report.traces import VIEWS

RATES = ["--arrival-rate", "2", "--service-rate", "1.25"]


def test_list_names_every_model(capsys):
    assert main(["list"]) == 0
    assert set(NAMES) <= set(capsys.readouterr().out.split())


def test_a_trace_is_printed_and_saved_but_overwrites_nothing(tmp_path, capsys):
    words = ["trace", "barber", "--replay", "interarrival=dice(1, 1)", "--service", "30"]
    assert main([*words, "--csv", str(tmp_path / "t.csv")]) == 0
    assert "departure barber 35" in capsys.readouterr().out
    assert list(pd.read_csv(tmp_path / "t.csv")["clock"]) == [0, 5, 10, 35, 65]
    assert main([*words, "--csv", str(tmp_path / "t.csv")]) == 2


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("name", [*NAMES, *(p.name for p in data_folder().glob("[ecp]*.toml"))])
def test_a_trace_fits_80_columns(monkeypatch, capsys, name, view):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.chdir(data_folder())
    assert main(["trace", name, "--view", view]) == 0
    assert 0 < max(map(len, capsys.readouterr().out.splitlines())) <= 80


def test_a_folded_trace_has_all_that_a_wide_one_has(monkeypatch, capsys):
    words = {}
    for width in ("80", "500"):
        monkeypatch.setenv("COLUMNS", width)
        main(["trace", str(data_folder() / "emergency_department.toml")])
        words[width] = {word.strip("-;") for word in capsys.readouterr().out.split()}
    assert words["80"] == words["500"] > {"imaging.queue_area", "server_idle"}


def test_a_trace_says_who_is_lost_and_what_was_demanded(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "80")
    main(["trace", "queue", "--room", "0", "--replay=interarrival=sequence(1, 1)", "--service=5"])
    lines = [line.split()[:4] for line in capsys.readouterr().out.splitlines()]
    assert lines[3:5] == [["1", "1", "arrival", "1"], ["2", "2", "arrival", "(lost)"]]
    main(["trace", "inventory", "--until", "2", "--replay", "demand=sequence(3, 70)"])
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert lines[0][:7] == ["#", "clock", "period", "event", "demand", "short", "level"]
    assert lines[3][:8] == ["1", "1", "2", "timeout", "(periods)", "70", "13", "0"]


@pytest.mark.parametrize(
    ("words", "measure", "value"),
    [
        ("M/M/1/3", "number_mean", 2.053587),
        ("M/M/1/3", "p0", 0.108038),
        ("M/M/c/K --servers 1 --room 2", "wait_mean", 62.5116 / 60),
        ("M/M/2", "wait_probability", 32 / 45),
        ("erlang-c --servers 2 --within 0", "service_level", 13 / 45),
        ("erlang-b --servers 2", "loss_fraction", 1.28 / 3.88),
        ("M/G/2/2", "loss_fraction", 1.28 / 3.88),
        ("M/M/inf", "number_mean", 1.6),
        ("M/M/2+M --patience-rate 1.25", "number_mean", 1.6),
        ("M/M/1/1/1", "utilization", 1.6 / 2.6),
        ("M/M/inf --until 0.8", "number_end", 1.6 * 0.6321206),
        ("G/G/2 --interarrival-sd 0.5 --service-sd 0.8", "wait_mean", 64 / 45),
    ],
)
def test_theory_reads_kendalls_notation(capsys, words, measure, value):
    assert main(["theory", *words.split(), *RATES, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["metrics"][measure] == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize(
    ("words", "wait"), [("M/D/1", 0.5), ("M/G/1 --service-sd 2", 2.5), ("M/G/1 --discipline ps", 0)]
)
def test_theory_of_one_server(capsys, words, wait):
    assert (
        main(["theory", *words.split(), "--arrival-rate", ".5", "--service-rate", "1", "--json"])
        == 0
    )
    assert json.loads(capsys.readouterr().out)["metrics"]["wait_mean"] == pytest.approx(wait)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("M/M/1", "M/M/1 is unstable"),
        ("M/M/c", "needs --servers"),
        ("M/M/3/2", "at least 3"),
        ("M/M/3 --service-sd 1", "--service-sd does not apply"),
        ("M/D/2/5", "No formula"),
        ("MM1", "Write it like M/M/1"),
    ],
)
def test_theory_refuses_what_it_cannot_answer(capsys, words, message):
    assert main(["theory", *words.split(), *RATES]) == 2
    assert message in capsys.readouterr().err
