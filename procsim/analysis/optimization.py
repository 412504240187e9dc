"""Which option is best: selection on common random numbers, after a search if the grid is large."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from procsim.analysis import folder, wording
from procsim.analysis.average_run import customers_differ
from procsim.analysis.candidates import Candidate, Candidates
from procsim.analysis.estimation import left_out, study_of, unseen_events
from procsim.analysis.input_error import taken_as_exact
from procsim.analysis.objective import Objective, definitions
from procsim.analysis.optimum import Optimum, Option
from procsim.analysis.result import announce
from procsim.analysis.scenarios import (
    MOST_SCENARIOS,
    NO_EFFECT,
    Scenario,
    no_effect,
    without_effect,
)
from procsim.analysis.statistics import local_search
from procsim.analysis.statistics.intervals import Estimate
from procsim.analysis.statistics.local_search import Point
from procsim.analysis.statistics.rare import never_varied
from procsim.analysis.statistics.selection import (
    CHOSEN,
    CONTENDER,
    MISSES,
    UNDEFINED,
    WORSE,
    Selection,
    means,
    select,
)
from procsim.analysis.study_options import STUDY_KEYWORDS
from procsim.analysis.targets import MET, MISSED, Target, Targets
from procsim.engine import Model, Settings
from procsim.engine.options import takes
from procsim.errors import InputError, Message, brief, code_of, positive
from procsim.models.kinds import interface_of
from procsim.randomness.distributions import Floats
from procsim.sentences import Advice, Sentence

FIRST, BUDGET = 10, 10_000  # replications of one option
FRESH = 30  # the fewest replications for the winner's estimate
MOST_ROUNDS = 12  # of selection, in a local search
PASSED = "passed over"  # by the search, which proves nothing

_FRESH_NUMBERS = 1  # set 0 is for a whole grid or a search, and later ones are for its rounds
_ORDER = (CHOSEN, CONTENDER, WORSE, PASSED, MISSES, UNDEFINED)


@takes(**STUDY_KEYWORDS)
def optimize(
    model: Model,
    vary: Mapping[str, Iterable[object]],
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    target: str | Iterable[str] = (),
    tolerance: float | None = None,
    **options: object,
) -> Optimum:
    """Find the values at which the mean of an expression is lowest, or highest.

    Args:
        vary: Names and their values, as in `{"clerks": range(1, 9)}`. A grid of up to 1,000
            combinations is tried whole, and a larger one is searched.
        minimize, maximize: Give one, as an expression of metrics and parameters.
        target: Conditions that the choice must meet, as in `"clerks.wait_mean<=2"`.
        tolerance: A difference in the objective that does not matter. By default, 1% of it.
        options: Those of `replicate`, except `metric`, `precision` and `batches`. Each option
            starts with `replications` (10), and gets more while it is close, up to
            `max_replications`.

    >>> from procsim.models.bank import Bank
    >>> cost = "25*clerks + 60*clerks.queue_mean"
    >>> optimize(Bank(), {"clerks": range(2, 7)}, minimize=cost).choice
    {'clerks': 4}
    """
    text = maximize if minimize is None else minimize
    if (minimize is None) == (maximize is None):
        raise InputError(
            'Give either --minimize or --maximize, as in --minimize "stock.cost_mean".'
        )
    if not isinstance(text, str):
        raise InputError(f'The objective must be a text like "stock.cost_mean", not {brief(text)}.')
    if options.get("precision") is not None:
        raise InputError(
            "optimize replicates until it can decide. For --precision, use --tolerance."
        )
    if tolerance is not None:
        tolerance = positive("tolerance", tolerance)
    targets = Targets.of(target)
    if statistics := definitions(text, interface_of(model).parameters):
        own = Settings(define=options.get("define")).define  # type: ignore[arg-type]
        options["define"] = {**(own or {}), **statistics}
    with Candidates(model, vary, options) as grid:
        errors = grid.errors(model)
        contest = _Contest(grid, text, 1 if maximize is None else -1, targets, tolerance)
        result = contest.result()
        if errors:
            why = "optimize does not allow for them. Use compare on the best few options"
            result.warnings.append(taken_as_exact(why))
        if grid.out is not None:
            folder.save(result.best.study, grid.out / "best")
            folder.save(result, grid.out, "optimize")
    announce(result.warnings)
    return result


class _Contest:
    """One question. Inside it lower is better: `sign` turns a gain into a cost."""

    def __init__(
        self, grid: Candidates, text: str, sign: int, targets: Targets, tolerance: float | None
    ) -> None:
        self.grid, self.text, self.sign, self.tolerance = grid, text, sign, tolerance
        options = grid.options
        self.pair = 2 if options.antithetic else 1
        self.first = options.replications or FIRST * self.pair
        self.budget = options.max_replications or max(BUDGET, self.first)
        self.first = min(max(self.first, 2 * self.pair), self.budget)
        self.local = math.prod(grid.sizes) > MOST_SCENARIOS
        if self.local:
            self.starts = local_search.spread(grid.sizes)
        else:
            self.starts = list(itertools.product(*map(range, grid.sizes)))
        self.objective, self.targets = self._read(targets)

    def _read(self, targets: Targets) -> tuple[Objective, Targets]:
        """Settle the names early, on the first option and the last: one may have more stations."""
        ends = [
            next(filter(None, map(self.grid.get, points)), None)
            for points in (self.starts, reversed(self.starts))
        ]
        if not (found := [one.runs for one in ends if one]):
            error = next(iter(self.grid.refused.values()))
            raise InputError(f"The model refuses every combination that was tried. {error}")
        self.replayed = all(runs.replayed for runs in found)
        if self.replayed:
            self.first = self.budget = self.pair
        for runs in found:
            runs.grow(self.first)
        names = list(dict.fromkeys(name for runs in found for name in runs.names))
        models = [runs.simulator.interface for runs in found]
        keys = [key for one in models for key in (*one.parameters, *one.unlisted(self.text))]
        return Objective.of(self.text, keys, names), targets.among(names)

    def _costs(self, one: Candidate, n: int) -> Floats:
        """The first n values. An antithetic pair counts as one."""
        one.runs.grow(n * self.pair)
        values = self.sign * self.objective.sample(one.runs, n * self.pair)
        return np.asarray(values.reshape(n, self.pair).mean(axis=1))

    def _score(self, one: Candidate | None, n: int | None = None) -> tuple[float, float]:
        """By how much an option's means miss the targets, and its mean cost."""
        if one is None:
            return math.inf, math.inf
        n = n or max(one.runs.n // self.pair, 1)
        cost, short = float(means(self._costs(one, n)[None])[0]), 0.0
        for metric, relation, limit in self.targets:
            over = (one.runs.sample(metric, n * self.pair) - limit) / (abs(limit) or 1)
            short += max(float(means(over[None] * (1 if "<" in relation else -1))[0]), 0)
        return (short, cost) if cost < math.inf else (math.inf, math.inf)

    def _select(
        self, points: Sequence[Point], numbers: int, risk: float
    ) -> tuple[list[Candidate], Selection]:
        field = [one for point in points if (one := self.grid.get(point, numbers))]

        def meets(target: Target, option: int, risk: float) -> bool | None:
            verdict = target.verdict(field[option].runs, 1 - 2 * risk)
            return {MET: True, MISSED: False}.get(verdict)

        def unseen(option: int, n: int, risk: float) -> tuple[float, float]:
            fall, rise = self.objective.unseen(field[option].runs, n * self.pair, 1 - 2 * risk)
            return (fall, rise) if self.sign > 0 else (rise, fall)

        return field, select(
            lambda option, n: self._costs(field[option], n),
            len(field),
            risk=risk,
            tolerance=self.tolerance,
            first=self.first // self.pair,
            budget=self.budget // self.pair,
            targets=[functools.partial(meets, target) for target in self.targets],
            unseen=None if self.replayed else unseen,
            exact=self.replayed or not self.objective.metrics,
        )

    def _search(self, risk: float) -> tuple[list[Candidate], Selection]:
        """Descend on a few runs. Then select around that point, and move while that gains much."""

        @functools.cache
        def score(point: Point) -> tuple[float, float]:
            return self._score(self.grid.get(point), self.first // self.pair)

        accepted = [point for point in self.starts if self.grid.get(point)]
        centre = local_search.descend(min(accepted, key=score), self.grid.sizes, score)
        for turn in range(1, MOST_ROUNDS + 1):
            # The points were picked on earlier runs, so only new ones can judge them fairly.
            points = local_search.around(centre, self.grid.sizes)
            field, found = self._select(points, _FRESH_NUMBERS + turn, risk / (turn * (turn + 1)))
            if found.choice is None:
                closest = min(field, key=self._score).point
                if not found.decided or closest == centre or turn > 2:
                    return field, found
                centre = closest
                continue
            winner, n = field[found.choice], field[0].runs.n // self.pair
            gain = self._score(field[0], n)[1] - self._score(winner, n)[1]
            if found.verdicts[0] not in (MISSES, UNDEFINED) and gain <= found.tolerance:
                return field, found
            centre = winner.point
        return field, found._replace(decided=False)

    def result(self) -> Optimum:
        """Run the contest, and estimate its winner on fresh random numbers."""
        grid, risk = self.grid, 1 - self.grid.options.confidence
        field, found = self._search(risk) if self.local else self._select(self.starts, 0, risk)
        if set(found.verdicts) == {UNDEFINED}:
            why = self._divisions(field) or ["Try longer runs."]
            raise InputError(f"{brief(self.text)} had no value in any run of any option. {why[0]}")
        judged = {one.point: (one, PASSED) for one in grid.made.values()}
        judged |= {x.point: (x, verdict) for x, verdict in zip(field, found.verdicts, strict=True)}
        ranked = sorted(judged.values(), key=lambda entry: self._rank(*entry))
        best = ranked[0][0]
        if idle := self._idle(best):
            ranked = [(one, CONTENDER if verdict == CHOSEN else verdict) for one, verdict in ranked]
        fresh = grid.get(best.point, _FRESH_NUMBERS) or best
        fresh.runs.grow(min(max(best.runs.n, FRESH), self.budget))
        metrics = [*self.objective.metrics, *self.targets.metrics]
        study = study_of(fresh.runs, list(dict.fromkeys(metrics)))
        # Customers who leave are not forgotten if the question counts them.
        shares = {"lost": "loss_fraction", "abandoned": "abandon_fraction"}
        ends = (name.rpartition(".") for name in metrics)
        study.warnings += left_out(study, [f"{a}.{shares.get(b, b)}" for a, _, b in ends])
        chosen = found.choice is not None and not idle
        if chosen:
            doubtful = [one.metric for one in self.targets if one.rests_on_no_hits(best.runs)]
            events = unseen_events(best.runs, study, [*self.objective.metrics, *doubtful])
            study.warnings += never_varied(events, study.confidence)
            missed = customers_differ(best.runs, (), self.targets)  # on the runs that met them
            study.warnings += missed or customers_differ(fresh.runs, study.shown)
        # A price may stand in the objective alone. One that is varied should change the runs.
        spec = best.runs.simulator
        texts = [self.text, *(spec.settings.define or {}).values()]
        file = spec.interface.as_file
        if file and file.uses_all_with(texts) and not best.values.keys() & file.unused:
            study.warnings = [x for x in study.warnings if code_of(x) != "unused_parameter"]
        status = "found" if chosen else "unreachable"
        status = status if found.decided else "undecided"
        doubts = [no_effect(idle)] if idle else self._doubts(field, best, fresh if chosen else None)
        refusals = (wording.label(grid.changes(x)) + f": {why}" for x, why in grid.refused.items())
        return Optimum(
            goal="minimize" if self.sign > 0 else "maximize",
            expression=self.text.strip(),
            targets=self.targets,
            status=NO_EFFECT if idle else status,
            options=[self._option(one, verdict) for one, verdict in ranked],
            best=Scenario(best.values, study),
            objective=self._objective(fresh) if chosen else None,
            tolerance=found.tolerance,
            default_tolerance=self.tolerance is None,
            local=self.local,
            compared=len(field),
            combinations=math.prod(grid.sizes),
            skipped=len(grid.refused),
            refusal=next(refusals, ""),
            runs=sum(one.runs.n for one in grid.made.values()),
            warnings=[*study.warnings, *doubts],
            _idle=idle,
        )

    def _idle(self, best: Candidate) -> list[str]:
        """The varied names that change neither a run nor the objective."""
        grid = self.grid
        priced = {self.objective.parameters.get(name) for name in self.objective.expression.names}

        def found() -> list[str]:
            tried = [(one.values, one.runs) for one in grid.made.values()]
            return [name for name in without_effect(tried) if name not in priced]

        for name in found() if self.local else ():  # a search may have seen only a flat part
            axis = list(grid.axes).index(name)
            for at in (0, grid.sizes[axis] - 1):
                if end := grid.get((*best.point[:axis], at, *best.point[axis + 1 :])):
                    end.runs.grow(self.first)
        return found()

    def _rank(self, one: Candidate, verdict: str) -> tuple[int, float, float]:
        """An option's place in the result: by verdict, then by how far it misses, then by cost."""
        short, cost = self._score(one)
        if verdict == MISSES or (verdict == PASSED and short > 0):
            return _ORDER.index(MISSES), short, cost
        return _ORDER.index(verdict), 0, cost

    def _interval(self, found: Estimate) -> dict[str, float]:
        return found.interval(self.grid.options.confidence) | {"n": found.n}

    def _objective(self, one: Candidate) -> dict[str, float]:
        found = one.runs.estimate(self.objective.sample(one.runs))
        if found.skewness is not None:
            found = found._replace(bounds=self.objective.bounds(one.runs))
        return self._interval(found)

    def _option(self, one: Candidate, verdict: str) -> Option:
        metrics = {x: self._interval(one.runs.estimate_metric(x)) for x in self.targets.metrics}
        return Option(one.values, self._objective(one), metrics, one.runs.n, verdict)

    def _divisions(self, field: Sequence[Candidate]) -> list[str]:
        """One warning if the objective divided by zero."""
        found: list[str] = []
        for one in field:
            self.objective.sample(one.runs, warn=found.append)
        return found[:1]

    def _doubts(
        self, field: Sequence[Candidate], best: Candidate, fresh: Candidate | None
    ) -> Iterator[str]:
        yield from self._divisions(field)
        if partly := [x for x in field if not np.isfinite(self.objective.sample(x.runs)).all()]:
            example = best if best in partly else partly[0]
            yield Message(
                "objective_undefined",
                f"The objective had no value in some runs of {wording.count(len(partly), 'option')}"
                ", such as ",
                wording.label(example.values),
                ". Those runs were left out, which can make an option look better than it is. Try "
                "longer runs.",
            )
        if edges := self.grid.edges(best):
            yield Message(
                "on_the_edge",
                "The best option is on the edge of the range, at ",
                wording.label(edges),
                ". A better one may lie beyond it. Widen the range.",
            )
        for target in self.targets:
            if fresh and target.verdict(fresh.runs, self.grid.options.confidence) == MISSED:
                yield Message(
                    "not_confirmed",
                    Sentence("In the fresh runs, ", wording.label(best.values), " did not keep "),
                    wording.goals([target]),
                    Advice(". Run again with more --replications.", ". More runs may settle it."),
                )
