"""When the machine fails: one message, no traceback, and no waiting for ever."""

import errno
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import loky.backend.queues
import pytest

import procsim as ps
from procsim.cli import main
from procsim.engine import user_code
from tests.analysis.toys import contents
from tests.support import Built

MODEL = """
import errno, os, pathlib, time
import procsim as ps

class Failing(ps.Model):
    settings = ps.Settings(until=1, replications=6)

    def build(self, sim):
        ps.Tally(sim, "x").record(1)
        {failure}
"""
COMMAND = "import sys, procsim.analysis.execution.workers as w, procsim.cli as c"
COMMAND += "; w.GRACE, w.POLL = 6, 0.1"  # a busy scheduler needs some seconds to answer
COMMAND = [sys.executable, "-c", f"{COMMAND}; sys.exit(c.main())"]


@pytest.fixture
def failing(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def write(failure):
        (tmp_path / "failing.py").write_text(MODEL.format(failure=failure))
        return ["run", str(tmp_path / "failing.py"), "--out", str(tmp_path / "out")]

    return write


def assert_one_message(err, start):
    assert err.startswith(start), err
    assert (err.count("Error: "), err.count("--resume"), "Traceback" in err) == (1, 1, False), err


@pytest.mark.parametrize(
    ("failure", "code", "start"),
    [
        ("bytearray(2**62)", 1, "Error: Memory ran out."),
        ("raise OSError(errno.ENOSPC, 'No room', 'a')", 2, "Error: a: The disk is full."),
    ],
    ids=["memory", "disk"],
)
def test_a_failing_machine_gets_one_message(failing, capfd, failure, code, start):
    assert main([*failing(failure), "--workers", "1"]) == code
    assert_one_message(capfd.readouterr().err, start)


def test_so_does_a_killed_worker_and_the_study_resumes_to_the_unbroken_one(
    failing, tmp_path, capfd, monkeypatch, one_process
):
    feed = loky.backend.queues.Queue._feed
    lingering = staticmethod(lambda *queue: feed(*queue) or time.sleep(0.3))
    monkeypatch.setattr(loky.backend.queues.Queue, "_feed", lingering)
    threads = set(threading.enumerate())
    words = failing(
        "x = sim.stream('x', 'uniform(0, 1)')(); ps.Tally(sim, 'y').record(x); "
        f"os.getpid() == {os.getpid()} or x < 0.8 or os._exit(9)"
    )
    words = [*words[:2], "--replications", "40", *words[2:]]
    assert main([*words, "--workers", "2"]) == 1
    assert set(threading.enumerate()) <= threads  # one that ends with Python leaks semaphores
    assert_one_message(capfd.readouterr().err, "Error: A worker died (TerminatedWorkerError)")
    assert main([*words, "--workers", "1", "--resume"]) == 0
    assert main([*words[:-1], str(tmp_path / "whole")]) == 0
    assert contents(tmp_path / "out") == contents(tmp_path / "whole")


def test_a_run_that_exhausted_a_workers_memory_is_not_tried_here():
    tries = []

    def build(sim):
        tries.append(sim)
        raise MemoryError

    with ThreadPoolExecutor(1) as executor, pytest.raises(MemoryError):
        ps.replicate(Built(build), until=1, replications=1, executor=executor)
    assert len(tries) == 1


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_output_to_a_full_disk():
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [sys.executable, "-m", "procsim", "--version"], stdout=full, stderr=subprocess.PIPE
        )
    assert done.returncode == 2
    assert done.stderr == b"Error: the output: The disk is full. Make room on it.\n"


def test_half_a_trace_is_not_left_on_a_full_disk(tmp_path, monkeypatch, capsys):
    def write_half(frame, path):
        path.write_text("number,clo")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("procsim.cli.one_run.write_csv", write_half)
    assert main(["trace", "barber", "--csv", str(tmp_path / "t.csv")]) == 2
    assert "t.csv: The disk is full" in capsys.readouterr().err
    assert not (tmp_path / "t.csv").exists()


def test_a_dask_cluster_loses_its_last_worker_and_then_its_scheduler(failing, tmp_path):
    pytest.importorskip("distributed")
    words = failing("pathlib.Path('begun').touch(); time.sleep(600)")

    def until_there_is(name, process):
        deadline = time.monotonic() + 120
        while not (tmp_path / name).exists():
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)

    with ExitStack() as stack:

        def start(*command, errors=subprocess.DEVNULL):
            process = subprocess.Popen(command, cwd=tmp_path, stderr=errors, text=True)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        dask = [sys.executable, "-m", "dask"]
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        local += ["--scheduler-file", "scheduler.json"]
        scheduler = start(*dask, "scheduler", "--port", "0", *local)
        until_there_is("scheduler.json", scheduler)
        distributed = sys.modules["distributed"]
        with distributed.Client(scheduler_file=str(tmp_path / "scheduler.json")) as client:
            words += ["--resume", "--scheduler", client.scheduler.address]
        for victim, message in [
            ("worker", "Error: The Dask cluster lost its last worker"),
            ("scheduler", "Error: The Dask scheduler no longer answers"),
        ]:
            worker = start(*dask, "worker", "--no-nanny", "--nthreads", "1", *local)
            run = start(*COMMAND, *words, errors=subprocess.PIPE)
            until_there_is("begun", run)
            (worker if victim == "worker" else scheduler).kill()
            err = run.communicate(timeout=120)[1]
            assert run.returncode == 1
            assert_one_message(err.split("Waiting for one to join.\n")[-1], message)
            (tmp_path / "begun").unlink()


def test_a_script_among_installed_packages_shows_its_own_frames(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(user_code, "LIBRARIES", (*user_code.LIBRARIES, str(tmp_path)))
    script = tmp_path / "broken.py"
    script.write_text("import simpy\nenv = simpy.Environment()\nenv.run(1 / 0)\n")
    assert main(["run", str(script), "--workers", "1"]) == 1
    files = [line for line in capsys.readouterr().err.splitlines() if line.startswith("  File")]
    assert files == [f'  File "{script}", line 3, in <module>']
