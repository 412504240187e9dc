"""What replicating, comparing, sizing and validating share: options, workers and the folder."""

import dataclasses
import numbers
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from procsim.analysis import folder, wording
from procsim.analysis.execution.replications import Sample
from procsim.analysis.execution.replicator import Task
from procsim.analysis.execution.warmup import PILOTS, Warmup, choose_warmup
from procsim.analysis.execution.workers import WorkerLost, Workers
from procsim.analysis.runs import RunOptions, Simulator
from procsim.analysis.statistics.intervals import VALUES_PER_CONTROL
from procsim.analysis.statistics.precision import LEAST, Gauge, Precision
from procsim.analysis.storage.fingerprint import fingerprint
from procsim.analysis.storage.journal import JOURNAL, Journal
from procsim.analysis.study import Study
from procsim.engine import Model
from procsim.engine.model import model_name, parameters
from procsim.errors import InputError, Message, brief, one_of, whole
from procsim.network.shapes import states_its_unit
from procsim.text import json_ready

BUDGET = 100_000  # replications in pursuit of a precision
MOST_WORKERS = 512

Metrics = str | Iterable[str] | None


@dataclass(frozen=True, kw_only=True)
class Plan:
    """How to replicate. `replicate` explains each field."""

    replications: int | None = None
    confidence: float = 0.95
    precision: float | str | None = None
    max_replications: int | None = None
    antithetic: bool = False
    controls: bool = False
    workers: int | None = None
    executor: Executor | None = None
    out: str | os.PathLike[str] | None = None
    records: bool = False
    resume: bool = False

    def __post_init__(self) -> None:
        for name in ("replications", "max_replications", "workers"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole(name, getattr(self, name)))
        if not (isinstance(self.confidence, numbers.Real) and 0.5 <= self.confidence < 1):
            raise InputError(
                f"confidence must be from 0.5 to below 1, as in 0.95, not {brief(self.confidence)}."
            )
        if self.precision is not None:
            Precision.of(self.precision)
        if (self.replications or 0) > (self.max_replications or float("inf")):
            raise InputError("replications is above max_replications. Raise that, or drop it.")
        if self.antithetic and any(n % 2 for n in (self.replications, self.max_replications) if n):
            raise InputError("Antithetic runs come in pairs. Give an even number of replications.")
        if (self.workers or 0) > MOST_WORKERS and self.executor is None:
            raise InputError(f"workers may be at most {MOST_WORKERS}. For more, use a cluster.")
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise InputError(
                f"executor must be a concurrent.futures.Executor, not {brief(self.executor)}. "
                "For a Dask client, give client.get_executor()."
            )
        if self.resume and self.out is None:
            raise InputError("--resume needs --out, with the folder of the study to go on with.")


