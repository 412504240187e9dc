"""How many are enough: the smallest value that meets every target."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from procsim.analysis import sheets, wording
from procsim.analysis.average_run import customers_differ
from procsim.analysis.claims import Claim, Trial
from procsim.analysis.estimation import left_out, study_of
from procsim.analysis.execution.replications import Replications
from procsim.analysis.experiment import Experiment
from procsim.analysis.input_error import NOT_COVERED, overloads
from procsim.analysis.missed_intervals import missed_in_intervals
from procsim.analysis.result import MOST_PLOTTED, Chart, Detail, Plot, announce
from procsim.analysis.scenarios import (
    NO_EFFECT,
    Scenario,
    ScenarioResult,
    gather_warnings,
    header,
    no_choice,
    no_effect,
    same_runs,
    save,
    variants,
)
from procsim.analysis.statistics.looks import looks, shared
from procsim.analysis.study_options import STUDY_KEYWORDS
from procsim.analysis.table import Column, Table, value_columns
from procsim.analysis.targets import MET, MISSED, UNDECIDED, Target, Targets
from procsim.engine import Model
from procsim.engine.options import takes
from procsim.errors import InputError, Message, code_of
from procsim.sentences import Advice, Sentence, joined, sentence
from procsim.text import json_ready

BUDGET = 10_000  # replications of one value
_ROWS = 12


class Check(NamedTuple):
    """A value, with the inputs' error allowed for."""

    values: dict[str, Any]
    worst: list[float]  # for each target. Empty if even the stated inputs do not meet them all.
    safe: bool
    warnings: Sequence[str] = ()


