import json

import pytest

from procsim.cli import main
from procsim.inputs.calibration import choice

# One server. The waits are 0, 45, 30 and 0 seconds, and 0, 30, 15 and 0 without the pause.
LOG = """\ufeffid,in,desk,out
1,12:00:00,12:00:00,12:01:00
2,12:00:30,12:01:15,12:01:45
3,12:01:15,12:01:45,12:02:30
4,12:03:00,12:02:50,12:03:30
5,12:04:00,12:04:00,12:04:45
"""


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.setattr(choice, "REPLICATIONS", (5, 20))
    (tmp_path / "log.csv").write_text(LOG, encoding="utf-8")
    columns = ["--arrival", "in", "--start", "desk", "--end", "out"]
    return ["calibrate", str(tmp_path / "log.csv"), *columns, "--replications", "20"]


def test_json_holds_the_three_waits_and_the_skipped_rows(command, capsys):
    assert main([*command, "--time-unit", "seconds", "--json"]) == 0
    content = json.loads(capsys.readouterr().out)
    assert (content["rows"], content["servers"]) == (4, 1)
    assert content["skipped"] == [
        {"line": 5, "reason": "service starts before the arrival", "code": "start_before_arrival"}
    ]
    assert content["observed"] == {"wait_mean": 75 / 4, "service_mean": 45, "abandon_fraction": 0}
    assert content["replayed"] == {"wait_mean": 45 / 4, "service_mean": 45}
    assert content["fitted"]["low"] < content["fitted"]["wait_mean"] < content["fitted"]["high"]
    assert "does not reproduce" in content["warnings"][-1]
    assert content["warning_codes"][-1] == "log_not_reproduced"
    assert len(content["warning_codes"]) == len(content["warnings"])


def test_the_written_model_runs_to_the_fitted_wait(command, tmp_path, capsys):
    model = str(tmp_path / "model.toml")
    assert main([*command, "--write", model, "--json"]) == 0
    fitted = json.loads(capsys.readouterr().out)["fitted"]
    assert main(["run", model, "--replications", "20", "--json"]) == 0
    metrics = json.loads(capsys.readouterr().out)["metrics"]
    assert metrics["server.wait_mean"]["mean"] == pytest.approx(fitted["wait_mean"])


def test_the_written_model_repeats_that_it_failed_its_check(command, tmp_path, capsys):
    model = str(tmp_path / "model.toml")
    assert main([*command, "--time-unit", "seconds", "--write", model]) == 0
    capsys.readouterr()
    assert main(["run", model, "--replications", "3", "--json"]) == 0
    content = json.loads(capsys.readouterr().out)
    assert "does not reproduce" in content["warnings"][content["warning_codes"].index("caution")]


def test_an_existing_file_is_left_alone(command, tmp_path, capsys):
    (model := tmp_path / "model.toml").write_text("# mine")
    assert main([*command, "--write", str(model)]) == 2
    assert "choose another name" in capsys.readouterr().err
    assert model.read_text() == "# mine"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--servers", "0"], "servers must be a whole number"),
        (["--time-unit", "minuet"], "Did you mean 'minute'"),
        (["--duration", "id"], "--end or --duration, not both"),
        (["--date", "when"], "Unknown column 'when'"),
    ],
)
def test_bad_flags_exit_with_one_message(command, capsys, flags, message):
    assert main([*command, *flags]) == 2
    out, err = capsys.readouterr()
    assert (out, message in err) == ("", True)
