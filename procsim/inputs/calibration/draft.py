"""The model that a log suggests, in words and as the text of a model file."""

import math
import textwrap
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from procsim.analysis.wording import count
from procsim.errors import Message, code_of
from procsim.inputs.calibration.arrivals import Arrivals, describe
from procsim.inputs.calibration.log import Log
from procsim.inputs.calibration.servers import Services
from procsim.inputs.fitting.choice import Fit, fit_values
from procsim.inputs.tables import vocabulary
from procsim.inputs.tables.times import DAY
from procsim.randomness import Distribution, Exponential
from procsim.text import exact_number, rounded

STATION = "server"


@dataclass
class Draft:
    """The distributions are in `time_unit`. Everything that comes from the log is in seconds."""

    log: Log
    time_unit: str
    arrivals: Arrivals
    gap: Distribution | None  # None where the rate has a profile
    services: Services
    service: Fit
    patience: Distribution | None
    servers: int
    told: bool  # whether the user gave `servers`
    rosters: list[int]  # the servers seen in each period that had a line

    @property
    def unit(self) -> float:
        return vocabulary.SECONDS[self.time_unit]

    @property
    def unserved(self) -> int:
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
        return len(self.log.arrival) / self.runs

    def profile(self) -> pd.DataFrame:
        edges, steps = self.arrivals.edges, self.arrivals.starts
        fitted = self.arrivals.rates[np.searchsorted(steps, edges[:-1], "right") - 1]
        times = {"start": edges[:-1] / self.unit, "end": edges[1:] / self.unit}
        rates = {"observed": self.arrivals.observed * self.unit, "fitted": fitted * self.unit}
        return pd.DataFrame(times | rates)

    def heading(self) -> str:
        rates = self.arrivals.rates * self.unit
        stream = f"steady, with gaps of {_named(self.gap)}"
        if self.gap is None:
            stream = (
                f"Poisson, at {len(rates)} rates from {rounded(rates.min())} to "
                f"{rounded(rates.max())} per {self.time_unit}"
            )
        elif self.arrivals.poisson:
            stream = f"steady Poisson, {rounded(rates[0])} per {self.time_unit}"
        lines = [
            f"Log: {self._extent()}",
            f"Arrivals: {stream}",
            f"Servers: {self.servers}, {'as given' if self.told else 'estimated'}",
            f"Service: {_named(self.service.distribution)}",
        ]
        return "\n".join(lines + [f"Patience: {self.patience}"] * bool(self.patience))

    def warnings(self) -> list[Message]:
        """What a user should know of the log before trusting the model."""
        arrivals, notes = self.arrivals, []
        if self.gap is None:
            p = "p < 0.001" if arrivals.p_value < 0.001 else f"p = {arrivals.p_value:.3f}"
            notes.append(
                Message(
                    "arrival_rate_changes",
                    f"The arrivals are not a steady Poisson stream: their rate changes ({p}). The "
                    "model follows a rate profile, and formulas for a steady queue do not apply.",
                )
            )
        if arrivals.variability is not None:
            how = "bunched" if arrivals.variability > 1 else "regular"
            then = "The profile leaves this out" if self.gap is None else "The model fits the gaps"
            notes.append(
                Message(
                    "arrivals_not_poisson",
                    f"The arrivals are more {how} than a Poisson stream: their gaps have "
                    f"{arrivals.variability:.2f} times its variance. {then}.",
                )
            )
        if arrivals.uneven:
            notes.append(
                Message(
                    "uneven_periods",
                    f"The periods had from {arrivals.uneven[0]:.0%} to {arrivals.uneven[1]:.0%} of "
                    "the usual arrivals. The model is of an average one: calibrate the busy ones "
                    "apart.",
                )
            )
        if {*self.rosters} - {self.servers}:
            usual = Counter(self.rosters).most_common(4)
            seen = ", ".join(f"{count(c, 'server')} in {count(n, 'period')}" for c, n in usual)
            notes.append(
                Message(
                    "servers_vary",
                    f"Where a line formed, the log shows {seen}. The model has {self.servers} "
                    "throughout: give --servers for another number.",
                )
            )
        if not self.told and self.services.queued.sum() < 3:
            notes.append(
                Message(
                    "servers_lower_bound",
                    f"Hardly anyone waited, so there may be more servers than the {self.servers} "
                    "seen at work. Give --servers if you know.",
                )
            )
        if self.unserved:
            then = "The log does not show how long they stayed, so the model serves everyone."
            if self.patience:
                then = "In the model too, people leave when their patience ends."
            notes.append(
                Message(
                    "unserved_customers",
                    f"{self.unserved:,} of {len(self.log.arrival):,} left unserved, and count as "
                    f"arrivals. The waits are of those served. {then}",
                )
            )
        for what, values in ("service", self.services.duration), ("wait", self.services.wait):
            usual = max(np.quantile(values, 0.95), np.quantile(self.services.duration, 0.95))
            if values.max() > max(20 * usual, values.sum() / 10):
                notes.append(
                    Message(
                        "outlier",
                        f"Line {self.log.lines[self.log.served][values.argmax()]} has a {what} of "
                        f"{rounded(values.max() / self.unit)} {self.time_unit}s, which alone moves "
                        "the mean. If it is a slip, correct or delete the row.",
                    )
                )
        return notes + [
            Message(code_of(note), f"Service times: {note}") for note in self.service.warnings
        ]

    def text(self, origin: str) -> str:
        periods, (warmup, until) = self.log.periods, self.window
        lines = [*_comment(f"Calibrated from {origin}: {self._extent()}."), "format = 1"]
        lines += [f'time_unit = "{self.time_unit}"', "", "[run]"]
        if periods.clock is not None:
            lines += _comment(f"Time 0 is {_clock(periods.clock)}.")
        lines.append(f"until = {self._time(until)}")
        if warmup:
            lines.append(f"warmup = {self._time(warmup)}  # it never closes, so it must fill first")
        else:
            lines.append("drain = true  # whoever is inside at closing time is served")
        lines += ["", "[sources.customer]", *self._source(), f'route = "{STATION}"']
        how = "as given" if self.told else "estimated from how many were in service at once"
        lines += ["", f"[stations.{STATION}]", f"servers = {self.servers}  # {how}"]
        mean = rounded(self.service.values.mean())
        lines += _comment(f"From {len(self.service.values):,} service times, whose mean is {mean}.")
        lines.append(f'service = "{self.service.distribution}"')
        if self.patience:
            lines += _comment(f"All the time spent waiting, over the {self.unserved:,} who left.")
            lines.append(f'patience = "{self.patience}"')
        return "\n".join([*lines, ""])

    def _source(self) -> list[str]:
        periods = self.log.periods
        if self.gap is not None:
            kind = "Poisson" if self.arrivals.poisson else "but not Poisson"
            return [f"# The arrivals are steady, {kind}.", f'interarrival = "{self.gap}"']
        lines = [f"# Poisson arrivals: [from time, arrivals per {self.time_unit}].", "rates = ["]
        for start, rate in zip(self.arrivals.starts, self.arrivals.rates, strict=True):
            clock = "" if periods.clock is None else f"  # {_clock(periods.clock + start)}"
            lines.append(f"    [{self._time(start)}, {_number(rate * self.unit, 4)}],{clock}")
        return [*lines, "]"] + [f"period = {self._time(DAY)}"] * periods.continuous

    def _extent(self) -> str:
        periods, n = self.log.periods, len(self.log.periods.opens)
        length = f"{rounded(periods.length / self.unit)} {self.time_unit}s"
        span = f"{n:,} periods of about {length}" if n > 1 else f"one period of {length}"
        if periods.continuous:
            span = f"{n:,} days that never close"
        return f"{len(self.log.arrival):,} arrivals in {span}"

    def _time(self, seconds: float) -> str:
        return _number(seconds / self.unit, 8)