@dataclass(repr=False, eq=False)
class Sizing(ScenarioResult):
    """The values that were tried, from the smallest up to the first that met the targets."""

    targets: list[Target]
    scenarios: list[Scenario]
    verdicts: list[str]  # for each scenario: "met", "missed" or "undecided"
    warnings: list[str]
    _checks: list[Check] | None = None  # from the choice up, if errors are stated
    _has_effect: bool = True

    @property
    def choice(self) -> dict[str, Any] | None:
        """The smallest value that was shown to meet every target."""
        return self.scenarios[-1].values if self._has_effect and self.verdicts[-1] == MET else None

    @property
    def safe_choice(self) -> dict[str, Any] | None:
        """The smallest value that meets every target with the inputs' error allowed for.

        None if there is no such value, or if no error was stated.
        """
        return self._checks[-1].values if self._checks and self._checks[-1].safe else None

    @property
    def undecided(self) -> list[dict[str, Any]]:
        """Smaller values, too close to a target to be ruled in or out."""
        pairs = zip(self.scenarios, self.verdicts, strict=True)
        return [scenario.values for scenario, verdict in pairs if verdict == UNDECIDED]

    @property
    def status(self) -> str:
        """ "found", "unreachable", "no effect", or "undecided" if a value was too close."""
        if not self._has_effect:
            return NO_EFFECT
        if self.undecided:
            return UNDECIDED
        return "found" if self.choice else "unreachable"

    @property
    def metrics(self) -> list[str]:
        """The metrics that the targets name, each once."""
        return Targets(self.targets).metrics

    def summary(self) -> pd.DataFrame:
        """A row for each value and targeted metric, with the value's verdict."""
        (name,) = self.scenarios[0].values
        frames = {
            scenario.values[name]: scenario.study.estimates.reindex(self.metrics).assign(
                verdict=verdict
            )
            for scenario, verdict in zip(self.scenarios, self.verdicts, strict=True)
        }
        return pd.concat(frames, names=[name, "metric"])

    @property
    def heading(self) -> str:
        """The model, the targets, the seed and how each run ended."""
        return self._main.heading("sizing for " + wording.goals(self.targets))

    @property
    def _main(self) -> Scenario:
        return self.scenarios[-1]

    def typed_tables(self) -> list[Table]:
        """A row for each of the last 12 values, and the same with the inputs' error allowed for.

        :meta private:
        """
        shown = self.scenarios[-_ROWS:]
        columns = value_columns([one.values for one in shown])
        for metric in self.metrics:
            amounts = [one.study.amount(metric, unit=False) for one in shown]
            columns.append(Column(self.source.head(metric), amounts))
        columns.append(Column("runs", [one.study.runs for one in shown]))
        columns.append(Column("verdict", self.verdicts[-_ROWS:]))
        table = Table(columns, len(shown) - 1 if self.choice else None)
        return [table, self._checks_table(self._checks[-_ROWS:])] if self._checks else [table]

    def _checks_table(self, checks: list[Check]) -> Table:
        columns = value_columns([one.values for one in checks])
        for place, target in enumerate(self.targets):
            scale = wording.Scale.of(target.metric)
            digits = self.source.estimates.loc[target.metric, "half_width"] or None
            cells = [scale.number(x.worst[place], digits) if x.worst else None for x in checks]
            columns.append(Column(self.source.head(target.metric), cells))
        verdicts = ["safe" if one.safe else "not safe" for one in checks]
        columns.append(Column("with input error", verdicts))
        return Table(columns, len(checks) - 1 if self.safe_choice else None)

    def sheets(self) -> list[Detail]:
        """Those of every value that was tried.

        :meta private:
        """
        return sheets.stacked([(one.label, one.study.sheets()) for one in self.scenarios])

    def chart(self) -> Chart:
        """The first targeted metric against the value, with its target.

        :meta private:
        """
        metric, limit = self.targets[0].metric, self.targets[0].value
        series = [
            Column("estimate", [one.study.amount(metric) for one in self.scenarios]),
            Column("target", [wording.Scale.of(metric).exact(limit)] * len(self.scenarios)),
        ]
        (values,) = value_columns([one.values for one in self.scenarios])
        axis = wording.Title(metric, short=True)
        return Chart(wording.Metric(metric), values, series, axis, lines=True)

    def plots(self) -> list[Plot]:
        """Each targeted metric against the value.

        :meta private:
        """
        return [Plot("scenarios", metric) for metric in self.metrics[:MOST_PLOTTED]]

    @property
    def notes(self) -> list[str]:
        """How to read the tables."""
        study = self.scenarios[-1].study
        notes: list[str] = []
        if study.runs > 1:
            notes.append(Message("intervals", wording.legend(study.confidence, study.skewed)))
        if (hidden := len(self.scenarios) - _ROWS) > 0:
            notes.append(
                Message("more_values", f"Not shown: {wording.count(hidden, 'smaller value')}.")
            )
        if self._checks:
            sure = wording.percent(study.confidence)
            worst = (
                "The second table gives the worst that each figure may be, with the error in the "
                f"inputs: the end of its {sure} interval."
            )
            notes += [Message("at_worst", worst), NOT_COVERED]
        return notes

    @property
    def answer(self) -> str:
        """The smallest value that is enough, and the smallest that is safe, or why none is."""
        if not self._has_effect:
            return no_choice(list(self._main.values))
        return joined(" ", [self._as_stated(), self._with_error()])

    def _with_error(self) -> str:
        if self._checks is None:
            return ""
        if not self._checks:
            return "So there is no safe choice either."
        last = self._checks[-1]
        if last.safe and len(self._checks) == 1:
            return "It is still enough when the error in the inputs is allowed for."
        exact, label = "That takes the inputs as exact. ", wording.label(last.values)
        if last.safe:
            return Sentence(exact, "To be safe against their error, choose ", label, ".")
        larger = Advice(", or try larger values") if last.worst else ""
        none = Sentence("No value up to ", label, " is safe against their error. ")
        return Sentence(exact, none, "Collect more data", larger, ".")

    def _as_stated(self) -> str:
        last, goal = self._main.label, wording.goals(self.targets, self.source.shown_unit)
        goal += self.source.basis(self.metrics)
        close = joined(" and ", map(wording.label, self.undecided))
        doubt = sentence("Too close to decide with the replications allowed: ", close)
        if self.choice and close:
            return Sentence(
                last, " is enough to keep ", goal, ". A smaller value may be enough too. ", doubt
            )
        if self.choice:
            tried = " of those tried" if len(self.scenarios) == 1 else ""
            return Sentence(last, f" is the smallest value{tried} that keeps ", goal, ".")
        if close:
            return Sentence("No value up to ", last, " was shown to keep ", goal, ". ", doubt)
        return sentence("The target is out of reach: no value up to ", last, " keeps ", goal)

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        pairs = zip(self.scenarios, self.verdicts, strict=True)
        own = {
            "targets": list(map(str, self.targets)),
            "choice": self.choice,
            **({} if self._checks is None else {"safe_choice": self.safe_choice}),
            "status": self.status,
            "undecided": self.undecided,
            "answer": self.answer,
            **self._warnings_as_json(),
            "scenarios": [scenario.to_dict() | {"verdict": verdict} for scenario, verdict in pairs],
        }
        return dict(json_ready(header(self.scenarios) | own))


