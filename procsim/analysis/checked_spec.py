"""A model with the options of a run, checked against each other, and the engine for them."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from procsim.analysis.definitions import Definitions, read_definitions
from procsim.analysis.headline import headline
from procsim.engine import Model, Settings, running
from procsim.engine.history import History
from procsim.engine.overload import Load
from procsim.engine.settings import overridden, with_weekday
from procsim.engine.spec import RunOptions, RunSpec
from procsim.engine.user_code import draws_its_own
from procsim.errors import InputError, Message, brief, code_of
from procsim.models.interface import Interface
from procsim.models.kinds import interface_of
from procsim.monitoring import catalogue
from procsim.monitoring.bins import interval_edges
from procsim.network.description import Network
from procsim.network.exact import Exact
from procsim.network.loads import forewarnings, known_loads
from procsim.randomness import Sequence, Uniforms
from procsim.recursion import engine as recursion
from procsim.timetable import Timetable, common_period


@dataclass(frozen=True, eq=False, kw_only=True)
class CheckedSpec(RunSpec):
    """A checked `RunSpec` whose engine has been chosen, and what is known of it before a run."""

    interval_metrics: tuple[str, ...] | None = None  # with `every`, measure just these by interval

    @classmethod
    def of(cls, model: Model, options: RunOptions) -> Self:
        """Apply the options to a model. Raises InputError if they do not suit it."""
        if not isinstance(model, Model):
            fix = "Call the class, as in Bank()." if isinstance(model, type) else ""
            raise InputError(
                f"{brief(model)} is not a model. "
                f"{fix or 'Derive a class from procsim.Model, or use load_model for a file.'}"
            )
        if options.auto_warmup:
            raise InputError(
                "An automatic warm-up needs pilot runs. Use replicate, or give a time."
            )
        model = at_clock(model, options.overrides.get("clock"))
        settings, start = _settings(model, options), options.start
        if start and settings.until is not None and settings.until <= start.clock:
            raise InputError(
                f"until ({settings.until:g}) is a clock time, and must be after the start's clock "
                f"({start.clock:g})."
            )
        asked = cls(model=model, settings=settings, **vars(options))
        interface = asked.interface
        if options.every and settings.until and interface.network:  # refuse too many at once
            begin = max(settings.warmup, start.clock if start else 0)
            period = common_period(asked.timetables, begin, settings.until)
            interval_edges(options.every, begin, settings.until, period)
        if obstacle := interface.engine.obstacle(asked):
            raise InputError(f"Cannot run {interface.name}: {obstacle}.")
        obstacle = recursion.obstacle(asked)
        if options.engine == "recursion" and obstacle:
            raise InputError(
                f"The recursion cannot run {interface.name}: {obstacle}. Use the simpy engine."
            )
        engine = "simpy" if obstacle or options.engine == "simpy" else "recursion"
        return dataclasses.replace(asked, engine=engine)

    def history(self, replication: int = 0, mirror: bool = False) -> History:
        """The records of one replication, or of its antithetic twin if `mirror`."""
        engine = recursion if self.engine == "recursion" else self.interface.engine
        return engine.run(self, replication, mirror)

    def definitions(self, history: History) -> Definitions:
        """Those of the settings, read once. A name that this run lacks may be in the first ones."""
        if "_definitions" not in vars(self):
            vars(self)["_definitions"] = read_definitions(history, self.interface, self.history)
        found: Definitions = vars(self)["_definitions"]
        return found

    @property
    def interface(self) -> Interface[Model]:
        """What answers questions about the model."""
        return interface_of(self.model)

    @functools.cached_property
    def parameters(self) -> Mapping[str, object]:
        """The model's parameters, which an expression may name."""
        return self.interface.parameters

    @functools.cached_property
    def has_own_random(self) -> bool:
        """Whether the user's own model draws random numbers that do not come from its streams."""
        return draws_its_own(self.interface.model)

    @functools.cached_property
    def _network(self) -> Network | None:
        """The model's structure, where it is known and its distributions are the ones in use."""
        return None if self.replay else self.interface.network

    @functools.cached_property
    def loads(self) -> Mapping[str, Load] | None:
        """The stations' loads, where the model's structure gives them."""
        return known_loads(self._network) if self._network else None

    @functools.cached_property
    def timetables(self) -> list[Timetable]:
        """A model file's rates, shifts and arrival times. Another model's show only in a run."""
        return network.timetables if (network := self.interface.network) else []

    def exact(self) -> dict[str, Exact]:
        """The values that theory gives for such a run, by metric. There may be none."""
        return {} if self.replay or self.start or self.stop else self.interface.exact(self.settings)

    def warnings(self) -> list[str]:
        """What can be seen to be wrong before any run, such as an overloaded station."""
        found = [*self.interface.warnings(), *self.interface.scales.warnings()]
        defined = (self.settings.define or {}).values()
        if (file := self.interface.as_file) and file.uses_all_with(defined):
            found = [text for text in found if code_of(text) != "unused_parameter"]
        found += forewarnings(self._network) if self._network else []
        if self.settings.clock and not self.settings.wall_clock:
            text = (
                f"Times of day cannot be shown in the unit {self.settings.time_unit!r}. Use "
                "second, minute, hour, day or week as the time unit, or leave out the clock."
            )
            found.append(Message("clock_unused", text))
        return found

    def headline(self, means: Mapping[str, float], *, pursued: bool = False) -> list[str]:
        """The few of these metrics to show when none is asked for. A precision may be `pursued`."""
        released = not isinstance(self.stop, str)  # only then is there a number of runs to keep
        return headline(self.model, means, pursued=pursued and released)

    def unit(self, metric: str) -> str:
        """The unit that a metric is shown with, or "" if it has none."""
        return catalogue.unit(metric, self.settings.shown_unit)


