"""One run of a model: everything that it depends on, and everything that it gives."""

import contextlib
import functools
import pickle
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar

import cloudpickle
import numpy as np
import pandas as pd

from procsim.analysis import environments, interval_tables, sheets
from procsim.analysis.checked_spec import CheckedSpec
from procsim.analysis.environments import Overview
from procsim.analysis.labels import Labels
from procsim.analysis.result import RECORDS, Chart, Detail, Plot, Result, announce
from procsim.analysis.table import Column, Table
from procsim.analysis.wording import Metric, Number, Scale
from procsim.engine import Model
from procsim.engine.history import Environment, History
from procsim.engine.options import takes
from procsim.engine.spec import RUN_KEYWORDS, RunOptions
from procsim.engine.user_code import hide_machinery
from procsim.errors import InputError, MetricValues, code_of, one_of, whole
from procsim.monitoring import Steps, frames
from procsim.monitoring.by_interval import ByInterval
from procsim.sentences import Advice, sentence
from procsim.text import WallClock, When, json_ready
from procsim.timetable import common_period

if TYPE_CHECKING:
    from procsim.report.pictures import Animation

NO_LEAD = 1e-3  # shares of one run that are this close count as equal


class Simulator(CheckedSpec):
    """What a result keeps of its model and options. It can make any of their replications."""

    def run(self, replication: int = 0, mirror: bool = False) -> "Run":
        """Make one replication, or its antithetic twin if `mirror`."""
        return Run(self, replication, self.history(replication, mirror))


class Measurements(NamedTuple):
    """The little that a study keeps of one run."""

    metrics: dict[str, float]
    surplus: dict[str, float]  # for control variates
    warnings: list[str]
    replayed: bool
    records: dict[str, pd.DataFrame]  # "visits" and "levels", where they are kept
    intervals: ByInterval | None = None  # with `every`
    environments: Sequence[Environment] = ()  # if a script has several


class SimulatedResult(Result):
    """A result that keeps its `simulator`, and can be pickled all the same.

    Plain pickle cannot carry a notebook's model to another process, or a lambda anywhere. But it
    is tried first, because cloudpickle overwrites a class that it loads where it was defined.
    """

    _needs_simulator: ClassVar[bool] = True  # if not, one that cannot travel becomes None

    def _last_try(self) -> contextlib.suppress:
        return contextlib.suppress(*([] if self._needs_simulator else [Exception]))

    def __getstate__(self) -> dict[str, object]:
        simulator, forms = vars(self)["simulator"], {}
        with contextlib.suppress(Exception):
            forms["by name"] = pickle.dumps(simulator)
        with self._last_try():
            forms["by value"] = cloudpickle.dumps(simulator)
        return vars(self) | {"simulator": forms}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, simulator=None)
        forms = state.get("simulator", {})
        try:
            vars(self)["simulator"] = pickle.loads(forms["by name"])
        except Exception:
            with self._last_try():
                vars(self)["simulator"] = pickle.loads(forms["by value"])


_R = TypeVar("_R", bound=type[SimulatedResult])


def takes_job(kind: _R) -> _R:
    """Let a result be made with `job=`, which is the first release's name for `simulator=`."""
    make = kind.__init__

    @functools.wraps(make)
    def __init__(self: SimulatedResult, *values: object, **named: object) -> None:
        if "job" in named:
            named["simulator"] = named.pop("job")
        make(self, *values, **named)

    kind.__init__ = __init__  # type: ignore[method-assign,assignment]
    return kind


