"""The result of looking for the best option."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from procsim.analysis import wording
from procsim.analysis.result import Result
from procsim.analysis.scenarios import Scenario, header
from procsim.analysis.statistics.selection import CHOSEN, CONTENDER, SHARE
from procsim.analysis.targets import Target
from procsim.errors import Message
from procsim.text import json_ready, printable

_ROWS = 10


class Option(NamedTuple):
    """One combination of values, as the runs that compared it saw it."""

    values: dict[str, object]
    objective: dict[str, float]  # mean, half_width, low, high and n
    metrics: dict[str, dict[str, float]]  # the same for each metric with a target
    runs: int
    verdict: str  # "chosen", "contender", "worse", "misses a target", "no value" or "passed over"


@dataclass(repr=False, eq=False, kw_only=True)
class Optimum(Result):
    """The best option, and what became of the others. `optimize` makes one."""

    goal: str  # "minimize" or "maximize"
    expression: str
    targets: list[Target]
    status: str  # "found", "undecided" if the budget ran out, or "unreachable"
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
        labels = [wording.label(one.values) for one in self.options]
        return pd.DataFrame(rows, pd.Index(labels, name="option"))

    @property
    def heading(self) -> str:
        """The model, the question, the seed and how each run ended."""
        values, study = self.best
        goal = f"{self.goal} {self.expression}" + f" with {self._targets}" * bool(self.targets)
        conditions = study.conditions(without=tuple(values))
        return f"{study.model}: {goal}, seed {study.seed}\n{conditions}"

    @property
    def _targets(self) -> str:
        return " and ".join(map(str, self.targets))

    def _amount(self, row: dict[str, float]) -> str:
        ends = wording.ends_to_show(row, self.best.study.skewed)
        return wording.amount(row["mean"], row["half_width"], ends=ends)

    def tables(self) -> list[pd.DataFrame]:
        """One table of text, with a row for each of the ten most promising options."""
        shown = self.options[:_ROWS]
        table = wording.value_columns([one.values for one in shown])
        table["objective"] = [self._amount(one.objective) for one in shown]
        for name in shown[0].metrics:
            table[self.best.study.title(name)] = [self._amount(x.metrics[name]) for x in shown]
        table |= {"runs": [f"{x.runs:,}" for x in shown], "verdict": [x.verdict for x in shown]}
        return [pd.DataFrame(table).map(printable)]

    @property
    def notes(self) -> list[str]:
        """How to read the table."""
        tried = wording.count(len(self.options), "option")
        notes = {"effort": f"Tried {tried} in {wording.count(self.runs, 'run')}."}
        if len(self.options) > _ROWS:
            notes["effort"] += f" The table shows {_ROWS}."
        if (study := self.best.study).runs > 1:
            notes["intervals"] = (
                f"{wording.legend(study.confidence, study.skewed)} Options are "
                "compared run by run, so one can be shown to be worse although intervals overlap."
            )
        if self.skipped:
            notes["skipped"] = (
                f"Skipped {wording.count(self.skipped, 'combination')} that the model refuses, "
                f"such as {self.refusal}"
            )
        if self.local:
            notes["local_search"] = (
                f"{self.combinations:,} combinations are too many to try, so this was a local "
                "search. A better option may lie elsewhere."
            )
        if self.default_tolerance and self.choice:
            notes["tolerance"] = f"The tolerance is {SHARE:.0%} of the objective: see --tolerance."
        return [Message(code, text) for code, text in notes.items()]

    @property
    def answer(self) -> str:
        """The best option with its guarantee, or why none can be named."""
        label, study = self.best.label, self.best.study
        more = "Raise --max-replications" + " or --tolerance" * bool(self.objective)
        if self.objective is None:
            if self.status == "unreachable":
                return f"No option that was tried meets {self._targets}. The closest is {label}."
            return (
                f"The budget ran out before any option was shown to meet {self._targets}. "
                f"The most promising is {label}. {more}."
            )
        amount = self._amount(self.objective)
        fresh = f"Its objective is {amount}" + f", in {study.runs:,} fresh runs" * (study.runs > 1)
        names = [wording.label(values) for values in self.contenders]
        close = "; ".join(names[:3]) + f"; and {len(names) - 3:,} more" * (len(names) > 3)
        close = f" It could not be told apart from {close}." * bool(names)
        if self.status != "found":
            return f"The budget ran out. The best so far is {label}. {fresh}.{close} {more}."
        rivals = (
            f"none of the {self.compared - 1:,} options around it" if self.local else "no option"
        )
        rivals += f" with {self._targets}" * bool(self.targets)
        return (
            f"Choose {label}. {fresh}. With {wording.percent(study.confidence)} confidence, "
            f"{rivals} is better by more than {float(f'{self.tolerance:.3g}'):,.10g}.{close}"
        )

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
