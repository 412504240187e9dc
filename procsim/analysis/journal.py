"""Saves replications as they finish, so that an interrupted study can go on.

The first line of `journal.jsonl` says what is being run. Each later line is one replication, with
where the record files ended after it. Whatever follows the last sound line is run again.
"""

import json
import os
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from procsim.analysis.task import Outcome
from procsim.errors import InputError, brief
from procsim.text import json_ready, write_csv

FORMAT = 1
JOURNAL = "journal.jsonl"
RECORDS = ("visits", "levels")


class Journal:
    def __init__(self, folder: Path, fingerprint: dict[str, Any]) -> None:
        self.folder = folder
        self.saved = 0
        self._names: list[str] = []  # a line repeats the metrics' names only when they change
        self._sizes = dict.fromkeys(RECORDS, 0)
        folder.mkdir(parents=True, exist_ok=True)
        self._file = (folder / JOURNAL).open("a+b")
        try:
            self._lock()
            self._recover({"format": FORMAT} | fingerprint)
        except BaseException:
            self._file.close()
            raise

    def read(self) -> Outcome:
        """The next of the `saved` replications."""
        return next(self._earlier)[0]

    def write(self, outcome: Outcome) -> None:
        sizes = dict(self._sizes)
        for name, frame in outcome.records.items():
            write_csv(frame, self._path(name), append=True)
            sizes[name] = self._size(name)
        names = list(outcome.metrics)
        line = {
            "replication": self.saved,
            "names": names if names != self._names else None,
            "values": list(outcome.metrics.values()),
            "surplus": outcome.surplus,
            "warnings": outcome.warnings,
            "replayed": outcome.replayed,
            "sizes": sizes,
            "check": self._check_sum(sizes),
        }
        self._append(line)
        self._names, self._sizes, self.saved = names, sizes, self.saved + 1

    def close(self) -> None:
        self._trim_records()
        self._file.close()
        if not self.saved:  # so that a command which failed at once can be corrected and repeated
            for path in (self.folder / JOURNAL, *map(self._path, RECORDS)):
                path.unlink(missing_ok=True)

    def _lock(self) -> None:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"Another study is writing to {self.folder}. Wait for it, or stop it."
                ) from None
            except OSError:
                pass  # some network drives have no locks

    def _recover(self, header: dict[str, Any]) -> None:
        self._file.seek(0)
        first = self._file.readline()
        if not first.endswith(b"\n"):
            self._file.truncate(0)
            self._trim_records()
            self._append(header)
            return
        self._check(first, header)
        end = len(first)
        for outcome, sizes, end in self._lines(self._file, len(first)):  # noqa: B007
            self._names, self._sizes, self.saved = list(outcome.metrics), sizes, self.saved + 1
        self._file.truncate(end)
        self._trim_records()
        self._earlier = self._lines(self._file, len(first))

    def _check(self, line: bytes, header: dict[str, Any]) -> None:
        try:
            before = dict(json.loads(line))
        except (ValueError, TypeError):
            raise InputError(
                f"{self.folder / JOURNAL} is damaged. Start again in another folder."
            ) from None
        for key in header | before:
            if before.get(key) != header.get(key):
                change = f"{key} was {brief(before.get(key))}, and is now {brief(header.get(key))}"
                if key == "code":
                    change = "the model's code has changed"
                raise InputError(
                    f"{self.folder} holds another study: {change}. Resume with what it was "
                    "started with, or choose another folder."
                )

    def _lines(self, file: BinaryIO, start: int) -> Iterator[tuple[Outcome, dict[str, int], int]]:
        """Each sound line's outcome, the record files' sizes after it, and where it ends."""
        names: list[str] = []
        file.seek(start)
        for number, text in enumerate(file):
            try:
                line = json.loads(text)
                names = names if line["names"] is None else line["names"]
                metrics = dict(zip(names, map(_number, line["values"]), strict=True))
                surplus = {name: _number(value) for name, value in line["surplus"].items()}
                outcome = Outcome(metrics, surplus, line["warnings"], line["replayed"], {})
                whole = line["check"] == self._check_sum(line["sizes"])
                if not (whole and text.endswith(b"\n") and line["replication"] == number):
                    return
            except (ValueError, KeyError, TypeError, AttributeError, FileNotFoundError):
                return
            start += len(text)
            yield outcome, line["sizes"], start

    def _check_sum(self, sizes: dict[str, int]) -> int:
        """Of the bytes before these ends, to notice a file that was cut short or saved anew."""
        total = 0
        for name in (name for name in RECORDS if sizes[name]):
            with self._path(name).open("rb") as file:
                start = file.seek(max(sizes[name] - 200, 0))
                total = zlib.crc32(file.read(sizes[name] - start), total)
        return total

    def _append(self, line: dict[str, Any]) -> None:
        self._file.write(json.dumps(json_ready(line), separators=(",", ":")).encode() + b"\n")
        self._file.flush()

    def _trim_records(self) -> None:
        for name, size in self._sizes.items():
            if self._size(name) > size:
                os.truncate(self._path(name), size)

    def _path(self, name: str) -> Path:
        return self.folder / f"{name}.csv"

    def _size(self, name: str) -> int:
        return self._path(name).stat().st_size if self._path(name).exists() else 0


def _number(value: float | str | None) -> float:
    return float("nan" if value is None else value)
