"""Scales: factors for a model's arrival rates and times, and the streams that each name reaches."""

import contextlib
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from procsim.errors import InputError, Message, brief, positive

PREFIX = "scale."  # of a scale's name among the parameters
ARRIVALS = "arrivals"
_GAPS = ("interarrival", ARRIVALS)  # a stream of this name holds the gaps of a source
_NOT_TIMES = ("next", "balk", "batch", "order", "classes", "chance", "thinning")
_LABELS = {
    "service": "service time",
    "setup": "setup time",
    "wrap_up": "wrap-up time",
    "uptime": "time between breakdowns",
    "repair": "repair time",
}


def arrival_names(source: str) -> tuple[str, ...]:
    """The names that multiply this source's rate."""
    return ARRIVALS, f"{source}.{ARRIVALS}"


def service_names(station: str) -> tuple[str, ...]:
    """The names that multiply this station's service times. Some names alone mean another thing."""
    is_taken = station in (*_GAPS, *_LABELS, "patience", "delay")
    return "service", f"{station}.service", *(() if is_taken else (station,))


def _is_rate(name: str) -> bool:
    return name.rpartition(".")[2] == ARRIVALS


@dataclass(frozen=True)
class Reach:
    """What scales can reach in one model. Names are without "scale."."""

    # Each stream that can be scaled, with the names that reach it and that its own does not show.
    streams: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    sources: Mapping[str, str] = field(default_factory=dict)  # with a rate; and each one's stream
    fixed: Collection[str] = ()  # sources of booked times, and populations
    choices: Collection[str] = ()  # streams that choose or count, which must keep their values
    shared: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # by stations to pick from
    guessed: Collection[str] = ()  # streams that are taken for gaps, and that may be counts
    misses_a_loop: bool = False  # the user's code brings customers, and no stream is known as gaps

    def names_of(self, stream: str) -> set[str]:
        """All the names that reach a stream, which may be one that is first made in a run."""
        *owners, key = stream.split(".")
        names = set(self.streams.get(stream, ()))
        if stream in self.choices or (key in _NOT_TIMES and stream not in self.streams):
            return names
        names |= {stream, key}
        if key in _GAPS:
            names.update(arrival_names(stream.removesuffix(f".{key}")))
        elif len(owners) in (1, 2):  # a station, or a station and a class
            names.update(service_names(owners[0]) if key == "service" else [f"{owners[0]}.{key}"])
        return names

    @property
    def names(self) -> set[str]:
        """All the names that a scale may have."""
        names = {name for stream in self.streams for name in self.names_of(stream)}
        return names.union(*map(arrival_names, [*self.sources, *self.fixed]))

    def inputs(self) -> dict[str, str]:
        """Names that together reach everything once, each with a label."""
        found = {f"{name}.{ARRIVALS}": f"arrival rate of {name}" for name in self.sources}
        if len(found) == 1 and not (self.fixed or self.misses_a_loop):
            found = {ARRIVALS: "arrival rate"}
        times = [name for name in self.streams if name not in self.sources.values()]
        for stream in times:
            if not self.names_of(stream).intersection(times) - {stream}:
                found[stream] = _label(stream, self.streams[stream])
        return found

    def streams_of(self, name: str) -> set[str]:
        """The streams that a name reaches. A source's rate counts as its stream."""
        rates = {stream for source, stream in self.sources.items() if name in arrival_names(source)}
        return rates | {stream for stream in self.streams if name in self.names_of(stream)}

    def label(self, name: str) -> str:
        """Any of the `names` in words, as "service time at desk"."""
        for one, label in self.inputs().items():
            if self.streams_of(one) == self.streams_of(name):
                return label
        if name == ARRIVALS:
            return "arrival rate"
        return _label(f"{name}.service" if f"{name}.service" in self.names else name, ())

    def check(self, name: str) -> None:
        """Raise InputError unless a scale may have this name."""
        if name in self.names:
            return
        known = ", ".join(PREFIX + one for one in self.inputs())
        choose = f"This model has: {known}." if known else "This model has nothing to scale."
        if name == ARRIVALS:
            raise InputError(
                "scale.arrivals reaches nothing: the model starts no source from "
                "procsim.processes. For a loop of your own, scale the stream of its gaps by name: "
                f"0.5 doubles the rate. {choose}"
            )
        if name in self.choices or name.rpartition(".")[2] in _NOT_TIMES:
            raise InputError(
                f"{brief(name)} cannot be scaled, since it draws no times. Change its own values. "
                f"{choose}"
            )
        raise InputError(f"Unknown scale {brief(PREFIX + name)}. {choose}")