def _settings(model: Model, options: RunOptions) -> Settings:
    own, interface = model.settings, interface_of(model)
    if not isinstance(own, Settings):
        raise InputError(f"A model's settings must be a procsim.Settings, not {brief(own)}.")
    unit = str(options.overrides.get("time_unit", own.time_unit))
    if interface.states_its_unit and unit.removesuffix("s") != own.time_unit.removesuffix("s"):
        raise InputError(
            f"The times of {interface.name} are in the unit {own.time_unit!r}, and naming "
            "another would not convert them. Leave the time unit out."
        )
    if interface.states_its_unit:
        own = dataclasses.replace(own, time_unit=str(own.time_unit))  # no longer `Unstated`
    if options.stop is not None:
        own = dataclasses.replace(own, until=None, customers=None, events=None)
    elif own.customers and _arrivals_are_replayed(model, options):
        own = dataclasses.replace(own, customers=None)  # those who are replayed, however many
    settings, file = overridden(own, options.overrides), interface.as_file
    return with_weekday(settings) if file and file.network.has_calendar else settings


def at_clock(model: Model, clock: object) -> Model:
    """The model with a caller's `clock`, if there is one and it moves the calendars of a file."""
    if clock is None or not ((file := interface_of(model).as_file) and file.network.has_calendar):
        return model
    moved = with_weekday(overridden(file.settings, {"clock": clock}))
    if moved.wall_clock == file.settings.wall_clock:
        return model
    return interface_of(model).with_values({"run.clock": moved.clock})


def _arrivals_are_replayed(model: Model, options: RunOptions) -> bool:
    """Whether every source takes its gaps from a list. Only building the model can show that."""
    given = [*options.replay.values(), *interface_of(model).flags.values()]
    if not any(isinstance(values, Sequence | Uniforms) for values in given):
        return False
    spec = RunSpec(model=model, settings=model.settings, replay=options.replay)
    return running.arrivals_are_replayed(spec)
