"""The steps of `roster`: a pilot, a start by formula, the search, and checks on fresh runs."""

import dataclasses
import functools
import math
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from procsim.analysis import folder
from procsim.analysis.estimation import study_of
from procsim.analysis.execution.replications import Replications
from procsim.analysis.experiment import Experiment
from procsim.analysis.input_error import taken_as_exact
from procsim.analysis.result import announce
from procsim.analysis.rostering.crew import Horizon, Plan
from procsim.analysis.rostering.erlang import erlang_plan, stated_demand
from procsim.analysis.rostering.result import Checked, Roster
from procsim.analysis.rostering.scores import (
    SavedScores,
    Scores,
    Trials,
    cautions,
    metrics_to_score,
    of_classes,
    tolerance,
    unseen,
)
from procsim.analysis.rostering.search import Search
from procsim.analysis.rostering.shifts import Shifts
from procsim.analysis.statistics.looks import looks
from procsim.analysis.study_options import STUDY_KEYWORDS, parse
from procsim.analysis.targets import MET, MISSED, UNDECIDED, Target, Targets
from procsim.engine import Model
from procsim.engine.options import takes
from procsim.errors import InputError, Message, code_of
from procsim.models.kinds import interface_of
from procsim.monitoring.by_interval import pools
from procsim.monitoring.catalogue import UNKNOWN, Defined, lookup
from procsim.monitoring.window import Mask
from procsim.randomness.distributions import Floats
from procsim.sentences import Advice, Sentence
from procsim.text import When

FIRST_LOOK = 50  # runs of a plan. While it is close, the search gives it 200, and then 800.
BUDGET = 3200  # runs of the final check. The search gives a plan a quarter of that at most.
FRESH = 1_000_000_000  # the number of the final check's first run
MOST_REPAIRS = 6
MOST_DELAYS = 3  # times that a repeating roster is checked on still later periods

_RISE_WITH_SERVERS = ("service_level", "service_level_offered", "served", "throughput")


@takes(**STUDY_KEYWORDS)
def roster(
    model: Model,
    target: str | Iterable[str],
    *,
    every: float | None = None,
    station: str | None = None,
    shift_length: float | None = None,
    **options: object,
) -> Roster:
    """Find the least server time that meets every target in every interval.

    Args:
        model: A model file, from `load_model`.
        target: One condition or several, as in `"agents.service_level>=0.8"`.
        every: The length of an interval. It must be given.
        station: Whose roster it is: a station, or "station.team". Not needed if there is only one.
        shift_length: Also find how many people start when, if all work for this long.
        options: Those of `replicate`, except `metric`, `precision` and `batches`. A roster gets
            `replications` runs at first, and up to `max_replications` where a decision is close.

    >>> from procsim.network.file import parse_model
    >>> shop = parse_model('''
    ... run.until = 30
    ... sources.buyers = { times = [1, 11, 11, 11, 21, 21], route = "tills" }
    ... stations.tills.service = 5
    ... ''', "shop.toml")
    >>> roster(shop, "tills.wait_mean<=0", every=10, replications=2).roster
    [(0.0, 1), (10.0, 3), (20.0, 2)]
    """
    targets = Targets.of(target)
    horizon = Horizon.of(model, station, options | {"every": every})
    _check_targets(targets, defined=horizon.settings.define or ())
    cyclic = horizon.crew.period is not None
    shifts = None if shift_length is None else Shifts(shift_length, horizon.edges, cyclic=cyclic)
    with _experiment(horizon.keywords, targets) as experiment:
        errors = experiment.errors(model)
        planner = _Planner(horizon, experiment, targets, shifts)
        result = _lasting(planner, planner.solve()) if cyclic else planner.solve()
        if (file := interface_of(model).as_file) and not file.unused:  # the old shifts may use one
            result.warnings[:] = [x for x in result.warnings if code_of(x) != "unused_parameter"]
        if errors:
            why = "a roster does not allow for them, so it may be too small"
            result.warnings.append(taken_as_exact(why))
        if experiment.out is not None:
            folder.save(result, experiment.out, "roster")
    announce(result.warnings)
    return result


def _experiment(keywords: Mapping[str, object], targets: Targets) -> Experiment:
    return Experiment(keywords, targets.metrics, scenarios=True, interval="skewed")