class Experiment(ExitStack):
    """Takes a `Plan`'s fields and run options together. Leaving it stops workers and journals."""

    def __init__(
        self, options: dict[str, Any], metric: Metrics, *, scenarios: bool = False
    ) -> None:
        super().__init__()
        self.metric = [metric] if isinstance(metric, str) else [*(() if metric is None else metric)]
        planned = [field.name for field in dataclasses.fields(Plan)]
        for name in options:
            one_of("option", name, [*planned, *RunOptions.__annotations__])
        given = {name: value for name, value in options.items() if value is not None}
        self.plan = plan = Plan(**{name: given.pop(name) for name in planned if name in given})
        self.auto = isinstance(given.get("warmup"), str) and given["warmup"] == "auto"
        if plan.controls and given.get("engine") == "recursion":
            raise InputError("Control variates need the simpy engine. Leave out the engine.")
        self._options: dict[str, Any] = given | ({"engine": "simpy"} if plan.controls else {})
        self.out = None if plan.out is None else Path(plan.out)
        self.resumable = True
        self._scenarios = scenarios
        self._samples: list[Sample] = []
        self._claimed = False
        self._check_free()

    def _check_free(self) -> None:
        if self.out is not None:
            journal = folder.FIRST_SCENARIO if self._scenarios else JOURNAL
            folder.check_free(self.out, self.plan.resume, journal)

    def __enter__(self) -> Self:
        self.workers = Workers(self.plan.workers, self.plan.executor)
        self.callback(self.workers.close)
        self.push(self._advise)
        return self

    def _advise(self, _: object, error: BaseException | None, __: object) -> None:
        outside = isinstance(error, KeyboardInterrupt | WorkerLost | OSError | MemoryError)
        if error and outside and self._claimed and self.resumable:
            error.add_note(f"What was finished is saved in {self.out}. Add --resume to go on.")

    def simulator(self, model: Model, warmup: Warmup | None = None) -> Simulator:
        """The checked simulator. Until an automatic warm-up is chosen, it has none."""
        chosen: dict[str, Any] = {"warmup": warmup.time if warmup else 0} if self.auto else {}
        return Simulator.of(model, **self._options | chosen)

    def warmup(self, models: Iterable[Model]) -> Warmup | None:
        """The automatic warm-up that suits all of these models, if one was asked for."""
        if not self.auto:
            return None
        found = [choose_warmup(self.simulator(model), self.workers) for model in models]
        warnings = list(dict.fromkeys(text for one in found for text in one.warnings))
        return max(found, key=lambda one: one.time)._replace(warnings=warnings)

    def sample(self, simulator: Simulator, first: int = 0, **identity: Any) -> Sample:
        plan = self.plan
        task = Task(simulator, plan.antithetic, plan.controls, plan.records, first)
        journal = None
        if self.out is not None:
            if not self._claimed:
                self.enter_context(folder.locked(self.out))
                self._check_free()  # another study may have come and gone during the pilot runs
                self._claimed = True
            own = f"scenario-{len(self._samples) + 1}" if self._scenarios else ""
            journal = Journal(self.out / own, fingerprint(task) | identity)
            self.callback(journal.close)
        self._samples.append(Sample(task, journal))
        return self._samples[-1]

    def check_names(self, sample: Sample) -> None:
        """Refuse a mistyped metric early, yet give that of a rare class some runs to appear in."""
        for runs in (1, min(self.first_count(sample), 30)) if self.metric else ():
            sample.grow(runs, self.workers)
            try:
                wording.choose(self.metric, sample.names)
            except InputError:
                if runs == min(self.first_count(sample), 30):
                    raise
            else:
                return

    def replicate(
        self, samples: Sequence[Sample], look: Callable[[int], list[Gauge]]
    ) -> tuple[dict[str, Any] | None, list[str]]:
        """Run to the count or the precision. `look(n)` grows the samples to n, and gauges them."""
        plan = self.plan
        if plan.max_replications is not None and plan.precision is None:
            raise InputError("--max-replications is the budget of --precision. Use --replications.")
        self.check_names(samples[0])
        count = max(self.first_count(one, sequential=plan.precision is not None) for one in samples)
        reached, warnings = None, list[str]()
        if plan.precision is None or all(sample.replayed for sample in samples):
            look(count)
        else:
            budget = plan.max_replications or max(BUDGET, count)
            reached, warnings = Precision.of(plan.precision).pursue(look, count, budget)
        return reached, warnings + [text for sample in samples for text in self.finish(sample)]

    def first_count(self, sample: Sample, *, sequential: bool = False) -> int:
        """How many replications to run, or with `sequential`, to run before the first look."""
        plan, pair = self.plan, 2 if self.plan.antithetic else 1
        count = plan.replications
        if count is None:
            sample.grow(1, self.workers)
            if sample.replayed:
                return pair
            count = (
                LEAST if plan.precision is not None else sample.task.simulator.settings.replications
            )
        if sequential:
            count = max(count, LEAST * pair)
        return min(count + count % pair, plan.max_replications or count + 1)

    def finish(self, sample: Sample) -> list[str]:
        """Take in whatever else an earlier attempt saved, so that none of it is lost."""
        if not sample.journal or sample.journal.saved <= sample.n:
            return []
        saved = sample.journal.saved
        sample.grow(saved + saved % 2 * self.plan.antithetic, self.workers)
        text = f"{sample.journal.folder} held more replications than asked for. All were used."
        return [Message("more_saved", text)]

    def study(
        self, sample: Sample, shown: Sequence[str], warmup: Warmup | None, **method: Any
    ) -> Study:
        simulator, plan = sample.task.simulator, self.plan
        # In a large model most metrics repeat, as all zeros do. Each series is estimated once.
        series, which = sample.distinct()
        distinct = [sample.estimate(values) for values in series]
        estimates = pd.DataFrame(
            [one.interval(plan.confidence) | {"n": one.n} for one in distinct],
            columns=["mean", "half_width", "low", "high", "n"],
        )
        if plan.antithetic or plan.controls:
            estimates["variance_saved"] = [one.variance_saved for one in distinct]
        found = dict.fromkeys(sample.names)
        estimates = estimates.take(which).set_axis(pd.Index(sample.names, name="metric"))
        used = {
            "antithetic": plan.antithetic,
            "controls": list(sample.controls()),
            "replay": list(simulator.replay or ()),
            "replayed": sample.replayed,
            "unit_assumed": bool(simulator.replay) and not states_its_unit(simulator.model),
            "warmup_auto": warmup and {"pilots": PILOTS, "settled": not warmup.warnings},
        }
        settings = dataclasses.asdict(simulator.settings)
        del settings["replications"], settings["max_visits"]
        records = {name: pd.concat(f, ignore_index=True) for name, f in sample.records.items()}
        if sample.journal:
            records |= sample.journal.record_files(sample.task.first + sample.n - 1)
        warnings = [*simulator.warnings(), *(warmup.warnings if warmup else []), *sample.warnings]
        return Study(
            model=model_name(simulator.model),
            parameters=json_ready(parameters(simulator.model)),
            seed=simulator.seed,
            confidence=float(plan.confidence),
            engine=simulator.engine,
            settings=json_ready(settings),
            method={k: v for k, v in used.items() if v}
            | {k: v for k, v in method.items() if v is not None},
            replications=sample.frame(),
            estimates=estimates,
            exact={
                name: (x.value, x.kind) for name, x in simulator.exact().items() if name in found
            },
            units={name: simulator.unit(name) for name in found},
            shown=[name for name in shown if name in found],
            warnings=list(dict.fromkeys([*warnings, *self._doubts(sample, shown)])),
            welch=warmup.welch if warmup else None,
            simulator=simulator,
            records=records,
        )

    def _doubts(self, sample: Sample, shown: Sequence[str]) -> Iterable[str]:
        gaps = {name: int(pd.isna(sample.values(name)).sum()) for name in shown}
        if partly := [name for name, count in gaps.items() if 0 < count < sample.n]:
            others = f", as did {wording.count(len(partly) - 1, 'other metric')}" * (
                len(partly) > 1
            )
            yield Message(
                "sometimes_undefined",
                f"{partly[0]} had no value in {gaps[partly[0]]:,} of {sample.n:,} runs{others}. "
                "An estimate covers only the runs that had one.",
            )
        if "own_random" in sample.codes and sample.identical:
            yield Message(
                "identical",
                f"All {sample.n:,} replications gave the same numbers, so the intervals mean "
                "nothing. The model seeds its own random numbers, and every run gets the same "
                "ones. Draw from streams instead, as in sim.stream('service', ps.Uniform(2, 6)).",
            )
        if self.plan.controls:
            streams = len(sample.controls())
            need = VALUES_PER_CONTROL * streams * (1 + self.plan.antithetic)
            if not streams:
                yield Message(
                    "no_controls",
                    "No control variates were used: no stream with a known mean varied.",
                )
            elif sample.n < need:
                yield Message(
                    "no_controls",
                    f"No control variates were used: {streams} streams need {need} replications.",
                )


def metrics_to_show(sample: Sample, asked: Sequence[str]) -> list[str]:
    if asked:
        return wording.choose(asked, sample.names)
    highest = np.nan_to_num(sample.table()).max(axis=1, initial=0)
    peaks = dict(zip(sample.names, highest.tolist(), strict=True))
    return sample.task.simulator.headline(peaks)  # a loss is shown if there ever was one
