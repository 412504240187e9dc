"""Saves replications as they finish, so that an interrupted study can go on.

The first line of `journal.jsonl` says what is being run. Each later line is one replication, with
where the record files ended after it. Whatever follows the last sound line is run again.

No file stays open between calls: a comparison has a journal for each of up to 1,000 scenarios, and
Windows cannot replace or remove an open file.
"""

import base64
import contextlib
import csv
import itertools
import json
import os
import shutil
import zlib
from collections.abc import Generator, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from procsim.analysis.runs import Measurements
from procsim.analysis.storage.fingerprint import Fingerprint, difference
from procsim.analysis.storage.record_files import RecordFile, count_lines, writing
from procsim.engine.history import Environment
from procsim.errors import InputError, Message, code_of
from procsim.monitoring.by_interval import ByInterval
from procsim.monitoring.catalogue import definitions_of, with_definitions
from procsim.monitoring.pooled import Percentile, Quotient, Sketch, percentile, quotient
from procsim.randomness.distributions import Floats
from procsim.text import json_ready, write_csv

FORMAT = 1
JOURNAL = "journal.jsonl"
RECORDS = ("visits", "levels")
_RENEWAL = ".procsim-renewal"
_UNSOUND = (ValueError, LookupError, TypeError, AttributeError, FileNotFoundError, zlib.error)


class Journal:
    """The saved replications of one study. The caller holds the folder's lock."""

    def __init__(self, folder: Path, fingerprint: Fingerprint) -> None:
        self.folder, self.fingerprint = folder, fingerprint
        self.metrics: set[str] = set()  # those that any saved replication has
        self.saved = 0
        self._names: list[str] = []  # a line repeats the metrics' names only when they change
        self._sizes = dict.fromkeys(RECORDS, 0)
        self._path = folder / JOURNAL
        folder.mkdir(parents=True, exist_ok=True)
        self._recover()

    def read(self) -> Generator[Measurements, None, None]:
        """The `saved` replications in order, without their records."""
        for measured, _, _ in itertools.islice(self._lines(), self.saved):
            yield measured

    def write(self, measured: Measurements) -> None:
        """Save the next replication."""
        sizes = dict(self._sizes)
        for name, frame in measured.records.items():
            with writing(self._records(name)):
                write_csv(frame, self._records(name), append=True)
            sizes[name] = self._size(name)
        names = list(measured.metrics)
        line: dict[str, object] = {
            "replication": self.saved,
            "names": names if names != self._names else None,
            "values": list(measured.metrics.values()),
            "surplus": measured.surplus,
            "warnings": measured.warnings,
            "codes": list(map(code_of, measured.warnings)),
            "replayed": measured.replayed,
            "sizes": sizes,
            "check": self._check_sum(sizes),
        }
        if pooled := _pooled(measured.metrics):
            line["pooled"] = pooled
        if line["names"] and (definitions := definitions_of(names)):
            line["definitions"] = definitions
        if measured.intervals is not None:
            line["intervals"] = _packed(measured.intervals, names)
        if measured.environments:
            line["environments"] = list(map(list, measured.environments))
        self._append(line)
        self.metrics.update(names)
        self._names, self._sizes, self.saved = names, sizes, self.saved + 1

    def renew(self, replications: Iterable[Measurements]) -> None:
        """Put these in place of the saved replications, which stay until all have been written."""
        draft = self.folder / _RENEWAL
        shutil.rmtree(draft, ignore_errors=True)  # left by a kill
        try:
            renewed = Journal(draft, self.fingerprint)
            for measured in replications:
                renewed.write(measured)
            for name in (*(f"{name}.csv" for name in RECORDS), JOURNAL):
                if (draft / name).exists():
                    with writing(self.folder / name):
                        (draft / name).replace(self.folder / name)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
            self._recover()

    def columns(self, name: str) -> list[str]:
        """The header of the saved visits or levels."""
        with self._records(name).open(encoding="utf-8", errors="replace", newline="") as file:
            return next(csv.reader(file), [])

    def record_files(self, last: int) -> dict[str, RecordFile]:
        """The saved visits and levels, up to the replication with this number."""
        self._trim_records()  # Ctrl-C may have left half a replication
        paths = {name: self._records(name).absolute() for name in RECORDS if self._sizes[name]}
        return {name: RecordFile(path, last, count_lines(path)) for name, path in paths.items()}

    def close(self) -> None:
        """Leave only whole replications behind."""
        with contextlib.suppress(OSError):  # resuming tidies up too, and another error may be due
            self._trim_records()
            if not self.saved:  # so that a command which failed at once can be mended and repeated
                for path in (self._path, *map(self._records, RECORDS)):
                    path.unlink(missing_ok=True)

    def _recover(self) -> None:
        with self._path.open("a+b") as file:
            file.seek(0)
            first = file.readline()
        saved, names, sizes, end = 0, list[str](), dict.fromkeys(RECORDS, 0), 0
        if first.endswith(b"\n"):
            self._check(first)
            end = len(first)
            for measured, sizes, end in self._lines():  # noqa: B007
                saved, names = saved + 1, list(measured.metrics)
                self.metrics.update(names)
        # All at once, or Ctrl-C would have `close` cut the records down to the lines read so far.
        self.saved, self._names, self._sizes = saved, names, sizes
        os.truncate(self._path, end)
        self._trim_records()
        if not end:
            self._append({"format": FORMAT} | self.fingerprint)

    def _check(self, line: bytes) -> None:
        try:
            before = dict(json.loads(line))
        except (ValueError, TypeError):
            raise InputError(f"{self._path} is damaged. Start again in another folder.") from None
        if change := difference(before, {"format": FORMAT} | self.fingerprint):
            raise InputError(
                f"{self.folder} holds another study: {change}. Resume with what it was started "
                "with, or choose another folder."
            )

    def _lines(self) -> Iterator[tuple[Measurements, dict[str, int], int]]:
        """Each sound line's measurements, the record files' sizes after it, and where it ends."""
        names: list[str] = []
        with self._path.open("rb") as file:
            end = len(file.readline())
            for number, text in enumerate(file):
                try:
                    line = json.loads(text)
                    if line["names"] is not None:
                        names = with_definitions(line["names"], line.get("definitions", {}))
                    measured = _measurements(line, names)
                    whole = line["check"] == self._check_sum(line["sizes"])
                    if not (whole and text.endswith(b"\n") and line["replication"] == number):
                        return
                except _UNSOUND:
                    return
                end += len(text)
                yield measured, line["sizes"], end

    def _check_sum(self, sizes: dict[str, int]) -> int:
        """Of the bytes before these ends, to notice a file that was cut short or saved anew."""
        total = 0
        for name in (name for name in RECORDS if sizes[name]):
            with self._records(name).open("rb") as file:
                start = file.seek(max(sizes[name] - 200, 0))
                total = zlib.crc32(file.read(sizes[name] - start), total)
        return total

    def _append(self, line: Mapping[str, object]) -> None:
        with writing(self._path), self._path.open("ab") as file:
            file.write(json.dumps(json_ready(line), separators=(",", ":")).encode() + b"\n")

    def _trim_records(self) -> None:
        for name, size in self._sizes.items():
            if self._size(name) > size:
                os.truncate(self._records(name), size)

    def _records(self, name: str) -> Path:
        return self.folder / f"{name}.csv"

    def _size(self, name: str) -> int:
        return self._records(name).stat().st_size if self._records(name).exists() else 0


