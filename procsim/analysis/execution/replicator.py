"""One replication as a worker does it, and the little that comes back."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from procsim.analysis.runs import Run, Simulator
from procsim.errors import InputError, users_line

FEW_VISITS = 30  # a replay this short is shown customer by customer


class Outcome(NamedTuple):
    metrics: dict[str, float]
    surplus: dict[str, float]
    warnings: list[str]
    replayed: bool
    records: dict[str, pd.DataFrame]  # "visits" and "levels", where they are kept


@dataclass(frozen=True)
class Task:
    """Call it with a replication's place in the study."""

    simulator: Simulator
    antithetic: bool = False
    controls: bool = False
    records: bool = False
    first: int = 0

    def __call__(self, place: int) -> Outcome:
        number = self.first + place
        with running(self.simulator, number, self.antithetic) as run:
            return self.outcome(run, number)

    def outcome(self, run: Run, number: int) -> Outcome:
        records = {}
        if self.records:
            records = {"visits": run.visits, "levels": run.levels}
        elif run.replayed and number == self.first and 0 < len(run.visits) <= FEW_VISITS:
            records = {"visits": run.visits}
        for name, frame in records.items():
            records[name] = frame.assign(replication=number)[["replication", *frame]]
        surplus = dict(run.surplus) if self.controls else {}
        return Outcome(dict(run.metrics), surplus, list(run.warnings), run.replayed, records)


@contextmanager
def running(simulator: Simulator, number: int, antithetic: bool = False) -> Iterator[Run]:
    """The finished run. A failure in it, or in measuring it, says which run it was."""
    replication, mirror = divmod(number, 2) if antithetic else (number, 0)
    try:
        yield simulator.run(replication, bool(mirror))
    except Exception as error:
        # Bad input that fails the first run would have failed any.
        if number or not isinstance(error, InputError) or users_line(error):
            twin = ", mirrored," if mirror else ""
            error.add_note(
                f"This happened in replication {replication}{twin} of seed {simulator.seed}."
            )
            vars(error)["failed_run"] = (
                simulator.model,
                number,
                antithetic,
            )  # for the command line
        raise