@takes_job
class Run(SimulatedResult):
    """One replication: `metrics`, and the frames `visits` and `levels`. `simulate` makes one."""

    def __init__(self, simulator: Simulator, replication: int, history: History) -> None:
        self.simulator, self.history = simulator, history
        self.seed, self.replication, self.engine = simulator.seed, replication, simulator.engine
        self.end, self.time_unit = history.end, str(simulator.settings.time_unit)
        self.replayed, self.surplus = history.replayed, history.surplus
        self.warnings = list(history.warnings)

    @functools.cached_property
    def metrics(self) -> dict[str, float]:
        """Every metric of the run after its warm-up, by a name such as "clerks.wait_mean"."""
        each = [self._measure(one, one.start, one.end) for one in self._histories]
        return MetricValues(environments.merged_metrics(each) if each[1:] else each[0])

    @property
    def _histories(self) -> list[History]:
        return [self.history, *self.history.merged]

    @property
    def environments(self) -> Overview | None:
        """Those of a script that has several.

        :meta private:
        """
        return environments.overview([self.history.environments], merged=bool(self.history.merged))

    def measure(self, start: float, end: float) -> dict[str, float]:
        """The metrics from clock time `start` to `end`. Both must lie within the run."""
        if not self.history.begin <= start <= end <= self.end:
            raise InputError(
                f"The run covers {self.history.begin:g} to {self.end:g}, not {start:g} to {end:g}."
            )
        running = (one for one in self._histories if one.begin <= end and start <= one.end)
        each = [self._measure(x, max(start, x.begin), min(end, x.end)) for x in running]
        return MetricValues(environments.merged_metrics(each) if each[1:] else each[0])

    def _measure(self, history: History, start: float, end: float) -> dict[str, float]:
        found = history.measure(start, end)
        if not self.simulator.settings.define:
            return found
        definitions = self.simulator.definitions(self.history)
        return definitions.measure(found, history.quantities(start, end), end, self._warn)

    def _warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def measure_intervals(self) -> ByInterval | None:
        """The parts and wholes of the metrics in each interval. None without `every`.

        :meta private:
        """
        if (every := self.simulator.every) is None:
            return None
        each = [self._intervals_of(one, every) for one in self._histories]
        return environments.merged_intervals(each) if each[1:] else each[0]

    def _intervals_of(self, history: History, every: float) -> ByInterval:
        tables = self.simulator.timetables or history.timetables
        period = common_period(tables, history.start, self.simulator.settings.until)
        only = self.simulator.interval_metrics
        if not self.simulator.settings.define:
            return history.measure_intervals(every, period, only)
        definitions = self.simulator.definitions(self.history)
        table = history.measure_intervals(every, period, only and {*only, *definitions.needs})
        quantities = history.quantities_by_interval(every, period)
        merged = self.history.merged
        own = self._measure(history, history.start, history.end) if merged else self.metrics
        return definitions.measure_intervals(table, own, quantities, history.end, self._warn)

    @functools.cached_property
    def _by_interval(self) -> ByInterval | None:
        return self.measure_intervals()

    @functools.cached_property
    def intervals(self) -> pd.DataFrame:
        """A row for each interval and metric: `start`, `end`, `metric` and `value`.

        Raises InputError without `every`.
        """
        if (found := self._by_interval) is None:
            raise interval_tables.not_measured()
        values = found.parts / np.where(found.wholes, found.wholes, np.nan)
        frame = interval_tables.tidy(found.edges, found.names, {"value": values})
        return interval_tables.with_weekdays(frame, self.wall_clock, found.period)

    @property
    def shown_by_interval(self) -> list[str]:
        """The metrics of the table by interval.

        :meta private:
        """
        usual = self.simulator.headline(self.metrics)
        return interval_tables.headline(self.intervals, usual, self.metrics)

    @property
    def period(self) -> float | None:
        """The time after which the `intervals` repeat, if they do."""
        return None if self._by_interval is None else self._by_interval.period

    @property
    def shown_unit(self) -> str:
        """The `time_unit`, or "" if the model states none.

        :meta private:
        """
        return self.simulator.settings.shown_unit

    @property
    def wall_clock(self) -> WallClock | None:
        """What shows its times as times of day, if the model has a `clock`.

        :meta private:
        """
        return self.history.settings.wall_clock

    @functools.cached_property
    def visits(self) -> pd.DataFrame:
        """A row for each visit, in order of arrival. The warm-up is included."""
        return frames.visits_frame(self.history.stations)

    @functools.cached_property
    def levels(self) -> pd.DataFrame:
        """Every step function: `name`, `time`, and the `value` from that time on."""
        return frames.levels_frame(self.history.levels())

    @property
    def level_names(self) -> list[str]:
        """The names that `level` takes."""
        return list(self.history.levels())

    def level(self, name: str) -> Steps:
        """One step function, such as "clerks.queue"."""
        levels = self.history.levels()
        return levels[one_of("level", name, levels)]()

    def spells(self, station: str) -> pd.DataFrame:
        """A row for each stretch that a customer waited, or a server was busy, blocked or away."""
        stations = {records.name: records for records in self.history.stations}
        return frames.spells_frame(stations[one_of("station", station, stations)], self.end)

    def animate(self, start: float | None = None, end: float | None = None) -> "Animation":
        """The run as a moving picture. A notebook shows it, and `.write("page.html")` saves it.

        It covers the clock times `start` to `end`, or the whole run. It ends earlier if that would
        be more than 20,000 visits, and says so. Raises InputError for times outside the run.
        """
        from procsim.report.pictures import Animation

        which = f"Seed {self.seed}"
        if self.replication:
            which += f", replication {self.replication}"
        if self.history.merged:
            which += ", the first environment"
        return Animation(self.history, self.simulator.interface.name, which, start, end)

    @property
    def answer(self) -> str:
        """What was run, and that one run has no confidence interval."""
        return sentence(
            f"One run of {self.simulator.interface.name} to ",
            When.at(self.end, self.wall_clock),
            f", seed {self.seed}. One run has no confidence interval",
            Advice(": use replicate for that"),
        )

    def summary(self) -> pd.DataFrame:
        """The few metrics that matter most. All of them are in `metrics`."""
        names = self.simulator.headline(self.metrics)
        columns = {
            "value": [self.metrics[name] for name in names],
            "unit": [self.simulator.unit(name) for name in names],
        }
        return pd.DataFrame(columns, pd.Index(names, name="metric"))

    def typed_tables(self) -> list[Table]:
        """The `summary`, and with `every`, a few metrics by interval.

        :meta private:
        """
        rows = self.summary()
        usual = self.simulator.headline(self.metrics)  # a frame may not keep a name `Defined`
        values = [Scale.of(name).number(self.metrics[name]) for name in usual]
        names, units = list(map(Metric, usual)), list(rows["unit"])
        columns = [Column("metric", names), Column("value", values)]
        tables = [Table([*columns, Column("unit", units)] if any(units) else columns)]
        tables[:0] = environments.tables(self.environments)
        if self.simulator.every is not None:
            shown, clock = self.shown_by_interval, self.wall_clock
            tables += interval_tables.tables(
                self.intervals, shown, self.shown_unit, clock, self.period
            )
        return tables

    @property
    def source(self) -> "Run":
        """Itself.

        :meta private:
        """
        return self

    @property
    def labels(self) -> Labels:
        """The plain words that suit its settings.

        :meta private:
        """
        return Labels(self.shown_unit, self.simulator.settings.within, self.wall_clock)

    @property
    def notes(self) -> list[str]:
        """How to read the tables."""
        if self.simulator.every is None:
            return environments.notes(self.environments)
        shown = self.shown_by_interval
        found = interval_tables.notes(self.intervals, shown, self.period, self.shown_unit)
        return found + environments.notes(self.environments)

    def plots(self) -> list[Plot]:
        """Any intervals, and its records.

        :meta private:
        """
        shown = self.shown_by_interval if self.simulator.every else []
        return [*interval_tables.plots(shown), Plot(RECORDS)]

    def sheets(self) -> list[Detail]:
        """Every metric, and the intervals of time.

        :meta private:
        """
        names, unit = list(self.metrics), self.simulator.unit
        found = [sheets.metrics(pd.DataFrame({"value": dict(self.metrics)}), names, unit)]
        if self.simulator.every is not None:
            found.append(sheets.by_time(self.intervals, names, unit, self.labels))
        return found

    def chart(self) -> Chart | None:
        """A metric by interval, or else the first of the `summary` with others like it.

        :meta private:
        """
        if self.simulator.every is not None and self.shown_by_interval:
            return sheets.chart_by_time(self.intervals, self.shown_by_interval, self.labels)
        names = self.simulator.headline(self.metrics)
        return sheets.chart_of_metrics(names, self.amount, self.labels)

    # As the `source` of a result, a run answers what a `Study` does.
    runs, main_metric, legend = 1, None, ""

    @property
    def means(self) -> dict[str, float]:
        """Its `metrics`.

        :meta private:
        """
        return self.metrics

    def amount(self, metric: str, *, unit: bool = True) -> Number:
        """A metric's value, with or without its `unit`.

        :meta private:
        """
        scale = Scale.of(metric, self.simulator.unit(metric) if unit else "")
        return scale.number(self.metrics.get(metric))

    def exceeds(self, these: list[str], those: list[str]) -> bool:
        """Whether these shares add up to more than those.

        :meta private:
        """
        one, other = (np.nansum([self.metrics.get(x, 0) for x in side]) for side in (these, those))
        return bool(one - other > NO_LEAD)

    def to_dict(self) -> dict[str, Any]:
        """The model, its parameters, the warnings and all metrics, as strict JSON allows."""
        model = self.simulator.interface
        found = {"format": 1, "model": model.name, "parameters": model.parameters}
        keys = ("seed", "replication", "engine", "time_unit", "warnings", "metrics")
        found |= {key: getattr(self, key) for key in keys}
        if self.simulator.every is not None:
            found["intervals"] = [
                {**span, "metrics": rows["value"].to_dict()}
                for span, rows in interval_tables.grouped(self.intervals)
            ]
        return dict(json_ready(found | {"warning_codes": list(map(code_of, self.warnings))}))