def _check_targets(
    targets: Sequence[Target],
    measured: Collection[str] | None = None,
    defined: Collection[str] = (),
) -> None:
    """Refuse targets that a roster cannot aim at. `measured` are the metrics by interval."""
    if not targets:
        raise InputError('A roster needs a target, as in --target "desk.service_level>=0.8".')
    for target in targets:
        measure = lookup(target.metric).measure
        if measured is None and (measure is UNKNOWN or target.metric in defined):
            continue  # a pattern, a defined metric, or a slip that the pilot runs will name
        if not pools(target.metric) or (measured is not None and target.metric not in measured):
            raise InputError(
                f"{target.metric} is not measured by interval. Use a mean or a share. For example, "
                'a 90th percentile of the wait of 5 is "service_level>=0.9" with --within 5.'
            )
        if isinstance(target.metric, Defined):  # only its user knows which way is better
            continue
        if (target.relation[0] == ">") != (rises := measure.name in _RISE_WITH_SERVERS):
            raise InputError(
                f"More servers do not help to meet {target}, so it cannot set a roster. Did you "
                f'mean "{target._replace(relation=">=" if rises else "<=")}"?'
            )
        if (target.relation, target.value) == ("<", 0) or (
            (target.relation, target.value) == (">", 1) and measure.name.startswith("service_level")
        ):
            raise InputError(f"{target} can never hold. Write {target.relation}= instead.")


def _lasting(planner: "_Planner", result: Roster) -> Roster:
    """A repeating roster, with the servers added that it takes to hold in later periods too."""
    first = planner.experiment
    for delay in range(1, MOST_DELAYS + 1):
        horizon = planner.horizon.later()
        out = first.out and first.out / f"later-{delay}"
        later = _experiment({**horizon.keywords, "out": out}, planner.targets)
        later.workers = first.workers
        first.callback(later.close)
        if not (failing := planner.fails_in(later, result)).any():
            return result
        if delay < MOST_DELAYS:
            planner = _Planner(horizon, later, planner.targets, planner.shifts)
            result = planner.solve(at_least=result.needed)
    text = Sentence(
        "The roster misses a target after ",
        When.at(horizon.settings.warmup, horizon.settings.wall_clock),
        ", so the line may grow from one period to the next.",
        Advice(" Give a longer --warmup and --until, or a stricter target."),
    )
    return dataclasses.replace(
        result,
        status="undecided" if result.status == "found" else result.status,
        ours=result.ours._replace(
            verdicts=np.where(failing, UNDECIDED, result.ours.verdicts).tolist()
        ),
        warnings=[*result.warnings, Message("roster_unsettled", text)],
    )


