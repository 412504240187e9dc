"""One run of a model: everything that it depends on, and everything that it gives."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypedDict, Unpack

import cloudpickle
import pandas as pd

from procsim.analysis.headline import headline
from procsim.analysis.result import Result, announce
from procsim.engine import Model, Settings, Simulation, Start, running
from procsim.engine.history import History
from procsim.engine.model import fields, model_name, parameters
from procsim.engine.settings import overridden
from procsim.engine.spec import RunSpec
from procsim.errors import InputError, at, brief, code_of, one_of, whole
from procsim.monitoring import Steps, catalogue, frames
from procsim.network import recursion
from procsim.network.description import Network
from procsim.network.exact import Exact, exact
from procsim.network.loads import forewarnings, loads
from procsim.network.shapes import network_of, states_its_unit
from procsim.randomness import Distribution, Sequence, Uniforms
from procsim.randomness.parsing import feed
from procsim.text import json_ready


class RunOptions(TypedDict, total=False):
    """What a caller may set for a run. None leaves the model's own setting."""

    until: float | None
    customers: int | None
    events: int | None
    stop: Callable[[Simulation], object] | None
    warmup: Any
    drain: bool | None
    ties: str | None
    within: float | None
    time_unit: str | None
    max_visits: int | None
    replay: Mapping[str, Any] | None
    start: Start | None
    engine: str | None
    seed: int | None


@dataclass(frozen=True, eq=False)
class Simulator(RunSpec):
    """A run's specification, with the engine that will make it."""

    engine: str

    @classmethod
    def of(cls, model: Model, **options: Unpack[RunOptions]) -> Self:
        given: dict[str, Any] = {
            one_of("option", name, RunOptions.__annotations__): value
            for name, value in options.items()
            if value is not None
        }
        if not isinstance(model, Model):
            fix = "Call the class, as in Bank()." if isinstance(model, type) else ""
            raise InputError(
                f"{brief(model)} is not a model. "
                f"{fix or 'Derive a class from procsim.Model, or use load_model for a file.'}"
            )
        seed, engine = whole("seed", given.pop("seed", 0), 0), given.pop("engine", "auto")
        start, stop = given.pop("start", None), given.pop("stop", None)
        replay = _feeds(given.pop("replay", {}))
        if not (stop is None or callable(stop)):
            raise InputError("stop takes a function of the simulation, which says when to stop.")
        if not isinstance(start, Start | None):
            raise InputError("start takes a procsim.engine.Start.")
        if given.get("warmup") == "auto":
            raise InputError(
                "An automatic warm-up needs pilot runs. Use replicate, or give a time."
            )
        settings = _settings(model, given, replay, stop is not None)
        if start and settings.until is not None and settings.until <= start.clock:
            raise InputError(
                f"until ({settings.until:g}) is a clock time, and must be after the start's clock "
                f"({start.clock:g})."
            )
        obstacle = recursion.obstacle(RunSpec(model, settings, seed, replay, start, stop))
        if one_of("engine", engine, ("auto", "simpy", "recursion")) == "recursion" and obstacle:
            raise InputError(
                f"The recursion cannot run {model_name(model)}: {obstacle}. Use the simpy engine."
            )
        engine = "simpy" if obstacle or engine == "simpy" else "recursion"
        return cls(model, settings, seed, replay, start, stop, engine)

    def run(self, replication: int = 0, mirror: bool = False) -> "Run":
        engine = recursion if self.engine == "recursion" else running
        return Run(self, replication, engine.run(self, replication, mirror))

    @functools.cached_property
    def _network(self) -> Network | None:
        """The model's structure, where it is known and its distributions are the ones in use."""
        return None if self.replay else network_of(self.model)

    @functools.cached_property
    def loads(self) -> Mapping[str, float] | None:
        """The stations' loads, where the model's structure gives them."""
        return loads(self._network) if self._network else None

    def exact(self) -> dict[str, Exact]:
        return {} if self.replay or self.start or self.stop else exact(self.model, self.settings)

    def warnings(self) -> list[str]:
        return forewarnings(self._network) if self._network else []

    def headline(self, metrics: Mapping[str, float]) -> list[str]:
        return headline(self.model, metrics)

    def unit(self, metric: str) -> str:
        return catalogue.unit(metric, self.settings.time_unit)


def _feeds(replay: Any) -> dict[str, Distribution | Uniforms]:
    if not isinstance(replay, Mapping):
        raise InputError('replay maps stream names to values, as in {"service": [3, 1, 2]}.')
    found = {}
    for name, values in replay.items():
        with at(f"The replay of {name!r}"):
            found[name] = feed(values)
    return found


