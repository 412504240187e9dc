import errno
import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest

import procsim as ps
from procsim.analysis import Interrupted
from procsim.analysis.runs import Simulator
from procsim.cli import main
from procsim.errors import InputError, ResultWarning
from tests.analysis.toys import Draw, builtin, contents

SAMPLE = Path(__file__).parent / "format1"
SHORT = {"until": 30, "replications": 6, "records": True}


@pytest.fixture
def runs(monkeypatch):
    """The replications that get run. Setting `stop_after` presses Ctrl-C once."""

    class Log(list):
        stop_after = None

    log, run = Log(), Simulator.run

    def logged(job, replication=0, mirror=False):
        if len(log) == log.stop_after:
            log.stop_after = None
            raise KeyboardInterrupt
        log.append(replication)
        return run(job, replication, mirror)

    monkeypatch.setattr(Simulator, "run", logged)
    return log


def test_a_folder_reads_back_as_the_study(tmp_path):
    kept = ps.replicate(builtin("bank"), warmup="auto", **SHORT)
    ps.replicate(builtin("bank"), warmup="auto", out=tmp_path, **SHORT)
    loaded = ps.load(tmp_path)
    assert (loaded.to_dict(), repr(loaded)) == (kept.to_dict(), repr(kept))
    for name in ("replications", "estimates", "welch"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(kept, name), check_exact=True)
    assert list(loaded.visits["wait"]) == pytest.approx(list(kept.visits["wait"]))
    assert loaded.levels["value"].equals(kept.levels["value"])
    header = "replication,customer,class,station,server,arrival,start,end,wait,outcome"
    assert (tmp_path / "visits.csv").read_text().splitlines()[0] == header


def test_batches_read_back(tmp_path):
    study = ps.replicate(builtin("bank"), batches=4, out=tmp_path, records=True)
    pd.testing.assert_frame_equal(ps.load(tmp_path).replications, study.replications)
    assert len(study.visits) == ps.simulate(builtin("bank")).metrics["clerks.arrivals"]


def test_a_folder_of_format_1_loads():
    study = ps.load(SAMPLE)
    assert (study.model, study.seed, study.runs) == ("bank", 1, 3)
    waits = study.visits.groupby("replication")["wait"].mean()
    assert list(waits) == pytest.approx(list(study.replications["clerks.wait_mean"]))
    assert study.summary().loc["clerks.wait_mean", "mean"] == pytest.approx(waits.mean())
    assert "clerks.wait_mean" in repr(study)


def test_names_that_a_spreadsheet_would_run_are_saved_as_text(tmp_path):
    class Odd(ps.Model):
        def build(self, sim):
            ps.Station(sim, 1, name="=cmd").serve(1)
            ps.Station(sim, 1, name="NA").serve(1)

    ps.replicate(Odd(), out=tmp_path, **SHORT)
    for name in ("summary", "replications", "visits", "levels"):
        text = (tmp_path / f"{name}.csv").read_text()
        assert text.count("=cmd") == text.count("'=cmd") > 0
    assert set(ps.load(tmp_path).visits["station"]) == {"=cmd", "NA"}
    assert "=cmd.served" in ps.load(tmp_path).replications


def test_results_are_not_overwritten(tmp_path):
    ps.replicate(Draw(), out=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="already holds results"):
        ps.replicate(Draw(), out=tmp_path)
    with pytest.raises(InputError, match="already holds results"):
        ps.compare(Draw(), {"shift": [1, 2]}, out=tmp_path, resume=True)
    assert contents(tmp_path) == before


def test_a_study_that_failed_at_once_leaves_its_folder_free(tmp_path):
    with pytest.raises(ZeroDivisionError):
        ps.compare(Draw(fails_above=0), {"shift": [1, 2]}, out=tmp_path)
    with pytest.raises(InputError, match="typo"):
        ps.replicate(Draw(), replay={"typo": [1]}, out=tmp_path)
    assert contents(tmp_path) == {}
    assert ps.replicate(Draw(), out=tmp_path).runs == 40


