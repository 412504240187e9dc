"""What replicating, comparing, sizing and validating share: options, workers and the folder."""

import dataclasses
import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from typing import Self

from procsim.analysis import folder
from procsim.analysis.execution.replications import Replications
from procsim.analysis.execution.warmup import Warmup, choose_warmup
from procsim.analysis.execution.workers import WorkerLost, Workers
from procsim.analysis.headline import select_metrics
from procsim.analysis.runs import Simulator
from procsim.analysis.statistics.looks import LEAST, Gauge, PrecisionReport
from procsim.analysis.storage.fingerprint import fingerprint
from procsim.analysis.storage.journal import JOURNAL, Journal
from procsim.analysis.study_options import parse
from procsim.engine import Model
from procsim.engine.user_code import hide_machinery
from procsim.errors import InputError, Message
from procsim.models.digests import digest
from procsim.models.kinds import interface_of
from procsim.randomness.uncertainty import read_errors

BUDGET = 100_000  # replications in pursuit of a precision

Metrics = str | Iterable[str] | None


class Experiment(ExitStack):
    """The setting of one question. Use it in `with`: leaving it stops workers and journals.

    keywords: the caller's replication options and run options, which are parsed here.
    metric: the names or patterns of the metrics that were asked for.
    scenarios: whether each scenario gets a folder of its own inside `out`.
    interval: the kind of interval, "t" or "skewed", if the keywords name none.
    """

    def __init__(
        self,
        keywords: Mapping[str, object],
        metric: Metrics,
        *,
        scenarios: bool = False,
        interval: str = "t",
    ) -> None:
        super().__init__()
        if isinstance(metric, str):
            metric = [metric]
        self.metric = [] if metric is None else list(metric)
        self.options, self._run_options = parse(keywords, interval)
        self.out, self.every = self.options.out, self._run_options.every
        self._interval_is_open = keywords.get("interval") is None
        self.resumable = True
        self._scenarios = scenarios
        self._started = 0
        self._claimed = False
        self._moved: dict[tuple[object, ...], Replications] = {}
        self._check_free()

    def _check_free(self) -> None:
        if self.out is not None:
            journal = folder.FIRST_SCENARIO if self._scenarios else JOURNAL
            folder.check_free(self.out, self.options.resume, journal)

    def __enter__(self) -> Self:
        self.workers = Workers(self.options.workers, self.options.executor)
        self.callback(self.workers.close)
        self.push(self._advise)
        return self

    def _advise(self, _: object, error: BaseException | None, __: object) -> None:
        if isinstance(error, Exception):
            hide_machinery(error)
        outside = isinstance(error, KeyboardInterrupt | WorkerLost | OSError | MemoryError)
        if error and outside and self._claimed and self.resumable:
            error.add_note(f"What was finished is saved in {self.out}. Add --resume to go on.")

    def simulator(self, model: Model, warmup: Warmup | None = None) -> Simulator:
        """What makes a model's runs. Raises InputError if the options do not suit the model."""
        options = self._run_options
        if options.auto_warmup:  # until it is chosen, there is none
            options = options.with_warmup(warmup.time if warmup else 0)
        return Simulator.of(model, options)

    def warmup(self, models: Iterable[Model]) -> Warmup | None:
        """The automatic warm-up that suits all of these models, if one was asked for."""
        if not self._run_options.auto_warmup:
            return None
        found = [choose_warmup(self.simulator(model), self.workers) for model in models]
        warnings = list(dict.fromkeys(text for one in found for text in one.warnings))
        return max(found, key=lambda one: one.time)._replace(warnings=warnings)

    def start(
        self,
        model: Model,
        label: str = "Replications",
        *,
        warmup: Warmup | None = None,
        first: int = 0,
        interval_metrics: Iterable[str] | None = None,
        **identity: object,
    ) -> Replications:
        """A scenario's replications, of which none is made until they `grow`.

        With `out` they get a journal. Resuming needs scenarios to be started in the same order.

        label: what the progress bar calls them.
        warmup: from `warmup`, for scenarios that must share one. Otherwise each gets its own.
        first: the number of the first. Give a far number for fresh random numbers.
        interval_metrics: with `every`, measure just these by interval, which is quicker.
        identity: whatever else must be the same when the study is resumed.
        """
        warmup = warmup or self.warmup([model])
        simulator, journal = self.simulator(model, warmup), None
        if simulator.settings.per == "customer" and self._interval_is_open:
            # Busy runs weigh more, so Student's t misses too often: 12% of the time for a share.
            self.options = dataclasses.replace(self.options, interval="skewed")
        if interval_metrics is not None:
            names = tuple(sorted(set(interval_metrics)))
            simulator = dataclasses.replace(simulator, interval_metrics=names)
            identity["the metrics by interval"] = list(names)
        self._started += 1
        if self.out is not None:
            if not self._claimed:
                self.enter_context(folder.locked(self.out))
                self._check_free()  # another study may have come and gone during the pilot runs
                self._claimed = True
            own = f"scenario-{self._started}" if self._scenarios else ""
            journal = Journal(
                self.out / own, fingerprint(simulator, self.options, first) | identity
            )
            self.callback(journal.close)
        return Replications(
            simulator,
            self.options,
            self.workers,
            first=first,
            journal=journal,
            warmup=warmup,
            label=label,
        )

    def errors(self, model: Model) -> dict[str, float]:
        """The error of each of a model's uncertain inputs. Raises InputError for a bad name."""
        return interface_of(model).errors(read_errors(self.options.uncertain or {}))

    def moved(
        self,
        runs: Replications,
        errors: Mapping[str, float],
        move: Mapping[str, float],
        *,
        count: int | None = None,
    ) -> Replications:
        """The same replications as `runs`, with each input moved by so many standard errors.

        Inputs move on a log scale, and so stay positive. The runs of a move are made only once.
        Each move has a journal of its own, so the errors may change when a study is resumed.
        It has at least `count` replications, by default as many as `runs` has, and no
        figures by interval of time.
        """
        # Rounded, so that a last digit does not hide the saved runs.
        factors = {x: float(f"{math.exp(z * errors[x]):.9g}") for x, z in sorted(move.items()) if z}
        if not factors:
            return runs
        if (key := (runs, *factors.items())) not in self._moved:
            like, journal = runs.simulator, None
            simulator = dataclasses.replace(
                self.simulator(like.interface.moved(factors), runs.warmup),
                settings=like.settings,
                every=None,
            )
            options = dataclasses.replace(runs.options, records=False)
            if runs.journal:
                identity = fingerprint(simulator, options, runs.first)
                name = digest(json.dumps(identity))
                journal = Journal(runs.journal.folder / "moved" / name, identity)
                self.callback(journal.close)
            self._moved[key] = Replications(
                simulator,
                options,
                self.workers,
                first=runs.first,
                journal=journal,
                warmup=runs.warmup,
                label=f"Moved inputs, scenario {len(self._moved) + 1}",
            )
        if self._moved[key].n < (count := count or runs.n):
            self._moved[key].grow(count)
        return self._moved[key]

    def check_names(self, runs: Replications) -> None:
        """Refuse a mistyped metric early, yet give that of a rare class some runs to appear in."""
        if not self.metric:
            return
        patience = min(self.first_count(runs), 30)
        runs.grow(1)
        try:
            select_metrics(self.metric, runs.names)
        except InputError:
            runs.grow(patience)
        select_metrics(self.metric, runs.names)

    def replicate(
        self, all_runs: Sequence[Replications], look: Callable[[int], list[Gauge]]
    ) -> tuple[PrecisionReport | None, list[str]]:
        """Run to the count or the precision. `look(n)` grows all to n, and gauges them."""
        options = self.options
        if options.max_replications is not None and options.precision is None:
            raise InputError("--max-replications is the budget of --precision. Use --replications.")
        self.check_names(all_runs[0])
        count = max(
            self.first_count(one, sequential=options.precision is not None) for one in all_runs
        )
        reached, warnings = None, list[str]()
        if options.precision is None or all(runs.replayed for runs in all_runs):
            look(count)
        else:
            budget = options.max_replications or max(BUDGET, count)
            reached, warnings = options.precision.pursue(look, count, budget)
        return reached, warnings + [text for runs in all_runs for text in self.finish(runs)]

    def first_count(self, runs: Replications, *, sequential: bool = False) -> int:
        """How many replications to run, or with `sequential`, to run before the first look."""
        options, pair = self.options, 2 if self.options.antithetic else 1
        count = options.replications
        if count is None:
            runs.grow(1)
            if runs.replayed:
                return pair
            count = LEAST if options.precision is not None else runs.simulator.settings.replications
        if sequential:
            count = max(count, LEAST * pair)
        return min(count + count % pair, options.max_replications or count + 1)

    def finish(self, runs: Replications) -> list[str]:
        """Take in whatever else an earlier attempt saved, so that none of it is lost."""
        if not runs.journal or runs.journal.saved <= runs.n:
            return []
        saved = runs.journal.saved
        runs.grow(saved + saved % 2 if self.options.antithetic else saved)
        text = f"{runs.journal.folder} held more replications than asked for. All were used."
        return [Message("more_saved", text)]
