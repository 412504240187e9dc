import io
import json
import re
import subprocess
import sys
from dataclasses import dataclass

import pytest

import procsim as ps
from procsim.cli import main, output, run_model
from procsim.errors import Message, ResultWarning


def test_help_lists_the_commands_without_the_slow_imports():
    code = (
        "import sys; from procsim.cli import main; main(['--help']);"
        "print('slow:', {'numpy', 'pandas', 'scipy', 'simpy'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "slow: set()" in done.stdout
    for name in ("run", "compare", "size", "validate"):
        assert re.search(rf"^\W*{name} ", done.stdout, re.MULTILINE)


@pytest.mark.parametrize("command", ["run", "size", "trace"])
def test_help_has_the_model_first_and_leaves_rare_flags_to_help_all(command, capsys):
    assert main([command, "bank", "--help"]) == 0
    short = capsys.readouterr().out
    assert short.index("--clerks 3") < short.index("--until") < short.index("--help-all")
    assert "--max-visits" not in short and "--stdin" not in short
    assert main([command, "bank", "--help-all"]) == 0
    assert "--max-visits" in capsys.readouterr().out


def test_the_help_of_theory_lists_its_flags(capsys):
    main(["theory", "--help"])
    assert "--arrival-rate" in capsys.readouterr().out


def test_a_built_in_module_runs_as_the_command_does(capsys):
    flags = ["--clerks", "4", "--replications", "3"]
    code = [sys.executable, "-X", "utf8", "-m", "procsim.models.bank", *flags]
    done = subprocess.run(code, capture_output=True, encoding="utf-8")
    main(["run", "bank", *flags])
    assert (done.stdout, done.stderr, done.returncode) == (capsys.readouterr().out, "", 0)


@dataclass(frozen=True)
class Own(ps.Model):
    value: float = 1

    def build(self, sim):
        ps.Tally(sim, "x").record(self.value)


def test_a_users_module_runs_its_own_class(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["own.py", "--value", "-2.5", "--until", "1", "--json"])
    with pytest.raises(SystemExit) as stop:
        run_model(Own)
    assert stop.value.code == 0
    assert json.loads(capsys.readouterr().out)["metrics"]["x.mean"]["mean"] == -2.5


@pytest.mark.parametrize("words", ["", "run bank", "trace", "theory M/M/1", "list"])
def test_the_version(capsys, words):
    assert main([*words.split(), "--version"]) == 0
    assert capsys.readouterr().out.strip() == ps.__version__


@pytest.mark.parametrize(
    "name", ["every", "clock", "interval", "script", "stop", "value", "as_written"]
)
@pytest.mark.parametrize("form", ["--{} -2.5", "--{}=-2.5"])
def test_a_models_field_keeps_its_flag(tmp_path, capsys, name, form):
    (file := tmp_path / "own.py").write_text(
        "import dataclasses, procsim as ps\n"
        "@dataclasses.dataclass(frozen=True)\n"
        "class Own(ps.Model):\n"
        f"    {name}: float = 1\n"
        "    def build(self, sim):\n"
        "        ps.Station(sim, name='x')\n"
    )
    flag = form.format(name.replace("_", "-")).split()
    assert main(["run", str(file), *flag, "--until", "1", "--replications", "2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["parameters"] == {name: -2.5}


def test_a_whole_number_may_be_written_with_a_point_or_an_exponent(capsys):
    assert main(["run", "bank", "--seed", "1e3", "--replications=2.0", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["seed"], found["replications"]) == (1000, 2)


def test_a_printed_warning_keeps_its_code(monkeypatch, capsys):
    monkeypatch.setattr(output, "invocation", output.Invocation([]))
    for warning in (Message("a", "A."), ResultWarning(Message("b", "B.")), "C.", "A."):
        output.show_warning(warning)
    assert [message.code for message in output.invocation.warned] == ["a", "b", "other"]
    assert capsys.readouterr().err == "Warning: A.\nWarning: B.\nWarning: C.\n"


def test_bad_input_in_a_users_file_gives_its_line(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "OWN.PY").write_text("import procsim\n\nprocsim.Exponential(mean=-1)\n")
    assert main(["run", str(tmp_path / "OWN.PY")]) == 2
    assert "OWN.PY, line 3." in capsys.readouterr().err


def test_a_terminal_without_unicode_still_gets_the_answer(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(raw := io.BytesIO(), "ascii"))
    assert main(["run", "bank", "--replications", "10"]) == 0
    assert b" +- " in raw.getvalue()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("rnu", "Did you mean 'run'"),
        ("run", "MODEL"),
        ("run bnak", "Did you mean 'bank'"),
        ("run \x1b[2J", r"\x1b[2J"),
        ("run bank --clerk 2", "Did you mean '--clerks'"),
        ("run bank --replicatons 2", "Did you mean '--replications'"),
        ("run bank --clerks", "needs a value"),
        ("run bank --clerks 0", "1 or more"),
        ("run bank --clerks 2 --clerks 3", "given twice"),
        ("run bank --arrival-rate -1", "above 0"),
        ("run bank --arrival-rate nan", "nan"),
        ("run bank --service uniform(2, 6)", "quotes"),
        ("run bank --service expo(mean=1)", "Unknown distribution"),
        ("run bank --set clerks", "NAME=VALUE"),
        ("run bank --seed x", "--seed"),
        ("run bank --seed 1.6", "--seed must be a whole number, not '1.6'"),
        ("run bank --replications 2.7", "--replications must be a whole number"),
        ("run bank --max_visits=25e-1", "whole number"),
        ("run bank --only 0.4", "whole number"),
        ("run bank --clerks 2.5", "whole number"),
        ("trace bank --rows 2.5", "whole number"),
        ("compare bank --vary clerks=2,3 --workers 1.2", "whole number"),
        ("calibrate log.csv --servers 1.5", "whole number"),
        ("theory M/M/1 --population 3.5", "whole number"),
        ("run bank --metric clerks.service_level", "needs --within"),
        ("run bank --within 5 --metric system.service_level", "mean 'clerks.service_level'"),
        ("run bank --until -5", "above 0"),
        ("run bank --warmup 500", "warm-up"),
        ("run bank --warmup soon", "the word auto"),
        ("run bank --records", "needs --out"),
        ("run bank --only 3 --replications 5", "one run"),
        ("run bank --report page.txt", ".html"),
        ("run bank --report nowhere/page.html", "no folder"),
        ("run bank --replay nowhere.csv", "nowhere.csv"),
        ("run bank --start nowhere.toml", "nowhere.toml"),
        ("run bank --replay service=1 --replay service=2", "twice"),
        (f"run bank --out {__file__}", "is a file"),
        (f"run bank --out {__file__}/inside", "inside"),
        ("compare bank", "--vary"),
        ("compare bank --vary clerks=4..2", "must go up"),
        ("compare bank --vary clerks=2 --vary clerks=3", "twice"),
        ("size bank --vary clerks=0..3 --target clerks.wait_mean<2", "1 or more"),
        ("size bank --vary clerks=1..3 --target clerks.wait_mean", "quotes"),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(words, message, capsys):
    assert main(words.split(" ")) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("Error: ")
    assert message in err
