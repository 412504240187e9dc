"""Which option is better: paired differences on common random numbers."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from procsim.analysis import environments, pairing, sheets, wording
from procsim.analysis.average_run import customers_differ, percentiles
from procsim.analysis.claims import Claim, Trial
from procsim.analysis.estimation import left_out, metrics_to_show, study_of, unseen_events
from procsim.analysis.execution.replications import Replications
from procsim.analysis.experiment import Experiment, Metrics
from procsim.analysis.headline import own_metrics
from procsim.analysis.input_error import NOT_COVERED
from procsim.analysis.named_scenarios import are_named, named_variants
from procsim.analysis.result import MOST_PLOTTED, WIDTH, Chart, Detail, Plot, announce
from procsim.analysis.scenarios import (
    Scenario,
    ScenarioResult,
    Vary,
    gather_warnings,
    header,
    no_effect,
    save,
    variants,
    without_effect,
)
from procsim.analysis.statistics.looks import Gauge, PrecisionReport
from procsim.analysis.statistics.rare import never_varied
from procsim.analysis.statistics.selection import gaps, means
from procsim.analysis.study_options import STUDY_KEYWORDS
from procsim.analysis.table import Column, Table, folded, value_columns, wrapped
from procsim.analysis.targets import Target
from procsim.analysis.wording import Metric, Named, Number, Scale, name_of
from procsim.engine import Model, running
from procsim.engine.history import split
from procsim.engine.options import takes
from procsim.errors import InputError, Message
from procsim.monitoring.catalogue import Defined, better_side, lookup
from procsim.sentences import Sentence, joined, sentence
from procsim.text import json_ready

_OPEN = ("no change", "not established")
_ROWS = 9  # of all tables together, unless metrics are asked for
_SURVIVES = Message(
    "survives",
    "A difference survives if it keeps its sign when the inputs are off by their error, in all "
    "scenarios alike. If not, it is in doubt. The figures take the inputs as exact.",
)


class Difference(NamedTuple):
    """A scenario's mean less the baseline's. The intervals of a comparison hold jointly."""

    scenario: dict[str, object]
    baseline: dict[str, object]
    metric: str
    mean: float
    half_width: float
    low: float
    high: float
    n: int
    variance_saved: float  # against independent runs of the two scenarios
    finding: str  # "lower", "higher", "no change" or "not established"

    @property
    def name(self) -> str:
        """The name of the scenario."""
        return name_of(self.scenario)

    def to_dict(self) -> dict[str, object]:
        """Its entry under `differences` in JSON."""
        names = {"name": self.name, "baseline_name": name_of(self.baseline)}
        return self._asdict() | (names if isinstance(self.scenario, Named) else {})


class Best(NamedTuple):
    """The scenario with the best mean of a metric, and those that were not shown to be worse."""

    metric: str
    better: str  # "lower" or "higher"
    scenario: dict[str, object]
    ties: list[dict[str, object]]

    @property
    def name(self) -> str:
        """The name of the scenario."""
        return name_of(self.scenario)

    def to_dict(self) -> dict[str, object]:
        """Its entry under `best` in JSON."""
        names = {"name": self.name, "tie_names": list(map(name_of, self.ties))}
        return self._asdict() | (names if isinstance(self.scenario, Named) else {})

    def __str__(self) -> str:
        return str(self.sentence())

    def sentence(self) -> Sentence:
        """The same in words."""
        text = Sentence("best for ", Metric(self.metric), ": ", wording.label(self.scenario))
        return sentence(text, ", tied with " + _ties(self, "; ") if self.ties else "")


def _ties(best: Best, between: str = " and ") -> str:
    if len(best.ties) > 3:
        return f"{len(best.ties)} others"
    return joined(between, map(wording.label, best.ties))


@dataclass(repr=False, eq=False)
class Comparison(ScenarioResult):
    """Scenarios, each against the first of them. `compare` makes one."""

    scenarios: list[Scenario]
    differences: list[Difference]
    metrics: list[str]
    warnings: list[str]
    precision: PrecisionReport | None = None
    best: list[Best] = field(default_factory=list)  # for the metrics that have a better side
    # The lowest and the highest in the first metric, if that has no better side.
    _extremes: list[Best] = field(default_factory=list)
    # If errors are stated: for each difference, whether it survives them. None if it is no finding.
    survives: list[bool | None] | None = None

    def summary(self) -> pd.DataFrame:
        """A row for each metric and scenario: its estimate, and its difference from the first."""
        rows = {}
        for metric in self.metrics:
            for scenario, change in zip(self.scenarios, [None, *self._of(metric)], strict=True):
                row = scenario.study.estimates.reindex([metric]).iloc[0].to_dict()
                row["n"] = int(np.nan_to_num(row["n"]))
                if change is None:
                    row |= dict.fromkeys(
                        ["difference", "difference_low", "difference_high"], np.nan
                    )
                else:
                    row["difference"] = change.mean
                    row |= {"difference_low": change.low, "difference_high": change.high}
                row["finding"] = change.finding if change else ""
                if self.survives is not None:
                    row["survives"] = self._survives(change) if change else None
                rows[metric, scenario.name] = row
        index = pd.MultiIndex.from_tuples(rows, names=["metric", "scenario"])
        return pd.DataFrame(list(rows.values()), index=index)

    def _of(self, metric: str) -> list[Difference]:
        return [change for change in self.differences if change.metric == metric]

    def _survives(self, change: Difference) -> bool | None:
        return self.survives[self.differences.index(change)] if self.survives else None

    def _fate(self, change: Difference) -> str:
        return {True: "survives", False: "in doubt", None: ""}[self._survives(change)]

    @property
    def _main(self) -> Scenario:
        return self.scenarios[0]

    @property
    def _is_named(self) -> bool:
        return self.source.name is not None

    def _amount(self, change: Difference, unit: str | None = None) -> Number:
        """A difference for a table. With a `unit` it is for a sentence, and loses its sign."""
        row = change._asdict()
        if unit is not None and change.mean < 0:
            row |= {"mean": -change.mean, "low": -change.high, "high": -change.low}
        return Scale.of_difference(change.metric, unit).amount(row, self.source.skewed)

    @property
    def heading(self) -> str:
        """The model, the seed and how each run ended."""
        size = wording.count(len(self.scenarios), "scenario")
        return self._main.heading(f"{size}, {wording.count(self.source.runs, 'replication')} each")

    def typed_tables(self) -> list[Table]:
        """A table for each metric, with a row for each scenario.

        Named scenarios whose values would make those too wide get one more table, for the values.

        :meta private:
        """
        found, own = (
            self._metric_tables(),
            [x.study.method.get("environments") for x in self.scenarios],
        )
        if all(one == own[0] for one in own):
            return found + environments.tables(own[0])
        heads = (Sentence("capacities with ", one.label) for one in self.scenarios)
        return found + [table for x in map(environments.tables, own, heads) for table in x]

    def _metric_tables(self) -> list[Table]:
        tables, values = [], value_columns([scenario.values for scenario in self.scenarios])
        for metric in self.metrics:
            changes = self._of(metric)
            amounts = [one.study.amount(metric, unit=False) for one in self.scenarios]
            findings = [", ".join(filter(None, [x.finding, self._fate(x)])) for x in changes]
            columns = [
                Column(self.source.head(metric), amounts),
                Column("difference", ["", *map(self._amount, changes)]),
                Column("finding", ["baseline", *findings]),
            ]
            tables.append(columns)
        if not self._is_named:
            return [Table([*values, *columns]) for columns in tables]
        names = Column("scenario", [scenario.name for scenario in self.scenarios])
        whole = [Table([names, *values, *columns]) for columns in tables]
        if not values or all(table.width <= WIDTH for table in whole):
            return whole
        return [Table([names, *columns]) for columns in (*tables, values)]

    def _printed_tables(self) -> list[Table]:
        tables, count = self.typed_tables(), len(self.metrics)
        if not self._is_named:
            return tables
        printed = [wrapped(list(table.columns), WIDTH) for table in tables[:count]]
        for values in tables[count:]:
            names, *others = (str(column.head) for column in values.columns)
            printed += folded(values, WIDTH, [names], [[head] for head in others])
        return printed

    def sheets(self) -> list[Detail]:
        """The differences, the tables of every scenario, and the scenarios' values.

        :meta private:
        """
        changes, study = self.differences, self.source
        columns = [
            Column("scenario", [_name_cell(one.scenario) for one in changes]),
            Column("against", [_name_cell(one.baseline) for one in changes]),
            Column("metric", [Metric(one.metric) for one in changes]),
            Column("difference", list(map(self._amount, changes))),
            Column(
                "unit", [Scale.of_difference(x.metric, study.unit(x.metric)).unit for x in changes]
            ),
            Column("finding", [one.finding for one in changes]),
            Column("n", [one.n for one in changes]),
        ]
        if self.survives is not None:
            columns.append(Column("input error", list(map(self._fate, changes))))
        note = study.legend and study.legend + " They all hold together."
        names, values = self._names(), value_columns([one.values for one in self.scenarios])
        own = (one.study.sheets() for one in self.scenarios)
        return [
            Detail("Differences", Table(columns), note),
            *sheets.stacked(list(zip(names.cells, own, strict=True))),
            Detail("Scenarios", Table([names, *values])),
        ]

    def _names(self) -> Column:
        return Column("scenario", [_name_cell(one.values) for one in self.scenarios])

    def chart(self) -> Chart:
        """The first metric in each scenario.

        :meta private:
        """
        metric = self.metrics[0]
        means = Column("mean", [one.study.amount(metric) for one in self.scenarios])
        return Chart(Metric(metric), self._names(), [means], wording.Title(metric, short=True))

    def plots(self) -> list[Plot]:
        """Each metric in each scenario, and its differences.

        :meta private:
        """
        metrics = self.metrics[:MOST_PLOTTED]
        return [Plot(kind, metric) for metric in metrics for kind in ("scenarios", "differences")]

    @property
    def notes(self) -> list[str]:
        """How to read the tables."""
        study, notes = self.source, {}
        if any(map(wording.is_share, self.metrics)):
            notes["points"] = "A difference in a share is in percentage points."
        if study.runs == 1:
            if not study.method.get("replayed"):
                notes["one_run"] = "One replication has no interval."
            return [Message(code, text) for code, text in notes.items()]
        legend = wording.legend(study.confidence, study.skewed)
        notes["intervals"] = legend + " Those of the differences all hold together."
        if self.precision and self.precision["reached"]:
            notes["precision"] = f"The differences reached ± {self.precision['goal']}."
        if study.method.get("antithetic") or study.method.get("controls"):
            shares = [x.variance_saved for x in self.differences if math.isfinite(x.variance_saved)]
            if shares:
                notes["variance_saved"] = (
                    f"Variance saved against independent runs: {min(shares):z.0%} or more."
                )
        answered = self.metrics[0] if self._is_named else None
        best = [Message("best", x.sentence()) for x in self.best[:3] if x.metric != answered]
        merged = environments.notes(study.method.get("environments"))
        of_error = [] if self.survives is None else [_SURVIVES, NOT_COVERED]
        return [*(Message(code, text) for code, text in notes.items()), *of_error, *merged, *best]

    @property
    def answer(self) -> str:
        """Which scenarios differ from the first in the first metric, and by how much."""
        if self.source.of_environments:
            return self.source.of_environments
        metric, base = self.metrics[0], self._main.label
        subject, changes = _subject(metric), self._of(metric)
        known = [change for change in changes if change.finding not in _OPEN]
        basis, parts = self.source.basis([metric]), [self._ranking() if self._is_named else ""]
        if len(known) > 3:
            largest = self._told(max(known, key=lambda change: abs(change.mean)))
            parts.append(
                sentence(
                    "against ", base, ", ", subject, basis, f" differs in {len(known)} scenarios"
                )
            )
            parts.append(sentence("the largest difference is ", largest))
        elif known:
            *others, last = map(self._told, known)
            told = joined(", and ", [joined(", ", others), last])
            parts.append(sentence("against ", base, ", ", subject, basis, " is ", told))
        if known and self.survives is not None:
            parts.append(self._with_error(known))
        if same := _those(changes, "no change"):
            parts.append(
                sentence(subject, " was the same in every run with ", same, " as with ", base)
            )
        if unsure := _those(changes, "not established"):
            gap = Sentence("a difference in ", subject, " from ", base, " is not established for ")
            parts.append(sentence(gap, unsure, "" if known else basis))
        return joined(" ", parts)

    def _with_error(self, known: list[Difference]) -> str:
        """Which of these findings survive the inputs' error."""
        doubted = [change for change in known if not self._survives(change)]
        these = "This difference" if len(known) == 1 else "Each of these differences"
        if not doubted:
            return f"{these} survives the error in the inputs."
        if len(doubted) == len(known):
            return f"{these} is in doubt: the error in the inputs could remove it."
        others = (
            "The other one survives" if len(known) - len(doubted) == 1 else "The others survive"
        )
        doubt = Sentence("The error in the inputs could remove the difference for ", _any(doubted))
        return Sentence(doubt, f". {others} it.")

    def _ranking(self) -> str:
        """The best scenario in the first metric, or else the lowest and the highest, or ""."""
        subject = _subject(self.metrics[0])
        if self.best and (best := self.best[0]).metric == self.metrics[0]:
            name = wording.label(best.scenario)
            if not best.ties:
                return sentence("the best scenario for ", subject, " is ", name)
            tie = Sentence(name, " is tied with ", _ties(best))
            return sentence("no one scenario is shown to be best for ", subject, ": ", tie)
        ends = [
            Sentence(
                "lowest with " if end.better == "lower" else "highest with ",
                wording.label(end.scenario),
                " (tied with " + _ties(end) + ")" if end.ties else "",
            )
            for end in self._extremes
        ]
        return sentence(subject, " is ", joined(", and ", ends)) if ends else ""

    def _told(self, change: Difference) -> Sentence:
        amount = self._amount(change, self.source.unit(change.metric))
        return Sentence(amount, f" {change.finding} with ", wording.label(change.scenario))

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        study = self.scenarios[0].study
        own = {
            "replications": study.runs,
            "warmup": study.settings["warmup"],
            "precision": self.precision,
            "answer": self.answer,
            **self._warnings_as_json(),
            "scenarios": [scenario.to_dict() for scenario in self.scenarios],
            "differences": [change.to_dict() for change in self.differences],
            "best": [one.to_dict() for one in self.best],
        }
        if self.survives is not None:
            pairs = zip(self.differences, self.survives, strict=True)
            own["differences"] = [change.to_dict() | {"survives": x} for change, x in pairs]
        return dict(json_ready(header(self.scenarios) | own))


