"""Keeps the replications that a study saved earlier of a piece with those that it makes now.

A fingerprint cannot see into procsim, a module that the model imports or a file that it reads.
So the first saved replication is run again. If it gives other numbers, the study is refused. If it
gives the same and more, as when procsim has gained a metric, all saved replications are run again.
"""

import contextlib
import math
from collections.abc import Iterator, Mapping

from procsim.analysis import wording
from procsim.analysis.execution.workers import Work, Workers
from procsim.analysis.runs import Measurements
from procsim.analysis.storage.journal import Journal
from procsim.errors import InputError, Message, code_of


class Resumption:
    """Checks a journal that holds replications. Raises InputError if they are another model's."""

    def __init__(
        self, work: Work[Measurements], journal: Journal, workers: Workers, *, records: bool
    ) -> None:
        self._work, self._journal, self._workers = work, journal, workers
        self._has_records = records
        self._repeatable, self._renewed = True, False
        self._left_out: dict[str, None] = {}
        saved, now = next(journal.read()), self._first()
        if change := first_change(saved.metrics, now.metrics):
            own_random = "own_random" in map(code_of, now.warnings)
            self._repeatable = not (own_random or first_change(now.metrics, self._first().metrics))
            if self._repeatable or self._other_columns(now):
                raise self._refusal(0, change)
        elif (
            now.metrics.keys() != saved.metrics.keys()
            or _said(now) != _said(saved)
            or self._other_columns(now)
        ):
            self._renew()

    def admit(self, measured: Measurements) -> tuple[Measurements, bool]:
        """A new replication as it may be saved, and whether the saved ones were just renewed."""
        if self._renewed or measured.metrics.keys() <= self._journal.metrics:
            return measured, False
        # A metric that no saved run has is a rare class's, or a new one. Only running them tells.
        if self._repeatable:
            self._renew()
            return measured, True
        known = self._journal.metrics
        self._left_out |= dict.fromkeys(name for name in measured.metrics if name not in known)
        metrics = {name: value for name, value in measured.metrics.items() if name in known}
        return measured._replace(metrics=metrics), False

    @property
    def warnings(self) -> list[str]:
        """What could not be made sure of."""
        if self._repeatable:
            return []
        text = (
            "The model gives other numbers each time it runs, so procsim cannot check that the "
            f"runs saved in {self._journal.folder} came from the same model."
        )
        if names := list(self._left_out):
            text += (
                f" Those runs lack {wording.count(len(names), 'metric')}, such as {names[0]}. "
                "Such metrics are left out."
            )
        return [Message("resume_unchecked", text)]

    def _first(self) -> Measurements:
        (measured,) = self._workers.map(self._work, range(1), "Checking the saved runs")
        return measured

    def _other_columns(self, measured: Measurements) -> bool:
        return self._has_records and any(
            list(frame) != self._journal.columns(name) for name, frame in measured.records.items()
        )

    def _renew(self) -> None:
        self._journal.renew(self._again())
        self._renewed = True

    def _again(self) -> Iterator[Measurements]:
        runs = self._workers.map(self._work, range(self._journal.saved), "Updating the saved runs")
        with contextlib.closing(self._journal.read()) as saved:
            for number, (before, now) in enumerate(zip(saved, runs, strict=True)):
                if change := first_change(before.metrics, now.metrics):
                    raise self._refusal(number, change)
                yield now if self._has_records else now._replace(records={})

    def _refusal(self, number: int, change: str) -> InputError:
        return InputError(
            f"{self._journal.folder} holds another study: in replication {number}, {change}. The "
            "model, something that it imports or reads, or procsim has changed. The saved runs "
            "are kept. Undo the change, or choose another folder."
        )


def _said(measured: Measurements) -> list[tuple[str, str]]:
    return [(code_of(text), str(text)) for text in measured.warnings]


def first_change(before: Mapping[str, float], now: Mapping[str, float]) -> str | None:
    """The first of a run's numbers that is now missing, or differs by more than rounding."""
    for name, old in before.items():
        if (new := now.get(name)) is None:
            return f"{name} is no longer measured"
        undefined = math.isnan(old) and math.isnan(new)
        if not (undefined or math.isclose(old, new, rel_tol=1e-8, abs_tol=1e-10)):
            return f"{name} was {old:.10g}, and is now {new:.10g}"
    return None
