"""What `calibrate` returns: a model and its file, checked against the log if that has waits."""

import math
import os
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import pandas as pd

from procsim.analysis import Study
from procsim.analysis.labels import Labels
from procsim.analysis.result import Chart, Detail, Plot, Result
from procsim.analysis.table import Column, Table
from procsim.analysis.wording import Number, Scale, count
from procsim.engine import Model
from procsim.inputs.calibration.choice import Holdout
from procsim.inputs.calibration.draft import STATION
from procsim.inputs.fitting.result import Fit, skipped_details
from procsim.randomness import Distribution
from procsim.saving import save_model
from procsim.sentences import Advice, Sentence
from procsim.tables.table import Skipped
from procsim.text import WallClock, When, json_ready

_TIME = Scale()


class BaseCalibration(Result):
    """What every result of `calibrate` has. Each subclass lists the fields in its own order."""

    model: Model
    text: str
    time_unit: str
    rows: int
    periods: int
    servers: int
    profile: pd.DataFrame
    skipped: list[Skipped]
    columns: dict[str, str]
    uncertainty: dict[str, float]
    _heading: str

    @property
    def heading(self) -> str:
        """The data and each part of the model, in a few lines."""
        return self._heading

    def details(self) -> list[Detail]:
        """:meta private:"""
        return [*skipped_details(self.skipped), Detail("Its file", self.text)]

    def sheets(self) -> list[Detail]:
        """:meta private:"""
        rates = Detail("Arrival rates", Table.of(self.profile), f"Arrivals per {self.time_unit}.")
        return [rates, *([] if self.source is None else self.source.sheets()), *self.details()]

    def chart(self) -> Chart:
        """:meta private:"""
        spans = When.spans(
            [*self.profile["start"], self.profile["end"].iloc[-1]], self.labels.clock
        )
        rates, axis = [Column("rate", self.profile["fitted"].tolist())], f"per {self.time_unit}"
        return Chart("The rate of arrivals", Column("time", spans), rates, f"arrivals {axis}")

    @property
    def labels(self) -> Labels:
        """:meta private:"""
        return Labels(self.time_unit)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the model's file. A different file of that name is never replaced.

        Args:
            path: Where to save it. The name must end in .toml.
        """
        save_model(path, self.text)

    def _as_json(self, own: dict[str, object]) -> dict[str, Any]:
        content = {
            "format": 1,
            "time_unit": self.time_unit,
            "columns": self.columns,
            "rows": self.rows,
            "skipped": [row.to_dict() for row in self.skipped],
            "periods": self.periods,
            "servers": self.servers,
            "uncertainty": self.uncertainty,
        }
        return dict(json_ready(content | own | self._warnings_as_json()))


@dataclass(eq=False, repr=False)
class UncheckedCalibration(BaseCalibration):
    """What `calibrate` returns for data with no waits, such as a log of gaps and durations.

    Attributes:
        model: The model, ready to run.
        text: The text of its file.
        time_unit: The unit of all its times.
        rows: The rows that were used.
        periods: The days in the table.
        servers: The servers in the model: as given, or else a first guess.
        profile: The arrival rates from each `start` to `end`. For counts, `fitted` is `observed`.
        service: The service times, or None if the model has only a placeholder.
        skipped: The rows that were not used.
        warnings: What to know before you trust the model.
        columns: The heading of the column that was taken for each role, such as "count".
        uncertainty: The relative standard error of each estimated mean, by the name of its input.
    """

    model: Model
    text: str
    time_unit: str
    rows: int
    periods: int
    servers: int
    profile: pd.DataFrame
    service: Distribution | None
    skipped: list[Skipped]
    warnings: list[str]
    _heading: str
    columns: dict[str, str] = field(default_factory=dict)
    uncertainty: dict[str, float] = field(default_factory=dict)

    @property
    def reproduces(self) -> None:
        """None, since the table has no waits to reproduce."""

    @property
    def answer(self) -> str:
        """That the model is unchecked, and what it still needs."""
        unchecked = "The table has no waits to check the model against."
        if self.service is not None:
            return (
                f"{unchecked} Before you plan with it, compare a run with the waits that you know."
            )
        return Sentence(
            f"{unchecked} The model still needs a service time. ",
            Advice("Give --duration a column of mean handling times, or edit", plain="Edit"),
            f" `service` under [stations.{STATION}] in its file.",
        )

    def summary(self) -> pd.DataFrame:
        """The mean arrivals in each interval of the day, and their rate."""
        start, end, rate = (self.profile[name] for name in ("start", "end", "fitted"))
        arrivals = rate * (end - start)
        return pd.DataFrame({"start": start, "end": end, "arrivals": arrivals, "rate": rate})

    def typed_tables(self) -> list[Table]:
        """None: the rates are in the model's file, and in `summary`.

        :meta private:
        """
        return []

    def plots(self) -> list[Plot]:
        """:meta private:"""
        return [Plot("arrivals")]

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, as `--json` prints it. What needs waits is None."""
        rates = self.profile[["start", "fitted"]].to_numpy()
        unknown = dict.fromkeys(["observed", "replayed", "fitted", "reproduces", "reason"])
        return self._as_json({"rates": rates, "service": self.service, **unknown})


class CountCalibration(UncheckedCalibration):
    """What `calibrate` returns for a table of counts: a model that no waits have checked.

    It has `model`, `text`, `servers`, `service`, `skipped` and `warnings`. Its `periods` are the
    table's days, and its `profile` has the table's own rates.
    """