def _subject(metric: str) -> str:
    """A metric in a sentence. A user's name that is one word, such as "cost", stands alone."""
    is_share = isinstance(metric, Defined) and metric.form in ("share", "probability")
    return str(metric) if metric.isalpha() and not is_share else wording.phrase(metric)


def _name_cell(values: Mapping[str, object]) -> str:
    return values.name if isinstance(values, Named) else wording.label(values)


def _those(changes: list[Difference], finding: str) -> str:
    """The scenarios with this finding, or "" if there are none."""
    return _any([change for change in changes if change.finding == finding])


def _any(changes: list[Difference]) -> str:
    labels = [wording.label(change.scenario) for change in changes]
    return joined(" or ", labels) if len(labels) < 4 else f"{len(labels)} scenarios"


@takes(**STUDY_KEYWORDS)
def compare(
    model: Model,
    vary: Vary | Mapping[str, Mapping[str, object]] | pd.DataFrame,
    *,
    metric: Metrics = None,
    **options: object,
) -> Comparison:
    """Run scenarios on the same customers, and compare each with the first.

    Args:
        vary: A grid, as in `{"clerks": [2, 3, 4]}`, or a list of scenarios, each a dict of values.
            Or scenarios with names: `{"today": {}, "one more": {"clerks": 4}}`, or a data frame
            with the names in its index or first column, where an empty cell changes nothing.
        metric: Names or patterns. The fewer metrics, the narrower the joint intervals.
        options: Those of `replicate`, except `batches`. `precision` applies to the differences, and
            a percentage is of the first scenario's mean.

    >>> from procsim.models.bank import Bank
    >>> found = compare(Bank(), {"clerks": [2, 4]}, metric="wait_mean", replications=10, until=60)
    >>> found.differences[0].finding
    'lower'
    """
    with Experiment(options, metric, scenarios=True) as experiment:
        if are_named(vary):
            models = named_variants(model, vary, partial(_check, experiment, options))
        else:
            models = variants(model, vary)
        if len(models) < 2:
            raise InputError("A comparison needs two scenarios or more, as in --vary servers=2,3.")
        errors = experiment.errors(model)
        warmup = experiment.warmup([variant for _, variant in models])
        all_runs = [
            experiment.start(variant, wording.label(values), warmup=warmup)
            for values, variant in models
        ]

        names: list[str] = []

        def joint() -> float:  # Bonferroni
            return 1 - (1 - experiment.options.confidence) / (len(names) * (len(all_runs) - 1))

        def look(n: int) -> list[Gauge]:
            for runs in all_runs:
                runs.grow(n)
            asked = experiment.metric
            names[:] = metrics_to_show(all_runs[0], asked) if asked else _telling(all_runs)
            if not names:
                raise InputError("The model measures nothing. Give it a Station, Level or Tally.")
            return [
                pairing.gauge(runs, all_runs[0], name, joint())
                for name in names[: None if experiment.metric else 1]
                for runs in all_runs[1:]
            ]

        precision, warnings = experiment.replicate(all_runs, look)
        scenarios = [
            Scenario(values, study_of(runs, names))
            for (values, _), runs in zip(models, all_runs, strict=True)
        ]
        asked = names[: None if experiment.metric else 1]
        waits = [name for name in names if lookup(name).measure.about_waiting]
        for (values, study), runs in zip(scenarios, all_runs, strict=True):
            study.name = name_of(values) if are_named(vary) else None
            study.warnings += left_out(study, names if experiment.metric else waits)
            study.warnings += never_varied(unseen_events(runs, study, asked), study.confidence)
        for (_, study), runs in zip(scenarios, all_runs, strict=True):
            if differing := customers_differ(runs, [*asked, *percentiles(names)]):
                study.warnings += differing
                break  # one example is enough, and another may cost more runs
        differences = [
            Difference(
                values, models[0][0], name, *pairing.difference(runs, all_runs[0], name, joint())
            )
            for name in names
            for (values, _), runs in zip(models[1:], all_runs[1:], strict=True)
        ]
        skewed = [
            Sentence("the difference in ", Metric(name))
            for name in asked
            if any(
                all_runs[0].misleads(pairing.paired(one, all_runs[0], name)) for one in all_runs[1:]
            )
        ]
        warnings += wording.skew_warnings(skewed)
        warnings += pairing.constant_differences(all_runs, asked, pursued=precision is not None)
        tried = [(one.values, runs) for one, runs in zip(scenarios, all_runs, strict=True)]
        if idle := without_effect(tried):
            warnings.insert(0, no_effect(idle))
        warnings = list(dict.fromkeys([*gather_warnings(scenarios), *warnings]))
        warnings = environments.unless_answered(warnings, scenarios[0].study.of_environments)
        rank = partial(_best, all_runs, scenarios, differences)
        better = {name: _better(all_runs, name) for name in names}
        best = [one for name in names if (one := rank(name, better[name]))]
        sides = () if better[names[0]] else ("lower", "higher")
        extremes = [one for side in sides if (one := rank(names[0], side))]
        result = Comparison(scenarios, differences, names, warnings, precision, best, extremes)
        if errors:
            trial = Trial(experiment, errors, all_runs, joint())
            result.survives = _allow_for_error(result, [*best, *extremes], all_runs, trial)
        save(experiment, result, scenarios, "compare")
    announce(result.warnings)
    return result