def record_sizes(folder: Path, replications: int) -> dict[str, int]:
    """The bytes in each record file after so many replications, or nothing if that is not known."""
    try:
        with (folder / JOURNAL).open("rb") as file:
            line = json.loads(next(itertools.islice(file, replications, None)))
        return {name: int(line["sizes"][name]) for name in RECORDS}
    except (OSError, StopIteration, ValueError, KeyError, TypeError):
        return {}


def _measurements(line: dict[str, Any], names: list[str]) -> Measurements:
    metrics = dict(zip(names, map(_number, line["values"]), strict=True))
    if "pooled" in line:
        _carry(line["pooled"], metrics)
    surplus = {name: _number(value) for name, value in line["surplus"].items()}
    warnings = coded(line["warnings"], line.get("codes"))
    intervals = _unpacked(line["intervals"], names) if "intervals" in line else None
    environments = [Environment(*one) for one in line.get("environments", ())]
    return Measurements(metrics, surplus, warnings, line["replayed"], {}, intervals, environments)


def _pooled(metrics: Mapping[str, float]) -> dict[str, object]:
    """What the metrics carry for `per="customer"`. Percentiles share their sketch."""
    values = metrics.values()
    if not any(isinstance(x, Quotient | Percentile) for x in values):
        return {}
    sketches = {id(x.sketch): x.sketch for x in values if isinstance(x, Percentile)}
    places = {key: place for place, key in enumerate(sketches)}
    return {
        "wholes": [x.whole if isinstance(x, Quotient) else None for x in values],
        "percentiles": [
            [row, x.percent, places[id(x.sketch)]]
            for row, x in enumerate(values)
            if isinstance(x, Percentile)
        ],
        "sketches": [
            [_encoded(x.values), None if x.weights is None else _encoded(x.weights), x.timed]
            for x in sketches.values()
        ],
    }


def _carry(saved: dict[str, Any], metrics: dict[str, float]) -> None:
    """Give the metrics back what `_pooled` saved."""
    names = list(metrics)
    for name, whole in zip(names, saved["wholes"], strict=True):
        if whole is not None:
            metrics[name] = quotient(metrics[name], float(whole))
    sketches = [
        Sketch(_decoded(values), None if weights is None else _decoded(weights), timed)
        for values, weights, timed in saved["sketches"]
    ]
    for row, percent, place in saved["percentiles"]:
        metrics[names[row]] = percentile(metrics[names[row]], percent, sketches[place])


def _encoded(*arrays: Floats) -> str:
    """As text, thousands of numbers would take longer to write than the run took to make."""
    numbers = b"".join(array.astype("<f8").tobytes() for array in arrays)
    return base64.b64encode(zlib.compress(numbers, 1)).decode()


def _decoded(text: str) -> Floats:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), "<f8")


def _packed(table: ByInterval, names: list[str]) -> dict[str, object]:
    places = {name: place for place, name in enumerate(names)}
    return {
        "period": table.period,
        "metrics": [places.get(name, name) for name in table.names],
        "numbers": _encoded(table.edges, table.lengths, table.parts, table.wholes),
    }


def _unpacked(saved: dict[str, Any], names: list[str]) -> ByInterval:
    own = tuple(names[one] if isinstance(one, int) else one for one in saved["metrics"])
    numbers = _decoded(saved["numbers"])
    size = (len(numbers) - 1) // (2 * len(own) + 2)
    edges, lengths, rest = np.split(numbers, [size + 1, 2 * size + 1])
    parts, wholes = rest.reshape(2, len(own), size)
    return ByInterval(edges, saved["period"], lengths, own, parts, wholes)


def coded(texts: list[str], codes: list[str] | None) -> list[str]:
    """Saved warnings with their codes. Those that were saved with none get "other"."""
    pairs = zip(codes or map(code_of, texts), texts, strict=True)
    return [Message(code, text) for code, text in pairs]


def _number(value: float | str | None) -> float:
    return float("nan" if value is None else value)