@takes(**RUN_KEYWORDS)
def simulate(model: Model, *, replication: int = 0, **options: object) -> Run:
    """Run a model once. Raises InputError if the model or an option cannot be used.

    Args:
        replication: which run of this seed to make. Each has its own random numbers.
        seed: the seed of all streams. The default is 0.
        until, customers, warmup and so on: these override the model's `Settings`.
        every: also measure each interval of this length, for `intervals`.
        stop: a text such as "server.queue >= 10", or a function of the simulation. The run ends
            once it is true.
        define: metrics of your own, as in `{"full": "share(ward.number >= 12)"}`.
        replay: values for streams to give, as in `{"service": [3, 1, 2]}`.
        start: a `procsim.engine.Start`, the state to start from.
        engine: "auto", "simpy" or "recursion".

    >>> from procsim.models.queue import Queue
    >>> run = simulate(Queue(), replay={"interarrival": [1, 1], "service": [3, 1]})
    >>> run.visits["wait"].tolist()
    [0.0, 2.0]
    """
    simulator = Simulator.of(model, RunOptions.parse(options))
    try:
        run = simulator.run(whole("replication", replication, 0))
        if simulator.settings.define:
            _ = run.metrics  # so that a bad definition is refused now, and a warning is given
    except Exception as error:
        hide_machinery(error)
        raise
    run.warnings += environments.warnings(run.environments, ())
    run.warnings = list(dict.fromkeys([*simulator.warnings(), *run.warnings]))
    announce(run.warnings)
    return run