def _allow_for_error(
    result: Comparison, leaders: list[Best], all_runs: list[Replications], trial: Trial
) -> list[bool | None]:
    """Whether each difference survives. A scenario that may be no worse joins a leader's ties."""
    scenarios = [one.values for one in result.scenarios]
    names = list(map(name_of, scenarios))
    runs = dict(zip(names, all_runs, strict=True))

    def claim(
        metric: str, side: str, ours: Mapping[str, object], rival: Mapping[str, object]
    ) -> Claim:
        lower, higher = (ours, rival) if side == "lower" else (rival, ours)
        return Claim(Target(metric, "<", 0), runs[name_of(lower)], runs[name_of(higher)])

    found = [
        None if one.finding in _OPEN else claim(one.metric, one.finding, one.scenario, one.baseline)
        for one in result.differences
    ]
    beaten = {
        (one.metric, one.better, name): claim(one.metric, one.better, one.scenario, other)
        for one in leaders
        for name, other in zip(names, scenarios, strict=True)
        if name not in map(name_of, [one.scenario, *one.ties])
    }
    claims = list(dict.fromkeys([*filter(None, found), *beaten.values()]))
    claims.sort(key=lambda one: result.metrics.index(one.target.metric))  # the answer's go first
    holds = dict(zip(claims, trial.differences_hold(claims), strict=True))
    worse = {key for key, one in beaten.items() if holds[one]}
    for one in leaders:
        one.ties[:] = [
            other
            for name, other in zip(names, scenarios, strict=True)
            if name != one.name and (one.metric, one.better, name) not in worse
        ]
    return [holds[one] if one else None for one in found]


