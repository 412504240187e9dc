"""Result folders that the release wrote, with their journals, go on opening and resuming.

Each was written by its command in `COMMANDS`, with `--seed 1 --replications 3 --out NAME`.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import procsim as ps
from procsim.cli import main

COMMANDS = {
    "bank": "run bank --until 20 --records",
    "clinic": "run clinic.toml",
    "shop": "run shop.py",
    "compare": "compare bank --until 20 --vary clerks=2,3",
}
STUDIES = ["bank", "clinic", "shop", "compare/scenario-1", "compare/scenario-2"]


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / "folders", tmp_path / "folders"))


def command(name, more):
    return main(f"{COMMANDS[name]} --seed 1 {more}".split())


@pytest.mark.parametrize("folder", STUDIES)
def test_a_released_folder_opens_whole(folder):
    study, saved = ps.load(folder), json.loads(Path(folder, "run.json").read_bytes())
    assert study.runs == 3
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
    for frame in ("replications", "estimates", *fresh.records):
        ours, theirs = getattr(resumed, frame), getattr(fresh, frame)
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-9, check_like=True)


@pytest.mark.parametrize(("name", "file"), [("clinic", "clinic.toml"), ("shop", "shop.py")])
def test_a_model_file_with_the_line_ends_of_windows_is_the_same_model(name, file):
    Path(file).write_bytes(Path(file).read_bytes().replace(b"\n", b"\r\n"))
    assert command(name, f"--replications 4 --out {name} --resume") == 0
    assert ps.load(name).runs == 4
