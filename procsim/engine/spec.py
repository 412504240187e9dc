"""What a caller asks of a run, and everything that an engine needs to make it."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from procsim.engine.model import Model
from procsim.engine.options import check_keywords, check_options, declared, option
from procsim.engine.overload import Load
from procsim.engine.settings import Settings
from procsim.engine.simulation import Simulation
from procsim.engine.start import Start
from procsim.engine.user_code import draws_its_own
from procsim.errors import InputError, at, one_of, positive, whole
from procsim.randomness import Distribution, Uniforms
from procsim.randomness.parsing import feed
from procsim.randomness.streams import Streams


def _engine(name: str, value: object) -> str:
    return one_of(name, value, ("auto", "simpy", "recursion"))  # type: ignore[arg-type]


def _seed(name: str, value: object) -> int:
    return whole(name, value, least=0)


def _feeds(_: str, value: object) -> dict[str, Distribution | Uniforms]:
    if not isinstance(value, Mapping):
        raise InputError('replay maps stream names to values, as in {"service": [3, 1, 2]}.')
    found = {}
    for name, values in value.items():
        with at(f"The replay of {name!r}"):
            found[name] = feed(values)
    return found


def _start(_: str, value: object) -> Start:
    if not isinstance(value, Start):
        raise InputError("start takes a procsim.engine.Start.")
    return value


def _condition(_: str, value: object) -> object:
    if isinstance(value, str) and value.strip():
        return value.strip()
    if not callable(value):
        raise InputError(
            'stop takes a text, such as "server.queue >= 10", or a function of the simulation.'
        )
    return value


@dataclass(frozen=True, eq=False, kw_only=True)
class RunOptions:
    """What a caller asks of a run, whatever the model.

    An option for which a model may have its own default is a field of `Settings`, and the
    caller's value for it is in `overrides`. Every other option is a field here.
    """

    overrides: Mapping[str, object] = field(default_factory=dict)
    engine: str = option("auto", "auto, simpy or recursion.", "NAME", check=_engine)
    seed: int = option(0, "The seed of all streams. Default 0.", "N", check=_seed)
    every: float | None = option(
        None, "Also measure each interval of this length.", "T", check=positive
    )
    replay: Mapping[str, Distribution | Uniforms] = option(
        {}, "Values for streams to give, by the streams' names.", check=_feeds, group=None
    )
    start: Start | None = option(None, "Start from this state.", check=_start, group=None)
    stop: str | Callable[[Simulation], object] | None = option(
        None, 'Stop once true: "server.queue >= 10".', "TEXT", check=_condition, flag_type=str
    )

    def __post_init__(self) -> None:
        check_options(self)

    @classmethod
    def parse(cls, keywords: Mapping[str, object]) -> Self:
        """The options that these keywords give. None stands for a keyword that was left out."""
        check_keywords(keywords, RUN_KEYWORDS)
        given = {name: value for name, value in keywords.items() if value is not None}
        overrides = {name: given.pop(name) for name in declared(Settings) if name in given}
        return cls(overrides=overrides, **given)  # type: ignore[arg-type]

    @property
    def auto_warmup(self) -> bool:
        """Whether the warm-up is still to be chosen from pilot runs."""
        return isinstance(warmup := self.overrides.get("warmup"), str) and warmup == "auto"

    def with_warmup(self, time: float) -> Self:
        """The same options, with this warm-up."""
        return replace(self, overrides={**self.overrides, "warmup": time})


# The keywords of `simulate`, each with its default there.
RUN_KEYWORDS = dict.fromkeys(declared(Settings, RunOptions))


@dataclass(frozen=True, eq=False, kw_only=True)
class RunSpec(RunOptions):
    """The options, applied to a model: all that decides a run's numbers but its replication."""

    model: Model
    settings: Settings  # the model's, with the overrides

    def streams(self, replication: int, mirror: bool = False) -> Streams:
        """The random numbers of one replication, or of its antithetic twin if `mirror`."""
        return Streams(self.seed, replication, self.replay, mirror)

    @property
    def parameters(self) -> Mapping[str, object]:
        """The model's parameters, which an expression may name, if they are known."""
        return {}

    @property
    def loads(self) -> Mapping[str, Load] | None:
        """The stations' loads, if they are known before the run. Otherwise a run measures them."""
        return None

    @functools.cached_property
    def has_own_random(self) -> bool:
        """Whether the model draws random numbers that do not come from its streams."""
        return draws_its_own(self.model)
