"""What a measure is: a formula, and all that readers of its value need to know."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from enum import Enum, auto
from typing import Any, Generic, NamedTuple, TypeVar

from procsim.monitoring.groups import Measured

Source = TypeVar("Source", contravariant=True)

_SHORT = {"second": "s", "minute": "min", "hour": "h"}


class Unit(Enum):
    """What a value is counted in. It also sets the bounds."""

    COUNT = auto()  # of customers or goods: 0 or more
    SHARE = auto()  # from 0 to 1
    TIME = auto()  # 0 or more
    RATE = auto()  # for each unit of time: 0 or more
    OWN = auto()  # whatever a user recorded: any number

    def text(self, time_unit: str) -> str:
        """The unit as it is shown, such as "min" or "/min". Only times and rates have one."""
        short = _SHORT.get(time_unit, time_unit)
        return short if self is Unit.TIME else f"/{short}" if self is Unit.RATE and short else ""


class Pooling(Enum):
    """How the values of stretches of time that follow one another give the value of the whole."""

    SUM = auto()
    RATIO = auto()  # the formula gives a `Ratio`: add the parts, add the wholes, and divide
    MAX = auto()
    MIN = auto()
    LAST = auto()
    NONE = auto()  # they do not: it takes the records, as a percentile does


@dataclass(frozen=True)
class Measure(Generic[Source]):
    """One entry of the catalogue.

    Attributes:
        name: The last part of a metric's name.
        label: Plain words that can follow "the", such as "mean wait".
        unit: What it is counted in.
        pooling: How its values in stretches of time combine.
        formula: Gives the value from an object of `procsim.monitoring.quantities`. It gives None
            if the measure does not apply, which then is not reported.
        absent: Its value in a run that lacks its owner, such as a class that never came.
        about_waiting: Whether it looks better when customers are lost or give up.
        rank: Its place, from 0, among the measures that decisions turn on. The rest come last.
        centre: For a variance, the name of the mean that it is taken about.
    """

    name: str
    label: str
    unit: Unit
    pooling: Pooling
    formula: Callable[[Source], Measured | None]
    _: KW_ONLY
    absent: float = math.nan
    about_waiting: bool = False
    rank: float = math.inf
    centre: str | None = None

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest value that it can have."""
        low = -math.inf if self.unit is Unit.OWN else 0.0
        return low, 1.0 if self.unit is Unit.SHARE else math.inf


class Subject(NamedTuple):
    """Something that is measured. Its metrics are `prefix` and the name of each of `table`."""

    prefix: str
    table: Sequence[Measure[Any]]
    quantity: object  # what the table's formulas are written in


def evaluate(subjects: Iterable[Subject]) -> dict[str, Measured]:
    """Each measure that applies, by the name of its metric. Ratios are not yet divided."""
    return {
        prefix + measure.name: value
        for prefix, table, quantity in subjects
        for measure in table
        if (value := measure.formula(quantity)) is not None
    }
