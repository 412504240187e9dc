"""From the servers needed in each interval to the people who start a shift in each."""

import math
from collections.abc import Sequence

import numpy as np

from procsim.analysis.rostering.crew import Plan
from procsim.errors import InputError, positive


class Shifts:
    """Shifts of one length that start where intervals do. Raises InputError if they do not fit.

    With `cyclic` a shift may run over the end of the period. Otherwise all end within the run.

    >>> shifts = Shifts(2, [0, 1, 2, 3], cyclic=False)
    >>> shifts.starts((1, 2, 3)), shifts.on_duty((1, 3, 0))
    ((1, 3, 0), (1, 4, 3))
    """

    def __init__(self, length: float, edges: Sequence[float], *, cyclic: bool) -> None:
        self.length, every, size = positive("shift_length", length), edges[1], len(edges) - 1
        if self.length > edges[-1] * (1 + 1e-9):
            raise InputError(
                f"A shift of {length:g} is longer than the whole roster ({edges[-1]:g}). Give a "
                "shorter --shift-length, in the model's unit of time."
            )
        for what, time in (("--shift-length", self.length), ("The roster's length", edges[-1])):
            if not math.isclose(time / every, round(time / every)):
                raise InputError(
                    f"{what} ({time:g}) must be a multiple of --every ({every:g}), since shifts "
                    "start and end where intervals do. Change one of them."
                )
        span = round(self.length / every)
        self._covers = np.zeros((size, size), int)  # an interval, by the start of a shift
        for start in range(size if cyclic else size - span + 1):
            self._covers[np.arange(start, start + span) % size, start] = 1

    def starts(self, needed: Plan) -> Plan:
        """How many start in each interval, for the fewest people who cover what is needed."""
        from scipy import optimize  # slow to import

        ones = np.ones(len(needed))
        enough = optimize.LinearConstraint(self._covers, lb=needed)
        found = optimize.milp(
            ones, constraints=enough, integrality=ones, options={"mip_rel_gap": 0}
        )
        return tuple(round(people) for people in found.x)

    def on_duty(self, starts: Plan) -> Plan:
        """How many are on duty in each interval."""
        return tuple(map(int, self._covers @ starts))
