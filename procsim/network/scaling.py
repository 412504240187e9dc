"""What scales reach in a network, and the network with its times and rates scaled."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from procsim.errors import InputError, at, brief
from procsim.network.description import Network, SourceSpec, StationSpec
from procsim.network.routes import ByClassStep, ChoiceStep, ServerStep, StationStep, Step
from procsim.randomness import Distribution
from procsim.randomness.scales import Reach, Scales, arrival_names, scale_value, service_names
from procsim.randomness.uncertainty import read_errors

#: Takes a stream's name, its distribution, and the spec or step that has it.
Change = Callable[[str, Distribution, object], Distribution]


def reach_of(network: Network) -> Reach:
    """What scales can reach, by the names that a model file gives its streams."""
    streams: dict[str, tuple[str, ...]] = {}
    shared: dict[str, tuple[str, ...]] = {}

    def note(stream: str, times: Distribution, owner: object) -> Distribution:
        station, _, key = stream.partition(".")
        streams[stream] = ()
        places = network.with_overflows(owner.stations) if isinstance(owner, ServerStep) else []
        if isinstance(owner, ChoiceStep) or (isinstance(owner, StationStep) and len(places) > 1):
            shared[stream] = tuple(places)
        elif isinstance(owner, ServerStep):
            streams[stream] = tuple(x for one in owner.stations for x in service_names(one))
        elif isinstance(owner, StationSpec) and key in (f"staff.{one}" for one in owner.staff):
            streams[stream] = service_names(station)
        return times

    _with_times(network, note)
    sources = {}
    for name, source in network.sources.items():
        if source.interarrival is not None:
            sources[name] = f"{name}.interarrival"
        elif source.rates is not None:
            sources[name] = f"{name}.rates"
            streams[f"{name}.rates"] = arrival_names(name)
    fixed = [name for name in network.sources if name not in sources]
    unit_gaps = [f"{name}.rates" for name in sources]
    return Reach(streams, sources, fixed, unit_gaps, shared)


def scaled(network: Network, scales: Scales) -> Network:
    """The network as if its distributions and rates had been retyped, for loads and theory."""
    if not scales:
        return network
    reach = reach_of(network)
    scales = Scales({x: value for x, value in scales.values.items() if x in reach.names}, reach)
    network = _with_times(network, lambda stream, times, _: times * scales.factor(stream))
    sources = dict(network.sources)
    for name, source in sources.items():
        if source.rates is not None:
            values = tuple(rate * scales.rate_factor(name) for rate in source.rates.values)
            rates = dataclasses.replace(source.rates, values=values)
            sources[name] = dataclasses.replace(source, rates=rates)
    return dataclasses.replace(network, sources=sources)


def _with_times(network: Network, change: Change) -> Network:
    """The network with each distribution of times changed."""

    def changed(value: Any, path: str, key: str, owner: object) -> Any:
        match value:
            case Distribution() if key != "batch":
                return change(f"{path}.{key}", value, owner)
            case ByClassStep():
                return dataclasses.replace(value, steps=changed(value.steps, path, key, owner))
            case Step():
                return inside(value, f"{path}.{key}")
            case tuple() if value and isinstance(value[0], Step):
                return tuple(inside(x, f"{path}.{key}.{n}") for n, x in enumerate(value, 1))
            case Mapping() if key in ("staff", "route"):
                return {name: changed(x, path, f"{key}.{name}", owner) for name, x in value.items()}
            case Mapping():  # by class
                return {name: changed(x, f"{path}.{name}", key, owner) for name, x in value.items()}
        return value

    def inside(part: SourceSpec | StationSpec | Step, path: str) -> Any:
        keys = [key.name for key in dataclasses.fields(part)]  # type: ignore[arg-type]
        values = {key: changed(getattr(part, key), path, key, part) for key in keys}
        return dataclasses.replace(part, **values)  # type: ignore[type-var]

    stations = {name: inside(one, name) for name, one in network.stations.items()}
    sources = {name: inside(one, name) for name, one in network.sources.items()}
    return dataclasses.replace(network, sources=sources, stations=stations)


def read_scales(table: object, network: Network) -> Scales:
    """The scales in a file's [scale]. Raises InputError for a wrong name or value."""
    if not isinstance(table, Mapping):
        raise InputError(f"scale: this must be in a table headed [scale], and is {brief(table)}.")
    values = {name: scale_value(name, value) for name, value in flat_scales(table).items()}
    return Scales(values, reach_of(network)) if values else Scales()


def read_uncertainty(table: object) -> dict[str, float]:
    """The errors in a file's [uncertainty]. The question that uses them checks their names."""
    with at("uncertainty"):
        if not isinstance(table, Mapping):
            raise InputError(
                f"this must be in a table headed [uncertainty], and is {brief(table)}."
            )
        return read_errors(flat_scales(table, heading=""))


def flat_scales(
    table: Mapping[str, object], prefix: str = "", heading: str = "scale."
) -> dict[str, object]:
    """The keys of [scale] by their dotted names, whether or not they were written in quotes."""
    found: dict[str, object] = {}
    for key, value in table.items():
        name = f"{prefix}{key}"
        inner = {name: value}
        if isinstance(value, Mapping):
            inner = flat_scales(value, f"{name}.", heading)
        for twice in found.keys() & inner.keys():
            raise InputError(f"{heading}{twice} is given twice. Leave one out.")
        found |= inner
    return found