def _label(stream: str, other_names: Collection[str]) -> str:
    *owners, key = stream.split(".")
    what = _LABELS.get(key, key.replace("_", " "))
    if "service" in other_names and key != "service":  # it is named after one of the staff
        return f"service time of {key}" + (f" at {owners[0]}" if owners else "")
    if steps := [part for part in owners if part.isdecimal()]:
        return f"{what} in step {'.'.join(steps)} of {owners[0]}"
    if len(owners) == 2:
        return f"{what} of {owners[1]} at {owners[0]}"
    return f"{what} at {'.'.join(owners)}" if owners else what


@dataclass(frozen=True)
class Scales:
    """The scales that are set on a model, by their names without "scale."."""

    values: Mapping[str, float] = field(default_factory=dict)
    reach: Reach = field(default_factory=Reach)

    def __post_init__(self) -> None:
        for name in self.values:
            self.reach.check(name)

    def __bool__(self) -> bool:
        return bool(self.values)

    @property
    def parameters(self) -> dict[str, object]:
        """The values, by their whole names."""
        return {PREFIX + name: value for name, value in self.values.items()}

    def factor(self, stream: str) -> float:
        """What a stream's values are multiplied by. A higher rate makes the gaps shorter."""
        names = self.reach.names_of(stream)
        given = sorted(item for item in self.values.items() if item[0] in names)
        return math.prod(1 / value if _is_rate(name) else value for name, value in given)

    def rate_factor(self, source: str, stream: str | None = None) -> float:
        """What a source's rate is multiplied by, beyond the `factor` of its `stream`."""
        done = self.reach.names_of(stream) if stream else ()
        return math.prod(self.values.get(x, 1) for x in arrival_names(source) if x not in done)

    def warnings(self) -> list[str]:
        """What a name seems to reach and does not, and what it reaches by a guess."""
        found: list[str] = []
        for source in self.reach.fixed:
            if self.rate_factor(source) != 1:
                text = (
                    f"The arrivals of {source!r} are not scaled: booked times and populations stay "
                    "as they are. To change them, give other times or another size."
                )
                found.append(Message("not_scaled", text))
        if self.reach.misses_a_loop and self.values.get(ARRIVALS, 1) != 1:
            text = (
                "scale.arrivals does not reach the customers that your own loop starts. Draw its "
                "gaps from a stream named as in 'walk_in.interarrival', and it will."
            )
            found.append(Message("not_scaled", text))
        for stream, stations in self.reach.shared.items():
            if any(self.values.get(x, 1) != 1 for one in stations for x in service_names(one)[1:]):
                text = (
                    f"A station's scale does not reach {stream}, which is one time for "
                    f"{' and '.join(stations)}. To change it, set {PREFIX}{stream}."
                )
                found.append(Message("not_scaled", text))
        for stream in self.reach.guessed:
            if self.factor(stream) != 1:
                text = (
                    f"The scale takes the stream {stream!r} for the times between arrivals, and "
                    "divides them. If it is, call it 'interarrival'. If it counts arrivals, give "
                    "it another name, and scale that."
                )
                found.append(Message("scale_guessed", text))
        return found


def changed_scales(values: Mapping[str, float], changes: Mapping[str, object]) -> dict[str, float]:
    """The values after those `changes` that are scales. None, or the text "none", removes one."""
    given = {x.removeprefix(PREFIX): value for x, value in changes.items() if x.startswith(PREFIX)}
    kept = {x: value for x, value in {**values, **given}.items() if str(value).lower() != "none"}
    return {name: scale_value(name, value) for name, value in kept.items()}


def scale_value(name: str, value: object) -> float:
    """A scale, given as a number or its text. `name` is without "scale."."""
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            value = float(value)
    number = positive(PREFIX + name, value)
    return int(number) if number.is_integer() and number < 1e15 else number
