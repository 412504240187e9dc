"""Is the model valid: its prediction against values that were observed."""

import bisect
import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from procsim.analysis import folder, wording
from procsim.analysis.experiment import Experiment
from procsim.analysis.headline import select_metrics
from procsim.analysis.input_error import taken_as_exact
from procsim.analysis.replication import replicated
from procsim.analysis.result import Chart, Detail, Plot, Result, announce
from procsim.analysis.scenarios import study_header
from procsim.analysis.statistics.intervals import Estimate, difference, estimate, proportion
from procsim.analysis.study import Study
from procsim.analysis.study_options import STUDY_KEYWORDS
from procsim.analysis.table import Column, Table
from procsim.analysis.wording import SHARE, Number, Scale
from procsim.engine import Model
from procsim.engine.options import takes
from procsim.errors import InputError, Message, brief, positive
from procsim.randomness.distributions import Floats
from procsim.sentences import Sentence
from procsim.text import json_ready


@dataclass(repr=False, eq=False)
class Validation(Result):
    """Whether `P(|reality − prediction| < tolerance) > assurance`. The prediction is the mean."""

    study: Study
    metric: str
    observed: Floats
    predicted: Estimate
    tolerance: float
    assurance: float
    warnings: list[str]
    # If `predicted` is of all customers: what the mean of the observations is comparable with.
    average_run: Estimate | None = None

    @property
    def within(self) -> int:
        """How many observations are within the tolerance of the prediction."""
        return self._hits(self.predicted.mean)

    @property
    def verdict(self) -> str:
        """One of "supported", "refuted" and "undecided"."""
        return self._verdict(self.within)

    def _hits(self, prediction: float) -> int:
        return int(np.count_nonzero(np.abs(self.observed - prediction) < self.tolerance))

    def _verdict(self, hits: int) -> str:
        low, high = proportion(hits, len(self.observed), self.study.confidence)
        if low > self.assurance:
            return "supported"
        return "refuted" if high <= self.assurance else "undecided"

    def _least_needed(self) -> int | None:
        """The fewest observations that could support the claim, with the misses so far."""
        misses, confidence = len(self.observed) - self.within, self.study.confidence
        counts = range(len(self.observed), 10**7)
        place = bisect.bisect(
            counts, self.assurance, key=lambda n: proportion(n - misses, n, confidence)[0]
        )
        return counts[place] if place < len(counts) else None

    def is_fragile(self) -> bool:
        """Whether a prediction at either end of its interval would get another verdict.

        :meta private:
        """
        ends = [end for end in self.predicted.ends(self.study.confidence) if not math.isnan(end)]
        return any(self._verdict(self._hits(end)) != self.verdict for end in ends)

    def summary(self) -> pd.DataFrame:
        """The observed and predicted means, their difference, and the probability."""
        confidence, n = self.study.confidence, len(self.observed)
        seen = estimate(self.observed, skewed=self.study.skewed)
        seen = seen.of_metric(self.metric, self.observed)
        means = {"observed": seen, "predicted": self.predicted}
        means["difference"] = difference(seen, self.average_run or self.predicted)
        rows = {name: one.interval(confidence) | {"n": one.n} for name, one in means.items()}
        low, high = proportion(self.within, n, confidence)
        rows["probability"] = {"mean": self.within / n, "low": low, "high": high, "n": n}
        frame = pd.DataFrame.from_dict(rows, orient="index").rename_axis("quantity")
        return frame[["mean", "low", "high", "n"]]

    @property
    def heading(self) -> str:
        """The model, the seed and how each run ended."""
        return self.study.heading

    @property
    def source(self) -> Study:
        """The study that made the prediction.

        :meta private:
        """
        return self.study

    @property
    def _tolerance(self) -> Number:
        unit = self.study.unit(self.metric)
        return Scale.of_difference(self.metric, unit).exact(self.tolerance)

    def typed_tables(self) -> list[Table]:
        """The rows of `summary`, as one table.

        :meta private:
        """
        frame = self.summary()
        frame["half_width"] = (frame["high"] - frame["low"]) / 2
        own, gap = Scale.of(self.metric), Scale(share=wording.is_share(self.metric))
        rows = list(zip([own, own, gap, SHARE], frame.to_dict("records"), strict=True))
        names = ["observed", "predicted", "observed less predicted"]
        if self.average_run:
            names[1:] = ["predicted for all customers", "observed less an average run"]
        interval = f"{wording.percent(self.study.confidence)} interval"
        columns = [
            Column(self.study.head(self.metric), [*names, f"share within {self._tolerance}"]),
            Column("mean", [scale.number(row["mean"], row["half_width"]) for scale, row in rows]),
            Column(interval, [scale.interval(row) for scale, row in rows]),
            Column("n", [int(row["n"]) for _, row in rows]),
        ]
        return [Table(columns)]

    def sheets(self) -> list[Detail]:
        """The observations, and the tables of the study.

        :meta private:
        """
        seen = Column(self.study.head(self.metric), self.observed.tolist())
        table = Table([Column("observation", range(1, len(self.observed) + 1)), seen])
        return [Detail("Observations", table), *self.study.sheets()]

    def chart(self) -> Chart:
        """The observed mean beside the predicted one.

        :meta private:
        """
        rows = self.summary().loc[["observed", "predicted"]]
        rows["half_width"] = (rows["high"] - rows["low"]) / 2
        means = Column("mean", list(map(Scale.of(self.metric).amount, rows.to_dict("records"))))
        axis = wording.Title(self.metric, short=True)
        return Chart(wording.Metric(self.metric), Column("source", list(rows.index)), [means], axis)

    def plots(self) -> list[Plot]:
        """The observations against the prediction.

        :meta private:
        """
        return [Plot("agreement")]

    @property
    def notes(self) -> list[str]:
        """What an observation is taken to be, and whether the model is biased."""
        gap = self.summary().loc["difference"]
        finding = "A difference between the two means is not established."
        if gap["low"] > 0 or gap["high"] < 0:
            finding = f"On average the model predicts too {'little' if gap['low'] > 0 else 'much'}."
        taken = "Each observation is taken as the result of one whole run."
        if basis := self.study.basis([self.metric]):
            taken += f" The prediction is the figure{basis}."
        return [
            Message("observations", taken),
            Message("bias", finding),
        ]

    @property
    def answer(self) -> str:
        """Whether the observations support the claim, refute it, or cannot decide."""
        verb = {"supported": "support", "refuted": "refute", "undecided": "cannot decide"}
        text = Sentence(
            f"The data {verb[self.verdict]} the claim that ",
            wording.phrase(self.metric),
            f" comes within {self._tolerance} of the prediction more than "
            f"{wording.percent(self.assurance)} of the time: it did in {self.within:,} of "
            f"{len(self.observed):,} observations.",
        )
        if self.verdict == "undecided" and (least := self._least_needed()):
            text += (
                f" To be sure, you need at least {least:,}, and every new one must be that close."
            )
        return text

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        own = {
            "metric": self.metric,
            "tolerance": self.tolerance,
            "assurance": self.assurance,
            **self.summary().to_dict("index"),
            "within": self.within,
            "verdict": self.verdict,
            "supported": self.verdict == "supported",
            "answer": self.answer,
            **self._warnings_as_json(),
        }
        return dict(json_ready(study_header(self.study, "parameters", "replications") | own))


