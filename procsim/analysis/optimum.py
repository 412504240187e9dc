"""The result of looking for the best option."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from procsim.analysis import wording
from procsim.analysis.labels import Labels
from procsim.analysis.result import Chart, Detail, Plot
from procsim.analysis.scenarios import Scenario, ScenarioResult, header, no_choice
from procsim.analysis.sheets import stacked
from procsim.analysis.statistics.selection import CHOSEN, CONTENDER, SHARE
from procsim.analysis.table import Column, Table, value_columns
from procsim.analysis.targets import Target
from procsim.analysis.wording import Number, Scale
from procsim.errors import Message
from procsim.sentences import Advice, Sentence, sentence
from procsim.text import json_ready

_ROWS = 10


class Option(NamedTuple):
    """One combination of values, as the runs that compared it saw it."""

    values: dict[str, object]
    objective: dict[str, float]  # mean, half_width, low, high and n
    metrics: dict[str, dict[str, float]]  # the same for each metric with a target
    runs: int
    verdict: str  # "chosen", "contender", "worse", "misses a target", "no value" or "passed over"


@dataclass(repr=False, eq=False, kw_only=True)
class Optimum(ScenarioResult):
    """The best option, and what became of the others. `optimize` makes one."""

    goal: str  # "minimize" or "maximize"
    expression: str
    targets: list[Target]
    status: str  # "found", "undecided" if the budget ran out, "unreachable" or "no effect"
    options: list[Option]  # the most promising first
    best: Scenario  # the first of them, on fresh runs
    objective: dict[str, float] | None  # the estimate of `choice`, from those runs
    tolerance: float
    default_tolerance: bool
    local: bool  # whether the grid was searched, and not tried whole
    compared: int  # the options that the guarantee covers
    combinations: int
    skipped: int  # combinations that the model refused
    refusal: str  # the first of them, with the model's reason
    runs: int
    warnings: list[str]
    _idle: Sequence[str] = ()  # the varied names that have no effect

    @property
    def choice(self) -> dict[str, object] | None:
        """The values of the best option. None if none was shown to meet the targets."""
        return self.best.values if self.options[0].verdict == CHOSEN else None

    @property
    def contenders(self) -> list[dict[str, object]]:
        """The other options that were not shown to be worse, or to miss a target."""
        return [one.values for one in self.options if one.verdict == CONTENDER]

    def summary(self) -> pd.DataFrame:
        """A row for each option that was run: its objective, verdict and targeted means."""
        rows = [
            {**x.objective, "verdict": x.verdict}
            | {name: row["mean"] for name, row in x.metrics.items()}
            for x in self.options
        ]
        labels = [str(wording.label(one.values)) for one in self.options]
        return pd.DataFrame(rows, pd.Index(labels, name="option"))

    @property
    def heading(self) -> str:
        """The model, the question, the seed and how each run ended."""
        targets = " with " + wording.goals(self.targets) if self.targets else ""
        return self.best.heading(Sentence(f"{self.goal} {self.expression}", targets))

    @property
    def _main(self) -> Scenario:
        return self.best

    def _amount(self, row: dict[str, float], metric: str | None = None) -> Number:
        """Of a metric, or else of the objective, which may be just a metric too."""
        name = metric or self.expression
        scale = Scale.of(name) if name in self.source.estimates.index else Scale()
        return scale.amount(row, self.source.skewed)

    def typed_tables(self) -> list[Table]:
        """One table, with a row for each of the ten most promising options.

        :meta private:
        """
        return [self._table(self.options[:_ROWS])]

    def _table(self, options: list[Option]) -> Table:
        shown, study = list(options), self.source
        if self.objective:  # the choice has the figures that the answer gives
            fresh = study.estimates.reindex(list(shown[0].metrics)).to_dict("index")
            shown[0] = shown[0]._replace(objective=self.objective, metrics=fresh, runs=study.runs)
        columns = value_columns([one.values for one in shown])
        columns.append(Column("objective", [self._amount(one.objective) for one in shown]))
        for name in shown[0].metrics:
            amounts = [self._amount(one.metrics[name], name) for one in shown]
            columns.append(Column(study.head(name), amounts))
        columns.append(Column("runs", [one.runs for one in shown]))
        columns.append(Column("verdict", [one.verdict for one in shown]))
        return Table(columns, 0 if self.choice else None)

    def sheets(self) -> list[Detail]:
        """Every option, and then the tables of the most promising one.

        :meta private:
        """
        every = Detail("Options", self._table(self.options), self.source.legend)
        return [every, *stacked([(self.best.label, self.source.sheets())])]

    def chart(self) -> Chart:
        """The objective of the options in the table.

        :meta private:
        """
        shown = self.options[:_ROWS]
        rows = [self.objective or shown[0].objective, *(one.objective for one in shown[1:])]
        names = Column("option", [wording.label(one.values) for one in shown])
        series = [Column("objective", list(map(self._amount, rows)))]
        return Chart("The objective of each option", names, series, "objective")

    def plots(self) -> list[Plot]:
        """The objective of each option.

        :meta private:
        """
        return [Plot("objective")]

    def plain_notes(self, labels: Labels | None = None) -> list[str]:
        """What the names in the objective mean, and then the usual notes.

        :meta private:
        """
        labels = labels or self.labels
        terms = [name for name in self.source.shown if name in self.expression]
        meanings = "".join(f" {name} is the {labels.name(name)}." for name in terms)
        objective = f"The objective is {self.expression}.{meanings}"
        usual = super().plain_notes(labels)
        return list(dict.fromkeys([objective, *labels.explained(terms), *usual]))

    @property
    def notes(self) -> list[str]:
        """How to read the table."""
        tried = wording.count(len(self.options), "option")
        notes = {"effort": f"Tried {tried} in {wording.count(self.runs, 'run')}."}
        if len(self.options) > _ROWS:
            notes["effort"] += f" The table shows {_ROWS}."
        if (study := self.best.study).runs > 1:
            notes["intervals"] = study.legend + (
                " Options are "
                "compared run by run, so one can be shown to be worse although intervals overlap."
            )
            if self.objective:
                notes["fresh_runs"] = (
                    "The chosen row is from fresh runs, since the runs that chose it flatter it. "
                    "The other rows are from the runs that compared the options."
                )
        if self.skipped:
            skipped = wording.count(self.skipped, "combination")
            notes["skipped"] = f"Skipped {skipped} that the model refuses, such as " + self.refusal
        if self.local:
            notes["local_search"] = (
                f"{self.combinations:,} combinations are too many to try, so this was a local "
                "search. A better option may lie elsewhere."
            )
        if self.default_tolerance and self.choice:
            notes["tolerance"] = sentence(
                f"The tolerance is {SHARE:.0%} of the objective", Advice(": see --tolerance")
            )
        return [Message(code, text) for code, text in notes.items()]

    @property
    def answer(self) -> str:
        """The best option with its guarantee, or why none can be named."""
        if self._idle:
            return no_choice(self._idle)
        label, study, targets = self.best.label, self.source, wording.goals(self.targets)
        targets += study.basis(one.metric for one in self.targets)
        flags = "--max-replications or --tolerance" if self.objective else "--max-replications"
        more = Advice(f" Raise {flags}.", " More runs may settle it.")
        if self.objective is None and self.status == "unreachable":
            return sentence("No option that was tried meets ", targets, ". The closest is ", label)
        if self.objective is None:
            start = sentence("The budget ran out before any option was shown to meet ", targets)
            return Sentence(start, " The most promising is ", label, ".", more)
        runs = f", in {study.runs:,} fresh runs" if study.runs > 1 else ""
        basis = study.basis(name for name in study.shown if name in self.expression)
        amount = self._amount(self.objective)
        choice = Sentence(label, f". Its objective{basis} is ", amount, runs, ".")
        close = ""
        if self.contenders:
            names = wording.some("; ", list(map(wording.label, self.contenders)), 3)
            close = Sentence(" It could not be told apart from ", names, ".")
        if self.status != "found":
            return Sentence("The budget ran out. The best so far is ", choice, close, more)
        rival = (
            f"none of the {self.compared - 1:,} options around it" if self.local else "no option"
        )
        sure = f" With {wording.percent(study.confidence)} confidence, {rival}"
        margin = f"{float(f'{self.tolerance:.3g}'):,.10g}"
        if wording.is_share(self.expression) and self.expression in study.estimates.index:
            margin = f"{100 * self.tolerance:.3g} percentage points"
        better = f" is better by more than {margin}."
        among = " with " + targets if self.targets else ""
        return Sentence("Choose ", choice, sure, among, better, close)

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        own = {
            self.goal: self.expression,
            "targets": list(map(str, self.targets)),
            "choice": self.choice,
            "objective": self.objective,
            "status": self.status,
            "contenders": self.contenders,
            "runs": self.runs,
            "tolerance": self.tolerance,
            "search": "local" if self.local else "whole",
            "skipped": self.skipped,
            "answer": self.answer,
            **self._warnings_as_json(),
            "best": self.best.to_dict(),
            "options": [one._asdict() for one in self.options],
        }
        return dict(json_ready(header([self.best]) | own))
