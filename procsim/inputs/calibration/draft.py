"""The model that a log suggests. Each part is estimated from its own evidence."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from procsim.inputs.calibration.arrivals import Arrivals, CustomerClass, find_classes, fit_arrivals
from procsim.inputs.calibration.censored import exponential_patience
from procsim.inputs.calibration.staffing import Services, Shifts
from procsim.inputs.fitting.choice import fit_values
from procsim.inputs.fitting.families import significant
from procsim.inputs.fitting.result import Fit
from procsim.inputs.logs.log import Log
from procsim.randomness import Distribution, Exponential
from procsim.randomness.distributions import Floats
from procsim.tables import vocabulary
from procsim.tables.times import DAY

STATION = "server"


@dataclass
class Draft:
    """The parts of a model, with the evidence for each.

    The distributions are in `time_unit`. Everything that comes from the log is in seconds.
    """

    log: Log
    time_unit: str
    arrivals: Arrivals
    gap: Distribution | None  # None where the rate has a profile
    services: Services
    service: Fit
    patience: Distribution | None
    servers: int
    servers_given: bool  # whether the user gave `servers`
    servers_by_period: list[int]  # the servers seen in each period that had a line
    classes: list[CustomerClass] = field(default_factory=list)
    shifts: Shifts | None = None  # with them, `servers` is the most on duty
    setup: Distribution | None = None
    wrap_up: Distribution | None = None
    setups: Floats | None = None  # the times behind `setup`, which also stand in every gap
    wrap_ups: Floats | None = None  # and those behind `wrap_up`
    unexplained: str | None = None  # why no part may explain the waits, if the log shows that

    @property
    def prioritized(self) -> bool:
        """Whether some class goes before another."""
        return any(each.priority for each in self.classes)

    @property
    def parts(self) -> list[str]:
        """What the station has beyond fixed, ready servers and an exponential patience."""
        shaped = self.patience and not isinstance(self.patience, Exponential)
        parts = {"roster": self.shifts, "setup": self.setup, "wrap-up": self.wrap_up}
        return [name for name, part in (parts | {"patience": shaped}).items() if part]

    @property
    def unit(self) -> float:
        """The seconds in the model's unit of time."""
        return vocabulary.SECONDS[self.time_unit]

    @property
    def unserved(self) -> int:
        """How many customers left without service."""
        return len(self.log.arrival) - len(self.services.arrival)

    @property
    def window(self) -> tuple[float, float]:
        """A run's warm-up and end. A system that never closes needs time to fill."""
        if not self.log.periods.continuous:
            return 0.0, self.log.periods.length
        stay = self.services.wait.mean() + self.services.duration.mean()
        warmup = math.ceil(20 * stay / DAY) * DAY or DAY
        return warmup, 8 * warmup

    @property
    def runs(self) -> float:
        """How many runs of the model the log amounts to."""
        warmup, until = self.window
        return float((self.log.periods.closes - self.log.periods.opens).sum() / (until - warmup))

    @property
    def customers_per_run(self) -> float:
        """The mean number of arrivals that one run measures."""
        return len(self.log.arrival) / self.runs

    def profile(self) -> pd.DataFrame:
        """The `observed` and `fitted` arrival rates, from each `start` to `end`."""
        edges, steps = self.arrivals.edges, self.arrivals.starts
        fitted = self.arrivals.rates[np.searchsorted(steps, edges[:-1], "right") - 1]
        times = {"start": edges[:-1] / self.unit, "end": edges[1:] / self.unit}
        rates = {"observed": self.arrivals.observed * self.unit, "fitted": fitted * self.unit}
        return pd.DataFrame(times | rates)


def draft_model(log: Log, servers: int | None, time_unit: str) -> Draft:
    """Estimate a model in `time_unit` from `log`. If `servers` is None, estimate that too."""
    unit = vocabulary.SECONDS[time_unit]
    arrivals, services = fit_arrivals(log.periods), Services(log)
    gap: Distribution | None = None
    if arrivals.poisson:
        gap = Exponential(mean=significant(1 / arrivals.rates[0] / unit, 4))
    elif len(arrivals.rates) == 1:
        gap = fit_values(arrivals.gaps / unit, time_unit, differences=True).distribution
    service = fit_values(services.duration / unit, time_unit, differences=log.differences)
    usual, servers_by_period = services.servers()
    patience = exponential_patience(log, unit)
    servers_given = servers is not None
    return Draft(
        log,
        time_unit,
        arrivals,
        gap,
        services,
        service,
        patience,
        servers or usual,
        servers_given,
        servers_by_period,
        find_classes(log, arrivals, time_unit),
    )
