"""The file of a calibrated model, with comments that say where each number came from."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from procsim.engine import Model
from procsim.inputs.calibration.arrivals import Arrivals
from procsim.inputs.calibration.draft import STATION, Draft
from procsim.inputs.calibration.wording import clock_text, extent, source_of_servers
from procsim.inputs.fitting.families import significant
from procsim.models.file import parse_model
from procsim.tables.times import DAY
from procsim.tables.vocabulary import SECONDS
from procsim.text import rounded
from procsim.toml_writer import Noted, toml_text

Keys = dict[Any, Any]


@dataclass
class ModelFile:
    """Writes the parts that every calibrated model has. It takes times in seconds."""

    time_unit: str
    clock: float | None  # the time of day at time 0
    continuous: bool  # whether the system never closes

    def text(
        self, about: str, caution: str | None, run: Keys, sources: Keys, station: Keys, errors: Keys
    ) -> str:
        """The whole file, with `about` as its first comment."""
        top = {"format": Noted(1, about), "caution": caution, "time_unit": self.time_unit}
        tables = {"run": run, "sources": sources, "stations": {STATION: station}}
        stated, about = {}, "The relative standard error of each estimated mean: 0.05 is 5%."
        for name, error in errors.items():
            stated[name], about = Noted(error, about), ""
        return toml_text(top | tables | {"uncertainty": stated or None})

    def run(self, warmup: float, until: float, *, with_clock: bool) -> Keys:
        """The keys of [run]. The time of day is only a comment, unless `with_clock`."""
        keys: Keys = {"until": self._time(until)}
        if warmup:
            keys["warmup"] = Noted(
                self._time(warmup), beside="it never closes, so it must fill first"
            )
        else:
            keys["drain"] = Noted(True, beside="whoever is inside at closing time is served")
        if self.clock is not None and with_clock:
            keys["clock"] = Noted(clock_text(self.clock), beside="the time of day at time 0")
        elif self.clock is not None:
            keys["until"] = Noted(keys["until"], f"Time 0 is {clock_text(self.clock)}.")
        return keys

    def poisson(self, starts: Iterable[float], rates: Iterable[float]) -> Keys:
        """A source with these `rates`, which are in the model's unit."""
        about = f"Poisson arrivals: [from time, arrivals per {self.time_unit}]."
        return self.steps("rates", zip(starts, rates, strict=True), about) | {"route": STATION}

    def steps(self, key: str, steps: Iterable[tuple[float, float]], about: str) -> Keys:
        """A list of times and values under `key`, which repeats if the system never closes."""
        rows = []
        for start, value in steps:
            clock = "" if self.clock is None else clock_text(self.clock + start)
            rows.append(Noted([self._time(start), _short(value)], beside=clock))
        return {key: Noted(rows, about), "period": self._time(DAY) if self.continuous else None}

    def _time(self, seconds: float) -> float:
        return _short(significant(seconds / SECONDS[self.time_unit], 8))


def parsed(text: str) -> Model:
    """The model in the `text` of such a file."""
    return parse_model(text, "calibrated")


def model_text(
    draft: Draft, origin: str, caution: str | None = None, errors: Keys | None = None
) -> str:
    """The `draft` as a model file. A comment names the `origin` of its log."""
    file = ModelFile(draft.time_unit, draft.log.periods.clock, draft.log.periods.continuous)
    about = f"Calibrated from {origin}: {extent(draft)}."
    run = file.run(*draft.window, with_clock=bool(draft.shifts))
    return file.text(
        about, caution, run, _sources(draft, file), _station(draft, file), errors or {}
    )


def _sources(draft: Draft, file: ModelFile) -> Keys:
    def poisson(arrivals: Arrivals) -> Keys:
        rates = [significant(rate * draft.unit, 4) for rate in arrivals.rates]
        return file.poisson(arrivals.starts, rates)

    if draft.classes:
        return {
            x.name: poisson(x.arrivals) | {"priority": x.priority if draft.prioritized else None}
            for x in draft.classes
        }
    if draft.gap is None:
        return {"customer": poisson(draft.arrivals)}
    about = (
        f"The arrivals are steady, {'Poisson' if draft.arrivals.poisson else 'but not Poisson'}."
    )
    return {"customer": {"interarrival": Noted(str(draft.gap), about), "route": STATION}}


def _station(draft: Draft, file: ModelFile) -> Keys:
    how = source_of_servers(draft, "estimated from how many were in service at once")
    keys: Keys = {"servers": Noted(draft.servers, beside=how)}
    if draft.shifts:
        about = "[from time, servers]: how many were at work while somebody waited."
        keys = file.steps("shifts", draft.shifts, about)
    if draft.prioritized:
        keys["discipline"] = Noted("priority", beside="some classes pass others in the line")
    times, everyone = draft.service.values, draft.service.distribution
    about = f"From {len(times):,} service times, whose mean is {rounded(times.mean())}."
    if not draft.classes:
        keys["service"] = Noted(str(everyone), about)
    for each in draft.classes:
        keys["service", each.name] = Noted(str(each.service or everyone), about)
        about = ""
    of_patience = f"All the time spent waiting, over the {draft.unserved:,} who left."
    if "patience" in draft.parts:
        of_patience = (
            f"From the {draft.unserved:,} who left. Those served would have waited longer."
        )
    parts = {
        "setup": (draft.setup, "From the waits of those who found a server free."),
        "wrap_up": (draft.wrap_up, "From the gaps between customers while there was a line."),
        "patience": (draft.patience, of_patience),
    }
    return keys | {key: Noted(str(part), about) for key, (part, about) in parts.items() if part}


def _short(number: float) -> float:
    """A whole number is written without a point."""
    return int(number) if float(number).is_integer() else number
