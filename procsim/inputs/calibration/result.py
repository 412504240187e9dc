"""What `calibrate` returns."""

import itertools
import math
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from procsim.analysis import Study, wording
from procsim.analysis.result import Result
from procsim.engine import Model
from procsim.errors import InputError, code_of
from procsim.inputs.calibration.choice import Holdout
from procsim.inputs.fitting.result import Fit
from procsim.inputs.tables.table import Skipped
from procsim.randomness import Distribution
from procsim.text import WallClock, json_ready, printable, rounded, time_labels


def save_model(text: str, path: str | os.PathLike[str]) -> None:
    """Write `text` to a .toml file. Raises `InputError` rather than replace a different one."""
    path, content = Path(os.path.expanduser(path)), text.encode()
    if path.suffix != ".toml":
        raise InputError(f"A model's file needs a name that ends in .toml: {printable(path)}.")
    try:
        if not (path.is_file() and path.read_bytes() == content):
            with path.open("xb") as file:
                file.write(content)
    except OSError as error:
        fix = "Delete it, or choose" if isinstance(error, FileExistsError) else "Choose"
        raise InputError(
            f"Cannot write {printable(path)}: {error.strerror}. {fix} another name."
        ) from None


@dataclass(eq=False, repr=False)
class Calibration(Result):
    """A model fitted to a log, as `calibrate` returns it.

    Attributes:
        model: The model, ready to run.
        text: The text of its file.
        time_unit: The unit of all its times.
        rows: The rows that were used.
        unserved: The customers who left without service.
        periods: The days or opening periods in the log.
        servers: The servers in the model. With `shifts`, the most on duty.
        profile: The `observed` and `fitted` arrival rates, from each `start` to `end`.
        service: The fit of the service times.
        observed: The mean wait and service time in the log, and the share who left.
        replayed: The same, for the log's own customers at the model's servers.
        fitted: The same, for runs of the model.
        study: Those runs.
        reason: Why the model does not reproduce the log, or None if it does.
        skipped: The rows that were not used.
        warnings: What to know before you trust the model.
        left_before_line: Those who left before they joined the line. They are not in `rows`.
        shifts: The roster, as pairs of the time and the servers from then on, or None.
        setup: The time before each service, or None.
        wrap_up: The time that a server needs after each service, or None.
        patience: How long customers wait before they leave, or None.
        priorities: Each class with its priority. A lower number goes first.
        explanation: What each added part of the model explains, in plain words.
        by_time: The observed and fitted wait and share who left, by the time of arrival.
        holdout: The check on the later periods, if some were held out.
        wall_clock: What shows its times as times of day, if the log has those.
        columns: The heading of the column that was taken for each role, such as "arrival".
    """

    model: Model
    text: str  # of the model's file
    time_unit: str
    rows: int
    unserved: int
    periods: int
    servers: int
    profile: pd.DataFrame  # arrival rates, `observed` and `fitted`, from `start` to `end`
    service: Fit
    observed: dict[str, float]
    replayed: dict[str, float]
    fitted: dict[str, float]
    study: Study  # the replications behind `fitted`
    reason: str | None  # why the model does not reproduce the log, if it does not
    skipped: list[Skipped]
    warnings: list[str]
    left_before_line: int
    shifts: list[tuple[float, int]] | None
    setup: Distribution | None
    wrap_up: Distribution | None
    patience: Distribution | None
    priorities: dict[str, int]
    explanation: list[str]
    by_time: pd.DataFrame
    holdout: Holdout | None
    wall_clock: WallClock | None
    _heading: str
    columns: dict[str, str] = field(default_factory=dict)

    @property
    def reproduces(self) -> bool:
        """Whether the model's mean wait is consistent with the log's."""
        return self.reason is None

    @property
    def heading(self) -> str:
        """The log and each part of the model, in a few lines."""
        return self._heading

    @property
    def notes(self) -> list[str]:
        """What "replayed" and "fitted" mean in the table, and what each part explains."""
        order = "by priority" if any(self.priorities.values()) else "in order of arrival"
        chance = wording.span(self.fitted["log_low"], self.fitted["log_high"])
        return [
            f"Replayed: the log's own customers, {order}, at the model's servers.",
            f"Fitted: {len(self.study.replications)} runs of the model, seed {self.study.seed}. "
            f"By chance alone, it gives a log this long a mean wait of {chance}.",
            *self._of_holdout(),
            *self.explanation,
        ]

    @property
    def answer(self) -> str:
        """Whether the model reproduces the log, and if not, the likely reason."""
        observed, replayed, fitted = map(_wait, self._sides().values())
        waits = (
            f"the mean wait is {observed} {self.time_unit}s observed, {replayed} replayed and "
            f"{fitted} fitted"
        )
        if self.reproduces:
            loose = self.fitted["log_high"] > 2 * self.fitted["wait_mean"]
            caution = " The log is too short for a close check." * loose
            return f"The model is consistent with the log: {waits}.{caution}"
        return f"The model does not reproduce the log: {waits}. The likely reason: {self.reason}."

    def summary(self) -> pd.DataFrame:
        """The three mean waits and service times. `low` and `high` bound the fitted wait."""
        frame = pd.DataFrame.from_dict(self._sides(), orient="index")
        return frame[["wait_mean", "low", "high", "service_mean"]]

    def tables(self) -> list[pd.DataFrame]:
        """The printed tables of waits. Use `summary` and `by_time` for their numbers."""
        rows = []
        for name, side in self._sides().items():
            interval = wording.span(side["low"], side["high"]) if "low" in side else ""
            rows.append([name, _wait(side), interval, rounded(side["service_mean"])])
        columns = [f"in {self.time_unit}s", "mean wait", "95% interval", "mean service"]
        table = pd.DataFrame(rows, columns=columns)
        if self.patience:
            left = (self.observed["abandon_fraction"], self.fitted["abandon_fraction"])
            table["gave up"] = [_share(left[0]), "", _share(left[1])]
        return [table, self._by_time()] if len(self.by_time) > 2 else [table]

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, as `--json` prints it."""
        steps = self.profile[self.profile["fitted"].diff() != 0]
        content = {
            "format": 1,
            "time_unit": self.time_unit,
            "seed": self.study.seed,
            "replications": len(self.study.replications),
            "columns": self.columns,
            "rows": self.rows,
            "unserved": self.unserved,
            "skipped": [row.to_dict() for row in self.skipped],
            "periods": self.periods,
            "servers": self.servers,
            "rates": steps[["start", "fitted"]].to_numpy(),
            "service": self.service.distribution,
            "shifts": self.shifts,
            "setup": self.setup,
            "wrap_up": self.wrap_up,
            "patience": self.patience,
            "priorities": self.priorities,
            "left_before_line": self.left_before_line,
            **self._sides(),
            "by_time": self.by_time.to_dict("records"),
            "holdout": self.holdout and asdict(self.holdout),
            "explanation": self.explanation,
            "reproduces": self.reproduces,
            "reason": self.reason,
            "warnings": self.warnings,
            "warning_codes": [code_of(message) for message in self.warnings],
        }
        return dict(json_ready(content))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the model's file. A different file of that name is never replaced.

        Args:
            path: Where to save it. The name must end in .toml.
        """
        save_model(self.text, path)

    def _by_time(self) -> pd.DataFrame:
        rows = self.by_time
        times = time_labels([*rows["start"], rows["end"].iloc[-1]], self.wall_clock)
        spans = [f"{start} to {end}" for start, end in itertools.pairwise(times)]
        table = pd.DataFrame({"time": spans, "arrivals": [f"{n:,}" for n in rows["arrivals"]]})
        scale = rows[["observed_wait", "fitted_wait"]].max().max() / 10
        for side in ("observed", "fitted"):
            table[f"{side} wait"] = [rounded(wait, scale) for wait in rows[f"{side}_wait"]]
        if self.patience:
            table["gave up"] = rows["observed_abandon"].map(_share)
            table["in the model"] = rows["fitted_abandon"].map(_share)
        return table

    def _of_holdout(self) -> list[str]:
        if not (later := self.holdout):
            return []
        chance = wording.span(later.fitted["log_low"], later.fitted["log_high"])
        left = f", and {_share(later.observed['abandon_fraction'])} gave up" * bool(self.patience)
        return [
            f"Held out: the last {wording.count(later.periods, 'period')}, with {later.rows:,} "
            f"arrivals. There the mean wait is {_wait(later.observed)}{left}. The model's range "
            f"for them is {chance}, and it {'passes' if later.reproduces else 'fails'} this check."
        ]

    def _sides(self) -> dict[str, dict[str, float]]:
        return {"observed": self.observed, "replayed": self.replayed, "fitted": self.fitted}


def _share(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.1%}"


def _wait(side: dict[str, float]) -> str:
    return rounded(side["wait_mean"], side.get("half_width"))
