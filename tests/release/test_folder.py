"""Result folders that the releases wrote, with their journals, go on opening and resuming.

Each was written by its command, with `--seed 1 --out NAME`. Those in `COMMANDS` also had
`--replications 3`. The first four are from d3e4c6b, and the rest from da3037d.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import procsim as ps
from procsim.cli import main
from tests.release import pins

COMMANDS = {
    "bank": "run bank --until 20 --records",
    "clinic": "run clinic.toml",
    "shop": "run shop.py",
    "compare": "compare bank --until 20 --vary clerks=2,3",
    "every": "run walk_in.toml --every 30",
    "script": "run salon.py --value mean_wait",
}
SEARCHES = {
    "optimize": "optimize bank --until 20 --vary clerks=2,3 --max-replications 20"
    " --minimize 10*clerks+60*clerks.queue_mean",
    "roster": "roster walk_in.toml --every 30 --target service_level>=0.7 --max-replications 60",
}
STUDIES = ["bank", "clinic", "shop", "compare/scenario-1", "compare/scenario-2", "every", "script"]


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    for release in pins.RELEASES.values():
        shutil.copytree(release / "folders", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def command(name, more):
    return main(f"{(COMMANDS | SEARCHES)[name]} --seed 1 {more}".split())


@pytest.mark.parametrize("folder", [*STUDIES, "optimize/best"])
def test_a_released_folder_opens_whole(folder):
    study, saved = ps.load(folder), json.loads(Path(folder, "run.json").read_bytes())
    assert study.runs == saved["replications"] >= 3
    assert list(study.replications) == list(saved["metrics"])
    means = {name: row["mean"] for name, row in saved["metrics"].items() if row["n"]}
    assert study.replications.mean().dropna().to_dict() == pytest.approx(means)
    assert study.warnings == saved["warnings"]


def test_released_records_open_whole():
    study = ps.load("bank")
    waits = study.visits.groupby("replication")["wait"].mean()
    assert list(waits) == pytest.approx(list(study.replications["clerks.wait_mean"]))
    assert len(study.levels) == Path("bank/levels.csv").read_bytes().count(b"\n") - 1


@pytest.mark.parametrize("folder", STUDIES)
def test_a_released_folder_resumes_to_the_numbers_of_a_fresh_study(folder):
    name = folder.partition("/")[0]
    before = ps.load(folder).replications
    assert command(name, f"--replications 6 --out {name} --resume") == 0
    assert command(name, f"--replications 6 --out fresh/{name}") == 0
    resumed, fresh = ps.load(folder), ps.load(f"fresh/{folder}")
    assert resumed.runs == 6
    pd.testing.assert_frame_equal(resumed.replications.loc[:2, list(before)], before, rtol=1e-9)
    frames = ["replications", "estimates", *fresh.records]
    for frame in [*frames, "intervals"] if name == "every" else frames:
        ours, theirs = getattr(resumed, frame), getattr(fresh, frame)
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-9, check_like=True)


@pytest.mark.parametrize(("name", "file"), [("clinic", "clinic.toml"), ("shop", "shop.py")])
def test_a_model_file_with_the_line_ends_of_windows_is_the_same_model(name, file):
    Path(file).write_bytes(Path(file).read_bytes().replace(b"\n", b"\r\n"))
    assert command(name, f"--replications 4 --out {name} --resume") == 0
    assert ps.load(name).runs == 4


def test_released_intervals_open_whole():
    saved = json.loads(Path("every/run.json").read_bytes())["intervals"]
    means = ps.load("every").intervals.set_index(["start", "metric"])["mean"].dropna()
    assert means.to_dict() == pytest.approx(
        {
            (interval["start"], name): row["mean"]
            for interval in saved
            for name, row in interval["metrics"].items()
            if row["mean"] is not None
        }
    )


@pytest.mark.parametrize("name", SEARCHES)
def test_a_released_search_resumes_to_the_answer_of_a_fresh_one(name):
    journals = {file: file.read_bytes() for file in Path(name).rglob("journal.jsonl")}
    assert command(name, f"--out {name} --resume") == 0
    assert command(name, "--out fresh") == 0
    resumed, fresh = (json.loads(Path(x, f"{name}.json").read_bytes()) for x in (name, "fresh"))
    for key in ("status", "choice", "objective") if name == "optimize" else ("status", "roster"):
        assert list(pins.departures(fresh[key], resumed[key], key)) == []
    for file, before in journals.items():  # nothing that was saved is lost
        assert file.read_bytes().count(b"\n") >= before.count(b"\n")