def _check(
    experiment: Experiment, options: Mapping[str, object], model: Model, keys: Iterable[str]
) -> None:
    """Refuse a scenario before any has run. A Python model checks its values as it is built."""
    for key in keys:
        if key == "run.replications":
            raise InputError("All scenarios get the same number of runs. Use --replications.")
        if key.startswith("run.") and options.get(option := key.removeprefix("run.")) is not None:
            raise InputError(
                f"--{option.replace('_', '-')} holds for all scenarios, so {key} would change "
                f"nothing. Use --set {key}=VALUE in its place."
            )
    simulator = experiment.simulator(model)
    if simulator.interface.engine is running:  # a script cannot be built without running it
        running.Runner(simulator).build()


def _telling(all_runs: list[Replications]) -> list[str]:
    """A screenful of the usual metrics: the user's own, then those that changed.

    Of those, the first scenario's headline leads, and then those that decisions turn on.
    """
    tables = [metrics_to_show(runs, ()) for runs in all_runs]
    usual = dict.fromkeys(name for table in tables for name in table)
    simulator = all_runs[0].simulator
    own = own_metrics(simulator.model, usual)
    lead = [name for name in tables[0] if name not in own][:1]
    # A seed must keep its released number of runs. No release took a stopping rule as text.
    if all_runs[0].options.precision is not None and not isinstance(simulator.stop, str):
        own, lead = [name for name in own if isinstance(name, Defined)], []

    def rank(name: str) -> tuple[bool, bool, float]:
        changed = any(
            np.nan_to_num(pairing.paired(one, all_runs[0], name)).any() for one in all_runs[1:]
        )
        return not changed, name not in lead, lookup(name).measure.rank

    most = max(len(own), min(3, max(1, _ROWS // len(all_runs))))
    ranked = list(dict.fromkeys([*own, *sorted(usual, key=rank)]))
    if all_runs[0].environments and not own and split(ranked[0])[0]:
        # One environment must not stand for all, so the leading metric is shown for several.
        alike = [name for name in usual if split(name)[1] == split(ranked[0])[1]]
        if all_runs[0].options.precision is None and len(alike) > 1:
            return alike[: max(most, 3)]
    return ranked[:most]


def _better(all_runs: list[Replications], metric: str) -> str | None:
    """A metric's better side. A scenario may change a definition, or the sign of its weights."""
    sides = {better_side(name) for runs in all_runs for name in runs.names if name == metric}
    return sides.pop() if len(sides) == 1 else None


def _best(
    all_runs: list[Replications],
    scenarios: list[Scenario],
    differences: list[Difference],
    metric: str,
    better: str | None,
) -> Best | None:
    """The truly best scenario is this one or among its ties, with the study's confidence."""
    if better is None:
        return None
    options, n = all_runs[0].options, min(runs.n for runs in all_runs)
    values = np.array([runs.sample(metric, n) for runs in all_runs])
    values *= 1 if better == "lower" else -1
    if options.antithetic:
        values = values.reshape(len(values), -1, 2).mean(axis=2)
    mean = means(values)
    if not np.isfinite(mean).all() or np.ptp(mean) <= 1e-11 * abs(mean[0]):
        return None  # there is nothing to rank
    top, risk = int(mean.argmin()), (1 - options.confidence) / (len(values) - 1)
    low, _ = gaps(values, top, risk, exact=all(x.replayed or x.identical for x in all_runs))
    worse = low > 0
    # For a pair with the baseline the table has a finding, and the ties must not contradict it.
    findings = [None, *(one.finding for one in differences if one.metric == metric)]
    if top == 0:
        worse = np.array([finding not in (better, *_OPEN) for finding in findings])
    else:
        worse[0] = findings[top] == better
    ties = [one.values for row, one in enumerate(scenarios) if row != top and not worse[row]]
    return Best(metric, better, scenarios[top].values, ties)
