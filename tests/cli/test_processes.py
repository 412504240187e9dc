"""Real signals, and a real Dask cluster on loopback."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest

from procsim.cli import main

# Replications from the fifth on wait for as long as the file `gate` exists.
MODEL = """
import os, time
import procsim as ps
from neighbour import LAW

class Gated(ps.Model):
    settings = ps.Settings(until=5, replications=12)

    def build(self, sim):
        draw = sim.stream("x", LAW)()
        while draw in LATE and os.path.exists("gate"):
            time.sleep(0.01)
        ps.Station(sim, 1, name="desk").serve(draw)

LATE = [ps.Simulation(replication=n).stream("x", LAW)() for n in range(4, 12)]
"""


@pytest.fixture
def model(tmp_path, monkeypatch):
    (tmp_path / "gated.py").write_text(MODEL)
    (tmp_path / "neighbour.py").write_text("import procsim\nLAW = procsim.Uniform(1, 2)\n")
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield str(tmp_path / "gated.py")
    sys.modules.pop("neighbour", None)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.parametrize("how", ["Ctrl-C", "kill"])
def test_a_stopped_study_resumes_to_the_unbroken_one(model, tmp_path, how):
    (tmp_path / "gate").touch()
    words = ["run", model, "--records", "--out"]
    code = "import signal, sys, procsim.cli as c; signal.signal(2, signal.default_int_handler);"
    code += "import procsim.analysis.execution.workers as w; start = w._start_pool;"
    code += "w._start_pool = lambda count: start(1);"  # each process costs its imports
    process = subprocess.Popen(
        [sys.executable, "-c", code + "sys.exit(c.main())", *words, "broken", "--workers", "2"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    try:
        journal, deadline = tmp_path / "broken" / "journal.jsonl", time.monotonic() + 120
        while not (journal.exists() and journal.read_bytes().count(b"\n") == 5):
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
        time.sleep(0.1)
        if how == "Ctrl-C":
            os.killpg(process.pid, signal.SIGINT)  # a terminal signals the workers too
        else:
            process.kill()
        out, err = process.communicate(timeout=120)  # which ends only when the workers have
    finally:
        (tmp_path / "gate").unlink()
        process.kill()
    if how == "Ctrl-C":
        assert (process.returncode, "Traceback" in err) == (130, False)
        assert "4 replications" in out
        assert "--resume" in err
    assert main([*words, str(tmp_path / "broken"), "--resume"]) == 0
    assert main([*words, str(tmp_path / "whole")]) == 0
    assert contents(tmp_path / "broken") == contents(tmp_path / "whole")


def test_dask_gives_the_same_results_for_a_users_file(model, capsys):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        words = ["run", model, "--replications", "60", "--json"]
        assert main([*words, "--scheduler", cluster.scheduler_address]) == 0
        assert cluster.scheduler.n_tasks > 1
    there = json.loads(capsys.readouterr().out)
    assert main([*words, "--workers", "1"]) == 0
    assert there == json.loads(capsys.readouterr().out)


def test_a_malformed_scheduler_address_is_refused(capsys):
    pytest.importorskip("distributed")
    assert main(["run", "bank", "--scheduler", "nonsense://"]) == 2
    assert "No Dask scheduler" in capsys.readouterr().err


def test_a_scheduler_without_dask_says_how_to_install_it(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(["run", "bank", "--scheduler", "tcp://127.0.0.1:1"]) == 2
    assert '".[cluster]"' in capsys.readouterr().err
