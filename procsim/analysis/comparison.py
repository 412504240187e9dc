"""Which option is better: paired differences on common random numbers."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from procsim.analysis import wording
from procsim.analysis.execution.replications import Sample
from procsim.analysis.experiment import Experiment, Metrics, metrics_to_show
from procsim.analysis.result import Result, announce
from procsim.analysis.scenarios import (
    Scenario,
    Vary,
    gather_warnings,
    header,
    left_out,
    save,
    variants,
)
from procsim.analysis.statistics.intervals import estimate
from procsim.analysis.statistics.precision import Gauge
from procsim.engine import Model
from procsim.errors import InputError, Message
from procsim.randomness.distributions import Floats
from procsim.text import json_ready, printable

_ROWS = 9  # of all tables together, unless metrics are asked for
_DECISIVE = (
    *("wait_mean", "cost_mean", "fill_rate", "loss_fraction", "abandon_fraction"),
    *("service_level", "utilization", "sojourn_mean"),
)


class Difference(NamedTuple):
    """A scenario's mean less the baseline's. The intervals of a comparison hold jointly."""

    scenario: dict[str, Any]
    baseline: dict[str, Any]
    metric: str
    mean: float
    half_width: float
    low: float
    high: float
    n: int
    variance_saved: float  # against independent runs of the two scenarios
    finding: str  # "lower", "higher", "no change" or "not established"


@dataclass(repr=False, eq=False)
class Comparison(Result):
    """Scenarios against the first of them."""

    scenarios: list[Scenario]
    differences: list[Difference]
    metrics: list[str]
    warnings: list[str]
    precision: dict[str, Any] | None = None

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
                rows[metric, scenario.label] = row | {"finding": change.finding if change else ""}
        index = pd.MultiIndex.from_tuples(rows, names=["metric", "scenario"])
        return pd.DataFrame(list(rows.values()), index=index)

    def _of(self, metric: str) -> list[Difference]:
        return [change for change in self.differences if change.metric == metric]

    @property
    def heading(self) -> str:
        study, size = self.scenarios[0].study, wording.count(len(self.scenarios), "scenario")
        runs = wording.count(study.runs, "replication")
        conditions = study.conditions(without=tuple(self.scenarios[0].values))
        return f"{study.model}: {size}, {runs} each, seed {study.seed}\n{conditions}"

    def tables(self) -> list[pd.DataFrame]:
        tables = []
        for metric in self.metrics:
            changes = self._of(metric)
            table = wording.value_columns([scenario.values for scenario in self.scenarios])
            table[self.scenarios[0].study.title(metric)] = [
                scenario.study.amount(metric, unit=False) for scenario in self.scenarios
            ]
            table["difference"] = ["", *(wording.amount(x.mean, x.half_width) for x in changes)]
            table["finding"] = ["baseline", *(change.finding for change in changes)]
            tables.append(pd.DataFrame(table).map(printable))
        return tables

    @property
    def notes(self) -> list[str]:
        study = self.scenarios[0].study
        if study.runs == 1:
            return (
                []
                if study.method.get("replayed")
                else [Message("one_run", "One replication has no interval.")]
            )
        sure = wording.percent(study.confidence)
        notes = {
            "intervals": f"± gives {sure} intervals. Those of the differences all hold together."
        }
        if self.precision and self.precision["reached"]:
            notes["precision"] = f"The differences reached ± {self.precision['goal']}."
        if study.method.get("antithetic") or study.method.get("controls"):
            shares = [x.variance_saved for x in self.differences if math.isfinite(x.variance_saved)]
            if shares:
                notes["variance_saved"] = (
                    f"Variance saved against independent runs: {min(shares):z.0%} or more."
                )
        return [Message(code, text) for code, text in notes.items()]

    @property
    def answer(self) -> str:
        metric, baseline = self.metrics[0], self.scenarios[0]
        unit = baseline.study.units.get(metric, "")
        changes = self._of(metric)
        known = [change for change in changes if change.finding in ("lower", "higher")]
        parts = []
        told = [
            f"{wording.amount(abs(x.mean), x.half_width, unit)} {x.finding} with "
            + wording.label(x.scenario)
            for x in (known if len(known) < 4 else sorted(known, key=lambda x: -abs(x.mean)))
        ]
        start = f"against {baseline.label}, {wording.phrase(metric)}"
        if len(told) > 3:
            parts += [
                f"{start} differs in {len(told)} scenarios",
                f"the largest difference is {told[0]}",
            ]
        elif told:
            parts.append(f"{start} is {', and '.join(told)}")
        for finding, text in (
            ("no change", "{metric} was the same in every run with {these} as with {base}"),
            (
                "not established",
                "a difference in {metric} from {base} is not established for {these}",
            ),
        ):
            labels = [wording.label(x.scenario) for x in changes if x.finding == finding]
            if labels:
                these = " or ".join(labels) if len(labels) < 4 else f"{len(labels)} scenarios"
                words = {"metric": wording.phrase(metric), "these": these, "base": baseline.label}
                parts.append(text.format(**words))
        return " ".join(map(wording.sentence, parts))

    def to_dict(self) -> dict[str, Any]:
        study = self.scenarios[0].study
        own = {
            "replications": study.runs,
            "warmup": study.settings["warmup"],
            "precision": self.precision,
            "answer": self.answer,
            **self._warnings_as_json(),
            "scenarios": [scenario.to_dict() for scenario in self.scenarios],
            "differences": [change._asdict() for change in self.differences],
        }
        return dict(json_ready(header(self.scenarios) | own))


def compare(model: Model, vary: Vary, *, metric: Metrics = None, **options: Any) -> Comparison:
    """Run scenarios on the same customers, and compare each with the first.

    vary: a grid, as in `{"clerks": [2, 3, 4]}`, or a list of scenarios, each a dict of values.
    metric: names or patterns. The fewer metrics, the narrower the joint intervals.
    options: those of `replicate`, but for `batches`. `precision` applies to the differences, and
        a percentage is of the first scenario's mean.
    """
    models = variants(model, vary)
    if len(models) < 2:
        raise InputError("A comparison needs two scenarios or more, as in --vary servers=2,3.")
    with Experiment(options, metric, scenarios=True) as experiment:
        warmup = experiment.warmup([variant for _, variant in models])
        simulators = [experiment.simulator(variant, warmup) for _, variant in models]
        samples = [experiment.sample(simulator) for simulator in simulators]

        names: list[str] = []

        def joint() -> float:  # Bonferroni
            return 1 - (1 - experiment.plan.confidence) / (len(names) * (len(samples) - 1))

        def look(n: int) -> list[Gauge]:
            for (values, _), sample in zip(models, samples, strict=True):
                sample.grow(n, experiment.workers, wording.label(values))
            asked = experiment.metric
            names[:] = metrics_to_show(samples[0], asked) if asked else _telling(samples)
            if not names:
                raise InputError("The model measures nothing. Give it a Station, Level or Tally.")
            return [
                Gauge(
                    f"the difference in {name}",
                    paired := _paired(sample, samples[0], name),
                    samples[0].estimate(paired).half_width(joint()),
                    samples[0].estimate(samples[0].values(name)).mean,
                )
                for name in names[: None if experiment.metric else 1]
                for sample in samples[1:]
            ]

        precision, warnings = experiment.replicate(samples, look)
        scenarios = [
            Scenario(values, experiment.study(sample, names, warmup))
            for (values, _), sample in zip(models, samples, strict=True)
        ]
        for scenario in scenarios:
            scenario.study.warnings += left_out(scenario.study, names)
        differences = [
            Difference(values, models[0][0], name, **_difference(sample, samples[0], name, joint()))
            for name in names
            for (values, _), sample in zip(models[1:], samples[1:], strict=True)
        ]
        warnings = list(dict.fromkeys([*gather_warnings(scenarios), *warnings]))
        result = Comparison(scenarios, differences, names, warnings, precision)
        save(experiment, result, scenarios, "compare")
    announce(result.warnings)
    return result


def _telling(samples: list[Sample]) -> list[str]:
    """A screenful of the usual metrics: those that changed, and that decisions turn on."""

    def rank(name: str) -> tuple[bool, int]:
        changed = any(np.nan_to_num(_paired(one, samples[0], name)).any() for one in samples[1:])
        measure = name.rpartition(".")[2]
        return not changed, _DECISIVE.index(measure) if measure in _DECISIVE else len(_DECISIVE)

    usual = dict.fromkeys(name for sample in samples for name in metrics_to_show(sample, ()))
    return sorted(usual, key=rank)[: min(3, max(1, _ROWS // len(samples)))]


def _paired(sample: Sample, baseline: Sample, metric: str) -> Floats:
    n = min(sample.n, baseline.n)
    ours, theirs = sample.values(metric)[:n], baseline.values(metric)[:n]
    with np.errstate(invalid="ignore"):
        change = ours - theirs
        # Sums taken in another order differ in their last digits, and that is no difference.
        return np.where(np.abs(change) <= 1e-11 * np.abs(theirs), 0.0, change)


def _difference(sample: Sample, baseline: Sample, metric: str, joint: float) -> dict[str, Any]:
    found = baseline.estimate(_paired(sample, baseline, metric))
    row = found.interval(joint)
    certain = sample.replayed and baseline.replayed
    low, high = (found.mean, found.mean) if certain else (row["low"], row["high"])
    finding = "lower" if high < 0 else "higher" if low > 0 else "not established"
    apart = sum(estimate(one.values(metric)).error ** 2 for one in (sample, baseline))
    return row | {
        "n": found.n,
        "variance_saved": 1 - found.error**2 / apart if apart > 0 else math.nan,
        "finding": "no change" if low == high == 0 else finding,
    }