def _settings(
    model: Model, given: dict[str, Any], replay: Mapping[str, Any], stop: bool
) -> Settings:
    own = model.settings
    if not isinstance(own, Settings):
        raise InputError(f"A model's settings must be a procsim.Settings, not {brief(own)}.")
    unit = str(given.get("time_unit", own.time_unit))
    if states_its_unit(model) and unit.removesuffix("s") != own.time_unit.removesuffix("s"):
        raise InputError(
            f"The times of {model_name(model)} are in the unit {own.time_unit!r}, and naming "
            "another would not convert them. Leave the time unit out."
        )
    if stop:
        own = dataclasses.replace(own, until=None, customers=None, events=None)
    elif own.customers and _arrivals_are_replayed(model, replay):
        own = dataclasses.replace(own, customers=None)  # those who are replayed, however many
    return overridden(own, given)


def _arrivals_are_replayed(model: Model, replay: Mapping[str, Any]) -> bool:
    """Whether every source takes its gaps from a list. Only building the model can show that."""
    given = [*replay.values(), *fields(model).values()]
    if not any(isinstance(values, Sequence | Uniforms) for values in given):
        return False
    return running.arrivals_are_replayed(RunSpec(model, model.settings, 0, replay, None, None))


class Run(Result):
    """One replication: `metrics`, and the frames `visits` and `levels`."""

    def __init__(self, simulator: Simulator, replication: int, history: History) -> None:
        self.simulator, self.history = simulator, history
        self.seed, self.replication, self.engine = simulator.seed, replication, simulator.engine
        self.end, self.time_unit = history.end, simulator.settings.time_unit
        self.replayed, self.surplus = history.replayed, history.surplus
        self.warnings = list(history.warnings)

    @functools.cached_property
    def metrics(self) -> dict[str, float]:
        return self.measure(self.history.start, self.end)

    def measure(self, start: float, end: float) -> dict[str, float]:
        """The metrics of any stretch of the run."""
        if not self.history.begin <= start <= end <= self.end:
            raise InputError(
                f"The run covers {self.history.begin:g} to {self.end:g}, not {start:g} to {end:g}."
            )
        return self.history.measure(start, end)

    @functools.cached_property
    def visits(self) -> pd.DataFrame:
        """A row for each visit, in order of arrival. The warm-up is included."""
        return frames.visits_frame(self.history.stations)

    @functools.cached_property
    def levels(self) -> pd.DataFrame:
        """Every step function: `name`, `time`, and the `value` from that time on."""
        return frames.levels_frame(self.history.levels())

    @property
    def level_names(self) -> list[str]:
        return list(self.history.levels())

    def level(self, name: str) -> Steps:
        """One step function, such as "clerks.queue"."""
        levels = self.history.levels()
        return levels[one_of("level", name, levels)]()

    def spells(self, station: str) -> pd.DataFrame:
        """A row for each stretch that a customer waited, or a server was busy, blocked or away."""
        stations = {records.name: records for records in self.history.stations}
        return frames.spells_frame(stations[one_of("station", station, stations)], self.end)

    @property
    def answer(self) -> str:
        return (
            f"One run of {model_name(self.simulator.model)} to time {self.end:g}, "
            f"seed {self.seed}. One run has no confidence interval: use replicate for that."
        )

    def summary(self) -> pd.DataFrame:
        """The few metrics that matter most. All of them are in `metrics`."""
        names = self.simulator.headline(self.metrics)
        columns = {
            "value": [self.metrics[name] for name in names],
            "unit": [self.simulator.unit(name) for name in names],
        }
        return pd.DataFrame(columns, pd.Index(names, name="metric"))

    # Plain pickle cannot carry a lambda as the stopping rule, or a model made in a function.
    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"simulator": cloudpickle.dumps(self.simulator)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, simulator=cloudpickle.loads(state["simulator"]))

    def to_dict(self) -> dict[str, Any]:
        model = self.simulator.model
        found = {"format": 1, "model": model_name(model), "parameters": parameters(model)}
        keys = ("seed", "replication", "engine", "time_unit", "warnings", "metrics")
        found |= {key: getattr(self, key) for key in keys}
        return dict(json_ready(found | {"warning_codes": list(map(code_of, self.warnings))}))


def simulate(model: Model, *, replication: int = 0, **options: Unpack[RunOptions]) -> Run:
    """Run a model once. The options override its settings; `replay` feeds streams given numbers."""
    simulator = Simulator.of(model, **options)
    run = simulator.run(whole("replication", replication, 0))
    run.warnings = list(dict.fromkeys([*simulator.warnings(), *run.warnings]))
    announce(run.warnings)
    return run