@takes(**STUDY_KEYWORDS)
def validate(
    model: Model,
    observed: Iterable[float],
    *,
    metric: str,
    tolerance: float,
    assurance: float,
    **options: object,
) -> Validation:
    """Test the claim that reality is within `tolerance` of the model more often than `assurance`.

    observed: independent values of the metric, each from a period like one run, such as a day.
    metric: the one metric that was observed.
    tolerance: how far off the model may be, in the metric's unit.
    assurance: how often it must be that close, as in 0.9.
    options: those of `replicate`, but for `batches`.

    >>> from procsim.models.bank import Bank
    >>> claim = {"metric": "clerks.wait_mean", "tolerance": 1, "assurance": 0.9}
    >>> validate(Bank(), [40, 45, 50], **claim, replications=10, until=30).verdict
    'refuted'
    """
    values = _observations(observed)
    tolerance = positive("tolerance", tolerance)
    if not (isinstance(assurance, numbers.Real) and 0 < assurance < 1):
        raise InputError(f"assurance must be between 0 and 1, as in 0.9, not {brief(assurance)}.")
    with Experiment(options, metric) as experiment:
        runs = experiment.start(model)
        experiment.check_names(runs)
        if len(names := select_metrics(metric, runs.names)) != 1:
            raise InputError(f"Validation takes one metric. Choose from: {', '.join(names[:15])}.")
        study = replicated(experiment, runs)
        predicted = runs.estimate_metric(names[0])
        if not predicted.n:
            raise InputError(f"{names[0]} had no value in any run, so there is no prediction.")
        if runs.replayed:
            predicted = predicted._replace(error=0.0)
        result = Validation(
            study, names[0], values, predicted, tolerance, float(assurance), list(study.warnings)
        )
        typical = predicted
        if runs.pools(names[0]):
            typical = result.average_run = runs.estimate(runs.values(names[0]))
        if result.is_fragile():
            result.warnings.append(
                Message(
                    "fragile_verdict",
                    "The verdict could change within the prediction's own interval. Use more "
                    "replications.",
                )
            )
        spread = typical.error * math.sqrt(typical.n)
        if len(values) >= 10 and values.std(ddof=1) > 3 * spread > 0:
            result.warnings.append(
                Message(
                    "observations_vary",
                    "The observations vary over three times as much as the model's runs. Each "
                    "must be the metric of one whole period like a run, such as a day, and not "
                    "one customer's.",
                )
            )
        if experiment.errors(model):
            result.warnings.append(taken_as_exact("validate tests the model just as it is written"))
        if experiment.out is not None:
            folder.save(study, experiment.out)
            folder.save_json(result, experiment.out / "validate.json")
    announce(result.warnings)
    return result


def _observations(observed: Iterable[float]) -> Floats:
    try:
        values = np.array([] if isinstance(observed, str) else list(observed), dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or len(values) < 2:
        raise InputError("Validation needs two observed numbers or more, such as one for each day.")
    if not np.isfinite(values).all():
        place = int(np.argmin(np.isfinite(values)))
        raise InputError(
            f"Observation {place + 1} is {values[place]}. Correct it, or leave it out."
        )
    return values