class _Planner:
    """The search for one horizon. Making it runs the pilot, in which hardly anybody waits."""

    def __init__(
        self, horizon: Horizon, experiment: Experiment, targets: Targets, shifts: Shifts | None
    ) -> None:
        self.horizon, self.experiment, self.shifts = horizon, experiment, shifts
        self.crew, self.edges = horizon.crew, horizon.edges
        self.stated = stated_demand(self.crew, self.edges)
        first = experiment.options.replications or FIRST_LOOK
        self.budget = experiment.options.max_replications or max(BUDGET, first)
        self.first = min(first, self.budget)
        self.pilot, self.load, self.ample = self._run_pilot()
        self.targets = targets.among(self.pilot.names)
        _check_targets(self.targets, self.pilot.interval_pool.names)
        self.tolerances = np.array([*map(tolerance, self.targets), 0])

    def _run_pilot(self) -> tuple[Replications, Floats, int]:
        """The runs, the mean number of servers in use in each interval, and an ample number."""
        crew, spec = self.crew, self.crew.spec
        ample = _well_above(self.stated[0].max() if self.stated else 10)
        if start := parse(self.horizon.keywords)[1].start:
            ample = max(ample, len(start.serving.get(crew.station, ())))
        ample = max(ample, crew.most_units)
        for attempt in range(1, 5):
            model = self.horizon.on_trial((ample,) * (len(self.edges) - 1))
            runs = self.experiment.start(model, "Pilot runs")
            self.experiment.check_names(runs)
            runs.grow(self.first)
            present, waiting, came = (
                of_classes(crew, runs, crew.classes, measure)
                for measure in ("number_mean", "queue_mean", "arrivals")
            )
            extra = sum(time.mean for time in (spec.setup, spec.wrap_up) if time)
            load = np.maximum(present - waiting, 0) + came / np.diff(self.edges) * extra
            if _well_above(load.max()) <= 1.2 * ample or attempt == 4:
                break
            ample = 2 * _well_above(load.max())
        return runs, load, ample

    def _looks(self, budget: int, growth: int = 2) -> list[int]:
        if self.experiment.options.antithetic:
            budget += budget % 2
        return looks(self.first, budget, growth)

    def _by_formula(self, load: Floats, handling: Floats) -> Plan:
        within = self.horizon.settings.within
        return erlang_plan(self.crew, self.edges, load, handling, self.targets, within)

    def _trials(self) -> Trials:
        out, options, saved = self.experiment.out, self.experiment.options, None
        if out is not None and self.pilot.journal:
            identity = self.pilot.journal.fingerprint | {
                "the targets": list(map(str, self.targets)),
                "the shift length": self.shifts.length if self.shifts else None,
                "confidence": options.confidence,
                "interval": options.interval,
                "the first look": self.first,
                "the budget": self.budget,
            }
            saved = SavedScores(out / "search" / "scores.jsonl", identity)
        return Trials(self.crew, self.targets, self._trial_runs, saved)

    def _trial_runs(self, plan: Plan) -> Replications:
        simulator = self.experiment.simulator(self.horizon.on_trial(plan))
        metrics = metrics_to_score(self.crew, self.targets)
        label = f"Trying {self.horizon.server_time(plan):g} of server time"
        return self.pilot.unsaved(dataclasses.replace(simulator, interval_metrics=metrics), label)

    def _floor(self) -> Plan:
        """In each interval, the servers that one of those who come in it needs."""
        crew, floor = self.crew, np.zeros(len(self.edges) - 1, int)
        for units, classes in crew.needs.items():
            come = of_classes(crew, self.pilot, classes, "arrivals") > 0
            floor[come] = np.maximum(floor[come], units)
        most = max(crew.needs, default=0)
        if floor.max() < most and (most > 1 or crew.team):  # a file must be able to serve all
            floor[self.load.argmax()] = most
        return tuple(floor.tolist())

    def _more_may_help(self, trials: Trials, plan: Plan, missed: Mask) -> bool:
        """More servers lower their utilization. Otherwise they help only if all may be in use."""
        crew = self.crew
        for target, row in zip(self.targets, missed, strict=False):
            owner, measure, _ = lookup(target.metric)
            own = owner in (crew.station, crew.name)
            if row.any() and own and measure.name == "utilization" and target.value > 0:
                return True
        in_line = trials.highest(plan, "queue_max")
        if not (in_line or crew.spec.lossy or crew.spec.discipline == "ps"):
            return False
        # Some lines never go, such as that for a batch. Stop at twice what everybody could use.
        return min(plan) < 2 * crew.most_units * (in_line + trials.highest(plan, "arrivals"))

    def solve(self, at_least: Plan | int = 0) -> Roster:
        """Search, confirm, and set Erlang C's roster beside the answer."""
        crew, lengths = self.crew, np.diff(self.edges)
        came = of_classes(crew, self.pilot, crew.classes, "arrivals")
        handling = np.full(len(came), self.load @ lengths / came.sum() if came.any() else 0)
        erlang = self._by_formula(*self.stated or (came / lengths * handling, handling))
        # The servers in use lag behind the arrivals, and so make a better start.
        start = self._by_formula(np.where(came > 0, self.load, 0), handling)
        floor = tuple(np.maximum(self._floor(), at_least).tolist())
        ample = (max(self.ample, 2 * max(start), *floor),) * len(start)
        trials, counts = self._trials(), self._looks(self.budget // 4, growth=4)
        search = Search(
            trials.score,
            counts,
            floor,
            ample,
            self.tolerances,
            cyclic=crew.period is not None,
            more_may_help=functools.partial(self._more_may_help, trials),
        )
        needed = search.run(start)

        for repairs in range(MOST_REPAIRS + 1):
            starts = self.shifts.starts(needed) if self.shifts else None
            plan = self.shifts.on_duty(starts) if self.shifts and starts else needed
            runs, scores = self._confirm(plan, search)
            short = (scores.missed & ~search.hopeless).any(axis=0)
            if not short.any() or repairs == MOST_REPAIRS:
                break
            needed = tuple(map(int, np.where(short, np.add(plan, 1), needed)))
        ours = self._checked(plan, runs, scores)
        status = "found" if set(ours.verdicts) == {MET} else "undecided"
        if (scores.clearly_missed & search.unreachable).any():
            status = "unreachable"
        theirs = self._check_erlang(erlang, min(runs.n, counts[-1]))
        study = study_of(runs, self.targets.metrics)
        return Roster(
            station=crew.name,
            edges=self.edges,
            period=crew.period,
            targets=self.targets,
            status=status,
            ours=ours,
            erlang_c=theirs,
            arrivals=of_classes(crew, runs, crew.classes, "arrivals").tolist(),
            needed=needed,
            shift_length=self.shifts.length if self.shifts else None,
            starts=starts,
            model=self.horizon.finished(plan),
            study=study,
            search_runs=trials.runs,
            remarks=self.horizon.remarks,
            warnings=[*study.warnings, *cautions(self.horizon, runs, self.targets)],
        )

    def fails_in(self, later: Experiment, found: Roster) -> Mask:
        """The intervals in which a roster no longer holds, in an experiment on later periods."""
        crew, plan = self.crew, found.ours.servers
        runs = later.start(
            self.horizon.on_trial(plan),
            "Checking later periods",
            first=FRESH,
            interval_metrics=metrics_to_score(crew, self.targets),
        )
        # A first period starts empty and so proves nothing. After a warm-up, only a miss counts.
        unproven = found.status == "found" and self.horizon.settings.warmup < self.edges[-1]
        held = np.ones((len(self.tolerances), len(plan)), bool)
        for row, target in enumerate(self.targets):
            means = [cell["mean"] for cell in found.ours.achieved[target.metric]]
            held[row] = [not target.margin(mean) < 0 for mean in means]
        for count in self._looks(self.budget):
            runs.grow(count)
            scores = Scores.of(crew, plan, runs, self.targets)
            doubt = held & ((scores.low if unproven else scores.margin) < -self.tolerances[:, None])
            failed = held & scores.clearly_missed
            if failed.any() or not doubt.any():
                break
        return np.asarray((failed | doubt if unproven else failed).any(axis=0))

    def _check_erlang(self, plan: Plan, count: int) -> Checked:
        """The formula knows nothing of units or holds, so the model may not run with its plan."""
        try:
            model = self.horizon.on_trial(plan)
        except InputError:
            return self._cannot_run(plan)
        runs = self.experiment.start(model, "Checking Erlang C's roster", first=FRESH)
        try:
            runs.grow(count)
        except InputError:
            return self._cannot_run(plan)
        return self._checked(plan, runs, Scores.of(self.crew, plan, runs, self.targets))

    def _cannot_run(self, plan: Plan) -> Checked:
        size, unknown = len(plan), dict.fromkeys(("mean", "half_width", "low", "high"), math.nan)
        achieved = {one.metric: [unknown] * size for one in self.targets}
        server_time = self.horizon.server_time(plan)
        return Checked(plan, server_time, achieved, [MISSED] * size, [False] * size, 0)

    def _confirm(self, plan: Plan, search: Search) -> tuple[Replications, Scores]:
        """Fresh runs of a plan, until it clearly fails or nothing is close."""
        model = self.horizon.on_trial(plan)
        runs = self.experiment.start(model, "Checking on fresh runs", first=FRESH)
        for count in self._looks(self.budget):
            runs.grow(count)
            scores = Scores.of(self.crew, plan, runs, self.targets)
            failed = (scores.clearly_missed & ~search.hopeless).any()
            settled = failed or not self._unsure(runs, scores).any()
            # Few runs can miss a rare event, and then look surer than they are.
            if settled and (runs.replayed or count >= 8 * self.first):
                break
        return runs, scores

    def _unsure(self, runs: Replications, scores: Scores) -> Mask:
        """The intervals that need more runs."""
        return np.asarray(scores.close(self.tolerances).any(axis=0) | unseen(runs, self.targets))

    def _checked(self, plan: Plan, runs: Replications, scores: Scores) -> Checked:
        achieved = {
            name: [one.interval(runs.options.confidence) for one in runs.interval_estimates(name)]
            for name in self.targets.metrics
        }
        missed = scores.missed.any(axis=0)
        unsure = self._unsure(runs, scores)
        verdicts = np.select([missed, unsure], [MISSED, UNDECIDED], MET).tolist()
        server_time = self.horizon.server_time(plan)
        return Checked(plan, server_time, achieved, verdicts, scores.missed[-1].tolist(), runs.n)


def _well_above(load: float) -> int:
    return math.ceil(1.5 * load + 6 * math.sqrt(load) + 6)
