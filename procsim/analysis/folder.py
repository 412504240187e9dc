"""A study as a folder of JSON and CSV files."""

import contextlib
import errno
import json
import os
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from platform import python_version
from typing import Any

import pandas as pd

from procsim.analysis.result import Result, announce
from procsim.analysis.storage.journal import FORMAT, JOURNAL, RECORDS, coded, record_sizes
from procsim.analysis.storage.record_files import RecordFile, damaged, read_numbers
from procsim.analysis.study import Study
from procsim.errors import InputError, Message, brief
from procsim.monitoring.catalogue import with_definitions
from procsim.saving import replacing
from procsim.text import write_csv

_LOCK = ".procsim-lock"
_COLUMNS = ["mean", "half_width", "low", "high", "n"]
FIRST_SCENARIO = f"scenario-1/{JOURNAL}"
_OURS = (
    JOURNAL,
    *(f"{name}.json" for name in ("run", "compare", "size", "roster", "optimize", "validate")),
    "sensitivity.json",
    FIRST_SCENARIO,
    "scenario-1/run.json",
    *(f"{name}.csv" for name in ("summary", "replications", "welch", "intervals", *RECORDS)),
)


def check_free(folder: Path, resume: bool, journal: str) -> None:
    """Refuse a folder where results would be overwritten. `journal` is what resuming starts at."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out the name of a folder.")
    found = [name for name in _OURS if (folder / name).exists()]
    if found and not (resume and journal in found):
        fix = "Add --resume to go on with that study, or choose" if journal in found else "Choose"
        raise InputError(f"{folder} already holds results ({found[0]}). {fix} another folder.")


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other studies out of it. The lock ends with its process."""
    import filelock  # slow to import, and most studies have no folder

    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / _LOCK)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(
            f"Another study is writing to {folder}. Wait for it, or stop it."
        ) from None
    except NotImplementedError:
        pass  # some network drives have no locks
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.EOPNOTSUPP):
            raise
    try:
        yield
    finally:
        # Remove the file while it is still ours. A lock that is only a file removes itself.
        if not isinstance(lock, filelock.SoftFileLock):
            with contextlib.suppress(OSError):
                (folder / _LOCK).unlink()
        lock.release()


def save(result: Result, folder: Path, name: str = "run") -> None:
    """Write a result's tables, and last its JSON."""
    folder.mkdir(parents=True, exist_ok=True)
    frames = {"summary": result.summary().reset_index()}
    if isinstance(result, Study):
        frames["replications"] = result.replications.reset_index()
        if result.welch is not None:
            frames["welch"] = result.welch.reset_index()
        if result.interval_estimates is not None:
            frames["intervals"] = result.intervals
    for stem, frame in frames.items():
        with replacing(folder / f"{stem}.csv") as draft:
            write_csv(frame, draft)
    save_json(result, folder / f"{name}.json")


def save_json(result: Result, path: Path) -> None:
    """Write what `--json` prints, with the packages' versions and what else `load` needs."""
    whole = result.to_dict() | {"versions": _versions()}
    if isinstance(result, Study):
        files = {name: one for name, one in result.records.items() if isinstance(one, RecordFile)}
        whole["record_lines"] = {name: one.lines for name, one in files.items()}
        whole["states_its_unit"] = result.states_its_unit
    text = json.dumps(whole, indent=2, allow_nan=False) + "\n"
    with replacing(path) as draft:
        draft.write_bytes(text.encode())


def _versions() -> dict[str, str | None]:
    found: dict[str, str | None] = {"python": python_version()}
    for package in ("procsim", "simpy", "numpy", "scipy", "pandas"):
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:  # a clone that was not installed
            found[package] = None
    return found


def load(folder: str | os.PathLike[str]) -> Study:
    """The study that `out=` or `--out` saved in this folder.

    It has the estimates and the records, but no model to run. Raises InputError if the folder
    holds no finished study. A record file that has been cut short gives a warning here, and an
    error when it is read.

    >>> import tempfile, procsim
    >>> from procsim.models.bank import Bank
    >>> with tempfile.TemporaryDirectory() as out:
    ...     saved = procsim.replicate(Bank(), replications=2, until=10, out=out)
    ...     load(out).runs
    2
    """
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
        study = _study(saved, folder)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise damaged(path, f"{type(error).__name__}: {error}") from None
    for file in study.records.values():
        try:
            if isinstance(file, RecordFile):
                file.check()
        except InputError as error:
            study.warnings.append(Message("records_cut", str(error)))
            announce(study.warnings[-1:])
    return study


def _why_no_study(folder: Path) -> str:
    if (folder / JOURNAL).exists():
        return f"The study in {folder} did not finish. Run it again with --resume, or resume=True."
    if (folder / "scenario-1").is_dir():
        return f"{folder} holds several scenarios. Load one, such as {_scenarios_in(folder)}."
    return f"There is no run.json in {folder}. Give the folder that --out wrote."


def _scenarios_in(folder: Path) -> str:
    """The folders of the first scenarios, with their names if those were saved."""
    try:
        saved = json.loads((folder / "compare.json").read_bytes())["scenarios"][:10]
        names = [brief(scenario["name"]) for scenario in saved]
    except (OSError, ValueError, LookupError, TypeError):
        return str(folder / "scenario-1")
    return ", ".join(f"{folder / f'scenario-{n}'} for {name}" for n, name in enumerate(names, 1))


def _study(saved: dict[str, Any], folder: Path) -> Study:
    definitions = saved.get("definitions", {})
    names = with_definitions(saved["metrics"], definitions)
    metrics = {name: saved["metrics"][name] for name in names}
    if "every" in saved["method"]:
        every = saved["method"]["every"]
        every["shown"] = with_definitions(every["shown"], definitions)
    has_savings = any("variance_saved" in row for row in metrics.values())
    columns = [*_COLUMNS, "variance_saved"] if has_savings else _COLUMNS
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
    welch, wider = folder / "welch.csv", saved.get("uncertainty", {})
    lines, last = saved.get("record_lines", {}), int(replications.index.max())
    sizes = {} if "record_lines" in saved else record_sizes(folder, rows)  # from procsim 0.1
    records = {
        name: RecordFile(path.absolute(), last, int(lines.get(name, 0)), sizes.get(name, 0))
        for name in RECORDS
        if (path := folder / f"{name}.csv").exists()
    }
    return Study(
        **{key: saved[key] for key in copied},
        shown=with_definitions(saved["shown"], definitions),
        warnings=coded(saved["warnings"], saved.get("warning_codes")),
        replications=replications,
        estimates=estimates,
        exact={
            name: (float(row["exact"]), row["exact_kind"])
            for name, row in metrics.items()
            if row["exact"] is not None
        },
        units={name: row["unit"] for name, row in metrics.items()},
        welch=read_numbers(welch, "time") if welch.exists() else None,
        interval_estimates=_intervals(saved["intervals"]) if "intervals" in saved else None,
        records=dict(records),
        states_its_unit=saved.get("states_its_unit", True),
        name=saved.get("name"),
        uncertainty={name: wider[name] for name in with_definitions(wider, definitions)},
    )


def _intervals(saved: list[dict[str, Any]]) -> pd.DataFrame:
    rows = [
        [one["start"], one["end"], name, *(row[column] for column in _COLUMNS)]
        for one in saved
        for name, row in one["metrics"].items()
    ]
    frame = pd.DataFrame(rows, columns=["start", "end", "metric", *_COLUMNS])
    return frame.astype(dict.fromkeys(["start", "end", *_COLUMNS], float) | {"n": int})