def draft(log: Log, servers: int | None, time_unit: str) -> Draft:
    unit, arrivals, services = vocabulary.SECONDS[time_unit], describe(log.periods), Services(log)
    gap: Distribution | None = None
    if arrivals.poisson:
        gap = Exponential(mean=float(_number(1 / arrivals.rates[0] / unit, 4)))
    elif len(arrivals.rates) == 1:
        gap = fit_values(arrivals.gaps / unit, time_unit, differences=True).distribution
    service = fit_values(services.duration / unit, time_unit, differences=log.differences)
    usual, rosters = services.servers()
    patience = _patience(log, unit)
    told = servers is not None
    return Draft(
        log, time_unit, arrivals, gap, services, service, patience, servers or usual, told, rosters
    )


def _patience(log: Log, unit: float) -> Distribution | None:
    """The most likely exponential, given that those served would have waited longer."""
    stays = log.wait[~log.served]
    known = stays[~np.isnan(stays)]
    if len(known) <= len(stays) / 2 or not known.any():
        return None
    mean = log.wait[log.served].sum() / len(stays) + known.mean()
    return Exponential(mean=float(_number(mean / unit, 4)))


def _number(value: float, digits: int) -> str:
    return exact_number(float(f"{value:.{digits}g}"))


def _named(law: Distribution | None) -> str:
    return str(law) if len(str(law)) < 70 else "the log's own (empirical) distribution"


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds) % int(DAY), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + f":{second:02}" * bool(second)


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(text, 96)]
