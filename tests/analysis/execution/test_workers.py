import pickle
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from types import SimpleNamespace

import pytest

import procsim as ps
from procsim.analysis.execution import progress, workers
from procsim.errors import InputError
from procsim.models import find
from tests.analysis.toys import Draw, builtin


@pytest.fixture
def threads():
    with ThreadPoolExecutor(3) as executor:
        yield executor


@pytest.fixture(scope="module")
def process():
    """One worker for several tests, since starting it costs more than they do."""
    with workers._start_pool(1) as executor:
        yield executor


def test_results_do_not_depend_on_where_they_ran(threads, process):
    options = {"until": 300, "warmup": "auto", "precision": "15%", "antithetic": True}
    here = ps.replicate(builtin("bank"), workers=1, **options)
    for where in ({"executor": process}, {"executor": threads}):
        there = ps.replicate(builtin("bank"), **where, **options)
        assert there.replications.equals(here.replications)
        assert there.to_dict() == here.to_dict()


def test_threads_and_pickling_leave_the_users_class_alone(threads):
    build = Draw.build
    pickle.loads(pickle.dumps(ps.replicate(Draw(), executor=threads)))
    assert Draw.build is build


def test_a_model_in_an_unguarded_script_runs_on_other_processes(tmp_path):
    script = """
import os
import procsim as ps

class Where(ps.Model):
    def build(self, sim):
        ps.Tally(sim, "pid").record(os.getpid())

study = ps.replicate(Where(), until=1, replications=4, workers=2)
print(os.getpid() in set(study.replications["pid.mean"]), study.runs)
"""
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("False 4\n", "")


DECORATED = """
import functools
import procsim as ps

class named:
    def __init__(self, function):
        functools.update_wrapper(self, function)
    def __call__(self):
        return self.__wrapped__()
    def __reduce__(self):
        return self.__qualname__

@functools.cache
def fibonacci(n):
    return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

@named
def hundred():
    return 100

class Cached(ps.Model):
    @staticmethod
    @functools.lru_cache(maxsize=2, typed=True)
    def thousand():
        return 1000

    @functools.cached_property
    def total(self):
        return fibonacci(10) + hundred() + self.thousand()

    def build(self, sim):
        ps.Tally(sim, "x").record(self.total)
"""


def test_decorated_functions_of_a_model_file_run_on_other_processes(tmp_path, monkeypatch, process):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "cached.py").write_text(DECORATED)
    study = ps.replicate(
        find(str(tmp_path / "cached.py")), until=1, replications=4, executor=process
    )
    assert list(study.replications["x.mean"]) == [1155] * 4


def test_a_model_that_a_worker_cannot_unpack_runs_here(monkeypatch, threads):
    class Homebound:
        def __reduce__(self):
            return int, ("not a number",)

    class Elsewhere(dict):
        def get(self, key):
            return None

    monkeypatch.setattr(workers, "pack", lambda work: pickle.dumps(Homebound()))
    monkeypatch.setattr(workers, "_SENT", Elsewhere())
    monkeypatch.setattr(workers, "_cores", lambda: 2)
    monkeypatch.setattr(workers, "_start_pool", lambda count: threads)
    monkeypatch.setattr(threads, "shutdown", lambda **_: None)
    monkeypatch.setattr(workers, "WORTH_STARTING", 1e-9)
    assert ps.replicate(Draw()).replications.equals(ps.replicate(Draw(), workers=1).replications)
    with pytest.raises(InputError, match="cannot be sent to workers: ValueError"):
        ps.replicate(Draw(), workers=2)


def test_processes_start_only_when_the_work_repays_them(monkeypatch, threads):
    started = []
    monkeypatch.setattr(workers, "_cores", lambda: 2)
    monkeypatch.setattr(workers, "_start_pool", lambda count: started.append(count) or threads)
    monkeypatch.setattr(threads, "shutdown", lambda **_: None)
    monkeypatch.setattr(workers, "WORTH_STARTING", 1e9)
    here = ps.replicate(Draw())
    assert started == []
    monkeypatch.setattr(workers, "WORTH_STARTING", 1e-9)
    assert ps.replicate(Draw()).replications.equals(here.replications)
    assert started == [2]


def test_a_model_that_cannot_travel_runs_here_unless_workers_were_asked_for(monkeypatch):
    @dataclass(frozen=True)
    class Locked(Draw):
        lock = threading.Lock()

    monkeypatch.setattr(workers, "_cores", lambda: 2)
    monkeypatch.setattr(workers, "WORTH_STARTING", 1e-9)
    assert ps.replicate(Locked()).runs == 40
    with pytest.raises(InputError, match="cannot be sent to workers"):
        ps.replicate(Locked(), workers=2)


def test_a_failure_on_a_worker_is_the_first_one_and_keeps_what_came_before(threads, tmp_path):
    draws = ps.replicate(Draw(), replications=300).replications["x.mean"]
    limit = draws[:3].max()
    first = int((draws > limit).idxmax())
    with pytest.raises(ZeroDivisionError) as caught:
        ps.replicate(Draw(fails_above=limit), replications=300, executor=threads, out=tmp_path)
    assert f"replication {first} of seed 0" in caught.value.__notes__[0]
    assert len((tmp_path / "journal.jsonl").read_text().splitlines()) == 1 + first


def test_a_notebook_gets_a_bar_that_is_cleared(monkeypatch):
    display = pytest.importorskip("IPython.display")
    shown = []

    def show(bundle, **_):
        shown.append(bundle)
        return SimpleNamespace(update=show)

    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setattr("IPython.get_ipython", lambda: SimpleNamespace(kernel=True))
    monkeypatch.setattr(display, "display", show)
    bar = progress.Progress()
    bar.begin("<b>", 3, 8)
    while bar._thread.is_alive() and "3/8" not in str(shown):
        time.sleep(0.02)
    bar.close()
    assert shown[-2]["text/html"].startswith('&lt;b&gt; <progress value="3" max="8">')
    assert shown[-1] == {"text/plain": ""}


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_is_drawn_only_on_a_terminal(monkeypatch, capsys, terminal):
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setenv("TERM", "xterm")
    bar, drawn = progress.Progress(), ""
    bar.begin("[bold]Runs", 3, 8)
    while bar._thread.is_alive() and "3/8" not in drawn:
        time.sleep(0.02)
        drawn += capsys.readouterr().err
    bar.close()
    assert ("[bold]Runs" in drawn) == terminal