@dataclass(eq=False, repr=False)
class Calibration(BaseCalibration):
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
        uncertainty: The relative standard error of each estimated mean, by the name of its input.
    """

    model: Model
    text: str
    time_unit: str
    rows: int
    unserved: int
    periods: int
    servers: int
    profile: pd.DataFrame
    service: Fit
    observed: dict[str, float]
    replayed: dict[str, float]
    fitted: dict[str, float]
    study: Study
    reason: str | None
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
    uncertainty: dict[str, float] = field(default_factory=dict)

    @property
    def reproduces(self) -> bool:
        """Whether the model's mean wait is consistent with the log's."""
        return self.reason is None

    @property
    def source(self) -> Study:
        """:meta private:"""
        return self.study

    @property
    def source_note(self) -> str:
        """:meta private:"""
        return "In the fitted model."

    @property
    def labels(self) -> Labels:
        """:meta private:"""
        return replace(self.study.labels, clock=self.wall_clock)

    @property
    def notes(self) -> list[str]:
        """What "replayed" and "fitted" mean in the table, and what each part explains."""
        order = "by priority" if any(self.priorities.values()) else "in order of arrival"
        return [
            f"Replayed: the log's own customers, {order}, at the model's servers.",
            f"Fitted: {len(self.study.replications)} runs of the model, seed {self.study.seed}. "
            f"By chance alone, it gives a log this long a mean wait of {_by_chance(self.fitted)}.",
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
            caution = " The log is too short for a close check." if loose else ""
            return f"The model is consistent with the log: {waits}.{caution}"
        return f"The model does not reproduce the log: {waits}. The likely reason: {self.reason}."

    def summary(self) -> pd.DataFrame:
        """The three mean waits and service times. `low` and `high` bound the fitted wait."""
        frame = pd.DataFrame.from_dict(self._sides(), orient="index")
        return frame[["wait_mean", "low", "high", "service_mean"]]

    def typed_tables(self) -> list[Table]:
        """:meta private:"""
        sides = self._sides()
        columns = [
            Column(f"in {self.time_unit}s", list(sides)),
            Column("mean wait", [_wait(side) for side in sides.values()]),
            Column("95% interval", ["", "", _span(self.fitted["low"], self.fitted["high"])]),
            Column("mean service", [side["service_mean"] for side in sides.values()]),
        ]
        if self.patience:
            observed, fitted = self.observed["abandon_fraction"], self.fitted["abandon_fraction"]
            columns.append(Column("gave up", [_share(observed), "", _share(fitted)]))
        return [Table(columns), self._by_time()] if len(self.by_time) > 2 else [Table(columns)]

    def chart(self) -> Chart:
        """:meta private:"""
        axis = f"mean wait ({self.time_unit}s)"
        if len(self.by_time) > 2:
            times, _, observed, fitted, *_ = self._by_time().columns
            return Chart("Mean wait by time of arrival", times, [observed, fitted], axis, True)
        waits = [_wait(self.observed), _wait(self.replayed), _TIME.amount(self.fitted)]
        return Chart(
            "Mean wait", Column("source", list(self._sides())), [Column(axis, waits)], axis
        )

    def plots(self) -> list[Plot]:
        """:meta private:"""
        return list(map(Plot, ["agreement", "waits_by_time", "arrivals", "histogram", "qq"]))

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, as `--json` prints it."""
        steps = self.profile[self.profile["fitted"].diff() != 0]
        content = {
            "seed": self.study.seed,
            "replications": len(self.study.replications),
            "unserved": self.unserved,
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
        }
        return self._as_json(content)

    def _by_time(self) -> Table:
        rows = self.by_time
        digits = rows[["observed_wait", "fitted_wait"]].max().max() / 10
        columns = [
            Column("time", When.spans([*rows["start"], rows["end"].iloc[-1]], self.wall_clock)),
            Column("arrivals", rows["arrivals"].tolist()),
            Column("observed wait", [_TIME.number(x, digits) for x in rows["observed_wait"]]),
            Column("fitted wait", [_TIME.number(x, digits) for x in rows["fitted_wait"]]),
        ]
        if self.patience:
            columns.append(Column("gave up", list(map(_share, rows["observed_abandon"]))))
            columns.append(Column("in the model", list(map(_share, rows["fitted_abandon"]))))
        return Table(columns)

    def _of_holdout(self) -> list[str]:
        if not (later := self.holdout):
            return []
        left = (
            f", and {_share(later.observed['abandon_fraction'])} gave up" if self.patience else ""
        )
        return [
            f"Held out: the last {count(later.periods, 'period')}, with {later.rows:,} arrivals. "
            f"There the mean wait is {_wait(later.observed)}{left}. The model's range for them is "
            f"{_by_chance(later.fitted)}, and it {'passes' if later.reproduces else 'fails'} this "
            "check."
        ]

    def _sides(self) -> dict[str, dict[str, float]]:
        return {"observed": self.observed, "replayed": self.replayed, "fitted": self.fitted}


def _share(value: float) -> Number:
    return Number("-" if math.isnan(value) else f"{value:.1%}", value, share=True)


def _wait(side: dict[str, float]) -> Number:
    return _TIME.number(side["wait_mean"], side.get("half_width"))


def _span(low: float, high: float) -> Number:
    ends = (_TIME.number(end, (high - low) / 2) for end in (low, high))
    return Number("-" if math.isnan(high - low) else " to ".join(ends), ends=(low, high))


def _by_chance(fitted: dict[str, float]) -> Number:
    return _span(fitted["log_low"], fitted["log_high"])
