"""The options of a grid, each made and run only when it is asked for."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from procsim.analysis import wording
from procsim.analysis.execution.replications import Replications
from procsim.analysis.experiment import Experiment
from procsim.analysis.scenarios import variants
from procsim.analysis.statistics.local_search import Point
from procsim.engine import Model
from procsim.errors import InputError, brief
from procsim.models.kinds import interface_of

LONGEST_LIST = 1_000_000  # a range may be longer
_APART = 10**9  # replication numbers between one set of random numbers and the next


class Candidate(NamedTuple):
    """An option that the model accepts, with its replications on one set of random numbers."""

    point: Point
    values: dict[str, object]
    runs: Replications


class Candidates(Experiment):
    """An experiment on a grid. An option's folder does not depend on which were tried before it.

    So a study can be resumed with another budget, tolerance or objective.
    """

    def __init__(
        self, model: Model, vary: Mapping[str, Iterable[object]], keywords: Mapping[str, object]
    ) -> None:
        super().__init__(keywords, None, scenarios=True, interval="skewed")
        if not (isinstance(vary, Mapping) and vary):
            raise InputError(f"vary must be like {{'servers': range(1, 9)}}, not {brief(vary)}.")
        self._model = model
        self.axes = {
            interface_of(model).parameter_name(name): _axis(name, one) for name, one in vary.items()
        }
        if len(self.axes) < len(vary):
            raise InputError("vary names one parameter twice. Put its values in one list.")
        self.sizes = [len(axis) for axis in self.axes.values()]
        self.refused: dict[Point, ValueError] = {}
        self.made: dict[tuple[Point, int], Candidate] = {}

    def changes(self, point: Point) -> dict[str, object]:
        """The values at a point, as they were given."""
        return {name: axis[at] for (name, axis), at in zip(self.axes.items(), point, strict=True)}

    def get(self, point: Point, numbers: int = 0) -> Candidate | None:
        """The option on this set of random numbers, or None if the model refuses it."""
        if point not in self.refused and (point, numbers) not in self.made:
            self._make(point, numbers)
        return self.made.get((point, numbers))

    def _make(self, point: Point, numbers: int) -> None:
        try:
            ((values, model),) = variants(self._model, [self.changes(point)])
        except ValueError as error:  # a user's model may raise a plain one
            self.refused[point] = error
            return
        # A folder is known by its first scenario, so that one must not be a refused one.
        if not self.made and self._refuses(point, model):
            return
        place = numbers
        for at, size in zip(point, self.sizes, strict=True):
            place = place * size + at
        self._started = place + 1 if self.made else 0
        try:
            runs = self.start(model, wording.label(values), first=numbers * _APART)
            runs.grow(1)
        except InputError:
            if not self._refuses(point, model):  # the fault is the folder's, or the workers'
                raise
        else:
            self.made[point, numbers] = Candidate(point, values, runs)

    def _refuses(self, point: Point, model: Model) -> bool:
        try:
            self.simulator(model).run()
        except InputError as error:
            self.refused[point] = error.with_traceback(None)
        return point in self.refused

    def edges(self, chosen: Candidate) -> dict[str, object]:
        """Those of its values that are the lowest or highest of a range that could be wider."""
        found = {}
        for (name, axis), at in zip(self.axes.items(), chosen.point, strict=True):
            if len(axis) < 3 or 0 < at < len(axis) - 1:
                continue
            with contextlib.suppress(ValueError):  # no numbers, or the model allows no more
                end, inner = float(str(axis[at])), float(str(axis[at - 1 if at else 1]))
                steps = (end - inner, math.copysign(1, end - inner))
                beyond = wording.spelled(end + min(steps, key=abs))
                ((_, model),) = variants(self._model, [self.changes(chosen.point) | {name: beyond}])
                self.simulator(model)
                if math.isfinite(end):
                    found[name] = chosen.values[name]
        return found


def _axis(name: str, values: Iterable[object]) -> Sequence[object]:
    """The values, each once. Numbers go up, so that neighbours on the axis are alike."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"To vary {name}, give a list of values, not {brief(values)}.")
    if isinstance(values, range) and values:
        if values[10**18 :]:
            raise InputError(f"The range of {name} is too long. Give a shorter one.")
        return values if values.step > 0 else values[::-1]
    listed = list(itertools.islice(values, LONGEST_LIST + 1))
    if not 0 < len(listed) <= LONGEST_LIST:
        raise InputError(f"To vary {name}, give a range, or from 1 to {LONGEST_LIST:,} values.")
    try:
        by_number = {float(str(value)): value for value in listed}
    except ValueError:
        return list({repr(value): value for value in listed}.values())
    return [by_number[number] for number in sorted(by_number)]
