"""A script's files, input, output and failures, as the command line shows them."""

import json
import logging
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import procsim as ps
from procsim.cli import main

FEW = ("--replications", "3", "--workers", "1")


def metrics(capsys, *words, after=()):
    assert main(["run", *words, *FEW, "--json", *after]) == 0
    printed = capsys.readouterr()
    assert "mean wait" not in printed.err
    return json.loads(printed.out)["metrics"]


def test_as_written_prints_just_what_python_prints(queue, capsys):
    script = queue(
        "import numpy as np\nrandom.seed(7)",
        tail="print(np.random.default_rng(1).random(), desk.queue, type(desk))",
    )
    assert main(["run", script, "--as-written"]) == 0
    printed = capsys.readouterr()
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert printed.out == done.stdout and "desk.wait_mean" in printed.err


def test_no_state_survives_in_a_neighbour_or_a_logger(queue, write, capsys):
    write("calls = []\ndef count():\n    calls.append(1)\n    return len(calls)", "tally.py")
    head = """import logging, tally
log = logging.getLogger("shop")
log.addHandler(logging.StreamHandler())"""
    script = queue(head, tail="seen = tally.count() + len(log.handlers)")
    assert metrics(capsys, script, "--value", "seen")["seen"]["mean"] == 2
    assert "tally" not in sys.modules and not logging.getLogger("shop").handlers


def test_it_reads_its_files_and_never_writes_them(queue, write, capsys, tmp_path):
    write("5\n", "data/rate.txt"), write("mine\n", "results.csv")
    tail = """
        import glob, os, numpy, pandas
        os.chdir(os.path.dirname(os.path.abspath(__file__)))
        assert glob.glob("data/*.txt")
        rate = float(numpy.loadtxt("data/rate.txt"))
        with open("results.csv", "a") as file:
            file.write("more\\n")
        lines = len(open("results.csv").readlines())
        pandas.Series(waits).to_csv("data/rate.txt")
        os.makedirs("plots", exist_ok=True)
    """
    script = queue(tail=tail)
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    found = metrics(capsys, script, "--value", "rate", "--value", "lines")
    assert (found["rate"]["mean"], found["lines"]["mean"]) == (5, 2)
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before


def test_plots_open_no_window_and_leave_no_figure(queue, capsys):
    from matplotlib import pyplot

    head = "import matplotlib\nmatplotlib.use('TkAgg')\nimport matplotlib.pyplot as plt"
    before = pyplot.get_fignums()
    metrics(capsys, queue(head, tail="plt.hist(waits)\nplt.show()"))
    assert pyplot.get_fignums() == before


def test_input_and_arguments(queue, write, capsys):
    head = """import argparse, sys
parser = argparse.ArgumentParser()
parser.add_argument("--seed", type=float, required=True)
total = parser.parse_args().seed + int(input("How many? ")) + int(sys.stdin.readline())"""
    script, answers = queue(head, tail="sys.exit(0)"), write("10\n20\n", "answers.txt")
    found = metrics(
        capsys, script, "--value", "total", "--stdin", answers, after=["--", "--seed", "1.5"]
    )
    assert found["total"]["mean"] == 31.5
    assert main(["run", script]) == 2
    assert "required: --seed" in (said := capsys.readouterr().err) and "after --" in said


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        ("import simpy\nsimpy.Environment().run()", [], "makes no SimPy resource"),
        ("import simpy\nwhile True:\n try: input()\n except Exception: pass", [], "--stdin FILE"),
        ("import simpy\nN = 1", ["--set", "M=2"], "no constant 'M'. It has: N."),
        ("import simpy\nwaits = {}", ["--value", "waits"], "needs a number"),
        ("import simpy\nn = 1", ["--value", "m"], "It has: n."),
        ("import simpy", ["--until", "5"], "its own stopping rule"),
        ("import simpy", ["--as-written", "--replications", "5"], "makes one run"),
        ("x = 1", [], "add --script"),
        (
            "import simpy\ne = simpy.Environment()\n"
            "e.process(e.timeout(1) for _ in iter(int, 1))\ne.run()",
            ["--max-visits", "1000"],
            "seems never to end",
        ),
    ],
)
def test_what_cannot_run_says_what_to_do(write, capsys, text, words, message):
    assert main(["run", write(text), *words]) == 2
    assert message in capsys.readouterr().err


def test_a_failure_shows_its_own_traceback_and_repeats(queue, capsys):
    script = queue(draw="random.expovariate(1) / (random.random() > 0.0002)")
    assert main(["run", script, "--workers", "1", "--", "x"]) == 1
    said = capsys.readouterr().err
    assert "ZeroDivisionError" in said and f'{script}", line' in said
    assert str(Path(ps.__file__).parent) not in said and "pytest" not in said.replace(script, "")
    command = said.rpartition("To repeat it: ")[2]
    assert main(shlex.split(command, posix=sys.platform != "win32")[1:]) == 1
    assert capsys.readouterr().err.split("This happened")[0] == said.split("This happened")[0]


def test_a_study_of_a_script_is_saved_resumed_and_reported(queue, write, capsys, tmp_path):
    write("SCALE = 1", "config.py")
    script, out = queue("import config"), ["--out", str(tmp_path / "out")]
    assert main(["run", script, *FEW, *out, "--report", str(tmp_path / "page.html")]) == 0
    assert main(["run", script, "--replications", "5", *out, "--resume"]) == 0
    fresh = ps.replicate(ps.load_script(script), replications=5).replications
    assert ps.load(out[1]).replications.equals(fresh)
    write("SCALE = 2", "config.py")
    assert main(["run", script, *out, "--resume"]) == 2
    assert "code has changed" in capsys.readouterr().err
