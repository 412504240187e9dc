"""Which input matters most: each is moved down and up, on common random numbers."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from procsim.analysis import pairing, sheets, wording
from procsim.analysis.average_run import customers_differ
from procsim.analysis.estimation import left_out, metrics_to_show, study_of, unseen_events
from procsim.analysis.execution.replications import Replications
from procsim.analysis.experiment import Experiment, Metrics
from procsim.analysis.input_error import taken_as_exact
from procsim.analysis.result import WIDTH, Chart, Detail, Plot, announce
from procsim.analysis.scenarios import Scenario, ScenarioResult, header, save
from procsim.analysis.statistics.looks import Gauge, PrecisionReport
from procsim.analysis.statistics.rare import never_varied
from procsim.analysis.study import Study
from procsim.analysis.study_options import STUDY_KEYWORDS
from procsim.analysis.table import Column, Table, wrapped
from procsim.analysis.wording import Metric, Named, Number, Scale
from procsim.engine import Model
from procsim.engine.options import takes
from procsim.errors import InputError, Message, brief, code_of
from procsim.models.kinds import interface_of
from procsim.sentences import Advice, Sentence, joined, sentence
from procsim.text import json_ready

_SIDES = {"lower": -1, "higher": 1}
_OVERLOADS = ("overload", "line_grows")


class Change(NamedTuple):
    """The metric after one move, less the base. The intervals of all changes hold together."""

    mean: float = math.nan
    half_width: float = math.nan
    low: float = math.nan
    high: float = math.nan
    n: int = 0
    finding: str = "failed"  # or "lower", "higher", "no change" or "not established"
    overloads: bool = False  # whether the move overloads a station that the base does not

    @property
    def is_established(self) -> bool:
        """Whether it can be told from noise."""
        return self.finding in _SIDES


class Effect(NamedTuple):
    """What happens to the metric when one input is `lower`, and when it is `higher`."""

    input: str
    label: str
    lower: Change
    higher: Change

    @property
    def changes(self) -> dict[str, Change]:
        """Both, by their side."""
        return {"lower": self.lower, "higher": self.higher}

    @property
    def size(self) -> float:
        """The larger of its two changes, without its sign."""
        return max((abs(x.mean) for x in self.changes.values() if x.n), default=0)

    @property
    def finding(self) -> str:
        """One of "matters", "overloads", "may be noise", "no effect" and "no value"."""
        changes = self.changes.values()
        if any(one.overloads for one in changes):
            return "overloads"
        if any(one.is_established for one in changes):
            return "matters"
        if not any(one.n for one in changes):
            return "no value"
        return "may be noise" if self.size else "no effect"


@dataclass(repr=False, eq=False)
class Sensitivity(ScenarioResult):
    """The inputs' `effects` on one metric, largest first. `sensitivity` makes one."""

    metric: str
    by: float  # each move, as a share of its input
    effects: list[Effect]
    leaders: list[str]  # the first input with an established effect, and those tied with it
    scenarios: list[Scenario]  # the base, and then each move that could be run
    warnings: list[str]
    precision: PrecisionReport | None = None

    @property
    def _main(self) -> Scenario:
        return self.scenarios[0]

    @property
    def base(self) -> dict[str, float]:
        """The metric's estimate with no input moved: `mean`, `half_width`, `low`, `high`, `n`."""
        row = self.source.estimates.loc[self.metric]
        return {key: float(row[key]) for key in Change._fields[:4]} | {"n": int(row["n"])}

    def summary(self) -> pd.DataFrame:
        """A row for each input and side, with the change in the metric."""
        rows = {(x.input, side): one for x in self.effects for side, one in x.changes.items()}
        index = pd.MultiIndex.from_tuples(rows, names=["input", "side"])
        return pd.DataFrame(list(rows.values()), index=index)

    @property
    def heading(self) -> str:
        """The model, the seed and how each run ended."""
        size = f"{wording.count(len(self.effects), 'input')} moved by {wording.percent(self.by)}"
        return self._main.heading(f"{size}, {wording.count(self.source.runs, 'replication')} each")

    @property
    def source_note(self) -> str:
        """That it is the base.

        :meta private:
        """
        return "With no input moved."

    def _amount(self, change: Change, unit: str | None = None) -> Number:
        """A change for a table. With a `unit` it is for a sentence, and loses its sign."""
        row = change._asdict()
        if unit is not None and change.mean < 0:
            row |= {"mean": -change.mean, "low": -change.high, "high": -change.low}
        return Scale.of_difference(self.metric, unit).amount(row, self.source.skewed)

    def _columns(self) -> list[Column]:
        return [
            Column("input", [Advice(one.input, one.label) for one in self.effects]),
            *(
                Column(
                    f"{wording.percent(self.by)} {side}",
                    [self._amount(one.changes[side]) for one in self.effects],
                )
                for side in _SIDES
            ),
            Column("finding", [one.finding for one in self.effects]),
        ]

    def typed_tables(self) -> list[Table]:
        """One table, with a row for each input.

        :meta private:
        """
        return [Table(self._columns())]

    def _printed_tables(self) -> list[Table]:
        return [wrapped(self._columns(), WIDTH)]

    def sheets(self) -> list[Detail]:
        """The tables of the base and of every move.

        :meta private:
        """
        return sheets.stacked([(one.name, one.study.sheets()) for one in self.scenarios])

    def chart(self) -> Chart:
        """The tornado.

        :meta private:
        """
        inputs, lower, higher, _ = self._columns()
        axis = f"change ({self._unit})" if self._unit else "change"
        return Chart(Metric(self.metric), inputs, [lower, higher], axis, tornado=True)

    def plots(self) -> list[Plot]:
        """The tornado.

        :meta private:
        """
        return [Plot("tornado")]

    @property
    def _unit(self) -> str:
        return Scale.of_difference(self.metric, self.source.unit(self.metric)).unit

    @property
    def notes(self) -> list[str]:
        """How to read the table."""
        study, unit = self.source, f" ({self._unit})" if self._unit else ""
        metric, base = Metric(self.metric), study.amount(self.metric)
        notes = {"changes": sentence(f"Each figure is a change{unit} in ", metric, ", from ", base)}
        if study.runs > 1:
            legend = wording.legend(study.confidence, study.skewed)
            notes["intervals"] = Sentence(legend, " Those of the changes all hold together.")
        if self.precision and self.precision["reached"]:
            notes["precision"] = Sentence(f"The changes reached ± {self.precision['goal']}.")
        if unsure := self._those("may be noise"):
            advice = Advice(" More --replications may settle it.", " More runs may settle it.")
            notes["noise"] = Sentence(
                "The effect cannot be told from noise for ", unsure, ".", advice
            )
        if idle := self._those("no effect"):
            notes["no_effect"] = sentence("No run's figure was changed by moving ", idle)
        return [Message(code, text) for code, text in notes.items()]

    def _those(self, finding: str) -> str:
        return _listed([one for one in self.effects if one.finding == finding])

    @property
    def answer(self) -> str:
        """The input that matters most, and what its moves do, in one sentence."""
        study, by, subject = self.source, wording.percent(self.by), wording.phrase(self.metric)
        if not self.base["n"]:
            return sentence(subject, " had no value in any run")
        if not self.leaders:
            if not any(one.size for one in self.effects):
                return sentence(f"no move of {by} in an input changed ", subject)
            return sentence(f"no effect of a move of {by} on ", subject, " can be told from noise")
        effects = {one.input: one for one in self.effects}
        top, *ties = (effects[name] for name in self.leaders)
        depends = "depends most on" if len(effects) > 1 else "depends on"
        told = [self._told(f"a rise of {by}", top.higher), self._told(f"a fall of {by}", top.lower)]
        return sentence(
            subject,
            study.basis([self.metric]),
            f" {'seems to depend most on' if ties else depends} the {top.label}: ",
            joined(", and ", told),
            f", but {_listed(ties)} may matter as much" if ties else "",
        )

    def _told(self, move: str, change: Change) -> str:
        if not change.n:
            return ""
        move += " overloads a station and" if change.overloads else ""
        if not change.is_established:
            return f"{move} makes no clear difference"
        verb = "raises" if change.mean > 0 else "lowers"
        return Sentence(
            f"{move} {verb} it by ", self._amount(change, self.source.unit(self.metric))
        )

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        own = {
            "replications": self.source.runs,
            "warmup": self.source.settings["warmup"],
            "precision": self.precision,
            "answer": self.answer,
            **self._warnings_as_json(),
            "metric": self.metric,
            "by": self.by,
            "base": self.base,
            "effects": [
                {"input": one.input, "label": one.label, "finding": one.finding}
                | {side: change._asdict() for side, change in one.changes.items()}
                for one in self.effects
            ],
            "leaders": self.leaders,
            "scenarios": [scenario.to_dict() for scenario in self.scenarios],
        }
        return dict(json_ready(header(self.scenarios) | own))


