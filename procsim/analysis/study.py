"""The result of replicating a model."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from procsim.analysis import environments, error_wording, interval_tables, sheets, wording
from procsim.analysis.execution.measuring import FEW_VISITS
from procsim.analysis.labels import Labels
from procsim.analysis.result import RECORDS, Chart, Detail, Plot
from procsim.analysis.runs import NO_LEAD, SimulatedResult, Simulator, takes_job
from procsim.analysis.statistics.intervals import estimate
from procsim.analysis.statistics.pooling import Pool
from procsim.analysis.storage.journal import FORMAT
from procsim.analysis.storage.record_files import RecordFile
from procsim.analysis.table import Column, Table, visits_table
from procsim.analysis.wording import SHARE, Metric, Number, Scale, Title
from procsim.errors import InputError, Message
from procsim.monitoring.catalogue import definitions_of, lookup
from procsim.sentences import Advice, Sentence, joined, sentence
from procsim.text import WallClock, When, json_ready, printable, with_unit


@takes_job
@dataclass(repr=False, eq=False, kw_only=True)
class Study(SimulatedResult):
    """Estimates of a model's metrics. `replicate` and `load` make one."""

    model: str
    parameters: dict[str, Any]
    seed: int
    confidence: float
    engine: str
    settings: dict[str, Any]  # until, warmup, time_unit and the rest, as they were run
    method: dict[str, Any]  # whichever of precision, batches, antithetic and so on were used
    replications: pd.DataFrame  # a row for each replication, or each batch
    estimates: pd.DataFrame
    exact: dict[str, tuple[float, str]]  # a value from theory, and its kind
    units: dict[str, str]
    shown: list[str]  # the metrics of the table
    warnings: list[str]
    welch: pd.DataFrame | None = None  # the pilot runs' averages, after warmup="auto"
    interval_estimates: pd.DataFrame | None = None  # `intervals`, with `every`
    simulator: Simulator | None = None  # a loaded study has none
    records: dict[str, pd.DataFrame | RecordFile] = field(default_factory=dict)
    states_its_unit: bool = True  # if not, no unit of time is printed
    pool: Pool | None = None  # what per="customer" pooled. A loaded study has none.
    name: str | None = None  # of its scenario, in a comparison of named scenarios
    # With errors stated, for some metrics: `low`, `high`, and each input's part in `shares`.
    uncertainty: dict[str, dict[str, Any]] = field(default_factory=dict)

    _needs_simulator = False

    def summary(self) -> pd.DataFrame:
        """A row for every metric: mean, half_width, low, high and n."""
        return self.estimates.copy()

    @property
    def job(self) -> Simulator | None:
        """What ran the study: `job.run(2)` repeats replication 2. A loaded study has none."""
        return self.simulator

    @job.setter
    def job(self, simulator: Simulator | None) -> None:
        self.simulator = simulator

    @property
    def visits(self) -> pd.DataFrame:
        """A row for each visit of each replication. Raises InputError without `records=True`."""
        return self._records("visits")

    @property
    def levels(self) -> pd.DataFrame:
        """Every step function of each replication. Raises InputError without `records=True`."""
        return self._records("levels")

    @property
    def intervals(self) -> pd.DataFrame:
        """A row for each interval and metric: `start`, `end`, `metric` and the estimate.

        Raises InputError without `every`.
        """
        if self.interval_estimates is None:
            raise interval_tables.not_measured()
        return interval_tables.with_weekdays(self.interval_estimates, self.wall_clock, self.period)

    @property
    def shown_by_interval(self) -> list[str]:
        """The metrics of the table by interval.

        :meta private:
        """
        return list(self.method.get("every", {}).get("shown", ()))

    @property
    def period(self) -> float | None:
        """The time after which the `intervals` repeat, if they do."""
        period: float | None = self.method.get("every", {}).get("period")
        return period

    @property
    def time_unit(self) -> str:
        """The name of the unit of time."""
        return str(self.settings["time_unit"])

    @property
    def shown_unit(self) -> str:
        """The `time_unit`, or "" if the model states none.

        :meta private:
        """
        return self.time_unit if self.states_its_unit else ""

    def unit(self, metric: str) -> str:
        """The unit that a metric is shown with, or "".

        :meta private:
        """
        return self.units.get(metric, "") if self.states_its_unit else ""

    @property
    def wall_clock(self) -> WallClock | None:
        """What shows its times as times of day, if the model has a `clock`.

        :meta private:
        """
        return WallClock.of(self.settings.get("clock"), self.time_unit)

    def _records(self, name: str) -> pd.DataFrame:
        if name not in self.records:
            raise InputError(f"This study kept no {name}. Run it with records=True, or --records.")
        if isinstance(file := self.records[name], RecordFile):
            self.records[name] = file.read()
        return self.records[name]

    @property
    def runs(self) -> int:
        """How many runs were made. Batches come from one."""
        return 1 if "batches" in self.method else len(self.replications)

    @property
    def skewed(self) -> bool:
        """Whether the intervals allow for skewed values. If not, they are Student's t."""
        return self.method.get("interval") == "skewed"

    def amount(self, metric: str, *, unit: bool = True) -> Number:
        """A metric's mean and interval, as in "2.5 ± 0.3 minute", with or without its `unit`."""
        metric = next((name for name in self.units if name == metric), metric)  # may be `Defined`
        scale = Scale.of(metric, self.unit(metric) if unit else "")
        return scale.amount(self.estimates.reindex([metric]).iloc[0], self.skewed)

    def basis(self, metrics: Iterable[str]) -> str:
        """Words to follow their figures, as " in an average run". "" if it makes no difference.

        :meta private:
        """
        names = self.estimates.index
        if self.runs < 2 or not any(wording.is_of_customers(name, names) for name in metrics):
            return ""
        return f" {wording.OF_ALL if self.method.get('per') == 'customer' else wording.OF_A_RUN}"

    def title(self, metric: str) -> str:
        """A metric's name with its unit, to head a column."""
        return printable(self.head(metric))

    def head(self, metric: str) -> Title:
        """The `title`, as a cell.

        :meta private:
        """
        return Title(metric, self.unit(metric))

    @property
    def source(self) -> "Study":
        """Itself.

        :meta private:
        """
        return self

    @property
    def labels(self) -> Labels:
        """The plain words that suit its settings.

        :meta private:
        """
        return Labels(self.shown_unit, self.settings.get("within"), self.wall_clock)

    def plots(self) -> list[Plot]:
        """Any intervals, its first runs, and how far its estimates can be trusted.

        :meta private:
        """
        trust = [Plot("convergence", self.main_metric), Plot("welch")]
        return [*interval_tables.plots(self.shown_by_interval), Plot(RECORDS), *trust]

    @property
    def usual_plot(self) -> str:
        """Its intervals, or else its estimate as runs are added, or else its one run.

        :meta private:
        """
        if self.interval_estimates is not None:
            return "intervals"
        return "convergence" if len(self.replications) > 1 else RECORDS

    @property
    def means(self) -> dict[str, float]:
        """Each metric's mean over the runs.

        :meta private:
        """
        return dict(self.estimates["mean"].to_dict())

    @property
    def legend(self) -> str:
        """The sentence that says how `amount` shows intervals, or "" if it has none.

        :meta private:
        """
        return wording.legend(self.confidence, self.skewed) if len(self.replications) > 1 else ""

    def exceeds(self, these: list[str], those: list[str]) -> bool:
        """Whether these shares add up to more than those, by more than chance.

        :meta private:
        """
        one, other = (self.replications.reindex(columns=x).sum(axis=1) for x in (these, those))
        lead = estimate((one - other).to_numpy(), paired=bool(self.method.get("antithetic")))
        return bool(lead.ends(self.confidence)[0] > 1e-9 if len(one) > 1 else lead.mean > NO_LEAD)

    def details(self) -> list[Detail]:
        """All its parameters.

        :meta private:
        """
        lines = [f"{name} = {value}" for name, value in self.parameters.items()]
        return [Detail("All parameters", "\n".join(lines))] if lines else []

    def sheets(self) -> list[Detail]:
        """Every metric, the intervals of time and each run. The `shown` metrics come first.

        :meta private:
        """
        names = list(dict.fromkeys([*self.shown, *self.units, *self.estimates.index]))
        found = [sheets.metrics(self.estimates, names, self.unit, self.legend)]
        if (frame := self.interval_estimates) is not None:
            order = list(dict.fromkeys([*self.shown_by_interval, *names]))
            found.append(
                sheets.by_time(frame, order, self.unit, self.labels, self.period, self.legend)
            )
        noun = "batch" if "batches" in self.method else "run"
        note = ""
        if self.method.get("per") == "customer" or self.method.get("controls"):
            note = "The estimates use more than these values, so they may differ from their means."
        return [*found, sheets.runs(self.replications, list(map(self.head, names)), noun, note)]

    def chart(self) -> Chart | None:
        """A metric by interval, or else the main metric with others like it.

        :meta private:
        """
        if self.shown_by_interval:
            return sheets.chart_by_time(self.intervals, self.shown_by_interval, self.labels)
        names = [self.main_metric, *self.shown] if self.main_metric else []
        return sheets.chart_of_metrics(names, self.amount, self.labels)

    @property
    def main_metric(self) -> str | None:
        """The shown metric that matters most, which the answer is about."""
        if not self.shown:
            return None
        metric = self.shown[0]
        if self.of_environments:  # the worst of many is no estimate of anything
            return metric
        waits = self.estimates.loc[
            [name for name in self.shown if lookup(name).measure.name == "wait_mean"]
        ]
        if metric in waits.index and waits["n"].any() and "precision" not in self.method:
            metric = waits["mean"].idxmax()  # of several waits, the longest is the news
        return metric

    @property
    def of_environments(self) -> str:
        """The answer if the table is of several environments, so that no one figure is, or "".

        :meta private:
        """
        return environments.answer(self.method.get("environments"), self.shown)

    @property
    def answer(self) -> str:
        """The estimate of the metric that matters most, in one sentence."""
        if (metric := self.main_metric) is None:
            return "The model measured nothing. Give it a Station, a Level or a Tally."
        if self.of_environments:
            return self.of_environments
        finding, amount = wording.phrase(metric), self.amount(metric)
        values = self.replications[metric].dropna()
        if values.empty:
            return sentence(finding, " had no value in any run")
        if self.estimates.loc[metric, "n"] < 2:
            runs = "run" if len(values) == 1 else "pair of runs"
            return sentence(f"in one {runs}, ", finding, " was ", amount)
        sure = wording.percent(self.confidence)
        if (wider := self._wider(metric)) is not None and wider.ends[0] < wider.ends[1]:
            scale = Scale.of(metric, self.unit(metric))
            about = error_wording.about(scale, self.estimates.loc[metric, "mean"], wider)
            allowing = ", but with the error in the inputs it may be "
            span = with_unit(wider, scale.unit)
            return sentence(
                finding,
                " is about ",
                about,
                self.basis([metric]),
                allowing,
                span,
                f" ({sure} confidence)",
            )
        if values.nunique() == 1:
            return sentence(finding, " was ", amount, " every time")
        return sentence(finding, " is ", amount, self.basis([metric]), f", with {sure} confidence")

    def _wider(self, metric: str) -> Number | None:
        if (found := self.uncertainty.get(metric)) is None:
            return None
        return error_wording.span(Scale.of(metric), self.estimates.loc[metric, "mean"], found)

    @property
    def heading(self) -> str:
        """The model, how many runs, the seed, the engine and how each run ended."""
        size = wording.count(self.runs, "replication")
        if "batches" in self.method:
            size = f"one run in {self.method['batches']} batches"
        elif "only" in self.method:
            size = f"only replication {self.method['only']}"
        elif self.method.get("antithetic"):
            size += " in antithetic pairs"
        model = self.model if self.name is None else f'{self.model}, "{self.name}"'
        title = f"{model}: {size}, seed {self.seed}, {self.engine} engine\n"
        return Sentence(title, self.conditions())

    def conditions(self, without: tuple[str, ...] = ()) -> str:
        """The parameters that are short enough to show, and how each run ended."""
        values = {
            name: value
            for name, value in self.parameters.items()
            if isinstance(value, str | int | float) and len(str(value)) <= 40
            # A file's keys would fill the screen. A script has a capacity here only if it was set.
            if re.fullmatch(r"[^.]*|scale\..*|(?!stations\.).*\.capacity", name)
            if name not in (*without, *self.method.get("replay", ()), "format", "time_unit")
        }
        get, parts = self.settings.get, []
        if "replay" in self.method:
            parts.append(f"replaying {', '.join(self.method['replay'])}")
        if get("until") is not None:
            parts += ["until " + self._time("until"), "then drained" if get("drain") else ""]
        for key, noun in (("customers", "customer"), ("events", "event")):
            if get(key):
                parts.append(wording.count(self.settings[key], noun))
        if "stop" in self.method:
            parts.append(f"stopping when {self.method['stop']}")
        if get("warmup"):
            parts.append("measured from " + self._time("warmup"))
        return joined("\n", [wording.label(values), joined(", ", parts)])

    def _time(self, key: str) -> Sentence:
        time = self.settings[key]
        words = f"{self.shown_unit or 'time'} {wording.spelled(time)}"
        return Sentence(When((float(time),), words))

    def typed_tables(self) -> list[Table]:
        """The `shown` metrics, after a short replay's visits and before any intervals.

        :meta private:
        """
        tables = environments.tables(self.method.get("environments"))
        tables += [self._estimates_table()] if self.shown else []
        if self.main_metric in self.uncertainty:
            shares = self.uncertainty[self.main_metric or ""]["shares"]
            tables.append(error_wording.table(self.method["uncertain"], shares))
        few = self.records.get("visits") if self.method.get("replayed") and self.runs == 1 else None
        if isinstance(few, pd.DataFrame) and 0 < len(few) <= FEW_VISITS:
            tables.insert(0, visits_table(few.drop(columns="replication")))
        if self.interval_estimates is not None:
            shown, clock = self.shown_by_interval, self.wall_clock
            tables += interval_tables.tables(
                self.intervals, shown, self.shown_unit, clock, self.period, skewed=self.skewed
            )
        return tables

    def _estimates_table(self) -> Table:
        rows = [(Scale.of(name), self.estimates.loc[name]) for name in self.shown]
        several = len(self.replications) > 1
        means = [scale.number(row["mean"], row["half_width"]) for scale, row in rows]
        columns = [
            Column("metric", list(map(Metric, self.shown))),
            Column("mean" if several else "value", means),
        ]
        if several:
            kind = "skewed interval" if self.skewed else "interval"
            head = f"{wording.percent(self.confidence)} {kind}"
            columns.append(Column(head, [scale.interval(row) for scale, row in rows]))
        if self.uncertainty:
            wider = [self._wider(name) or "" for name in self.shown]
            columns.append(Column(error_wording.WIDER, wider))
        if any(name in self.exact for name in self.shown):
            columns.append(Column("exact", list(map(self._exact_cell, self.shown))))
        if "variance_saved" in self.estimates:
            saved = [SHARE.number(row["variance_saved"], 0.1) for _, row in rows]
            columns.append(Column("saved", saved))
        if any(units := list(map(self.unit, self.shown))):
            columns.append(Column("unit", units))
        marked = None if self.of_environments else self.shown.index(self.main_metric or "")
        return Table(columns, marked)

    def _exact_cell(self, metric: str) -> str:
        if metric not in self.exact:
            return ""
        value, kind = self.exact[metric]
        return Scale.of(metric).number(value).marked("*" if kind == "steady state" else "")

    @property
    def notes(self) -> list[str]:
        """How to read the tables."""
        notes: dict[str, object] = {}
        kinds = {self.exact[name][1] for name in self.shown if name in self.exact}
        if "steady state" in kinds:
            notes["steady_state"] = "* In steady state. A short run from empty can differ from it."
            if len(kinds) > 1:
                notes["exact_run"] = "An exact value with no star is for a run just like these."
        if self.method.get("unit_assumed"):
            assumed = f"Times with no unit are taken as {self.time_unit}s"
            notes["unit_assumed"] = Sentence(assumed, Advice(": see --time-unit"), ".")
        if 1 < len(self.replications) < 10 and "batches" not in self.method:
            notes["few_runs"] = "So few replications give wide and rough intervals. Run more."
        if "variance_saved" in self.estimates:
            notes["variance_saved"] = (
                "saved: the share of the variance of plain replications that was removed."
            )
        if pilots := self.method.get("warmup_auto"):
            notes["pilots"] = f"The warm-up was chosen from {pilots['pilots']} pilot runs."
        if "batches" in self.method:
            own = "Counts and maxima" if "per" in self.method else "Counts, maxima and percentiles"
            notes["batches"] = f"{own} are those of one batch."
        if (goal := self.method.get("precision")) and goal["reached"]:
            metrics = joined(", ", map(Metric, goal["metrics"]))
            notes["precision"] = sentence(f"Reached ± {goal['goal']} for ", metrics)
        if len(self.replications) == 1 and not self.method.get("replayed"):
            notes["one_run"] = "One replication has no interval."
        if hidden := len(self.estimates) - len(self.shown):
            notes["more_metrics"] = Advice(
                f'{hidden} more metrics: see --metric "*", or .summary() in Python.'
            )
        found: list[str] = [Message(code, text) for code, text in notes.items()]
        found = (
            self._notes_on_errors() + environments.notes(self.method.get("environments")) + found
        )
        if self.interval_estimates is None:
            return found
        legend = wording.legend(self.confidence, self.skewed) if self.runs > 1 else ""
        shown = self.shown_by_interval
        first = interval_tables.notes(self.intervals, shown, self.period, self.shown_unit, legend)
        return first + found

    def _notes_on_errors(self) -> list[str]:
        if not self.uncertainty:
            return []
        metric, wider = next(iter(self.uncertainty.items()))
        noise = self.estimates.loc[metric, "half_width"]
        found = [error_wording.advice(metric, wider, noise, self.method["uncertain"])]
        if len(self.uncertainty) > 1 and len(wider["shares"]) > 1:
            found.append(error_wording.rougher(metric))
        if self.interval_estimates is not None:
            found.append(error_wording.BY_TIME)
        return [*found, error_wording.NOT_COVERED]

    def _as_json(self, estimates: pd.DataFrame, *, exact: bool) -> dict[str, dict[str, object]]:
        metrics: dict[str, dict[str, object]] = estimates.to_dict("index")
        known = self.exact if exact else {}  # theory gives nothing by interval
        for name, row in metrics.items():
            row["exact"], row["exact_kind"] = known.get(name, (None, None))
            row["unit"] = self.units.get(name, "")
        return metrics

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        whole = {
            "format": FORMAT,
            "model": self.model,
            "parameters": self.parameters,
            "seed": self.seed,
            "replications": self.runs,
            "confidence": self.confidence,
            "time_unit": self.settings["time_unit"],
            "warmup": self.settings["warmup"],
            "engine": self.engine,
            "settings": self.settings,
            "method": self.method,
            "answer": self.answer,
            **self._warnings_as_json(),
            "shown": self.shown,
            "metrics": self._as_json(self.estimates, exact=True),
        }
        if self.name is not None:
            whole["name"] = self.name
        if self.uncertainty:
            whole["uncertainty"] = self.uncertainty
        if definitions := definitions_of(self.units):
            whole["definitions"] = definitions
        if self.interval_estimates is not None:
            whole["intervals"] = [
                {**span, "metrics": self._as_json(rows, exact=False)}
                for span, rows in interval_tables.grouped(self.intervals)
            ]
        return dict(json_ready(whole))