@pytest.mark.parametrize("options", [{"replications": 60}, {"precision": "20%", "controls": True}])
def test_ctrl_c_keeps_the_estimate_and_resuming_runs_only_the_rest(tmp_path, runs, options):
    whole = ps.replicate(Draw(power=9), out=tmp_path / "whole", **options)
    runs.clear()
    runs.stop_after = 55
    with pytest.raises(Interrupted) as caught:
        ps.replicate(Draw(power=9), out=tmp_path / "broken", **options)
    assert caught.value.study.replications.equals(whole.replications[:55])
    assert ps.load(tmp_path / "broken").method["interrupted"]
    ps.replicate(Draw(power=9), out=tmp_path / "broken", resume=True, **options)
    assert runs == [*range(55), 0, *range(55, whole.runs)]  # the first again, as a check
    assert contents(tmp_path / "broken") == contents(tmp_path / "whole")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    ps.replicate(builtin("bank"), out=(folder := tmp_path_factory.mktemp("study")), **SHORT)
    return folder


@pytest.fixture
def whole(finished, tmp_path):
    """The contents of a finished study, which is copied to `tmp_path`."""
    return contents(shutil.copytree(finished, tmp_path, dirs_exist_ok=True))


@pytest.mark.parametrize("name", ["journal.jsonl", "visits.csv", "levels.csv"])
@pytest.mark.parametrize("share", [0, 0.03, 0.6, 0.9999])
def test_a_file_cut_off_anywhere_is_mended_by_resuming(tmp_path, whole, name, share):
    (tmp_path / "run.json").unlink()
    (tmp_path / name).write_bytes(whole[name][: int(share * len(whole[name]))])
    with pytest.raises(InputError, match="did not finish"):
        ps.load(tmp_path)
    ps.replicate(builtin("bank"), out=tmp_path, resume=True, **SHORT)
    assert contents(tmp_path) == whole


def test_records_that_a_spreadsheet_saved_anew_are_written_again(tmp_path, whole):
    (tmp_path / "visits.csv").write_bytes(whole["visits.csv"].replace(b",", b";"))
    ps.replicate(builtin("bank"), out=tmp_path, resume=True, **SHORT)
    assert contents(tmp_path) == whole


def test_resuming_can_add_replications_and_never_drops_any(tmp_path):
    ps.replicate(Draw(), replications=4, out=tmp_path)
    more = ps.replicate(Draw(), replications=9, out=tmp_path, resume=True)
    assert more.to_dict() == ps.replicate(Draw(), replications=9).to_dict()
    assert ps.replicate(Draw(), replications=2, out=tmp_path, resume=True).runs == 9


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (builtin("bank"), {}, "model was 'draw'"),
        (Draw(shift=1), {}, "parameter shift was 0, and is now 1"),
        (Draw(), {"seed": 1}, "seed was 0"),
        (Draw(), {"until": 2}, "until was 1"),
        (Draw(), {"records": True}, "records was False"),
        (Draw(), {"replay": {"x": [1]}}, "replay was"),
        (Draw(), {"stop": lambda sim: True, "until": 1}, "stop was"),
    ],
)
def test_resuming_another_study_is_refused(tmp_path, model, options, message):
    ps.replicate(Draw(), replications=2, out=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=message):
        ps.replicate(model, out=tmp_path, resume=True, **options)
    assert contents(tmp_path) == before


def test_a_notebooks_model_is_known_by_its_code(tmp_path):
    def cell(factor):
        space = {"__name__": "__main__", "ps": ps, "dataclass": dataclass}
        exec(
            f"def helper():\n return {factor}\n"
            "class Mine(ps.Model):\n def build(self, sim):\n  ps.Tally(sim, 'x').record(helper())",
            space,
        )
        return space["Mine"]()

    ps.replicate(cell(2), until=1, replications=2, out=tmp_path)
    assert ps.replicate(cell(2), until=1, replications=3, out=tmp_path, resume=True).runs == 3
    with pytest.raises(InputError, match="code has changed"):
        ps.replicate(cell(3), until=1, out=tmp_path, resume=True)