def _listed(effects: Sequence[Effect]) -> str:
    names = [f"the {one.label}" for one in effects]
    if len(names) > 3:
        names[2:] = [f"{len(names) - 2} other inputs"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


class _Move(NamedTuple):
    input: str
    side: str
    words: str  # "the arrival rate 10% higher"


@takes(**STUDY_KEYWORDS)
def sensitivity(
    model: Model, *, by: float | str = "10%", metric: Metrics = None, **options: object
) -> Sensitivity:
    """Move each input down and up on the same random numbers, and rank the effects on a metric.

    The inputs are the arrival rates and the times that a scale can reach. Those of a script are
    its numeric constants that are not counts.

    Args:
        by: How far to move each input, as "10%" or 0.1.
        metric: One metric. By default, the one that `replicate` answers about.
        options: Those of `replicate`, except `batches`. `precision` applies to the changes, and a
            percentage is of the base's mean.

    Raises:
        InputError: If the model has nothing to move, or an option cannot be used.

    >>> from procsim.models.bank import Bank
    >>> sensitivity(Bank(), replications=10).effects[0].higher.finding
    'higher'
    """
    share = _share(by)
    with Experiment(options, metric, scenarios=True) as experiment:
        experiment.simulator(model)  # what is no model is refused first
        interface = interface_of(model)
        labels, warnings = interface.movable(), interface.unmoved_warnings()
        if not labels:
            problem = f"{interface.name} has no rate or time that can be moved."
            fix = warnings or ["Draw its times from streams, as in sim.stream('service', ...)."]
            raise InputError(" ".join([problem, *fix]))
        if experiment.errors(model):
            warnings.append(taken_as_exact("each is moved by the same share, whatever its error"))
        base = experiment.start(model, "No input moved")
        moves = {}
        for name, label in labels.items():
            for side, sign in _SIDES.items():
                move = _Move(name, side, f"the {label} {wording.percent(share)} {side}")
                moved = interface.moved({name: round(1 + sign * share, 14)})
                moves[move] = experiment.start(moved, f"With {move.words}", warmup=base.warmup)
        joint = 1 - (1 - experiment.options.confidence) / len(moves)  # Bonferroni
        chosen: list[str] = []

        def look(n: int) -> list[Gauge]:
            base.grow(n)
            chosen[:] = chosen or [_metric(base, experiment.metric)]
            warnings.extend(_grow(moves, n, survive=interface.guesses_inputs))
            # An input that never moves a metric that varies is no rare event to wait for.
            varies = base.rare_event(chosen[0]) is None
            return [
                pairing.gauge(runs, base, chosen[0], joint)
                for runs in moves.values()
                if not varies or np.nan_to_num(pairing.paired(runs, base, chosen[0])).any()
            ]

        precision, found = experiment.replicate([base], look)
        look(base.n)  # a folder may have held more than was asked for
        if not moves:
            raise InputError(f"{interface.name} failed on every moved value. {warnings[-1]}")
        name, study = chosen[0], study_of(base, chosen)
        study.warnings += left_out(study, chosen) + customers_differ(base, chosen)
        study.warnings += never_varied(unseen_events(base, study, chosen), study.confidence)
        warnings = [*study.warnings, *warnings, *found]
        scenarios, changes = [Scenario(Named("base", {}), study)], {}
        for move, runs in moves.items():
            after = study_of(runs, chosen)
            scenarios.append(Scenario(Named(move.words.removeprefix("the "), {}), after))
            overloads = _new_overloads(study, after)
            said = {*map(code_of, warnings), *_OVERLOADS}
            news = [*overloads, *(text for text in after.warnings if code_of(text) not in said)]
            warnings += [Message(code_of(text), f"With {move.words}: ", text) for text in news]
            *interval, n, _, finding = pairing.difference(runs, base, name, joint)
            changes[move.input, move.side] = Change._make([*interval, n, finding, bool(overloads)])
        if any(base.misleads(pairing.paired(runs, base, name)) for runs in moves.values()):
            warnings += wording.skew_warnings([Sentence("the changes in ", Metric(name))])
        warnings += pairing.constant_differences([base, *moves.values()], chosen, pursued=False)
        effects = [
            Effect(x, label, *(changes.get((x, side), Change()) for side in _SIDES))
            for x, label in labels.items()
        ]
        effects.sort(key=lambda effect: -effect.size)
        leaders = _leaders(effects, moves, base, name, joint)
        warnings = list(dict.fromkeys(warnings))
        result = Sensitivity(name, share, effects, leaders, scenarios, warnings, precision)
        save(experiment, result, scenarios, "sensitivity")
    announce(result.warnings)
    return result


def _share(by: object) -> float:
    text = str(by).strip()
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = math.nan
    if not 1e-6 <= share < 1:
        raise InputError(
            f"by must be a share from 0.0001% to below 100%, such as 10% or 0.1, not {brief(by)}."
        )
    return share


def _metric(base: Replications, asked: Sequence[str]) -> str:
    names = metrics_to_show(base, asked)
    if asked and len(names) > 1:
        raise InputError(f"A sensitivity is of one metric. Choose: {wording.some(', ', names, 6)}.")
    if (main := study_of(base, names).main_metric) is None:
        raise InputError("The model measures nothing. Give it a Station, Level or Tally.")
    return main


def _grow(moves: dict[_Move, Replications], n: int, *, survive: bool) -> Iterator[str]:
    """Give each move n runs. To `survive`, drop one that the model fails on, with a warning."""
    for move, runs in list(moves.items()):
        try:
            runs.grow(n)
        except Exception as error:
            refused = isinstance(error, InputError) and not runs.n
            if not (survive and (refused or hasattr(error, "failed_run"))):
                raise
            del moves[move]
            cause = joined(": ", [type(error).__name__, *str(error)[:200].splitlines()[:1]])
            yield Message("move_failed", f"With {move.words} the model failed ({cause}).")


def _new_overloads(base: Study, moved: Study) -> list[str]:
    """The warnings of overload after a move, if it has more of a kind than the base has."""
    before, after = (Counter(map(code_of, study.warnings)) for study in (base, moved))
    kinds = [code for code in _OVERLOADS if after[code] > before[code]]
    return [text for text in moved.warnings if code_of(text) in kinds[:1]]


def _leaders(
    effects: list[Effect],
    moves: dict[_Move, Replications],
    base: Replications,
    metric: str,
    joint: float,
) -> list[str]:
    """The first input with an established change, and those not shown to have smaller ones."""
    changes = {(x.input, side): one for x in effects for side, one in x.changes.items()}
    if not (known := [key for key, change in changes.items() if change.is_established]):
        return []
    top = max((x for x in known if x[0] == known[0][0]), key=lambda key: abs(changes[key].mean))
    sizes = {
        move[:2]: np.sign(changes[move[:2]].mean) * pairing.paired(runs, base, metric)
        for move, runs in moves.items()
    }

    def is_tied(key: tuple[str, str]) -> bool:
        gap = base.estimate(sizes[top] - sizes[key]).interval(joint)
        return bool(changes[key].n) and not gap["mean" if base.replayed else "low"] > 0

    return list(
        dict.fromkeys([top[0], *(key[0] for key in changes if key in sizes and is_tied(key))])
    )
