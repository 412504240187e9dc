import json
import re
import shlex
import sys

import pytest

import procsim as ps
from procsim.cli import main
from procsim.models import data_folder
from procsim.models.bank import Bank

FAULTY = """
from dataclasses import dataclass
import procsim as ps

@dataclass(frozen=True)
class Faulty(ps.Model):
    limit: float = 2  # the largest draw that it survives
    loud: bool = False
    seed: int = 0

    def build(self, sim):
        draw = sim.stream("x", ps.Uniform(0, 1))()
        ps.Tally(sim, "x").record(draw)
        if draw > self.limit:
            open(f"no such file {draw}")
"""


@pytest.fixture
def faulty(tmp_path):
    (tmp_path / "my model.py").write_text(FAULTY)
    return str(tmp_path / "my model.py")


@pytest.fixture
def run(capsys):
    def run(*words):
        assert main(["run", *map(str, words), "--json"]) == 0
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return run


def test_the_default_table_fits_a_screen_and_repeats(capsys):
    main(["run", "bank"])
    out, err = capsys.readouterr()
    assert len(out.splitlines()) <= 24
    assert max(map(len, out.splitlines())) <= 80
    assert all(word in out for word in ("seed 0", "simpy", "clerks.wait_mean", "95% interval"))
    main(["run", "bank"])
    assert (capsys.readouterr().out, err) == (out, "")


def test_the_json_is_the_librarys_study(run):
    found = run("bank", "--clerks=4", "--arrival_rate", 0.7, "--seed", 5, "--replications", 4)
    study = ps.replicate(Bank(clerks=4, arrival_rate=0.7), seed=5, replications=4)
    assert found == study.to_dict()
    keys = "format model parameters seed replications confidence time_unit warmup engine warnings"
    assert set(keys.split()) < set(found)
    row = found["metrics"]["clerks.wait_mean"]
    assert {"mean", "half_width", "low", "high", "n", "exact"} < set(row)


def test_metric_picks_rows_by_name_or_pattern(run):
    found = run("bank", "--replications", 2, "--metric", "*.served", "--metric", "wait_max")
    assert found["shown"] == ["clerks.served", "system.served", "clerks.wait_max"]


def test_a_warning_is_one_line_on_standard_error_and_in_the_json(capsys):
    flags = ["--service", "normal(mean=9, sd=9)", "--replications", "2", "--json"]
    assert main(["run", "bank", *flags]) == 0
    out, err = capsys.readouterr()
    assert err.splitlines() == [f"Warning: {text}" for text in json.loads(out)["warnings"]]
    assert (err.count("cut off at zero"), err.count("no steady state")) == (1, 1)


def test_the_loading_dock_table_replays(run, tmp_path):
    table = data_folder() / "loading_dock.csv"
    found = run("queue", "--room", 2, "--replay", table, "--out", tmp_path, "--records")
    assert (found["replications"], found["metrics"]["server.lost"]["mean"]) == (1, 2)
    visits = ps.load(tmp_path).visits
    assert list(visits["customer"][visits["outcome"] == "lost"]) == [8, 12]
    assert visits["end"].iloc[-1] == pytest.approx(593.7851, abs=0.001)


def test_a_stream_is_fed_from_text_or_a_file(run, tmp_path):
    (tmp_path / "a=b.csv").write_text("service\n43\n36\n34\n")
    feeds = ["--replay", "interarrival=55,32,24", "--replay", f"service={tmp_path}/a=b.csv"]
    waits = run("queue", *feeds)["metrics"]["server.wait_mean"]["mean"]
    assert waits == pytest.approx((0 + 11 + 23) / 3)


def test_a_gap_in_a_fed_file_is_refused(tmp_path, capsys):
    (tmp_path / "s.csv").write_text("service\n43\n5\nlost\n34\n7\n")
    assert main(["run", "queue", "--replay", f"service={tmp_path}/s.csv"]) == 2
    assert "line 4" in capsys.readouterr().err


def test_a_distribution_may_be_a_table(run, tmp_path):
    (tmp_path / "t.csv").write_text("minutes,probability\n2,0.25\n4,0.75\n")
    found = run("bank", "--service", tmp_path / "t.csv", "--replications", 2)
    assert found["parameters"]["service"] == "discrete({2: 0.25, 4: 0.75})"


def test_a_models_fields_are_flags_and_appear_in_its_help(run, faulty, capsys):
    found = run(faulty, "--loud", "--set", "seed=4", "--until", 1)
    assert (found["parameters"], found["seed"]) == ({"limit": 2, "loud": True, "seed": 4}, 0)
    assert run(faulty, "--no-loud", "--until", 1)["parameters"]["loud"] is False
    assert main(["run", faulty, "--help"]) == 0
    out = capsys.readouterr().out
    assert all(text in out for text in ("--limit 2", "the largest draw", "--set seed=0", "--until"))


@pytest.mark.parametrize(
    "words",
    [
        ["run", "--limit", "0.95"],
        ["run", "--limit", "0.95", "--warmup", "auto", "--no-drain"],
        ["compare", "--vary", "limit=1,0.95", "--antithetic"],
    ],
)
@pytest.mark.skipif(sys.platform == "win32", reason="reads the command as sh would")
def test_a_fault_keeps_its_traceback_and_gives_the_command_that_repeats_it(faulty, words, capsys):
    assert main([words[0], faulty, *words[1:], "--until", "1", "--seed", "8"]) == 1
    trace, _, command = capsys.readouterr().err.partition("To repeat it: procsim")
    assert "FileNotFoundError" in trace and "seed 8" in trace
    assert re.findall(r'File "(.*)", line', trace) == [faulty]
    assert main(shlex.split(command)) == 1
    assert capsys.readouterr().err.startswith(trace)


def test_only_gives_that_row_of_the_study(run):
    one = run("bank", "--only", 3, "--antithetic")["metrics"]["clerks.wait_mean"]["mean"]
    study = ps.replicate(Bank(), replications=4, antithetic=True)
    assert one == study.replications["clerks.wait_mean"][3]


def test_an_edited_model_file_cannot_resume(run, faulty, tmp_path, capsys):
    flags = ["--until", "1", "--out", str(tmp_path / "out"), "--resume"]
    found = run(faulty, *flags)
    saved = json.loads((tmp_path / "out" / "run.json").read_text())
    assert saved.pop("versions")["procsim"] == ps.__version__
    assert saved.pop("record_lines") == {}
    assert saved.pop("states_its_unit") is False
    assert saved == found == run(faulty, *flags)
    (tmp_path / "my model.py").write_text(FAULTY.replace("record(draw)", "record(2 * draw)"))
    assert main(["run", faulty, *flags]) == 2
    assert "code has changed" in capsys.readouterr().err