def test_two_studies_cannot_write_to_one_folder(tmp_path):
    class Second(ps.Model):
        def build(self, sim):
            ps.replicate(Draw(), out=tmp_path, resume=True)

    with pytest.raises(InputError, match="Another study is writing"):
        ps.replicate(Second(), until=1, out=tmp_path)


def test_nor_can_they_where_there_is_no_fcntl(tmp_path):
    script = """
import sys, warnings
import asyncio, subprocess
sys.modules["fcntl"] = None
warnings.simplefilter("ignore")
import procsim as ps
from procsim.models.bank import Bank

class Second(ps.Model):
    def build(self, sim):
        try:
            ps.replicate(Bank(), until=5, out=sys.argv[1], resume=True)
        except ValueError as error:
            print(error)

ps.replicate(Second(), until=1, replications=1, out=sys.argv[1])
"""
    root = Path(ps.__file__).parents[1]
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, cwd=root)
    assert done.stdout.startswith(b"Another study is writing"), done.stderr
    assert ps.load(tmp_path).runs == 1


def test_many_scenarios_need_few_open_files(tmp_path):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (len(os.listdir("/dev/fd")) + 10, limits[1]))
    try:
        for runs in (1, 2):
            options = {"replications": runs, "out": tmp_path, "resume": True, "workers": 1}
            ps.compare(Draw(), {"shift": range(14)}, **options)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert ps.load(tmp_path / "scenario-14").runs == 2


@pytest.mark.parametrize(
    ("module", "name"), [("storage.journal", "visits.csv"), ("folder", "summary.csv")]
)
def test_a_full_disk_gives_the_path_and_how_to_go_on(tmp_path, monkeypatch, capsys, module, name):
    def full(frame, path, append=False):
        with path.open("ab") as file:
            file.write(b"0,half a ro")
        raise OSError(errno.ENOSPC, "No space left on device")

    def run(folder, replications):
        words = f"run bank --until 20 --records --resume --replications {replications} --out"
        return main([*words.split(), str(tmp_path / folder)])

    assert run("whole", 4) == run("full", 2) == 0
    capsys.readouterr()
    with monkeypatch.context() as patch:
        patch.setattr(f"procsim.analysis.{module}.write_csv", full)
        assert run("full", 4) != 0
    message = capsys.readouterr().err
    assert str(tmp_path / "full" / name) in message
    assert message.count("Error:") == message.count("--resume") == 1
    assert ps.load(tmp_path / "full").runs == 2
    assert run("full", 4) == 0
    assert contents(tmp_path / "full") == contents(tmp_path / "whole")


def test_running_out_of_memory_says_how_to_go_on(tmp_path):
    class Greedy(ps.Model):
        def build(self, sim):
            raise MemoryError

    with pytest.raises(MemoryError) as caught:
        ps.replicate(Greedy(), until=1, out=tmp_path)
    assert sum("--resume" in note for note in caught.value.__notes__) == 1


@pytest.mark.parametrize(
    ("old", "new"), [(b"\n", b"\r\n"), (b"\n", b"\r"), (b"clerks,1,", b"clerks,1.0,")]
)
def test_records_that_were_saved_again_whole_read_the_same(tmp_path, old, new):
    visits = ps.replicate(builtin("bank"), out=tmp_path, **SHORT).visits
    file = tmp_path / "visits.csv"
    file.write_bytes(file.read_text("utf-8").encode().replace(old, new))
    pd.testing.assert_frame_equal(ps.load(tmp_path).visits, visits)


def as_released(folder):
    saved = json.loads((folder / "run.json").read_bytes())
    del saved["record_lines"]
    (folder / "run.json").write_text(json.dumps(saved))