@takes(**STUDY_KEYWORDS)
def size(
    model: Model,
    vary: Mapping[str, Iterable[object]],
    target: str | Iterable[str],
    **options: object,
) -> Sizing:
    """Find the smallest value at which the model's means meet every target.

    Args:
        vary: One name and its values, as in `{"clerks": range(1, 11)}`.
        target: One condition or several, as in `"clerks.wait_mean<=2"`.
        options: Those of `replicate`, except `metric`, `precision` and `batches`. Each value starts
            with `replications`, which double while it is close, up to `max_replications`.
            With `uncertain`, or a file's `[uncertainty]`, it also finds the `safe_choice`.

    >>> from procsim.models.bank import Bank
    >>> size(Bank(), {"clerks": [1, 3]}, "clerks.wait_mean<=5", until=60).choice
    {'clerks': 3}
    """
    targets = Targets.of(target)
    if not targets:
        raise InputError('Sizing needs a target, as in --target "desk.wait_mean<=2".')
    if options.get("precision") is not None:
        raise InputError("Sizing replicates until it can decide, so it takes no --precision.")
    models = _ascending(model, vary)
    scenarios: list[Scenario] = []
    verdicts, tried = [], []
    with Experiment(options, targets.metrics, scenarios=True) as experiment:
        errors = experiment.errors(model)
        for _, variant in models:
            experiment.simulator(variant)  # a bad value is refused before any work
        for values, variant in models:
            runs = experiment.start(variant, wording.label(values))
            if not scenarios:
                experiment.check_names(runs)
                targets = targets.among(runs.names)
            verdicts.append(_decide(experiment, runs, targets))
            experiment.finish(runs)
            tried.append(runs)
            study = study_of(runs, targets.metrics)
            scenarios.append(Scenario(values, study))
            if verdicts[-1] != MISSED:
                study.warnings += left_out(study, targets.metrics)
                study.warnings += customers_differ(runs, targets.metrics, targets)
            if verdicts[-1] == MET:
                study.warnings += targets.doubts(runs, study)
                study.warnings += missed_in_intervals(runs, targets)
                break
        # What is wrong with a value that failed anyway is no news.
        kept = [one for one, verdict in zip(scenarios, verdicts, strict=True) if verdict != MISSED]
        has_effect = len(models) == 1 or _has_effect(experiment, tried, models[len(tried) :])
        checks: list[Check] | None = [] if errors else None
        if errors and has_effect and verdicts[-1] == MET:
            checks = list(
                _until_safe(experiment, errors, targets, runs, models[len(verdicts) - 1 :])
            )
        warnings = gather_warnings(kept or scenarios[-1:])
        if not has_effect:
            warnings.insert(0, no_effect(list(values)))
        for check in checks or ():
            where = Sentence("With ", wording.label(check.values), ": ")
            warnings += [Message(code_of(text), where, text) for text in check.warnings]
        result = Sizing(targets, scenarios, verdicts, warnings, checks, has_effect)
        save(experiment, result, scenarios, "size")
    announce(result.warnings)
    return result


def _has_effect(
    experiment: Experiment, tried: list[Replications], rest: list[tuple[dict[str, Any], Model]]
) -> bool:
    """Whether the value changes any run. If those `tried` do not show it, the `rest` are looked at.

    Each gets one run, which is nearly always enough. The largest gets as many as the choice had.
    """
    runs = tried[-1]
    if not all(same_runs(runs, other) for other in tried[:-1]):
        return True
    for place, (values, variant) in enumerate(rest, 1):
        other = runs.unsaved(experiment.simulator(variant, runs.warmup), wording.label(values))
        for count in (1, runs.n) if place == len(rest) else (1,):
            try:
                other.grow(count)
            except Exception:  # an effect too, and no reason to lose an answer that is found
                return True
            if not same_runs(runs, other):
                return True
    return False


def _until_safe(
    experiment: Experiment,
    errors: Mapping[str, float],
    targets: Targets,
    runs: Replications,
    models: list[tuple[dict[str, Any], Model]],
) -> Iterator[Check]:
    """Check the choice, which is the first of the `models` and has these `runs`, and then more."""
    for place, (values, variant) in enumerate(models):
        if place:
            runs = experiment.start(variant, wording.label(values))
            if _decide(experiment, runs, targets) != MET:
                yield Check(values, [], safe=False)
                continue
        trial = Trial(experiment, errors, [runs], experiment.options.confidence)
        worst = trial.worst_values([Claim(target, runs) for target in targets])
        safe = all(map(Target.holds, targets, worst))
        yield Check(values, worst, safe, overloads(runs, trial.tried) if safe else ())
        if safe:
            return


def _ascending(
    model: Model, vary: Mapping[str, Iterable[object]]
) -> list[tuple[dict[str, Any], Model]]:
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise InputError("Sizing varies one parameter, as in --vary servers=1..10.")
    if not (models := variants(model, vary)):
        raise InputError("Sizing needs at least one value to try.")
    try:
        return sorted(models, key=lambda pair: float(*pair[0].values()))
    except (TypeError, ValueError):
        raise InputError("Sizing needs values that are numbers. For others, use compare.") from None


def _decide(experiment: Experiment, runs: Replications, targets: Targets) -> str:
    first = experiment.first_count(runs, sequential=True)
    counts = looks(first, experiment.options.max_replications or BUDGET)
    confidence = shared(experiment.options.confidence, len(counts) * len(targets))
    for count in counts:
        runs.grow(count)
        if (verdict := targets.verdict(runs, confidence)) != UNDECIDED:
            break
    return verdict
