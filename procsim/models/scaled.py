"""A Python model with scales. They stand beside it, so that it needs no field for them."""

import contextlib
import dataclasses
import io
import math
from collections.abc import Mapping

from simpy.core import StopSimulation

from procsim.engine import Model, Simulation, kernel
from procsim.engine.context import context_of
from procsim.engine.running import Runner
from procsim.engine.spec import RunSpec
from procsim.engine.station import allocator_of
from procsim.randomness import Stream
from procsim.randomness.scales import ARRIVALS, Reach, Scales, service_names

_TRIAL_EVENTS = 5000  # in which the processes make their own streams and start later sources


@dataclasses.dataclass(frozen=True)
class ScaledModel(Model):
    """The model `unscaled`, whose streams and sources follow the `scales`."""

    unscaled: Model
    scales: Scales

    def __post_init__(self) -> None:
        vars(self).update(settings=self.unscaled.settings, headline=self.unscaled.headline)

    def build(self, sim: Simulation) -> None:
        """Build the model, with the scales in force."""
        context_of(sim).streams.scales = self.scales
        return self.unscaled.build(sim)


def with_scales(model: Model, values: Mapping[str, float]) -> Model:
    """The model with these scales, if there are any. Raises InputError for an unknown name."""
    return ScaledModel(model, Scales(values, reach_in_trial(model))) if values else model


def reach_in_trial(model: Model) -> Reach:
    """What scales can reach in Python code. Only the start of a run can show that."""
    runner = Runner(RunSpec(model=model, settings=model.settings))
    with contextlib.redirect_stdout(io.StringIO()):
        runner.build()
        # A fault may come from the options that this trial lacks. If not, the real run reports it.
        with contextlib.suppress(Exception, kernel.Halt, StopSimulation):
            kernel.advance(runner.sim, model.settings.until or math.inf, _TRIAL_EVENTS)
    context, stations = context_of(runner.sim), runner.sim.stations
    made, sources = context.streams, dict(context.streams.sources)
    by_name = Reach(choices=made.choices)
    streams: dict[str, tuple[str, ...]] = {x: () for x in made.made if by_name.names_of(x)}
    if "service" in streams and len(stations) == 1:
        streams["service"] = service_names(*stations)
    for name, station in stations.items():
        rules = allocator_of(station).rules
        roles = [(draw, service_names(name)) for draw in (rules.staff or {}).values()]
        roles += [(getattr(rules, key), (key, f"{name}.{key}")) for key in ("setup", "wrap_up")]
        for draw, names in roles:
            if isinstance(draw, Stream):
                streams[draw.name] = (*streams.get(draw.name, ()), *names)
    for name in streams:  # a loop of the user's, whose stream is named as a source's is
        if ARRIVALS in by_name.names_of(name) and name not in sources.values():
            sources[name.rpartition(".")[0] or name] = name
    fixed = [source.name for source in context.customers.sources if source.name not in sources]
    guessed = [
        x for x in streams if x.split(".")[-1] == ARRIVALS and x not in made.sources.values()
    ]
    missed = context.customers.has_own_arrivals and sources == made.sources
    fixed = list(dict.fromkeys(fixed))
    return Reach(streams, sources, fixed, made.choices, guessed=guessed, misses_a_loop=missed)