@pytest.mark.parametrize("released", [False, True])
def test_a_study_has_only_its_own_records_after_a_resume_was_killed(tmp_path, released):
    first = ps.replicate(builtin("bank"), out=tmp_path, **SHORT)
    expected = ps.load(tmp_path).visits, ps.load(tmp_path).levels
    if released:
        as_released(tmp_path)
    before = contents(tmp_path)
    ps.replicate(builtin("bank"), out=tmp_path, resume=True, **SHORT | {"replications": 9})
    for name in ("run.json", "summary.csv", "replications.csv"):  # a kill comes before these
        (tmp_path / name).write_bytes(before[name])
    with (tmp_path / "visits.csv").open("ab") as file:
        file.write(b"9,")
    for study in (first, ps.load(tmp_path)):
        pd.testing.assert_frame_equal(study.visits, expected[0])
        pd.testing.assert_frame_equal(study.levels, expected[1])


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize("name", ["visits", "levels"])
def test_records_cut_at_a_line_end_are_named(tmp_path, name, released):
    ps.replicate(builtin("bank"), out=tmp_path, **SHORT)
    if released:
        as_released(tmp_path)
    file = tmp_path / f"{name}.csv"
    file.write_bytes(b"".join(file.read_bytes().splitlines(keepends=True)[:-1]))
    with pytest.warns(ResultWarning, match=f"{name}.csv.*cut short"):
        study = ps.load(tmp_path)
    with pytest.raises(InputError, match=f"{name}.csv.*cut short"):
        getattr(study, name)


@pytest.mark.parametrize(
    "ask",
    [
        lambda **options: ps.compare(Draw(), {"power": [1, 2]}, **options),
        lambda **options: ps.size(Draw(), {"shift": [0, 1]}, "x.mean>1", **options),
    ],
)
def test_scenarios_resume_too(tmp_path, runs, ask):
    ask(out=tmp_path / "whole")
    needed = runs.copy()
    runs.clear()
    runs.stop_after = 60
    with pytest.raises(KeyboardInterrupt):
        ask(out=tmp_path / "broken")
    result = ask(out=tmp_path / "broken", resume=True)
    assert [n for n in runs if n] == [n for n in needed if n]  # only a first run is repeated
    assert contents(tmp_path / "broken") == contents(tmp_path / "whole")
    loaded = ps.load(tmp_path / "broken" / "scenario-2")
    assert loaded.to_dict() == result.scenarios[1].study.to_dict()


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("run.json", lambda text: text[:200], "not as procsim wrote it"),
        ("run.json", lambda text: "[]", "not as procsim wrote it"),
        ("run.json", lambda text: json.dumps({"format": 2}), "Upgrade procsim"),
        ("replications.csv", lambda text: text[: text.rindex("\n2,") + 1], "describes 3 rows"),
        ("replications.csv", lambda text: text[:-5], "cut short"),
        ("visits.csv", lambda text: text[:-5], "cut short"),
        ("visits.csv", lambda text: text.replace(",", ";"), "no column 'replication'"),
        ("visits.csv", lambda text: text.replace(",0.0,", ",#NUM!,"), "#NUM!"),
        ("replications.csv", lambda text: "", "not as procsim wrote it"),
    ],
)
def test_a_damaged_folder_is_refused(tmp_path, name, change, message):
    folder = shutil.copytree(SAMPLE, tmp_path / "copy")
    (folder / name).write_text(change((folder / name).read_text()))
    with pytest.raises(InputError, match=message):
        _ = ps.load(folder).visits


@pytest.mark.parametrize("code", ["ENOLCK", "EOPNOTSUPP", "ENOSYS"])
def test_a_drive_with_no_locks_takes_a_study(tmp_path, monkeypatch, code):
    def flock(*_):
        raise OSError(getattr(errno, code), "No locks here")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    ps.replicate(Draw(), replications=2, out=tmp_path)
    assert ps.load(tmp_path).runs == 2
