"""A study as a folder of JSON and CSV files."""

import json
import os
from importlib import metadata
from pathlib import Path
from platform import python_version
from typing import Any

import pandas as pd

from procsim.analysis.journal import FORMAT, JOURNAL, RECORDS
from procsim.analysis.result import Result
from procsim.analysis.stored import damaged, read_numbers
from procsim.analysis.study import Study
from procsim.errors import InputError, brief
from procsim.text import write_csv

_DRAFT = ".procsim-draft"  # renamed when written, so that a file appears whole or not at all
_COLUMNS = ["mean", "half_width", "low", "high", "n"]
FIRST_SCENARIO = f"scenario-1/{JOURNAL}"
_OURS = (
    JOURNAL,
    *(f"{name}.json" for name in ("run", "compare", "size", "validate")),
    FIRST_SCENARIO,
    "scenario-1/run.json",
    *(f"{name}.csv" for name in ("summary", "replications", "welch", *RECORDS)),
)


def check_free(folder: Path, resume: bool, journal: str) -> None:
    """Refuse a folder where results would be overwritten. `journal` is what resuming starts at."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out the name of a folder.")
    found = [name for name in _OURS if (folder / name).exists()]
    if found and not (resume and journal in found):
        fix = "Add --resume to go on with that study, or choose" if journal in found else "Choose"
        raise InputError(f"{folder} already holds results ({found[0]}). {fix} another folder.")


def save(result: Result, folder: Path, name: str = "run") -> None:
    folder.mkdir(parents=True, exist_ok=True)
    frames = {"summary": result.summary()}
    if isinstance(result, Study):
        frames |= {"replications": result.replications, "welch": result.welch}
    for stem, frame in frames.items():
        if frame is not None:
            write_csv(frame.reset_index(), folder / _DRAFT)
            (folder / _DRAFT).replace(folder / f"{stem}.csv")
    save_json(result, folder / f"{name}.json")


def save_json(result: Result, path: Path) -> None:
    whole = result.to_dict() | {"versions": _versions()}
    path.with_name(_DRAFT).write_text(json.dumps(whole, indent=2, allow_nan=False) + "\n")
    path.with_name(_DRAFT).replace(path)


def _versions() -> dict[str, str | None]:
    found: dict[str, str | None] = {"python": python_version()}
    for package in ("procsim", "simpy", "numpy", "scipy", "pandas"):
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:  # a clone that was not installed
            found[package] = None
    return found


def load(folder: str | os.PathLike[str]) -> Study:
    """The study that `out=` or `--out` saved in this folder."""
    folder = Path(folder)
    path = folder / "run.json"
    if not path.is_file():
        raise InputError(_why_no_study(folder))
    try:
        saved = json.loads(path.read_bytes())
        if saved["format"] > FORMAT:
            raise InputError(
                f"{path} has format {brief(saved['format'])}, and this procsim reads format "
                f"{FORMAT}. Upgrade procsim."
            )
        return _study(saved, folder)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise damaged(path, f"{type(error).__name__}: {error}") from None


def _why_no_study(folder: Path) -> str:
    if (folder / JOURNAL).exists():
        return f"The study in {folder} did not finish. Run it again with --resume, or resume=True."
    if (folder / "scenario-1").is_dir():
        return f"{folder} holds several scenarios. Load one, such as {folder / 'scenario-1'}."
    return f"There is no run.json in {folder}. Give the folder that --out wrote."


def _study(saved: dict[str, Any], folder: Path) -> Study:
    metrics = saved["metrics"]
    columns = _COLUMNS + ["variance_saved"] * any("variance_saved" in m for m in metrics.values())
    estimates = pd.DataFrame(
        [[row[column] for column in columns] for row in metrics.values()],
        index=pd.Index(list(metrics), name="metric"),
        columns=columns,
    ).astype(dict.fromkeys(columns, float) | {"n": int})
    rows = saved["method"].get("batches", saved["replications"])
    index = "batch" if "batches" in saved["method"] else "replication"
    replications = read_numbers(folder / "replications.csv", index, metrics)
    if len(replications) != rows:
        raise damaged(folder / "replications.csv", f"run.json describes {rows} rows")
    copied = ("model", "parameters", "seed", "confidence", "engine", "settings", "method")
    welch = folder / "welch.csv"
    return Study(
        **{key: saved[key] for key in (*copied, "shown", "warnings")},
        replications=replications,
        estimates=estimates,
        exact={
            name: (float(row["exact"]), row["exact_kind"])
            for name, row in metrics.items()
            if row["exact"] is not None
        },
        units={name: row["unit"] for name, row in metrics.items()},
        welch=read_numbers(welch, "time") if welch.exists() else None,
        records=dict(record_files(folder)),
    )


def record_files(folder: Path) -> dict[str, Path]:
    paths = {name: (folder / f"{name}.csv").absolute() for name in RECORDS}
    return {name: path for name, path in paths.items() if path.exists()}
